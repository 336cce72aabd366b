"""Many drives between the same two places."""

import numpy as np

from planner.arrays import Float64s, Int64s
from planner.graph.costs import FORWARD
from planner.graph.streets.streets import CAR
from planner.queries.context.request import Request


def car_arrivals(request: Request, departures: Int64s) -> Float64s:
    """The arrival from each of some rising departures, with parking, or infinity."""
    context, options = request.context, request.options
    roads, travel = context.street_travel("car", FORWARD, request.time, options)
    longest = options.max_duration - options.parking_time
    spans = [(time, time + longest) for time in departures.astype(np.float64).tolist()]
    paths = roads.paths(travel, request.ends(CAR), spans)
    parked: Float64s = np.ceil([path.label for path in paths]) + options.parking_time
    return parked
