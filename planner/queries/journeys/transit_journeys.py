"""Journeys of the transit modes: by riding, or by going all the way if that is as good."""

import math

import numpy as np

from planner.errors import NoJourney
from planner.graph.clock import day_of, local_day
from planner.graph.costs import FORWARD
from planner.queries.access.access_egress import AccessEgress
from planner.queries.context.request import Request
from planner.queries.context.service import Service
from planner.queries.context.service_dates import no_service
from planner.queries.inputs.places import Place
from planner.queries.inputs.walk_limit import reach_cm
from planner.queries.journeys.long_walks import DirectWalk, direct_walk
from planner.queries.journeys.plan import Plan
from planner.queries.journeys.street_journeys import best_street_trip, journey_of_trip
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.journeys.transit_search import TransitSearch
from planner.results.journey import Journey
from planner.solvers.transit.transit_dijkstra import NEVER, NearbyStops
from planner.times import distance_text, duration_text


class TransitQuery:
    """One request of a transit mode, with what its searches share.

    With `hours`, it tries those of the service first. That serves for the best journey alone.
    """

    def __init__(
        self, request: Request, extra_seconds: int = 0, hours: tuple[int, int] | None = None
    ) -> None:
        request.context.indexes.require_timetable()
        self.request, self.access_egress = request, AccessEgress(request)
        self._date = request.context.check_date(request.time)
        self.service: Service = request.context.service(
            request.time, request.options, extra_seconds, hours
        )
        self.writer = LegWriter(request, self.service, self.access_egress)

    def journeys(self, *, by_rides: bool = False) -> list[Journey]:
        """The best journey; or, `by_rides`, also each that is the best with fewer rides."""
        request, direct = self.request, self.without_riding()
        longest = request.options.max_duration if direct is None else self.seconds_to(direct) - 1
        with self.service.labels.lend() as labels:
            search = TransitSearch(request, self.service, self.access_egress, labels)
            found = list(map(self.writer.journey, search.itineraries(longest, by_rides=by_rides)))
        if direct is not None and (by_rides or not found):
            found.append(direct)
        if self.service.hours and not (found and _holds_at_all_hours(found[0], self.service.hours)):
            self.service = self.service.whole()
            self.writer = LegWriter(request, self.service, self.access_egress)
            return self.journeys(by_rides=by_rides)
        if not self._date.has_own_service:
            day = local_day(request.time, request.context.zone)
            if not (found and _rides_on(found[0], day)):
                raise no_service(request.context.indexes, day)
        if not found:
            raise self.why_none()
        return found

    def without_riding(self) -> Journey | None:
        """The walk, or the ride of a bike at the origin, all the way, if within its limit."""
        request, options = self.request, self.request.options
        found = [self._walk()]
        if options.has_bike_at_origin:
            longest = min(options.max_bike + options.parking_time, options.max_duration)
            end = self.access_egress.egress if options.bike_on_board else self.access_egress.access
            trip = best_street_trip(request, "bike", end.vehicle_ends, longest)
            found.append(trip and journey_of_trip(request, trip))
        return min(filter(None, found), key=self.seconds_to, default=None)

    def why_none(self) -> NoJourney:
        """The likeliest reason why there is no journey."""
        request, options, indexes = self.request, self.request.options, self.request.context.indexes
        ends = [
            (request.origin, self.access_egress.access.at(request.time)),
            (request.destination, self.access_egress.egress.at(request.time)),
        ]
        for place, nearby in ends:
            if not indexes.served_stops[nearby.stop].any():
                stop, metres = indexes.nearest_stop(place.lat, place.lon)
                nearest = ""
                if metres < math.inf:
                    name = indexes.timetable.stop_name[stop]
                    nearest = f" The nearest, {name}, is {distance_text(metres)} away."
                return NoJourney(
                    f"No served stop is within walking distance of {place.name}.{nearest} "
                    "Try a longer max_walk, or another mode."
                )
        lines = options.vehicles or options.routes or options.exclude_routes
        filtered = lines or options.wheelchair or options.bike_on_board
        has_bike = options.has_bike_at_origin or options.egress == "bike"
        return NoJourney(
            f"No journey leads from {request.origin.name} to {request.destination.name} within "
            f"{duration_text(options.max_duration)} "
            f"{'after' if request.direction == FORWARD else 'before'} "
            f"{request.context.local(request.time):%Y-%m-%d %H:%M}. Try another time, "
            f"{'fewer filters, ' if filtered else ''}"
            f"or a higher {'max_bike, ' if has_bike else ''}max_walk, max_rides or max_duration."
        )

    def _walk(self) -> Journey | None:
        request, options = self.request, self.request.options
        longest = min(options.direct_walk_limit.seconds, options.max_duration)
        walk = self._short_walk()
        if walk is None and longest > options.walk_limit.seconds:
            most_cm = reach_cm(longest, options.walk_speed)
            walk = direct_walk(request, self.access_egress.walks, most_cm)
        if walk is None or walk.seconds > longest:
            return None
        start, end, cm, seconds = walk
        departure = request.time if request.direction == FORWARD else request.time - seconds
        legs, local = (
            self.writer.walk_legs(start, end, departure, seconds, cm),
            request.context.local,
        )
        notes = tuple(dict.fromkeys(note for leg in legs for note in leg.notes))
        return Journey(
            local(departure), local(departure + seconds), tuple(legs), notes, Plan(request)
        )

    def _short_walk(self) -> DirectWalk | None:
        """The walk all the way within `max_walk`, which access and egress may have found."""
        request, access_egress, options = self.request, self.access_egress, self.request.options
        origin, destination = request.origin, request.destination
        if len(destination.stops):
            seconds, cm, stop = _shortest_to(
                access_egress.access.walked, destination.stops.tolist()
            )
        elif len(origin.stops):
            seconds, cm, stop = _shortest_to(access_egress.egress.walked, origin.stops.tolist())
        else:
            return direct_walk(request, access_egress.walks, options.walk_limit.cm)
        if seconds > options.max_duration:
            return None
        start: Place | int = origin
        end: Place | int = destination
        if len(destination.stops):
            start, end = access_egress.access.nearest_member(stop), stop
        elif len(origin.stops):
            start = stop
        return DirectWalk(start, end, cm, seconds)

    def seconds_to(self, journey: Journey) -> int:
        """Seconds from the asked time to the journey's far end."""
        far_end = journey.arrival if self.request.direction == FORWARD else journey.departure
        return abs(int(far_end.timestamp()) - self.request.time)


def _shortest_to(nearby: NearbyStops, stops: list[int]) -> tuple[int, int, int]:
    """Seconds, centimetres and stop of the shortest walk that ends at one of `stops`."""
    at = np.flatnonzero(np.isin(nearby.stop, stops))
    rows = zip(
        *(values[at].tolist() for values in (nearby.seconds, nearby.walk_cm, nearby.stop)),
        strict=True,
    )
    return min(rows, default=(NEVER, NEVER, -1))


def _holds_at_all_hours(journey: Journey, hours: tuple[int, int]) -> bool:
    """Whether the best journey on the runs of some hours is the best on all.

    A better one would lie within those hours too. But a run that was left out could overlap others
    of its block, and so show that nobody can stay seated between them.
    """
    is_within = hours[0] <= journey.departure.timestamp() <= journey.arrival.timestamp() <= hours[1]
    return is_within and not any(leg.stays_seated for leg in journey.legs)


def _rides_on(journey: Journey, day: int) -> bool:
    rides = [leg for leg in journey.legs if leg.trip_id is not None]
    return any(day_of(leg.departure) <= day <= day_of(leg.arrival) for leg in rides)
