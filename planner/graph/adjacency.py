"""A directed graph in flat arrays, as a search in one direction sees it."""

from typing import NamedTuple

from planner.arrays import Int32s, group_by
from planner.graph.costs import FORWARD


class Adjacency(NamedTuple):
    """Going backward, every edge is turned round but keeps its number."""

    direction: int
    first_out: Int32s  # by node, into out_edge and out_head
    out_edge: Int32s
    out_head: Int32s
    tail: Int32s  # by edge
    head: Int32s


def adjacency(tail: Int32s, head: Int32s, node_count: int, direction: int) -> Adjacency:
    """Index the edges from `tail` to `head` for a search in `direction`."""
    if direction != FORWARD:
        tail, head = head, tail
    first_out, out_edge = group_by(tail, node_count)
    return Adjacency(direction, first_out, out_edge, head[out_edge], tail, head)
