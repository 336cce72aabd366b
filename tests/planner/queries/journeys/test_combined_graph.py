"""Streets and timetable together, against references that share no code with the solvers."""

import random
from datetime import timedelta
from itertools import pairwise

import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely

import leaveby
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES, Options
from tests.support.feeds import at, feed_tables, network, summary
from tests.support.maps import ORIGIN, position, street_map
from tests.support.towns import random_options, random_point, random_town, real_city

pytestmark = pytest.mark.filterwarnings("ignore:.*usual.*:leaveby.LeavebyWarning")
TO_METRES = pyproj.Proj(proj="aeqd", lat_0=ORIGIN[0], lon_0=ORIGIN[1], R=6_371_008.8)


def reference_walk_m(net, start, end):
    """Cut both places into the nearest street and those up to 15 m farther, and ask NetworkX."""
    streets, graph = net.context.indexes.streets, nx.MultiGraph()
    xy = np.column_stack(TO_METRES(streets.point_lon, streets.point_lat))
    lines = [shapely.LineString(xy[a:b]) for a, b in pairwise(streets.first_point)]
    cuts = [
        [(0, tail), (line.length, head)]
        for line, (tail, head) in zip(lines, streets.edge_tail.reshape(-1, 2), strict=True)
    ]
    points, links = [shapely.Point(TO_METRES(lon, lat)) for lat, lon in (start, end)], 0
    for name, point in zip(("start", "end"), points, strict=True):
        away = {s: lines[s].distance(point) for s in np.flatnonzero(streets.segment_snaps & 1)}
        nearest, *others = sorted(away, key=away.get)
        beside = [s for s in others if 0 < lines[s].project(point) < lines[s].length]
        for segment in [nearest, *(s for s in beside[:4] if away[s] <= away[nearest] + 15)]:
            cuts[segment].append((lines[segment].project(point), (name, segment)))
            graph.add_edge(name, (name, segment), weight=away[segment])
        links += away[nearest]
    for stations in cuts:
        for (a, tail), (b, head) in pairwise(sorted(stations, key=lambda cut: cut[0])):
            graph.add_edge(tail, head, weight=b - a)
    straight = points[0].distance(points[1])
    return (
        straight if straight <= links else nx.shortest_path_length(graph, "start", "end", "weight")
    )


@pytest.mark.parametrize("seed", range(10))
def test_walks_attach_along_edges_and_are_shortest(seed):
    (net, _), chance = random_town(seed), random.Random(seed)
    for _ in range(8):
        ends = random_point(chance), random_point(chance)
        (leg,) = net.route(*ends, depart_at=at("08:00"), mode="walk").legs
        assert leg.distance == pytest.approx(reference_walk_m(net, *ends), abs=1)
        assert leg.duration.total_seconds() == pytest.approx(leg.distance * 0.75, abs=1.1)


def assert_hangs_together(journey, origin, destination, within=1e-6):
    legs = journey.legs
    assert (legs[0].departure, legs[-1].arrival) == (journey.departure, journey.arrival)
    assert all(leg.departure <= leg.arrival for leg in legs)
    assert all(before.arrival <= after.departure for before, after in pairwise(legs))
    ends = [
        origin[::-1],
        *(leg.geometry.coords[at] for leg in legs for at in (0, -1)),
        destination[::-1],
    ]
    for index, (end, start) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
        if not (index < len(legs) and legs[index].stays_seated):
            assert end == pytest.approx(start, abs=within)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("mode", TRANSIT_MODES + STREET_MODES)
def test_arrive_by_is_the_dual_of_depart_at(seed, mode):
    (net, _), chance = random_town(seed), random.Random(seed)
    options = {
        **random_options(chance),
        "mode": mode,
        "max_duration": "24h",
        "max_walk": "25min",
        "max_rides": 8,
    }
    for _ in range(4):
        ends, deadline = (
            (random_point(chance), random_point(chance)),
            at("08:20") + timedelta(seconds=chance.randrange(3600)),
        )
        try:
            latest = net.route(*ends, arrive_by=deadline, **options)
            again = net.route(*ends, depart_at=latest.departure, **options)
            later = net.route(*ends, depart_at=latest.departure + timedelta(seconds=1), **options)
        except leaveby.NoJourney:
            continue
        assert (
            again.arrival <= latest.arrival <= deadline.replace(tzinfo=net.timezone) < later.arrival
        )
        for journey in (latest, again, later):
            assert_hangs_together(journey, *ends)


@pytest.mark.parametrize("name", ["porto_alegre", "sao_paulo", "porto"])
def test_real_cities_answer_all_three_questions(name, real_data):
    city, net = real_city(name, real_data)
    points = city.places(net, 50).sample(12, random_state=3)[["lat", "lon"]].values.tolist()
    answered = 0
    for ends in zip(points[::2], points[1::2], strict=True):
        for mode in ("transit", "car"):
            try:
                leaving = net.route(*ends, depart_at=city.time, mode=mode)
            except leaveby.NoJourney:
                continue
            deadline = leaving.arrival + timedelta(minutes=20)
            plain, safe = (
                net.route(*ends, arrive_by=deadline, mode=mode, reliability=p) for p in (None, 0.95)
            )
            assert leaving.departure <= plain.departure and safe.reliable_arrival <= deadline
            for journey in (leaving, plain, safe):
                assert_hangs_together(journey, *ends)
            answered += 1
    assert answered >= 9


@pytest.fixture(scope="module")
def suburb(tmp_path_factory):
    """H --3 km-- A ==rail==> B --400 m-- W, with a bus stop N beside H."""
    nodes = {"H": (0, 0), "N": (80, 0), "A": (3000, 0), "B": (15_000, 0), "W": (15_400, 0)}
    town = street_map(nodes, ["H N A B W"])
    tables = feed_tables(
        "rail/train A 08:20 B 08:30\n rail/next A 08:50 B 09:00\n bus N 08:10 A 08:40",
        positions={name: town[name] for name in "NAB"},
        routes="route_id,route_type\nrail,2",
    )
    return town, network(tables, osm=town.write(tmp_path_factory.mktemp("suburb")))


@pytest.mark.parametrize("asked", [{"depart_at": at("08:00")}, {"arrive_by": at("08:40")}])
@pytest.mark.parametrize("vehicle", ["bike", "car"])
def test_the_vehicle_is_left_at_the_first_stop(suburb, asked, vehicle):
    town, net = suburb
    journey = net.route(
        town["H"], town["W"], mode=f"{vehicle}+transit", parking_time="2min", **asked
    )
    assert [leg.mode for leg in journey.legs] == [vehicle, "parking", "rail", "walk"]
    assert journey.legs[0].distance == pytest.approx(3000, abs=1)
    assert (journey.legs[2].departure - journey.legs[1].arrival).total_seconds() <= 1


def test_park_at_chooses_the_car_park(suburb):
    town, net = suburb
    journey = net.route(
        town["H"], town["W"], depart_at=at("08:00"), mode="car+transit", park_at="N"
    )
    assert [leg.mode for leg in journey.legs] == ["car", "bus", "rail", "walk"]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"vehicles": "rail"}, None),
        ({"exclude_routes": ["bus"]}, None),
        ({"routes": ["BUS", "rail"]}, 2),
    ],
)
def test_filters_choose_the_vehicles(suburb, filters, expected):
    town, net = suburb
    if expected is None:
        with pytest.raises(leaveby.NoJourney, match="fewer filters"):
            net.route(town["H"], town["W"], depart_at=at("08:00"), **filters)
    else:
        assert net.route(town["H"], town["W"], depart_at=at("08:00"), **filters).rides == expected


def test_the_way_to_the_street_is_walked(suburb):
    town, net = suburb
    far = position(1000, 250)
    assert net.route(far, town["A"], depart_at=at("08:00"), mode="walk").legs[
        0
    ].distance == pytest.approx(2250, abs=1)
    drive = net.route(far, town["A"], arrive_by=at("08:00"), mode="car")
    assert summary(drive).startswith("walk 187s, car") or summary(drive).startswith(
        "walk 188s, car"
    )
    assert "assumed" in str(drive)


def test_max_walk_bounds_each_unbroken_walk(suburb):
    town, net = suburb
    assert net.route(town["H"], "A", depart_at=at("08:00")).rides == 1
    assert net.route(town["H"], "A", depart_at=at("08:00"), max_walk=None).rides == 0
    with pytest.raises(leaveby.NoJourney, match=r"nearest, B, is 400 m.*max_walk"):
        net.route(town["H"], town["W"], depart_at=at("08:00"), max_walk="4min")


@pytest.mark.parametrize("mode", ["bike+transit", "car+transit"])
def test_max_walk_bounds_the_walk_to_the_vehicle(suburb, mode):
    town, net = suburb
    question = {"depart_at": at("08:00"), "mode": mode}
    assert net.route(position(0, 500), town["B"], **question).legs[0].mode == "walk"
    with pytest.raises(leaveby.NoJourney):
        net.route(position(0, 500), town["B"], max_walk="5min", **question)


def test_park_at_must_name_stops(suburb):
    town, net = suburb
    with pytest.raises(leaveby.InputError, match="park_at"):
        net.route(
            town["H"], town["W"], depart_at=at("08:00"), mode="car+transit", park_at="52.5,13.4"
        )


@pytest.fixture(scope="module")
def stairs(tmp_path_factory):
    """H --3 km-- entrance E, five minutes of stairs above platform P, and more on to Q."""
    town = street_map({"H": (0, 0), "E": (3000, 0), "B": (15_000, 0)}, ["H E B"])
    tables = feed_tables(
        "out P 08:20 B 08:30\n in B 07:00 Q 07:10",
        positions={**dict.fromkeys("SEPQ", town["E"]), "B": town["B"]},
        stops="stop_id,location_type,parent_station\nS,1,\nE,2,S\nP,0,S\nQ,0,S",
        pathways="""
            pathway_id,from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time
            down,E,P,2,1,300
            across,P,Q,2,1,60
        """,
        transfers="from_stop_id,to_stop_id,transfer_type,min_transfer_time\nS,S,2,120",
    )
    return town, network(tables, osm=town.write(tmp_path_factory.mktemp("stairs")))


@pytest.mark.parametrize("asked", [{"depart_at": at("08:00")}, {"arrive_by": at("08:40")}])
@pytest.mark.parametrize("vehicle", ["bike", "car"])
def test_a_vehicle_is_left_at_the_entrance_and_the_pathways_are_walked(stairs, asked, vehicle):
    town, net = stairs
    question = {"mode": f"{vehicle}+transit", "max_bike": "15min", **asked}
    assert summary(net.route(town["H"], "B", **question)).endswith("walk 300s, P 08:20 out B 08:30")
    with pytest.raises(leaveby.NoJourney):
        net.route(town["H"], "B", wheelchair=True, **question)


def test_a_stated_change_time_does_not_carry_a_wheelchair_over_stairs(stairs):
    _, net = stairs
    stop = list(net.context.indexes.timetable.stop_id).index

    def can_change(wheelchair):
        changes = net.context.indexes.transfers(Options.parse({"wheelchair": wheelchair}), 1)
        return stop("P") in changes.gate[changes.first[stop("Q")] : changes.first[stop("Q") + 1]]

    assert can_change(False) and not can_change(True)
