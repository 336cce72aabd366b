"""The search upward in the time-dependent hierarchy and across its core, by delta-stepping.

Each round scans the nodes within a minute of the lowest label, in any order. A node whose label
falls again is scanned again. Few edges of the core are so short, so that costs less than a heap.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.costs import Costs, cross
from planner.graph.streets.hierarchy import (
    TICK_SECONDS,
    Hierarchy,
    row_of,
    slot_of,
)
from planner.jit import inline, kernel, widen
from planner.jit.prefetching import prefetch
from planner.solvers.dijkstra import (
    NO_EDGE,
    TOUCHED,
    Search,
    lower,
    new_search,
    reset,
)
from planner.solvers.streets.slot_ends import (
    CELL,
    EDGE,
    LEAST,
    MARGIN,
    REACHED,
    PutOff,
    cross_or_put_off,
    new_put_off,
    unpack_put_off,
)

_ROUND_SECONDS = 60.0


class Climb(NamedTuple):
    """Scratch state. No node is waiting between searches."""

    search: Search  # the labels of the hierarchy's own nodes
    put_off: PutOff
    is_waiting: Bools
    waiting: Int32s
    due: Int32s  # the nodes of this round


def new_climb(hierarchy: Hierarchy, put_off: int) -> Climb:
    """The state for either direction. It has room for at least so many edges put off."""
    nodes, edges = len(hierarchy.own_node), len(hierarchy.upward.tail)
    return Climb(
        new_search(nodes),
        new_put_off(hierarchy, max(2 * edges, put_off)),
        np.zeros(nodes, bool),
        np.empty(nodes + 1, np.int32),
        np.empty(nodes + 1, np.int32),
    )


@kernel
def climb_from(
    hierarchy: Hierarchy, climb: Climb, costs: Costs, seeded: Search, wanted: Int32s, limit: float
) -> None:
    """Label the nodes above some seeds, and the core as far as its `wanted` nodes or `limit`."""
    search, size, count, final, lowest = climb.search, widen(0), widen(0), 0, math.inf
    reset(search)
    for at in range(seeded.sizes[TOUCHED]):
        seed, label = hierarchy.own_node[seeded.touched[at]], seeded.label[seeded.touched[at]]
        lower(search, widen(seed), label, widen(NO_EDGE))
        size, lowest = _wait(climb, size, widen(seed)), min(lowest, label)
    while lowest <= limit and lowest < math.inf:
        while final < len(wanted) and search.label[wanted[final]] <= lowest:
            final += 1
        until = lowest + _ROUND_SECONDS
        size, count, lowest = _catch_up(hierarchy, climb, costs, size, count, until)
        size, due, least = _take_due(climb, size, until)
        lowest = min(lowest, least)
        for at in range(due):
            _fetch(hierarchy, search, widen(climb.due[at]))
        for at in range(due):
            node = widen(climb.due[at])
            climb.is_waiting[node] = False
            if node >= hierarchy.core_count or final < len(wanted):
                size, count, lowest = _go_up(hierarchy, climb, costs, node, size, count, lowest)
    for at in range(size):
        climb.is_waiting[climb.waiting[at]] = False


@inline
def _wait(climb: Climb, size: int, node: int) -> int:
    climb.waiting[np.uint32(size)] = node
    size += int(not climb.is_waiting[np.uint32(node)])
    climb.is_waiting[np.uint32(node)] = True
    return size


@inline
def _take_due(climb: Climb, size: int, until: float) -> tuple[int, int, float]:
    """Return how many nodes stay, how many are due, and a lower bound on the labels that stay."""
    left, due, lowest = 0, 0, math.inf
    for at in range(size):
        node = climb.waiting[at]
        label = climb.search.label[np.uint32(node)]
        climb.waiting[np.uint32(left)] = climb.due[np.uint32(due)] = node
        is_due = int(label <= until)
        left, due, lowest = left + 1 - is_due, due + is_due, min(lowest, label)
    return left, due, max(lowest, until) if left else math.inf


@inline
def _fetch(hierarchy: Hierarchy, search: Search, node: int) -> None:
    up = hierarchy.upward
    slot, _ = slot_of(hierarchy, min(search.label[node], hierarchy.last_label - 1))
    ticks = hierarchy.ticks[np.uint32(row_of(hierarchy, slot))]
    if up.first_out[node] < up.first_out[node + 1]:
        prefetch(ticks, widen(up.out_edge[up.first_out[node]]))
        prefetch(ticks, widen(up.out_edge[up.first_out[node + 1] - 1]))


@inline
def _go_up(
    hierarchy: Hierarchy,
    climb: Climb,
    costs: Costs,
    node: int,
    size: int,
    count: int,
    lowest: float,
) -> tuple[int, int, float]:
    """Relax a node's edges. Return how many nodes wait, how many edges, and their least label."""
    up, search, label = hierarchy.upward, climb.search, climb.search.label[node]
    slot, end = slot_of(hierarchy, min(label, hierarchy.last_label - 1))
    ticks = hierarchy.ticks[np.uint32(row_of(hierarchy, slot))]
    # A second at this slot's speeds takes no less than this in the next.
    shortest = min(1 / hierarchy.speeding[slot], 1.0) if end < hierarchy.last_label else 0.0
    for out in range(np.uint32(up.first_out[node]), np.uint32(up.first_out[node + 1])):
        head, edge = np.uint32(up.out_head[np.uint32(out)]), widen(up.out_edge[np.uint32(out)])
        known = search.label[head]
        if edge < hierarchy.plain_count:
            least = reached = label
            if label >= known:
                continue
            if label < hierarchy.last_label:
                least = reached = cross(costs, ~widen(hierarchy.part[edge, 0]), label, up.direction)
        else:
            over = label - end + ticks[np.uint32(edge)] * TICK_SECONDS
            least = end + min(over, over * shortest - MARGIN)
            if least >= known:
                continue
            reached, count = cross_or_put_off(
                hierarchy, climb.put_off, count, edge, label, widen(head), known
            )
        if least < known and label < known:
            lowest = min(lowest, max(least, label))
        if lower(search, widen(head), reached, edge):
            size = _wait(climb, size, widen(head))
    return size, count, lowest


@inline
def _catch_up(
    hierarchy: Hierarchy, climb: Climb, costs: Costs, size: int, count: int, until: float
) -> tuple[int, int, float]:
    """Unpack the edges that may end by a label. Return as `_go_up` does, for the others."""
    search, rows, at, stop, lowest = climb.search, climb.put_off.rows, 0, count, math.inf
    if 2 * count > len(rows):  # A round may put off every edge once more.
        until = math.inf
    while at < count:
        if rows[np.uint32(at), LEAST] > until:
            at, lowest = at + 1, min(lowest, rows[np.uint32(at), LEAST])
            continue
        count -= 1
        for column in range(REACHED):
            rows[at, column], rows[count, column] = rows[count, column], rows[at, column]
    unpack_put_off(hierarchy, costs, climb.put_off, count, stop, search.label)
    for at in range(count, stop):
        head = int(rows[at, CELL])
        if rows[at, REACHED] == search.label[head]:
            search.parent_edge[head], size = int(rows[at, EDGE]), _wait(climb, size, head)
    return size, count, lowest
