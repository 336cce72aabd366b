"""The network as layers for a map: its stops, its lines, snapped places and a grid of cells."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely

from planner.arrays import Float64s, Int64s, owners
from planner.errors import InputError
from planner.graph.geo import distances_m
from planner.graph.streets.snapping import OFF_STREET
from planner.graph.transit.ride_geometry import ride_line
from planner.graph.transit.timetable import VEHICLES, Timetable
from planner.queries.context.street_router import StreetRouter
from planner.queries.matrices.matrix import memory_bytes

_STOP_KINDS = np.array(["platform", "station", "entrance", "passage", "boarding_area"])
_WHEELCHAIR = np.array(["unknown", "yes", "no"])
_BYTES_PER_CELL = 800  # a polygon in GEOS, and the arrays that it is made from


def stop_layer(table: Timetable) -> geopandas.GeoDataFrame:
    """A point for each stop, with the routes that call at it or at its platforms."""
    ids, feeds = pd.Series(list(table.stop_id), dtype=str), list(table.feed_name)
    feed = pd.Series([feeds[each] for each in table.stop_feed.tolist()], dtype=str)
    route_names, served = list(table.route_name), defaultdict[int, dict[str, None]](dict)
    for trip in _distinct_trips(table).tolist():
        stops = table.call_stop[table.first_call[trip] : table.first_call[trip + 1]]
        for stop in (*stops.tolist(), *table.stop_station[stops].tolist()):
            served[stop][route_names[table.trip_route[trip]]] = None
    columns = {
        "id": ids.mask(ids.duplicated(keep=False), feed + ":" + ids),
        "feed": feed,
        "stop_id": ids,
        "name": list(table.stop_name),
        "kind": _STOP_KINDS[table.stop_kind],
        "station_id": ids.reindex(table.stop_station).to_numpy(),
        "platform": [code or None for code in table.stop_platform_code],
        "wheelchair": _WHEELCHAIR[table.stop_wheelchair],
        "routes": [", ".join(served.get(stop, ())) for stop in range(len(ids))],
    }
    points = _points(table.stop_lat, table.stop_lon)
    return geopandas.GeoDataFrame(columns, geometry=points, crs=4326)


def line_layer(table: Timetable) -> geopandas.GeoDataFrame:
    """For each route, all the ways that its trips take."""
    ways: list[dict[bytes, Float64s]] = [{} for _ in range(len(table.route_id))]
    for trip in _distinct_trips(table).tolist():
        first, end = table.first_call[trip : trip + 2].tolist()
        if len(line := ride_line(table, trip, first, end - 1)[0]):
            ways[table.trip_route[trip]][line.tobytes()] = line
    columns = {
        "feed": [table.feed_name[feed] for feed in table.route_feed],
        "route_id": list(table.route_id),
        "name": list(table.route_name),
        "long_name": [name or None for name in table.route_long_name],
        "mode": [VEHICLES[vehicle] for vehicle in table.route_vehicle],
        "color": [f"#{color}" if color else None for color in table.route_color],
    }
    lines = [
        shapely.multilinestrings(list(map(shapely.linestrings, own.values()))) if own else None
        for own in ways
    ]
    return geopandas.GeoDataFrame(columns, geometry=lines, crs=4326)


def snap_layer(streets: StreetRouter, places: pd.DataFrame) -> geopandas.GeoDataFrame:
    """Where places, given by `id`, `lat` and `lon`, meet the streets."""
    lat, lon = (places[axis].to_numpy(np.float64) for axis in ("lat", "lon"))
    sites = streets.snap(lat, lon)
    street_lat = np.where(sites.spot == OFF_STREET, np.nan, sites.street_lat)
    columns = {
        "id": places["id"].array,
        "distance": distances_m(lat, lon, street_lat, sites.street_lon).round(2),
    }
    return geopandas.GeoDataFrame(columns, geometry=_points(street_lat, sites.street_lon), crs=4326)


def grid_layer(bounds: tuple[float, float, float, float], size: float) -> geopandas.GeoDataFrame:
    """Squares of `size` metres over west, south, east and north, in an equal-area projection."""
    if isinstance(size, bool) or not (isinstance(size, numbers.Real) and 0 < size <= 1e6):
        raise InputError(
            f"size is a cell's side in metres, above 0 and up to 1,000,000, not {size!r}."
        )
    centre = {"lon_0": (bounds[0] + bounds[2]) / 2, "lat_0": (bounds[1] + bounds[3]) / 2}
    plane = pyproj.CRS(proj="laea", datum="WGS84", **centre)
    project = pyproj.Transformer.from_crs(4326, plane, always_xy=True)
    left, bottom, right, top = project.transform_bounds(*bounds)
    across, up = (right - left) / size + 1, (top - bottom) / size + 1
    needed, memory = across * up * _BYTES_PER_CELL, memory_bytes()
    if not needed <= memory / 2:
        raise InputError(
            f"A grid of {size:g} m has about {across * up:,.0f} cells and needs "
            f"{needed / 1e9:,.1f} GB, over half of this machine's {memory / 1e9:,.1f} GB of "
            "memory. Use a larger size, which is in metres."
        )
    x, y = (
        middle + size * (np.arange(math.floor(count) + 1) - math.floor(count) / 2)
        for middle, count in (((left + right) / 2, across), ((bottom + top) / 2, up))
    )
    corners = np.dstack(project.transform(*np.meshgrid(x, y), direction="INVERSE"))
    lon, lat = project.transform(
        *np.meshgrid(x[1:] - size / 2, y[1:] - size / 2), direction="INVERSE"
    )
    rings = [corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]]
    cells = shapely.polygons(np.stack(rings, axis=2).reshape(-1, 4, 2))
    columns = {"id": np.arange(len(cells)), "lat": lat.ravel(), "lon": lon.ravel()}
    return geopandas.GeoDataFrame(columns, geometry=cells, crs=4326)


def _points(lat: Float64s, lon: Float64s) -> geopandas.GeoSeries:
    return geopandas.GeoSeries(np.where(np.isnan(lat + lon), None, shapely.points(lon, lat)))


def _distinct_trips(table: Timetable) -> Int64s:
    """One trip for each route, shape and sequence of stops, in the order of the routes."""
    if not len(table.trip_route):
        return np.zeros(0, np.int64)
    # A sequence is known by the sum of a 64-bit hash of each stop with its place in the trip.
    place = np.arange(len(table.call_stop)) - table.first_call[owners(table.first_call)]
    hashes = pd.util.hash_array(place << 32 | table.call_stop).view(np.int64)
    keys = [table.trip_route, table.trip_shape, np.add.reduceat(hashes, table.first_call[:-1])]
    return np.unique(np.column_stack(keys), axis=0, return_index=True)[1]
