"""Label-setting search with stochastic dominance: the best path at a quantile, in both directions.

The best path to a node need not be part of the best path beyond it, so a node keeps every path
that no other beats at all quantiles and all levels of the shared factor. Their number can grow
exponentially: this is for small graphs.
"""

import heapq
import math
from collections.abc import Callable
from itertools import count

import numpy as np

from planner.arrays import Float64s
from planner.graph.adjacency import Adjacency
from planner.solvers.convolution import Particles
from planner.uncertainty.distribution import ROUNDING


def best_path_at_quantile(
    graph: Adjacency,
    extend: Callable[[Particles, int], Particles],
    quantile: Callable[[Particles], float],
    start: Particles,
    source: int,
    target: int,
) -> tuple[float, tuple[int, ...]]:
    """The least quantile of the label at the target, which may be infinite, and its edges.

    No edge lowers a quantile, so the first path to reach the target in order of quantile is best.
    """
    kept: dict[int, list[Particles]] = {}
    tie_breaker = count()
    queue: list[tuple[float, int, int, tuple[int, ...], Particles]] = [
        (quantile(start), next(tie_breaker), source, (), start)
    ]
    while queue and queue[0][0] < math.inf:
        label, _, node, edges, particles = heapq.heappop(queue)
        if node == target:
            return label, edges
        if any(_dominates(other, particles) for other in kept.setdefault(node, [])):
            continue
        kept[node].append(particles)
        visited = {source, *graph.head[list(edges)].tolist()}
        for edge in graph.out_edge[graph.first_out[node] : graph.first_out[node + 1]].tolist():
            if (head := int(graph.head[edge])) not in visited:
                reached = extend(particles, edge)
                entry = quantile(reached), next(tie_breaker), head, (*edges, edge), reached
                heapq.heappush(queue, entry)
    return math.inf, ()


def _dominates(one: Particles, other: Particles) -> bool:
    """Whether one distribution stochastically dominates the other at every level."""
    labels: Float64s = np.hstack([one.label, other.label])
    order = np.argsort(labels, axis=1, kind="stable")
    lead = np.take_along_axis(np.hstack([one.mass, -other.mass]), order, axis=1).cumsum(axis=1)
    return bool(lead.min() >= -ROUNDING)
