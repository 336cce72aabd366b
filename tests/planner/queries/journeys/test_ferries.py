"""Ferries of the street map, with and without a feed, and walks that beat transit."""

import pandas as pd
import pytest

import leaveby
from tests.support.feeds import at, feed_tables, write_feed
from tests.support.maps import position, street_map

pytestmark = pytest.mark.parametrize("when", ["depart_at", "arrive_by"])

#    A ---- B ~~~~ M ~~~~ I ---- J
SHORES = {"A": (0, 0), "B": (600, 0), "M": (1600, 0), "I": (2600, 0), "J": (3200, 0)}
HERE, THERE = position(500, 0), position(2700, 0)
FERRY = "route=ferry duration=00:10 interval=00:30 motorcar=yes opening_hours=08:00-18:00"


def shores(folder, tags=FERRY, trips=None, route_type=4):
    town, feed = street_map(SHORES, {"A B": "", "B M I": tags, "I J": ""}), None
    if trips:
        routes = f"route_id,route_type\nf,{route_type}"
        tables = feed_tables(trips, positions={stop: town[stop] for stop in "BI"}, routes=routes)
        feed = write_feed(folder / "feed", tables)
    return leaveby.build(osm=town.write(folder), gtfs=feed)


def matrix_seconds(net, a, b, **options):
    ends = (pd.DataFrame([(0, *each)], columns=["id", "lat", "lon"]) for each in (a, b))
    return 60 * net.matrix(*ends, **options).travel_time[0]


@pytest.mark.parametrize(
    "options",
    [{"mode": "walk"}, {"mode": "walk", "walk_speed": 3}, {"mode": "bike"}, {"mode": "car"}],
)
def test_a_ferry_is_a_leg_with_its_wait(options, when, tmp_path):
    net, asked = shores(tmp_path), {when: at("12:00"), **options}
    for ends in ((HERE, THERE), (THERE, HERE)):
        journey = net.route(*ends, **asked)
        before, ferry, after = journey.legs
        assert (before.mode, ferry.mode, after.mode) == (options["mode"], "ferry", options["mode"])
        assert [leg.distance for leg in journey.legs] == pytest.approx([100, 2000, 100], abs=1)
        assert (ferry.departure - before.arrival).total_seconds() == pytest.approx(900, abs=1)
        assert ferry.duration.total_seconds() == pytest.approx(600, abs=1)
        assert "no timetable" in ferry.notes[0] and "08:00-18:00" in ferry.notes[0]
        assert ferry.notes[0] in journey.notes
        assert journey.on_time_probability(journey.arrival) == pytest.approx(0.48, abs=0.05)
        seconds = journey.duration.total_seconds()
        assert matrix_seconds(net, *ends, **asked) == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize("mode", ["walk", "car", "transit"])
def test_a_promise_allows_for_the_whole_interval(mode, when, tmp_path):
    net = shores(tmp_path, trips="f/t B 5:00 I 6:00", route_type=3)
    asked = {when: at("12:00"), "mode": mode, "reliability": 0.95}
    if mode == "transit":
        asked["max_direct_walk"] = "1h"
    journey = net.route(HERE, THERE, **asked)
    assert 0.95 <= journey.probability < 0.97
    allowed = (journey.reliable_arrival - journey.departure).total_seconds()
    assert 2400 < allowed < (2900 if mode == "car" else 2600)
    assert max(journey.on_time_curve().probabilities) < 1
    if mode == "walk":
        assert matrix_seconds(net, HERE, THERE, **asked) == pytest.approx(allowed, abs=0.01)
    else:
        with pytest.warns(leaveby.LeavebyWarning, match="mean wait"):
            matrix_seconds(net, HERE, THERE, **asked)


def test_a_feed_rules_the_crossing_that_it_serves(when, tmp_path):
    net = shores(tmp_path, "route=ferry duration=00:05", "f/a B 9:00 I 9:10\nf/b B 10:00 I 10:10")
    asked = {when: at("8:00" if when == "depart_at" else "9:50")}
    journey = net.route(HERE, THERE, **asked)
    assert [(leg.mode, leg.trip_id) for leg in journey.legs][1] == ("ferry", "a")
    assert sum(leg.distance for leg in journey.legs) == pytest.approx(2200, abs=2)
    assert matrix_seconds(net, HERE, THERE, **asked) > 3000
    with pytest.raises(leaveby.NoJourney):
        net.route(THERE, HERE, **asked)
    walked = net.route(HERE, THERE, mode="walk", **asked)
    assert "A wait of 30 min" in walked.notes[0] and "timetable" in walked.notes[0]


def test_a_walk_that_goes_round_names_the_ferry(when, tmp_path):
    ways = {"A B": "", "B I": "route=ferry duration=5 interval=02:00", "I J": "", "B N I": ""}
    net = leaveby.build(osm=street_map(SHORES | {"N": (1600, 500)}, ways).write(tmp_path))
    journey = net.route(HERE, THERE, mode="walk", **{when: at("12:00")})
    assert [leg.mode for leg in journey.legs] == ["walk"]
    assert "A ferry would save" in journey.notes[0]


def test_a_shuttle_train_carries_cars(when, tmp_path):
    net = shores(tmp_path, "route=shuttle_train duration=00:15")
    journey = net.route(HERE, THERE, mode="car", **{when: at("12:00")})
    assert [leg.mode for leg in journey.legs] == ["car", "rail", "car"]
    assert journey.legs[1].duration.total_seconds() == pytest.approx(900, abs=1)


@pytest.mark.parametrize("by_stops", [False, True])
def test_a_long_walk_that_beats_transit_is_named_and_can_be_allowed(by_stops, when, tmp_path):
    net, asked = shores(tmp_path, "", "f/t B 7:00 I 7:05", 3), {when: at("12:00")}
    points = position(600, 0), position(2600, 0)
    ends = ("stop:B", "stop:I") if by_stops else points
    for journey in (net.route(*ends, **asked), net.route(*ends, reliability=0.8, **asked)):
        assert journey.rides == 1 and 'max_direct_walk="25min"' in journey.notes[-1]
    with pytest.raises(leaveby.NoJourney, match="Walking all the way takes 25 min"):
        net.route(*ends[::-1], **asked)
    walk = net.route(*ends, max_direct_walk="25min", **asked)
    assert walk.rides == 0 and not walk.notes
    seconds = matrix_seconds(net, *points, max_direct_walk="25min", **asked)
    assert seconds == pytest.approx(walk.duration.total_seconds())
    limits = {"max_walk": "1h", "max_direct_walk": "10min"}
    assert net.route(*ends, **limits, **asked).rides == 1
    assert pd.isna(matrix_seconds(net, *points, **limits, **asked))
    with pytest.raises(leaveby.InputError, match="max_direct_walk"):
        net.tree(ends[0], max_direct_walk="1h", **asked)


@pytest.mark.parametrize("mode", ["walk", "bike", "car"])
def test_max_direct_walk_is_refused_without_transit(mode, when, tmp_path):
    with pytest.raises(leaveby.InputError, match="max_direct_walk is for journeys by transit"):
        shores(tmp_path).route(HERE, THERE, mode=mode, max_direct_walk="0s", **{when: at("12:00")})


@pytest.mark.parametrize("reliability", [0.5, 0.55, 0.6, 0.7])
def test_a_promise_holds_with_a_ride_before_the_ferry(reliability, when, tmp_path):
    town = street_map({"W": (-9000, 0), **SHORES}, {"W A B": "", "B M I": FERRY, "I J": ""})
    trips = "\n".join(f"r/t{n} W 11:{n:02} B 11:{n + 10}" for n in range(0, 50, 2))
    tables = feed_tables(trips, positions={stop: town[stop] for stop in "WB"})
    net = leaveby.build(osm=town.write(tmp_path), gtfs=write_feed(tmp_path / "feed", tables))
    asked = {when: at("11:00" if when == "depart_at" else "12:10"), "max_walk": "1h"}
    journey = net.route(town["W"], THERE, reliability=reliability, **asked)
    assert journey.rides == 1 and reliability <= journey.probability < reliability + 0.1
