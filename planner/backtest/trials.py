"""Answering the questions of a back-test, and replaying the answers."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Float32s
from planner.backtest.questions import Design, Questions, planned
from planner.backtest.replay import Record
from planner.backtest.rival import rival_outcomes
from planner.errors import InputError, LeavebyWarning
from planner.graph.clock import date_of
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.results.journey import Journey
from planner.uncertainty.transit.visits import Visits

# Asked besides the user's reliabilities, to draw the whole curve.
_CURVE = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98)


class Outcome(NamedTuple):
    """How one plan went. Times are seconds since 1970, and NaN where there was no plan."""

    departure: float = math.nan
    arrival: float = math.nan  # NaN too where a planned run was not observed
    stated: float = math.nan
    rides: float = math.nan


class Trial(NamedTuple):
    """One question, with the outcome of the timetable's plan, of ours and of the rival's."""

    day: int
    request: Request
    usual: Outcome
    usual_minutes: float
    reliable: dict[float, Outcome]  # by rising reliability
    rival: Float32s  # `rival_outcomes`, in seconds after the deadline
    asked_at: float = math.nan  # the time of its snapshot, in a live back-test


def run_trials(
    context: RoutingContext,
    visits: Visits,
    design: Design,
    options: Options,
    progress: Callable[[str], None],
) -> list[Trial]:
    """Spread the questions evenly over the observed days."""
    days = np.unique(visits.day).tolist()
    if context.uncertainty and (seen := np.intersect1d(days, context.uncertainty.transit.day)).size:
        raise InputError(
            f"The model learned from {len(seen)} of these {len(days)} days ({date_of(seen[0])} to "
            f"{date_of(seen[-1])}), so a test on them would flatter it. Test on other days: "
            "first_day and last_day choose them, in learn and in backtest."
        )
    questions, trials = Questions(context, visits, design, options), list[Trial]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LeavebyWarning)  # Thin days would warn on every question.
        for at, day in enumerate(days):
            progress(f"Testing {date_of(day)}")
            wanted = math.ceil((design.questions - len(trials)) / (len(days) - at))
            for request, usual in questions.on(day, wanted):
                trials.append(_trial(day, request, usual, design, questions.record))
    if not trials:
        raise InputError(
            "No question could be tested: no timetabled journey between the observed stops rides "
            "observed trips and meets the deadlines. Check that the network has service on "
            f"{date_of(days[0])}, or try other deadlines or a higher longest_journey."
        )
    return trials


def _trial(day: int, request: Request, usual: Journey, design: Design, record: Record) -> Trial:
    reliable, last = dict[float, Outcome](), Outcome(stated=0.0)
    for level in sorted({*_CURVE, *design.reliabilities}):
        # A plan that also meets the next level is the latest there too, and none stays none.
        if level in design.reliabilities or last.stated < level:
            last = _reliable(request, level, record)
        reliable[level] = last
    departure = usual.departure.timestamp()
    stamps = (each.time.timestamp() for each in request.context.disruptions.snapshots if each.time)
    return Trial(
        day,
        request,
        Outcome(departure, record.arrival_of(usual), rides=usual.rides),
        (usual.arrival.timestamp() - departure) / 60,
        reliable,
        (rival_outcomes(request, usual, record) - request.time).astype(np.float32),
        max(stamps) if design.feed else math.nan,
    )


def _reliable(request: Request, reliability: float, record: Record) -> Outcome:
    journey = planned(request._replace(options=replace(request.options, reliability=reliability)))
    if journey is None:
        return Outcome()
    stated = journey.forecast.arrival.cdf(request.time)
    return Outcome(journey.departure.timestamp(), record.arrival_of(journey), stated, journey.rides)
