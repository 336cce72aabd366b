"""Reliable journeys on tiny timetables whose right answers can be worked out by hand."""

import json
import pickle
import re

import numpy as np
import pytest

import leaveby
from planner.uncertainty.transit.ranks import prior_of
from tests.support.delays import learned
from tests.support.feeds import at, feed_tables, network, north, summary, timetable
from tests.support.snapshots import snapshot, stop, update

METHODS = ["calibrated", "guaranteed"]
BUS = prior_of("bus")
CHANGE = """
    1/feeder  A 08:00  B 08:20
    2/tight   B 08:22  C 08:40
    2/later   B 08:52  C 09:10
"""


def clock(time):
    return f"{time:%H:%M}"


def bus_share(seconds):
    """The prior's share of buses that are at most so late."""
    return np.interp(seconds, BUS.arrival, BUS.shares)


@pytest.mark.parametrize("method", METHODS)
def test_the_slower_line_wins_if_it_is_more_dependable(method):
    tables = feed_tables("""
        fast    A 08:30  B 08:50
        steady  A 08:15  B 08:55
    """)
    net = learned(tables, lambda trip, day: 1500 * (trip == "fast" and day % 4 == 0))

    def ride(reliability, **when):
        return summary(net.route("A", "B", reliability=reliability, method=method, **when))

    for when in ({"arrive_by": at("09:00")}, {"depart_at": at("08:00")}):
        assert ride(0.6, **when) == "A 08:30 fast B 08:50"
        assert ride(0.9, **when) == "A 08:15 steady B 08:55"


@pytest.mark.parametrize("method", METHODS)
def test_the_change_is_made_where_there_is_most_slack(method):
    net = timetable("""
        1  A 08:00  B 08:10  C 08:20
        2  B 08:12  X 08:22  C 08:35  D 08:45
    """)
    journey = net.route("A", "D", depart_at=at("07:50"), reliability=0.9, method=method)
    assert summary(journey) == "A 08:00 1 C 08:20, C 08:35 2 D 08:45"


def test_one_ride_has_the_priors_distribution():
    journey = timetable("1  X 07:50  A 08:00  B 08:30  Y 08:40").route(
        "A", "B", depart_at=at("08:00")
    )
    early = bus_share(0)
    for minutes in (1, 3, 6, 20):
        # A bus that left early is gone. One that left late stays late.
        expected = (bus_share(60 * minutes) - early) * (1 - BUS.cancelled)
        stated = journey.on_time_probability(at(f"08:{30 + minutes}"))
        assert expected - 0.06 <= stated <= expected
    assert journey.forecast.boardings[0].risk == pytest.approx(early, abs=0.05)
    assert journey.forecast.arrival.quantile(0.95) == np.inf
    assert journey.reliability is journey.reliable_arrival is journey.probability is None


def test_a_missed_connection_goes_on_with_its_backup():
    net = learned(feed_tables(CHANGE), lambda trip, day: 300 * (trip == "feeder" and day % 5 == 0))
    journey = net.route("A", "C", depart_at=at("08:00"), reliability=0.7)
    _, change = journey.forecast.boardings
    assert journey.legs[change.leg].trip_id == "tight"
    assert change.risk == pytest.approx(0.2, abs=0.03)
    assert (change.backup.trip_id, clock(change.backup.arrival)) == ("later", "09:10")
    assert journey.on_time_probability(at("08:45")) == pytest.approx(0.8, abs=0.03)
    assert journey.on_time_probability(at("09:15")) > 0.98
    assert "backup: bus 2, 08:52-09:10" in str(journey)
    safer = net.route("A", "C", depart_at=at("08:00"), reliability=0.9)
    assert clock(safer.reliable_arrival) == "09:10"


def test_backups_let_calibrated_beat_the_guarantee():
    lines = "\n".join(f"1/{m}  A 08:{m:02}  B 08:{m + 20}" for m in range(0, 30, 3))
    net = learned(
        feed_tables(lines), lambda trip, day: None if (day + int(trip)) % 4 == 0 else 0, 60
    )
    asked = {"depart_at": at("08:00"), "reliability": 0.9}
    assert clock(net.route("A", "B", **asked).reliable_arrival) == "08:23"
    with pytest.raises(leaveby.NoJourney, match=r"can be met is 0\.7\d*\. Method \"calibrated\""):
        net.route("A", "B", **asked, method="guaranteed")


@pytest.mark.parametrize("method", METHODS)
def test_where_a_reliability_is_out_of_reach_the_best_one_is_named_and_can_be_met(method):
    net = timetable(CHANGE)
    asked = {"arrive_by": at("08:50"), "max_duration": "2h", "method": method}
    with pytest.raises(leaveby.NoJourney) as refusal:
        net.route("A", "C", reliability=0.95, **asked)
    best = float(re.search(r"can be met is (0\.\d+)", str(refusal.value))[1])
    assert net.route("A", "C", reliability=best, **asked).probability >= best
    with pytest.raises(leaveby.NoJourney):
        net.route("A", "C", reliability=best + 0.002, **asked)


@pytest.mark.parametrize("method", METHODS)
def test_the_vehicle_of_a_timed_transfer_waits(method):
    timed = timetable(CHANGE, transfers="from_stop_id,to_stop_id,transfer_type\nB,B,1")
    asked = {"depart_at": at("07:50"), "reliability": 0.85, "method": method}
    journey = timed.route("A", "C", **asked)
    feeder, change = journey.forecast.boardings
    assert change.risk < feeder.risk + 0.015  # Only a missed or very late feeder loses it.
    assert clock(journey.reliable_arrival) < "08:50"
    assert clock(timetable(CHANGE).route("A", "C", **asked).reliable_arrival) > "09:10"


def test_a_forbidden_change_is_no_backup():
    rule = "from_stop_id,to_stop_id,to_trip_id,transfer_type\nB,B,later,3"
    journey = timetable(CHANGE, transfers=rule).route("A", "C", depart_at=at("07:50"))
    assert journey.forecast.boardings[1].backup.departure.day == 16


def test_staying_seated_risks_nothing():
    seated = timetable(CHANGE, transfers="from_trip_id,to_trip_id,transfer_type\nfeeder,tight,4")
    through = timetable("1  A 08:00  C 08:40")
    journeys = [
        net.route("A", "C", arrive_by=at("08:50"), reliability=0.9) for net in (seated, through)
    ]
    assert [len(journey.forecast.boardings) for journey in journeys] == [1, 1]
    assert journeys[0].probability == journeys[1].probability


@pytest.mark.parametrize("method", METHODS)
def test_headway_service_has_a_uniform_wait(method):
    frequencies = "trip_id,start_time,end_time,headway_secs\n1,06:00:00,10:00:00,1200"
    tables = feed_tables("1  A 06:00  B 06:30", frequencies=frequencies)
    net = learned(tables, lambda trip, day: 0, 1000)
    for reliability, arrival in ((0.6, "08:45"), (0.9, "08:51")):
        asked = {"reliability": reliability, "method": method}
        journey = net.route("A", "B", depart_at=at("08:03"), **asked)
        late = journey.reliable_arrival.replace(tzinfo=None) - at(arrival)
        # The promise is never before the estimated run, which arrives at 08:50.
        assert -1 <= late.total_seconds() <= (15 if arrival > "08:50" else 300)
    journey = net.route("A", "B", arrive_by=at("09:00"), reliability=0.75, method=method)
    assert abs((journey.departure.replace(tzinfo=None) - at("08:15")).total_seconds()) <= 15
    assert journey.on_time_probability(at("08:55")) == pytest.approx(0.5, abs=0.05)


def test_a_vehicle_that_is_nearly_there_varies_less_than_usual():
    net = timetable("1  Z 07:30  A 07:50  B 07:53")
    live = net.with_realtime(snapshot(update("1", stop("A", 600, 600))))
    journey = live.route("A", "B", depart_at=at("07:55"), reliability=0.95)
    assert clock(journey.arrival) == "08:03"
    assert 0.6 < journey.on_time_probability(at("08:05")) < 0.95
    assert (journey.reliable_arrival - journey.arrival).seconds < np.interp(
        0.95, BUS.shares, BUS.arrival
    )


def test_a_certain_walk_beats_a_doubtful_ride():
    net = timetable("1  A 08:02  B 08:10", positions={"A": north(0), "B": north(1000)})
    asked = {"depart_at": at("07:58")}
    assert net.route("A", "B", **asked).rides == 1
    journey = net.route("A", "B", **asked, reliability=0.9)
    assert (journey.rides, journey.probability, journey.reliable_arrival) == (0, 1, journey.arrival)


def test_a_journey_tells_its_probability_risks_and_basis():
    journey = timetable(CHANGE).route("A", "C", arrive_by=at("09:20"), reliability=0.9)
    assert re.search(r"There by 09:20 with probability 9\d(\.\d)?% \(90% asked for\)", str(journey))
    assert "assumed" in str(journey)
    told = json.loads(json.dumps(journey.to_dict(), allow_nan=False))
    assert told["probability"] == journey.on_time_probability("2024-05-15 09:20") >= 0.9
    assert (told["method"], told["distributions"]) == ("calibrated", "assumed")
    assert told["boardings"][1]["backup"]["trip_id"] == "later"
    assert journey == timetable(CHANGE).route("A", "C", arrive_by=at("09:20"), reliability=0.9)


def test_a_pickled_journey_keeps_its_forecast_and_leaves_the_network():
    journey = network(feed_tables(CHANGE)).route("A", "C", depart_at=at("07:50"))
    packed = pickle.dumps(journey)
    copy = pickle.loads(packed)
    assert b"RoutingContext" not in packed
    assert (copy, str(copy), copy.to_dict()) == (journey, str(journey), journey.to_dict())
    assert copy.on_time_probability(at("08:45")) == journey.on_time_probability(at("08:45"))
    with pytest.raises(leaveby.InputError, match="pickled without its network"):
        copy.on_time_curve()


def test_a_change_to_headway_service_is_missed_only_when_the_service_ends():
    def risk(end):
        frequencies = f"trip_id,start_time,end_time,headway_secs\n2,06:02:00,{end},600"
        lines = "1  A 08:00  B 08:20  X 08:30\n2  B 06:00  C 06:10"
        net = timetable(lines, frequencies=frequencies, routes="route_id,route_type\n1,2")
        return net.route("A", "C", depart_at=at("08:00")).forecast.boardings

    (_, all_day), (_, last) = risk("20:00:00"), risk("08:25:00")
    assert all_day.risk < 0.005
    assert last.risk > 0.3
