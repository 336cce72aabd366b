"""Which services run on which days. Nothing here grows with the length of a calendar."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Array, Bools, Int64s
from planner.graph.transit.timetable import Timetable

_WEEKDAY_OF_DAY_ZERO = 3


def runs_on_weekday(weekdays: Array, day: Array | int) -> Bools:
    """Whether weekly patterns, as in `service_weekdays`, hold the weekdays of days."""
    holds: Bools = (weekdays >> (day + _WEEKDAY_OF_DAY_ZERO) % 7 & 1).astype(bool)
    return holds


class Calendar:
    """The service days of a timetable."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        runs = np.bincount(timetable.start_trip, minlength=len(timetable.trip_route)).clip(min=1)
        self._service_runs = np.bincount(
            timetable.trip_service, runs, len(timetable.service_feed)
        ).astype(np.int64)
        self._usual_runs: dict[int, float] = {}

    def services_on(self, day: int) -> Bools:
        """Whether each service runs on a day."""
        table = self._timetable
        running: Bools = (table.service_first_day <= day) & (day <= table.service_last_day)
        running &= runs_on_weekday(table.service_weekdays, day)
        rows = slice(*table.exception_day.searchsorted(np.array([day, day + 1], np.int32)))
        running[table.exception_service[rows]] = table.exception_runs[rows]
        return running

    def run_count(self, day: int, feed: int | None = None) -> int:
        """The vehicle runs of a service day, in one feed or in all."""
        return int(self._service_runs[self.services_on(day) & self._used(feed)].sum())

    def served_span(self, feed: int | None = None) -> tuple[int, int] | None:
        """The first and last day with service, if there is any."""
        turns = self._turning_days(feed)
        first = self.nearest_served(int(turns[0]), 1, feed) if len(turns) else None
        last = self.nearest_served(int(turns[-1]), -1, feed) if len(turns) else None
        return None if first is None or last is None else (first, last)

    def nearest_served(self, day: int, step: int, feed: int | None = None) -> int | None:
        """The first served day from `day` on, going forward (1) or back (-1)."""
        return next(
            (each for each in self._telling_days(day, step, feed) if self.run_count(each, feed)),
            None,
        )

    def telling_days(self, feed: int) -> Iterator[int]:
        """Days in order, among which is one for each set of a feed's services that runs."""
        turns = self._turning_days(feed)
        return self._telling_days(int(turns[0]), 1, feed) if len(turns) else iter(())

    def usual_run_count(self, day: int) -> float:
        """The median number of runs on this weekday, over a sample of its served days."""
        weekday = day % 7
        if weekday not in self._usual_runs:
            first, last = self.served_span() or (day, day)
            first += (weekday - first) % 7
            weeks = np.unique(np.linspace(0, max((last - first) // 7, 0), 53).astype(int))
            counts = np.array([self.run_count(first + 7 * int(week)) for week in weeks])
            # Each run has a vote, so a long tail of days with a single trip is not "usual".
            ordered = np.sort(counts)
            middle = np.cumsum(ordered).searchsorted(ordered.sum() / 2)
            self._usual_runs[weekday] = float(ordered[middle])
        return self._usual_runs[weekday]

    def _used(self, feed: int | None) -> Bools:
        used: Bools = self._service_runs > 0
        return used if feed is None else used & (self._timetable.service_feed == feed)

    def _turning_days(self, feed: int | None) -> Int64s:
        """The days on which the weekly pattern starts, ends or has an exception."""
        table, used = self._timetable, self._used(feed)
        weekly = used & (table.service_weekdays > 0)
        exceptions = table.exception_day[used[table.exception_service]]
        exceptions = exceptions[np.diff(exceptions, prepend=exceptions[:1] - 1) > 0]
        days = [table.service_first_day[weekly], table.service_last_day[weekly], exceptions]
        return np.unique(np.concatenate(days)).astype(np.int64)

    def _telling_days(self, day: int, step: int, feed: int | None) -> Iterator[int]:
        """Days in order, skipping those that only repeat the week before."""
        turns = self._turning_days(feed)[::step]
        unseen = day
        for turn in [day, *turns[step * turns > step * day].tolist()]:
            start = step * max(step * turn, step * unseen)
            unseen = turn + 8 * step
            yield from range(start, unseen, step)
