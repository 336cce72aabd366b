"""The cities that the benchmarks run on."""

from pathlib import Path
from typing import NamedTuple

import leaveby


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


def demo_town(folder: Path) -> City:
    """The synthetic town, written into a folder."""
    from leaveby_data import demo_town as town

    town.write(folder)
    files = folder / "town.osm", [folder / "gtfs.zip"]
    return City("synthetic demo town", *files, town.DEPART_AT, folder / "places.csv")
