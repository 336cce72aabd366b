"""Leaveby beside cafein and ferrobus. Each runs in a process of its own, and they take turns."""

import importlib.util
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import cities
from benchmarks.contenders import CONTENDERS, Job
from benchmarks.measure import (
    Row,
    best_seconds_each,
    fresh_process,
    peak_megabytes,
    time_text,
)

JOURNEYS = 300
# The contenders take turns for this long at each kind of job, and each keeps its best round, so
# that a slow spell of the machine does not fall on one of them.
SECONDS_PER_KIND = 12
LEAST_ROUNDS = 2
KINDS = ("journey", "matrix", "window", "reliable", "car", "load", "build")


class Results(NamedTuple):
    """One contender on one city."""

    seconds: dict[str, float]
    minutes: dict[str, np.ndarray]
    build_megabytes: float
    megabytes: float


class _Runner:
    """Lives in a contender's own process."""

    current: "_Runner"

    def __init__(self, name: str, city: cities.City, places: pd.DataFrame) -> None:
        warnings.simplefilter("ignore")
        contender = CONTENDERS[name](city, places)
        contender.build()
        self._results = Results({}, {}, peak_megabytes(), 0)
        self._jobs = {**contender.jobs(), "build": Job(contender.build)}
        self._pairs = np.random.default_rng(1).integers(len(places), size=(JOURNEYS, 2)).tolist()

    def take_turn(self, kind: str) -> None:
        for what, job in self._jobs.items():
            if next(each for each in KINDS[::-1] if each in what) != kind:
                continue
            if kind == "journey":
                each = best_seconds_each([job.work], self._pairs, 1)
                taken = float(np.median(each))
                self._keep_best(f"mean {what}", float(each.mean()))
            else:
                start, answer = time.perf_counter(), job.work()
                taken = time.perf_counter() - start
                if job.minutes is not None and what not in self._results.minutes:
                    self._results.minutes[what] = job.minutes(answer).astype(np.float32)
                del answer
            self._keep_best(what, taken)

    def _keep_best(self, what: str, taken: float) -> None:
        self._results.seconds[what] = min(taken, self._results.seconds.get(what, taken))

    def results(self) -> Results:
        return self._results._replace(megabytes=peak_megabytes())


def _start(*arguments: Any) -> None:
    _Runner.current = _Runner(*arguments)


def _call(method: str, *arguments: Any) -> Any:
    return getattr(_Runner.current, method)(*arguments)


def measure(names: list[str], city: cities.City, places: pd.DataFrame) -> dict[str, Results]:
    """Time every job of each contender. Only one of them works at a time."""
    with ExitStack() as stack:
        pools = {name: stack.enter_context(fresh_process()) for name in names}
        for name, pool in pools.items():
            pool.submit(_start, name, city, places).result()
        for kind in KINDS:
            end, rounds = time.monotonic() + SECONDS_PER_KIND * (len(names) > 1), 0
            while rounds < LEAST_ROUNDS or (time.monotonic() < end and rounds < 20):
                for pool in pools.values():
                    pool.submit(_call, "take_turn", kind).result()
                rounds += 1
        return {name: pool.submit(_call, "results").result() for name, pool in pools.items()}


def run(data: Path | None) -> list[Row]:
    """The table of ratios on both cities, or our own times on the demo town."""
    if data is None:
        with tempfile.TemporaryDirectory() as folder:
            return compare_on(cities.demo_town(Path(folder)), [])
    peers = [name for name in ("cafein", "ferrobus") if importlib.util.find_spec(name)]
    missing = [
        Row(f"{name} is not installed", "skipped")
        for name in CONTENDERS
        if name not in ["leaveby", *peers]
    ]
    both = cities.porto_alegre(data), cities.porto(data)
    return missing + [row for city in both for row in compare_on(city, peers)]


def compare_on(city: cities.City, peers: list[str]) -> list[Row]:
    """Every ratio for which the contenders are there."""
    places = city.places(city.build())
    results = measure(["leaveby", *peers], city, places)
    ours = results["leaveby"].seconds

    def faster(what: str, job: str, rivals: list[str], least: float, their_job: str = "") -> Row:
        times = {
            name: results[name].seconds[their_job or job] for name in rivals if name in results
        }
        if not times:
            return Row(what, time_text(ours[job]))
        name = min(times, key=times.__getitem__)
        ratio = times[name] / ours[job]
        text = f"{ratio:.1f}× as fast: {time_text(ours[job])}, {name} {time_text(times[name])}"
        return Row(what, text, f"{least:g}×" if least else "", ratio >= least if least else None)

    def share(what: str, job: str, base: str, most: float) -> Row:
        ratio = ours[job] / ours[base]
        text = f"{ratio:.2g}× the {base}: {time_text(ours[job])}"
        return Row(what, text, f"at most {most:g}×", ratio <= most)

    gain = ours["matrix, one thread"] / ours["matrix, two threads"]
    memory = (
        f"{name} {each.build_megabytes:,.0f} / {each.megabytes:,.0f}"
        for name, each in results.items()
    )
    rows = [
        faster("journey with legs and geometry", "journey", ["ferrobus"], 2),
        faster(
            "the same, ferrobus's points prepared", "journey", ["ferrobus"], 2, "prepared journey"
        ),
        faster("the same by the mean", "mean journey", ["ferrobus"], 2, "mean prepared journey"),
        faster("the same beside cafein", "journey", ["cafein"], 1),
        share("arrive-by journey", "arrive-by journey", "journey", 1.3),
        faster(f"matrix of {len(places):,} points", "matrix", ["cafein", "ferrobus"], 4),
        faster(
            "the same, ferrobus's points prepared", "matrix", ["ferrobus"], 4, "prepared matrix"
        ),
        faster("the same beside cafein", "matrix", ["cafein"], 1),
        faster("matrix over 60 minutes", "window", ["cafein"], 6),
        faster("matrix at 90% beside that window", "reliable matrix", ["cafein"], 1, "window"),
        faster("car matrix beside free flow", "car matrix", ["cafein"], 1),
        faster("build from raw files", "build", ["cafein"], 3),
        faster("the same beside ferrobus", "build", ["ferrobus"], 0),
        share("loading a saved network", "load", "build", 0.05),
        Row("two threads on a matrix", f"{gain:.2f}× one", "1.7×", gain >= 1.7),
        Row("peak MB, build / all", ", ".join(memory)),
        *(_agreement(name, job, results) for name in peers for job in results[name].minutes),
    ]
    shown = [row for row in rows if peers or not row.what.startswith("the same")]
    return [row._replace(what=f"{city.name}: {row.what}") for row in shown]


def _agreement(name: str, job: str, results: dict[str, Results]) -> Row:
    ours, theirs = results["leaveby"].minutes[job], results[name].minutes[job]
    difference = (ours - theirs)[np.isfinite(ours + theirs)]
    text = (
        f"median gap {np.median(abs(difference)) * 60:.0f} s, {np.mean(abs(difference) <= 1):.0%} "
        f"within 1 min; cells answered {np.isfinite(ours).mean():.0%}, "
        f"theirs {np.isfinite(theirs).mean():.0%}"
    )
    return Row(f"{job} agrees with {name}", text)
