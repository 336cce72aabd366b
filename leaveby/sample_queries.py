"""Queries on the synthetic town that between them call every kernel.

A kernel is compiled for the types of its arguments, which are the same in every city. Run as a
program, this module compiles them all.
"""

import logging
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from leaveby.demo import Example, example
from leaveby.network import build
from planner.graph.cost_functions import Departures
from planner.graph.costs import FORWARD, SLOT_SECONDS
from planner.jit import policy
from planner.queries.context.road_bounds import RoadBounds
from planner.queries.context.road_hierarchies import ContractedRoads
from planner.queries.hand_made.graph import Graph
from planner.queries.inputs.options import METHODS, STREET_MODES, TRANSIT_MODES, Options
from planner.solvers.dijkstra import NO_POTENTIAL
from planner.solvers.streets.guided_search import least_labels, mark_corridor, new_guide
from planner.solvers.streets.one_to_many import Starts
from planner.uncertainty.random_edges import Uniform

Query = Callable[[], object]

_RELIABILITY = 0.95
# What a city's first journey cannot run uncompiled. The process that asks for it compiles these as
# it meets them, so they stand in the reverse order, and the two seldom wait for each other.
NEEDED_BY_A_JOURNEY = (
    "planner.solvers.calibrated.earlier_runs",
    "planner.solvers.calibrated.plan_search",
    "planner.solvers.transit.transit_dijkstra",
    "planner.graph.transit.transfer_pruning",
    "planner.graph.transit.patterns",
    "planner.graph.transit.rows",
)


def sample_queries(town: Example) -> list[Query]:
    """The queries, from the most common to the least."""
    return [
        *_journeys(town),
        *_studies(town),
        partial(_contracted_roads, town),
        *_trees(town),
        *_hand_made(),
        _odd_feed,
    ]


def _first_journey(town: Example) -> None:
    """A journey with so many plans to choose from that it is solved as in a city."""
    town.network.route(town.origin, town.destination, arrive_by=town.arrive_by, reliability=0.99)


def _times(town: Example) -> list[dict[str, Any]]:
    return [{"arrive_by": town.arrive_by}, {"depart_at": town.depart_at}]


def _journeys(town: Example) -> Iterator[Query]:
    network, origin, destination, depart_at, arrive_by = town
    route = partial(network.route, origin, destination)

    def chance(**question: Any) -> float:
        return route(**question).on_time_probability(arrive_by)

    for mode in ("transit", "car"):
        for when in _times(town):
            for method in METHODS:
                yield partial(route, mode=mode, reliability=_RELIABILITY, method=method, **when)
            yield partial(chance, mode=mode, **when)
        yield partial(
            network.profile, origin, destination, depart_at, arrive_by, "30min", mode=mode
        )
    yield lambda: route(arrive_by=arrive_by, reliability=_RELIABILITY).on_time_curve()
    yield partial(route, depart_at=depart_at, max_direct_walk="3h")
    for mode in (*TRANSIT_MODES, *STREET_MODES):
        for when in _times(town):
            yield partial(route, mode=mode, **when)


def _studies(town: Example) -> Iterator[Query]:
    places = pd.DataFrame([town.origin, town.destination], columns=["lat", "lon"])
    matrix = partial(town.network.matrix, places.assign(id=["a", "b"]), progress=False)
    for mode in ("transit", "car"):
        for when in _times(town):
            yield partial(matrix, mode=mode, **when)
            yield partial(matrix, mode=mode, reliability=_RELIABILITY, **when)
            yield partial(town.network.isochrones, town.origin, ["10min"], mode=mode, **when)
    for when in _times(town):
        yield partial(matrix, breakdown=True, **when)
        yield partial(town.network.isochrones, town.origin, ["20min"], egress="bike", **when)
        # Times that span more than some hours are held in wider integers.
        yield partial(matrix, max_duration="24h", **when)
        yield partial(matrix, max_duration="24h", reliability=_RELIABILITY, **when)


def _contracted_roads(town: Example) -> None:
    """No query contracts a map as small as the town's."""
    time, options = town.depart_at.timestamp(), Options.parse({"mode": "car"})
    roads, travel = town.network.context.street_travel("car", FORWARD, time, options)
    slot = int(time // SLOT_SECONDS)
    contracted = ContractedRoads(roads.graph, travel.costs, range(slot, slot + 4))
    ends, limit = roads.snap(*np.array([town.origin, town.destination]).T), time + 3600
    starts = Starts(np.array([0, 2], np.int32), ends, np.full(2, time), np.full(1, limit))
    bounds, guide = RoadBounds(roads.graph), new_guide(roads.graph.node_count)
    bounds.count(None, sys.maxsize)
    choice = bounds.at(travel, time, 0.0)
    assert choice is not None
    least_labels(choice.bounds, guide, travel, ends, 1, ends, np.arange(1), False, np.full(1, time))
    with roads.searches.lend() as search:
        mark_corridor(choice.bounds, guide, travel, NO_POTENTIAL, search, starts, ends, 1, 1000)
        contracted.path(travel, search, ends, 0, time, limit)
        contracted.one_to_many(travel, search, starts, roads.targets(ends, FORWARD))


def _trees(town: Example) -> Iterator[Query]:
    def changed(mode: str) -> list[object]:
        tree = town.network.tree(town.origin, depart_at=town.depart_at, mode=mode)
        closed = town.network.with_incident(
            road="Market Bridge", start=town.depart_at, duration="1h"
        )
        later = town.depart_at + timedelta(minutes=5)
        return [tree.retimed(later), tree.rebuilt(later), tree.repaired(closed)]

    yield partial(changed, "car")
    yield partial(changed, "transit")
    yield lambda: len(town.network.to_osmnx(town.depart_at, mode="car"))


def _hand_made() -> Iterator[Query]:
    graph = Graph({("a", "b"): Departures([(10, 25)]), ("b", "c"): Uniform(5, 10)})
    for method in METHODS:
        yield partial(graph.route, "a", "c", depart_at=0, reliability=_RELIABILITY, method=method)


def _odd_feed() -> None:
    """What the town's feed lacks: a block that turns back, and times that run backwards."""
    tables = {
        "agency": "agency_timezone\nUTC",
        "calendar_dates": "service_id,date,exception_type\ns,20270309,1",
        "routes": "route_id,route_type\nr,3",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,A,1,1\nB,B,1.1,1",
        "trips": "trip_id,route_id,service_id,block_id\nout,r,s,b\nback,r,s,b\nnight,r,s,",
        "stop_times": "trip_id,stop_sequence,stop_id,arrival_time,departure_time\n"
        "out,1,A,8:00,8:00\nout,2,B,8:20,8:20\nback,1,B,8:22,8:22\nback,2,A,8:40,8:40\n"
        "night,1,A,23:50,23:50\nnight,2,B,0:10,0:10",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in tables.items():
            Path(folder, f"{name}.txt").write_text(text, "utf-8")
        build(gtfs=folder).route("A", "B", depart_at="2027-03-09 07:00")


def _compile(share: float) -> None:
    """Compile everything, starting some share of the way through the queries."""
    town = example()
    queries = sample_queries(town)
    start = int(share * len(queries))
    if start == 0:
        # Whoever started this process is building a city, and will ask for a journey next.
        of_the_build = policy.interpreted.copy()
        policy.interpreted.clear()
        _first_journey(town)
        policy.compile_interpreted(NEEDED_BY_A_JOURNEY)
        policy.interpreted.update(of_the_build)
    with policy.on_miss(policy.OnMiss.COMPILE):
        for query in queries[start:] + queries[:start]:
            query()
    policy.compile_interpreted()


def _end_with_the_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    logging.getLogger("leaveby.compile").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    _compile(float(sys.argv[1]))
