"""Whether today is a good or a bad day, as the vehicles that are under way show it.

The effect is a *shift*: the logarithm of a factor on the odds of being later than any given delay
(a proportional odds model). Each line's is shrunk toward that of its feed's vehicles of that kind.
It also holds for runs that have not started, and makes up for a season or a railway that the usual
delays do not fit.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, Int64s
from planner.graph.live.changed_events import change_runs, find_runs
from planner.graph.live.disruptions import Disruptions
from planner.graph.schedule import Schedule
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.runs import REPORTED, events_of, runs_between
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.event_delays import CallRows, DelayRows, EventDelays
from planner.uncertainty.transit.live_model import LEAD_EDGES, is_on_road
from planner.uncertainty.transit.ranks import (
    ARRIVAL_SHARE,
    DEPARTURE_SHARE,
    RANK_EDGE,
    SHIFT_STEPS,
    shifted,
)

_LEAST_RUNS = 20
# An ordinary day is worth so many runs, and for one line the shift of all lines is.
_USUAL_RUNS, _LINE_RUNS = 12.0, 5.0
_ORDINARY_RANK = int(RANK_EDGE.searchsorted(0.6)) - 1
_LEAST_MEASURED = 0.05  # A feed with a smaller share of delays other than 0 repeats the timetable.
_ROUNDING_SECONDS, _MOST_SHIFT = 30, 2.0
# The part of the shift that holds, by lead. On the training days of Polish rail and of Boston's
# buses it lasted for hours, and mattered less for the next few stops of a run under way.
_LEADS = np.append(0, LEAD_EDGES)
_LASTING = np.interp(_LEADS, [2.5 * 3600, LEAD_EDGES[-1]], [1, 0])
_UNDER_WAY = np.interp(_LEADS, [0, 24 * 60], [0.5, 1])


class DayEffect(NamedTuple):
    """By route: the shift, and the time of the snapshot that showed it."""

    shift: Float64s
    measured: Int64s  # seconds since 1970

    def steps(self, route: Array, lead: Array, started: Bools | bool = False) -> Int32s:
        """The shifts of some events, in the whole steps that `shifted` takes."""
        cell = LEAD_EDGES.searchsorted(lead, side="right")
        holds = _LASTING[cell] * np.where(started, _UNDER_WAY[cell], 1)
        steps: Int32s = np.rint(SHIFT_STEPS * self.shift[route] * holds).astype(np.int32)
        return steps


def day_effect(
    usual: tuple[DelayRows, CallRows],
    timetable: Timetable,
    calendar: Calendar,
    disruptions: Disruptions,
) -> DayEffect:
    """Compare the delays of the runs under way with the usual ones at the stops they just left."""
    effect = DayEffect(*(np.zeros(len(timetable.route_feed), each) for each in (float, np.int64)))
    for feed, name in enumerate(timetable.feed_name):
        snapshots = [each for each in disruptions.snapshots if each.feed == name and each.updates]
        stamps = [int(each.time.timestamp()) for each in snapshots if each.time]
        if not stamps or len(disruptions.changed_runs) < _LEAST_RUNS:
            continue
        running = _under_way(timetable, calendar, disruptions, feed, max(stamps))
        rows = usual[0].departure[usual[1].on(running.call, running.day)]
        line = np.unique(list(timetable.route_name), return_inverse=True)[1]
        for vehicle in np.unique(timetable.route_vehicle[running.route]).tolist():
            routes = (timetable.route_feed == feed) & (timetable.route_vehicle == vehicle)
            own = routes[running.route]
            runs = _UnderWay._make(values[own] for values in running)
            effect.shift[routes] = _shifts(rows[own], runs, line, is_on_road(vehicle))[routes]
            effect.measured[routes] = max(stamps)
    return effect


def with_day_effect(
    delays: EventDelays, usual: int, effect: DayEffect, timetable: Timetable, schedule: Schedule
) -> EventDelays:
    """Shift the events of the next hours that still have one of the first `usual` rows."""
    if not effect.shift.any():
        return delays
    route = timetable.trip_route[schedule.runs.trip][schedule.event_run]
    lead = schedule.forward.arrival - (effect.measured - schedule.origin)[route]
    events = np.flatnonzero((abs(lead) < LEAD_EDGES[-1]) & (delays.row < usual))
    steps = effect.steps(route[events], lead[events])
    events, steps = events[steps != 0], steps[steps != 0].astype(np.int64)
    kinds, kind = np.unique(steps << 32 | delays.row[events], return_inverse=True)
    steps, before, rows = kinds >> 32, kinds & 0xFFFFFFFF, delays.rows
    today = DelayRows(
        shifted(rows.arrival[before], ARRIVAL_SHARE, steps),
        shifted(rows.departure[before], DEPARTURE_SHARE, steps),
        rows.cancelled[before],
        rows.learned[before],
    )
    row = delays.row.copy()
    row[events] = len(rows.learned) + kind
    joined = DelayRows._make(np.concatenate([rows[at], today[at]]) for at in range(len(rows)))
    return delays._replace(rows=joined, row=row)


class _UnderWay(NamedTuple):
    """Runs, each with the call that it last left. One that is not reported has a delay of 0."""

    route: Array
    day: Array
    call: Array
    delay: Array
    is_reported: Bools


def _under_way(
    timetable: Timetable, calendar: Calendar, disruptions: Disruptions, feed: int, now: int
) -> _UnderWay:
    """A feed's runs that are between their first and last stops, by their expected times."""
    changes = disruptions.changed_runs
    latest = max(int(change.arrival_delay[-1]) for change in changes.values())
    runs = runs_between(timetable, calendar, now, now - max(latest, 0), now)
    counts = (timetable.route_feed[timetable.trip_route[runs.trip]] == feed) & (runs.headway == 0)
    # An incident says nothing of the other runs.
    imposed = {key for key, each in changes.items() if not each.reported or np.any(each.imposed)}
    counts[[run for run, _ in find_runs(runs, imposed | disruptions.cancelled_runs)]] = False
    runs = runs.take(counts)
    events = events_of(timetable, runs)
    planned = events.arrival.copy(), events.departure.copy()
    change_runs(runs, events, disruptions)

    ahead = np.flatnonzero(events.arrival > 0)
    run, first = np.unique(events.run[ahead], return_index=True)
    has_left = (ahead[first] > events.first[run]) & (events.departure[events.first[run]] < 0)
    run, coming = run[has_left], ahead[first][has_left]
    left, is_reported = coming - 1, events.flags & REPORTED > 0
    # Many feeds drop the stops that a vehicle has passed.
    delay = np.where(
        is_reported[left],
        events.departure[left] - planned[1][left],
        events.arrival[coming] - planned[0][coming],
    )
    route = timetable.trip_route[runs.trip[run]]
    return _UnderWay(route, runs.day[run], events.call[left], delay, is_reported[coming])


def _shifts(usual: Int32s, running: _UnderWay, line: Array, on_road: bool) -> Float64s:
    """Each route's shift, from runs of one kind of vehicle. It allows for what feeds leave out."""
    delay, is_reported = running.delay, running.is_reported
    measured = delay[is_reported & (delay != 0)]
    if len(measured) <= _LEAST_MEASURED * is_reported.sum():
        return np.zeros(len(line))
    # Hardly a bus is on time to the second, so the feed cannot see those.
    is_unseen = is_reported & (delay == 0) & (on_road and (measured % 60 != 0).mean() > 0.5)
    is_seen = is_reported & ~is_unseen
    if is_seen.sum() < _LEAST_RUNS:
        return np.zeros(len(line))
    shares, own_line = _shares_around(usual, delay), line[running.route]

    def by_line(runs: Bools) -> Float64s:
        common = _likeliest(shares[:, runs], 0 * own_line[runs], np.zeros(1), _USUAL_RUNS)
        return _likeliest(shares[:, runs], own_line[runs], common.repeat(len(line)), _LINE_RUNS)

    # Some feeds list only the late runs, so a bad day must show with the others on time too.
    shift = np.minimum(by_line(is_seen), by_line(~is_unseen).clip(min=0))
    return np.asarray(shift.clip(-_MOST_SHIFT, _MOST_SHIFT)[line])


def _shares_around(usual: Int32s, delay: Array) -> Float64s:
    """The usual shares of days just below and just above each delay.

    Promises depend on the later days, so all delays up to `_ORDINARY_RANK` count as one.
    """
    delay, ordinary = delay[:, np.newaxis], usual[:, [_ORDINARY_RANK]] + _ROUNDING_SECONDS
    least = np.maximum(delay - _ROUNDING_SECONDS, ordinary + 1)
    is_late = delay > ordinary
    below = is_late & (usual < least)
    within = usual <= np.where(is_late, delay + _ROUNDING_SECONDS, ordinary)
    return np.asarray(RANK_EDGE[np.stack([below, within]).sum(axis=2)])


def _likeliest(shares: Float64s, group: Array, expected: Float64s, worth: float) -> Float64s:
    """Each group's shift by Fisher scoring, where the expected one is worth so many runs."""
    shift, runs = expected.copy(), np.bincount(group, minlength=len(expected))
    for _ in range(20):
        today = shares / (shares + (1 - shares) * np.exp(shift[group]))
        score = np.bincount(group, today.sum(axis=0) - 1, len(shift))
        # A run holds at most a third of a unit of information.
        shift += (3 * score - worth * (shift - expected)) / (runs + worth)
    return shift
