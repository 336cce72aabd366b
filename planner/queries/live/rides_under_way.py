"""How a planned ride turns out on a network that has changed since it was planned."""

from typing import NamedTuple

import numpy as np

from planner.graph.costs import FORWARD
from planner.graph.live.added_trips import positions_of
from planner.graph.schedule import Schedule
from planner.graph.transit.runs import LIVE
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.graph.transit.transfers import NO_TRANSFER
from planner.queries.context.request import Request
from planner.queries.context.service import Service
from planner.queries.journeys.plan import GotOff, Plan, Ride


class Aboard(NamedTuple):
    """The event at which a vehicle stands or is next due, in each row that holds it."""

    events: tuple[int, ...]
    last_stop: int


class RideFollower:
    """Takes the rides of a plan on the request's network, until the request's time."""

    def __init__(self, plan: Plan, request: Request, service: Service) -> None:
        assert plan.service is not None
        self._old_indexes, self._old = plan.request.context.indexes, plan.service.schedule
        self._indexes, self._service, self._now = request.context.indexes, service, request.time
        self._schedule = service.schedule

    def follow(
        self, ride: Ride, ready: int, last: GotOff | None, *, is_aboard: bool
    ) -> GotOff | Aboard | None:
        """Where a rider is who was at the stop from `ready`. None means still there."""
        schedule, targets = self._schedule, self._events_like(ride.alighted)
        rows = [(event, row_end(schedule, event)) for event in self._events_like(ride.boarded)]
        if not rows:
            return self._unlisted(ride, targets)
        boarded, end = max(rows, key=lambda row: any(row[0] < each < row[1] for each in targets))
        exits = [each for each in range(boarded + 1, end) if schedule.event_flags[each] & ALIGHT]
        if not exits or not (is_aboard or self._is_caught(ride, boarded, ready, last)):
            return None
        planned = next((target for target in targets if boarded < target < end), end)
        alighted = next((event for event in exits if event >= planned), exits[-1])
        arrival = schedule.origin + int(schedule.forward.arrival[alighted])
        if arrival < self._now:
            return GotOff(self._gate(alighted), self._stop(alighted), arrival, alighted == planned)

        event = boarded + 1
        while event < alighted and self._leaves(event) < self._now:
            event += 1
        same = schedule.event_run == schedule.event_run[event]
        same &= schedule.event_call == schedule.event_call[event]
        return Aboard(tuple(np.flatnonzero(same).tolist()), self._stop(event - 1))

    def _is_caught(self, ride: Ride, event: int, ready: int, last: GotOff | None) -> bool:
        schedule = self._schedule
        if last is not None:
            transfers = self._service.transit(FORWARD).transfers
            transfer = transfers.between(last.gate, self._gate(event))
            needed = 0 if transfer == NO_TRANSFER else int(transfers.seconds[transfer])
            ready = max(ready, last.time + needed)
        departure, flags = _departure(schedule, event), schedule.event_flags[event]
        # A feed drops the stops that are passed, and with them the delay that was known there.
        if not flags & LIVE and _departure(self._old, ride.boarded) < self._now:
            departure = max(departure, _departure(self._old, ride.boarded))
        return bool(flags & BOARD) and ready <= departure < self._now

    def _unlisted(self, ride: Ride, targets: list[int]) -> GotOff | None:
        """A timetabled run that is gone was cancelled. An added one may only have moved on.

        Nothing is known of the stops that it has dropped, so its rider stays on as planned.
        """
        old, table = self._old, self._old_indexes.timetable
        trip_id = table.trip_id[old.runs.trip[old.event_run[ride.boarded]]]
        is_timetabled = len(positions_of(self._indexes.as_built.timetable.trip_id, trip_id)) > 0
        if is_timetabled or _departure(old, ride.boarded) >= self._now:
            return None
        schedule, event = (self._schedule, targets[0]) if targets else (old, ride.alighted)
        stop = int(table.call_stop[old.event_call[ride.alighted]])
        arrival = schedule.origin + int(schedule.forward.arrival[event])
        return GotOff(int(self._indexes.gates.first_gate[stop]), stop, arrival, arrival < self._now)

    def _events_like(self, old_event: int) -> list[int]:
        """The same call of the same run, which may by now be a replacement at another platform."""
        old, old_table = self._old, self._old_indexes.timetable
        schedule, table, runs = self._schedule, self._indexes.timetable, self._schedule.runs
        old_run, old_call = old.event_run[old_event], old.event_call[old_event]
        trip, day, start = old.runs.key(old_run)
        trips = positions_of(table.trip_id, old_table.trip_id[trip])
        feed = old_table.route_feed[old_table.trip_route[trip]]
        trips = trips[table.route_feed[table.trip_route[trips]] == feed]
        is_run = np.isin(runs.trip, trips) & (runs.day == day)
        if trip in old_table.start_trip:
            is_run &= runs.start == start

        event = np.flatnonzero(is_run[schedule.event_run])
        stop, old_stop = table.call_stop[schedule.event_call[event]], old_table.call_stop[old_call]
        station = table.stop_station[old_stop]
        event = event[(stop == old_stop) | ((station >= 0) & (table.stop_station[stop] == station))]
        call, shift = schedule.event_call[event], runs.shift[schedule.event_run[event]]
        old_shift = old.origin - schedule.origin + int(old.runs.shift[old_run])
        due = old_shift + int(old_table.call_arrival[old_call])
        doubt = 2 * np.abs(shift + table.call_arrival[call] - due)
        doubt += table.call_sequence[call] != old_table.call_sequence[old_call]
        return event[doubt == doubt.min()].tolist() if len(event) else []

    def _leaves(self, event: int) -> int:
        """A vehicle that goes on as another trip stands at its last stop until that trip leaves."""
        is_last = self._schedule.event_run[event] != self._schedule.event_run[event + 1]
        return _departure(self._schedule, event + int(is_last))

    def _stop(self, event: int) -> int:
        return int(self._indexes.timetable.call_stop[self._schedule.event_call[event]])

    def _gate(self, event: int) -> int:
        return int(self._indexes.gates.call_gate[self._schedule.event_call[event]])


def row_end(schedule: Schedule, event: int) -> int:
    """The event after the last that a rider can sit through to."""
    patterns = schedule.forward
    pattern = patterns.first_event.searchsorted(event, side="right") - 1
    length = patterns.first_slot[pattern + 1] - patterns.first_slot[pattern]
    return int(event + length - (event - patterns.first_event[pattern]) % length)


def _departure(schedule: Schedule, event: int) -> int:
    return schedule.origin + int(schedule.forward.departure[event])
