"""Scoring plans by convolution: each one's chance, reliable arrival and latest start.

`ready` holds, for each plan, the time at which the rider is due at its first stop.
"""

from typing import NamedTuple

from planner.arrays import Float64s, Int32s, Int64s
from planner.jit import inline, kernel, widen
from planner.solvers.calibrated.ride_forecast import Arrivals, forecast_plan
from planner.solvers.rider.random_transit import AccessEgressTimes, RandomTransit, stop_of
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.distribution import ROUNDING


class Goal(NamedTuple):
    """To arrive by `limit` with some probability.

    With `best_only`, a plan that does worse than one before it may be passed over.
    """

    probability: float
    limit: int
    best_only: bool


@kernel
def chances(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plans: Int32s,
    ready: Int64s,
    limit: int,
    outcomes: Arrivals,
    chance: Float64s,
) -> None:
    """Fill in each plan's probability of arriving by `limit`."""
    for at in range(len(plans)):
        chance[at] = _chance(network, ends, plans[at], ready[at], limit, outcomes)


@kernel
def reliable_arrivals(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plans: Int32s,
    ready: Int64s,
    goal: Goal,
    outcomes: Arrivals,
    arrival: Int64s,
) -> None:
    """Raise each `arrival` to the time that its plan meets often enough, or to NEVER."""
    limit = goal.limit
    for at in range(len(plans)):
        soonest, reached, arrival[at] = arrival[at], 0.0, NEVER
        if soonest > limit:
            continue
        for outcome in range(forecast_plan(network, ends, plans[at], ready[at], limit, outcomes)):
            reached += outcomes.mass[outcome]
            if reached >= goal.probability - ROUNDING:
                arrival[at] = max(soonest, outcomes.time[outcome])
                limit = arrival[at] if goal.best_only else limit
                break


@kernel
def latest_starts(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plans: Int32s,
    earliest: Int64s,
    goal: Goal,
    outcomes: Arrivals,
    ready: Int64s,
) -> None:
    """Lower each `ready` until its plan meets the goal; to -NEVER if that is before `earliest`."""
    best, needed = -NEVER, goal.probability - ROUNDING
    for at in range(len(plans)):
        plan = plans[at]
        access = ends.access[stop_of(network, widen(plan[0, 0]))]
        good, bad, ready[at] = max(earliest[at], best + access), ready[at] + 1, -NEVER
        if good >= bad or _chance(network, ends, plan, good, goal.limit, outcomes) < needed:
            continue
        probe = bad - 1  # Where vehicles never leave early, this settles it.
        while bad - good > 1:
            if _chance(network, ends, plan, probe, goal.limit, outcomes) >= needed:
                good = probe
            else:
                bad = probe
            probe = (good + bad) // 2
        ready[at] = good
        best = good - access if goal.best_only else best


@inline
def _chance(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plan: Int32s,
    ready: int,
    limit: int,
    outcomes: Arrivals,
) -> float:
    chance = 0.0
    for outcome in range(forecast_plan(network, ends, plan, ready, limit, outcomes)):
        chance += outcomes.mass[outcome]
    return chance
