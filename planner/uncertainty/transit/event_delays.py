"""The delay distribution of every event of a schedule, as arrays for the solvers."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s, owners
from planner.graph.schedule import Schedule
from planner.graph.transit.runs import LIVE, Runs
from planner.graph.transit.timetable import VEHICLES, Timetable
from planner.uncertainty.transit.model import (
    BY_VEHICLE,
    WEEKDAYS,
    WEEKENDS,
    TransitModel,
    kind_of_day,
)
from planner.uncertainty.transit.ranks import (
    BETWEEN,
    FIRST_STOP,
    LAST_STOP,
    POSITIONS,
    RANKS,
    prior_of,
    with_random_wait,
)

PUNCTUAL = 0  # The first row. Those of the priors and of the model follow.
TIMETABLED = 2**30


class DelayRows(NamedTuple):
    """Distributions: with probability `cancelled` no vehicle comes, else it has some rank."""

    arrival: Int32s  # [row, rank], in seconds late
    departure: Int32s
    cancelled: Float64s
    learned: Float64s  # 1; 0 for a prior; a half where only other lines were observed


class EventDelays(NamedTuple):
    """The row of each forward event.

    On headway service the rider takes whatever comes. His wait begins when he is ready, but not
    before `wait_opens`, and the row's arrival holds that wait. Elsewhere this is `TIMETABLED`.
    """

    rows: DelayRows
    row: Int32s
    wait_opens: Int32s


class CallRows(NamedTuple):
    """The row of each call of a timetable, on each kind of day."""

    weekdays: Int32s
    weekends: Int32s

    def on(self, call: Array, day: Array) -> Int32s:
        """The rows of some calls, each on a service date."""
        if self.weekdays is self.weekends:
            return self.weekdays[call]
        return np.where(kind_of_day(day) == WEEKDAYS, self.weekdays[call], self.weekends[call])


def call_delays(model: TransitModel, timetable: Timetable) -> tuple[DelayRows, CallRows]:
    """The distributions of a model and of the priors, and the row of each call."""
    assumed = [prior_of(name, at) for name in VEHICLES for at in range(len(POSITIONS))]
    arrival, departure = zip(*(prior.rows() for prior in assumed), strict=True)
    punctual, first_learned = np.zeros(RANKS, np.int32), 1 + len(assumed)
    rows = DelayRows(
        np.vstack([punctual, *arrival, model.row_arrival]),
        np.vstack([punctual, *departure, model.row_departure]),
        np.concatenate([[0], [prior.cancelled for prior in assumed], model.row_cancelled]),
        np.concatenate([np.zeros(first_learned), np.where(model.row_level == BY_VEHICLE, 0.5, 1)]),
    )
    vehicle = timetable.route_vehicle[timetable.trip_route][owners(timetable.first_call)]
    position = np.full(len(vehicle), BETWEEN, np.int32)
    position[timetable.first_call[:-1]] = FIRST_STOP
    position[timetable.first_call[1:] - 1] = LAST_STOP
    prior = PUNCTUAL + 1 + vehicle.astype(np.int32) * len(POSITIONS) + position

    def rows_on(days: int) -> Int32s:
        learned = model.rows_of(timetable, days)
        return np.where(learned >= 0, first_learned + learned, prior)

    weekdays = rows_on(WEEKDAYS)
    return rows, CallRows(weekdays, rows_on(WEEKENDS) if model.tells_weekends else weekdays)


def event_delays(rows: DelayRows, call_row: CallRows, schedule: Schedule) -> EventDelays:
    """Lay the rows of calls over a schedule, with its headway service. `live_rows` comes next."""
    live = schedule.event_flags & LIVE > 0
    row = call_row.on(schedule.event_call, schedule.runs.day[schedule.event_run])
    headway = schedule.runs.headway.copy()
    headway[schedule.event_run[live]] = 0  # A reported vehicle is no longer an estimate.
    wait_opens = np.full(len(row), TIMETABLED, np.int32)
    events = np.flatnonzero(headway[schedule.event_run])
    if len(events) == 0:
        return EventDelays(rows, row, wait_opens)

    run = schedule.event_run[events]
    wait_opens[events] = schedule.forward.departure[events] - _gaps_before(schedule.runs)[run]
    kinds, kind = np.unique(row[events].astype(np.int64) << 32 | headway[run], return_inverse=True)
    usual, seconds = kinds >> 32, kinds & 0xFFFFFFFF
    waits = DelayRows(
        np.array(list(map(with_random_wait, rows.arrival[usual], seconds))),
        np.zeros((len(kinds), RANKS), np.int32),
        np.zeros(len(kinds)),
        rows.learned[usual],
    )
    row[events] = len(rows.learned) + kind
    joined = DelayRows._make(np.concatenate([rows[at], waits[at]]) for at in range(len(rows)))
    return EventDelays(joined, row, wait_opens)


def _gaps_before(runs: Runs) -> Int32s:
    """The seconds since the same trip's run before, or 0 where a spell of service begins."""
    order = np.lexsort((runs.shift, runs.trip))
    gap = np.diff(runs.shift[order])
    follows = (np.diff(runs.trip[order]) == 0) & (gap <= runs.headway[order[:-1]])
    gaps = np.zeros(len(order), np.int32)
    gaps[order[1:]] = gap * follows
    return gaps
