"""Writing the legs of many journeys, whose places are attached to the streets only once."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from planner.arrays import Array
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.streets.snapping import Sites
from planner.queries.access.access_egress import AccessEgress, JourneyEnd
from planner.queries.access.walks import Walks
from planner.queries.context.request import Request
from planner.queries.inputs.places import Place
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.matrices.request import MatrixRequest
from planner.queries.matrices.shared_search import SharedSearch
from planner.results.leg import Leg
from planner.solvers.transit.transit_dijkstra import NearbyStops

Value = TypeVar("Value")

_MOST_REMEMBERED = 20_000


class Memo(dict[Hashable, Any]):
    """Results by key, which are all forgotten when they grow many. Threads may share it."""

    def of(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value kept under `key`, or else a new one."""
        value: Value | None = self.get(key)
        if value is None:
            if len(self) >= _MOST_REMEMBERED:
                self.clear()
            value = self[key] = make()
        return value


class SharedLegs:
    """What the writers of one matrix request share."""

    def __init__(self, request: MatrixRequest, search: SharedSearch) -> None:
        self.search, self.legs, self._ends = search, Memo(), Memo()
        indexes, mode = request.context.indexes, request.options.foot_mode
        both = zip(list[Array](search.source_sites), list[Array](search.target_sites), strict=True)
        self._sites = Sites._make(map(np.concatenate, both))
        self._walks = Walks(indexes.links(mode), indexes.timetable, self._sites)

    def ends(self, request: Request, source: int, target: int) -> AccessEgress:
        """Both ends of the request of a cell."""

        def end(direction: int) -> JourneyEnd:
            place = source if direction == request.direction else target
            find = (
                self.search.of_source if direction == request.direction else self.search.of_target
            )
            return self._ends.of(
                (place, direction), lambda: _KnownEnd(request, direction, self._sites, find(place))
            )

        return _KnownEnds(end(FORWARD), end(BACKWARD), self._walks)


class _KnownEnd(JourneyEnd):
    """An end on foot. It does not depend on the other end of the request that it was made for."""

    def __init__(self, request: Request, direction: int, sites: Sites, stops: NearbyStops) -> None:
        self._stops = stops
        super().__init__(request, direction, sites)

    def walks(self, place: Place, site: Sites) -> NearbyStops:
        return self._stops


class _KnownEnds(AccessEgress):
    def __init__(self, access: JourneyEnd, egress: JourneyEnd, walks: Walks) -> None:
        self.access, self.egress, self.walks = access, egress, walks


class SharingWriter(LegWriter):
    """Writes each ride once, and searches the streets once for each walk."""

    def __init__(self, request: Request, ends: AccessEgress, shared: SharedLegs) -> None:
        super().__init__(request, shared.search.service, ends)
        self._shared, self._clock = shared, request.context.local

    def ride_legs(self, ride: Ride) -> list[Leg]:
        """As `LegWriter`'s. The list is shared."""
        write = super().ride_legs
        return self._shared.legs.of(ride, lambda: write(ride))

    def walk_legs(
        self, start: Place | int, end: Place | int, time: int, seconds: int, cm: int
    ) -> list[Leg]:
        """As `LegWriter`'s: those of the first time that the walk was made, moved in time."""
        write = super().walk_legs
        ends = (each[1:3] if isinstance(each, Place) else each for each in (start, end))
        then, legs = self._shared.legs.of(
            (*ends, seconds, cm), lambda: (time, write(start, end, time, seconds, cm))
        )
        if then == time:
            return list(legs)
        return [
            replace(
                leg,
                departure=self._clock(leg.departure.timestamp() + time - then),
                arrival=self._clock(leg.arrival.timestamp() + time - then),
            )
            for leg in legs
        ]
