"""A run of short roads is convolved nearly as the roads are one by one."""

import numpy as np
import pytest

from planner.graph.costs import BACKWARD, FORWARD, ROAD, SLOTS_IN_WEEK, Costs, cross_part
from planner.solvers.convolution import Particles, convolve
from planner.solvers.short_roads import Severities, convolve_run
from planner.uncertainty.normal import normal_grid
from planner.uncertainty.random_costs import Outcomes, RandomCosts

NOON, ROADS, BINS = 1_804_593_600.0, 40, 16
SCORES, CHANCE = normal_grid(7, 3.0)
SEVERITY = np.sinh(np.array([[-1.0], [0.0], [1.5]]) + 0.4 * SCORES)


def random_roads(seed, spread):
    """Some 25 minutes of roads, whose speeds jump between slots."""
    chance = np.random.default_rng(seed)
    shares = chance.uniform(0.6, 1, (3, SLOTS_IN_WEEK)).astype(np.float32)
    table = chance.integers(3, size=ROADS).astype(np.int32)
    seconds = chance.uniform(0, 60, ROADS) * (chance.random(ROADS) > 0.05)
    usual = Costs(np.full(ROADS, ROAD, np.uint8), seconds, table, shares)
    return RandomCosts.of(usual, chance.uniform(0, spread, shares.shape).astype(np.float32))


def in_runs(costs, direction):
    cloud = Particles.at(direction * NOON, len(SEVERITY))
    for run in (range(15), range(15, ROADS))[::direction]:
        outcomes = Severities(SCORES, CHANCE, SEVERITY)
        cloud = convolve_run(cloud, costs, run[::direction], outcomes, direction, BINS)
    return cloud


@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
@pytest.mark.parametrize("seed", range(4))
def test_each_level_keeps_its_mean_and_spread(seed, direction):
    costs, fine = random_roads(seed, 0.4), Particles.at(direction * NOON, len(SEVERITY))
    for road in range(ROADS)[::direction]:
        outcomes = Outcomes(np.full(7, road, np.int32), SEVERITY, np.tile(CHANCE, (3, 1)))
        fine = convolve(fine, costs, outcomes, direction, 64)

    def moments(cloud):
        seconds = np.where(cloud.mass > 0, cloud.label - direction * NOON, 0)
        mean = (seconds * cloud.mass).sum(axis=1)
        return mean, np.sqrt(((seconds - mean[:, None]) ** 2 * cloud.mass).sum(axis=1))

    (mean, spread), (true_mean, true_spread) = moments(in_runs(costs, direction)), moments(fine)
    # The spread decides on which road a slot ends, which a run does not know.
    np.testing.assert_allclose(mean, true_mean, rtol=0.003)
    np.testing.assert_allclose(spread, true_spread, rtol=0.1)


@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
def test_without_spread_it_is_the_usual_drive(direction):
    costs, label = random_roads(0, 0.0), direction * NOON
    for road in range(ROADS)[::direction]:
        label = cross_part(costs.usual, road, label, direction, 1.0)
    cloud = in_runs(costs, direction)
    np.testing.assert_allclose(cloud.label[cloud.mass > 0], label, rtol=0, atol=1e-4)
