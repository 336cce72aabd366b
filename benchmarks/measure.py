"""Timing, and the rows that benchmarks report."""

import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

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


def best_seconds_each(
    works: Sequence[Callable[..., object]], cases: Sequence[Sequence[object]], rounds: int
) -> np.ndarray:
    """Wall times [work, case], each the best of some rounds in which the works take turns."""
    taken = [
        [[seconds(partial(work, *case)) for case in cases] for work in works] for _ in range(rounds)
    ]
    return np.min(taken, axis=0)


def mean_and_median(taken: np.ndarray, other: np.ndarray) -> str:
    """How many times as long some cases take one way as another."""
    return ", ".join(
        f"{of(taken) / of(other):.1f}× by the {of.__name__} "
        f"({time_text(of(taken))} against {time_text(of(other))})"
        for of in (np.mean, np.median)
    )


def time_text(value: float) -> str:
    """Seconds, to three figures."""
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    with suppress(OSError):  # Unlike getrusage, this does not start from the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    if sys.platform == "win32":
        import psutil

        return float(psutil.Process().memory_info().peak_wset) / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


@contextmanager
def fresh_process() -> Iterator[ProcessPoolExecutor]:
    """A process of its own to submit work to, whose temporary files are removed afterwards."""
    spawning = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawning, initializer=_keep_files_in, initargs=(scratch,)) as pool,
    ):
        yield pool


def in_fresh_process(work: Callable[..., Case], *arguments: object) -> Case:
    """Run one function in a `fresh_process`."""
    with fresh_process() as pool:
        return pool.submit(work, *arguments).result()


def _keep_files_in(folder: str) -> None:
    tempfile.tempdir = folder
