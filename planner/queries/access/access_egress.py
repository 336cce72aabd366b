"""How a transit journey gets from its origin to a first stop, and from a last stop to its end."""

from functools import cached_property

import numpy as np

from planner.arrays import Array, items_of
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.geo import travel_seconds
from planner.graph.streets.snapping import Sites
from planner.graph.transit.links import Links
from planner.queries.access.parking import Parking, within_walk
from planner.queries.context.request import Request
from planner.queries.inputs.places import Place
from planner.solvers.transit.transit_dijkstra import NEVER, NearbyStops


class AccessEgress:
    """Both ends of one request."""

    def __init__(self, request: Request) -> None:
        self._request, self._options, self._indexes = (
            request,
            request.options,
            request.context.indexes,
        )
        self.foot_ends = request.ends(request.options.foot_mode)
        self.walked_access = self._walks(request.origin, 0, FORWARD)
        self.egress = self._walks(request.destination, 1, BACKWARD)

    def access(self, departure: int) -> NearbyStops:
        """The quickest way to each stop when leaving at a moment. Only a drive depends on it."""
        if self._options.mode != "car+transit":
            return self.constant_access
        return self._by_vehicle_or_on_foot(departure)

    @cached_property
    def constant_access(self) -> NearbyStops:
        """The ways to a first stop whose time does not depend on the hour."""
        if self._options.mode != "bike+transit":
            return self.walked_access
        return self._by_vehicle_or_on_foot(self._request.time)

    def latest_drive(self, ready: Array, origin_time: int, limit: int) -> Array:
        """For each row of backward labels by stop, the label at which to drive off, or NEVER.

        Here labels count from `origin_time`, as a schedule's do.
        """
        context, time = self._request.context, self._request.time
        roads, travel = context.street_travel("car", BACKWARD, time, self._options)
        origin = roads.targets(self.vehicle_ends.take(slice(0, 1)), BACKWARD)
        labels = self.parking.latest_drives(
            travel, ready - np.float64(origin_time), origin, limit - origin_time
        )
        return np.minimum(labels[:, 0] + origin_time, NEVER)

    @cached_property
    def vehicle_ends(self) -> Sites:
        """Origin and destination on the streets of the car or bike."""
        streets = self.parking.streets
        ends = self._request.ends(streets.graph.mode)
        return within_walk(streets, ends.lat, ends.lon, self._options)

    @cached_property
    def parking(self) -> Parking:
        """Where the car or bike may be left."""
        return Parking.of(self._request.context, self._options)

    def nearest_member(self, place: Place, stop: int, direction: int) -> Place | int:
        """The stop of a place from which the walk to or from `stop` is shortest, or the point."""
        if len(place.stops) == 0:
            return place
        if stop in place.stops:
            return stop
        walks = self._indexes.links(self._options.foot_mode).between_stops(
            self._options.max_walk_cm, -direction
        )
        return min((cm, other) for other, cm in walks.row(stop) if other in place.stops)[1]

    def _walks(self, place: Place, end: int, direction: int) -> NearbyStops:
        options, links = self._options, self._indexes.links(self._options.foot_mode)
        if len(place.stops) == 0:
            site = self.foot_ends.take(slice(end, end + 1))
            _, stop, cm = links.near(site, direction, options.max_walk_cm)
        elif options.max_walk == 0:
            stop, cm = place.stops, np.zeros(len(place.stops), np.int32)
        else:
            walks = links.between_stops(options.max_walk_cm, direction)
            row, _ = items_of(walks.first, place.stops)
            _, stop, cm = Links.shortest(0 * row, walks.target[row], walks.cm[row], 1)
        return NearbyStops(stop, travel_seconds(cm, options.walk_speed), cm)

    def _by_vehicle_or_on_foot(self, departure: int) -> NearbyStops:
        """A walk stands wherever it is as quick."""
        walked, origin = self.walked_access, self.vehicle_ends.take(slice(0, 1))
        _, stop, seconds = self.parking.ways(origin, departure, self._options.max_duration)
        stop, seconds = np.append(walked.stop, stop), np.append(walked.seconds, seconds)
        cm = np.concatenate([walked.walk_cm, np.zeros(len(stop) - len(walked.stop), np.int32)])
        order = np.argsort(seconds, kind="stable")
        best = order[np.unique(stop[order], return_index=True)[1]]
        return NearbyStops(*(values[best].astype(np.int32) for values in (stop, seconds, cm)))
