"""Running compiled work in parallel on the machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Within the block, work that names no number of threads gets this many."""
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int | None = None
) -> Iterator[Result]:
    """Yield `work(task)` in order.

    Only a few tasks are started ahead, so memory stays flat and Ctrl-C is quick.
    """
    threads = threads or _limit.get() or core_count()
    if threads == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    started: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            started.append(pool.submit(work, task))
            if len(started) > 2 * threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(minor: Callable[[], Task], major: Callable[[], Result]) -> tuple[Task, Result]:
    """Do a small job on another thread while this one does a larger, unless the limit is one."""
    if _limit.get() == 1:
        return minor(), major()
    with ThreadPoolExecutor(1) as pool:
        started, result = pool.submit(minor), major()
    return started.result(), result


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start a job on another thread, unless the limit is one. Return what waits for its result."""
    if _limit.get() == 1:
        result = work()
        return lambda: result
    pool = ThreadPoolExecutor(1)
    started = pool.submit(work)
    pool.shutdown(wait=False)
    return started.result


def batches(count: int, size: int) -> list[slice]:
    """`range(count)` cut into slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
