"""A sparse visibility graph: the straight lines across polygons that shortest walks need.

Such a walk begins and ends at entrances, and bends only round corners that jut into the polygon.
Where those points are few, every pair is tried. Where they are many, each is tried with its
nearest, and so again for every fourth of them, which keeps the cost linear.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, Int64s, owners, ranges
from planner.graph.geo import METRES_PER_DEGREE

_LEAST_SAVING_M, _LEAST_SAVING_SHARE = 4.0, 0.05
_FEW = 40
_NEAREST = 10
_STRAIGHT_ON = 1e-3  # radians; a line this close to the outline adds nothing to it


class Rings(NamedTuple):
    """Polygons as rings of points. The rings of a polygon stand together."""

    first_point: Int32s
    polygon: Array
    is_hole: Bools
    position: Float64s  # (lon, lat) rows
    is_entrance: Bools


def sight_lines(rings: Rings) -> tuple[Array, Array]:
    """For each line inside a polygon, that polygon and the line's two points."""
    import shapely

    ring = owners(rings.first_point)
    polygon = rings.polygon[ring]
    # Positions are complex numbers, so that a quotient's angle is the turn between two directions.
    squeeze = np.cos(np.radians(rings.position[polygon.searchsorted(polygon), 1]))
    place = rings.position[:, 0] * squeeze + 1j * rings.position[:, 1]
    before, after = _neighbours(rings, place)
    onward = np.conj(place[after] - place)

    def bearing(point: Array, toward: Array) -> Array:
        """The angle from the outline ahead of a point, through the inside, to another point."""
        angle: Array = np.angle((place[toward] - place[point]) * onward[point]) % (2 * np.pi)
        return angle

    opening = bearing(np.arange(len(place)), before)
    is_entered = np.bincount(polygon, rings.is_entrance)[polygon] > 0
    key = np.flatnonzero(is_entered & (rings.is_entrance | (opening > np.pi + _STRAIGHT_ON)))
    ends = _pairs(key, polygon[key], rings.is_entrance, place)
    ends = ends[_is_worthwhile(rings, place, ends)]
    for side in (0, 1):
        point, angle = ends[:, side], bearing(ends[:, side], ends[:, 1 - side])
        leads_in = (angle > _STRAIGHT_ON) & (angle < opening[point] - _STRAIGHT_ON)
        is_tangent = (angle >= np.pi) | (angle <= opening[point] - np.pi)
        ends = ends[leads_in & (is_tangent | rings.is_entrance[point])]

    # A line that leads inside at both ends stays inside unless it meets the outline. It is tested
    # a little short, since it touches the outline at its ends.
    first = np.unique(rings.polygon, return_inverse=True)[1]
    outlines = shapely.multilinestrings(
        shapely.linearrings(rings.position, indices=ring), indices=first
    )
    shapely.prepare(outlines)
    line = rings.position[ends]
    lines = shapely.linestrings(line + 1e-4 * (line[:, ::-1] - line))
    ends = ends[~shapely.intersects(outlines[first[ring[ends[:, 0]]]], lines)]
    return polygon[ends[:, 0]], ends


def _is_worthwhile(rings: Rings, place: Array, ends: Array) -> Bools:
    """Whether each line is clearly shorter than the outline between its ends."""
    first, last = rings.first_point[:-1], rings.first_point[1:] - 1
    along = np.append(0, np.abs(np.diff(place)).cumsum())
    perimeter = along[last] - along[first] + np.abs(place[last] - place[first])
    (start, end), (ring, other) = ends.T, owners(rings.first_point)[ends.T]
    one_way = np.abs(along[end] - along[start])
    around, straight = (
        np.minimum(one_way, perimeter[ring] - one_way),
        abs(place[end] - place[start]),
    )
    least = np.maximum(_LEAST_SAVING_M / METRES_PER_DEGREE, _LEAST_SAVING_SHARE * straight)
    is_worthwhile: Bools = (ring != other) | (around - straight > least)
    return is_worthwhile


def _neighbours(rings: Rings, place: Array) -> tuple[Int64s, Int64s]:
    """The points before and after each, going round with the inside on the left."""
    first, last = rings.first_point[:-1], rings.first_point[1:] - 1
    ring = owners(rings.first_point)
    before, after = np.arange(len(place)) - 1, np.arange(len(place)) + 1
    before[first], after[last] = last, first
    local = place - place[first][ring]
    is_anticlockwise = np.add.reduceat((np.conj(local) * local[after]).imag, first) > 0
    turned = (is_anticlockwise == rings.is_hole)[ring]
    return np.where(turned, after, before), np.where(turned, before, after)


def _pairs(key: Int64s, polygon: Array, is_entrance: Bools, place: Array) -> Array:
    """The pairs of key points to try. `polygon` is that of each key point, and is sorted."""
    count = np.bincount(polygon)
    few = np.flatnonzero(count[polygon] <= _FEW)
    later = count.cumsum()[polygon[few]] - few - 1
    pairs = [np.column_stack([key[few.repeat(later)], key[ranges(few + 1, later)]])]
    for many in np.flatnonzero(count > _FEW):
        own = key[polygon.searchsorted(many) :][: count[many]]
        own = np.random.default_rng(0).permutation(own)
        own = own[np.argsort(~is_entrance[own], kind="stable")]
        found = np.sort(np.concatenate(list(_near_pairs(own, place))), axis=1)
        distinct = np.unique(found[:, 0] * len(place) + found[:, 1])
        pairs.append(np.column_stack(np.divmod(distinct, len(place))))
    return np.concatenate(pairs)


def _near_pairs(points: Int64s, place: Array) -> Iterator[Array]:
    """Pairs at every scale. The earlier a point is listed, the longer its lines may be."""
    from scipy.spatial import KDTree

    while len(points) > _FEW:
        xy = np.column_stack([place[points].real, place[points].imag])
        nearest = KDTree(xy).query(xy, _NEAREST + 1)[1][:, 1:]
        yield np.column_stack([points.repeat(_NEAREST), points[nearest.ravel()]])
        points = points[: max(len(points) // 4, _FEW)]
    yield points[np.column_stack(np.triu_indices(len(points), 1))]
