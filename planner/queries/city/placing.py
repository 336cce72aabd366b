"""Checking a survey's places and date before any work is done."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np

from planner.arrays import Bools
from planner.errors import LeavebyWarning
from planner.graph.clock import local_day
from planner.graph.costs import FORWARD
from planner.graph.geo import positions_m
from planner.graph.snapping import OFF_STREET
from planner.graph.streets import BIKE, CAR
from planner.queries.city.survey import Points, Survey, Window
from planner.queries.options import Options
from planner.queries.router import Router
from planner.queries.service_dates import no_service
from planner.queries.street_router import POINT_SNAP_M
from planner.queries.times import distance_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 50


def survey_of(
    router: Router,
    origins: pd.DataFrame,
    destinations: pd.DataFrame,
    asked: tuple[int, int],
    options: Options,
    window: Window,
) -> Survey:
    """A survey between tables with `id`, `lat` and `lon`. One warning lists the unplaced."""
    time, direction = asked
    check_service(router, asked, options)
    sides, lost = [], dict[object, tuple[float, float]]()
    for places in (origins,) if destinations is origins else (origins, destinations):
        points = Points(*(places[axis].to_numpy(np.float64) for axis in ("lat", "lon")))
        placed = can_place(router, points, options)
        sides.append(Points(np.where(placed, points.lat, np.nan), points.lon))
        lost.update(
            zip(places["id"][~placed], zip(*points.take(~placed), strict=True), strict=True)
        )
    if lost:
        warnings.warn(_lost_text(router, lost, options), LeavebyWarning, stacklevel=3)
    sources, targets = (sides[0], sides[-1]) if direction == FORWARD else (sides[-1], sides[0])
    return Survey(router, sources, targets, time, direction, options, window)


def check_service(router: Router, asked: tuple[int, int], options: Options) -> None:
    """Refuse a mode that the network lacks, and a time at which a transit matrix is all walks."""
    vehicle = options.first_mode
    if vehicle != "transit":
        router.atlas.require_streets(street_modes(options)[-1], options.mode)
    time, direction = asked
    if not options.uses_transit or (date := router.check_date(time)).has_own_service:
        return
    refusal = no_service(router.atlas, local_day(time, router.zone))
    if time - (0 if direction == FORWARD else options.max_duration) > date.runs_until:
        raise refusal
    message = f"{refusal} Only night runs of the day before count."
    warnings.warn(message, LeavebyWarning, stacklevel=3)


def can_place(router: Router, points: Points, options: Options) -> Bools:
    """Whether `route` would accept each point."""
    placed: Bools = ~np.isnan(points.lat + points.lon)
    off_street = np.zeros(len(placed), bool)
    for mode in street_modes(options):
        off_street |= router.atlas.street_router(mode).snap(*points).spot == OFF_STREET
    off_street &= placed
    placed &= ~off_street
    if options.uses_transit and off_street.any():
        from scipy.spatial import KDTree

        table = router.atlas.timetable
        stops = router.atlas.served_stops & ~np.isnan(table.stop_lat)
        tree = KDTree(positions_m(table.stop_lat[stops], table.stop_lon[stops]))
        placed[off_street] = tree.query(positions_m(*points.take(off_street)))[0] <= POINT_SNAP_M
    return placed


def street_modes(options: Options) -> list[int]:
    """The access bits of the streets to which a mode attaches places, the vehicle's last."""
    vehicle = {"car": [CAR], "bike": [BIKE]}.get(options.first_mode, [])
    return vehicle if options.mode in ("car", "bike") else [options.foot_mode, *vehicle]


def _lost_text(router: Router, lost: dict[object, tuple[float, float]], options: Options) -> str:
    ids = ", ".join(map(str, list(lost)[:_MOST_LISTED]))
    if len(lost) > _MOST_LISTED:
        ids += f" and {len(lost) - _MOST_LISTED:,} more"
    lat, lon = np.array(list(lost.values())).T
    swapped = can_place(router, Points(np.where(abs(lon) <= 90, lon, np.nan), lat), options)
    return (
        f"{len(lost):,} of the places have no position or lie more than "
        f"{distance_text(POINT_SNAP_M)} from the network, and get NaN: {ids}."
        + (" Latitude and longitude look swapped." if swapped.any() else "")
    )
