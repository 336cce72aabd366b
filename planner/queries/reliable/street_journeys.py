"""Journeys on the streets that are on time with a probability. Walking and cycling are certain."""

import math

import numpy as np

from planner.arrays import Float64s
from planner.errors import NoJourney
from planner.graph.costs import FORWARD, Costs, cross_part
from planner.graph.streets.streets import CAR
from planner.jit import kernel, widen
from planner.queries.context.request import Request
from planner.queries.journeys.plan import StreetTrip
from planner.queries.journeys.street_journeys import (
    journey_of_trip,
    parking_seconds,
    street_trip,
)
from planner.queries.reliable.guaranteed_drives import guaranteed_drive
from planner.queries.reliable.promises import promising
from planner.queries.reliable.random_drives import RandomDrives, Stretches
from planner.results.forecast import Forecast
from planner.results.journey import Journey
from planner.solvers.dijkstra import NO_POTENTIAL
from planner.solvers.streets.one_to_one import Path
from planner.times import duration_text
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.normal import normal_score

# The levels of the shared factor at which the quickest path is a candidate. They do not depend on
# the reliability, which is why a higher one never gives a faster answer.
_BAD_DAYS = (0.5, 1.5, 2.25, 3.0)


def reliable_street_journey(request: Request) -> Journey:
    """The best journey by car, bike or on foot at the request's reliability, by its method."""
    trip, reliability = street_trip(request), request.options.reliability
    assert reliability is not None
    if _is_certain(trip):
        return promising(journey_of_trip(request, trip), street_forecast(request, trip))

    drive = _Drive(request, trip)
    path = drive.best_path(reliability)
    label = path.label + drive.last_walk + drive.parking
    departure = request.time if request.direction == FORWARD else math.floor(-label)
    trip = drive.trip_leaving_at(departure, path)
    forecast = drive.forecast(trip)
    promised = label if request.direction == FORWARD else request.time
    forecast = Forecast(_keeping(forecast.arrival, promised, reliability), forecast.learned)
    bound = promised if request.options.method == "guaranteed" else None
    return promising(journey_of_trip(request, trip), forecast, bound)


def trip_distribution(request: Request, trip: StreetTrip) -> Distribution:
    """When a trip that sets out at its departure arrives, before any parking."""
    if _is_certain(trip):
        return Distribution.of([trip.arrival])
    before, after = _off_road_seconds(request, trip)
    drives = RandomDrives(request.context, trip.departure)
    ends = _end_seconds(request, trip)
    return drives.along(trip.path, ends, trip.departure + before, FORWARD).shifted(after)


def street_forecast(request: Request, trip: StreetTrip) -> Forecast:
    """The forecast of a journey that is one trip on the streets."""
    arrival = trip_distribution(request, trip).shifted(parking_seconds(request, trip.mode))
    return Forecast(arrival, learned_share(request, trip))


def learned_share(request: Request, trip: StreetTrip) -> float:
    """The share of a drive, by time, on roads that were observed."""
    if _is_certain(trip):
        return 0.0
    costs = Stretches.of(trip.path).costs(request.context.car_costs(trip.departure))
    is_learned = costs.table >= request.context.modelled_streets.first_learned_profile
    total = costs.seconds.sum()
    return float(1 - costs.seconds[~is_learned].sum() / total) if total else 0.0


def _is_certain(trip: StreetTrip) -> bool:
    return trip.mode != "car" or len(trip.path.arcs) == 0


def _off_road_seconds(request: Request, trip: StreetTrip) -> tuple[float, float]:
    _, travel = request.context.street_travel("car", FORWARD, trip.departure, request.options)
    return trip.off_road_seconds(travel)


def _end_seconds(request: Request, trip: StreetTrip) -> Float64s:
    _, travel = request.context.street_travel("car", FORWARD, trip.departure, request.options)
    return np.where([trip.is_under_way, False], 0.0, travel.end_seconds[trip.ends.spot])


def _keeping(arrival: Distribution, promised: float, reliability: float) -> Distribution:
    """Make the forward convolution agree with a promise that was reached another way.

    The backward convolution and Algorithm 4 round differently, by a few thousandths at most.
    """
    if arrival.cdf(promised) >= reliability:
        return arrival
    late = arrival.times > promised
    times = np.concatenate([arrival.times[arrival.times < promised], [promised]])
    cumulative = [*arrival.cumulative[: len(times) - 1], reliability + 1e-12]
    cumulative += arrival.cumulative[late].clip(cumulative[-1]).tolist()
    return Distribution.of(np.append(times, arrival.times[late]), np.diff(cumulative, prepend=0))


@kernel
def _cross_in_turn(costs: Costs, time: float) -> float:
    for edge in range(len(costs.kind)):
        time = cross_part(costs, edge, time, widen(FORWARD), 1.0)
    return time


class _Drive:
    """The search for one reliable drive. Its labels leave out the walks to and from the road."""

    def __init__(self, request: Request, usual_trip: StreetTrip) -> None:
        self._request, self._usual, self._direction = request, usual_trip, request.direction
        self._drives = RandomDrives(request.context, request.time)
        self._walks = _off_road_seconds(request, usual_trip)
        self._ends = _end_seconds(request, usual_trip)
        first_walk, self.last_walk = self._walks[:: self._direction]
        parking = parking_seconds(request, "car")
        self.parking = parking if self._direction == FORWARD else 0
        asked = self._direction * request.time
        self._end_label = asked + parking - self.parking
        self._label = self._end_label + first_walk
        self._convolved: list[tuple[Path, Distribution]] = []
        self._limit = asked + request.options.max_duration - self.last_walk - self.parking

    def best_path(self, reliability: float) -> Path:
        """The forward path whose label, met with the reliability, is best."""
        best, limit = None, self._limit
        if self._request.options.method == "calibrated":
            self._convolved = self._candidates()
            found = [
                path._replace(label=labels.quantile(reliability))
                for path, labels in self._convolved
            ]
            best = min(found, key=lambda path: path.label)
            best, limit = (best, best.label) if best.label <= limit else (None, limit)
        # For "calibrated" the limit nearly always ends this at once. It is what makes sure that
        # the answer is never worse than the guarantee.
        roads = self._request.context.indexes.street_router(CAR).graph.view(FORWARD)
        first, last = self._drives.worst_end_delays(self._ends)[:: self._direction].tolist()
        if best is not None and not self._may_guarantee(reliability, first, limit - last):
            return best
        bound = guaranteed_drive(
            self._drives,
            roads,
            self._usual.ends,
            self._direction,
            (self._label + first, limit - last),
            reliability,
        )
        if bound and bound.label + last <= limit:
            return bound._replace(label=bound.label + last)
        if best is None:
            raise self._too_long(reliability)
        return best

    def trip_leaving_at(self, departure: int, path: Path) -> StreetTrip:
        """A path, driven at the usual speeds."""
        costs, time = Stretches.of(path).costs(self._drives.usual), departure + self._walks[0]
        path = path._replace(label=_cross_in_turn(costs, float(time)) + self._walks[1])
        return StreetTrip("car", self._usual.ends, path, departure, math.ceil(path.label))

    def forecast(self, trip: StreetTrip) -> Forecast:
        """Going forward, the search has already convolved the path of a calibrated drive."""
        for path, labels in self._convolved if self._direction == FORWARD else ():
            if path.arcs is trip.path.arcs:
                arrival = labels.shifted(self.last_walk).shifted(self.parking)
                return Forecast(arrival, learned_share(self._request, trip))
        return street_forecast(self._request, trip)

    def _may_guarantee(self, reliability: float, delay: float, limit: float) -> bool:
        """Whether any drive keeps a limit if each of its roads may take all the risk.

        Algorithm 4 cannot do better than that, and this one search costs far less than it does.
        """
        request, drives = self._request, self._drives
        streets, travel = request.context.street_travel(
            "car", self._direction, request.time, request.options
        )
        severity = drives.model.severity_at(np.array([normal_score(reliability)]))[0]
        costs = drives.usual._replace(profile_share=drives.shares_at(severity))
        span = self._end_label + delay, limit + self.last_walk + 1
        potential = None if severity >= 0 else NO_POTENTIAL  # A* allows no road to be faster.
        path = streets.path(travel._replace(costs=costs), self._usual.ends, *span, potential)
        return path.label < math.inf

    def _candidates(self) -> list[tuple[Path, Distribution]]:
        """The quickest paths from a usual day to a very bad one, with their convolutions."""
        request, usual, direction = self._request, self._usual, self._direction
        streets, travel = request.context.street_travel(
            "car", direction, request.time, request.options
        )
        paths = {usual.path.arcs.tobytes(): usual.path}
        spread = self._drives.highest_spread(usual.departure, usual.arrival)
        for score in _BAD_DAYS:
            costs = self._drives.on_a_bad_day(score, spread)
            path = streets.path(travel._replace(costs=costs), usual.ends, self._end_label, math.inf)
            if direction != FORWARD:
                path = Path(path.label, path.arcs[::-1].copy(), 1 - path.end, 1 - path.start)
            if len(path.arcs):
                paths.setdefault(path.arcs.tobytes(), path)
        along = self._drives.along
        return [(path, along(path, self._ends, self._label, direction)) for path in paths.values()]

    def _too_long(self, reliability: float) -> NoJourney:
        request = self._request
        best = max(labels.cdf(self._limit) for _, labels in self._candidates())
        method = "" if request.options.method == "calibrated" else ' with method "calibrated"'
        return NoJourney(
            f"No drive from {request.origin.name} to {request.destination.name} takes at most "
            f"{duration_text(request.options.max_duration)} with probability {reliability:g}. "
            f"The best probability{method} is {math.floor(best * 1000) / 1000:g}. Ask for that, "
            "or for a longer max_duration."
        )
