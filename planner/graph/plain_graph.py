"""A plain graph for shortest-path trees, and how one differs from another."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from planner.arrays import Array, Bools, Int32s, items_of
from planner.graph.adjacency import Adjacency
from planner.graph.costs import DISRUPTED_ROAD, FORWARD, PIECEWISE, ROAD, TIMETABLE, Costs

GONE = -1


class Difference(NamedTuple):
    """From an old graph to a new one. The maps are None where the two are numbered alike."""

    changed_edges: Int32s  # in the new graph: those that are new, or may cost otherwise
    new_node: Int32s | None = None  # by old node, or GONE
    new_edge: Int32s | None = None


class PlainGraph:
    """Edges with costs, between nodes with names. Several nodes may share a name.

    `keys` says which node of another graph is the same one. A wrong match only makes more edges
    count as changed.
    """

    def __init__(
        self,
        adjacency: Callable[[int], Adjacency],
        costs: Costs,
        keys: Array,
        names: Callable[[], Sequence[Hashable]],
    ) -> None:
        self.adjacency, self.costs, self.keys, self._names = adjacency, costs, keys, names
        self._differences: WeakKeyDictionary[PlainGraph, Difference] = WeakKeyDictionary()

    @cached_property
    def names(self) -> Sequence[Hashable]:
        """The name of each node."""
        return self._names()

    @cached_property
    def nodes_by_name(self) -> dict[Hashable, list[int]]:
        """The nodes of each name."""
        nodes: dict[Hashable, list[int]] = {}
        for node, name in enumerate(self.names):
            nodes.setdefault(name, []).append(node)
        return nodes

    def difference_from(self, old: PlainGraph) -> Difference:
        """What changed. It is worked out once, however many trees ask."""
        if old is self:
            return Difference(np.zeros(0, np.int32))
        if old not in self._differences:
            self._differences[old] = self._compare(old)
        return self._differences[old]

    def _compare(self, old: PlainGraph) -> Difference:
        before, after = old.adjacency(FORWARD), self.adjacency(FORWARD)
        if before is after:
            differs = _differ(old.costs, slice(None), self.costs, slice(None))
            return Difference(np.flatnonzero(differs).astype(np.int32))
        new_node = _matches(old.keys, self.keys)
        # An end that is GONE makes the pair negative, which matches none.
        pairs = new_node[before.tail].astype(np.int64) << 32 | new_node[before.head]
        new_edge = _matches(pairs, after.tail.astype(np.int64) << 32 | after.head)
        kept = np.flatnonzero(new_edge != GONE)
        differs = np.ones(len(after.tail), bool)
        differs[new_edge[kept]] = _differ(old.costs, kept, self.costs, new_edge[kept])
        return Difference(np.flatnonzero(differs).astype(np.int32), new_node, new_edge)


def _matches(old: Array, new: Array) -> Int32s:
    """For each old key, the position of an equal new one. No two get the same."""
    _, at_old, at_new = np.intersect1d(old, new, return_indices=True)
    position = np.full(len(old), GONE, np.int32)
    position[at_old] = at_new
    return position


def _differ(old: Costs, old_edge: Array | slice, new: Costs, new_edge: Array | slice) -> Bools:
    """Whether pairs of edges may have different costs."""
    kind, old_table, new_table = new.kind[new_edge], old.table[old_edge], new.table[new_edge]
    differs: Bools = (old.kind[old_edge] != kind) | (kind == DISRUPTED_ROAD)
    differs |= old.seconds[old_edge] != new.seconds[new_edge]
    if old.clock == new.clock and np.array_equal(old.profile_share, new.profile_share):
        differs |= (kind == ROAD) & (old_table != new_table)
    else:
        differs |= kind == ROAD

    listed = np.flatnonzero(~differs & ((kind == TIMETABLE) | (kind == PIECEWISE)))
    counts = (
        np.diff(old.first_point)[old_table[listed]],
        np.diff(new.first_point)[new_table[listed]],
    )
    differs[listed] = counts[0] != counts[1]
    listed = listed[~differs[listed]]
    old_point, pair = items_of(old.first_point, old_table[listed])
    new_point, _ = items_of(new.first_point, new_table[listed])
    moved = old.point_departure[old_point] != new.point_departure[new_point]
    moved |= old.point_arrival[old_point] != new.point_arrival[new_point]
    differs[listed[pair[moved]]] = True
    return differs
