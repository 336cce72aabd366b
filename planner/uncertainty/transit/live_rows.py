"""The delay distributions of the events that a live feed has given a time."""

import numpy as np

from planner.arrays import Array, Int64s, offsets_from_counts
from planner.graph.live.changed_events import find_runs
from planner.graph.live.disruptions import Disruptions
from planner.graph.schedule import Schedule
from planner.graph.transit.runs import LIVE
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.day_effect import DayEffect
from planner.uncertainty.transit.event_delays import DelayRows, EventDelays
from planner.uncertainty.transit.live_model import (
    ARRIVAL,
    AS_USUAL,
    CANCELLED,
    DEPARTURE,
    LiveModel,
    LiveTimes,
    errors_by_rank,
)
from planner.uncertainty.transit.ranks import priors


def with_live_rows(
    delays: EventDelays,
    model: LiveModel,
    effect: DayEffect,
    timetable: Timetable,
    schedule: Schedule,
    disruptions: Disruptions,
) -> EventDelays:
    """Replace the usual delays of live events by the errors of their expected times."""
    events = np.flatnonzero(schedule.event_flags & LIVE)
    if len(events) == 0:
        return delays
    said = _Said(timetable, schedule, disruptions, events)
    usual, terms = delays.row[events], model.terms()
    times = said.times(ARRIVAL), said.times(DEPARTURE)
    cells = [each.cells() for each in times]
    # Most runs of a snapshot have not started and are said to be on time, and need no new row.
    is_usual = said.uncertainty == 0
    for event, own in enumerate(times):
        is_usual &= (terms[event] == AS_USUAL).all(axis=1)[cells[event]] & (own.delay == 0)
    new = np.flatnonzero(said.is_reported & ~is_usual)
    steps = effect.steps(said.route, times[ARRIVAL].lead, times[ARRIVAL].started)
    keys: list[Array] = [usual, said.uncertainty, steps, *cells, *(each.delay for each in times)]
    example, kind = _distinct([values[new] for values in keys])
    example, rows = new[example], delays.rows

    arrival, departure = (
        errors_by_rank(
            terms[event, cells[event][example]],
            event,
            by_rank[usual[example]],
            times[event].delay[example],
            said.uncertainty[example],
            steps[example],
        )
        for event, by_rank in enumerate((rows.arrival, rows.departure))
    )
    cancelled = terms[DEPARTURE, cells[DEPARTURE][example], CANCELLED]
    learned = np.where(np.isin(cells[ARRIVAL][example], model.cell), 1, 0.5)
    reported = DelayRows(
        arrival,
        departure,
        (cancelled * rows.cancelled[usual[example]]).clip(max=1),
        np.minimum(learned, rows.learned[usual[example]]),
    )
    incident = priors()["live"]
    imposed = DelayRows._make(
        np.array([each]) for each in (*incident.rows(), incident.cancelled, 0)
    )
    row = delays.row.copy()
    row[events[~said.is_reported]] = len(rows.learned)
    row[events[new]] = len(rows.learned) + 1 + kind
    joined = (np.concatenate([rows[at], imposed[at], reported[at]]) for at in range(len(rows)))
    return delays._replace(rows=DelayRows._make(joined), row=row)


class _Said:
    """What the feeds say of some live events. An incident's own delay is no part of that."""

    def __init__(
        self, timetable: Timetable, schedule: Schedule, disruptions: Disruptions, events: Array
    ) -> None:
        runs, first_call = schedule.runs, timetable.first_call
        own, run = np.unique(schedule.event_run[events], return_inverse=True)
        trip, shift = runs.trip[own], runs.shift[own]
        first = offsets_from_counts(np.diff(first_call)[trip])
        start = shift + timetable.call_departure[first_call[trip]].astype(np.int64)
        # A run without an update is late because its vehicle is, and has not started.
        stamps = [each.time.timestamp() for each in disruptions.snapshots if each.time]
        measured = np.minimum(start - 1, int(max(stamps, default=2**40)) - schedule.origin)
        is_reported = np.full(len(own), any(each.updates for each in disruptions.snapshots))
        uncertainty, imposed = np.zeros(first[-1], np.int32), np.zeros((2, first[-1]), np.int32)
        chosen = np.zeros(len(runs.trip), bool)
        chosen[own] = True
        for at, key in find_runs(runs.take(chosen), disruptions.changed_runs):
            change, calls = disruptions.changed_runs[key], slice(first[at], first[at + 1])
            is_reported[at] = change.reported
            # "On time" at the very second of the start says no more than it did just before.
            start[at] += change.departure_delay[0] or 1
            if change.measured is not None:
                measured[at] = change.measured - schedule.origin
            uncertainty[calls], imposed[:, calls] = change.uncertainty, change.imposed

        call = schedule.event_call[events]
        place = first[run] + call - first_call[trip[run]]
        self.is_reported, self.uncertainty = is_reported[run], uncertainty[place]
        self.route = timetable.trip_route[trip][run]
        self._vehicle = timetable.route_vehicle[self.route]
        self._started, self._measured = (start <= measured)[run], measured[run]
        self._at_last_stop = call == first_call[trip + 1][run] - 1
        self._expected = schedule.forward.arrival[events], schedule.forward.departure[events]
        planned = np.stack([timetable.call_arrival[call], timetable.call_departure[call]])
        delay = np.stack(self._expected) - planned - shift[run] - imposed[:, place]
        # Headway service has no times to be late for, or to catch up with.
        on_headway = np.isin(trip, timetable.start_trip[timetable.start_headway > 0])
        self._delay = delay * ~on_headway[run]

    def times(self, event: int) -> LiveTimes:
        lead = self._expected[event] - self._measured
        return LiveTimes(self._vehicle, self._started, self._at_last_stop, self._delay[event], lead)


def _distinct(keys: list[Array]) -> tuple[Int64s, Int64s]:
    """The first of each distinct combination of keys, and the combination of each."""
    example = kind = np.zeros(len(keys[0]), np.int64)
    for values in keys:
        packed = kind << 32 | values.astype(np.int64) & 0xFFFFFFFF
        _, example, kind = np.unique(packed, return_index=True, return_inverse=True)
    return example, kind
