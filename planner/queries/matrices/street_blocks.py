"""Blocks of a matrix by car, by bike or on foot."""

import numpy as np

from planner.arrays import Int32s, owners
from planner.graph.geo import travel_seconds
from planner.graph.streets.snapping import Sites
from planner.queries.access.access_egress import within_walk
from planner.queries.context.street_router import Reached, StreetRouter
from planner.queries.inputs.walk_limit import reach_cm
from planner.queries.matrices.request import MatrixRequest, Points
from planner.queries.reliable.random_drives import reliable_car_travel
from planner.solvers.raptor.rounds import LinkTimes
from planner.solvers.streets.one_to_one import StreetMetric
from planner.solvers.transit.transit_dijkstra import NEVER


class StreetBlocks:
    """One search from each source; for cars, one for each minute of the window too."""

    def __init__(self, request: MatrixRequest, mode: str, longest: int) -> None:
        """`longest` is in seconds, with the parking."""
        options = request.options
        self._request, self._mode = request, mode
        self._parking = 0 if mode == "walk" else options.parking_time
        self._longest = longest - self._parking
        self._streets, self._travel = street_travel(request, mode)
        self.sources_per_block = 32 if mode == "car" and request.window.minutes <= 60 else 16
        self._targets = self._streets.targets(self._sites(request.targets), request.direction)

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column], or NEVER."""
        request = self._request
        shape = len(sources.lat), len(request.targets.lat)
        if self._mode != "car":
            times = _dense(self.link_times(sources), shape)[..., np.newaxis]
            return times.repeat(len(request.window.columns), axis=2)
        by_minute = [
            _dense(self.link_times(sources, start), shape) for start in request.starts.tolist()
        ]
        return request.window.summarise(np.stack(by_minute, axis=2))

    def link_times(self, sources: Points, start: int = 0) -> LinkTimes:
        """The targets within reach of each source. Only a car's depend on the label `start`."""
        if self._mode == "car":
            start += 0 if self._request.is_forward else self._parking  # One parks at the end.
            first, target, label = self._one_to_many(sources, start, start + self._longest)
            return LinkTimes(
                first, target, (np.ceil(label) - start).astype(np.int32) + self._parking
            )
        kmh = self._request.options.speed_of(self._mode)
        first, target, cm = self._one_to_many(sources, 0, reach_cm(self._longest, kmh) + 0.5)
        return LinkTimes(first, target, travel_seconds(np.rint(cm), kmh) + self._parking)

    def _sites(self, points: Points) -> Sites:
        options = self._request.options
        if options.uses_transit and self._mode != "walk":
            return within_walk(self._streets, *points, options)
        return self._streets.snap(*points)

    def _one_to_many(self, sources: Points, label: float, limit: float) -> Reached:
        sites = self._sites(sources)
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
