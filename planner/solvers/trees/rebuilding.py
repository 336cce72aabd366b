"""Algorithms 1 and 2 of the paper: a tree's own paths, timed from another moment."""

import math

import numpy as np

from planner.arrays import Int32s
from planner.graph.adjacency import Adjacency
from planner.graph.costs import Costs, cross
from planner.jit import kernel
from planner.solvers.dijkstra import NO_EDGE
from planner.solvers.trees.tree import Problem, TreeLabels, offers_from_root


def rebuild(problem: Problem, tree: TreeLabels) -> TreeLabels:
    """Algorithm 1. The paths need no longer be the shortest, and some may not arrive at all."""
    rebuilt = TreeLabels.none(len(tree.label))
    node, label, _ = offers_from_root(problem)
    is_child = (tree.label[node] < np.inf) & (tree.parent_edge[node] == NO_EDGE)
    is_child &= (label <= problem.limit) & (label < np.inf)
    children = node[is_child]
    rebuilt.label[children] = label[is_child]

    stack = np.empty(len(tree.label), np.int32)
    stack[: len(children)] = children
    _explore(problem.graph, problem.costs, tree, rebuilt, problem.limit, stack, len(children))
    return rebuilt


@kernel
def _explore(
    graph: Adjacency,
    costs: Costs,
    tree: TreeLabels,
    rebuilt: TreeLabels,
    limit: float,
    stack: Int32s,
    height: int,
) -> None:
    """Algorithm 2, with a stack for its recursion: a path may be a million edges deep."""
    while height > 0:
        height -= 1
        node = stack[height]
        for out in range(graph.first_out[node], graph.first_out[node + 1]):
            child, edge = graph.out_head[out], graph.out_edge[out]
            if tree.parent_edge[child] != edge:
                continue
            label = cross(costs, edge, rebuilt.label[node], graph.direction)
            if label <= limit and label < math.inf:
                rebuilt.label[child], rebuilt.parent_edge[child] = label, edge
                stack[height] = child
                height += 1
