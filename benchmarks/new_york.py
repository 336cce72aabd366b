"""All of New York: the time of each kind of query, and the peak memory of one process."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, in_fresh_process, peak_megabytes, seconds, time_text

MOST_MEGABYTES = 2500
STAMFORD, BROOKLYN = (41.0466, -73.5428), (40.6925, -73.9904)
DEADLINE = "2026-10-14 11:00"


def run(data: Path | None) -> list[Row]:
    """Build, save, load and ask, all in one fresh process."""
    if data is None:
        return []
    return in_fresh_process(_measure, cities.new_york(data))


def _measure(city: cities.City) -> list[Row]:
    warnings.simplefilter("ignore")
    saved, rows = Path(tempfile.mkdtemp(), "city"), []

    def step(what: str, work: Callable[[], object], *, again: bool = True) -> None:
        measured = time_text(seconds(work))
        if again:
            measured += f", then {time_text(seconds(work))}"
        rows.append(Row(f"New York: {what}", f"{measured}; peak {peak_megabytes():,.0f} MB"))

    def journey(**asked: Any) -> Callable[[], object]:
        return lambda: network.route(STAMFORD, BROOKLYN, **asked)

    step("build and save", lambda: city.build().save(saved), again=False)
    step("load", lambda: leaveby.load(saved), again=False)
    network = leaveby.load(saved)
    step("Stamford to Brooklyn, depart at", journey(depart_at=city.time))
    step("arrive by", journey(arrive_by=DEADLINE))
    step("depart at, 95%", journey(depart_at=city.time, reliability=0.95))
    step("arrive by, 95%", journey(arrive_by=DEADLINE, reliability=0.95))
    step("the same, guaranteed", journey(arrive_by=DEADLINE, reliability=0.95, method="guaranteed"))
    places = _near_stops(network, 1000)
    step(
        "1,000 × 1,000 matrix", lambda: network.matrix(places, depart_at=city.time, progress=False)
    )
    peak = peak_megabytes()
    target = f"{MOST_MEGABYTES:,} MB"
    return [*rows, Row("New York: peak memory", f"{peak:,.0f} MB", target, peak <= MOST_MEGABYTES)]


def _near_stops(network: leaveby.Network, count: int) -> pd.DataFrame:
    """Seeded random points, each some 100 m from a served stop of any feed."""
    indexes, chance = network.context.indexes, np.random.default_rng(1)
    stop = chance.choice(np.flatnonzero(indexes.served_stops), count, replace=False)
    lat, lon = (
        axis[stop] + chance.normal(0, 0.001, count)
        for axis in (indexes.timetable.stop_lat, indexes.timetable.stop_lon)
    )
    return pd.DataFrame({"id": [f"p{n}" for n in range(count)], "lat": lat, "lon": lon})
