"""Reading TIDES `stop_visits` and `trips_performed`, and tables like them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from importers.observations.performed_trips import CANCELLED, read_performed, visited_trips
from importers.observations.visit_columns import (
    OUTCOMES,
    SEQUENCES,
    VisitTimes,
    names_something,
    read_days,
    read_delays,
    read_times,
    read_visit_table,
    relationship_is,
)
from importers.observations.visit_matching import (
    NO_CALL,
    NO_STOP,
    VisitMatches,
    VisitRows,
    day_starts,
    id_codes,
    match,
)
from importers.observations.visit_sequences import Numbering, read_numbering
from importers.tables.table import Table, TableSource
from planner.arrays import Bools, Float64s, Int64s, items_of, owners
from planner.errors import InputError
from planner.graph.clock import date_of
from planner.graph.transit.timetable import INTERPOLATED, Timetable
from planner.report import Action, Report
from planner.uncertainty.transit.visits import Visits

EARLIEST_SECONDS, LATEST_SECONDS = -3600, 6 * 3600  # A delay beyond these is absurd.


class VisitSources(NamedTuple):
    """Tables of stop visits, what else is known of their trips, and the days to keep."""

    stop_visits: Sequence[TableSource]
    trips_performed: Sequence[TableSource]
    columns: Mapping[str, str] | None
    days: range
    encoding: str | None = None


def read_visits(
    timetable: Timetable, timezone: str, sources: VisitSources, report: Report
) -> Visits:
    """The visits that match the timetable. The others are counted in the report."""
    performed = [
        read_performed(timetable, source, sources.encoding) for source in sources.trips_performed
    ]
    trips = pd.concat(performed) if performed else None
    found, advice = [], ""
    for source in sources.stop_visits:
        table = read_visit_table(source, sources.columns, sources.encoding)
        reader = _Reader(timetable, table, report)
        found.append(reader.visits(timezone, trips, sources.days))
        advice = advice or reader.advice
    if not any(len(visits.day) for visits in found):
        raise InputError(advice or "No table of stop visits was given.")
    if trips is not None:
        found.append(_cancelled_runs(timetable, trips, sources.days, report))
    visits = Visits._make(map(np.concatenate, zip(*found, strict=True)))
    first = np.unique(visits.runs() << 32 | visits.call, return_index=True)[1]
    if repeats := len(visits.day) - len(first):
        again = visits.take(np.delete(np.arange(len(visits.day)), first)[0])
        example = f"trip {timetable.trip_id[int(again.trip)]} on {date_of(int(again.day))}"
        report.add("stop visits", "dropped", "repeated visits", repeats, example)
    return visits.take(first)


def _cancelled_runs(
    timetable: Timetable, trips: pd.DataFrame, days: range, report: Report
) -> Visits:
    """A skipped visit for every call of the cancelled trips."""
    trips = trips[trips["cancelled"] & trips["day"].between(days.start, days.stop - 1)]
    ids = pd.Series(list(timetable.trip_id)).drop_duplicates(keep=False)
    trip = np.append(ids.index, -1)[pd.Index(ids).get_indexer(trips["scheduled"])]
    known = (trip >= 0) & ~np.isin(trip, timetable.start_trip)
    example = trips["scheduled"][~known].iloc[0] if not known.all() else ""
    what = "cancellations that name no single run of the timetable"
    report.add("trips performed", "dropped", what, int((~known).sum()), example)
    call, row = items_of(timetable.first_call, trip[known])
    trip, day = trip[known][row], trips["day"].to_numpy()[known][row].astype(np.int64)
    shift = day_starts(timetable, day, timetable.route_feed[timetable.trip_route[trip]])
    never = np.full(len(call), np.nan)
    indices = (values.astype(np.int32) for values in (day, trip))
    return Visits._make(
        [*indices, shift, call.astype(np.int32), np.ones(len(call), bool), *[never] * 4]
    )


class _Reader:
    """One table on its way to visits. `advice` says what went wrong, in case no row is left."""

    def __init__(self, timetable: Timetable, table: Table, report: Report) -> None:
        self._timetable, self._table, self._report = timetable, table, report
        self._kept = np.ones(len(table), bool)
        self.advice, self._most_lost = f"{table.name} has no rows.", 0

    def visits(self, timezone: str, trips: pd.DataFrame | None, days: range) -> Visits:
        table, timetable = self._table, self._timetable
        due, seen = (
            [
                read_times(table, f"{kind}_{event}_time", timezone)
                for event in ("arrival", "departure")
            ]
            for kind in ("schedule", "actual")
        )
        timetabled = due[0].otherwise(due[1])
        time, day = timetabled.otherwise(seen[0]).otherwise(seen[1]), read_days(table)
        if "service_date" not in table and (time.by_clock | np.isnan(time.seconds)).all():
            table.require("service_date")
        trip, is_extra = visited_trips(timetable, table, day, trips)
        stop_ids = id_codes(list(timetable.stop_id))[0]
        has_stop = names_something(table, "stop_id", stop_ids)
        numbering = read_numbering(timetable, table, trip, day, has_stop)
        sightings = VisitRows(
            trip,
            np.where(has_stop, table.positions("stop_id", stop_ids), NO_STOP),
            numbering.sequence,
            numbering.position,
            day,
            *time,
            ~np.isnan(timetabled.seconds),
        )
        found = match(timetable, sightings)
        self._keep_days(np.where(found.call == NO_CALL, day, found.day), days)
        self._drop(
            is_extra | (numbering.is_added & (trip >= 0)),
            "visits of added or duplicated trips, or to added stops",
            "trip_id_performed",
            "They have no timetabled time to be late for.",
            "ignored",
        )
        self._drop_unmatched(sightings, found)
        self._check_counts(sightings, found, numbering)

        call, start = found.call, found.day_start.astype(np.float64)
        actual, delay = [], []
        for at, event in enumerate(("arrival", "departure")):
            own = (timetable.call_arrival, timetable.call_departure)[at][call] + found.shift
            stated = due[at].near(own, start)
            # Where the feed leaves a time blank, it is our estimate that riders are told.
            guessed = (timetable.call_flags[call] & INTERPOLATED > 0) & ~found.on_headway
            planned = np.where(np.isnan(stated) | guessed, own, stated)
            late = seen[at].near(planned, start) - planned
            delay.append(np.where(np.isnan(late), read_delays(table, event), late))
            actual.append(planned)
        skipped = relationship_is(table, "skipped", *CANCELLED)
        self._complete(call, delay, skipped)
        arrival, departure = actual[0] + delay[0], actual[1] + delay[1]
        self._drop_absurd(found, delay, arrival)

        unknown = found.on_headway & ~sightings.is_timetabled
        what = "visits of headway service without a timetabled time, which show no delay"
        self._count(unknown & self._kept & ~skipped, "ignored", what, "trip_id_performed")
        visits = Visits(
            found.day.astype(np.int32),
            owners(timetable.first_call)[call],
            found.shift,
            call.astype(np.int32),
            skipped,
            np.minimum(arrival, departure),
            departure,
            np.where(unknown, np.nan, delay[0]),
            np.where(unknown, np.nan, delay[1]),
        )
        return visits.take(self._kept)

    def _keep_days(self, day: Float64s, days: range) -> None:
        outside = (day < days.start) | (day >= days.stop)
        self._kept &= ~outside
        if outside.any() and not self._kept.any():
            first, last = (date_of(int(each)) for each in (np.nanmin(day), np.nanmax(day)))
            self.advice = (
                f"{self._table.name} has no visits between first_day and last_day. "
                f"Its dates run from {first} to {last}."
            )

    def _drop_unmatched(self, seen: VisitRows, found: VisitMatches) -> None:
        timetable, table = self._timetable, self._table
        self._drop(
            seen.trip < 0,
            "visits of trips that are not in the timetable",
            "trip_id_performed",
            f"The timetable's trip ids look like {timetable.trip_id[0]!r}. Build the network from "
            "the feed of those days, or give trips_performed.",
        )
        undated = np.isnan(seen.day) & (seen.by_clock | np.isnan(seen.time))
        self._drop(undated, "visits without a date", "service_date", "Fill in the dates.")
        stop = timetable.stop_id[timetable.call_stop[0]]
        self._drop(
            found.call == NO_CALL,
            "visits to stops that their trip does not call at",
            table.find("stop_id", *SEQUENCES) or "stop_id",
            f"The timetable's stop ids look like {stop!r}.",
        )

    def _check_counts(self, seen: VisitRows, found: VisitMatches, numbering: Numbering) -> None:
        """A visit that only its count places is at the wrong call after an unmarked detour."""
        counted = (seen.stop == NO_STOP) & np.isnan(seen.sequence) & (numbering.surplus != 0)
        if not counted.any():
            return
        table, start = self._timetable, found.day_start.astype(np.float64)
        arrives, leaves = (
            times[found.call] + found.shift for times in (table.call_arrival, table.call_departure)
        )
        stated = VisitTimes(seen.time, seen.by_clock).near(arrives, start)
        confirmed = seen.is_timetabled & (stated > arrives - 60) & (stated < leaves + 60)
        self._drop(
            counted & ~confirmed & (seen.is_timetabled | (numbering.surplus > 0)),
            "visits whose trip_stop_sequence does not follow the timetable's stops",
            "trip_stop_sequence",
            "Give stop_id or scheduled_stop_sequence.",
        )
        what = "stops of runs that count too few, taken as their trip's first"
        self._count(counted & ~confirmed & self._kept, "assumed", what, "trip_stop_sequence")

    def _complete(self, call: Int64s, delay: list[Float64s], skipped: Bools) -> None:
        """Let one delay stand in for the other, where that is missing or means nothing."""
        arrival, departure = delay
        first_call = self._timetable.first_call
        is_first, is_last = np.isin(call, first_call), np.isin(call + 1, first_call)
        # A vehicle that is early at its first stop waits there.
        waited = np.where(is_first, arrival.clip(min=0), arrival)
        departure = np.where(
            np.isnan(departure) | (is_last & ~np.isnan(arrival)), waited, departure
        )
        arrival = np.where(np.isnan(arrival) | is_first, departure, arrival)
        delay[:] = np.where(skipped, np.nan, arrival), np.where(skipped, np.nan, departure)
        outcome = self._table.find(*OUTCOMES) or OUTCOMES[0]
        unseen = np.isnan(arrival) & ~skipped
        self._drop(unseen, "visits with no time", outcome, "Fill in the times.", "ignored")

    def _drop_absurd(self, found: VisitMatches, delay: list[Float64s], arrival: Float64s) -> None:
        off_day = abs(arrival - found.shift - self._timetable.call_arrival[found.call]) > 43_200
        absurd = (np.minimum(*delay) < EARLIEST_SECONDS) | (np.maximum(*delay) > LATEST_SECONDS)
        self._drop(
            absurd | off_day,
            "visits more than 1 hour early or 6 hours late",
            self._table.find(*OUTCOMES) or OUTCOMES[0],
            "Check the dates, the time zone and the unit.",
        )

    def _drop(
        self, rows: Bools, what: str, column: str, advice: str, action: Action = "dropped"
    ) -> None:
        rows = rows & self._kept
        self._kept &= ~rows
        if rows.sum() > self._most_lost:
            self._most_lost = int(rows.sum())
            self.advice = (
                f"None of the stop visits can be used: there are {self._most_lost:,} {what} "
                f"({self._table.describe(rows.argmax(), column)}). {advice}"
            )
        self._count(rows, action, what, column)

    def _count(self, rows: Bools, action: Action, what: str, column: str) -> None:
        if rows.any():
            example = self._table.describe(rows.argmax(), column).removeprefix(
                f"{self._table.name}, "
            )
            self._report.add(self._table.name, action, what, int(rows.sum()), example)
