"""The line that a trip follows, and where along it a vehicle may be."""

from typing import NamedTuple

import numpy as np
import shapely

from planner.arrays import Float32s, Float64s, Int32s, Int64s
from planner.graph.geo import METRES_PER_DEGREE, distances_m
from planner.graph.transit.timetable import Timetable

OFF_ROUTE_M = 100
# Without a shape, the road may stray from the line between two stops by this share of its length.
_BEND = 0.4


class Projections(NamedTuple):
    """The places at which a line passes nearest to some points. A loop gives a point several."""

    point: Int64s  # ascending
    along_m: Float64s
    off_m: Float64s


class TripLine:
    """A trip's shape or, without one, straight lines between its stops.

    `call_m` is how far along it each call lies, and NaN for one without a place.
    """

    def __init__(self, table: Timetable, shape: int, stops: Int32s, places: Float32s) -> None:
        if shape >= 0:
            own = slice(*table.first_shape_point[shape : shape + 2])
            lat, lon = table.shape_lat[own], table.shape_lon[own]
            call_point = places.astype(np.float64)
        else:
            lat, lon = table.stop_lat[stops], table.stop_lon[stops]
            is_placed = ~np.isnan(lat)
            lat, lon = lat[is_placed], lon[is_placed]
            call_point = np.where(is_placed, is_placed.cumsum() - 1, np.nan)
        length = distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
        along = np.append(0, length.cumsum())
        self.call_m: Float64s = np.interp(call_point, np.arange(len(along)), along)
        self.call_m[np.isnan(call_point)] = np.nan
        self._origin = (lat[0], lon[0]) if len(lat) else (0.0, 0.0)

        points, kept = self._flat(lat, lon), length > 0
        self._start, self._end = points[:-1][kept], points[1:][kept]
        self._start_m, self._length_m = along[:-1][kept], length[kept]
        self._reach_m = np.maximum(OFF_ROUTE_M, self._length_m * (_BEND if shape < 0 else 0))
        low = np.minimum(self._start, self._end) - self._reach_m[:, None]
        high = np.maximum(self._start, self._end) + self._reach_m[:, None]
        self._boxes = shapely.STRtree(shapely.box(*low.T, *high.T))

    def project(self, lat: Float64s, lon: Float64s) -> Projections:
        """Each local minimum of a point's distance from the line. One off the route has none."""
        points = self._flat(lat, lon)
        pairs = self._boxes.query(shapely.points(points))
        point, piece = pairs[:, np.lexsort(pairs[::-1])]
        start = self._start[piece]
        way, offset = self._end[piece] - start, points[point] - start
        part = ((way * offset).sum(axis=1) / (way * way).sum(axis=1).clip(min=1e-12)).clip(0, 1)
        off = np.hypot(*(offset - part[:, None] * way).T)
        follows = (np.diff(point) == 0) & (np.diff(piece) == 1)
        kept = off <= self._reach_m[piece]
        # At a shared corner the neighbouring piece is at least as near.
        kept[:-1] &= ~(follows & (part[:-1] == 1) & (part[1:] > 0))
        kept[1:] &= ~(follows & (part[1:] == 0))
        along = self._start_m[piece] + part * self._length_m[piece]
        return Projections(point[kept], along[kept], off[kept])

    def _flat(self, lat: Float64s, lon: Float64s) -> Float64s:
        east = ((lon - self._origin[1] + 180) % 360 - 180) * np.cos(np.radians(self._origin[0]))
        metres: Float64s = np.stack([east, lat - self._origin[0]], axis=1) * METRES_PER_DEGREE
        return metres
