"""The rides of `route`'s journeys for many cells, with one search from each source."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s
from planner.graph.costs import FORWARD
from planner.graph.geo import travel_seconds
from planner.graph.streets.snapping import Sites
from planner.graph.transit.links import Links
from planner.queries.inputs.options import Options
from planner.queries.inputs.walk_limit import reach_cm
from planner.queries.matrices.request import MINUTE, MatrixRequest
from planner.solvers.streets.one_to_many import Targets
from planner.solvers.transit.many_journeys import (
    Chains,
    Outset,
    Ranked,
    TargetStops,
    TieScratch,
    rank_targets,
    trace_many,
)
from planner.solvers.transit.transit_dijkstra import (
    EARLIEST,
    NEVER,
    NO_END,
    DijkstraQuery,
    NearbyStops,
    new_labels,
)
from planner.threads import batches, in_threads

# So few are searched one by one, which lists their stops in the order that breaks `route`'s ties.
_SITES_AT_ONCE = 128


def shares_searches(options: Options) -> bool:
    """Whether journeys go by the timetable, and on foot at both ends."""
    on_foot = not any(options.vehicle_at(direction) for direction in (FORWARD, -FORWARD))
    return options.uses_transit and on_foot and options.reliability is None


class SourceWalks(NamedTuple):
    """The walks of one source."""

    stops: NearbyStops
    direct_cm: Int32s  # by target, or -1 beyond the limit
    direct_seconds: Int32s  # by target, or NEVER


class SharedSearch:
    """Holds what all sources share. Several threads may ask it at once."""

    def __init__(self, request: MatrixRequest) -> None:
        context, options, direction = request.context, request.options, request.direction
        self._request, self._on_foot = request, context.indexes.links(options.foot_mode)
        self.service = context.service(request.time, options, MINUTE * (request.window.minutes - 1))
        self._streets, self._travel = context.street_travel(
            "walk", direction, request.time, options
        )
        self.source_sites = self._streets.snap(*request.sources)
        self.target_sites = self._streets.snap(*request.targets)
        self._first_at_source, self._source_stops = self._near(self.source_sites, direction)
        self._first, self.target_stops = self._near(self.target_sites, -direction)
        longest = int(min(options.direct_walk_limit.seconds, options.max_duration))
        self._direct_cm = reach_cm(longest, options.walk_speed)

    def of_source(self, source: int) -> NearbyStops:
        """The stops within a walk of a source."""
        return _row(self._first_at_source, self._source_stops, source)

    def of_target(self, target: int) -> NearbyStops:
        """The stops within a walk of a target."""
        return _row(self._first, self.target_stops, target)

    def may_walk(self, metres: float) -> bool:
        """Whether places so far apart in a straight line might be within a direct walk."""
        return metres * self._streets.graph.least_cost_per_metre <= self._direct_cm + 1

    def walks(self, source: int) -> SourceWalks:
        """From a source to its stops, and all the way to the targets."""
        request, options = self._request, self._request.options
        site, limit = self.source_sites.take(slice(source, source + 1)), self._direct_cm + 0.5
        _, target, found = self._streets.one_to_many_each(
            self._travel, site, self._direct, 0, limit
        )
        cm, seconds = (np.full(len(request.targets.lat), none, np.int32) for none in (-1, NEVER))
        cm[target] = np.rint(found)
        seconds[target] = travel_seconds(cm[target], options.walk_speed)
        return SourceWalks(self.of_source(source), cm, seconds)

    def chains(self, walks: SourceWalks, targets: Array, time: int, longest: int) -> Chains:
        """The rides to each target that take at most `longest` seconds, and beat the walk."""
        direction, most_rides = self._request.direction, self._request.options.max_rides
        service, count = self.service, len(targets)
        start = direction * (time - service.schedule.origin)
        query = DijkstraQuery(EARLIEST, start, start + longest, most_rides)
        latest = start + np.minimum(walks.direct_seconds[targets] - 1, longest)
        asked = TargetStops(
            self._first, self.target_stops, targets.astype(np.int32), latest.astype(np.int32)
        )
        shapes = count, count, count, (count, most_rides, 3), (count, 2)
        chains = Chains(*(np.full(shape, -1, np.int32) for shape in shapes))
        found = self._trace(query, walks.stops, asked, chains) if most_rides else 0
        return Chains(chains.chain, chains.link, *(each[:found] for each in chains[2:]))

    def _trace(
        self, query: DijkstraQuery, near: NearbyStops, asked: TargetStops, chains: Chains
    ) -> int:
        service, direction, count = self.service, self._request.direction, len(asked.target)
        back, forward = service.pruned(-direction), service.pruned(FORWARD)
        stops, gates = len(forward.first_gate), forward.first_gate[-1]
        chain, event, *tied = np.empty((5, stops), np.int32)
        scratch = TieScratch(
            np.empty(stops, np.int64), chain, event, NearbyStops(*tied), np.empty(gates, np.int32)
        )
        ranked = Ranked(np.empty(count, np.int64), *np.empty((2, count), np.int32))
        with service.labels.lend() as labels:
            best = service.search(service.pruned(direction), query, (near, NO_END), labels).best
            transfers = service.transit(FORWARD).transfers
            outset = Outset(direction == FORWARD, query, near, best, back, forward, transfers)
            rank_targets(outset, asked, scratch, ranked)
            order = np.flatnonzero(ranked.ties)
            order = order[np.argsort(-scratch.rank[asked.links.stop[ranked.link[order]]])]
            while True:
                spare = labels[1], labels[2]
                if (found := trace_many(outset, asked, scratch, ranked, order, spare, chains)) >= 0:
                    return found
                size = 4 * max(len(each.store) for each in spare)
                labels[1:3] = (new_labels(forward, query.max_rides, size) for _ in spare)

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
