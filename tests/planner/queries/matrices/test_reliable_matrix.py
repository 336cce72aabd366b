import random
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import leaveby
from benchmarks.reliable_matrix import gaps_to_route, minutes_by_route
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES
from tests.support.delays import learned, random_network
from tests.support.feeds import at, feed_tables, network, north
from tests.support.towns import demo, places, random_options, random_point, random_town, real_city

DIRECTIONS = ("depart_at", "arrive_by")
pytestmark = pytest.mark.filterwarnings("ignore:.*usual.*:leaveby.LeavebyWarning")

FAR_APART = {name: north(5000 * number) for number, name in enumerate("ABC")}
A_TO_C = places([FAR_APART["A"]]), places([FAR_APART["C"]])
FEEDER_AND_TRUNK = "\n".join(
    [
        f"feeder/{hour}{minute} A 0{hour}:{minute}0 B 0{hour}:{minute}9"
        for hour in "6789"
        for minute in "024"
    ]
    + [
        f"trunk/{hour}{minute} B 0{hour}:{minute}1 C 0{hour}:{minute}8"
        for hour in "6789"
        for minute in "135"
    ]
)
WHEN = {"depart_at": at("06:55"), "arrive_by": at("09:10")}


def cells(net, *ends, **options):
    """Minutes, with infinity where there are none."""
    return net.matrix(*ends, **options)["travel_time"].fillna(np.inf).to_numpy()


def assert_close_to_route(net, direction, minutes=1.5, **options):
    for reliability in (0.5, 0.8, 0.9, 0.95):
        asked = {direction: WHEN[direction], "reliability": reliability, **options}
        expected = minutes_by_route(net, FAR_APART["A"], FAR_APART["C"], asked)
        assert np.isfinite(expected)
        assert cells(net, *A_TO_C, **asked)[0] == pytest.approx(expected, abs=minutes), reliability


def town_places(count=8):
    table = demo().network.context.indexes.timetable
    chosen = np.random.default_rng(1).choice(len(table.stop_lat), count, replace=False)
    return places(zip(table.stop_lat[chosen] + 0.001, table.stop_lon[chosen], strict=True))


@pytest.mark.parametrize("direction", DIRECTIONS)
class TestOneChange:
    @pytest.mark.parametrize("rule", ["B,B,0,", "B,B,1,", "B,B,2,600"])
    def test_follows_the_rules_for_changing(self, direction, rule):
        transfers = f"from_stop_id,to_stop_id,transfer_type,min_transfer_time\n{rule}"
        tables = feed_tables(FEEDER_AND_TRUNK, positions=FAR_APART, transfers=transfers)
        assert_close_to_route(network(tables), direction)

    def test_follows_a_learned_model_with_cancellations(self, direction):
        chance = random.Random(1)
        net = learned(
            feed_tables(FEEDER_AND_TRUNK, positions=FAR_APART),
            lambda *_: None if chance.random() < 0.07 else chance.choice([0, 0, 30, 60]),
            days=60,
        )
        assert_close_to_route(net, direction)

    def test_follows_an_incident(self, direction):
        net = network(feed_tables(FEEDER_AND_TRUNK, positions=FAR_APART))
        late = net.with_incident(route="trunk", start=at("05:00"), end=at("12:00"), delay="7min")
        asked = {direction: WHEN[direction], "reliability": 0.9}
        assert cells(late, *A_TO_C, **asked) != cells(net, *A_TO_C, **asked)
        assert_close_to_route(late, direction)

    def test_the_only_bus_cannot_be_relied_on_beyond_its_own_chance(self, direction):
        net = network(feed_tables("only A 08:00 C 08:30", positions=FAR_APART))
        asked = {direction: WHEN[direction]}
        assert np.isfinite(cells(net, *A_TO_C, **asked, reliability=0.99))
        for beyond in (0.998, 0.9999):
            assert np.isinf(cells(net, *A_TO_C, **asked, reliability=beyond))

    def test_no_run_may_be_under_way(self, direction):
        net = network(feed_tables(FEEDER_AND_TRUNK, positions=FAR_APART))
        assert np.isinf(cells(net, *A_TO_C, **{direction: at("16:00")}, reliability=0.9))

    def test_a_cell_within_reach_does_not_depend_on_the_longest_duration(self, direction):
        net = network(feed_tables(FEEDER_AND_TRUNK, positions=FAR_APART))
        for reliability in (0.5, 0.9, 0.99):
            asked = {direction: WHEN[direction], "reliability": reliability}
            minutes = cells(net, *A_TO_C, **asked)[0]
            assert cells(net, *A_TO_C, **asked, max_duration=f"{int(minutes) + 15}min") == minutes


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_cell_does_not_depend_on_the_stops_on_the_way(direction):
    """Stops share a replay only while the backups run alike. Some here are slow, or turn back."""
    chance, names = random.Random(0), "ABCDEFGH"
    positions = {name: north(5000 * number) for number, name in enumerate(names)}
    trips = []
    for minute in range(410, 560, 4):
        hops = [chance.choice([300, 300, 300, 340]) for _ in names]
        calls = list(zip(names, (60 * minute + np.cumsum(hops)).tolist(), strict=True))
        trips.append(chance.choice([calls, calls, calls, calls[:5], calls[3:]]))
    source = "A" if direction == "depart_at" else "H"

    def minutes(targets):
        lines = [
            f"line/{number} "
            + " ".join(
                f"{stop}{'' if stop in source + targets else '|'} {timedelta(seconds=time)}"
                for stop, time in calls
            )
            for number, calls in enumerate(trips)
        ]
        net = network(feed_tables("\n".join(lines), positions=positions))
        ends = [places([positions[stop] for stop in stops]) for stops in (source, targets)]
        ends = ends if direction == "depart_at" else ends[::-1]
        asked = {direction: WHEN[direction], "max_rides": 1}
        return np.array([cells(net, *ends, **asked, reliability=p) for p in (0.6, 0.9, 0.97, 0.99)])

    together = minutes("BCDEFG")
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together, np.hstack([minutes(stop) for stop in "BCDEFG"]))


def test_the_rider_does_not_know_which_line_will_be_punctual():
    """Two lines from different stops are each very late on 20% of days, never on the same."""
    positions = {"A": north(0), "B": north(50), "C": north(5000)}
    tables = feed_tables("one A 08:00 C 08:20\ntwo B 08:00 C 08:20", positions=positions)
    trips = [trip["trip_id"] for trip in tables["trips"]]
    net = learned(tables, lambda trip, day: 1800 * (day % 5 == trips.index(trip)))
    ends = places([north(0)]), places([north(5000)])
    assert cells(net, *ends, depart_at=at("07:50"), reliability=0.6) == pytest.approx(30, abs=1)
    assert cells(net, *ends, depart_at=at("07:50"), reliability=0.9) >= 55


@pytest.mark.parametrize("seed", range(8))
def test_a_higher_reliability_is_never_quicker(seed):
    (net, _), chance = random_town(seed), random.Random(seed)
    table = places([random_point(chance) for _ in range(4)])
    for mode in (*TRANSIT_MODES, "car"):
        for asked in ({"depart_at": at("07:55")}, {"arrive_by": at("09:20")}):
            asked |= {"mode": mode, **random_options(chance), "max_duration": "3h"}
            levels = [0.05, 0.5, 0.8, 0.9, 0.97, 0.999]
            levels = [None, *levels] if mode in ("transit", "bike+transit") else levels
            rising = np.array([cells(net, table, reliability=p, **asked) for p in levels])
            assert (rising[1:] >= rising[:-1]).all(), asked


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_cells_are_close_to_routes_on_random_feeds(direction):
    gaps = []
    for seed in range(8):
        net, _ = random_network(seed)
        table = net.context.indexes.timetable
        served = net.context.indexes.served_stops
        stops = places(zip(table.stop_lat[served], table.stop_lon[served], strict=True))
        asked = {
            direction: at("07:55" if direction == "depart_at" else "09:20"),
            "max_walk": "5min",
        }
        gaps.append(gaps_to_route(net, stops, asked | {"reliability": 0.85}, (4, 4)))
    found, missing = (
        np.concatenate([each.minutes for each in gaps]),
        sum(each.one_sided for each in gaps),
    )
    assert len(found) > 40 and missing <= 0.05 * len(found)
    assert np.mean(abs(found) <= 1) > 0.85


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("mode", [*TRANSIT_MODES, "car"])
def test_cells_are_close_to_routes_in_the_demo_town(mode, direction):
    asked = {direction: demo().depart_at, "mode": mode, "reliability": 0.9}
    gaps = gaps_to_route(demo().network, town_places(), asked, (4, 4))
    assert gaps.one_sided == 0
    assert np.median(abs(gaps.minutes)) < 1 and abs(gaps.minutes.mean()) < 1


@pytest.mark.parametrize("name", ["porto_alegre", "sao_paulo", "porto"])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_cells_are_close_to_routes_in_real_cities(name, direction, real_data):
    city, net = real_city(name, real_data)
    asked = {direction: city.time, "reliability": 0.9}
    gaps = gaps_to_route(net, city.places(net, 300), asked, (8, 5))
    assert gaps.one_sided <= 1
    assert np.median(abs(gaps.minutes)) < 1 and abs(gaps.minutes.mean()) < 1


@pytest.mark.parametrize(("direction", "end"), [("depart_at", "access"), ("arrive_by", "egress")])
def test_cells_allow_for_getting_going_and_stopping_in_dense_streets(direction, end, real_data):
    city, net = real_city("sao_paulo", real_data)
    asked = {direction: city.time, end: "car", "reliability": 0.9}
    gaps = gaps_to_route(net, city.places(net), asked, (4, 3), 5).minutes
    assert abs(gaps.mean()) < 0.5 and (gaps < -1).mean() < 0.2


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("mode", ["transit", "car+transit", "car"])
def test_percentiles_are_those_of_the_single_minutes(mode, direction):
    net, table, moment = demo().network, town_places(3), demo().depart_at
    step, options = (
        timedelta(minutes=1 if direction == "depart_at" else -1),
        {"mode": mode, "reliability": 0.9},
    )
    singles = [cells(net, table, **{direction: moment + n * step}, **options) for n in range(5)]
    window = net.matrix(
        table, **{direction: moment}, window="5min", percentiles=[50, 100], **options
    )
    np.testing.assert_array_equal(window["travel_time_p50"], np.median(singles, axis=0))
    np.testing.assert_array_equal(window["travel_time_p100"], np.max(singles, axis=0))


def test_a_cell_depends_on_no_other_place_thread_or_width_of_label():
    net, table = demo().network, town_places(20)
    asked = {"depart_at": demo().depart_at, "reliability": 0.9}
    whole = cells(net, table, **asked, threads=2).reshape(20, 20)
    np.testing.assert_array_equal(cells(net, table[17:18], table[5:9], **asked), whole[17, 5:9])
    np.testing.assert_allclose(
        cells(net, table, **asked, max_duration="20h"), whole.ravel(), atol=1
    )


@pytest.mark.parametrize("mode", [mode for mode in STREET_MODES if mode != "car"])
@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
def test_walking_and_cycling_are_certain(mode, method):
    net, asked = demo().network, {"depart_at": demo().depart_at, "mode": mode}
    certain = cells(net, town_places(), **asked, reliability=0.99, method=method)
    np.testing.assert_array_equal(certain, cells(net, town_places(), **asked))


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("mode", ["transit", "car"])
def test_guaranteed_cells_equal_routes(mode, direction):
    asked = {direction: demo().depart_at, "mode": mode, "reliability": 0.9, "method": "guaranteed"}
    gaps = gaps_to_route(demo().network, town_places(2), asked, (2, 2))
    assert gaps.one_sided == 0 and len(gaps.minutes) == 4
    np.testing.assert_allclose(gaps.minutes, 0, atol=1 / 60)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"reliability": 0.9, "method": "guaranteed"}, "calibrated"),
        ({"reliability": 0.9999}, "0.999"),
    ],
)
def test_too_many_single_journeys_are_refused(options, advice):
    table = places([demo().origin] * 101)
    with pytest.raises(leaveby.InputError, match=f"needs 10,201 .* Ask for .*{advice}"):
        demo().network.matrix(table, depart_at=demo().depart_at, **options)


@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
def test_a_place_off_the_map_gives_nan(method):
    asked = {"depart_at": demo().depart_at, "reliability": 0.9, "method": method}
    with pytest.warns(leaveby.LeavebyWarning, match="p1"):
        minutes = cells(demo().network, places([demo().origin, (0, 0)]), **asked)
    assert np.isinf(minutes).tolist() == [False, True, True, True]


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("mode", ["transit", "car"])
def test_reliable_isochrones_lie_within_the_usual_ones(mode, direction):
    asked = {
        direction: demo().depart_at,
        "mode": mode,
        "cutoffs": "8min" if mode == "car" else "30min",
    }
    usual, reliable = (
        demo().network.isochrones(demo().origin, **asked, reliability=p).geometry[0]
        for p in (None, 0.95)
    )
    assert reliable.is_valid and 0 < reliable.area < 0.95 * usual.area
    assert reliable.difference(usual).area < 0.001 * usual.area


def test_accessibility_and_streamed_parts_follow_the_reliable_matrix(tmp_path):
    net, table = demo().network, town_places(12).assign(jobs=1)
    asked = {"depart_at": demo().depart_at, "reliability": 0.9}
    minutes = cells(net, table, **asked)
    reached = net.accessibility(table, table, opportunities="jobs", cutoffs="30min", **asked)
    assert reached["accessibility"].tolist() == (minutes.reshape(12, 12) <= 30).sum(axis=1).tolist()
    assert (minutes <= 30).sum() < (cells(net, table, depart_at=demo().depart_at) <= 30).sum()
    net.write_matrix(tmp_path / "parts", table, **asked)
    np.testing.assert_array_equal(pd.read_parquet(tmp_path / "parts")["travel_time"], minutes)


def test_a_comparison_shows_what_reliability_costs_each_mode():
    net, table = demo().network, town_places(6)
    comparison = net.compare(table[:3], table[3:], depart_at=demo().depart_at, reliability=0.9)
    for mode in ("transit", "car"):
        asked = {"depart_at": demo().depart_at, "mode": mode}
        reliable, usual = (
            cells(net, table[:3], table[3:], **asked, reliability=p) for p in (0.9, None)
        )
        np.testing.assert_allclose(comparison.table[f"{mode}_reliability_cost"], reliable - usual)
        assert np.median(reliable - usual) > 0.5
    assert "transit, 90% on time" in comparison.plot().get_legend_handles_labels()[1]
    assert (
        "transit_reliability_cost"
        in comparison.explore("transit_reliability_cost").get_root().render()
    )
