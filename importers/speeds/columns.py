"""The columns of a table of road speeds: the speed with its unit, and the hour it holds for."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from importers.osm.speeds.default_speeds import FASTEST, KMH, MPH
from importers.tables.table import Table
from planner.arrays import Float64s, Int64s
from planner.errors import InputError

_UNIT_PATTERNS = {"km_?h|kph|km_?per_?h(our)?|kmph": KMH, "mph": MPH, "m_s|mps": 1.0}
_CENTRAL_WORDS = ("mean", "avg", "average", "median", "p50")
_SPREAD_WORDS = {"std", "stddev", "stdev", "sd", "var", "variance"}

_HOUR_COLUMNS = ("hour_of_day", "hour")
_WEEKDAY_COLUMNS = ("day_of_week", "weekday")
_TIMESTAMP_COLUMNS = ("timestamp", "datetime", "date_time", "time", "utc_timestamp")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Periods(NamedTuple):
    """The week cut into `size` repeating parts, and the part that each row is for."""

    of_row: Int64s
    size: int  # 1 for all times, 24 for the hours of a day, 168 for the hours of a week
    is_dated: bool = False  # The rows are measurements, of which one period may have many.


def _words(text: str) -> list[str]:
    return re.findall("[a-z0-9]+", text.lower())


def unit_of(text: str) -> float | None:
    """Metres a second for the unit that a header or a value names, such as `Speed (km/h)`."""
    joined = "_".join(_words(text))
    found = (
        unit for name, unit in _UNIT_PATTERNS.items() if re.search(f"(^|_)({name})($|_)", joined)
    )
    return next(found, None)


def speed_column(table: Table) -> tuple[str, float]:
    """The column of typical speeds, and its unit in metres a second."""
    units = {
        name: unit
        for name in table.columns
        if (unit := unit_of(name)) and _SPREAD_WORDS.isdisjoint(_words(name))
    }
    if not units:
        raise InputError(
            f"{table.name} has no column of speeds with a unit. Its columns are: "
            f"{', '.join(table.columns)[:300]}. Call one speed_kmh or speed_mph."
        )
    central = [name for word in _CENTRAL_WORDS for name in units if word in _words(name)]
    if len(units) > 1 and not central:
        raise InputError(
            f"{table.name} has several columns of speeds: {', '.join(units)}. Keep only one."
        )
    name = (central or list(units))[0]
    return name, units[name]


def read_speeds(table: Table, column: str, unit: Float64s | float) -> Float64s:
    """A column of speeds in metres a second, with NaN where it is blank."""
    speed = table.numbers(column, thousands=False) * unit
    table.refuse(speed < 0, column, "is negative. Give 0 to close a road, or leave the row out")
    table.refuse(speed > FASTEST, column, "is too fast for a road. Check the unit")
    return speed


def read_periods(table: Table, timezone: str) -> Periods:
    """When each row holds, in local time: by an hour, with or without a day, or by a timestamp."""
    if hour_column := table.find(*_HOUR_COLUMNS):
        hour = table.numbers(hour_column, thousands=False)
        table.refuse(~np.isin(hour, range(24)), hour_column, "is not an hour. Give 0 to 23")
        if (weekday := _weekdays(table, timezone)) is not None:
            is_dated = table.find(*_WEEKDAY_COLUMNS) is None
            return Periods((24 * weekday + hour).astype(np.int64), 168, is_dated)
        return Periods(hour.astype(np.int64), 24)
    if column := table.find(*_TIMESTAMP_COLUMNS):
        return Periods(_hours_of_week(table, column, timezone), 168, is_dated=True)
    if column := table.find(*_WEEKDAY_COLUMNS, "date"):
        raise InputError(f"{table.name} has a column {column} but no hour. Add hour_of_day.")
    return Periods(np.zeros(len(table), np.int64), 1)


def _weekdays(table: Table, timezone: str) -> Int64s | None:
    """Monday is 0."""
    if column := table.find(*_WEEKDAY_COLUMNS):
        code, distinct = table.coded(column)
        weekday = pd.Index(_WEEKDAYS).get_indexer([text[:3].lower() for text in distinct.tolist()])
        cause = "is not the name of a day, and numbers are ambiguous. Write Mon to Sun"
        table.refuse(weekday[code] < 0, column, cause)
        return np.asarray(weekday[code], np.int64)
    if all(part in table for part in ("year", "month", "day")):
        parts = pd.DataFrame({part: table.numbers(part) for part in ("year", "month", "day")})
        dates = pd.to_datetime(parts, errors="coerce")
        table.refuse(dates.isna().to_numpy(), "day", "makes no date with its year and month")
        return np.asarray(dates.dt.day_of_week, np.int64)
    column = table.find("date", *_TIMESTAMP_COLUMNS)
    return _hours_of_week(table, column, timezone) // 24 if column else None


def _hours_of_week(table: Table, column: str, timezone: str) -> Int64s:
    seconds, in_utc = table.datetimes(column)
    table.refuse(np.isnan(seconds), column, "is not a date and time. Write 2019-05-13 14:00")
    in_utc = in_utc | column.startswith("utc")
    moments = pd.to_datetime(seconds[in_utc].astype("datetime64[s]"), utc=True)
    local = moments.tz_convert(timezone).tz_localize(None)
    seconds[in_utc] = local.to_numpy().astype("datetime64[s]").astype(np.int64)
    # 1970 began on a Thursday.
    hours: Int64s = ((seconds // 3600 + 3 * 24) % 168).astype(np.int64)
    return hours
