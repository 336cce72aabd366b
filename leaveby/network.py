"""The network, and the two ways to get one."""

import os
from collections.abc import Callable
from typing import Any

from leaveby.compiling import compile_in_background
from leaveby.isochrones import IsochroneQueries
from leaveby.itineraries import ItineraryQueries
from leaveby.journeys import JourneyQueries
from leaveby.layers import MapLayers
from leaveby.learning import LearnedModels
from leaveby.live import LiveChanges
from leaveby.matrices import MatrixQueries
from leaveby.scenarios import Scenarios
from leaveby.studies import CityStudies
from leaveby.trees import TreeQueries
from planner.graph.storage.network_data import NetworkData
from planner.jit.policy import before_compiling
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext
from planner.report import Report


class Network(
    JourneyQueries,
    LearnedModels,
    LiveChanges,
    TreeQueries,
    MatrixQueries,
    ItineraryQueries,
    IsochroneQueries,
    Scenarios,
    CityStudies,
    MapLayers,
):
    """Streets and timetables as one graph. Get one from `build` or `load`.

    A network never changes: each `with_` method returns a new one. Threads may share it.
    """


def build(
    osm: Any = None,
    gtfs: Any = None,
    *,
    speeds: Any = None,
    elevation: Any = None,
    timezone: str | None = None,
    encoding: str | None = None,
    strict: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Network:
    """Build a network from streets, timetables or both.

    Parameters
    ----------
    osm
        An OpenStreetMap file (.pbf, .osm, .osm.gz, .osm.bz2), a list of them, or an osmnx graph;
        or, to download, a place name or a box of (west, south, east, north).
    gtfs
        A GTFS zip, folder or gtfs-kit `Feed`, or a list of them.
    speeds
        Road speeds for cars, as a file or DataFrame in r5r, OSRM or hourly form, or a list of them.
    elevation
        A GeoTIFF of heights in any CRS, or a list of tiles. Slopes then change the times of walks
        and bike rides, and wheelchairs avoid steep ways. Needs `leaveby[elevation]`.
    timezone
        An IANA name. By default the first feed's zone or, without a feed, that of the streets.
    encoding
        The code page of files that are not Unicode, such as "cp1250". By default it is guessed.
    strict
        Refuse faulty input instead of repairing or dropping it.
    progress
        Called with a few words as each step begins.

    Raises
    ------
    InputError
        Naming the file, the row and the cause.
    """
    from importers.combine import combine

    report = Report(strict=strict)
    # A city that is too large to build uncompiled is too large to search uncompiled.
    with before_compiling(compile_in_background):
        sources, say = (osm, gtfs, speeds), progress or (lambda _: None)
        indexes = combine(*sources, timezone, encoding, report, say, elevation)
        return Network(RoutingContext(indexes))


def load(path: str | os.PathLike[str]) -> Network:
    """Open a network that `Network.save` wrote.

    Raises
    ------
    InputError
        If the file is missing, damaged, or from a newer Leaveby.
    """
    return Network(RoutingContext(Indexes(NetworkData.load(path))))


def read_feed(path: str | os.PathLike[str], *, encoding: str | None = None) -> Any:
    """Read a GTFS zip or folder safely, as a gtfs-kit `Feed` that can be edited and built from.

    `encoding` is as for `build`.
    """
    from importers.gtfs import read_feed as read

    return read(path, encoding=encoding)
