"""Blocks of a matrix by car, by bike or on foot."""

import numpy as np

from planner.arrays import Int32s, owners
from planner.graph.geo import travel_seconds
from planner.graph.streets.snapping import Sites
from planner.queries.access.access_egress import within_walk
from planner.queries.context.street_router import Reached, StreetRouter
from planner.queries.inputs.walk_limit import reach_cm
from planner.queries.matrices.request import MINUTE, MatrixRequest, Points
from planner.queries.matrices.sampled_minutes import interpolated, sampled_minutes, sampling_step
from planner.queries.reliable.random_drives import reliable_car_travel
from planner.solvers.raptor.rounds import LinkTimes
from planner.solvers.streets.one_to_one import StreetMetric
from planner.solvers.transit.transit_dijkstra import NEVER


class StreetBlocks:
    """One search from each source; for cars, one for some or all minutes of the window too."""

    def __init__(
        self, request: MatrixRequest, mode: str, longest: int, targets: Sites | None = None
    ) -> None:
        """`longest` is in seconds, with the parking. `targets` may already be attached."""
        options = request.options
        self._request, self._mode = request, mode
        self._parking = 0 if mode == "walk" else options.parking_time
        self._longest = longest - self._parking
        self._streets, self._travel = street_travel(request, mode)
        self._parking_first = 0 if request.is_forward else self._parking  # One parks at the end.
        self._step = self._sampling_step()
        self.sources_per_block = 32 if mode == "car" and request.window.minutes <= 60 else 16
        self._targets = self._streets.targets(
            targets or self.sites(request.targets), request.direction
        )

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column], or NEVER."""
        request = self._request
        shape = len(sources.lat), len(request.targets.lat)
        if self._mode != "car":
            at_any_time = _dense(self.link_times(self.sites(sources)), shape)[..., np.newaxis]
            return at_any_time.repeat(len(request.window.columns), axis=2)
        sites, starts = self.sites(sources), request.starts.tolist()
        sampled = sampled_minutes(len(starts), self._step)
        # A minute within reach may lie between samples that are not.
        longest = self._longest + (self._step > 1) * self._step * MINUTE
        times = [_dense(self._drives(sites, starts[at], longest), shape) for at in sampled]
        by_minute = interpolated(sampled, times) if self._step > 1 else np.stack(times, axis=2)
        return np.asarray(request.window.summarise(by_minute), np.int32)

    def link_times(self, sources: Sites) -> LinkTimes:
        """The targets within reach of each source, on foot or by bike."""
        kmh = self._request.options.speed_of(self._mode)
        limit = reach_cm(self._longest, kmh) + 0.5
        first, target, cm = self._one_to_many(sources, 0, limit)
        return LinkTimes(first, target, travel_seconds(np.rint(cm), kmh) + self._parking)

    def sites(self, points: Points) -> Sites:
        """Points on the streets of the mode."""
        options = self._request.options
        if options.uses_transit and self._mode != "walk":
            return within_walk(self._streets, *points, options)
        return self._streets.snap(*points)

    def _drives(self, sites: Sites, start: int, longest: int) -> LinkTimes:
        start += self._parking_first
        first, target, label = self._one_to_many(sites, start, start + longest)
        return LinkTimes(first, target, (np.ceil(label) - start).astype(np.int32) + self._parking)

    def _sampling_step(self) -> int:
        request, is_small = self._request, not self._streets.hierarchies.is_large
        if self._mode != "car" or not request.window.percentiles or is_small:
            return 1
        starts, error = request.starts + self._parking_first, request.options.window_error
        return sampling_step(self._travel.costs, request.direction, starts, self._longest, error)

    def _one_to_many(self, sites: Sites, label: float, limit: float) -> Reached:
        return self._streets.one_to_many_each(self._travel, sites, self._targets, label, limit)


def street_travel(request: MatrixRequest, mode: str) -> tuple[StreetRouter, StreetMetric]:
    """The router and costs for Dijkstra, not A*. Only a car's depend on the reliability."""
    context, reliability = request.context, request.options.reliability
    streets, travel = context.street_travel(mode, request.direction, request.time, request.options)
    if mode == "car" and reliability is not None:
        travel = reliable_car_travel(context, travel, request.time, reliability)
    return streets, travel


def _dense(links: LinkTimes, shape: tuple[int, int]) -> Int32s:
    seconds = np.full(shape, NEVER, np.int32)
    seconds[owners(links.first), links.target] = links.seconds
    return seconds
