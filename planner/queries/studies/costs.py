"""What each row of a comparison costs by transit and by car."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from planner.errors import InputError, NoJourney
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place
from planner.queries.route import best_journey
from planner.results.comparison import Comparison
from planner.results.journey import Journey


class CarPrices(NamedTuple):
    """In the currency of the fares."""

    per_km: float
    parking: float

    @classmethod
    def parse(cls, cost_per_km: Any, parking_charge: Any) -> CarPrices | None:
        """None if neither is given. Otherwise, one that is left out is nothing."""
        given = {"cost_per_km": cost_per_km, "parking_charge": parking_charge}
        if cost_per_km is None and parking_charge is None:
            return None
        for name, value in given.items():
            is_number = isinstance(value, numbers.Number) and not isinstance(value, bool | complex)
            if value is not None and not (is_number and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be an amount of 0 or more, not {value!r}.")
        return cls(*(float(value or 0) for value in given.values()))

    def driving(self, journey: Journey) -> float:
        """The cost of a journey's kilometres by car."""
        return self.per_km * sum(leg.distance for leg in journey.legs if leg.mode == "car") / 1000


def with_costs(
    comparison: Comparison,
    context: RoutingContext,
    asked: tuple[list[Any], int, Options],
    prices: CarPrices,
    advance: Callable[[int], object],
) -> Comparison:
    """Add the costs of the journeys without a reliability. Matrices hold none, so each is planned.

    `asked` is the two ends, of which those that are a `Place` are used as they are; the direction;
    and the options.
    """
    ends, direction, options = asked
    table, options = comparison.table, replace(options, reliability=None)
    sides = [
        {end.name: end} if isinstance(end, Place) else _places_by_id(context, places)
        for end, places in zip(ends, (comparison.origins, comparison.destinations), strict=True)
    ]
    rows = []
    for row in table[["from_id", "to_id", "time", "transit", "car"]].itertuples(index=False):
        by_transit = by_car = None
        if row.from_id in sides[0] and row.to_id in sides[1]:
            places = sides[0][row.from_id], sides[1][row.to_id]
            request = Request(context, *places, int(row.time.timestamp()), direction, options)
            by_transit = _journey(request, options.mode, row.transit)
            by_car = _journey(request, "car", row.car)
        rows.append(_costs(by_transit, by_car, prices))
        advance(1)
    names = ["transit_fare", "transit_cost", "car_cost", "currency", "fare_reason"]
    costs = pd.DataFrame(rows, index=table.index, columns=names)
    return replace(comparison, table=table.join(costs.astype(dict.fromkeys(names[:3], float))))


def _places_by_id(context: RoutingContext, places: pd.DataFrame) -> dict[Any, Place]:
    resolve, placed = context.indexes.gazetteer.resolve, places[["id", "lat", "lon"]].dropna()
    return {key: resolve((lat, lon)) for key, lat, lon in placed.itertuples(index=False)}


def _journey(request: Request, mode: str, minutes: float) -> Journey | None:
    if math.isnan(minutes):
        return None
    try:
        return best_journey(request._replace(options=replace(request.options, mode=mode)))
    except NoJourney:
        return None


def _costs(
    by_transit: Journey | None, by_car: Journey | None, prices: CarPrices
) -> tuple[float, float, float, str | None, str | None]:
    car = math.nan
    if by_car is not None:
        is_driven = any(leg.mode == "car" and leg.distance for leg in by_car.legs)
        car = round(prices.driving(by_car) + prices.parking * is_driven, 4)
    if by_transit is None:
        return math.nan, math.nan, car, None, "There is no journey by transit."
    if (fare := by_transit.fare) is None:
        return math.nan, math.nan, car, None, by_transit.fare_reason
    amount = float(fare.amount)
    return amount, round(amount + prices.driving(by_transit), 4), car, fare.currency, None
