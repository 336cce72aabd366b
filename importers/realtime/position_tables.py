"""A table of vehicle positions, as the VehiclePositions snapshots that it was saved from."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from importers.realtime.messages import Message, seconds_since_1970
from importers.tables.table import Table, TableSource, read_table
from planner.arrays import Float64s

_ENDINGS = (".csv", ".csv.gz", ".tsv", ".parquet")
_NAMES = {
    "time": ("vehicle_timestamp", "timestamp", "event_timestamp", "location_timestamp"),
    "polled": ("feed_timestamp", "header_timestamp"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng"),
    "trip": ("trip_id", "trip_id_scheduled", "trip_id_performed"),
    "date": ("start_date", "trip_start_date", "service_date"),
    "start": ("start_time", "trip_start_time"),
    "route": ("route_id",),
    "status": ("current_status",),
    "vehicle": ("vehicle_id", "vehicle_label"),
}
_POLL_SECONDS = 30  # of the snapshots that are made up for a table that names none


def is_table(given: Any) -> bool:
    """Whether a part of an archive is a table, by its type or its file's ending."""
    is_path = isinstance(given, str | os.PathLike)
    return str(given).lower().endswith(_ENDINGS) if is_path else isinstance(given, pd.DataFrame)


class PositionTable:
    """Rows in any order. `undated` counts those without a time."""

    def __init__(self, source: TableSource, timezone: str) -> None:
        names = [name for aliases in _NAMES.values() for name in aliases]
        self._table = table = read_table(source, what="vehicle positions", expect=names)
        self._lat, self._lon = (
            table.numbers(table.require(*_NAMES[name]), thousands=False, lenient=True)
            for name in ("lat", "lon")
        )
        table.require(*_NAMES["trip"])
        time = _moments(table, table.require(*_NAMES["time"], *_NAMES["polled"]), timezone)
        polled = _moments(table, table.find(*_NAMES["polled"]) or "", timezone)
        self._time = np.where(np.isnan(time), polled, time)
        self._polled = np.where(np.isnan(polled), time + -time % _POLL_SECONDS, polled)
        self.name, self.undated = table.name, int(np.isnan(self._time).sum())

    def messages(self) -> Iterator[Message]:
        """The snapshots, in order of time."""
        table, texts = self._table, {}
        for name in ("trip", "date", "start", "route", "status", "vehicle"):
            code, distinct = table.coded(table.find(*_NAMES[name]) or "")
            texts[name] = np.array(distinct.to_pylist(), object)[code]
        rows = np.lexsort([self._time, self._polled])[: len(table) - self.undated]
        for own in np.split(rows, np.flatnonzero(np.diff(self._polled[rows])) + 1):
            if not len(own):
                return
            header = {"gtfs_realtime_version": "2.0", "timestamp": int(self._polled[own[0]])}
            message = FeedMessage(header=header)
            for row in own.tolist():
                stated = message.entity.add(id=str(table.lines[row])).vehicle
                stated.timestamp, stated.vehicle.id = int(self._time[row]), texts["vehicle"][row]
                trip = stated.trip
                trip.trip_id, trip.route_id = texts["trip"][row], texts["route"][row]
                trip.start_date, trip.start_time = texts["date"][row][:10], texts["start"][row]
                if texts["status"][row].upper() in ("1", "1.0", "STOPPED_AT", "STOPPED AT"):
                    stated.current_status = stated.STOPPED_AT
                if not np.isnan(self._lat[row] + self._lon[row]):
                    stated.position.latitude = self._lat[row]
                    stated.position.longitude = self._lon[row]
            yield message


def _moments(table: Table, column: str, timezone: str) -> Float64s:
    """Seconds since 1970 from those, from milliseconds or from datetimes. NaN where unknown."""
    if column not in table:
        return np.full(len(table), np.nan)
    code, distinct = table.coded(column)
    numbers = pd.to_numeric(distinct.to_pandas(), errors="coerce").to_numpy(np.float64)
    if np.isnan(numbers).all():
        seconds = table.instants(column, timezone, lenient=True)
    else:
        whole = np.nan_to_num(numbers).clip(0, 2.0**62).astype(np.int64).tolist()
        seconds = np.array(list(map(seconds_since_1970, whole)), np.float64)[code]
    return np.where((seconds > 0) & (seconds < 10**11), seconds, np.nan)
