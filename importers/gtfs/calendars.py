"""calendar.txt and calendar_dates.txt. Ranges stay ranges, so a long calendar costs nothing."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.gtfs.reader import Columns, FeedReader, whole_numbers
from importers.tables.spellings import matching
from importers.tables.table import Table
from planner.arrays import Int32s
from planner.graph.transit.timetable import FIRST_DAY

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2
_NO_DAY = FIRST_DAY - 1


def read_calendars(feed: FeedReader) -> tuple[pa.Array, Columns]:
    """The service ids, and the timetable's services and exceptions."""
    weekly = feed.table("calendar", ["service_id", *_WEEKDAYS, "start_date", "end_date"])
    weekly = feed.unique("calendars", weekly, "service_id")
    dates = feed.table("calendar_dates", ["service_id", "date", "exception_type"])
    if not len(weekly) and not len(dates):
        feed.give_up("calendar.txt and calendar_dates.txt are both missing or empty")
    ids = pc.unique(pa.concat_arrays([weekly.text("service_id"), dates.coded("service_id")[1]]))
    ids = ids.filter(matching(ids, "."))

    first_day, last_day = _days(weekly, "start_date"), _days(weekly, "end_date")
    what = "calendars whose dates are not YYYYMMDD or not in order"
    feed.note("dropped", what, weekly, first_day == _NO_DAY, "start_date")
    feed.note("dropped", what, weekly, last_day < first_day, "end_date")
    valid = (first_day != _NO_DAY) & (first_day <= last_day)
    weekdays = sum(feed.choice(weekly, day, 1) << bit for bit, day in enumerate(_WEEKDAYS))
    only_by_date = (0, len(ids) - len(weekly))
    return ids, {
        "service_feed": np.zeros(len(ids), np.int32),
        "service_weekdays": np.pad(weekdays * valid, only_by_date),
        "service_first_day": np.pad(first_day * valid, only_by_date),
        "service_last_day": np.pad(last_day * valid, only_by_date),
        **_exceptions(feed, dates, ids),
    }


def read_end_day(feed: FeedReader) -> Int32s:
    """The `feed_end_date` of feed_info.txt as a column of one day, which is 0 if none is stated."""
    table = feed.table("feed_info", [], ["feed_end_date"])
    day = _days(table, "feed_end_date")
    unread = (day == _NO_DAY) & table.filled("feed_end_date")
    feed.note("ignored", "end dates that are not YYYYMMDD", table, unread, "feed_end_date")
    return np.array([day.max(initial=0)], np.int32)


def _exceptions(feed: FeedReader, table: Table, service_ids: pa.Array) -> Columns:
    service, day = table.positions("service_id", service_ids), _days(table, "date")
    kind = whole_numbers(table, "exception_type")
    faults = {
        "service_id": service < 0,
        "date": day == _NO_DAY,
        "exception_type": (kind != _ADDED) & (kind != _REMOVED),
    }
    rows = feed.sound_rows("calendar dates", table, faults)
    rows = feed.in_order("calendar dates", table, rows, day, service, "date")
    return {
        "exception_day": day[rows],
        "exception_service": service[rows],
        "exception_runs": kind[rows] == _ADDED,
    }


def _days(table: Table, column: str) -> Int32s:
    """Dates such as 20190513, or 2019-05-13 from a spreadsheet, as days since 1970."""
    code, distinct = table.coded(column)
    digits = pc.replace_substring_regex(
        distinct, r"^(\d{4})[-/]?(\d\d)[-/]?(\d\d)([ T]00:00[:.0]*|[.,]0+)?$", r"\1\2\3"
    )
    number = np.asarray(pc.if_else(matching(digits, r"^\d{8}$"), digits, "0").cast("int64"))
    year, month, day_of_month = number // 10_000, number // 100 % 100, number % 100
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day_of_month - 1).astype("timedelta64[D]")
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    days: Int32s = np.where(valid, dates.astype(np.int32), _NO_DAY)[code]
    return days
