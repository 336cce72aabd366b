"""A path with its line. One call does both, since a call costs as much as a short search."""

import math

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.streets.snapping import Shapes, Sites
from planner.jit import inline, jit, widen
from planner.solvers.dijkstra import Potential, Search
from planner.solvers.streets.one_to_one import StreetMetric, shortest_path, trace

Site = tuple[Sites, int]  # a table of sites, and a row of it


@jit
def traced_path(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    geometry: tuple[Shapes, Int32s],
    start: Site,
    end: Site,
    label: float,
    limit: float,
) -> tuple[float, Int32s, float, float, Float64s]:
    """The fields of the best forward `Path` between two sites, and then its `trace`."""
    ends = paired(start, end)
    path = shortest_path(metric, potential, search, ends, widen(0), label, limit)
    line = np.empty((0, 2))
    if path.label < math.inf:
        line = trace(geometry[0], geometry[1], path, ends)
    return path.label, path.arcs, path.start, path.end, line


@jit
def paired(start: Site, end: Site) -> Sites:
    """Two sites as one table."""
    ends = Sites(
        np.empty(2),
        np.empty(2),
        np.empty(2, np.int32),
        np.empty(2),
        np.empty(2, np.int32),
        np.empty(2),
        np.empty(2),
        np.empty((2, start[0].others.shape[1], start[0].others.shape[2])),
    )
    for turn in range(2):
        sites, row = end if turn else start
        _copy_site(sites, row, ends, turn)
    return ends


@inline
def _copy_site(sites: Sites, row: int, into: Sites, at: int) -> None:
    into.lat[at], into.lon[at], into.spot[at] = sites.lat[row], sites.lon[row], sites.spot[row]
    into.along[at], into.link_cm[at] = sites.along[row], sites.link_cm[row]
    into.street_lat[at], into.street_lon[at] = sites.street_lat[row], sites.street_lon[row]
    for turn in range(into.others.shape[1]):
        for field in range(into.others.shape[2]):
            into.others[at, turn, field] = sites.others[row, turn, field]
