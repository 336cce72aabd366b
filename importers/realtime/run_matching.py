"""Finding the run that a trip descriptor means."""

from functools import cache

import numpy as np

from importers.realtime.feed_ids import feed_ids
from importers.realtime.messages import Message, day_number, seconds_of, text_of
from planner.graph.clock import DAY_SECONDS, local_day, service_day_start, zone_named
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.runs import RunKey
from planner.graph.transit.timetable import Timetable
from planner.report import Action, Report

# How long after its expected end an earlier day's run may still be meant by an undated update.
_LINGERING_SECONDS = 3 * 3600
# How far from the nearest estimated start a vehicle of a headway service is believed.
_EXTRA_VEHICLE_SECONDS = 3600


class Unmatched(Exception):
    """An update cannot be applied. The argument names such updates, in the plural."""


class LiveFeed:
    """One feed of a timetable, as a snapshot made at the moment `now` sees it."""

    def __init__(self, timetable: Timetable, feed: int, now: float) -> None:
        self.table, self.feed, self.now = timetable, feed, now
        self.name, self.ids = timetable.feed_name[feed], feed_ids(timetable)[feed]
        self.zone = zone = zone_named(timetable.feed_timezone[feed])
        self.report = Report()
        self.day_start = cache(lambda day: service_day_start(day, zone))
        self._services_on = cache(Calendar(timetable).services_on)

    def note(self, action: Action, what: str, update: Message) -> None:
        """Count one piece of trouble with a trip update."""
        trip = update.trip
        example = f"trip {text_of(trip.trip_id)}" if trip.trip_id else f"route {trip.route_id}"
        self.report.add(self.name, action, what, 1, example)

    def trip_with_id(self, descriptor: Message) -> int:
        """The timetabled trip that a descriptor names."""
        trip = self.ids.trips.get(text_of(descriptor.trip_id))
        if trip is None:
            raise Unmatched("updates of trips that are not in the timetable")
        return trip

    def run_of(self, update: Message) -> tuple[RunKey, int]:
        """The run that an update is about, and when it really starts within its service day.

        The two starts differ for headway service, where the timetable's is only an estimate.
        """
        descriptor = update.trip
        start = seconds_of(descriptor.start_time)
        if descriptor.trip_id:
            return self._run_of_trip(self.trip_with_id(descriptor), start, update)
        route = self.ids.routes.get(text_of(descriptor.route_id))
        if route is None or start is None:
            raise Unmatched("updates that name neither a trip nor a known route and a start_time")
        found = []
        for trip in self._trips_like(route, start, update):
            try:
                found.append(self._run_of_trip(trip, start, update))
            except Unmatched:
                continue
        if len(found) != 1:
            raise Unmatched("updates whose route and start_time fit no run, or several")
        return found[0]

    def extra_headway_run(self, update: Message) -> RunKey | None:
        """The run of a headway vehicle that starts just outside its periods, if it is one."""
        if len(self.table.start_trip) == 0:
            return None
        table, start = self.table, seconds_of(update.trip.start_time)
        trip = self.ids.trips.get(text_of(update.trip.trip_id))
        if trip is None or start is None:
            return None
        listed = np.flatnonzero(table.start_trip == trip)
        if len(listed) == 0:
            return None
        nearest = listed[np.abs(table.start_time[listed] - start).argmin()]
        headway, away = table.start_headway[nearest], abs(table.start_time[nearest] - start)
        if not 0 < headway < away <= headway + _EXTRA_VEHICLE_SECONDS:
            return None
        return RunKey(trip, self._day(trip, start, update, 0), start)

    def first_departure(self, trip: int) -> int:
        """When a trip leaves its first stop, within the service day."""
        return int(self.table.call_departure[self.table.first_call[trip]])

    def moment_of(self, update: Message) -> float:
        """A moment near an update's run: its first stated time, or else the snapshot's."""
        events = (
            event for each in update.stop_time_update for event in (each.arrival, each.departure)
        )
        times = (event.time - event.delay for event in events if event.time)
        return next((time for time in times if abs(time - self.now) < 400 * DAY_SECONDS), self.now)

    def _run_of_trip(self, trip: int, start: int | None, update: Message) -> tuple[RunKey, int]:
        table = self.table
        listed = np.flatnonzero(table.start_trip == trip) if len(table.start_trip) else ()
        if len(listed) == 0:
            planned = self.first_departure(trip)
            # Some feeds write 25:10 as 01:10, with either the service date or the next.
            days_back = (planned - start) // DAY_SECONDS if start == planned % DAY_SECONDS else 0
            return RunKey(trip, self._day(trip, planned, update, days_back), planned), planned
        if start is None:
            raise Unmatched("updates of headway trips without a start_time")
        nearest = listed[np.abs(table.start_time[listed] - start).argmin()]
        planned = int(table.start_time[nearest])
        if abs(planned - start) > table.start_headway[nearest]:
            raise Unmatched("updates of headway trips with a start_time at which none leaves")
        return RunKey(trip, self._day(trip, start, update, 0), planned), start

    def _day(self, trip: int, start: int, update: Message, days_back: int) -> int:
        """The stated service day or, where that leaves a choice, the nearest run's."""
        stated = day_number(update.trip.start_date)
        if stated is None and update.trip.start_date:
            raise Unmatched("updates with an unreadable start_date")
        days = [] if stated is None else [stated]
        if stated is None or days_back:
            days = self._days_near(trip, start, update)
            days = [day for day in days if stated is None or day in (stated, stated - days_back)]
        for day in days:
            if self._services_on(day)[self.table.trip_service[trip]]:
                return day
        raise Unmatched("updates of trips that do not run on their date")

    def _days_near(self, trip: int, start: int, update: Message) -> list[int]:
        """The service days on which a run would be within 12 hours of an update, nearest first.

        Without a time or a date to go by, today's run always counts, and one of an earlier day
        only if it has just ended: publishers tell of what is to come.
        """
        moment = self.moment_of(update)
        length = int(self.table.call_arrival[self.table.first_call[trip + 1] - 1])
        length -= self.first_departure(trip)

        def seconds_away(day: int) -> float:
            leaves = self.day_start(day) + start
            return max(leaves - moment, moment - leaves - length, 0)

        today = local_day(moment, self.zone)
        days = range(today - (start + length) // DAY_SECONDS - 1, today + 2)
        near = {day for day in days if seconds_away(day) <= DAY_SECONDS / 2}
        events = [e for each in update.stop_time_update for e in (each.arrival, each.departure)]
        if not update.trip.start_date and not any(event.time for event in events):
            grace = _LINGERING_SECONDS + max(0, update.delay, *(event.delay for event in events))
            near = {today, *(day for day in near if day > today or seconds_away(day) <= grace)}
        return sorted(sorted(near), key=seconds_away)

    def _trips_like(self, route: int, start: int, update: Message) -> list[int]:
        """A route's trips that may start at a time. `direction_id` and the stops narrow them."""
        table = self.table
        trips = np.flatnonzero(table.trip_route == route)
        on_time = (table.call_departure[table.first_call[trips]] - start) % DAY_SECONDS == 0
        trips = trips[on_time | np.isin(trips, table.start_trip)]
        if update.trip.HasField("direction_id"):
            trips = trips[np.isin(table.trip_direction[trips], (0, update.trip.direction_id + 1))]
        stops = [self.ids.stops.get(text_of(each.stop_id)) for each in update.stop_time_update]

        def calls_in_order(trip: int) -> bool:
            ahead = iter(table.call_stop[table.first_call[trip] : table.first_call[trip + 1]])
            return all(stop in ahead for stop in stops if stop is not None)

        return list(filter(calls_in_order, trips.tolist()))
