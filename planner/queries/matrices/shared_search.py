"""The rides of `route`'s journeys for many cells, with one search from each source."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s
from planner.cache import Spares
from planner.graph.costs import FORWARD
from planner.graph.geo import distances_m, travel_seconds
from planner.graph.streets.snapping import Sites
from planner.graph.transit.links import Links
from planner.queries.inputs.options import Options
from planner.queries.inputs.walk_limit import reach_cm
from planner.queries.matrices.request import MINUTE, MatrixRequest
from planner.solvers.raptor.lanes import LANES
from planner.solvers.raptor.rounds import LinkTimes, RaptorBatch, new_lane_labels, raptor
from planner.solvers.streets.one_to_many import Targets
from planner.solvers.transit.many_journeys import (
    RANKS_PER_SECOND,
    Chains,
    Outset,
    Ranked,
    TargetStops,
    TieScratch,
    rank_targets,
    trace_many,
)
from planner.solvers.transit.transit_dijkstra import (
    ARRIVED,
    EARLIEST,
    NEVER,
    READY,
    DijkstraQuery,
    Labels,
    NearbyStops,
    new_labels,
)
from planner.threads import batches, in_threads

# So few are searched one by one, which lists their stops in the order that breaks `route`'s ties.
_SITES_AT_ONCE = 128
_FEW_TARGETS = 100  # Among more, one is nearly always within a walk.
_FIRST_STORE = 4096  # Corridors are narrow.


def shares_searches(options: Options) -> bool:
    """Whether journeys go by the timetable, and on foot at both ends."""
    on_foot = not any(options.vehicle_at(direction) for direction in (FORWARD, -FORWARD))
    return options.uses_transit and on_foot and options.reliability is None


class Question(NamedTuple):
    """From one source at one moment to some targets."""

    source: int
    targets: Array
    time: int


class DirectWalks(NamedTuple):
    """By asked target, the walk all the way."""

    cm: Int32s
    seconds: Int32s  # NEVER beyond the limit


class SharedSearch:
    """Holds what all sources share. Several threads may ask it at once."""

    def __init__(self, request: MatrixRequest) -> None:
        context, options, direction = request.context, request.options, request.direction
        self._request, self._on_foot = request, context.indexes.links(options.foot_mode)
        span = MINUTE * (request.window.minutes - 1)
        self.service = context.service(request.time, options, span)
        self._streets, self._travel = context.street_travel(
            "walk", direction, request.time, options
        )
        self.source_sites = self._streets.snap(*request.sources)
        self.target_sites = self._streets.snap(*request.targets)
        self._first_at_source, self._source_stops = self._near(self.source_sites, direction)
        self._first, self.target_stops = self._near(self.target_sites, -direction)
        longest = int(min(options.direct_walk_limit.seconds, options.max_duration))
        self._direct_cm = reach_cm(longest, options.walk_speed)
        service, self._origin = self.service, self.service.schedule.origin
        back, horizon = service.pruned(-direction), options.max_duration + span
        self._graphs = back, service.pruned(FORWARD), service.transit(FORWARD).transfers
        # By the number of rides, since a search spends time on every number that its labels allow.
        self._tie_labels = Spares[dict[int, tuple[Labels, Labels]]](dict)
        self._lane_labels = Spares(
            partial(new_lane_labels, service.pruned(direction), back.transfers, horizon)
        )

    def of_source(self, source: int) -> NearbyStops:
        """The stops within a walk of a source."""
        return _row(self._first_at_source, self._source_stops, source)

    def of_target(self, target: int) -> NearbyStops:
        """The stops within a walk of a target."""
        return _row(self._first, self.target_stops, target)

    def answers(self, questions: Sequence[Question]) -> Iterator[tuple[DirectWalks, Chains]]:
        """For each question, the walks all the way, and the rides that beat them."""
        for some in batches(len(questions), LANES):
            bests = self._best_labels(questions[some])
            for question, best in zip(questions[some], bests, strict=True):
                walks = self._walks(question)
                yield walks, self._chains(question, walks, best)

    def _walks(self, question: Question) -> DirectWalks:
        source, targets, _ = question
        site, sites = self.source_sites.take(slice(source, source + 1)), self.target_sites
        cm = np.full(len(sites.lat), -1, np.int32)
        if len(targets) > _FEW_TARGETS or self._may_walk(site, targets):
            _, target, found = self._streets.one_to_many_each(
                self._travel, site, self._direct, 0, self._direct_cm + 0.5
            )
            cm[target] = np.rint(found)
        cm = cm[targets]
        seconds = travel_seconds(cm, self._request.options.walk_speed)
        return DirectWalks(cm, np.where(cm < 0, NEVER, seconds))

    def _may_walk(self, site: Sites, targets: Array) -> bool:
        sites = self.target_sites
        metres = distances_m(sites.lat[targets], sites.lon[targets], site.lat, site.lon)
        least_cm = 0.999 * metres * self._streets.graph.least_cost_per_metre
        return bool((least_cm <= self._direct_cm + 1).any())

    def _best_labels(self, questions: Sequence[Question]) -> Iterator[Int32s]:
        """For each question, `Labels.best` of a search without an end: RAPTOR's, round by round."""
        options, direction = self._request.options, self._request.direction
        transit, lanes = self.service.pruned(direction), len(questions)
        starts = np.array([self._label(each.time) for each in questions])
        base, sources = int(starts.min()), np.array([each.source for each in questions], np.int32)
        access = LinkTimes(self._first_at_source, *self._source_stops[:2])
        horizon = int(starts.max()) - base + options.max_duration
        batch = RaptorBatch(base, horizon, 0, access, sources, (starts - base).astype(np.int32))
        with self._lane_labels.lend() as labels:
            shape = lanes, options.max_rides + 1, len(labels.ready), 2
            best = np.full(shape, labels.unreached, labels.ready.dtype)
            for rides in range(options.max_rides):
                raptor(transit, batch._replace(rides_done=rides, max_rides=rides + 1), labels)
                best[:, rides, :, READY] = labels.ready[:, :lanes].T
                best[:, rides + 1, :, ARRIVED] = labels.arrived[:, :lanes].T
        best[:, -1, :, READY] = 0  # No round finds these, so they rule nothing out.
        for own in best.reshape(lanes, shape[1], -1):
            widened = own.astype(np.int32) + np.int32(base)
            widened[own == labels.unreached] = NEVER
            yield widened

    def _label(self, time: int) -> int:
        return self._request.direction * (time - self._origin)

    def _chains(self, question: Question, walks: DirectWalks, best: Int32s) -> Chains:
        options, (source, targets, time) = self._request.options, question
        start, longest = self._label(time), options.max_duration
        most_rides, count = options.max_rides, len(targets)
        query = DijkstraQuery(EARLIEST, start, start + longest, most_rides)
        latest = start + np.minimum(walks.seconds - 1, longest)
        asked = TargetStops(
            self._first, self.target_stops, targets.astype(np.int32), latest.astype(np.int32)
        )
        shapes = count, count, count, (count, most_rides, 3), (count, 2)
        chains = Chains(*(np.full(shape, -1, np.int32) for shape in shapes))
        is_forward, near = self._request.is_forward, self.of_source(source)
        found = self._trace(Outset(is_forward, query, near, best, *self._graphs), asked, chains)
        return Chains(chains.chain, chains.link, *(each[:found] for each in chains[2:]))

    def _trace(self, outset: Outset, asked: TargetStops, chains: Chains) -> int:
        forward, count = outset.forward, len(asked.target)
        stops, gates = len(forward.first_gate), forward.first_gate[-1]
        chain, event, *tied = np.empty((5, stops), np.int32)
        scratch = TieScratch(
            np.empty(stops, np.int64), chain, event, NearbyStops(*tied), np.empty(gates, np.int32)
        )
        ranked = Ranked(np.empty(count, np.int64), *np.empty((2, count), np.int32))
        rank_targets(outset, asked, scratch, ranked)
        order = np.flatnonzero(ranked.ties)
        order = order[np.argsort(-scratch.rank[asked.links.stop[ranked.link[order]]])]
        rides_to, total = ranked.rank[order] % RANKS_PER_SECOND, 0
        with self._tie_labels.lend() as labels:
            for rides in np.flatnonzero(np.bincount(rides_to)).tolist():
                own = order[rides_to == rides]
                room = Chains(chains.chain, chains.link, *(each[total:] for each in chains[2:]))
                trace = partial(trace_many, outset, asked, scratch, ranked, own)
                while rides not in labels or (found := trace(labels[rides], room)) < 0:
                    size = 4 * len(labels[rides][0].store) if rides in labels else _FIRST_STORE
                    labels[rides] = (
                        new_labels(forward, rides, size),
                        new_labels(forward, rides, size),
                    )
                chains.chain[own] += total
                total += found
        return total

    @cached_property
    def _direct(self) -> Targets:
        return self._streets.targets(self.target_sites, self._request.direction)

    def _near(self, sites: Sites, direction: int) -> tuple[Int32s, NearbyStops]:
        options = self._request.options

        def near(some: slice) -> Links:
            return self._on_foot.near(sites.take(some), direction, options.walk_limit.cm)

        pieces = batches(len(sites.lat), _SITES_AT_ONCE) or [slice(0, 0)]
        first, stop, cm = Links.stacked(list(in_threads(near, pieces)))
        return first, NearbyStops(stop, travel_seconds(cm, options.walk_speed), cm)


def _row(first: Int32s, links: NearbyStops, place: int) -> NearbyStops:
    return NearbyStops._make(each[first[place] : first[place + 1]] for each in links)
