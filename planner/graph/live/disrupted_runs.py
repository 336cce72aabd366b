"""From snapshots and incidents to the runs that they change or cancel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Bools, Int64s
from planner.graph.clock import DAY_SECONDS
from planner.graph.live.added_trips import positions_of
from planner.graph.live.disruptions import (
    Disruptions,
    RunChange,
    RunUpdate,
    ServiceIncident,
    Snapshot,
    identity,
)
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.runs import RunKey, runs_between
from planner.graph.transit.timetable import Timetable


def combined_updates(snapshots: Sequence[Snapshot]) -> list[RunUpdate]:
    """One update for each run: from the newest snapshot that has one, or else the last given."""
    dated = sorted(snapshots, key=lambda each: each.time.timestamp() if each.time else np.inf)
    latest = {(each.feed, identity(update)): update for each in dated for update in each.updates}
    return list(latest.values())


def with_snapshot_runs(
    disruptions: Disruptions, updates: Sequence[RunUpdate], first_added_trip: int
) -> Disruptions:
    """The runs as the updates alone have them. Added trips are numbered as they come."""
    changed, cancelled, trip = {}, set(), first_added_trip
    for _, run, change, added in updates:
        if run is not None and (change is None or added is not None):
            cancelled.add(run)
        if added is not None:
            run, trip = RunKey(trip, added.day, int(added.calls.departure[0])), trip + 1
        if run is not None and change is not None:
            changed[run] = change
    return replace(disruptions, changed_runs=changed, cancelled_runs=frozenset(cancelled))


def with_incident_runs(
    timetable: Timetable, calendar: Calendar, disruptions: Disruptions, incident: ServiceIncident
) -> tuple[Disruptions, int]:
    """Lay an incident over what is expected so far, and count the runs that it changes.

    Nothing that happens before its start changes. A run that is under way by then is late from
    there on, or ends at its next stop.
    """
    changed, cancelled, count = dict(disruptions.changed_runs), set(), 0
    span, trips = (incident.start, incident.end), _trips_of(timetable, incident)
    for run, arrival, departure in expected_runs(timetable, calendar, disruptions, span, trips):
        change = changed.get(run) or _no_change(len(arrival))
        ahead = departure >= incident.start
        if incident.delay is not None:
            added = np.int32(incident.delay) * np.stack([arrival >= incident.start, ahead])
            changed[run] = change._replace(
                arrival_delay=change.arrival_delay + added[0],
                departure_delay=change.departure_delay + added[1],
                imposed=change.imposed + added,
                known=change.known | ahead,
                reported=change.reported and bool(change.known.any()),
            )
        elif ahead[0]:
            cancelled.add(run)
        elif ahead[-2]:
            beyond = np.append(False, ahead[:-1])
            changed[run] = change._replace(skipped=change.skipped | beyond, cut_short=True)
        else:
            continue
        count += 1
    cancelled_runs = disruptions.cancelled_runs | cancelled
    return replace(disruptions, changed_runs=changed, cancelled_runs=cancelled_runs), count


def expected_runs(
    timetable: Timetable,
    calendar: Calendar,
    disruptions: Disruptions,
    span: tuple[int, int],
    trips: Bools,
) -> Iterator[tuple[RunKey, Int64s, Int64s]]:
    """The runs of some trips that are under way in a span, with their arrivals and departures."""
    start, end = span
    changes = disruptions.changed_runs
    delays = (int(change.arrival_delay.max()) for run, change in changes.items() if trips[run.trip])
    latest = max(max(delays, default=0), 0)
    runs = runs_between(timetable, calendar, start, start - latest, end + DAY_SECONDS, trips)
    for at in range(len(runs.trip)):
        run, shift = runs.key(at), np.int64(start) + runs.shift[at]
        own = slice(timetable.first_call[run.trip], timetable.first_call[run.trip + 1])
        arrival, departure = (
            timetable.call_arrival[own] + shift,
            timetable.call_departure[own] + shift,
        )
        if change := changes.get(run):
            arrival, departure = arrival + change.arrival_delay, departure + change.departure_delay
        if departure[0] < end and arrival[-1] >= start and run not in disruptions.cancelled_runs:
            yield run, arrival, departure


def _trips_of(timetable: Timetable, incident: ServiceIncident) -> Bools:
    trip_feed = timetable.route_feed[timetable.trip_route]
    chosen = np.zeros(len(trip_feed), bool)
    for feed, trip_id in incident.trips:
        found = positions_of(timetable.trip_id, trip_id)
        chosen[found[trip_feed[found] == feed]] = True
    for feed, route_id in incident.routes:
        routes = positions_of(timetable.route_id, route_id)
        chosen |= np.isin(timetable.trip_route, routes) & (trip_feed == feed)
    return chosen


def _no_change(call_count: int) -> RunChange:
    no_delay, nowhere = np.zeros(call_count, np.int32), np.zeros(call_count, bool)
    return RunChange(no_delay, no_delay, nowhere, nowhere, reported=False)
