"""Blocks of a matrix in the transit modes."""

from dataclasses import replace
from functools import partial

import numpy as np

from planner.arrays import Array, Int32s, owners
from planner.cache import Spares
from planner.graph.costs import BACKWARD
from planner.graph.geo import travel_seconds
from planner.graph.streets.streets import CAR
from planner.graph.transit.links import Links
from planner.queries.access.parking import Parking, within_walk
from planner.queries.matrices.request import MINUTE, MatrixRequest, Points
from planner.queries.matrices.street_blocks import StreetBlocks, street_travel
from planner.solvers.raptor.lanes import LANES, new_rows
from planner.solvers.raptor.rounds import (
    LaneLabels,
    LinkTimes,
    RaptorBatch,
    add_egress,
    new_lane_labels,
    raptor,
)
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.threads import batches, side_by_side


class TransitEnds:
    """The ways between a survey's places and the stops, and those that need no ride."""

    def __init__(self, query: MatrixRequest) -> None:
        self._query = query
        self._direct, self.egress = side_by_side(self._direct_blocks, self._ways_to_targets)

    def _ways_to_targets(self) -> LinkTimes:
        query = self._query
        make = partial(self.to_stops, query.targets, -query.direction)
        walking = replace(query.options, max_duration=0, reliability=None)
        key = query.targets_key, query.direction, walking
        ways: LinkTimes = query.context.derived.get(key, make) if query.targets_key else make()
        return ways

    def _direct_blocks(self) -> list[StreetBlocks]:
        query, options = self._query, self._query.options
        longest_walk = options.max_duration if options.max_walk is None else options.max_walk
        direct = [StreetBlocks(query, "walk", min(longest_walk, options.max_duration))]
        if options.mode == "bike+transit":
            longest_ride = min(options.max_bike + options.parking_time, options.max_duration)
            direct.append(StreetBlocks(query, "bike", longest_ride))
        return direct

    def to_stops(self, points: Points, direction: int) -> LinkTimes:
        """From origins to stops going forward; to destinations going backward. No drives."""
        indexes, options = self._query.context.indexes, self._query.options
        on_foot = indexes.links(options.foot_mode)
        walks = on_foot.near(on_foot.streets.snap(*points), direction, options.max_walk_cm)
        ways = LinkTimes(walks.first, walks.target, travel_seconds(walks.cm, options.walk_speed))
        if direction == BACKWARD or options.mode != "bike+transit":
            return ways
        return quickest_of(ways, self.drives(points, self._query.time))

    def drives(self, origins: Points, departure: int) -> LinkTimes:
        """From origins to the stops at which the car or bike may be left, with the parking."""
        options = self._query.options
        parking = Parking.of(self._query.context, options)
        return parking.ways(
            within_walk(parking.streets, *origins, options), departure, options.max_duration
        )

    def go_direct(self, sources: Points, seconds: Int32s) -> None:
        """Lower `seconds[source, target, column]` to those of going all the way without a ride."""
        for streets in self._direct:
            ways = streets.ways(sources)
            cells = owners(ways.first), ways.target
            seconds[cells] = np.minimum(seconds[cells], ways.seconds[:, np.newaxis])


def quickest_of(one: LinkTimes, other: LinkTimes) -> LinkTimes:
    """Two tables for the same places as one."""
    columns = zip(
        *((owners(each.first), each.target, each.seconds) for each in (one, other)), strict=True
    )
    place, stop, seconds = map(np.concatenate, columns)
    return LinkTimes(*Links.shortest(place, stop, seconds, len(one.first) - 1))


class TransitBlocks:
    """Sweeps of 64 lanes, filled with the minutes of as many sources as fit."""

    def __init__(self, query: MatrixRequest) -> None:
        context, options, minutes = query.context, query.options, query.window.minutes
        self._query, self._ends = query, TransitEnds(query)
        self._service = service = context.service(query.time, options, MINUTE * (minutes - 1))
        self._transit, self._origin = service.transit(query.direction), service.schedule.origin
        self._horizon = options.max_duration + MINUTE * (min(minutes, LANES) - 1)
        inward = service.pruned(-query.direction).transfers
        self._labels = Spares(lambda: new_lane_labels(self._transit, inward, self._horizon))
        self._sources_per_sweep = max(LANES // minutes, 1)
        self.sources_per_block = max(self._sources_per_sweep, 8)
        if options.mode == "car+transit" and not query.is_forward:
            roads = context.indexes.street_router(CAR)
            self._road_targets = roads.targets(
                within_walk(roads, *query.targets, options), BACKWARD
            )

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column]. Any beyond `max_duration` means unreachable."""
        query, count = self._query, len(sources.lat)
        access = self._ends.to_stops(sources, query.direction)
        seconds = np.empty((count, len(query.targets.lat), len(query.window.columns)), np.int32)
        with self._labels.lend() as labels:
            for some in batches(count, self._sources_per_sweep):
                parts = [
                    self._sweep(sources, access, some, query.starts[minutes], labels)
                    for minutes in batches(query.window.minutes, LANES)
                ]
                by_minute = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
                seconds[some] = query.window.summarise(by_minute).transpose(1, 0, 2)
        self._ends.go_direct(sources, seconds)
        return seconds

    def _sweep(
        self, sources: Points, access: LinkTimes, some: slice, starts: Array, labels: LaneLabels
    ) -> Array:
        """Travel times [target, source, minute] for up to 64 pairs of a source and a minute."""
        query, options = self._query, self._query.options
        rows = np.arange(some.start, some.stop, dtype=np.int32).repeat(len(starts))
        lane_start = np.tile(starts - starts[0], some.stop - some.start).astype(np.int32)
        base = int(starts[0]) - query.direction * self._origin
        batch = without_car = RaptorBatch(
            base, self._horizon, options.max_rides, access, rows, lane_start
        )
        by_car = options.mode == "car+transit"
        if by_car and query.is_forward:
            access = self._with_drives(sources, access, rows, lane_start + starts[0])
            batch = batch._replace(access=access, lane_row=np.arange(len(rows), dtype=np.int32))
        self._search(batch, without_car, labels)
        reached = new_rows(len(query.targets.lat), labels.arrived.dtype.type)
        add_egress(self._transit.first_gate, self._ends.egress, labels, reached)
        reached = reached[:, : len(rows)]
        if by_car and not query.is_forward:
            reached = np.minimum(reached, self._drives_back(labels, len(rows), int(starts[0])))
        if reached.dtype != np.uint16:
            reached = np.minimum(reached, NEVER).astype(np.int32)
        seconds: Array = reached - lane_start
        return seconds.reshape(len(reached), -1, len(starts))

    def _search(self, batch: RaptorBatch, without_car: RaptorBatch, labels: LaneLabels) -> None:
        """Fill `labels.arrived`. By the timetable it is all one how a first stop is reached."""
        raptor(self._service.pruned(self._query.direction), batch, labels)

    def _with_drives(
        self, sources: Points, walks: LinkTimes, rows: Int32s, departures: Array
    ) -> LinkTimes:
        """A row of access for each lane, since a drive depends on the minute."""
        tables = []
        for row, departure in zip(rows.tolist(), departures.tolist(), strict=True):
            own = slice(walks.first[row], walks.first[row + 1])
            walked = LinkTimes(
                walks.first[row : row + 2] - own.start, walks.target[own], walks.seconds[own]
            )
            driven = self._ends.drives(sources.take(slice(row, row + 1)), departure)
            tables.append(Links(*quickest_of(walked, driven)))
        return LinkTimes(*Links.stacked(tables))

    def _drives_back(self, labels: LaneLabels, lanes: int, start: int) -> Array:
        """Labels [origin, lane] for driving off in time for the rides of a backward sweep."""
        query = self._query
        by_stop = np.minimum.reduceat(labels.arrived[:, :lanes], self._transit.first_gate[:-1])
        parking, (_, travel) = (
            Parking.of(query.context, query.options),
            street_travel(query, "car"),
        )
        ready, limit = by_stop.T + np.float64(start), start + self._horizon
        return (parking.latest_drives(travel, ready, self._road_targets, limit) - start).T
