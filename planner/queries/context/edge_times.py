"""The time that each street edge takes when entered at one moment."""

import numpy as np

from planner.arrays import Float64s
from planner.graph.costs import FORWARD, Costs, cross_part
from planner.jit import kernel, widen
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options


def edge_seconds(context: RoutingContext, options: Options, time: float) -> tuple[int, Float64s]:
    """The access bit of a street mode, and its seconds by street edge. Other edges get NaN."""
    streets, travel = context.street_travel(options.mode, FORWARD, time, options)
    by_arc = np.empty(len(travel.costs.kind))
    _cross_all(travel.costs, float(time), by_arc)
    if options.mode != "car":
        by_arc *= 0.036 / options.speed_of(options.mode)
    seconds = np.full(len(context.indexes.streets.edge_tail), np.nan)
    seconds[streets.graph.arcs.street_edge] = by_arc
    return streets.graph.mode, seconds


@kernel
def _cross_all(costs: Costs, time: float, spent: Float64s) -> None:
    for edge in range(len(spent)):
        spent[edge] = cross_part(costs, edge, time, widen(FORWARD), 1.0) - time
