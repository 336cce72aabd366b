"""A* for many drives between the same two places, all sharing one potential."""

import numpy as np

from planner.arrays import Float64s, Int64s
from planner.graph.costs import BACKWARD, FORWARD, Costs, constant_costs, highest_shares
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.streets.streets import CAR
from planner.queries.context.request import Request
from planner.queries.context.street_router import StreetRouter
from planner.solvers.dijkstra import NO_NODE, NO_POTENTIAL, Potential, reset, settle
from planner.solvers.streets.one_to_one import seed_from_site

_SHARED_SECONDS = 2 * 3600  # Over a longer span, the highest speeds say too little of each hour.


def car_arrivals(request: Request, departures: Int64s) -> Float64s:
    """The arrival from each departure, with parking, or infinity."""
    context, options = request.context, request.options
    roads, travel = context.street_travel("car", FORWARD, request.time, options)
    ends, longest = request.ends(CAR), options.max_duration - options.parking_time
    arrivals = np.full(len(departures), np.inf)
    potential, made_at, bounded_until = None, -np.inf, -np.inf
    for at, departure in enumerate(departures.tolist()):
        if potential is not None and departure <= made_at + _SHARED_SECONDS:
            # An answer is proven only within the span for which the potential's bounds hold.
            arrivals[at] = roads.path(
                travel, ends, departure, min(bounded_until, departure + longest), potential
            ).label
        if np.isinf(arrivals[at]):
            arrivals[at] = roads.path(travel, ends, departure, departure + longest).label
            if np.isfinite(arrivals[at]) and ends.spot[1] != OFF_STREET:
                reach = 1.25 * (arrivals[at] - departure)
                made_at = departure
                bounded_until = min(departures[-1], departure + _SHARED_SECONDS) + reach
                potential = _potential_to(
                    roads, travel.costs, ends, (departure, bounded_until), reach
                )
    parked: Float64s = np.ceil(arrivals) + options.parking_time
    return parked


def _potential_to(
    roads: StreetRouter, costs: Costs, ends: Sites, span: tuple[float, float], reach: float
) -> Potential:
    """The time from each node to the destination at the span's highest speeds, up to `reach`."""
    least = constant_costs(costs.seconds / highest_shares(costs, *span)[costs.table])
    travel = roads.travel(BACKWARD, 0.0, least)._replace(end_seconds=np.zeros(0))
    with roads.searches.lend() as search:
        reset(search)
        seed_from_site(travel, NO_POTENTIAL, search, ends, 1, 0.0)
        settle(travel.streets.graph, least, NO_POTENTIAL, search, float(reach), NO_NODE)
        return Potential(cost_to_goal=np.minimum(search.label, reach))
