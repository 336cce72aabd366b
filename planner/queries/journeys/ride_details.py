"""What a rider reads about a ride on one run: its stops on the way, and its notes."""

from functools import lru_cache, partial
from zoneinfo import ZoneInfo

from planner.arrays import Int32s, UInt8s
from planner.graph.clock import local_time
from planner.graph.live.alerts import AlertIndex
from planner.graph.schedule import Schedule
from planner.graph.transit.timetable import (
    ALIGHT,
    ASK_TO_ALIGHT,
    ASK_TO_BOARD,
    BOARD,
    BOOK_TO_ALIGHT,
    BOOK_TO_BOARD,
    Timetable,
)
from planner.queries.context.filters import is_accessible
from planner.results.leg_stops import IntermediateStop, LazyStops

_BOARDING_NOTES = {
    BOOK_TO_BOARD: "The ride must be booked: phone the operator to be picked up at {}.",
    ASK_TO_BOARD: "Request stop: ask or signal the driver to be picked up at {}.",
}
_ALIGHTING_NOTES = {
    BOOK_TO_ALIGHT: "The ride must be booked: phone the operator to be set down at {}.",
    ASK_TO_ALIGHT: "Request stop: ask the driver to be set down at {}.",
}

# The journeys of a table pass their stops at the same few thousand seconds.
_moment = lru_cache(maxsize=16_384)(local_time)


def stops_between(
    table: Timetable, schedule: Schedule, own: slice, zone: ZoneInfo, wheelchair: bool | str
) -> LazyStops:
    """The calls among some events of one run at which the vehicle stops for riders."""
    origin, forward = schedule.origin, schedule.forward
    shift = origin + schedule.runs.shift.item(schedule.event_run.item(own.start))
    # Copied, so that a leg does not keep its schedule in memory.
    events = (
        schedule.event_call.item(own.start),
        schedule.event_flags[own].copy(),
        forward.arrival[own].copy(),
        forward.departure[own].copy(),
    )
    return LazyStops(partial(_read_stops, table, events, origin, shift, zone, wheelchair))


def _read_stops(
    table: Timetable,
    events: tuple[int, UInt8s, Int32s, Int32s],
    origin: int,
    shift: int,
    zone: ZoneInfo,
    wheelchair: bool | str,
) -> tuple[IntermediateStop, ...]:
    first_call, columns = events[0], events[1:]
    rows = zip(*(values.tolist() for values in columns), strict=True)
    stops = []
    for call, (flags, arrival, departure) in enumerate(rows, first_call):
        stop = table.call_stop.item(call)
        if wheelchair and not is_accessible(table.stop_wheelchair[stop], wheelchair):
            flags = table.call_flags[call]  # The vehicle stops, though not for this rider.
        if flags & (BOARD | ALIGHT):
            scheduled = table.call_arrival.item(call), table.call_departure.item(call)
            times = origin + arrival, origin + departure, *(shift + time for time in scheduled)
            stops.append(
                IntermediateStop(
                    table.stop_id[stop],
                    table.stop_name[stop],
                    table.stop_platform_code[stop] or None,
                    *[_moment(time, zone) for time in times],
                )
            )
    return tuple(stops)


def request_notes(table: Timetable, call: int, *, boards: bool) -> list[str]:
    """What a rider must arrange to get on, or else off, at a call."""
    if not (request := table.call_request.item(call)):
        return []
    return [
        text.format(table.stop_name[table.call_stop[call]])
        for bit, text in (_BOARDING_NOTES if boards else _ALIGHTING_NOTES).items()
        if request & bit
    ]


def alert_notes(
    table: Timetable, schedule: Schedule, alerts: AlertIndex, boarded: int, alighted: int
) -> list[str]:
    """The alerts that hold for a run while the rider is on it, or for a stop when there."""
    runs, run = schedule.runs, schedule.event_run.item(boarded)
    trip = runs.trip.item(run)
    route, origin = table.trip_route.item(trip), schedule.origin
    arrival, departure = schedule.forward.arrival, schedule.forward.departure
    leaves, arrives = origin + departure.item(boarded), origin + arrival.item(alighted)
    whole = ("feed", table.route_feed.item(route)), ("route", route), ("trip", trip)
    touched = [(key, leaves, arrives, False) for key in whole]
    for event in range(boarded, alighted + 1):
        key = "stop", table.call_stop.item(schedule.event_call.item(event))
        if key in alerts:
            start = max(origin + arrival.item(event), leaves)
            end = min(origin + departure.item(event), arrives)
            touched.append((key, start, end, boarded < event < alighted))
    named = runs.trip[run : run + 1], runs.day[run : run + 1], runs.start[run : run + 1]
    texts = (
        alert.text
        for key, start, end, passes in touched
        for alert, selector in alerts.get(key, ())
        if (alert.concerns_passing or not passes)
        and alert.is_active(start, end)
        and selector.fits(table, *named)[0]
    )
    return list(dict.fromkeys(texts))
