"""Shifting each ride of a safe plan to an earlier run between the same stops.

The safe runs then serve as backups, so the chance of being on time seldom falls and often rises.
"""

import numpy as np

from planner.arrays import Int32s
from planner.jit import inline, kernel, widen
from planner.solvers.calibrated.ride_forecast import ride_count
from planner.solvers.rider.random_transit import (
    NO_EVENT,
    AccessEgressTimes,
    RandomTransit,
    gate_of,
    stop_of,
    transfer_seconds,
)
from planner.solvers.rider.rules import new_lines, next_ride, open_lines
from planner.solvers.transit.transit_dijkstra import NEVER

EARLIER_STARTS = 2


def with_earlier_runs(
    network: RandomTransit, ends: AccessEgressTimes, plans: Int32s, start: int, forward: bool
) -> Int32s:
    """Some plans and their earlier forms, each once. No rider sets out before `start`.

    For a deadline, the search picks a run's stops as if that run were sure to be caught. The stops
    that leave most time for a backup are those of a later run, so plans also start earlier.
    """
    lines, found = new_lines(network), [_distinct(plans)]
    for _ in range(0 if forward else EARLIER_STARTS):
        earlier = found[-1].copy()
        start_one_run_earlier(network, start, lines, earlier)
        found.append(earlier[earlier[:, 0, 0] != NO_EVENT])
    plans = _distinct(np.concatenate(found))
    shifted = plans.copy()
    shift_to_earlier_runs(network, ends, start if forward else NEVER, lines, shifted)
    return _distinct(np.concatenate([plans, shifted]))


def _distinct(plans: Int32s) -> Int32s:
    """The first of each, in their order."""
    rows = plans.reshape(len(plans), 2 * plans.shape[1])
    whole = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    return plans[np.sort(np.unique(whole, return_index=True)[1])]


@kernel
def shift_to_earlier_runs(
    network: RandomTransit, ends: AccessEgressTimes, start: int, lines: Int32s, plans: Int32s
) -> None:
    """Move each ride to the run that arrives soonest. From a `start` of NEVER, the first stays."""
    for at in range(len(plans)):
        plan = plans[at]
        time, count = start + ends.access[stop_of(network, widen(plan[0, 0]))], ride_count(plan)
        for ride in range(count):
            if ride:
                alighted, boarded = widen(plan[ride - 1, 1]), widen(plan[ride, 0])
                time = network.transit.patterns.arrival[alighted] + transfer_seconds(
                    network, gate_of(network, alighted), gate_of(network, boarded)
                )
            _shift_ride(network, lines, plan[:count], ride, time)


@kernel
def start_one_run_earlier(network: RandomTransit, start: int, lines: Int32s, plans: Int32s) -> None:
    """Move each first ride to the run before it. Without one from `start` on, it is `NO_EVENT`."""
    patterns = network.transit.patterns
    for at in range(len(plans)):
        plan = plans[at]
        given_boarded, given_alighted = widen(plan[0, 0]), widen(plan[0, 1])
        count = open_lines(network, given_boarded, given_alighted, start, lines)
        is_alone, plan[0, 0] = ride_count(plan) == 1, NO_EVENT
        while True:
            boarded, alighted = next_ride(network, lines, count)
            if (
                boarded == NO_EVENT
                or patterns.departure[boarded] >= patterns.departure[given_boarded]
            ):
                break
            if patterns.arrival[alighted] <= patterns.arrival[given_alighted] and (
                is_alone or _connects(network, alighted, widen(plan[1, 0]))
            ):
                plan[0, 0], plan[0, 1] = boarded, alighted


@inline
def _shift_ride(network: RandomTransit, lines: Int32s, plan: Int32s, ride: int, time: int) -> None:
    patterns = network.transit.patterns
    safe_boarded, safe_alighted = widen(plan[ride, 0]), widen(plan[ride, 1])
    count = open_lines(network, safe_boarded, safe_alighted, time, lines)
    while True:
        boarded, alighted = next_ride(network, lines, count)
        if boarded == NO_EVENT or patterns.departure[boarded] >= patterns.departure[safe_boarded]:
            return
        if (
            patterns.arrival[alighted] < patterns.arrival[plan[ride, 1]]
            and (ride == 0 or _connects(network, widen(plan[ride - 1, 1]), boarded))
            and (ride == len(plan) - 1 or _connects(network, alighted, widen(plan[ride + 1, 0])))
        ):
            plan[ride, 0], plan[ride, 1] = boarded, alighted


@inline
def _connects(network: RandomTransit, alighted: int, boarded: int) -> bool:
    """Whether the timetable and the rules allow a transfer from one run to another."""
    patterns = network.transit.patterns
    if network.event_run[alighted] == network.event_run[boarded]:
        return False
    seconds = transfer_seconds(network, gate_of(network, alighted), gate_of(network, boarded))
    return bool(patterns.arrival[alighted] + seconds <= patterns.departure[boarded])
