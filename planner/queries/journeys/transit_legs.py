"""Turning rides into a journey, with the walks around and between them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from planner.graph.costs import FORWARD
from planner.graph.geo import travel_seconds
from planner.graph.transit.headsigns import stop_headsign
from planner.graph.transit.ride_geometry import ride_line
from planner.graph.transit.timetable import VEHICLES
from planner.queries.access.access_egress import AccessEgress
from planner.queries.context.request import Request
from planner.queries.context.service import Service
from planner.queries.inputs.places import Place
from planner.queries.journeys.ferry_legs import with_ferry_legs
from planner.queries.journeys.plan import Plan, Ride, StreetTrip
from planner.queries.journeys.ride_details import alert_notes, request_notes, stops_between
from planner.queries.journeys.steep_ways import steep_notes
from planner.queries.journeys.street_journeys import speed_notes, street_legs, trip_leaving_at
from planner.queries.journeys.transit_search import Itinerary
from planner.results.journey import Journey
from planner.results.leg import Leg
from planner.solvers.transit.transit_dijkstra import NearbyStops


class LegWriter:
    """Writes out the itineraries of one request."""

    def __init__(self, request: Request, service: Service, access_egress: AccessEgress) -> None:
        self._request, self._service, self._access_egress = request, service, access_egress
        self._schedule, self._table = service.schedule, request.context.indexes.timetable
        self._local = request.context.local

    def journey(self, itinerary: Itinerary) -> Journey:
        """Set out at the itinerary's departure, and walk on as soon as each ride ends."""
        request, rides = self._request, itinerary.rides
        trip, legs = self._access_legs(itinerary.departure, self._stop(rides[0].boarded))
        for ride, following in pairwise(rides):
            legs += self.ride_legs(ride) + self._transfer_legs(ride.alighted, following.boarded)
        last_stop, time = self._stop(rides[-1].alighted), self._arrival(rides[-1].alighted)
        last_trip, last_legs, arrival = self._egress_legs(last_stop, time)
        legs += self.ride_legs(rides[-1]) + last_legs
        notes = [*speed_notes(request, trip), *speed_notes(request, last_trip)]
        walks = self._access_egress.walks
        return Journey(
            self._local(itinerary.departure),
            self._local(arrival),
            tuple(legs),
            tuple(dict.fromkeys(notes + [note for leg in legs for note in leg.notes])),
            Plan(request, trip, self._service, rides, egress_trip=last_trip, walks=walks),
        )

    def ride_legs(self, ride: Ride) -> list[Leg]:
        """One leg for each trip that the rider sits through."""
        runs = self._schedule.event_run[ride.boarded : ride.alighted + 1]
        if runs[0] == runs[-1]:
            return [self._ride_leg(*ride, ride)]
        bounds = [0, *(np.flatnonzero(np.diff(runs)) + 1).tolist(), len(runs)]
        first = ride.boarded
        return [self._ride_leg(first + a, first + b - 1, ride) for a, b in pairwise(bounds)]

    def walk_legs(
        self, start: Place | int, end: Place | int, time: int, seconds: int, cm: int
    ) -> list[Leg]:
        """The leg of a walk between points or stops, or none if there is no way to go."""
        if cm == 0:
            return []
        walks = self._access_egress.walks
        path, line, metres = walks.between(start, end, cm)
        times = self._local(time), self._local(time + seconds)
        notes = steep_notes(walks.graph, path) if path else ()
        leg = Leg("walk", *times, metres, self._name(start), self._name(end), line, notes=notes)
        return with_ferry_legs(self._request, "walk", [leg])

    def _access_legs(self, departure: int, stop: int) -> tuple[StreetTrip | None, list[Leg]]:
        request, access_egress = self._request, self._access_egress
        walk_seconds, cm = _link_of(access_egress.access.walked, stop)
        seconds = walk_seconds
        if access_egress.access.vehicle is not None:
            seconds, _ = _link_of(access_egress.access.by_way_of(stop, departure), stop)
        if seconds == walk_seconds:
            start = access_egress.access.nearest_member(stop)
            return None, self.walk_legs(start, stop, departure, seconds, cm)
        parking, options = access_egress.access.parking, request.options
        entrance, indoor_cm = int(parking.entrance[stop]), int(parking.indoor_cm[stop])
        ends = access_egress.access.trip_ends(stop)
        assert ends is not None
        trip = trip_leaving_at(request, parking.vehicle, ends, departure, seconds + 1)
        assert trip is not None
        indoors = int(travel_seconds(indoor_cm, options.walk_speed))
        parked = departure + seconds - indoors
        trip = trip._replace(arrival=parked - parking.seconds_to_park)
        request = request._replace(options=replace(options, parking_time=parking.seconds_to_park))
        legs = street_legs(request, trip, self._name(entrance))
        return trip, legs + self.walk_legs(entrance, stop, parked, indoors, indoor_cm)

    def _egress_legs(self, stop: int, time: int) -> tuple[StreetTrip | None, list[Leg], int]:
        """Any trip by bike or car from the last stop, the legs from there, and the arrival."""
        request, egress = self._request, self._access_egress.egress
        seconds, cm = _link_of(egress.walked, stop)
        if (trip := self._egress_trip(stop, time, seconds)) is None:
            legs = self.walk_legs(stop, egress.nearest_member(stop), time, seconds, cm)
            return None, legs, time + seconds
        entrance, indoor_cm = (
            int(egress.parking.entrance[stop]),
            int(egress.parking.indoor_cm[stop]),
        )
        legs = self.walk_legs(stop, entrance, time, trip.departure - time, indoor_cm)
        onward = request._replace(origin=request.origin._replace(name=self._name(entrance)))
        legs += street_legs(onward, trip, request.destination.name)
        return trip, legs, trip.arrival + request.options.parking_time

    def _egress_trip(self, stop: int, time: int, walk_seconds: int) -> StreetTrip | None:
        """The trip of the vehicle that waits at a stop, unless a walk is as quick."""
        egress, options = self._access_egress.egress, self._request.options
        if egress.vehicle is None or (ends := egress.trip_ends(stop)) is None:
            return None
        departure = time + int(travel_seconds(egress.parking.indoor_cm[stop], options.walk_speed))
        spent = departure - time + options.parking_time
        if egress.vehicle == "car":
            longest = options.max_duration if walk_seconds < 0 else walk_seconds - spent - 1
            return trip_leaving_at(self._request, "car", ends, departure, longest)
        seconds, _ = _link_of(egress.constant, stop)
        if seconds == walk_seconds:
            return None
        trip = trip_leaving_at(self._request, "bike", ends, departure, seconds + 1)
        assert trip is not None
        return trip._replace(arrival=departure + seconds - spent)

    def _transfer_legs(self, alighted: int, boarded: int) -> list[Leg]:
        call_gate, calls = self._request.context.indexes.gates.call_gate, self._schedule.event_call
        transfers, gate = self._service.transit(FORWARD).transfers, call_gate[calls[alighted]]
        at = transfers.between(gate, call_gate[calls[boarded]])
        cm, allowed, times = transfers.walk_cm[at], transfers.seconds[at], self._schedule.forward
        if transfers.timed[at]:
            allowed = times.departure[boarded] - times.arrival[alighted]
        seconds = min(travel_seconds(cm, self._request.options.walk_speed), allowed)
        stops = self._stop(alighted), self._stop(boarded)
        return self.walk_legs(*stops, self._arrival(alighted), int(seconds), int(cm))

    def _ride_leg(self, boarded: int, alighted: int, ride: Ride) -> Leg:
        """The part of a ride that is on one run."""
        table, schedule = self._table, self._schedule
        run = schedule.event_run.item(boarded)
        trip, shift = schedule.runs.trip.item(run), schedule.origin + schedule.runs.shift.item(run)
        route = table.trip_route.item(trip)
        first, last = schedule.event_call.item(boarded), schedule.event_call.item(alighted)
        from_stop, to_stop = table.call_stop.item(first), table.call_stop.item(last)
        line, metres = ride_line(table, trip, first, last)
        context, wheelchair = self._request.context, self._request.options.wheelchair
        notes = request_notes(table, first, boards=True) if boarded == ride.boarded else []
        if alighted == ride.alighted:
            notes += request_notes(table, last, boards=False)
        if alerts := context.disruptions.alerts:
            notes += alert_notes(table, schedule, alerts, boarded, alighted)
        between = slice(min(boarded + 1, alighted), alighted)
        departure = schedule.origin + schedule.forward.departure.item(boarded)
        return Leg(
            VEHICLES[table.route_vehicle.item(route)],
            self._local(departure),
            self._local(self._arrival(alighted)),
            metres,
            self._name(from_stop),
            self._name(to_stop),
            line,
            feed=table.feed_name[table.route_feed.item(route)],
            route_id=table.route_id[route],
            route_name=table.route_name[route] or None,
            route_color=table.route_color[route] or None,
            trip_id=table.trip_id[trip],
            headsign=stop_headsign(table, first) or table.trip_headsign[trip] or None,
            from_stop_id=table.stop_id[from_stop],
            to_stop_id=table.stop_id[to_stop],
            scheduled_departure=self._local(shift + table.call_departure.item(first)),
            scheduled_arrival=self._local(shift + table.call_arrival.item(last)),
            estimated=bool(schedule.runs.headway.item(run)),
            stays_seated=boarded != ride.boarded,
            trip_short_name=table.trip_short_name[trip] or None,
            from_platform=table.stop_platform_code[from_stop] or None,
            to_platform=table.stop_platform_code[to_stop] or None,
            stops=stops_between(table, schedule, between, context.zone, wheelchair),
            notes=tuple(notes),
        )

    def _stop(self, event: int) -> int:
        stop: int = self._table.call_stop.item(self._schedule.event_call.item(event))
        return stop

    def _arrival(self, event: int) -> int:
        seconds: int = self._schedule.forward.arrival.item(event)
        return self._schedule.origin + seconds

    def _name(self, place: Place | int) -> str:
        if isinstance(place, Place):
            return place.name
        return self._table.stop_name[place] or self._table.stop_id[place]


def _link_of(nearby: NearbyStops, stop: int) -> tuple[int, int]:
    """The seconds and the walked centimetres to or from a stop, or -1 for both."""
    (at,) = (nearby.stop == stop).nonzero()
    return (nearby.seconds.item(at[0]), nearby.walk_cm.item(at[0])) if len(at) else (-1, -1)
