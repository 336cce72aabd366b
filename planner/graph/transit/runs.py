"""Trips laid out on real dates: a *run* is one vehicle's trip, an *event* one of its calls."""

from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, UInt8s, offsets_from_counts, ranges
from planner.graph.clock import DAY_SECONDS, service_day_start, zone_named
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.threads import batches

_STRETCHES_PER_BATCH = 2048  # so that the intermediate arrays stay in the cache


class RunKey(NamedTuple):
    """One run of a trip. `start` is its timetabled first departure, within the service day."""

    trip: int
    day: int
    start: int


# Further bits of an event's flags.
LIVE = 8  # Its delay is known, so that the usual delay does not come on top.
REPORTED = 16  # That delay comes from a live feed.
CUT_SHORT = 32  # At a run's last event: the vehicle never gets here.


class Runs(NamedTuple):
    """Runs, in no particular order."""

    trip: Int32s
    day: Int32s
    start: Int32s  # the timetabled first departure, within the service day
    shift: Int32s  # added to the trip's call times, it gives seconds from the origin
    headway: Int32s  # 0 unless the start is only an estimate

    def key(self, run: int) -> RunKey:
        """The name by which disruptions know a run."""
        return RunKey(int(self.trip[run]), int(self.day[run]), int(self.start[run]))

    def take(self, chosen: Bools) -> "Runs":
        """Some of the runs."""
        return Runs(*(values[chosen] for values in self))


class Events(NamedTuple):
    """The calls of runs, run by run, with the times now expected, in seconds from the origin."""

    first: Int32s
    run: Int32s
    call: Int32s
    arrival: Int32s
    departure: Int32s
    flags: UInt8s


class EventRanges(NamedTuple):
    """Consecutive events of one run each, which a table of `Times` holds from `start` on."""

    run: Int32s
    call: Int32s  # that of the first event
    start: Int32s
    length: Int32s

    @classmethod
    def of(cls, events: Events, start: Array, end: Array) -> "EventRanges":
        """The events from each `start` up to its `end`."""
        run, call = events.run[start], events.call[start]
        return cls(run, call, start.astype(np.int32), (end - start).astype(np.int32))


class Times(NamedTuple):
    """The columns of events, or of a timetable's calls, that do not follow from `EventRanges`."""

    arrival: Int32s
    departure: Int32s
    flags: UInt8s


def runs_between(
    timetable: Timetable,
    calendar: Calendar,
    origin: int,
    start: int,
    end: int,
    trips: Bools | None = None,
) -> Runs:
    """The runs, of all trips or some, timetabled to be under way from `start` to `end`."""
    table = timetable
    listed = np.zeros(len(table.trip_route), bool)
    listed[table.start_trip] = True
    first_departure = table.call_departure[table.first_call[:-1]]
    plain = np.flatnonzero(~listed)
    trip = np.concatenate([plain, table.start_trip])
    begins = np.concatenate([first_departure[plain], table.start_time])
    headway = np.concatenate([np.zeros(len(plain), np.int32), table.start_headway])
    if trips is not None:
        trip, begins, headway = (values[trips[trip]] for values in (trip, begins, headway))
    offset = begins - first_departure[trip]
    ends = table.call_arrival[table.first_call[trip + 1] - 1] + offset
    zones = [zone_named(name) for name in table.feed_timezone]
    service = table.trip_service[trip].astype(np.intp)

    days = []
    first_day = (start - int(ends.max(initial=0))) // DAY_SECONDS - 1
    for day in range(first_day, end // DAY_SECONDS + 2):
        own = np.flatnonzero(calendar.services_on(day)[service])
        day_start = np.array([service_day_start(day, zone) for zone in zones], np.int64)
        day_start = day_start[table.service_feed[service[own]]]
        in_span = (day_start + begins[own] <= end) & (day_start + ends[own] >= start)
        own = own[in_span]
        shift = day_start[in_span] + offset[own] - origin
        days.append((trip[own], np.full(len(own), day), begins[own], shift, headway[own]))
    return Runs(*(np.concatenate(values).astype(np.int32) for values in zip(*days, strict=True)))


def events_of(timetable: Timetable, runs: Runs) -> Events:
    """The timetabled events of runs. Nobody gets off at the first stop or on at the last."""
    table, call = timetable, timetable.first_call[runs.trip]
    length = table.first_call[runs.trip + 1] - call
    whole = EventRanges(np.arange(len(call), dtype=np.int32), call, call, length)
    times = Times(table.call_arrival, table.call_departure, table.call_flags)
    return events_from(times, whole, runs.shift)


def events_from(times: Times, stretches: EventRanges, shift: Int32s | None = None) -> Events:
    """A group of events for each stretch, `shift` seconds later. Riders only ride within it."""
    first = offsets_from_counts(stretches.length)
    call, arrival, departure = (np.empty(first[-1], np.int32) for _ in range(3))
    run, flags = stretches.run.repeat(stretches.length), np.empty(first[-1], np.uint8)
    events = Events(first, run, call, arrival, departure, flags)
    columns: list[tuple[Any, Any]] = list(zip(times, (arrival, departure, flags), strict=True))
    for some in batches(len(first) - 1, _STRETCHES_PER_BATCH):
        own = slice(first[some.start], first[some.stop])
        start, length = stretches.start[some], stretches.length[some]
        source = ranges(start, length)
        for old, new in columns:
            np.take(old, source, out=new[own], mode="clip")  # The default mode makes a copy.
        call[own] = source
        call[own] += (stretches.call[some] - start).repeat(length)
        if shift is not None:
            later = shift[some].repeat(length)
            arrival[own] += later
            departure[own] += later
    events.flags[first[:-1]] &= ~np.uint8(ALIGHT)
    events.flags[first[1:] - 1] &= ~np.uint8(BOARD)
    return events


def close_events(events: Events, chosen: Array, start: float, end: float) -> None:
    """Let nobody on or off at some events from `start` until just before `end`."""
    for times, flag in ((events.departure, BOARD), (events.arrival, ALIGHT)):
        closed = (times[chosen] >= start) & (times[chosen] < end)
        events.flags[chosen[closed]] &= ~np.uint8(flag)
