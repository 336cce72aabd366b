"""A time-dependent contraction hierarchy of the roads, exact for a span of some hours.

Speeds change only between slots. So within a slot a shortcut has one cost, and it is unpacked only
by a search that is on it when the slot ends. No shortcut takes longer than a slot. Arcs that do,
and those that are disrupted in the span, stay in the core as they are.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s
from planner.graph.adjacency import Adjacency, adjacency
from planner.graph.costs import (
    BACKWARD,
    FORWARD,
    SLOT_SECONDS,
    Costs,
    shares_in_slots,
    spans_between,
)
from planner.graph.streets.road_contraction import (
    IN_CORE,
    EdgeAlternatives,
    Edges,
    contract_between_bounds,
)
from planner.jit import inline, kernel, widen
from planner.threads import in_threads

# The spacing of float64 times from 2004 to 2038. A label rounds each arc's cost to it, so sums of
# ticks give the very labels that a search arc by arc does.
TICK_SECONDS = 2.0**-22
_MOST_TICKS = 2**32 - 1
NEXT, NO_ROW = 2, -(2**31)  # the last column of `Hierarchy.part`, and its end mark


class Hierarchy(NamedTuple):
    """The hierarchy as a search in one direction sees it. Slots count from `first_label`.

    Searches wait mostly for memory. So nodes are numbered from the core downward, and the parts
    of a shortcut have numbers that lie close together.
    """

    upward: Adjacency  # with the edges within the core
    downward: Adjacency  # the edges into each node, from those above it
    own_node: Int32s  # by node of the roads
    road_node: Int32s
    core_count: int
    first_label: float
    last_label: float
    ticks: Array  # [slot in the order of time, edge]
    plain_count: int  # Each of the first edges is one arc, whose ticks are not used.
    # A row for each edge's first alternative, and then the others: two edges or twice the
    # complement of an arc, and the row of the next alternative.
    part: Int32s
    # By slot, the most times that any road is as fast in the next one, and as slow.
    speeding: Float64s
    slowing: Float64s
    most_branches: int


def hierarchies(roads: Adjacency, costs: Costs, slots: range) -> dict[int, Hierarchy]:
    """Contract the forward graph for some slots since 1970. The result is by direction."""
    shares = shares_in_slots(costs, slots)
    start, end = float(slots.start * SLOT_SECONDS), float(slots.stop * SLOT_SECONDS)
    is_plain = ~(costs.seconds < SLOT_SECONDS / 2 * shares.min(axis=1)[costs.table])
    is_plain[costs.span_edge[spans_between(costs, start, end)]] = True
    plain = np.flatnonzero(is_plain).astype(np.int32)
    uses = np.bincount(costs.table[~is_plain], minlength=len(shares))
    rank, edges, made = _contracted(roads, costs, shares, uses, is_plain)

    road_node = np.argsort(-rank, kind="stable").astype(np.int32)
    own_node, core_count = np.empty_like(road_node), int((rank == IN_CORE).sum())
    own_node[road_node] = np.arange(len(rank))
    tail, head = own_node[edges.tail], own_node[edges.head]
    number = len(plain) + _numbered(made, tail, np.maximum(tail, head) < core_count)
    size = len(plain) + len(number)
    part = np.full((size + len(made.edge) - len(number), 3), NO_ROW, np.int32)
    part[: len(plain), :2] = ~plain[:, np.newaxis]
    _fill_parts(made, number, part, size)
    ticks = _ticks(made, number, costs, shares, size)
    ends = np.empty((2, size), np.int32)
    ends[:, : len(plain)] = own_node[roads.tail[plain]], own_node[roads.head[plain]]
    ends[0, number], ends[1, number] = tail, head

    def upward(direction: int) -> Adjacency:
        near, far = ends[::direction]
        edge = np.flatnonzero((far < near) | (far < core_count)).astype(np.int32)
        some = adjacency(ends[0, edge], ends[1, edge], len(rank), direction)
        return some._replace(out_edge=edge[some.out_edge], tail=near, head=far)

    up = {direction: upward(direction) for direction in (FORWARD, BACKWARD)}

    def view(direction: int) -> Hierarchy:
        in_use = shares[uses > 0, ::direction]
        change = in_use[:, 1:] / in_use[:, :-1]
        first_label, last_label = sorted((direction * start, direction * end))
        return Hierarchy(
            up[direction],
            up[-direction],
            own_node,
            road_node,
            core_count,
            first_label,
            last_label,
            ticks,
            len(plain),
            part if direction == FORWARD else part.take([1, 0, 2], axis=1),
            change.max(axis=0, initial=1e-9),
            (1 / change).max(axis=0, initial=1e-9),
            int(edges.branches.max(initial=1)),
        )

    return {direction: view(direction) for direction in up}


def _contracted(
    roads: Adjacency, costs: Costs, shares: Float64s, uses: Array, is_plain: Bools
) -> tuple[Int32s, Edges, EdgeAlternatives]:
    """Contract with bounds that are measured on a clock which runs at the usual road's pace.

    The quickest way is the same on any clock. On this one, a rush hour that slows all roads alike
    widens no bound.
    """
    chosen = np.flatnonzero(~is_plain).astype(np.int32)
    is_kept = np.zeros(len(roads.first_out) - 1, bool)
    is_kept[roads.tail[is_plain]] = is_kept[roads.head[is_plain]] = True
    pace = np.exp(uses[uses > 0] @ np.log(shares[uses > 0]) / max(len(chosen), 1))
    slowness = pace / shares.clip(min=1e-9)
    low, high = (
        costs.seconds * bound[costs.table] for bound in (slowness.min(axis=1), slowness.max(axis=1))
    )
    arcs = Edges(roads.tail, roads.head, low, high, chosen[:0])
    return contract_between_bounds(arcs, chosen, is_kept, SLOT_SECONDS * pace.min())


def _numbered(made: EdgeAlternatives, tail: Int32s, in_core: Bools) -> Int32s:
    """New numbers for the edges: the core's by tail, and then the others depth first."""
    core = np.flatnonzero(in_core)
    number = np.full(len(tail), -1, np.int32)
    number[core[np.argsort(tail[core], kind="stable")]] = np.arange(len(core))
    latest = np.empty(len(tail), np.int32)
    latest[made.edge] = np.arange(len(made.edge))
    _number_parts(made.first[latest], made.second[latest], number, len(core), latest)
    return number


@kernel
def _number_parts(first: Int32s, second: Int32s, number: Int32s, count: int, stack: Int32s) -> None:
    for root in range(len(number) - 1, -1, -1):
        if number[root] < 0:
            number[root], count = count, count + 1
        stack[0], size = root, 1
        while size:
            size -= 1
            for part in (first[stack[size]], second[stack[size]]):
                if part >= 0 and number[part] < 0:
                    number[part], count = count, count + 1
                    stack[size], size = part, size + 1


@kernel
def _fill_parts(made: EdgeAlternatives, number: Int32s, part: Int32s, free_row: int) -> None:
    for at in range(len(made.edge)):
        row = widen(number[made.edge[at]])
        if part[row, 0] != NO_ROW:
            part[free_row, NEXT], part[row, NEXT] = part[row, NEXT], free_row
            row, free_row = free_row, free_row + 1
        first, second = made.first[at], made.second[at]
        part[row, 0] = first if first < 0 else number[first]
        part[row, 1] = second if second < 0 else number[second]


def _ticks(
    made: EdgeAlternatives, number: Int32s, costs: Costs, shares: Float64s, size: int
) -> Array:
    """The cost of each edge in each slot."""
    arc_count = int((made.first < 0).sum())  # The arcs come first.
    arc, edge = ~made.first[:arc_count], number[made.edge].astype(np.uint32)
    parts = number[np.stack([made.first[arc_count:], made.second[arc_count:]])].astype(np.uint32)
    seconds, table, by_slot = costs.seconds[arc], costs.table[arc], np.ascontiguousarray(shares.T)
    ticks = np.empty((len(by_slot), size), np.uint32)

    def fill(slot: int) -> None:
        ticks[slot] = _MOST_TICKS
        _add_up(edge, parts, seconds, table, by_slot[slot], ticks[slot])

    list(in_threads(fill, range(len(ticks))))
    return ticks


@kernel
def _add_up(
    edge: Array, parts: Array, seconds: Float64s, table: Int32s, share: Float64s, ticks: Array
) -> None:
    for at in range(len(seconds)):
        cost = round(seconds[at] / share[table[at]] / TICK_SECONDS)
        ticks[edge[at]] = min(widen(ticks[edge[at]]), cost)
    for at, own in enumerate(edge[len(seconds) :]):
        cost = widen(ticks[parts[0, at]]) + widen(ticks[parts[1, at]])
        ticks[own] = min(widen(ticks[own]), cost)


@inline
def slot_of(hierarchy: Hierarchy, label: float) -> tuple[int, float]:
    """The slot of a label within the span, and the label at which it ends."""
    slot = int((label - hierarchy.first_label) / SLOT_SECONDS)
    return slot, end_of(hierarchy, slot)


@inline
def end_of(hierarchy: Hierarchy, slot: int) -> float:
    """The label at which a slot ends."""
    return hierarchy.first_label + (slot + 1) * SLOT_SECONDS


@inline
def cost_in(hierarchy: Hierarchy, slot: int, edge: int) -> float:
    """The seconds of an edge that is crossed within one slot."""
    ticks = hierarchy.ticks[np.uint32(row_of(hierarchy, slot)), np.uint32(edge)]
    return float(ticks * TICK_SECONDS)


@inline
def row_of(hierarchy: Hierarchy, slot: int) -> int:
    """A slot's row of `ticks`."""
    return slot if hierarchy.upward.direction == FORWARD else len(hierarchy.ticks) - 1 - slot
