"""`route` equals a slow, independent planner. LEAVEBY_THOROUGH=1 runs many more cases."""

import os
import random
from datetime import date
from zoneinfo import ZoneInfo

import pytest

import leaveby
from tests.support.feeds import DAY, TIMEZONE, at, network
from tests.support.random_feeds import random_feed
from tests.support.reference_feed import read_tables
from tests.support.transit_checks import assert_same_answer
from tests.support.transit_reference import Options, Reference

THOROUGH = bool(os.environ.get("LEAVEBY_THOROUGH"))
CLOCK_CHANGES = (date(2024, 3, 31), date(2024, 10, 27))

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")


def random_options(rng):
    return Options(
        max_walk=rng.choice([1200, 1200, 0, 120, 400, None]),
        walk_speed=rng.choice([4.8, 4.8, 3.0, 6.5]),
        transfer_slack=rng.choice([60, 60, 0, 150]),
        max_rides=rng.choice([8, 8, 8, 1, 2, 3]),
        max_duration=rng.choice([86_400, 86_400, 3600, 3 * 3600, 40 * 3600]),
        wheelchair=rng.choice([False] * 4 + [True, "strict"]),
    )


@pytest.mark.parametrize("seed", range(600 if THOROUGH else 30))
def test_random_networks(seed):
    rng = random.Random(seed)
    day = rng.choice([DAY, DAY, *CLOCK_CHANGES])
    tables = random_feed(seed, day=day)
    net, reference = network(tables, strict=True), Reference(tables)
    stops = [stop["stop_id"] for stop in tables["stops"]]
    midnight = int(at("00:00", day).replace(tzinfo=ZoneInfo(TIMEZONE)).timestamp())
    for options in (Options(), random_options(rng), random_options(rng)):
        for direction, hours in (("depart_at", [8, 8, 7, 0, 23]), ("arrive_by", [9, 9, 8, 1, 24])):
            for _ in range(6):
                origin, destination = rng.sample(stops, 2)
                if set(reference.feed.platforms(origin)) & set(
                    reference.feed.platforms(destination)
                ):
                    continue
                moment = midnight + 3600 * rng.choice(hours) + 30 * rng.randrange(120)
                assert_same_answer(net, reference, direction, origin, destination, moment, options)


def test_belgian_rail(real_data):
    path = real_data / "belgian-rail" / "gtfs.zip"
    net, reference = leaveby.build(gtfs=path), Reference(read_tables(path))
    feed, rng = reference.feed, random.Random(0)
    stops = {c.stop for calls in feed.calls.values() for c in calls if c.boards and c.alights}
    stations = {feed.stops[stop]["parent_station"] or stop for stop in stops}
    morning = int(at("05:00", "2019-03-20").replace(tzinfo=feed.zone).timestamp())
    count = 300 if THOROUGH else 10
    for direction in ("depart_at", "arrive_by"):
        journeys = []
        for _ in range(count):
            ends = rng.sample(sorted(rng.choice([stops, stations])), 2)
            moment = morning + rng.randrange(19 * 3600)
            journeys.append(assert_same_answer(net, reference, direction, *ends, moment, Options()))
        assert sum(journey is not None and journey.rides > 1 for journey in journeys) > count / 2
