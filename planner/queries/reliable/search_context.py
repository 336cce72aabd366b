"""The search context of a reliable transit request. Times count from the schedule's origin."""

import copy
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s, Int64s
from planner.graph.costs import FORWARD
from planner.graph.streets.streets import CAR
from planner.queries.context.service import UNCOUNTED
from planner.queries.journeys.plan import StreetTrip, plan_of
from planner.queries.journeys.street_journeys import trip_leaving_at
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.reliable.random_service import random_transit, seconds_between
from planner.queries.reliable.ride_forecasts import drive_excess
from planner.results.journey import Journey
from planner.solvers.calibrated.corridor import Corridor
from planner.solvers.calibrated.plan_scores import chances
from planner.solvers.calibrated.plan_search import search_plans
from planner.solvers.calibrated.ride_forecast import Arrivals, new_arrivals
from planner.solvers.rider.random_transit import NO_EVENT, AccessEgressTimes
from planner.solvers.transit import transit_dijkstra
from planner.solvers.transit.transit_dijkstra import ANYWHERE, NEVER, DijkstraQuery, NearbyStops
from planner.uncertainty.transit.ranks import RANK_EDGE, RANK_WEIGHT

# With so many allowed, counting rides narrows a corridor too little to repay its time.
_AMPLE_RIDES = 6


class ChosenPlan(NamedTuple):
    """A plan, when to set out for it, and the time that it meets often enough."""

    plan: Int32s
    departure: int
    arrival: int


class SearchContext:
    """The graph and both ends of a request.

    `usual` is the timetable's journey. In "car+transit", every drive varies by the same shares as
    its drive does. A drive from the last stop is given the time that suffices at the reliability.
    """

    def __init__(self, query: TransitQuery, usual: Journey) -> None:
        self.request, self._access_egress = query.request, query.access_egress
        self._service, self.origin = query.service, query.service.schedule.origin
        self.network = random_transit(self.request.context, self._service)
        self.drives = self.request.options.mode == "car+transit"
        self.time = self.request.time - self.origin
        departure = int(usual.departure.timestamp())
        access, walked = self._access_egress.access.at(departure), self._access_egress.access.walked
        seconds = self._by_stop(access)
        by_car = (seconds < self._by_stop(walked)) & self.drives
        driven = (seconds - self.request.options.parking_time) * by_car
        trip = self._typical_drive(usual, driven) if by_car.any() else None
        self._egress, self._egress_excess = self._access_egress.egress.constant, np.zeros(0)
        if self._access_egress.egress.vehicle == "car":
            self._time_last_drives(usual)
        egress = self._by_stop(self._egress)
        if len(self._egress_excess):
            egress = self._egress_within(self.request.options.reliability or 0.5, 0)
        self.ends = AccessEgressTimes(seconds, egress, driven, drive_excess(self.request, trip))
        self._last_reach = ANYWHERE, (NEVER, NEVER)  # of `plans`, with its span

    def allowing(self, share: float, margin: int) -> "SearchContext":
        """The same with last drives as on a `share` of days, and `margin` seconds on any egress."""
        other = copy.copy(self)
        other.ends = self.ends._replace(egress=self._egress_within(share, margin))
        return other

    def span(self, seconds: int) -> tuple[int, int]:
        """The earliest departure and the latest arrival, within so long of the asked time."""
        if self.request.direction == FORWARD:
            return self.time, self.time + seconds
        return self.time - seconds, self.time

    def ends_at(self, departure: int) -> AccessEgressTimes:
        """The ends for someone who sets out at a moment."""
        if not self.drives:
            return self.ends
        return self.ends._replace(
            access=self._by_stop(self._access_egress.access.at(self.origin + departure))
        )

    def reach(self, direction: int, span: tuple[int, int]) -> Int32s:
        """The timetable's best labels, by rides and node, from one end of a span to the other.

        Nodes that are too far from the other end are left out. Where `plans` searched a wider
        span, its labels serve instead, or else narrow the search.
        """
        rows, (known, searched) = self.request.options.max_rides + 1, self._last_reach
        if span[0] < searched[0] or span[1] > searched[1]:
            best = self._reach(direction, span, ANYWHERE)
        elif direction == self.request.direction:
            best = self._reach(direction, span, known)
        else:
            best = known
        return best.repeat(rows // len(best), axis=0)

    def plans(self, span: tuple[int, int]) -> Int32s:
        """The plans worth forecasting within a span of time, searched from the asked one."""
        direction, max_rides = self.request.direction, self.request.options.max_rides
        start, limit = (direction * time for time in span[::direction])
        graph, opposite = self._service.transit(direction), self._reach(-direction, span, ANYWHERE)
        corridor = Corridor(graph, direction, start, limit, max_rides, opposite)
        self._last_reach = opposite, span
        return search_plans(self.network, corridor, self.ends_at(span[0]))

    def outcomes(self, span: tuple[int, int]) -> Arrivals:
        """State for forecasts within a span of time."""
        return new_arrivals(self.network, span[1] - span[0], self.request.options.max_rides)

    def chances(self, plans: Int32s, departure: int, deadline: int) -> Float64s:
        """Each plan's probability of being on time. It is 0 once the timetable has it gone."""
        ready = self.ready(plans, departure)
        catchable = ready <= self.boarding_times(plans)
        chance, found = np.zeros(len(plans)), np.empty(catchable.sum())
        if len(found):
            outcomes = self.outcomes((departure, deadline))
            chances(
                self.network,
                self.ends,
                plans[catchable],
                ready[catchable],
                deadline,
                outcomes,
                found,
            )
        chance[catchable] = found.clip(max=1)
        return chance

    def mean_chances(self, plans: Int32s, departure: int, deadline: int) -> Float64s:
        """As `chances`, over all the times that a drive from the last stop may take."""
        if len(self._egress_excess) == 0:
            return self.chances(plans, departure, deadline)
        mean, on_one_day = np.zeros(len(plans)), copy.copy(self)
        for excess, weight in zip(self._egress_excess, RANK_WEIGHT, strict=True):
            on_one_day.ends = self.ends._replace(egress=self._egress_with(excess, 0))
            mean += weight * on_one_day.chances(plans, departure, deadline)
        return mean

    def ready(self, plans: Int32s, departure: int) -> Int64s:
        """When one is due at each plan's first stop."""
        access = self.ends_at(departure).access[self._stops(plans[:, 0, 0])]
        return departure + access.astype(np.int64)

    def departures(self, plans: Int32s, ready: Int64s, earliest: int) -> Int64s:
        """The inverse of `ready`: the latest departures. Those before `earliest` may be wrong."""
        stop = self._stops(plans[:, 0, 0])
        if not self.drives:
            walked: Int64s = ready - self.ends.access[stop]
            return walked
        due, row = np.unique(np.stack([stop, ready]), axis=1, return_inverse=True)
        labels = np.full((due.shape[1], len(self.ends.access)), NEVER)
        labels[np.arange(len(labels)), due[0]] = -due[1]
        driving = -self._access_egress.access.drive_labels(labels, self.origin, -earliest)[
            row.ravel()
        ]
        walking = ready - self._by_stop(self._access_egress.access.walked)[stop]
        by_car = (self.ends.driven[stop] > 0) | (walking < earliest)
        return np.where(by_car, np.maximum(driving, walking), walking).astype(np.int64)

    def boarding_times(self, plans: Int32s) -> Int64s:
        """When each plan's first vehicle is timetabled to leave."""
        return self.network.transit.patterns.departure[plans[:, 0, 0]].astype(np.int64)

    def arrivals(self, plans: Int32s) -> Int64s:
        """When each plan arrives by the timetable."""
        last = plans[np.arange(len(plans)), ride_counts(plans) - 1, 1]
        arrival = self.network.transit.patterns.arrival[last].astype(np.int64)
        return np.asarray(arrival + self.ends.egress[self._stops(last)])

    def seconds_off_board(self, plan: Int32s) -> int:
        """The time of a plan's access, transfers and egress."""
        events = plan[plan != NO_EVENT]
        first, last = self._stops(events[[0, -1]])
        transfers = (seconds_between(self.network, *pair) for pair in events[1:-1].reshape(-1, 2))
        return int(self.ends.access[first]) + sum(transfers) + int(self.ends.egress[last])

    def _reach(self, direction: int, span: tuple[int, int], opposite: Int32s) -> Int32s:
        """A new search for `reach`, with one row of labels if rides are not counted."""
        start, limit = (direction * time for time in span[::direction])
        near = self._egress
        if direction == FORWARD:
            near = self._access_egress.access.at(self.origin + start)
        graph, max_rides = self._service.transit(direction), self.request.options.max_rides
        rides, turn = (max_rides, 0) if max_rides < _AMPLE_RIDES else (0, UNCOUNTED)
        question = DijkstraQuery(transit_dijkstra.EARLIEST, start, limit, rides)
        far = self._access_egress.egress if direction == FORWARD else self._access_egress.access
        if far.vehicle != "car" and opposite is ANYWHERE:
            bounds = self._service.bounds(direction)
            question = question._replace(lower_bound=bounds.lower_bound(far.constant))
        ends = near, transit_dijkstra.NO_END
        with self._service.labels.lend() as labels:
            return self._service.search(graph, question, ends, labels, turn, opposite).best.copy()

    def _stops(self, events: Array) -> Int32s:
        network = self.network
        return network.gate_stop[network.transit.patterns.slot_gate[network.event_slot[events]]]

    def _by_stop(self, nearby: NearbyStops) -> Int32s:
        seconds = np.full(len(self.network.transit.first_gate) - 1, NEVER, np.int32)
        seconds[nearby.stop] = nearby.seconds
        return seconds

    def _time_last_drives(self, usual: Journey) -> None:
        """Time the drives from all stops for one arrival, and let them vary as a typical one."""
        request, egress = self.request, self._access_egress.egress
        arrival = int(usual.arrival.timestamp()) if request.direction == FORWARD else request.time
        self._egress = egress.at(arrival)
        seconds = self._by_stop(self._egress)
        by_car = seconds < self._by_stop(egress.walked)
        self._driven_last = (seconds - request.options.parking_time) * by_car
        trip, stop = plan_of(usual).egress_trip, int(np.where(by_car, seconds, NEVER).argmin())
        if trip is None and by_car.any() and (ends := egress.trip_ends(stop)) is not None:
            departure = arrival - int(seconds[stop])
            trip = trip_leaving_at(request, "car", ends, departure, request.options.max_duration)
        self._egress_excess = drive_excess(request, trip)

    def _egress_within(self, share: float, margin: int) -> Int32s:
        excess = self._egress_excess[RANK_EDGE.searchsorted(share) - 1]
        return self._egress_with(max(excess, 0), margin)

    def _egress_with(self, excess: float, margin: int) -> Int32s:
        """By stop, the egress on a day when drives take longer by a share."""
        seconds = self._by_stop(self._egress) + np.ceil(self._driven_last * excess) + margin
        longer: Int32s = seconds.clip(max=NEVER).astype(np.int32)
        return longer

    def _typical_drive(self, usual: Journey, driven: Int32s) -> StreetTrip | None:
        """The usual journey's drive or, if it has none, that to the nearest car park."""
        if (trip := plan_of(usual).street_trip) is not None:
            return trip
        request, table = self.request, self.request.context.indexes.timetable
        stop = np.where(driven > 0, driven, NEVER).argmin()
        lat, lon = request.origin.lat, request.origin.lon
        sites = request.context.indexes.street_router(CAR).snap(
            np.array([lat, table.stop_lat[stop]]), np.array([lon, table.stop_lon[stop]])
        )
        departure = int(usual.departure.timestamp())
        return trip_leaving_at(request, "car", sites, departure, request.options.max_duration)


def ride_counts(plans: Int32s) -> Int64s:
    """The number of rides in each plan."""
    counts: Int64s = (plans[:, :, 0] != NO_EVENT).sum(axis=1)
    return counts


def widening(usual: int, longest: int) -> list[int]:
    """Ever longer spans to search, from a little over the timetable's own to the longest."""
    spans = [usual + slack for slack in (1200, 3600, 3 * 3600)]
    return [*(span for span in spans if span < longest), longest]
