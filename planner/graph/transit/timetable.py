"""Every trip of every feed, on no date in particular.

A *call* is one visit of a trip to a stop. Its times are seconds from the start of the *service
day*: local noon less twelve real hours, in the feed's zone. A *day* is a date, counted in days
since 1970-01-01. `planner.graph.schedule` lays the trips out on real dates.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.arrays import ITEMS_PER_BATCH, Bools, Float32s, Float64s, Int32s, UInt8s
from planner.graph.columns import Texts, column, empty_columns, index, offsets, texts
from planner.graph.transit.fare_columns import FareColumns
from planner.threads import batches

VEHICLES = (
    "bus",
    "tram",
    "subway",
    "rail",
    "ferry",
    "cable_tram",
    "gondola",
    "funicular",
    "trolleybus",
    "monorail",
    "coach",
    "air",
    "taxi",
    "other",
)

# stop_kind
PLATFORM, STATION, ENTRANCE, PASSAGE, BOARDING_AREA = range(5)
# stop_access, where the feed states it
THROUGH_STATION, FROM_STREET = 1, 2
# stop_wheelchair, trip_wheelchair, trip_bikes
UNKNOWN, YES, NO = range(3)
# Bits of call_flags. An INTERPOLATED call had no time of its own.
BOARD, ALIGHT, INTERPOLATED = 1, 2, 4
# Bits of call_request: getting on or off must be booked, or be asked of the driver.
BOOK_TO_BOARD, ASK_TO_BOARD, BOOK_TO_ALIGHT, ASK_TO_ALIGHT = 1, 2, 4, 8
# rule_kind. A USUAL transfer takes the walk and the slack; it can overrule a less specific rule.
USUAL, TIMED, MINIMUM_TIME, FORBIDDEN = range(4)

LONGEST_TRIP_SECONDS = 31 * 86_400
# A stay-seated link leads into the next service day only after a wait up to this.
LONGEST_WAIT_FOR_NEXT_DAY_SECONDS = 6 * 3600
UNKNOWN_PATHWAY_CM = 3_000
FIRST_DAY, LAST_DAY = -719_162, 2_932_896  # 0001-01-01 and 9999-12-31


@dataclass(frozen=True, eq=False)
class Timetable(FareColumns):
    """Stops, trips, calendars, transfer rules and fares. Ids are unique within their feed."""

    feed_name: Texts = texts("feed")
    feed_timezone: Texts = texts("feed")
    # The last day for which the publisher vouches, or 0 where none is stated.
    feed_end_day: Int32s = column("i4", "feed", low=0, high=LAST_DAY, since=2)

    stop_id: Texts = texts("stop")
    stop_name: Texts = texts("stop")
    stop_feed: Int32s = index("stop", "feed")
    stop_lat: Float64s = column("f8", "stop")  # NaN where the feed gives no usable position
    stop_lon: Float64s = column("f8", "stop")
    stop_kind: UInt8s = column("u1", "stop", high=BOARDING_AREA)
    stop_station: Int32s = index("stop", "stop", optional=True)
    stop_wheelchair: UInt8s = column("u1", "stop", high=NO)  # already inherited from the station
    stop_access: UInt8s = column("u1", "stop", high=FROM_STREET, since=2)
    stop_platform_code: Texts = texts("stop", since=2)

    route_id: Texts = texts("route")
    route_name: Texts = texts("route")  # the short name, else the long one
    route_long_name: Texts = texts("route")
    route_color: Texts = texts("route")  # six hex digits, or empty
    route_feed: Int32s = index("route", "feed")
    route_vehicle: UInt8s = column("u1", "route", high=len(VEHICLES) - 1)
    route_agency_id: Texts = texts("route", since=2)
    route_type: Texts = texts("route", since=2)  # the feed's own number; empty where unknown

    trip_id: Texts = texts("trip")
    trip_headsign: Texts = texts("trip")
    trip_route: Int32s = index("trip", "route")
    trip_service: Int32s = index("trip", "service")
    trip_shape: Int32s = index("trip", "shape", optional=True)
    trip_wheelchair: UInt8s = column("u1", "trip", high=NO)
    trip_bikes: UInt8s = column("u1", "trip", high=NO, since=2)
    trip_short_name: Texts = texts("trip", since=2)
    trip_direction: UInt8s = column("u1", "trip", high=2, since=2)  # direction_id + 1; 0 unknown
    trip_block: Int32s = index("trip", "trip", optional=True, since=2)  # its block's first trip
    first_call: Int32s = offsets("trip", "call", at_least=2)

    # Along a trip, arrival <= departure <= the next arrival.
    call_stop: Int32s = index("call", "stop")
    call_arrival: Int32s = column("i4", "call", low=0, high=LONGEST_TRIP_SECONDS)
    call_departure: Int32s = column("i4", "call", low=0, high=LONGEST_TRIP_SECONDS)
    call_flags: UInt8s = column("u1", "call")
    call_sequence: Int32s = column("i4", "call")  # the feed's own number
    # The place on the trip's shape, never decreasing: 2.5 is midway from its point 2 to point 3.
    call_shape_position: Float32s = column("f4", "call", low=0, high=1e9)
    call_request: UInt8s = column("u1", "call", high=15, since=2)

    # Stop headsigns, run-length encoded: each holds from its call until the next row's call.
    sign_call: Int32s = index("sign", "call", since=2)
    sign_headsign: Int32s = index("sign", "headsign", optional=True, since=2)
    headsign_text: Texts = texts("headsign", since=2)

    first_shape_point: Int32s = offsets("shape", "shape_point", at_least=2)
    shape_lat: Float64s = column("f8", "shape_point", low=-90, high=90)
    shape_lon: Float64s = column("f8", "shape_point", low=-180, high=180)

    # A trip listed here runs only at these starts; its calls give the times between its stops.
    start_trip: Int32s = index("start", "trip")
    start_time: Int32s = column("i4", "start", low=0, high=LONGEST_TRIP_SECONDS)
    # The promised seconds between vehicles where the start is only an estimate, else 0.
    start_headway: Int32s = column("i4", "start", low=0, high=LONGEST_TRIP_SECONDS)

    service_feed: Int32s = index("service", "feed")
    service_weekdays: UInt8s = column("u1", "service", high=127)  # bit 0 is Monday
    service_first_day: Int32s = column("i4", "service", low=FIRST_DAY, high=LAST_DAY)
    service_last_day: Int32s = column("i4", "service", low=FIRST_DAY, high=LAST_DAY)
    # Sorted by day, with at most one row for a service and a day.
    exception_day: Int32s = column("i4", "exception", low=FIRST_DAY, high=LAST_DAY)
    exception_service: Int32s = index("exception", "service")
    exception_runs: Bools = column("?", "exception")

    # One-way transfer rules, between platforms. Of those that match, the last one holds.
    # A side that names a route or trip may give a station, for the platforms at which that calls.
    rule_from_stop: Int32s = index("rule", "stop")
    rule_to_stop: Int32s = index("rule", "stop")
    rule_from_route: Int32s = index("rule", "route", optional=True)
    rule_to_route: Int32s = index("rule", "route", optional=True)
    rule_from_trip: Int32s = index("rule", "trip", optional=True)
    rule_to_trip: Int32s = index("rule", "trip", optional=True)
    rule_kind: UInt8s = column("u1", "rule", high=FORBIDDEN)
    rule_seconds: Int32s = column("i4", "rule", low=0, high=LONGEST_TRIP_SECONDS)

    # Riders may stay seated from one trip into another: from its end into the other's start, or
    # with some calls after and before the link. A barred pair is one that no block may link.
    seated_from_trip: Int32s = index("seated", "trip")
    seated_to_trip: Int32s = index("seated", "trip")
    seated_calls_after: Int32s = column("i4", "seated", low=0, since=2)
    seated_calls_before: Int32s = column("i4", "seated", low=0, since=2)
    seated_barred: Bools = column("?", "seated", since=2)

    # One-way passages inside stations. A platform that they join to an entrance is reached from
    # the street through them alone. A stated time is kept as the length walked in it at 4.8 km/h.
    pathway_from_stop: Int32s = index("pathway", "stop")
    pathway_to_stop: Int32s = index("pathway", "stop")
    pathway_cm: Int32s = column("i4", "pathway", low=0, high=10**8)
    pathway_step_free: Bools = column("?", "pathway")

    @cached_property
    def last_call(self) -> Int32s:
        """By stop, the last of the calls there, or -1 if no trip serves it."""
        last = np.full(len(self.stop_kind), -1, np.int32)
        for some in batches(len(self.call_stop), ITEMS_PER_BATCH):
            call = np.arange(some.start, some.stop, dtype=np.int32)
            last[self.call_stop[some].astype(np.intp)] = call
        return last

    @classmethod
    def empty(cls) -> Timetable:
        """The timetable of a network with streets alone."""
        return cls(**empty_columns(cls))
