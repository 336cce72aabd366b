"""Contraction hierarchy with a core, for a graph of constant costs. It keeps all distances.

Nodes of low degree are taken out one by one, with a shortcut between two neighbours wherever the
way through the node might be the only shortest one. Every shortest path then goes upward from its
start to the core, crosses it, and goes downward to its end. An upward search visits few nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, offsets_from_counts, owners, ranges
from planner.jit import inline, kernel, widen

_SPARE_SLOTS = 16
_HIGHEST_DEGREE = 10


class Contracted(NamedTuple):
    """The edges that remain, with shortcuts. Those neither upward nor downward are the core."""

    tail: Int32s
    head: Int32s
    cost: Float64s
    is_upward: Bools
    is_downward: Bools


class _Neighbours(NamedTuple):
    """Each node's neighbours, with room for more. One taken out keeps those that it had then."""

    first: Int32s
    degree: Int32s
    other: Int32s
    cost_out: Float64s  # infinite where there is no edge that way
    cost_in: Float64s
    is_out: Bools
    busy_in_pass: Int32s
    around: Float64s  # scratch: the cost from one node to each of its neighbours


def contract(tail: Int32s, head: Int32s, cost: Float64s, node_count: int) -> Contracted:
    """Contract a directed graph. Node numbers are kept."""
    ends = np.bincount(tail, minlength=node_count) + np.bincount(head, minlength=node_count)
    first = offsets_from_counts(np.where(ends > 0, np.maximum(ends, _SPARE_SLOTS), 0))
    graph = _Neighbours(
        first,
        np.zeros(node_count, np.int32),
        np.empty(first[-1], np.int32),
        np.empty(first[-1]),
        np.empty(first[-1]),
        np.zeros(node_count, bool),
        np.full(node_count, -1, np.int32),
        np.full(node_count, np.inf),
    )
    _contract(graph, tail, head, cost)
    slot = ranges(first[:-1], graph.degree)
    node, other = owners(offsets_from_counts(graph.degree)), graph.other[slot]
    is_out = graph.is_out[node]
    outward = np.isfinite(graph.cost_out[slot])
    inward = np.isfinite(graph.cost_in[slot]) & is_out
    is_upward = np.concatenate([is_out[outward], np.zeros(inward.sum(), bool)])
    return Contracted(
        np.concatenate([node[outward], other[inward]]),
        np.concatenate([other[outward], node[inward]]),
        np.concatenate([graph.cost_out[slot[outward]], graph.cost_in[slot[inward]]]),
        is_upward,
        np.arange(len(is_upward)) >= outward.sum(),
    )


@kernel
def _contract(graph: _Neighbours, tail: Int32s, head: Int32s, cost: Float64s) -> None:
    for edge in range(len(tail)):
        if tail[edge] != head[edge]:
            _join(graph, widen(tail[edge]), widen(head[edge]), cost[edge])
    # A pass takes no two neighbours, which keeps upward searches short.
    for turn in range(3 * _HIGHEST_DEGREE):
        degree = 1 + turn // 3
        for node in range(len(graph.degree)):
            if (
                graph.is_out[node]
                or graph.degree[node] > degree
                or graph.busy_in_pass[node] == turn
            ):
                continue
            if _has_room(graph, node):
                _take_out(graph, node, turn)
                _add_shortcuts(graph, node)


@inline
def _has_room(graph: _Neighbours, node: int) -> bool:
    """Whether each neighbour could take a shortcut to every other that it is not yet joined to."""
    start, end = graph.first[node], graph.first[node] + graph.degree[node]
    for entry in range(start, end):
        source = widen(graph.other[entry])
        room = graph.first[source + 1] - graph.first[source] - graph.degree[source] + 2
        if room < graph.degree[node]:
            for leaving in range(start, end):
                room -= _slot_of(graph, source, widen(graph.other[leaving])) < 0
            if room < 0:
                return False
    return True


@inline
def _add_shortcuts(graph: _Neighbours, node: int) -> None:
    start, end = graph.first[node], graph.first[node] + graph.degree[node]
    for entry in range(start, end):
        source = widen(graph.other[entry])
        _look_around(graph, source, True)
        for leaving in range(start, end):
            target = widen(graph.other[leaving])
            through = graph.cost_in[entry] + graph.cost_out[leaving]
            if target != source and _is_needed(graph, target, through):
                _join(graph, source, target, through)
        _look_around(graph, source, False)


@inline
def _look_around(graph: _Neighbours, source: int, marking: bool) -> None:
    for slot in range(graph.first[source], graph.first[source] + graph.degree[source]):
        graph.around[graph.other[slot]] = graph.cost_out[slot] if marking else math.inf


@inline
def _is_needed(graph: _Neighbours, target: int, through: float) -> bool:
    """Whether no way of one or two edges from the source is as short as that through the node."""
    if graph.around[target] <= through:
        return False
    for slot in range(graph.first[target], graph.first[target] + graph.degree[target]):
        if graph.around[graph.other[slot]] + graph.cost_in[slot] <= through:
            return False
    return True


@inline
def _take_out(graph: _Neighbours, node: int, turn: int) -> None:
    graph.is_out[node] = True
    for own in range(graph.first[node], graph.first[node] + graph.degree[node]):
        other = widen(graph.other[own])
        slot, last = _slot_of(graph, other, node), graph.first[other] + graph.degree[other] - 1
        graph.other[slot] = graph.other[last]
        graph.cost_out[slot], graph.cost_in[slot] = graph.cost_out[last], graph.cost_in[last]
        graph.degree[other] -= 1
        graph.busy_in_pass[other] = turn


@kernel
def _join(graph: _Neighbours, tail: int, head: int, cost: float) -> None:
    outward, inward = _slot_for(graph, tail, head), _slot_for(graph, head, tail)
    graph.cost_out[outward] = graph.cost_in[inward] = min(graph.cost_out[outward], cost)


@inline
def _slot_for(graph: _Neighbours, node: int, other: int) -> int:
    slot = _slot_of(graph, node, other)
    if slot < 0:
        slot = graph.first[node] + graph.degree[node]
        graph.degree[node] += 1
        graph.other[slot], graph.cost_out[slot], graph.cost_in[slot] = other, math.inf, math.inf
    return slot


@inline
def _slot_of(graph: _Neighbours, node: int, other: int) -> int:
    for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
        if graph.other[slot] == other:
            return slot
    return -1
