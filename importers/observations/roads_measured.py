"""Speeds and flows, by way or by sensor, as readings of road times."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from importers.observations.roads_rows import Sieve, local_seconds, seconds_into_week
from importers.observations.roads_sensors import LAT_COLUMNS, LON_COLUMNS, NEAR_M, match_sensors
from importers.speeds.columns import read_periods, speed_column, unit_of
from importers.speeds.road_matching import FROM_COLUMNS, WAY_COLUMNS, match_rows
from importers.tables.table import Table, TableSource, read_table
from planner.arrays import Array, Float64s, Int64s
from planner.errors import InputError
from planner.graph.streets.streets import CAR, ROAD_CLASSES
from planner.queries.context.indexes import Indexes
from planner.report import Report
from planner.uncertainty.roads.model import road_priors
from planner.uncertainty.roads.periods import PERIOD_SECONDS, period_at
from planner.uncertainty.roads.readings import Readings, RoadObservations

_ID_COLUMNS = (*WAY_COLUMNS, *FROM_COLUMNS)
_TIME_COLUMNS = ("timestamp", "datetime", "date_time", "utc_timestamp", "time", "date")
_HOUR_COLUMNS = ("hour_of_day", "hour")
_FLOW_COLUMNS = ("vehicles_per_hour", "flow_vph", "vph", "veh_per_hour", "veh_h", "flow_veh_h")
_CAPACITY_COLUMNS = ("capacity_vph", "capacity_vehicles_per_hour", "capacity")

_SPEED_RANGE = (0.1, 70.0)  # metres a second
_MOST_LOAD = 3.0  # No road carries so many times its capacity.
_TYPICAL_WEIGHT = 10.0  # A typical value for an hour counts as so many days.
_MEAN_ABSOLUTE_OF_NORMAL = 0.8


def read_speeds(
    indexes: Indexes, source: TableSource, report: Report, encoding: str | None
) -> RoadObservations:
    """Read measured speeds, or typical ones with an optional standard deviation."""
    rows = _Rows(indexes, source, "speeds", report, encoding)
    table, (column, unit) = rows.table, speed_column(rows.table)
    speed = table.numbers(column, thousands=False) * unit
    rows.sieve.leave_out(np.isnan(speed), "ignored", "rows without a speed")
    is_absurd = (speed < _SPEED_RANGE[0]) | (speed > _SPEED_RANGE[1])
    rows.sieve.leave_out(is_absurd, "dropped", "speeds of 0 or less, or too high for a road")
    speed[~rows.sieve.kept] = 1

    stated = np.full(len(table), np.nan)
    for name in table.columns:
        if (unit_of_spread := unit_of(name)) and {"std", "stddev", "stdev", "sd"} & {
            *name.split("_")
        }:
            stated = table.numbers(name, thousands=False) * unit_of_spread / speed
    stated = np.where(stated >= 0, _MEAN_ABSOLUTE_OF_NORMAL * np.minimum(stated, 1), np.nan)
    return rows.observations(-np.log(speed), stated, shows_spread=True)


def read_flows(
    indexes: Indexes, source: TableSource, report: Report, encoding: str | None
) -> RoadObservations:
    """Read vehicles an hour in one direction, and turn them into times.

    A count stops rising when a queue forms, so flows teach the usual speeds but not the spread.
    """
    rows, streets = _Rows(indexes, source, "flows", report, encoding), indexes.streets
    table, edge, function = rows.table, rows.edge_of_row, road_priors()["volume_delay"]
    flow = table.numbers(table.require(*_FLOW_COLUMNS))
    assumed = [
        function["capacity"].get(name, function["capacity"]["other"]) for name in ROAD_CLASSES
    ]
    lane_capacity, usual_lanes = np.array(assumed)[streets.segment_class[edge >> 1]].T
    lanes = table.numbers("lanes", thousands=False)
    capacity = table.numbers(table.find(*_CAPACITY_COLUMNS) or "capacity")
    is_assumed = np.isnan(capacity)
    capacity[is_assumed] = (lane_capacity * np.where(np.isnan(lanes), usual_lanes, lanes))[
        is_assumed
    ]

    rows.sieve.leave_out(np.isnan(flow), "ignored", "rows without a flow")
    is_absurd = (flow < 0) | (capacity <= 0) | (flow > _MOST_LOAD * capacity)
    what = f"flows below 0 or above {_MOST_LOAD:g} times the road's capacity"
    rows.sieve.leave_out(is_absurd, "dropped", what)
    kept = rows.sieve.kept
    report.add(
        table.name, "assumed", "capacities, from the road's class", (is_assumed & kept).sum()
    )

    load = np.divide(flow, capacity, out=np.zeros(len(flow)), where=kept)
    best_share = streets.profile_share.max(axis=1)[streets.edge_profile[edge]]
    pace = (1 + function["alpha"] * load ** function["beta"]) / (
        streets.edge_speed[edge] * best_share
    )
    return rows.observations(np.log(pace), np.full(len(flow), np.nan), shows_spread=False)


class _Rows:
    """The place and the time of each row of a table of measurements."""

    def __init__(
        self, indexes: Indexes, source: TableSource, what: str, report: Report, encoding: str | None
    ) -> None:
        self._indexes = indexes
        self.table = table = read_table(
            source, what=what, expect=(*_ID_COLUMNS, *LAT_COLUMNS), encoding=encoding
        )
        self.sieve = Sieve(table, report)
        if not table.find(*_ID_COLUMNS):
            table.require(*LAT_COLUMNS, WAY_COLUMNS[0])
        match = match_rows if table.find(*_ID_COLUMNS) else match_sensors
        self._stretch, self._matches = match(indexes.streets, table)
        edge = np.full(self._stretch.max() + 1, -1)
        edge[self._matches.stretch[::-1]] = self._matches.edge[::-1]
        self.edge_of_row: Int64s = edge[self._stretch]
        if (self.edge_of_row < 0).all():
            raise self._nothing_matches()
        self.sieve.leave_out(self.edge_of_row < 0, "ignored", "rows that match no road")

    def observations(
        self, log_pace: Float64s, stated_spread: Float64s, *, shows_spread: bool
    ) -> RoadObservations:
        """The rows that are still in use, each with its logarithm of seconds a metre."""
        local = _local_times(self.table, self._indexes.data.timezone)
        if local is None:
            row, period = self._typical_periods()
            time, weight = np.full(len(row), np.nan), np.full(len(row), _TYPICAL_WEIGHT)
        else:
            row, time = self._moments(local)
            period, stated_spread = period_at(seconds_into_week(time)), stated_spread * np.nan
            half_hour = (time // PERIOD_SECONDS).astype(np.int64) << 32 | self._stretch[row]
            _, group, size = np.unique(half_hour, return_inverse=True, return_counts=True)
            weight = 1 / size[group]
        readings = Readings(
            self._stretch[row],
            time,
            period,
            log_pace[row],
            weight,
            np.full(len(row), shows_spread),
            stated_spread[row],
        )
        return RoadObservations(readings, self._matches.stretch, self._matches.edge)

    def _moments(self, local: Float64s) -> tuple[Array, Float64s]:
        """Rows and their times. A row that is given for a whole hour stands for both its halves."""
        self.sieve.leave_out(np.isnan(local), "dropped", "rows without a time")
        self.sieve.leave_out_repeats(self._stretch, local)
        row = np.flatnonzero(self.sieve.kept)
        if (local[row] % 86_400 == 0).all():
            raise InputError(f"{self.table.name} has dates but no time of day. Add hour_of_day.")
        if (local[row] % 3600 == 0).all():
            return np.tile(row, 2), np.append(local[row], local[row] + PERIOD_SECONDS)
        return row, local[row]

    def _typical_periods(self) -> tuple[Array, Array]:
        """Rows, once for each period that they hold for."""
        hours = read_periods(self.table, self._indexes.data.timezone)
        if hours.size == 1:
            raise InputError(
                f"{self.table.name} has no column timestamp (or hour_of_day). Add one; "
                "speeds that hold at all times belong in build(speeds=...)."
            )
        self.sieve.leave_out_repeats(self._stretch, hours.of_row)
        row = np.flatnonzero(self.sieve.kept)
        days = [0] if hours.size > 24 else [0, 5, 6]
        starts = np.add.outer(86_400 * np.array(days), [0, PERIOD_SECONDS]).ravel()
        period = period_at(np.add.outer(starts, 3600 * hours.of_row[row]))
        return np.tile(row, len(starts)), period.ravel()

    def _nothing_matches(self) -> InputError:
        table, streets = self.table, self._indexes.streets
        segment = (streets.edge_access & CAR > 0).argmax() >> 1
        point = streets.first_point[segment]
        if column := table.find(*_ID_COLUMNS):
            theirs = table.describe(0, column)
            ours = f"way {streets.segment_way_id[segment]}, with node {streets.point_id[point]}"
            advice = "Check that its ids are OpenStreetMap's, for the same area."
        else:
            lat, lon = (
                table.text(table.require(*names))[0] for names in (LAT_COLUMNS, LON_COLUMNS)
            )
            theirs = f"{table.where(0)} is at ({lat}, {lon})"
            ours = f"a road at ({streets.point_lat[point]:.5f}, {streets.point_lon[point]:.5f})"
            advice = (
                f"A sensor must lie within {NEAR_M:g} m of a road that leads its way. "
                "Are latitude and longitude swapped?"
            )
        return InputError(
            f"{table.name}: none of its {len(table):,} rows matches a road that is open to cars. "
            f"For example, {theirs}, and the map has {ours}. {advice}"
        )


def _local_times(table: Table, timezone: str) -> Float64s | None:
    """Seconds since 1970 on the local clock, or None for a table without dates."""
    column, hour_column = table.find(*_TIME_COLUMNS), table.find(*_HOUR_COLUMNS)
    if column == "time" and "date" in table:
        joined = pc.binary_join_element_wise(table.text("date"), table.text("time"), " ")
        both = replace(table, columns={"date and time": pa.chunked_array([joined])})
        return local_seconds(both, "date and time", timezone)
    if column:
        local = local_seconds(table, column, timezone)
    elif all(part in table for part in ("year", "month", "day")):
        parts = pd.DataFrame({part: table.numbers(part) for part in ("year", "month", "day")})
        local = (
            (pd.to_datetime(parts, errors="coerce") - pd.Timestamp(0)).dt.total_seconds().to_numpy()
        )
    else:
        return None
    if hour_column and not (local % 86_400 > 0).any():
        hour = table.numbers(hour_column, thousands=False)
        return np.where(np.isin(hour, range(24)), local + 3600 * hour, np.nan)
    return local
