"""Running questions on threads: a bounded number at once, each with its own warnings."""

import asyncio
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from leaveby.server.refusals import Refused
from planner.errors import LeavebyWarning

Result = TypeVar("Result")

_heard: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class Lane:
    """Threads, and a queue for them. Only the event loop's thread may call `run`."""

    def __init__(self, threads: int, most_requests: int) -> None:
        self._threads, self._turn = ThreadPoolExecutor(threads), asyncio.Semaphore(threads)
        self._most, self._requests = most_requests, 0

    async def run(
        self, work: Callable[[], Result], is_abandoned: Callable[[], Awaitable[bool]]
    ) -> Result:
        """The result of some work, unless the queue is full or the client has left by its turn."""
        if self._requests >= self._most:
            raise Refused(
                429,
                "busy",
                f"The server is at its limit of {self._most} such requests at once. "
                "Try again in a moment.",
            )
        self._requests += 1
        try:
            async with self._turn:
                if await is_abandoned():
                    raise Refused(408, "abandoned", "The client left before its turn came.")
                return await asyncio.wrap_future(self._threads.submit(work))
        finally:
            self._requests -= 1


@contextmanager
def hearing_warnings() -> Iterator[list[str]]:
    """Collect the library's warnings from this thread alone, each once.

    `warnings.catch_warnings` cannot do that: it swaps the state of the whole process.
    """
    if not isinstance(warnings.showwarning, _Dispatcher):
        warnings.simplefilter("always", LeavebyWarning)
        warnings.showwarning = _Dispatcher(warnings.showwarning)
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


class _Dispatcher:
    """Hands a warning to the thread's listener, if it has one, or else shows it as before."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        heard = _heard.get()
        if heard is None or not isinstance(message, LeavebyWarning):
            self._show(message, *details, **more)
        elif str(message) not in heard:
            heard.append(str(message))
