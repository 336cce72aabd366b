"""The best way on from wherever a journey has got to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from planner.arrays import items_of
from planner.errors import InputError, NoJourney
from planner.graph.clock import DAY_SECONDS
from planner.graph.costs import FORWARD
from planner.graph.transit.timetable import ALIGHT
from planner.queries.access.access_egress import AccessEgress
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.journeys.ferry_legs import is_map_ferry
from planner.queries.journeys.plan import Plan, Resumption, Ride, plan_of
from planner.queries.journeys.ride_details import request_notes
from planner.queries.journeys.street_journeys import speed_notes
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.journeys.transit_search import Itinerary
from planner.queries.live.onward_rides import ReadyTimes, best_onward
from planner.queries.live.reliable_onward import ReliableOnward
from planner.queries.live.rides_under_way import Aboard, row_end
from planner.queries.live.whereabouts import (
    TO_DESTINATION,
    Whereabouts,
    moved,
    stop_place,
    whereabouts,
)
from planner.queries.reliable.forecasting import forecastable
from planner.queries.reliable.promises import promising
from planner.queries.route import best_journey
from planner.results.journey import Journey
from planner.results.leg import Leg

_AFRESH, _AS_PLANNED = -1, -2  # How a stop is reached on the streets.


def replan(context: RoutingContext, journey: Journey, time: int, options: Options) -> Journey:
    """The earliest arrival, at any reliability, for someone who has followed a journey so far."""
    usual = _way_on(context, journey, time, replace(options, reliability=None))
    if options.reliability is None:
        return usual
    with suppress(NoJourney):
        return _way_on(context, journey, time, options, usual)
    # Someone who is under way needs a way on, even if it is a doubtful one.
    note = (
        f"No way on is on time with probability {options.reliability:g}. "
        "This is the earliest by the expected times, and promises nothing."
    )
    plan = plan_of(usual)
    kept = replace(plan.request.options, reliability=options.reliability)
    plan = plan._replace(request=plan.request._replace(options=kept))  # for the next replanning
    times = usual.departure, usual.arrival
    return forecastable(Journey(*times, usual.legs, (*usual.notes, note), plan))


def _way_on(
    context: RoutingContext,
    journey: Journey,
    time: int,
    options: Options,
    usual: Journey | None = None,
) -> Journey:
    """With a reliability, `usual` is the way on without one."""
    planned, departure = plan_of(journey).request, int(journey.departure.timestamp())
    if time > journey.arrival.timestamp() + 2 * DAY_SECONDS:
        raise InputError("The journey is long over by then. Check the date, or ask for a route.")
    request = Request(context, planned.origin, planned.destination, time, FORWARD, options)
    if time <= departure and plan_of(journey).resumed is None:
        return best_journey(request)
    options = replace(options, method="calibrated")  # Algorithm 4 cannot start on the way.
    request = request._replace(time=max(time, departure), options=options)
    if not options.uses_transit:
        where = whereabouts(journey, request, None)
        return _promised(_rest_of_the_way(request._replace(origin=where.place), where))

    if options.egress == "car":
        raise InputError(
            "A journey with egress='car' cannot be replanned once it is under way. "
            "Ask for a route from where you are."
        )
    extra_seconds = max(time - departure - options.max_duration, 0)
    where = whereabouts(journey, request, context.service(request.time, options, extra_seconds))
    if where.got_off is not None:
        request = request._replace(time=max(request.time, where.got_off.time))
    if (where.street_trip is None and not any(leg.mode == "bike" for leg in where.rest)) or (
        where.rides_done and not options.bike_on_board
    ):
        options = replace(options, mode="transit")
    if options.egress != "bike":  # The ride from the last stop has the whole limit.
        options = replace(options, max_bike=max(options.max_bike - where.seconds_cycled, 0))
    query = TransitQuery(request._replace(origin=where.place, options=options), extra_seconds)
    onward = _Onward(query, where, ReliableOnward(query, usual) if usual else None)
    return _promised(onward.from_aboard(where.aboard) if where.aboard else onward.from_street())


def _promised(journey: Journey) -> Journey:
    """A way on with the time that it meets at its reliability, if it has one."""
    if (reliability := plan_of(journey).request.options.reliability) is None:
        return journey
    time = max(journey.forecast.arrival.quantile(reliability), journey.arrival.timestamp())
    if math.isinf(time):
        raise NoJourney("The way on is too often missed.")
    return promising(journey, journey.forecast, time)


def _rest_of_the_way(request: Request, where: Whereabouts) -> Journey:
    if not where.rest:
        raise NoJourney(
            f"No way leads on from {where.place.name} to {request.destination.name} in time. "
            "Try a longer max_duration: the roads may be closed for longer than that."
        )
    waits = is_map_ferry(where.rest[0]) and not where.is_bound
    departure = request.context.local(request.time) if waits else where.rest[0].departure
    times = departure, where.rest[-1].arrival
    resumed = Resumption(where.got_off, seconds_waited=where.seconds_waited)
    plan = Plan(request, where.street_trip, resumed=resumed)
    return forecastable(Journey(*times, where.rest, _notes_on_rest(request, where), plan))


def _notes_on_rest(request: Request, where: Whereabouts, *later: str) -> tuple[str, ...]:
    on_legs = (note for leg in where.rest for note in leg.notes)
    return tuple(dict.fromkeys((*speed_notes(request, where.street_trip), *on_legs, *later)))


class _Onward:
    """The search for the rest of a journey of a transit mode."""

    def __init__(
        self, query: TransitQuery, where: Whereabouts, reliable: ReliableOnward | None
    ) -> None:
        self._reliable = reliable
        self._query, self._where, self._request = query, where, query.request
        self._schedule, self._indexes = query.service.schedule, query.request.context.indexes
        self._now = query.request.time - self._schedule.origin
        self._limit = self._now + query.request.options.max_duration
        self._rides_left = max(query.request.options.max_rides - where.rides_done, 0)

    def from_aboard(self, aboard: Aboard) -> Journey:
        """Stay on to any later stop; there, walk to the end or transfer by the usual rules."""
        schedule, egress = self._schedule, self._query.access_egress.egress.constant
        rows = [np.arange(event, row_end(schedule, event)) for event in aboard.events]
        event, left = np.concatenate(rows), np.concatenate([0 * row + row[0] - 1 for row in rows])
        can_alight = schedule.event_flags[event] & ALIGHT > 0
        event, left = event[can_alight], left[can_alight]
        time = np.maximum(schedule.forward.arrival[event], self._now)
        gate = self._indexes.gates.call_gate[schedule.event_call[event]]

        off, link = np.nonzero(self._indexes.gates.stop[gate][:, np.newaxis] == egress.stop)
        ends = zip(time[off] + egress.seconds[link], egress.walk_cm[link], off, strict=True)
        arrival, _, last = min(ends, default=(self._limit + 1, 0, 0))
        transfers = self._query.service.transit(FORWARD).transfers
        off, onto, seconds, cm = transfers.from_gates(gate)
        ready_times = ReadyTimes(onto, time[off] + seconds, cm, off)
        limit, more_rides = min(int(arrival) - 1, self._limit), self._rides_left - 1
        if self._reliable:
            exits = np.stack([left, event], axis=1).astype(np.int32)
            onward = self._reliable.from_aboard(exits, ready_times, self._limit, more_rides)
        else:
            onward = best_onward(self._query.service, ready_times, egress, limit, more_rides)
        if onward is None and (self._reliable or arrival > self._limit):
            raise self._query.why_none()
        rides, last = onward or ((), int(last))

        whole = self._from_first_stop((Ride(int(left[last]), int(event[last])), *rides))
        legs = _walking_no_sooner_than(whole.legs, self._request.time)
        end = max(legs[-1].arrival.timestamp(), self._request.time)
        boarded_at = int(schedule.event_call[left[last]])
        needless = request_notes(self._indexes.timetable, boarded_at, boards=True)
        legs[0] = replace(legs[0], notes=tuple(n for n in legs[0].notes if n not in needless))
        notes = tuple(note for note in whole.notes if note not in needless)
        whole = replace(
            whole, legs=tuple(legs), notes=notes, arrival=self._request.context.local(end)
        )
        return self._resumed(whole, "You are already aboard the first vehicle.")

    def from_street(self) -> Journey:
        """Go on as planned, or to any other stop, or all the way without riding."""
        query, where, request = self._query, self._where, self._request
        as_planned = where.is_bound or request.options.mode == "car+transit"
        direct = [] if as_planned else [query.without_riding()]
        direct = [each for each in direct if each and self._may_walk(each.legs)]
        if where.rest and where.heading == TO_DESTINATION:
            direct.insert(0, _rest_of_the_way(request, where))
        best = min(filter(None, direct), key=lambda each: each.arrival.timestamp(), default=None)
        limit = self._limit
        if best is not None:
            limit = min(int(best.arrival.timestamp()) - self._schedule.origin - 1, limit)
        ready_times, egress = self._ready_from_street(), query.access_egress.egress.constant
        if self._reliable:
            onward = self._reliable.from_street(ready_times, limit, self._rides_left)
        else:
            onward = best_onward(query.service, ready_times, egress, limit, self._rides_left)
        if onward is not None and onward.source == _AFRESH:
            best = query.writer.journey(Itinerary(request.time, onward.rides))
        elif onward is not None:
            ridden, trip = self._from_first_stop(onward.rides), where.street_trip
            plan = plan_of(ridden)._replace(street_trip=trip)
            notes = _notes_on_rest(request, where, *ridden.notes)
            best = Journey(ridden.departure, ridden.arrival, where.rest + ridden.legs, notes, plan)
        if best is None:
            raise query.why_none()
        return self._resumed(best)

    def _ready_from_street(self) -> ReadyTimes:
        where = self._where
        access_egress = self._query.access_egress
        options = self._request.options
        stop, seconds, cm = access_egress.access.at(self._request.time)
        if options.mode != "transit":  # The car or bike cannot be left in the middle of the road.
            walks = set(zip(*access_egress.access.walked[:2], strict=True))
            allowed = np.array(
                [link not in walks for link in zip(stop, seconds, strict=True)], bool
            )
        else:
            allowed = seconds + where.seconds_walked <= self._request.options.walk_limit.seconds
        allowed &= not where.is_bound
        stop, seconds, cm = stop[allowed], seconds[allowed], cm[allowed]
        source = np.full(len(stop), _AFRESH)
        # Measured afresh, the planned access could round to a second longer and miss its vehicle.
        if where.rest and where.heading != TO_DESTINATION:
            left = int(where.rest[-1].arrival.timestamp()) - self._request.time
            walked = int(100 * sum(leg.distance for leg in where.rest if leg.mode == "walk"))
            planned = where.heading, left, walked, _AS_PLANNED
            stop, seconds, cm, source = map(np.append, planned, (stop, seconds, cm, source))
        gate, link = items_of(self._indexes.gates.first_gate, stop)
        return self._within_transfer_rules(
            ReadyTimes(gate, self._now + seconds[link], cm[link], source[link])
        )

    def _within_transfer_rules(self, ready_times: ReadyTimes) -> ReadyTimes:
        """Hold the ready times to the transfer rules from the last ride, if there was one."""
        if (got_off := self._where.got_off) is None:
            return ready_times
        transfers, gates = self._query.service.transit(FORWARD).transfers, self._indexes.gates
        _, onto, seconds, _ = transfers.from_gates(np.array([got_off.gate]))
        needed = dict(zip(onto.tolist(), seconds.tolist(), strict=True))
        off, slack = got_off.time - self._schedule.origin, self._request.options.transfer_slack
        # A gate beyond one walk from the last ride is reached by a second, after a wait.
        allowed = np.isin(ready_times.gate, onto) | ~gates.have_rule(got_off.gate, ready_times.gate)
        time = ready_times.time.copy()
        for at, gate in enumerate(ready_times.gate.tolist()):
            time[at] = max(time[at], off + needed.get(gate, time[at] - self._now + slack))
        return ReadyTimes(*(values[allowed] for values in ready_times._replace(time=time)))

    def _may_walk(self, legs: Sequence[Leg]) -> bool:
        walked = sum(leg.duration.total_seconds() for leg in legs if leg.mode == "walk")
        options = self._request.options
        limit = options.walk_limit if self._where.got_off else options.direct_walk_limit
        return walked + self._where.seconds_walked <= limit.seconds

    def _from_first_stop(self, rides: tuple[Ride, ...]) -> Journey:
        """The journey of someone who is where the first ride begins."""
        table, request = self._indexes.timetable, self._request
        stop = stop_place(table, table.call_stop[self._schedule.event_call[rides[0].boarded]])
        request = request._replace(origin=stop, options=replace(request.options, mode="transit"))
        writer = LegWriter(request, self._query.service, AccessEgress(request))
        return writer.journey(Itinerary(request.time, rides))

    def _resumed(self, journey: Journey, *notes: str) -> Journey:
        where, options = self._where, replace(self._request.options, max_rides=self._rides_left)
        plan = plan_of(journey)._replace(
            request=self._request._replace(options=options),
            resumed=Resumption(where.got_off, bool(where.aboard), where.seconds_waited),
        )
        times = journey.departure, journey.arrival
        return forecastable(Journey(*times, journey.legs, (*notes, *journey.notes), plan))


def _walking_no_sooner_than(legs: Sequence[Leg], time: int) -> list[Leg]:
    """Someone who leaves a vehicle that has been standing at its stop sets off only now."""
    return [
        leg if leg.trip_id else moved([leg], max(time - leg.departure.timestamp(), 0))[0]
        for leg in legs
    ]
