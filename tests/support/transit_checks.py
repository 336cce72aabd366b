"""Holding Leaveby's journeys against the reference planner and against the feed itself."""

from datetime import UTC, datetime
from itertools import pairwise

import pytest

import leaveby


def _epoch(moment):
    return round(moment.timestamp())


def assert_same_answer(net, reference, direction, origin, destination, moment, options):
    """Ask both planners, with `direction` "depart_at" or "arrive_by". Return the journey."""
    expected = getattr(reference, direction)(origin, destination, moment, options)
    asked = {direction: datetime.fromtimestamp(moment, UTC), **options.keywords()}
    question = f"{origin} to {destination}, {direction} {moment}, {options}: expected {expected}"
    try:
        journey = net.route(f"stop:{origin}", f"stop:{destination}", **asked)
    except leaveby.NoJourney as refusal:
        # On a date without service, a walk is not offered in place of transit.
        assert expected is None or (expected.rides == 0 and "service" in str(refusal)), question
        return None
    question += f", got\n{journey}"
    assert expected is not None, question
    found = (_epoch(journey.arrival), journey.rides, _epoch(journey.departure))
    assert found == expected[:3], question
    walked_m = sum(leg.distance for leg in journey.legs if leg.trip_id is None)
    assert walked_m == pytest.approx(expected.walk_cm / 100, abs=0.5), question
    assert_feasible(journey, reference.feed, origin, destination, options)
    return journey


def assert_feasible(journey, feed, origin, destination, options):
    """Every ride is in the timetable, and there is time for each walk and change."""
    for before, after in pairwise(journey.legs):
        assert before.arrival.timestamp() <= after.departure.timestamp()
        assert before.trip_id or after.trip_id, "two walks in a row"
    rides = [leg for leg in journey.legs if leg.trip_id is not None]
    assert journey.rides == sum(not leg.stays_seated for leg in rides) <= options.max_rides
    if not rides:
        return
    runs = feed.runs_between(_epoch(journey.departure), _epoch(journey.arrival))
    for leg, following in zip(rides, [*rides[1:], None], strict=True):
        sits_on = following is not None and following.stays_seated
        assert feed.trip_is_open(leg.trip_id, options)
        assert leg.stays_seated or feed.stop_is_open(leg.from_stop_id, options)
        assert sits_on or feed.stop_is_open(leg.to_stop_id, options)
        assert any(_carries(run, leg, sits_on) for run in runs if run.trip == leg.trip_id), leg
        if sits_on:
            assert (leg.trip_id, following.trip_id) in {*feed.seated, *feed.seated_by_block}
        elif following:
            ends = (leg.to_stop_id, leg.trip_id, following.from_stop_id, following.trip_id)
            seconds, _ = feed.change(*ends, options)
            assert _epoch(leg.arrival) + seconds <= _epoch(following.departure)

    for place, stop, leaves, arrives in (
        (origin, rides[0].from_stop_id, journey.departure, rides[0].departure),
        (destination, rides[-1].to_stop_id, rides[-1].arrival, journey.arrival),
    ):
        walks = [feed.walk(platform, stop, options) for platform in feed.platforms(place)]
        assert min(filter(None, walks))[0] == _epoch(arrives) - _epoch(leaves)


def _carries(run, leg, sits_on):
    boardings = [
        position
        for position, call in enumerate(run.calls)
        if (call.stop, call.departure) == (leg.from_stop_id, _epoch(leg.departure))
        and (position == 0 if leg.stays_seated else call.boards)
    ]
    alightings = [
        position
        for position, call in enumerate(run.calls)
        if (call.stop, call.arrival) == (leg.to_stop_id, _epoch(leg.arrival))
        and (position == len(run.calls) - 1 if sits_on else call.alights)
    ]
    in_order = boardings and alightings and boardings[0] < alightings[-1]
    return in_order and leg.estimated == run.estimated
