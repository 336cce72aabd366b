"""Searches on the streets of one mode, with their scratch state."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.cache import Permanent, Spares
from planner.graph.costs import FORWARD, Costs
from planner.graph.streets.attaching import AttachingGrid, Served
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.streets.streets import CAR
from planner.queries.context.drive_search import DriveSearch
from planner.queries.context.road_hierarchies import RoadHierarchies
from planner.solvers.dijkstra import NO_POTENTIAL, TOUCHED, Potential, new_search
from planner.solvers.streets.core_search import CoreSearches
from planner.solvers.streets.one_to_many import (
    Starts,
    Targets,
    new_found,
    one_to_many,
    targets_at,
)
from planner.solvers.streets.one_to_one import (
    LONGEST_STRAIGHT_CM,
    Path,
    StreetMetric,
    shortest_path,
    trace,
)
from planner.solvers.streets.traced_path import Site, traced_path

POINT_SNAP_M = LONGEST_STRAIGHT_CM / 100
STOP_SNAP_M = 300.0  # A stop farther from any street is taken to be beyond the map.


class Reached(NamedTuple):
    """For each search, the targets that it reached and their labels."""

    first: Int32s
    target: Int32s
    label: Float64s


class StreetRouter(Permanent):
    """Point-to-point and one-to-many searches. Safe to use from several threads."""

    def __init__(self, grid: AttachingGrid, graph: StreetGraph) -> None:
        self.grid, self.graph = grid, graph
        self.searches = Spares(lambda: new_search(graph.node_count))
        self.hierarchies = RoadHierarchies(graph)

    def snap(
        self,
        lat: Float64s,
        lon: Float64s,
        within_m: float | Float64s = POINT_SNAP_M,
        served: Served | None = None,
    ) -> Sites:
        """Attach places to this mode's streets."""
        lat, lon = np.array(lat, np.float64), np.array(lon, np.float64)
        return self.grid.attach(lat, lon, self.graph.mode, np.full(len(lat), within_m), served)

    def travel(
        self, direction: int, walk_cost_per_cm: float, costs: Costs | None = None
    ) -> StreetMetric:
        """The mode in one direction, at its usual costs unless others are given."""
        view, costs = self.graph.view(direction), costs or self.graph.costs
        return StreetMetric(view, costs, walk_cost_per_cm, self.end_seconds)

    def path(
        self,
        travel: StreetMetric,
        ends: Sites,
        label: float,
        limit: float,
        potential: Potential | None = None,
    ) -> Path:
        """The best trip from the first site to the second. Backward, `label` is at the end."""
        return self.paths(travel, ends, [(float(label), float(limit))], potential)[0]

    def paths(
        self,
        travel: StreetMetric,
        ends: Sites,
        spans: list[tuple[float, float]],
        potential: Potential | None = None,
    ) -> list[Path]:
        """`path` for each of some labels, in rising order, with its limit."""
        source = int(travel.streets.graph.direction != FORWARD)
        with self.searches.lend() as search:
            question = travel, potential or self._potential, search, ends, source
            if self.graph.mode == CAR and OFF_STREET not in ends.spot.tolist():
                return self.drives.paths(*question, spans)
            return [shortest_path(*question, *span) for span in spans]

    def line(self, path: Path, ends: Sites) -> Float64s:
        """The (lon, lat) points of a forward path."""
        return trace(self.grid.shapes, self.graph.arcs.street_edge, path, ends)

    def traced_path(
        self, travel: StreetMetric, start: Site, end: Site, label: float, limit: float
    ) -> tuple[Path, Float64s]:
        """On foot or by bike, the forward `path` between two sites, and its `line`."""
        geometry = self.grid.shapes, self.graph.arcs.street_edge
        with self.searches.lend() as search:
            found = traced_path(travel, self._potential, search, geometry, start, end, label, limit)
        return Path(*found[:4]), found[4]

    def distance(self, travel: StreetMetric, start: Site, end: Site, limit: float) -> float:
        """The label of `traced_path`, which is far quicker to find alone."""
        assert self._core is not None
        return self._core.distance(travel, start, end, limit)

    def targets(self, sites: Sites, direction: int) -> Targets:
        """Index sites as the targets of many searches."""
        if self._core is None:
            return targets_at(self.graph.view(direction), sites)
        return self._core.targets(sites, direction)

    def one_to_many(self, travel: StreetMetric, starts: Starts, targets: Targets) -> Reached:
        """Run several searches, each to all the targets within its limit."""
        if self._core is not None:
            return Reached(*self._core.one_to_many(travel, starts, targets))
        label, count = float(starts.label.min(initial=np.inf)), len(starts.limit)
        if not self.hierarchies.sweep_pays(starts.limit.max(initial=-np.inf) - label, targets):
            return self._by_dijkstra(travel, starts, targets)[0]
        if self.hierarchies.at(travel, label) is None:
            # One of the searches shows what all of them would cost.
            at = np.diff(starts.first_site).argmax()
            one = starts._replace(
                first_site=starts.first_site[at:][:2], limit=starts.limit[at:][:1]
            )
            reached, nodes = self._by_dijkstra(travel, one, targets)
            self.hierarchies.count(travel, label, nodes * count)
            if count == 1:
                return reached
        if contracted := self.hierarchies.at(travel, label):
            with self.searches.lend() as search:
                reached = Reached(*contracted.one_to_many(travel, search, starts, targets))
            if reached.label.max(initial=label) < contracted.last_label(travel):
                return reached
        return self._by_dijkstra(travel, starts, targets)[0]

    def best_sources(
        self, travel: StreetMetric, starts: Starts, targets: Targets
    ) -> tuple[Int32s, Float64s]:
        """On foot or by bike, which of many sites reaches each target first, and its label."""
        assert self._core is not None
        return self._core.best_sources(travel, starts, targets)

    def one_to_many_each(
        self, travel: StreetMetric, sites: Sites, targets: Targets, label: float, limit: float
    ) -> Reached:
        """One search from each site, all with the same label and limit."""
        count = len(sites.lat)
        first = np.arange(count + 1, dtype=np.int32)
        labels, limits = np.array([[label] * count, [limit] * count], np.float64)
        return self.one_to_many(travel, Starts(first, sites, labels, limits), targets)

    def _by_dijkstra(
        self, travel: StreetMetric, starts: Starts, targets: Targets
    ) -> tuple[Reached, int]:
        """Also the number of nodes that the last search reached."""
        with self.searches.lend() as search:
            found = one_to_many(travel, NO_POTENTIAL, search, starts, targets, new_found(targets))
            return Reached(*found), int(search.sizes[TOUCHED])

    @cached_property
    def end_seconds(self) -> Float64s:
        """By spot, a car's whole seconds to get going or to stop: the most of any edge there."""
        streets = self.graph.streets
        if self.graph.mode != CAR:
            return np.zeros(0)
        by_segment = np.rint(streets.edge_end_seconds, dtype=np.float64).reshape(-1, 2).max(axis=1)
        by_node = np.zeros(len(streets.node_id))
        np.maximum.at(by_node, streets.edge_tail, by_segment.repeat(2))
        return np.append(by_segment, by_node)

    @cached_property
    def drives(self) -> DriveSearch:
        """The searches of a car."""
        return DriveSearch(self.graph, self.hierarchies)

    @cached_property
    def _core(self) -> CoreSearches | None:
        return None if self.graph.mode == CAR else CoreSearches(self.graph)

    @cached_property
    def _potential(self) -> Potential:
        return Potential(self.graph.least_cost_per_metre, self.graph.node_position)
