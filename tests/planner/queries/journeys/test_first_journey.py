"""A large network's first journey takes shortcuts in preparing, and is the same as any other."""

import random

import pytest

import leaveby
from planner.queries import route
from planner.queries.context import service
from tests.support.feeds import at
from tests.support.towns import random_point, random_town

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")


def legs_of(net, ends, asked):
    try:
        journey = net.route(*ends, **{asked: at("08:30")})
    except leaveby.NoJourney as error:
        return str(error)
    return [(leg.trip_id, leg.departure, leg.arrival) for leg in journey.legs]


@pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])
def test_the_first_journey_prunes_nothing_and_equals_later_ones(asked, tmp_path, monkeypatch):
    monkeypatch.setattr(route, "MANY_CALLS", 0)
    monkeypatch.setattr(service, "MANY_TRANSFERS", 0)
    prunings, prune = [], service.pruned_transfers
    monkeypatch.setattr(service, "pruned_transfers", lambda *of: prunings.append(1) or prune(*of))
    chance, rides = random.Random(1), 0
    for seed in range(2):
        random_town(seed)[0].save(tmp_path / "town")
        for _ in range(6):
            net, ends = leaveby.load(tmp_path / "town"), [random_point(chance) for _ in "ab"]
            prunings.clear()
            first = legs_of(net, ends, asked)
            assert not prunings
            assert legs_of(net, ends, asked) == first
            rides += len(prunings) * any(leg[0] for leg in first if isinstance(leg, tuple))
    assert rides > 2
