"""Service alerts: which runs and stops they name, and when. Times are seconds since 1970."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.clock import DAY_SECONDS
from planner.graph.transit.timetable import Timetable


class Selector(NamedTuple):
    """The service of one feed that fits all of the fields. None fits anything."""

    feed: int
    routes: tuple[int, ...] | None = None
    direction: int | None = None  # as in `trip_direction`
    trip_id: str | None = None
    trips: tuple[int, ...] = ()  # those with `trip_id`
    day: int | None = None
    start: int | None = None  # a run's timetabled first departure
    stops: tuple[int, ...] | None = None  # platforms
    closes: bool = False

    def fits(self, table: Timetable, trip: Int32s, day: Int32s, start: Int32s) -> Bools:
        """Which of some runs it names, whatever their stops."""
        route = table.trip_route[trip]
        fits: Bools = table.route_feed[route] == self.feed
        if self.routes is not None:
            fits &= np.isin(route, self.routes)
        if self.direction is not None:
            fits &= table.trip_direction[trip] == self.direction
        if self.trip_id is not None:
            fits &= np.isin(trip, self.trips)
        if self.day is not None:
            fits &= day == self.day
        if self.start is not None:
            fits &= (start - self.start) % DAY_SECONDS == 0
        return fits


class Alert(NamedTuple):
    """A message to the riders of whatever fits one of its selectors."""

    entity: str
    text: str
    periods: tuple[tuple[float, float], ...]  # each from its start until just before its end
    selectors: tuple[Selector, ...]
    concerns_passing: bool  # also for riders who stay aboard at a stop that it names

    def is_active(self, start: float, end: float) -> bool:
        """Whether it holds at some moment from `start` to `end` inclusive."""
        return any(begins <= end and start < ends for begins, ends in self.periods)


# Each selector with its alert, under the narrowest thing that it names, such as ("stop", 7).
AlertIndex = Mapping[tuple[str, int], tuple[tuple[Alert, Selector], ...]]


def index_alerts(alerts: Iterable[Alert], added: Mapping[str, Sequence[int]]) -> AlertIndex:
    """Index alerts. `added` gives by id the trips that live updates add, which they may name."""
    found = defaultdict(list)
    for alert in alerts:
        for selector in alert.selectors:
            if selector.trip_id and selector.trip_id in added:
                selector = selector._replace(trips=(*selector.trips, *added[selector.trip_id]))
            for key in _keys(selector):
                found[key].append((alert, selector))
    return {key: tuple(pairs) for key, pairs in found.items()}


def _keys(selector: Selector) -> Iterator[tuple[str, int]]:
    if selector.stops is not None:
        return (("stop", stop) for stop in selector.stops)
    if selector.trip_id is not None:
        return (("trip", trip) for trip in selector.trips)
    if selector.routes is not None:
        return (("route", route) for route in selector.routes)
    return iter([("feed", selector.feed)])
