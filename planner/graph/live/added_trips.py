"""Trips that a live feed adds to a timetable, each for one day."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Array, Float32s, Int32s, UInt8s
from planner.graph.columns import Texts, declared_columns
from planner.graph.transit.editing import extended
from planner.graph.transit.timetable import UNKNOWN, Timetable

NO_TRIP = -1
_EVERY_WEEKDAY = 127


class Calls(NamedTuple):
    """The calls of one trip. Each field is the timetable's `call_` column of that name."""

    stop: Int32s
    arrival: Int32s
    departure: Int32s
    flags: UInt8s
    sequence: Int32s
    shape_position: Float32s
    request: UInt8s

    @classmethod
    def of_trip(cls, timetable: Timetable, trip: int, start: int) -> "Calls":
        """A timetabled trip's calls, moved in time so that it first departs at `start`."""
        own = slice(timetable.first_call.item(trip), timetable.first_call.item(trip + 1))
        calls = cls._make([values[own] for values in _call_columns(timetable)])
        if shift := start - int(calls.departure[0]):
            arrival = np.maximum(calls.arrival + shift, 0)
            return calls._replace(arrival=arrival, departure=calls.departure + shift)
        return calls


_call_columns = attrgetter(*(f"call_{name}" for name in Calls._fields))


class AddedTrip(NamedTuple):
    """A trip with one run."""

    feed: int
    trip_id: str
    route_id: str
    headsign: str
    day: int
    start: int | None  # as the feed names the run; its calls may leave out the stops passed
    calls: Calls
    shape: int = -1
    wheelchair: int = UNKNOWN
    replaces: int = NO_TRIP  # the trip whose rules for changing and staying seated it inherits
    short_name: str = ""
    direction: int = 0  # as in `trip_direction`
    stop_headsigns: tuple[str, ...] = ()  # one for each call, or none
    bikes: int = UNKNOWN


def positions_of(texts: Texts, text: str) -> Array:
    """Where a column of strings holds a text."""
    wanted = np.frombuffer(text.encode(errors="replace"), np.uint8)
    found = np.flatnonzero(np.diff(texts.first) == len(wanted))
    for offset, byte in enumerate(wanted):
        found = found[texts.utf8[texts.first[found] + offset] == byte]
    return found


def with_added_trips(timetable: Timetable, trips: Sequence[AddedTrip]) -> Timetable:
    """The timetable with further trips, which are numbered after its own."""
    table = _with_routes_of(timetable, trips)
    route = {each: at for at, each in enumerate(_route_keys(table))}
    feed, day = [trip.feed for trip in trips], [trip.day for trip in trips]
    calls = zip(Calls._fields, zip(*(trip.calls for trip in trips), strict=True), strict=True)
    table = extended(
        table,
        service_feed=feed,
        service_weekdays=[_EVERY_WEEKDAY] * len(trips),
        service_first_day=day,
        service_last_day=day,
        trip_id=[trip.trip_id for trip in trips],
        trip_headsign=[trip.headsign for trip in trips],
        trip_route=[route[trip.feed, trip.route_id] for trip in trips],
        trip_service=len(table.service_feed) + np.arange(len(trips)),
        trip_shape=[trip.shape for trip in trips],
        trip_block=[
            -1 if trip.replaces == NO_TRIP else table.trip_block[trip.replaces] for trip in trips
        ],
        trip_wheelchair=[trip.wheelchair for trip in trips],
        trip_bikes=[trip.bikes for trip in trips],
        trip_short_name=[trip.short_name for trip in trips],
        trip_direction=[trip.direction for trip in trips],
        **_sign_rows(table, trips),
        first_call=table.first_call[-1] + np.cumsum([len(trip.calls.stop) for trip in trips]),
        **{f"call_{name}": np.concatenate(parts) for name, parts in calls},
    )
    for heir, trip in enumerate(trips, len(timetable.trip_route)):
        if trip.replaces != NO_TRIP:
            for column in ("rule_from_trip", "rule_to_trip", "seated_from_trip", "seated_to_trip"):
                table = _with_rows_inherited(table, column, trip.replaces, heir)
    return table


def _sign_rows(table: Timetable, trips: Sequence[AddedTrip]) -> dict[str, Any]:
    """The stop headsigns of added trips. A blank one ends those of the trip before."""
    calls: list[int] = []
    texts: list[str] = []
    first = len(table.call_stop)
    for trip in trips:
        own = trip.stop_headsigns or ("",)
        calls += range(first, first + len(own))
        texts += own
        first += len(trip.calls.stop)
    numbers = len(table.headsign_text) + np.arange(len(texts))
    return {"sign_call": calls, "sign_headsign": numbers, "headsign_text": texts}


def _route_keys(table: Timetable) -> list[tuple[int, str]]:
    return list(zip(table.route_feed.tolist(), table.route_id, strict=True))


def _with_routes_of(table: Timetable, trips: Sequence[AddedTrip]) -> Timetable:
    """A route that the timetable lacks is taken to use its feed's commonest kind of vehicle."""
    new = sorted({(trip.feed, trip.route_id) for trip in trips}.difference(_route_keys(table)))
    feeds, ids = [feed for feed, _ in new], [route_id for _, route_id in new]
    return extended(
        table,
        route_id=ids,
        route_name=ids,
        route_feed=feeds,
        route_vehicle=[
            np.bincount(table.route_vehicle[table.route_feed == feed]).argmax() for feed in feeds
        ],
    )


def _with_rows_inherited(table: Timetable, column: str, trip: int, heir: int) -> Timetable:
    """Repeat the rows that name a trip for its heir, each in its place, since order is rank."""
    rows = np.flatnonzero(getattr(table, column) == trip)
    if len(rows) == 0:
        return table
    declared = declared_columns(table)
    columns = {
        name: getattr(table, name)
        for name in declared
        if declared[name].per == declared[column].per
    }
    copies: dict[str, Any] = {
        name: np.insert(values, rows, heir if name == column else values[rows])
        for name, values in columns.items()
    }
    return replace(table, **copies)
