"""Section IV: the guaranteed time."""

import math
from itertools import pairwise, product

import numpy as np
import pytest

from planner import Graph, Uniform
from planner.errors import NoJourney
from tests.support.plain_graphs import (
    correlated_uniforms,
    latest_by_bisection,
    random_graph,
    through,
)


def promise(graph, **question):
    """The promised label, which is smaller where it is better."""
    try:
        route = graph.route(0, max(graph.nodes), **question)
    except NoJourney:
        return math.inf
    return route.arrival if "depart_at" in question else -route.departure


def every_split(reference, destination, steps, eta):
    """The edges' functions for each path and each way to spend the steps along it."""
    for path in reference.paths(0, destination):
        at = [[reference.f_at(edge, eta**k) for k in range(steps + 1)] for edge in pairwise(path)]
        for split in product(range(steps + 1), repeat=len(at)):
            if sum(split) == steps:
                yield [functions[k] for functions, k in zip(at, split, strict=True)]


@pytest.mark.parametrize("seed", range(40))
def test_it_equals_exhaustive_search_over_paths_and_risk_splits(seed):
    reference = random_graph(seed, nodes=5, edges=9, most_outcomes=4)
    steps, reliability = 1 + seed % 5, (0.4, 0.6, 0.8, 0.9)[seed % 4]
    splits = list(every_split(reference, 4, steps, reliability ** (1 / steps)))
    options = {"method": "guaranteed", "reliability": reliability, "steps": steps}

    def best(departure):
        return min(through(functions, departure) for functions in splits)

    assert promise(reference.graph, depart_at=7, **options) == pytest.approx(best(7))
    latest = latest_by_bisection(best, 120.25)
    assert promise(reference.graph, arrive_by=120.25, **options) == pytest.approx(-latest, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_route_shows_how_its_risk_was_spent(seed):
    reference = random_graph(seed, most_outcomes=4)
    route = reference.graph.route(0, 5, depart_at=-60, reliability=0.6, method="guaranteed")
    edges = zip(pairwise(route.nodes), route.edge_probabilities, strict=True)
    arrivals = [reference.f_at(*edge)(time) for edge, time in zip(edges, route.times, strict=False)]
    assert arrivals == pytest.approx(route.times[1:])
    assert route.probability == pytest.approx(math.prod(route.edge_probabilities))
    assert route.probability >= 0.6 - 1e-12


@pytest.mark.parametrize("method", ["guaranteed", "calibrated"])
@pytest.mark.parametrize("seed", range(10))
def test_a_higher_probability_is_never_bolder(seed, method):
    graph = random_graph(seed, most_outcomes=4).graph
    for question in ({"depart_at": 0}, {"arrive_by": 130}):
        labels = [
            promise(graph, reliability=p, method=method, **question)
            for p in (0.1, 0.5, 0.7, 0.8, 0.9, 0.99)
        ]
        assert labels == sorted(labels)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
@pytest.mark.parametrize("question", [{"depart_at": -60}, {"arrive_by": 200}], ids=str)
def test_simulation_meets_the_promise(question, correlation):
    for seed in range(4):
        reference = random_graph(seed, most_outcomes=4)
        route = reference.graph.route(0, 5, reliability=0.7, method="guaranteed", **question)
        edges = list(pairwise(route.nodes))
        arrivals = [
            through(map(reference.f_at, edges, drawn), route.departure - 1e-9)
            for drawn in correlated_uniforms(seed, (1000, len(edges)), correlation)
        ]
        assert np.mean(np.array(arrivals) <= route.arrival + 1e-9) >= 0.7 - 0.03  # 2 std. errors


def test_the_papers_eta():
    graph = Graph({("s", "a"): Uniform(0, 100), ("a", "t"): Uniform(0, 10)})
    by_steps = graph.route("s", "t", depart_at=0, method="guaranteed", eta=0.99, steps=5)
    assert by_steps.edge_probabilities == pytest.approx((0.99**5, 1))
    assert by_steps.arrival == pytest.approx(100 * 0.99**5 + 10)
    assert (
        graph.route("s", "t", depart_at=0, method="guaranteed", eta=0.99, reliability=0.95)
        == by_steps
    )
    no_risk = graph.route("s", "t", depart_at=0, method="guaranteed", eta=0.9, reliability=0.95)
    assert (no_risk.arrival, no_risk.probability) == (110, 1)
