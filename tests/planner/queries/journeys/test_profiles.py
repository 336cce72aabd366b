import random
from datetime import timedelta

import numpy as np
import pytest

import leaveby
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES
from tests.support.feeds import at, summary, timetable
from tests.support.towns import demo, random_options, random_point, random_town, seconds_asked

pytestmark = pytest.mark.filterwarnings("ignore:.*usual.*:leaveby.LeavebyWarning")


def test_the_steps_are_the_departures_worth_taking():
    net = timetable("""
        early    A 08:00:30  B 08:40
        slow     A 08:05     B 09:00
        express  A 08:10:20  B 08:41
        late     A 08:50     B 09:30
    """)
    found = net.profile("A", "B", at("08:00"), at("08:30"), step="10min")
    steps = [(f"{a:%H:%M:%S}", f"{b:%H:%M}") for a, b in found.steps]
    assert steps == [("08:00:30", "08:40"), ("08:10:20", "08:41"), ("08:50:00", "09:30")]
    assert found.to_frame()["travel_time"].tolist() == [40, 31, 70, 60]
    assert summary(found.best) == "A 08:10:20 express B 08:41"
    assert found.error_bound == timedelta(0)
    assert max(found.plot().lines[0].get_ydata()) == pytest.approx(79.65)


@pytest.mark.parametrize(
    ("leaves", "arrives", "shown"),
    [
        ("08:10", "08:31", "21 min"),
        ("08:10", "08:31:10", "22 min"),
        ("08:10:50", "08:31:10", "22 min"),
    ],
)
def test_the_plot_and_the_text_give_the_same_best_duration(leaves, arrives, shown):
    found = timetable(f"bus A {leaves} B {arrives}").profile("A", "B", at("08:00"), at("08:30"))
    assert found.plot().lines[1].get_label().endswith(shown)
    assert f"takes {shown} to" in repr(found) and f"({shown}, 1 ride)" in repr(found.best)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("mode", TRANSIT_MODES + STREET_MODES)
def test_a_profile_equals_single_queries_and_keeps_its_bound(seed, mode):
    (net, _), chance = random_town(seed), random.Random(seed)
    ends, options = (
        (random_point(chance), random_point(chance)),
        {"mode": mode, **random_options(chance)},
    )
    between = [at("07:40") + timedelta(seconds=chance.randrange(3600)) for _ in range(15)]
    taken = [seconds_asked(net, *ends, "depart_at", moment, **options) for moment in between]
    try:
        found = net.profile(*ends, at("07:40"), at("08:40"), step="7min", **options)
    except leaveby.NoJourney:
        assert np.isnan(taken).all()
        return
    expected = [
        seconds_asked(net, *ends, "depart_at", moment, **options) for moment in found.departures
    ]
    np.testing.assert_allclose(found.to_frame()["travel_time"] * 60, expected)
    assert not (np.array(taken) < (found.best.duration - found.error_bound).total_seconds()).any()


def test_a_car_profile_shows_the_rush_hour():
    net, home, work, depart_at, _ = demo()
    start = depart_at.replace(hour=4, minute=0)
    found = net.profile(home, work, start, start + timedelta(hours=7), "10min", mode="car")
    expected = [
        seconds_asked(net, home, work, "depart_at", time, mode="car") for time in found.departures
    ]
    assert [each.total_seconds() for each in found.durations] == expected
    assert max(expected) > 1.2 * min(expected)
    assert found.error_bound == timedelta(minutes=10)


@pytest.mark.parametrize(
    ("latest", "step", "message"),
    [("07:00", "1min", "before earliest"), ("09:00", "0s", "longer one")],
)
def test_a_bad_window_is_named(latest, step, message):
    with pytest.raises(leaveby.InputError, match=message):
        timetable("bus A 08:00 B 08:20").profile("A", "B", at("08:00"), at(latest), step)


def test_a_window_without_service_is_refused():
    net = timetable("bus A 08:00 B 08:20")
    with pytest.raises(leaveby.NoJourney, match="no transit service on 2025-01-01"):
        net.profile("A", "B", "2024-12-31 07:00", "2025-01-01 09:00")


@pytest.mark.parametrize("asked", [{"depart_at": at("07:50")}, {"arrive_by": at("09:00")}])
def test_alternatives_trade_time_against_rides(asked):
    net = timetable("""
        direct  A 08:00  C 09:00
        first   A 08:10  B 08:20
        second  B 08:25  C 08:40
    """)
    found = [summary(journey) for journey in net.alternatives("A", "C", **asked)]
    assert found == ["A 08:10 first B 08:20, B 08:25 second C 08:40", "A 08:00 direct C 09:00"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("mode", TRANSIT_MODES)
@pytest.mark.parametrize("asked", [{"depart_at": at("07:55")}, {"arrive_by": at("09:30")}])
def test_alternatives_are_the_routes_under_each_limit_on_rides(seed, mode, asked):
    (net, _), chance = random_town(seed), random.Random(seed)
    ends, expected = (random_point(chance), random_point(chance)), {}
    options = {"mode": mode, "max_walk": "15min", "max_bike": "5min", **asked}
    for rides in range(8, -1, -1):
        try:
            journey = net.route(*ends, max_rides=rides, **options)
        except leaveby.NoJourney:
            break
        expected[journey.rides] = (journey.departure, journey.arrival)
    if expected:
        found = net.alternatives(*ends, **options)
        assert [(each.rides, (each.departure, each.arrival)) for each in found] == [
            *expected.items()
        ]
    else:
        with pytest.raises(leaveby.NoJourney):
            net.alternatives(*ends, **options)
