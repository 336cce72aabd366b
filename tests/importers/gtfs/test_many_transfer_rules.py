"""Rules for changing hold exactly in any mix, and their cost follows their number."""

import os
import random
from datetime import timedelta
from itertools import pairwise, product
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

import leaveby
from planner.graph.transit import gates
from planner.graph.transit.transfers import NO_TRANSFER
from planner.queries.inputs.options import Options as ParsedOptions
from tests.support.feeds import TIMEZONE, at, feed_tables, network, north, summary, timetable
from tests.support.reference_feed import read_tables
from tests.support.snapshots import snapshot, update
from tests.support.transit_checks import assert_same_answer
from tests.support.transit_reference import Options, Reference

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")
both_ways = pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])
JUNCTION = {"P1": north(20_000), "P2": north(20_040), "Kerb": north(20_300), "Far": north(23_000)}
ENDS = {end: north(40_000 + 10_000 * n) for n, end in enumerate("ABCD")}


def clock(minutes):
    return f"{8 + minutes // 60}:{minutes % 60:02}"


def junction(seed, trips=40):
    """Trips through one junction, with rules of every form and kind."""
    rng, lines, calls = random.Random(seed), [], []
    for number in range(trips):
        route, stop = f"r{rng.randrange(4)}", rng.choice(["P1", "P1", "P1", *JUNCTION])
        (start, end), time = rng.sample(sorted(ENDS), 2), rng.randrange(50)
        times = [clock(time + minutes) for minutes in (0, 10, 20)]
        lines.append(f"{route}/t{number} {start} {times[0]} {stop} {times[1]} {end} {times[2]}")
        calls.append((stop, route, f"t{number}"))
    rules, details = {}, rng.choice([["trip"], ["", "trip"], ["", "route", "trip", "trip"]])
    for _ in range(rng.choice([20, 150])):
        names = {}
        for side in ("from", "to"):
            (stop, route, trip), detail = rng.choice(calls), rng.choice(details)
            names[f"{side}_stop_id"] = "Hall" if stop[0] == "P" and rng.random() < 0.3 else stop
            names[f"{side}_route_id"] = route if detail == "route" else ""
            names[f"{side}_trip_id"] = trip if detail == "trip" else ""
        kind = rng.choice("012233")
        seconds = str(rng.choice([0, 30, 180, 600])) if kind == "2" else ""
        rules[*names.values()] = {**names, "transfer_type": kind, "min_transfer_time": seconds}
    stops = "stop_id,location_type,parent_station\nHall,1,\nP1,0,Hall\nP2,0,Hall"
    positions = JUNCTION | ENDS | {"Hall": JUNCTION["P1"]}
    return feed_tables("\n".join(lines), positions=positions, stops=stops, transfers=rules.values())


def changes_of(net, options):
    return net.context.indexes.transfers(ParsedOptions.parse(options.keywords()), 1)


@pytest.mark.parametrize("seed", range(12))
def test_every_pair_of_trips_has_the_change_of_its_winning_rule(seed):
    tables = junction(seed, trips=70)
    net, feed = network(tables), Reference(tables).feed
    options = Options(max_walk=(1200, 1200, 100, 0)[seed % 4])
    table, changes = net.context.indexes.timetable, changes_of(net, options)
    call = table.first_call[:-1] + 1
    gate = net.context.indexes.gates.call_gate[call]
    ends = [(table.stop_id[table.call_stop[c]], table.trip_id[n]) for n, c in enumerate(call)]
    paths = {
        (off, onto): (s, cm) for off, onto, s, cm in zip(*changes.from_gates(gate), strict=True)
    }
    for off, on in product(range(len(call)), repeat=2):
        expected = feed.change(*ends[off], *ends[on], options)
        row = changes.between(gate[off], gate[on])
        looked_up = None if row == NO_TRANSFER else (changes.seconds[row], changes.walk_cm[row])
        for found in (paths.get((off, gate[on])), looked_up):
            assert found == (expected and pytest.approx(expected, abs=1)), (ends[off], ends[on])


@both_ways
@pytest.mark.parametrize("seed", range(6))
def test_every_query_obeys_a_crowd_of_rules(seed, asked):
    tables = junction(seed, trips=16 + 4 * seed)
    net, reference = network(tables), Reference(tables)
    time = at("08:20" if asked == "depart_at" else "08:55").replace(tzinfo=ZoneInfo(TIMEZONE))
    places = pd.DataFrame(
        [(end, *point) for end, point in ENDS.items()], columns=["id", "lat", "lon"]
    )
    matrix = net.matrix(places, **{asked: time}, max_duration="24h", progress=False)
    minutes = matrix.set_index(["from_id", "to_id"]).travel_time
    for ends in ((a, b) for a in ENDS for b in ENDS if a != b):
        journey = assert_same_answer(net, reference, asked, *ends, int(time.timestamp()), Options())
        if journey is None:
            continue
        far = journey.arrival if asked == "depart_at" else journey.departure
        root, other = ends if asked == "depart_at" else ends[::-1]
        assert net.tree(root, **{asked: time}).time_at(other) == far
        assert minutes[ends] == pytest.approx(abs(far - time) / timedelta(minutes=1), abs=0.01)


@both_ways
@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
@pytest.mark.parametrize("seed", range(3))
def test_reliable_journeys_obey_a_crowd_of_rules(seed, method, asked):
    tables = junction(seed, trips=90)
    for row in tables["stop_times"]:  # No trip carries a rider from A to B.
        row["drop_off_type"] = "1" if row["stop_id"] == "B" and int(row["trip_id"][1:]) % 2 else ""
        row["pickup_type"] = (
            "1" if row["stop_id"] == "A" and not int(row["trip_id"][1:]) % 2 else ""
        )
    net, time = network(tables), at("08:00" if asked == "depart_at" else "09:30")
    journey = net.route("A", "B", **{asked: time}, reliability=0.6, method=method)
    assert journey.rides > 1
    feed = Reference(tables).feed
    for off, on in pairwise(leg for leg in journey.legs if leg.trip_id):
        seconds, _ = feed.change(
            off.to_stop_id, off.trip_id, on.from_stop_id, on.trip_id, Options()
        )
        assert off.arrival + timedelta(0, seconds) <= on.departure


FORMS = {
    "trip to trip": lambda n, count: [(f"t{n}", "", f"t{(7 * n + 1) % count}", "")],
    "trip to route": lambda n, count: [(f"t{n}", "", "", f"r{(n + 1) % (count // 10)}")],
    "route to route": lambda n, count: [("", f"r{n // 10}", "", f"r{7 * n % (count // 10)}")],
    "one-sided": lambda n, _: [(f"t{n}", "", "", ""), ("", "", f"t{n}", "")],
}


def busy_stop(form, kind, count):
    """So many trips at one platform of a station, with ten other stops in walking distance."""
    lines = [f"r{n // 10}/t{n} A 8:00 P0 {clock(10 + n)} B {clock(20 + n)}" for n in range(count)]
    lines += [f"r0/near{n} P{n} 8:00 B 9:00" for n in range(1, 11)]
    stops = [{"stop_id": f"P{n}", "parent_station": "Hall"} for n in range(11)]
    columns = "from_trip_id", "from_route_id", "to_trip_id", "to_route_id"
    rules = [
        dict(zip(columns, names, strict=True))
        | {"from_stop_id": "Hall", "to_stop_id": "Hall", "transfer_type": kind}
        | {"min_transfer_time": 7 * n % count if kind == 2 else ""}
        for n in range(count)
        for names in FORMS[form](n, count)
    ]
    return timetable(
        "\n".join(lines),
        positions={f"P{n}": north(50_000 + n) for n in range(11)} | {"Hall": north(50_000)},
        stops=[*stops, {"stop_id": "Hall", "location_type": 1}],
        transfers=rules,
    )


@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("form", FORMS)
def test_ten_times_the_rules_make_about_ten_times_the_edges(form, kind):
    few, many = (len(changes_of(busy_stop(form, kind, n), Options()).gate) for n in (100, 1000))
    assert many <= 20 * few


def test_rules_that_need_too_much_memory_are_refused_while_building(monkeypatch):
    monkeypatch.setattr(gates, "MOST_RULE_EDGES", 300)
    with pytest.raises(leaveby.InputError, match=r"transfers.txt of feed 'feed' need .* GB.*'P0'"):
        busy_stop("trip to trip", 3, 100)


def change(rule, metres):
    return timetable(
        "a A 8:00 B 8:10 \n b C 8:10 D 8:20 \n c C 9:30 D 9:40",
        positions={"A": north(0), "B": north(9000), "C": north(9000 + metres), "D": north(30_000)},
        transfers=f"from_stop_id,to_stop_id,transfer_type,min_transfer_time\nB,C,{rule}",
    )


@pytest.mark.parametrize("metres", [8, 300, 3000])
@pytest.mark.parametrize("when", [{"depart_at": at("7:55")}, {"arrive_by": at("8:25")}])
def test_a_timed_transfer_holds_whatever_the_walk(when, metres):
    journey = change("1,", metres).route("A", "D", **when)
    assert summary(journey) == "A 08:00 a B 08:10, walk 0s, C 08:10 b D 08:20"


def test_the_walk_of_a_timed_transfer_takes_its_time_where_there_is_enough():
    net = change("1,", 80).with_realtime(snapshot(update("b", kind="CANCELED")))
    assert "walk 60s" in summary(net.route("A", "D", depart_at=at("7:55")))


@pytest.mark.parametrize("kind", ["", "0", "1", "3"])
def test_a_minimum_time_on_another_type_is_reported(kind):
    assert "to hold without their min_transfer_time" in str(change(f"{kind},480", 8).report)


@pytest.mark.skipif(not os.environ.get("LEAVEBY_THOROUGH"), reason="needs LEAVEBY_THOROUGH=1")
def test_metro_north(real_data):
    path = real_data / "new-york" / "mnr.zip"
    net, reference = leaveby.build(gtfs=path), Reference(read_tables(path))
    morning = int(at("05:00", "2026-10-14").replace(tzinfo=reference.feed.zone).timestamp())
    rng = random.Random(0)
    for asked in ("depart_at", "arrive_by"):
        for _ in range(300):
            ends, moment = rng.sample(reference.feed.served, 2), morning + rng.randrange(19 * 3600)
            assert_same_answer(net, reference, asked, *ends, moment, Options())
