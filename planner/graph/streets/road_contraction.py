"""Contraction with a core, for edges whose costs are known only to lie between two bounds.

A shortcut is left out only where another way is no longer at its highest cost than the shortcut at
its lowest. So every path that can be the shortest at some time is kept. An edge stands for one or
more *alternatives*: an arc, or two earlier edges in a row.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, Int64s, offsets_from_counts
from planner.jit import inline, kernel, widen

IN_CORE = np.iinfo(np.int32).max  # the rank of a node that is never taken out
_NONE = -1
_EDGES, _ALTERNATIVES, _SLOTS = range(3)  # the entries of `_Graph.used`
_MOST_PAIRS = 500  # of an edge into a node and one out of it
_MOST_BRANCHES = 400  # limits the work of unpacking one edge
_WITNESS_SCANS = 16


class Edges(NamedTuple):
    """The arcs' edges and the shortcuts."""

    tail: Int32s
    head: Int32s
    low: Float64s
    high: Float64s
    branches: Int32s  # at most so many arcs can lie at one point of the way along it


class EdgeAlternatives(NamedTuple):
    """Each comes after all those of its two parts. For an arc, both parts are its complement."""

    edge: Int32s
    first: Int32s
    second: Int32s
    low: Float64s


class _Graph(NamedTuple):
    """The nodes that remain. Each has a run of slots, one for each neighbour."""

    start: Int32s
    degree: Int32s
    room: Int32s
    other: Int32s  # by slot, as are the next three
    edge_out: Int32s
    edge_in: Int32s
    high_out: Float64s
    edges: Edges
    alternatives: EdgeAlternatives
    used: Int64s


class _Witnesses(NamedTuple):
    """Scratch state of the search for ways round a node."""

    high: Float64s
    queue: Int32s


def contract_between_bounds(
    arcs: Edges, chosen: Int32s, is_kept: Bools, longest: float
) -> tuple[Int32s, Edges, EdgeAlternatives]:
    """The rank of each node, and the edges made of the `chosen` arcs.

    Nodes that are `is_kept` stay in the core, and no shortcut's highest cost exceeds `longest`.
    """
    count = len(is_kept)
    room = np.bincount(np.append(arcs.tail[chosen], arcs.head[chosen]), minlength=count)
    start, most = offsets_from_counts(room), 6 * len(chosen) + 4 * _MOST_PAIRS

    def columns(size: int, kinds: str) -> list[np.ndarray]:
        return [np.empty(size, np.int32 if kind == "i" else np.float64) for kind in kinds]

    slots = columns(2 * most, "iiif")
    graph = _Graph(
        start[:-1],
        np.zeros(count, np.int32),
        room.astype(np.int32),
        slots[0],
        slots[1],
        slots[2],
        slots[3],
        Edges._make(columns(most, "iiffi")),
        EdgeAlternatives._make(columns(most, "iiif")),
        np.array([0, 0, start[-1]], np.int64),
    )
    witnesses = _Witnesses(np.full(count, np.inf), np.empty(32 * _WITNESS_SCANS, np.int32))
    rank, busy = np.full(count, IN_CORE, np.int32), np.full(count, -1, np.int32)
    waiting = np.flatnonzero(~is_kept).astype(np.int32)
    _contract(graph, arcs, chosen, witnesses, waiting, busy, rank, float(longest))
    edges = Edges._make(column[: graph.used[_EDGES]] for column in graph.edges)
    made = EdgeAlternatives._make(
        column[: graph.used[_ALTERNATIVES]] for column in graph.alternatives
    )
    can_be_best = made.low <= edges.high[made.edge]
    return rank, edges, EdgeAlternatives._make(column[can_be_best] for column in made)


@kernel
def _contract(
    graph: _Graph,
    arcs: Edges,
    chosen: Int32s,
    witnesses: _Witnesses,
    waiting: Int32s,
    busy_in_pass: Int32s,
    rank: Int32s,
    longest: float,
) -> None:
    for at in range(len(chosen)):
        arc = widen(chosen[at])
        tail, head = widen(arcs.tail[arc]), widen(arcs.head[arc])
        if tail != head:
            _join(graph, tail, head, ~arc, ~arc, arcs.low[arc], arcs.high[arc], widen(1))
    # Nodes with few pairs go first. A pass takes no two neighbours, which keeps searches short.
    count, turn, most_pairs = len(waiting), 0, 0.0
    while most_pairs < _MOST_PAIRS:
        left = 0
        for at in range(count):
            node = widen(waiting[at])
            if busy_in_pass[node] != turn and _can_go(graph, node, most_pairs, longest):
                rank[node] = turn
                _take_out(graph, node, busy_in_pass, turn)
                _add_shortcuts(graph, witnesses, node)
            else:
                waiting[left], left = node, left + 1
        if 20 * (count - left) <= count:
            most_pairs = 1.1 * most_pairs + 1
        count, turn = left, turn + 1


@inline
def _can_go(graph: _Graph, node: int, most_pairs: float, longest: float) -> bool:
    edges, degree = graph.edges, graph.degree[node]
    start, inward, outward, both = graph.start[node], 0, 0, 0
    for slot in range(start, start + degree):
        enters, leaves = int(graph.edge_in[slot] != _NONE), int(graph.edge_out[slot] != _NONE)
        inward, outward, both = inward + enters, outward + leaves, both + enters * leaves
    pairs = inward * outward - both
    if pairs == 0 or pairs > most_pairs:
        return pairs == 0
    high_in, high_out, branches, slots = 0.0, 0.0, 0, 0
    for slot in range(start, start + degree):
        slots += 4 * (graph.degree[graph.other[slot]] + degree)
        if graph.edge_in[slot] != _NONE:
            high_in = max(high_in, edges.high[graph.edge_in[slot]])
            branches = max(branches, edges.branches[graph.edge_in[slot]])
        if graph.edge_out[slot] != _NONE:
            high_out = max(high_out, graph.high_out[slot])
            branches = max(branches, edges.branches[graph.edge_out[slot]])
    return bool(
        high_in + high_out <= longest
        and branches <= _MOST_BRANCHES
        and graph.used[_ALTERNATIVES] + pairs <= len(edges.tail)
        and graph.used[_SLOTS] + slots <= len(graph.other)
    )


@inline
def _take_out(graph: _Graph, node: int, busy_in_pass: Int32s, turn: int) -> None:
    for own in range(graph.start[node], graph.start[node] + graph.degree[node]):
        other = widen(graph.other[own])
        last = graph.start[other] + graph.degree[other] - 1
        _move(graph, last, _slot_of(graph, other, node))
        graph.degree[other] -= 1
        busy_in_pass[other] = turn


@inline
def _add_shortcuts(graph: _Graph, witnesses: _Witnesses, node: int) -> None:
    edges, start, end = graph.edges, graph.start[node], graph.start[node] + graph.degree[node]
    for entry in range(start, end):
        source, first, farthest = widen(graph.other[entry]), widen(graph.edge_in[entry]), -1.0
        for leaving in range(start, end):
            if leaving != entry and graph.edge_out[leaving] != _NONE:
                farthest = max(farthest, edges.low[graph.edge_out[leaving]])
        if first == _NONE or farthest < 0:
            continue
        reached = _search_around(graph, witnesses, source, edges.low[first] + farthest)
        for leaving in range(start, end):
            target, second = widen(graph.other[leaving]), widen(graph.edge_out[leaving])
            if leaving == entry or second == _NONE:
                continue
            low = edges.low[first] + edges.low[second]
            if _highest_to(graph, witnesses, target) > low:
                high = edges.high[first] + edges.high[second]
                branches = widen(max(edges.branches[first], edges.branches[second]))
                _join(graph, source, target, first, second, low, high, branches)
        for at in range(reached):
            witnesses.high[witnesses.queue[at]] = math.inf


@inline
def _search_around(graph: _Graph, witnesses: _Witnesses, source: int, limit: float) -> int:
    """A short breadth-first search at the highest costs. Return how many nodes it queued."""
    high, queue, size, scanned = witnesses.high, witnesses.queue, 1, 0
    high[source], queue[0] = 0.0, source
    while scanned < min(size, _WITNESS_SCANS):
        node, scanned = queue[scanned], scanned + 1
        for slot in range(graph.start[node], graph.start[node] + graph.degree[node]):
            other, cost = graph.other[slot], high[node] + graph.high_out[slot]
            if cost <= limit and cost < high[other] and size < len(queue):
                high[other], queue[size], size = cost, other, size + 1
    return size


@inline
def _highest_to(graph: _Graph, witnesses: _Witnesses, target: int) -> float:
    """The best that the search found, with one more edge from the target's side."""
    high: float = witnesses.high[target]
    for slot in range(graph.start[target], graph.start[target] + graph.degree[target]):
        if graph.edge_in[slot] != _NONE:
            last = graph.edges.high[graph.edge_in[slot]]
            high = min(high, witnesses.high[graph.other[slot]] + last)
    return high


@inline
def _join(
    graph: _Graph,
    tail: int,
    head: int,
    first: int,
    second: int,
    low: float,
    high: float,
    branches: int,
) -> None:
    """Add an alternative to the edge between two nodes, which may be new."""
    edges, made = graph.edges, graph.alternatives
    outward = _slot_for(graph, tail, head)
    edge = widen(graph.edge_out[outward])
    if edge == _NONE:
        edge = graph.used[_EDGES]
        graph.used[_EDGES] += 1
        graph.edge_out[outward] = graph.edge_in[_slot_for(graph, head, tail)] = edge
        edges.tail[edge], edges.head[edge] = tail, head
        edges.low[edge] = edges.high[edge] = math.inf
    edges.branches[edge] = branches + (0 if high < edges.low[edge] else edges.branches[edge])
    edges.low[edge] = min(edges.low[edge], low)
    graph.high_out[outward] = edges.high[edge] = min(edges.high[edge], high)
    at = graph.used[_ALTERNATIVES]
    graph.used[_ALTERNATIVES] += 1
    made.edge[at], made.first[at], made.second[at], made.low[at] = edge, first, second, low


@inline
def _slot_for(graph: _Graph, node: int, other: int) -> int:
    slot: int = _slot_of(graph, node, other)
    if slot != _NONE:
        return slot
    if graph.degree[node] == graph.room[node]:
        for at in range(graph.degree[node]):
            _move(graph, graph.start[node] + at, graph.used[_SLOTS] + at)
        graph.start[node], graph.room[node] = graph.used[_SLOTS], 2 * graph.room[node]
        graph.used[_SLOTS] += graph.room[node]
    new: int = graph.start[node] + graph.degree[node]
    graph.degree[node] += 1
    graph.other[new], graph.high_out[new] = other, math.inf
    graph.edge_out[new] = graph.edge_in[new] = _NONE
    return new


@inline
def _slot_of(graph: _Graph, node: int, other: int) -> int:
    for slot in range(graph.start[node], graph.start[node] + graph.degree[node]):
        if graph.other[slot] == other:
            return slot
    return _NONE


@inline
def _move(graph: _Graph, slot: int, to: int) -> None:
    graph.other[to], graph.high_out[to] = graph.other[slot], graph.high_out[slot]
    graph.edge_out[to], graph.edge_in[to] = graph.edge_out[slot], graph.edge_in[slot]
