"""A shortest-path tree in arrays, and the steps that the algorithms on it share.

Labels are `direction * time`, as in `planner.solvers.dijkstra`, so all that is said of a tree that
leaves its root holds for one that arrives there.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.adjacency import Adjacency
from planner.graph.costs import Costs, cross, cross_part
from planner.jit import kernel, widen
from planner.solvers.dijkstra import (
    NO_EDGE,
    NO_NODE,
    NO_POTENTIAL,
    QUEUED,
    Potential,
    Search,
    new_search,
    reach,
    settle,
)


class Seeds(NamedTuple):
    """The links from the root, which may lie between nodes: a fixed time, then part of an edge."""

    node: Int32s
    seconds: Float64s
    edge: Int32s  # or NO_EDGE
    part: Float64s

    @classmethod
    def at(cls, node: Int32s, seconds: Float64s) -> "Seeds":
        """Seeds that cross no edge."""
        return cls(node, seconds, np.full(len(node), NO_EDGE, np.int32), np.zeros(len(node)))

    def crossed(self, costs: Costs, labels: Float64s, direction: int) -> Float64s:
        """Each seed's label after its part of an edge."""
        labels = labels.copy()
        for seed in np.flatnonzero(self.edge != NO_EDGE):
            edge, part = int(self.edge[seed]), float(self.part[seed])
            labels[seed] = cross_part(costs, edge, float(labels[seed]), direction, part)
        return labels


class Problem(NamedTuple):
    """What a tree answers: from the root's label, the best label of each node up to a limit."""

    graph: Adjacency
    reverse: Adjacency
    costs: Costs
    seeds: Seeds
    start: float
    limit: float


class TreeLabels(NamedTuple):
    """The paper's l and p. Outside the tree a label is infinite. Never written to once made."""

    label: Float64s
    parent_edge: Int32s  # NO_EDGE outside the tree, and where the parent is the root

    @classmethod
    def none(cls, node_count: int) -> "TreeLabels":
        """The tree that is only its root."""
        return cls(np.full(node_count, np.inf), np.full(node_count, NO_EDGE, np.int32))


class Offers(NamedTuple):
    """Labels that nodes can have by way of an edge, or of NO_EDGE from the root."""

    node: Int32s
    label: Float64s
    edge: Int32s


def offers_from_root(problem: Problem) -> Offers:
    """The best label that the seeds give each of their nodes."""
    seeds = problem.seeds
    label = seeds.crossed(problem.costs, problem.start + seeds.seconds, problem.graph.direction)
    order = np.argsort(label)
    node, first = np.unique(seeds.node[order], return_index=True)
    return Offers(node, label[order[first]], np.full(len(node), NO_EDGE, np.int32))


def offers_along(problem: Problem, label: Float64s, edges: Int32s) -> Offers:
    """What each edge offers its head, given the labels of the tails."""
    offered = label[problem.graph.tail[edges]]
    _cross_each(problem.costs, edges, offered, problem.graph.direction)
    return Offers(problem.graph.head[edges], offered, edges)


def search_from(tree: TreeLabels) -> Search:
    """A search that holds a copy of a tree, with nothing in its queue."""
    search = new_search(len(tree.label))
    search.label[:], search.parent_edge[:] = tree
    return search


def settled(problem: Problem, search: Search, *offers: Offers) -> TreeLabels:
    """Take the offers that improve on a search's labels, and run it to its end."""
    for each in offers:
        _take(NO_POTENTIAL, search, each)
    settle(problem.graph, problem.costs, NO_POTENTIAL, search, problem.limit, NO_NODE)
    beyond_limit = search.queue_node[: search.sizes[QUEUED]]
    search.label[beyond_limit], search.parent_edge[beyond_limit] = np.inf, NO_EDGE
    return TreeLabels(search.label, search.parent_edge)


@kernel
def _cross_each(costs: Costs, edges: Int32s, label: Float64s, direction: int) -> None:
    for at in range(len(edges)):
        if label[at] < math.inf:
            label[at] = cross(costs, edges[at], label[at], direction)


@kernel
def _take(potential: Potential, search: Search, offers: Offers) -> None:
    for at in range(len(offers.node)):
        reach(potential, search, widen(offers.node[at]), offers.label[at], widen(offers.edge[at]))
