"""A constant-speed street graph contracted for one-to-many searches."""

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.adjacency import adjacency
from planner.graph.costs import BACKWARD, FORWARD, constant_costs
from planner.graph.streets.contraction import contract
from planner.graph.streets.mode_graph import StreetGraph, StreetView


class StreetCore:
    """Views in which the contracted edges, numbered after the arcs, take the arcs' place.

    A search from a source goes upward and then crosses the core. It meets the upward searches
    made from the targets in the other direction. The views number the core's nodes first, which
    keeps their labels and edges together in memory.

    Attributes
    ----------
    graph_node
        By node of the views, its number in the graph.
    out_cost
        By direction, the costs of the edges of `from_source`, in the order of its `out_head`.
    """

    def __init__(self, graph: StreetGraph) -> None:
        arcs = graph.arcs
        edges = contract(arcs.tail, arcs.head, graph.costs.seconds, graph.node_count)
        self.costs = constant_costs(np.concatenate([graph.costs.seconds, edges.cost]))
        is_core = np.zeros(graph.node_count, bool)
        is_core[edges.tail[~(edges.is_upward | edges.is_downward)]] = True
        number = np.empty(graph.node_count, np.int32)
        self.graph_node = np.argsort(~is_core, kind="stable").astype(np.int32)
        number[self.graph_node] = np.arange(graph.node_count)
        tail, head = number[edges.tail], number[edges.head]
        arc_ends = number[arcs.tail], number[arcs.head]

        def view(direction: int, chosen: Bools) -> StreetView:
            edge: Int32s = np.flatnonzero(chosen).astype(np.int32)
            some = adjacency(tail[edge], head[edge], graph.node_count, direction)
            out_edge = edge[some.out_edge] + np.int32(len(arcs.tail))
            arc_tail, arc_head = arc_ends[::direction]
            return graph.view(direction)._replace(
                graph=some._replace(out_edge=out_edge, tail=arc_tail, head=arc_head)
            )

        self.from_source = {
            FORWARD: view(FORWARD, ~edges.is_downward),
            BACKWARD: view(BACKWARD, ~edges.is_upward),
        }
        self.from_target = {
            FORWARD: view(FORWARD, edges.is_upward),
            BACKWARD: view(BACKWARD, edges.is_downward),
        }
        self.out_cost = {
            direction: self.costs.seconds[each.graph.out_edge]
            for direction, each in self.from_source.items()
        }
