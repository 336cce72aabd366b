"""A journey as the solvers know it, kept with the `Journey` for later questions about it."""

from typing import NamedTuple, cast

from planner.graph.streets.snapping import Sites
from planner.queries.access.walks import Walks
from planner.queries.context.request import Request
from planner.queries.context.service import Service
from planner.results.journey import Journey, attached_plan
from planner.solvers.streets.one_to_one import Path, StreetMetric, end_cost


class Ride(NamedTuple):
    """From boarding to alighting, as events of a schedule's forward patterns."""

    boarded: int
    alighted: int


class StreetTrip(NamedTuple):
    """A forward path between two sites by "car", "bike" or "walk", without the time to park."""

    mode: str
    ends: Sites
    path: Path
    departure: int  # seconds since 1970
    arrival: int
    is_under_way: bool = False  # It starts in a moving car, which need not get going.

    def off_road_seconds(self, travel: StreetMetric) -> tuple[float, float]:
        """A drive's usual times before and after the road: walks, getting going and stopping."""
        before, after = (end_cost(travel, self.ends, site) for site in range(2))
        return 0.0 if self.is_under_way else before, after


class GotOff(NamedTuple):
    """The end of a ride, from which the transfer rules count."""

    gate: int
    stop: int
    time: int
    as_planned: bool


class Resumption(NamedTuple):
    """What came before a replanned journey, so that it can be replanned again."""

    got_off: GotOff | None
    is_aboard: bool = False
    seconds_waited: int = 0  # for the ferry of the street map that comes next


class Plan(NamedTuple):
    """A trip on the streets, or rides with any drive or bike ride before and after them."""

    request: Request
    street_trip: StreetTrip | None = None
    service: Service | None = None
    rides: tuple[Ride, ...] = ()
    resumed: Resumption | None = None
    egress_trip: StreetTrip | None = None
    walks: Walks | None = None  # of a journey with rides, whose ends they have attached


def plan_of(journey: Journey) -> Plan:
    """A journey's plan, on the whole service even if it was found on a few hours of it."""
    plan = plan_as_found(journey)
    if plan.service is None or not plan.service.hours:
        return plan
    whole, part = plan.service.whole(), plan.service.schedule
    rides = tuple(Ride(*whole.schedule.same_ride(part, *ride)) for ride in plan.rides)
    return plan._replace(service=whole, rides=rides)


def plan_as_found(journey: Journey) -> Plan:
    """The plan that a journey was written from, for those who need no service."""
    return cast(Plan, attached_plan(journey))
