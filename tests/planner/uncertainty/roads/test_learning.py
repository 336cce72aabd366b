"""Learning road times from synthetic observations whose truth is known."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import leaveby
from benchmarks import road_promises
from planner.graph.streets.streets import CAR
from planner.uncertainty.roads.model import road_priors
from tests.support.maps import position, street_map
from tests.support.road_trials import built, random_roads

NOON = "2027-04-06 12:00"
NAMES = "ABCDEFG"
LINE = street_map(
    {name: (1000 * at, 0) for at, name in enumerate(NAMES)},
    {f"{a} {b}": "highway=primary" for a, b in pairwise(NAMES)},
)
TIMES = pd.date_range("2027-03-01", periods=21 * 48, freq="30min")


@pytest.fixture(scope="module")
def network():
    return built(LINE)


def by_way(kmh, ways=range(1, 7), times=TIMES):
    """`kmh` is one number, or a row for each time and a column for each way."""
    rows = pd.MultiIndex.from_product([times, ways], names=["timestamp", "osm_way_id"])
    return rows.to_frame(index=False).assign(speed_kmh=np.ravel(kmh) if np.ndim(kmh) else kmh)


def by_sensor(east_m, north_m=8, **columns):
    lat, lon = position(east_m, north_m)
    return pd.DataFrame({"lat": lat, "lon": lon, "timestamp": TIMES, **columns})


def drive(network, start="A", end="G", time=NOON, town=LINE, **options):
    return network.route(town[start], town[end], depart_at=time, mode="car", **options)


def seconds(*arguments, **options):
    return drive(*arguments, **options).duration.total_seconds()


def taught(network, **observations):
    return network.with_uncertainty(leaveby.learn(network, **observations))


def test_profiles_change_plain_journeys_and_their_note(network):
    is_jam = (TIMES.hour // 4 == 3) & (TIMES.day_of_week < 5)
    learned = taught(network, speeds=by_way(np.where(is_jam, 18, 54).repeat(6)))
    assert seconds(learned, time="2027-04-06 14:00") == pytest.approx(1200, rel=0.02)
    assert seconds(learned, time="2027-04-06 08:00") == pytest.approx(400, rel=0.02)
    assert seconds(learned, time="2027-04-10 14:00") == pytest.approx(400, rel=0.02)
    assert drive(network).notes and not drive(learned).notes
    assert drive(learned, reliability=0.9).forecast.basis == "learned"
    assert drive(network, reliability=0.9).forecast.basis == "assumed"


@pytest.mark.parametrize("correlation", [0.2, 0.8])
def test_spread_and_shared_factor_are_recovered(network, correlation):
    normal = np.random.default_rng(0).standard_normal

    def kmh(count):
        scores = correlation**0.5 * normal((count, 1)) + (1 - correlation) ** 0.5 * normal(
            (count, 6)
        )
        return 40 * np.exp(-0.3 * scores)

    times = pd.date_range(TIMES[0], periods=56 * 48, freq="30min")
    model = leaveby.learn(network, speeds=by_way(kmh(len(times)), times=times))
    assert model.roads.correlation == pytest.approx(correlation, abs=0.05)
    learned, truth = network.with_uncertainty(model), (3600 / kmh(20_000)).sum(axis=1)
    journeys = [
        drive(learned, time=f"2027-04-06 {hour}:00", reliability=0.9) for hour in range(10, 22)
    ]
    promised = [(each.reliable_arrival - each.departure).total_seconds() for each in journeys]
    assert (truth[:, None] <= promised).mean() == pytest.approx(0.9, abs=0.03)


def test_thin_data_leans_on_the_class_and_the_prior(network):
    usual = seconds(network, "A", "B")
    once = by_way(10, [1], pd.to_datetime(["2027-03-02 12:05"]))
    thin, thick = (taught(network, speeds=speeds) for speeds in (once, by_way(10, [1])))
    assert usual < seconds(thin, "A", "B") < 0.8 * seconds(thick, "A", "B")
    assert thin.context.road_model.correlation == road_priors()["sensors"]["correlation"]
    assert "their spread is assumed" in thin.context.road_model.coverage

    others = taught(network, speeds=by_way(10, range(2, 7)))
    assert usual < seconds(thick, "F", "G") < seconds(others, "A", "B") < 360
    assert "assumed" in drive(others, "A", "B").notes[0]
    assert drive(others).forecast.basis == "partly learned"
    assert "10.0 of 12.0 km" in others.context.road_model.coverage


@pytest.mark.parametrize(
    ("bearing", "slowed"), [(85, [1, 0]), ("Westbound", [0, 1]), (None, [1, 1])]
)
def test_a_bearing_picks_the_direction(network, bearing, slowed):
    learned = taught(network, speeds=by_sensor(300, speed_mph=5, bearing=bearing))
    assert [seconds(learned, *ends) > 400 for ends in ("AB", "BA")] == slowed


def test_a_bearing_picks_the_carriageway_and_a_sensor_speaks_for_its_way():
    nodes = {
        "A": (0, 0),
        "B": (400, 0),
        "C": (800, 0),
        "D": (800, 20),
        "E": (0, 20),
        "X": (400, -99),
    }
    town = street_map(
        nodes, {"A B C": "oneway=yes", "D E": "oneway=yes", "C D": "", "E A": "", "B X": ""}
    )
    learned = taught(built(town), speeds=by_sensor(100, north_m=18, speed_kmh=36, bearing=90))
    assert seconds(learned, "A", "C", town=town) == pytest.approx(80, abs=3)
    assert drive(learned, "D", "E", town=town).notes


def test_typical_hours_give_profile_and_spread(network):
    def learned(deviation):
        hours = pd.MultiIndex.from_product(
            [range(24), range(1, 7)], names=["hour_of_day", "osm_way_id"]
        )
        speeds = hours.to_frame().assign(speed_mph_mean=20, speed_mph_stddev=deviation)
        return drive(taught(network, speeds=speeds), reliability=0.9)

    steady, wild = learned(1), learned(8)
    assert steady.duration.total_seconds() == pytest.approx(6000 / (20 * 0.44704), rel=0.02)
    assert steady.reliable_arrival.timestamp() + 120 < wild.reliable_arrival.timestamp()


def test_times_are_read_in_every_form(network):
    speeds = by_way(np.where(TIMES.hour == 12, 18, 54).repeat(6))
    speeds = speeds[speeds["timestamp"].dt.minute == 0]
    at, rest = speeds["timestamp"].dt, speeds.drop(columns="timestamp")
    in_utc = at.tz_localize("Europe/Berlin").dt.tz_convert("UTC")
    forms = [
        rest.assign(timestamp=in_utc),
        rest.assign(utc_timestamp=in_utc.dt.tz_localize(None), hour=at.hour),
        rest.assign(date=at.strftime("%Y-%m-%d"), time=at.strftime("%H:%M")),
        rest.assign(date=at.strftime("%Y-%m-%d"), hour=at.hour),
        rest.assign(year=at.year, month=at.month, day=at.day, hour=at.hour),
    ]
    expected = leaveby.learn(network, speeds=speeds).roads.road_speed
    for form in forms:
        np.testing.assert_array_equal(
            leaveby.learn(network, speeds=form).roads.road_speed, expected
        )


def test_flows_go_through_the_volume_delay_function(network):
    free = seconds(network, "A", "B", time="2027-04-06 03:00")
    for columns in ({"capacity": 1000}, {"lanes": 1000 / 700}):
        learned = taught(network, flows=by_sensor(500, vehicles_per_hour=1500, **columns))
        assert seconds(learned, "A", "B") == pytest.approx(free * (1 + 0.15 * 1.5**4), rel=0.02)


def test_timed_trips_teach_speed_and_spread(network):
    chance = np.random.default_rng(0)

    def taken(metres):
        return metres / 5 * np.exp(0.25 * chance.standard_normal(len(metres)))

    start, end = chance.uniform(0, 2000, 1500), chance.uniform(4000, 6000, 1500)
    (from_lat, from_lon), (to_lat, to_lon) = (
        np.transpose([position(east, 0) for east in ends]) for ends in (start, end)
    )
    departure = TIMES[0] + pd.to_timedelta(
        chance.integers(0, 21, 1500) * 24 + chance.uniform(9, 15, 1500), "h"
    )
    ends = {"from_lat": from_lat, "from_lon": from_lon, "to_lat": to_lat, "to_lon": to_lon}
    trips = pd.DataFrame(
        {**ends, "departure": departure.round("s"), "duration_s": taken(end - start)}
    )
    journey = drive(taught(network, timed_trips=trips), "B", "F", reliability=0.9)
    assert journey.duration.total_seconds() == pytest.approx(800, rel=0.05)
    promised = (journey.reliable_arrival - journey.departure).total_seconds()
    assert (taken(np.full(20_000, 4000)) <= promised).mean() == pytest.approx(0.9, abs=0.04)


def test_a_model_applies_to_a_later_map(network):
    model = leaveby.learn(network, speeds=by_sensor(1500, speed_kmh=9, bearing=90))
    # Other ids, the way turned round and split, a new junction, and redrawn 3 m to the north.
    nodes = {"X": (1400, 500), "C": (2000, 3), "N": (1400, 3), "B": (1000, 3), "A": (0, 3)}
    town = street_map(nodes, {"N X": ""} | dict.fromkeys(["C N", "N B", "B A"], "highway=primary"))
    later = built(town).with_uncertainty(model)
    assert seconds(later, "B", "C", town=town) == pytest.approx(400, rel=0.03)
    assert seconds(later, "C", "B", town=town) < 200


def test_a_model_of_another_city_warns(network):
    town = street_map({"A": (0, 9000), "G": (500, 9000)}, ["A G"])
    elsewhere = built(town)
    with pytest.warns(leaveby.LeavebyWarning, match="None of the model's roads"):
        learned = elsewhere.with_uncertainty(leaveby.learn(network, speeds=by_way(10)))
        assert seconds(learned, town=town) == seconds(elsewhere, town=town)


def test_searches_stay_exact_where_learned_speeds_are_higher():
    town, network = random_roads(1, 6, 5)
    fast = by_way(200, range(1, len(town.ways) + 1, 2), TIMES[:200])
    context = taught(network, speeds=fast).context
    costs, graph = context.car_costs(0), context._car_streets.graph
    ends = graph.node_position[[graph.arcs.tail, graph.arcs.head]]
    least = costs.seconds / costs.profile_share.max(axis=1)[costs.table]
    assert (least >= graph.least_cost_per_metre * np.linalg.norm(ends[0] - ends[1], axis=1)).all()
    assert (
        graph.least_cost_per_metre < context.indexes.street_router(CAR).graph.least_cost_per_metre
    )


def test_saving_keeps_the_model_and_damage_is_refused(network, tmp_path):
    model, path = leaveby.learn(network, speeds=by_way(20)), tmp_path / "model"
    model.save(path)
    assert seconds(network.with_uncertainty(leaveby.Uncertainty.load(path))) == pytest.approx(
        1080, rel=0.02
    )
    roads = model.roads
    for damage in (
        {"mark_road": roads.mark_road + 6},
        {"road_speed": roads.road_speed * np.nan},
        {"severity": roads.severity[::-1].copy()},
        {"class_spread": roads.class_spread[1:]},
        {"correlation": 2.0},
    ):
        replace(model, roads=replace(roads, **damage)).save(path)
        with pytest.raises(leaveby.InputError, match="damaged"):
            leaveby.Uncertainty.load(path)


def test_unusable_rows_are_counted_and_change_nothing(network):
    good = by_way(20)
    later = pd.Timestamp("2027-03-25 10:00")
    bad = [
        good[:3].assign(speed_kmh=99),
        good[:4].assign(osm_way_id=999),
        good[:5].assign(timestamp=later, speed_kmh=[0, -5, 900, 0, 0]),
        good[:2].assign(timestamp=later, speed_kmh=None),
        good[:1].assign(timestamp=pd.NaT),
    ]
    model = leaveby.learn(network, speeds=pd.concat([good, *bad]))
    assert sorted(finding.count for finding in model.report) == [1, 2, 3, 4, 5]
    clean = leaveby.learn(network, speeds=good)
    np.testing.assert_array_equal(model.roads.road_speed, clean.roads.road_speed)


TRIP = pd.DataFrame(
    [[*LINE["A"], *LINE["G"], NOON, 10]],
    columns=["from_lat", "from_lon", "to_lat", "to_lon", "departure", "duration_min"],
)
REFUSED = {
    "osm_way_id '77', and the map has way 1": {"speeds": by_way(20, [77])},
    "longitude swapped": {
        "speeds": by_sensor(0, speed_kmh=9).rename(columns={"lat": "lon", "lon": "lat"})
    },
    "that leads its way": {"speeds": by_sensor(500, speed_kmh=9, bearing=0)},
    "is not a bearing": {"speeds": by_sensor(500, speed_kmh=9, bearing=999)},
    "no column of speeds with a unit": {"speeds": by_sensor(500, speed=9)},
    "no column lat (or latitude, osm_way_id)": {"speeds": by_way(20).drop(columns="osm_way_id")},
    "no column timestamp": {"speeds": by_way(20).drop(columns="timestamp")},
    "no time of day": {"speeds": by_way(20, times=TIMES[::48])},
    "no usable row: 6,048 speeds of 0": {"speeds": by_way(0)},
    "has no rows": {"speeds": by_way(20)[:0]},
    "no column vehicles_per_hour": {"flows": by_sensor(500, flow=9)},
    "above 3 times": {"flows": by_sensor(500, vph=90_000)},
    "no column arrival (or duration_seconds": {
        "timed_trips": TRIP.rename(columns={"duration_min": "duration"})
    },
    "both ends within 250 m": {"timed_trips": TRIP.assign(to_lat=10)},
    "far too quick or too slow": {"timed_trips": TRIP.assign(duration_min=600)},
    "take no time": {"timed_trips": TRIP.assign(duration_min=-1)},
    "no drive": {"timed_trips": TRIP.assign(to_lon=TRIP["from_lon"])},
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_with_its_cause(network, message):
    with pytest.raises(leaveby.InputError, match=re.escape(message)):
        leaveby.learn(network, **REFUSED[message])


def test_all_kinds_of_observation_make_one_model(network):
    slow, busy = by_way(9, [1]), by_sensor(2500, vehicles_per_hour=2000, capacity=1000)
    both = taught(network, speeds=[slow, by_way(36, [6])], flows=busy, timed_trips=TRIP)
    assert seconds(both, "A", "B") == pytest.approx(400, rel=0.05)
    assert seconds(both, "F", "G") == pytest.approx(100, rel=0.05)
    assert seconds(both, "C", "D") == pytest.approx(
        seconds(taught(network, flows=busy), "C", "D"), rel=0.05
    )


def test_one_trip_moves_only_its_classes_and_only_a_little(network):
    learned = taught(network, timed_trips=TRIP.assign(duration_min=30))
    assert seconds(network) < seconds(learned) < 1.5 * seconds(network)
    assert drive(learned).forecast.basis == "assumed"


def test_promises_are_kept_on_unseen_days_in_los_angeles(real_data):
    loops = road_promises.read_loops(real_data / "la-loops")
    trips = road_promises.back_test(loops, range(5), range(5, 7), ["calibrated"])
    assert 0.85 <= (trips["taken"] <= trips["calibrated"]).mean() <= 0.95
