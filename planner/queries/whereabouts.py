"""Where a traveller is who has followed a journey, on a network that has changed meanwhile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.errors import InputError
from planner.graph.added_trips import positions_of
from planner.graph.costs import FORWARD
from planner.graph.geo import line_length_m
from planner.graph.schedule import Schedule
from planner.graph.timetable import ALIGHT, BOARD, Timetable
from planner.queries.drives_under_way import OnTheRoad, drive_on, follow_drive, point_along
from planner.queries.forecast import Forecast
from planner.queries.forecasting import forecast_of
from planner.queries.journey import Journey, Leg
from planner.queries.places import Place, point
from planner.queries.plan import Ride, StreetTrip
from planner.queries.request import Request
from planner.queries.router import Service
from planner.queries.street_journeys import street_legs

TO_DESTINATION = -1


class GotOff(NamedTuple):
    """The end of the last ride, from which the rules for changing count."""

    gate: int
    stop: int
    time: int


@dataclass(frozen=True, repr=False)
class Resumed(Journey):
    """The rest of a journey. It remembers what came before, so that it can be replanned again."""

    _got_off: GotOff | None = None
    _is_aboard: bool = False

    @cached_property
    def forecast(self) -> Forecast:
        """The distribution of the arrival. A vehicle that one is on cannot be missed."""
        if not self._is_aboard:
            return forecast_of(self)
        return forecast_of(replace(self, departure=self.legs[0].departure - timedelta(hours=1)))


class Whereabouts(NamedTuple):
    """A traveller at one moment."""

    place: Place  # aboard, the stop that was last left
    rides_done: int = 0
    got_off: GotOff | None = None
    # Aboard: the event at which the vehicle stands or is next due, in each row that holds it.
    aboard: tuple[int, ...] = ()
    # On the streets: the legs that are left to a stop, or TO_DESTINATION.
    rest: tuple[Leg, ...] = ()
    heading: int = TO_DESTINATION
    street_trip: StreetTrip | None = None
    seconds_walked: int = 0


def stop_place(table: Timetable, stop: int) -> Place:
    """One platform alone."""
    position = float(table.stop_lat[stop]), float(table.stop_lon[stop])
    return Place(
        table.stop_name[stop] or table.stop_id[stop], *position, np.array([stop], np.int32)
    )


def moved(legs: Sequence[Leg], seconds: float) -> list[Leg]:
    """Legs that start and end so much later, in real time."""

    def move(leg: Leg) -> Leg:
        departure, arrival = (
            time.fromtimestamp(time.timestamp() + seconds, time.tzinfo)
            for time in (leg.departure, leg.arrival)
        )
        return replace(leg, departure=departure, arrival=arrival)

    return list(map(move, legs))


class Follower:
    """Follows a journey until the request's time, on the request's network and its `service`.

    The traveller takes each planned vehicle as it really runs. One who misses it, or finds it
    cancelled, waits at its stop. One who cannot get off as planned does so at the next chance.
    """

    def __init__(self, journey: Journey, request: Request, service: Service | None) -> None:
        self._journey, self._plan, self._request = journey, journey._plan, request
        self._service, self._table = service, request.router.atlas.timetable
        self._old_table = journey._plan.request.router.atlas.timetable

    def whereabouts(self) -> Whereabouts:
        """Raise `InputError` if the journey is over."""
        journey, rides, now = self._journey, self._plan.rides, self._request.time
        stretches = _between_rides(journey.legs)
        time, is_aboard = int(journey.departure.timestamp()), False
        state = Whereabouts(self._plan.request.origin)
        if isinstance(journey, Resumed):
            state, is_aboard = (
                state._replace(got_off=self._still(journey._got_off)),
                journey._is_aboard,
            )
        for number, legs in enumerate(stretches):
            heading = self._old_stop(rides[number].boarded) if rides[number:] else TO_DESTINATION
            state, trip = state._replace(heading=heading), self._plan.street_trip
            late = time - legs[0].departure.timestamp() if legs else 0
            if number == 0 and trip is not None and trip.mode == "car" and len(trip.path.arcs):
                car = follow_drive(self._request, trip)
                if isinstance(car, OnTheRoad):
                    return self._driving(state, trip, car, legs[-1].to_name)
                late = car - trip.arrival
            legs = moved(legs, late)
            time = int(legs[-1].arrival.timestamp()) if legs else time
            if legs and now < time:
                return self._on_the_way(state, legs)
            if heading == TO_DESTINATION:
                break
            if legs:
                state = state._replace(place=stop_place(self._table, heading))
            after, is_on_plan = self._ridden(state, rides[number], time, is_aboard and number == 0)
            if not is_on_plan or after.got_off is None:
                return after._replace(heading=TO_DESTINATION)
            state, time = after, after.got_off.time
        raise InputError(
            f"The journey is over by then: it ends at {self._request.router.local(time):%Y-%m-%d %H:%M}. "
            "Replan from an earlier time, or ask for a new route."
        )

    def _driving(
        self, state: Whereabouts, trip: StreetTrip, car: OnTheRoad, to: str
    ) -> Whereabouts:
        ends, onward = drive_on(self._request, trip, car)
        place = point(ends.lat[0], ends.lon[0])
        rest = street_legs(self._request._replace(origin=place), onward, to) if onward else []
        return state._replace(place=place, rest=tuple(rest), street_trip=onward or trip)

    def _on_the_way(self, state: Whereabouts, legs: list[Leg]) -> Whereabouts:
        now = self._request.time
        leg, *later = (each for each in legs if each.arrival.timestamp() > now)
        spent, place, line = max(now - leg.departure.timestamp(), 0), state.place, leg.coordinates
        if len(line):
            behind, here = point_along(line, spent / leg.duration.total_seconds())
            place, line = point(here[1], here[0]), np.vstack([here, line[behind:]])
        rest = replace(
            leg,
            departure=self._request.router.local(now),
            distance=line_length_m(line),
            from_name=place.name,
            coordinates=line,
        )
        walked = int(spent) if leg.mode == "walk" else 0
        return state._replace(place=place, rest=(rest, *later), seconds_walked=walked)

    def _ridden(
        self, state: Whereabouts, ride: Ride, ready: int, is_aboard: bool
    ) -> tuple[Whereabouts, bool]:
        """Take a planned ride as far as time allows. Tell whether it has ended as planned."""
        schedule, now = self._schedule, self._request.time - self._schedule.origin
        patterns, targets = schedule.forward, self._events_like(ride.alighted)
        ways = [(event, row_end(schedule, event)) for event in self._events_like(ride.boarded)]
        ways.sort(key=lambda way: not any(way[0] < target < way[1] for target in targets))
        if not ways or not (is_aboard or self._is_caught(state, ways[0][0], ready)):
            return state, False
        boarded, end = ways[0]
        exits = (
            boarded + 1 + np.flatnonzero(schedule.event_flags[boarded + 1 : end] & ALIGHT)
        ).tolist()
        if not exits:
            return state, False
        planned = next((target for target in targets if boarded < target < end), end)
        alighted = next((event for event in exits if event >= planned), exits[-1])
        if patterns.arrival[alighted] < now:
            stop, time = self._stop(alighted), schedule.origin + int(patterns.arrival[alighted])
            got_off = GotOff(self._gate(alighted), stop, time)
            after = Whereabouts(stop_place(self._table, stop), state.rides_done + 1, got_off)
            return after, alighted == planned

        event = boarded + 1
        while event < alighted and _leaves(schedule, event) < now:
            event += 1
        same = schedule.event_run == schedule.event_run[event]
        same &= schedule.event_call == schedule.event_call[event]
        place = stop_place(self._table, self._stop(event - 1))
        return Whereabouts(
            place, state.rides_done, aboard=tuple(np.flatnonzero(same).tolist())
        ), False

    def _is_caught(self, state: Whereabouts, event: int, ready: int) -> bool:
        assert self._service is not None
        if state.got_off is not None:
            changes, gate = self._service.transit(FORWARD).changes, state.got_off.gate
            own = slice(changes.first[gate], changes.first[gate + 1])
            needed = changes.seconds[own][changes.gate[own] == self._gate(event)]
            ready = max(ready, state.got_off.time + int(needed.max(initial=0)))
        departure = self._schedule.origin + int(self._schedule.forward.departure[event])
        can_board = bool(self._schedule.event_flags[event] & BOARD)
        return can_board and ready <= departure < self._request.time

    def _events_like(self, old_event: int) -> list[int]:
        """The same call of the same run, which may by now be a replacement at another platform."""
        assert self._plan.service is not None
        old, old_table = self._plan.service.schedule, self._old_table
        schedule, table = self._schedule, self._table
        old_run, old_call = old.event_run[old_event], old.event_call[old_event]
        trip, day, start = old.runs.key(old_run)
        trips = positions_of(table.trip_id, old_table.trip_id[trip])
        feed = old_table.route_feed[old_table.trip_route[trip]]
        is_run = np.isin(
            schedule.runs.trip, trips[table.route_feed[table.trip_route[trips]] == feed]
        )
        is_run &= schedule.runs.day == day
        if trip in old_table.start_trip:
            is_run &= schedule.runs.start == start

        event = np.flatnonzero(is_run[schedule.event_run])
        stop, old_stop = table.call_stop[schedule.event_call[event]], old_table.call_stop[old_call]
        station = table.stop_station[old_stop]
        event = event[(stop == old_stop) | ((station >= 0) & (table.stop_station[stop] == station))]
        call, run = schedule.event_call[event], schedule.event_run[event]
        due = (
            old.origin
            - schedule.origin
            + old.runs.shift[old_run]
            + old_table.call_arrival[old_call]
        )
        doubt = 2 * np.abs(schedule.runs.shift[run] + table.call_arrival[call] - due)
        doubt += table.call_sequence[call] != old_table.call_sequence[old_call]
        return event[doubt == doubt.min()].tolist() if len(event) else []

    def _still(self, got_off: GotOff | None) -> GotOff | None:
        """Replaced trips may have renumbered the gates, but never those within a stop."""
        if got_off is None:
            return None
        old, new = (each.router.atlas.gates for each in (self._plan.request, self._request))
        gate = new.first_gate[got_off.stop] + got_off.gate - old.first_gate[got_off.stop]
        return got_off._replace(gate=int(min(gate, new.first_gate[got_off.stop + 1] - 1)))

    @property
    def _schedule(self) -> Schedule:
        assert self._service is not None
        return self._service.schedule

    def _old_stop(self, event: int) -> int:
        assert self._plan.service is not None
        return int(self._old_table.call_stop[self._plan.service.schedule.event_call[event]])

    def _stop(self, event: int) -> int:
        return int(self._table.call_stop[self._schedule.event_call[event]])

    def _gate(self, event: int) -> int:
        return int(self._request.router.atlas.gates.call_gate[self._schedule.event_call[event]])


def row_end(schedule: Schedule, event: int) -> int:
    """The event after the last that a rider can sit through to."""
    patterns = schedule.forward
    pattern = patterns.first_event.searchsorted(event, side="right") - 1
    length = patterns.first_slot[pattern + 1] - patterns.first_slot[pattern]
    return int(event + length - (event - patterns.first_event[pattern]) % length)


def _leaves(schedule: Schedule, event: int) -> int:
    """A vehicle that goes on as another trip stands at its last stop until that trip leaves."""
    is_last = schedule.event_run[event] != schedule.event_run[event + 1]
    return int(schedule.forward.departure[event + is_last])


def _between_rides(legs: Sequence[Leg]) -> list[list[Leg]]:
    """The legs before each ride, and those after the last."""
    stretches: list[list[Leg]] = [[]]
    for leg in legs:
        if leg.trip_id is None:
            stretches[-1].append(leg)
        elif not leg.stays_seated:
            stretches.append([])
    return stretches
