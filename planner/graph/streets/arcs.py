"""The streets as one mode may use them."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS, Streets
from planner.graph.streets.u_turns import Exits, Path, dodges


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
    closed_hours: Int32s  # for each arc a row of the streets' hours, filled up with -1


def arcs_for(streets: Streets, mode: int, *, with_hours: bool = False) -> Arcs:
    """The graph of `mode`, one of the access bits of `planner.graph.streets.streets`.

    Rules that hold only at some hours are left out, unless they are asked for.
    """
    arcs = open_arcs(streets, mode)
    if mode != CAR:
        return arcs
    arcs = _without_forbidden_turns(arcs, streets, with_hours)
    no_through_hours = np.full(len(arcs.tail), -1, np.int32)
    if with_hours:
        own = streets.edge_closed_hours[arcs.street_edge]
        arcs = arcs._replace(closed_hours=np.column_stack([arcs.closed_hours, own]))
        no_through_hours = streets.edge_no_through_hours[arcs.street_edge]
    return _without_through_traffic(arcs, streets, no_through_hours)


def open_arcs(streets: Streets, mode: int) -> Arcs:
    """One arc for each edge that is open to `mode`, with no regard to how a trip gets there."""
    edge = np.flatnonzero(streets.edge_access & mode).astype(np.int32)
    nodes = np.arange(len(streets.node_id), dtype=np.int32)
    ends = streets.edge_tail.take(edge), streets.edge_tail.take(edge ^ 1)
    return Arcs(*ends, edge, np.ones(len(edge), bool), nodes, np.zeros((len(edge), 0), np.int32))


def _mapped_paths(streets: Streets) -> tuple[set[Path], dict[Path, list[int]]]:
    """The paths that are always forbidden, and the others with their hours."""
    edges, first = streets.restricted_edge.tolist(), streets.first_restricted.tolist()
    always, timed = set(), defaultdict(list)
    for (start, end), hours in zip(
        pairwise(first), streets.restriction_hours.tolist(), strict=True
    ):
        if hours < 0:
            always.add(tuple(edges[start:end]))
        else:
            timed[tuple(edges[start:end])].append(hours)
    return always, dict(timed)


def _without_forbidden_turns(arcs: Arcs, streets: Streets, with_hours: bool) -> Arcs:
    """Give each beginning of a forbidden path a node of its own, with only the legal exits.

    These are the states of the Aho-Corasick automaton: a car is at the node of the longest
    beginning that its last edges match, so restrictions may overlap in any way. An exit that is
    forbidden at some hours is closed during them.
    """
    if len(streets.restricted_edge) == 0:
        return arcs
    exits, edge_head = Exits(streets, arcs.street_edge), streets.edge_head
    forbidden, timed = _mapped_paths(streets)
    forbidden |= dodges(streets, exits, forbidden, timed)
    timed = timed if with_hours else {}
    beginnings = sorted(
        {path[:length] for path in (*forbidden, *timed) for length in range(1, len(path))}
    )
    node_after = {path: node for node, path in enumerate(beginnings, len(arcs.street_node))}

    entered = edge_head.copy()
    for path, node in node_after.items():
        if len(path) == 1:
            entered[path[0]] = node
    added: list[tuple[int, int, int]] = []
    hours_of_arc = {}
    for path, node in node_after.items():
        begun = [ending for start in range(len(path)) if (ending := path[start:]) in node_after]
        for edge in exits.after(path[-1]):
            endings = [(*ending, edge) for ending in begun]
            if forbidden.isdisjoint(endings):
                if timed and (hours := [each for end in endings for each in timed.get(end, ())]):
                    hours_of_arc[len(arcs.tail) + len(added)] = hours
                matched = (node_after[ending] for ending in endings if ending in node_after)
                added.append((node, next(matched, entered[edge]), edge))

    width = max(map(len, hours_of_arc.values()), default=0)
    closed_hours = np.full((len(arcs.tail) + len(added), width), -1, np.int32)
    for arc, hours in hours_of_arc.items():
        closed_hours[arc, : len(hours)] = hours
    tail, head, street_edge = np.array(added, np.int32).reshape(-1, 3).T
    old, new = np.split(closed_hours, [len(arcs.tail)])
    return _joined(
        np.append(arcs.street_node, edge_head[[path[-1] for path in beginnings]]),
        (arcs.tail, entered[arcs.street_edge], arcs.street_edge, arcs.can_start, old),
        (tail, head, street_edge, np.zeros(len(tail), bool), new),
    )


def _without_through_traffic(arcs: Arcs, streets: Streets, no_through_hours: Int32s) -> Arcs:
    """Copy the nodes of destination-only roads twice: for cars leaving, and for cars arriving.

    Nothing leads from the open roads to the first copy, nor from the second back to them. A road
    that is for destinations only at some hours is of both kinds, and its open arcs close then.
    """
    is_open = (streets.edge_access[arcs.street_edge] & NO_THROUGH_CARS) == 0
    is_local = ~is_open | (no_through_hours >= 0)
    if not is_local.any():
        return arcs
    copied = np.unique(np.concatenate([arcs.tail[is_local], arcs.head[is_local]]))
    leaving = np.full(len(arcs.street_node), -1, np.int32)
    leaving[copied] = len(leaving) + np.arange(len(copied))
    arriving = leaving + np.int32(len(copied))
    through = np.arange(len(leaving), dtype=np.int32)

    def copies(
        chosen: Bools, tail: Array, head: Array, can_start: Bools | bool
    ) -> tuple[Array, ...]:
        ends = tail[arcs.tail[chosen]], head[arcs.head[chosen]]
        hours = no_through_hours[chosen] if head is through else np.full(chosen.sum(), -1, "i4")
        closed_hours = np.column_stack([arcs.closed_hours[chosen], hours])
        return *ends, arcs.street_edge[chosen], (arcs.can_start & can_start)[chosen], closed_hours

    return _joined(
        np.concatenate([arcs.street_node, arcs.street_node[copied], arcs.street_node[copied]]),
        copies(is_open, through, through, can_start=~is_local),
        copies(is_local, leaving, leaving, can_start=True),
        copies(is_open & (leaving[arcs.tail] >= 0), leaving, through, can_start=False),
        copies(is_local, through, arriving, can_start=False),
        copies(is_local, arriving, arriving, can_start=False),
    )


def _joined(street_node: Int32s, *groups: tuple[Array, ...]) -> Arcs:
    tail, head, street_edge, can_start, hours = map(np.concatenate, zip(*groups, strict=True))
    return Arcs(tail, head, street_edge, can_start, street_node, hours)
