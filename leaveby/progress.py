"""Showing how far a long run has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from planner.times import duration_text

_QUIET_SECONDS = 1.0


@contextmanager
def progress_bar(total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished places.

    Unless told otherwise, the bar shows in a terminal or notebook, once a run proves slow.
    """
    if shown is False or not (shown or sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda _: None
        return
    start, done, drawn_at = time.monotonic(), 0, None

    def advance(count: int) -> None:
        nonlocal done, drawn_at
        done, elapsed = done + count, time.monotonic() - start
        is_due = drawn_at is None or elapsed > drawn_at + 0.5 or done == total
        if done and is_due and (shown or elapsed > _QUIET_SECONDS):
            bar, left = "#" * (30 * done // total), duration_text(elapsed * (total - done) / done)
            print(
                f"\r[{bar:30}] {done:,} of {total:,} places, {left} left   ",
                end="",
                file=sys.stderr,
                flush=True,
            )
            drawn_at = elapsed

    try:
        yield advance
    finally:
        if drawn_at is not None:
            print(file=sys.stderr)
