"""The cities that the benchmarks run on."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import leaveby
from planner.graph.geo import positions_m


class City(NamedTuple):
    """A city's files, and a time with service."""

    name: str
    osm: Path
    gtfs: list[Path]
    time: str
    points: Path | None = None

    def build(self) -> leaveby.Network:
        """Build it from its raw files."""
        return leaveby.build(osm=self.osm, gtfs=self.gtfs)

    def places(self, network: leaveby.Network, count: int = 1227) -> pd.DataFrame:
        """Its own grid of points, or else `count` random points beside its streets."""
        if self.points is not None:
            return pd.read_csv(self.points)
        return points_on_streets(network, count)


def points_on_streets(network: leaveby.Network, count: int) -> pd.DataFrame:
    """Seeded random points, each some 30 m from a street that is near a served stop."""
    indexes, chance = network.context.indexes, np.random.default_rng(1)
    streets, table = indexes.streets, indexes.timetable
    stops = positions_m(table.stop_lat[indexes.served_stops], table.stop_lon[indexes.served_stops])
    metres, _ = KDTree(stops).query(positions_m(streets.point_lat, streets.point_lon))
    chosen = chance.choice(np.flatnonzero(metres < 800), count)
    lat, lon = (
        axis[chosen] + chance.normal(0, 0.0003, count)
        for axis in (streets.point_lat, streets.point_lon)
    )
    return pd.DataFrame({"id": [f"p{n}" for n in range(count)], "lat": lat, "lon": lon})


def porto_alegre(data: Path) -> City:
    """Buses and metro, with a grid of 1,227 points."""
    folder = data / "porto-alegre"
    feeds = [folder / "poa_eptc.zip", folder / "poa_trensurb.zip"]
    points = folder / "poa_hexgrid.csv"
    return City("Porto Alegre", folder / "poa_osm.pbf", feeds, "2019-05-13 14:00", points)


def porto(data: Path) -> City:
    """Denser streets, and buses all day."""
    folder = data / "porto"
    streets = folder / "porto_portugal.osm.pbf"
    return City("Porto", streets, [folder / "gtfs_stcp.zip"], "2023-10-11 14:00")


def sao_paulo(data: Path) -> City:
    """Headway service only, with a grid of 323 points."""
    folder = data / "sao-paulo"
    files = folder / "spo_osm.pbf", [folder / "spo.zip"]
    return City("São Paulo", *files, "2019-05-13 14:00", folder / "spo_hexgrid.csv")


def demo_town(folder: Path) -> City:
    """The synthetic town, written into a folder."""
    from leaveby_data import demo_town as town

    town.write(folder)
    files = folder / "town.osm", [folder / "gtfs.zip"]
    return City("synthetic demo town", *files, town.DEPART_AT, folder / "places.csv")


def new_york(data: Path) -> City:
    """The nine feeds of the MTA, with the roads of Manhattan."""
    folder = data / "new-york"
    files = folder / "manhattan_roads.osm.pbf", sorted(folder.glob("*.zip"))
    return City("New York", *files, "2026-10-14 08:00")


def points_near_stops(network: leaveby.Network, count: int) -> pd.DataFrame:
    """Seeded random points, each some 100 m from a served stop of any feed."""
    indexes, chance = network.context.indexes, np.random.default_rng(1)
    stop = chance.choice(np.flatnonzero(indexes.served_stops), count, replace=False)
    lat, lon = (
        axis[stop] + chance.normal(0, 0.001, count)
        for axis in (indexes.timetable.stop_lat, indexes.timetable.stop_lon)
    )
    return pd.DataFrame({"id": [f"p{n}" for n in range(count)], "lat": lat, "lon": lon})
