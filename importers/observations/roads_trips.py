"""Timed drives, known by their two ends, as readings of the roads on their quickest path."""

import numpy as np

from importers.observations.roads_rows import Sieve, on_local_clock, seconds_into_week
from importers.observations.roads_sensors import LAT_COLUMNS, LON_COLUMNS
from importers.tables.table import Table, TableSource, read_table
from planner.arrays import Array, Float64s
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS, clock_near
from planner.graph.costs import FORWARD
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.streets.streets import CAR
from planner.queries.context.indexes import Indexes
from planner.queries.reliable.random_drives import Stretches
from planner.report import Report
from planner.uncertainty.roads.model import period_at
from planner.uncertainty.roads.readings import Readings, RoadObservations, profile_slowness

_END_WORDS = (("from", "origin", "start", "pickup"), ("to", "destination", "end", "dropoff"))
_DEPARTURE_COLUMNS = ("departure", "departure_time", "start_time", "pickup_datetime", "timestamp")
_ARRIVAL_COLUMNS = ("arrival", "arrival_time", "end_time", "dropoff_datetime")
_DURATION_UNITS = {
    "duration_seconds": 1,
    "duration_s": 1,
    "duration_minutes": 60,
    "duration_min": 60,
}

_NEAR_M = 250.0
_SHORTEST_SECONDS = 30  # On a shorter drive, the error of its two positions is all that shows.
_SLOWNESS_RANGE = (0.25, 10.0)  # Beyond this, it was no direct drive.
_TRIP_WEIGHT = 3.0  # shared among its roads by their time


def read_timed_trips(
    indexes: Indexes, source: TableSource, report: Report, encoding: str | None
) -> RoadObservations:
    """Read drives. Each road of a drive is taken to be as much slower than assumed as the whole."""
    table = read_table(source, what="timed trips", expect=_DEPARTURE_COLUMNS, encoding=encoding)
    sieve, streets, timezone = Sieve(table, report), indexes.streets, indexes.data.timezone
    lat, lon = (_ends(table, names) for names in (LAT_COLUMNS, LON_COLUMNS))
    departure = table.instants(table.require(*_DEPARTURE_COLUMNS), timezone, lenient=True)
    seconds = _durations(table, departure, timezone)
    sieve.leave_out(np.isnan(departure + seconds), "dropped", "trips without two clear times")
    is_absurd = (seconds <= 0) | (seconds > DAY_SECONDS)
    sieve.leave_out(is_absurd, "dropped", "trips that take no time, or more than a day")
    sieve.leave_out_repeats(departure, *lat.T, *lon.T)

    lat[(np.abs(lat) > 90) | (np.abs(lon) > 180)] = np.nan
    sites = indexes.street_router(CAR).snap(lat.ravel(), lon.ravel(), _NEAR_M)
    is_off = (sites.spot.reshape(-1, 2) == OFF_STREET).any(axis=1)
    if is_off.all():
        raise InputError(
            f"{table.name}: none of its {len(table):,} trips has both ends within {_NEAR_M:g} m of "
            f"a road. For example, {table.where(0)} goes from ({lat[0, 0]}, {lon[0, 0]}) to "
            f"({lat[0, 1]}, {lon[0, 1]}), and the map has a street at ({streets.point_lat[0]:.5f}, "
            f"{streets.point_lon[0]:.5f}). Are latitude and longitude swapped?"
        )
    sieve.leave_out(is_off, "ignored", "trips with an end far from any road")

    trip, edge, metres = _quickest_paths(indexes, sites, departure, np.flatnonzero(sieve.kept))
    middle = on_local_clock((departure + seconds / 2)[trip], timezone)
    period = period_at(seconds_into_week(middle))
    pace = profile_slowness(streets)[streets.edge_profile[edge], period] / streets.edge_speed[edge]
    assumed = np.bincount(trip, metres * pace, len(table))
    sieve.leave_out(
        assumed < _SHORTEST_SECONDS, "ignored", "trips with no drive, or a very short one"
    )
    slowness = seconds / np.maximum(assumed, _SHORTEST_SECONDS)
    is_absurd = (slowness < _SLOWNESS_RANGE[0]) | (slowness > _SLOWNESS_RANGE[1])
    sieve.leave_out(is_absurd, "dropped", "trips far too quick or too slow for a direct drive")

    rows = sieve.kept[trip] & (metres > 0)
    trip, edge, pace = trip[rows], edge[rows], pace[rows]
    readings = Readings(
        edge,
        middle[rows],
        period[rows],
        np.log(pace * slowness[trip]),
        np.minimum(_TRIP_WEIGHT * metres[rows] * pace / assumed[trip], 1),
        np.ones(len(trip), bool),
        np.full(len(trip), np.nan),
        trip,
    )
    return RoadObservations(readings, np.unique(edge), np.unique(edge))


def _ends(table: Table, names: tuple[str, ...]) -> Float64s:
    """One coordinate of the origin and of the destination of each trip."""
    columns = (
        table.require(*(f"{word}_{name}" for word in words for name in names))
        for words in _END_WORDS
    )
    return np.column_stack([table.numbers(column, thousands=False) for column in columns])


def _durations(table: Table, departure: Float64s, timezone: str) -> Float64s:
    column = table.require(_ARRIVAL_COLUMNS[0], *_DURATION_UNITS, *_ARRIVAL_COLUMNS[1:])
    if column in _DURATION_UNITS:
        return table.numbers(column) * _DURATION_UNITS[column]
    return table.instants(column, timezone, lenient=True) - departure


def _quickest_paths(
    indexes: Indexes, sites: Sites, departure: Float64s, trips: Array
) -> tuple[Array, Array, Array]:
    """A row for each edge of each trip: the trip, the street edge and the metres driven on it."""
    roads = indexes.street_router(CAR)
    found = [np.zeros((3, 0))]
    for trip in trips.tolist():
        costs = roads.graph.costs._replace(clock=clock_near(departure[trip], indexes.zone))
        ends, time = sites.take(slice(2 * trip, 2 * trip + 2)), departure[trip]
        path = roads.path(roads.travel(FORWARD, 0.0, costs), ends, time, time + DAY_SECONDS)
        if len(path.arcs):
            arc, start, end = Stretches.of(path)
            found.append(np.stack([np.full(len(arc), trip), arc, end - start]))
    trip, arc, part = np.hstack(found)
    edge = roads.graph.arcs.street_edge[arc.astype(np.int64)].astype(np.int64)
    return trip.astype(np.int64), edge, part * indexes.streets.segment_cm[edge >> 1] / 100
