"""Distances on the globe."""

import math

import numpy as np

from planner.arrays import (
    Array,
    Float64s,
    Int32s,
)
from planner.jit import inline, kernel


def travel_seconds(cm: Array | float, kmh: float) -> Int32s:
    """The whole seconds that an unbroken walk or bike ride takes, rounded up."""
    seconds: Int32s = np.ceil(cm * (0.036 / kmh) - 1e-9).astype(np.int32)
    return seconds


EARTH_RADIUS_M = 6_371_008.8
METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180


def distances_m(
    lat_a: Array | float, lon_a: Array | float, lat_b: Array | float, lon_b: Array | float
) -> Float64s:
    """Great-circle distances between arrays of points."""
    rings = np.cos(np.radians(lat_a)), np.cos(np.radians(lat_b))
    return _haversine_m(lat_b - lat_a, lon_b - lon_a, *rings)


def steps_m(lat: Array, lon: Array) -> Float64s:
    """`distances_m` from each point to the next."""
    ring = np.cos(np.radians(lat))
    return _haversine_m(np.diff(lat), np.diff(lon), ring[:-1], ring[1:])


def _haversine_m(
    north: Array | float, east: Array | float, cos_lat_a: Array, cos_lat_b: Array
) -> Float64s:
    across = np.sin(np.radians(east) / 2) ** 2 * cos_lat_a * cos_lat_b
    half_chord = np.sqrt(np.sin(np.radians(north) / 2) ** 2 + across)
    metres: Float64s = 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(half_chord, 1.0))
    return metres


@inline
def short_distance_m(lat_a: float, lon_a: float, lat_b: float, lon_b: float) -> float:
    """The distance between two points, within a millimetre a kilometre up to some 10 km."""
    east = abs(lon_b - lon_a)
    east = min(east, 360 - east) * math.cos(math.radians((lat_a + lat_b) / 2))
    north = lat_b - lat_a
    return METRES_PER_DEGREE * math.sqrt(east * east + north * north)


def positions_m(lat: Float64s, lon: Float64s) -> Float64s:
    """Points in space, one a row. The line between two is never longer than the way over ground."""
    lat, lon = np.radians(lat), np.radians(lon)
    ring = EARTH_RADIUS_M * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), EARTH_RADIUS_M * np.sin(lat)], axis=1)


@inline
def position_m(lat: float, lon: float) -> tuple[float, float, float]:
    """`positions_m` for one point."""
    lat, lon = math.radians(lat), math.radians(lon)
    ring = EARTH_RADIUS_M * math.cos(lat)
    return ring * math.cos(lon), ring * math.sin(lon), EARTH_RADIUS_M * math.sin(lat)


@kernel
def line_length_m(line: Float64s) -> float:
    """The length of a line of (lon, lat) rows."""
    metres = 0.0
    for at in range(1, len(line)):
        metres += short_distance_m(line[at - 1, 1], line[at - 1, 0], line[at, 1], line[at, 0])
    return metres


def grid_position_m(lat: Array, lon: Array) -> tuple[Array, Array]:
    """Metres north and east, for grids whose cells are nearly square and the same on every map.

    The scale from west to east is that of the nearest multiple of 10 degrees. One that changed
    smoothly would shear the cells of places far from Greenwich.
    """
    squeeze = np.cos(np.radians(np.clip(np.round(lat, -1), -80, 80)))
    return lat * METRES_PER_DEGREE, lon * squeeze * METRES_PER_DEGREE
