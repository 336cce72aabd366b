"""The real snapshots of Belgian railways and Kingston's buses."""

import gzip
from datetime import datetime, timedelta
from itertools import pairwise

from google.transit.gtfs_realtime_pb2 import FeedMessage

import leaveby


def first_ride(net, origin, destination, time, **options):
    """The journey without a change, from one stop id to another."""
    ends = f"stop:{origin}", f"stop:{destination}"
    when = datetime.fromtimestamp(time, net.timezone)
    return net.route(*ends, depart_at=when, max_rides=1, max_walk="0s", **options).legs[0]


def stated_rides(message):
    """Rides between two stops in a row that both have a stated time, in order."""
    for entity in message.entity:
        stops = [
            each for each in entity.trip_update.stop_time_update if not each.schedule_relationship
        ]
        for leaves, arrives in pairwise(stops):
            if 0 < leaves.departure.time <= arrives.arrival.time:
                yield entity.trip_update.trip, leaves, arrives


def test_the_belgian_snapshot_changes_journeys_as_it_says(real_data):
    net = leaveby.build(gtfs=real_data / "belgian-rail" / "gtfs.zip")
    path = real_data / "belgian-rail" / "tripupdates.pb"
    live = net.with_realtime(path, stale_after=None)
    (report,) = live.realtime
    assert (report.updated, report.unmatched) == (207, 2)
    assert report.timestamp.isoformat() == "2019-03-16T07:45:37+01:00"

    ridden = late = 0
    for trip, leaves, arrives in stated_rides(FeedMessage.FromString(path.read_bytes())):
        try:
            leg = first_ride(live, leaves.stop_id, arrives.stop_id, leaves.departure.time)
        except leaveby.NoJourney:  # The train passes through one of the two.
            continue
        if leg.trip_id == trip.trip_id:
            stated = leaves.departure, arrives.arrival
            assert [leg.departure.timestamp(), leg.arrival.timestamp()] == [e.time for e in stated]
            assert leg.scheduled_arrival.timestamp() == stated[1].time - stated[1].delay
            ridden += 1
            if leaves.departure.delay > 0:
                late += 1
                usual = first_ride(net, leaves.stop_id, arrives.stop_id, leaves.departure.time)
                assert usual.departure != leg.departure or usual.trip_id != leg.trip_id
    assert ridden > 400
    assert late > 100


def test_all_kingston_snapshots_apply_and_go_on_to_a_model(real_data):
    folder = real_data / "kingston"
    net = live = leaveby.build(gtfs=folder / "gtfs.zip")
    paths = sorted((folder / "tripupdates").iterdir())
    assert len(paths) == 40
    for path in paths:
        live = live.with_realtime(path, stale_after=None)
        (report,) = live.realtime
        assert report.updated > 200
        assert report.added > 10
        assert report.unmatched <= 2  # added trips with one stop left
    rides = stated_rides(FeedMessage.FromString(gzip.decompress(paths[-1].read_bytes())))
    on_added_trips = 0
    for trip, leaves, arrives in rides:
        if trip.schedule_relationship == trip.ADDED:
            leg = first_ride(live, leaves.stop_id, arrives.stop_id, leaves.departure.time)
            assert leg.arrival.timestamp() <= arrives.arrival.time
            on_added_trips += leg.trip_id == trip.trip_id
    assert on_added_trips > 20

    visits = leaveby.stop_visits(net, folder / "tripupdates")
    assert len(visits) > 700
    assert not visits.duplicated(["trip_id_performed", "trip_stop_sequence"]).any()
    assert visits.actual_arrival_time.max() <= report.timestamp + timedelta(seconds=30)
    model = leaveby.learn(net, stop_visits=visits)
    question = {"arrive_by": "2026-01-15 13:00", "reliability": 0.9}
    usual, today = (
        each.with_uncertainty(model).route("stop:S02039", "stop:S00411", **question)
        for each in (net, live)
    )
    assert usual.forecast.basis == "learned"
    assert min(usual.probability, today.probability) >= 0.9
