"""Fares beside the cost of driving, on the synthetic town."""

import math

import pandas as pd
import pytest

import leaveby
from tests.support.towns import demo


@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
def test_costs_are_those_of_the_journeys(direction):
    net, home, work, _, _ = demo()
    when = {direction: "2027-03-09 08:30", "rider_category": "child"}
    fare = net.route(home, work, **when).fare
    drive = net.route(home, work, mode="car", **when)
    km = sum(leg.distance for leg in drive.legs if leg.mode == "car") / 1000
    ends = pd.DataFrame({"id": [7, 8], "lat": [work[0], math.nan], "lon": [work[1], 0]})
    prices = {"cost_per_km": 0.3, "parking_charge": 4}
    with pytest.warns(leaveby.LeavebyWarning, match="no position"):
        many = net.compare(home, ends, **prices, **when)
    for found in (net.compare(home, work, **prices, **when), many):
        row = found.table.iloc[0]
        assert (row["transit_fare"], row["currency"]) == (fare.amount, "EUR")
        assert row["car_cost"] == pytest.approx(4 + 0.3 * km, abs=1e-4)
        assert found.by_time()["transit_cost"].tolist() == [fare.amount]
    assert many.table.iloc[1][["transit_fare", "car_cost"]].isna().all()


@pytest.mark.parametrize(
    "asked", [{"cost_per_km": -1}, {"parking_charge": "4"}, {"rider_category": "child"}]
)
def test_bad_prices_are_refused_by_name(asked):
    net, home, work, depart_at, _ = demo()
    with pytest.raises(leaveby.InputError, match=next(iter(asked))):
        net.compare(home, work, depart_at=depart_at, **asked)
