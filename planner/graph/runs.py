"""Trips laid out on real dates: a *run* is one vehicle's trip, an *event* one of its calls."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, UInt8s, items_of, offsets_from_counts
from planner.graph.calendar import Calendar
from planner.graph.clock import DAY_SECONDS, service_day_start, zone_named
from planner.graph.disruptions import Disruptions, RunKey
from planner.graph.timetable import ALIGHT, BOARD, Timetable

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
    call, run = items_of(timetable.first_call, runs.trip)
    first = offsets_from_counts(np.diff(timetable.first_call)[runs.trip])
    flags, shift = timetable.call_flags[call], runs.shift[run]
    flags[first[:-1]] &= ~np.uint8(ALIGHT)
    flags[first[1:] - 1] &= ~np.uint8(BOARD)
    arrival, departure = (
        timetable.call_arrival[call] + shift,
        timetable.call_departure[call] + shift,
    )
    return Events(first, run.astype(np.int32), call.astype(np.int32), arrival, departure, flags)


def find_runs(runs: Runs, keys: Collection[RunKey]) -> Iterator[tuple[int, RunKey]]:
    """The runs that have one of the keys."""
    for run in np.flatnonzero(np.isin(runs.trip, [key.trip for key in keys])).tolist():
        if (key := runs.key(run)) in keys:
            yield run, key


def change_runs(runs: Runs, events: Events, disruptions: Disruptions) -> None:
    """Write the expected times and skipped stops of changed runs into their events."""
    for run, key in find_runs(runs, disruptions.changed_runs):
        change = disruptions.changed_runs[key]
        own = slice(events.first[run], events.first[run + 1])
        events.arrival[own] += change.arrival_delay
        events.departure[own] += change.departure_delay
        events.flags[own][change.skipped] &= ~np.uint8(BOARD | ALIGHT)
        events.flags[own][change.known] |= LIVE | REPORTED * change.reported
        events.flags[own.stop - 1] |= CUT_SHORT * change.cut_short
        if change.reported and change.known.any():
            runs.headway[run] = 0  # Its start is no longer a guess.


def close_stops(
    timetable: Timetable, events: Events, origin: int, disruptions: Disruptions
) -> None:
    """Take boarding and alighting away from the events that fall into a stop's closure."""
    if not disruptions.closed_stops:
        return
    is_closed = np.isin(timetable.call_stop, [each.stop for each in disruptions.closed_stops])
    concerned = np.flatnonzero(is_closed[events.call])
    their_stop = timetable.call_stop[events.call[concerned]]
    for stop, start, end in disruptions.closed_stops:
        close_events(events, concerned[their_stop == stop], start - origin, end - origin)


def close_events(events: Events, chosen: Array, start: float, end: float) -> None:
    """Let nobody on or off at some events from `start` until just before `end`."""
    for times, flag in ((events.departure, BOARD), (events.arrival, ALIGHT)):
        closed = (times[chosen] >= start) & (times[chosen] < end)
        events.flags[chosen[closed]] &= ~np.uint8(flag)
