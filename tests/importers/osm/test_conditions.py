"""Conditional rules for cars: how they are read, and that every query obeys them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import leaveby
from importers.osm.rules.weekly import weekly_minutes
from tests.support.maps import street_map

TUESDAY, SUNDAY = "2027-03-09 ", "2027-03-14 "
NODES = {"A": (0, 0), "B": (100, 0), "M": (300, 0), "C": (500, 0), "D": (600, 0)}
NODES |= {"E": (100, 1000), "F": (500, 1000)}
SHORT, ROUND = 600, 2600


def short_cut(folder, way="", node="", restrictions=(), detour=True, **build):
    """From A to D: 600 m over the tagged way and node, or 2,600 m round them."""
    ways = {"A B": "", "B M C": way, "C D": ""} | ({"B E F C": ""} if detour else {})
    town = street_map(NODES | {"M": (300, 0, node)}, ways, restrictions)
    return town, leaveby.build(osm=town.write(folder), timezone="Europe/Berlin", **build)


def metres(net, start, end, when):
    """The length of a drive, on which both directions of search and the matrix must agree."""
    there = net.route(start, end, depart_at=when, mode="car")
    back = net.route(start, end, arrive_by=there.arrival, mode="car")
    assert abs((back.departure - there.departure).total_seconds()) <= 1
    places = [pd.DataFrame([(1, *each)], columns=["id", "lat", "lon"]) for each in (start, end)]
    cell = net.matrix(*places, depart_at=when, mode="car").travel_time[0]
    assert 60 * cell == pytest.approx(there.duration.total_seconds(), abs=1)
    return round(sum(leg.distance for leg in there.legs), -1)


@pytest.mark.parametrize(
    ("text", "hours", "named", "not_named"),
    [
        ("Su", 24, (6, 0), (0, 0)),
        ("Sa-Su 24h", 48, (5, 0), (0, 0)),
        ("24/7", 168, (3, 3), None),
        ("Mo-Fr 07:00-09:00,16:00-18:30", 22.5, (4, 18), (5, 8)),
        ("Fr-Mo 7:00-8:00", 4, (0, 7), (1, 7)),
        ("Su 22:00-06:00", 8, (0, 5), (6, 5)),
        ("Mo-Sa 08:00-10:00; Sa 12:00-13:00", 11, (5, 12), (5, 9)),
        ("Mo-Sa 08:00-10:00, Sa 12:00-13:00", 13, (5, 9), (6, 9)),
        ("06:00-08:00; Sa,Su off; PH off", 10, (4, 7), (5, 7)),
        ("Sa,Su,PH 00:00-23:59", 48, (6, 23), (0, 0)),
    ],
)
def test_weekly_hours(text, hours, named, not_named):
    by_hour = weekly_minutes(text).reshape(7, 24, 60)
    assert by_hour.sum() == 60 * hours
    assert by_hour[named][0]
    assert not_named is None or not by_hour[not_named].any()


@pytest.mark.parametrize(
    "text", ["", "wet", "Nov-Mar", "Su[1]", "sunset-sunrise", "77:00-99:00", ";"]
)
def test_what_is_not_weekly_hours(text):
    assert weekly_minutes(text) is None


@pytest.mark.parametrize(
    ("tags", "tuesday", "sunday"),  # there and back, at noon
    [
        ({"way": "motor_vehicle:conditional='no @ (Su 00:00-24:00)'"}, "SS", "RR"),
        ({"way": "highway=pedestrian motor_vehicle:conditional='yes @ Mo-Fr'"}, "SS", "RR"),
        ({"way": "access:conditional='no @ 10:00-14:00; yes @ Tu'"}, "SS", "RR"),
        ({"way": "motorcar=yes access:conditional='no @ Su'"}, "SS", "SS"),
        ({"way": "vehicle:forward:conditional='no @ Su'"}, "SS", "RS"),
        ({"way": "motorcar:conditional='destination @ Su'"}, "SS", "RR"),
        ({"way": "motorcar:conditional='no @ (Su AND weight>7.5)'"}, "SS", "SS"),
        ({"way": "oneway:conditional='yes @ Su'"}, "SS", "SR"),
        ({"way": "oneway=reversible oneway:conditional='yes @ Tu; -1 @ Su'"}, "SR", "RS"),
        ({"node": "barrier=gate access:conditional='no @ Su'"}, "SS", "RR"),
        ({"node": "barrier=bollard motor_vehicle:conditional='yes @ Tu'"}, "SS", "RR"),
        ({"rule": "restriction:conditional=no_straight_on@Su"}, "SS", "RS"),
        ({"rule": "no_straight_on restriction:conditional=none@Su"}, "RS", "SS"),
        ({"rule": "no_straight_on day_on=Monday day_off=Friday"}, "RS", "SS"),
    ],
    ids=str,
)
def test_a_rule_holds_in_its_hours_alone(tags, tuesday, sunday, tmp_path):
    rule, *more = tags.get("rule", "").split() or [""]
    rules = [" ".join([rule, "from A B via B to B M C", *more])] if rule else []
    town, net = short_cut(tmp_path, tags.get("way", ""), tags.get("node", ""), rules)
    for day, expected in ((TUESDAY, tuesday), (SUNDAY, sunday)):
        found = [metres(net, town[a], town[b], day + "12:00") for a, b in ("AD", "DA")]
        assert found == [{"S": SHORT, "R": ROUND}[letter] for letter in expected]


@pytest.mark.parametrize("day", [TUESDAY, "2027-03-27 ", "2027-03-28 ", "2027-10-31 "])
def test_a_driver_waits_for_the_only_road_to_open(day, tmp_path):
    """The clocks change on two of the days."""
    town, net = short_cut(tmp_path, "motor_vehicle:conditional='no @ 07:10-08:05'", detour=False)
    journey = net.route(town["A"], town["D"], depart_at=day + "07:30", mode="car")
    assert f"{journey.arrival:%H:%M}" == "08:06"
    assert any("until 08:05" in note for note in journey.notes)
    journey = net.route(town["A"], town["D"], arrive_by=day + "07:30", mode="car")
    assert f"{journey.departure:%H:%M}" in ("07:08", "07:09")


def test_places_on_and_behind_a_timed_destination_road_are_reached(tmp_path):
    town, net = short_cut(tmp_path, "motorcar:conditional='destination @ Su'", detour=False)
    for ends, length in (("AM", 300), ("MD", 300), ("AD", 600), ("DA", 600)):
        journey = net.route(*(town[end] for end in ends), depart_at=SUNDAY + "12:00", mode="car")
        assert journey.duration.total_seconds() < length / 3


def test_closures_survive_other_speeds_and_saving(tmp_path):
    speeds = pd.DataFrame({"osm_way_id": [2], "speed_kmh": [40]})
    town, net = short_cut(tmp_path, "motor_vehicle:conditional='no @ Su'", speeds=speeds)
    net.save(tmp_path / "saved.leaveby")
    readings = pd.DataFrame(
        {"osm_way_id": 2, "timestamp": pd.date_range("2027-02-01", periods=400, freq="h")}
    ).assign(speed_kmh=np.resize([44, 50, 56], 400))
    learned = net.with_uncertainty(leaveby.learn(net, speeds=readings))
    for each in (net, learned, leaveby.load(tmp_path / "saved.leaveby")):
        assert metres(each, town["A"], town["D"], TUESDAY + "12:00") == SHORT
        assert metres(each, town["A"], town["D"], SUNDAY + "12:00") == ROUND
    for when in ("depart_at", "arrive_by"):
        asked = {when: SUNDAY + "12:00", "mode": "car", "reliability": 0.9}
        assert sum(leg.distance for leg in learned.route(town["A"], town["D"], **asked).legs) > 2500


@pytest.mark.parametrize(("usual", "nightly"), [(60, 20), (20, 60)])
def test_a_conditional_limit_is_the_limit_in_its_hours(usual, nightly, tmp_path):
    def seconds(tags, time):
        town, net = short_cut(tmp_path, f"highway=primary {tags}")
        return [
            net.route(town["A"], town["D"], mode="car", **{when: TUESDAY + time}).duration
            for when in ("depart_at", "arrive_by")
        ]

    timed = f"maxspeed={usual} maxspeed:conditional='{nightly} @ (22:00-06:00)'"
    assert seconds(timed, "03:00") == seconds(f"maxspeed={nightly}", "03:00")
    assert seconds(timed, "08:00") == seconds(f"maxspeed={usual}", "08:00")


@pytest.mark.parametrize(
    ("tags", "counted"),
    [
        ("motorcar:conditional='no @ (Nov-Mar)'", "not weekly"),
        ("motorcar:conditional='no @ ((('", "not weekly"),
        ("motorcar:conditional=';@@;'", "not weekly"),
        ("motorcar:conditional=no", "not weekly"),
        ("maxspeed:conditional='20 @ wet'", "not weekly"),
        ("maxspeed:conditional='slow @ Tu'", "not weekly"),
        ("motorcar:conditional='no @ (Su,PH)'", "holidays"),
        ("foot:conditional='no @ Tu'", "walkers and bikes"),
        ("access:conditional='no @ Su'", "walkers and bikes"),
    ],
)
def test_what_is_not_applied_is_counted(tags, counted, tmp_path):
    town, net = short_cut(tmp_path, tags, strict=True)
    assert [each.count for each in net.report if counted in each.what] == [1]
    assert metres(net, town["A"], town["D"], TUESDAY + "12:00") == SHORT


@pytest.mark.parametrize("splits", [1, 3])
def test_a_u_turn_in_mid_street_undoes_no_restriction(splits, tmp_path):
    """No left turn at B. The road on is drawn in pieces, and so is the side street at K."""
    nodes = {"A": (0, -200), "B": (0, 0), "L": (-200, 0), "K": (0, 100), "N": (0, 500)}
    nodes |= {"W": (-200, 500), "S": (10, 100), "T": (900, 100)}
    pieces = {f"P{at}": (0, 10 * at) for at in range(1, splits + 1)}
    road = ["B", *pieces, "K"]
    ways = [
        "A B",
        "B L",
        "K N W L",
        "K S",
        "S T",
        *map(" ".join, pairwise(road)),
    ]
    town = street_map(nodes | pieces, ways, ["no_left_turn from A B via B to B L"])
    net = leaveby.build(osm=town.write(tmp_path), timezone="UTC")
    assert metres(net, town["A"], town["L"], TUESDAY + "03:00") == 1400
