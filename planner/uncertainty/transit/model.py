"""The learned delays of transit, keyed so that they outlive an edition of the feed.

No key holds a trip's id. A call takes the most specific row that there is: that of its *service*
(the route at that stop, in that direction, at about that time of day), of its route at that stop,
of its route, of the routes with its name, of its kind of vehicle, or else the prior.

At every level, first stops have rows of their own. So have last stops, which share with the stops
between where only one of the two was observed. A model that has seen both weekdays and weekends
has rows for each.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, Int64s, UInt8s, owners
from planner.errors import LeavebyWarning
from planner.graph.clock import DAY_SECONDS
from planner.graph.columns import Texts, check, column, empty_columns, index, texts
from planner.graph.transit.timetable import FIRST_DAY, LAST_DAY, VEHICLES, Timetable
from planner.uncertainty.transit.ranks import BETWEEN, FIRST_STOP, LAST_STOP, RANKS

LEVELS = ("kind of vehicle", "line name", "route", "route and stop", "route, stop and time of day")
BY_VEHICLE, BY_LINE, BY_ROUTE, BY_STOP, BY_TIME = range(len(LEVELS))
# A call that a new edition moves by no more than this is still the same service.
SAME_SERVICE_SECONDS = 600
EVERY_DAY, WEEKDAYS, WEEKENDS = range(3)


@dataclass(frozen=True, eq=False)
class TransitModel:
    """Rows of delays by rank, each with the keys of one of the calls that it is for."""

    route_feed: Texts = texts("route")
    route_id: Texts = texts("route")
    route_name: Texts = texts("route")
    stop_id: Texts = texts("stop")

    row_level: UInt8s = column("u1", "row", high=BY_TIME)
    row_vehicle: UInt8s = column("u1", "row", high=len(VEHICLES) - 1)
    row_route: Int32s = index("row", "route")
    row_stop: Int32s = index("row", "stop")
    row_next: Int32s = index("row", "stop", optional=True)
    row_time: Int32s = column("i4", "row", low=0, high=DAY_SECONDS)
    row_first: UInt8s = column("u1", "row", high=1, since=2)  # whether for first stops
    row_days: UInt8s = column("u1", "row", high=WEEKENDS, since=2)

    row_arrival: Array = column("i2", "row", width=RANKS)
    row_departure: Array = column("i2", "row", width=RANKS)
    row_cancelled: Array = column("f4", "row", low=0, high=1)

    day: Int32s = column("i4", "day", low=FIRST_DAY, high=LAST_DAY)  # those learned from
    # At most one entry: the share of days on which all runs have the same rank.
    lockstep: Array = column("f4", "lockstep", low=0, high=1, since=2)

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

    @property
    def lockstep_share(self) -> float:
        """The share of days on which all runs are early or late together."""
        return float(self.lockstep.max(initial=0))

    @property
    def tells_weekends(self) -> bool:
        """Whether weekends have other rows than weekdays."""
        return bool(self.row_days.any())

    def rows_of(self, timetable: Timetable, days: int = WEEKDAYS) -> Int32s:
        """The row of each call of a timetable on some kind of day, or -1 where the prior holds."""
        found = np.full(len(timetable.call_stop), -1, np.int32)
        if len(self.row_level) == 0:
            return found
        calls, line = CallKeys.of(timetable), _positions(timetable.route_name, self.route_name)
        stop = _positions(timetable.stop_id, self.stop_id)
        calls = calls._replace(
            line=line[calls.route],
            route=self._routes_of(timetable)[calls.route],
            stop=stop[calls.stop],
            next_stop=np.append(stop, -1)[calls.next_stop],
            is_first=calls.is_first & self.row_first.any(),
        )
        own_line = _positions(self.route_name, self.route_name)[self.row_route]
        own = CallKeys(
            self.row_vehicle,
            own_line,
            self.row_route,
            self.row_stop,
            self.row_next,
            self.row_time,
            self.row_first > 0,
        )
        both = CallKeys._make(map(np.concatenate, zip(own, calls, strict=True)))
        applies = np.isin(self.row_days, (EVERY_DAY, days))
        for level in range(len(LEVELS)):
            rows = np.flatnonzero((self.row_level == level) & applies)
            if len(rows):
                place = both.places(level)
                wanted = place[len(self.row_level) :]
                row = rows[nearest(place[rows], wanted)]
                found = np.where(abs(place[row] - wanted) <= SAME_SERVICE_SECONDS, row, found)
        return found.astype(np.int32)

    def coverage(self, timetable: Timetable) -> dict[str, float]:
        """The share of a timetable's calls that take their row from each level, or from none."""
        kinds = (WEEKDAYS, WEEKENDS)[: 1 + self.tells_weekends]
        rows = [self.rows_of(timetable, days) for days in kinds]
        level = np.append(self.row_level + 1, 0)[rows].max(axis=0)
        shares = np.bincount(level, minlength=len(LEVELS) + 1) / len(level)
        return dict(zip(("assumed", *LEVELS)[::-1], shares[::-1].tolist(), strict=True))

    def warn_if_foreign(self, timetable: Timetable) -> None:
        """Warn if none of the observed routes is in a timetable."""
        if len(self.row_level) == 0 or len(timetable.route_id) == 0:
            return
        if not np.isin(self._routes_of(timetable), self.row_route).any():
            warnings.warn(
                f"None of the model's routes, such as {self.route_id[self.row_route[0]]!r}, is in "
                f"this timetable, whose ids look like {timetable.route_id[0]!r}. Delays are known "
                "by kind of vehicle at most. Is this the right model?",
                LeavebyWarning,
                stacklevel=3,
            )

    def _routes_of(self, timetable: Timetable) -> Array:
        """Each route's number here: by id and name, or else by a name or an id that one has.

        A feed's name tells equal ids apart, but a later edition may come under another name.
        """
        feeds = list(timetable.feed_name)
        kept = set(feeds) & set(self.route_feed)

        def keys(feed: str, route: str, name: str) -> list[tuple[str | None, ...]]:
            within = feed if feed in kept else None
            return [(within, route, name), (within, None, name), (within, route, None)]

        known, unknown = defaultdict(list), len(self.route_id)
        for at, route in enumerate(
            zip(self.route_feed, self.route_id, self.route_name, strict=True)
        ):
            for key in keys(*route):
                known[key].append(at)
        found = []
        for feed, *names in zip(
            timetable.route_feed, timetable.route_id, timetable.route_name, strict=True
        ):
            matches = [known[key] for key in keys(feeds[feed], *names) if key[1] or key[2]]
            found.append(next((each[0] for each in matches if len(each) == 1), unknown))
        return np.array(found)


class CallKeys(NamedTuple):
    """What calls are grouped by. The next stop tells the direction, and is -1 at the end."""

    vehicle: Array
    line: Array  # the first route of the same name
    route: Array
    stop: Array
    next_stop: Array
    time: Array  # of day
    is_first: Bools

    @classmethod
    def of(cls, timetable: Timetable) -> CallKeys:
        """The keys of every call."""
        route = timetable.trip_route[owners(timetable.first_call)]
        line = _positions(timetable.route_name, timetable.route_name)[route]
        stop, next_stop = timetable.call_stop, np.roll(timetable.call_stop, -1)
        next_stop[timetable.first_call[1:] - 1] = -1
        same = _positions(timetable.stop_id, timetable.stop_id)
        return cls(
            timetable.route_vehicle[route],
            line,
            route,
            same[stop],
            np.append(same, -1)[next_stop],
            timetable.call_arrival % DAY_SECONDS,
            np.roll(next_stop, 1) < 0,
        )

    def places(self, level: int) -> Int64s:
        """Numbers that lie close together just where calls are alike at a level."""
        at_stop = self.route, self.stop, self.next_stop
        group = 2 * self.vehicle.astype(np.int64) + self.is_first
        for part in ((), (self.line,), (self.route,), at_stop, at_stop)[level]:
            group = np.unique(group << 32 | part + 1, return_inverse=True)[1]
        within = self.time if level == BY_TIME else self.next_stop < 0
        places: Int64s = group * 2 * DAY_SECONDS + within
        return places

    @property
    def position(self) -> Array:
        """`FIRST_STOP`, `BETWEEN` or `LAST_STOP`."""
        return np.select([self.is_first, self.next_stop < 0], [FIRST_STOP, LAST_STOP], BETWEEN)


def kind_of_day(day: Array) -> Array:
    """`WEEKDAYS` or `WEEKENDS`, for days since 1970, which began on a Thursday."""
    return np.where((day + 3) % 7 < 5, WEEKDAYS, WEEKENDS)


def _positions(names: Texts, known: Texts) -> Int32s:
    """Where each name first is among the known ones, or else their number."""
    first = {name: at for at, name in reversed(list(enumerate(known)))}
    return np.array([first.get(name, len(known)) for name in names], np.int32)


def nearest(known: Array, wanted: Array) -> Int64s:
    """For each wanted number, the position of the closest known one."""
    order = np.argsort(known)
    after = known[order].searchsorted(wanted)
    before, after = order[(after - 1).clip(min=0)], order[after.clip(max=len(known) - 1)]
    is_closer = abs(known[before] - wanted) <= abs(known[after] - wanted)
    return np.asarray(np.where(is_closer, before, after))
