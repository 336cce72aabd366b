"""Trips that a snapshot adds: copies of timetabled ones, and those given stop by stop."""

import numpy as np

from importers.realtime.messages import Message, day_number, seconds_of, text_of
from importers.realtime.run_matching import LiveFeed, Unmatched
from importers.realtime.stop_updates import CallReport, report_of
from planner.graph.clock import DAY_SECONDS, local_day
from planner.graph.live.added_trips import AddedTrip, Calls
from planner.graph.transit.headsigns import stop_headsign
from planner.graph.transit.timetable import ALIGHT, BOARD, PLATFORM

_FARTHEST_SECONDS = 7 * DAY_SECONDS  # from the start of a new trip's service day


def copy_of(feed: LiveFeed, trip: int, day: int, start: int) -> AddedTrip:
    """A timetabled trip, run once more."""
    table = feed.table
    calls = range(table.first_call[trip], table.first_call[trip + 1])
    signs = tuple(stop_headsign(table, call) for call in calls)
    return AddedTrip(
        feed.feed,
        table.trip_id[trip],
        table.route_id[table.trip_route[trip]],
        table.trip_headsign[trip],
        day,
        start,
        Calls.of_trip(table, trip, start),
        int(table.trip_shape[trip]),
        int(table.trip_wheelchair[trip]),
        short_name=table.trip_short_name[trip],
        direction=int(table.trip_direction[trip]),
        stop_headsigns=signs if any(signs) else (),
        bikes=int(table.trip_bikes[trip]),
    )


def service_day_of(feed: LiveFeed, update: Message, start_date: str) -> int:
    """The stated date of an added trip, or else that of its times or of the snapshot."""
    day = day_number(start_date) if start_date else local_day(feed.moment_of(update), feed.zone)
    if day is None:
        raise Unmatched("updates with an unreadable start_date")
    return day


def lists_its_stops(update: Message) -> bool:
    """Whether an update gives stops with absolute times, enough to make a trip of."""
    return sum(bool(each.stop_id and _planned(each)) for each in update.stop_time_update) >= 2


def listed_trip(feed: LiveFeed, update: Message) -> tuple[AddedTrip, list[CallReport]]:
    """The trip that an update spells out, and its reports."""
    day = service_day_of(feed, update, update.trip.start_date)
    listed = list(update.stop_time_update)
    if all(each.HasField("stop_sequence") for each in listed):
        listed.sort(key=lambda each: each.stop_sequence)
    usable = []
    for each in listed:
        stop, times = feed.ids.stops.get(text_of(each.stop_id)), _planned(each)
        if stop is None or feed.table.stop_kind[stop] != PLATFORM:
            feed.note("ignored", "stops of added trips that are not in the timetable", update)
        elif not times or max(abs(t - feed.day_start(day)) for t in times) > _FARTHEST_SECONDS:
            feed.note("ignored", "stops of added trips without a usable time", update)
        else:
            usable.append((each, stop, times))
    if len(usable) < 2:
        raise Unmatched("added trips with fewer than two known stops that have a time")

    sources, stops, stated = zip(*usable, strict=True)
    planned = np.maximum.accumulate(np.ravel(stated)).reshape(-1, 2)
    while planned[0, 0] < feed.day_start(day):
        day -= 1
    arrival, departure = (planned - feed.day_start(day)).astype(np.int32).T
    sequence = [
        min(each.stop_sequence, 2**31 - 1) if each.HasField("stop_sequence") else number
        for number, each in enumerate(sources, 1)
    ]
    calls = Calls(
        np.array(stops, np.int32),
        arrival,
        departure,
        np.full(len(stops), BOARD | ALIGHT, np.uint8),
        np.array(sequence, np.int32),
        np.zeros(len(stops), np.float32),
        np.zeros(len(stops), np.uint8),
    )
    reports = [
        report_of(feed, update, each, call, (arrives, leaves))
        for call, (each, (arrives, leaves)) in enumerate(
            zip(sources, planned.tolist(), strict=True)
        )
    ]
    trip_id, route_id = text_of(update.trip.trip_id), text_of(update.trip.route_id)
    if not route_id and trip_id in feed.ids.trips:
        route_id = feed.table.route_id[feed.table.trip_route[feed.ids.trips[trip_id]]]
    if route_id not in feed.ids.routes:
        feed.note("assumed", "routes for added trips, which the timetable lacks", update)
    start = seconds_of(update.trip.start_time)
    added = AddedTrip(feed.feed, trip_id, route_id or trip_id, "", day, start, calls)
    if update.trip.HasField("direction_id") and update.trip.direction_id < 2:
        added = added._replace(direction=update.trip.direction_id + 1)
    return added, list(filter(None, reports))


def _planned(each: Message) -> tuple[int, int] | None:
    """A listed stop's planned arrival and departure. Either stands in for the other."""
    arrival, departure = (
        event.scheduled_time or (event.time and event.time - event.delay)
        for event in (each.arrival, each.departure)
    )
    return (arrival or departure, departure or arrival) if arrival or departure else None
