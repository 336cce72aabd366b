"""Algorithm 4 of the paper: the best time guaranteed with a probability, in both directions.

The risk is cut into M *steps* of η. An edge on which k steps are spent takes the cost that it meets
with probability η^k, which is its worst case for k = 0. A path that spends at most i steps then
keeps its time with probability η^i or more (Proposition IV.1). That stays true when edges share a
factor that slows them together, since they then keep their promises together more often.

Layer i holds the paper's l_v(i). It starts from layer i - 1, takes the offers of edges that spend
one step or more, and is finished by Dijkstra over the worst cases.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.adjacency import Adjacency
from planner.graph.costs import Costs
from planner.jit import inline, kernel, widen
from planner.solvers.dijkstra import (
    NO_EDGE,
    NO_NODE,
    NO_POTENTIAL,
    Potential,
    Search,
    new_search,
    reach,
    settle,
)
from planner.uncertainty.random_costs import RandomCosts, cross_at

DEFAULT_STEPS = 20  # the paper's M, on roads and on transit


class StepCosts(NamedTuple):
    """The paper's c_e(t, η^k): edge `e + k * stride` of `outcomes`, at `severity[k]`."""

    worst: Costs  # k = 0
    outcomes: RandomCosts
    stride: int
    severity: Float64s


class Layers(NamedTuple):
    """By steps spent and by node. A label that is no better than the layer before has no edge."""

    label: Float64s
    parent_edge: Int32s


class Hop(NamedTuple):
    """An edge of a guaranteed path, the steps spent on it, and the label at its far end."""

    edge: int
    steps: int
    label: float


def guaranteed_layers(
    graph: Adjacency, costs: StepCosts, source: int, label: float, ceiling: Float64s | None = None
) -> Layers:
    """Run Algorithm 4. A node keeps its `ceiling` unless it is offered a label below that."""
    search = new_search(len(graph.first_out) - 1)
    if ceiling is not None:
        search.label[:] = ceiling
    shape = len(costs.severity), len(search.label)
    layers = Layers(np.empty(shape), np.full(shape, NO_EDGE, np.int32))
    for layer in range(len(costs.severity)):
        _offer(graph, costs, layers, layer, NO_POTENTIAL, search, source, float(label))
        settle(graph, costs.worst, NO_POTENTIAL, search, math.inf, NO_NODE)
        layers.label[layer], layers.parent_edge[layer] = search.label, search.parent_edge
        search.parent_edge[:] = NO_EDGE
    return layers


@kernel
def _offer(
    graph: Adjacency,
    costs: StepCosts,
    layers: Layers,
    layer: int,
    potential: Potential,
    search: Search,
    source: int,
    start: float,
) -> None:
    """Seed a layer with every edge that spends the steps between an earlier layer and it."""
    reach(potential, search, source, start, widen(NO_EDGE))
    for before in range(layer):
        for node in range(len(search.label)):
            # A label that this layer only inherited has made the same offers with more to spend.
            if layers.parent_edge[before, node] == NO_EDGE and (before, node) != (0, source):
                continue
            label = layers.label[before, node]
            for out in range(graph.first_out[node], graph.first_out[node + 1]):
                head, edge = graph.out_head[out], graph.out_edge[out]
                if search.label[head] > label:
                    offer = _spend(costs, widen(edge), label, graph.direction, layer - before)
                    reach(potential, search, head, offer, edge)


@inline
def _spend(costs: StepCosts, edge: int, label: float, direction: int, steps: int) -> float:
    outcome = edge + steps * costs.stride
    return cross_at(costs.outcomes, outcome, label, direction, costs.severity[steps])


def guaranteed_path(graph: Adjacency, costs: StepCosts, layers: Layers, target: int) -> list[Hop]:
    """The path behind the last layer's label, from the source. Empty if there is none."""
    hops: list[Hop] = []
    node, layer = target, len(layers.label) - 1
    while layer >= 0:
        edge = int(layers.parent_edge[layer, node])
        if edge == NO_EDGE:
            layer -= 1
            continue
        steps = _steps_spent(graph, costs, layers, layer, edge)
        hops.append(Hop(edge, steps, float(layers.label[layer, node])))
        node, layer = int(graph.tail[edge]), layer - steps
    return hops[::-1]


@kernel
def _steps_spent(graph: Adjacency, costs: StepCosts, layers: Layers, layer: int, edge: int) -> int:
    """The most steps whose offer gave the edge's head its label; with none, Dijkstra gave it."""
    for steps in range(layer, 0, -1):
        label = layers.label[layer - steps, graph.tail[edge]]
        offer = _spend(costs, edge, label, graph.direction, steps)
        if offer == layers.label[layer, graph.head[edge]]:
            return steps
    return 0
