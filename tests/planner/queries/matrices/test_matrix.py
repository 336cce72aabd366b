import random
from datetime import timedelta

import geopandas
import numpy as np
import pandas as pd
import pytest

import leaveby
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES
from tests.support.feeds import at, north, timetable
from tests.support.towns import (
    demo,
    places,
    random_options,
    random_point,
    random_town,
    real_city,
    seconds_asked,
)

MODES = TRANSIT_MODES + STREET_MODES
DIRECTIONS = ("depart_at", "arrive_by")
pytestmark = pytest.mark.filterwarnings("ignore:.*usual.*:leaveby.LeavebyWarning")


def routed(net, cells, table, direction, moment, **options):
    where = {row.id: (row.lat, row.lon) for row in table.itertuples()}
    return [
        seconds_asked(net, where[a], where[b], direction, moment, **options)
        for a, b in zip(cells["from_id"], cells["to_id"], strict=True)
    ]


@pytest.mark.parametrize("seed", range(25))
def test_cells_equal_routes_on_random_towns(seed):
    (net, _), chance = random_town(seed), random.Random(seed)
    table = places([random_point(chance) for _ in range(4)])
    for mode in MODES:
        for direction in DIRECTIONS:
            moment = at("07:50" if direction == "depart_at" else "08:50")
            moment += timedelta(seconds=chance.randrange(1800))
            options = {"mode": mode, **random_options(chance)}
            cells = net.matrix(table, **{direction: moment}, **options)
            expected = routed(net, cells, table, direction, moment, **options)
            np.testing.assert_allclose(cells["travel_time"] * 60, expected, err_msg=str(options))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("minutes", [7, 70])
def test_percentiles_are_those_of_the_single_minutes(mode, direction, minutes):
    net, table = demo().network, places([demo().origin, demo().destination, (36.01, -35.0)])
    moment, step = demo().depart_at, timedelta(minutes=1 if direction == "depart_at" else -1)
    singles = [
        net.matrix(table, mode=mode, **{direction: moment + n * step})["travel_time"]
        for n in range(minutes)
    ]
    window = {"window": f"{minutes}min", "percentiles": [5, 50, 100]}
    cells = net.matrix(table, mode=mode, **{direction: moment}, **window)
    for percentile in window["percentiles"]:
        expected = np.percentile(singles, percentile, axis=0, method="inverted_cdf")
        np.testing.assert_array_equal(cells[f"travel_time_p{percentile}"], expected)


@pytest.mark.parametrize("name", ["porto_alegre", "sao_paulo", "porto"])
def test_cells_equal_routes_in_real_cities(name, real_data):
    city, net = real_city(name, real_data)
    table, checked = city.places(net, 300).sample(70, random_state=1), 0
    for seed, (mode, direction) in enumerate((m, d) for m in MODES for d in DIRECTIONS):
        cells = net.matrix(table, mode=mode, **{direction: city.time}).sample(42, random_state=seed)
        expected = routed(net, cells, table, direction, city.time, mode=mode, max_duration="3h")
        np.testing.assert_allclose(cells["travel_time"] * 60, expected, err_msg=mode)
        checked += cells["travel_time"].count()
    assert checked > 400


def test_many_targets_are_searched_from_the_stops_with_the_same_result():
    (net, _), chance = random_town(3), random.Random(3)
    table = places([random_point(chance) for _ in range(200)])
    for mode in ("transit", "bike+transit"):
        whole = net.matrix(table, table[:2], arrive_by=at("09:00"), mode=mode, max_bike="4min")
        few = net.matrix(table[:30], table[:2], arrive_by=at("09:00"), mode=mode, max_bike="4min")
        pd.testing.assert_frame_equal(whole[:60], few)


@pytest.fixture(scope="module")
def line():
    return timetable("bus A 08:00 B 08:20"), places([north(0), (52.1, 13.0)])


def test_times_count_from_and_to_the_asked_time(line):
    net, table = line
    leaving = net.matrix(table, depart_at=at("07:50"))
    assert leaving.fillna(-1).values.tolist() == [
        ["p0", "p0", 0],
        ["p0", "p1", 30],
        ["p1", "p0", -1],
        ["p1", "p1", 0],
    ]
    assert net.matrix(table, arrive_by=at("08:45"))["travel_time"].fillna(-1).tolist() == [
        0,
        45,
        -1,
        0,
    ]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_pairs_come_back_in_their_order(direction):
    net, chance = demo().network, random.Random(1)
    table = places(
        [(36 + chance.uniform(-0.02, 0.02), -35 + chance.uniform(-0.03, 0.03)) for _ in range(9)]
    )
    whole = net.matrix(table, **{direction: demo().depart_at})
    chosen = whole.sample(12, replace=True, random_state=2).reset_index(drop=True)
    for pairs in (
        chosen[["from_id", "to_id"]],
        list(zip(chosen.from_id, chosen.to_id, strict=True)),
    ):
        pd.testing.assert_frame_equal(
            net.matrix(table, pairs=pairs, **{direction: demo().depart_at}), chosen
        )


def test_a_projected_frame_keeps_its_integer_ids(line):
    net, table = line
    points = geopandas.points_from_xy(table["lon"], table["lat"])
    frame = geopandas.GeoDataFrame({"id": [7, 3]}, geometry=points, crs=4326).to_crs(32633)
    assert net.matrix(frame, depart_at=at("08:00")).iloc[1].tolist() == [7, 3, 20]


def test_unplaced_points_give_nan_and_one_warning(line):
    net, _ = line
    table = places([north(0), (52.1, 13.0), (13.0, 52.0), (np.nan, np.nan)])
    with pytest.warns(leaveby.LeavebyWarning, match="p2, p3.*swapped") as caught:
        cells = net.matrix(table, table.copy(), depart_at=at("08:00"))
    assert len(caught) == 1
    assert cells.dropna()[["from_id", "to_id"]].values.tolist() == [
        ["p0", "p0"],
        ["p0", "p1"],
        ["p1", "p1"],
    ]


def test_no_places_give_no_rows(line):
    net, table = line
    assert len(net.matrix(table, pairs=[], depart_at=at("08:00"))) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"percentiles": [50]}, "need a window"),
        ({"window": "0s"}, "longer than zero"),
        ({"window": "1h", "percentiles": [0.5]}, "from 1 to 100"),
        ({"pairs": [("p0", "nowhere")]}, "'nowhere'.*destinations"),
        ({"threads": 0}, "threads"),
        ({"mode": "car"}, "no streets"),
    ],
)
def test_bad_arguments_are_named(line, arguments, message):
    net, table = line
    with pytest.raises(leaveby.InputError, match=message):
        net.matrix(table, depart_at=at("08:00"), **arguments)


def test_a_date_without_service_is_not_a_matrix_of_walks():
    net = timetable("night A 23:50 B 24:30")
    for moment in ("2025-01-01 08:00", "2026-01-01 08:00"):
        with pytest.raises(leaveby.NoJourney, match="2024-12-31"):
            net.matrix(places([north(0)]), depart_at=moment)


def test_night_runs_into_a_date_without_service_count_with_a_warning():
    net, table = timetable("night A 23:50 B 24:30"), places([north(0), (52.1, 13.0)])
    with pytest.warns(leaveby.LeavebyWarning, match="night runs"):
        assert net.matrix(table, arrive_by="2025-01-01 00:45")["travel_time"][1] == 55


def test_a_result_too_large_for_memory_is_refused_before_any_work(line):
    net, _ = line
    with pytest.raises(leaveby.InputError, match="write_matrix"):
        net.matrix(places([north(0)] * 300_000), depart_at=at("08:00"))


def test_progress_counts_the_places(line, capsys):
    net, table = line
    net.matrix(table, depart_at=at("08:00"), progress=True)
    assert "2 of 2 places" in capsys.readouterr().err
