"""Queries by car, against OSRM and against the same queries by transit."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import mean, median

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, median_seconds, seconds, time_text
from benchmarks.region import write_region
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext

POINTS = 1000
JOURNEYS = 100
FIRST = 60  # So many journeys of each kind are reported apart from the later ones.
COPIES = 3
BLOCK = 32
WINDOW_ORIGINS = 128
WINDOW_CHECKED = 4  # origins
RUSH_HOUR = "07:00"


def run(data: Path | None) -> Iterator[Row]:
    """Porto, and a synthetic region of its copies; or else the demo town."""
    warnings.simplefilter("ignore", leaveby.LeavebyWarning)
    with tempfile.TemporaryDirectory() as folder:
        if data is None:
            town = cities.demo_town(Path(folder))
            yield from rows_of(town, town.build(), with_osrm=False)
            return
        porto = cities.porto(data)
        yield from rows_of(porto, porto.build(), with_osrm=True)
        region = write_region(porto, COPIES, Path(folder))
        yield from rows_of(region, region.build(), with_osrm=False)


def rows_of(city: cities.City, network: leaveby.Network, *, with_osrm: bool) -> list[Row]:
    """Every row for one city. Matrices and journeys each begin on roads not yet contracted."""
    places = city.places(network, POINTS)
    pairs = np.random.default_rng(1).integers(len(places), size=(20 * JOURNEYS, 2)).tolist()
    rows, matrix = _matrix_rows(network, city.time, places)
    unused = leaveby.Network(RoutingContext(Indexes(network.context.indexes.data)))
    journey_rows, drives = _journey_rows(unused, city.time, places, pairs)
    if with_osrm:
        rows += _osrm_rows(city, places, pairs[FIRST:JOURNEYS], matrix, drives)
    return [row._replace(what=f"{city.name}: {row.what}") for row in rows + journey_rows]


def _ratio(what: str, ours: float, base: float, most: float | None = None) -> Row:
    text = f"{ours / base:.2g}×: {time_text(ours)} against {time_text(base)}"
    return Row(what, text, f"at most {most:g}×", ours <= most * base) if most else Row(what, text)


def _ratios(what: str, ours: list[float], base: list[float], most: float | None) -> list[Row]:
    return [
        _ratio(f"{what}, by the {each.__name__}", each(ours), each(base), most)
        for each in (median, mean)
    ]


def _matrix_rows(
    network: leaveby.Network, time: str, places: pd.DataFrame
) -> tuple[list[Row], float]:
    matrix = partial(network.matrix, places, depart_at=time, progress=False)
    by_car = partial(matrix, mode="car")
    for mode in ("transit", "car"):  # This loads the kernels, and the tables of the date.
        network.matrix(
            places[:BLOCK], places, depart_at=f"{time[:10]} 22:00", mode=mode, progress=False
        )
    transit, first, car = median_seconds(matrix), seconds(by_car), median_seconds(by_car, 2)
    rows = [
        _ratio(f"car matrix of {len(places):,} points, in transit matrices", car, transit, 8),
        _ratio("the first of its hours, which contracts the roads", first, transit),
    ]
    few = partial(network.matrix, places[:WINDOW_ORIGINS], places, mode="car", progress=False)
    for hour in (time[11:], RUSH_HOUR):
        single = partial(few, depart_at=f"{time[:10]} {hour}")
        window = partial(single, window="1h", percentiles=[5, 50, 95])
        base = min(seconds(single) for _ in range(2))
        what = f"60-minute car window at {hour} from {WINDOW_ORIGINS} points, in car matrices"
        rows.append(_ratio(what, seconds(window), base, 15))
    some = partial(network.matrix, places[:WINDOW_CHECKED], places, **window.keywords)
    off = 60 * (some().iloc[:, 2:] - some(window_error="0s").iloc[:, 2:]).abs().to_numpy()
    text = f"{np.nanmean(off):.2f} s on average, at most {np.nanmax(off):.0f} s"
    return [*rows, Row("that window's percentiles are off by", text)], car


def _journey_rows(
    network: leaveby.Network, time: str, places: pd.DataFrame, pairs: list[list[int]]
) -> tuple[list[Row], list[float]]:
    """Drives are between any points. The others are between points that transit joins."""
    points = list(zip(places["lat"], places["lon"], strict=True))

    def answer(pair: list[int], **options: object) -> bool:
        with suppress(leaveby.NoJourney):
            network.route(points[pair[0]], points[pair[1]], depart_at=time, **options)
            return True
        return False

    def times(chosen: list[list[int]], **options: object) -> list[float]:
        return [seconds(partial(answer, pair, **options)) for pair in chosen]

    joined = list(islice(filter(answer, pairs), JOURNEYS))
    transit, rows, by_kind = times(joined), [], []
    for what, chosen, options, most in (
        ("a drive", pairs, {"mode": "car"}, 1),
        ("park and ride", joined, {"mode": "car+transit"}, 6),
        ("a 95% drive", pairs, {"mode": "car", "reliability": 0.95}, 15),
    ):
        answer(chosen[0], **options)  # loads the kernels
        first, later = times(chosen[:FIRST], **options), times(chosen[FIRST:JOURNEYS], **options)
        rows += _ratios(f"{what}, in transit journeys", later, transit, most)
        what = f"the first {FIRST} of these, which prepare the roads"
        rows += _ratios(what, first, transit, None)
        by_kind.append(later)
    return rows, by_kind[0]


def _osrm_rows(
    city: cities.City,
    places: pd.DataFrame,
    pairs: list[list[int]],
    matrix: float,
    drives: list[float],
) -> list[Row]:
    python = osrm_python()
    if python is None:
        needs = "needs Python 3.12 or later with osrm-bindings; LEAVEBY_OSRM_PYTHON may name one"
        return [Row(f"OSRM {needs}", "skipped")]
    points = places[["lon", "lat"]].to_numpy().tolist()
    question = json.dumps({"streets": str(city.osm), "points": points, "pairs": pairs})
    # -P keeps this folder off the path, where its modules could hide others of the same name.
    command = [python, "-P", str(Path(__file__).with_name("osrm_peer.py"))]
    osrm = json.loads(subprocess.check_output(command, input=question, text=True))
    return [
        _ratio("car matrix, in OSRM's static tables", matrix, median(osrm["tables"]), 2),
        *_ratios("a drive, in OSRM's static routes", drives, osrm["drives"], None),
        Row("OSRM's preparation", time_text(osrm["preparation"])),
    ]


def osrm_python() -> str | None:
    """An interpreter that has OSRM's bindings."""
    names = os.environ.get("LEAVEBY_OSRM_PYTHON"), sys.executable, "python3.12", "python3.13"
    for python in filter(None, (shutil.which(name) for name in names if name)):
        if subprocess.run([python, "-c", "import osrm"], capture_output=True).returncode == 0:
            return python
    return None
