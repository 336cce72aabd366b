"""Drawing random questions about observed days."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from planner.backtest.replay import Record
from planner.errors import NoJourney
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

_DRAWS_PER_QUESTION = 200


class Design(NamedTuple):
    """Which questions to ask. `deadlines` are the first and last, in seconds on the clock."""

    reliabilities: tuple[float, ...]
    questions: int
    stops: int
    deadlines: tuple[int, int] | None
    longest_journey: int
    seed: int


class Questions:
    """Arrive-by questions between the busiest stops, and the `record` to replay answers on."""

    def __init__(
        self, context: RoutingContext, visits: Visits, design: Design, options: Options
    ) -> None:
        self._context, self._visits, self._design, self._options = context, visits, design, options
        table = context.indexes.timetable
        self.record = Record(table, visits, usable_under(table, options).trip)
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

    def on(self, day: int, wanted: int) -> Iterator[tuple[Request, Journey]]:
        """Up to so many questions that the timetable answers with observed rides, and its plans."""
        plain = replace(self._options, max_duration=self._design.longest_journey)
        deadlines = self._deadlines(day)
        for _ in range(wanted * _DRAWS_PER_QUESTION if len(self._places) > 1 and deadlines else 0):
            start, end = self._random.choice(len(self._places), 2, replace=False)
            deadline = deadlines[self._random.integers(len(deadlines))]
            places = self._places[start], self._places[end]
            request = Request(self._context, *places, deadline, BACKWARD, plain)
            usual = planned(request)
            if usual and usual.rides and not math.isnan(self.record.arrival_of(usual)):
                yield request._replace(options=self._options), usual
                if (wanted := wanted - 1) == 0:
                    return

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


def planned(request: Request) -> Journey | None:
    """The answer to a question, if it has one."""
    with suppress(NoJourney):
        return best_journey(request)
    return None
