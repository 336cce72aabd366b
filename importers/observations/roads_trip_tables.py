"""Tables of timed drives, under the column names that cities publish."""

from typing import NamedTuple

import numpy as np

from importers.observations.roads_rows import Sieve, on_local_clock
from importers.observations.roads_sensors import LAT_COLUMNS, LON_COLUMNS
from importers.tables.table import Table
from planner.arrays import Array, Bools, Float64s
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.streets.snapping import OFF_STREET
from planner.graph.streets.streets import CAR
from planner.queries.context.indexes import Indexes

NEAR_M = 250.0
DEPARTURE_COLUMNS = (
    "departure",
    "departure_time",
    "start_time",
    "pickup_datetime",
    "tpep_pickup_datetime",
    "lpep_pickup_datetime",
    "trip_pickup_datetime",
    "trip_start_timestamp",
    "pickup_time",
    "started_at",
    "timestamp",
)
_ARRIVAL_COLUMNS = (
    "arrival_time",
    "end_time",
    "dropoff_datetime",
    "tpep_dropoff_datetime",
    "lpep_dropoff_datetime",
    "trip_dropoff_datetime",
    "trip_end_timestamp",
    "dropoff_time",
    "ended_at",
)
_DURATION_UNITS = {
    "duration_seconds": 1,
    "duration_s": 1,
    "duration_minutes": 60,
    "duration_min": 60,
    "trip_seconds": 1,
}
# New York's names. They give no unit, or have had several, so a time of arrival goes first.
_DOUBTFUL_DURATIONS = ("trip_duration", "trip_time_in_secs")
# New York's trip_distance is in miles. Were it in kilometres, its median would show that.
_DISTANCE_UNITS = {"distance_m": 1, "distance_km": 1000, "trip_miles": 1609, "trip_distance": 1609}
_END_WORDS = (
    ("from", "origin", "start", "pickup", "pickup_centroid"),
    ("to", "destination", "end", "dropoff", "dropoff_centroid"),
)


class TripRows(NamedTuple):
    """Drives as a table gives them."""

    departure: Float64s  # in seconds since 1970
    seconds: Float64s
    lat: Float64s  # a row of two: from and to
    lon: Float64s
    metres: Float64s  # driven, or NaN

    def take(self, rows: Array) -> "TripRows":
        """Some of the drives."""
        return TripRows._make(values[rows] for values in self)


def trip_rows(indexes: Indexes, table: Table, sieve: Sieve, days: range | None) -> TripRows:
    """Every row. Those without usable times and places are left out of the sieve."""
    timezone = indexes.data.timezone
    departure = table.instants(table.require(*DEPARTURE_COLUMNS), timezone, lenient=True)
    if "pulocationid" in table or "pu_location_id" in table:
        raise InputError(
            f"{table.name} gives zones instead of positions, which is too coarse to time a drive. "
            "Give trips with from_lat, from_lon, to_lat and to_lon."
        )
    lat, lon = (_ends(table, names) for names in (LAT_COLUMNS, LON_COLUMNS))
    seconds = _durations(table, departure, timezone)
    sieve.leave_out(np.isnan(departure + seconds), "dropped", "trips without two clear times")
    if days is not None:
        day = on_local_clock(np.nan_to_num(departure), timezone) // DAY_SECONDS
        sieve.pass_over((day < days.start) | (day >= days.stop), "trips on other days")
    sieve.leave_out(
        seconds < 0, "dropped", "trips that take no time, as they end before they start"
    )
    is_absurd = (seconds == 0) | (seconds > DAY_SECONDS)
    sieve.leave_out(is_absurd, "dropped", "trips that take no time, or more than a day")
    sieve.leave_out_repeats(departure, *lat.T, *lon.T)

    is_off = _is_off_roads(indexes, lat, lon)
    if is_off.any(axis=1).all():
        streets = indexes.streets
        raise InputError(
            f"{table.name}: none of its {len(table):,} trips has both ends within {NEAR_M:g} m of "
            f"a road. For example, {table.where(0)} goes from ({lat[0, 0]}, {lon[0, 0]}) to "
            f"({lat[0, 1]}, {lon[0, 1]}), and the map has a street at ({streets.point_lat[0]:.5f}, "
            f"{streets.point_lon[0]:.5f}). Are latitude and longitude swapped?"
        )
    is_swapped = np.zeros_like(is_off)
    is_swapped[is_off] = ~_is_off_roads(indexes, lon[is_off], lat[is_off])
    sieve.leave_out(
        is_swapped[:, 0] | is_swapped[:, 1], "dropped", "trips with latitude and longitude swapped"
    )
    sieve.leave_out(is_off[:, 0] | is_off[:, 1], "ignored", "trips with an end far from any road")

    metres = np.full(len(table), np.nan)
    if column := table.find(*_DISTANCE_UNITS):
        metres = table.numbers(column, thousands=column == "distance_m") * _DISTANCE_UNITS[column]
    return TripRows(departure, seconds, lat, lon, metres)


def _is_off_roads(indexes: Indexes, lat: Float64s, lon: Float64s) -> Bools:
    lat = np.where((np.abs(lat) <= 90) & (np.abs(lon) <= 180), lat, np.nan)
    sites = indexes.street_router(CAR).snap(lat.ravel(), lon.ravel(), NEAR_M)
    return np.asarray(sites.spot.reshape(lat.shape) == OFF_STREET)


def _ends(table: Table, names: tuple[str, ...]) -> Float64s:
    """One coordinate of the origin and of the destination of each trip."""
    columns = (
        table.require(*(f"{word}_{name}" for word in words for name in names))
        for words in _END_WORDS
    )
    return np.column_stack([table.numbers(column, thousands=False) for column in columns])


def _durations(table: Table, departure: Float64s, timezone: str) -> Float64s:
    column = table.require("arrival", *_DURATION_UNITS, *_ARRIVAL_COLUMNS, *_DOUBTFUL_DURATIONS)
    if column in _DURATION_UNITS or column in _DOUBTFUL_DURATIONS:
        return table.numbers(column) * _DURATION_UNITS.get(column, 1)
    return table.instants(column, timezone, lenient=True) - departure
