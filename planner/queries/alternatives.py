"""The journeys that trade time against rides."""

from contextlib import suppress
from dataclasses import replace

from planner.errors import NoJourney
from planner.queries.context.request import Request
from planner.queries.journeys.long_walks import noting_long_walk
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.reliable.forecasting import forecastable
from planner.queries.route import best_journey
from planner.results.journey import Journey


def alternatives(request: Request) -> list[Journey]:
    """The best journey, and after it each that is the best with fewer rides than the one before."""
    options = request.options
    if options.uses_transit and options.reliability is None:
        found = noting_long_walk(request, lambda: TransitQuery(request).journeys(by_rides=True))
        return list(map(forecastable, found))
    found = [best_journey(request)]
    with suppress(NoJourney):
        while found[-1].rides > 0:
            fewer = replace(options, max_rides=found[-1].rides - 1)
            found.append(best_journey(request._replace(options=fewer)))
    return found
