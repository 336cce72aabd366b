"""The rules of the map, through the public calls, for depart-at and arrive-by alike."""

import numpy as np
import osmnx as ox
import pandas as pd
import pytest

import leaveby
from importers.osm.speeds.default_speeds import fitted_numbers
from tests.support.maps import position, street_map

NIGHT, RUSH = "2026-03-10 03:00", "2026-03-10 08:15"


@pytest.fixture(params=["depart_at", "arrive_by"])
def route(request):
    def ask(network, origin, destination, mode, at=NIGHT, **options):
        return network.route(origin, destination, mode=mode, **{request.param: at}, **options)

    return ask


def metres(journey):
    return sum(leg.distance for leg in journey.legs)


def seconds(journey):
    return journey.duration.total_seconds()


#         F ----------- G
#         |             |        The direct way from A to E is 800 m, and the way round 2,800 m.
#    A -- B ---- C ---- D -- E
LADDER = {"A": (0, 0), "B": (200, 0), "C": (400, 0), "D": (600, 0), "E": (800, 0)}
LADDER |= {"F": (200, 1000), "G": (600, 1000)}
# Pushing a bike for 400 m is quicker than riding round.
TRAVELLERS = {
    "w": {"mode": "walk"},
    "h": {"mode": "walk", "wheelchair": True},
    "b": {"mode": "bike"},
    "c": {"mode": "car"},
}


@pytest.mark.parametrize(
    ("way_tags", "node_tags", "eastward", "westward"),
    [
        ("", "", "whbc", "whbc"),
        ("oneway=-1", "", "whb", "whbc"),
        ("junction=roundabout", "", "whbc", "whb"),
        ("highway=motorway", "", "c", ""),
        ("oneway=yes oneway:bicycle=no", "", "whbc", "whb"),
        ("access=no foot=yes", "", "whb", "whb"),
        ("highway=cycleway foot=designated", "", "whb", "whb"),
        ("access=private", "", "", ""),
        ("motor_vehicle=destination", "", "whb", "whb"),
        ("highway=steps", "", "wb", "wb"),
        ("", "barrier=bollard", "whb", "whb"),
        ("", "barrier=gate", "whbc", "whbc"),
        ("", "barrier=gate access=private", "", ""),
        ("", "barrier=stile", "w", "w"),
    ],
)
def test_who_takes_the_direct_way(way_tags, node_tags, eastward, westward, route, tmp_path):
    ways = {"A B": "", "B C D": way_tags, "D E": "", "B F G D": ""}
    town = street_map(LADDER | {"C": (400, 0, node_tags)}, ways)
    network = leaveby.build(osm=town.write(tmp_path), strict=True)
    for (start, end), direct in (("AE", eastward), ("EA", westward)):
        found = {
            who: metres(route(network, town[start], town[end], **options))
            for who, options in TRAVELLERS.items()
        }
        expected = {who: 800 if who in direct else 2800 for who in TRAVELLERS}
        assert found == pytest.approx(expected, abs=2)


def test_cars_reach_and_leave_a_destination_road_and_what_lies_behind_it(route, tmp_path):
    ways = {"A B": "", "B C D": "access=destination", "D E": "", "B F": ""}
    town = street_map(LADDER, ways)
    network = leaveby.build(osm=town.write(tmp_path))
    for start, end, expected in (
        ("A", "C", 400),
        ("C", "A", 400),
        ("A", "E", 800),
        ("E", "F", 1600),
    ):
        assert metres(route(network, town[start], town[end], "car")) == pytest.approx(
            expected, abs=2
        )


#         N ------- P
#         |         |
#    W -- X -- Y -- E        From W to N is 400 m by the left turn at X, and 1,200 m round by E.
#         |
#         S  (a dead end, 1,000 m long)
CROSSING = {"W": (-200, 0), "X": (0, 0), "Y": (100, 0), "E": (400, 0), "S": (0, -1000)}
CROSSING |= {"N": (0, 200), "P": (400, 200)}
ROADS = ["W X", "X Y", "Y E", "X N", "X S", "E P", "P N"]


@pytest.mark.parametrize(
    ("rules", "end", "expected_m"),
    [
        ([], "N", 400),
        # The U-turn at Y is no way round the rule, but the one at E is too far off to be a dodge.
        (["no_left_turn from W X via X to X N"], "N", 1200),
        (["only_straight_on from W X via X to X Y"], "N", 1200),
        (["only_right_turn from W X via X to X S"], "N", 2400),
        (["no_left_turn from W X via X to X N except=bicycle;motorcar"], "N", 400),
        (["no_left_turn from W X via X to X N except=psv"], "N", 1200),
        (["restriction:hgv=no_left_turn from W X via X to X N"], "N", 400),
        (["restriction:motorcar=no_left_turn from W X via X to X N"], "N", 1200),
        (["no_left_turn from X S via X to W X"], "N", 400),
        (["no_straight_on from W X via X Y to Y E"], "Y", 300),
        (["no_straight_on from W X via X Y to Y E"], "E", 1000),
        (["no_left_turn from W X via Y E via X Y to E P"], "E", 600),
        (["only_right_turn from W X via X N to P N"], "E", 1000),
        (
            ["no_straight_on from W X via X Y to Y E", "no_left_turn from W X via X to X N"],
            "E",
            2600,
        ),
    ],
)
def test_cars_obey_turn_restrictions_and_bikes_need_not(rules, end, expected_m, route, tmp_path):
    town = street_map(CROSSING, ROADS, rules)
    network = leaveby.build(osm=town.write(tmp_path), strict=True)
    assert metres(route(network, town["W"], town[end], "car")) == pytest.approx(expected_m, abs=2)
    assert metres(route(network, town["W"], town["N"], "bike")) == pytest.approx(400, abs=2)


def test_a_restriction_on_unsplit_ways_is_read_by_its_name(route, tmp_path):
    roads = ["W X", "X Y E P N", "S X N"]
    town = street_map(CROSSING, roads, ["no_left_turn from W X via X to S X N"])
    network = leaveby.build(osm=town.write(tmp_path))
    assert metres(route(network, town["W"], town["N"], "car")) == pytest.approx(1200, abs=2)
    assert metres(route(network, town["W"], town["S"], "car")) == pytest.approx(1200, abs=2)


@pytest.mark.parametrize("first", range(5))
@pytest.mark.parametrize("rule", ["no_left_turn to X N", "only_straight_on to X Y"])
def test_a_restriction_holds_through_a_barrier_that_lets_cars_pass(first, rule, route, tmp_path):
    nodes = CROSSING | {"X": (0, 0, "barrier=lift_gate foot=no")}
    town = street_map(nodes, ROADS[first:] + ROADS[:first], [f"{rule} from W X via X"])
    network = leaveby.build(osm=town.write(tmp_path))
    assert metres(route(network, town["W"], town["N"], "car")) > 500
    assert metres(route(network, town["W"], town["E"], "car")) == pytest.approx(600, abs=2)


def test_no_u_turn_on_one_way_forbids_only_turning_back(route, tmp_path):
    town = street_map(CROSSING, ["W X Y E", "X N"], ["no_u_turn from W X Y E via X to W X Y E"])
    network = leaveby.build(osm=town.write(tmp_path), strict=True)
    assert metres(route(network, town["W"], town["E"], "car")) == pytest.approx(600, abs=2)


def test_a_place_beside_a_scrap_attaches_to_the_street(route, tmp_path):
    nodes = LADDER | {"P": (0, 50), "Q": (100, 50)}
    town = street_map(nodes, {"A B C D E": "", "P Q": "highway=platform"})
    network = leaveby.build(osm=town.write(tmp_path))
    assert metres(route(network, town["P"], town["E"], "walk")) == pytest.approx(850, abs=2)


@pytest.mark.parametrize("mode", ["walk", "bike", "car"])
def test_a_ferry_takes_its_duration_for_everyone(mode, route, tmp_path):
    nodes = {"A": (0, 0), "B": (900, 0), "I": (900, 6000), "J": (1500, 6000)}
    ways = {"A B": "", "B I": "route=ferry duration=00:20 motor_vehicle=yes", "I J": ""}
    town = street_map(nodes, ways)
    network = leaveby.build(osm=town.write(tmp_path))
    journey = route(network, town["B"], town["I"], mode)
    (crossing,) = (leg for leg in journey.legs if leg.mode == "ferry")
    assert crossing.duration.total_seconds() == pytest.approx(1200, abs=1)
    assert seconds(journey) == pytest.approx(300 + 1200, abs=1)  # with the assumed wait


def test_limits_rush_hours_and_the_users_speeds_set_the_time(route, tmp_path):
    nodes = {"A": (0, 0), "B": (3000, 0)}
    tags = "highway=primary maxspeed:forward='30 mph' maxspeed:backward=24.14"
    town = street_map(nodes, {"A B": tags})
    network = leaveby.build(osm=town.write(tmp_path))
    ends = town["A"], town["B"]
    night = seconds(route(network, *ends, "car"))
    assert seconds(route(network, *ends[::-1], "car")) == pytest.approx(2 * night, abs=2)
    rush = (1 + fitted_numbers()["rush"]) * night
    assert seconds(route(network, *ends, "car", RUSH)) == pytest.approx(rush, abs=2)

    speeds = pd.DataFrame({"osm_way_id": [1], "hour": [8], "speed_kmh": [36]})
    network = leaveby.build(osm=town.write(tmp_path), speeds=speeds)
    assert seconds(route(network, *ends, "car", RUSH)) == pytest.approx(300, abs=1)
    assert seconds(route(network, *ends, "car")) == pytest.approx(night, abs=1)


def test_cars_go_round_a_road_that_the_user_closed(route, tmp_path):
    town = street_map(LADDER, ["A B", "B C D", "D E", "B F G D"])
    speeds = pd.DataFrame({"osm_id": [2], "max_speed": [0], "speed_type": ["km/h"]})
    network = leaveby.build(osm=town.write(tmp_path), speeds=speeds)
    assert metres(route(network, town["A"], town["E"], "car")) == pytest.approx(2800, abs=2)
    assert metres(route(network, town["A"], position(400, 0), "walk")) == pytest.approx(400, abs=2)


def test_a_network_built_from_its_export_keeps_the_times_of_that_moment(route, tmp_path):
    town = street_map(
        LADDER, {"A B": "", "B D": "oneway=yes", "D E": "", "B F G D": "highway=primary"}
    )
    network = leaveby.build(osm=town.write(tmp_path))
    graph = network.to_osmnx(mode="car", at=RUSH)
    path = ox.shortest_path(graph, town.node_id("E"), town.node_id("A"), weight="travel_time")
    in_osmnx = ox.routing.route_to_gdf(graph, path, weight="travel_time")["travel_time"].sum()
    for each, at in ((network, RUSH), (leaveby.build(osm=graph), NIGHT)):
        assert seconds(route(each, town["E"], town["A"], "car", at)) == pytest.approx(
            in_osmnx, abs=1
        )


def test_porto_alegres_speed_file_changes_car_times_as_its_rows_say(real_data):
    folder = real_data / "porto-alegre"
    rows = pd.read_csv(folder / "poa_osm_congestion.csv")
    plain = leaveby.build(osm=folder / "poa_osm.pbf")
    slowed = leaveby.build(osm=folder / "poa_osm.pbf", speeds=folder / "poa_osm_congestion.csv")
    before, after = (
        ox.graph_to_gdfs(each.to_osmnx(mode="car", at=NIGHT), nodes=False).query("length > 0")
        for each in (plain, slowed)
    )
    factor = before["osmid"].map(rows.set_index("osm_id")["max_speed"]).fillna(1)
    assert (factor < 1).sum() > 100
    assert np.allclose(after["travel_time"], before["travel_time"] / factor, rtol=1e-4, atol=1e-3)

    for line in before[factor < 1].nlargest(5, "length").geometry:
        ends = [line.interpolate(share, normalized=True) for share in (0.1, 0.9)]
        usual, slow = (
            seconds(n.route(*ends, mode="car", depart_at=NIGHT)) for n in (plain, slowed)
        )
        assert slow == pytest.approx(2 * usual, abs=2)
