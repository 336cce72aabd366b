"""Snapping places to the nearest point along a street."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s, UInt8s, offsets_from_counts, owners
from planner.graph.geo import METRES_PER_DEGREE, short_distance_m
from planner.graph.streets.streets import Streets
from planner.jit import inline, kernel, widen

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
    # Further meeting points, [site, turn, field]: spot, along, the centimetres that the link is
    # longer by, latitude and longitude. Unused turns come last, with the spot OFF_STREET.
    others: Float64s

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


class PieceGrid(NamedTuple):
    """A grid whose cells list the straight *pieces* of line that cross them.

    A piece is known by its first point.
    """

    frame: _Frame
    first_piece: Int32s
    piece: Int32s
    lat: Float64s
    lon: Float64s
    modes: UInt8s  # by point; 0 where no piece starts


class StreetGrid:
    """The spatial index of the streets to which places may attach."""

    def __init__(self, streets: Streets) -> None:
        lat, lon = streets.point_lat, streets.point_lon
        self.shapes = Shapes(streets.first_point, lat, lon, streets.segment_cm, streets.edge_tail)
        self.segment = owners(streets.first_point)
        snaps = streets.segment_snaps[self.segment]
        snaps[streets.first_point[1:] - 1] = 0
        self.cells = cells_of(lat, lon, snaps)

    def snap(self, lat: Float64s, lon: Float64s, mode: int, within_m: Float64s) -> Sites:
        """The nearest points on streets of `mode`. Places farther off, or at NaN, get none."""
        sites = off_street_sites(lat, lon, 0)
        _snap_sites(self.cells, self.shapes, self.segment, mode, within_m, sites)
        return sites


def off_street_sites(lat: Float64s, lon: Float64s, other_count: int) -> Sites:
    """Sites that are yet to be attached, with room for so many further meeting points."""
    count = len(lat)
    spot, link_cm = np.full(count, OFF_STREET, np.int32), np.zeros(count, np.int32)
    others = np.full((count, other_count, 5), float(OFF_STREET))
    return Sites(lat, lon, spot, np.zeros(count), link_cm, lat.copy(), lon.copy(), others)


def cells_of(lat: Float64s, lon: Float64s, modes: UInt8s) -> PieceGrid:
    """Index the pieces that have any mode."""
    frame = _frame_around(lat, lon)
    counts = np.zeros(frame.rows * frame.columns, np.int32)
    _file_pieces(PieceGrid(frame, counts, counts[:0], lat, lon, modes), counts)
    first = offsets_from_counts(counts)
    cells = PieceGrid(frame, first, np.empty(first[-1], np.int32), lat, lon, modes)
    _file_pieces(cells, first.copy())
    return cells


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
def _file_pieces(cells: PieceGrid, next_free: Int32s) -> None:
    """Count each cell's pieces in `next_free` and, unless `cells` has no room, write them there."""
    frame, filed = cells.frame, cells.piece
    for piece in range(len(cells.modes)):
        if cells.modes[piece] == 0:
            continue
        low, high = piece, piece + 1
        if cells.lat[low] > cells.lat[high]:
            low, high = high, low
        y0, y1 = (
            (cells.lat[low] - frame.south) / frame.cell_lat,
            (cells.lat[high] - frame.south) / frame.cell_lat,
        )
        x0, x1 = (
            (cells.lon[low] - frame.west) / frame.cell_lon,
            (cells.lon[high] - frame.west) / frame.cell_lon,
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
    cells: PieceGrid,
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
        piece, part = nearest_piece(cells, mode, within_m[site], lat, lon)
        if piece >= 0:
            spot, along = meeting_on(shapes, segment_of[piece], piece, part)
            set_meeting(sites, site, 0, spot, along, point_on(shapes, piece, part))


@inline
def meeting_on(shapes: Shapes, segment: int, piece: int, part: float) -> tuple[int, float]:
    """The spot, and the share of its segment, at some part of the way along a piece."""
    length_cm = shapes.segment_cm[segment]
    before = length_m(shapes, shapes.first_point[segment], piece)
    before += part * length_m(shapes, piece, piece + 1)
    whole = length_m(shapes, shapes.first_point[segment], shapes.first_point[segment + 1] - 1)
    # Whole centimetres, so that walks add up to the same length in both directions.
    along_cm = round(length_cm * before / whole) if whole > 0 else 0
    if 0 < along_cm < length_cm:
        return widen(segment), along_cm / length_cm
    return len(shapes.segment_cm) + widen(shapes.edge_tail[2 * segment + (along_cm > 0)]), 0.0


@inline
def set_meeting(
    sites: Sites, site: int, turn: int, spot: int, along: float, point: tuple[float, float]
) -> None:
    """Write a site's nearest meeting point at turn 0, and further ones after it."""
    cm = round(100 * short_distance_m(sites.lat[site], sites.lon[site], point[0], point[1]))
    if turn == 0:
        sites.spot[site], sites.along[site], sites.link_cm[site] = spot, along, cm
        sites.street_lat[site], sites.street_lon[site] = point
    else:
        others, at = sites.others, turn - 1
        others[site, at, 0], others[site, at, 1] = spot, along
        others[site, at, 2] = max(cm - sites.link_cm[site], 0)
        others[site, at, 3], others[site, at, 4] = point


@inline
def meeting_count(sites: Sites, site: int) -> int:
    """At how many points an on-street site meets the streets."""
    count = 1
    while count <= sites.others.shape[1] and sites.others[site, count - 1, 0] != OFF_STREET:
        count += 1
    return count


@inline
def meeting(sites: Sites, site: int, turn: int) -> tuple[int, float, float]:
    """The spot, the share along it, and the link's extra centimetres, at one of those points."""
    if turn == 0:
        return widen(sites.spot[site]), sites.along[site], 0.0
    others = sites.others
    return widen(others[site, turn - 1, 0]), others[site, turn - 1, 1], others[site, turn - 1, 2]


@inline
def meeting_point(sites: Sites, site: int, turn: int) -> tuple[float, float]:
    """Its latitude and longitude."""
    if turn == 0:
        return sites.street_lat[site], sites.street_lon[site]
    return sites.others[site, turn - 1, 3], sites.others[site, turn - 1, 4]


@inline
def nearest_piece(
    cells: PieceGrid, mode: int, within_m: float, lat: float, lon: float
) -> tuple[int, float]:
    """The nearest piece, or -1, and how far along it. Looks in ever larger boxes of cells."""
    squeeze = max(math.cos(math.radians(lat)), 1e-6)
    limit = within_m / METRES_PER_DEGREE
    reach = min(cells.frame.cell_lat / 4, limit)
    while True:
        best, best_piece, best_part = reach * reach, -1, 0.0
        south, north, west, east = cell_box(cells, lat, lon, reach, reach / squeeze)
        for row in range(south, north):
            start = row * cells.frame.columns
            for at in range(cells.first_piece[start + west], cells.first_piece[start + east]):
                piece = cells.piece[at]
                if cells.modes[piece] & mode:
                    part, squared = nearest_on_piece(cells, piece, lat, lon, squeeze)
                    if squared < best:
                        best, best_piece, best_part = squared, piece, part
        if best_piece >= 0 or reach >= limit:
            return best_piece, best_part
        reach = min(2 * reach, limit)


@inline
def nearest_on_piece(
    cells: PieceGrid, piece: int, lat: float, lon: float, squeeze: float
) -> tuple[float, float]:
    """How far along a piece it is nearest, and the square of that distance in degrees."""
    x, y = (cells.lon[piece] - lon) * squeeze, cells.lat[piece] - lat
    dx = (cells.lon[piece + 1] - cells.lon[piece]) * squeeze
    dy = cells.lat[piece + 1] - cells.lat[piece]
    part = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
    return part, (x + part * dx) ** 2 + (y + part * dy) ** 2


@inline
def cell_box(
    cells: PieceGrid, lat: float, lon: float, half_height: float, half_width: float
) -> tuple[int, int, int, int]:
    """The ranges of rows and of columns that a box touches. Off the grid, it has no rows."""
    frame = cells.frame
    south, north = _span(lat - frame.south, half_height, frame.cell_lat, frame.rows)
    west, east = _span(lon - frame.west, half_width, frame.cell_lon, frame.columns)
    return south, north if west < east else south, west, east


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
