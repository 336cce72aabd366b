"""Refusing dates without service, and warning of those with suspiciously little."""

import math
from typing import NamedTuple

import numpy as np

from planner.errors import NoJourney
from planner.graph.clock import date_of, midnight
from planner.graph.transit.runs import runs_between
from planner.queries.context.indexes import Indexes

THIN_SERVICE_SHARE = 0.2


class ServiceDate(NamedTuple):
    """What a local date has to offer."""

    has_own_service: bool
    # Without service of its own, when the last run of another day ends; -inf if none reaches it.
    runs_until: float
    warnings: tuple[str, ...]


def judge_date(indexes: Indexes, day: int) -> ServiceDate:
    """Look at one date."""
    calendar, date = indexes.calendar, date_of(day)
    runs, usual = calendar.run_count(day), calendar.usual_run_count(day)
    if runs == 0:
        start, end = midnight(day, indexes.zone), midnight(day + 1, indexes.zone) - 1
        spilling = runs_between(indexes.timetable, calendar, start, start, end)
        last_call = indexes.timetable.first_call[spilling.trip + 1] - 1
        ends = indexes.timetable.call_arrival[last_call] + spilling.shift + np.float64(start)
        return ServiceDate(False, float(ends.max(initial=-math.inf)), ())
    warnings = []
    if runs < THIN_SERVICE_SHARE * usual:
        warnings.append(
            f"{date} has {runs:,} runs, under a fifth of the usual {usual:,.0f} on a {date:%A}. "
            "It may be a holiday, or at the edge of the feed's dates."
        )
    for feed, (first, last) in indexes.data.report.served.items():
        if not first <= date.isoformat() <= last:
            state = f"expired on {last}" if date.isoformat() > last else f"starts only on {first}"
            warnings.append(f"The feed {feed} {state}, so journeys on {date} do without it.")
    table = indexes.timetable
    for number, end_day in enumerate(table.feed_end_day.tolist()):
        if 0 < end_day < day and calendar.run_count(day, number):
            warnings.append(
                f"The feed {table.feed_name[number]} states that it is valid until "
                f"{date_of(end_day)}, so its times on {date} may be out of date."
            )
    return ServiceDate(True, math.inf, tuple(warnings))


def no_service(indexes: Indexes, day: int) -> NoJourney:
    """The error for a date without service."""
    found = (indexes.calendar.nearest_served(day, step) for step in (-1, 1))
    nearest = [str(date_of(each)) for each in found if each is not None]
    advice = "The feeds have no service on any date."
    if nearest:
        dates = "dates are" if len(nearest) > 1 else "date is"
        advice = f"The nearest served {dates} {' and '.join(nearest)}."
    return NoJourney(f"There is no transit service on {date_of(day)}. {advice}")
