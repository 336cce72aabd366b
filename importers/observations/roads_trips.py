"""Timed drives, known by their two ends, with the quickest path that each is taken to follow."""

from collections.abc import Sequence

import numpy as np

from importers.observations.roads_rows import Sieve, on_local_clock, seconds_into_week
from importers.observations.roads_trip_tables import DEPARTURE_COLUMNS, NEAR_M, TripRows, trip_rows
from importers.tables.table import TableSource, read_table
from planner.arrays import Array, Bools, Float64s
from planner.graph.clock import DAY_SECONDS, clock_near
from planner.graph.costs import FORWARD
from planner.graph.streets.mode_graph import DEFAULT_WALK_KMH
from planner.graph.streets.streets import CAR, Streets
from planner.queries.context.indexes import Indexes
from planner.queries.context.street_router import StreetRouter
from planner.queries.reliable.random_drives import Stretches
from planner.report import Report
from planner.uncertainty.roads.periods import period_at
from planner.uncertainty.roads.trip_regression import TimedTrips, TripPaths

_SHORTEST_SECONDS = 30  # On a shorter drive, the error of its two positions is all that shows.
_SLOWNESS_RANGE = (0.2, 10.0)  # Beyond this, it was no direct drive.
_FASTEST_KMH = 200
# A detour is so many times as slow, or as long, as is usual among the trips; and by a margin.
_DETOUR_SLOWNESS, _DETOUR_SECONDS = 4.0, 600
_DETOUR_LENGTH, _DETOUR_M = 2.0, 1000


class DirectTrips:
    """The usable `rows` of some tables, as `timed` trips with their `paths` on some streets."""

    def __init__(
        self,
        indexes: Indexes,
        sources: Sequence[TableSource],
        report: Report,
        encoding: str | None,
        days: range | None = None,
    ) -> None:
        self._indexes, self._sieves, parts = indexes, [], []
        for source in sources:
            table = read_table(
                source, what="timed trips", expect=DEPARTURE_COLUMNS, encoding=encoding
            )
            self._sieves.append(Sieve(table, report))
            parts.append(trip_rows(indexes, table, self._sieves[-1], days))
        rows = TripRows._make(map(np.concatenate, zip(*parts, strict=True)))
        self._row = np.flatnonzero(np.concatenate([sieve.kept for sieve in self._sieves]))
        self.rows = rows.take(self._row)

    def sample(self, count: int, seed: int) -> None:
        """Keep a random few, in their order."""
        order = np.random.default_rng(seed).permutation(len(self._row))
        self._keep(np.sort(order[:count]))

    def direct_on(self, streets: Streets) -> tuple[TimedTrips, TripPaths]:
        """Leave out what cannot have been a direct drive at about these speeds."""
        rows, timed, paths = self.rows, self._timed(streets), self.paths_on(streets)
        count = len(rows.seconds)
        on_road = np.bincount(paths.trip, paths.edge_seconds(streets, timed.period), count)
        path_cm = np.bincount(paths.trip, paths.part * streets.segment_cm[paths.edge >> 1], count)
        path_m = path_cm / 100
        is_out = on_road < _SHORTEST_SECONDS
        self.count(is_out, "trips with no drive, or a very short one", is_fault=False)

        planned = on_road + timed.end_seconds + timed.walk_seconds
        slowness = rows.seconds / np.maximum(planned, _SHORTEST_SECONDS)
        is_absurd = (slowness < _SLOWNESS_RANGE[0]) | (slowness > _SLOWNESS_RANGE[1])
        is_out |= is_absurd | (3.6 * path_m > _FASTEST_KMH * rows.seconds)
        self.count(is_out, "trips far too quick or too slow for a direct drive")

        is_detour = _far_above(rows.seconds, planned, ~is_out, _DETOUR_SLOWNESS, _DETOUR_SECONDS)
        is_detour |= _far_above(rows.metres, path_m, ~is_out, _DETOUR_LENGTH, _DETOUR_M)
        self.count(is_detour, "trips that were plainly detours", is_fault=False)
        kept = ~(is_out | is_detour)
        self._keep(np.flatnonzero(kept))
        paths = TripPaths._make(values[kept[paths.trip]] for values in paths)
        timed = TimedTrips._make(values[kept] for values in timed)
        return timed, paths._replace(trip=(np.cumsum(kept) - 1)[paths.trip])

    def paths_on(self, streets: Streets) -> TripPaths:
        """The quickest path of each trip, at the speeds of some form of the network's streets."""
        roads, zone, found = self._router(streets), self._indexes.zone, [np.zeros((3, 0))]
        sites = roads.snap(self.rows.lat.ravel(), self.rows.lon.ravel(), NEAR_M)
        for trip, time in enumerate(self.rows.departure.tolist()):
            costs = roads.graph.costs._replace(clock=clock_near(time, zone))
            ends = sites.take(slice(2 * trip, 2 * trip + 2))
            path = roads.path(roads.travel(FORWARD, 0.0, costs), ends, time, time + DAY_SECONDS)
            if len(path.arcs):
                arc, start, end = Stretches.of(path)
                found.append(np.stack([np.full(len(arc), trip), arc, end - start]))
        trips, arcs, part = np.hstack(found)
        edge = roads.graph.arcs.street_edge[arcs.astype(np.int64)]
        return TripPaths(trips.astype(np.int64), edge.astype(np.int64), part)

    def count(self, trips: Bools, what: str, *, is_fault: bool = True) -> None:
        """Report some of the `rows` as left out, each under the table that it came from."""
        sizes = np.cumsum([len(sieve.kept) for sieve in self._sieves])
        chosen = np.zeros(sizes[-1], bool)
        chosen[self._row[trips]] = True
        for sieve, rows in zip(self._sieves, np.split(chosen, sizes[:-1]), strict=True):
            sieve.leave_out(rows, "dropped" if is_fault else "ignored", what)

    def _keep(self, trips: Array) -> None:
        self._row, self.rows = self._row[trips], self.rows.take(trips)

    def _router(self, streets: Streets) -> StreetRouter:
        built = self._indexes.street_router(CAR)
        return StreetRouter(built.grid, built.graph.at_speeds_of(streets))

    def _timed(self, streets: Streets) -> TimedTrips:
        rows, roads = self.rows, self._router(streets)
        sites = roads.snap(rows.lat.ravel(), rows.lon.ravel(), NEAR_M)
        timezone = self._indexes.data.timezone
        middle = on_local_clock(rows.departure + rows.seconds / 2, timezone)
        return TimedTrips(
            on_local_clock(rows.departure, timezone),
            period_at(seconds_into_week(middle)),
            rows.seconds,
            roads.end_seconds[sites.spot].reshape(-1, 2).sum(axis=1),
            sites.link_cm.reshape(-1, 2).sum(axis=1) * 0.036 / DEFAULT_WALK_KMH,
        )


def _far_above(real: Float64s, planned: Float64s, rows: Bools, factor: float, margin: int) -> Bools:
    """The rows whose real value is far above what the median of real over planned leads to."""
    rows = rows & (real > 0)
    if not rows.any():
        return rows
    expected = planned * np.median(real[rows] / planned[rows])
    return np.asarray(rows & (real > np.maximum(factor * expected, expected + margin)))
