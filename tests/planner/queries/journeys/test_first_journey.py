"""A large network's first journey takes shortcuts in preparing, and is the same as any other."""

import random
from datetime import timedelta

import pytest

import leaveby
from planner.queries import route
from planner.queries.context import service
from planner.queries.journeys.plan import plan_as_found
from tests.support.feeds import at, summary, timetable
from tests.support.towns import random_point, random_town

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")


@pytest.fixture(autouse=True)
def _every_network_is_large(monkeypatch):
    monkeypatch.setattr(route, "MANY_CALLS", 0)
    monkeypatch.setattr(service, "MANY_TRANSFERS", 0)


def legs_of(net, ends, asked):
    try:
        journey = net.route(*ends, **{asked: at("08:30")})
    except leaveby.NoJourney as error:
        return str(error)
    return [(leg.trip_id, leg.departure, leg.arrival) for leg in journey.legs]


@pytest.mark.parametrize("asked", ["depart_at", "arrive_by"])
def test_the_first_journey_prunes_nothing_and_equals_later_ones(asked, tmp_path, monkeypatch):
    prunings, prune = [], service.pruned_transfers
    monkeypatch.setattr(service, "pruned_transfers", lambda *of: prunings.append(1) or prune(*of))
    chance, rides = random.Random(1), 0
    for seed in range(2):
        random_town(seed)[0].save(tmp_path / "town")
        for _ in range(6):
            net, ends = leaveby.load(tmp_path / "town"), [random_point(chance) for _ in "ab"]
            monkeypatch.setattr(route, "FIRST_SECONDS", chance.choice([600, 3600, 10800]))
            prunings.clear()
            first = legs_of(net, ends, asked)
            assert not prunings
            assert legs_of(net, ends, asked) == legs_of(net, ends, asked) == first
            rides += len(prunings) * any(leg[0] for leg in first if isinstance(leg, tuple))
    assert rides > 2


LINES = """
r/early A 03:00 B 03:10
r/a A 08:00 B 08:10
r/late A 14:00 B 14:10
s/b B 08:13 C 08:30
s/backup B 15:00 C 15:20
slow A 08:01 D 20:00
quick A 12:00 D 12:30
slow_back D 01:00 A 08:35
quick_back D 04:00 A 04:30
"""


@pytest.mark.parametrize("asked", [{"depart_at": at("07:50")}, {"arrive_by": at("08:40")}])
def test_later_questions_about_a_first_journey_see_the_whole_service(asked):
    net = timetable(LINES)
    first = net.route("A", "C", **asked)
    assert first.to_dict()
    assert plan_as_found(first).service.hours
    assert ("runs", plan_as_found(first).service.days) not in net.context.indexes.tables.entries
    later = net.route("A", "C", **asked)
    assert first == later
    assert first.forecast.boardings == later.forecast.boardings
    assert first.forecast.boardings[1].backup.trip_id == "backup"
    assert first.on_time_curve() == later.on_time_curve()
    aboard = at("08:00") + timedelta(minutes=5)
    assert net.replan(first, at=aboard) == net.replan(later, at=aboard)


@pytest.mark.parametrize(
    ("ends", "asked", "expected"),
    [
        ("AD", {"depart_at": at("07:50")}, "A 12:00 quick D 12:30"),
        ("DA", {"arrive_by": at("08:40")}, "D 04:00 quick_back A 04:30"),
        ("AB", {"depart_at": at("09:00")}, "A 14:00 late B 14:10"),
        ("AB", {"arrive_by": at("07:00")}, "A 03:00 early B 03:10"),
        ("BC", {"arrive_by": at("23:30")}, "B 15:00 backup C 15:20"),  # Nothing runs in its hours.
    ],
)
def test_a_first_journey_may_lie_beyond_the_hours_that_are_tried(ends, asked, expected):
    assert summary(timetable(LINES).route(*ends, **asked)) == expected


@pytest.mark.parametrize(
    ("overlapping", "asked"),
    [
        ("x D 07:00 E 07:55", {"depart_at": at("07:58")}),
        ("x D 08:28 E 09:00", {"arrive_by": at("08:25")}),
    ],
)
def test_a_run_beyond_those_hours_still_breaks_its_block(overlapping, asked):
    lines = f"a E 07:50 A 08:00 B 08:10\nb B 08:10 C 08:20 D 08:30\n{overlapping}"
    net = timetable(lines, trips="trip_id,block_id\na,k\nb,k\nx,k")
    with pytest.raises(leaveby.NoJourney):
        net.route("A", "C", max_duration="2h", **asked)
