"""Trips laid out on real dates: a *run* is one vehicle's trip, an *event* one of its calls."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, UInt8s, offsets_from_counts
from planner.graph.clock import DAY_SECONDS, service_day_start, zone_named
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.jit import kernel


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
    service = table.trip_service[trip]
    feed = table.service_feed[service]

    days = []
    first_day = (start - int(ends.max(initial=0))) // DAY_SECONDS - 1
    for day in range(first_day, end // DAY_SECONDS + 2):
        day_start = np.array([service_day_start(day, zone) for zone in zones], np.int64)[feed]
        chosen = calendar.services_on(day)[service]
        chosen &= (day_start + begins <= end) & (day_start + ends >= start)
        shift = day_start[chosen] + offset[chosen] - origin
        days.append(
            (trip[chosen], np.full(len(shift), day), begins[chosen], shift, headway[chosen])
        )
    return Runs(*(np.concatenate(values).astype(np.int32) for values in zip(*days, strict=True)))


def events_of(timetable: Timetable, runs: Runs) -> Events:
    """The timetabled events of runs. Nobody gets off at the first stop or on at the last."""
    events = _blank_events(offsets_from_counts(np.diff(timetable.first_call)[runs.trip]))
    calls = timetable.call_arrival, timetable.call_departure, timetable.call_flags
    _fill_events(calls, timetable.first_call[runs.trip], runs.shift, events)
    events.flags[events.first[:-1]] &= ~np.uint8(ALIGHT)
    events.flags[events.first[1:] - 1] &= ~np.uint8(BOARD)
    return events


def events_from(events: Events, start: Array, count: Array) -> Events:
    """A copy of some events, in a group of `count` from each `start`."""
    taken = _blank_events(offsets_from_counts(count))
    _copy_events(events, start.astype(np.int32), taken)
    return taken


def _blank_events(first: Int32s) -> Events:
    run, call, arrival, departure = (np.empty(first[-1], np.int32) for _ in range(4))
    return Events(first, run, call, arrival, departure, np.empty(first[-1], np.uint8))


@kernel
def _fill_events(
    calls: tuple[Int32s, Int32s, UInt8s], first_call: Int32s, shift: Int32s, events: Events
) -> None:
    arrival, departure, flags = calls
    for run in range(len(shift)):
        for at in range(events.first[run + 1] - events.first[run]):
            event, call = np.uint32(events.first[run] + at), np.uint32(first_call[run] + at)
            events.run[event], events.call[event], events.flags[event] = run, call, flags[call]
            events.arrival[event] = arrival[call] + shift[run]
            events.departure[event] = departure[call] + shift[run]


@kernel
def _copy_events(events: Events, start: Int32s, taken: Events) -> None:
    for group in range(len(start)):
        for at in range(taken.first[group + 1] - taken.first[group]):
            new, old = np.uint32(taken.first[group] + at), np.uint32(start[group] + at)
            taken.run[new], taken.call[new] = events.run[old], events.call[old]
            taken.arrival[new], taken.departure[new] = events.arrival[old], events.departure[old]
            taken.flags[new] = events.flags[old]


def close_events(events: Events, chosen: Array, start: float, end: float) -> None:
    """Let nobody on or off at some events from `start` until just before `end`."""
    for times, flag in ((events.departure, BOARD), (events.arrival, ALIGHT)):
        closed = (times[chosen] >= start) & (times[chosen] < end)
        events.flags[chosen[closed]] &= ~np.uint8(flag)
