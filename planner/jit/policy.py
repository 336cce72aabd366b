"""What a process does on meeting a kernel for which there is no machine code yet."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from typing import NamedTuple


class OnMiss(Enum):
    """The choices. `LEAVEBY_COMPILE=always` in the environment starts a process with COMPILE."""

    INTERPRET = auto()  # for as long as that is cheaper than compiling
    COMPILE = auto()


class Interpreted(NamedTuple):
    """A kernel that has run uncompiled, for one signature."""

    seconds: float  # so far
    module: str
    compile: Callable[[], object]


_chosen = [OnMiss.COMPILE if os.environ.get("LEAVEBY_COMPILE") == "always" else OnMiss.INTERPRET]
_listeners: list[Callable[[], object]] = []
interpreted: dict[str, Interpreted] = {}  # by the name of the machine code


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
    """Within the block, call a function whenever any thread finds a kernel too slow uncompiled."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def tell_listener() -> None:
    """Call the functions given to `before_compiling`."""
    for listener in _listeners.copy():
        listener()


def compile_interpreted(first: Sequence[str] = ()) -> None:
    """Compile the kernels that have run uncompiled: those of some modules, then the slowest."""
    ranks = {module: rank for rank, module in enumerate(first)}
    for kernel in sorted(
        interpreted.values(), key=lambda each: (ranks.get(each.module, len(first)), -each.seconds)
    ):
        kernel.compile()
    interpreted.clear()
