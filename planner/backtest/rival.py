"""The rival of every back-test: the timetable, with a padded deadline and longer transfers."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s
from planner.backtest.questions import planned
from planner.backtest.replay import Record
from planner.queries.context.request import Request
from planner.queries.journeys.plan import plan_of
from planner.queries.reliable.random_service import random_transit, seconds_between
from planner.results.journey import Journey

MOST_PADDING_MINUTES = 180
TRANSFER_MINUTES = (0, 2, 4, 7, 10, 15, 20, 30)  # on top of the transfer slack


class _Tried(NamedTuple):
    """A plan's times, and the seconds that its tightest transfer has to spare."""

    departure: float
    due: float
    arrival: float
    spare: float


def rival_outcomes(request: Request, usual: Journey, record: Record) -> Float64s:
    """By `TRANSFER_MINUTES` and minutes of padding, the departure and the real arrival.

    Where a setting has no plan, the rider keeps the most cautious one that he has found.
    """
    outcomes = np.empty((len(TRANSFER_MINUTES), MOST_PADDING_MINUTES + 1, 2))
    # By padding, the plan with the longest transfers so far, or None where there is none.
    plans: list[_Tried | None] = [_tried(usual, record, 0)] * (MOST_PADDING_MINUTES + 1)
    for at, transfer in enumerate(TRANSFER_MINUTES):
        outcomes[at] = outcomes[at - 1]
        padding = 0
        while padding <= MOST_PADDING_MINUTES:
            plan, deadline = plans[padding], request.time - 60 * padding
            # The best plan under looser terms is still the best if it meets these.
            if plan and (plan.due > deadline or plan.spare < 60 * transfer):
                plan = _plan(request, record, 60 * padding, 60 * transfer)
            if plan is None:
                plans[padding:] = [None] * (len(plans) - padding)
                break
            end = min(int(request.time - plan.due) // 60 + 1, len(plans))
            plans[padding:end] = [plan] * (end - padding)
            outcomes[at, padding:] = plan.departure, plan.arrival
            padding = end
    return outcomes


def _plan(request: Request, record: Record, padding: int, longer: int) -> _Tried | None:
    left, slack = request.options.max_duration - padding, request.options.transfer_slack + longer
    if left <= 0:
        return None
    options = replace(request.options, max_duration=left, transfer_slack=slack)
    journey = planned(request._replace(time=request.time - padding, options=options))
    return _tried(journey, record, longer) if journey else None


def _tried(journey: Journey, record: Record, longer: int) -> _Tried:
    """Replay a plan. Its transfers were planned `longer` than they take."""
    request, _, service, rides = plan_of(journey)[:4]
    spare = math.inf
    if service is not None and len(rides) > 1:
        options = replace(request.options, transfer_slack=request.options.transfer_slack - longer)
        service = request.context.service(request.time, options)
        network, times = random_transit(request.context, service), service.schedule.forward
        spare = min(
            int(times.departure[second.boarded] - times.arrival[first.alighted])
            - seconds_between(network, first.alighted, second.boarded)
            for first, second in pairwise(rides)
        )
    arrival = record.arrival_of(journey, service)
    return _Tried(journey.departure.timestamp(), journey.arrival.timestamp(), arrival, spare)


class Mix(NamedTuple):
    """A setting of the rival, and the mean extra minutes that it costs."""

    extra_minutes: float = math.nan
    padding_minutes: float = math.nan
    transfer_minutes: float = math.nan


def cheapest_mix(on_time: Array, extra: Array, share: float) -> Mix:
    """The cheapest setting that is on time so often, with padding between whole minutes.

    `on_time` and `extra` are means by transfer and padding.
    """
    enough = on_time >= share - 1e-12
    rows = np.flatnonzero(enough.any(axis=1))
    if len(rows) == 0:
        return Mix()
    after = enough[rows].argmax(axis=1)
    before = (after - 1).clip(min=0)
    low, high = on_time[rows, before], on_time[rows, after]
    part = ((share - low) / (high - low).clip(min=1e-12)).clip(0, 1)
    cost = extra[rows, before] + part * (extra[rows, after] - extra[rows, before])
    best = int(cost.argmin())
    padding = before[best] + part[best] * (after[best] - before[best])
    return Mix(float(cost[best]), float(padding), float(TRANSFER_MINUTES[rows[best]]))
