"""Riding through from one trip into the next, by block_id and by transfers.txt."""

import random
from datetime import timedelta
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import leaveby
from tests.support.feeds import at, north, summary, timetable

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")

THROUGH = "a A 08:00 B 08:10\nb B 08:10 C 08:20"
LINKS = "from_trip_id,to_trip_id,transfer_type,from_stop_id,to_stop_id\n"


def block(lines, **tables):
    """All the trips are of one block."""
    trips = [line.split()[0] for line in lines.strip().splitlines()]
    tables.setdefault("trips", [{"trip_id": trip, "block_id": "k"} for trip in trips])
    return timetable(lines, **tables)


@pytest.fixture
def seated(plan):
    """The trips of the best journey of one ride, or None."""

    def trips(net, origin="A", destination="C", **options):
        try:
            journey = plan(net, origin, destination, max_rides=1, **options)
        except leaveby.NoJourney:
            return None
        return " ".join(leg.trip_id for leg in journey.legs if leg.trip_id)

    return trips


@pytest.mark.parametrize(
    ("leaves", "metres", "trips"),
    [("08:10", 0, "a b"), ("08:20", 190, "a b"), ("08:20:01", 0, None), ("08:15", 210, None)],
)
def test_a_block_goes_on_from_the_same_place_after_a_short_layover(seated, leaves, metres, trips):
    lines = f"a A 08:00 B 08:10\nb B2 {leaves} C 08:40"
    assert seated(block(lines, positions={"B": north(9000), "B2": north(9000 + metres)})) == trips


@pytest.mark.parametrize("blocks", [("k", "m"), ("", "")])
def test_other_blocks_are_other_vehicles(seated, blocks):
    assert seated(block(THROUGH, trips="trip_id,block_id\na,{}\nb,{}".format(*blocks))) is None


def test_trips_under_way_at_once_are_no_block(seated):
    assert seated(block(THROUGH + "\nx D 07:30 E 08:30")) is None


def test_the_next_trip_depends_on_the_day(seated):
    net = block(
        THROUGH + "\nx B 08:10 D 08:20",
        trips="trip_id,block_id,service_id\na,k,\nb,k,today\nx,k,tomorrow",
        calendar_dates="service_id,date,exception_type\ntoday,20240515,1\ntomorrow,20240516,1",
    )
    tomorrow = {"start": "31:55", "end": "33:00"}
    assert [seated(net, "A", stop) for stop in "CD"] == ["a b", None]
    assert [seated(net, "A", stop, **tomorrow) for stop in "CD"] == [None, "a x"]


@pytest.mark.parametrize("row", ["a,b,5", "a,b,3,B,B", "a,x,4", "y,b,4"])
def test_transfers_overrule_a_block(seated, row):
    lines = THROUGH + "\nx B 08:12 D 08:20\ny D 08:00 B 08:09"
    assert seated(block(lines, trips="trip_id,block_id\na,k\nb,k", transfers=LINKS + row)) is None


def test_turning_back_is_ridden_through_only_where_it_reaches_more(seated, plan):
    out = "a A 08:00 B 08:10 C 08:20\n"
    assert seated(block(out + "b C 08:20 A 08:40"), "B", "A") == "a b"
    assert seated(block(out + "b C 08:20 D 08:30 A 08:40"), "B", "D") == "a b"
    assert summary(plan(block(out + "b C 08:20 B 08:30 A 08:40"), "B", "A")) == "B 08:30 b A 08:40"


def laps(count, vehicles):
    lines, trips = [], []
    for lap in range(count):
        times = [at("06:00") + timedelta(minutes=30 * lap / vehicles + 10 * n) for n in range(4)]
        calls = (f"{stop} {time:%H:%M:%S}" for stop, time in zip("ABCA", times, strict=True))
        lines.append(f"ring/t{lap} {' '.join(calls)}")
        trips.append({"trip_id": f"t{lap}", "block_id": lap % vehicles})
    return timetable("\n".join(lines), trips=trips)


def test_the_laps_of_a_ring_share_one_pattern(seated):
    net = laps(60, vehicles=3)
    assert seated(net, "C", "B", start="08:20", end="08:40") == "t12 t15"
    schedule = net.route("C", "B", depart_at=at("08:20"))._plan.service.schedule
    assert np.diff(schedule.forward.first_slot).tolist() == [8]


@pytest.mark.parametrize("asked", [{"depart_at": at("08:20")}, {"arrive_by": at("08:40")}])
def test_a_matrix_rides_through_too(asked):
    at_b, at_c = (pd.DataFrame({"id": [n], "lat": 52 + n / 10, "lon": 13.0}) for n in (1, 2))
    table = laps(60, vehicles=3).matrix(at_c, at_b, **asked, max_rides=1)
    assert table["travel_time"].tolist() == [20]


@pytest.mark.parametrize("seed", range(8))
def test_a_block_arrives_as_early_as_the_same_links_stated(seed):
    chance, lines, stop = random.Random(seed), [], "A"
    for trip in range(12):
        stops = [stop, *chance.sample(sorted(set("ABCDEF") - {stop}), 2)]
        times = (at("08:00") + timedelta(minutes=10 * trip + 5 * n) for n in range(3))
        calls = (f"{each} {time:%H:%M}" for each, time in zip(stops, times, strict=True))
        lines.append(f"t{trip} {' '.join(calls)}")
        stop = stops[-1]
    lines = "\n".join(lines)
    links = LINKS + "\n".join(f"t{trip},t{trip + 1},4" for trip in range(11))

    def times(net):
        for ends in permutations(sorted(set(lines.split()) & set("ABCDEF")), 2):
            for asked in ({"depart_at": at("08:07")}, {"arrive_by": at("09:53")}):
                try:
                    journey = net.route(*ends, **asked, max_duration="3h")
                    yield journey.arrival if "depart_at" in asked else journey.departure
                except leaveby.NoJourney:
                    yield None

    assert list(times(block(lines))) == list(times(timetable(lines, transfers=links)))


def test_a_late_vehicle_is_late_on_its_next_trip():
    net = block(THROUGH).with_incident(trip="a", delay="5min", start=at("07:00"), duration="2h")
    assert summary(net.route("B", "C", depart_at=at("08:00"))) == "B 08:15 b C 08:25"


def test_a_train_divides_at_a_middle_stop(seated, plan):
    lines = "a A 08:00 B 08:10-08:12 D 08:40\nb B 08:10 C 08:20"
    net = timetable(lines, transfers=LINKS + "a,b,4,B,B")
    assert summary(plan(net, "A", "C")) == "A 08:00 a B 08:10, B 08:10 b C 08:20"
    assert [seated(net, *ends) for ends in ("AC", "AD", "BC", "BD")] == ["a b", "a", "b", "a"]
    assert seated(net, "D", "C", end="33:00") is None


def test_a_train_is_joined_at_a_middle_stop(seated):
    lines = "a A 08:00 B 08:10\nb D 07:58 B 08:08-08:10 C 08:20"
    net = timetable(lines, transfers=LINKS + "a,b,4,B,B")
    assert [seated(net, *ends) for ends in ("AC", "DC", "DB", "AD")] == ["a b", "b", "b", None]


def test_nobody_stays_seated_until_tomorrow(seated):
    net = timetable("a A 08:00 B 08:12\nb B 08:10 C 08:20", transfers=LINKS + "a,b,4")
    assert seated(net, end="33:00") is None
    assert "1 stay-seated transfers onto a trip that has already left" in str(net.report)


def test_linked_headway_trips_go_on_as_the_next_run(plan):
    periods = "trip_id,start_time,end_time,headway_secs\na,8:00,9:00,1200\nb,8:10,9:00,1200"
    net = timetable(THROUGH, frequencies=periods, transfers=LINKS + "a,b,4")
    journey = plan(net, "A", "C", "08:15", "08:45")
    assert summary(journey) == "A 08:20 a B 08:30, B 08:30 b C 08:40"
