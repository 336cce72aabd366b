"""Replanning a journey that is under way."""

import random
from datetime import timedelta

import pytest
from leaveby_data import demo_town

import leaveby
from tests.support.feeds import at, feed_tables, network, north, summary, timetable
from tests.support.maps import random_street_map, street_map
from tests.support.random_feeds import random_feed
from tests.support.snapshots import snapshot, stop, update

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")

#  main:  A - B - C - D - E        side:  C - E, after a change
LINES = """
    main   A 08:00  B 08:10  C 08:20-08:25  D 08:35  E 08:45
    tight  C 08:20:30  E 08:50
    side   C 08:22     E 08:55
    later  C 08:27     E 09:00
    next   A 08:30     E 09:30
"""


def live(net, *updates):
    return net.with_realtime(snapshot(*updates))


def replanned(net, journey, clock, **limits):
    return summary(net.replan(journey, at=at(clock), **limits))


@pytest.fixture(scope="module")
def net():
    return timetable(LINES)


@pytest.fixture(scope="module")
def journey(net):
    return net.route("A", "E", depart_at=at("07:50"))


def test_before_setting_out_it_is_a_new_route(net, journey):
    cancelled = live(net, update("main", kind="CANCELED"))
    assert replanned(cancelled, journey, "07:55") == "A 08:30 next E 09:30"


def test_whoever_finds_the_vehicle_late_or_cancelled_is_still_at_the_stop(net, journey):
    assert (
        replanned(live(net, update("main", delay=3600)), journey, "08:15") == "A 08:30 next E 09:30"
    )
    assert replanned(live(net, update("main", kind="CANCELED")), journey, "08:15").startswith(
        "A 08:30"
    )


def test_staying_aboard_takes_no_slack_and_no_further_ride():
    net = timetable("main A 08:00 B| 08:10 C> 08:20 D 08:30")
    journey = net.route("A", "D", depart_at=at("08:00"), max_rides=1, transfer_slack="10min")
    late = live(net, update("main", stop("C", 300)))
    assert replanned(late, journey, "08:15") == "B 08:10 main D 08:35"
    rest = late.replan(journey, at=at("08:25:01"))
    assert (summary(rest), rest.rides, rest.duration.seconds) == ("C 08:25 main D 08:35", 1, 599)
    assert rest.on_time_probability(at("08:45")) > 0.9


def test_getting_off_to_change_takes_the_slack_and_a_ride(net, journey):
    stuck = live(net, update("main", stop("D", 3600)))
    assert replanned(stuck, journey, "08:15") == "B 08:10 main C 08:20, C 08:22 side E 08:55"
    assert replanned(stuck, journey, "08:15", max_rides=1) == "B 08:10 main E 09:45"


def test_a_standing_vehicle_can_be_left_from_now_on(net, journey):
    stuck = live(net, update("main", stop("D", 3600)))
    assert replanned(stuck, journey, "08:21:30") == "B 08:10 main C 08:20, C 08:27 later E 09:00"
    assert replanned(stuck, journey, "08:25:01") == "C 08:25 main E 09:45"


@pytest.mark.parametrize(
    ("rule", "taken"), [("side,3,", "later"), ("tight,1,", "tight"), (",2,300", "later")]
)
def test_the_rules_for_changing_hold_aboard_and_after_getting_off(rule, taken):
    header = "from_stop_id,to_stop_id,to_trip_id,transfer_type,min_transfer_time"
    net = timetable(LINES, transfers=f"{header}\nC,C,{rule}")
    journey = net.route("A", "E", depart_at=at("07:50"))
    cut = net.with_incident(trip="main", start=at("08:15"), duration="1h")
    for clock in ("08:16", "08:20:10", "08:20:20"):  # Each from the journey replanned last.
        journey = cut.replan(journey, at=at(clock))
        assert journey.legs[-1].trip_id == taken
    assert journey.rides == 1


def test_a_missed_connection_leaves_the_rider_at_its_stop():
    net = timetable("in A 08:00 B 08:10 \n out B 08:12 C 08:30 \n last B 08:40 C 09:00")
    journey = net.route("A", "C", depart_at=at("08:00"))
    assert replanned(net, journey, "08:20") == "B 08:12 out C 08:30"
    assert replanned(live(net, update("in", delay=90)), journey, "08:20") == "B 08:40 last C 09:00"


def test_a_rider_whose_stop_is_closed_is_carried_on():
    net = timetable("out A 08:00 B 08:10 C 08:20 \n back C 08:30 B 08:40")
    journey = net.route("A", "B", depart_at=at("08:00"))
    closed = net.with_incident(stop="B", start=at("08:05"), end=at("08:15"))
    assert replanned(closed, journey, "08:06") == "A 08:00 out C 08:20, C 08:30 back B 08:40"
    assert replanned(closed, journey, "08:25") == "C 08:30 back B 08:40"


def test_an_added_trip_is_known_again_in_the_next_snapshot(net):
    def extra(name, delay):
        return update(name, stop("E", "08:00"), stop("A", f"08:{30 + delay}"), kind="NEW")

    journey = live(net, extra("extra", 0)).route("E", "A", depart_at=at("08:00"))
    later = live(net, extra("other", 1), extra("extra", 9))
    assert replanned(later, journey, "08:10") == "E 08:00 extra A 08:39"


def test_a_rider_is_still_on_an_added_trip_whose_first_stops_have_left_the_feed(net):
    first = update("extra", stop("E", "07:50"), stop("D", "08:00"), stop("A", "08:20"), kind="NEW")
    journey = live(net, first).route("E", "stop:A", depart_at=at("07:50"))
    later = live(net, update("extra", stop("D", "08:05"), stop("A", "08:25"), kind="NEW"))
    assert f"{later.replan(journey, at=at('07:55')).arrival:%H:%M}" == "08:25"


def test_a_delay_that_left_the_feed_with_its_stop_does_not_strand_the_rider(net):
    journey = live(net, update("main", delay=300)).route("A", "D", depart_at=at("08:02"))
    later = live(net, update("main", stop("C", 360)))
    assert replanned(later, journey, "08:18") == "B 08:10 main D 08:41"


def test_a_walker_turns_to_another_stop_within_what_is_left_of_max_walk():
    positions = {"A": north(400), "Z": north(-400)}
    net = timetable("near A 08:05 E 08:30 \n far Z 08:20 E 08:50", positions=positions)
    journey = net.route(north(0), "E", depart_at=at("07:50"), max_walk="10min")
    assert replanned(net, journey, "08:02") == "walk 180s, A 08:05 near E 08:30"
    cancelled = live(net, update("near", kind="CANCELED"))
    assert replanned(cancelled, journey, "08:02") in (
        f"walk {seconds}s, Z 08:20 far E 08:50" for seconds in (420, 421)
    )
    with pytest.raises(leaveby.NoJourney):
        cancelled.replan(journey, at=at("08:04"), max_duration="3h")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A main road from A to D, and a way round from B to C."""
    nodes = {"A": (0, 0), "B": (1000, 0), "C": (2000, 0), "D": (3000, 0), "R": (1500, 900)}
    streets = street_map(nodes, {"A B": "", "B C": "name=Bridge", "C D": "", "B R C": ""})
    return streets, leaveby.build(osm=streets.write(tmp_path_factory.mktemp("town")))


@pytest.mark.parametrize(
    ("closes", "now", "metres", "waits"),
    [(0.1, 0.2, 400 + 2059 + 1000, False), (0.1, 0.9, 2059 + 1000, False), (0.5, 0.9, 1500, True)],
    ids=["before the bridge", "waiting at it", "caught on it"],
)
def test_a_driver_meets_a_closure(town, closes, now, metres, waits):
    streets, net = town
    journey = net.route(streets["A"], streets["D"], mode="car", depart_at=at("03:00"))
    start, present = (journey.departure + share * journey.duration for share in (closes, now))
    closed = net.with_incident(road="Bridge", start=start, duration="1h")
    rest = closed.replan(journey, at=present)
    assert rest.legs[0].distance == pytest.approx(metres, abs=25)
    assert (rest.duration > timedelta(minutes=50)) == waits


def assert_nothing_changes(net, journey, chance):
    """On the same network, the best way on from any point of a best journey arrives with it."""
    rest = journey
    for share in sorted(chance.random() for _ in range(3)):
        present = (journey.departure + share * journey.duration).replace(microsecond=0)
        for earlier in (journey, rest):
            rest = net.replan(earlier, at=present)
            assert rest.arrival == journey.arrival, f"{journey}\n{present}\n{rest}"
            assert rest.departure >= present
            assert all(
                a.arrival <= b.departure for a, b in zip(rest.legs, rest.legs[1:], strict=False)
            )


@pytest.mark.parametrize("seed", range(15))
def test_with_no_change_a_rider_arrives_as_planned(seed):
    chance, tables = random.Random(seed), random_feed(seed)
    net, stops = network(tables), [f"stop:{row['stop_id']}" for row in tables["stops"]]
    for _ in range(12):
        try:
            journey = net.route(*chance.sample(stops, 2), depart_at=at("08:00"), max_walk="4min")
        except leaveby.NoJourney:
            continue
        if journey.duration:
            assert_nothing_changes(net, journey, chance)


def arrival_from(net, origin, destination, time, **options):
    try:
        return net.route(origin, destination, depart_at=time, **options).arrival
    except leaveby.NoJourney:
        return None


@pytest.mark.parametrize("seed", range(10))
def test_from_aboard_it_equals_the_best_route_from_each_stop_ahead(seed):
    chance, tables = random.Random(seed), random_feed(seed, transfers=False)
    net, compared = network(tables), 0
    repeating = {row["trip_id"] for row in tables.get("frequencies", ())}
    stops = [f"stop:{row['stop_id']}" for row in tables["stops"]]
    for _ in range(40):
        origin, destination = chance.sample(stops, 2)
        if not arrival_from(net, origin, destination, at("08:00"), max_duration="3h"):
            continue
        journey = net.route(origin, destination, depart_at=at("08:00"))
        leg = next((leg for leg in journey.legs if leg.trip_id and leg.duration), None)
        if leg is None or leg.trip_id in repeating:
            continue
        calls = [call for call in tables["stop_times"] if call["trip_id"] == leg.trip_id]
        now, late = leg.departure + timedelta(seconds=1), timedelta(minutes=chance.randint(1, 20))
        changed = net.with_incident(trip=leg.trip_id, delay=late, start=now, duration="1s")
        done = sum(bool(each.trip_id) for each in journey.legs[: journey.legs.index(leg) + 1])
        arrivals = []
        for call in calls:
            time = at(call["arrival_time"]).replace(tzinfo=net.timezone)
            time -= timedelta(days=(time - leg.departure + timedelta(hours=12)).days)
            leaves = time + (at(call["departure_time"]) - at(call["arrival_time"]))
            if leaves >= now and call["drop_off_type"] != "1":
                ends, off = (f"stop:{call['stop_id']}", destination), time + late
                off = off if time >= now else now  # The vehicle may be standing at a stop.
                arrivals.append(arrival_from(changed, *ends, off, max_rides=0))
                ready = off + timedelta(seconds=60)
                arrivals.append(arrival_from(changed, *ends, ready, max_rides=8 - done))
        best = min(filter(None, arrivals), default=None)
        if best and best - now < timedelta(hours=12):
            assert changed.replan(journey, at=now).arrival == best
            compared += 1
    assert compared


@pytest.mark.parametrize("seed", range(6))
def test_with_no_change_a_driver_arrives_as_planned_and_obeys_turn_rules(seed, tmp_path):
    chance, streets = random.Random(seed), random_street_map(seed, restrictions=15)
    net = leaveby.build(osm=streets.write(tmp_path))
    for mode in ("car",) * 8 + ("bike", "walk"):
        ends = (streets.between(*way.split(), 0.3) for way in chance.sample(list(streets.ways), 2))
        assert_nothing_changes(net, net.route(*ends, mode=mode, depart_at=at("08:00")), chance)


@pytest.mark.parametrize("mode", ["transit", "bike+transit", "car+transit"])
def test_with_no_change_each_transit_mode_arrives_as_planned(mode, tmp_path):
    demo_town.write(tmp_path)
    net = leaveby.build(osm=tmp_path / "town.osm", gtfs=tmp_path / "gtfs.zip")
    options = {"mode": mode, "parking_time": "2min", "max_bike": "12min"}
    journey = net.route(
        demo_town.ORIGIN, demo_town.DESTINATION, depart_at=demo_town.DEPART_AT, **options
    )
    assert journey.rides
    for seed in range(10):
        assert_nothing_changes(net, journey, random.Random(seed))


def test_the_ride_so_far_counts_toward_max_bike(tmp_path):
    streets = street_map({"A": (0, 0), "B": (2000, 0), "C": (3000, 0)}, ["A B C"])
    feed = feed_tables("t B 08:30 C 08:40", positions={name: streets[name] for name in "BC"})
    net = network(feed, osm=streets.write(tmp_path))
    options = {"mode": "bike+transit", "max_bike": "9min", "max_walk": "1min"}
    journey = net.route(streets["A"], streets["C"], depart_at=at("08:00"), **options)
    assert replanned(net, journey, "08:27") == "bike 180s, B 08:30 t C 08:40"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"at": at("08:46")}, "over by then: it ends at 2024-05-15 08:45"),
        ({"at": "2025-05-15 08:10"}, "long over"),
        ({"at": at("08:10"), "mode": "car"}, "takes no mode"),
    ],
)
def test_bad_arguments_are_refused(net, journey, arguments, cause):
    with pytest.raises(leaveby.InputError, match=cause):
        net.replan(journey, **arguments)


def test_a_journey_of_another_network_is_refused(journey):
    with pytest.raises(leaveby.InputError, match="from this network"):
        timetable(LINES).replan(journey, at=at("08:10"))
