"""Handing the edges of a hand-made graph to the solvers."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from planner.arrays import Float64s
from planner.graph.adjacency import Adjacency
from planner.graph.cost_functions import CostLike, pack
from planner.graph.costs import Costs, cross_part
from planner.solvers.algorithm4.plain_graphs import (
    DEFAULT_STEPS,
    Hop,
    StepCosts,
    guaranteed_layers,
    guaranteed_path,
)
from planner.solvers.calibrated.paths import best_path_at_quantile
from planner.solvers.convolution import Particles, convolve
from planner.solvers.dijkstra import NO_EDGE, NO_NODE, NO_POTENTIAL, new_search, reach, settle
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.normal import normal_cdf, normal_grid
from planner.uncertainty.random_costs import Outcomes, RandomCosts
from planner.uncertainty.random_edges import RandomCost

_BINS = 512
_LEVELS, _BINS_OF_A_LEVEL = 41, 32


def shortest_edges(
    graph: Adjacency, costs: Costs, source: int, label: float, target: int
) -> list[int]:
    """The edges that Dijkstra finds, in the order of the search. Empty if there is no way."""
    search, edges = new_search(len(graph.first_out) - 1), []
    reach(NO_POTENTIAL, search, source, label, NO_EDGE)
    settle(graph, costs, NO_POTENTIAL, search, math.inf, NO_NODE)
    while (edge := int(search.parent_edge[target])) != NO_EDGE:
        edges.append(edge)
        target = graph.tail[edge]
    return edges[::-1]


def labels_along(costs: Costs, edges: Sequence[int], label: float, direction: int) -> list[float]:
    """The label after each edge."""
    return [label := cross_part(costs, edge, label, direction, 1.0) for edge in edges]


class RandomGraph:
    """Edges' distributions, tied together by a normal factor that all of them share."""

    def __init__(self, edges: list[CostLike | RandomCost], correlation: float) -> None:
        self._edges, self._correlation = edges, correlation
        self._bins = _BINS_OF_A_LEVEL if correlation else _BINS
        # Near a correlation of 1, the edges' own variation no longer fills the gaps between levels.
        level_count = 1 if correlation == 0 else _LEVELS * (1 if correlation <= 0.9 else 5)
        self._level_score, self._level_chance = normal_grid(level_count, 4.0)

    def quantile(self, edge: int, probability: float) -> CostLike:
        """An edge's cost function at a probability."""
        cost = self._edges[edge]
        return cost.quantile(probability) if isinstance(cost, RandomCost) else cost

    def quantiles(self, probability: float) -> list[CostLike]:
        """Every edge's cost function at a probability."""
        return [self.quantile(edge, probability) for edge in range(len(self._edges))]

    def guaranteed(
        self, graph: Adjacency, source: int, label: float, target: int, steps: int, eta: float
    ) -> list[Hop]:
        """The path of Algorithm 4."""
        packed = pack([cost for step in range(steps + 1) for cost in self.quantiles(eta**step)])
        costs = StepCosts(packed, RandomCosts.of(packed), len(self._edges), np.zeros(steps + 1))
        return guaranteed_path(graph, costs, guaranteed_layers(graph, costs, source, label), target)

    def calibrated(
        self, graph: Adjacency, source: int, label: float, target: int, probability: float
    ) -> tuple[list[int], list[float], float]:
        """The best path at a quantile, that quantile after each edge, and the last's chance."""

        def extend(cloud: Particles, edge: int) -> Particles:
            return self._extend(cloud, edge, graph.direction)

        def quantile(cloud: Particles) -> float:
            return cloud.mixed(self._level_chance).quantile(probability)

        start = Particles.at(label, len(self._level_chance))
        best, edges = best_path_at_quantile(graph, extend, quantile, start, source, target)
        # Continuous costs are convolved as many outcomes, and can be just worse than the bound.
        eta = probability ** (1 / DEFAULT_STEPS)
        hops = self.guaranteed(graph, source, label, target, DEFAULT_STEPS, eta)
        if hops and hops[-1].label < best:
            return [hop.edge for hop in hops], [hop.label for hop in hops], probability
        clouds = list(accumulate(edges, extend, initial=start))
        chance = clouds[-1].mixed(self._level_chance).cdf(best)
        return list(edges), [quantile(cloud) for cloud in clouds[1:]], chance

    def best_chance(self, graph: Adjacency, source: int, label: float, target: int) -> float:
        """The highest probability of getting there at all, rounded down to a thousandth."""

        def is_beyond(thousandths: int) -> bool:
            return not self.calibrated(graph, source, label, target, (thousandths + 1) / 1000)[0]

        return bisect_left(range(1000), True, key=is_beyond) / 1000

    def along(self, edges: Sequence[int], label: float, direction: int) -> Distribution:
        """The distribution of the label after some edges."""
        cloud = Particles.at(label, len(self._level_chance))
        for edge in edges:
            cloud = self._extend(cloud, edge, direction)
        return cloud.mixed(self._level_chance)

    def _extend(self, cloud: Particles, edge: int, direction: int) -> Particles:
        costs, outcomes = self._outcomes
        return convolve(cloud, costs, outcomes[edge], direction, self._bins)

    @cached_property
    def _outcomes(self) -> tuple[RandomCosts, list[Outcomes]]:
        costs: list[CostLike] = []
        outcomes, (overall, by_level) = [], self._copula()
        for cost in self._edges:
            listed, cumulative = cost.outcomes if isinstance(cost, RandomCost) else ([cost], [1.0])
            given_level = np.array([np.interp(cumulative, overall, row) for row in by_level])
            given_level[:, -1] = 1
            chance = np.diff(given_level, axis=1, prepend=0.0).clip(0)
            edge = np.arange(len(costs), len(costs) + len(listed), dtype=np.int32)
            outcomes.append(Outcomes(edge, np.zeros_like(chance), chance))
            costs += listed
        return RandomCosts.of(pack(costs)), outcomes

    def _copula(self) -> tuple[Float64s, Float64s]:
        """Probabilities of an edge, and what each becomes once the level is known."""
        if self._correlation == 0:
            return np.array([0.0, 1.0]), np.array([[0.0, 1.0]])
        shared = math.sqrt(self._correlation) * self._level_score[:, None]
        own = math.sqrt(max(1 - self._correlation, 1e-12))
        scores = np.concatenate([[-math.inf], np.linspace(-6, 6, 300), [math.inf]])
        given_level = normal_cdf((scores - shared) / own)
        # Taken from the levels themselves, so that mixing them gives each edge's own law back.
        return self._level_chance @ given_level, given_level
