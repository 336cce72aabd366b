"""What a process does on meeting a kernel for which there is no machine code yet."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class OnMiss(Enum):
    """The choices. `LEAVEBY_COMPILE=always` in the environment starts a process with COMPILE."""

    INTERPRET = auto()  # for as long as that is cheaper than compiling
    COMPILE = auto()


_chosen = [OnMiss.COMPILE if os.environ.get("LEAVEBY_COMPILE") == "always" else OnMiss.INTERPRET]
_listener: ContextVar[Callable[[], object] | None] = ContextVar("listener", default=None)
# For each kernel and signature that has run uncompiled: its seconds so far, and what compiles it.
interpreted: dict[str, tuple[float, Callable[[], object]]] = {}


def current() -> OnMiss:
    """The policy of this process."""
    return _chosen[-1]


def has_interpreted() -> bool:
    """Whether a kernel has been found without machine code, and the next would run so too."""
    return current() is OnMiss.INTERPRET and bool(interpreted)


@contextmanager
def on_miss(choice: OnMiss) -> Iterator[None]:
    """Choose for all threads, within the block."""
    _chosen.append(choice)
    try:
        yield
    finally:
        _chosen.pop()


@contextmanager
def before_compiling(listener: Callable[[], object]) -> Iterator[None]:
    """Within the block, call a function whenever this thread finds a kernel too slow uncompiled."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tell_listener() -> None:
    """Call the function given to `before_compiling`, if any."""
    if listener := _listener.get():
        listener()


def compile_interpreted() -> None:
    """Compile the kernels that have run uncompiled, first those that took longest."""
    for _, compile_kernel in sorted(interpreted.values(), key=lambda each: -each[0]):
        compile_kernel()
    interpreted.clear()
