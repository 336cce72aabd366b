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
    made from the targets in the other direction.
    """

    def __init__(self, graph: StreetGraph) -> None:
        arcs = graph.arcs
        edges = contract(arcs.tail, arcs.head, graph.costs.seconds, graph.node_count)
        self.costs = constant_costs(np.concatenate([graph.costs.seconds, edges.cost]))

        def view(direction: int, chosen: Bools) -> StreetView:
            plain = graph.view(direction)
            edge: Int32s = np.flatnonzero(chosen).astype(np.int32)
            some = adjacency(edges.tail[edge], edges.head[edge], graph.node_count, direction)
            out_edge = edge[some.out_edge] + np.int32(len(arcs.tail))
            return plain._replace(
                graph=some._replace(out_edge=out_edge, tail=plain.graph.tail, head=plain.graph.head)
            )

        self.from_source = {
            FORWARD: view(FORWARD, ~edges.is_downward),
            BACKWARD: view(BACKWARD, ~edges.is_upward),
        }
        self.from_target = {
            FORWARD: view(FORWARD, edges.is_upward),
            BACKWARD: view(BACKWARD, edges.is_downward),
        }
