"""Algorithm 3 of the paper: Dijkstra's algorithm, starting from a partial tree.

It departs from the pseudocode in three ways. Step 2 there resets the labels that step 1 has just
computed; here they are kept. No edge that leaves the partial tree is relaxed there; here they seed
the queue. And the partial tree is taken on trust there, though paths that were shortest at one
time need not be at another; here its own edges are tried too, so the result is always exact.
"""

import numpy as np

from planner.solvers.trees.tree import (
    Problem,
    TreeLabels,
    offers_along,
    offers_from_root,
    search_from,
    settled,
)


def complete(problem: Problem, partial: TreeLabels) -> TreeLabels:
    """The shortest-path tree. The labels of `partial` must be those of its paths (Algorithm 1)."""
    leaving = np.flatnonzero(partial.label[problem.graph.tail] < np.inf).astype(np.int32)
    offers = offers_along(problem, partial.label, leaving)
    return settled(problem, search_from(partial), offers_from_root(problem), offers)


def grow(problem: Problem) -> TreeLabels:
    """The shortest-path tree when nothing is known: the paper's case of T = {s}."""
    search = search_from(TreeLabels.none(len(problem.graph.first_out) - 1))
    return settled(problem, search, offers_from_root(problem))
