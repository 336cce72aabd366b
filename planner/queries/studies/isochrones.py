"""The areas within some travel times of a place.

The streets are sampled on a raster, and each sample gets its exact travel time as a cell of a
matrix. Cells beside a street add a short walk, and the polygons are contours of the result.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import contourpy
import geopandas
import numpy as np
import shapely
from scipy import ndimage

from planner.arrays import Array, Float64s, Int64s, owners, ranges
from planner.cache import Cache
from planner.errors import InputError
from planner.graph.geo import METRES_PER_DEGREE
from planner.graph.streets.streets import BIKE, CAR
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place
from planner.queries.matrices.blocks import Blocks, blocks_for
from planner.queries.matrices.checks import check_service, street_modes
from planner.queries.matrices.request import MINUTE, MatrixRequest, Points, Window

CELL_M = 60.0
SIDEWAYS_M = 130.0  # how far beside a street still counts as reached from it
_BLOCK_CELLS = 25  # A larger hole, such as a park or a lake, is drawn.
_MOST_CELLS = 2_000_000
_FASTEST_KMH = 320.0


class Raster(NamedTuple):
    """Square cells, each known by its row and column from the south-west."""

    south: float
    west: float
    cell_lat: float
    cell_lon: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, points: Points) -> Raster:
        """Cells over some points, with a margin; coarser than `CELL_M` only for a large region."""
        south, north, west, east = (float(f(axis)) for axis in points for f in (np.min, np.max))
        squeeze = math.cos(math.radians((south + north) / 2))
        area = (north - south) * (east - west) * squeeze
        cell_lat = max(CELL_M / METRES_PER_DEGREE, math.sqrt(area / _MOST_CELLS))
        cell_lon, margin = cell_lat / squeeze, math.ceil(SIDEWAYS_M / CELL_M) + 2
        shape = (
            int((north - south) / cell_lat) + 2 * margin + 1,
            int((east - west) / cell_lon) + 2 * margin + 1,
        )
        return cls(south - margin * cell_lat, west - margin * cell_lon, cell_lat, cell_lon, shape)

    def cells(self, points: Points) -> Int64s:
        """The flat position of the cell whose centre is nearest to each point."""
        row = np.rint((points.lat - self.south) / self.cell_lat).astype(np.int64)
        cell: Int64s = row * self.shape[1] + np.rint(
            (points.lon - self.west) / self.cell_lon
        ).astype(np.int64)
        return cell


class _SampleGrid(NamedTuple):
    raster: Raster
    cell: Int64s  # of each sample
    blocks: Blocks


def isochrones(
    request: Request, cutoffs: list[int], window: Window, shared: Cache | None = None
) -> geopandas.GeoDataFrame:
    """A row for each cut-off, in seconds, around a request's origin.

    Calls that differ only in the place may give one `shared` cache.
    """
    context, place, latest = request.context, request.origin, max(cutoffs) + 2 * MINUTE
    options = replace(request.options, max_duration=latest)
    if len(window.percentiles) > 1:
        raise InputError("Isochrones take one percentile. Ask once for each.")
    check_service(context, (request.time, request.direction), options)
    for mode in street_modes(options):
        request._replace(origin=Place(*place[:3])).ends(mode)
    source = Points(np.array([place.lat]), np.array([place.lon]))
    matrix = MatrixRequest(
        context, source, source, request.time, request.direction, options, window
    )
    raster, cell, blocks = _sample_grid(matrix, shared)
    seconds = np.full(raster.shape, np.inf)
    seconds.flat[cell] = blocks.seconds(matrix.sources)[0, :, 0]
    seconds = _fill_beside_streets(seconds, raster, matrix.options)
    rows, columns = (np.arange(size) for size in raster.shape)
    lon, lat = raster.west + raster.cell_lon * columns, raster.south + raster.cell_lat * rows
    areas = []
    for cutoff in cutoffs:
        # Unreached cells count as a little later than the cut-off, so edges fall between cells.
        field = np.minimum(seconds, cutoff + 2 * MINUTE)
        field[_inside_blocks(field > cutoff, cell)] = cutoff
        contours = contourpy.contour_generator(lon, lat, field, fill_type="OuterOffset")
        areas.append(_polygons(*contours.filled(-1, cutoff + 0.5)))
    return geopandas.GeoDataFrame(
        {"travel_time": np.divide(cutoffs, MINUTE)}, geometry=areas, crs=4326
    )


def _sample_grid(matrix: MatrixRequest, shared: Cache | None) -> _SampleGrid:
    """The samples that the source might reach. Those of a whole map are kept for the next call."""
    context, options = matrix.context, matrix.options
    mode = {"car": CAR, "bike": BIKE}.get(options.mode, options.foot_mode)
    key = ("street samples", mode, options.uses_transit and options.walk_limit.cm)
    everywhere: Points = context.derived.get(key, lambda: _samples(context, mode, options))
    kmh = options.speed_of(options.mode) * 2 if options.mode in ("walk", "bike") else _FASTEST_KMH
    reach = (kmh / 3.6 * options.max_duration + 1000) / METRES_PER_DEGREE
    (lat,), (lon,) = matrix.sources
    near = abs(everywhere.lat - lat) <= reach
    near &= abs(everywhere.lon - lon) * math.cos(math.radians(lat)) <= reach

    def make() -> _SampleGrid:
        points = everywhere.take(near) if near.any() else matrix.sources
        raster = Raster.around(points)
        cell, first = np.unique(raster.cells(points), return_index=True)
        own = replace(matrix, targets=points.take(first), targets_key=key if near.all() else None)
        return _SampleGrid(raster, cell, blocks_for(own))

    return shared.get(key, make) if shared and near.any() and near.all() else make()


def _samples(context: RoutingContext, mode: int, options: Options) -> Points:
    """Points along the streets, and around stops that lie beyond them."""
    streets = context.indexes.streets
    usable = streets.segment_snaps[owners(streets.first_point)] & mode > 0
    usable[streets.first_point[1:] - 1] = False
    piece = np.flatnonzero(usable)
    lat, lon = streets.point_lat, streets.point_lon
    north, east = lat[piece + 1] - lat[piece], lon[piece + 1] - lon[piece]
    steps = (
        np.ceil(np.hypot(north, east) * METRES_PER_DEGREE / CELL_M * 1.5)
        .astype(int)
        .clip(1, 10_000)
    )
    part = (ranges(0 * steps, steps) + 0.5) / steps.repeat(steps)
    points = Points(
        *(
            start[piece].repeat(steps) + part * way.repeat(steps)
            for start, way in ((lat, north), (lon, east))
        )
    )
    if options.uses_transit:
        points = Points(
            *map(np.concatenate, zip(points, _around_stops(context, options), strict=True))
        )
    if len(points.lat) == 0:
        return points
    return points.take(np.unique(Raster.around(points).cells(points), return_index=True)[1])


def _around_stops(context: RoutingContext, options: Options) -> Points:
    indexes, table = context.indexes, context.indexes.timetable
    beyond = indexes.served_stops & indexes.links(options.foot_mode).off_street_stops
    stops = Points(table.stop_lat[beyond], table.stop_lon[beyond])
    if len(indexes.streets.node_id) or not beyond.any():
        return stops  # Past the edge of a map, only the stops themselves are known to be reached.
    raster = Raster.around(stops)
    spacing_m = 2 * raster.cell_lat * METRES_PER_DEGREE
    reach = int(min(options.walk_limit.cm / 100, 2000) / spacing_m)
    north, east = (2 * axis.ravel() for axis in np.mgrid[-reach : reach + 1, -reach : reach + 1])
    rows, columns = np.divmod(raster.cells(stops), raster.shape[1])
    spots = np.unique(np.stack([rows // 2 * 2, columns // 2 * 2]), axis=1)
    spots = np.unique(
        (spots[:, :, np.newaxis] + np.stack([north, east])[:, np.newaxis]).reshape(2, -1), axis=1
    )
    lat, lon = raster.south + raster.cell_lat * spots[0], raster.west + raster.cell_lon * spots[1]
    return Points(np.concatenate([stops.lat, lat]), np.concatenate([stops.lon, lon]))


def _fill_beside_streets(seconds: Float64s, raster: Raster, options: Options) -> Float64s:
    """Give each cell without a street the time of the nearest with one, plus the walk."""
    cell_m = raster.cell_lat * METRES_PER_DEGREE
    cells_away, nearest = ndimage.distance_transform_edt(np.isinf(seconds), return_indices=True)
    walked = seconds[tuple(nearest)] + cells_away * min(cell_m, CELL_M) * 3.6 / options.walk_speed
    return np.where(cells_away <= max(SIDEWAYS_M / cell_m, 1.5), walked, np.inf)


def _inside_blocks(is_late: Array, street_cells: Int64s) -> Array:
    """The cells of small holes that hold no street, which would only speckle the map."""
    hole, count = ndimage.label(is_late)
    is_block = np.bincount(hole.ravel(), minlength=count + 1) <= _BLOCK_CELLS
    is_block[0] = is_block[hole.flat[street_cells]] = False
    inside: Array = is_block[hole]
    return inside


def _polygons(outlines: list[Array], ring_offsets: list[Array]) -> shapely.MultiPolygon:
    polygons = []
    for points, offsets in zip(outlines, ring_offsets, strict=True):
        shell, *holes = np.split(points, offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    valid = shapely.make_valid(
        shapely.MultiPolygon(polygons), method="structure", keep_collapsed=False
    )
    return shapely.MultiPolygon([part for part in shapely.get_parts(valid) if not part.is_empty])
