"""Finding the call, the day and the run that an observation is of."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.observations.visit_columns import VisitTimes
from planner.arrays import Array, Bools, Float64s, Int64s, owners, ranges
from planner.graph.clock import DAY_SECONDS, service_day_start, zone_named
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.model import nearest

NO_CALL, NO_STOP = -1, -2


class VisitRows(NamedTuple):
    """What rows say of themselves. Numbers are NaN where a row does not say."""

    trip: Array  # a position in `id_codes(timetable.trip_id)`, or -1
    stop: Array  # likewise; -1 for an unknown id, and `NO_STOP` for none
    sequence: Float64s  # the feed's stop_sequence
    position: Float64s  # among the trip's calls, from 1
    day: Float64s
    time: Float64s  # as timetabled if that is given, or else as seen
    by_clock: Bools  # whether `time` counts within the service day, not from 1970
    is_timetabled: Bools


class VisitMatches(NamedTuple):
    """For each row, its call or `NO_CALL`, and the run that made it."""

    call: Int64s
    day: Int64s
    day_start: Int64s
    shift: Int64s
    on_headway: Bools


def id_codes(ids: list[str]) -> tuple[pa.Array, Array]:
    """The distinct ids, which feeds may share, and the position of each id among them."""
    encoded = pc.dictionary_encode(pa.array(ids, pa.string()))
    return encoded.dictionary, encoded.indices.to_numpy().astype(np.int64)


def match(timetable: Timetable, seen: VisitRows) -> VisitMatches:
    """Where a loop or a second feed offers several calls, time and sequence decide."""
    table, trip_of = timetable, owners(timetable.first_call)
    row, call = _candidates(table, seen)
    trip, time, by_clock = trip_of[call], seen.time[row], seen.by_clock[row]
    feed = table.route_feed[table.trip_route[trip]]

    stated, due = seen.day[row], table.call_arrival[call] + _middle_offsets(table)[trip]
    first_guess = np.nan_to_num(time // DAY_SECONDS).clip(0, 10**5)
    since = time - day_starts(table, first_guess.astype(np.int64), feed) - due
    implied = np.where(by_clock, np.nan, first_guess + np.rint(since / DAY_SECONDS))
    # Logs often date a call after midnight by the calendar, not by its service day.
    after_midnight = (due >= DAY_SECONDS) & (implied == stated - 1)
    day = np.where(np.isnan(stated) | after_midnight, implied, stated)
    dated = (day >= 0) & (day <= 10**5)
    day = np.where(dated, day, 0).astype(np.int64)
    day_start = day_starts(table, day, feed)
    late = (
        VisitTimes(time, by_clock).near(day_start + due, day_start)
        - day_start
        - table.call_arrival[call]
    )
    offset, on_headway = _nearest_starts(table, trip, np.nan_to_num(late))

    off_by = np.nan_to_num(abs(late - offset))
    in_sequence = seen.sequence[row] == table.call_sequence[call]
    in_position = seen.position[row] == call - table.first_call[trip] + 1
    doubt = np.where(seen.is_timetabled[row], off_by, off_by / DAY_SECONDS)
    doubt += 2 * ~in_sequence + ~in_position
    order = np.lexsort((doubt, row))
    order = order[dated[order]]
    best = order[np.diff(row[order], prepend=-1) > 0]

    def by_row(values: Array, otherwise: int) -> Array:
        filled = np.full(len(seen.trip), otherwise, values.dtype)
        filled[row[best]] = values[best]
        return filled

    shift = day_start + offset
    return VisitMatches(
        by_row(call, NO_CALL), *(by_row(each, 0) for each in (day, day_start, shift, on_headway))
    )


def _candidates(table: Timetable, seen: VisitRows) -> tuple[Int64s, Int64s]:
    """Pairs of a row and a call of its trip: at its stop or station, or else by its number."""
    trip = id_codes(list(table.trip_id))[1][owners(table.first_call)] << 33
    stop_code, call = id_codes(list(table.stop_id))[1], np.arange(len(trip))
    station = table.stop_station[table.call_stop]
    in_station = (station >= 0) & (station != table.call_stop)
    # Set in the key, these tell a sequence number and a position from a stop.
    by_sequence, by_position = 1 << 31, 1 << 32
    position = call - table.first_call[owners(table.first_call)] + 1
    keys = [
        (stop_code[table.call_stop], call),
        (stop_code[station][in_station], call[in_station]),
        (by_sequence | table.call_sequence.astype(np.int64).clip(min=0), call),
        (by_position | position, call),
    ]
    known = np.concatenate([trip[calls] | key for key, calls in keys])
    order = np.argsort(known, kind="stable")
    known, call = known[order], np.concatenate([calls for _, calls in keys])[order]
    has_sequence = ~np.isnan(seen.sequence)
    number = np.where(has_sequence, seen.sequence, seen.position)
    numbered = (seen.stop == NO_STOP) & (number >= 0) & (number < 2**31)
    key = np.where(has_sequence, by_sequence, by_position)
    key |= np.where(numbered, number, 0).astype(np.int64)
    wanted = seen.trip.astype(np.int64) << 33 | np.where(numbered, key, seen.stop)
    start = known.searchsorted(wanted)
    count = known.searchsorted(wanted, side="right") - start
    return np.repeat(np.arange(len(wanted)), count), call[ranges(start, count)]


def day_starts(table: Timetable, day: Int64s, feed: Array) -> Int64s:
    """When each service day starts in the zone of its feed."""
    days, position = np.unique(day, return_inverse=True)
    zones = list(map(zone_named, table.feed_timezone))
    starts = [[service_day_start(each, zone) for zone in zones] for each in days.tolist()]
    return np.array(starts, np.int64).reshape(len(days), len(zones))[position, feed]


def _start_offsets(table: Timetable) -> Int64s:
    """How much later than its trip's call times each listed start is."""
    first_departure = table.call_departure[table.first_call[table.start_trip]]
    return (table.start_time - first_departure).astype(np.int64)


def _middle_offsets(table: Timetable) -> Float64s:
    """By trip, the middle of the offsets of its runs."""
    trips = len(table.trip_route)
    total = np.bincount(table.start_trip, _start_offsets(table), trips)
    return np.asarray(total / np.bincount(table.start_trip, minlength=trips).clip(min=1))


def _nearest_starts(table: Timetable, trip: Array, late: Float64s) -> tuple[Int64s, Bools]:
    """For a trip with many runs, the offset of that which fits best, and if it is an estimate."""
    offset, on_headway = np.zeros(len(trip), np.int64), np.zeros(len(trip), bool)
    rows = np.flatnonzero(np.isin(trip, table.start_trip))
    if len(rows):
        offsets = _start_offsets(table)
        places = (table.start_trip.astype(np.int64) << 32) + offsets
        wanted = (trip[rows].astype(np.int64) << 32) + late[rows].clip(-(2**29), 2**29)
        start = nearest(places, wanted)
        offset[rows], on_headway[rows] = offsets[start], table.start_headway[start] > 0
    return offset, on_headway
