"""Section III.B of the paper: repairing a shortest-path tree after the costs of edges change.

The paper cuts off the subtree below a changed edge and searches for it again. That is right when
a tree edge gets dearer. An edge that gets cheaper, in the tree or not, can improve nodes anywhere,
so its new label is pushed outward from its head as well. One search then does both.
"""

import math

import numpy as np

from planner.arrays import Int32s, items_of
from planner.graph.adjacency import Adjacency
from planner.graph.plain_graph import GONE, Difference
from planner.jit import kernel
from planner.solvers.dijkstra import NO_EDGE
from planner.solvers.trees.tree import (
    Problem,
    TreeLabels,
    offers_along,
    offers_from_root,
    search_from,
    settled,
)


def repair(problem: Problem, tree: TreeLabels, difference: Difference) -> TreeLabels:
    """The shortest-path tree on a changed graph. It is `tree` itself if the change misses it."""
    from_root = offers_from_root(problem)
    tree, orphans = renumbered(tree, difference, problem)
    changed = offers_along(problem, tree.label, difference.changed_edges)
    node, edge = np.append(from_root.node, changed.node), np.append(from_root.edge, changed.edge)
    label = np.append(from_root.label, changed.label)
    rose = (label > tree.label[node]) & (tree.parent_edge[node] == edge)
    fell = (label < tree.label[node]) & (label <= problem.limit)
    if not (rose.any() or fell.any() or len(orphans)):
        return tree

    search = search_from(tree)
    cut = cut_off(problem.graph, TreeLabels(search.label, search.parent_edge), node[rose], orphans)
    into_cut = problem.reverse.out_edge[items_of(problem.reverse.first_out, cut)[0]]
    offers = offers_along(problem, search.label, np.append(into_cut, difference.changed_edges))
    return settled(problem, search, from_root, offers)


def cut_off(graph: Adjacency, tree: TreeLabels, *tops: Int32s) -> Int32s:
    """Take the subtrees at some nodes out of a tree, in place. Return all their nodes."""
    top = np.unique(np.concatenate(tops))
    cut = np.empty(len(tree.label), np.int32)
    cut[: len(top)] = top
    tree.label[top], tree.parent_edge[top] = np.inf, NO_EDGE
    return cut[: _cut_below(graph, tree, cut, len(top))]


@kernel
def _cut_below(graph: Adjacency, tree: TreeLabels, cut: Int32s, count: int) -> int:
    done = 0
    while done < count:
        for out in range(graph.first_out[cut[done]], graph.first_out[cut[done] + 1]):
            child = graph.out_head[out]
            if tree.parent_edge[child] == graph.out_edge[out]:
                tree.label[child], tree.parent_edge[child] = math.inf, NO_EDGE
                cut[count] = child
                count += 1
        done += 1
    return count


def renumbered(
    tree: TreeLabels, difference: Difference, problem: Problem
) -> tuple[TreeLabels, Int32s]:
    """A tree in the numbers of the changed graph, and the nodes that have lost their parent."""
    if difference.new_node is None or difference.new_edge is None:
        return tree, np.zeros(0, np.int32)
    kept = np.flatnonzero((difference.new_node != GONE) & (tree.label < np.inf))
    node, parent_edge = difference.new_node[kept], tree.parent_edge[kept]
    is_seed = parent_edge == NO_EDGE
    parent_edge[~is_seed] = difference.new_edge[parent_edge[~is_seed]]
    is_orphan = np.where(is_seed, ~np.isin(node, problem.seeds.node), parent_edge == GONE)
    moved = TreeLabels.none(len(problem.graph.first_out) - 1)
    moved.label[node] = tree.label[kept]
    moved.parent_edge[node] = np.where(is_orphan, NO_EDGE, parent_edge)
    return moved, node[is_orphan]
