"""A customizable contraction hierarchy (CCH): shortcuts that serve any constant costs.

Nodes are eliminated by least degree, and all the neighbours of each are joined. So the nodes above
a node are its ancestors in one tree, the elimination tree, and a search needs no queue.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Float32s, Float64s, Int32s, Int64s, offsets_from_counts
from planner.graph.adjacency import Adjacency
from planner.jit import inline, kernel, widen

NO_PARENT = -1
# For each node. Real maps have some tens. On a huge grid, shortcuts cost more than they save.
_MOST_TRIANGLES = 2000
_USED, _NEEDED, _TRIANGLES = range(3)  # the entries of `_Remaining.sizes`


class Shortcuts(NamedTuple):
    """Undirected edges, each listed at its lower end. Nodes are numbered in postorder."""

    own_node: Int32s  # by node of the roads
    parent: Int32s
    first_up: Int32s
    upper: Int32s  # by edge, rising at each node
    first_down: Int32s
    down_edge: Int32s
    down_end: Int32s  # where the edges of its lower end stop
    edge_of: Int32s  # by arc of the roads; one past the last for a loop
    triangle_count: int


class _Remaining(NamedTuple):
    """Each node's run of neighbours. That of an eliminated node stays as it was."""

    start: Int32s
    degree: Int32s
    room: Int32s
    last_met_by: Int32s
    busy_in_pass: Int32s
    neighbour: Int32s
    sizes: Int64s


def shortcuts_of(roads: Adjacency) -> Shortcuts | None:
    """Eliminate all nodes of a forward graph, unless that takes too many shortcuts."""
    count = len(roads.first_out) - 1
    order = np.empty(count, np.int32)
    if (graph := _eliminated(roads, order)) is None:
        return None
    own_node, parent, size = np.empty((3, count), np.int32)
    _number_in_postorder(graph, order, own_node, parent, size)
    order[own_node] = np.arange(count)
    first_up, first_down = offsets_from_counts(graph.degree[order]), np.zeros(count + 2, np.int32)
    upper, down_edge, down_end = np.empty((3, first_up[-1]), np.int32)
    edges = first_up, upper, first_down, down_edge, down_end, np.empty_like(roads.tail)
    made = Shortcuts(own_node, parent, *edges, int(graph.sizes[_TRIANGLES]))
    _list_edges(graph, roads, order, made, first_up.copy())
    return made


def customized(shortcuts: Shortcuts, roads: Adjacency, seconds: Float64s) -> Float32s:
    """The metric for some costs by arc: a row upward and a row downward, by edge."""
    size = len(shortcuts.upper) + 1
    metric = np.full((2, size), np.inf, np.float32)
    is_downward = shortcuts.own_node[roads.tail] > shortcuts.own_node[roads.head]
    np.minimum.at(metric.ravel(), shortcuts.edge_of + size * is_downward, np.float32(seconds))
    metric[:, -1] = 0
    _relax_triangles(shortcuts, metric[0], metric[1], np.empty(len(shortcuts.parent), np.uint32))
    return metric


def _eliminated(roads: Adjacency, order: Int32s) -> _Remaining | None:
    """A pass takes no two neighbours, which keeps the tree low."""
    count = len(order)
    room = np.bincount(np.append(roads.tail, roads.head), minlength=count).astype(np.int32)
    start, unset = offsets_from_counts(room), np.full((2, count), -1, np.int32)
    neighbour, sizes = np.empty(8 * int(start[-1]), np.int32), np.array([start[-1], 0, 0], np.int64)
    graph = _Remaining(start[:-1], np.zeros_like(room), room, unset[0], unset[1], neighbour, sizes)
    _join_ends(graph, roads)
    waiting, done, turn, most = np.arange(count, dtype=np.int32), 0, 0, 1
    while done < count:
        if sizes[_TRIANGLES] > _MOST_TRIANGLES * count:
            return None
        if sizes[_NEEDED] > len(graph.neighbour):
            graph = graph._replace(neighbour=np.resize(graph.neighbour, 2 * sizes[_NEEDED]))
        taken = _eliminate_some(graph, waiting[: count - done], order[done:], most, turn)
        done, turn = done + taken, turn + 1
        if 50 * taken <= count - done:
            most += 1 if taken else 1 + most // 16
    return graph


@kernel
def _join_ends(graph: _Remaining, roads: Adjacency) -> None:
    for arc in range(len(roads.tail)):
        tail, head = roads.tail[arc], roads.head[arc]
        is_new = tail != head
        for at in range(graph.start[tail], graph.start[tail] + graph.degree[tail]):
            is_new &= graph.neighbour[at] != head
        if is_new:
            for node, other in ((tail, head), (head, tail)):
                graph.neighbour[graph.start[node] + graph.degree[node]] = other
                graph.degree[node] += 1


@kernel
def _eliminate_some(graph: _Remaining, waiting: Int32s, order: Int32s, most: int, turn: int) -> int:
    """One pass over the nodes of at most some degree. Return how many went."""
    taken, used = 0, graph.sizes[_USED]
    for at in range(len(waiting)):
        node = waiting[at]
        waiting[at - taken] = node
        if graph.degree[node] > most or graph.busy_in_pass[node] == turn:
            continue
        start, end, needed = graph.start[node], graph.start[node] + graph.degree[node], 0
        for each in range(start, end):
            needed += 2 * (graph.degree[graph.neighbour[each]] + end - start)
        if used + needed > len(graph.neighbour):
            graph.sizes[_NEEDED] = used + needed
            continue
        graph.sizes[_TRIANGLES] += widen(end - start) * (end - start - 1) // 2
        order[taken], graph.last_met_by[node], taken = node, node, taken + 1
        for each in range(start, end):
            graph.last_met_by[graph.neighbour[each]] = node
        for each in range(start, end):
            graph.busy_in_pass[graph.neighbour[each]] = turn
            used = _inherit(graph, widen(graph.neighbour[each]), widen(node), used)
    graph.sizes[_USED] = used
    return taken


@inline
def _inherit(graph: _Remaining, heir: int, node: int, used: int) -> int:
    """Give one neighbour of a node all the others, in place of the node."""
    start, neighbour = widen(graph.start[heir]), graph.neighbour
    to = start
    if graph.degree[heir] + graph.degree[node] - 1 > graph.room[heir]:
        graph.room[heir] = 2 * (graph.degree[heir] + graph.degree[node])
        to, used = used, used + graph.room[heir]
    graph.start[heir] = to
    for at in range(np.uint32(start), np.uint32(start + graph.degree[heir])):
        neighbour[np.uint32(to)] = other = neighbour[at]
        to += graph.last_met_by[np.uint32(other)] != node
    for at in range(
        np.uint32(graph.start[node]), np.uint32(graph.start[node] + graph.degree[node])
    ):
        neighbour[np.uint32(to)] = other = neighbour[at]
        to += other != heir
    graph.degree[heir] = to - graph.start[heir]
    return used


@kernel
def _number_in_postorder(
    graph: _Remaining, order: Int32s, own_node: Int32s, parent: Int32s, size: Int32s
) -> None:
    """So a subtree, which is a part of the map, lies together in memory."""
    above, free = graph.last_met_by, graph.busy_in_pass
    for at in range(len(order)):
        own_node[order[at]], size[at] = at, 1
    for node in order:
        lowest = len(order)
        for at in range(graph.start[node], graph.start[node] + graph.degree[node]):
            lowest = min(lowest, own_node[graph.neighbour[at]])
        above[node] = order[lowest] if lowest < len(order) else NO_PARENT
        if above[node] != NO_PARENT:
            size[above[node]] += size[node]
    top = len(order) - 1
    for at in range(len(order) - 1, -1, -1):
        node = order[at]
        if above[node] == NO_PARENT:
            own_node[node], parent[top], top = top, NO_PARENT, top - size[node]
        else:
            own_node[node] = free[above[node]]
            parent[own_node[node]] = own_node[above[node]]
            free[above[node]] -= size[node]
        free[node] = own_node[node] - 1


@kernel
def _list_edges(
    graph: _Remaining, roads: Adjacency, road_node: Int32s, made: Shortcuts, free: Int32s
) -> None:
    """Two counting sorts, by the upper end and then by the lower. Then find each arc's edge."""
    first_down = made.first_down
    for node in road_node:
        for at in range(graph.start[node], graph.start[node] + graph.degree[node]):
            graph.neighbour[at] = made.own_node[graph.neighbour[at]]
            first_down[graph.neighbour[at] + 2] += 1
    for node in range(2, len(first_down)):
        first_down[node] += first_down[node - 1]
    for lower, node in enumerate(road_node):
        for at in range(graph.start[node], graph.start[node] + graph.degree[node]):
            made.down_edge[first_down[graph.neighbour[at] + 1]] = lower
            first_down[graph.neighbour[at] + 1] += 1
    for upper in range(len(road_node)):
        for at in range(first_down[upper], first_down[upper + 1]):
            lower = made.down_edge[at]
            made.down_edge[at], made.down_end[at] = free[lower], made.first_up[lower + 1]
            made.upper[free[lower]] = upper
            free[lower] += 1
    for arc in range(len(roads.tail)):
        tail, head = made.own_node[roads.tail[arc]], made.own_node[roads.head[arc]]
        edge = len(made.upper) if tail == head else widen(made.first_up[min(tail, head)])
        while tail != head and made.upper[edge] != max(tail, head):
            edge += 1
        made.edge_of[arc] = edge


@kernel
def _relax_triangles(
    shortcuts: Shortcuts, upward: Float32s, downward: Float32s, edge_to: Int32s
) -> None:
    """Lower each edge to the best way through a node below both its ends."""
    upper = shortcuts.upper
    for node in range(len(shortcuts.parent)):
        for edge in range(shortcuts.first_up[node], shortcuts.first_up[node + 1]):
            edge_to[upper[edge]] = edge
        for at in range(shortcuts.first_down[node], shortcuts.first_down[node + 1]):
            below = shortcuts.down_edge[at]
            leaving, entering = downward[below], upward[below]
            for other in range(np.uint32(below + 1), np.uint32(shortcuts.down_end[at])):
                edge = edge_to[np.uint32(upper[other])]
                upward[edge] = min(upward[edge], leaving + upward[other])
                downward[edge] = min(downward[edge], downward[other] + entering)
