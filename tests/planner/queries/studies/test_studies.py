import math
import random

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import leaveby
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES
from tests.support.feeds import at, north, timetable
from tests.support.maps import position, street_map
from tests.support.towns import demo, places, seconds_asked


@pytest.fixture(scope="module")
def grid():
    chance = random.Random(1)
    table = places(
        [(36 + chance.uniform(-0.02, 0.02), -35 + chance.uniform(-0.035, 0.035)) for _ in range(40)]
    )
    return table.assign(jobs=range(40), schools=[1.0, np.nan] * 20)


WEIGHTS = {
    "step": lambda minutes, cutoff: minutes <= cutoff,
    "linear": lambda minutes, cutoff: np.interp(minutes, [cutoff - 5, cutoff + 5], [1, 0]),
    "exponential": lambda minutes, cutoff: np.exp(-math.log(2) * minutes / cutoff),
    "logistic": lambda minutes, cutoff: stats.logistic.sf(minutes, cutoff, 10 * 3**0.5 / math.pi),
}


@pytest.mark.parametrize("decay", WEIGHTS)
@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
def test_accessibility_is_the_weighted_sum_of_the_matrix(grid, decay, direction):
    net, asked = demo().network, {direction: demo().depart_at}
    minutes = (
        net.matrix(grid[:7], grid, **asked)["travel_time"].fillna(1e6).to_numpy().reshape(7, 40)
    )
    found = net.accessibility(
        grid[:7],
        grid,
        opportunities=["jobs", "schools"],
        cutoffs=["30min", "20min"],
        decay=decay,
        **asked,
    )
    assert len(found) == 7 * 2 * 2
    for (column, cutoff), rows in found.groupby(["opportunity", "cutoff"]):
        assert rows["id"].tolist() == grid["id"][:7].tolist()
        expected = WEIGHTS[decay](minutes, cutoff) @ grid[column].fillna(0).to_numpy()
        np.testing.assert_allclose(rows["accessibility"], expected, atol=1e-9)


def test_accessibility_over_a_window_falls_with_the_percentile(grid):
    found = demo().network.accessibility(
        grid,
        opportunities="jobs",
        cutoffs="25min",
        depart_at=demo().depart_at,
        window="20min",
        percentiles=[10, 90],
    )
    totals = found.groupby("percentile")["accessibility"].sum()
    assert totals[10] > totals[90] > 0


def test_an_unplaced_origin_has_no_accessibility_rather_than_none_reached(grid):
    table = grid[:3].assign(lat=[36.0, 50.0, 36.01])
    with pytest.warns(leaveby.LeavebyWarning, match="p1"):
        found = demo().network.accessibility(
            table, opportunities="jobs", depart_at=demo().depart_at
        )
    assert found["accessibility"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"opportunities": "shops"}, "no column 'shops'.*jobs"),
        ({"opportunities": None}, "no column None"),
        ({"opportunities": "jobs", "max_duration": "20min"}, "shorter than a cut-off"),
        ({"opportunities": "id"}, "does not hold numbers"),
        ({"opportunities": "jobs", "decay": "gauss"}, "logistic"),
        ({"opportunities": "jobs", "cutoffs": [45]}, "with its unit"),
    ],
)
def test_bad_accessibility_arguments_are_named(grid, arguments, message):
    with pytest.raises(leaveby.InputError, match=message):
        demo().network.accessibility(grid, depart_at=demo().depart_at, **arguments)


@pytest.mark.parametrize("mode", TRANSIT_MODES + STREET_MODES)
@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
def test_isochrones_are_valid_nested_and_agree_with_the_matrix(mode, direction):
    chance = np.random.default_rng(0)
    grid = places(chance.uniform((35.98, -35.035), (36.02, -34.965), (200, 2)).tolist())
    net, centre, asked = (
        demo().network,
        places([demo().origin]),
        {direction: demo().depart_at, "mode": mode},
    )
    ends = (centre, grid) if direction == "depart_at" else (grid, centre)
    minutes = net.matrix(*ends, **asked)["travel_time"].fillna(1e6).to_numpy()
    cutoff = round(np.median(minutes))
    areas = net.isochrones(demo().origin, [f"{cutoff}min", f"{cutoff // 2}min"], **asked)
    inner, outer = areas.geometry
    assert areas["travel_time"].tolist() == [cutoff // 2, cutoff]
    assert areas.is_valid.all() and outer.buffer(1e-9).contains(inner) and inner.area < outer.area
    inside = shapely.contains_xy(outer, grid["lon"], grid["lat"])
    # Not all: a few steps to the side can mean a missed bus, which no raster resolves.
    assert inside[minutes < cutoff - 3].mean() > 0.9 > 0.1 > inside[minutes > cutoff + 3].mean()


def test_an_isochrone_follows_the_street(tmp_path):
    town = street_map({"A": (0, 0), "B": (3000, 0)}, ["A B"])
    area = leaveby.build(town.write(tmp_path)).isochrones(
        town["A"], "15min", depart_at=at("08:00"), mode="walk"
    )
    inside = [
        area.geometry[0].contains(shapely.Point(position(*xy)[::-1]))
        for xy in [(1100, 0), (1300, 0), (500, 300)]
    ]
    assert inside == [True, False, False]


@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
@pytest.mark.parametrize(("side", "holes"), [(420, 0), (900, 1)])
def test_a_block_is_no_hole_in_an_isochrone_but_a_park_is(tmp_path, direction, side, holes):
    corners = {"A": (0, 0), "B": (side, 0), "C": (side, side), "D": (0, side)}
    town = street_map(corners, ["A B C", "C D A"])
    areas = leaveby.build(town.write(tmp_path)).isochrones(
        town["A"], "20min", mode="car", **{direction: at("08:00")}
    )
    assert [len(part.interiors) for part in areas.geometry[0].geoms] == [holes]


def test_isochrones_without_streets_surround_the_stops():
    area = (
        timetable("bus A 08:00 B 08:10").isochrones("A", "20min", depart_at=at("08:00")).geometry[0]
    )
    inside = [
        area.contains(shapely.Point(north(metres)[::-1])) for metres in (1300, 5000, 11_600, 12_400)
    ]
    assert inside == [True, False, True, False]


def test_an_isochrone_of_a_far_place_is_refused():
    with pytest.raises(leaveby.InputError, match="km from"):
        demo().network.isochrones((37.0, -35.0), depart_at=demo().depart_at)


@pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])
@pytest.mark.parametrize("time", ["2027-03-10 01:00+14:00", pd.Timestamp("2027-03-08 23:00-11:00")])
def test_hours_are_of_the_local_date_of_a_time_in_another_zone(asked, time):
    net, home, work, _, _ = demo()
    (found,) = net.compare(home, work, hours=[8], **{asked: time}).table["time"]
    assert f"{found:%Y-%m-%d %H:%M}" == "2027-03-09 08:00"


def test_a_pair_is_compared_over_the_hours_of_a_day():
    net, home, work, depart_at, _ = demo()
    found = net.compare(
        home, work, depart_at=str(depart_at.date()), hours=[8, 13], parking_time="5min"
    )
    rush, quiet = found.table.itertuples()
    assert (rush.time.hour, quiet.time.hour) == (8, 13)
    assert rush.car > quiet.car
    assert rush.car * 60 == pytest.approx(
        seconds_asked(net, home, work, "depart_at", rush.time, mode="car") + 300
    )
    assert rush.transit * 60 == pytest.approx(
        seconds_asked(net, home, work, "depart_at", rush.time)
    )
    assert rush.ratio == rush.transit / rush.car
    assert [line.get_label() for line in found.plot().lines] == ["transit", "car"]


def test_a_grid_is_compared_as_its_pairs_are(grid):
    net, times = demo().network, [demo().depart_at, demo().arrive_by]
    many = net.compare(grid[:4], demo().destination, arrive_by=times).table
    one = net.compare(tuple(grid.loc[2, ["lat", "lon"]]), demo().destination, arrive_by=times).table
    pd.testing.assert_frame_equal(
        many[many["from_id"] == "p2"].iloc[:, 2:].reset_index(drop=True), one.iloc[:, 2:]
    )


def test_a_place_that_transit_hardly_serves_does_not_get_the_best_median():
    net, home, work, depart_at, _ = demo()
    next_door = (home[0] + 0.001, home[1])
    ends = places([home, next_door]), places([next_door, work, (work[0] + 0.001, work[1])])
    found = net.compare(*ends, depart_at=depart_at, max_rides=0).by_place().iloc[0]
    assert math.isnan(found["transit"]) and found["reached_by_transit"] == pytest.approx(1 / 3)


def test_ids_stay_text_on_the_comparison_map(grid):
    table = grid[:3].assign(id=["<img src=x>", "{{7*7}}", "`${x}`"])
    page = demo().network.compare(table, depart_at=demo().depart_at).explore().get_root().render()
    assert "img src=x" in page
    assert not any(code in page for code in ("<img src=x", "u003cimg", "{{7", "${x}"))
