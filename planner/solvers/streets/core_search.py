"""One-to-many on a contracted graph of constant costs: delta-stepping, then the targets' buckets.

All the nodes within a step of the lowest label are expanded together, in any order. Now and then
one is expanded twice, which costs far less than the mispredicted branches of a heap.
"""

import math
from functools import cached_property

import numpy as np

from planner.arrays import Float64s, Int32s, group_by
from planner.cache import Spares
from planner.graph.adjacency import Adjacency
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.streets.core import StreetCore
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.jit import inline, jit, kernel, widen
from planner.solvers.dijkstra import (
    NO_NODE,
    NO_POTENTIAL,
    QUEUED,
    TOUCHED,
    Potential,
    Search,
    new_search,
    reset,
    settle,
)
from planner.solvers.streets.core_distance import core_distance
from planner.solvers.streets.limited_trips import best_sources
from planner.solvers.streets.one_to_many import (
    Found,
    Starts,
    Targets,
    append_found,
    collect_on_first_arcs,
    grown,
    new_found,
    record_target,
    seed_search,
    targets_at,
    walk_straight,
)
from planner.solvers.streets.one_to_one import StreetMetric, end_cost, seed_from_site
from planner.solvers.streets.traced_path import Site

_STEP_CM = 8_000.0


class CoreSearches:
    """The searches on foot or by bike that need no path. Safe to use from several threads."""

    def __init__(self, graph: StreetGraph) -> None:
        self._core, nodes = StreetCore(graph), graph.node_count
        self._graph = graph
        # A step queues at most one label for each edge, beside one for each node from before.
        room = nodes + max(map(len, self._core.out_cost.values())) + 1
        self._searches = Spares(
            lambda: new_search(nodes + 1)._replace(
                queue_key=np.empty(room), queue_node=np.empty(room, np.int32)
            )
        )

    def targets(self, sites: Sites, direction: int) -> Targets:
        """Index sites under the nodes at which searches from sources can meet theirs."""
        core = self._core
        onward, back = core.from_source[direction], core.from_target[-direction]
        with self._searches.lend() as search:
            site, node, cost = _upward_searches(
                StreetMetric(back, core.costs, 0.0),
                NO_POTENTIAL,
                search,
                sites,
                (onward.graph, core.out_cost[direction]),
            )
        first, order = group_by(node, self._graph.node_count)
        return targets_at(onward, sites)._replace(
            first_bucket=first, bucket_site=site[order], bucket_cost=cost[order]
        )

    def one_to_many(
        self, travel: StreetMetric, starts: Starts, targets: Targets
    ) -> tuple[Int32s, Int32s, Float64s]:
        """As `planner.solvers.streets.one_to_many.one_to_many`."""
        cost = self._core.out_cost[travel.streets.graph.direction]
        with self._searches.lend() as search:
            question = NO_POTENTIAL, search, starts, targets, new_found(targets)
            return _core_to_many(self._on_core(travel), cost, *question)

    def best_sources(
        self, travel: StreetMetric, starts: Starts, targets: Targets
    ) -> tuple[Int32s, Float64s]:
        """As `planner.solvers.streets.limited_trips.best_sources`."""
        with self._searches.lend() as search:
            question = NO_POTENTIAL, search, starts, targets, new_found(targets)
            return best_sources(self._on_core(travel), *question)

    def distance(self, travel: StreetMetric, start: Site, end: Site, limit: float) -> float:
        """The label of the forward path between two sites, or infinity beyond `limit`."""
        core = self._core
        graphs = self._on_core(travel), core.out_cost[FORWARD], core.from_target[BACKWARD]
        with self._searches.lend() as search, self._searches.lend() as behind:
            return core_distance(*graphs, self._potential, (search, behind), start, end, limit)

    @cached_property
    def _potential(self) -> Potential:
        graph = self._graph
        return Potential(graph.least_cost_per_metre, graph.node_position[self._core.graph_node])

    def _on_core(self, travel: StreetMetric) -> StreetMetric:
        view = self._core.from_source[travel.streets.graph.direction]
        return StreetMetric(view, self._core.costs, travel.walk_cost_per_cm)


@jit
def _upward_searches(
    back: StreetMetric,
    potential: Potential,
    search: Search,
    sites: Sites,
    onward: tuple[Adjacency, Float64s],
) -> tuple[Int32s, Int32s, Float64s]:
    site, node, cost, size = np.empty(256, np.int32), np.empty(256, np.int32), np.empty(256), 0
    for target in range(len(sites.lat)):
        if sites.spot[target] == OFF_STREET:
            continue
        reset(search)
        seed_from_site(back, potential, search, sites, target, np.float64(0))
        settle(back.streets.graph, back.costs, potential, search, math.inf, widen(NO_NODE))
        room = size + search.sizes[TOUCHED]
        if room > len(site):
            site, node = grown(site, 2 * room), grown(node, 2 * room)
            cost = grown(cost, 2 * room)
        for at in range(search.sizes[TOUCHED]):
            site[size], node[size] = target, search.touched[at]
            cost[size] = search.label[node[size]]
            size += not _is_stalled(onward[0], onward[1], search.label, widen(node[size]))
    return site[:size], node[:size], cost[:size]


@inline
def _is_stalled(graph: Adjacency, out_cost: Float64s, to_target: Float64s, node: int) -> bool:
    """Whether a search from a source does better to go on from a node than to meet there."""
    least = math.inf
    for out in range(graph.first_out[node], graph.first_out[node + 1]):
        least = min(least, out_cost[out] + to_target[graph.out_head[out]])
    return bool(least < to_target[node])


@jit
def _core_to_many(
    metric: StreetMetric,
    out_cost: Float64s,
    potential: Potential,
    search: Search,
    starts: Starts,
    targets: Targets,
    found: Found,
) -> tuple[Int32s, Int32s, Float64s]:
    first = np.zeros(len(starts.limit) + 1, np.int32)
    target, reached = np.empty(256, np.int32), np.empty(256)
    for turn in range(len(starts.limit)):
        count = _search(metric, out_cost, potential, search, starts, turn, targets, found)
        target, reached = append_found(
            found, count, starts.limit[turn], first, turn, target, reached
        )
    return first, target[: first[-1]], reached[: first[-1]]


@kernel
def _search(
    metric: StreetMetric,
    out_cost: Float64s,
    potential: Potential,
    search: Search,
    starts: Starts,
    turn: int,
    targets: Targets,
    found: Found,
) -> int:
    sources, limit = starts.sites, starts.limit[turn]
    seed_search(metric, potential, search, starts, turn)
    _step_on(metric.streets.graph, out_cost, search, limit)
    count = _collect_buckets(metric, search, targets, found)
    for source in range(starts.first_site[turn], starts.first_site[turn + 1]):
        label = starts.label[source]
        if sources.spot[source] != OFF_STREET:
            count = collect_on_first_arcs(metric, sources, source, targets, found, count, label)
        count = walk_straight(metric, sources, source, targets, found, count, label, limit)
    return count


@inline
def _step_on(graph: Adjacency, out_cost: Float64s, search: Search, limit: float) -> None:
    """Fix all labels up to `limit`. The queue is a plain list, and may hold beaten labels.

    The loops store whatever the outcome, and count only what is to stay, so as not to branch.
    """
    label, key, queued, near = search.label, search.queue_key, search.queue_node, search.parent_edge
    size, touched, one = np.uint64(search.sizes[QUEUED]), search.sizes[TOUCHED], np.uint64(1)
    bound = -math.inf
    while size > 0:
        kept, count, lowest = np.uint64(0), np.uint64(0), math.inf
        for at in range(size):
            node, own = np.uint32(queued[at]), key[at]
            is_live = (own == label[node]) & (own <= limit)
            key[kept], queued[kept], near[count] = own, node, node
            kept += np.uint64(is_live & (own > bound))
            count += np.uint64(is_live & (own <= bound))
            lowest = min(lowest, own)
        size, bound = kept, max(bound, lowest) + _STEP_CM
        for at in range(count):
            node = np.uint32(near[at])
            search.touched[touched], own = node, label[node]
            touched += search.queue_position[node] < 0
            search.queue_position[node] = 0
            for out in range(
                np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + one])
            ):
                head, reached = np.uint32(graph.out_head[out]), own + out_cost[out]
                known = label[head]
                lower = min(known, reached if reached <= limit else math.inf)
                label[head], key[size], queued[size] = lower, lower, head
                size += np.uint64(lower < known)
    search.sizes[QUEUED], search.sizes[TOUCHED] = 0, touched


@inline
def _collect_buckets(metric: StreetMetric, search: Search, targets: Targets, found: Found) -> int:
    first, count = targets.first_bucket, 0
    for at in range(search.sizes[TOUCHED]):
        node = search.touched[at]
        label = search.label[node]
        for entry in range(np.uint32(first[node]), np.uint32(first[node + 1])):
            site = widen(np.uint32(targets.bucket_site[entry]))
            count = record_target(found, count, site, label + targets.bucket_cost[entry])
    for at in range(count):
        found.label[found.site[at]] += end_cost(metric, targets.sites, found.site[at])
    return count
