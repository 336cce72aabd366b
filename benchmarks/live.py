"""Repairing trees against searching again, and applying a snapshot against building."""

import random
import statistics
import tempfile
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, median_seconds, seconds, time_text
from planner.graph.streets.streets import CAR
from planner.queries.trees.tree import Tree

TREES, CLOSURES = 60, 50


def run(data: Path | None) -> list[Row]:
    """The rows for the real cities or, without them, for the demo town's trees."""
    if data is not None:
        return _repair(cities.porto(data)) + _snapshot(data / "belgian-rail")
    with tempfile.TemporaryDirectory() as folder:
        return _repair(cities.demo_town(Path(folder)), has_target=False)


def _repair(city: cities.City, *, has_target: bool = True) -> list[Row]:
    """Trees a minute apart from the middle of the city. Each closure is of one way, for 3 hours."""
    network = leaveby.build(osm=city.osm)
    streets, start = network.context.indexes.streets, datetime.fromisoformat(city.time)
    middle = float(np.median(streets.point_lat)), float(np.median(streets.point_lon))
    times = [start + timedelta(minutes=minute) for minute in range(TREES)]
    for_cars = np.flatnonzero(streets.edge_access & CAR) >> 1
    ways = random.Random(0).sample(np.unique(streets.segment_way_id[for_cars]).tolist(), CLOSURES)

    def search(on: leaveby.Network) -> list[Tree]:
        return [on.tree(middle, depart_at=time, mode="car") for time in times]

    def repair(on: leaveby.Network) -> list[Tree]:
        return [tree.repaired(on) for tree in held]

    held = search(network)
    repair(network.with_incident(road=ways, start=start, duration="3h"))  # Compiles.
    changed = (network.with_incident(road=way, start=start, duration="3h") for way in ways)
    repairs, searches = [], []
    for number, closed in enumerate(changed):
        repairs.append(seconds(partial(repair, closed)))
        if number % 5 == 0:  # A fresh search costs the same whichever road is closed.
            searches.append(seconds(partial(search, closed)))
    repairing, searching = statistics.median(repairs), statistics.median(searches)
    ratio = searching / repairing
    measured = (
        f"{ratio:.1f}× faster ({time_text(repairing)} against {time_text(searching)}; "
        f"the worst closure {searching / max(repairs):.1f}×)"
    )
    what = f"{city.name}: repair {TREES} car trees, median of {CLOSURES} closures"
    return [Row(what, measured, "5× or more", ratio >= 5) if has_target else Row(what, measured)]


def _snapshot(folder: Path) -> list[Row]:
    """Each snapshot is the first for its network, so the time includes indexing the trip ids."""
    build, updates = partial(leaveby.build, gtfs=folder / "gtfs.zip"), folder / "tripupdates.pb"
    network = build().with_realtime(updates)
    building = median_seconds(build, 5)
    first = statistics.median(seconds(partial(build().with_realtime, updates)) for _ in range(5))
    later = median_seconds(partial(network.with_realtime, updates), 5)

    def share(applying: float) -> str:
        times = f"{time_text(applying)} of {time_text(building)}"
        return f"{applying / building:.1%} of the build ({times})"

    target = "under 10%"
    return [
        Row("Belgian rail: apply a first snapshot", share(first), target, first < building / 10),
        Row("Belgian rail: apply a further snapshot", share(later), target, later < building / 10),
    ]
