"""Single walks between points and stops, with the way that they take."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s
from planner.graph.costs import FORWARD
from planner.graph.geo import line_length_m
from planner.graph.streets.snapping import Sites
from planner.graph.transit.ride_geometry import placed
from planner.graph.transit.timetable import Timetable
from planner.queries.context.stop_links import StopLinks
from planner.queries.inputs.places import Place
from planner.solvers.streets.one_to_one import Path
from planner.solvers.streets.paths import arc_shares
from planner.solvers.streets.traced_path import Site


class Walk(NamedTuple):
    """From a point or stop to another."""

    path: Path | None  # the part outdoors, if there is one
    line: Float64s  # (lon, lat) rows
    metres: float


class Walks:
    """`points` are attached to the streets already. Other points are attached when asked for."""

    def __init__(self, links: StopLinks, table: Timetable, points: Sites | None = None) -> None:
        self._links, self._table, self.graph = links, table, links.streets.graph
        self._travel = links.streets.travel(FORWARD, 1.0)
        self._sites: dict[tuple[float, float], Site] = {}
        if points is not None:
            positions = zip(points.lat.tolist(), points.lon.tolist(), strict=True)
            self._sites = {each: (points, row) for row, each in enumerate(positions)}

    def between(self, start: Place | int, end: Place | int, cm: int) -> Walk:
        """The walk that a search found to cost `cm`. On slopes that is not its length."""
        path, line = self._outdoors(start, end)
        if path is None or self._links.has_indoors:
            line = placed(np.concatenate([[self._lon_lat(start)], line, [self._lon_lat(end)]]))
        graph = self.graph
        if graph.has_slopes and not self._links.has_indoors:
            return Walk(path, line, line_length_m(line))
        if not graph.has_slopes or path is None:
            return Walk(path, line, cm / 100)
        length = graph.streets.segment_cm[graph.arcs.street_edge[path.arcs] >> 1]
        added = arc_shares(path) @ (graph.costs.seconds[path.arcs] - length)
        return Walk(path, line, max(cm - float(added), 0) / 100)

    def cm(self, start: Place | int, end: Place | int, most_cm: int) -> int | None:
        """The cost of the shortest walk that leads outdoors, if it is within a limit."""
        best = None
        for indoor_cm, leaving, entering in self._links.entrance_pairs(start, end):
            sites = self._site(leaving), self._site(entering)
            cm = self._links.streets.distance(self._travel, *sites, most_cm + 0.5 - indoor_cm)
            if cm < math.inf:
                best = most_cm = round(indoor_cm + cm)
        return best

    def _outdoors(self, start: Place | int, end: Place | int) -> tuple[Path | None, Float64s]:
        limit = math.inf
        best: tuple[Path | None, Float64s] = None, np.empty((0, 2))
        for indoor_cm, leaving, entering in self._links.entrance_pairs(start, end):
            found = self._links.streets.traced_path(
                self._travel, self._site(leaving), self._site(entering), indoor_cm, limit
            )
            if found[0].label < limit:
                best, limit = found, found[0].label
        return best

    def _site(self, end: Place | int) -> Site:
        if not isinstance(end, Place):
            return self._links.stop_sites, int(end)
        known = self._sites.get((end.lat, end.lon))
        return known or (self._links.streets.snap(np.array([end.lat]), np.array([end.lon])), 0)

    def _lon_lat(self, end: Place | int) -> tuple[float, float]:
        if isinstance(end, Place):
            return end.lon, end.lat
        return self._table.stop_lon[end], self._table.stop_lat[end]
