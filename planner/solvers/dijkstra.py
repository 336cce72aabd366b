"""Time-dependent Dijkstra (paper, section III.A), for both directions.

Labels are `direction * time`. A search is seeded with `reach`, advanced with `settle`, and can be
seeded and advanced again: a node whose label falls simply goes back into the queue.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s, Int64s
from planner.graph.adjacency import Adjacency
from planner.graph.costs import Costs, cross
from planner.jit import inline, kernel

NO_EDGE = NO_NODE = -1
QUEUED, TOUCHED = 0, 1  # the entries of Search.sizes
_NOT_QUEUED = -1


class Search(NamedTuple):
    """The state of one search. `reset` clears only what was touched, so it is cheap to reuse."""

    label: Float64s
    parent_edge: Int32s  # negative at a seed
    touched: Int32s
    queue_key: Float64s  # a binary heap
    queue_node: Int32s
    queue_position: Int32s
    sizes: Int64s


class Potential(NamedTuple):
    """An A* potential: a lower bound on the cost to the goal, by straight line or by node."""

    cost_per_metre: float = 0.0
    node_position: Float64s = np.zeros((0, 3))
    goal: tuple[float, float, float] = (0.0, 0.0, 0.0)
    cost_to_goal: Float64s = np.zeros(0)


NO_POTENTIAL = Potential()


def new_search(node_count: int) -> Search:
    """The state for searches on a graph of this size."""
    return Search(
        np.full(node_count, np.inf),
        np.full(node_count, NO_EDGE, np.int32),
        np.empty(node_count, np.int32),
        np.empty(node_count + 1),
        np.empty(node_count + 1, np.int32),
        np.full(node_count, _NOT_QUEUED, np.int32),
        np.zeros(2, np.int64),
    )


@kernel
def settle(
    graph: Adjacency, costs: Costs, potential: Potential, search: Search, limit: float, until: int
) -> None:
    """Fix labels in order, up to `limit`, or until that of the node `until` is final."""
    while search.sizes[QUEUED] > 0 and search.queue_key[0] <= limit:
        if until != NO_NODE and search.label[until] < math.inf and search.queue_position[until] < 0:
            return
        node = pop(search)
        label = search.label[node]
        for out in range(graph.first_out[node], graph.first_out[node + 1]):
            head, edge = graph.out_head[out], graph.out_edge[out]
            if search.label[head] > label:
                reach(potential, search, head, cross(costs, edge, label, graph.direction), edge)


@inline
def reach(potential: Potential, search: Search, node: int, label: float, parent_edge: int) -> None:
    """Offer a node a label."""
    if lower(search, node, label, parent_edge):
        enqueue(search, node, label + _lower_bound(potential, node))


@inline
def lower(search: Search, node: int, label: float, parent_edge: int) -> bool:
    """The first half of `reach`, for searches that have their own order. Whether the label fell."""
    if not label < search.label[node]:
        return False
    if search.label[node] == math.inf:
        search.touched[search.sizes[TOUCHED]] = node
        search.sizes[TOUCHED] += 1
    search.label[node], search.parent_edge[node] = label, parent_edge
    return True


@inline
def enqueue(search: Search, node: int, key: float) -> None:
    """The second half. A node that is in the queue must not be given a higher key."""
    position = search.queue_position[node]
    if position == _NOT_QUEUED:
        position = search.sizes[QUEUED]
        search.sizes[QUEUED] += 1
    _sift_up(search, position, key, node)


@kernel
def reset(search: Search) -> None:
    """Forget the last search."""
    for at in range(search.sizes[TOUCHED]):
        node = search.touched[at]
        search.label[node], search.queue_position[node] = math.inf, _NOT_QUEUED
    search.sizes[QUEUED] = search.sizes[TOUCHED] = 0


@inline
def _lower_bound(potential: Potential, node: int) -> float:
    if potential.cost_per_metre == 0:
        return potential.cost_to_goal[node] if len(potential.cost_to_goal) else 0.0
    x = potential.node_position[node, 0] - potential.goal[0]
    y = potential.node_position[node, 1] - potential.goal[1]
    z = potential.node_position[node, 2] - potential.goal[2]
    return potential.cost_per_metre * math.sqrt(x * x + y * y + z * z)


@inline
def pop(search: Search) -> int:
    """Sink the hole at the top to a leaf without a branch, then fill it with the last entry."""
    top: int = search.queue_node[0]
    size = search.sizes[QUEUED] - 1
    search.sizes[QUEUED] = size
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += search.queue_key[child + 1] < search.queue_key[child]
        _place(search, hole, search.queue_key[child], search.queue_node[child])
        hole = child
    if hole < size:
        _sift_up(search, hole, search.queue_key[size], search.queue_node[size])
    search.queue_position[top] = _NOT_QUEUED
    return top


@inline
def _sift_up(search: Search, hole: int, key: float, node: int) -> None:
    while hole > 0 and key < search.queue_key[(hole - 1) >> 1]:
        parent = (hole - 1) >> 1
        _place(search, hole, search.queue_key[parent], search.queue_node[parent])
        hole = parent
    _place(search, hole, key, node)


@inline
def _place(search: Search, position: int, key: float, node: int) -> None:
    search.queue_key[position], search.queue_node[position] = key, node
    search.queue_position[node] = position
