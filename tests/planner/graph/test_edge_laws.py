"""Section II: f and f* on every kind of edge."""

import math
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from planner import Graph
from planner.graph.clock import clock_near
from planner.graph.costs import (
    BACKWARD,
    DISRUPTED_ROAD,
    FORWARD,
    ROAD,
    Costs,
    cross,
    earliest_arrival,
    latest_departure,
)
from planner.uncertainty.random_costs import RandomCosts, cross_at
from tests.support.plain_graphs import KINDS, latest_by_bisection, random_costs


@pytest.mark.parametrize("kind", KINDS)
def test_hand_made_edges_equal_the_reference_and_keep_the_laws(kind):
    times = np.arange(-20, 200, 2.5).tolist()  # Half of them are whole, as the kinks are.
    for seed in range(12):
        (cost,) = random_costs(random.Random(seed), kind)
        graph = Graph({("u", "v"): cost.ours})
        arrivals = [graph.f("u", "v", time) for time in times]
        assert arrivals == pytest.approx([cost.f(time) for time in times])
        assert all(np.array(arrivals[1:]) >= np.array(arrivals[:-1]) - 1e-9)
        for time in times[::3]:
            latest = graph.f_star("u", "v", time)
            slow = latest_by_bisection(cost.f, time + 1e-9)
            assert latest == pytest.approx(slow, abs=1e-6)
            assert latest == -math.inf or graph.f("u", "v", latest) <= time + 1e-9


MOMENTS = {
    "slot borders": ("Europe/Berlin", "2027-03-09 08:00"),
    "end of the week": ("Europe/Berlin", "2027-03-15 00:00"),
    "clocks go forward": ("Europe/Berlin", "2027-03-28 03:00"),
    "clocks go back": ("America/Sao_Paulo", "2019-02-16 23:59"),
    "half an hour forward": ("Australia/Lord_Howe", "2027-10-03 02:30"),
    "a zone at 45 minutes": ("Asia/Kathmandu", "2027-03-15 00:00"),
}


class RandomRoad:
    """A road with a wild profile and spread near a moment, and overlapping disruptions."""

    def __init__(self, seed, moment, disrupted):
        chance, self.zone = np.random.default_rng(seed), ZoneInfo(moment[0])
        self.now = datetime.fromisoformat(moment[1]).replace(tzinfo=self.zone).timestamp()
        self.seconds = chance.choice([20.0, 400.0, 2500.0])
        self.share, self.spread = chance.uniform(0.1, 1.2, (2, 1, 672)).astype(np.float32)
        start = self.now + chance.integers(-3000, 3000, 3 * disrupted)
        end = start + chance.integers(10, 2000, len(start))
        share = np.array([0, 0.3, 0.5][: len(start)], float)
        self.spans = list(zip(start, end, share, strict=True))
        self.costs = Costs(
            np.array([DISRUPTED_ROAD if disrupted else ROAD], np.uint8),
            np.array([self.seconds]),
            np.zeros(1, np.int32),
            self.share,
            clock_near(self.now, self.zone),
            span_edge=np.zeros(len(start), np.int32),
            span_start=start,
            span_end=end,
            span_share=share,
        )
        borders = [self.now // 900 * 900 + 900 * slot for slot in range(-3, 4)]
        self.times = sorted([*(self.now + chance.uniform(-4000, 4000, 12)), *borders, *start, *end])

    def speed(self, time, severity):
        local = datetime.fromtimestamp(time, self.zone)
        slot = local.weekday() * 96 + local.hour * 4 + local.minute // 15
        deviation = severity * float(self.spread[0, slot])
        speed = float(self.share[0, slot]) * (1 + abs(deviation)) ** -np.sign(deviation)
        return speed * math.prod(share for start, end, share in self.spans if start <= time < end)

    def f(self, time, severity=0.0):
        left = self.seconds
        while True:
            changes = [each for span in self.spans for each in span[:2] if each > time]
            until, speed = min([time // 900 * 900 + 900, *changes]), self.speed(time, severity)
            if left <= speed * (until - time):
                return time + left / speed
            left, time = left - speed * (until - time), until


@pytest.mark.parametrize("disrupted", [False, True])
@pytest.mark.parametrize("moment", MOMENTS)
def test_roads_are_the_integral_of_their_speed(moment, disrupted):
    for seed in range(10):
        road = RandomRoad(seed, MOMENTS[moment], disrupted)
        arrivals = [earliest_arrival(road.costs, 0, time) for time in road.times]
        assert arrivals == pytest.approx([road.f(time) for time in road.times], abs=1e-3, rel=0)
        assert arrivals == [cross(road.costs, 0, time, FORWARD) for time in road.times]
        assert all(np.diff(arrivals) >= 0)
        for time in road.times:
            latest = latest_departure(road.costs, 0, time)
            assert latest == -cross(road.costs, 0, -time, BACKWARD)
            assert road.f(latest - 1e-3) <= time < road.f(latest + 1e-3)


@pytest.mark.parametrize("moment", MOMENTS)
def test_open_roads_are_strongly_fifo(moment):
    road = RandomRoad(0, MOMENTS[moment], disrupted=False)
    times = road.now + np.arange(-2000, 2000, 7.0)
    assert all(np.diff([earliest_arrival(road.costs, 0, time) for time in times]) > 0)


@pytest.mark.parametrize("moment", MOMENTS)
def test_every_quantile_of_a_road_keeps_the_laws(moment):
    for seed in range(6):
        road = RandomRoad(seed, MOMENTS[moment], disrupted=seed % 2 == 0)
        costs = RandomCosts.of(road.costs, road.spread)
        severities = (-2.0, 0.0, 0.5, 4.0)
        arrivals = [[cross_at(costs, 0, t, FORWARD, s) for t in road.times] for s in severities]
        slow = [[road.f(time, severity) for time in road.times] for severity in severities]
        np.testing.assert_allclose(arrivals, slow, atol=1e-3, rtol=0)
        assert np.diff(arrivals, axis=0).min() >= 0 and np.diff(arrivals, axis=1).min() >= 0
        for time in road.times:
            latest = -cross_at(costs, 0, -time, BACKWARD, 4.0)
            assert road.f(latest - 1e-3, 4.0) <= time < road.f(latest + 1e-3, 4.0)
