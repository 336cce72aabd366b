"""The best rides onward for a traveller who is not free at every stop at the same moment.

Someone who has just got off, or is still aboard, is ready to board at a time that depends on the
gate, by the transfer rules. So the search is seeded gate by gate.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, items_of
from planner.graph.costs import FORWARD
from planner.queries.context.service import Service
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_search import traced
from planner.solvers.transit import transit_dijkstra
from planner.solvers.transit.transit_dijkstra import DijkstraQuery, Labels, NearbyStops


class ReadyTimes(NamedTuple):
    """The times at which a rider can be ready at gates. Times are from the schedule's origin."""

    gate: Array
    time: Array
    walk_cm: Array
    source: Array  # the caller's own mark


class Onward(NamedTuple):
    """Rides, and the source of the ready time that they start from."""

    rides: tuple[Ride, ...]
    source: int


def best_onward(
    service: Service, ready_times: ReadyTimes, egress: NearbyStops, limit: int, most_rides: int
) -> Onward | None:
    """The earliest arrival by `limit`; among equals, the fewest rides, then the least walking."""
    if most_rides <= 0 or len(ready_times.gate) == 0 or ready_times.time.min() > limit:
        return None
    graph = service.transit(FORWARD)
    gate, link = items_of(graph.first_gate, egress.stop)
    egress = NearbyStops(gate.astype(np.int32), egress.seconds[link], egress.walk_cm[link])
    start = int(ready_times.time.min())
    access = ready_times.gate, ready_times.time - start, ready_times.walk_cm
    ends = NearbyStops(*(values.astype(np.int32) for values in access)), egress
    graph = graph._replace(first_gate=np.arange(len(graph.transfers.first), dtype=np.int32))
    with service.labels.lend() as scratch:
        question = DijkstraQuery(transit_dijkstra.EARLIEST, start, limit, most_rides)
        arrivals = service.search(graph, question, ends, scratch).goal_time[: most_rides + 1]
        if arrivals[-1] > limit:
            return None
        question = DijkstraQuery(
            transit_dijkstra.LEAST_WALKING, start, int(arrivals[-1]), int(arrivals.argmin())
        )
        return _onward(service.search(graph, question, ends, scratch), ready_times)


def _onward(labels: Labels, ready_times: ReadyTimes) -> Onward:
    rides, ready = traced(labels)
    is_taken = (ready_times.gate == ready[transit_dijkstra.NODE] >> 1) & (
        ready_times.time == ready[transit_dijkstra.TIME]
    )
    is_taken &= ready_times.walk_cm == ready[transit_dijkstra.WALK_CM]
    return Onward(rides, int(ready_times.source[is_taken.argmax()]))
