import os
import random
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import leaveby
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES
from planner.queries.matrices import matrix, shared_search
from tests.support.feeds import at, north, timetable
from tests.support.journey_tables import PARTS, TIMES, assert_like_route
from tests.support.towns import demo, places, random_options, random_point, random_town, real_city

THOROUGH = bool(os.environ.get("LEAVEBY_THOROUGH"))
DIRECTIONS = ("depart_at", "arrive_by")
pytestmark = pytest.mark.filterwarnings("ignore:.*usual.*:leaveby.LeavebyWarning")


def check(net, table, direction, moment, sample=None, pairs=None, **options):
    question = {direction: moment, "pairs": pairs, **options}
    cells, plain = (net.matrix(table, breakdown=each, **question) for each in (True, False))
    pd.testing.assert_frame_equal(cells[plain.columns], plain, check_exact=True)
    legs = net.itineraries(table, **question)
    cells = cells.sample(sample, random_state=1) if sample else cells
    return assert_like_route(net, table, cells, legs, direction, moment, **options)


@pytest.mark.parametrize("seed", range(60 if THOROUGH else 6))
def test_breakdowns_and_itineraries_equal_routes_on_random_towns(seed):
    (net, _), chance = random_town(seed), random.Random(seed)
    table = places([random_point(chance) for _ in range(7)])
    others = [{"mode": mode} for mode in TRANSIT_MODES[1:] + STREET_MODES] + [{"egress": "bike"}]
    for direction in DIRECTIONS:
        moment = at("07:50" if direction == "depart_at" else "08:50")
        moment += timedelta(seconds=chance.randrange(1800))
        check(net, table, direction, moment, **random_options(chance) | {"max_rides": 8})
        check(net, table[:3], direction, moment, **random_options(chance))
        other = others[seed % len(others)]
        check(net, table[:2], direction, moment, **other, **random_options(chance))


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("name", ["porto", "sao_paulo"])
def test_they_equal_routes_in_real_cities(name, direction, real_data):
    city, net = real_city(name, real_data)
    table, step = city.places(net, 500), 1 if direction == "depart_at" else -1
    ids, chance, count = table["id"].tolist(), random.Random(1), 500 if THOROUGH else 25
    sources = chance.sample(ids, 4 if THOROUGH else 1)
    sharing = [(source, target)[::step] for source in sources for target in ids[: 12 * count]]
    scattered = sorted({tuple(chance.sample(ids, 2)) for _ in range(count)})
    assert check(net, table, direction, city.time, count, sharing) > count / 2
    if THOROUGH:
        assert check(net, table, direction, city.time, None, scattered) > count / 2


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(40 if THOROUGH else 3))
def test_stops_along_one_ride_keep_their_own_ties(seed, direction):
    """Lines run along one corridor at whole multiples of five minutes, so that much ties."""
    chance, lines = random.Random(seed), []
    for number in range(14):
        minute, calls = 5 * chance.randrange(6), []
        for stop in sorted(chance.sample("ABCDEFG", 7 if number == 0 else chance.randint(2, 5))):
            calls.append(f"{stop} {8 + minute // 60:02}:{minute % 60:02}")
            minute += 5 * chance.randint(1, 2)
        lines.append(f"line{number} {' '.join(calls)}")
    net = timetable("\n".join(lines))
    table = places([(stop.y, stop.x) for stop in net.stops().geometry])
    moment = at("07:55" if direction == "depart_at" else "09:10")
    assert check(net, table, direction, moment, transfer_slack="0s", max_walk="1min") > len(table)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_parts_of_a_journey_with_a_transfer(direction):
    net = timetable("bus A 08:00 B 08:20\ntram B 08:25 C 08:40")
    stops = net.stops().set_index("stop_id").geometry
    table = places([north(-400), (stops["C"].y, stops["C"].x)])
    moment = at("07:45" if direction == "depart_at" else "08:50")
    row = net.matrix(table[:1], table[1:], breakdown=True, **{direction: moment}).iloc[0]
    assert list(row.index) == ["from_id", "to_id", "travel_time", *PARTS]
    assert row[["travel_time", *TIMES, "rides"]].tolist() == [55, 10, 5, 5, 35, 0, 0, 2]


@pytest.mark.parametrize("mode", ["transit", "car"])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_window_gives_the_parts_of_the_minute_that_sets_each_percentile(mode, direction):
    net, table = demo().network, places([demo().origin, demo().destination, (36.01, -35.0)])
    moment, step = demo().depart_at, timedelta(minutes=1 if direction == "depart_at" else -1)
    ask = {"origins": table, "destinations": table[1:], "mode": mode, "breakdown": True}
    singles = [net.matrix(**ask, **{direction: moment + n * step}) for n in range(6)]
    ask |= {direction: moment, "window": "6min"}
    cells, times = net.matrix(**ask, percentiles=[50, 100]), [s["travel_time"] for s in singles]
    for percentile in (50, 100):
        time = np.percentile(times, percentile, axis=0, method="inverted_cdf")
        np.testing.assert_array_equal(cells[f"travel_time_p{percentile}"], time)
        minutes = (times == time).argmax(axis=0)
        expected = [singles[minute].loc[row, PARTS] for row, minute in enumerate(minutes)]
        found = cells[[f"{name}_p{percentile}" for name in PARTS]]
        np.testing.assert_array_equal(found, np.array(expected, float))
    median = net.matrix(**ask)
    np.testing.assert_array_equal(median[PARTS], cells[[f"{name}_p50" for name in PARTS]])


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("pairs", [None, [("p2", "p0"), ("p0", "p1"), ("p2", "p0"), ("p3", "p0")]])
def test_parts_on_disk_hold_the_same_rows(tmp_path, direction, pairs):
    table = places([demo().origin, demo().destination, (36.01, -35.0), (0, 0)])
    ask = {direction: demo().depart_at, "pairs": pairs, "breakdown": True}
    with pytest.warns(leaveby.LeavebyWarning, match="p3"):
        whole = demo().network.matrix(table, **ask)
        streamed = leaveby.read_matrix(demo().network.write_matrix(tmp_path, table, **ask))
        with pytest.raises(leaveby.InputError, match=r"differs.*breakdown"):
            demo().network.write_matrix(tmp_path, table, **ask | {"breakdown": False})
    assert whole.loc[whole["from_id"] == "p3", PARTS].isna().all(axis=None)
    by_pair = [each.set_index(["from_id", "to_id"]).sort_index() for each in (streamed, whole)]
    pd.testing.assert_frame_equal(*by_pair)


def test_small_stores_of_labels_are_enlarged(monkeypatch):
    table, ask = places([demo().origin, demo().destination]), {"depart_at": demo().depart_at}
    expected = demo().network.matrix(table, breakdown=True, **ask)
    monkeypatch.setattr(shared_search, "_FIRST_STORE", 2)
    found = demo().network.matrix(table, breakdown=True, **ask)
    pd.testing.assert_frame_equal(found, expected)


def test_what_cannot_be_broken_down_is_refused(monkeypatch):
    net, ask = demo().network, {"depart_at": demo().depart_at}
    table = places([demo().origin] * 30)
    with pytest.raises(leaveby.InputError, match=r"breakdown.*reliability"):
        net.matrix(table, breakdown=True, reliability=0.9, **ask)
    monkeypatch.setattr(matrix, "memory_bytes", lambda: 150_000)
    assert len(net.matrix(table, **ask)) == 900
    with pytest.raises(leaveby.InputError, match="write_matrix"):
        net.matrix(table, breakdown=True, **ask)
