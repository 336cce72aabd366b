"""Journeys by car, by bike and on foot."""

import math
from dataclasses import replace

import numpy as np

from planner.errors import NoJourney
from planner.graph.costs import FORWARD
from planner.graph.geo import line_length_m, travel_seconds
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.snapping import Sites
from planner.queries.context.request import Request
from planner.queries.inputs.walk_limit import SHORTEST_WALK_LEG_CM, reach_cm
from planner.queries.journeys.closed_roads import closure_notes
from planner.queries.journeys.ferry_legs import with_ferry_legs
from planner.queries.journeys.plan import Plan, StreetTrip
from planner.queries.journeys.pushed_bikes import PUSH_THE_BIKE, PUSHING, ridden_and_pushed
from planner.queries.journeys.steep_ways import steep_notes
from planner.results.journey import Journey
from planner.results.leg import Leg
from planner.times import duration_text

ASSUMED_SPEEDS = "Road speeds are assumed, from the class of each road and the hour of the week."
BUS_EVIDENCE = "In dense streets they also follow how slow the timetable's buses are."


def street_journey(request: Request) -> Journey:
    """The best journey in a mode that needs no timetable."""
    return journey_of_trip(request, street_trip(request))


def street_trip(request: Request) -> StreetTrip:
    """The trip of that journey."""
    context, options = request.context, request.options
    streets, _ = context.street_travel(options.mode, FORWARD, request.time, options)
    ends = request.ends(streets.graph.mode)
    trip = best_street_trip(request, options.mode, ends, options.max_duration)
    if trip is None:
        raise NoJourney(
            f"No way by {options.mode} leads from {request.origin.name} to "
            f"{request.destination.name} within {duration_text(options.max_duration)}. Try a "
            "longer max_duration or another mode; the streets may also be closed or not joined."
        )
    return trip


def best_street_trip(request: Request, mode: str, ends: Sites, longest: int) -> StreetTrip | None:
    """The trip that fits the asked time best and takes at most `longest` seconds with parking."""
    parking = parking_seconds(request, mode)
    if request.direction == FORWARD:
        return trip_leaving_at(request, mode, ends, request.time, longest - parking)
    deadline = request.time - parking
    if mode != "car":
        trip = trip_leaving_at(request, mode, ends, deadline, longest - parking)
        return trip and trip._replace(departure=2 * deadline - trip.arrival, arrival=deadline)
    streets, travel = request.context.street_travel(
        mode, request.direction, deadline, request.options
    )
    label = streets.path(travel, ends, -deadline, longest - request.time).label
    if math.isinf(label):
        return None
    trip = trip_leaving_at(request, mode, ends, math.floor(-label), longest + 1)
    return trip and trip._replace(arrival=min(trip.arrival, deadline))


def trip_leaving_at(
    request: Request, mode: str, ends: Sites, departure: int, longest: float
) -> StreetTrip | None:
    """The quickest trip from a moment, if it takes at most `longest` seconds."""
    options = request.options
    streets, travel = request.context.street_travel(mode, FORWARD, departure, options)
    kmh = options.speed_of(mode)
    if mode == "car":
        path = streets.path(travel, ends, departure, departure + longest)
    else:
        path = streets.path(travel, ends, 0, reach_cm(longest, kmh) + 0.5)
    if math.isinf(path.label):
        return None
    if mode == "car":
        return StreetTrip(mode, ends, path, departure, math.ceil(path.label))
    return StreetTrip(
        mode, ends, path, departure, departure + int(travel_seconds(np.rint(path.label), kmh))
    )


def parking_seconds(request: Request, mode: str) -> int:
    """The time that it takes to leave the vehicle of a street mode."""
    return 0 if mode == "walk" else request.options.parking_time


def journey_of_trip(request: Request, trip: StreetTrip) -> Journey:
    """A journey that is one trip on the streets."""
    local, arrival = request.context.local, trip.arrival + parking_seconds(request, trip.mode)
    legs = street_legs(request, trip, request.destination.name)
    notes = (*speed_notes(request, trip), *dict.fromkeys(n for leg in legs for n in leg.notes))
    return Journey(local(trip.departure), local(arrival), tuple(legs), notes, Plan(request, trip))


def street_legs(request: Request, trip: StreetTrip, to_name: str) -> list[Leg]:
    """The legs of a trip from the origin, with the parking and the walks to and from the street."""
    context, options = request.context, request.options
    streets, _ = context.street_travel(trip.mode, FORWARD, trip.departure, options)
    line, parking = streets.line(trip.path, trip.ends), parking_seconds(request, trip.mode)
    seconds = trip.arrival - trip.departure
    parts = [("walk", seconds, line), ("parking", parking, line[-1:].repeat(2, axis=0))]
    if trip.mode != "walk" and len(trip.path.arcs):
        before, after = (
            round(cm * 0.036 / options.walk_speed) if cm >= SHORTEST_WALK_LEG_CM else 0
            for cm in trip.ends.link_cm.tolist()
        )
        ridden = line[int(before > 0) : len(line) - (after > 0)]
        moving = max(seconds - before - after, 0)
        stretches = [(trip.mode, moving, ridden)]
        if trip.mode == "bike":
            stretches = ridden_and_pushed(streets.graph, trip.path, moving, ridden)
        parts = [
            ("walk", before, line[:2]),
            *stretches,
            ("parking", parking, ridden[-1:].repeat(2, axis=0)),
            ("walk", after, line[-2:]),
        ]
    parts = [part for part in parts if part[1] > 0]
    names = [request.origin.name, *["the street"] * (len(parts) - 1), to_name]
    legs, time = [], trip.departure
    for at, (mode, taken, points) in enumerate(parts):
        times = context.local(time), context.local(time + taken)
        leg = Leg(mode, *times, line_length_m(points), names[at], names[at + 1], points)
        legs.append(replace(leg, mode="walk", notes=(PUSH_THE_BIKE,)) if mode == PUSHING else leg)
        time += taken
    if legs and (notes := steep_notes(streets.graph, trip.path)):
        legs[0] = replace(legs[0], notes=notes)
    first_edge = None
    if trip.is_under_way and len(trip.path.arcs) and trip.path.start < 1:
        first_edge = int(streets.graph.arcs.street_edge[trip.path.arcs[0]])
    return with_ferry_legs(request, trip.mode, legs, first_edge)


def speed_notes(request: Request, trip: StreetTrip | None) -> tuple[str, ...]:
    """Say so if a drive uses speeds that nobody measured, or waits for a road to open."""
    if trip is None or trip.mode != "car":
        return ()
    streets, travel = request.context.street_travel("car", FORWARD, trip.departure, request.options)
    graph = streets.graph
    return _assumed_speed_notes(graph, trip) + closure_notes(request, graph, travel, trip)


def _assumed_speed_notes(graph: StreetGraph, trip: StreetTrip) -> tuple[str, ...]:
    edges = graph.arcs.street_edge.take(trip.path.arcs)
    assumed = edges[graph.streets.edge_speed_is_assumed.take(edges)]
    if len(assumed) == 0:
        return ()
    share = len(assumed) / len(edges)
    note = f"On {share:.0%} of the roads driven, speeds are assumed from their class."
    note = ASSUMED_SPEEDS if share == 1 else note
    follows_buses = np.count_nonzero(graph.streets.edge_follows_buses.take(assumed))
    return (note, BUS_EVIDENCE) if follows_buses else (note,)
