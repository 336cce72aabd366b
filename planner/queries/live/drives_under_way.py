"""Where a driver has got to, and the best way on from there."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph.costs import FORWARD, cross_part
from planner.graph.geo import distances_m
from planner.graph.streets.mode_graph import SpotArcs
from planner.graph.streets.snapping import Sites
from planner.queries.context.request import Request
from planner.queries.journeys.plan import StreetTrip
from planner.solvers.streets.one_to_one import end_cost

_HALVINGS = 30


class OnTheRoad(NamedTuple):
    """A car on an arc, whose state remembers the turns that it may not take next."""

    arc: int
    along: float
    time: float


def point_along(line: Float64s, share: float) -> tuple[int, Float64s]:
    """How many of a line's (lon, lat) points lie behind a share of its length, and that point."""
    steps = distances_m(line[:-1, 1], line[:-1, 0], line[1:, 1], line[1:, 0])
    metres = np.append(0, np.cumsum(steps))
    here = share * metres[-1]
    point = np.array([np.interp(here, metres, line[:, axis]) for axis in (0, 1)])
    return min(int(metres.searchsorted(here, side="right")), len(line) - 1), point


def follow_drive(request: Request, trip: StreetTrip) -> OnTheRoad | int:
    """Drive a trip's path at the speeds of the request's network, until the request's time.

    The result is where the car is then or, if the drive is over, when it ended.
    """
    _, travel = request.context.street_travel("car", FORWARD, trip.departure, request.options)
    before, after = trip.off_road_seconds(travel)
    arcs, time = trip.path.arcs.tolist(), trip.departure + before
    now = max(request.time, time)
    for at, arc in enumerate(arcs):
        start = trip.path.start if at == 0 else 0.0
        end = trip.path.end if at == len(arcs) - 1 else 1.0
        reached = cross_part(travel.costs, arc, time, FORWARD, end - start)
        if reached > now:
            done, ahead = 0.0, end - start
            for _ in range(_HALVINGS):
                middle = (done + ahead) / 2
                is_behind = cross_part(travel.costs, arc, time, FORWARD, middle) <= now
                done, ahead = (middle, ahead) if is_behind else (done, middle)
            if done == 0 and at > 0:  # Waiting for a closed road, the car can still take another.
                return OnTheRoad(arcs[at - 1], 1.0, now)
            return OnTheRoad(arc, start + (ahead if done else 0), now)
        time = reached
    return math.ceil(float(time + after))


def drive_on(request: Request, trip: StreetTrip, car: OnTheRoad) -> tuple[Sites, StreetTrip | None]:
    """The car's site beside the trip's end, and the best trip between them if there is one.

    The car goes on to the end of its arc: it cannot turn round between junctions.
    """
    streets, travel = request.context.street_travel("car", FORWARD, car.time, request.options)
    view, roads = travel.streets, streets.graph.streets
    segment = streets.graph.arcs.street_edge[car.arc] >> 1
    along = 1 - car.along if view.against_segment[car.arc] else car.along
    own = slice(roads.first_point[segment], roads.first_point[segment + 1])
    _, (lon, lat) = point_along(np.stack([roads.point_lon[own], roads.point_lat[own]], 1), along)
    here = lat, lon, segment, along, 0, lat, lon, trip.ends.others[0]
    columns = list[Array](trip.ends)
    ends = Sites._make(
        np.array([first, both[1]], both.dtype) for first, both in zip(here, columns, strict=True)
    )

    first_arc = (np.arange(len(view.exits.first_arc)) > segment).astype(np.int32)
    only_exit = SpotArcs(first_arc, np.array([car.arc], np.int32))
    travel = travel._replace(streets=view._replace(exits=only_exit))
    label = car.time - end_cost(travel, ends, 0)  # The car is going already.
    path = streets.path(travel, ends, label, car.time + request.options.max_duration)
    if math.isinf(path.label):
        return ends, None
    return ends, StreetTrip(
        "car", ends, path, int(car.time), math.ceil(path.label), is_under_way=True
    )
