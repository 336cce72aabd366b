"""Reliability on the synthetic town, in every mode."""

from datetime import timedelta

import matplotlib.pyplot as plt
import numpy as np
import pytest
from leaveby_data import demo_town

import leaveby
from tests.support.towns import demo

TRANSIT_MODES = ["transit", "bike+transit", "car+transit"]


def route(**options):
    return demo().network.route(demo().origin, demo().destination, **options)


def test_95_percent_gives_up_the_tight_connection():
    usual = route(arrive_by=demo_town.ARRIVE_BY)
    safe = route(arrive_by=demo_town.ARRIVE_BY, reliability=0.95)
    assert (usual.rides, safe.rides) == (2, 1)
    assert usual.departure - safe.departure > timedelta(minutes=10)
    assert usual.on_time_probability(demo_town.ARRIVE_BY) < 0.6


@pytest.mark.parametrize("mode", TRANSIT_MODES)
@pytest.mark.parametrize("when", ["depart_at", "arrive_by"])
def test_the_laws_hold_in_every_mode(mode, when):
    asked = {when: "2027-03-09 08:40", "mode": mode, "parking_time": "2min"}
    places = (36.02, -35.04), demo().destination  # far from any stop
    far_ends = {}
    for method in ("calibrated", "guaranteed"):
        journeys = [
            demo().network.route(*places, **asked, reliability=reliability, method=method)
            for reliability in (0.5, 0.8, 0.9, 0.97)
        ]
        for journey in journeys:
            assert journey.probability >= journey.reliability - 1e-9
            assert all(
                a.arrival <= b.departure
                for a, b in zip(journey.legs, journey.legs[1:], strict=False)
            )
        assert mode.partition("+")[0] in {
            "transit",
            *(leg.mode for each in journeys for leg in each.legs),
        }
        far_ends[method] = [
            each.reliable_arrival.timestamp()
            if when == "depart_at"
            else -each.departure.timestamp()
            for each in journeys
        ]
        assert far_ends[method] == sorted(far_ends[method])
    assert np.less_equal(far_ends["calibrated"], far_ends["guaranteed"]).all()


def test_a_drive_to_the_train_may_be_too_slow():
    usual = route(arrive_by="2027-03-09 09:10", mode="car+transit")
    assert [leg.mode for leg in usual.legs if leg.mode != "walk"] == ["car", "rail"]
    safe = route(arrive_by="2027-03-09 09:10", mode="car+transit", reliability=0.9)
    assert safe.forecast.boardings[0].risk < 0.1 < usual.forecast.boardings[0].risk


@pytest.mark.parametrize("mode", [*TRANSIT_MODES, "car", "walk"])
def test_the_on_time_curve_crosses_each_reliability_at_its_departure(mode):
    asked = {"arrive_by": demo_town.ARRIVE_BY, "mode": mode}
    curve = route(**asked, reliability=0.9).on_time_curve(window="50min", step="2min")
    assert len(curve.departures) == 25
    assert list(curve.probabilities) == sorted(curve.probabilities, reverse=True)
    for reliability in (0.7, 0.9):
        latest = route(**asked, reliability=reliability).departure
        for departure, chance in zip(curve.departures, curve.probabilities, strict=True):
            if abs(departure - latest) > timedelta(seconds=30):
                assert (chance >= reliability) == (departure < latest)


def test_a_curve_refuses_too_many_departures():
    with pytest.raises(leaveby.InputError, match="at most 1,441"):
        route(arrive_by=demo_town.ARRIVE_BY).on_time_curve(step="1s")


def test_the_plots_draw_the_forecast_and_the_curve():
    journey = route(arrive_by=demo_town.ARRIVE_BY, reliability=0.95)
    arrival, on_time = journey.plot_arrival(), journey.plot_on_time()
    assert arrival.lines[0].get_ydata()[0] == 0
    assert arrival.lines[0].get_ydata()[-1] >= 0.99
    assert tuple(on_time.lines[0].get_ydata()) == journey.on_time_curve().probabilities
    assert "assumed" in arrival.get_title()
    plt.close("all")
