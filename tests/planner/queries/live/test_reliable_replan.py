"""Replanning keeps a journey's reliability, wherever the traveller is."""

import pytest

from leaveby.demo import example
from tests.support.feeds import at, timetable
from tests.support.snapshots import snapshot, update

# The tight change arrives first, but whoever misses it waits two hours.
LINES = """
    1/feeder  A 08:00  M 08:10  B 08:20  C 09:30
    2/tight   B 08:22  C 08:40
    3/safe    B 08:45  D 08:55
    4/onward  D 09:10  C 09:15
    2/last    B 10:22  C 10:40
"""


def trips(journey):
    return [leg.trip_id for leg in journey.legs if leg.trip_id]


@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
@pytest.mark.parametrize("asked", [{"depart_at": at("07:45")}, {"arrive_by": at("09:25")}])
@pytest.mark.parametrize("now", ["07:40", "07:59", "08:05"])
def test_the_way_on_is_as_careful_as_the_plan(now, asked, method):
    net = timetable(LINES)
    journey = net.route("A", "C", **asked, reliability=0.8, method=method)
    onward = net.replan(journey, at=at(now))
    assert onward.reliability == 0.8 <= onward.probability
    assert onward.arrival <= onward.reliable_arrival
    assert trips(onward) == ["feeder", "safe", "onward"]
    assert net.replan(onward, at=at("08:30")).reliability == 0.8


def test_a_rider_stays_aboard_when_the_change_becomes_doubtful():
    net = timetable(LINES.replace("B 08:45", "B 08:33"))
    journey = net.route("A", "C", depart_at=at("07:45"), reliability=0.9)
    assert trips(journey) == ["feeder", "safe", "onward"]
    late = net.with_realtime(snapshot(update("feeder", delay=660), made="08:12"))
    assert trips(late.replan(journey, at=at("08:12"))) == ["feeder"]
    plain = net.route("A", "C", depart_at=at("07:45"))
    assert trips(late.replan(plain, at=at("08:12"))) == ["feeder", "safe", "onward"]


def test_a_way_on_that_cannot_keep_the_promise_says_so():
    net = timetable("1/feeder  A 08:00  B 08:20\n2/only  B 08:45  C 09:00")
    journey = net.route("A", "C", depart_at=at("07:45"), reliability=0.9)
    late = net.with_realtime(snapshot(update("feeder", delay=1380), made="08:25"))
    onward = late.replan(journey, at=at("08:25"))
    assert (trips(onward), onward.reliability) == (["feeder", "only"], None)
    assert "No way on is on time with probability 0.9" in str(onward)
    assert net.replan(onward, at=at("08:30")).reliability == 0.9


@pytest.mark.parametrize("mode", ["car", "transit", "car+transit", "bike+transit"])
def test_every_mode_keeps_its_reliability_on_the_way(mode):
    net, home, work, _, _ = example()
    journey = net.route(home, work, arrive_by="2027-03-09 09:00", reliability=0.9, mode=mode)
    for share in (0.02, 0.5, 0.98):
        now = journey.departure + share * (journey.arrival - journey.departure)
        onward = net.replan(journey, at=now)
        assert onward.on_time_probability(onward.reliable_arrival) >= onward.reliability == 0.9
        assert (onward.reliable_arrival - journey.reliable_arrival).total_seconds() < 300
