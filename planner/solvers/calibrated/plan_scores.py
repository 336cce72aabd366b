"""Scoring plans by convolution: each one's chance, reliable arrival and latest start.

`ready` holds, for each plan, the time at which the rider is due at its first stop.

Most of a forecast's work goes into the few riders who miss several runs. So rough forecasts come
first, which leave those out. One settles the question unless they could tip the balance.
"""

from typing import NamedTuple

from planner.arrays import Float64s, Int32s, Int64s
from planner.jit import inline, kernel, widen
from planner.solvers.calibrated.ride_forecast import (
    EXACT,
    NEGLIGIBLE,
    Arrivals,
    forecast_plan,
    ride_count,
)
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import NO_EVENT, AccessEgressTimes, RandomTransit, stop_of
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.distribution import ROUNDING
from planner.uncertainty.transit.ranks import RANK_EDGE, RANKS

# The share of riders that each forecast in turn may leave out at a ride, in risks that are allowed.
_LEEWAYS = (1.5, 0.1, EXACT)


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
        chance[at] = _chance(network, ends, plans[at], ready[at], limit, EXACT, outcomes)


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
        if soonest > limit or not _meets(
            network,
            ends,
            plans[at],
            ready[at],
            Goal(goal.probability, limit, goal.best_only),
            outcomes,
        ):
            continue
        count = forecast_plan(network, ends, plans[at], ready[at], limit, EXACT, outcomes)
        for outcome in range(count):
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
    best = -NEVER
    for at in range(len(plans)):
        plan = plans[at]
        access = ends.access[stop_of(network, widen(plan[0, 0]))]
        good, bad, ready[at] = max(earliest[at], best + access), ready[at] + 1, -NEVER
        if good >= bad or not _meets(network, ends, plan, good, goal, outcomes):
            continue
        probe = bad - 1  # Where vehicles never leave early, this settles it.
        while bad - good > 1:
            if _meets(network, ends, plan, probe, goal, outcomes):
                good = probe
            else:
                bad = probe
            probe = (good + bad) // 2
        ready[at] = good
        best = good - access if goal.best_only else best


@kernel
def _meets(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plan: Int32s,
    ready: int,
    goal: Goal,
    outcomes: Arrivals,
) -> bool:
    needed, chance = goal.probability - ROUNDING, 0.0
    margin = NEGLIGIBLE * len(plan)  # for the riders whom the exact forecast leaves out
    if not _last_ride_may_meet(network, ends, plan[ride_count(plan) - 1], goal, outcomes.lines):
        return False
    for risks in _LEEWAYS:
        leeway = risks * (1 - goal.probability)
        chance = _chance(network, ends, plan, ready, goal.limit, leeway, outcomes)
        if not needed - outcomes.unfollowed[0] <= chance < needed + margin:
            break
    return chance >= needed


@inline
def _last_ride_may_meet(
    network: RandomTransit, ends: AccessEgressTimes, ride: Int32s, goal: Goal, lines: Int32s
) -> bool:
    """An upper bound: whether the planned run or a backup is in time often enough by itself.

    A rider who may miss a run catches it at its later ranks, which only lowers his chance.
    """
    patterns, delays = network.transit.patterns, network.delays
    boarded, alighted, attempt, count = widen(ride[0]), widen(ride[1]), widen(0), widen(0)
    limit = goal.limit - ends.egress[stop_of(network, alighted)]
    while True:
        ranks, spare = RANKS, limit - patterns.arrival[alighted]
        while ranks and delays.rows.arrival[delays.row[alighted], ranks - 1] > spare:
            ranks -= 1
        # In lockstep, the ranks at which he gets this far are not known.
        most = RANK_EDGE[ranks] + network.lockstep * (1 - RANK_EDGE[ranks])
        if most >= goal.probability - 2 * ROUNDING or rules.on_headway(network, boarded):
            return True
        if attempt == 0:
            count = rules.open_lines(
                network, boarded, alighted, widen(patterns.departure[boarded]), lines
            )
        (boarded, alighted), attempt = rules.next_ride(network, lines, count), attempt + 1
        if boarded == NO_EVENT:
            return False
        opens = patterns.departure[boarded] - rules.headway_gap(network, boarded)
        if rules.gives_up(attempt, opens, limit):
            return False


@inline
def _chance(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plan: Int32s,
    ready: int,
    limit: int,
    leeway: float,
    outcomes: Arrivals,
) -> float:
    chance = 0.0
    for outcome in range(forecast_plan(network, ends, plan, ready, limit, leeway, outcomes)):
        chance += outcomes.mass[outcome]
    return chance
