"""Synthetic regions: joined copies of a city, a city with less service, and roads for a railway."""

import zipfile
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree

import leaveby
from benchmarks.cities import City
from planner.graph.geo import distances_m

_ID_STEP = 10**11
_COLUMNS = 5
_ID_COLUMNS = {
    "stop_id",
    "parent_station",
    "route_id",
    "trip_id",
    "shape_id",
    "from_stop_id",
    "to_stop_id",
}


def write_region(city: City, copies: int, folder: Path) -> City:
    """Write the region's raw files. Its first copy lies where the city does."""
    bounds = np.array(city.build().bounds).reshape(2, 2)
    size = 1.01 * (bounds[1] - bounds[0])
    shifts = [size * (copy % _COLUMNS, copy // _COLUMNS) for copy in range(copies)]
    _write_streets(city.osm, shifts, folder / "region.osm.pbf")
    feeds = [_write_feed(feed, shifts, folder / feed.name) for feed in city.gtfs]
    return City(
        f"synthetic region of {copies} times {city.name}",
        folder / "region.osm.pbf",
        feeds,
        city.time,
    )


def write_railway(feed: Path, folder: Path) -> City:
    """A sparse network: Belgium's trains, and synthetic roads from station to station."""
    indexes = leaveby.build(gtfs=feed).context.indexes
    table, served = indexes.timetable, indexes.served_stops
    lat, lon = np.unique([table.stop_lat[served], table.stop_lon[served]], axis=1)
    roads = minimum_spanning_tree(distances_m(lat[:, None], lon[:, None], lat, lon))
    mutable, target = osmium.osm.mutable, folder / "roads.osm.pbf"
    with osmium.SimpleWriter(target) as writer:
        for node, location in enumerate(zip(lon, lat, strict=True), 1):
            writer.add_node(mutable.Node(id=node, location=location))
        for way, ends in enumerate((np.transpose(roads.nonzero()) + 1).tolist(), 1):
            writer.add_way(mutable.Way(id=way, nodes=ends, tags={"highway": "residential"}))
    return City("Belgian rail with synthetic roads", target, [feed], "2019-03-13 14:00")


def write_thinned(city: City, folder: Path) -> City:
    """A sparse network on real streets: a third of a city's routes, with an eighth of the trips."""
    target = folder / "thinned.zip"
    with zipfile.ZipFile(city.gtfs[0]) as original, zipfile.ZipFile(target, "w") as thinned:
        tables = {name: _read(original, name) for name in original.namelist()}
        trips = tables["trips.txt"]
        trips = trips[trips["route_id"].isin(trips["route_id"].unique()[::3])]
        kept = trips["trip_id"].sample(frac=1 / 8, random_state=1)
        for name, table in tables.items():
            rows = table[table["trip_id"].isin(kept)] if "trip_id" in table else table
            thinned.writestr(name, rows.to_csv(index=False))
    return city._replace(name=f"{city.name} with its service thinned out", gtfs=[target])


def _read(feed: zipfile.ZipFile, name: str) -> pd.DataFrame:
    return pd.read_csv(feed.open(name), dtype=str, keep_default_na=False, encoding="utf-8-sig")


def _write_streets(source: Path, shifts: list[np.ndarray], target: Path) -> None:
    """Each copy is joined to the one before by a road between the ends of a main road."""
    nodes, ways, relations = [], [], []
    for item in osmium.FileProcessor(source):
        if item.is_node():
            nodes.append((item.id, item.location.lon, item.location.lat, dict(item.tags)))
        elif item.is_way():
            ways.append((item.id, [node.ref for node in item.nodes], dict(item.tags)))
        elif item.tags.get("type") == "restriction":
            relations.append(
                (item.id, [(m.type, m.ref, m.role) for m in item.members], dict(item.tags))
            )
    hub = next(refs[0] for _, refs, tags in ways if tags.get("highway") in ("primary", "secondary"))
    mutable = osmium.osm.mutable
    with osmium.SimpleWriter(target) as writer:
        for copy, (east, north) in enumerate(shifts):
            for number, lon, lat, tags in nodes:
                writer.add_node(
                    mutable.Node(
                        id=copy * _ID_STEP + number, location=(lon + east, lat + north), tags=tags
                    )
                )
        for copy in range(len(shifts)):
            base = copy * _ID_STEP
            if copy:
                writer.add_way(
                    mutable.Way(
                        id=base,
                        nodes=[base - _ID_STEP + hub, base + hub],
                        tags={"highway": "primary"},
                    )
                )
            for number, refs, tags in ways:
                writer.add_way(
                    mutable.Way(id=base + number, nodes=[base + ref for ref in refs], tags=tags)
                )
        for copy in range(len(shifts)):
            base = copy * _ID_STEP
            for number, members, tags in relations:
                moved = [(kind, base + ref, role) for kind, ref, role in members]
                writer.add_relation(mutable.Relation(id=base + number, members=moved, tags=tags))


def _write_feed(source: Path, shifts: list[np.ndarray], target: Path) -> Path:
    with (
        zipfile.ZipFile(source) as original,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as region,
    ):
        for name in original.namelist():
            table = _read(original, name)
            if _ID_COLUMNS & set(table):
                table = pd.concat([_moved(table, copy, shift) for copy, shift in enumerate(shifts)])
            region.writestr(name, table.to_csv(index=False))
    return target


def _moved(table: pd.DataFrame, copy: int, shift: np.ndarray) -> pd.DataFrame:
    table = table.copy()
    for column in table:
        if column in _ID_COLUMNS:
            table[column] = table[column].where(table[column] == "", table[column] + f"~{copy}")
        elif column.endswith(("_lon", "_lat")):
            table[column] = (
                table[column].astype(float) + shift[int(column.endswith("_lat"))]
            ).round(7)
    return table
