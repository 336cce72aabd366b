"""Drives between two places, by the quickest search that has been prepared."""

import math
import sys
from itertools import takewhile

import numpy as np

from planner.arrays import Array, Float64s
from planner.cache import Spares
from planner.graph.costs import BACKWARD, FORWARD, SLOT_SECONDS
from planner.graph.geo import short_distance_m
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.snapping import Sites
from planner.queries.context.road_bounds import Choice, RoadBounds
from planner.queries.context.road_hierarchies import RoadHierarchies
from planner.solvers.dijkstra import NO_POTENTIAL, TOUCHED, Potential, Search
from planner.solvers.streets.guided_search import (
    KNOWN,
    SETTLED,
    least_labels,
    mark_corridor,
    new_guide,
)
from planner.solvers.streets.one_to_many import Starts
from planner.solvers.streets.one_to_one import Path, StreetMetric, shortest_path

_NODES_FOR_ONE_SETTLED = 50  # A guided search is slower than the hierarchy beyond this share.
_UNBARRED = sys.float_info.max  # a limit that keeps a search off the nodes of infinite potential


class DriveSearch:
    """A* with lower bounds, the time-dependent hierarchy where those are loose, or plain A*."""

    def __init__(self, graph: StreetGraph, hierarchies: RoadHierarchies) -> None:
        self.bounds, self._graph, self._hierarchies = RoadBounds(graph), graph, hierarchies
        self._usually_settled = graph.node_count // _NODES_FOR_ONE_SETTLED
        self._guides = Spares(lambda: new_guide(graph.node_count))

    def paths(
        self,
        travel: StreetMetric,
        potential: Potential,
        search: Search,
        ends: Sites,
        source: int,
        spans: list[tuple[float, float]],
    ) -> list[Path]:
        """`shortest_path` between on-street sites for each label and limit. Labels must rise."""
        found: list[Path] = []
        while left := spans[len(found) :]:
            found += self._guided(travel, search, ends, source, left) or [
                self._unguided(travel, potential, search, ends, source, *left[0])
            ]
        return found

    def least_labels(
        self,
        travel: StreetMetric,
        ends: Sites,
        own: int,
        sites: Sites,
        chosen: Array,
        labels: Float64s,
    ) -> Float64s | None:
        """Lower bounds on the labels after drives between one end of a journey and chosen sites.

        They go away from the end if `travel` runs in that end's direction. All are on-street.
        """
        if len(labels) == 0:
            return labels
        if (choice := self._choice(travel, float(labels.min()), ends)) is None:
            self.bounds.count(None, self._graph.node_count // 4)  # for the search that follows
            return None
        bounds, direction, labels = choice.bounds, travel.streets.graph.direction, labels.copy()
        is_away = direction == (FORWARD, BACKWARD)[own]
        if is_away:
            bounds = bounds._replace(upward=bounds.downward, downward=bounds.upward)
            travel = travel._replace(streets=self._graph.view(-direction))
        with self._guides.lend() as guide:
            question = travel, ends, own, sites, chosen.astype(np.int64), is_away, labels
            least_labels(bounds, guide, *question)
            self.bounds.count(choice, int(guide.sizes[KNOWN]))
        return labels

    def _choice(self, travel: StreetMetric, label: float, ends: Sites) -> Choice | None:
        if not self._hierarchies.is_large or not math.isfinite(label):
            return None
        lat, lon = ends.lat.tolist(), ends.lon.tolist()
        metres = short_distance_m(lat[0], lon[0], lat[1], lon[1])
        return self.bounds.at(travel, label, metres if math.isfinite(metres) else 0.0)

    def _guided(
        self,
        travel: StreetMetric,
        search: Search,
        ends: Sites,
        source: int,
        spans: list[tuple[float, float]],
    ) -> list[Path]:
        """The paths from the first label's slot, which share their potentials; or none."""
        first = spans[0][0]
        if (choice := self._choice(travel, first, ends)) is None:
            return []
        end = choice.bounds.first_label + SLOT_SECONDS
        spans = list(takewhile(lambda span: span[0] < end, spans))
        count, (labels, limits) = len(spans), np.array([*zip(*spans, strict=True)])
        starts = Starts(np.array([source, source + 1], np.int32), ends, labels.repeat(2), limits)
        if count > 1:
            sites = ends.take(np.full(count, source, np.int32))
            starts = Starts(np.arange(count + 1, dtype=np.int32), sites, labels, limits)
        usual = count * self._usually_settled
        most = usual if self._hierarchies.at(travel, first) else sys.maxsize
        with self._guides.lend() as guide:
            question = travel, NO_POTENTIAL, search, starts, ends, 1 - source, most
            is_sure, settled = mark_corridor(choice.bounds, guide, *question), guide.sizes[SETTLED]
            self.bounds.count(choice, int(settled))
            if usual < settled <= most:
                self._hierarchies.count(travel, first, int(settled) - usual)
            corridor = Potential(cost_to_goal=guide.barred)
            return [
                shortest_path(travel, corridor, search, ends, source, label, min(limit, _UNBARRED))
                for label, limit in spans * is_sure
            ]

    def _unguided(
        self,
        travel: StreetMetric,
        potential: Potential,
        search: Search,
        ends: Sites,
        source: int,
        label: float,
        limit: float,
    ) -> Path:
        contracted = self._hierarchies.at(travel, label)
        if contracted:
            path = contracted.path(travel, search, ends, source, label, limit)
            if min(path.label, limit) < contracted.last_label(travel):
                return path
        path = shortest_path(travel, potential, search, ends, source, label, limit)
        nodes = int(search.sizes[TOUCHED])
        self.bounds.count(None, nodes)
        if not contracted:
            self._hierarchies.count(travel, label, nodes)
        return path
