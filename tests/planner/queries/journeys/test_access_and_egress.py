"""A bike or a car at either end, against trying every first and last stop in plain Python."""

import math
import random
import tempfile
from datetime import timedelta
from functools import cache

import pytest

import leaveby
from planner.queries.matrices import transit_blocks
from tests.support.feeds import at, feed_tables, network
from tests.support.hills import random_grid, random_hills, write_raster
from tests.support.maps import street_map
from tests.support.towns import places, random_options, random_point, random_town, seconds_asked

pytestmark = pytest.mark.filterwarnings("ignore:.*usual.*:leaveby.LeavebyWarning")
DIRECTIONS = ("depart_at", "arrive_by")
ENDS = [{"access": a, "egress": b} for a in ("walk", "bike", "car") for b in ("bike", "car")]
BOTH_WAYS = [{"depart_at": at("08:00")}, {"arrive_by": at("09:20")}]


@cache
def hilly_town(seed):
    """The network, its map, and its trips as (bikes_allowed, [(stop, seconds after midnight)])."""
    town, chance = random_grid(seed), random.Random(seed)
    stops, trips, lines = chance.sample([*town.nodes], 6), [], []
    for number in range(40):
        start = 60 * chance.randrange(7 * 60 + 30, 9 * 60)
        calls = [(stop, start + 60 * at) for at, stop in enumerate(chance.sample(stops, 3))]
        trips.append((chance.choice("0112"), calls))
        times = (f"{stop} {time // 3600}:{time // 60 % 60:02}" for stop, time in calls)
        lines.append(f"t{number} {' '.join(times)}")
    marks = [{"trip_id": f"t{n}", "bikes_allowed": mark} for n, (mark, _) in enumerate(trips)]
    tables = feed_tables("\n".join(lines), positions={s: town[s] for s in stops}, trips=marks)
    with tempfile.TemporaryDirectory() as folder:
        elevation = write_raster(folder, random_hills(seed))
        return network(tables, osm=town.write(folder), elevation=elevation), town, trips


def reference_arrival(seed, origin, destination, start, options):
    """No walks. Trips on the streets come from the street modes, which have references too."""
    net, town, trips = hilly_town(seed)
    on_board, parking = options.get("bike_on_board"), 90
    access, egress = options.get("access", "bike"), options.get("egress", "bike")

    def reached(mode, a, b, time):
        if time == math.inf:
            return time
        moment, level = at("0:00") + timedelta(seconds=time), options["max_stress"]
        more = {"max_stress": level} if mode == "bike" else {}
        seconds = seconds_asked(net, town[a], town[b], "depart_at", moment, mode=mode, **more)
        return time + seconds if mode == "car" or seconds <= 420 else math.inf

    stops = {stop for _, calls in trips for stop, _ in calls}
    ready = {s: reached(access, origin, s, start) + parking * (not on_board) for s in stops}
    alighted = dict.fromkeys(stops, math.inf)
    for _ in range(8):
        for mark, calls in trips:
            is_aboard = False
            for stop, time in calls if mark == "1" or not on_board else ():
                if is_aboard:
                    alighted[stop] = min(alighted[stop], time)
                is_aboard |= ready[stop] <= time
        ready = {stop: min(ready[stop], alighted[stop] + 60) for stop in stops}
    arrivals = [reached(egress, stop, destination, alighted[stop]) for stop in stops]
    if access == "bike":
        arrivals.append(reached("bike", origin, destination, start))
    return min(arrivals) + parking


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ends", [*ENDS[2:], {"bike_on_board": True}], ids=str)
def test_journeys_equal_the_reference(seed, ends):
    (net, town, trips), chance = hilly_town(seed), random.Random(f"{seed}{ends}")
    stops = {stop for _, calls in trips for stop, _ in calls}
    level = chance.choice([None, 3]) if [*ends.values()] != ["car", "car"] else None
    options = {**ends, "max_stress": level, "max_walk": "0s", "max_bike": "7min"}
    options |= {"parking_time": "90s", "max_duration": "3h"}
    for _ in range(4):
        a, b = chance.sample(sorted(town.nodes.keys() - stops), 2)
        time = 8 * 3600 + chance.randrange(1800)
        moment = at("0:00") + timedelta(seconds=time)
        ahead, back = (
            seconds_asked(net, town[a], town[b], way, moment, **options) for way in DIRECTIONS
        )
        found = math.inf if math.isnan(ahead) else time + ahead
        assert found == reference_arrival(seed, a, b, time, options)
        if math.isnan(back):
            assert reference_arrival(seed, a, b, time - 3 * 3600, options) > time
            continue
        assert reference_arrival(seed, a, b, time - back, options) <= time
        assert reference_arrival(seed, a, b, time - back + 1, options) > time


@pytest.mark.parametrize(("seed", "ends"), [*enumerate(ENDS * 2)], ids=str)
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_matrices_equal_journeys(monkeypatch, seed, ends, direction):
    (net, _), chance = random_town(seed % 6), random.Random(seed)
    options = random_options(chance) | ends | {"max_duration": "3h", "max_rides": 8}
    points, moment = [random_point(chance) for _ in range(4)], at("08:40")
    expected = [
        seconds_asked(net, a, b, direction, moment, **options) for a in points for b in points
    ]
    for threshold in (0, math.inf):
        monkeypatch.setattr(transit_blocks, "TARGETS_PER_BIKE_SEARCH", threshold)
        matrix = net.matrix(places(points), **{direction: moment}, **options, progress=False)
        assert (60 * matrix.travel_time).tolist() == pytest.approx(expected, nan_ok=True)


@pytest.fixture(scope="module")
def way_home(tmp_path_factory):
    """W --400 m-- B ==rail==> A --4 km-- H. Only the slow trains take bikes."""
    nodes = {"H": (0, 0), "A": (4000, 0), "B": (24_000, 0), "W": (24_400, 0)}
    town = street_map(nodes, ["H A B W"])
    tables = feed_tables(
        "r/fast B 08:20 A 08:30\n r/slow B 08:15 A 08:40\n r/later B 08:35 A 08:45",
        positions={name: town[name] for name in "AB"},
        routes="route_id,route_type\nr,2",
        trips="trip_id,bikes_allowed\nfast,2\nslow,1\nlater,",
    )
    return network(tables, osm=town.write(tmp_path_factory.mktemp("home"))), town["W"], town["H"]


@pytest.mark.parametrize("asked", BOTH_WAYS)
@pytest.mark.parametrize("vehicle", ["bike", "car"])
def test_the_vehicle_waits_at_the_last_stop_and_is_parked_at_home(way_home, asked, vehicle):
    net, *ends = way_home
    journey = net.route(*ends, egress=vehicle, parking_time="2min", **asked)
    _, ride, last, parking = journey.legs
    assert [leg.mode for leg in journey.legs] == ["walk", "rail", vehicle, "parking"]
    assert (last.from_name, last.departure) == ("A", ride.arrival)
    assert last.distance == pytest.approx(4000, abs=1)
    assert parking.arrival == journey.arrival == last.arrival + timedelta(minutes=2)


@pytest.mark.parametrize("asked", BOTH_WAYS)
def test_a_bike_on_board_keeps_to_trips_that_allow_it(way_home, asked):
    net, *ends = way_home
    journey = net.route(*ends, bike_on_board=True, **asked)
    assert [leg.trip_id or leg.mode for leg in journey.legs] == ["bike", "slow", "bike"]
    onward = net.replan(journey, at=at("08:30"))
    assert (onward.legs[-1].mode, onward.arrival) == ("bike", journey.arrival)


@pytest.mark.parametrize("asked", BOTH_WAYS)
@pytest.mark.parametrize("vehicle", ["bike", "car"])
def test_a_promise_allows_for_the_way_home(way_home, asked, vehicle):
    net, *ends = way_home
    journey = net.route(*ends, egress=vehicle, reliability=0.9, **asked)
    assert journey.on_time_probability(journey.reliable_arrival) >= 0.9
    to_stop = net.route(ends[0], "A", depart_at=journey.departure).forecast.arrival
    spreads = [
        each.quantile(0.9) - each.quantile(0.1) for each in (journey.forecast.arrival, to_stop)
    ]
    assert spreads[0] > spreads[1] if vehicle == "car" else spreads[0] == spreads[1]
    matrix = net.matrix(
        *(places([end]) for end in ends), egress=vehicle, reliability=0.9, **asked, progress=False
    )
    far_end = journey.reliable_arrival if "depart_at" in asked else journey.departure
    minutes = abs(far_end.replace(tzinfo=None) - min(asked.values())).total_seconds() / 60
    assert matrix.travel_time[0] == pytest.approx(minutes, abs=4)
    curve = journey.on_time_curve(journey.reliable_arrival, window="4min", step="2min")
    assert 0.89 <= curve.probabilities[0] < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"access": "horse"}, "access cannot be"),
        ({"mode": "car", "egress": "bike"}, "egress is for journeys by transit"),
        ({"mode": "bike+transit", "access": "car"}, "means access='bike'"),
        ({"bike_on_board": True, "egress": "walk"}, "bike at both ends"),
        ({"bike_on_board": "no"}, "True or False"),
        ({"max_stress": 2}, "max_stress is for bikes"),
        ({"mode": "bike", "max_stress": 5}, "1, 2, 3 or 4"),
        ({"egress": "car", "method": "guaranteed", "reliability": 0.9}, "egress='car'"),
    ],
)
def test_options_that_cannot_work_are_refused_by_name(way_home, options, message):
    net, *ends = way_home
    with pytest.raises(leaveby.InputError, match=message):
        net.route(*ends, depart_at=at("08:00"), **options)


def test_queries_that_cannot_take_a_vehicle_say_so(way_home):
    net, *ends = way_home
    with pytest.raises(leaveby.InputError, match="egress"):
        net.tree(ends[0], depart_at=at("08:00"), egress="bike")
    with pytest.raises(leaveby.InputError, match="egress='car'"):
        net.replan(net.route(*ends, depart_at=at("08:00"), egress="car"), at=at("08:25"))
    with pytest.warns(leaveby.LeavebyWarning, match="states bikes_allowed"):
        random_town(0)[0].route(ends[1], ends[1], depart_at=at("08:00"), bike_on_board=True)
