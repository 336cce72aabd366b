"""Section III.A: the earliest arrival, and its dual."""

import math
from itertools import pairwise

import pytest

from planner.errors import NoJourney
from tests.support.plain_graphs import latest_by_bisection, random_graph, through


def earliest(reference, destination, departure):
    return min(
        through([reference.f_at(edge, 1) for edge in pairwise(path)], departure)
        for path in reference.paths(0, destination)
    )


@pytest.mark.parametrize("seed", range(40))
def test_depart_at_equals_the_best_of_all_paths(seed):
    reference = random_graph(seed)
    for destination in range(6):
        for departure in (-5, 17, 60.5, 140):
            best = earliest(reference, destination, departure)
            if best == math.inf:
                with pytest.raises(NoJourney):
                    reference.graph.route(0, destination, depart_at=departure)
                continue
            route = reference.graph.route(0, destination, depart_at=departure)
            driven = through([reference.f_at(e, 1) for e in pairwise(route.nodes)], departure)
            assert route.arrival == pytest.approx(best) == pytest.approx(driven)


@pytest.mark.parametrize("seed", range(25))
def test_arrive_by_is_the_dual_of_depart_at(seed):
    reference = random_graph(seed)
    for deadline in (10.25, 70.25, 160.25):
        latest = latest_by_bisection(lambda time: earliest(reference, 5, time), deadline)
        if latest == -math.inf:
            with pytest.raises(NoJourney):
                reference.graph.route(0, 5, arrive_by=deadline)
            continue
        route = reference.graph.route(0, 5, arrive_by=deadline)
        assert route.departure == pytest.approx(latest, abs=1e-6)
        assert reference.graph.route(0, 5, depart_at=route.departure - 1e-9).arrival <= deadline
