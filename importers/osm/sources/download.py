"""Fetching the streets of a place or a box from Overpass, with all that a file would hold."""

import math
import os
import re
import tempfile
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from importers.osm.raw import RawMap
from importers.osm.sources.opl import read_opl
from importers.osm.sources.overpass import elements_of_json, write_elements
from importers.osm.sources.servers import ServerFault, ask
from planner.errors import InputError
from planner.graph.geo import METRES_PER_DEGREE
from planner.report import Report

_OBJECTS = (
    *(f'way["{key}"]' for key in ("highway", "railway", "public_transport", "barrier", "waterway")),
    'way["route"~"^(ferry|shuttle_train)$"]',
    'way["man_made"="pier"]',
    'nwr["park_ride"]',
    'rel["type"~"^restriction"]',
    *(f'rel["type"="multipolygon"]["{key}"]' for key in ("highway", "railway", "public_transport")),
    'rel["type"="multipolygon"]["man_made"="pier"]',
    *(f'{kind}["{key}"]' for kind in ("node", "way") for key in ("name", "addr:housenumber")),
    'way["natural"~"^(water|coastline|wood)$"]',
    *(f'rel["type"="multipolygon"]["{key}"]' for key in ("name", "natural", "addr:housenumber")),
    'rel["type"="associatedStreet"]',
)
# About 200 m: a boundary is widened by this, so that simplifying it loses no street.
_MARGIN_DEGREES = 0.002
_MOST_TILES = 100
# A separator that is not set off by spaces as in "Biel / Bienne", or an ending such as ".pbf".
_LIKE_A_PATH = re.compile(r"\\|(?<! )/|/(?! )|^[.~]|_|\.[A-Za-z][A-Za-z0-9]{1,7}\s*$|\.osm\b")
_ADVICE = "Or download an extract, and give its .osm.pbf file."


def is_place_name(text: str) -> bool:
    """Whether to ask a geocoder. A path stays on this machine, even a mistyped one."""
    # Unlike Path.exists, this answers for text that is too long to be a file's name.
    exists = os.path.exists(text)  # noqa: PTH110
    return bool(text.strip()) and not exists and not _LIKE_A_PATH.search(text)


def download_place(name: str, report: Report) -> RawMap:
    """The map inside the boundary of a named place."""
    from osmnx import settings

    advice = "Check the name, and add its region or country."
    fields = {"q": name, "format": "json", "polygon_geojson": 1, "dedupe": 0, "limit": 50}
    fields |= {"key": settings.nominatim_key} if settings.nominatim_key else {}
    url = settings.nominatim_url.rstrip("/") + "/search"
    try:
        boundary = ask("Nominatim", url, fields, _best_boundary, post=False)
    except ServerFault as fault:
        raise InputError(f"Streets of {name!r}: {fault}. {_ADVICE}") from fault
    if boundary is None:
        raise InputError(f"Streets of {name!r}: no area has that name. {advice} {_ADVICE}")
    area = boundary.buffer(_MARGIN_DEGREES).simplify(_MARGIN_DEGREES / 2)
    return _download(area, repr(name), name, advice, report)


def download_box(box: Any, report: Report) -> RawMap:
    """The map inside (west, south, east, north)."""
    advice = "A box is (west, south, east, north) in degrees."
    try:
        west, south, east, north = bounds = tuple(map(float, box))
    except (TypeError, ValueError):
        raise InputError(f"{tuple(box)!r} is not four numbers. {advice}") from None
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(f"{bounds} encloses nothing. {advice}")
    import shapely

    area = shapely.box(west, south, east, north)
    return _download(area, str(bounds), "downloaded streets", advice, report)


def _best_boundary(places: Any) -> Any:
    """The polygon of the most important place that has one, or None."""
    from shapely.geometry import shape

    try:
        areas = [each for each in places if "Polygon" in each.get("geojson", {}).get("type", "")]
        best = max(areas, key=lambda each: each.get("importance", 0), default=None)
        return best and shape(best["geojson"])
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError("it is no list of places") from error


def _download(area: Any, name: str, source: str, advice: str, report: Report) -> RawMap:
    from osmnx import settings

    memory = f"[maxsize:{settings.overpass_memory}]" if settings.overpass_memory else ""
    header = settings.overpass_settings.format(
        timeout=int(settings.requests_timeout), maxsize=memory
    )
    url, elements = settings.overpass_url.rstrip("/") + "/interpreter", []
    with tempfile.TemporaryDirectory(prefix="leaveby-") as scratch:
        opl = Path(scratch, "streets.opl")
        try:
            for tile in _tiles(area, math.sqrt(settings.max_query_area_size), name):
                query = {"data": f"{header};{_query(tile)}"}
                elements += ask("Overpass", url, query, elements_of_json, post=True)
            write_elements(elements, opl)
            raw = read_opl(opl, source, [], report)
        except InputError:
            raise
        except (ServerFault, ValueError) as fault:
            raise InputError(f"Streets of {name}: {fault}. {_ADVICE}") from fault
    if len(raw.way_id) == 0:
        raise InputError(f"Streets of {name}: none were found. {advice} {_ADVICE}")
    return raw


def _tiles(area: Any, side_m: float, name: str) -> list[Any]:
    """The area as polygons that are each small enough for one request."""
    import shapely

    tiles: list[Any] = []
    for part in shapely.get_parts(area):
        west, south, east, north = part.bounds
        side = side_m / METRES_PER_DEGREE
        columns = math.ceil((east - west) * math.cos(math.radians((south + north) / 2)) / side)
        rows = math.ceil((north - south) / side)
        if len(tiles) + columns * rows > _MOST_TILES:
            raise InputError(
                f"Streets of {name}: the area would take more than {_MOST_TILES} requests. "
                f"Choose a smaller one. {_ADVICE}"
            )
        lons, lats = np.linspace(west, east, columns + 1), np.linspace(south, north, rows + 1)
        for (left, right), (low, high) in product(pairwise(lons), pairwise(lats)):
            pieces = shapely.get_parts(part & shapely.box(left, low, right, high))
            tiles += [piece for piece in pieces if piece.area > 0]
    return tiles


def _query(tile: Any) -> str:
    """The objects in a polygon, then the ways of its multipolygons, then all their nodes."""
    outline = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in tile.exterior.coords[:-1])
    found = "".join(f'{objects}(poly:"{outline}");' for objects in _OBJECTS)
    return (
        f'({found})->.found;rel.found["type"="multipolygon"];way(r)->.rings;'
        "(.found;.rings;)->.all;node(w.all)->.points;(.all;.points;);out;"
    )
