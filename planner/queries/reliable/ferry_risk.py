"""The random wait for ferries of the street map, added to a journey's forecast."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.graph.costs import FORWARD
from planner.graph.streets.ferries import ASSUMED_INTERVAL_SECONDS, wait_share
from planner.queries.context.request import Request
from planner.queries.journeys.ferry_legs import is_map_ferry, wait_before
from planner.queries.journeys.plan import plan_of
from planner.queries.journeys.street_journeys import trip_leaving_at
from planner.queries.reliable.promises import promising
from planner.results.fare import Quote
from planner.results.forecast import Forecast, OnTimeCurve
from planner.results.journey import Forecaster, Journey
from planner.times import DurationLike, duration_text
from planner.uncertainty.distribution import Distribution

_LEVELS = (*np.linspace(0.01, 0.99, 99).tolist(), 0.995, 0.999, 0.9999, 1 - 1e-7)
_FIRST_STEP_SECONDS = 15
RIDES_AFTER_FERRY = "The probability leaves out that a late ferry may make you miss the next ride."


class FerryForecaster:
    """Another `Forecaster`'s answers, with the waits for ferries."""

    def __init__(self, ashore: Forecaster) -> None:
        self._ashore = ashore

    def forecast(self, journey: Journey) -> Forecast:
        """How a journey turns out."""
        return _with_waits(journey, self._ashore.forecast(journey))

    def quote(self, journey: Journey) -> Quote:
        """What a journey costs."""
        quote = self._ashore.quote(journey)
        if quote.fare is not None and any(map(is_map_ferry, journey.legs)):
            return Quote(None, "The street map gives no fare for a crossing.")
        return quote

    def on_time_curve(
        self, journey: Journey, deadline: float | None, window: DurationLike, step: DurationLike
    ) -> OnTimeCurve:
        """Without a timetable, a later start only shifts the forecast."""
        curve = self._ashore.on_time_curve(journey, deadline, window, step)
        if journey.rides or _extra_wait(journey) is None:
            return curve
        spare = curve.deadline.timestamp() + journey.departure.timestamp()
        chances = (journey.forecast.arrival.cdf(spare - at.timestamp()) for at in curve.departures)
        return OnTimeCurve(curve.deadline, curve.departures, tuple(chances))


def allowing_for_ferries(request: Request, solve: Callable[[Request], Journey]) -> Journey:
    """The reliable journey of `solve`, which takes the planned wait for a ferry as certain."""
    journey, reliability = solve(request), request.options.reliability
    assert reliability is not None
    if (extra := _extra_wait(journey)) is None:
        return journey
    margin = math.ceil(extra.quantile(reliability))
    if request.direction != FORWARD and margin > 0:
        journey = solve(request._replace(time=request.time - margin))
    forecast, step = _with_waits(journey, journey.forecast), 0
    # The quantile of a sum can lie beyond the sum of the quantiles.
    while request.direction != FORWARD and forecast.arrival.cdf(request.time) < reliability - 1e-9:
        step = 2 * step or _FIRST_STEP_SECONDS
        journey = solve(request._replace(time=request.time - margin - step))
        forecast = _with_waits(journey, journey.forecast)
    notes = journey.notes
    rides = [at for at, leg in enumerate(journey.legs) if leg.trip_id is not None]
    if rides and any(map(is_map_ferry, journey.legs[: rides[-1]])):
        notes += (RIDES_AFTER_FERRY,)
    plan = plan_of(journey)._replace(request=request)
    return promising(
        Journey(journey.departure, journey.arrival, journey.legs, notes, plan), forecast
    )


def noting_ferry_left_out(journey: Journey) -> Journey:
    """A walk or a bike ride that goes round says so, if only the wait made a ferry slower."""
    request, trip = plan_of(journey)[:2]
    if trip is None or trip.mode == "car" or not request.context.indexes.has_ferries:
        return journey
    if any(map(is_map_ferry, journey.legs)):
        return journey
    # The wait that suffices on next to no day is none.
    lucky = request._replace(options=replace(request.options, reliability=1e-9))
    seconds = trip.arrival - trip.departure
    if (by_ferry := trip_leaving_at(lucky, trip.mode, trip.ends, 0, seconds - 60)) is None:
        return journey
    saved = duration_text(seconds - by_ferry.arrival)
    note = f"A ferry would save up to {saved}, but the wait for it may be longer. Check its times."
    return replace(journey, notes=(*journey.notes, note))


def _with_waits(journey: Journey, forecast: Forecast) -> Forecast:
    if (extra := _extra_wait(journey)) is None:
        return forecast
    times = np.add.outer(forecast.arrival.times, extra.times)
    mass = np.outer(forecast.arrival.probabilities, extra.probabilities)
    return replace(forecast, arrival=Distribution.of(times, mass))


def _extra_wait(journey: Journey) -> Distribution | None:
    """How much longer than planned the waits take. They are taken to be long on the same days."""
    waits = [wait_before(journey, leg) for leg in journey.legs if is_map_ferry(leg)]
    if not waits:
        return None
    if resumed := plan_of(journey).resumed:
        waits.append(resumed.seconds_waited)
    options = plan_of(journey).request.options
    planned = options.ferry_wait_share
    intervals = sum(waits) / planned or ASSUMED_INTERVAL_SECONDS
    levels = np.unique([*_LEVELS, options.reliability or 0.5])
    seconds = np.ceil([intervals * (wait_share(level) - planned) for level in levels])
    # No hour is certain: on the last few days the ferry does not run at all.
    return Distribution.of([*seconds, np.inf], np.diff([0, *(levels + 1e-12).clip(max=1), 1]))
