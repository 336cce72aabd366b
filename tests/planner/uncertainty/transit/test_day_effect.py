"""What the vehicles under way say of the others: good and bad days, on a synthetic railway."""

import numpy as np
import pytest

from planner.queries.reliable.random_service import delays_of_calls
from planner.uncertainty.transit.day_effect import day_effect
from planner.uncertainty.transit.ranks import ARRIVAL_SHARE, SHIFT_STEPS, prior_of, shifted
from tests.support.feeds import at, feed_tables, network, north
from tests.support.snapshots import snapshot, update
from tests.support.towns import places

pytestmark = pytest.mark.filterwarnings("ignore:.*stale:leaveby.LeavebyWarning")

RUNS = 200
POSITIONS = {name: north(5000 * number) for number, name in enumerate("ABCXYZ")}
DIRECTIONS = [{"depart_at": at("08:50")}, {"arrive_by": at("10:30")}]


def system(route_type):
    """Many runs under way at 08:12, of lines "even" and "odd", and two later ones of line "own"."""
    lines = [f"{run}  A 07:00  B 07:10  C 09:00" for run in range(RUNS)]
    lines += ["soon  X 08:55  Y 09:00  Z 09:20", "evening  X 18:55  Y 19:00  Z 19:20"]
    tables = feed_tables("\n".join(lines), positions=POSITIONS)
    names = ["even", "odd"] * (RUNS // 2) + ["own", "own"]
    for route, name in zip(tables["routes"], names, strict=True):
        route |= {"route_short_name": name, "route_type": route_type}
    return network(tables)


@pytest.fixture(scope="module")
def rail():
    return system(2)


def delays(shift, vehicle="rail"):
    """Evenly spaced quantiles of the prior, with shifted odds."""
    share, prior = (np.arange(RUNS) + 0.5) / RUNS, prior_of(vehicle)
    usual = share / (share + (1 - share) * np.exp(-shift))
    return np.interp(usual, prior.shares, prior.departure).round().astype(int).tolist()


def today(net, seconds, *others):
    updates = [update(str(run), delay=each) for run, each in enumerate(seconds) if each is not None]
    return net.with_realtime(snapshot(*updates, *others, made="08:12"))


def shifts(live):
    context, table = live.context, live.context.indexes.timetable
    usual, calendar = delays_of_calls(context), context.indexes.calendar
    effect = day_effect(usual, table, calendar, context.disruptions)
    return dict(zip(table.route_name, effect.shift, strict=True))


def promise(net, **asked):
    return net.route("Y", "Z", reliability=0.9, **asked).reliable_arrival


@pytest.mark.parametrize("shift", [-1, 0, 0.5, 1.2])
def test_the_shift_is_recovered(rail, shift):
    assert shifts(today(rail, delays(shift)))["own"] == pytest.approx(shift, abs=0.2)


@pytest.mark.parametrize("steps", [-40, 16])
def test_a_shifted_row_has_its_odds_times_one_factor(steps):
    row = shifted(1e6 * ARRIVAL_SHARE[np.newaxis], ARRIVAL_SHARE, np.array([steps]))[0, 5:-5] / 1e6
    share = ARRIVAL_SHARE[5:-5]
    assert row / (1 - row) * (1 - share) / share == pytest.approx(np.exp(steps / SHIFT_STEPS), 1e-3)


@pytest.mark.parametrize("asked", DIRECTIONS)
@pytest.mark.parametrize("said", [(), (update("soon", delay=0),), (update("soon", delay=120),)])
def test_a_run_that_has_not_started_shares_the_day(rail, said, asked):
    good, plain, bad = (today(rail, each, *said) for each in (delays(-1), [0], delays(1)))
    assert promise(good, **asked) < promise(plain, **asked) < promise(bad, **asked)


def test_matrices_share_the_day(rail):
    live, start = today(rail, delays(1)), at("08:50")
    ends = places([POSITIONS["Y"]]), places([POSITIONS["Z"]])
    cell = live.matrix(*ends, reliability=0.9, depart_at=start)["travel_time"].item()
    seconds = (promise(live, depart_at=start).replace(tzinfo=None) - start).total_seconds()
    assert cell == pytest.approx(seconds / 60, abs=1.5)


def test_the_effect_is_over_after_six_hours(rail):
    asked = {"depart_at": at("18:50")}
    assert promise(today(rail, delays(1)), **asked) == promise(rail, **asked)


def test_a_late_line_is_told_from_the_others(rail):
    mixed = [delays(1.5 if run % 2 else -0.5)[run] for run in range(RUNS)]
    found = shifts(today(rail, mixed))
    assert found["even"] < -0.2 < found["own"] < 1 < found["odd"]


@pytest.mark.parametrize(
    "seconds",
    [[0] * RUNS, [900] * 10, [each if each > 300 else None for each in delays(-0.3)]],
    ids=["repeats the timetable", "few runs", "lists only late runs"],
)
def test_a_feed_that_shows_too_little_says_nothing_of_the_day(rail, seconds):
    assert shifts(today(rail, seconds))["own"] == 0


def test_buses_that_are_on_time_to_the_second_count_as_unseen():
    seconds = [each * (run % 4 < 2) for run, each in enumerate(delays(0, "bus"))]
    assert shifts(today(system(3), seconds))["own"] == pytest.approx(0, abs=0.2)


def test_an_incident_does_not_make_a_bad_day(rail):
    live = today(rail, delays(0))
    held = live.with_incident(route="odd", delay="30min", start=at("07:00"), duration="2h")
    assert shifts(held)["own"] == pytest.approx(0, abs=0.2)
