"""Reliable journeys that end with a drive.

The search for plans takes an egress to be certain. So it runs with a few fixed times for the
drive, and each journey that it finds is judged by its forecast, in which the drive is random.
"""

import math
from collections.abc import Callable

from planner.graph.costs import FORWARD
from planner.queries.reliable.promises import promising
from planner.queries.reliable.search_context import SearchContext
from planner.results.journey import Journey


def best_with_last_drive(
    search: SearchContext, solve: Callable[[SearchContext], Journey | None], longest: int
) -> Journey | None:
    """The best journey of `solve` that is reliable within `longest` seconds of the asked time."""
    request, reliability = search.request, search.request.options.reliability
    assert reliability is not None
    is_forward = request.direction == FORWARD
    limit = request.time + longest * is_forward

    def needed(journey: Journey) -> float:
        return max(journey.forecast.arrival.quantile(reliability), journey.arrival.timestamp())

    def rank(journey: Journey) -> tuple[float, float]:
        times = needed(journey), -journey.departure.timestamp()
        return times if is_forward else times[::-1]

    # Rides and drive are seldom both slow, so less than the drive's own reliable time often does.
    tries = [search.allowing(share, 0) for share in (0.5, (0.5 + reliability) / 2, reliability)]
    found, margin = list(filter(None, map(solve, tries))), 0
    while found and min(map(needed, found)) > limit:
        margin = 2 * margin + math.ceil(min(needed(found[-1]) - limit, longest + 1))
        found = list(filter(None, [solve(search.allowing(reliability, margin))]))
    best = min((each for each in found if needed(each) <= limit), key=rank, default=None)
    return best and promising(best, best.forecast, needed(best))
