"""`route`'s journey for each cell of a matrix. Cells share what searches and legs they can."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from planner.arrays import Array
from planner.errors import NoJourney
from planner.graph.geo import short_distance_m
from planner.queries.context.request import Request
from planner.queries.inputs.places import Place, point
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.journeys.transit_search import Itinerary, TransitSearch
from planner.queries.matrices.request import MatrixRequest, Points
from planner.queries.matrices.shared_legs import SharedLegs, SharingWriter
from planner.queries.matrices.shared_search import SharedSearch, shares_searches
from planner.queries.route import best_journey
from planner.results.journey import Journey
from planner.solvers.transit.many_journeys import NO_CHAIN, TRANSFER
from planner.solvers.transit.transit_dijkstra import NEVER

_FEWEST_SHARING = 6  # For fewer targets, a search towards each is quicker than one to all stops.


class CellJourneys:
    """The journeys of one matrix request. They may lack the notes that no leg has."""

    def __init__(self, request: MatrixRequest) -> None:
        self._request = request

    @cached_property
    def shared(self) -> SharedLegs:
        """For options under which `shares_searches` holds."""
        return SharedLegs(self._request, SharedSearch(self._request))

    def prepare(self) -> None:
        """Make what `from_source` shares, before several threads need it."""
        if self._can_share:
            _ = self.shared

    def single(self, source: int, target: int, time: int) -> Journey | None:
        """One journey, by searches of its own."""
        request, options = self._pair(source, target, time), self._request.options
        with suppress(NoJourney):
            if request is not None and options.uses_transit and options.reliability is None:
                return TransitQuery(request).journeys()[0]
            return request and best_journey(request)
        return None

    def from_source(self, source: int, targets: Array) -> Iterator[Journey | None]:
        """The journey between a source and each of some targets, at the asked time."""
        if not self._can_share:
            return (self.single(source, each, self._request.time) for each in targets.tolist())
        if len(targets) < _FEWEST_SHARING:
            return (self._towards(source, each) for each in targets.tolist())
        return self._to_all(source, targets)

    def writer(self, source: int, target: int) -> LegWriter:
        """The writer of a cell whose places are both on the network."""
        request = self._pair(source, target, self._request.time)
        assert request is not None
        return SharingWriter(request, self.shared.ends(request, source, target), self.shared)

    @cached_property
    def _can_share(self) -> bool:
        """On a date without service of its own, `route` judges each journey by its rides."""
        request = self._request
        is_shared = shares_searches(request.options)
        return is_shared and request.context.check_date(request.time).has_own_service

    def _towards(self, source: int, target: int) -> Journey | None:
        search, time = self.shared.search, self._request.time
        if (request := self._pair(source, target, time)) is None:
            return None
        if search.may_walk(short_distance_m(*request.origin[1:3], *request.destination[1:3])):
            return self.single(source, target, time)
        ends = self.shared.ends(request, source, target)
        with search.service.labels.lend() as labels:
            found = TransitSearch(request, search.service, ends, labels)
            best = next(found.itineraries(request.options.max_duration, by_rides=False), None)
        return best and SharingWriter(request, ends, self.shared).journey(best)

    def _to_all(self, source: int, targets: Array) -> Iterator[Journey | None]:
        request, search, time = self._request, self.shared.search, self._request.time
        walks, schedule = search.walks(source), search.service.schedule
        chains = search.chains(walks, targets, time, request.options.max_duration)
        seconds = dict(zip(walks.stops.stop.tolist(), walks.stops.seconds.tolist(), strict=True))
        for target, chain, link in zip(targets.tolist(), chains.chain, chains.link, strict=True):
            if chain == NO_CHAIN:
                is_walked = walks.direct_seconds[target] != NEVER
                yield self.single(source, target, time) if is_walked else None
                continue
            events = chains.rides[chain, : chains.ride_count[chain], :TRANSFER].tolist()
            access = search.target_stops.seconds.item(link)
            if request.is_forward:
                access = seconds[chains.stops.item(chain, 0)]
            departure = schedule.origin + schedule.forward.departure.item(events[0][0]) - access
            itinerary = Itinerary(departure, tuple(Ride(*each) for each in events))
            yield self.writer(source, target).journey(itinerary)

    def _pair(self, source: int, target: int, time: int) -> Request | None:
        request = self._request
        places = _place(request.sources, source), _place(request.targets, target)
        origin, destination = places[:: request.direction]
        if origin is None or destination is None:
            return None
        context, options = request.context, request.options
        return Request(context, origin, destination, time, request.direction, options)


def _place(points: Points, at: int) -> Place | None:
    lat, lon = points.lat.item(at), points.lon.item(at)
    return None if math.isnan(lat + lon) else point(lat, lon)
