"""Following a planned journey through what the vehicles really did."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, group_by, items_of, offsets_from_counts
from planner.graph.clock import DAY_SECONDS
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.queries.context.service import Service
from planner.queries.journeys.plan import plan_of
from planner.queries.reliable.random_service import random_transit, seconds_between
from planner.results.journey import Journey
from planner.uncertainty.transit.model import nearest
from planner.uncertainty.transit.visits import Visits


class _Run(NamedTuple):
    trip: int
    shift: int


class Record:
    """Every call of the observed runs. One that was not seen takes the delay of the nearest."""

    def __init__(self, timetable: Timetable, visits: Visits, usable_trips: Bools) -> None:
        visits = visits.take(usable_trips[visits.trip])
        self._table, run = timetable, visits.runs()
        example = np.unique(run, return_index=True)[1]
        trip, shift = visits.trip[example], visits.shift[example]
        self._runs = {
            _Run(*key): at for at, key in enumerate(zip(trip.tolist(), shift.tolist(), strict=True))
        }
        self._trips_seen = set(zip(trip.tolist(), visits.day[example].tolist(), strict=True))
        self._first_row = offsets_from_counts(np.diff(timetable.first_call)[trip])
        call, self._run = items_of(timetable.first_call, trip)
        self._call, self._stop = call, timetable.call_stop[call]

        source = nearest(run << 32 | visits.call, self._run << 32 | call)
        seen = visits.call[source]
        after, before = call > seen, call < seen
        arrival_delay = visits.arrival[source] - timetable.call_arrival[seen]
        departure_delay = visits.departure[source] - timetable.call_departure[seen]
        self._arrival = timetable.call_arrival[call] + np.where(
            after, departure_delay, arrival_delay
        )
        self._departure = timetable.call_departure[call] + np.where(
            before, arrival_delay, departure_delay
        )

        leaves = np.flatnonzero(
            (timetable.call_flags[call] & BOARD > 0) & ~np.isnan(self._departure)
        )
        leaves = leaves[np.argsort(self._departure[leaves], kind="stable")]
        self._first_leaving, order = group_by(self._stop[leaves], len(timetable.stop_kind))
        self._leaving = leaves[order]
        self._leaving_time = self._departure[self._leaving]

    def arrival_of(self, journey: Journey, transfers_of: Service | None = None) -> float:
        """When its rider arrives: infinity if he is stranded, and NaN if a planned run was unseen.

        He takes each planned run if he can catch it, and otherwise the next between its stops.
        His transfers take as long as planned, or as in another service with the same schedule.
        """
        request, _, service, rides = plan_of(journey)[:4]
        if service is None or not rides:
            return journey.arrival.timestamp()
        schedule = service.schedule
        first_ride = [leg.trip_id is None for leg in journey.legs].index(False)
        time = (
            journey.legs[first_ride - 1].arrival if first_ride else journey.departure
        ).timestamp()
        network = random_transit(request.context, transfers_of or service)
        planned = [[self._row(service, event) for event in ride] for ride in rides]
        runs = schedule.event_run[[ride.boarded for ride in rides]]
        estimated = schedule.runs.headway[runs] > 0
        for at, run in enumerate(runs):
            trip_on_day = schedule.runs.key(run)[:2]
            seen = trip_on_day in self._trips_seen if estimated[at] else None not in planned[at]
            if not seen:
                return math.nan
        for at, (ride, (boarded, alighted)) in enumerate(zip(rides, planned, strict=True)):
            if at:
                time += seconds_between(network, rides[at - 1].alighted, ride.boarded)
            if (
                not estimated[at]
                and self._departure[boarded] >= time
                and self._arrival[alighted] >= 0
            ):
                time = max(time, float(self._arrival[alighted]))
            else:
                start, end = self._table.call_stop[schedule.event_call[list(ride)]]
                time = self._next_arrival(start, end, time)
        due = schedule.origin + int(schedule.forward.arrival[rides[-1].alighted])
        return time + journey.arrival.timestamp() - due

    def _row(self, service: Service, event: int) -> int | None:
        schedule = service.schedule
        own = schedule.event_run[event]
        trip = int(schedule.runs.trip[own])
        run = self._runs.get(_Run(trip, schedule.origin + int(schedule.runs.shift[own])))
        if run is None:
            return None
        return int(self._first_row[run] + schedule.event_call[event] - self._table.first_call[trip])

    def _next_arrival(self, start: int, end: int, ready: float) -> float:
        own = slice(self._first_leaving[start], self._first_leaving[start + 1])
        first, last = self._leaving_time[own].searchsorted([ready, ready + DAY_SECONDS])
        for row in self._leaving[own][first:last].tolist():
            later = np.arange(row + 1, self._first_row[self._run[row] + 1])
            for there in later[self._stop[later] == end].tolist():
                if self._table.call_flags[self._call[there]] & ALIGHT and self._arrival[there] >= 0:
                    return max(ready, float(self._arrival[there]))
        return math.inf
