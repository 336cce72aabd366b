"""Blocks of a matrix in the transit modes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from planner.arrays import Array, Int32s, owners
from planner.cache import Spares
from planner.graph.streets.snapping import Sites
from planner.graph.transit.links import Links
from planner.queries.access.access_egress import StopAccess, quickest_of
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
from planner.threads import batches, in_background

# With so many targets for each search, it is quicker to cycle on from the stops after each search
# than to list the bike rides between every target and every stop.
TARGETS_PER_BIKE_SEARCH = 200


class TransitBlocks:
    """RAPTOR over 64 lanes at once, filled with the minutes of as many sources as fit."""

    def __init__(self, request: MatrixRequest) -> None:
        context, options, minutes = request.context, request.options, request.window.minutes
        self.request, self._at_sources = request, StopAccess(context, options, request.direction)
        self._at_targets = StopAccess(context, options, -request.direction)
        few_searches = len(request.targets.lat) >= (
            TARGETS_PER_BIKE_SEARCH * len(request.sources.lat) * minutes
        )
        vehicle = self._at_targets.vehicle
        self._goes_on = vehicle == "car" or (vehicle == "bike" and few_searches)
        # The trips without a ride are not needed until the first block's searches are done.
        on_foot = cache(partial(self._at_targets.foot_sites, *request.targets))
        self._direct = in_background(lambda: self._direct_blocks(on_foot()))
        self._egress = self._target_links(on_foot)
        self.service = service = context.service(request.time, options, MINUTE * (minutes - 1))
        self.transit, self._origin = service.transit(request.direction), service.schedule.origin
        self._horizon = options.max_duration + MINUTE * (min(minutes, LANES) - 1)
        inward = service.pruned(-request.direction).transfers
        self._labels = Spares(lambda: new_lane_labels(self.transit, inward, self._horizon))
        self.sources_per_batch = max(LANES // minutes, 1)
        self.sources_per_block = max(self.sources_per_batch, 8)
        if self._goes_on:
            sites = self._at_targets.vehicle_sites(*request.targets)
            self._road_targets = self._at_targets.parking.streets.targets(sites, request.direction)

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column]. Any beyond `max_duration` means unreachable."""
        request, count = self.request, len(sources.lat)
        on_foot = self._at_sources.foot_sites(*sources)
        access = self._at_sources.constant_times(on_foot, request.time)
        seconds = np.empty((count, len(request.targets.lat), len(request.window.columns)), np.int32)
        with self._labels.lend() as labels:
            for some in batches(count, self.sources_per_batch):
                parts = [
                    self._run_batch(sources, access, some, request.starts[minutes], labels)
                    for minutes in batches(request.window.minutes, LANES)
                ]
                by_minute = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
                seconds[some] = request.window.summarise(by_minute).transpose(1, 0, 2)
        walks, bike_rides = self._direct()
        unridden = [walks.link_times(on_foot)]
        if bike_rides:
            unridden.append(bike_rides.link_times(bike_rides.sites(sources)))
        for direct in unridden:
            cells = owners(direct.first), direct.target
            seconds[cells] = np.minimum(seconds[cells], direct.seconds[:, np.newaxis])
        return seconds

    def _target_links(self, on_foot: Callable[[], Sites]) -> LinkTimes:
        request = self.request

        def make() -> LinkTimes:
            if self._goes_on:
                return self._at_targets.walk_times(on_foot())
            return self._at_targets.constant_times(on_foot(), request.time)

        walking = replace(request.options, max_duration=0, reliability=None)
        key = request.targets_key, request.direction, walking, self._goes_on
        links: LinkTimes = request.context.derived.get(key, make) if request.targets_key else make()
        return links

    def _direct_blocks(self, on_foot: Sites) -> tuple[StreetBlocks, StreetBlocks | None]:
        """The trips that need no ride: on foot, and by bike where there is one."""
        request, options = self.request, self.request.options
        longest_walk = int(min(options.direct_walk_limit.seconds, options.max_duration))
        walks = StreetBlocks(request, "walk", longest_walk, on_foot)
        if not options.has_bike_at_origin:
            return walks, None
        longest_ride = min(options.max_bike + options.parking_time, options.max_duration)
        return walks, StreetBlocks(request, "bike", longest_ride)

    def _run_batch(
        self, sources: Points, access: LinkTimes, some: slice, starts: Array, labels: LaneLabels
    ) -> Array:
        """Travel times [target, source, minute] for up to 64 pairs of a source and a minute."""
        request, options = self.request, self.request.options
        rows = np.arange(some.start, some.stop, dtype=np.int32).repeat(len(starts))
        lane_start = np.tile(starts - starts[0], some.stop - some.start).astype(np.int32)
        base = int(starts[0]) - request.direction * self._origin
        batch = without_car = RaptorBatch(
            base, self._horizon, options.max_rides, access, rows, lane_start
        )
        if self._at_sources.vehicle == "car":
            access = self._with_drives(sources, access, rows, lane_start + starts[0])
            batch = batch._replace(access=access, lane_row=np.arange(len(rows), dtype=np.int32))
        self.search_batch(batch, without_car, labels)
        reached = new_rows(len(request.targets.lat), labels.arrived.dtype.type)
        add_egress(self.transit.first_gate, self._egress, labels, reached)
        reached = reached[:, : len(rows)]
        if self._goes_on:
            reached = np.minimum(reached, self._by_vehicle_on(labels, len(rows), int(starts[0])))
        if reached.dtype != np.uint16:
            reached = np.minimum(reached, NEVER).astype(np.int32)
        seconds: Array = reached - lane_start
        return seconds.reshape(len(reached), -1, len(starts))

    def search_batch(
        self, batch: RaptorBatch, without_car: RaptorBatch, labels: LaneLabels
    ) -> None:
        """Fill `labels.arrived`. By the timetable the mode of access does not matter."""
        raptor(self.service.pruned(self.request.direction), batch, labels)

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
            site = self._at_sources.vehicle_sites(*sources.take(slice(row, row + 1)))
            driven = self._at_sources.by_vehicle(site, self.request.direction * departure)
            tables.append(Links(*quickest_of(walked, driven)))
        return LinkTimes(*Links.stacked(tables))

    def _by_vehicle_on(self, labels: LaneLabels, lanes: int, start: int) -> Array:
        """Labels [target, lane] for going on by car or by bike from the stops that were reached."""
        request = self.request
        by_stop = np.minimum.reduceat(labels.arrived[:, :lanes], self.transit.first_gate[:-1])
        _, travel = street_travel(request, self._at_targets.parking.vehicle)
        if self._at_targets.vehicle == "bike":
            onward = self._at_targets.bike_rides_from_stops
            return onward(travel, by_stop.T, self._road_targets, self._horizon).T
        ready, limit = by_stop.T + np.float64(start), start + self._horizon
        driven = self._at_targets.drives_from_stops(travel, ready, self._road_targets, limit)
        return (driven - start).T
