"""Journeys of the transit modes that are on time with a probability."""

import math

from planner.errors import NoJourney
from planner.graph.costs import FORWARD
from planner.queries.context.request import Request
from planner.queries.journeys.plan import Ride
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.journeys.transit_search import Itinerary
from planner.queries.reliable.calibrated_rides import best_chance, calibrated_choice
from planner.queries.reliable.forecasting import PlanForecaster
from planner.queries.reliable.guaranteed_rides import best_guarantee, guaranteed_choice
from planner.queries.reliable.last_drives import best_with_last_drive
from planner.queries.reliable.promises import promising
from planner.queries.reliable.ride_forecasts import ride_forecast
from planner.queries.reliable.search_context import ChosenPlan, SearchContext, widening
from planner.results.journey import Journey, with_forecaster
from planner.times import duration_text


def reliable_transit_journey(request: Request) -> Journey:
    """The best journey at the request's reliability, by its method."""
    query = TransitQuery(request)
    usual = query.journeys()[0]
    if not usual.rides:
        return promising(usual, PlanForecaster().forecast(usual))

    # Walking or cycling all the way is certain, so riding has to beat it.
    search, direct = SearchContext(query, usual), query.without_riding()
    longest = query.seconds_to(direct) - 1 if direct else request.options.max_duration

    def solve(search: SearchContext) -> Journey | None:
        if (choice := _choose(search, query.seconds_to(usual), longest)) is None:
            return None
        rides = tuple(Ride(*ride) for ride in choice.plan.tolist())
        journey = query.writer.journey(Itinerary(search.origin + choice.departure, rides))
        promised = search.origin + choice.arrival
        if "car" in (request.options.vehicle_at(FORWARD), request.options.egress):
            return promising(journey, ride_forecast(journey, query.writer, search.ends), promised)
        # Without a drive, the journey's own ends are those that it was planned with.
        return promising(with_forecaster(journey, PlanForecaster()), None, promised)

    drives_last = request.options.egress == "car"
    if journey := best_with_last_drive(search, solve, longest) if drives_last else solve(search):
        return journey
    if direct is None:
        raise _out_of_reach(search)
    return promising(direct, PlanForecaster().forecast(direct))


def _choose(search: SearchContext, least: int, longest: int) -> ChosenPlan | None:
    request, spans = search.request, widening(least, longest)
    probability = request.options.reliability
    assert probability is not None
    choice = None
    if request.options.method == "calibrated" and (
        choice := calibrated_choice(search, probability, spans)
    ):
        # Algorithm 4 hardly ever beats this. Letting it try is what makes that a certainty.
        far_end = choice.arrival if request.direction == FORWARD else choice.departure
        seconds = abs(far_end - search.time)
        spans = [seconds - 1] if seconds > least else []
    return guaranteed_choice(search, probability, spans, least) or choice


def _out_of_reach(search: SearchContext) -> NoJourney:
    request, options = search.request, search.request.options
    assert options.reliability is not None
    best, other = _rounded_down(best_chance(search, options.max_duration)), ""
    if options.method == "guaranteed":
        other = f' Method "calibrated", which counts on backups, can meet {best:g}.'
        best = best_guarantee(search, options.max_duration, options.reliability)
    return NoJourney(
        f"No journey from {request.origin.name} to {request.destination.name} within "
        f"{duration_text(options.max_duration)} is on time with probability "
        f"{options.reliability:g}. The best probability that can be met is {best:g}.{other} "
        "Ask for that, or try another time or a longer max_duration."
    )


def _rounded_down(probability: float) -> float:
    """To three places, or to as many as a probability near 1 needs."""
    scale = 10 ** (3 if probability < 0.999 else 4 if probability < 0.9999 else 6)
    return float(min(math.floor(probability * scale + 1e-7), scale - 1) / scale)
