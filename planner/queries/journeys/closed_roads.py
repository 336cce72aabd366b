"""Telling a driver that a trip waits for a road to open."""

import numpy as np

from planner.graph.costs import FORWARD, cross_part
from planner.graph.streets.mode_graph import StreetGraph
from planner.queries.context.request import Request
from planner.queries.journeys.plan import StreetTrip
from planner.solvers.streets.one_to_one import StreetMetric


def closure_notes(
    request: Request, graph: StreetGraph, travel: StreetMetric, trip: StreetTrip
) -> tuple[str, ...]:
    """A note for each wait at a road or a turn that the map closes at some hours."""
    if not graph.closes_at_times:
        return ()
    path, costs = trip.path, travel.costs
    is_timed = np.asarray((graph.arcs.closed_hours[path.arcs] >= 0).any(axis=1))
    if not is_timed.any():
        return ()
    part = np.ones(len(path.arcs))
    part[-1] = path.end
    part[0] -= path.start
    time, notes = (
        trip.departure + float(np.rint(trip.ends.link_cm[0] * travel.walk_cost_per_cm)),
        [],
    )
    for arc, share, may_close in zip(path.arcs.tolist(), part.tolist(), is_timed, strict=True):
        entered, time = time, cross_part(costs, arc, time, FORWARD, share)
        if may_close:
            own = slice(*costs.span_edge.searchsorted([arc, arc + 1]))
            ends = costs.span_end[own][costs.span_share[own] == 0]
            if len(ends := ends[(entered < ends) & (ends <= time)]):
                opens = request.context.local(ends.max())
                notes.append(f"The drive waits until {opens:%H:%M} for a road that is closed.")
    return tuple(notes)
