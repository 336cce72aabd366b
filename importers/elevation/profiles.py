"""The height profile of each street, and what it costs to walk or ride along it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from importers.elevation.rasters import heights_at
from planner.arrays import Array, Bools, Float32s, Float64s, Int32s, offsets_from_counts, owners
from planner.graph.geo import distances_m
from planner.graph.streets.ferries import FERRY
from planner.graph.streets.slopes import STEEPEST, WHEELCHAIR_SLOPE, bike_factor, walk_factor
from planner.graph.streets.streets import (
    ABOVE,
    BELOW,
    MARKED_ACCESSIBLE,
    ROAD_CLASSES,
    WHEELCHAIR,
    Streets,
)
from planner.report import Report

STEP_M = 25.0  # at most between samples. Shorter steps would follow a fine raster's noise.
# Less than this is within the error of most rasters, so wheelchairs do not avoid it.
LEAST_STEEP_RISE_M = 2.0


def with_slopes(streets: Streets, rasters: Sequence[Any], report: Report) -> Streets:
    """Fill the columns of slopes."""
    metres = streets.segment_cm / 100
    is_ferry = streets.segment_class == FERRY
    is_off_ground = np.isin(streets.segment_level, (ABOVE, BELOW)) & ~is_ferry
    steps = np.where(is_off_ground | is_ferry, 1, np.ceil(metres / STEP_M).clip(1, 10_000))
    first = offsets_from_counts(steps.astype(np.int32) + 1)
    height = heights_at(rasters, *_samples(streets, first))

    ends = np.column_stack([first[:-1], first[1:] - 1])
    node_height = np.full(len(streets.node_id), np.nan)
    node_height[streets.edge_tail] = height[ends.ravel()]
    deck = _deck_heights(streets, node_height, is_off_ground)
    height[ends[is_off_ground]] = deck[streets.edge_tail.reshape(-1, 2)[is_off_ground]]
    height[ends[is_ferry]] = 0

    segment = np.delete(owners(first), ends[:, 1])
    rise = np.delete(np.diff(height, append=0), ends[:, 1])
    has_hole = np.bincount(segment, np.isnan(rise)) > 0
    rise = np.nan_to_num(rise)
    slope = (rise / (metres / steps).clip(min=0.01)[segment]).clip(-STEEPEST, STEEPEST)

    def extra(factor: Callable[[Float64s], Float64s]) -> Float32s:
        both = [np.bincount(segment, factor(each) - 1) / steps for each in (slope, -slope)]
        return np.column_stack(both).ravel().astype(np.float32)

    is_steep_step = abs(slope) > WHEELCHAIR_SLOPE
    steep_rise = np.bincount(segment, abs(rise) * is_steep_step)
    is_steep = _along_ways(streets, steep_rise) >= LEAST_STEEP_RISE_M
    is_steep &= streets.segment_traits & MARKED_ACCESSIBLE == 0
    is_steep &= (streets.edge_access[::2] | streets.edge_access[1::2]) & WHEELCHAIR > 0
    steep_share = is_steep * np.bincount(segment, is_steep_step) / steps

    source = Path(rasters[0]).name if len(rasters) == 1 else "elevation"
    for what, chosen in (
        ("streets to be flat where the raster has a hole or ends", has_hole),
        ("streets to be steep, so that wheelchairs avoid them", is_steep),
    ):
        ways = np.unique(streets.segment_way_id[chosen])
        report.add(source, "assumed", what, len(ways), f"way {ways[0]}" if len(ways) else "")
    return replace(
        streets,
        segment_steep_share=steep_share.astype(np.float32),
        edge_walk_extra=extra(walk_factor),
        edge_bike_extra=extra(bike_factor),
    )


def _samples(streets: Streets, first: Int32s) -> tuple[Float64s, Float64s]:
    """Latitudes and longitudes at equal steps along each segment, with both its ends."""
    lat, lon, segment = streets.point_lat, streets.point_lon, owners(first)
    step_m = distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
    step_m[streets.first_point[1:-1] - 1] = 1  # keeps one segment's end from the next one's start
    along = np.append(0, np.cumsum(step_m))
    start, end = along[streets.first_point[:-1]], along[streets.first_point[1:] - 1]
    share = (np.arange(first[-1]) - first[segment]) / (np.diff(first) - 1)[segment]
    at = np.minimum(start[segment] + share * (end - start)[segment], end[segment])
    return np.interp(at, along, lat), np.interp(at, along, lon)


def _deck_heights(streets: Streets, ground: Float64s, is_off_ground: Bools) -> Float64s:
    """By node, the height of bridges and tunnels: even slopes between where they meet the ground.

    Each other node is at the mean of its neighbours, weighted by nearness.
    """
    ends, count = streets.edge_tail.reshape(-1, 2), len(ground)
    # Steps that join a bridge in its middle come up from the ground, and do not bring it down.
    is_steps = streets.segment_class == ROAD_CLASSES.index("steps")
    degree = np.bincount(ends[is_off_ground].ravel(), minlength=count)
    is_fixed = degree == 0
    is_fixed[ends[~is_off_ground & ~is_steps]] = True
    foot = ends[~is_off_ground & is_steps].ravel()
    is_fixed[foot[degree[foot] == 1]] = True
    is_fixed &= ~np.isnan(ground)

    nearness = 1 / streets.segment_cm[is_off_ground].clip(min=1)
    links = coo_array((nearness, tuple(ends[is_off_ground].T)), (count, count)).tocsr()
    links = links + links.T
    part = connected_components(links, directed=False)[1]
    height = np.where(is_fixed, ground, 0.0)  # What never meets the ground is level.
    free = np.flatnonzero(~is_fixed & (np.bincount(part, is_fixed) > 0)[part])
    if len(free):
        laplacian = diags_array(links[free].sum(axis=1)) - links[free][:, free]
        height[free] = spsolve(laplacian.tocsc(), links[free] @ height)
    return height


def _along_ways(streets: Streets, rise: Array) -> Float64s:
    """Sum each segment's rise with that of its neighbours in a way, as far as they all have one."""
    way, tail = streets.segment_way_id, streets.edge_tail
    goes_on = (way[1:] == way[:-1]) & (tail[2::2] == tail[1:-1:2]) & (rise[1:] * rise[:-1] > 0)
    stretch = np.append(0, np.cumsum(~goes_on))
    total: Float64s = np.bincount(stretch, rise)[stretch]
    return total
