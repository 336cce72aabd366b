"""The sweep down the time-dependent hierarchy, through the nodes above some targets.

It needs no queue, so it serves many searches at once, each in its own *lane*.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s
from planner.graph.costs import Costs
from planner.graph.streets.hierarchy import (
    Hierarchy,
    cost_in,
    end_of,
    slot_of,
)
from planner.jit import inline, kernel, widen
from planner.solvers.dijkstra import (
    TOUCHED,
)
from planner.solvers.streets.hierarchy_climb import Climb, new_climb
from planner.solvers.streets.slot_ends import (
    cross_or_put_off,
    unpack_put_off,
)

LANES = 32
_NOT_SWEPT = -1
_SLOTS, _BEST = -2, -1  # the places in which `come_down` works
_MOST_PUT_OFF = 256  # by the sweep, before it turns to another node


class SweepState(NamedTuple):
    """The state of one search beyond Dijkstra's. All flags are clear between searches."""

    climb: Climb
    place: Int32s  # by node: its place in the sweep
    selected: Int32s
    is_listed: Bools  # by edge
    listed: Int32s
    barred: Float64s  # by node: a potential that is infinite outside a corridor


class Sweep(NamedTuple):
    """The nodes above some targets, from the core downward."""

    node: Int32s
    core: Int32s  # the first of them
    entry_node: Int32s  # the nodes of the roads from which the targets are entered
    entry_place: Int32s
    labels: Float64s  # [place, lane], with two further places
    cells: Float64s  # the same in one row


def new_scratch(hierarchy: Hierarchy) -> SweepState:
    """The state for searches on a hierarchy, in either direction."""
    nodes, edges = len(hierarchy.own_node), len(hierarchy.upward.tail)
    degree = max(np.diff(each.first_out).max() for each in (hierarchy.upward, hierarchy.downward))
    return SweepState(
        new_climb(hierarchy, _MOST_PUT_OFF + LANES * int(degree)),
        np.full(nodes, _NOT_SWEPT, np.int32),
        np.empty(nodes, np.int32),
        np.zeros(edges, bool),
        np.empty(edges, np.int32),
        np.full(nodes, np.inf),
    )


@contextmanager
def sweep_above(
    hierarchy: Hierarchy, scratch: SweepState, entries: Int32s, searches: int
) -> Iterator[Sweep]:
    """The sweep to some nodes of the roads. Within the block, `scratch.place` belongs to it."""
    own = hierarchy.own_node[entries]
    try:
        node = np.sort(scratch.selected[: _select(hierarchy, scratch, own)])
        scratch.place[node] = np.arange(len(node))
        core = node[node < hierarchy.core_count]
        labels = np.full((len(node) + 2, min(max(searches, 1), LANES)), np.inf)
        yield Sweep(node, core, entries, scratch.place[own], labels, labels.reshape(-1))
    except BaseException:
        scratch.place[:] = _NOT_SWEPT
        raise
    scratch.place[node] = _NOT_SWEPT


@kernel
def _select(hierarchy: Hierarchy, scratch: SweepState, nodes: Int32s) -> int:
    """List some nodes and all above them, as far as the core. Return how many there are."""
    down, count, done = hierarchy.downward, widen(0), 0
    for node in nodes:
        count = _add(scratch, count, widen(node))
    while done < count:
        node, done = scratch.selected[done], done + 1
        if node >= hierarchy.core_count:
            for out in range(down.first_out[node], down.first_out[node + 1]):
                count = _add(scratch, count, widen(down.out_head[out]))
    return count


@inline
def _add(scratch: SweepState, count: int, node: int) -> int:
    if scratch.place[node] != _NOT_SWEPT:
        return count
    scratch.place[node], scratch.selected[count] = count, node
    return count + 1


@inline
def copy_labels(scratch: SweepState, labels: Float64s, lane: int) -> None:
    """Start a lane with the labels of the last climb."""
    for at in range(scratch.climb.search.sizes[TOUCHED]):
        node = np.uint32(scratch.climb.search.touched[at])
        place = scratch.place[node]
        if place != _NOT_SWEPT:
            labels[place, lane] = scratch.climb.search.label[node]


@kernel
def come_down(
    hierarchy: Hierarchy, scratch: SweepState, costs: Costs, sweep: Sweep, limit: float
) -> None:
    """Label the nodes below the core. Edges stay put off until a node needs one of their heads."""
    down, put_off, labels = hierarchy.downward, scratch.climb.put_off, sweep.labels
    count, exact_until = widen(0), len(sweep.core)
    for place in range(len(sweep.core), len(sweep.node)):
        node, nearest = widen(sweep.node[place]), 0
        for out in range(down.first_out[node], down.first_out[node + 1]):
            nearest = max(nearest, scratch.place[down.out_head[out]])
        if nearest >= exact_until or count > _MOST_PUT_OFF:
            unpack_put_off(hierarchy, costs, put_off, widen(0), count, sweep.cells)
            count, exact_until = widen(0), place
        _as_if_in_one_slot(hierarchy, scratch, labels, node)
        own, slots, best = labels[place], labels[_SLOTS], labels[_BEST]
        for lane in range(len(own)):
            if best[lane] <= end_of(hierarchy, int(slots[lane])) or best[lane] == math.inf:
                own[lane] = best[lane]
                continue
            for out in range(down.first_out[node], down.first_out[node + 1]):
                label = labels[scratch.place[down.out_head[out]], lane]
                if label < own[lane] and label <= limit:
                    edge, cell = widen(down.out_edge[out]), place * len(own) + lane
                    label, count = cross_or_put_off(
                        hierarchy, put_off, count, edge, label, cell, own[lane]
                    )
                    own[lane] = min(own[lane], label)
    unpack_put_off(hierarchy, costs, put_off, widen(0), count, sweep.cells)


@inline
def _as_if_in_one_slot(
    hierarchy: Hierarchy, scratch: SweepState, labels: Float64s, node: int
) -> None:
    """For each lane, the slot of the earliest label above a node, and the best way at its costs.

    That is exact if it ends in the slot.
    """
    down, own = hierarchy.downward, labels[scratch.place[node]]
    slots, best = labels[_SLOTS], labels[_BEST]
    for lane in range(len(own)):
        slots[lane], best[lane] = hierarchy.last_label - 1, own[lane]
    for out in range(down.first_out[node], down.first_out[node + 1]):
        above = labels[scratch.place[down.out_head[out]]]
        for lane in range(len(own)):
            slots[lane] = min(slots[lane], above[lane])
    for lane in range(len(own)):
        slots[lane] = slot_of(hierarchy, slots[lane])[0]
    for out in range(down.first_out[node], down.first_out[node + 1]):
        above, edge = labels[scratch.place[down.out_head[out]]], widen(down.out_edge[out])
        for lane in range(len(own)):
            best[lane] = min(best[lane], above[lane] + cost_in(hierarchy, int(slots[lane]), edge))
