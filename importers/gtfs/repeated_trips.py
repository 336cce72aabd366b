"""Trips that trips.txt lists once for each of their calendars."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pyarrow as pa

from importers.gtfs.reader import Columns, FeedReader, repeated
from importers.tables.table import Table
from planner.arrays import Array, Int32s, group_by, items_of
from planner.errors import InputError
from planner.graph.transit.calendar import runs_on_weekday

MOST_MERGED_DAYS = 20_000_000
_SERVICE_COLUMNS = ("service_feed", "service_weekdays", "service_first_day", "service_last_day")
_EXCEPTION_COLUMNS = ("exception_day", "exception_service", "exception_runs")


def one_row_each(
    feed: FeedReader, table: Table, service_ids: pa.Array, calendars: Columns
) -> tuple[Table, Int32s]:
    """The first row of each trip, and its service, or -1.

    A trip that is repeated on its route under other services runs on the days of them all. Such
    unions are added to `calendars`.
    """
    table = feed.drop("trips without an id", table, ~table.filled("trip_id"), "trip_id")
    service, code = table.positions("service_id", service_ids), table.coded("trip_id").code
    _, first, trip = np.unique(code, return_index=True, return_inverse=True)
    first = first[trip]
    again = first != np.arange(len(table))
    if not again.any():
        return table, service
    route = table.coded("route_id").code
    listed = np.flatnonzero((route == route[first]) & (service >= 0))
    listed = listed[~repeated(first[listed].astype(np.int64) << 32 | service[listed])]
    adds_days = again & np.isin(np.arange(len(table)), listed)
    what = "trips listed again under another service, made to run on the days of both"
    feed.note("repaired", what, table, adds_days, "trip_id")
    feed.note("dropped", "repeated trips", table, again & ~adds_days, "trip_id")

    listed = listed[np.isin(first[listed], first[adds_days])]
    listed = listed[np.lexsort((service[listed], first[listed]))]
    merged, starts = np.unique(first[listed], return_index=True)
    services, unions = service[listed].tolist(), dict[tuple[int, ...], int]()
    union = [
        unions.setdefault(tuple(services[start:end]), len(unions))
        for start, end in pairwise([*starts.tolist(), len(listed)])
    ]
    service[merged] = len(calendars["service_feed"]) + np.array(union, np.int32)
    _add_unions(calendars, list(unions), table.name)
    return table.take(~again), service[~again]


def _add_unions(calendars: Columns, unions: list[tuple[int, ...]], source: str) -> None:
    """Each union has the weekly pattern of its longest service, and exceptions for the rest."""
    weekdays, first_day, last_day = (calendars[name] for name in _SERVICE_COLUMNS[1:])
    day, service, runs = (calendars[name] for name in _EXCEPTION_COLUMNS)
    first_row, by_service = group_by(service, len(weekdays))
    span = (last_day - first_day + 1) * (weekdays > 0)

    def weekly(each: int, days: Array) -> Array:
        within = (first_day[each] <= days) & (days <= last_day[each])
        running: Array = within & runs_on_weekday(weekdays[each], days)
        return running

    bases, exceptions, size = [], [(day, service, runs)], 0
    for number, members in enumerate(unions, len(weekdays)):
        *others, base = sorted(members, key=span.__getitem__)
        items, owner = items_of(first_row, np.array(members))
        rows = by_service[items]
        size += len(rows) + int(span[others].sum())
        if size > MOST_MERGED_DAYS:
            raise InputError(
                f"{source} repeats trips under services with more than {MOST_MERGED_DAYS:,} days "
                "in all. Give each row a trip_id of its own."
            )
        spans = (np.arange(span[each]) + first_day[each] for each in others)
        days = np.unique(np.concatenate([day[rows], *spans]))
        running = np.zeros(len(days), bool)
        for at, each in enumerate(members):
            own, own_rows = weekly(each, days), rows[owner == at]
            own[days.searchsorted(day[own_rows])] = runs[own_rows]
            running |= own
        differs = running != weekly(base, days)
        exceptions.append((days[differs], np.full(differs.sum(), number), running[differs]))
        bases.append(base)

    for name in _SERVICE_COLUMNS:
        calendars[name] = np.append(calendars[name], calendars[name][bases])
    columns = [np.concatenate(parts) for parts in zip(*exceptions, strict=True)]
    by_day = np.argsort(columns[0], kind="stable")
    for name, values in zip(_EXCEPTION_COLUMNS, columns, strict=True):
        calendars[name] = values[by_day].astype(calendars[name].dtype)
