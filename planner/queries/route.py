"""The best journey for a request, in any mode."""

from functools import partial

from planner.graph.costs import BACKWARD
from planner.queries.context.request import Request
from planner.queries.journeys.long_walks import noting_long_walk
from planner.queries.journeys.street_journeys import street_journey
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.reliable.ferry_risk import allowing_for_ferries, noting_ferry_left_out
from planner.queries.reliable.forecasting import forecastable
from planner.queries.reliable.street_journeys import reliable_street_journey
from planner.queries.reliable.transit_journeys import reliable_transit_journey
from planner.results.journey import Journey
from planner.threads import side_by_side

MANY_CALLS = 1_000_000
FIRST_SECONDS = 3 * 3600


def best_journey(request: Request) -> Journey:
    """Raise `NoJourney` where there is none."""
    if request.options.uses_transit:
        return forecastable(noting_long_walk(request, lambda: [_by_transit(request)])[0])
    if request.options.reliability is None:
        return forecastable(noting_ferry_left_out(street_journey(request)))
    journey = allowing_for_ferries(request, reliable_street_journey)
    return forecastable(noting_ferry_left_out(journey))


def _by_transit(request: Request) -> Journey:
    if request.options.reliability is None:
        return _plain_query(request).journeys()[0]
    return allowing_for_ferries(request, reliable_transit_journey)


def _plain_query(request: Request) -> TransitQuery:
    """A large network's first query lays out only a few hours, while it indexes the streets."""
    context, indexes = request.context, request.context.indexes
    if indexes.tables.entries or len(indexes.timetable.call_stop) < MANY_CALLS:
        return TransitQuery(request)
    far_end = request.time + request.direction * FIRST_SECONDS
    hours = min(request.time, far_end), max(request.time, far_end)
    # Delays and stated links between trips make runs depend on those of other hours.
    is_tied = context.disruptions.affect_transit or len(indexes.timetable.seated_from_trip)
    part = None if is_tied else hours
    return side_by_side(
        lambda: context.service(request.time, request.options, hours=part).transit(BACKWARD),
        partial(TransitQuery, request, hours=part),
    )[1]
