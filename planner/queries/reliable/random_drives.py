"""The roads under the road model, as the probabilistic solvers take them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float32s, Float64s, Int32s, group_by, items_of
from planner.graph.costs import ROAD, Costs, highest_shares
from planner.queries.context.routing_context import RoutingContext
from planner.solvers.convolution import Particles, convolve
from planner.solvers.short_roads import Severities, convolve_run
from planner.solvers.streets.one_to_one import Path, StreetMetric
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.normal import normal_grid, normal_score
from planner.uncertainty.random_costs import Outcomes, RandomCosts, slowness
from planner.uncertainty.roads.model import route_correlation

_SHARED_SCORES, _SHARED_CHANCE = normal_grid(41, 4.0)
_OWN_SCORES, _OWN_CHANCE = normal_grid(7, 3.0)
_BINS = 16
# A road that takes a large share of a drive shapes its distribution, and is convolved by itself.
_LARGE_SHARE = 1 / 24
_RUN_SECONDS = 600  # The other roads are taken in runs of about this long.


class Stretches(NamedTuple):
    """Arcs of the car graph, each driven from one share of its length to another."""

    arc: Int32s
    start: Float64s
    end: Float64s

    @classmethod
    def of(cls, path: Path) -> "Stretches":
        """The stretches of a path that has arcs."""
        start, end = np.zeros(len(path.arcs)), np.ones(len(path.arcs))
        start[0], end[-1] = path.start, path.end
        return cls(path.arcs, start, end)

    def costs(self, costs: Costs) -> Costs:
        """The costs of the car graph, with an edge for each stretch."""
        chosen = costs._replace(
            kind=costs.kind[self.arc],
            seconds=costs.seconds[self.arc] * (self.end - self.start),
            table=costs.table[self.arc],
        )
        if len(costs.span_edge) == 0:
            return chosen
        span, stretch = items_of(group_by(costs.span_edge, len(costs.kind))[0], self.arc)
        return chosen._replace(
            span_edge=stretch.astype(np.int32),
            span_start=costs.span_start[span],
            span_end=costs.span_end[span],
            span_share=costs.span_share[span],
        )


class RandomDrives:
    """The car graph's random costs around a moment."""

    def __init__(self, context: RoutingContext, time: float) -> None:
        self._context, self.model = context, context.road_model
        self.usual = context.car_costs(time)
        self.spread = context.modelled_streets.profile_spread

    def along(
        self, path: Path, end_seconds: Float64s, label: float, direction: int
    ) -> Distribution:
        """The distribution of the label after driving a forward path, or before it backward.

        The usual `end_seconds`, to get going and to stop, are left out; only their change is added.
        """
        costs = RandomCosts.of(Stretches.of(path).costs(self.usual), self.spread)
        severity = self._severities(_SHARED_SCORES, self.model.correlation)
        chance = np.tile(_OWN_CHANCE, (len(severity), 1))
        cloud = Particles.at(label, len(severity))
        change = slowness(self.model.end_spread * severity) @ _OWN_CHANCE - 1
        first, last = np.outer(end_seconds, change)[::direction, :, None]
        cloud = cloud._replace(label=cloud.label + first)
        severities = Severities(_OWN_SCORES, _OWN_CHANCE, severity)
        for run in _runs(costs.usual)[::direction]:
            if len(run) > 1:
                cloud = convolve_run(cloud, costs, run[::direction], severities, direction, _BINS)
            else:
                outcomes = Outcomes(np.full(len(_OWN_SCORES), run[0], np.int32), severity, chance)
                cloud = convolve(cloud, costs, outcomes, direction, _BINS)
        return cloud._replace(label=cloud.label + last).mixed(_SHARED_CHANCE)

    def worst_end_delays(self, end_seconds: Float64s) -> Float64s:
        """The most that getting going and stopping can take beyond their usual times."""
        return np.asarray(end_seconds * self.model.end_spread * self.model.severity[-1])

    def shares_at(self, severity: float) -> Float32s:
        """The speed profiles when every road has one severity."""

        def make() -> Float32s:
            return np.asarray(self.usual.profile_share / slowness(self.spread * severity), "f4")

        shares: Float32s = self._context.derived.get(("road shares", severity), make)
        return shares

    def highest_spread(self, start: float, end: float) -> Float32s:
        """By profile, during a span of time."""
        return highest_shares(RandomCosts.of(self.usual, self.spread).spread, start, end)

    def on_a_bad_day(self, shared_score: float, spread: Float32s) -> Costs:
        """Mean costs at a level of the shared factor, for spreads by profile; never below usual."""
        usual = self.usual

        def make() -> tuple[str, Array, Float64s]:
            factor = np.maximum(self.mean_slowness(spread, shared_score, self.model.correlation), 1)
            if usual.profile_share.size < len(usual.seconds):  # Whichever is smaller is changed.
                shares = np.float32(usual.profile_share / factor[:, np.newaxis])
                return "profile_share", np.asarray(shares), usual.seconds
            return "seconds", usual.seconds * factor[usual.table], usual.seconds

        # Searches know costs by their arrays, so the same ones must come back.
        key = "bad day", shared_score, spread.tobytes(), id(usual.seconds)
        field, values, _ = self._context.derived.get(key, make)
        return usual._replace(**{field: values})  # type: ignore[arg-type]

    def mean_slowness(self, spread: Array, shared_score: float, correlation: float) -> Array:
        """How many times as slow roads of some spreads are on average, at a shared score."""
        severity = self._severities(np.array([shared_score]), correlation)[0]
        sampled = np.linspace(0, spread.max(initial=0) + 1e-9, 64)
        return np.interp(spread, sampled, slowness(np.outer(sampled, severity)) @ _OWN_CHANCE)

    def _severities(self, shared_scores: Float64s, correlation: float) -> Float64s:
        shared = math.sqrt(correlation) * shared_scores[:, None]
        return self.model.severity_at(shared + math.sqrt(1 - correlation) * _OWN_SCORES)


def _runs(costs: Costs) -> list[range]:
    """The stretches of a path, cut into the steps of its convolution."""
    passed = costs.seconds.cumsum()
    is_alone = (costs.kind != ROAD) | (costs.seconds >= _LARGE_SHARE * passed[-1])
    is_cut = is_alone[:-1] | is_alone[1:] | (np.diff(passed // _RUN_SECONDS) > 0)
    cuts = [0, *(np.flatnonzero(is_cut) + 1).tolist(), len(passed)]
    return [range(*ends) for ends in pairwise(cuts)]


def reliable_car_costs(context: RoutingContext, time: float, reliability: float) -> Costs:
    """Costs whose shortest times come close to those of calibrated drives, in both directions.

    Every road takes its mean time at the level of the shared factor that is met with the
    reliability. Below about 0.5 that is faster than usual, so search these costs without A*.
    """
    drives = RandomDrives(context, time)

    def make() -> Float32s:
        correlation = route_correlation(drives.model.correlation)
        factor = drives.mean_slowness(drives.spread, normal_score(reliability), correlation)
        return np.asarray(drives.usual.profile_share / factor, np.float32)

    return drives.usual._replace(
        profile_share=context.derived.get(("reliable road shares", reliability), make)
    )


def reliable_car_travel(
    context: RoutingContext, travel: StreetMetric, time: float, reliability: float
) -> StreetMetric:
    """`travel` with `reliable_car_costs`, and with its ends slowed by the same rule."""
    drives, model = RandomDrives(context, time), context.road_model
    spread, correlation = np.array([model.end_spread]), route_correlation(model.correlation)
    factor = drives.mean_slowness(spread, normal_score(reliability), correlation)
    costs = reliable_car_costs(context, time, reliability)
    return travel._replace(costs=costs, end_seconds=travel.end_seconds * factor)
