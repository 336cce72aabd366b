"""Searching only the drives that lower bounds leave open changes no journey."""

import random
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import leaveby
from planner.graph.costs import SLOTS_IN_WEEK
from planner.graph.streets.streets import CAR
from planner.queries.access import park_drives
from planner.queries.context import road_hierarchies
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext
from tests.support.feeds import at
from tests.support.towns import random_point, random_town

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")
ENDS = [{"access": "car"}, {"egress": "car"}, {"access": "car", "egress": "car"}]


def with_uneven_speeds(net, seed):
    """Speeds that jump make the bounds loose, so that they often promise a vehicle too early."""
    data, chance = net.context.indexes.data, np.random.default_rng(seed)
    shares = chance.uniform((0.1, 0.9)[seed % 2], 1, (4, SLOTS_IN_WEEK)).astype(np.float32)
    profile = chance.integers(4, size=len(data.streets.edge_profile)).astype(np.int32)
    streets = replace(data.streets, profile_share=shares / 2, edge_profile=profile)
    return leaveby.Network(RoutingContext(Indexes(replace(data, streets=streets))))


def legs_of(net, ends, options):
    try:
        journey = net.route(*ends, **options)
    except leaveby.NoJourney:
        return None
    return [(leg.mode, leg.departure, leg.arrival, leg.trip_id) for leg in journey.legs]


@pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])
@pytest.mark.parametrize("seed", range(6))
def test_journeys_equal_those_from_all_drives(monkeypatch, seed, asked):
    net, chance = with_uneven_speeds(random_town(seed)[0], seed), random.Random(seed)
    questions = [
        (
            (random_point(chance), random_point(chance)),
            {
                asked: at("08:00") + timedelta(seconds=chance.randrange(3600)),
                "max_rides": chance.choice([1, 8]),
                "max_walk": "12min",
                "parking_time": chance.choice(["0s", "150s"]),
                **chance.choice(ENDS),
            },
        )
        for _ in range(15)
    ]
    expected = [legs_of(net, *question) for question in questions]
    assert any(leg[0] == "car" for legs in expected for leg in legs or ())
    monkeypatch.setattr(road_hierarchies, "FEWEST_NODES", 0)
    monkeypatch.setattr(park_drives, "_MOST_DRIVES", 1 if seed % 3 == 2 else 16)
    net.context.indexes.street_router(CAR).drives.bounds.count(None, 10**9)
    assert [legs_of(net, *question) for question in questions] == expected
