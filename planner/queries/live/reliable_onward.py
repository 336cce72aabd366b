"""The calibrated method for a traveller who is under way: the rides that promise the most."""

from collections.abc import Callable

import numpy as np

from planner.arrays import Array, Int32s, Int64s, group_by, items_of
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.live.onward_rides import Onward, ReadyTimes
from planner.queries.reliable.search_context import SearchContext, ride_counts, widening
from planner.results.journey import Journey
from planner.solvers.calibrated.plan_scores import Goal, reliable_arrivals
from planner.solvers.rider.random_transit import NO_EVENT
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.ranks import RANK_EDGE

# Plans, when the rider is ready for the first ride of each, and the caller's mark for each.
_Candidates = tuple[Int32s, Array, Array]
_LONG_BEFORE = 3600  # A vehicle that one is on cannot be missed.


class ReliableOnward:
    """Searches from `ReadyTimes`. `usual` is the earliest way on by the expected times."""

    def __init__(self, query: TransitQuery, usual: Journey) -> None:
        self._search, self._least = SearchContext(query, usual), query.seconds_to(usual)
        self._ends, self._network = self._search.ends, self._search.network
        assert query.request.options.reliability is not None
        self._probability = query.request.options.reliability

    def from_street(self, ready: ReadyTimes, limit: int, most_rides: int) -> Onward | None:
        """The rides with the earliest reliable arrival by `limit`."""

        def candidates(span: tuple[int, int]) -> _Candidates:
            plans, link = self._plans(ready, span, most_rides)
            return plans, ready.time[link], ready.source[link]

        return self._best(candidates, limit)

    def from_aboard(
        self, exits: Int32s, ready: ReadyTimes, limit: int, most_rides: int
    ) -> Onward | None:
        """The same after one of `exits`, the rides that end the present one. It is the source."""
        delays = self._network.delays
        rank = RANK_EDGE.searchsorted(self._probability) - 1
        late = delays.rows.arrival[delays.row[exits[ready.source, 1]], rank].clip(min=0)

        def candidates(span: tuple[int, int]) -> _Candidates:
            # The search takes its start as certain, so it also starts from a bad day's times.
            found = [
                self._plans(ready._replace(time=time), span, most_rides)
                for time in (ready.time, ready.time + late)
            ]
            source = np.concatenate([np.arange(len(exits)), *(ready.source[at] for _, at in found)])
            width = 1 + max(each.shape[1] for each, _ in found)
            plans, filled = np.full((len(source), width, 2), NO_EVENT, np.int32), len(exits)
            plans[:, 0] = exits[source]
            for each, _ in found:
                plans[filled : filled + len(each), 1 : 1 + each.shape[1]] = each
                filled += len(each)
            return plans, self._search.boarding_times(plans) - _LONG_BEFORE, source

        best = self._best(candidates, limit)
        return best and best._replace(rides=best.rides[1:])

    def _plans(
        self, ready: ReadyTimes, span: tuple[int, int], most_rides: int
    ) -> tuple[Int32s, Array]:
        """Plans, each with a ready time from which its first vehicle is due to be caught."""
        search, network = self._search, self._network
        if most_rides <= 0:
            return np.zeros((0, 1, 2), np.int32), np.zeros(0, np.int64)
        access = np.full(len(self._ends.access), NEVER, np.int32)
        np.minimum.at(access, network.gate_stop[ready.gate], ready.time - span[0])
        search.ends = self._ends._replace(access=access)
        plans = search.plans(span)
        plans = plans[ride_counts(plans) <= most_rides, :most_rides]
        gate = network.transit.patterns.slot_gate[network.event_slot[plans[:, 0, 0]]]
        first, order = group_by(ready.gate.astype(np.int32), len(network.gate_stop))
        link, plan = items_of(first, gate)
        in_time = ready.time[order[link]] <= search.boarding_times(plans)[plan]
        return plans[plan[in_time]], order[link[in_time]]

    def _best(
        self, candidates: Callable[[tuple[int, int]], _Candidates], limit: int
    ) -> Onward | None:
        search = self._search
        for seconds in widening(self._least, limit - search.time) if limit >= search.time else ():
            span = search.span(seconds)
            plans, ready, source = candidates(span)
            arrival = search.arrivals(plans)
            order = np.argsort(arrival, kind="stable")[: np.count_nonzero(arrival <= span[1])]
            plans, arrival = plans[order], self._arrivals(plans[order], ready[order], span)
            if arrival.min(initial=NEVER) < NEVER:
                rides = ride_counts(plans)
                best = np.lexsort((rides, arrival))[0]
                chosen = tuple(Ride(*ride) for ride in plans[best, : rides[best]].tolist())
                return Onward(chosen, int(source[order[best]]))
        return None

    def _arrivals(self, plans: Int32s, ready: Array, span: tuple[int, int]) -> Int64s:
        """The reliable arrivals of plans, of which only the earliest are sure to be filled in."""
        search, goal = self._search, Goal(self._probability, span[1], True)
        arrival, ready = search.arrivals(plans), ready.astype(np.int64)
        outcomes = search.outcomes((int(ready.min(initial=span[0])), span[1]))
        reliable_arrivals(self._network, self._ends, plans, ready, goal, outcomes, arrival)
        return arrival
