"""Refusing, while building, stay-seated links that split and join into too many ways.

Whether they do depends on which trips run together, and trying every date is slow. So the ways are
first counted as if all trips ran every day, and dates are tried only if that count is large.
"""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import numpy as np

from planner.arrays import Bools
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS, date_of
from planner.graph.live.disruptions import Disruptions
from planner.graph.schedule import Usable, lay_out
from planner.graph.transit import through_runs
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.gates import Gates
from planner.graph.transit.timetable import Timetable

_DAYS_AROUND = 2  # An ordinary query lays out less than this before and after its date.


def require_few_seated_ways(timetable: Timetable, calendar: Calendar, gates: Gates) -> None:
    """Raise `InputError` if the links of some date would join more runs than a schedule holds."""
    table, most = timetable, through_runs.MOST_JOINED_RUNS / (2 * _DAYS_AROUND + 1)
    holds = ~table.seated_barred
    before, after = table.seated_from_trip[holds], table.seated_to_trip[holds]
    link_feed = table.route_feed[table.trip_route[before]]
    runs = np.bincount(table.start_trip, minlength=len(table.trip_route)).clip(min=1)
    for feed in np.unique(link_feed).tolist():
        own = before[link_feed == feed], after[link_feed == feed]
        if _joined_trips(own[0].tolist(), own[1].tolist()) * runs[own[0]].max() > most:
            linked = np.isin(np.arange(len(runs)), own)
            _try_dates(table, calendar, gates, feed, linked)


def _joined_trips(before: list[int], after: list[int]) -> float:
    """The trips on all longest ways through the links, each counted once for every way."""
    earlier: dict[int, set[int]] = defaultdict(set)
    for trip, following in zip(before, after, strict=True):
        earlier[following].add(trip)
    ways: dict[int, float] = {}
    trips: dict[int, float] = {}
    try:
        for trip in TopologicalSorter(earlier).static_order():
            ways[trip] = sum(ways[each] for each in earlier[trip]) or 1.0
            trips[trip] = ways[trip] + sum(trips[each] for each in earlier[trip])
    except CycleError:
        return np.inf
    return sum(trips[trip] for trip in set(after).difference(before))


def _try_dates(
    table: Timetable, calendar: Calendar, gates: Gates, feed: int, linked: Bools
) -> None:
    """Lay out the linked trips around one date for each set of their services."""
    usable = Usable(linked, np.ones(len(table.stop_id), bool))
    services, seen = np.unique(table.trip_service[linked]), set()
    for day in calendar.telling_days(feed):
        running = calendar.services_on(day)[services]
        if not running.any() or running.tobytes() in seen:
            continue
        seen.add(running.tobytes())
        span = (day - _DAYS_AROUND) * DAY_SECONDS, (day + 1 + _DAYS_AROUND) * DAY_SECONDS
        try:
            lay_out(table, calendar, gates, span, usable, Disruptions())
        except InputError as error:
            where = f"transfers.txt of feed {table.feed_name[feed]!r}, around {date_of(day)}"
            raise InputError(f"{where}: {error}") from None
