"""Drives between one place and the stops with parking, of which few are searched.

Lower bounds show which of them could matter. Each method gives None where that does not help: on
a map with no bounds yet, or where too many drives are left. One search to all stops is then best.
"""

import math

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.queries.access.parking import Parking
from planner.queries.context.request import Request
from planner.solvers.streets.one_to_one import StreetMetric

_MOST_DRIVES = 16  # for one question


class ParkDrives:
    """For the origin of a request, or going `BACKWARD` its destination. `ends` holds both."""

    def __init__(self, request: Request, direction: int, parking: Parking, ends: Sites) -> None:
        self._request, self._direction, self._parking = request, direction, parking
        self._ends, self._own = ends, (0, 1)[::direction][0]
        context, time, options = request.context, request.time, request.options
        self._roads, self._toward = context.street_travel("car", -direction, time, options)
        self._away = self._toward._replace(streets=self._roads.graph.view(direction))
        self._searched: dict[int, dict[int, float]] = {}  # labels, by time and park

    def least_seconds(self, time: int) -> Float64s | None:
        """By park, a lower bound on its link for a moment at the place; exact where searched."""
        parks = np.arange(len(self._parking.stop), dtype=np.int32)
        if (labels := self._least_from_place(time, parks)) is None:
            return None
        known = self._searched.get(time, {})
        labels[list(known)] = list(known.values())
        return self._seconds(time, parks, labels)

    def seconds_within(self, time: int, most: Array) -> tuple[Array, Float64s] | None:
        """Some parks with their links' seconds, among them all that take at most `most`."""
        parks = np.flatnonzero(most >= 0).astype(np.int32)
        known = self._searched.setdefault(time, {})
        if not known.keys() >= set(parks.tolist()):
            if (least := self._least_from_place(time, parks)) is None:
                return None
            parks = parks[self._seconds(time, parks, least) <= most[parks]]
        new = [park for park in parks.tolist() if park not in known]
        if len(known) + len(new) > _MOST_DRIVES:
            return None
        start, limit = (
            self._start(time),
            self._direction * time + self._request.options.max_duration,
        )
        known |= {park: self._drive(self._away, park, start, limit) for park in new}
        return parks, self._seconds(time, parks, np.array([known[each] for each in parks.tolist()]))

    def searched_count(self, time: int) -> int:
        """How many of `least_seconds` are exact."""
        return len(self._searched.get(time, ()))

    def labels_at_place(self, rows: Float64s, limit: float) -> Float64s | None:
        """For each row of labels at the parks' stops, the best label at the place."""
        parking, known = self._parking, dict[tuple[int, float], float]()
        due, limit = rows + parking.seconds, limit - parking.seconds_at_place
        row, parks = np.nonzero(due <= limit)
        starts, best = due[row, parks], [math.inf] * len(rows)
        if (least := self._least(self._toward, parks, starts)) is None:
            return None
        order = np.argsort(least)
        order = order[least[order] <= limit]
        while len(order):
            at, drive = row[order[0]], (int(parks[order[0]]), float(starts[order[0]]))
            if drive not in known:
                if len(known) == _MOST_DRIVES:
                    return None
                known[drive] = self._drive(self._toward, *drive, limit)
            best[at], order = min(best[at], np.ceil(known[drive])), order[1:]
            order = order[(row[order] != at) | (least[order] <= best[at] - 1)]
        return np.asarray(np.add(best, parking.seconds_at_place))

    def _start(self, time: int) -> int:
        return self._direction * time + self._parking.seconds_at_place

    def _seconds(self, time: int, parks: Array, labels: Float64s) -> Float64s:
        return np.asarray(np.ceil(labels) - self._direction * time + self._parking.seconds[parks])

    def _least_from_place(self, time: int, parks: Array) -> Float64s | None:
        starts = np.full(len(parks), float(self._start(time)))
        return self._least(self._away, parks, starts)

    def _least(self, travel: StreetMetric, parks: Array, starts: Float64s) -> Float64s | None:
        if self._ends.spot[self._own] == OFF_STREET:
            return None
        sites = self._parking.sites
        return self._roads.drives.least_labels(travel, self._ends, self._own, sites, parks, starts)

    def _drive(self, travel: StreetMetric, park: int, label: float, limit: float) -> float:
        ends = Sites._make([both.copy() for both in self._ends])
        columns = list[Array](ends), list[Array](self._parking.sites)
        for values, of_parks in zip(*columns, strict=True):
            values[1 - self._own] = of_parks[park]
        return self._roads.path(travel, ends, label, limit).label
