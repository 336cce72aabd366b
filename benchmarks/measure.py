"""Timing, and the rows that benchmarks report."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

Case = TypeVar("Case")


class Row(NamedTuple):
    """One line of the results. `holds` is None where there is no target."""

    what: str
    measured: str
    target: str = ""
    holds: bool | None = None


def seconds(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of several calls."""
    return statistics.median(seconds(work) for _ in range(repeats))


def median_over(work: Callable[[Case], object], cases: Iterable[Case]) -> float:
    """The median wall time of one call on each case."""
    return statistics.median(seconds(lambda case=case: work(case)) for case in cases)  # type: ignore[misc]


def time_text(value: float) -> str:
    """Seconds, to three figures."""
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"
