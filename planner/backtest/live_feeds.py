"""What a live feed said at a moment of an observed day, and nothing later."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from planner.graph.live.disruptions import RunChange, RunUpdate, Snapshot
from planner.graph.transit.runs import runs_between
from planner.queries.context.routing_context import RoutingContext
from planner.report import Report
from planner.uncertainty.transit.last_delays import LastDelays
from planner.uncertainty.transit.visits import Visits

# For a moment, the nearest at which there are snapshots, and those snapshots.
PastFeed = Callable[[int], tuple[int, Sequence[Snapshot]]]
_LATEST_SECONDS = 6 * 3600  # No visit that is later than this is read.


class LastDelayFeed:
    """The `PastFeed` of stop visits: each run keeps its last delay, and an unseen one is on time.

    Skipped stops and cancellations are not announced, since visits do not say when they were known.
    """

    def __init__(self, context: RoutingContext, visits: Visits) -> None:
        self._context, self._table = context, context.indexes.as_built.timetable
        self._seen = seen = LastDelays(self._table, visits)
        trip, shift = (each[seen.first_visit] for each in (seen.visits.trip, seen.visits.shift))
        keys = zip(trip.tolist(), shift.tolist(), strict=True)
        self._runs = {key: at for at, key in enumerate(keys)}

    def __call__(self, now: int) -> tuple[int, list[Snapshot]]:
        """A snapshot of each feed, with the runs that are under way or start within the hour."""
        table, calendar = self._table, self._context.indexes.calendar
        runs = runs_between(table, calendar, now, now - _LATEST_SECONDS, now + 3600)
        runs = runs.take(runs.headway == 0)
        keys = zip(runs.trip.tolist(), runs.shift.tolist(), strict=True)
        run = np.array([self._runs.get((trip, now + shift), -1) for trip, shift in keys], int)
        delay, call = np.zeros(len(run), np.int32), np.full(len(run), -1)
        delay[run >= 0], call[run >= 0] = self._seen.at(run[run >= 0], now)
        last = table.first_call[runs.trip + 1] - 1
        goes_on = (call < last) & (runs.shift + table.call_arrival[last] + delay >= 0)

        updates: list[list[RunUpdate]] = [[] for _ in table.feed_name]
        for at in np.flatnonzero(goes_on).tolist():
            key = runs.key(at)
            calls = last[at] + 1 - table.first_call[key.trip]
            delays, known = np.full(calls, delay[at]), np.ones(calls, bool)
            change = RunChange(delays, delays, ~known, known, measured=now)
            updates[table.route_feed[table.trip_route[key.trip]]].append(RunUpdate("", key, change))
        time = self._context.local(now)
        return now, [
            Snapshot(feed, time, math.inf, tuple(own), 0, Report())
            for feed, own in zip(table.feed_name, updates, strict=True)
        ]
