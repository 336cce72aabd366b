"""Access and egress for every query: between places and stops, on foot, by bike or by car.

Access is searched `FORWARD` from origins, and egress `BACKWARD` from destinations.
"""

from functools import cached_property

import numpy as np

from planner.arrays import Array, Float64s, items_of, offsets_from_counts, owners
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.geo import travel_seconds
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.transit.links import Links
from planner.queries.access.park_drives import ParkDrives
from planner.queries.access.parking import Parking
from planner.queries.access.walks import Walks
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.street_router import POINT_SNAP_M, StreetRouter
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place
from planner.queries.inputs.walk_limit import reach_cm
from planner.solvers.raptor.rounds import LinkTimes
from planner.solvers.streets.limited_trips import NO_SOURCE
from planner.solvers.streets.one_to_many import Starts, Targets
from planner.solvers.streets.one_to_one import StreetMetric
from planner.solvers.transit.transit_dijkstra import NEVER, NearbyStops


class StopAccess:
    """The access, or going `BACKWARD` the egress, of any places under some options."""

    def __init__(self, context: RoutingContext, options: Options, direction: int) -> None:
        self._context, self._options, self._direction = context, options, direction
        self._on_foot = context.indexes.links(options.foot_mode)
        self.vehicle = options.vehicle_at(direction)
        if options.bike_on_board and direction == BACKWARD:
            context.indexes.check_bikes_on_board()

    @cached_property
    def parking(self) -> Parking:
        """The stops at which the `vehicle` may stand."""
        return Parking.of(self._context, self._options, self._direction)

    def stop_walks(self, direction: int) -> Links:
        """The walks from each stop, or going `BACKWARD` to it, that may begin or end a journey."""
        limit = self._options.walk_limit
        walks = self._on_foot.between_stops(limit.cm, direction)
        if not limit.one_stop_only:
            return walks
        key = "walks within one stop", self._options.foot_mode
        return self._context.indexes.tables.get(
            key, lambda: walks.where(walks.source == walks.target)
        )

    def walks(self, place: Place, site: Sites) -> NearbyStops:
        """The stops within a walk of one place, which meets the streets at `site`."""
        if len(place.stops) == 0:
            _, stop, cm = self._on_foot.near(site, self._direction, self._options.walk_limit.cm)
        else:
            walks = self.stop_walks(self._direction)
            row, _ = items_of(walks.first, place.stops)
            _, stop, cm = Links.shortest(0 * row, walks.target[row], walks.cm[row], 1)
        return NearbyStops(stop, travel_seconds(cm, self._options.walk_speed), cm)

    def foot_sites(self, lat: Float64s, lon: Float64s) -> Sites:
        """Points on the streets that are walked."""
        return self._on_foot.streets.snap(lat, lon)

    def constant_times(self, sites: Sites, time: int) -> LinkTimes:
        """The quickest walk or bike ride between each of many points and the stops. No drives."""
        walks = self.walk_times(sites)
        if self.vehicle != "bike":
            return walks
        return quickest_of(walks, self.by_vehicle(self.vehicle_sites(sites.lat, sites.lon), time))

    def walk_times(self, sites: Sites) -> LinkTimes:
        """The walks between each of many points and the stops."""
        options = self._options
        first, stop, cm = self._on_foot.near(sites, self._direction, options.walk_limit.cm)
        return LinkTimes(first, stop, travel_seconds(cm, options.walk_speed))

    def vehicle_sites(self, lat: Float64s, lon: Float64s) -> Sites:
        """Points on the streets of the `vehicle`."""
        return within_walk(self.parking.streets, lat, lon, self._options)

    def by_vehicle(self, sites: Sites, time: int) -> LinkTimes:
        """One-to-many from each site to the stops, with parking. Only a drive depends on `time`."""
        options, parking, direction = self._options, self.parking, self._direction
        streets, travel = self._context.street_travel(parking.vehicle, direction, time, options)
        if parking.vehicle == "car":
            start = direction * time
            span = start + parking.seconds_at_place, start + options.max_duration
            first, park, label = streets.one_to_many_each(travel, sites, parking.targets, *span)
            seconds = (np.ceil(label) - span[0]).astype(np.int32)
        else:
            limit = reach_cm(options.max_bike, options.bike_speed) + 0.5
            first, park, cm = streets.one_to_many_each(travel, sites, parking.targets, 0, limit)
            seconds = travel_seconds(np.rint(cm), options.bike_speed)
        seconds += parking.seconds[park] + parking.seconds_at_place
        return LinkTimes(first, parking.stop[park], seconds)

    def drives_from_stops(
        self, travel: StreetMetric, by_stop: Array, places: Targets, limit: float
    ) -> Float64s:
        """Continue a search from the other end: labels [row, stop] become labels [row, place]."""
        parking = self.parking
        limit -= parking.seconds_at_place
        due: Float64s = by_stop[:, parking.stop] + parking.seconds.astype(np.float64)
        row, park = np.nonzero(due <= limit)
        first = offsets_from_counts(np.bincount(row, minlength=len(due)))
        sites, limits = parking.sites.take(park.astype(np.int32)), np.full(len(due), float(limit))
        starts = Starts(first, sites, due[row, park], limits)
        reached = parking.streets.one_to_many(travel, starts, places)
        labels = np.full((len(due), len(places.sites.lat)), np.inf)
        labels[owners(reached.first), reached.target] = np.ceil(reached.label)
        labels += parking.seconds_at_place
        return labels

    def bike_rides_from_stops(
        self, travel: StreetMetric, by_stop: Array, places: Targets, limit: int
    ) -> Float64s:
        """As `drives_from_stops`, for rides of at most `max_bike`."""
        parking, kmh = self.parking, self._options.bike_speed
        longest_cm, cm_per_second = reach_cm(self._options.max_bike, kmh), kmh / 0.036
        labels = np.full((len(by_stop), len(places.sites.lat)), np.inf)
        for row, at_stop in zip(labels, by_stop, strict=True):
            due = at_stop[parking.stop] + (parking.seconds + np.float64(parking.seconds_at_place))
            limits = np.minimum(due * cm_per_second + longest_cm, limit * cm_per_second) + 0.5
            park = np.lexsort((due, -limits)).astype(np.int32)
            park = park[due[park] <= limit]
            first, start = np.arange(len(park) + 1, dtype=np.int32), due[park] * cm_per_second
            starts = Starts(first, parking.sites.take(park), start, limits[park])
            source, label = parking.streets.best_sources(travel, starts, places)
            reached = np.flatnonzero(source != NO_SOURCE)
            cm = np.rint(label[reached] - start[source[reached]])
            row[reached] = due[park[source[reached]]] + travel_seconds(cm, kmh)
        return labels


class JourneyEnd(StopAccess):
    """The access from a request's origin, or going `BACKWARD` the egress to its destination."""

    def __init__(self, request: Request, direction: int, foot_ends: Sites) -> None:
        super().__init__(request.context, request.options, direction)
        self._request, self._own = request, slice(0, 1) if direction == FORWARD else slice(1, 2)
        self.place = request.origin if direction == FORWARD else request.destination
        self.walked = self.walks(self.place, foot_ends.take(self._own))
        self._last: tuple[int, NearbyStops] | None = None

    def at(self, time: int) -> NearbyStops:
        """The quickest link with each stop, for a moment at the place."""
        if self.vehicle != "car":
            return self.constant
        if self._last is None or self._last[0] != time:
            self._last = time, self._by_vehicle_or_on_foot(time)
        return self._last[1]

    def at_least(self, time: int) -> NearbyStops:
        """As `at`, but a drive that has not been searched may be given too few seconds."""
        if self._is_known(time) or (seconds := self._drives.least_seconds(time)) is None:
            return self.at(time)
        return self._or_on_foot(self.parking.stop, seconds)

    def within(self, time: int, most: Array) -> NearbyStops:
        """As `at`, but it may leave out a drive that takes more than `most` seconds, by park."""
        if self._is_known(time) or (found := self._drives.seconds_within(time, most)) is None:
            return self.at(time)
        return self._or_on_foot(self.parking.stop[found[0]], found[1])

    def tighten(self, time: int, most: Array) -> bool:
        """Make `at_least` exact for the drives `within` some seconds. Whether any was not yet."""
        if self._is_known(time):
            return False
        before = self._drives.searched_count(time)
        self.within(time, most)
        return self._is_known(time) or self._drives.searched_count(time) > before

    def by_way_of(self, stop: int, time: int) -> NearbyStops:
        """As `at`, but it may leave out the drives to other stops."""
        if self._is_known(time):
            return self.at(time)
        return self.within(time, np.where(self.parking.stop == stop, NEVER, -1))

    def _is_known(self, time: int) -> bool:
        return self.vehicle != "car" or (self._last is not None and self._last[0] == time)

    @cached_property
    def _drives(self) -> ParkDrives:
        return ParkDrives(self._request, self._direction, self.parking, self.vehicle_ends)

    @cached_property
    def constant(self) -> NearbyStops:
        """The links whose time does not depend on the hour: all but drives."""
        if self.vehicle != "bike":
            return self.walked
        return self._by_vehicle_or_on_foot(self._request.time)

    @cached_property
    def vehicle_ends(self) -> Sites:
        """Origin and destination on the streets of the `vehicle`."""
        ends = self._request.ends(self.parking.streets.graph.mode)
        return self.vehicle_sites(ends.lat, ends.lon)

    def trip_ends(self, stop: int) -> Sites | None:
        """Where the `vehicle`'s trip by way of a stop begins and ends, if there can be one."""
        parking, table = self.parking, self._context.indexes.timetable
        if stop not in parking.stop or np.isnan(self.vehicle_ends.lat[self._own]).any():
            return None
        entrance = parking.entrance[stop]
        ends = [self.place[1:3], (table.stop_lat[entrance], table.stop_lon[entrance])]
        return parking.streets.snap(*np.transpose(ends[:: self._direction]))

    def drive_labels(self, by_stop: Array, origin_time: int, limit: int) -> Array:
        """`drives_from_stops` for this place, or NEVER. Labels count from `origin_time`."""
        toward, time = -self._direction, self._request.time
        shift = toward * origin_time
        # Beyond a few rides, one more seldom changes any label, and then needs no search.
        at_parks = by_stop[:, self.parking.stop]
        is_new = np.append(True, (at_parks[1:] != at_parks[:-1]).any(axis=1))[: len(by_stop)]
        labels = self._drives.labels_at_place(at_parks[is_new] + np.float64(shift), limit + shift)
        if labels is None:
            roads, travel = self._context.street_travel("car", toward, time, self._options)
            place = roads.targets(self.vehicle_ends.take(self._own), toward)
            rows = by_stop[is_new] + np.float64(shift)
            labels = self.drives_from_stops(travel, rows, place, limit + shift)[:, 0]
        return np.asarray(np.minimum(labels[is_new.cumsum() - 1] - shift, NEVER))

    def nearest_member(self, stop: int) -> Place | int:
        """The stop of the place whose walk to or from `stop` is shortest, or else the point."""
        if len(self.place.stops) == 0:
            return self.place
        if stop in self.place.stops:
            return stop
        walks = self.stop_walks(-self._direction).row(stop)
        return min((cm, other) for other, cm in walks if other in self.place.stops)[1]

    def _by_vehicle_or_on_foot(self, time: int) -> NearbyStops:
        return self._or_on_foot(*self.by_vehicle(self.vehicle_ends.take(self._own), time)[1:])

    def _or_on_foot(self, stop: Array, seconds: Array) -> NearbyStops:
        """A walk is kept wherever it is as quick."""
        walked, is_reached = self.walked, seconds < NEVER
        stop, seconds = stop[is_reached], seconds[is_reached]
        stop, seconds = np.append(walked.stop, stop), np.append(walked.seconds, seconds)
        cm = np.concatenate([walked.walk_cm, np.zeros(len(stop) - len(walked.stop), np.int32)])
        order = np.argsort(seconds, kind="stable")
        best = order[np.unique(stop[order], return_index=True)[1]]
        return NearbyStops(*(values[best].astype(np.int32) for values in (stop, seconds, cm)))


class AccessEgress:
    """Both ends of one request, and its walks."""

    def __init__(self, request: Request) -> None:
        mode, indexes = request.options.foot_mode, request.context.indexes
        foot_ends = request.ends(mode)
        self.access = JourneyEnd(request, FORWARD, foot_ends)
        self.egress = JourneyEnd(request, BACKWARD, foot_ends)
        self.walks = Walks(indexes.links(mode), indexes.timetable, foot_ends)


def within_walk(streets: StreetRouter, lat: Float64s, lon: Float64s, options: Options) -> Sites:
    """Points on a vehicle's streets. One that is beyond the walk limit from them goes to NaN."""
    sites = streets.snap(lat, lon, min(options.walk_limit.to_vehicle_cm / 100, POINT_SNAP_M))
    sites.lat[sites.spot == OFF_STREET] = np.nan
    return sites


def quickest_of(one: LinkTimes, other: LinkTimes) -> LinkTimes:
    """Two tables for the same places as one."""
    columns = zip(
        *((owners(each.first), each.target, each.seconds) for each in (one, other)), strict=True
    )
    place, stop, seconds = map(np.concatenate, columns)
    return LinkTimes(*Links.shortest(place, stop, seconds, len(one.first) - 1))
