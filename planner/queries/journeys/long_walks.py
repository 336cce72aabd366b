"""Walks all the way that are longer than `max_walk`, and the note on one that beats transit."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from planner.errors import NoJourney
from planner.graph.costs import FORWARD
from planner.graph.geo import short_distance_m, travel_seconds
from planner.queries.access.walks import Walks
from planner.queries.context.request import Request
from planner.queries.inputs.places import Place
from planner.queries.inputs.walk_limit import reach_cm
from planner.queries.journeys.plan import plan_as_found
from planner.results.journey import Journey
from planner.times import duration_text

_LEAST_GAIN_SECONDS = 60


class DirectWalk(NamedTuple):
    """A walk between two points or stops."""

    start: Place | int
    end: Place | int
    cm: int
    seconds: int


def direct_walk(request: Request, walks: Walks, most_cm: int) -> DirectWalk | None:
    """The shortest walk from origin to destination, if it is within a limit."""
    table = request.context.indexes.timetable

    def members(place: Place) -> list[tuple[Place | int, float, float]]:
        stops = [(at, table.stop_lat[at], table.stop_lon[at]) for at in place.stops.tolist()]
        return [*stops] or [(place, place.lat, place.lon)]

    best, cm_per_metre = None, walks.graph.least_cost_per_metre
    for start, end in product(members(request.origin), members(request.destination)):
        if not short_distance_m(*start[1:], *end[1:]) * cm_per_metre <= most_cm + 1:
            continue
        if (cm := walks.cm(start[0], end[0], most_cm)) is not None:
            seconds = int(travel_seconds(cm, request.options.walk_speed))
            most_cm, best = cm, DirectWalk(start[0], end[0], cm, seconds)
    return best


def noting_long_walk(request: Request, solve: Callable[[], list[Journey]]) -> list[Journey]:
    """The journeys of a transit mode. The best, or the error, names a walk that would beat it."""
    try:
        best, *others = solve()
    except NoJourney as error:
        if note := _note(request, None, request.options.max_duration):
            error.args = (f"{error} {note}",)
        raise
    far_end = (
        best.reliable_arrival or best.arrival if request.direction == FORWARD else best.departure
    )
    longest = abs(far_end.timestamp() - request.time) - _LEAST_GAIN_SECONDS
    walks = plan_as_found(best).walks
    if best.rides and (note := _note(request, walks, longest, " and beats this journey")):
        best = replace(best, notes=(*best.notes, note))
    return [best, *others]


def _note(request: Request, walks: Walks | None, longest: float, verdict: str = "") -> str | None:
    options, indexes = request.options, request.context.indexes
    allowed = options.direct_walk_limit.seconds
    if longest <= allowed:
        return None
    walks = walks or Walks(indexes.links(options.foot_mode), indexes.timetable)
    most_cm = reach_cm(min(longest, options.max_duration), options.walk_speed)
    walk = direct_walk(request, walks, most_cm)
    if walk is None or walk.seconds <= allowed:
        return None
    minutes = -(-walk.seconds // 60)
    return (
        f"Walking all the way takes {duration_text(60 * minutes)}{verdict}. "
        f'Allow it with max_direct_walk="{minutes}min".'
    )
