"""Trees on streets and timetables: equal to `route`, and to fresh trees after any change."""

import random
from datetime import timedelta

import pytest
import shapely

import leaveby
from planner.graph.streets.streets import BIKE, CAR, WALK
from tests.support.feeds import at, network, timetable
from tests.support.maps import random_street_map
from tests.support.random_feeds import random_feed
from tests.support.snapshots import snapshot, stop, update

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")
both_ways = pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])


def seconds(tree):
    return {node: (time - tree.time).total_seconds() for node, time in tree.times.items()}


def assert_same(tree, fresh):
    assert seconds(tree) == pytest.approx(seconds(fresh), abs=1e-4)
    for node in tree:
        times = [time for _, time in tree.path(node)]
        assert times == sorted(times)


def routed(net, root, other, asked, time, **options):
    """When `route` reaches the other place, or leaves it."""
    try:
        if asked == "depart_at":
            return net.route(root, other, depart_at=time, **options).arrival
        return net.route(other, root, arrive_by=time, **options).departure
    except leaveby.NoJourney:
        return None


def random_town(seed, folder):
    town = random_street_map(seed)
    return random.Random(seed), town, leaveby.build(osm=town.write(folder))


def with_random_roadworks(chance, town, net):
    while True:
        try:
            return net.with_incident(
                road=[town.way_id(way) for way in chance.sample(list(town.ways), 2)],
                start=at("07:57") + timedelta(0, chance.randrange(240)),
                duration=chance.choice(["20s", "2min", "1h"]),
                speed_factor=chance.choice([None, 0.2]),
            )
        except leaveby.InputError:
            continue


@both_ways
@pytest.mark.parametrize("mode", ["car", "walk", "bike"])
@pytest.mark.parametrize("seed", range(4))
def test_a_street_tree_has_the_times_of_route(seed, mode, asked, tmp_path):
    chance, town, net = random_town(seed, tmp_path)
    net = with_random_roadworks(chance, town, net)
    way = chance.choice(list(town.ways)).split()
    root = town.between(*way, 0.3) if seed % 2 else town[way[0]]
    tree = net.tree(root, mode=mode, **{asked: at("08:00")})
    graph, compared = (
        net.context.indexes.street_router({"car": CAR, "walk": WALK, "bike": BIKE}[mode]),
        0,
    )
    for name in town.nodes:
        sites = graph.snap([town[name][0]], [town[name][1]])
        is_junction = sites.link_cm[0] == 0 and sites.spot[0] >= len(graph.graph.streets.segment_cm)
        if is_junction and town[name] != root:
            expected = routed(net, root, town[name], asked, at("08:00"), mode=mode)
            assert abs(tree.time_at(town.node_id(name)) - expected) <= timedelta(seconds=1.01)
            assert tree.time_at(town[name]) == tree.time_at(town.node_id(name))
            compared += 1
    assert compared >= 5


@both_ways
@pytest.mark.parametrize("seed", range(12))
def test_a_repaired_or_rebuilt_car_tree_equals_a_fresh_search(seed, asked, tmp_path):
    chance, town, net = random_town(seed, tmp_path)
    root = town.between(*chance.choice(list(town.ways)).split(), 0.4)
    options = {"mode": "car", "max_duration": chance.choice(["3min", "24h"])}

    def fresh(net, clock="08:00"):
        return net.tree(root, **{asked: at(clock)}, **options)

    tree, states, touched = fresh(net), [net], 0
    for _ in range(8):
        states.append(with_random_roadworks(chance, town, chance.choice(states)))
    whole_town = {"road": shapely.box(13, 52, 14, 53), "speed_factor": 0.5}
    states.append(net.with_incident(**whole_town, start=at("07:57"), duration="6min"))
    for state in [*states[1:], net]:  # From each to the next, some costs rise and some fall.
        touched += tree.is_touched_by(state)
        tree = tree.repaired(state)
        assert_same(tree, fresh(state))
        for clock in ("07:59", "3000:00"):
            assert_same(tree.rebuilt(at(clock)), fresh(state, clock))
    assert touched


@both_ways
@pytest.mark.parametrize("seed", range(12))
def test_a_transit_tree_has_the_times_of_route(seed, asked):
    chance, tables = random.Random(seed), random_feed(seed)
    net, stops = network(tables), [f"stop:{row['stop_id']}" for row in tables["stops"]]
    for root in chance.sample(stops, 3):
        time = at("07:50" if asked == "depart_at" else "08:50") + timedelta(
            0, chance.randrange(1800)
        )
        options = {
            "max_walk": chance.choice(["0s", "5min", "20min"]),
            "transfer_slack": chance.choice(["0s", "60s"]),
            "max_duration": chance.choice(["1h", "24h"]),
            "wheelchair": chance.random() < 0.2,
        }
        tree = net.tree(root, **{asked: time}, **options)
        for other in stops:
            expected = routed(net, root, other, asked, time, max_rides=50, **options)
            assert tree.time_at(other) == expected, (root, other, time, options)


def random_snapshot(chance, tables):
    calls = chance.sample(tables["stop_times"], 6)
    extra = [stop(call["stop_id"], f"08:{10 + 7 * n}") for n, call in enumerate(calls[:3])]
    updates = [update("extra", *extra, kind="NEW"), update(calls[0]["trip_id"], kind="CANCELED")]
    for call in calls[1:]:
        kind = chance.choice(["SCHEDULED"] * 3 + ["SKIPPED"])
        late = stop(int(call["stop_sequence"]), chance.randint(-300, 1500), kind=kind)
        updates.append(update(call["trip_id"], late))
    return snapshot(*updates)


@both_ways
@pytest.mark.parametrize("seed", range(10))
def test_a_repaired_or_rebuilt_transit_tree_equals_a_fresh_search(seed, asked):
    chance, tables = random.Random(seed), random_feed(seed)
    net, root = network(tables), f"stop:{chance.choice(tables['stop_times'])['stop_id']}"
    time = at("08:00" if asked == "depart_at" else "09:10")
    tree, state = net.tree(root, **{asked: time}), net
    for _ in range(4):
        state = state.with_realtime(random_snapshot(chance, tables))
        tree = tree.repaired(state)
        assert_same(tree, state.tree(root, **{asked: time}))
    for later in (time + timedelta(minutes=17), time + timedelta(1)):
        assert_same(tree.rebuilt(later), state.tree(root, **{asked: later}))
    assert_same(tree.repaired(net), net.tree(root, **{asked: time}))


@pytest.fixture(scope="module")
def lines():
    return timetable("""
        r/first   A 08:00  B 08:10  C 08:20
        r/second  A 08:30  B 08:40  C 08:50
        r/third   A 09:00  B 09:10  C 09:20
        <b>/on    C 08:55  D 09:30
    """)


def test_a_transit_path_shows_each_state_of_the_rider(lines):
    tree = lines.tree("A", depart_at=at("07:50"))
    assert [f"{time:%H:%M} {node}" for node, time in tree.path("D")] == [
        "07:50 ready at stop:A",
        "08:10 aboard r at stop:B",
        "08:20 aboard r at stop:C",
        "08:20 arrived at stop:C",
        "08:21 ready at stop:C",
        "09:30 aboard <b> at stop:D",
        "09:30 arrived at stop:D",
        "09:30 stop:D",
    ]
    frame = tree.to_frame().set_index("node")
    assert frame.loc["stop:D", ["parent", "travel_time"]].tolist() == ["arrived at stop:D", 100]
    page = tree.explore().get_root().render()
    assert "lt;b" in page
    assert "aboard <b>" not in page
    assert "aboard \\u003cb" not in page


def test_the_departures_that_an_incident_touches(lines):
    tree = lines.tree("A", depart_at=at("07:50"))
    late = lines.with_incident(trip="second", delay="10min", start=at("08:45"), duration="1min")

    def touched(node):
        times = tree.touched_times(late, at("07:50"), at("09:00"), step="10min", node=node)
        return [f"{time:%H:%M}" for time in times]

    assert touched("C") == touched("D") == touched(None) == ["08:10", "08:20", "08:30"]
    assert touched("B") == []
    span = tree.times_meeting("C", at("08:50"), at("08:55"))
    assert [f"{time:%H:%M}" for time in span] == ["08:00", "08:30"]


def test_a_street_trees_lines_lead_from_each_parent(tmp_path):
    _, town, net = random_town(1, tmp_path)
    frame = net.tree(town["c2r1"], depart_at=at("08:00"), mode="car").to_frame()
    where = {town.node_id(name): town[name][::-1] for name in town.nodes}
    assert len(frame) > 8
    for node, parent, line in zip(frame["node"], frame["parent"], frame.geometry, strict=True):
        assert line.coords[-1] == pytest.approx(where[node], abs=1e-7)
        assert line.coords[0] == pytest.approx(where.get(parent, town["c2r1"][::-1]), abs=1e-7)


@pytest.mark.parametrize(
    "options", [{"max_rides": 2}, {"reliability": 0.9}, {"mode": "car+transit"}, {"mode": "car"}]
)
def test_what_a_tree_cannot_honour_is_refused(lines, options):
    with pytest.raises(leaveby.InputError):
        lines.tree("A", depart_at=at("08:00"), **options)


def test_a_tree_is_not_repaired_for_another_city(lines):
    with pytest.raises(leaveby.InputError, match="grow a new tree"):
        lines.tree("A", depart_at=at("08:00")).repaired(timetable("t A 08:00 B 08:10"))
