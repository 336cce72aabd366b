"""Each rule of GTFS-Realtime, on a timetable of a few lines."""

from datetime import timedelta

import pytest

import leaveby
from tests.support.feeds import DAY, at, summary, timetable
from tests.support.snapshots import epoch, snapshot, stop, update


@pytest.fixture(scope="module")
def line():
    return timetable("""
        r/early  A 08:00  B 08:10-08:12  C 08:20  D 08:40
        r/late   A 09:00  B 09:10-09:12  C 09:20  D 09:40
        n/night  A 24:30  D 25:00
    """)


def live(net, *updates, **options):
    return net.with_realtime(snapshot(*updates, **options), stale_after=None)


def ride(net, origin, destination, clock="07:00", **options):
    return summary(net.route(origin, destination, depart_at=at(clock), **options))


def findings(net):
    return {finding.what: finding.count for finding in net.realtime[0].findings}


@pytest.mark.parametrize(
    ("stops", "expected"),
    [
        ([], "08:00 08:10 08:12 08:20 08:40"),
        ([stop("B", 120, 120)], "08:00 08:12 08:14 08:22 08:42"),
        ([stop(2, 120)], "08:00 08:12 08:14 08:22 08:42"),
        ([stop("B", None, 120)], "08:00 08:12 08:14 08:22 08:42"),
        ([stop("A", None, 60), stop("B", None, 180)], "08:01 08:11 08:15 08:23 08:43"),
        ([stop("B", 120, 0)], "08:00 08:12 08:12 08:20 08:40"),
        ([stop("B", {"time": epoch("08:15"), "delay": 60})], "08:00 08:15 08:17 08:25 08:45"),
        ([stop("A", None, 300), stop("C", 60)], "08:05 08:15 08:17 08:21 08:41"),
        ([stop("C", 60), stop("A", None, 300)], "08:05 08:15 08:17 08:21 08:41"),
        ([stop("A", None, 300), stop("C", kind="NO_DATA")], "08:05 08:15 08:17 08:20 08:40"),
        ([stop("A", None, 900), stop("C", kind="NO_DATA")], "08:15 08:25 08:27 08:35 08:55"),
        ([stop("A", None, -120)], "07:58 08:08 08:10 08:18 08:38"),
        ([stop("C", "08:11")], "08:00 08:10 08:11 08:11 08:31"),
        ([stop("A", None, 900), stop("C", 0)], "08:15 08:20 08:20 08:20 08:40"),
        ([stop("B", 900, 900), stop("C", 0)], "08:00 08:25 08:27 08:27 08:40"),
        ([stop(1, 120, 120, stop_id="B")], "08:00 08:12 08:14 08:22 08:42"),
    ],
)
def test_delays_carry_forward_and_times_stay_in_order(line, stops, expected):
    net = live(line, update("early", *stops))
    (first,), (second,), (third,) = (
        net.route(a, b, depart_at=at("07:00")).legs for a, b in ("AB", "BC", "AD")
    )
    times = first.departure, first.arrival, second.departure, second.arrival, third.arrival
    assert " ".join(f"{time:%H:%M}" for time in times) == expected


def test_legs_show_timetabled_and_expected_times(line):
    journey = live(line, update("early", delay=240)).route("A", "D", arrive_by=at("09:00"))
    assert summary(journey) == "A 08:04 early D 08:44"
    assert "(timetabled 08:00-08:40)" in repr(journey)
    assert ride(line, "A", "D") == "A 08:00 early D 08:40"


def test_a_stop_update_takes_over_from_the_trips_delay(line):
    net = live(line, update("early", stop("C", 0), delay=240))
    assert ride(net, "A", "D") == "A 08:04 early D 08:40"


def test_a_delay_carries_past_a_skipped_stop(line):
    net = live(line, update("early", stop("A", None, 120), stop("B", 0, 0, kind="SKIPPED")))
    assert ride(net, "A", "C") == "A 08:02 early C 08:22"
    assert ride(net, "A", "B") == "A 09:00 late B 09:10"
    assert ride(net, "B", "C") == "B 09:12 late C 09:20"


@pytest.mark.parametrize("kind", ["CANCELED", "DELETED"])
def test_a_cancellation_removes_one_run_of_one_day(line, kind):
    net = live(line, update("early", kind=kind))
    assert ride(net, "A", "D") == "A 09:00 late D 09:40"
    assert ride(net, "A", "D", "31:00") == "A 08:00 early D 08:40"
    assert net.realtime[0].cancelled == 1


def test_a_late_trip_is_overtaken(line):
    net = live(line, update("early", stop("C", 4200)))
    assert ride(net, "A", "D") == "A 09:00 late D 09:40"
    assert ride(net, "C", "D", "09:21") == "C 09:30 early D 09:50"


@pytest.mark.parametrize(
    "descriptor",
    [
        {},
        {"day": None},
        {"day": DAY + timedelta(1), "start_time": "00:30:00"},
        {"start_time": "00:30:00"},
    ],
    ids=["service date", "no date", "calendar date", "service date with a wrapped time"],
)
def test_a_run_after_midnight_is_found(line, descriptor):
    net = live(line, update("night", delay=300, **descriptor), made="24:20")
    assert ride(net, "A", "D", "24:00") == "A 00:35 night D 01:05"
    assert ride(net, "A", "D", "00:00") == "A 00:30 night D 01:00"


def test_route_and_start_time_stand_in_for_a_trip_id():
    net = timetable("r/out A 08:00 B 08:20 \n r/back B 08:00 A 08:20")
    named = {"route_id": "r", "start_time": "8:00:00"}
    changed = live(net, update(None, stop("B", 60), stop("A", 60), **named), update(None, **named))
    assert ride(changed, "B", "A") == "B 08:01 back A 08:21"
    assert ride(changed, "A", "B") == "A 08:00 out B 08:20"
    assert changed.realtime[0].unmatched == 1


@pytest.mark.parametrize(
    "stops", [[stop(3, 300)], [stop("B", 0), stop("A", 300)], [stop("A", "08:25")]]
)
def test_a_loops_second_visit_is_told_from_its_first(stops):
    net = live(timetable("loop A 08:00 B 08:10 A 08:20 C 08:30"), update("loop", *stops))
    assert ride(net, "A", "B") == "A 08:00 loop B 08:10"
    assert ride(net, "A", "C") == "A 08:25 loop C 08:35"


def every_ten_minutes(exact):
    header = "trip_id,start_time,end_time,headway_secs,exact_times"
    return timetable("h A 00:00 B 00:15", frequencies=f"{header}\nh,08:00:00,09:00:00,600,{exact}")


def test_start_time_picks_the_run_of_a_repeating_trip():
    late = update("h", delay=120, start_time="08:10:00")
    net = live(every_ten_minutes(1), late, update("h", delay=60), update("h", start_time="8:13:00"))
    assert [ride(net, "A", "B", clock) for clock in ("08:00", "08:01", "08:13")] == [
        "A 08:00 h B 08:15",
        "A 08:12 h B 08:27",
        "A 08:20 h B 08:35",
    ]
    assert net.realtime[0].unmatched == 2


def test_reported_vehicles_replace_the_estimates_of_headway_service():
    first = update("h", stop("B", "08:30"), start_time="08:12:00", kind="UNSCHEDULED")
    second = update("h", stop("B", "08:31"), start_time="08:14:00", kind="UNSCHEDULED")
    net = live(every_ten_minutes(0), first, second)
    assert ride(net, "A", "B", "08:01") == "A 08:12 h B 08:30"
    assert ride(net, "A", "B", "08:13") == "A 08:14 h B 08:31"
    legs = [net.route("A", "B", depart_at=at(clock)).legs[0] for clock in ("08:01", "08:15")]
    assert [leg.estimated for leg in legs] == [False, True]


@pytest.mark.parametrize("kind", ["NEW", "ADDED"])
@pytest.mark.parametrize("route_id", ["r", "unheard of", None])
def test_a_new_trip_runs_once(line, kind, route_id):
    stops = stop("D", None, "08:30"), stop("X", "08:35"), stop("A", "08:50")
    net = live(line, update("extra", *stops, kind=kind, route_id=route_id))
    assert ride(net, "D", "A") == "D 08:30 extra A 08:50"
    assert net.route("D", "A", arrive_by=at("09:00")).legs[0].route_id == (route_id or "extra")
    assert net.realtime[0].added == 1
    with pytest.raises(leaveby.NoJourney):
        ride(net, "D", "A", "08:31", max_duration="48h")


def test_a_duplicate_runs_beside_its_original(line):
    copy = {"trip_id": "copy", "start_date": f"{DAY:%Y%m%d}", "start_time": "08:30:00"}
    net = live(line, update("early", stop("C", 60), kind="DUPLICATED", trip_properties=copy))
    assert ride(net, "A", "D") == "A 08:00 early D 08:40"
    assert ride(net, "A", "D", "08:01") == "A 08:30 copy D 09:11"


def test_added_with_a_timetabled_id_and_no_stops_is_a_duplicate(line):
    net = live(line, update("early", kind="ADDED", start_time="08:30:00"))
    assert ride(net, "A", "D", "08:01") == "A 08:30 early D 09:10"


def test_a_replacement_takes_the_place_of_its_run(line):
    net = live(line, update("early", stop("A", "08:05"), stop("D", "08:30"), kind="REPLACEMENT"))
    assert ride(net, "A", "D") == "A 08:05 early D 08:30"
    assert ride(net, "A", "B") == "A 09:00 late B 09:10"


@pytest.mark.parametrize(
    "moved", [stop(2, 0, stop_time_properties={"assigned_stop_id": "B2"}), stop("B2", 0)]
)
def test_a_changed_platform_keeps_the_trips_rules(moved):
    net = timetable(
        "in A 08:00 B1 08:10 C 08:20 \n on C 08:20 D 08:30 \n other B2 07:00 A 07:10",
        stops="stop_id,location_type,parent_station\nB,1,\nB1,0,B\nB2,0,B",
        transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nC,C,in,on,1",
    )
    net = live(net, update("in", moved))
    assert ride(net, "A", "stop:B") == "A 08:00 in B2 08:10"
    assert ride(net, "A", "D") == "A 08:00 in C 08:20, C 08:20 on D 08:30"
    assert (net.realtime[0].updated, net.realtime[0].added) == (1, 0)


def test_boarding_can_be_withdrawn(line):
    net = live(line, update("early", stop("B", 0, stop_time_properties={"pickup_type": "NONE"})))
    assert ride(net, "A", "B") == "A 08:00 early B 08:10"
    assert ride(net, "B", "C") == "B 09:12 late C 09:20"


@pytest.fixture(scope="module")
def through():
    return timetable(
        "one A 08:00 B 08:20 \n two B 08:25 C 08:40 \n three C 08:40 D 08:50",
        transfers="from_trip_id,to_trip_id,transfer_type\none,two,4\ntwo,three,4",
    )


def test_a_delay_carries_through_stay_seated_transfers_less_the_layover(through):
    net = live(through, update("one", delay=600))
    journey = net.route("A", "D", depart_at=at("08:00"), max_rides=1)
    assert summary(journey) == "A 08:10 one B 08:30, B 08:30 two C 08:45, C 08:45 three D 08:55"
    assert ride(net, "C", "D") == "C 08:45 three D 08:55"
    assert ride(live(through, update("one", delay=240)), "B", "C") == "B 08:25 two C 08:40"


def test_a_report_of_the_next_trip_beats_the_carried_delay(through):
    net = live(through, update("one", delay=600), update("two", stop("B", None, 0)))
    assert ride(net, "B", "C") == "B 08:25 two C 08:40"
    with pytest.raises(leaveby.NoJourney):
        ride(net, "A", "C", max_duration="3h")


def test_an_incidents_delay_does_not_hide_the_carried_one(through):
    net = live(through, update("one", delay=900))
    net = net.with_incident(trip="two", delay="2min", start=at("08:00"), duration="1h")
    assert ride(net, "B", "C") == "B 08:35 two C 08:50"


def test_nobody_sits_through_a_run_that_is_cut_short():
    net = timetable(
        "one A 08:00 X 08:10 B 08:20 \n two B 08:25 C 08:40",
        transfers="from_trip_id,to_trip_id,transfer_type\none,two,4",
    ).with_incident(trip="one", start=at("08:05"), duration="1h")
    assert ride(net, "A", "X") == "A 08:00 one X 08:10"
    with pytest.raises(leaveby.NoJourney):
        ride(net, "A", "C", max_duration="3h")


def test_what_matches_nothing_is_counted_and_the_rest_applies(line):
    net = live(
        line,
        update("ghost", delay=60),
        update("early", delay=60, day=DAY.replace(year=2031)),
        update("night", stop("A", "02:00")),
        update("short", stop("A", "08:00"), kind="NEW"),
        update("late", stop("Z", 60), stop(77, 60), stop("B", 60)),
    )
    (report,) = net.realtime
    assert (report.updated, report.unmatched, report.timestamp) == (
        1,
        4,
        at("07:55").replace(tzinfo=line.timezone),
    )
    assert findings(net)["stop updates that fit no stop of their trip"] == 2
    assert "trip ghost" in repr(report)
    assert ride(net, "A", "D", "08:30") == "A 09:00 late D 09:41"


@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
def test_a_reliability_does_not_add_the_usual_delay_to_a_known_one(line, method):
    def margin(net):
        journey = net.route("A", "D", depart_at=at("07:30"), reliability=0.9, method=method)
        assert journey.legs[0].trip_id == "early"
        return journey.reliable_arrival - journey.arrival

    assert margin(live(line, update("early", delay=300))) < margin(line)
