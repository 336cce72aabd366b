"""Section IV: the exact probability of a path, and the path that is best at a quantile."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from planner import Departures, Discrete, Graph, Quantiles, Triangular, Uniform
from planner.errors import NoJourney
from tests.support.plain_graphs import (
    correlated_uniforms,
    latest_by_bisection,
    random_graph,
    through,
)


def chain(costs, correlation=0.0):
    graph = Graph(
        dict(zip(pairwise(range(len(costs) + 1)), costs, strict=True)), correlation=correlation
    )
    return graph.arrival(graph.nodes, depart_at=0)


def assert_same_law(ours, cdf, times, tolerance):
    assert [ours.cdf(time) for time in times] == pytest.approx(cdf(times), abs=tolerance)


@pytest.mark.parametrize("count", [2, 3, 12])
def test_uniform_edges_add_up_to_irwin_hall(count):
    def cdf(times):
        terms = (
            (-1) ** k * math.comb(count, k) * (times - k).clip(0) ** count for k in range(count)
        )
        return sum(terms) / math.factorial(count)

    assert_same_law(chain([Uniform(0, 1)] * count), cdf, np.linspace(0, count, 41), 0.002)


def test_two_valued_edges_add_up_to_a_binomial_exactly():
    ours = chain([Discrete({0: 0.7, 1: 0.3})] * 30)
    assert_same_law(ours, stats.binom(30, 0.3).cdf, np.arange(31), 1e-9)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.8, 1])
def test_correlated_normal_edges_add_up_to_a_normal(correlation):
    edge = Quantiles(lambda _, p: 10 + np.clip(stats.norm.ppf(p), -5, 5))
    total = stats.norm(60, math.sqrt(6 + 30 * correlation))
    ours = chain([edge] * 6, correlation)
    assert_same_law(ours, total.cdf, total.ppf(np.linspace(0.01, 0.99, 25)), 0.008)


def test_the_second_edge_is_taken_at_the_time_it_is_reached():
    # The arrival is 1.5 * U + 10 * V, with U on [0, 10] and V on [0, 1]: a trapezoid.
    ours = chain([Uniform(0, 10), Quantiles(lambda t, p: t / 2 + 10 * p, times=[0, 10])])
    assert_same_law(ours, stats.trapezoid(0.4, 0.6, 0, 25).cdf, np.linspace(0, 25, 51), 0.002)


def test_a_missed_last_departure_never_arrives():
    ours = chain([Triangular(0, 10, 20), Departures([(10, 30), (15, 40)])])
    assert ours.times.tolist() == [30, 40, math.inf]
    assert ours.probabilities == pytest.approx([0.5, 0.375, 0.125], abs=0.004)


def chance_by(arrivals, deadline):
    return sum(p for arrival, p in arrivals if arrival <= deadline)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_simulation(seed, correlation):
    reference = random_graph(seed, most_outcomes=4, correlation=correlation)
    edges = list(pairwise(range(6)))
    drawn = correlated_uniforms(seed, (3000, 5), correlation)
    simulated = np.array([through(map(reference.f_at, edges, row), 0) for row in drawn])
    ours = reference.graph.arrival(range(6), depart_at=0)
    times = np.arange(0.123, 300, 5)
    assert_same_law(ours, lambda t: (simulated[:, None] <= t).mean(axis=0), times, 0.03)


@pytest.mark.parametrize("seed", range(20))
def test_proposition_iv_1(seed):
    graph = random_graph(seed, nodes=3, edges=2, most_outcomes=4).graph

    def chance(path, start, duration):
        return graph.on_time_probability(path, depart_at=start, arrive_by=start + duration)

    for start, first, second in np.random.default_rng(seed).uniform(0, 60, (25, 3)):
        product = chance([0, 1], start, first) * chance([1, 2], start + first, second)
        assert chance([0, 1, 2], start, first + second) >= product - 1e-12


@pytest.mark.parametrize("seed", range(40))
def test_calibrated_equals_exhaustive_search(seed):
    reference = random_graph(seed, nodes=5, edges=10, most_outcomes=3)
    graph, reliability = reference.graph, (0.3, 0.75, 0.9, 0.97)[seed % 4]

    def best(departure):
        laws = [reference.arrivals(path, departure) for path in reference.paths(0, 4)]
        return min(t for law in laws for t, _ in law if chance_by(law, t) >= reliability)

    def ours(**question):
        with suppress(NoJourney):
            return graph.route(0, 4, reliability=reliability, **question)

    route = ours(depart_at=9)
    assert (route.arrival if route else math.inf) == pytest.approx(best(9))
    if route:
        law = reference.arrivals(route.nodes, 9)
        assert route.probability == pytest.approx(chance_by(law, route.arrival + 1e-9))

    def is_late(departure):
        laws = (reference.arrivals(path, departure) for path in reference.paths(0, 4))
        return -math.inf if max(chance_by(law, 190.25) for law in laws) >= reliability else math.inf

    route, latest = ours(arrive_by=190.25), latest_by_bisection(is_late, 190.25)
    assert (route.departure if route else -math.inf) == pytest.approx(latest, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_with_a_shared_factor_calibrated_is_the_best_path_and_beats_the_guarantee(seed):
    reference = random_graph(seed, most_outcomes=3, correlation=0.6)
    graph, question = reference.graph, {"depart_at": -60, "reliability": 0.85}
    best = min(graph.arrival(path, depart_at=-60).quantile(0.85) for path in reference.paths(0, 5))
    assert graph.route(0, 5, **question).arrival == pytest.approx(best)
    assert best <= graph.route(0, 5, method="guaranteed", **question).arrival + 1e-9
