"""Small graphs made by hand, for readers of the paper, run by the same solvers as a network."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import TypeAlias

import numpy as np

from planner.errors import InputError, NoJourney
from planner.graph.adjacency import Adjacency, adjacency
from planner.graph.cost_functions import CostLike, pack
from planner.graph.costs import BACKWARD, FORWARD, Costs, earliest_arrival, latest_departure
from planner.queries.hand_made.solving import RandomGraph, labels_along, shortest_edges
from planner.queries.inputs.options import METHODS, probability
from planner.queries.trees.roots import GraphRoot
from planner.queries.trees.tree import Tree
from planner.solvers.algorithm4.plain_graphs import DEFAULT_STEPS
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.random_edges import RandomCost, checked_cost

Ends: TypeAlias = tuple[Hashable, Hashable]
EdgeCost: TypeAlias = CostLike | RandomCost

MOST_STEPS = 2000


@dataclass(frozen=True, repr=False)
class Route:
    """A path through a hand-made graph.

    Attributes
    ----------
    departure, arrival
        One is the time that was asked. With a reliability, the other is the time promised.
    times
        When each of `nodes` is reached or, for `arrive_by`, has to be left. With a reliability
        these are the promises made along the way.
    probability
        The chance of keeping the promise: exact for "calibrated", a lower bound for "guaranteed".
    edge_probabilities
        For "guaranteed", the probability at which each edge's cost was taken.
    """

    nodes: tuple[Hashable, ...]
    times: tuple[float, ...]
    probability: float | None = None
    edge_probabilities: tuple[float, ...] | None = None

    @property
    def departure(self) -> float:
        """The time at the first node."""
        return self.times[0]

    @property
    def arrival(self) -> float:
        """The time at the last node."""
        return self.times[-1]

    @property
    def duration(self) -> float:
        """From departure to arrival."""
        return self.arrival - self.departure

    def __repr__(self) -> str:
        stops = zip(self.nodes, self.times, strict=True)
        text = " -> ".join(f"{node} {time:g}" for node, time in stops)
        if self.probability is None:
            return text
        bound = "" if self.edge_probabilities is None else " or more"
        return f"{text}, with probability {self.probability:.4g}{bound}"


class Graph:
    """A time-dependent graph with named nodes. It never changes.

    Parameters
    ----------
    edges
        The cost of each directed edge, as `{("A", "B"): cost, ...}`. A cost is a number, a
        `Piecewise`, `Departures` or `Road`, or a distribution: `Uniform`, `Triangular`, `Discrete`
        or `Quantiles`. Without a reliability, a distribution counts as its median.
    correlation
        From 0, for the paper's independent edges, to 1, where all edges take the same quantile.
        It is the correlation between the normal scores of any two edges.

    Examples
    --------
    >>> graph = Graph({("A", "B"): 10, ("B", "C"): Departures([(15, 20), (45, 50)])})
    >>> graph.route("A", "C", depart_at=0)
    A 0 -> B 10 -> C 20
    """

    def __init__(self, edges: Mapping[Ends, EdgeCost], *, correlation: float = 0.0) -> None:
        if not (isinstance(edges, Mapping) and edges):
            raise InputError('A graph takes at least one edge, as {("A", "B"): cost, ...}.')
        if not (isinstance(correlation, numbers.Real) and 0 <= correlation <= 1):
            raise InputError(f"correlation must be from 0 to 1, not {correlation!r}.")
        checked = {ends: _checked(ends, cost) for ends, cost in edges.items()}
        self.edges: Mapping[Ends, EdgeCost] = MappingProxyType(checked)
        self.nodes: tuple[Hashable, ...] = tuple(
            dict.fromkeys(node for ends in edges for node in ends)
        )
        self.correlation: float = float(correlation)
        self._node_number: dict[Hashable, int] = {node: at for at, node in enumerate(self.nodes)}
        self._edge_number: dict[Ends, int] = {ends: at for at, ends in enumerate(edges)}
        tail, head = np.array([[self._node_number[n] for n in ends] for ends in edges], np.int32).T
        self._adjacency: dict[int, Adjacency] = {
            direction: adjacency(tail.copy(), head.copy(), len(self.nodes), direction)
            for direction in (FORWARD, BACKWARD)
        }

    def with_cost(self, tail: Hashable, head: Hashable, cost: EdgeCost) -> Graph:
        """A copy in which one edge has another cost. Nodes and edges keep their numbers."""
        self.edge_number(tail, head)
        return Graph({**self.edges, (tail, head): cost}, correlation=self.correlation)

    def f(self, tail: Hashable, head: Hashable, time: float, p: float = 0.5) -> float:
        """The arrival when entering an edge at `time`; for a random edge, its quantile `p`."""
        return earliest_arrival(self._quantile(tail, head, p), 0, _time(time, "time"))

    def f_star(self, tail: Hashable, head: Hashable, time: float, p: float = 0.5) -> float:
        """The latest entry to an edge that arrives by `time`; if it is random, with chance `p`."""
        return latest_departure(self._quantile(tail, head, p), 0, _time(time, "time")) + 0.0

    def route(
        self,
        origin: Hashable,
        destination: Hashable,
        *,
        depart_at: float | None = None,
        arrive_by: float | None = None,
        reliability: float | None = None,
        method: str = "calibrated",
        steps: int | None = None,
        eta: float | None = None,
    ) -> Route:
        """The earliest arrival from `depart_at`, or the latest departure for `arrive_by`.

        Parameters
        ----------
        reliability
            The least probability of being on time.
        method
            "calibrated" finds the best path at that quantile of its exact distribution.
            "guaranteed" is Algorithm 4.
        steps, eta
            Algorithm 4's M and η. By default M is 20 and η is `reliability ** (1 / M)`. Given
            `eta`, such as the paper's 1 - 10^-N, give `steps` or else a `reliability` that sets M.

        Raises
        ------
        NoJourney
            If there is no way, or none that is reliable enough.
        """
        time, direction = asked_time(depart_at, arrive_by)
        source, target = (self.node_number(node) for node in (origin, destination)[::direction])
        graph, label = self.adjacency(direction), direction * time
        if method not in METHODS:
            raise InputError(f"method cannot be {method!r}. Choose from: {', '.join(METHODS)}.")
        if method != "guaranteed" and (steps, eta) != (None, None):
            raise InputError('steps and eta belong to Algorithm 4. Add method="guaranteed".')
        chance = edge_chances = None
        if (reliability, steps, eta) == (None, None, None):
            edges = shortest_edges(graph, self.costs, source, label, target)
            labels = labels_along(self.costs, edges, label, direction)
        elif method == "guaranteed":
            steps, eta = _risk_steps(reliability, steps, eta)
            hops = self._random.guaranteed(graph, source, label, target, steps, eta)
            edges, labels = [hop.edge for hop in hops], [hop.label for hop in hops]
            edge_chances = tuple(eta**hop.steps for hop in hops)[::direction]
            chance = math.prod(edge_chances, start=1.0)
        else:
            wanted = probability(reliability, "reliability")
            edges, labels, chance = self._random.calibrated(graph, source, label, target, wanted)
        if not edges and source != target:
            asked = f"{'leaves at' if direction == FORWARD else 'arrives by'} {time:g}"
            message = f"No way from {origin} to {destination} {asked}"
            if chance is not None and (
                best := self._random.best_chance(graph, source, label, target)
            ):
                message += f' that reliably. With "calibrated", the best probability is {best:g}'
            raise NoJourney(f"{message}.")
        nodes = [self.nodes[node] for node in (source, *graph.head[edges].tolist())]
        times = [direction * each + 0.0 for each in (label, *labels)]
        return Route(tuple(nodes[::direction]), tuple(times[::direction]), chance, edge_chances)

    def tree(
        self, root: Hashable, *, depart_at: float | None = None, arrive_by: float | None = None
    ) -> Tree:
        """The shortest paths from `root` at `depart_at`, or to it by `arrive_by`, as a `Tree`."""
        time, direction = asked_time(depart_at, arrive_by)
        return Tree.grow(GraphRoot(self, root, direction), time)

    def arrival(self, path: Iterable[Hashable], *, depart_at: float) -> Distribution:
        """The distribution of the arrival along a list of nodes, by convolution."""
        return self._random.along(self._edges_of(path), _time(depart_at, "depart_at"), FORWARD)

    def on_time_probability(
        self, path: Iterable[Hashable], *, depart_at: float, arrive_by: float
    ) -> float:
        """The probability that a list of nodes, begun at `depart_at`, ends by `arrive_by`."""
        return self.arrival(path, depart_at=depart_at).cdf(_time(arrive_by, "arrive_by"))

    def adjacency(self, direction: int) -> Adjacency:
        """The solvers' arrays for a direction of 1 or -1, numbered as `nodes` and `edges`."""
        return self._adjacency[direction]

    @cached_property
    def costs(self) -> Costs:
        """The solvers' cost functions, with each distribution at its median."""
        return pack(self._random.quantiles(0.5))

    def node_number(self, node: Hashable) -> int:
        """The position of a node in `nodes`."""
        if not isinstance(node, Hashable) or node not in self._node_number:
            known = ", ".join(map(repr, self.nodes[:20]))
            raise InputError(f"The graph has no node {node!r}. Its nodes include: {known}.")
        return self._node_number[node]

    def edge_number(self, tail: Hashable, head: Hashable) -> int:
        """The position of an edge in `edges`."""
        self.node_number(tail), self.node_number(head)
        if (tail, head) not in self._edge_number:
            raise InputError(f"The graph has no edge from {tail!r} to {head!r}. Edges are one-way.")
        return self._edge_number[tail, head]

    @cached_property
    def _random(self) -> RandomGraph:
        return RandomGraph(list(self.edges.values()), self.correlation)

    def _quantile(self, tail: Hashable, head: Hashable, p: float) -> Costs:
        if not (isinstance(p, numbers.Real) and 0 <= p <= 1):
            raise InputError(f"p must be a probability from 0 to 1, not {p!r}.")
        return pack([self._random.quantile(self.edge_number(tail, head), p)])

    def _edges_of(self, path: Iterable[Hashable]) -> Sequence[int]:
        nodes = list(path)
        if len(nodes) < 2:
            raise InputError(f"A path is a list of at least two nodes, not {path!r}.")
        return [self.edge_number(*ends) for ends in pairwise(nodes)]

    def __repr__(self) -> str:
        return f"Graph({len(self.nodes)} nodes, {len(self.edges)} edges)"


def asked_time(depart_at: float | None, arrive_by: float | None) -> tuple[float, int]:
    """The one time that was given, and the direction to search from it."""
    if (depart_at is None) == (arrive_by is None):
        raise InputError("Give exactly one of depart_at and arrive_by.")
    if arrive_by is None:
        return _time(depart_at, "depart_at"), FORWARD
    return _time(arrive_by, "arrive_by"), BACKWARD


def _time(value: object, name: str) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"{name} must be a finite number in a hand-made graph, not {value!r}.")
    return float(value)


def _checked(ends: object, cost: object) -> EdgeCost:
    if not (isinstance(ends, tuple) and len(ends) == 2):
        raise InputError(f'An edge is a pair of nodes, such as ("A", "B"), not {ends!r}.')
    try:
        return cost if isinstance(cost, RandomCost) else checked_cost(cost)
    except InputError as error:
        raise InputError(f"Edge {ends[0]} -> {ends[1]}: {error}") from None


def _risk_steps(
    reliability: float | None, steps: int | None, eta: float | None
) -> tuple[int, float]:
    """Algorithm 4's M and η, such that η^M is at least the reliability."""
    if eta is None:
        steps = DEFAULT_STEPS if steps is None else steps
    elif (steps is None) == (reliability is None):
        raise InputError("With eta, give exactly one of steps and reliability.")
    elif steps is None:
        exact = math.log(probability(reliability, "reliability"), probability(eta, "eta"))
        steps = math.floor(exact + 1e-9)
    if steps not in range(eta is None, MOST_STEPS + 1):
        raise InputError(
            f"Algorithm 4 takes a whole number of steps from 1 to {MOST_STEPS}, not {steps!r}. "
            "Give fewer steps, or a smaller eta."
        )
    if eta is None:
        return int(steps), probability(reliability, "reliability") ** (1 / steps)
    return int(steps), probability(eta, "eta")
