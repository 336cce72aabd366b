"""Headsigns, train numbers, platforms, the stops between, and rides that must be asked for."""

import json
import pickle
import re
from datetime import datetime

import pytest

import leaveby
from leaveby.server import answers
from tests.support.feeds import at, feed_tables, network, timetable
from tests.support.snapshots import snapshot, stop, update

pytestmark = pytest.mark.filterwarnings("ignore:The live updates for .* are stale")


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    tables = feed_tables(
        "R/fast A 08:00 B 08:10-08:12 X| 08:15 C 08:20 D 08:30 \n R/on D 08:35 E 08:45",
        trips="trip_id,trip_headsign,trip_short_name \n fast,End,4711 \n on,Beyond,",
        stops="stop_id,platform_code \n A,2 \n B,1a \n D,7",
        transfers="from_trip_id,to_trip_id,transfer_type \n fast,on,4",
    )
    calls = tables["stop_times"]
    calls[1] |= {"stop_headsign": "Middle", "pickup_type": 2}
    calls[3] |= {"drop_off_type": 3}
    calls[4] |= {"stop_headsign": "Last", "drop_off_type": 2}
    calls[5] |= {"pickup_type": 3}
    calls.reverse()
    other = feed_tables("far Y 08:00 Z 08:20", positions={"Y": (40, 13), "Z": (41, 13)})
    other["stop_times"][1]["stop_headsign"] = "Elsewhere"
    path = tmp_path_factory.mktemp("riders") / "net"
    network(other, tables).save(path)
    return leaveby.load(path)


@pytest.fixture(params=[{"depart_at": at("07:55")}, {"arrive_by": at("08:55")}], ids=["from", "by"])
def when(request):
    return request.param


def test_the_headsign_is_that_of_the_boarding_stop(net, when):
    signs = [net.route(*ends, **when).legs[0].headsign for ends in ("AC", "BC", "CD", "DE", "YZ")]
    assert signs == ["End", "Middle", "End", "Beyond", None]


def test_a_leg_has_its_number_platforms_and_stops(net, when):
    journey = net.route("A", "D", **when)
    (leg,) = journey.legs
    assert (leg.trip_short_name, leg.from_platform, leg.to_platform) == ("4711", "2", "7")
    stops = [(s.name, s.platform, s.arrival.minute, s.departure.minute) for s in leg.stops]
    assert stops == [("B", "1a", 10, 12), ("C", None, 20, 20)]
    assert "bus R (4711) toward End: A (platform 2) to D (platform 7)" in str(journey)
    assert net.route("A", "B", **when).legs[0].stops == ()
    assert pickle.loads(pickle.dumps(leg)).stops == tuple(leg.stops)


def test_stops_have_live_times_and_leave_out_skipped_ones(net, when):
    moved = stop("A", 60, stop_time_properties={"drop_off_type": 1})
    live = net.with_realtime(snapshot(update("fast", moved, stop("C", kind="SKIPPED"))))
    (call,) = live.route("A", "D", **when).legs[0].stops
    assert (call.stop_id, call.arrival.minute, call.scheduled_arrival.minute) == ("B", 11, 10)
    leg = live.route("B", "D", **when).legs[0]
    assert (leg.headsign, leg.trip_short_name, len(leg.notes)) == ("Middle", "4711", 2)


def test_requests_are_noted_only_where_the_rider_gets_on_or_off(net, when):
    booked, asked = net.route("B", "C", **when).notes
    assert re.search("must be booked.*picked up at B", booked)
    assert re.search("ask the driver.*set down at C", asked)
    assert net.route("A", "B", **when).notes == net.route("A", "E", **when).notes == ()


def test_every_form_of_a_journey_has_them(net, when):
    journey = net.route("A", "D", **when)
    as_dict = json.loads(json.dumps(journey.to_dict()))
    for row in (
        as_dict["legs"][0],
        journey.to_geojson()["features"][0]["properties"],
        journey.to_frame().iloc[0],
        answers.JourneySchema(**as_dict).model_dump()["legs"][0],
    ):
        assert (row["trip_short_name"], row["from_platform"], row["to_platform"]) == (
            "4711",
            "2",
            "7",
        )
        assert [each["departure"][11:16] for each in row["stops"]] == ["08:12", "08:20"]
        assert row["notes"] == list(journey.notes) != []


@pytest.mark.parametrize("times", ["08:00:45 B 08:03:15", "08:00:59 B 08:01:01", "08:00 B 08:30"])
def test_the_printed_duration_fits_the_printed_times(times, when):
    headline = str(timetable(f"one A {times}").route("A", "B", **when)).splitlines()[0]
    *clocks, minutes = re.search(r"at (\S+), arrive (\S+) \((\d+) min", headline).groups()
    leaves, arrives = (datetime.strptime(clock, "%H:%M") for clock in clocks)
    assert (arrives - leaves).total_seconds() == 60 * int(minutes)


def test_a_rider_who_is_aboard_need_not_book_the_stop_just_passed(net, when):
    onward = net.replan(net.route("A", "C", **when), at=at("08:13"))
    assert onward.legs[0].from_name == "B"
    assert "picked up" not in str(onward) and "set down at C" in str(onward)
