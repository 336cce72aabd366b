"""Marks along roads, by which a learned road is found again on a later map.

Ids do not last: ways are split, joined and turned round, and nodes come and go. Positions do.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int64s, offsets_from_counts, ranges
from planner.graph.geo import steps_m
from planner.graph.streets.snapping import StreetGrid
from planner.graph.streets.streets import CAR, Streets

NO_ROAD = -1
_SPACING_M = 25.0
_SHIFT_M = 10.0  # how far a road may have been redrawn
_MARKED = (0.4, 0.6)  # the part of its stretch that a mark spans


class Marks(NamedTuple):
    """Short arrows in the direction of travel, each in the middle of the stretch it stands for."""

    owner: Int64s  # a position in the list of edges that was marked
    metres: Float64s  # of that stretch
    lat: Float64s  # a row of two: from and to
    lon: Float64s

    @property
    def bearing(self) -> Float64s:
        """Degrees clockwise from north."""
        east = np.diff(self.lon)[:, 0] * np.cos(np.radians(self.lat[:, 0]))
        return np.asarray(np.degrees(np.arctan2(east, np.diff(self.lat)[:, 0])))


def marks_along(streets: Streets, edges: Array, spacing_m: float = _SPACING_M) -> Marks:
    """Mark street edges from end to end."""
    is_marked = np.bincount(edges >> 1, minlength=len(streets.segment_cm)) > 0
    is_marked[0] = True  # Interpolating needs some points, even for no marks.
    points = np.diff(streets.first_point)
    first, is_used = offsets_from_counts(points * is_marked), is_marked.repeat(points)
    lat, lon = streets.point_lat[is_used], streets.point_lon[is_used]
    step_m = steps_m(lat, lon)
    step_m[first[:-1][is_marked][1:] - 1] = 1  # from one segment to the next
    odometer = np.append(0, np.cumsum(step_m))
    start = odometer[first[edges >> 1]]
    length = odometer[first[(edges >> 1) + 1] - 1] - start
    count = np.ceil(length / spacing_m).astype(np.int64)
    owner = np.repeat(np.arange(len(edges)), count)
    along = (ranges(np.zeros_like(count), count)[:, None] + _MARKED) / count[owner, None]
    along = np.where(edges[owner, None] & 1, 1 - along, along)
    reading = start[owner, None] + along * length[owner, None]
    positions = (np.interp(reading, odometer, degrees) for degrees in (lat, lon))
    return Marks(owner, length[owner] / count[owner], *positions)


def owner_of_edges(streets: Streets, grid: StreetGrid, marks: Marks) -> Int64s:
    """For each street edge, the owner of most of the marks that lie along it, or `NO_ROAD`."""
    sites = grid.snap(marks.lat.ravel(), marks.lon.ravel(), CAR, np.full(marks.lat.size, _SHIFT_M))
    spot, along = sites.spot.reshape(-1, 2), sites.along.reshape(-1, 2)
    segment = np.clip(spot[:, 0], 0, len(streets.segment_cm) - 1)
    advance_m = (along[:, 1] - along[:, 0]) * streets.segment_cm[segment] / 100
    # A mark across a street, as on a bridge over it, hardly advances along it.
    is_along = np.abs(advance_m) > 0.7 * (_MARKED[1] - _MARKED[0]) * marks.metres
    found = is_along & (spot == segment[:, None]).all(axis=1)
    edge = (2 * segment + (advance_m < 0))[found].astype(np.int64)

    owner_count = marks.owner.max(initial=0) + 1
    pairs, pair = np.unique(edge * owner_count + marks.owner[found], return_inverse=True)
    pairs = pairs[np.argsort(np.bincount(pair, marks.metres[found]), kind="stable")[::-1]]
    edges, longest = np.unique(pairs // owner_count, return_index=True)
    owner = np.full(len(streets.edge_tail), NO_ROAD)
    owner[edges] = pairs[longest] % owner_count
    marked_m = np.bincount(edge, marks.metres[found], len(owner))
    owner[marked_m < np.repeat(streets.segment_cm, 2) / 100 / 3] = NO_ROAD
    return owner


def degrees_apart(one: Array, other: Array) -> Array:
    """The angle between bearings, from 0 to 180."""
    return np.asarray(np.abs((one - other + 180) % 360 - 180))
