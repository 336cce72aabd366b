"""The first part of "car+transit" and "bike+transit": to a stop at which the vehicle is left."""

from dataclasses import replace

import numpy as np

from planner.arrays import Array, Bools, Float64s, offsets_from_counts, owners
from planner.errors import InputError
from planner.graph.costs import FORWARD
from planner.graph.geo import distances_m, travel_seconds
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.streets.streets import BIKE, CAR
from planner.graph.transit.timetable import VEHICLES
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.street_router import POINT_SNAP_M, STOP_SNAP_M, StreetRouter
from planner.queries.inputs.options import Options, reach_cm
from planner.queries.journeys.street_journeys import SHORTEST_WALK_LEG_CM
from planner.solvers.raptor.rounds import LinkTimes
from planner.solvers.streets.one_to_many import Starts, Targets
from planner.solvers.streets.one_to_one import StreetMetric

_ROAD_VEHICLES = [VEHICLES.index(kind) for kind in ("bus", "trolleybus", "coach", "taxi", "other")]


def within_walk(streets: StreetRouter, lat: Float64s, lon: Float64s, options: Options) -> Sites:
    """Places on a vehicle's streets. One that is more than `max_walk` from them goes to NaN."""
    sites = streets.snap(lat, lon, min(_longest_link_cm(options) / 100, POINT_SNAP_M))
    sites.lat[sites.spot == OFF_STREET] = np.nan
    return sites


def _longest_link_cm(options: Options) -> int:
    return max(options.max_walk_cm, SHORTEST_WALK_LEG_CM)


class Parking:
    """The stops at which the vehicle of some options may be left.

    A platform with pathways is reached from its *door*: the entrance that is nearest to it.
    """

    def __init__(self, context: RoutingContext, options: Options) -> None:
        indexes, table = context.indexes, context.indexes.timetable
        self._context, self._options = context, options
        self.vehicle = options.first_mode
        mode = CAR if self.vehicle == "car" else BIKE
        indexes.require_streets(mode, options.mode)
        self.streets = indexes.street_router(mode)
        self.door, self.indoor_cm = indexes.links(options.foot_mode).doors()
        sites = self.streets.snap(table.stop_lat[self.door], table.stop_lon[self.door], STOP_SNAP_M)
        possible = indexes.served_stops & (self.door >= 0) & (sites.spot != OFF_STREET)
        possible &= sites.link_cm + self.indoor_cm <= _longest_link_cm(options)
        if self.vehicle == "car":
            possible = _car_parks(indexes, options, possible)
        self.stop = np.flatnonzero(possible).astype(np.int32)
        self._sites = sites.take(self.stop)
        self._targets = self.streets.targets(self._sites, FORWARD)
        walk = travel_seconds(self.indoor_cm[self.stop], options.walk_speed)
        self._seconds = options.parking_time + walk

    @classmethod
    def of(cls, context: RoutingContext, options: Options) -> "Parking":
        """The one that a context keeps for these options."""
        plain = replace(options, reliability=None, max_duration=0, max_rides=0)
        parking: Parking = context.derived.get(("parking", plain), lambda: cls(context, plain))
        return parking

    def ways(self, origins: Sites, departure: int, longest_drive: int) -> LinkTimes:
        """From each origin to being ready at the stops. Only a drive depends on the moment."""
        options = self._options
        streets, travel = self._context.street_travel(self.vehicle, FORWARD, departure, options)
        if self.vehicle == "car":
            span = departure, departure + longest_drive
            first, park, label = streets.one_to_many_each(travel, origins, self._targets, *span)
            seconds = (np.ceil(label) - departure).astype(np.int32)
        else:
            limit = reach_cm(options.max_bike, options.bike_speed) + 0.5
            first, park, cm = streets.one_to_many_each(travel, origins, self._targets, 0, limit)
            seconds = travel_seconds(np.rint(cm), options.bike_speed)
        return LinkTimes(first, self.stop[park], seconds + self._seconds[park])

    def latest_drives(
        self, travel: StreetMetric, ready: Array, origins: Targets, limit: float
    ) -> Float64s:
        """For each row of backward labels by stop, the label at which to leave each origin."""
        due: Float64s = ready[:, self.stop] + self._seconds.astype(np.float64)
        row, park = np.nonzero(due <= limit)
        first = offsets_from_counts(np.bincount(row, minlength=len(due)))
        sites, limits = self._sites.take(park.astype(np.int32)), np.full(len(due), float(limit))
        reached = self.streets.spread(travel, Starts(first, sites, due[row, park], limits), origins)
        labels = np.full((len(due), len(origins.sites.lat)), np.inf)
        labels[owners(reached.first), reached.target] = np.ceil(reached.label)
        return labels


def _car_parks(indexes: Indexes, options: Options, possible: Bools) -> Bools:
    """The stops of `park_at`; or those by a car park and those of rail and ferry lines; or all."""
    table, streets, chosen = indexes.timetable, indexes.streets, np.zeros(len(possible), bool)
    if options.park_at is not None:
        for name in options.park_at:
            stops = indexes.gazetteer.resolve(name).stops
            if not possible[stops].any():
                raise InputError(
                    f"park_at {name!r} is no served stop within reach of a road. "
                    "Give stops by name or as 'stop:ID'."
                )
            chosen[stops] = True
        return possible & chosen
    off_road = ~np.isin(table.route_vehicle[table.trip_route], _ROAD_VEHICLES)
    chosen[table.call_stop[np.repeat(off_road, np.diff(table.first_call))]] = True
    for lat, lon in zip(streets.car_park_lat, streets.car_park_lon, strict=True):
        chosen |= distances_m(table.stop_lat, table.stop_lon, lat, lon) <= STOP_SNAP_M
    return possible & chosen if (possible & chosen).any() else possible
