"""Trips laid out on real dates: a *run* is one vehicle's trip, an *event* one of its calls."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, UInt8s, offsets_from_counts, ranges
from planner.graph.clock import DAY_SECONDS, service_day_start, zone_named
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.threads import batches

_GROUPS_PER_BATCH = 1024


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
    for own, call, run in _in_batches(events.first, timetable.first_call[runs.trip]):
        events.run[own], events.call[own], shift = run, call, runs.shift[run]
        events.arrival[own] = timetable.call_arrival[call] + shift
        events.departure[own] = timetable.call_departure[call] + shift
        events.flags[own] = timetable.call_flags[call]
    events.flags[events.first[:-1]] &= ~np.uint8(ALIGHT)
    events.flags[events.first[1:] - 1] &= ~np.uint8(BOARD)
    return events


def events_from(events: Events, start: Array, count: Array) -> Events:
    """A copy of some events, in a group of `count` from each `start`."""
    taken = _blank_events(offsets_from_counts(count))
    columns: list[tuple[Any, Any]] = list(zip(taken[1:], events[1:], strict=True))
    for own, event, _ in _in_batches(taken.first, start):
        for new, old in columns:
            # The default mode makes a further copy.
            np.take(old, event, out=new[own], mode="clip")
    return taken


def _blank_events(first: Int32s) -> Events:
    run, call, arrival, departure = (np.empty(first[-1], np.int32) for _ in range(4))
    return Events(first, run, call, arrival, departure, np.empty(first[-1], np.uint8))


def _in_batches(first: Int32s, start: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Stretches of some groups' items, with each item's place counted from `start`, and its group.

    The positions of a whole city's events would take more memory and time than the events do.
    """
    for some in batches(len(start), _GROUPS_PER_BATCH):
        bounds = first[some.start : some.stop + 1]
        count, own = np.diff(bounds), slice(bounds[0], bounds[-1])
        yield own, ranges(start[some], count), np.arange(some.start, some.stop).repeat(count)


def close_events(events: Events, chosen: Array, start: float, end: float) -> None:
    """Let nobody on or off at some events from `start` until just before `end`."""
    for times, flag in ((events.departure, BOARD), (events.arrival, ALIGHT)):
        closed = (times[chosen] >= start) & (times[chosen] < end)
        events.flags[chosen[closed]] &= ~np.uint8(flag)
