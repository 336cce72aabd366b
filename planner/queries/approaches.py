"""How a transit journey gets from its origin to a first stop, and from a last stop to its end."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s, items_of, offsets_from_counts, owners
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.gates import travel_seconds
from planner.graph.geo import distances_m
from planner.graph.links import Links
from planner.graph.snapping import OFF_STREET, Sites
from planner.graph.streets import BIKE, CAR
from planner.graph.timetable import VEHICLES
from planner.queries.options import Options, reach_cm
from planner.queries.places import Place
from planner.queries.request import Request
from planner.queries.router import Router
from planner.queries.street_router import STOP_SNAP_M, StreetRouter
from planner.solvers.street_path import Travel
from planner.solvers.street_spread import Starts, Targets
from planner.solvers.transit import NEVER, Approach

_ROAD_VEHICLES = [VEHICLES.index(kind) for kind in ("bus", "trolleybus", "coach", "taxi", "other")]


class CarParks(NamedTuple):
    """The stops at which one may leave a car, and where they meet the roads."""

    stop: Int32s
    sites: Sites
    targets: Targets


def car_parks(router: Router, options: Options) -> CarParks:
    """The stops of `park_at`; or those by a car park and those of rail and ferry lines; or all."""

    def make() -> CarParks:
        atlas, table, streets = router.atlas, router.atlas.timetable, router.atlas.streets
        chosen = np.zeros(len(table.stop_kind), bool)
        for name in options.park_at or ():
            chosen[atlas.gazetteer.resolve(name).stops] = True
        if options.park_at is None:
            off_road = ~np.isin(table.route_vehicle[table.trip_route], _ROAD_VEHICLES)
            chosen[table.call_stop[np.repeat(off_road, np.diff(table.first_call))]] = True
            for lat, lon in zip(streets.car_park_lat, streets.car_park_lon, strict=True):
                chosen |= distances_m(table.stop_lat, table.stop_lon, lat, lon) <= STOP_SNAP_M
        roads = atlas.street_router(CAR)
        sites = roads.snap(table.stop_lat, table.stop_lon, STOP_SNAP_M)
        possible = atlas.served_stops & (sites.spot != OFF_STREET)
        if options.park_at is not None or (chosen & possible).any():
            possible &= chosen
        stop = np.flatnonzero(possible).astype(np.int32)
        return CarParks(stop, sites.take(stop), roads.targets(sites.take(stop), FORWARD))

    parks: CarParks = router.derived.get(("car parks", options.park_at), make)
    return parks


def latest_drives(
    driving: tuple[StreetRouter, Travel],
    parks: CarParks,
    due: Array,
    origins: Targets,
    limit: float,
) -> Float64s:
    """For each row of `due`, the backward label at which to drive off from each origin.

    `due` holds the backward label by which to reach each car park, with time left to park.
    """
    roads, travel = driving
    row, park = np.nonzero(due <= limit)
    first = offsets_from_counts(np.bincount(row, minlength=len(due)))
    sites, limits = parks.sites.take(park.astype(np.int32)), np.full(len(due), float(limit))
    reached = roads.spread(travel, Starts(first, sites, due[row, park], limits), origins)
    labels = np.full((len(due), len(origins.sites.lat)), np.inf)
    labels[owners(reached.first), reached.target] = np.ceil(reached.label)
    return labels


class Approaches:
    """Both ends of one request."""

    def __init__(self, request: Request) -> None:
        self._request, self._options, self._atlas = request, request.options, request.router.atlas
        self.foot_ends = request.ends(request.options.foot_mode)
        self.walked_access = self._walks(request.origin, 0, FORWARD)
        self.egress = self._walks(request.destination, 1, BACKWARD)

    def access(self, departure: int) -> Approach:
        """The quickest way to each stop when leaving at a moment. Only a drive depends on it."""
        if self._options.mode != "car+transit":
            return self.constant_access
        router, options = self._request.router, self._options
        roads, travel = router.street_travel("car", FORWARD, departure, options)
        parks, origin = car_parks(router, options), self.vehicle_ends.take(slice(0, 1))
        reached = roads.spread_each(
            travel, origin, parks.targets, departure, departure + options.max_duration
        )
        return self._or_walked(parks.stop[reached.target], np.ceil(reached.label) - departure)

    @cached_property
    def constant_access(self) -> Approach:
        """The ways to a first stop whose time does not depend on the hour."""
        options = self._options
        if options.mode != "bike+transit":
            return self.walked_access
        radius_cm = reach_cm(options.max_bike, options.bike_speed)
        origin, ratio = self.vehicle_ends.take(slice(0, 1)), options.bike_speed / options.walk_speed
        links = self._atlas.links(BIKE).near(origin, FORWARD, radius_cm, ratio)
        return self._or_walked(links.target, travel_seconds(links.cm, options.bike_speed))

    def latest_drive(self, ready: Array, origin_time: int, limit: int) -> Array:
        """For each row of backward labels by stop, the label at which to drive off, or NEVER.

        Here labels count from `origin_time`, as a schedule's do.
        """
        router, options = self._request.router, self._options
        parks, driving = (
            car_parks(router, options),
            router.street_travel("car", BACKWARD, self._request.time, options),
        )
        due = ready[:, parks.stop] + np.float64(options.parking_time - origin_time)
        origin = driving[0].targets(self.vehicle_ends.take(slice(0, 1)), BACKWARD)
        labels = latest_drives(driving, parks, due, origin, limit - origin_time)
        return np.minimum(labels[:, 0] + origin_time, NEVER)

    @cached_property
    def vehicle_ends(self) -> Sites:
        """Origin and destination on the streets of the car or bike."""
        name = self._options.mode.partition("+")[0]
        mode = CAR if name == "car" else BIKE
        self._atlas.require_streets(mode, self._options.mode)
        return self._request.ends(mode)

    def nearest_member(self, place: Place, stop: int, direction: int) -> Place | int:
        """The stop of a place from which the walk to or from `stop` is shortest, or the point."""
        if len(place.stops) == 0:
            return place
        if stop in place.stops:
            return stop
        walks = self._atlas.links(self._options.foot_mode).between_stops(
            self._options.max_walk_cm, -direction
        )
        return min((cm, other) for other, cm in walks.row(stop) if other in place.stops)[1]

    def _walks(self, place: Place, end: int, direction: int) -> Approach:
        options, links = self._options, self._atlas.links(self._options.foot_mode)
        if len(place.stops) == 0:
            site = self.foot_ends.take(slice(end, end + 1))
            _, stop, cm = links.near(site, direction, options.max_walk_cm)
        elif options.max_walk == 0:
            stop, cm = place.stops, np.zeros(len(place.stops), np.int32)
        else:
            walks = links.between_stops(options.max_walk_cm, direction)
            row, _ = items_of(walks.first, place.stops)
            _, stop, cm = Links.shortest(0 * row, walks.target[row], walks.cm[row], 1)
        return Approach(stop, travel_seconds(cm, options.walk_speed), cm)

    def _or_walked(self, stop: Array, seconds: Array) -> Approach:
        """Add the time to park, and let a walk stand wherever it is as quick."""
        walked = self.walked_access
        stop = np.concatenate([walked.stop, stop])
        seconds = np.concatenate([walked.seconds, seconds + self._options.parking_time])
        cm = np.concatenate([walked.walk_cm, np.zeros(len(stop) - len(walked.stop), np.int32)])
        order = np.argsort(seconds, kind="stable")
        best = order[np.unique(stop[order], return_index=True)[1]]
        return Approach(*(values[best].astype(np.int32) for values in (stop, seconds, cm)))
