"""The best journey for a request, in any mode."""

from planner.queries.context.request import Request
from planner.queries.journeys.street_journeys import street_journey
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.reliable.forecasting import forecastable
from planner.queries.reliable.street_journeys import reliable_street_journey
from planner.queries.reliable.transit_journeys import reliable_transit_journey
from planner.results.journey import Journey


def best_journey(request: Request) -> Journey:
    """Raise `NoJourney` where there is none."""
    by_transit = request.options.uses_transit
    if request.options.reliability is not None:
        journey = (reliable_transit_journey if by_transit else reliable_street_journey)(request)
    else:
        journey = TransitQuery(request).journeys()[0] if by_transit else street_journey(request)
    return forecastable(journey)
