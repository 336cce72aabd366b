"""Days on which every vehicle is late together."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import leaveby
from benchmarks.reliable_matrix import minutes_by_route
from planner.uncertainty.transit.ranks import RANK_WEIGHT, RANKS
from tests.support.delays import days_before, stop_visits
from tests.support.feeds import at, feed_tables, network, north
from tests.support.towns import places

STOPS = {name: north(5000 * number) for number, name in enumerate("ABC")}
TABLES = feed_tables(
    """
    1/feeder  A 08:00  B 08:20
    2/tight   B 08:22  C 08:40
    2/later   B 08:52  C 09:10
    """,
    positions=STOPS,
)


@cache
def model_of(together):
    """Each run is 10 minutes late on one day in 5: all on the same days, or each on its own."""
    chance = random.Random(0)

    def delay(_, day):
        return 600 * (day % 5 == 0 if together else chance.random() < 0.2)

    return leaveby.learn(network(TABLES), stop_visits(TABLES, days_before(150), delay))


def in_lockstep(share):
    model = model_of(True)
    transit = replace(model.transit, lockstep=np.array([share], np.float32))
    return network(TABLES).with_uncertainty(replace(model, transit=transit))


def chance_by(net, clock):
    return net.route("A", "C", depart_at=at("07:50")).on_time_probability(at(clock))


def test_bad_days_are_learned_where_there_are_some(tmp_path):
    assert model_of(False).transit.lockstep_share == 0
    model_of(True).save(tmp_path / "model")
    model = leaveby.Uncertainty.load(tmp_path / "model")
    assert model.transit.lockstep_share > 0.95
    assert chance_by(network(TABLES).with_uncertainty(model), "08:52") > 0.95
    assert chance_by(network(TABLES).with_uncertainty(model_of(False)), "08:52") < 0.88


@pytest.mark.parametrize("clock", ["08:42", "08:52", "09:15"])
def test_a_forecast_mixes_days_in_lockstep_with_independent_ones(clock):
    apart, mixed, together = (chance_by(in_lockstep(share), clock) for share in (0, 0.3, 1))
    assert mixed == pytest.approx(0.7 * apart + 0.3 * together, abs=1e-6)


@pytest.mark.parametrize("share", [0.3, 1])
def test_a_forecast_in_lockstep_matches_a_simulation(share):
    net, days, rng = in_lockstep(share), 40_000, np.random.default_rng(0)
    model = net.uncertainty.transit
    row = model.rows_of(net.context.indexes.timetable).reshape(3, 2)
    trips = list(net.context.indexes.timetable.trip_id)
    rank = rng.choice(RANKS, (3, days), p=RANK_WEIGHT)
    rank = np.where(rng.random(days) < share, rank[0], rank)
    time = np.full(days, -600.0)
    for runs in ([("feeder", 0, 20)], [("tight", 22, 40), ("later", 52, 70)]):
        arrives = np.full(days, np.inf)
        for trip, leaves, due in reversed(runs):
            (start, end), own = row[trips.index(trip)], rank[trips.index(trip)]
            caught = time <= 60 * leaves + model.row_departure[start, own]
            caught &= rng.random(days) >= model.row_cancelled[start]
            arrives = np.where(caught, 60.0 * due + model.row_arrival[end, own], arrives)
        time = arrives + 60
    for clock, minutes in (("08:42", 42), ("08:52", 52), ("09:15", 75)):
        assert chance_by(net, clock) == pytest.approx((arrives <= 60 * minutes).mean(), abs=0.008)


@pytest.mark.parametrize("when", [{"depart_at": at("07:50")}, {"arrive_by": at("08:55")}])
@pytest.mark.parametrize(("share", "connects"), [(0, False), (0.7, True), (1, True)])
def test_matrices_and_journeys_count_on_the_same_bad_days(when, share, connects):
    net, asked = in_lockstep(share), {**when, "reliability": 0.9}
    minutes = minutes_by_route(net, "A", "C", asked)
    assert (minutes < 65) == connects
    cells = net.matrix(places([STOPS["A"]]), places([STOPS["C"]]), **asked)
    assert cells["travel_time"].fillna(np.inf).item() == pytest.approx(minutes, abs=1)
