"""Drawing random questions about observed days."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from planner.backtest.live_feeds import PastFeed
from planner.backtest.replay import Record
from planner.errors import NoJourney
from planner.graph.clock import date_of
from planner.graph.costs import BACKWARD
from planner.queries.context.filters import usable_under
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place
from planner.queries.live.updates import with_snapshots
from planner.queries.route import best_journey
from planner.results.journey import Journey
from planner.uncertainty.transit.visits import Visits

_DRAWS_PER_QUESTION = 200
_QUESTIONS_PER_SNAPSHOT = 20  # Laying out a snapshot costs far more than a question.
_FURTHEST_AHEAD = 2 * 3600  # A live deadline is at most this and the longest journey away.


class Design(NamedTuple):
    """Which questions to ask. `deadlines` are the first and last, in seconds on the clock."""

    reliabilities: tuple[float, ...]
    questions: int
    stops: int
    deadlines: tuple[int, int] | None
    longest_journey: int
    seed: int
    feed: PastFeed | None = None  # for questions with live delays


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
        deadlines, feed = self._deadlines(day), self._design.feed
        if feed is None or not deadlines:
            yield from self._drawn(self._context, deadlines, wanted)
            return
        longest = self._design.longest_journey
        # Two snapshots more than are needed make up for those after which nothing runs.
        for left in range(math.ceil(wanted / _QUESTIONS_PER_SNAPSHOT), -2, -1):
            if wanted == 0:
                return
            due = deadlines[self._random.integers(len(deadlines))]
            minutes = int(self._random.uniform(0.3, 1) * longest / 60)
            now, snapshots = feed(due - 60 * minutes)
            ahead = [each for each in deadlines if 0 < each - now <= longest + _FURTHEST_AHEAD]
            context = with_snapshots(self._context, snapshots)
            for question in self._drawn(context, ahead, math.ceil(wanted / max(left, 1)), now):
                wanted -= 1
                yield question

    def _drawn(
        self, context: RoutingContext, deadlines: Sequence[int], wanted: int, now: int = 0
    ) -> Iterator[tuple[Request, Journey]]:
        """Questions on one network. Nobody can leave before `now`."""
        for _ in range(wanted * _DRAWS_PER_QUESTION if len(self._places) > 1 and deadlines else 0):
            start, end = self._random.choice(len(self._places), 2, replace=False)
            deadline = deadlines[int(self._random.integers(len(deadlines)))]
            places = self._places[start], self._places[end]
            most = min(self._options.max_duration, deadline - now)
            plain = replace(self._options, max_duration=min(most, self._design.longest_journey))
            request = Request(context, *places, deadline, BACKWARD, plain)
            usual = planned(request)
            if usual and usual.rides and not math.isnan(self.record.arrival_of(usual)):
                yield request._replace(options=replace(plain, max_duration=most)), usual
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
