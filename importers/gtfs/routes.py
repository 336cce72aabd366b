"""agency.txt and routes.txt."""

from __future__ import annotations

import zoneinfo
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.gtfs.reader import Columns, FeedReader, packed, whole_numbers
from importers.tables.spellings import matching
from importers.tables.table import Table
from planner.arrays import UInt8s
from planner.errors import InputError
from planner.graph.columns import Texts
from planner.graph.transit.timetable import VEHICLES

# The basic route types and the ranges of extended ones, ends included. Later rows refine earlier.
_VEHICLE_OF_ROUTE_TYPES = (
    (0, 0, "tram"),
    (1, 1, "subway"),
    (2, 2, "rail"),
    (3, 3, "bus"),
    (4, 4, "ferry"),
    (5, 5, "cable_tram"),
    (6, 6, "gondola"),
    (7, 7, "funicular"),
    (11, 11, "trolleybus"),
    (12, 12, "monorail"),
    (100, 199, "rail"),
    (200, 299, "coach"),
    (300, 399, "rail"),
    (400, 699, "subway"),
    (405, 405, "monorail"),
    (700, 799, "bus"),
    (800, 899, "trolleybus"),
    (900, 999, "tram"),
    (1000, 1099, "ferry"),
    (1100, 1199, "air"),
    (1200, 1299, "ferry"),
    (1300, 1399, "gondola"),
    (1400, 1499, "funicular"),
    (1500, 1599, "taxi"),
    (1701, 1701, "cable_tram"),
)


def read_timezone(feed: FeedReader, fallback: str | None) -> str:
    """The zone of the feed's times. GTFS has one for all of a feed's agencies."""
    required = [] if fallback else ["agency_timezone"]
    table = feed.needed_table("agency", required, ["agency_name", "agency_timezone"])
    code, distinct = table.coded("agency_timezone")
    zones = [_known_zone(text) for text in distinct.to_pylist()]
    zone = next(filter(None, zones), fallback)
    if zone is None:
        raise InputError(
            f"{table.describe(0, 'agency_timezone')} is not a time zone. "
            "Use a name such as Europe/Berlin, there or as timezone=."
        )
    others = np.asarray(pc.not_equal(distinct, zone))[code]
    feed.note("repaired", f"agency time zones, to {zone}", table, others, "agency_timezone")
    return zone


def _known_zone(text: str) -> str | None:
    try:
        return zoneinfo.ZoneInfo(text).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, ImportError, TypeError):
        return _zones_by_lower_case().get(text.lower().replace(" ", "_"))


@cache
def _zones_by_lower_case() -> dict[str, str]:
    return {zone.lower(): zone for zone in zoneinfo.available_timezones()}


def read_routes(feed: FeedReader) -> tuple[pa.Array, Columns]:
    """The route ids, and the timetable's routes."""
    optional = ["route_type", "route_short_name", "route_long_name", "route_color", "agency_id"]
    table = feed.unique("routes", feed.needed_table("routes", ["route_id"], optional), "route_id")
    ids, long_names = table.text("route_id"), table.text("route_long_name")
    names = table.text("route_short_name")
    for fallback in (long_names, ids):
        names = pc.if_else(pc.equal(names, ""), fallback, names)
    colors = pc.utf8_ltrim(table.text("route_color"), "#")
    return ids, {
        "route_id": packed(ids),
        "route_name": packed(names),
        "route_long_name": packed(long_names),
        "route_color": packed(pc.if_else(matching(colors, "^[0-9A-Fa-f]{6}$"), colors, "")),
        "route_feed": np.zeros(len(ids), np.int32),
        "route_vehicle": _vehicles(feed, table),
        "route_agency_id": packed(_agency_ids(feed, table)),
        "route_type": Texts.of(
            str(each) if each >= 0 else "" for each in whole_numbers(table, "route_type").tolist()
        ),
    }


def _agency_ids(feed: FeedReader, routes: Table) -> pa.Array:
    """A feed with one agency may leave it out of routes.txt."""
    # Not through `feed.table`, which would report the faults of agency.txt a second time.
    agencies, stated = feed.readers["agency"]({"agency_id"}), routes.text("agency_id")
    if len(agencies) != 1:
        return stated
    return pc.if_else(pc.equal(stated, ""), agencies.text("agency_id")[0], stated)


def _vehicles(feed: FeedReader, table: Table) -> UInt8s:
    route_type = whole_numbers(table, "route_type")
    other = VEHICLES.index("other")
    vehicle = np.full(len(table), other, np.uint8)
    for low, high, name in _VEHICLE_OF_ROUTE_TYPES:
        vehicle[(route_type >= low) & (route_type <= high)] = VEHICLES.index(name)
    what = "routes of an unknown type to have the vehicle 'other'"
    feed.note("assumed", what, table, vehicle == other, "route_type")
    return vehicle
