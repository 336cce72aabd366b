"""A question about one journey, checked and ready to solve."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from planner.errors import InputError
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.geo import distances_m
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.streets.streets import BIKE, CAR
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.street_router import POINT_SNAP_M
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place, PlaceLike
from planner.times import TimeLike, distance_text, parse_time


class Request(NamedTuple):
    """Leave at `time` going `FORWARD`, or arrive by it going `BACKWARD`."""

    context: RoutingContext
    origin: Place
    destination: Place
    time: int  # seconds since 1970
    direction: int
    options: Options

    @classmethod
    def parse(
        cls,
        context: RoutingContext,
        places: tuple[PlaceLike, PlaceLike],
        depart_at: TimeLike | None,
        arrive_by: TimeLike | None,
        options: Options,
    ) -> Request:
        """Read a user's places and time."""
        time, direction = asked_time(context, depart_at, arrive_by)
        if options.rider_category is not None or options.fare_media is not None:
            context.indexes.tariffs.check(options.rider)
        origin, destination = map(context.indexes.gazetteer.resolve, places)
        return cls(context, origin, destination, time, direction, options)

    def ends(self, mode: int) -> Sites:
        """Origin and destination on the streets of an access bit. Far points are refused."""
        both = self.origin, self.destination
        lat, lon = np.array([each.lat for each in both]), np.array([each.lon for each in both])
        indexes = self.context.indexes
        own = (
            indexes.router_for(mode, self.options) if mode == BIKE else indexes.street_router(mode)
        )
        sites = own.snap(lat, lon)
        for place, spot in zip(both, sites.spot.tolist(), strict=True):
            if spot == OFF_STREET:
                refuse_if_far(self.context, place, mode, by_transit=self.options.uses_transit)
        return sites


def asked_time(
    context: RoutingContext, depart_at: TimeLike | None, arrive_by: TimeLike | None
) -> tuple[int, int]:
    """The one time that was given, in whole seconds, and the direction to search from it."""
    if depart_at is not None and arrive_by is None:
        return math.ceil(parse_time(depart_at, context.zone, "depart_at")), FORWARD
    if arrive_by is not None and depart_at is None:
        return math.floor(parse_time(arrive_by, context.zone, "arrive_by")), BACKWARD
    given = "neither was" if depart_at is None else "both were"
    raise InputError(f"Give exactly one of depart_at and arrive_by: {given} given.")


def refuse_if_far(context: RoutingContext, place: Place, mode: int, *, by_transit: bool) -> None:
    """Raise `InputError` for a place off the streets of a mode, unless transit is near."""
    if by_transit and len(place.stops):
        return
    if math.isnan(place.lat):
        raise InputError(f"The feed gives no position for {place.name}. Give coordinates instead.")
    streets = context.indexes.streets

    def metres_off(lat: float, lon: float) -> float:
        to_stop = context.indexes.nearest_stop(lat, lon)[1] if by_transit else math.inf
        if to_stop <= POINT_SNAP_M:
            return to_stop
        snaps = np.repeat(streets.segment_snaps & mode > 0, np.diff(streets.first_point))
        to_points = distances_m(streets.point_lat[snaps], streets.point_lon[snaps], lat, lon)
        return float(to_points.min(initial=to_stop))

    metres = metres_off(place.lat, place.lon)
    if metres <= POINT_SNAP_M:
        return
    advice = f"A place may be up to {distance_text(POINT_SNAP_M)} away. Is this the right network?"
    if abs(place.lon) <= 90 and metres_off(place.lon, place.lat) <= POINT_SNAP_M:
        advice = (
            f"Latitude and longitude look swapped: try ({place.lon}, {place.lat}). "
            "In a shapely Point, x is the longitude."
        )
    nearest = (
        "street or stop" if by_transit else {CAR: "road", BIKE: "bike route"}.get(mode, "street")
    )
    raise InputError(
        f"The place ({place.name}) is {distance_text(metres)} from the network's nearest "
        f"{nearest}. {advice}"
    )
