"""Checking a matrix request's places and date before any work is done."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np

from planner.arrays import Bools
from planner.errors import LeavebyWarning
from planner.graph.clock import local_day
from planner.graph.costs import FORWARD
from planner.graph.geo import positions_m
from planner.graph.streets.ferries import FERRY
from planner.graph.streets.snapping import OFF_STREET
from planner.graph.streets.streets import BIKE, CAR, TIMETABLED
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.service_dates import no_service
from planner.queries.context.street_router import POINT_SNAP_M
from planner.queries.inputs.options import Options
from planner.queries.matrices.pair_blocks import needs_pairs
from planner.queries.matrices.request import MatrixRequest, Points, Window
from planner.times import distance_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 50


def matrix_request(
    context: RoutingContext,
    origins: pd.DataFrame,
    destinations: pd.DataFrame,
    asked: tuple[int, int],
    options: Options,
    window: Window,
) -> MatrixRequest:
    """A request between tables with `id`, `lat` and `lon`. One warning lists the unplaced."""
    time, direction = asked
    check_service(context, asked, options)
    sides, lost = [], dict[object, tuple[float, float]]()
    for places in (origins,) if destinations is origins else (origins, destinations):
        points = Points(*(places[axis].to_numpy(np.float64) for axis in ("lat", "lon")))
        placed = can_place(context, points, options)
        sides.append(Points(np.where(placed, points.lat, np.nan), points.lon))
        lost.update(
            zip(places["id"][~placed], zip(*points.take(~placed), strict=True), strict=True)
        )
    if lost:
        warnings.warn(_lost_text(context, lost, options), LeavebyWarning, stacklevel=3)
    sources, targets = (sides[0], sides[-1]) if direction == FORWARD else (sides[-1], sides[0])
    return MatrixRequest(context, sources, targets, time, direction, options, window)


def check_service(context: RoutingContext, asked: tuple[int, int], options: Options) -> None:
    """Refuse a mode that the network lacks, and a time at which a transit matrix is all walks."""
    for mode in street_modes(options)[int(options.uses_transit) :]:
        name = "car" if mode == CAR else "bike" if mode == BIKE else options.mode
        context.indexes.require_streets(mode, name if options.egress == name else options.mode)
    _warn_of_ferries(context, options)
    time, direction = asked
    if not options.uses_transit or (date := context.check_date(time)).has_own_service:
        return
    refusal = no_service(context.indexes, local_day(time, context.zone))
    if time - (0 if direction == FORWARD else options.max_duration) > date.runs_until:
        raise refusal
    message = f"{refusal} Only night runs of the day before count."
    warnings.warn(message, LeavebyWarning, stacklevel=3)


def _warn_of_ferries(context: RoutingContext, options: Options) -> None:
    """Reliable matrices by car and by transit take the mean wait for a ferry of the map."""
    if options.reliability is None or options.mode in ("walk", "bike") or needs_pairs(options):
        return
    streets = context.indexes.streets
    ferry = np.flatnonzero(streets.segment_class == FERRY)
    if options.uses_transit:
        ferry = ferry[streets.segment_traits[ferry] & TIMETABLED == 0]
    if (streets.edge_access.reshape(-1, 2)[ferry] & sum(set(street_modes(options)))).any():
        warnings.warn(
            "The map has ferries without a timetable. Times that cross one allow for its mean wait "
            "only, and so are hopeful at this reliability. Check those with route.",
            LeavebyWarning,
            stacklevel=4,
        )


def can_place(context: RoutingContext, points: Points, options: Options) -> Bools:
    """Whether `route` would accept each point."""
    placed: Bools = ~np.isnan(points.lat + points.lon)
    off_street = np.zeros(len(placed), bool)
    lat, lon = (np.array(axis, np.float64) for axis in points)
    for mode in street_modes(options):  # The nearest street decides, so none need be weighed.
        sites = context.indexes.grid.snap(lat, lon, mode, np.full(len(lat), POINT_SNAP_M))
        off_street |= sites.spot == OFF_STREET
    off_street &= placed
    placed &= ~off_street
    if options.uses_transit and off_street.any():
        from scipy.spatial import KDTree

        table = context.indexes.timetable
        stops = context.indexes.served_stops & ~np.isnan(table.stop_lat)
        tree = KDTree(positions_m(table.stop_lat[stops], table.stop_lon[stops]))
        placed[off_street] = tree.query(positions_m(*points.take(off_street)))[0] <= POINT_SNAP_M
    return placed


def street_modes(options: Options) -> list[int]:
    """The access bits of the streets to which a mode attaches places, the vehicles' last."""
    ends = options.first_mode, options.egress if options.uses_transit else None
    vehicle = [bit for name, bit in (("bike", BIKE), ("car", CAR)) if name in ends]
    return vehicle if options.mode in ("car", "bike") else [options.foot_mode, *vehicle]


def _lost_text(
    context: RoutingContext, lost: dict[object, tuple[float, float]], options: Options
) -> str:
    ids = ", ".join(map(str, list(lost)[:_MOST_LISTED]))
    if len(lost) > _MOST_LISTED:
        ids += f" and {len(lost) - _MOST_LISTED:,} more"
    lat, lon = np.array(list(lost.values())).T
    swapped = can_place(context, Points(np.where(abs(lon) <= 90, lon, np.nan), lat), options)
    return (
        f"{len(lost):,} of the places have no position or lie more than "
        f"{distance_text(POINT_SNAP_M)} from the network, and get NaN: {ids}."
        + (" Latitude and longitude look swapped." if swapped.any() else "")
    )
