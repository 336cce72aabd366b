"""Leaveby beside cafein and ferrobus. Each runs in a process of its own, one after another."""

import importlib.util
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import cities
from benchmarks.contenders import CONTENDERS
from benchmarks.measure import (
    Row,
    in_fresh_process,
    median_over,
    median_seconds,
    peak_megabytes,
    seconds,
    time_text,
)

JOURNEYS = 300


class Results(NamedTuple):
    """One contender on one city."""

    seconds: dict[str, float]
    minutes: dict[str, np.ndarray]
    build_megabytes: float
    megabytes: float


def measure(name: str, city: cities.City, places: pd.DataFrame) -> Results:
    """Time each job after a first call that warms it up and gives its answer."""
    warnings.simplefilter("ignore")
    contender = CONTENDERS[name](city, places)
    contender.build()
    build_megabytes = peak_megabytes()
    times, minutes = {"build": median_seconds(contender.build, 3 if name == "leaveby" else 1)}, {}
    pairs = np.random.default_rng(1).integers(len(places), size=(JOURNEYS + 10, 2)).tolist()
    for what, job in contender.jobs().items():
        if what.endswith("journey"):
            for pair in pairs[JOURNEYS:]:
                job.work(*pair)
            times[what] = median_over(lambda pair, job=job: job.work(*pair), pairs[:JOURNEYS])
            continue
        answers = []
        first = seconds(lambda job=job, answers=answers: answers.append(job.work()))
        if job.minutes is not None:
            minutes[what] = job.minutes(answers.pop()).astype(np.float32)
        # A slow job gains nothing from warming up, so its first call counts too.
        times[what] = min(first, median_seconds(job.work, 5 if first < 2 else 1))
    return Results(times, minutes, build_megabytes, peak_megabytes())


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
    results = {name: in_fresh_process(measure, name, city, places) for name in ["leaveby", *peers]}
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
