"""The streets as one mode may use them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, group_by
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS, Streets

Path = tuple[int, ...]  # of street edges


class Arcs(NamedTuple):
    """A directed graph in which every path is legal for the mode.

    Its first nodes are the street nodes. A node is copied where what may follow depends on the
    way there, so one street edge can have several arcs. A trip that starts part of the way along
    an edge takes the one arc of it that `can_start`; a trip may end on any.
    """

    tail: Int32s
    head: Int32s
    street_edge: Int32s
    can_start: Bools
    street_node: Int32s  # for each node of this graph


def arcs_for(streets: Streets, mode: int) -> Arcs:
    """The graph of `mode`, one of the access bits of `planner.graph.streets.streets`."""
    arcs = open_arcs(streets, mode)
    if mode != CAR:
        return arcs
    return _without_through_traffic(_without_forbidden_turns(arcs, streets), streets)


def open_arcs(streets: Streets, mode: int) -> Arcs:
    """One arc for each edge that is open to `mode`, with no regard to how a trip gets there."""
    edge = np.flatnonzero(streets.edge_access & mode).astype(np.int32)
    nodes = np.arange(len(streets.node_id), dtype=np.int32)
    return Arcs(
        streets.edge_tail[edge], streets.edge_head[edge], edge, np.ones(len(edge), bool), nodes
    )


class _Exits:
    """The edges that a car can take after each edge, turn restrictions aside."""

    def __init__(self, arcs: Arcs, streets: Streets) -> None:
        self._first, order = group_by(arcs.tail, len(arcs.street_node))
        self._edge, self._edge_tail = arcs.street_edge[order], streets.edge_tail

    def after(self, edge: int) -> list[int]:
        node = self._edge_tail[edge ^ 1]
        exits: list[int] = self._edge[self._first[node] : self._first[node + 1]].tolist()
        return exits


def _forbidden_paths(streets: Streets, exits: _Exits) -> set[Path]:
    """The map's restrictions, and the U-turns at the next node that would get around them.

    A U-turn stays legal at a dead end: where no other road is open to through traffic.
    """
    edges, first = streets.restricted_edge.tolist(), streets.first_restricted.tolist()
    mapped = {tuple(edges[start:end]) for start, end in pairwise(first)}

    def leads_on(edge: int) -> bool:
        return any(
            onward != edge ^ 1
            and not streets.edge_access[onward] & NO_THROUGH_CARS
            and (edge, onward) not in mapped
            for onward in exits.after(edge)
        )

    approaches = {path[:-1] for path in mapped if streets.edge_access[path[-1]] & CAR}
    return mapped | {
        (*approach, edge, edge ^ 1)
        for approach in approaches
        for edge in exits.after(approach[-1])
        if (*approach, edge) not in mapped
        and streets.edge_access[edge ^ 1] & CAR
        and leads_on(edge)
    }


def _without_forbidden_turns(arcs: Arcs, streets: Streets) -> Arcs:
    """Give each beginning of a forbidden path a node of its own, with only the legal exits.

    These are the states of the Aho-Corasick automaton: a car is at the node of the longest
    beginning that its last edges match, so restrictions may overlap in any way.
    """
    if len(streets.restricted_edge) == 0:
        return arcs
    exits, edge_head = _Exits(arcs, streets), streets.edge_head
    forbidden = _forbidden_paths(streets, exits)
    beginnings = sorted({path[:length] for path in forbidden for length in range(1, len(path))})
    node_after = {path: node for node, path in enumerate(beginnings, len(arcs.street_node))}

    entered = edge_head.copy()
    for path, node in node_after.items():
        if len(path) == 1:
            entered[path[0]] = node
    added = []
    for path, node in node_after.items():
        for edge in exits.after(path[-1]):
            endings = [(*path[start:], edge) for start in range(len(path))]
            if forbidden.isdisjoint(endings):
                matched = (node_after[ending] for ending in endings if ending in node_after)
                added.append((node, next(matched, entered[edge]), edge))

    tail, head, street_edge = np.array(added, np.int32).reshape(-1, 3).T
    return _joined(
        np.append(arcs.street_node, edge_head[[path[-1] for path in beginnings]]),
        (arcs.tail, entered[arcs.street_edge], arcs.street_edge, arcs.can_start),
        (tail, head, street_edge, np.zeros(len(tail), bool)),
    )


def _without_through_traffic(arcs: Arcs, streets: Streets) -> Arcs:
    """Copy the nodes of destination-only roads twice: for cars leaving, and for cars arriving.

    Nothing leads from the open roads to the first copy, nor from the second back to them.
    """
    is_local = (streets.edge_access[arcs.street_edge] & NO_THROUGH_CARS) > 0
    if not is_local.any():
        return arcs
    copied = np.unique(np.concatenate([arcs.tail[is_local], arcs.head[is_local]]))
    leaving = np.full(len(arcs.street_node), -1, np.int32)
    leaving[copied] = len(leaving) + np.arange(len(copied))
    arriving = leaving + np.int32(len(copied))

    def copies(chosen: Bools, tail: Array, head: Array, can_start: bool) -> tuple[Array, ...]:
        ends = tail[arcs.tail[chosen]], head[arcs.head[chosen]]
        return *ends, arcs.street_edge[chosen], arcs.can_start[chosen] & can_start

    through = np.arange(len(leaving), dtype=np.int32)
    return _joined(
        np.concatenate([arcs.street_node, arcs.street_node[copied], arcs.street_node[copied]]),
        copies(~is_local, through, through, can_start=True),
        copies(is_local, leaving, leaving, can_start=True),
        copies(~is_local & (leaving[arcs.tail] >= 0), leaving, through, can_start=False),
        copies(is_local, through, arriving, can_start=False),
        copies(is_local, arriving, arriving, can_start=False),
    )


def _joined(street_node: Int32s, *groups: tuple[Array, ...]) -> Arcs:
    tail, head, street_edge, can_start = map(np.concatenate, zip(*groups, strict=True))
    return Arcs(tail, head, street_edge, can_start, street_node)
