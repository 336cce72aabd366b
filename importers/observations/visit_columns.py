"""The columns of a table of stop visits: TIDES' own, or others through a mapping."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.tables.delimited import column_name
from importers.tables.spellings import matching, missing
from importers.tables.table import Table, TableSource, read_table
from planner.arrays import Array, Bools, Float64s
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS

SEQUENCES = ("scheduled_stop_sequence", "trip_stop_sequence")
OUTCOMES = (
    "actual_arrival_time",
    "actual_departure_time",
    "arrival_delay_seconds",
    "departure_delay_seconds",
    "arrival_delay_minutes",
    "departure_delay_minutes",
)
COLUMNS = (
    "service_date",
    "trip_id_performed",
    "trip_id_scheduled",
    "stop_id",
    *SEQUENCES,
    "schedule_arrival_time",
    "schedule_departure_time",
    *OUTCOMES,
    "schedule_relationship",
)
_CLOCK = r"^(?P<h>\d{1,2}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))?$"


class VisitTimes(NamedTuple):
    """Seconds since 1970 or, where `by_clock`, into the service day. NaN where there is none."""

    seconds: Float64s
    by_clock: Bools

    def otherwise(self, other: "VisitTimes") -> "VisitTimes":
        """These times, with their gaps filled from others."""
        gap = np.isnan(self.seconds)
        return VisitTimes._make(np.where(gap, *pair) for pair in zip(other, self, strict=True))

    def near(self, expected: Array, day_start: Array) -> Float64s:
        """Seconds since 1970. A clock time is on the day that brings it closest to `expected`."""
        by_clock = self.seconds + day_start
        by_clock += DAY_SECONDS * np.rint((expected - by_clock) / DAY_SECONDS)
        return np.where(self.by_clock, by_clock, self.seconds)


def read_visit_table(
    source: TableSource, columns: Mapping[str, str] | None, encoding: str | None
) -> Table:
    """A table of stop visits under TIDES' names. `columns` pairs those with the table's own."""
    own_name = _own_names(columns or {})
    names = {*COLUMNS, *own_name.values(), "trip_id"}
    table = read_table(source, what="stop visits", expect=names, only=names, encoding=encoding)
    found = {name: own_name.get(name, name) for name in COLUMNS}
    if found["trip_id_performed"] not in table and "trip_id_performed" not in own_name:
        found["trip_id_performed"] = table.find("trip_id_scheduled") or "trip_id"
    lacking = [own for own in own_name.values() if own not in table]
    for needed in (("trip_id_performed",), ("stop_id", *SEQUENCES), OUTCOMES[:4]):
        choices = OUTCOMES if needed[0] in OUTCOMES else needed
        if not any(found[name] in table for name in choices):
            lacking.append(" or ".join(needed))
    if lacking:
        whole = read_table(source, what="stop visits", expect=names, encoding=encoding)
        present = ", ".join(whole.columns)
        raise InputError(
            f"{table.name} has no column {lacking[0]}. Its columns are: {present[:400]}. Rename "
            "one, or say which it is, as in columns={'actual_arrival_time': 'arrived'} or "
            "--column actual_arrival_time=arrived."
        )
    renamed = {name: table.columns[own] for name, own in found.items() if own in table}
    return replace(table, columns=renamed)


def _own_names(columns: Mapping[str, str]) -> dict[str, str]:
    """The table's name for each TIDES column. A pair may be written either way round."""
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict of TIDES' names and yours, not {columns!r}.")
    own_name = {}
    for pair in columns.items():
        name, own = map(column_name, pair)
        if name not in COLUMNS:
            name, own = own, name
        if name not in COLUMNS:
            raise InputError(
                f"columns pairs {pair[0]!r} with {pair[1]!r}, and neither is a column that Leaveby "
                f"reads. A delay needs its unit. Choose from: {', '.join(COLUMNS)}."
            )
        own_name[name] = own
    return own_name


def read_times(table: Table, column: str, timezone: str) -> VisitTimes:
    """A column of datetimes, or of clock times that count within the service day as in GTFS."""
    if column not in table:
        return VisitTimes(np.full(len(table), np.nan), np.zeros(len(table), bool))
    if not pa.types.is_timestamp(table.columns[column].type):
        code, distinct = table.coded(column)
        distinct = pc.replace_substring_regex(distinct, r"\.0+$", "")
        clock = matching(distinct, _CLOCK)
        if clock.any() and (clock | missing(distinct)).all():
            parts = pc.extract_regex(distinct.filter(clock), _CLOCK).flatten()
            hours, minutes, rest = (
                np.array(pc.utf8_lpad(part, 1, "0").cast("int32")) for part in parts
            )
            seconds = np.full(len(distinct), np.nan)
            seconds[clock] = 3600 * hours + 60 * minutes + rest
            return VisitTimes(seconds[code], clock[code])
    return VisitTimes(table.instants(column, timezone, lenient=True), np.zeros(len(table), bool))


def read_delays(table: Table, event: str) -> Float64s:
    """The stated delays of "arrival" or "departure", in seconds."""
    seconds = table.numbers(f"{event}_delay_seconds")
    minutes = table.numbers(f"{event}_delay_minutes", thousands=False)
    return np.where(np.isnan(seconds), 60 * minutes, seconds)


def read_days(table: Table) -> Float64s:
    """The service dates as day numbers, or NaN."""
    if "service_date" not in table:
        return np.full(len(table), np.nan)
    dates = table.columns["service_date"]
    if pa.types.is_timestamp(dates.type) and dates.type.tz:
        table = replace(table, columns={"service_date": pc.local_timestamp(dates)})
    days: Float64s = table.datetimes("service_date")[0] // DAY_SECONDS
    return days


def names_something(table: Table, column: str, ids: pa.Array) -> Bools:
    """The rows with an id. TIDES' `NA` and `NaN` mean none, unless they are among `ids`."""
    code, distinct = table.coded(column)
    is_missing = np.asarray(pc.is_in(distinct, pa.array(["", "NA", "NaN"])))
    is_known = np.asarray(pc.is_in(distinct, ids)) & matching(distinct, ".")
    named: Bools = (~is_missing | is_known)[code]
    return named


def relationship_is(table: Table, *words: str) -> Bools:
    """The rows whose `schedule_relationship` is one of some lower-case words."""
    code, distinct = table.coded("schedule_relationship")
    found: Bools = np.asarray(pc.is_in(pc.utf8_lower(distinct), pa.array(words)))[code]
    return found
