"""The streets as one mode may use them."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.streets import Streets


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
    """The graph of `mode`, one of the access bits of `planner.graph.streets`."""
    edge = np.flatnonzero(streets.edge_access & mode).astype(np.int32)
    nodes = np.arange(len(streets.node_id), dtype=np.int32)
    return Arcs(
        streets.edge_tail[edge], streets.edge_head[edge], edge, np.ones(len(edge), bool), nodes
    )
