"""The learned delays of transit, keyed so that they outlive an edition of the feed.

No key holds a trip's id. A call takes the most specific row that there is: that of its *service*
(the route at that stop, in that direction, at about that time of day), of its route at that stop,
of its route, of its kind of vehicle, or else the prior.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, Int64s, UInt8s, owners
from planner.graph.clock import DAY_SECONDS
from planner.graph.columns import Texts, check, column, empty_columns, index, texts
from planner.graph.timetable import FIRST_DAY, LAST_DAY, VEHICLES, Timetable
from planner.uncertainty.ranks import RANKS

LEVELS = ("kind of vehicle", "route", "route and stop", "route, stop and time of day")
BY_VEHICLE, BY_ROUTE, BY_STOP, BY_TIME = range(len(LEVELS))
# A call that a new edition moves by no more than this is still the same service.
SAME_SERVICE_SECONDS = 600


@dataclass(frozen=True, eq=False)
class TransitModel:
    """Rows of delays by rank, and the calls that each is for. Parts of a key may be -1."""

    route_feed: Texts = texts("route")
    route_id: Texts = texts("route")
    stop_id: Texts = texts("stop")

    row_level: UInt8s = column("u1", "row", high=BY_TIME)
    row_vehicle: UInt8s = column("u1", "row", high=len(VEHICLES) - 1)
    row_route: Int32s = index("row", "route", optional=True)
    row_stop: Int32s = index("row", "stop", optional=True)
    row_next_stop: Int32s = index("row", "stop", optional=True)
    row_time: Int32s = column("i4", "row", low=-1, high=DAY_SECONDS)

    row_arrival: Array = column("i2", "row", width=RANKS)
    row_departure: Array = column("i2", "row", width=RANKS)
    row_cancelled: Array = column("f4", "row", low=0, high=1)

    day: Int32s = column("i4", "day", low=FIRST_DAY, high=LAST_DAY)  # those learned from

    @classmethod
    def empty(cls) -> TransitModel:
        """The model that leaves everything to the priors."""
        return cls(**empty_columns(cls))

    def check(self) -> None:
        """Raise `ValueError` unless the model is safe to search with."""
        check(self)
        for delays in (self.row_arrival, self.row_departure):
            if (delays[:, 1:] < delays[:, :-1]).any():
                raise ValueError("delays fall with their rank")

    def rows_of(self, timetable: Timetable) -> Int32s:
        """The row of each call of a timetable, or -1 where the prior holds."""
        found = np.full(len(timetable.call_stop), -1, np.int32)
        if len(self.row_level) == 0:
            return found
        known_stop = {name: at for at, name in enumerate(self.stop_id)}
        stop = np.array([known_stop.get(name, len(known_stop)) for name in timetable.stop_id])
        calls = CallKeys.of(timetable)
        calls = calls._replace(
            route=self._routes_of(timetable)[calls.route],
            stop=stop[calls.stop],
            next_stop=np.append(stop, -1)[calls.next_stop],
        )
        own = CallKeys(
            self.row_vehicle, self.row_route, self.row_stop, self.row_next_stop, self.row_time
        )
        both = CallKeys(*(np.concatenate(pair) for pair in zip(own, calls, strict=True)))
        for level in range(len(LEVELS)):
            rows = np.flatnonzero(self.row_level == level)
            if len(rows):
                place = both.places(level)
                near = _nearest(place[rows], place[len(self.row_level) :])
                found = np.where(near >= 0, rows[near], found)
        return found.astype(np.int32)

    def _routes_of(self, timetable: Timetable) -> Array:
        """A feed's name tells equal ids apart, but a later edition may have another name."""
        named = {key: at for at, key in enumerate(zip(self.route_feed, self.route_id, strict=True))}
        feeds, known_feeds = list(timetable.feed_name), set(self.route_feed)
        by_id: dict[str, list[int]] = {}
        for (feed, route), at in named.items():
            if feed not in feeds:
                by_id.setdefault(route, []).append(at)
        unknown = len(named)

        def find(feed: str, route: str) -> int:
            if feed in known_feeds:
                return named.get((feed, route), unknown)
            return by_id[route][0] if len(by_id.get(route, ())) == 1 else unknown

        pairs = zip(timetable.route_feed, timetable.route_id, strict=True)
        return np.array([find(feeds[feed], route) for feed, route in pairs])


class CallKeys(NamedTuple):
    """What calls are grouped by. The next stop tells the direction, and is -1 at the end."""

    vehicle: Array
    route: Array
    stop: Array
    next_stop: Array
    time: Array  # of day

    @classmethod
    def of(cls, timetable: Timetable) -> CallKeys:
        """The keys of every call."""
        route = timetable.trip_route[owners(timetable.first_call)]
        next_stop = np.roll(timetable.call_stop, -1)
        next_stop[timetable.first_call[1:] - 1] = -1
        time = timetable.call_arrival % DAY_SECONDS
        return cls(timetable.route_vehicle[route], route, timetable.call_stop, next_stop, time)

    def places(self, level: int) -> Int64s:
        """Numbers that lie close together just where calls are alike at a level."""
        group = self.vehicle.astype(np.int64)
        for part in self[1 : (1, 2, 4, 4)[level]]:
            group = np.unique(group << 32 | part + 1, return_inverse=True)[1]
        places: Int64s = group * 2 * DAY_SECONDS + (self.time if level == BY_TIME else 0)
        return places


def _nearest(known: Int64s, wanted: Int64s) -> Int64s:
    """The position of the closest known place, or -1 if it is another service."""
    order = np.argsort(known)
    after = known[order].searchsorted(wanted)
    before, after = order[(after - 1).clip(min=0)], order[after.clip(max=len(known) - 1)]
    closer = np.where(abs(known[before] - wanted) <= abs(known[after] - wanted), before, after)
    return np.where(abs(known[closer] - wanted) <= SAME_SERVICE_SECONDS, closer, -1)
