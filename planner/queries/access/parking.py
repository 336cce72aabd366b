"""The stops at which a rider transfers between a car or a bike and transit."""

from dataclasses import replace

import numpy as np

from planner.arrays import Bools
from planner.errors import InputError
from planner.graph.costs import FORWARD
from planner.graph.geo import distances_m, travel_seconds
from planner.graph.streets.snapping import OFF_STREET
from planner.graph.streets.streets import BIKE, CAR
from planner.graph.transit.timetable import VEHICLES
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.street_router import STOP_SNAP_M
from planner.queries.inputs.options import Options

_ROAD_VEHICLES = [VEHICLES.index(kind) for kind in ("bus", "trolleybus", "coach", "taxi", "other")]


class Parking:
    """Those stops for one end of a journey, with their `sites` and the `seconds` spent there.

    The time to park counts where the vehicle is left: at the first stop, or as `seconds_at_place`
    at the destination. A platform with pathways is reached from the nearest `entrance`.
    """

    def __init__(self, indexes: Indexes, options: Options, direction: int) -> None:
        table, vehicle = indexes.timetable, options.vehicle_at(direction)
        assert vehicle is not None
        self.vehicle, mode = vehicle, CAR if vehicle == "car" else BIKE
        indexes.require_streets(mode, options.mode if direction == FORWARD else vehicle)
        self.streets = (
            indexes.router_for(mode, options) if mode == BIKE else indexes.street_router(mode)
        )
        self.entrance, self.indoor_cm = indexes.links(options.foot_mode).entrances()
        sites = self.streets.snap(
            table.stop_lat[self.entrance], table.stop_lon[self.entrance], STOP_SNAP_M
        )
        possible = indexes.served_stops & (self.entrance >= 0) & (sites.spot != OFF_STREET)
        possible &= sites.link_cm + self.indoor_cm <= options.walk_limit.to_vehicle_cm
        if self.vehicle == "car":
            possible = _car_parks(indexes, options, possible)
        self.stop = np.flatnonzero(possible).astype(np.int32)
        self.sites = sites.take(self.stop)
        self.targets = self.streets.targets(self.sites, direction)
        walk = travel_seconds(self.indoor_cm[self.stop], options.walk_speed)
        is_left = direction == FORWARD and not options.bike_on_board
        self.seconds_to_park = options.parking_time * is_left
        self.seconds = self.seconds_to_park + walk
        self.seconds_at_place = 0 if direction == FORWARD else options.parking_time

    @classmethod
    def of(cls, context: RoutingContext, options: Options, direction: int) -> "Parking":
        """The cached instance for these options, at the access or the egress."""
        plain = replace(options, reliability=None, max_duration=0, max_rides=0)
        key = "parking", plain, direction
        parking: Parking = context.derived.get(key, lambda: cls(context.indexes, plain, direction))
        return parking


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
