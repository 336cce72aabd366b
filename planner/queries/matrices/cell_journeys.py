"""`route`'s journey for each cell of a matrix. Cells share what searches and legs they can."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from planner.errors import NoJourney
from planner.queries.context.request import Request
from planner.queries.inputs.places import Place, point
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.journeys.transit_search import Itinerary
from planner.queries.matrices.request import MatrixRequest, Points
from planner.queries.matrices.shared_legs import SharedLegs, SharingWriter
from planner.queries.matrices.shared_search import (
    DirectWalks,
    Question,
    SharedSearch,
    shares_searches,
)
from planner.queries.route import best_journey
from planner.results.journey import Journey
from planner.solvers.transit.many_journeys import NO_CHAIN, TRANSFER, Chains
from planner.solvers.transit.transit_dijkstra import NEVER


class CellJourneys:
    """The journeys of one matrix request. They may lack the notes that no leg has."""

    def __init__(self, request: MatrixRequest) -> None:
        self._request = request

    @cached_property
    def shared(self) -> SharedLegs:
        """For options under which `shares_searches` holds."""
        return SharedLegs(self._request, SharedSearch(self._request))

    def prepare(self) -> None:
        """Make what `journeys` shares, before several threads need it."""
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

    def journeys(self, questions: Sequence[Question]) -> Iterator[Journey | None]:
        """The journey to each target of each question. All are at the request's own time."""
        if not self._can_share:
            for source, targets, time in questions:
                yield from (self.single(source, target, time) for target in targets.tolist())
            return
        for question, answer in zip(questions, self.shared.search.answers(questions), strict=True):
            yield from self._written(question, *answer)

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

    def _written(
        self, question: Question, walks: DirectWalks, chains: Chains
    ) -> Iterator[Journey | None]:
        request, search, (source, targets, time) = self._request, self.shared.search, question
        near, schedule = search.of_source(source), search.service.schedule
        seconds = dict(zip(near.stop.tolist(), near.seconds.tolist(), strict=True))
        cells = zip(targets.tolist(), chains.chain, chains.link, walks.seconds, strict=True)
        for target, chain, link, walked in cells:
            if chain == NO_CHAIN:
                yield None if walked == NEVER else self.single(source, target, time)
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
