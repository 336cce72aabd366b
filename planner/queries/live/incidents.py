"""A network with an incident: a road or a stop closed, or service delayed or cancelled."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Int32s, owners
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.live.added_trips import positions_of
from planner.graph.live.disrupted_runs import expected_runs, with_incident_runs
from planner.graph.live.disruptions import Disruptions, RoadSpans, ServiceIncident, StopClosure
from planner.graph.transit.timetable import Timetable
from planner.queries.context.filters import routes_named
from planner.queries.context.routing_context import RoutingContext
from planner.queries.live.incident_roads import edges_of_roads, road_text
from planner.times import DurationLike, TimeLike, duration_text, parse_duration, parse_time

LONGEST_INCIDENT_DAYS = 366
SLOWEST_FACTOR = 0.01


class Span(NamedTuple):
    """From `start` until just before `end`, in seconds since 1970."""

    start: int
    end: int

    @classmethod
    def parse(
        cls,
        context: RoutingContext,
        start: TimeLike,
        end: TimeLike | None,
        duration: DurationLike | None,
    ) -> Span:
        """Read a user's start, with an end or a duration."""
        first = math.floor(parse_time(start, context.zone, "start"))
        if end is not None and duration is None:
            last = math.ceil(parse_time(end, context.zone, "end"))
        elif duration is not None and end is None:
            last = first + parse_duration(duration)
        else:
            raise InputError("Give an incident exactly one of end and duration.")
        if not 0 < last - first <= LONGEST_INCIDENT_DAYS * DAY_SECONDS:
            raise InputError(
                f"An incident must end after its start, and within {LONGEST_INCIDENT_DAYS} days. "
                "For a lasting change, edit the map or the feed and build again."
            )
        return cls(first, last)

    def text(self, context: RoutingContext) -> str:
        """The span for people to read."""
        return "from {:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format(*map(context.local, self))


def with_slow_roads(
    context: RoutingContext, roads: Any, span: Span, speed_factor: float | None
) -> RoutingContext:
    """Slow roads to a share of their speed, or close them."""
    share = 0 if speed_factor is None else speed_factor
    if not (isinstance(share, numbers.Real) and (share == 0 or SLOWEST_FACTOR <= share < 1)):
        raise InputError(
            f"speed_factor must be at least {SLOWEST_FACTOR} and below 1, not {speed_factor!r}. "
            "For half speed write 0.5; leave it out to close the road."
        )
    edge = edges_of_roads(context.indexes, roads)
    added = edge, *(np.full(len(edge), float(value)) for value in (*span, share))
    spans = RoadSpans(*map(np.append, context.disruptions.roads, added))
    metres = context.indexes.streets.segment_cm[np.unique(edge >> 1)].sum(dtype=np.int64) / 100
    effect = f"slowed to {share:.0%} of its speed" if share else "closed"
    text = f"{road_text(roads)} {effect} {span.text(context)} ({metres:,.0f} m)"
    return _with(context, replace(context.disruptions, roads=spans), text)


def with_closed_stops(context: RoutingContext, stops: Any, span: Span) -> RoutingContext:
    """Let nobody on or off at stops, or at any platform of stations. Vehicles pass through."""
    context.indexes.require_timetable()
    places = list(map(context.indexes.gazetteer.resolve, _names(stops, "stop")))
    for place in places:
        if not _is_called_at(context, place.stops, span):
            raise InputError(
                f"The incident touches nothing: no vehicle calls at {place.name} "
                f"{span.text(context)}. Check the stop and the date."
            )
    closed = [StopClosure(stop, *span) for place in places for stop in place.stops.tolist()]
    closed_stops = (*context.disruptions.closed_stops, *closed)
    text = f"stop {', '.join(place.name for place in places)} closed {span.text(context)}"
    return _with(context, replace(context.disruptions, closed_stops=closed_stops), text)


def with_changed_service(
    context: RoutingContext, kind: str, names: Any, span: Span, delay: DurationLike | None
) -> RoutingContext:
    """Delay or cancel the runs of some trips or routes, as `kind` says, during a span."""
    indexes, disruptions = context.indexes, context.disruptions
    indexes.require_timetable()
    seconds = None if delay is None else parse_duration(delay, "delay")
    if seconds is not None and not 0 < seconds <= DAY_SECONDS:
        raise InputError(f"delay must be over zero and at most 24 hours, not {delay!r}.")
    names, total = _names(names, kind), 0
    for name in names:
        trips = _trips_named(indexes.timetable, name) if kind == "trip" else ()
        routes = _routes_named(indexes.timetable, name) if kind == "route" else ()
        incident = ServiceIncident(trips, routes, *span, seconds)
        disruptions, count = with_incident_runs(
            indexes.timetable, indexes.calendar, disruptions, incident
        )
        if count == 0:
            raise InputError(
                f"The incident touches nothing: no run of {kind} {name} is left to change "
                f"{span.text(context)}. Check the date, and start no later than the run leaves."
            )
        incidents = (*disruptions.service_incidents, incident)
        disruptions, total = replace(disruptions, service_incidents=incidents), total + count
    effect = "cancelled" if seconds is None else f"delayed by {duration_text(seconds)}"
    runs = f"{total:,} run{'s' * (total > 1)}"
    return _with(
        context, disruptions, f"{kind} {', '.join(names)} {effect} {span.text(context)} ({runs})"
    )


def _with(context: RoutingContext, disruptions: Disruptions, text: str) -> RoutingContext:
    texts = (*disruptions.incident_texts, text)
    return RoutingContext(
        context.indexes, replace(disruptions, incident_texts=texts), context.uncertainty
    )


def _names(given: Any, kind: str) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = list(given) if several else [given]
    if not names or not all(isinstance(name, str | numbers.Integral) for name in names):
        raise InputError(f"{kind} must be an id or a name, or a list of them, not {given!r}.")
    return list(dict.fromkeys(str(name).strip() for name in names))


def _is_called_at(context: RoutingContext, stops: Int32s, span: Span) -> bool:
    table = context.indexes.timetable
    is_here = np.isin(table.call_stop, stops)
    trips = np.zeros(len(table.trip_route), bool)
    trips[owners(table.first_call)[is_here]] = True
    runs = expected_runs(table, context.indexes.calendar, context.disruptions, span, trips)
    for run, arrival, departure in runs:
        here = is_here[table.first_call[run.trip] : table.first_call[run.trip + 1]]
        if (here & (departure >= span.start) & (arrival < span.end)).any():
            return True
    return False


def _trips_named(table: Timetable, name: str) -> tuple[tuple[int, str], ...]:
    """The trip with an id, which may be written `FEED:ID` where feeds share it."""
    feeds = list(table.feed_name)

    def feeds_with(trip_id: str) -> set[int]:
        trips = positions_of(table.trip_id, trip_id)
        return set(table.route_feed[table.trip_route[trips]].tolist())

    found = [(feed, name) for feed in feeds_with(name)]
    prefix, _, trip_id = name.partition(":")
    if not found and prefix in feeds:
        found = [(feed, trip_id) for feed in feeds_with(trip_id) if feeds[feed] == prefix]
    if not found:
        raise InputError(
            f"The incident touches nothing: no trip has the id {name!r}. "
            f"Ids look like {table.trip_id[0]!r}."
        )
    return _of_one_feed(table, "trip", name, found)


def _routes_named(table: Timetable, name: str) -> tuple[tuple[int, str], ...]:
    routes = np.flatnonzero(routes_named(table, [name]))
    found = [(int(table.route_feed[route]), table.route_id[route]) for route in routes]
    return _of_one_feed(table, "route", name, found)


def _of_one_feed(
    table: Timetable, kind: str, name: str, found: list[tuple[int, str]]
) -> tuple[tuple[int, str], ...]:
    if len({feed for feed, _ in found}) > 1:
        choices = ", ".join(f"'{table.feed_name[feed]}:{each}'" for feed, each in sorted(found))
        raise InputError(f"The {kind} {name!r} is in several feeds. Choose from: {choices}.")
    return tuple(found)
