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
from planner.graph.transit.patterns import Patterns, Rows, group_rows
from planner.graph.transit.runs import Events, Runs, events_from, events_of, runs_between
from planner.graph.transit.through_runs import carry_delays, continuations, through_rows
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.threads import batches

_EVENTS_PER_BATCH = 2**15  # so that the intermediate arrays stay in the cache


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

    events = events_of(timetable, runs)
    change_runs(runs, events, disruptions)
    onward = continuations(timetable, runs, events)
    carry_delays(events, onward)
    close_stops(timetable, events, origin, disruptions)
    close_alerted(timetable, runs, events, origin, disruptions.alerts)
    if not usable.stop.all():
        events.flags[~usable.stop[timetable.call_stop[events.call]]] &= ~np.uint8(BOARD | ALIGHT)
    if len(onward.leave):
        events = through_rows(events, onward)

    first_row, rows = group_rows(_rows(events, timetable.trip_route[runs.trip], gates))
    leading = rows[first_row[:-1]]
    slots, _ = items_of(events.first, leading)
    first_slot = offsets_from_counts(np.diff(events.first)[leading])
    slot_gate, slot_flags = gates.call_gate[events.call[slots]], events.flags[slots]
    events = _regrouped(events, first_row, rows)
    times = events.arrival, events.departure
    forward = Patterns.of(first_slot, events.first, (slot_gate, slot_flags), times, len(gates.stop))
    return Schedule(origin, runs, forward, events.run, events.call, events.flags)


def _rows(events: Events, run_route: Int32s, gates: Gates) -> Rows:
    route, place = run_route.astype(np.int64) << 32, np.empty(len(events.run), np.int64)
    for some in batches(len(place), _EVENTS_PER_BATCH):
        where = route.take(events.run[some]) | gates.call_gate.take(events.call[some])
        place[some] = where << 2 | events.flags[some] & (BOARD | ALIGHT)
    return Rows(events.first, place, events.arrival, events.departure)


def _regrouped(events: Events, first_member: Int32s, member: Int32s) -> Events:
    """Events in new groups, each made of some of the present groups."""
    members = events_from(events, events.first[member], np.diff(events.first)[member])
    return members._replace(first=members.first[first_member])
