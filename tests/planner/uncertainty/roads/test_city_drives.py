"""Delays in dense streets, and learning from and testing on synthetic timed trips."""

from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import leaveby
from leaveby.demo import example
from tests.support.maps import position, street_map
from tests.support.road_trials import built
from tests.support.towns import places

NIGHT, NOON = "2027-03-09 04:00", "2027-03-09 12:00"
DIRECTIONS = ("depart_at", "arrive_by")
SIZE, SIGMA = 14, 0.3


def seconds(network, start, end, time=NIGHT, direction="depart_at"):
    return network.route(start, end, mode="car", **{direction: time}).duration.total_seconds()


@cache
def city():
    """A grid of blocks of 100 m."""
    nodes = {f"n{x}_{y}": (100 * x, 100 * y) for x in range(SIZE) for y in range(SIZE)}
    lines = [[f"n{x}_{y}" for y in range(SIZE)] for x in range(SIZE)]
    town = street_map(nodes, [" ".join(line) for line in (*lines, *zip(*lines, strict=True))])
    return town, built(town)


def trips(count, slowness, first_day="2027-02-01"):
    """Drives from west to east that take the assumed time, times a lognormal factor."""
    chance, network = np.random.default_rng(0), city()[1]
    ends = [
        [position(chance.uniform(x, x + 400), 100 * chance.integers(SIZE)) for _ in range(count)]
        for x in (0, 900)
    ]
    table = pd.DataFrame(np.hstack(ends), columns=["from_lat", "from_lon", "to_lat", "to_lon"])
    days = pd.to_timedelta(chance.uniform(0, 14, count), "D")
    table["departure"] = (pd.Timestamp(first_day) + days).round("s")
    usual = [seconds(network, *each) for each in zip(*ends, table["departure"], strict=True)]
    return table.assign(duration_s=slowness * chance.lognormal(0, SIGMA, count) * usual)


@cache
def lessons():
    table = trips(500, 1.5)
    return table, leaveby.learn(city()[1], timed_trips=table)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(
    ("tags", "eastward", "westward"),
    [
        ("highway=traffic_signals", True, True),
        ("highway=traffic_signals traffic_signals:direction=backward", False, True),
        ("highway=traffic_signals traffic_signals=blinker", False, False),
        ("highway=stop direction=forward", True, False),
        ("highway=give_way", True, False),
    ],
)
def test_signals_and_signs_delay_those_who_face_them(tags, eastward, westward, direction):
    times = []
    for middle in ((500, 0), (500, 0, tags)):
        town = street_map({"W": (0, 0), "M": middle, "E": (600, 0)}, ["W M E"])
        network = built(town)
        times.append(
            [seconds(network, town[a], town[b], NIGHT, direction) for a, b in ("WE", "EW")]
        )
    assert np.greater(*times[::-1]).tolist() == [eastward, westward]


@pytest.mark.parametrize(("highway", "limit"), [("motorway", 120), ("primary", 90)])
def test_a_country_road_runs_near_its_limit(highway, limit):
    town = street_map(
        {"A": (0, 0), "B": (20_000, 0)}, {"A B": f"highway={highway} maxspeed={limit}"}
    )
    network = built(town)
    for time, least in ((NIGHT, 0.89), (NOON, 0.84)):
        assert least < 20 * 3600 / seconds(network, town["A"], town["B"], time) / limit < 1


def test_stated_speeds_get_no_delays():
    town, assumed = city()
    stated = built(town, pd.DataFrame({"osm_way_id": range(1, 2 * SIZE + 1), "speed_kmh": 36}))
    ends = town["n3_7"], town["n10_7"]
    assert seconds(stated, *ends, NOON) == pytest.approx(70, abs=1)
    assert seconds(assumed, *ends, NOON) > 2 * 70


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("is_learned", [False, True])
def test_matrices_and_trees_agree_with_route_in_a_city(is_learned, direction):
    town, network = city()
    network = network.with_uncertainty(lessons()[1] if is_learned else None)
    root, other, asked = town["n4_4"], town["n9_8"], {direction: NOON, "mode": "car"}
    ends = (root, other) if direction == "depart_at" else (other, root)
    expected = seconds(network, *ends, NOON, direction)
    cell = network.matrix(places([ends[0]]), places([ends[1]]), **asked)["travel_time"][0]
    assert 60 * cell == pytest.approx(expected, abs=1)
    tree = network.tree(root, **asked)
    assert abs(tree.time_at(other) - tree.time).total_seconds() == pytest.approx(expected, abs=1)


def test_a_few_hundred_trips_set_the_level_and_the_spread(tmp_path):
    town, network = city()
    lessons()[1].save(tmp_path / "model")
    learned = network.with_uncertainty(leaveby.Uncertainty.load(tmp_path / "model"))
    for reliability in (0.5, 0.9):
        chances = []
        for row in range(2, 12, 2):
            ends, time = (town[f"n2_{row}"], town["n11_6"]), f"2027-03-09 {2 * row:02}:00"
            journey = learned.route(*ends, depart_at=time, mode="car", reliability=reliability)
            promised = (journey.reliable_arrival - journey.departure).total_seconds()
            median = 1.5 * seconds(network, *ends, time)
            chances.append(NormalDist(0, SIGMA).cdf(np.log(promised / median)))
        assert np.mean(chances) == pytest.approx(reliability, abs=0.05)


def test_bad_trips_under_new_yorks_names_are_counted_and_do_not_move_the_fit():
    (town, network), (good, model) = city(), lessons()
    bad = good[:12].assign(departure=good["departure"][:12] + pd.Timedelta("1min"))
    bad.loc[0:2, ["to_lat", "to_lon"]] = bad.loc[0:2, ["to_lon", "to_lat"]].to_numpy()
    bad.loc[3:5, "from_lat"] = 0
    bad.loc[6:, "duration_s"] = [-300, -300, 5, 5, 2600, 2600]
    table = pd.concat([good, bad], ignore_index=True)
    table["tpep_dropoff_datetime"] = table["departure"] + pd.to_timedelta(
        table.pop("duration_s"), "s"
    )
    table.columns = [
        *(f"{end}_{axis}" for end in ("pickup", "dropoff") for axis in ("latitude", "longitude")),
        "tpep_pickup_datetime",
        "tpep_dropoff_datetime",
    ]
    other = leaveby.learn(network, timed_trips=table)
    assert sum(finding.count for finding in other.report) == 12
    assert "3 trips with latitude and longitude swapped" in str(other.report)
    ends = town["n2_3"], town["n11_9"]
    one, two = (seconds(network.with_uncertainty(each), *ends, NOON) for each in (model, other))
    assert one == pytest.approx(two, rel=0.02)


def test_a_backtest_shows_the_bias_and_refuses_learned_days():
    network, unseen = city()[1], trips(60, 1.5, "2027-03-01")
    learned = network.with_uncertainty(lessons()[1])
    before, after = (
        leaveby.backtest(each, timed_trips=unseen, reliabilities=[0.9])
        for each in (network, learned)
    )
    assert before.table["ratio"][0] / after.table["ratio"][0] == pytest.approx(1.5, rel=0.06)
    assert after.table["achieved"][0] > before.table["achieved"][0]
    assert after.by_length()["trips"].sum() == after.by_hour()["trips"].sum() == 60
    assert "under 5 min" in str(after) and after.plot().get_xlabel() == "Planned time"
    with pytest.raises(leaveby.InputError, match="learned from 14 of the 14 days"):
        leaveby.backtest(learned, timed_trips=lessons()[0])
    with pytest.raises(leaveby.InputError, match="deadlines is for stop visits"):
        leaveby.backtest(learned, timed_trips=unseen, deadlines=("08:00", "09:00"))


def test_a_comparison_says_what_it_rests_on():
    network, home, work, time, _ = example()
    text = str(network.compare(home, work, depart_at=time))
    assert "Car times are assumed, from the map and from how slow the timetable's buses" in text
    assert "follow the timetable" in text and "Parking is left out" in text
    assert "Parking adds 5 min" in str(
        network.compare(home, work, depart_at=time, parking_time="5min")
    )
