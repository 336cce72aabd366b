"""Rules that name routes or trips, as a sparse graph of hubs: a persistent segment tree.

For one source gate, the winning rule is constant over ranges of target gates. A stop's ranges are
the leaves of a tree. A route's tree is its stop's with the route's own rules laid over it, and a
trip's is made from its route's in the same way. Each rule copies only the paths that it changes,
and what several trees share becomes a hub. So a rule costs a few edges however many gates there
are, and no path leads round a rule that forbids or lengthens a transfer.
"""

from __future__ import annotations

from array import array
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, ranges
from planner.collector import collector_paused
from planner.graph.transit.timetable import FORBIDDEN, TIMED

NO_RULE = FREE = -1
_MOST_INLINED = 4  # A tree with no more leaves is not worth a hub.
_WIDEST_FAN = 32  # A search can pass over a hub's gates together.
_LEAVING, _SHARED, _WHOLE = range(3)  # the kinds of hub, in the order in which paths pass them


class GateTree(NamedTuple):
    """By gate. A gate covers itself and the more specific gates after it, up to `end`."""

    stop: Int32s
    parent: Int32s  # the gate that covers it most narrowly, or -1 for a stop's own
    end: Int32s


class RuleGraph(NamedTuple):
    """Edges between gates and hubs, whatever the options. Hubs are numbered after the gates."""

    tail: Int32s
    head: Int32s
    to_stop: Int32s  # FREE on an edge that takes no time; each path has one other edge
    rank: Int32s  # the rule of that other edge, or NO_RULE
    hubs: Int32s  # as in `Transfers`
    node_stop: Int32s  # by gate and hub
    leaving: Int32s  # by stop: the node at which transfers start that treat all its gates alike
    joining: Int32s  # by stop: the node at which they end


class TooManyEdgesError(Exception):
    """The rules at a stop cross each other in too many ways."""

    def __init__(self, stop: int) -> None:
        self.stop = stop


@dataclass(eq=False, slots=True)
class _Range:
    """The ranks that hold for target gates `first:end`. Without halves, one holds for all."""

    first: int
    end: int
    least: int
    most: int
    halves: tuple[_Range, _Range] | None = None
    leaves: int = 1
    made_for: int = -1
    hub: int = -1


def rule_graph(
    gates: GateTree, rules: tuple[Array, Array, Array], kind: Array, most_edges: int
) -> RuleGraph:
    """The graph for rules (source gate, target gate, rank). The highest rank wins.

    `kind` is by rank. Each pair of gates stands once.
    """
    builder = _Builder(gates, kind, most_edges)
    by_stop: dict[int, dict[int, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    columns = (gates.stop[rules[0]], *rules)
    with collector_paused():
        for stop, source, target, rank in zip(*(each.tolist() for each in columns), strict=True):
            by_stop[stop][source].append((target, rank))
        for stop, own in by_stop.items():
            builder.add_stop(stop, own)
        return builder.finished()


class _Builder:
    def __init__(self, gates: GateTree, kind: Array, most_edges: int) -> None:
        self._gates, self._most_edges = gates, most_edges
        self._stop, self._parent, self._end = (each.tolist() for each in gates)
        self._kind = [*kind.tolist(), None]  # The last is that of NO_RULE.
        self._own_gate = np.flatnonzero(gates.parent < 0)
        self._edges, self._hubs = array("i"), array("i")
        self._fans = array("i")  # a hub, and the first and the number of the gates that it leads to
        self._narrow_starts: set[int] = set()
        self._whole: dict[tuple[int, int], int] = {}
        self._raised: dict[tuple[_Range, int], _Range] = {}
        self._source = self._raised_before = 0

    def add_stop(self, stop: int, rules: dict[int, list[tuple[int, int]]]) -> None:
        """The edges from a stop's gates to the stops that its rules name."""
        first = int(self._own_gate[stop])
        targets = {self._stop[target] for own in rules.values() for target, _ in own}
        blocks = self._own_gate[sorted(targets)].tolist()
        self._source = first
        trees = {-1: self._joined([_Range(b, self._end[b], NO_RULE, NO_RULE) for b in blocks])}
        heirs: dict[_Range, list[int]] = defaultdict(list)
        for gate in range(first, self._end[first]):
            self._source, tree, timed = gate, trees[self._parent[gate]], []
            is_last = self._end[gate] == gate + 1
            for target, rank in rules.get(gate, ()):
                # Nothing is quicker than a timed transfer, so the usual one may stay beside it.
                if is_last and self._end[target] == target + 1 and self._kind[rank] == TIMED:
                    timed.append((target, rank))
                else:
                    tree = self._raise(tree, target, self._end[target], rank)
            for target, rank in timed:
                if rank > _rank_at(tree, target):
                    self._edges.extend((gate, target, self._stop[target], rank))
            if gate > first and tree is trees[self._parent[gate]]:
                heirs[tree].append(gate)
            else:
                self._link(gate, tree)
            if not is_last:
                trees[gate] = tree
            if len(self._edges) // 4 + self._raised_before + len(self._raised) > self._most_edges:
                raise TooManyEdgesError(stop)
        for tree, gates in heirs.items():
            self._link_alike(gates, tree)
        self._raised_before += len(self._raised)
        self._raised.clear()

    def finished(self) -> RuleGraph:
        """Add the hubs that lead from and to a stop's gates, and put all hubs in order."""
        count = len(self._stop)
        leaving, joining = self._own_gate.copy(), self._own_gate.copy()
        self._narrow_starts = {first for first, end in self._whole if end - first < _WIDEST_FAN}
        for stop in np.flatnonzero(self._gates.end[leaving] > leaving + 1).tolist():
            first = int(self._own_gate[stop])
            leaving[stop] = self._new_hub(_LEAVING, stop, 0, count + 1)
            joining[stop] = self._whole_node(first, self._end[first])
            self._fan_out(int(joining[stop]), first, self._end[first])
        shared = np.flatnonzero(leaving[self._gates.stop] >= count)
        self._free_edges(shared, leaving[self._gates.stop[shared]])
        hub, starts, widths = np.array(self._fans, np.int32).reshape(-1, 3).T
        self._free_edges(hub.repeat(widths), ranges(starts, widths))

        kind, hub_stop, starts, ends = np.array(self._hubs, np.int32).reshape(-1, 4).T
        order = np.lexsort((starts - ends, kind))
        node = np.arange(count + len(order), dtype=np.int32)
        node[count + order] = node[count:].copy()
        hubs = np.stack([node[count:], starts, ends, kind == _WHOLE], axis=1)[order]
        tail, head, to_stop, rank = np.array(self._edges, np.int32).reshape(-1, 4).T
        return RuleGraph(
            node[tail],
            node[head],
            to_stop.copy(),
            rank.copy(),
            hubs.astype(np.int32),
            np.append(self._gates.stop, hub_stop[order]),
            node[leaving],
            node[joining],
        )

    def _joined(self, parts: list[_Range]) -> _Range:
        if len(parts) == 1:
            return parts[0]
        middle = len(parts) // 2
        return self._pair(self._joined(parts[:middle]), self._joined(parts[middle:]))

    def _pair(self, left: _Range, right: _Range) -> _Range:
        least, most = min(left.least, right.least), max(left.most, right.most)
        leaves = left.leaves + right.leaves
        return _Range(left.first, right.end, least, most, (left, right), leaves, self._source)

    def _raise(self, tree: _Range, first: int, end: int, rank: int) -> _Range:
        """The tree in which the gates `first:end`, all of one stop, have at least `rank`."""
        if rank <= tree.least or end <= tree.first or tree.end <= first:
            return tree
        is_covered = first <= tree.first and tree.end <= end
        if is_covered and rank >= tree.most:
            return _Range(tree.first, tree.end, rank, rank)
        if is_covered and (known := self._raised.get((tree, rank))):
            return known
        if tree.halves:
            left, right = tree.halves
        else:
            middle = (tree.first + tree.end) // 2
            left = _Range(tree.first, middle, tree.least, tree.least)
            right = _Range(middle, tree.end, tree.least, tree.least)
        raised = self._pair(
            self._raise(left, first, end, rank), self._raise(right, first, end, rank)
        )
        if is_covered:
            self._raised[tree, rank] = raised
        return raised

    def _link(self, tail: int, tree: _Range) -> None:
        """Add the edges from a node to the gates of a tree."""
        if tree.halves is None:
            if self._kind[tree.least] != FORBIDDEN:
                head = self._whole_node(tree.first, tree.end)
                self._edges.extend((tail, head, self._stop[tree.first], tree.least))
        elif tree.made_for == tail or tree.leaves <= _MOST_INLINED:
            for half in tree.halves:
                self._link(tail, half)
        else:
            if tree.hub < 0:
                tree.hub = self._new_hub(_SHARED, self._stop[self._source], tree.first, tree.end)
                for half in tree.halves:
                    self._link(tree.hub, half)
            self._edges.extend((tail, tree.hub, FREE, NO_RULE))

    def _link_alike(self, tails: list[int], tree: _Range) -> None:
        """`_link` for each of many gates that change nothing in the tree."""
        known = len(self._edges)
        self._link(tails[0], tree)
        added = np.array(self._edges[known:], np.int32).reshape(-1, 4)
        own = added[added[:, 0] == tails[0]]
        copies = np.tile(own, (len(tails) - 1, 1))
        copies[:, 0] = np.repeat(tails[1:], len(own))
        self._edges.frombytes(copies.tobytes())

    def _whole_node(self, first: int, end: int) -> int:
        """The node that leads to all the gates of a range."""
        if end == first + 1:
            return first
        if (first, end) not in self._whole:
            self._whole[first, end] = self._new_hub(_WHOLE, self._stop[first], first, end)
        return self._whole[first, end]

    def _fan_out(self, hub: int, first: int, end: int) -> None:
        """Join a hub to the gates of a range, through the hubs of the narrower ranges in it."""
        if end - first < _WIDEST_FAN - 1 and self._narrow_starts.isdisjoint(range(first, end)):
            self._fans.extend((hub, first, end - first))
            return
        middle = (first + end) // 2
        for half in ((first, middle), (middle, end)):
            width = half[1] - half[0]
            if width == 1 or width >= _WIDEST_FAN // 2 or half in self._whole:
                node = self._whole_node(*half)
                self._edges.extend((hub, node, FREE, NO_RULE))
            else:
                node = hub
            if width > 1:
                self._fan_out(node, *half)

    def _new_hub(self, kind: int, stop: int, first: int, end: int) -> int:
        self._hubs.extend((kind, stop, first, end))
        return len(self._stop) + len(self._hubs) // 4 - 1

    def _free_edges(self, tail: Array, head: Array) -> None:
        edges = np.full((len(tail), 4), (0, 0, FREE, NO_RULE), np.int32)
        edges[:, 0], edges[:, 1] = tail, head
        self._edges.frombytes(edges.tobytes())


def _rank_at(tree: _Range, gate: int) -> int:
    while tree.halves:
        tree = tree.halves[gate >= tree.halves[1].first]
    return tree.least
