"""Where places and stops meet the streets: levels, obstacles, vehicles and several candidates."""

import itertools
import random

import pandas as pd
import pytest

import leaveby
from tests.support.feeds import at, feed_tables, write_feed
from tests.support.maps import position, street_map

NOON = at("12:00")
BOTH_WAYS = pytest.mark.parametrize("when", ["depart_at", "arrive_by"])
OFF_GROUND = ["bridge=yes layer=1", "tunnel=yes", "layer=-1", "level=2", "location=underground"]

#          N ---- \      The road from S to N passes over or under that from W to E,
#    W ----|----- E      and meets it only by way of E.
#          S
CROSSING = {"W": (-500, 0), "E": (500, 0), "S": (0, -500), "N": (0, 500)}


def metres(net, a, b, mode="walk"):
    """The length of a trip, which is the same there and back, and from either end."""
    found = [
        sum(leg.distance for leg in net.route(*ends, mode=mode, **{when: NOON}).legs)
        for ends in ((a, b), (b, a))
        for when in ("depart_at", "arrive_by")
    ]
    assert max(found) - min(found) < 0.5
    return found[0]


def crossing(folder, tags, stop=None, onward=(9000, 0), route_type=3):
    osm = street_map(CROSSING, {"W E": "", "S N": tags, "E N": ""}).write(folder)
    if stop is None:
        return leaveby.build(osm=osm)
    tables = feed_tables(
        "t A 13:00 B 13:20",
        positions={"A": position(*stop), "B": position(*onward)},
        routes=f"route_id,route_type\nt,{route_type}",
    )
    return leaveby.build(osm=osm, gtfs=write_feed(folder / "feed", tables))


@pytest.mark.parametrize("tags", OFF_GROUND)
def test_a_place_is_on_the_ground_unless_nothing_there_is_near(tags, tmp_path):
    net = crossing(tmp_path, tags)
    for mode in ("walk", "bike", "car"):
        assert metres(net, position(2, 6), position(50, 0), mode) == pytest.approx(54, abs=1)
    assert metres(net, position(0, -300), position(0, -200)) == pytest.approx(100, abs=1)


@pytest.mark.parametrize(
    ("tags", "onward", "route_type", "is_on_the_ground"),
    [
        ("highway=footway bridge=yes", (9000, 0), 3, True),
        ("highway=footway bridge=yes", (0, 9000), 3, True),
        ("tunnel=yes", (9000, 0), 3, True),
        ("bridge=yes", (0, 9000), 3, False),
        ("highway=footway tunnel=yes", (9000, 0), 1, False),
        ("tunnel=yes", (0, 9000), 1, True),
    ],
)
def test_a_stop_is_where_its_vehicles_run(tags, onward, route_type, is_on_the_ground, tmp_path):
    net = crossing(tmp_path, tags, (2, 6), onward, route_type)
    street, other = position(-100, 0), position(0, -200)
    near = street if is_on_the_ground else other
    for ends in ((near, "stop:A"), ("stop:A", near)):
        (leg,) = net.route(*ends, depart_at=NOON).legs
        assert leg.distance == pytest.approx(108 if is_on_the_ground else 208, abs=1)


@pytest.mark.parametrize(
    "between", [None, "barrier=wall", "waterway=canal", "highway=motorway", "railway=rail"]
)
def test_a_second_street_counts_unless_something_lies_between(between, tmp_path):
    nodes = {"A": (0, 0), "B": (600, 0), "C": (600, 10), "D": (0, 10), "X": (0, 5), "Y": (590, 5)}
    ways = {"A B": "", "B C D": "highway=footway"}
    if between:
        ways["X Y"] = between if "highway" in between else f"{between} amenity=none"
    net = leaveby.build(osm=street_map(nodes, ways).write(tmp_path))
    walked = metres(net, position(10, 9), position(60, 0))
    assert walked == pytest.approx(1141 if between else 51 + 8, abs=1.5)


@pytest.mark.parametrize(("name", "length"), [("High", 72), ("Low", 1152)])
def test_a_dual_carriageway_is_crossed_at_the_place(name, length, tmp_path):
    nodes = {"A": (0, 0), "B": (600, 0), "C": (600, 22), "D": (0, 22)}
    ways = {"A B": "oneway=yes name=High", "B C": "", "C D": f"oneway=yes name={name}"}
    net = leaveby.build(osm=street_map(nodes, ways).write(tmp_path))
    assert metres(net, position(10, 22), position(60, 0)) == pytest.approx(length, abs=1)


def test_a_place_does_not_attach_beyond_a_gate_or_beside_a_short_bridge(tmp_path):
    nodes = {"A": (0, 0), "B": (300, 0, "barrier=gate locked=yes"), "C": (600, 0), "D": (300, 400)}
    nodes |= {"E": (610, 0), "F": (900, 0)}
    ways = {"A B C": "", "A D C": "", "C E": "bridge=yes", "E F": ""}
    net = leaveby.build(osm=street_map(nodes, ways).write(tmp_path))
    assert metres(net, position(295, 0), position(400, 0)) == pytest.approx(1495, abs=2)
    assert metres(net, position(602, 0), position(900, 0)) == pytest.approx(298, abs=1)


def test_cars_do_not_attach_to_a_motorroad(tmp_path):
    nodes = {"A": (-500, 0), "B": (500, 0), "C": (-500, 30), "D": (500, 30)}
    ways = {"A B": "", "C D": "highway=trunk motorroad=yes", "B D": ""}
    net = leaveby.build(osm=street_map(nodes, ways).write(tmp_path))
    assert metres(net, position(0, 20), position(-100, 0), "car") == pytest.approx(120, abs=1)


def test_the_report_names_a_stop_that_is_cut_off_from_its_road(tmp_path):
    nodes = {"A": (0, 0), "B": (600, 0), "C": (600, 40), "D": (0, 40), "X": (0, 9), "Y": (590, 9)}
    ways = {"A B": "", "B C D": "highway=footway", "X Y": "barrier=wall amenity=none"}
    positions = {"P": position(100, 39), "Q": position(400, 3)}
    feed = write_feed(tmp_path / "feed", feed_tables("t P 13:00 Q 13:20", positions=positions))
    report = leaveby.build(osm=street_map(nodes, ways).write(tmp_path), gtfs=feed).report
    assert [each.example for each in report if "road beside" in each.what] == ["stop P"]


@BOTH_WAYS
@pytest.mark.parametrize("mode", ["walk", "bike"])
def test_matrices_equal_routes_where_streets_lie_close(mode, when, tmp_path):
    chance, size = random.Random(3), 7
    cells = list(itertools.product(range(size), repeat=2))
    nodes = {
        f"n{x}{y}": (22 * x + chance.uniform(-6, 6), 22 * y + chance.uniform(-6, 6))
        for x, y in cells
    }
    kinds = ["", "", "oneway=yes", "highway=footway", "bridge=yes", "barrier=wall amenity=none"]
    ways = {
        f"n{x}{y} n{x + east}{y + 1 - east}": chance.choice(kinds)
        for x, y in cells
        for east in (0, 1)
        if max(x + east, y + 1 - east) < size
    }
    net = leaveby.build(osm=street_map(nodes, ways).write(tmp_path))
    points = [position(chance.uniform(0, 130), chance.uniform(0, 130)) for _ in range(12)]
    places = pd.DataFrame(points, columns=["lat", "lon"]).assign(id=range(len(points)))
    for cell in net.matrix(places, mode=mode, **{when: NOON}).itertuples():
        journey = net.route(points[cell.from_id], points[cell.to_id], mode=mode, **{when: NOON})
        assert cell.travel_time * 60 == pytest.approx(journey.duration.total_seconds(), abs=0.01)
        if mode == "walk":
            drawn = sum(leg.distance for leg in journey.legs)
            assert drawn * 0.75 == pytest.approx(journey.duration.total_seconds(), abs=1.1)
