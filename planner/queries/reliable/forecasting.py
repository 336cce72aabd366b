"""Questions about a journey that is already planned, in any mode."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from planner.arrays import Float64s
from planner.errors import InputError, NoJourney
from planner.graph.costs import BACKWARD
from planner.queries.access.access_egress import AccessEgress
from planner.queries.context.request import Request
from planner.queries.inputs.options import bounded_duration
from planner.queries.journeys.plan import plan_as_found, plan_of
from planner.queries.journeys.street_journeys import trip_leaving_at
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.reliable.ferry_risk import FerryForecaster
from planner.queries.reliable.ride_forecasts import ride_forecast
from planner.queries.reliable.search_context import SearchContext
from planner.queries.reliable.street_journeys import street_forecast
from planner.results.fare import Quote
from planner.results.forecast import Forecast, OnTimeCurve
from planner.results.journey import Journey, with_forecaster
from planner.times import DurationLike
from planner.uncertainty.distribution import Distribution

MOST_DEPARTURES = 1441


def forecastable(journey: Journey) -> Journey:
    """A journey as users get it. Each query passes the journeys that it returns through this."""
    return with_forecaster(journey, FerryForecaster(PlanForecaster()))


def deadline_of(journey: Journey) -> datetime:
    """The `arrive_by` that was asked for; or else the reliable arrival; or else the arrival."""
    request = plan_as_found(journey).request
    if request.direction == BACKWARD:
        return request.context.local(request.time)
    return journey.reliable_arrival or journey.arrival


class PlanForecaster:
    """The `Forecaster` of journeys that have a `Plan`."""

    def forecast(self, journey: Journey) -> Forecast:
        """How a journey turns out."""
        plan = plan_of(journey)
        if plan.resumed and plan.resumed.is_aboard:  # A vehicle that one is on cannot be missed.
            journey = replace(journey, departure=journey.legs[0].departure - timedelta(hours=1))
        if plan.service is not None and plan.rides:
            writer = LegWriter(plan.request, plan.service, AccessEgress(plan.request))
            return ride_forecast(journey, writer)
        if plan.street_trip is not None:
            return street_forecast(plan.request, plan.street_trip)
        return Forecast(Distribution.of([journey.arrival.timestamp()]), 0.0)

    def quote(self, journey: Journey) -> Quote:
        """What a journey costs."""
        plan = plan_as_found(journey)
        has_ridden = plan.resumed is not None and (plan.resumed.is_aboard or plan.resumed.got_off)
        tariffs, rider = plan.request.context.indexes.tariffs, plan.request.options.rider
        return tariffs.quote(journey.legs, rider, has_ridden=bool(has_ridden))

    def on_time_curve(
        self, journey: Journey, deadline: float | None, window: DurationLike, step: DurationLike
    ) -> OnTimeCurve:
        """The best chance of meeting a deadline, for departures around a journey's own."""
        seconds, pace = bounded_duration(window, "window"), bounded_duration(step, "step")
        if pace == 0 or seconds // pace >= MOST_DEPARTURES:
            raise InputError(
                f"A curve has at most {MOST_DEPARTURES:,} departures. "
                "Use a shorter window or a longer step."
            )
        if deadline is None:
            deadline = deadline_of(journey).timestamp()
        request = plan_of(journey).request._replace(time=math.floor(deadline), direction=BACKWARD)
        own, each_side = int(journey.departure.timestamp()), seconds // pace // 2
        departures = range(own - each_side * pace, own + each_side * pace + 1, pace)
        by_mode = _by_transit if request.options.uses_transit else _on_streets
        chance = by_mode(request, journey, departures)
        chance[each_side] = max(chance[each_side], journey.forecast.arrival.cdf(deadline))
        # Whoever is ready early can wait.
        chance = np.maximum.accumulate(chance[::-1])[::-1]
        local = request.context.local
        return OnTimeCurve(local(deadline), tuple(map(local, departures)), tuple(chance.tolist()))


def _on_streets(request: Request, journey: Journey, departures: Sequence[int]) -> Float64s:
    own = plan_of(journey).street_trip
    assert own is not None
    chance = np.zeros(len(departures))
    for at, departure in enumerate(departures):
        longest = min(2 * (request.time - departure), request.options.max_duration)
        if trip := trip_leaving_at(request, own.mode, own.ends, departure, longest):
            chance[at] = street_forecast(request, trip).arrival.cdf(request.time)
    return chance


def _by_transit(request: Request, journey: Journey, departures: Sequence[int]) -> Float64s:
    chance = np.zeros(len(departures))
    try:
        query = TransitQuery(request)
    except NoJourney:  # Nothing runs on the deadline's date.
        return chance
    search = SearchContext(query, journey)
    start = max(departures[0], request.time - request.options.max_duration) - search.origin
    if start <= search.time and request.options.max_rides:
        plans = search.plans((start, search.time))
        ceiling, best = search.mean_chances(plans, start, search.time), 0.0
        for at in reversed(range(len(departures))):
            departure = max(departures[at] - search.origin, start)
            found = search.mean_chances(plans[ceiling > best + 1e-4], departure, search.time)
            chance[at] = best = found.max(initial=best)
    if direct := query.without_riding():
        chance[np.array(departures) <= direct.departure.timestamp()] = 1
    return chance
