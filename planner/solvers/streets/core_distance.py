"""One-to-one on a contracted graph of constant costs: the cost alone, without the path.

A search goes upward from the target. Then A* goes upward from the source and across the core, until
no node in its queue can lead to a better meeting.
"""

import math

import numpy as np

from planner.arrays import Float64s
from planner.graph.geo import position_m
from planner.graph.streets.mode_graph import StreetView
from planner.graph.streets.snapping import OFF_STREET
from planner.jit import inline, jit, widen
from planner.solvers.dijkstra import (
    NO_EDGE,
    NO_NODE,
    QUEUED,
    Potential,
    Search,
    pop,
    reach,
    reset,
    settle,
)
from planner.solvers.streets.one_to_one import (
    StreetMetric,
    along_one_arc,
    seed_from_site,
    straight_cm,
    walk_cost,
)
from planner.solvers.streets.traced_path import Site, paired


@jit
def core_distance(
    metric: StreetMetric,
    out_cost: Float64s,
    back: StreetView,
    potential: Potential,
    searches: tuple[Search, Search],
    start: Site,
    end: Site,
    limit: float,
) -> float:
    """The cost of the best trip between two sites, or infinity if that is beyond `limit`."""
    ends, source, target = paired(start, end), widen(0), widen(1)
    cm = straight_cm(ends, source, ends, target)
    best = walk_cost(metric, cm) if cm >= 0 else math.inf
    if min(ends.spot[0], ends.spot[1]) != OFF_STREET:
        search, behind = searches
        zero, positions, by_node = np.float64(0), potential.node_position, potential.cost_to_goal
        best = min(best, along_one_arc(metric, ends, source, zero)[0])
        upward = StreetMetric(back, metric.costs, metric.walk_cost_per_cm, metric.end_seconds)
        aimless = Potential(zero, positions, potential.goal, by_node)
        reset(behind)
        seed_from_site(upward, aimless, behind, ends, target, zero)
        settle(back.graph, metric.costs, aimless, behind, math.inf, widen(NO_NODE))
        # The goal is the place itself, so the bound must hold for its link to the street too.
        per_metre = min(potential.cost_per_metre, 99 * metric.walk_cost_per_cm)
        aimed = Potential(per_metre, positions, position_m(ends.lat[1], ends.lon[1]), by_node)
        reset(search)
        seed_from_site(metric, aimed, search, ends, source, zero)
        best = _meet(metric.streets, out_cost, aimed, search, behind.label, best, limit)
    return best if best <= limit else math.inf


@inline
def _meet(
    view: StreetView,
    out_cost: Float64s,
    potential: Potential,
    search: Search,
    to_target: Float64s,
    best: float,
    limit: float,
) -> float:
    graph = view.graph
    while search.sizes[QUEUED] > 0 and search.queue_key[0] <= min(best, limit) + 2:  # roundings
        node = pop(search)
        label = search.label[node]
        best = min(best, label + to_target[node])
        for out in range(np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])):
            head, reached = np.uint32(graph.out_head[out]), label + out_cost[out]
            if reached < search.label[head]:
                reach(potential, search, widen(head), reached, NO_EDGE)
    return best
