"""Asking arrive-by questions on observed days, and replaying the answers."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s
from planner.backtest.replay import Record
from planner.errors import InputError, LeavebyWarning, NoJourney
from planner.graph.clock import date_of
from planner.graph.costs import BACKWARD
from planner.queries.context.filters import usable_under
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place
from planner.queries.route import best_journey
from planner.results.journey import Journey
from planner.uncertainty.transit.visits import Visits

MOST_BUFFER_MINUTES = 180
_DRAWS_PER_QUESTION = 200


class Design(NamedTuple):
    """Which questions to ask. `deadlines` are the first and last, in seconds on the clock."""

    reliabilities: tuple[float, ...]
    questions: int
    stops: int
    deadlines: tuple[int, int] | None
    longest_journey: int
    seed: int


class Outcome(NamedTuple):
    """How one plan went. Times are seconds since 1970, and NaN where there was no plan."""

    departure: float = math.nan
    arrival: float = math.nan  # NaN too where a planned run was not observed
    stated: float = math.nan


class Trial(NamedTuple):
    """One question, with the outcome at each reliability and with each fixed buffer."""

    day: int
    request: Request
    reliable: list[Outcome]
    buffered: Float64s  # [minutes of buffer, departure or arrival]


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
    tester, trials = _Tester(context, visits, design, options), list[Trial]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LeavebyWarning)  # Thin days would warn on every question.
        for at, day in enumerate(days):
            progress(f"Testing {date_of(day)}")
            wanted = math.ceil((design.questions - len(trials)) / (len(days) - at))
            trials += islice(tester.trials(day, wanted * _DRAWS_PER_QUESTION), wanted)
    if not trials:
        raise InputError(
            "No question could be tested: no timetabled journey between the observed stops rides "
            "observed trips and meets the deadlines. Check that the network has service on "
            f"{date_of(days[0])}, or try other deadlines or a higher longest_journey."
        )
    return trials


class _Tester:
    def __init__(
        self, context: RoutingContext, visits: Visits, design: Design, options: Options
    ) -> None:
        self._context, self._visits, self._design, self._options = context, visits, design, options
        table = context.indexes.timetable
        self._record = Record(table, visits, usable_under(table, options).trip)
        self._random = np.random.default_rng(design.seed)
        calls = np.bincount(table.call_stop[visits.call])
        busiest = np.argsort(-calls, kind="stable")[: min(design.stops, np.count_nonzero(calls))]
        self._places = [
            Place(
                table.stop_name[stop] or table.stop_id[stop],
                float(table.stop_lat[stop]),
                float(table.stop_lon[stop]),
                np.array([stop], np.int32),
            )
            for stop in busiest
        ]

    def trials(self, day: int, draws: int) -> Iterator[Trial]:
        """Random questions on a day that the timetable answers with observed rides."""
        plain = replace(self._options, max_duration=self._design.longest_journey)
        deadlines = self._deadlines(day)
        for _ in range(draws if len(self._places) > 1 and deadlines else 0):
            start, end = self._random.choice(len(self._places), 2, replace=False)
            deadline = deadlines[self._random.integers(len(deadlines))]
            places = self._places[start], self._places[end]
            request = Request(self._context, *places, deadline, BACKWARD, plain)
            usual = _planned(request)
            if usual and usual.rides and not math.isnan(self._record.arrival_of(usual)):
                request = request._replace(options=self._options)
                reliable = [self._reliable(request, each) for each in self._design.reliabilities]
                yield Trial(day, request, reliable, self._buffered(request, usual))

    def _deadlines(self, day: int) -> range:
        """Whole minutes: those asked for, or those in the busy part of the day's observations."""
        if self._design.deadlines:
            start = datetime.combine(date_of(day), time(), self._context.zone)
            first, last = (
                (start + timedelta(seconds=each)).timestamp() for each in self._design.deadlines
            )
        else:
            times = self._visits.arrival[(self._visits.day == day) & ~self._visits.skipped]
            if len(times) == 0:
                return range(0)
            first, last = np.quantile(times, [0.3, 0.95])
            last += 600  # Some deadlines should fall just after the last vehicles.
        return range(int(first) // 60 * 60, int(last) + 1, 60)

    def _reliable(self, request: Request, reliability: float) -> Outcome:
        journey = _planned(
            request._replace(options=replace(request.options, reliability=reliability))
        )
        if journey is None:
            return Outcome()
        stated = journey.forecast.arrival.cdf(request.time)
        return Outcome(journey.departure.timestamp(), self._record.arrival_of(journey), stated)

    def _buffered(self, request: Request, journey: Journey) -> Float64s:
        """The timetable's plan for the deadline less each buffer, or the earliest that there is."""
        outcomes, minutes = np.empty((MOST_BUFFER_MINUTES + 1, 2)), 0
        while minutes <= MOST_BUFFER_MINUTES:
            outcomes[minutes:] = journey.departure.timestamp(), self._record.arrival_of(journey)
            minutes = int(request.time - journey.arrival.timestamp()) // 60 + 1
            left = request.options.max_duration - 60 * minutes
            if minutes > MOST_BUFFER_MINUTES or left <= 0:
                break
            options = replace(request.options, max_duration=left)
            earlier = _planned(request._replace(time=request.time - 60 * minutes, options=options))
            if earlier is None:
                break
            journey = earlier
        return outcomes


def _planned(request: Request) -> Journey | None:
    with suppress(NoJourney):
        return best_journey(request)
    return None
