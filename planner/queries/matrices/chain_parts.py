"""The parts of journeys by the timetable, summed from their rides without writing their legs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph.costs import FORWARD
from planner.graph.geo import travel_seconds
from planner.queries.inputs.places import Place, point
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.matrices.cell_journeys import CellJourneys
from planner.queries.matrices.leg_lengths import RideLengths, cm_to_sail
from planner.queries.matrices.request import MatrixRequest
from planner.queries.matrices.shared_legs import Memo
from planner.queries.matrices.shared_search import DirectWalks, Question
from planner.results.journey_parts import JourneyParts
from planner.results.leg import Leg
from planner.solvers.transit.many_journeys import NO_CHAIN, Chains
from planner.solvers.transit.transit_dijkstra import NEVER

_Writer = Callable[[], LegWriter]


class ChainParts:
    """`JourneyParts.of` for many targets at once.

    The ends of walks are numbered: first the stops, then the sources, then the targets.
    """

    def __init__(self, request: MatrixRequest, journeys: CellJourneys) -> None:
        self._request, self._journeys, self._measured = request, journeys, Memo()
        self.search = journeys.shared.search
        indexes, service = request.context.indexes, self.search.service
        table, self._schedule = indexes.timetable, service.schedule
        self._transfers = service.transit(FORWARD).transfers
        self._lengths: RideLengths = request.context.derived.get(
            ("ride lengths", service.schedule_key), partial(RideLengths.of, table, self._schedule)
        )
        every = zip((table.stop_lat, table.stop_lon), request.sources, request.targets, strict=True)
        self._lat, self._lon = map(np.concatenate, every)
        graph = indexes.street_router(request.options.foot_mode).graph
        self._to_sail = cm_to_sail(graph, self._lat, self._lon)
        self._stop_count, self._call_stop = len(table.stop_lat), table.call_stop

    def parts(self, questions: Sequence[Question]) -> Iterator[Float64s]:
        """For each question, [part, target], with NaN where there is no journey."""
        for question, answer in zip(questions, self.search.answers(questions), strict=True):
            yield self._parts(question, *answer)

    def _parts(self, question: Question, walks: DirectWalks, chains: Chains) -> Float64s:
        request, step = self._request, self._request.direction
        source, targets, time = question
        found = np.full((len(JourneyParts._fields), len(targets)), np.nan)
        rode = chains.chain != NO_CHAIN
        walked = ~rode & (walks.seconds != NEVER)
        if not (answered := rode | walked).any():
            return found
        writer = partial(self._journeys.writer, source, int(targets[answered.argmax()]))
        here = self._stop_count + source
        there = self._stop_count + len(request.sources.lat) + targets

        seconds, cm = walks.seconds[walked], walks.cm[walked]
        metres = self._walk_metres((np.full(len(cm), here), there[walked])[::step], cm, writer)
        none = np.zeros(len(cm))
        found[:, walked] = none, seconds, none, none, none, none, none, metres
        if not rode.any():
            return found

        boards, alights, riding, transferring, metres = self._between_stops(chains, writer)
        near_stop, far_stop = chains.stops.T[::step]
        stops = self.search.of_source(source)
        link_of = np.empty(self._stop_count, np.int32)
        link_of[stops.stop] = np.arange(len(stops.stop))
        _, near, cm = (each[link_of[near_stop]] for each in stops)
        metres += self._walk_metres((np.full(len(cm), here), near_stop)[::step], cm, writer)
        origin = self._schedule.origin
        first_wait = step * ((boards if request.is_forward else alights) - (time - origin)) - near
        waiting = alights - boards - riding - transferring

        chain, link = chains.chain[rode], chains.link[rode]
        _, far, cm = (each[link] for each in self.search.target_stops)
        metres = metres[chain] + self._walk_metres(
            (far_stop[chain], there[rode])[::step], cm, writer
        )
        access, egress = (near[chain], far)[::step]
        between = waiting[chain], riding[chain], transferring[chain]
        found[:, rode] = (
            first_wait[chain],
            access,
            *between,
            egress,
            chains.ride_count[chain],
            metres,
        )
        return found

    def _between_stops(self, chains: Chains, writer: _Writer) -> tuple[Array, ...]:
        """By chain: first departure, last arrival, seconds aboard and in transfers, and metres."""
        times, transfers, count = self._schedule.forward, self._transfers, chains.ride_count
        boarded, alighted, transfer = chains.rides[chains.rides[:, :, 0] >= 0].T
        last = np.cumsum(count) - 1
        first = last - count + 1
        leaves, arrives = times.departure[boarded], times.arrival[alighted]
        metres = self._lengths.metres(boarded, alighted)
        for at in np.flatnonzero(np.isnan(metres)).tolist():
            metres[at] = _length(writer().ride_legs(Ride(int(boarded[at]), int(alighted[at]))))

        before = np.flatnonzero(transfer >= 0)
        row, walking = transfer[before], np.zeros(len(transfer), np.int32)
        cm, gap = transfers.walk_cm[row], leaves[before + 1] - arrives[before]
        allowed = np.where(transfers.timed[row], gap, transfers.seconds[row])
        walking[before] = np.minimum(travel_seconds(cm, self._request.options.walk_speed), allowed)
        events = alighted[before], boarded[before + 1]
        stops = tuple(self._call_stop[self._schedule.event_call[each]] for each in events)
        metres[before] += self._walk_metres(stops, cm, writer)
        sums = (np.add.reduceat(each, first) for each in (arrives - leaves, walking, metres))
        return leaves[first], arrives[last], *sums

    def _walk_metres(self, ends: tuple[Array, ...], cm: Array, writer: _Writer) -> Float64s:
        """A walk that might take a ferry is measured by its legs."""
        start, end = ends
        metres: Float64s = cm / 100

        def measure(start: int, end: int, cm: int) -> float:
            seconds = int(travel_seconds(cm, self._request.options.walk_speed))
            places, time = (self._place(start), self._place(end)), self._request.time
            return _length(writer().walk_legs(*places, time, seconds, cm))

        for at in np.flatnonzero(self._to_sail[start] + self._to_sail[end] <= cm).tolist():
            walk = start.item(at), end.item(at), cm.item(at)
            metres[at] = self._measured.of(walk, partial(measure, *walk))
        return metres

    def _place(self, end: int) -> Place | int:
        return end if end < self._stop_count else point(self._lat[end], self._lon[end])


def _length(legs: Iterable[Leg]) -> float:
    return sum(leg.distance for leg in legs)
