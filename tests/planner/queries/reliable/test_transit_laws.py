"""Both methods on random feeds, against exhaustive search and simulation."""

import os
from bisect import bisect_left
from functools import cache

import numpy as np
import pytest

import leaveby
from planner.graph.costs import BACKWARD
from planner.solvers.algorithm4.plain_graphs import DEFAULT_STEPS
from planner.solvers.algorithm4.transit import guaranteed_plan
from planner.solvers.calibrated import plan_search
from tests.support.delays import Reference, answer, random_network, random_questions

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")
SEEDS = range(60 if os.environ.get("LEAVEBY_THOROUGH") else 12)


@cache
def case(seed):
    net, stops = random_network(seed)
    options = {"max_rides": 3, "max_duration": "90min", "max_walk": "8min"}
    return net, list(random_questions(seed, net, stops, 4, **options))


def best_by_trying(reference, asked, meets):
    """The fewest seconds from the asked time within which `meets(departure, deadline)`."""
    start, limit = reference.span

    def holds(seconds):
        return (
            meets(start, start + seconds) if "depart_at" in asked else meets(limit - seconds, limit)
        )

    seconds = bisect_left(range(limit - start + 1), True, key=holds)
    return min(seconds if start + seconds <= limit else np.inf, reference.direct)


def best_calibrated(net, asked, probability, found):
    """Plans whose timetable is worse than the answer that was `found` cannot beat it."""
    reference = Reference(net, asked)
    plans = reference.plans(*reference.search.span(min(found, 90 * 60)))
    table = np.full((len(plans), 3, 2), -1, np.int32)
    for row, plan in zip(table, plans, strict=True):
        row[: len(plan)] = plan
    arrivals = np.array(list(map(reference.timetabled_arrival, plans)))

    def meets(departure, deadline):
        chances = reference.search.chances(table[arrivals <= deadline], departure, deadline)
        return bool((chances >= probability - 1e-10).any())

    return best_by_trying(reference, asked, meets)


@pytest.mark.parametrize("seed", SEEDS)
def test_calibrated_equals_the_best_of_all_plans(seed):
    net, questions = case(seed)
    for asked in questions:
        for probability in (0.6, 0.9):
            found = answer(net, asked, reliability=probability)
            assert found == best_calibrated(net, asked, probability, found), (asked, probability)


def test_the_pruned_search_of_large_networks_loses_little(monkeypatch):
    cases = [(case(seed)[0], asked) for seed in SEEDS for asked in case(seed)[1]]
    thorough = [answer(net, asked, reliability=0.9) for net, asked in cases]
    monkeypatch.setattr(plan_search, "THOROUGH_LABELS", 1)
    pruned = [answer(net, asked, reliability=0.9) for net, asked in cases]
    assert np.mean(np.equal(thorough, pruned)) >= 0.95


@pytest.mark.parametrize("seed", SEEDS)
def test_algorithm_4_equals_the_best_of_all_paths_and_risk_splits(seed):
    net, questions = case(seed)
    for asked in questions:
        reference = Reference(net, asked)
        search, (start, limit), steps = reference.search, reference.span, 4
        opposite = search.reach(BACKWARD, reference.span)
        found = guaranteed_plan(search.network, search.ends, reference.span, 0.8, opposite, steps)
        plans = reference.plans(start, found.arrival if found else limit)
        expected = reference.guarantee(plans, start, 0.8, steps)
        assert (found and found.arrival) == (expected if expected <= limit else None), asked


@pytest.mark.parametrize("seed", SEEDS)
def test_guaranteed_arrive_by_is_the_dual_of_depart_at(seed):
    net, questions = case(seed)
    for asked in questions:
        reference = Reference(net, asked)
        search, opposite = reference.search, reference.search.reach(BACKWARD, reference.span)

        def meets(*span, search=search, opposite=opposite):
            found = guaranteed_plan(search.network, search.ends, span, 0.9, opposite, DEFAULT_STEPS)
            return found is not None

        expected = best_by_trying(reference, asked, meets)
        assert answer(net, asked, reliability=0.9, method="guaranteed") == expected, asked


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("thorough_labels", [plan_search.THOROUGH_LABELS, 1])
def test_a_higher_reliability_is_never_bolder_and_calibrated_never_gloomier(
    seed, thorough_labels, monkeypatch
):
    monkeypatch.setattr(plan_search, "THOROUGH_LABELS", thorough_labels)
    net, questions = case(seed)
    for asked in questions:
        calibrated, guaranteed = (
            [answer(net, asked, reliability=p, method=method) for p in (0.2, 0.5, 0.8, 0.9, 0.97)]
            for method in ("calibrated", "guaranteed")
        )
        assert calibrated == sorted(calibrated)
        assert guaranteed == sorted(guaranteed)
        assert np.less_equal(calibrated, guaranteed).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
def test_simulation_meets_the_promise_and_matches_the_forecast(seed, method):
    net, questions = case(seed)
    for asked in questions:
        try:
            journey = net.route(**asked, reliability=0.7, method=method)
        except leaveby.NoJourney:
            continue
        assert journey.probability >= 0.7 - 1e-9
        assert journey.arrival <= journey.reliable_arrival
        assert all(
            a.arrival <= b.departure for a, b in zip(journey.legs, journey.legs[1:], strict=False)
        )
        if not journey.rides:
            continue
        reference, days = Reference(net, asked), 20_000
        origin, noise = reference.search.origin, 4.5 * 0.5 / days**0.5
        departure = journey.departure.timestamp() - origin
        arrivals, risks = reference.simulate(journey._plan.rides, departure, days, seed)
        assert (arrivals + origin <= journey.reliable_arrival.timestamp()).mean() >= 0.7 - noise
        for time in journey.arrival.timestamp() + np.array([-30, 0, 60, 200, 600, 1800, 5400]):
            share = (arrivals + origin <= time).mean()
            assert journey.forecast.arrival.cdf(time) == pytest.approx(share, abs=noise), asked
        stated = [boarding.risk for boarding in journey.forecast.boardings]
        assert stated == pytest.approx(risks, abs=noise)
