"""stop_times.txt: each trip's calls, in order and with a time at every one."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from importers.gtfs.reader import (
    BLANK,
    UNREADABLE,
    Columns,
    FeedReader,
    clock_seconds,
    decimals,
    packed,
    whole_numbers,
)
from importers.gtfs.stops import Stops
from importers.gtfs.times import interpolate, repair_backward_times, trips_running_backwards
from importers.tables.table import Table
from planner.arrays import Array, Bools, Float32s, Int32s, UInt8s, offsets_from_counts
from planner.graph.transit.timetable import (
    ALIGHT,
    ASK_TO_ALIGHT,
    ASK_TO_BOARD,
    BOARD,
    BOOK_TO_ALIGHT,
    BOOK_TO_BOARD,
    INTERPOLATED,
)

_FLEX_COLUMNS = ("location_id", "location_group_id", "start_pickup_drop_off_window")
_NOT_SERVED = 1  # pickup_type and drop_off_type. Types 2 and 3 are served on request.
_REQUEST_OF_PICKUP_TYPE = np.array([0, 0, BOOK_TO_BOARD, ASK_TO_BOARD], np.uint8)
_REQUEST_OF_DROP_OFF_TYPE = np.array([0, 0, BOOK_TO_ALIGHT, ASK_TO_ALIGHT], np.uint8)


@dataclass
class StopTimes:
    """Calls, sorted by trip and sequence. `row` is the place of each in stop_times.txt."""

    row: Int32s
    trip: Int32s
    stop: Int32s
    sequence: Int32s
    arrival: Int32s
    departure: Int32s
    flags: UInt8s
    shape_distance: Float32s
    request: UInt8s
    headsign: Array  # a position in `headsigns`
    headsigns: pa.Array

    def keep(self, chosen: Array) -> None:
        """Keep the calls chosen by a mask or by position."""
        if chosen.dtype != bool or not chosen.all():
            for each in fields(self):
                if each.name != "headsigns":
                    setattr(self, each.name, getattr(self, each.name)[chosen])

    def offsets(self, trip_count: int) -> Int32s:
        """Where each trip's calls start."""
        return self.trip.searchsorted(np.arange(trip_count + 1, dtype=np.int32)).astype(np.int32)

    def columns(self) -> Columns:
        """The timetable's calls."""
        names = ("stop", "sequence", "arrival", "departure", "flags", "request")
        changes = np.flatnonzero(np.append(True, self.headsign[1:] != self.headsign[:-1]))
        return {
            **{f"call_{name}": getattr(self, name) for name in names},
            "sign_call": changes.astype(np.int32),
            "sign_headsign": self.headsign[changes].astype(np.int32),
            "headsign_text": packed(self.headsigns),
        }


def read_calls(feed: FeedReader, trip_ids: pa.Array, stops: Stops) -> tuple[StopTimes, Bools]:
    """The calls, and which trips have parts that run on demand."""
    optional = ["stop_id", "arrival_time", "departure_time", "pickup_type", "drop_off_type"]
    optional += ["shape_dist_traveled", "stop_headsign", *_FLEX_COLUMNS]
    table = feed.needed_table("stop_times", ["trip_id", "stop_sequence"], optional)
    pickup, drop_off = feed.choice(table, "pickup_type", 3), feed.choice(table, "drop_off_type", 3)
    boards, alights = pickup != _NOT_SERVED, drop_off != _NOT_SERVED
    headsign, headsigns = table.coded("stop_headsign")
    calls = StopTimes(
        row=np.arange(len(table), dtype=np.int32),
        trip=table.positions("trip_id", trip_ids),
        stop=table.positions("stop_id", stops.ids),
        sequence=whole_numbers(table, "stop_sequence"),
        arrival=_times(feed, table, "arrival_time"),
        departure=_times(feed, table, "departure_time"),
        flags=boards * np.uint8(BOARD) | alights * np.uint8(ALIGHT),
        shape_distance=_shape_distances(table),
        request=_REQUEST_OF_PICKUP_TYPE[pickup] | _REQUEST_OF_DROP_OFF_TYPE[drop_off],
        headsign=headsign.astype(np.min_scalar_type(len(headsigns))),
        headsigns=headsigns,
    )

    flexible = flexible_rows(table)
    feed.note("ignored", "stop times of on-demand service", table, flexible, "trip_id")
    on_demand = np.isin(np.arange(len(trip_ids)), calls.trip[flexible])

    faults = {"trip_id": calls.trip < 0, "stop_id": calls.stop < 0}
    faults["stop_sequence"] = calls.sequence < 0
    rows = feed.sound_rows("stop times", table, {c: f & ~flexible for c, f in faults.items()})
    if flexible.any():
        rows = rows[~flexible[rows]]
    rows = feed.in_order("stop times", table, rows, calls.trip, calls.sequence, "trip_id")
    if not np.array_equal(rows, calls.row):
        calls.keep(rows)
    # GTFS allows any order of rows, so this is no fault.
    moved = (calls.row[1:] < calls.row[:-1]) & (calls.trip[1:] == calls.trip[:-1])
    what = "stop times out of order to follow stop_sequence"
    feed.note("assumed", what, table, moved, "stop_sequence", calls.row[1:])

    _complete_times(feed, table, calls, stops, len(trip_ids))
    return calls, on_demand


def flexible_rows(table: Table) -> Bools:
    """The rows of stop_times.txt that describe on-demand service."""
    flexible = np.zeros(len(table), bool)
    for column in filter(table.__contains__, _FLEX_COLUMNS):
        flexible |= table.filled(column)
    return flexible


def _shape_distances(table: Table) -> Float32s:
    if "shape_dist_traveled" not in table:
        return np.full(len(table), np.nan, np.float32)
    return decimals(table, "shape_dist_traveled").clip(-1, 1e30).astype(np.float32)


def _times(feed: FeedReader, table: Table, column: str) -> Int32s:
    seconds = clock_seconds(table, column)
    what = "times that are not H:MM:SS, taken as blank"
    feed.note("repaired", what, table, seconds == UNREADABLE, column)
    return np.maximum(seconds, BLANK)


def _complete_times(
    feed: FeedReader, table: Table, calls: StopTimes, stops: Stops, trip_count: int
) -> None:
    _share_times_within_calls(calls)
    backward_trips = trips_running_backwards(calls.trip, calls.arrival, calls.departure)
    if len(backward_trips):
        stated = np.stack([calls.arrival, calls.departure], axis=1)
        times = stated.copy()
        repair_backward_times(times.reshape(-1), 2 * calls.offsets(trip_count), backward_trips)
        changed = np.logical_or(*(times != stated).T)
        blanked = np.logical_or(*(times < stated).T)
        what = "times that start again at midnight, moved to the next day"
        feed.note("repaired", what, table, changed & ~blanked, "arrival_time", calls.row)
        what = "times that run backwards, taken as blank"
        feed.note("repaired", what, table, blanked, "arrival_time", calls.row)
        calls.arrival, calls.departure = times[:, 0].copy(), times[:, 1].copy()
        _share_times_within_calls(calls)

    timed = calls.arrival != BLANK
    if timed.all():
        return
    first = calls.offsets(trip_count)
    timed_before = offsets_from_counts(timed)
    outside = timed_before[1:] == timed_before[first[:-1]][calls.trip]
    outside |= timed_before[:-1] == timed_before[first[1:]][calls.trip]
    what = "calls without a time at the start or end of a trip"
    feed.note("dropped", what, table, outside, "trip_id", calls.row)
    calls.keep(~outside)

    blank = calls.arrival == BLANK
    what = "blank times by interpolation"
    feed.note("assumed", what, table, blank, "trip_id", calls.row)
    calls.flags |= blank * np.uint8(INTERPOLATED)
    interpolate(calls.arrival, calls.departure, calls.shape_distance, calls.stop, stops)


def _share_times_within_calls(calls: StopTimes) -> None:
    np.copyto(calls.arrival, calls.departure, where=calls.arrival == BLANK)
    np.copyto(calls.departure, calls.arrival, where=calls.departure == BLANK)
