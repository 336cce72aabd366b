"""Snapping places to the nearest point along a street."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s, UInt8s, offsets_from_counts, owners
from planner.graph.geo import METRES_PER_DEGREE, short_distance_m
from planner.graph.streets.streets import Streets
from planner.jit import inline, kernel

OFF_STREET = -1
_SMALLEST_CELL_M = 100.0


class Shapes(NamedTuple):
    """The segments' geometry."""

    first_point: Int32s
    lat: Float64s
    lon: Float64s
    segment_cm: Int32s
    edge_tail: Int32s


class Sites(NamedTuple):
    """Places, each with the *spot* where it meets the streets.

    A spot is a segment, or `segment count + node` for a place that meets them at a junction.
    """

    lat: Float64s
    lon: Float64s
    spot: Int32s  # or OFF_STREET
    along: Float64s  # the share of the segment before the meeting point
    link_cm: Int32s  # from the place to that point
    street_lat: Float64s
    street_lon: Float64s

    def take(self, chosen: slice | Int32s) -> "Sites":
        """Some of the sites."""
        return Sites._make([values[chosen] for values in self])


class _Frame(NamedTuple):
    south: float
    west: float
    cell_lat: float
    cell_lon: float
    rows: int
    columns: int


class StreetGrid:
    """A grid over the map whose cells list the straight *pieces* of street that cross them.

    A piece is known by its first point.
    """

    def __init__(self, streets: Streets) -> None:
        lat, lon = streets.point_lat, streets.point_lon
        self.shapes = Shapes(streets.first_point, lat, lon, streets.segment_cm, streets.edge_tail)
        self._segment = owners(streets.first_point)
        self._snaps = streets.segment_snaps[self._segment]
        self._snaps[streets.first_point[1:] - 1] = 0
        self._frame = _frame_around(lat, lon)
        counts = np.zeros(self._frame.rows * self._frame.columns, np.int32)
        _file_pieces(self._frame, self.shapes, self._snaps, counts, counts[:0])
        self._first_piece = offsets_from_counts(counts)
        self._piece = np.empty(self._first_piece[-1], np.int32)
        _file_pieces(self._frame, self.shapes, self._snaps, self._first_piece.copy(), self._piece)

    def snap(self, lat: Float64s, lon: Float64s, mode: int, within_m: Float64s) -> Sites:
        """Attach places to streets of `mode`. Those farther off, or at NaN, stay off-street."""
        count = len(lat)
        spot, link_cm = np.full(count, OFF_STREET, np.int32), np.zeros(count, np.int32)
        sites = Sites(lat, lon, spot, np.zeros(count), link_cm, lat.copy(), lon.copy())
        cells = (self._frame, self._first_piece, self._piece, self._snaps)
        _snap_sites(cells, self.shapes, self._segment, mode, within_m, sites)
        return sites


def _frame_around(lat: Float64s, lon: Float64s) -> _Frame:
    if len(lat) == 0:
        return _Frame(0.0, 0.0, 1.0, 1.0, 1, 1)
    south, west = float(lat.min()), float(lon.min())
    height, width = float(lat.max()) - south, float(lon.max()) - west
    squeeze = max(math.cos(math.radians(south + height / 2)), 0.01)
    cell_lat = max(
        _SMALLEST_CELL_M / METRES_PER_DEGREE, math.sqrt(height * width * squeeze / len(lat) / 2)
    )
    cell_lon = cell_lat / squeeze
    rows, columns = int(height / cell_lat) + 1, int(width / cell_lon) + 1
    return _Frame(south, west, cell_lat, cell_lon, rows, columns)


@kernel
def _file_pieces(
    frame: _Frame, shapes: Shapes, snaps: UInt8s, next_free: Int32s, filed: Int32s
) -> None:
    """Count each cell's pieces in `next_free` and, unless `filed` is empty, write them there."""
    for piece in range(len(snaps)):
        if snaps[piece] == 0:
            continue
        low, high = piece, piece + 1
        if shapes.lat[low] > shapes.lat[high]:
            low, high = high, low
        y0, y1 = (
            (shapes.lat[low] - frame.south) / frame.cell_lat,
            (shapes.lat[high] - frame.south) / frame.cell_lat,
        )
        x0, x1 = (
            (shapes.lon[low] - frame.west) / frame.cell_lon,
            (shapes.lon[high] - frame.west) / frame.cell_lon,
        )
        enters = x0
        for row in range(int(y0), int(y1) + 1):
            leaves = x1 if row == int(y1) else x0 + (x1 - x0) * (row + 1 - y0) / (y1 - y0)
            last = min(int(max(enters, leaves)), frame.columns - 1)
            for column in range(int(min(enters, leaves)), last + 1):
                cell = row * frame.columns + column
                if len(filed):
                    filed[next_free[cell]] = piece
                next_free[cell] += 1
            enters = leaves


@kernel
def _snap_sites(
    cells: tuple[_Frame, Int32s, Int32s, UInt8s],
    shapes: Shapes,
    segment_of: Int32s,
    mode: int,
    within_m: Float64s,
    sites: Sites,
) -> None:
    for site in range(len(sites.lat)):
        lat, lon = sites.lat[site], sites.lon[site]
        if math.isnan(lat + lon):
            continue
        piece, part = _nearest_piece(cells, shapes, mode, within_m[site], lat, lon)
        if piece < 0:
            continue
        segment = segment_of[piece]
        length_cm = shapes.segment_cm[segment]
        before = length_m(shapes, shapes.first_point[segment], piece)
        before += part * length_m(shapes, piece, piece + 1)
        whole = length_m(shapes, shapes.first_point[segment], shapes.first_point[segment + 1] - 1)
        # Whole centimetres, so that walks add up to the same length in both directions.
        along_cm = round(length_cm * before / whole) if whole > 0 else 0
        if 0 < along_cm < length_cm:
            sites.spot[site], sites.along[site] = segment, along_cm / length_cm
        else:
            node = shapes.edge_tail[2 * segment + (along_cm > 0)]
            sites.spot[site] = len(shapes.segment_cm) + node
        street_lat, street_lon = point_on(shapes, piece, part)
        sites.street_lat[site], sites.street_lon[site] = street_lat, street_lon
        sites.link_cm[site] = round(100 * short_distance_m(lat, lon, street_lat, street_lon))


@inline
def _nearest_piece(
    cells: tuple[_Frame, Int32s, Int32s, UInt8s],
    shapes: Shapes,
    mode: int,
    within_m: float,
    lat: float,
    lon: float,
) -> tuple[int, float]:
    """The nearest piece, or -1, and how far along it. Looks in ever larger boxes of cells."""
    frame, first_piece, pieces, snaps = cells
    squeeze = max(math.cos(math.radians(lat)), 1e-6)
    limit = within_m / METRES_PER_DEGREE
    reach = min(frame.cell_lat / 2, limit)
    while True:
        best, best_piece, best_part = reach * reach, -1, 0.0
        south, north = _span(lat - frame.south, reach, frame.cell_lat, frame.rows)
        west, east = _span(lon - frame.west, reach / squeeze, frame.cell_lon, frame.columns)
        for row in range(south, north if west < east else south):
            start = row * frame.columns
            for at in range(first_piece[start + west], first_piece[start + east]):
                piece = pieces[at]
                if not snaps[piece] & mode:
                    continue
                x, y = (shapes.lon[piece] - lon) * squeeze, shapes.lat[piece] - lat
                dx = (shapes.lon[piece + 1] - shapes.lon[piece]) * squeeze
                dy = shapes.lat[piece + 1] - shapes.lat[piece]
                part = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
                squared = (x + part * dx) ** 2 + (y + part * dy) ** 2
                if squared < best:
                    best, best_piece, best_part = squared, piece, part
        if best_piece >= 0 or reach >= limit:
            return best_piece, best_part
        reach = min(2 * reach, limit)


@inline
def _span(middle: float, reach: float, cell: float, count: int) -> tuple[int, int]:
    first, last = math.floor((middle - reach) / cell), math.floor((middle + reach) / cell)
    return max(first, 0), min(last + 1, count)


@inline
def point_on(shapes: Shapes, piece: int, part: float) -> tuple[float, float]:
    """The latitude and longitude some part of the way along a piece."""
    lat = shapes.lat[piece] + part * (shapes.lat[piece + 1] - shapes.lat[piece])
    return lat, shapes.lon[piece] + part * (shapes.lon[piece + 1] - shapes.lon[piece])


@kernel
def length_m(shapes: Shapes, first: int, last: int) -> float:
    """The length of a segment's line from one of its points to a later one."""
    lat, lon, metres = shapes.lat, shapes.lon, 0.0
    for point in range(first, last):
        metres += short_distance_m(lat[point], lon[point], lat[point + 1], lon[point + 1])
    return metres
