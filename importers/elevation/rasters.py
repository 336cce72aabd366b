"""Reading heights at points from GeoTIFF files, a tile at a time."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from planner.arrays import Float64s
from planner.errors import InputError

_TILE = 1024  # cells a side that are in memory at once
# Files often mark holes with -9999 or -32768 without saying so.
_LOWEST_M, _HIGHEST_M = -500, 9000
_FEET = ("ft", "foot", "feet", "us survey foot", "us-ft", "ftus", "foot_us", "international foot")


def check_rasters(paths: Sequence[Any]) -> None:
    """Refuse what cannot be opened, before the long steps of a build."""
    for path in paths:
        with _opened(path):
            pass


def heights_at(paths: Sequence[Any], lat: Float64s, lon: Float64s) -> Float64s:
    """Metres, interpolated between the cells of the first file that has them; or else NaN."""
    heights, extents = np.full(len(lat), np.nan), []
    for path in paths:
        missing = np.flatnonzero(np.isnan(heights))
        with _opened(path) as raster:
            heights[missing] = _sampled(raster, lat[missing], lon[missing])
            extents.append(f"{path} covers {_extent(raster)}")
    if len(lat) and np.isnan(heights).all():
        raise InputError(
            f"The elevation raster has no height on any street. {'; '.join(extents[:3])}; the "
            f"streets cover {_box_text(lon.min(), lat.min(), lon.max(), lat.max())}. "
            "Give a raster of this area, and check its CRS and that it holds metres."
        )
    return heights


@contextmanager
def _opened(path: Any) -> Iterator[Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"elevation must be the path of a GeoTIFF, not a {type(path).__name__}.")
    try:
        import rasterio
    except ImportError:
        raise InputError(
            "Reading elevation needs rasterio. Install it with: pip install 'leaveby[elevation]'"
        ) from None
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{path}: there is no such file. Give elevation as a GeoTIFF.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(file.resolve(), driver="GTiff")
        with raster:
            if not raster.crs or raster.transform.is_identity or raster.transform.is_degenerate:
                raise InputError(
                    f"{path}: has no CRS or no position, so its cells cannot be placed. "
                    "Export it as a GeoTIFF with both."
                )
            if rasterio.enums.ColorInterp.red in raster.colorinterp:
                raise InputError(f"{path}: is a colour picture. Give a raster of heights.")
            yield raster
    except (rasterio.errors.RasterioError, pyproj.exceptions.ProjError) as error:
        cause = error.__cause__ or error
        raise InputError(f"{path}: cannot be read as a GeoTIFF of heights: {cause}") from None


def _sampled(raster: Any, lat: Float64s, lon: Float64s) -> Float64s:
    crs = pyproj.CRS(raster.crs.to_wkt())
    x, y = pyproj.Transformer.from_crs(4326, crs.to_2d(), always_xy=True).transform(lon, lat)
    if crs.is_geographic and raster.bounds.right > 180:
        x = np.where(x < raster.bounds.left, x + 360, x)
    to_cell = ~raster.transform
    with np.errstate(invalid="ignore"):  # A point beyond a projection's domain is at infinity.
        column = to_cell.a * x + to_cell.b * y + to_cell.c
        row = to_cell.d * x + to_cell.e * y + to_cell.f
    is_inside = (row >= 0) & (row <= raster.height) & (column >= 0) & (column <= raster.width)
    inside = np.flatnonzero(is_inside)
    # A cell's height is that of its centre.
    row = (row[inside] - 0.5).clip(0, raster.height - 1)
    column = (column[inside] - 0.5).clip(0, raster.width - 1)
    tile = (row // _TILE) * raster.width + column // _TILE
    order, heights = np.argsort(tile, kind="stable"), np.full(len(lat), np.nan)
    metres_per_unit = _metres_per_unit(raster, crs)
    for own in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1) if len(order) else ():
        heights[inside[own]] = _bilinear(raster, row[own], column[own], metres_per_unit)
    return heights


def _bilinear(raster: Any, row: Float64s, column: Float64s, metres_per_unit: float) -> Float64s:
    """Heights between cell centres. Beside a hole they are NaN."""
    top, left = int(row.min()), int(column.min())
    bottom = min(int(row.max()) + 2, raster.height)
    right = min(int(column.max()) + 2, raster.width)
    stored = raster.read(1, window=((top, bottom), (left, right)), masked=True)
    cells = stored.astype(np.float64).filled(np.nan) * raster.scales[0] + raster.offsets[0]
    cells *= metres_per_unit
    cells[(cells < _LOWEST_M) | (cells > _HIGHEST_M)] = np.nan
    row, column = row - top, column - left
    north, south = np.floor(row).astype(int), np.ceil(row).astype(int)
    west, east = np.floor(column).astype(int), np.ceil(column).astype(int)
    upper, lower = (
        cells[each, west] + (column - west) * (cells[each, east] - cells[each, west])
        for each in (north, south)
    )
    heights: Float64s = upper + (row - north) * (lower - upper)
    return heights


def _metres_per_unit(raster: Any, crs: pyproj.CRS) -> float:
    """By the band's unit, or else the CRS's vertical axis. Without either, heights are metres."""
    if (raster.units[0] or "").strip().lower() in _FEET:
        return 0.3048
    vertical = (axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up")
    return next(vertical, 1.0)


def _extent(raster: Any) -> str:
    to_degrees = pyproj.Transformer.from_crs(raster.crs.to_wkt(), 4326, always_xy=True)
    left, bottom, right, top = raster.bounds
    lon, lat = to_degrees.transform([left, left, right, right], [bottom, top, bottom, top])
    return _box_text(min(lon), min(lat), max(lon), max(lat))


def _box_text(west: float, south: float, east: float, north: float) -> str:
    return f"latitude {south:.3f} to {north:.3f} and longitude {west:.3f} to {east:.3f}"
