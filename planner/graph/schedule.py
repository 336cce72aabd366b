"""The service of a few real days, ready to search in both directions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Int32s, UInt8s, items_of, offsets_from_counts
from planner.graph.costs import FORWARD
from planner.graph.live.alert_closures import close_alerted
from planner.graph.live.changed_events import change_runs, close_stops, find_runs
from planner.graph.live.disruptions import Disruptions
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.gates import Gates
from planner.graph.transit.patterns import Patterns
from planner.graph.transit.rows import Places, Rows, group_rows
from planner.graph.transit.runs import Runs, events_of, runs_between
from planner.graph.transit.through_runs import carry_delays, continuations, through_rows
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable


class Usable(NamedTuple):
    """The trips and stops that a rider will use."""

    trip: Bools
    stop: Bools


@dataclass(frozen=True, eq=False)
class Schedule:
    """Patterns, and what each of their events is. Times are seconds from `origin`.

    Events are numbered as in `forward`. A row of a pattern may span several runs, where riders
    stay seated from one into the next.
    """

    origin: int
    runs: Runs
    forward: Patterns
    event_run: Int32s
    event_call: Int32s
    event_flags: UInt8s

    def patterns(self, direction: int) -> Patterns:
        """The patterns for a search in `direction`."""
        return self.forward if direction == FORWARD else self._backward

    def mirror(self, event: int) -> int:
        """An event's number in the other direction."""
        return len(self.event_run) - 1 - event

    def same_ride(self, other: "Schedule", boarded: int, alighted: int) -> tuple[int, int]:
        """The events here of a ride on one run of another schedule, which must be here too."""
        trip, day, start = other.runs.key(other.event_run[boarded])
        runs, hops = self.runs, alighted - boarded
        is_same = (runs.trip == trip) & (runs.day == day) & (runs.start == start)
        on = np.flatnonzero(self.event_call[:-hops] == other.event_call[boarded])
        run, off = self.event_run[on], on + hops
        fits = is_same[run] & (self.event_run[off] == run)
        fits &= (self.event_flags[on] & BOARD > 0) & (self.event_flags[off] & ALIGHT > 0)
        return int(on[fits][0]), int(off[fits][0])

    @cached_property
    def _backward(self) -> Patterns:
        return self.forward.mirrored()


def lay_out(
    timetable: Timetable,
    calendar: Calendar,
    gates: Gates,
    span: tuple[int, int],
    usable: Usable,
    disruptions: Disruptions,
) -> Schedule:
    """The schedule of every usable run that is under way during a span of time."""
    origin, end = span
    changes = disruptions.changed_runs.values()
    latest = max((int(change.arrival_delay.max()) for change in changes), default=0)
    earliest = min((int(change.departure_delay.min()) for change in changes), default=0)
    runs = runs_between(
        timetable, calendar, origin, origin - max(latest, 0), end - min(earliest, 0)
    )
    running = usable.trip[runs.trip]
    running[[run for run, _ in find_runs(runs, disruptions.cancelled_runs)]] = False
    runs = runs.take(running)

    rows = _rows(timetable, runs, origin, usable, disruptions)
    first_row, order = group_rows(rows, Places(timetable.trip_route[runs.trip], gates.call_gate))
    events = rows.events(order)
    slots, _ = items_of(events.first, first_row[:-1])
    first_slot = offsets_from_counts(np.diff(events.first)[first_row[:-1]])
    slot_columns = gates.call_gate[events.call[slots]], events.flags[slots]
    times = events.arrival, events.departure
    forward = Patterns.of(first_slot, events.first[first_row], slot_columns, times, len(gates.stop))
    return Schedule(origin, runs, forward, events.run, events.call, events.flags)


def _rows(
    timetable: Timetable, runs: Runs, origin: int, usable: Usable, disruptions: Disruptions
) -> Rows:
    """The runs as they are now expected, joined where riders stay seated."""
    events = events_of(timetable, runs)
    change_runs(runs, events, disruptions)
    onward = continuations(timetable, runs, events)
    carry_delays(events, onward)
    close_stops(timetable, events, origin, disruptions)
    close_alerted(timetable, runs, events, origin, disruptions.alerts)
    if not usable.stop.all():
        events.flags[~usable.stop[timetable.call_stop[events.call]]] &= ~np.uint8(BOARD | ALIGHT)
    return through_rows(events, onward)
