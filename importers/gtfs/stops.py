"""stops.txt: platforms, their stations, and what they inherit from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.gtfs.reader import Columns, FeedReader, coordinates, packed, whole_numbers
from importers.tables.table import Table
from planner.arrays import Array, Float64s, Int32s, Int64s, UInt8s, items_of
from planner.errors import InputError
from planner.graph.transit.timetable import (
    BOARDING_AREA,
    FROM_STREET,
    NO,
    PASSAGE,
    PLATFORM,
    STATION,
    THROUGH_STATION,
    UNKNOWN,
)

MOST_PAIRS_OF_STOPS = 10_000_000


@dataclass(frozen=True)
class Stops:
    """The rows of stops.txt. A boarding area's `parent` is a platform; any other's is a station."""

    table: Table
    ids: pa.Array
    lat: Float64s
    lon: Float64s
    kind: UInt8s
    parent: Int32s
    wheelchair: UInt8s
    access: UInt8s

    @property
    def station(self) -> Int32s:
        """The station that each stop lies in, or -1."""
        in_platform = (self.kind == BOARDING_AREA) & (self.parent >= 0)
        return np.where(in_platform, self.parent[self.parent], self.parent)

    def columns(self) -> Columns:
        """The timetable's stops. A stop without a name has its parent's, or else its id."""
        names = self.table.text("stop_name")
        parent_names = names.take(pa.array(self.parent, mask=self.parent < 0)).fill_null("")
        for fallback in (parent_names, self.ids):
            names = pc.if_else(pc.equal(names, ""), fallback, names)
        return {
            "stop_id": packed(self.ids),
            "stop_name": packed(names),
            "stop_feed": np.zeros(len(self.ids), np.int32),
            "stop_lat": self.lat,
            "stop_lon": self.lon,
            "stop_access": self.access,
            "stop_kind": self.kind,
            "stop_station": self.station,
            "stop_wheelchair": self.wheelchair,
            "stop_platform_code": packed(self.table.text("platform_code")),
        }


def read_stops(feed: FeedReader) -> Stops:
    """Read stops.txt."""
    optional = ["stop_name", "location_type", "parent_station", "wheelchair_boarding"]
    optional += ["platform_code", "stop_access"]
    table = feed.needed_table("stops", ["stop_id", "stop_lat", "stop_lon"], optional)
    table = feed.unique("stops", table, "stop_id")
    if not len(table):
        feed.give_up("no stop has an id")
    ids = table.text("stop_id")
    kind = feed.choice(table, "location_type", BOARDING_AREA)

    lat, lon = coordinates(table, "stop_lat", "stop_lon")
    needs_position = (kind < PASSAGE) | table.filled("stop_lat")
    what = "stops without a usable position, kept for riding but not for walking"
    feed.note("repaired", what, table, np.isnan(lat) & needs_position, "stop_lat")
    feed.lose(table.name, int((np.isnan(lat) & needs_position).sum()), len(table))

    parent = table.positions("parent_station", ids)
    parent_kind = np.where(kind == BOARDING_AREA, PLATFORM, STATION)
    fits = (parent >= 0) & (kind[parent] == parent_kind) & (kind != STATION)
    what = "references to a parent station that is missing or of the wrong kind"
    feed.note("dropped", what, table, table.filled("parent_station") & ~fits, "parent_station")
    parent[~fits] = -1

    wheelchair = feed.choice(table, "wheelchair_boarding", NO)
    for _ in ("from stations", "from platforms"):
        wheelchair = np.where(fits & (wheelchair == UNKNOWN), wheelchair[parent], wheelchair)
    access = np.zeros(len(kind), np.uint8)
    access[whole_numbers(table, "stop_access") == 0] = THROUGH_STATION
    access[feed.choice(table, "stop_access", 1) == 1] = FROM_STREET
    return Stops(table, ids, lat, lon, kind, parent, wheelchair, access)


def make_platforms(feed: FeedReader, stops: Stops, call_stop: Int32s) -> None:
    """Turn whatever a trip calls at into a platform. A station becomes its own platform."""
    called = np.zeros(len(stops.ids), bool)
    called[call_stop] = True
    wrong = called & (stops.kind != PLATFORM)
    what = "stations and other locations that trips call at, made into platforms"
    feed.note("repaired", what, stops.table, wrong, "stop_id")
    own = np.flatnonzero(wrong & (stops.kind == STATION))
    stops.parent[wrong] = stops.station[wrong]
    stops.parent[own] = own
    stops.kind[wrong] = PLATFORM


def check_pair_count(count: int, source: str) -> None:
    """Refuse a table that would join too many pairs of stops."""
    if count > MOST_PAIRS_OF_STOPS:
        raise InputError(
            f"{source} joins {count:,} pairs of stops within stations; the limit is "
            f"{MOST_PAIRS_OF_STOPS:,}. Check parent_station in stops.txt."
        )


def pairs_of(
    first_a: Int32s, owner_a: Array, first_b: Int32s, owner_b: Array, source: str
) -> tuple[Int64s, Int64s, Int64s]:
    """Every item of `owner_a[i]` with every item of `owner_b[i]`: `i` and the two items."""
    count = np.diff(first_a)[owner_a].astype(np.int64) @ np.diff(first_b)[owner_b]
    check_pair_count(int(count), source)
    item_a, number = items_of(first_a, owner_a)
    item_b, pair = items_of(first_b, owner_b[number])
    return number[pair], item_a[pair], item_b
