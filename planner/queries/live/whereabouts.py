"""Where a traveller is who has followed a journey, on a network that has changed meanwhile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.errors import InputError
from planner.graph.geo import line_length_m
from planner.graph.transit.timetable import Timetable
from planner.queries.context.request import Request
from planner.queries.context.service import Service
from planner.queries.inputs.places import Place, point
from planner.queries.journeys.ferry_legs import is_map_ferry, wait_before
from planner.queries.journeys.plan import GotOff, Plan, StreetTrip, plan_of
from planner.queries.journeys.street_journeys import street_legs
from planner.queries.live.drives_under_way import OnTheRoad, drive_on, follow_drive, point_along
from planner.queries.live.rides_under_way import Aboard, RideFollower
from planner.results.journey import Journey
from planner.results.leg import Leg

TO_DESTINATION = -1


class Whereabouts(NamedTuple):
    """A traveller at one moment."""

    place: Place  # aboard, the stop that was last left
    rides_done: int = 0
    got_off: GotOff | None = None
    aboard: Aboard | None = None
    # On the streets: the legs that are left to a stop, or TO_DESTINATION.
    rest: tuple[Leg, ...] = ()
    heading: int = TO_DESTINATION
    street_trip: StreetTrip | None = None
    seconds_walked: int = 0
    seconds_cycled: int = 0
    seconds_waited: int = 0  # for a ferry of the street map
    is_bound: bool = False  # On a ferry or parking, so that only `rest` leads on.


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


def whereabouts(journey: Journey, request: Request, service: Service | None) -> Whereabouts:
    """Follow a journey until the request's time, on the request's network and its `service`.

    The traveller takes each planned vehicle as it really runs. One who misses it, or finds it
    cancelled, waits at its stop. One who cannot get off as planned does so at the next chance.
    """
    plan, table, now = plan_of(journey), request.context.indexes.timetable, request.time
    state = Whereabouts(plan.request.origin, got_off=_last_ride(plan, request))
    time = int(journey.departure.timestamp())
    for number, legs in enumerate(_between_rides(journey.legs)):
        heading, trip = _first_stop(plan, number), plan.street_trip
        late = time - legs[0].departure.timestamp() if legs else 0
        if legs and is_map_ferry(legs[0]):
            late += wait_before(journey, legs[0])
        if number == 0 and trip is not None and trip.mode == "car" and len(trip.path.arcs):
            car = follow_drive(request, trip)
            if isinstance(car, OnTheRoad):
                return _driving(request, state._replace(heading=heading), trip, car, legs[-1])
            late = car - trip.arrival
        if legs := moved(legs, late):
            since, time = time, int(legs[-1].arrival.timestamp())
            if number == 0 and plan.resumed is not None:
                since -= plan.resumed.seconds_waited
            if now < time:
                return _on_the_way(request, state._replace(heading=heading), legs, since)
        if service is None or heading == TO_DESTINATION:
            break
        if legs:
            state = state._replace(place=stop_place(table, heading))

        is_aboard = number == 0 and plan.resumed is not None and plan.resumed.is_aboard
        follower = RideFollower(plan, request, service)
        rider = follower.follow(plan.rides[number], time, state.got_off, is_aboard=is_aboard)
        if rider is None:
            return state
        if isinstance(rider, Aboard):
            return Whereabouts(stop_place(table, rider.last_stop), number, aboard=rider)
        state, time = Whereabouts(stop_place(table, rider.stop), number + 1, rider), rider.time
        if not rider.as_planned:
            return state
    raise InputError(
        f"The journey is over by then: it ends at {request.context.local(time):%Y-%m-%d %H:%M}. "
        "Replan from an earlier time, or ask for a new route."
    )


def _driving(
    request: Request, state: Whereabouts, trip: StreetTrip, car: OnTheRoad, last_leg: Leg
) -> Whereabouts:
    ends, onward = drive_on(request, trip, car)
    place = point(ends.lat[0], ends.lon[0])
    rest = street_legs(request._replace(origin=place), onward, last_leg.to_name) if onward else []
    if rest and is_map_ferry(rest[0]):
        rest[0] = replace(rest[0], departure=request.context.local(int(car.time)))
        state = state._replace(is_bound=True)
    return state._replace(place=place, rest=tuple(rest), street_trip=onward or trip)


def _on_the_way(request: Request, state: Whereabouts, legs: list[Leg], since: int) -> Whereabouts:
    """The legs were begun at `since`, perhaps with a wait for a ferry."""
    now = request.time
    leg, *later = (each for each in legs if each.arrival.timestamp() > now)
    spent, place, line = max(now - leg.departure.timestamp(), 0), state.place, leg.coordinates
    if is_map_ferry(leg) and now < leg.departure.timestamp():
        done = (each.arrival.timestamp() for each in legs[: -len(later) - 1])
        waited, landing = now - int(max(done, default=since)), point(line[0, 1], line[0, 0])
        return state._replace(place=landing, rest=(leg, *later), seconds_waited=waited)
    if len(line):
        behind, here = point_along(line, spent / leg.duration.total_seconds())
        place, line = point(here[1], here[0]), np.vstack([here, line[behind:]])
    rest = replace(
        leg,
        departure=request.context.local(now),
        distance=line_length_m(line),
        from_name=place.name,
        coordinates=line,
    )
    walked, cycled = (int(spent) * (leg.mode == mode) for mode in ("walk", "bike"))
    state = state._replace(seconds_walked=walked, seconds_cycled=cycled)
    is_bound = spent > 0 and (leg.mode == "parking" or is_map_ferry(leg))
    return state._replace(place=place, rest=(rest, *later), is_bound=is_bound)


def _first_stop(plan: Plan, ride: int) -> int:
    if plan.service is None or ride == len(plan.rides):
        return TO_DESTINATION
    call = plan.service.schedule.event_call[plan.rides[ride].boarded]
    return int(plan.request.context.indexes.timetable.call_stop[call])


def _last_ride(plan: Plan, request: Request) -> GotOff | None:
    """What came before a replanned journey. Added trips renumber the gates."""
    if plan.resumed is None or (got_off := plan.resumed.got_off) is None:
        return None
    old, new = (each.context.indexes.gates for each in (plan.request, request))
    return got_off._replace(gate=new.same_as(old, got_off.gate))


def _between_rides(legs: Sequence[Leg]) -> list[list[Leg]]:
    """The legs before each ride, and those after the last."""
    stretches: list[list[Leg]] = [[]]
    for leg in legs:
        if leg.trip_id is None:
            stretches[-1].append(leg)
        elif not leg.stays_seated:
            stretches.append([])
    return stretches
