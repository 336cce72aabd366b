"""Replacing a route's runs by evenly spaced ones, each a copy of a run at about its time."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int64s
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.columns import Texts
from planner.graph.scenarios.changes import Period
from planner.graph.scenarios.day_kinds import with_day_kinds
from planner.graph.scenarios.new_lines import unused_id
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.editing import extended, with_rows, with_trips
from planner.graph.transit.timetable import Timetable

# A pause in service is longer than both of these: in seconds, and in median gaps.
PAUSE_SECONDS, PAUSE_GAPS = 2 * 3600, 3
MOST_NEW_RUNS = 2_000_000


class _Starts(NamedTuple):
    """The runs of trips, on no date. A listed one is a row of the timetable's starts."""

    trip: Array
    time: Array
    headway: Array
    is_listed: Bools

    @classmethod
    def of(cls, table: Timetable) -> "_Starts":
        """The listed ones come first, in their order."""
        plain = np.setdiff1d(np.arange(len(table.trip_route)), table.start_trip)
        return cls(
            np.append(table.start_trip, plain),
            np.append(table.start_time, table.call_departure[table.first_call[plain]]),
            np.append(table.start_headway, 0 * plain),
            np.repeat([True, False], [len(table.start_trip), len(plain)]),
        )


def with_headways(table: Timetable, headways: Mapping[int, int | tuple[Period, ...]]) -> Timetable:
    """Give routes a headway in each direction: whenever they run, or in some periods."""
    old, calendar = _Starts.of(table), Calendar(table)
    old_route, old_service = table.trip_route[old.trip], table.trip_service[old.trip]
    stays, made, count = np.ones(len(old.trip), bool), [np.zeros((4, 0), np.int64)], 0
    for route, asked in headways.items():
        own = np.flatnonzero(old_route == route)
        own = own[np.lexsort((old.trip[own], old.time[own]))]
        stays[own] = False if isinstance(asked, int) else ~_within(old.time[own], asked)
        pattern, direction = _patterns(table, old.trip[own])
        table, kinds = with_day_kinds(table, calendar, np.unique(old_service[own]))
        for service, together in kinds:
            that_day = np.isin(old_service[own], together)
            for way in np.unique(direction[that_day]):
                chosen = that_day & (direction == way)
                runs = _Starts._make(values[own[chosen]] for values in old)
                for period in _spells(runs, asked) if isinstance(asked, int) else asked:
                    model = _models(runs.time, pattern[chosen], period)
                    estimate = np.where(runs.headway[model] > 0, period.headway, 0)
                    services = np.full(len(model), service)
                    made.append(np.stack([runs.trip[model], services, period.starts, estimate]))
                    count += len(model)
        if count > MOST_NEW_RUNS:
            raise InputError(
                f"These headways make more than {MOST_NEW_RUNS:,} runs. Check their units, "
                f"starting with that of route {table.route_id[route]!r}."
            )
    return _with_runs(table, old, stays, np.concatenate(made, axis=1))


def _within(time: Array, periods: tuple[Period, ...]) -> Bools:
    """By the clock: a run at 24:30 is one of those from 00:00 to 05:00."""
    inside = [(time - each.start) % DAY_SECONDS < each.end - each.start for each in periods]
    return np.asarray(np.any(inside, axis=0))


def _patterns(table: Timetable, trips: Array) -> tuple[Int64s, Int64s]:
    """For each trip, a number for its sequence of stops, and one for its direction."""
    place = np.where(table.stop_station < 0, np.arange(len(table.stop_kind)), table.stop_station)
    first, stated = table.first_call, table.trip_direction
    keys = [
        (int(stated[trip]), tuple(place[table.call_stop[first[trip] : first[trip + 1]]].tolist()))
        for trip in trips.tolist()
    ]
    main: list[tuple[int, tuple[int, ...]]] = []
    numbers = {}
    for number, (key, _) in enumerate(Counter(keys).most_common()):
        way = next((at for at, each in enumerate(main) if _go_one_way(each, key)), len(main))
        main += [key] * (way == len(main))
        numbers[key] = number, way
    pattern, direction = np.array([numbers[key] for key in keys], np.int64).reshape(-1, 2).T
    return pattern, direction


def _go_one_way(main: tuple[int, tuple[int, ...]], other: tuple[int, tuple[int, ...]]) -> bool:
    """By direction_id, unless the stops contradict it; without one, by the stops in common."""
    position = {stop: at for at, stop in enumerate(main[1])}
    steps = np.diff([position[stop] for stop in other[1] if stop in position])
    along, against = int((steps > 0).sum()), int((steps < 0).sum())
    if main[0] and other[0]:
        return main[0] == other[0] and along >= against
    return along > against and 3 * along >= min(len(main[1]), len(other[1])) - 1


def _spells(runs: _Starts, headway: int) -> list[Period]:
    """From first departure to last, or to the end of a listed headway, and around any pause."""
    gaps = np.diff(runs.time)
    longest = max(PAUSE_SECONDS, PAUSE_GAPS * np.median(gaps)) if len(gaps) else 0
    spells = []
    for spell in np.split(np.arange(len(runs.time)), np.flatnonzero(gaps > longest) + 1):
        last = spell[-1]
        listed_gap = gaps[last - 1] if runs.is_listed[last] and len(spell) > 1 else 0
        end = runs.time[last] + (runs.headway[last] or listed_gap or 1)
        spells.append(Period(int(runs.time[spell[0]]), int(end), headway))
    return spells


def _models(time: Array, pattern: Array, period: Period) -> Array:
    """For each new run, the old run to copy: the nearest in time, or the earlier of two.

    Where several patterns run at about that time they take turns, by their shares of the old runs.
    The nearest alone could always be of one branch, and leave the other without service.
    """
    starts = period.starts
    after = time.searchsorted(starts)
    before, after = (after - 1).clip(min=0), after.clip(max=len(time) - 1)
    model = np.where(abs(time[before] - starts) <= abs(time[after] - starts), before, after)
    model = time.searchsorted(time[model])  # the first, of runs that leave together
    reach = np.maximum(abs(time[model] - starts), period.headway // 2)
    low, high = time.searchsorted(starts - reach), time.searchsorted(starts + reach, "right")
    changes = np.cumsum(np.diff(pattern, prepend=pattern[0]) != 0)
    owed = np.zeros(pattern.max() + 1)
    for at in np.flatnonzero(changes[low] != changes[high - 1]).tolist():
        near = np.arange(low[at], high[at])
        near = near[np.argsort(abs(time[near] - starts[at]), kind="stable")]
        np.add.at(owed, pattern[near], 1 / len(near))
        model[at] = near[owed[pattern[near]].argmax()]
        owed[pattern[model[at]]] -= 1
    return model


def _with_runs(table: Timetable, old: _Starts, stays: Bools, made: Int64s) -> Timetable:
    """Keep some old runs, and add those made: rows of model trip, service, start and headway."""
    model, service, time, headway = made
    copies, copy = np.unique(model << 32 | service, return_inverse=True)
    kept = np.unique(old.trip[stays])
    trips = np.append(kept, copies >> 32)
    # Each copy stands beside its model, since the order of trips decides where stops attach.
    order = np.argsort(trips, kind="stable")
    number = np.argsort(order)[len(kept) :]

    ids = list(table.trip_id)
    # A listed trip's id names no one run, so its copy may keep it.
    used = set(ids) - {ids[trip] for trip in np.setdiff1d(table.start_trip, kept).tolist()}
    names = [ids[trip] for trip in kept.tolist()]
    names += [unused_id(ids[trip], used) for trip in (copies >> 32).tolist()]

    table = with_rows(table, "start", np.flatnonzero(stays[old.is_listed]))
    table = with_trips(table, trips[order], order >= len(kept))
    table.trip_service[number] = copies & 0xFFFFFFFF
    table = replace(table, trip_id=Texts.of(names[at] for at in order.tolist()))
    table = extended(table, start_trip=number[copy], start_time=time, start_headway=headway)
    return with_rows(table, "start", np.lexsort((table.start_time, table.start_trip)))
