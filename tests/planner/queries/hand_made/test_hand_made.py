"""Making a graph by hand."""

import math
import re

import pytest

from planner import (
    Departures,
    Discrete,
    Distribution,
    Graph,
    Piecewise,
    Quantiles,
    Road,
    Triangular,
    Uniform,
)
from planner.errors import InputError, NoJourney

GRAPH = Graph({("A", "B"): Uniform(5, 15), ("B", "C"): Departures([(12, 20), (45, 50)])})


def test_a_changed_copy_leaves_the_graph_alone():
    assert GRAPH.with_cost("A", "B", 13).route("A", "C", depart_at=0).arrival == 50
    tree = GRAPH.tree("A", depart_at=0)
    assert (tree.time_at("C"), tree.repaired(GRAPH.with_cost("A", "B", 13)).time_at("C")) == (
        20,
        50,
    )
    assert repr(GRAPH.route("A", "C", depart_at=0)) == "A 0 -> B 10 -> C 20"


@pytest.mark.parametrize(
    "options", [{}, {"reliability": 0.9}, {"reliability": 0.9, "method": "guaranteed"}]
)
def test_staying_put_and_having_no_way(options):
    assert GRAPH.route("A", "A", arrive_by=3, **options).times == (3,)
    with pytest.raises(NoJourney, match="No way from C to A leaves at 0"):
        GRAPH.route("C", "A", depart_at=0, **options)


def test_an_unmet_reliability_names_the_best_probability():
    with pytest.raises(NoJourney, match=r"best probability is 0\.(69|7)"):
        GRAPH.route("A", "C", depart_at=33, reliability=0.9)


def test_a_slope_of_minus_one_is_fifo():
    waiting = Piecewise.sampled(lambda t: 7.3 - t, 0, 7, step=0.1)
    assert Graph({(0, 1): waiting}).f_star(0, 1, 7.3 + 1e-9) == pytest.approx(7)


def test_a_distribution_gathers_its_outcomes():
    law = Distribution.of([3, math.inf, 1, 3], [1, 1, 2, 0])
    assert [law.cdf(time) for time in (0, 1, 3, 1e9)] == [0, 0.5, 0.75, 0.75]
    assert [law.quantile(p) for p in (0, 0.5, 0.51, 0.76)] == [1, 1, 3, math.inf]


def route(**options):
    return GRAPH.route("A", "C", **{"depart_at": 0, **options})


REFUSED = {
    "leaving at 0 arrives at 30, but leaving later, at 10, arrives earlier, at 15": (
        lambda: Piecewise({0: 30, 10: 5})
    ),
    "leaving later, at 5, arrives earlier, at 20": lambda: Departures([(0, 40), (5, 20)]),
    "leaving later, at 4, arrives earlier": (
        lambda: Piecewise.sampled(lambda t: 9 if t < 4 else 1, 0, 9)
    ),
    "At p = 0.503927: The cost is not FIFO": lambda: Quantiles(
        lambda t, p: 30 - 2 * p * t, [0, 10]
    ),
    "must be bounded": lambda: Quantiles(lambda t, p: math.inf if p == 1 else p),
    "Quantiles must not fall": lambda: Quantiles(lambda t, p: 1 - p),
    "Leaving at 10, outcome 2 arrives at 15": lambda: Discrete(
        {8: 0.5, Piecewise({0: 9, 10: 5}): 0.5}
    ),
    "outcome 2 arrives at": lambda: Discrete({Departures([(0, 5)]): 0.5, 100: 0.5}),
    "add up to 0.9": lambda: Discrete({1: 0.5, 2: 0.4}),
    "negative": lambda: Piecewise({0: -1}),
    "at least one pair": lambda: Piecewise({}),
    "finite numbers": lambda: Piecewise({0: math.nan}),
    "above 0": lambda: Road(10, {0: 0}),
    "rising order": lambda: Triangular(1, 5, 3),
    "finite costs": lambda: Uniform(0, math.inf),
    "Cannot sample": lambda: Piecewise.sampled(abs, 5, 0),
    "Edge A -> B: -1 is not a cost": lambda: Graph({("A", "B"): -1}),
    "Piecewise.sampled": lambda: Graph({("A", "B"): abs}),
    "pair of nodes": lambda: Graph({"AB": 1}),
    "correlation must be": lambda: Graph({("A", "B"): 1}, correlation=-0.5),
    "no node 'Z'": lambda: GRAPH.route("A", "Z", depart_at=0),
    "no edge from 'B' to 'A'": lambda: GRAPH.f("B", "A", 0),
    "exactly one of depart_at": lambda: route(arrive_by=1),
    "finite number in a hand-made": lambda: route(depart_at="08:00"),
    "write 0.95": lambda: route(reliability=95),
    'Add method="guaranteed"': lambda: route(reliability=0.9, steps=4),
    "exactly one of steps and reliability": lambda: route(method="guaranteed", eta=0.9),
    "whole number of steps": lambda: route(method="guaranteed", reliability=0.9, steps=0),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=re.escape(message)):
        REFUSED[message]()
