"""When the roads are contracted for some hours, and the searches that then use the hierarchy."""

import math
from collections import Counter
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.cache import Cache, Spares
from planner.graph.costs import FORWARD, SLOT_SECONDS, Costs
from planner.graph.streets.hierarchy import hierarchies
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.snapping import Sites
from planner.queries.context.by_costs import ByCosts
from planner.solvers.dijkstra import NO_POTENTIAL, Potential, Search
from planner.solvers.streets.hierarchy_search import corridor, sweep_to_many
from planner.solvers.streets.hierarchy_sweep import new_scratch, sweep_above
from planner.solvers.streets.one_to_many import Starts, Targets, new_found
from planner.solvers.streets.one_to_one import Path, StreetMetric, shortest_path

FEWEST_NODES = 3000  # On a smaller map Dijkstra is quick, and needs no further kernel compiled.
_STEP_SECONDS = 7200  # Searches that start within the same step share a hierarchy.
_MOST_STEPS = 4
_SLOW_METRES_A_SECOND = 14.0
# Contracting costs about as much as this many searches of the whole map.
_SEARCHES_TO_CONTRACT = 32
_SWEPT_FOR_ONE_SETTLED = 4  # arcs with a target, in the time that Dijkstra takes for a node
_MOST_SPANS_COUNTED = 4096


class ContractedRoads:
    """The hierarchy of one span of hours, with scratch state."""

    def __init__(self, graph: StreetGraph, costs: Costs, slots: range) -> None:
        self.views = views = hierarchies(graph.view(FORWARD).graph, costs, slots)
        self._scratch = Spares(lambda: new_scratch(views[FORWARD]))

    def last_label(self, travel: StreetMetric) -> float:
        """Labels below this one are exact."""
        return self.views[travel.streets.graph.direction].last_label

    def path(
        self,
        travel: StreetMetric,
        search: Search,
        ends: Sites,
        source: int,
        label: float,
        limit: float,
    ) -> Path:
        """As `shortest_path`, but it finds nothing beyond the span."""
        view = self.views[travel.streets.graph.direction]
        question = search, ends, source, label, min(limit, view.last_label)
        entries, spot = travel.streets.entries, ends.spot[1 - source]
        arcs = entries.arc[entries.first_arc[spot] : entries.first_arc[spot + 1]]
        with self._scratch.lend() as scratch:
            with sweep_above(view, scratch, travel.streets.graph.tail[arcs], 1) as sweep:
                nodes = corridor(view, scratch, sweep, travel, NO_POTENTIAL, *question)
            try:
                scratch.barred[nodes] = 0
                return shortest_path(travel, Potential(cost_to_goal=scratch.barred), *question)
            finally:
                scratch.barred[nodes] = math.inf

    def one_to_many(
        self, travel: StreetMetric, search: Search, starts: Starts, targets: Targets
    ) -> tuple[Int32s, Int32s, Float64s]:
        """See `sweep_to_many`."""
        view = self.views[travel.streets.graph.direction]
        entries, found = travel.streets.graph.tail[targets.entry_arc], new_found(targets)
        count = len(starts.limit)
        with self._scratch.lend() as scratch, sweep_above(view, scratch, entries, count) as sweep:
            return sweep_to_many(
                view, scratch, sweep, travel, NO_POTENTIAL, search, starts, targets, found
            )


class _Ledger:
    """For one set of costs: the hierarchies, and by span the nodes searched without one."""

    def __init__(self) -> None:
        self.made, self.searched = Cache(), Counter[Hashable]()


class RoadHierarchies:
    """Contracts the roads for a span once searches in it have cost enough. Threads may share it.

    The first hierarchy is made early. Each further one waits longer, until the searches have
    cost as much as it does, so queries that are scattered over many hours lose little.
    """

    def __init__(self, graph: StreetGraph) -> None:
        self._graph, self._patience = graph, 4
        self._ledgers = ByCosts[_Ledger]()

    @property
    def is_large(self) -> bool:
        """Whether the map is large enough for any way of saving searches to pay."""
        return self._graph.node_count >= FEWEST_NODES

    def sweep_pays(self, seconds: float, targets: Targets) -> bool:
        """Whether to sweep to all targets, when Dijkstra would stop after so many seconds."""
        if not self.is_large or not seconds > 0:
            return False
        share = min(2 * seconds / self._seconds_across, 1) ** 2
        nodes = self._graph.node_count
        return _SWEPT_FOR_ONE_SETTLED * share * nodes >= min(len(targets.entry_arc), nodes)

    def at(self, travel: StreetMetric, label: float) -> ContractedRoads | None:
        """The hierarchy for searches from a label, if there is one or it is due."""
        if not self.is_large or not math.isfinite(label):
            return None
        ledger, slots = self._ledgers.get(travel.costs, _Ledger), self._slots(travel, label)
        is_due = ledger.searched[slots] >= self._patience * self._graph.node_count
        if not is_due and slots not in ledger.made.entries:
            return None

        def make() -> ContractedRoads:
            contracted = ContractedRoads(self._graph, travel.costs, slots)
            self._patience = min(self._patience + 2, _SEARCHES_TO_CONTRACT)
            ledger.searched.pop(slots, None)
            return contracted

        contracted: ContractedRoads = ledger.made.get(slots, make)
        return contracted

    def count(self, travel: StreetMetric, label: float, nodes: int) -> None:
        """Note the nodes that searches from a label have reached without a hierarchy."""
        if self.is_large and math.isfinite(label):
            searched = self._ledgers.get(travel.costs, _Ledger).searched
            if len(searched) > _MOST_SPANS_COUNTED:
                searched.clear()
            searched[self._slots(travel, label)] += nodes

    def _slots(self, travel: StreetMetric, label: float) -> range:
        per_step = _STEP_SECONDS // SLOT_SECONDS
        first = int(label // _STEP_SECONDS) * per_step
        # Long enough for a drive across the map from the end of the first step.
        last = first + per_step * min(2 + int(self._seconds_across / _STEP_SECONDS), _MOST_STEPS)
        is_forward = travel.streets.graph.direction == FORWARD
        return range(first, last) if is_forward else range(-last, -first)

    @cached_property
    def _seconds_across(self) -> float:
        metres = np.linalg.norm(np.ptp(self._graph.node_position, axis=0))
        return max(float(metres) / _SLOW_METRES_A_SECOND, 1.0)
