"""Stating the reliability that a journey meets."""

import math

from planner.graph.costs import FORWARD
from planner.queries.journeys.plan import plan_of
from planner.results.forecast import Forecast, Promise
from planner.results.journey import Journey, with_promise


def promising(
    journey: Journey, forecast: Forecast | None, promised: float | None = None
) -> Journey:
    """A journey as the answer to its request's reliability.

    `promised` is the reliable arrival in seconds since 1970: by default the forecast's quantile.
    Without a `forecast`, the journey's forecaster makes one when it is first asked for.
    """
    request = plan_of(journey).request
    reliability, local = request.options.reliability, request.context.local
    assert reliability is not None
    if promised is None:
        promised = (forecast or journey.forecast).arrival.quantile(reliability)
    arrival = local(math.ceil(promised))
    deadline = arrival if request.direction == FORWARD else local(request.time)
    promise = Promise(reliability, request.options.method, arrival, deadline)
    return with_promise(journey, promise, forecast)
