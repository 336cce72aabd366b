"""Replanning at and on a ferry of the street map, and while parking."""

from datetime import timedelta

import pytest

import leaveby
from tests.support.feeds import at, feed_tables, write_feed
from tests.support.maps import position, street_map

pytestmark = pytest.mark.parametrize("when", ["depart_at", "arrive_by"])

#    A ---- B ~~~~ I -- S -- J ------- K, with a bus from S to K
PLACES = {"A": 0, "B": 300, "I": 900, "S": 1100, "J": 1200, "K": 20_000}
FERRY = "route=ferry duration=00:20 interval=00:30 motorcar=yes"
MINUTE = timedelta(minutes=1)
BY_TRANSIT = [{"max_walk": "2h"}, {"access": "bike", "max_bike": "50min"}]


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shores")
    nodes = {name: (east, 0) for name, east in PLACES.items()}
    town = street_map(nodes, {"A B": "", "B I": FERRY, "I S J K": ""})
    tables = feed_tables("r/t S 13:00 K 13:20", positions={stop: town[stop] for stop in "SK"})
    tables["stop_times"][0]["pickup_type"] = 2
    return leaveby.build(osm=town.write(folder), gtfs=write_feed(folder / "feed", tables))


def plan(net, ends, when, **options):
    time = at("12:00" if when == "depart_at" else "13:30")
    return net.route(*(position(PLACES[end], 0) for end in ends), **{when: time}, **options)


def ferry_of(journey):
    (ferry,) = (leg for leg in journey.legs if leg.mode == "ferry")
    return ferry


@pytest.mark.parametrize("options", [*({"mode": m} for m in ("walk", "bike", "car")), *BY_TRANSIT])
@pytest.mark.parametrize("ends", ["AJ", "JA", "BJ"])
def test_the_crossing_and_its_wait_stay(net, ends, options, when):
    journey = latest = plan(net, ends, when, **options)
    ferry = ferry_of(journey)
    for minutes in (-10, -5, 5, 18):
        time = ferry.departure + minutes * MINUTE
        latest = net.replan(latest, at=time)
        for way_on in (net.replan(journey, at=time), latest):
            assert abs(way_on.arrival - journey.arrival) <= timedelta(seconds=2)
            assert way_on.departure == time
            assert ferry_of(way_on).notes[0] in way_on.notes
            assert way_on.fare is None


def test_a_promise_made_on_the_landing_allows_for_the_whole_interval(net, when):
    journey = way_on = plan(net, "AJ", when, reliability=0.9, max_walk="2h")
    for minutes in (10, 5):
        way_on = net.replan(way_on, at=ferry_of(journey).departure - minutes * MINUTE)
        assert abs(way_on.reliable_arrival - journey.reliable_arrival) <= timedelta(seconds=2)


@pytest.mark.parametrize("options", BY_TRANSIT)
def test_the_notes_of_later_rides_stay(net, options, when):
    journey = plan(net, "AK", when, **options)
    (booking,) = journey.legs[-1].notes
    for time in (journey.departure + MINUTE / 2, ferry_of(journey).arrival - MINUTE):
        way_on = net.replan(journey, at=time)
        assert way_on.arrival == journey.arrival and booking in way_on.notes


def test_parking_is_finished(net, when):
    journey = plan(net, "IJ", when, access="bike", parking_time="1min")
    assert journey.legs[-1].mode == "parking"
    assert net.replan(journey, at=journey.arrival - MINUTE / 2).arrival == journey.arrival
