"""Crossing the shortcuts on which a car is when its slot ends.

Such a shortcut is put off, and its head gets an upper bound for a label. Most are then beaten by
another way. The rest are unpacked side by side, since each step of one waits for memory.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s
from planner.graph.costs import Costs, cross_part
from planner.graph.streets.hierarchy import (
    NEXT,
    NO_ROW,
    Hierarchy,
    cost_in,
    end_of,
    row_of,
    slot_of,
)
from planner.jit import inline, kernel, widen
from planner.jit.prefetching import prefetch

MARGIN = 1e-4  # seconds by which bounds are widened, for rounding
EDGE, START, CELL, LEAST, REACHED = range(5)  # the columns of `PutOff.rows`
_SLOT, _REST, _OWNER = range(3, 6)  # the further columns of `PutOff.parts`
_SIDE_BY_SIDE = 32


class PutOff(NamedTuple):
    """Scratch state. A cell is the place of an edge's head in some array of labels."""

    rows: Float64s
    parts: Float64s  # [this round or the next, part of an edge, column]


def new_put_off(hierarchy: Hierarchy, rows: int) -> PutOff:
    """Room for so many edges."""
    parts = _SIDE_BY_SIDE * hierarchy.most_branches + 1
    return PutOff(np.empty((rows, 5)), np.empty((2, parts, 6)))


@inline
def cross_or_put_off(
    hierarchy: Hierarchy,
    put_off: PutOff,
    count: int,
    edge: int,
    label: float,
    cell: int,
    best: float,
) -> tuple[float, int]:
    """A label for the head of a shortcut, and the new count of edges put off.

    The label is exact unless the count grows, or it is no lower than `best`. Labels beyond the span
    are not worked out: they only show that there is a way.
    """
    if label >= hierarchy.last_label:
        return label, count
    slot, end = slot_of(hierarchy, label)
    reached = label + cost_in(hierarchy, slot, edge)
    if reached <= end or end == hierarchy.last_label:
        return min(reached, end), count
    least, most = _overrun(hierarchy, slot, edge, end - label)
    if end + least >= best:
        return best, count
    row = put_off.rows[np.uint32(count)]
    row[EDGE], row[START], row[CELL], row[LEAST] = edge, label, cell, end + least
    return end + most, count + 1


@kernel
def unpack_put_off(
    hierarchy: Hierarchy, costs: Costs, put_off: PutOff, first: int, stop: int, labels: Float64s
) -> None:
    """Branch and bound over the arcs of some rows, which makes the labels of their cells exact.

    A row that gives its cell the label has it as `REACHED` too.
    """
    while first < stop:
        size, side = widen(0), widen(0)
        while first < stop and size < _SIDE_BY_SIDE:
            row, part = put_off.rows[np.uint32(first)], put_off.parts[0, np.uint32(size)]
            part[EDGE], part[START], part[CELL] = row[EDGE], row[START], row[CELL]
            part[_SLOT], part[_REST], part[_OWNER] = slot_of(hierarchy, row[START])[0], 0.0, first
            prefetch(hierarchy.part, int(row[EDGE]))
            size += int(row[LEAST] < labels[np.uint32(row[CELL])])
            row[REACHED], first = math.inf, first + 1
        while size:
            for at in range(size):
                _fetch(hierarchy, costs, put_off.parts[side, at])
            count = widen(0)
            for at in range(size):
                count = _split(hierarchy, costs, put_off, side, at, count, labels)
            size, side = count, 1 - side


@inline
def _fetch(hierarchy: Hierarchy, costs: Costs, part: Float64s) -> None:
    edge, slot = np.uint32(part[EDGE]), int(part[_SLOT])
    first, second = widen(hierarchy.part[edge, 0]), widen(hierarchy.part[edge, 1])
    if first < 0:
        prefetch(costs.kind, ~first)
        prefetch(costs.seconds, ~first)
        prefetch(costs.table, ~first)
    else:
        now = hierarchy.ticks[np.uint32(row_of(hierarchy, slot))]
        later = hierarchy.ticks[np.uint32(row_of(hierarchy, slot + 1))]
        prefetch(now, first)
        prefetch(now, second)
        prefetch(later, first)
        prefetch(later, second)


@inline
def _split(
    hierarchy: Hierarchy,
    costs: Costs,
    put_off: PutOff,
    side: int,
    at: int,
    count: int,
    labels: Float64s,
) -> int:
    """Hand the next round the half of each alternative in which the slot ends. Return its size."""
    part = put_off.parts[np.uint32(side), np.uint32(at)]
    row, label, rest, cell = int(part[EDGE]), part[START], part[_REST], np.uint32(part[CELL])
    slot = int(part[_SLOT])
    end = end_of(hierarchy, slot)
    while row != NO_ROW:
        halves = hierarchy.part[np.uint32(row)]
        first, second, row = widen(halves[0]), widen(halves[1]), widen(halves[NEXT])
        if first < 0:
            reached = cross_part(costs, ~first, label, hierarchy.upward.direction, 1.0) + rest
            if reached <= labels[cell]:
                labels[cell] = put_off.rows[np.uint32(part[_OWNER]), REACHED] = reached
            continue
        # Which half it is cannot be predicted, so arithmetic chooses it.
        before = cost_in(hierarchy, slot, first)
        in_first = int(label + before > end)
        inner, start = second + in_first * (first - second), label + (1 - in_first) * before
        after = rest + in_first * cost_in(hierarchy, slot + 1, second)
        least, most = _overrun(hierarchy, slot, inner, end - start)
        prefetch(hierarchy.part, inner)
        half = put_off.parts[np.uint32(1 - side), np.uint32(count)]
        half[EDGE], half[START], half[CELL] = inner, start, part[CELL]
        half[_SLOT], half[_REST], half[_OWNER] = part[_SLOT], after, part[_OWNER]
        count += int(end + least + after < labels[cell])
        labels[cell] = min(labels[cell], end + most + after)
    return count


@inline
def _overrun(hierarchy: Hierarchy, slot: int, edge: int, left: float) -> tuple[float, float]:
    """Bounds on how far into the next slot an edge ends, with so many seconds `left` of this."""
    speeding, slowing = hierarchy.speeding[np.uint32(slot)], hierarchy.slowing[np.uint32(slot)]
    over, later = cost_in(hierarchy, slot, edge) - left, cost_in(hierarchy, slot + 1, edge)
    return max(over / speeding, later - left * slowing) - MARGIN, over * slowing + MARGIN
