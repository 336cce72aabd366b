"""Placing a list of stops along a shape, in order.

The nearest point of the shape is the wrong place where a loop or an out-and-back line passes a
stop twice. So the stops are placed together, never going backwards, at the least total distance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, owners
from planner.graph.geo import METRES_PER_DEGREE, distances_m
from planner.jit import inline, kernel

# The feed's own distances are believed if they put every stop this near its place.
STATED_WITHIN_M = 100.0
# A shape fits unless more than this share of the stops lie far from it.
FAR_M, MOST_FAR_SHARE = 300.0, 0.2
# LowerBounds on stops times shape points: for one pattern (memory), and for a feed (time).
MOST_PAIRS, MOST_PAIRS_IN_ALL = 50_000_000, 5_000_000_000
# Of two equally near passes the first is taken, whatever the rounding errors.
_TIE_BREAK_M = 1e-6


class Lines(NamedTuple):
    """Lists of points. `distance` is the feed's shape_dist_traveled, or NaN."""

    first: Int32s
    lat: Float64s
    lon: Float64s
    distance: Float64s


class _Scratch(NamedTuple):
    cost: Float64s  # by segment: the least total distance with the current stop on it
    fraction: Float64s  # by segment: how far along it the current stop then lies
    came_from: Int32s  # by stop and segment: the segment of the stop before


def place_on_shapes(patterns: Lines, shape: Int32s, shapes: Lines) -> tuple[Float64s, Bools]:
    """The position of each pattern's stops on its shape, and which patterns fit their shape."""
    stop_count, point_count = np.diff(patterns.first), np.diff(shapes.first)[shape]
    stop_shape = np.repeat(shape, stop_count)

    def count_further_than(metres: float) -> Array:
        point = shapes.first[stop_shape] + position
        numbers = np.arange(len(shapes.lat))
        lat, lon = np.interp(point, numbers, shapes.lat), np.interp(point, numbers, shapes.lon)
        far = distances_m(lat, lon, patterns.lat, patterns.lon) > metres
        return np.add.reduceat(far, patterns.first[:-1], dtype=np.int64)

    position = _by_stated_distance(patterns, stop_shape, shapes)
    placed = _rising(patterns.first, patterns.distance)
    placed &= _rising(shapes.first, shapes.distance)[shape]
    placed &= count_further_than(STATED_WITHIN_M) == 0

    pairs = stop_count.astype(np.int64) * point_count
    projected = ~placed & (pairs <= MOST_PAIRS)
    projected &= np.cumsum(pairs * projected) <= MOST_PAIRS_IN_ALL
    if projected.any():
        by_segment = np.empty((2, point_count[projected].max()))
        scratch = _Scratch(by_segment[0], by_segment[1], np.empty(pairs[projected].max(), np.int32))
        _project(patterns, shape, shapes, projected, scratch, position)
    fits = count_further_than(FAR_M) <= MOST_FAR_SHARE * stop_count
    return position, (placed | projected) & fits


def _rising(first: Int32s, distance: Float64s) -> Bools:
    """Which lines state a distance at every point, never falling and not all equal."""
    rises = np.append(True, distance[1:] >= distance[:-1])
    rises[first[:-1]] = True
    grows = distance[first[1:] - 1] > distance[first[:-1]]
    rising: Bools = np.logical_and.reduceat(rises & (distance >= 0), first[:-1]) & grows
    return rising


def _by_stated_distance(patterns: Lines, stop_shape: Int32s, shapes: Lines) -> Float64s:
    # Shape `s` is laid on a common axis from 2s to 2s + 1, so that one call serves them all.
    point_shape = owners(shapes.first)
    rising = _rising(shapes.first, shapes.distance)
    length = np.where(rising, shapes.distance[shapes.first[1:] - 1], np.nan)
    axis = 2 * point_shape + np.nan_to_num(shapes.distance / length[point_shape])
    wanted = 2 * stop_shape + np.nan_to_num(patterns.distance / length[stop_shape]).clip(0, 1)
    point = np.interp(wanted, axis, np.arange(len(axis)))
    start, end = shapes.first[stop_shape], shapes.first[stop_shape + 1] - 1
    position: Float64s = point.clip(start, end) - start
    return position


@inline
def _nearest(
    shapes: Lines, point: int, lat: float, lon: float, east_scale: float, at_least: float
) -> tuple[float, float]:
    """The fraction of a segment, from `at_least` on, that is nearest a stop, and how near."""
    if math.isnan(lat):
        return at_least, 0.0
    x, y = (shapes.lon[point] - lon) * east_scale, shapes.lat[point] - lat
    dx = (shapes.lon[point + 1] - shapes.lon[point]) * east_scale
    dy = shapes.lat[point + 1] - shapes.lat[point]
    fraction = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), at_least), 1.0)
    x, y = x + fraction * dx, y + fraction * dy
    return fraction, METRES_PER_DEGREE * math.sqrt(x * x + y * y)


@kernel
def _project(
    patterns: Lines,
    shape: Int32s,
    shapes: Lines,
    chosen: Bools,
    scratch: _Scratch,
    position: Float64s,
) -> None:
    cost, fraction, came_from = scratch
    for pattern in range(len(shape)):
        if not chosen[pattern]:
            continue
        first_stop, end_stop = patterns.first[pattern], patterns.first[pattern + 1]
        first_point = shapes.first[shape[pattern]]
        segment_count = shapes.first[shape[pattern] + 1] - first_point - 1
        east_scale = math.cos(math.radians(shapes.lat[first_point]))
        for segment in range(segment_count):
            cost[segment] = fraction[segment] = 0.0

        last = 0
        for stop in range(first_stop, end_stop):
            lat, lon = patterns.lat[stop], patterns.lon[stop]
            row = (stop - first_stop) * segment_count
            earlier_cost, earlier, last = math.inf, 0, 0
            for segment in range(segment_count):
                # The stop before lies on an earlier segment, or earlier on this one.
                point, same_cost = first_point + segment, cost[segment]
                along, metres = _nearest(shapes, point, lat, lon, east_scale, 0.0)
                total, source = earlier_cost + metres, earlier
                if same_cost < earlier_cost:
                    later, metres = _nearest(shapes, point, lat, lon, east_scale, fraction[segment])
                    if same_cost + metres < total:
                        total, source, along = same_cost + metres, segment, later
                    earlier_cost, earlier = same_cost, segment
                total += segment * _TIE_BREAK_M
                cost[segment], fraction[segment], came_from[row + segment] = total, along, source
                if total < cost[last]:
                    last = segment

        for stop in range(end_stop - 1, first_stop - 1, -1):
            position[stop] = last
            last = came_from[(stop - first_stop) * segment_count + last]
        reached = 0.0
        for stop in range(first_stop, end_stop):
            lat, lon, segment = patterns.lat[stop], patterns.lon[stop], int(position[stop])
            at_least = max(reached - segment, 0.0)
            along, _ = _nearest(shapes, first_point + segment, lat, lon, east_scale, at_least)
            position[stop] = reached = segment + along
