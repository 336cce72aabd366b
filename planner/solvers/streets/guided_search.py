"""Time-dependent A* with CCH potentials: exact distances on a metric of lower bounds.

A node's potential is worked out when the search first meets it, from those of the nodes above it.
The metric need not be in seconds. Each slot has a *pace*, the most of the metric that any road
covers in a second, and the search orders nodes by what that pace has covered plus the potential.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float32s, Float64s, Int32s, Int64s, first_at_least
from planner.graph.costs import SLOT_SECONDS, cross, cross_part
from planner.graph.streets.customizable import NO_PARENT, Shortcuts
from planner.graph.streets.mode_graph import StreetView
from planner.graph.streets.snapping import Sites
from planner.jit import inline, kernel, widen
from planner.solvers.dijkstra import (
    NO_NODE,
    QUEUED,
    TOUCHED,
    Potential,
    Search,
    enqueue,
    lower,
    pop,
)
from planner.solvers.streets.one_to_many import Starts, seed_search
from planner.solvers.streets.one_to_one import StreetMetric, end_cost, share_before, straight_cm

KNOWN, MARKED, SETTLED = range(3)  # the entries of `Guide.sizes`
_UNKNOWN = -1.0
_ROUNDING_SECONDS = 0.001


class LowerBounds(NamedTuple):
    """A metric as a search in one direction sees it, with its pace in the slots from a label."""

    shortcuts: Shortcuts
    upward: Float32s
    downward: Float32s
    first_label: float
    pace: Float64s  # The last is 0: beyond the others nothing is known.
    covered: Float64s  # by the start of each slot


class Guide(NamedTuple):
    """Scratch state. Nodes have the hierarchy's numbers, but for those of the corridor."""

    to_goal: Float32s
    known: Int32s
    barred: Float64s  # a potential that is infinite outside the corridor
    marked: Int32s
    sizes: Int64s


def new_guide(node_count: int) -> Guide:
    """The state for `mark_corridor`."""
    known, marked = np.empty((2, node_count), np.int32)
    to_goal, barred = np.full(node_count, _UNKNOWN, np.float32), np.full(node_count, np.inf)
    return Guide(to_goal, known, barred, marked, np.zeros(3, np.int64))


@kernel
def mark_corridor(
    bounds: LowerBounds,
    guide: Guide,
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    starts: Starts,
    goals: Sites,
    goal: int,
    most_settled: int,
) -> bool:
    """Open the nodes of each search's quickest way to an on-street site, if within its limit.

    False if it gave up: after settling too many nodes, or beyond the last known pace.
    """
    for at in range(guide.sizes[MARKED]):
        guide.barred[guide.marked[at]] = math.inf
    guide.sizes[MARKED] = guide.sizes[SETTLED] = 0
    view = metric.streets
    _search_from_goal(bounds, guide, view, goals, goal)
    for turn in range(len(starts.limit)):
        seed_search(metric, potential, search, starts, turn)
        node, is_sure = _settle_goal(
            bounds, guide, metric, search, goals, goal, starts.limit[turn], most_settled
        )
        if not is_sure:
            return False
        while node != NO_NODE:
            if guide.barred[node]:
                guide.barred[node], guide.marked[guide.sizes[MARKED]] = 0.0, node
                guide.sizes[MARKED] += 1
            arc = search.parent_edge[node]
            node = widen(view.graph.tail[arc]) if arc >= 0 else NO_NODE
    return True


@kernel
def least_labels(
    bounds: LowerBounds,
    guide: Guide,
    metric: StreetMetric,
    goals: Sites,
    goal: int,
    sites: Sites,
    chosen: Int64s,
    is_from_goal: bool,
    label: Float64s,
) -> None:
    """Raise a label for each chosen site to a lower bound on that after its drive to the goal.

    The metric is seen toward the goal. The pace is that of the drives, which may be from it.
    """
    view, spot = metric.streets, goals.spot[goal]
    entries = view.entries.arc[view.entries.first_arc[spot] : view.entries.first_arc[spot + 1]]
    _search_from_goal(bounds, guide, view, goals, goal)
    for at, site in enumerate(chosen):
        least, spot = math.inf, sites.spot[site]
        is_beside = straight_cm(sites, site, goals, goal) >= 0
        for arc in view.exits.arc[view.exits.first_arc[spot] : view.exits.first_arc[spot + 1]]:
            cost = _least_cost(bounds, view, arc) * (1 - share_before(view, sites, site, arc, 0.0))
            least = min(least, cost + _to_goal(bounds, guide, widen(view.graph.head[arc])))
            for entry in entries:
                is_beside |= entry == arc
        if not is_beside:
            first, last = end_cost(metric, sites, site), end_cost(metric, goals, goal)
            if is_from_goal:
                first, last = last, first
            label[at] = _after(bounds, label[at] + first, least) + last - _ROUNDING_SECONDS


@inline
def _after(bounds: LowerBounds, label: float, cost: float) -> float:
    """The label by which the pace has covered a cost, or at which it ceases to be known."""
    if cost == math.inf:
        return cost
    last, covered = len(bounds.pace) - 1, _covered(bounds, label) + cost
    slot = first_at_least(bounds.covered, 1, last + 1, covered) - 1
    left = covered - bounds.covered[slot]
    seconds = left / bounds.pace[slot] if slot < last and left > 0 else 0.0
    return float(max(label, bounds.first_label + slot * SLOT_SECONDS + seconds))


@inline
def _settle_goal(
    bounds: LowerBounds,
    guide: Guide,
    metric: StreetMetric,
    search: Search,
    goals: Sites,
    goal: int,
    limit: float,
    most_settled: int,
) -> tuple[int, bool]:
    """The last node of the quickest way, and whether the search came to its end."""
    view, graph, spot = metric.streets, metric.streets.graph, goals.spot[goal]
    entries = view.entries.arc[view.entries.first_arc[spot] : view.entries.first_arc[spot + 1]]
    while search.sizes[QUEUED]:  # The seeds were queued without their potentials.
        pop(search)
    for at in range(search.sizes[TOUCHED]):
        _queue(bounds, guide, search, widen(search.touched[at]))
    last, highest_key = NO_NODE, _covered(bounds, limit)
    while search.sizes[QUEUED] and search.queue_key[0] <= highest_key:
        guide.sizes[SETTLED] += 1
        if guide.sizes[SETTLED] > most_settled:
            return last, False
        node = widen(pop(search))
        label = search.label[node]
        for arc in entries:
            if graph.tail[arc] == node:
                part = share_before(view, goals, goal, arc, 1.0)
                reached = cross_part(metric.costs, arc, label, graph.direction, part)
                if reached <= limit:
                    last, limit, highest_key = node, reached, _covered(bounds, reached)
        for out in range(graph.first_out[node], graph.first_out[node + 1]):
            head, arc = widen(graph.out_head[out]), graph.out_edge[out]
            if search.label[head] <= label:
                continue
            if lower(search, head, cross(metric.costs, arc, label, graph.direction), arc):
                _queue(bounds, guide, search, head)
    return last, search.sizes[QUEUED] == 0 or highest_key < bounds.covered[-1]


@inline
def _queue(bounds: LowerBounds, guide: Guide, search: Search, node: int) -> None:
    to_goal = _to_goal(bounds, guide, node)
    if to_goal < math.inf:
        enqueue(search, node, _covered(bounds, search.label[node]) + to_goal)


@inline
def _to_goal(bounds: LowerBounds, guide: Guide, node: int) -> float:
    own, first = widen(bounds.shortcuts.own_node[node]), guide.sizes[KNOWN]
    if guide.to_goal[own] == _UNKNOWN:
        _list_unknown(bounds.shortcuts, guide, own)
        _come_down(bounds, guide, first)
    return float(guide.to_goal[own])


@inline
def _least_cost(bounds: LowerBounds, view: StreetView, arc: int) -> float:
    own_node, edge = bounds.shortcuts.own_node, bounds.shortcuts.edge_of[arc]
    is_upward = own_node[view.graph.tail[arc]] < own_node[view.graph.head[arc]]
    return float(bounds.upward[edge] if is_upward else bounds.downward[edge])


@inline
def _covered(bounds: LowerBounds, label: float) -> float:
    last = len(bounds.pace) - 1
    seconds = min(max(label - bounds.first_label, 0.0), float(last * SLOT_SECONDS))
    slot = int(seconds / SLOT_SECONDS)
    return float(bounds.covered[slot] + (seconds - slot * SLOT_SECONDS) * bounds.pace[slot])


@kernel
def _search_from_goal(
    bounds: LowerBounds, guide: Guide, view: StreetView, goals: Sites, goal: int
) -> None:
    """Give the ancestors of the goal their potentials: up the tree, and down again."""
    shortcuts, to_goal, spot = bounds.shortcuts, guide.to_goal, goals.spot[goal]
    for node in guide.known[: guide.sizes[KNOWN]]:
        to_goal[node] = _UNKNOWN
    guide.sizes[KNOWN] = 0
    for entry in range(view.entries.first_arc[spot], view.entries.first_arc[spot + 1]):
        arc = view.entries.arc[entry]
        tail = widen(shortcuts.own_node[view.graph.tail[arc]])
        _list_unknown(shortcuts, guide, tail)
        cost = _least_cost(bounds, view, arc) * share_before(view, goals, goal, arc, 1.0)
        to_goal[tail] = min(to_goal[tail], cost)
    known, count = guide.known, guide.sizes[KNOWN]
    for at in range(1, count):  # Insertion sort: all but a few are in order.
        node, to = known[at], at
        while to and known[to - 1] > node:
            known[to], to = known[to - 1], to - 1
        known[to] = node
    for node in known[:count]:
        cost = to_goal[node]
        for edge in range(
            np.uint32(shortcuts.first_up[node]), np.uint32(shortcuts.first_up[node + 1])
        ):
            upper = np.uint32(shortcuts.upper[edge])
            to_goal[upper] = min(to_goal[upper], cost + bounds.downward[edge])
    _come_down(bounds, guide, widen(0))


@inline
def _list_unknown(shortcuts: Shortcuts, guide: Guide, node: int) -> None:
    while node != NO_PARENT and guide.to_goal[node] == _UNKNOWN:
        guide.to_goal[node], guide.known[guide.sizes[KNOWN]] = math.inf, node
        guide.sizes[KNOWN] += 1
        node = widen(shortcuts.parent[node])


@kernel
def _come_down(bounds: LowerBounds, guide: Guide, first: int) -> None:
    """Work out the potentials of the nodes listed from some place on, the highest first."""
    first_up, to_goal = bounds.shortcuts.first_up, guide.to_goal
    for at in range(guide.sizes[KNOWN] - 1, first - 1, -1):
        node = guide.known[at]
        least = to_goal[node]
        for edge in range(np.uint32(first_up[node]), np.uint32(first_up[node + 1])):
            least = min(
                least, bounds.upward[edge] + to_goal[np.uint32(bounds.shortcuts.upper[edge])]
            )
        to_goal[node] = least
