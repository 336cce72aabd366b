"""trips.txt, joined to the calls, starts and shapes of its trips."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from importers.gtfs.calls import StopTimes, read_calls
from importers.gtfs.frequencies import read_starts
from importers.gtfs.reader import Columns, FeedReader, packed, whole_numbers
from importers.gtfs.repeated_trips import one_row_each
from importers.gtfs.seated import read_blocks
from importers.gtfs.shapes import read_shapes
from importers.gtfs.stops import Stops
from planner.arrays import Bools, items_of
from planner.graph.geo import distances_m
from planner.graph.transit.timetable import NO

# Times are often rounded to the minute, in which a vehicle at 120 km/h goes this far.
FURTHEST_IN_NO_TIME_M = 2_000


def read_trips(
    feed: FeedReader, stops: Stops, route_ids: pa.Array, service_ids: pa.Array, calendars: Columns
) -> tuple[pa.Array, Columns]:
    """The ids of the trips that can be ridden, and everything in the timetable about them.

    `calendars` gains a service for trips that are listed under several.
    """
    optional = ["trip_headsign", "shape_id", "wheelchair_accessible", "bikes_allowed"]
    optional += ["trip_short_name", "direction_id", "block_id"]
    table = feed.needed_table("trips", ["trip_id", "route_id", "service_id"], optional)
    table, service = one_row_each(feed, table, service_ids, calendars)
    ids = table.text("trip_id")
    route = table.positions("route_id", route_ids)
    usable = np.zeros(len(table), bool)
    usable[feed.sound_rows("trips", table, {"route_id": route < 0, "service_id": service < 0})] = 1

    calls, on_demand = read_calls(feed, ids, stops)
    call_count = np.diff(calls.offsets(len(ids)))
    starts, never_starts = read_starts(feed, ids, call_count)
    short = usable & (call_count < 2)
    feed.note("ignored", "trips that run on demand", table, short & on_demand, "trip_id")
    what = "trips with fewer than two timed calls"
    feed.note("dropped", what, table, short & ~on_demand, "trip_id")
    usable &= ~short
    what = "trips whose frequencies are all unusable"
    feed.note("dropped", what, table, usable & never_starts, "trip_id")
    usable &= ~never_starts
    timeless = usable & _timeless(calls, stops, len(ids))
    what = f"trips that go further than {FURTHEST_IN_NO_TIME_M // 1000} km with all times equal"
    feed.note("dropped", what, table, timeless, "trip_id", is_valid=True)
    usable &= ~timeless
    if not usable.any():
        feed.give_up("no trip has a route, a calendar and two timed calls")

    if not usable.all():
        new_number = np.cumsum(usable, dtype=np.int32) - 1
        calls.keep(usable[calls.trip])
        calls.trip = new_number[calls.trip]
        starts = {name: values[usable[starts["start_trip"]]] for name, values in starts.items()}
        starts["start_trip"] = new_number[starts["start_trip"]]
        table, ids = table.take(usable), ids.filter(usable)
    first_call = calls.offsets(len(ids))
    direction = whole_numbers(table, "direction_id")
    return ids, {
        "trip_id": packed(ids),
        "trip_headsign": packed(table.text("trip_headsign")),
        "trip_route": route[usable],
        "trip_service": service[usable],
        "trip_wheelchair": feed.choice(table, "wheelchair_accessible", NO),
        "trip_bikes": feed.choice(table, "bikes_allowed", NO),
        "trip_short_name": packed(table.text("trip_short_name")),
        "trip_direction": np.where(np.isin(direction, (0, 1)), direction + 1, 0).astype(np.uint8),
        "trip_block": read_blocks(table, starts["start_trip"]),
        "first_call": first_call,
        **calls.columns(),
        **starts,
        **read_shapes(feed, table, first_call, calls, stops),
    }


def _timeless(calls: StopTimes, stops: Stops, trip_count: int) -> Bools:
    """The trips that arrive when they leave, and call too far from their start for rounding."""
    first = calls.offsets(trip_count)
    trips = np.flatnonzero(np.diff(first) >= 2)
    trips = trips[calls.departure[first[trips]] == calls.arrival[first[trips + 1] - 1]]
    call, own = items_of(first, trips)
    a, b = calls.stop[first[trips][own]], calls.stop[call]
    metres = distances_m(stops.lat[a], stops.lon[a], stops.lat[b], stops.lon[b])
    return np.isin(np.arange(trip_count), trips[own[metres > FURTHEST_IN_NO_TIME_M]])
