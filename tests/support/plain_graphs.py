"""Random hand-made graphs, each edge with a slow arrival function that shares no code with ours."""

import math
import random
from collections.abc import Callable
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from planner import Departures, Discrete, Graph, Piecewise, Road

KINDS = ("constant", "piecewise", "timetable", "road")


class Cost(NamedTuple):
    ours: object
    f: Callable[[float], float]


def latest_by_bisection(f, arrival, low=-1e4):
    """f*(arrival), for any f that never decreases."""
    high = arrival
    if f(low) > arrival:
        return -math.inf
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if f(middle) <= arrival else (low, middle)
    return low


def random_costs(chance, kind, delays=(0,)):
    """One cost function, and for further `delays` the same one made slower."""
    if kind == "constant":
        cost = chance.randint(0, 20)
        return [Cost(cost + d, lambda t, d=d: t + cost + d) for d in delays]
    if kind == "piecewise":
        times = sorted(chance.sample(range(100), 4))
        arrivals = list(accumulate((t + chance.randint(1, 30) for t in times), max))
        costs = np.subtract(arrivals, times)
        return [
            Cost(
                Piecewise(dict(zip(times, costs + d, strict=True))),
                lambda t, d=d: t + float(np.interp(t, times, costs)) + d,
            )
            for d in delays
        ]
    if kind == "timetable":
        times = sorted(chance.sample(range(150), 6))
        runs = list(
            zip(times, accumulate((t + chance.randint(0, 15) for t in times), max), strict=True)
        )
        return [
            Cost(
                Departures([(start, end + d) for start, end in runs]),
                lambda t, d=d: min(
                    (end + d for start, end in runs if start >= t), default=math.inf
                ),
            )
            for d in delays
        ]
    length = chance.uniform(10, 60)
    speeds = {t: chance.uniform(1, 6) for t in sorted(chance.sample(range(100), 4))}
    return [
        Cost(Road(length + d, speeds), lambda t, d=d: _drive(length + d, speeds, t)) for d in delays
    ]


def _drive(length, speeds, time):
    for speed, until in zip(speeds.values(), [*list(speeds)[1:], math.inf], strict=True):
        if time < until:
            if length <= speed * (until - time):
                return time + length / speed
            length, time = length - speed * (until - time), until
    return time


class Reference(NamedTuple):
    """A graph, and for each edge its outcomes from best to worst as (probability, f)."""

    graph: Graph
    outcomes: dict

    def paths(self, origin, destination, before=()):
        """Every path without a repeated node."""
        path = (*before, origin)
        if origin == destination:
            return [path]
        onward = [head for tail, head in self.outcomes if tail == origin and head not in path]
        return [found for head in onward for found in self.paths(head, destination, path)]

    def f_at(self, edge, probability):
        chances, functions = zip(*self.outcomes[edge], strict=True)
        reached = np.cumsum(chances) >= probability - 1e-10
        return functions[reached.argmax()]

    def arrivals(self, path, departure):
        """Every combination of independent outcomes, as (arrival, probability)."""
        return [
            (through([f for _, f in drawn], departure), math.prod(p for p, _ in drawn))
            for drawn in product(*(self.outcomes[edge] for edge in pairwise(path)))
        ]


def through(functions, time):
    for f in functions:
        time = f(time) if time < math.inf else time
    return time


def random_graph(seed, *, nodes=6, edges=13, most_outcomes=1, correlation=0.0):
    """Edges of every kind between nodes numbered from 0."""
    chance = random.Random(seed)
    pairs = [(a, b) for a in range(nodes) for b in range(nodes) if a != b]
    ours, outcomes = {}, {}
    for edge in [*pairwise(range(nodes)), *chance.sample(pairs, edges - nodes + 1)]:
        count = chance.randint(1, most_outcomes)
        delays = [0, *sorted(chance.sample(range(1, 40), count - 1))]
        costs = random_costs(chance, chance.choice(KINDS), delays)
        weights = np.array([chance.uniform(0.5, 1) / 4**rank for rank in range(count)])
        drawn = list(zip((weights / weights.sum()).tolist(), costs, strict=True))
        ours[edge] = Discrete({cost.ours: p for p, cost in drawn}) if count > 1 else costs[0].ours
        outcomes[edge] = [(p, cost.f) for p, cost in drawn]
    return Reference(Graph(ours, correlation=correlation), outcomes)


def correlated_uniforms(seed, shape, correlation):
    """Rows of uniform numbers whose normal scores share a factor."""
    from scipy.special import ndtr

    normal = np.random.default_rng(seed).standard_normal
    return ndtr(correlation**0.5 * normal((shape[0], 1)) + (1 - correlation) ** 0.5 * normal(shape))
