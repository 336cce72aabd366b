"""The best journey for a request, in any mode."""

from planner.queries.journey import Journey
from planner.queries.request import Request
from planner.queries.street_journeys import street_journey
from planner.queries.transit_journeys import TransitQuery


def best_journey(request: Request) -> Journey:
    """Raise `NoJourney` where there is none."""
    if request.options.uses_transit:
        return TransitQuery(request).journeys()[0]
    return street_journey(request)
