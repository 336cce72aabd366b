"""How a live delay develops: by default, as learned, and in every kind of query."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import leaveby
from planner.uncertainty.transit.last_delays import LastDelays
from planner.uncertainty.transit.visits import Visits
from tests.support.delays import days_before, learned, stop_visits
from tests.support.feeds import at, feed_tables, network, north, timetable
from tests.support.snapshots import epoch, snapshot, stop, update
from tests.support.towns import places

LINE = "1  A 08:00  B 08:20  C 08:25  D 08:40  E 08:55  F 09:10"
pytestmark = pytest.mark.filterwarnings("ignore:.*stale:leaveby.LeavebyWarning")

DIRECTIONS = [{"depart_at": at("08:12")}, {"arrive_by": at("09:00")}]


def margin(net, origin="B", destination="C", **asked):
    """The seconds from the expected arrival to the one that is met 9 times in 10."""
    journey = net.route(origin, destination, reliability=0.9, **(asked or DIRECTIONS[0]))
    return (journey.reliable_arrival - journey.arrival).total_seconds()


def late(net, seconds=120, made="08:12", **fields):
    return net.with_realtime(snapshot(update("1", delay=seconds, **fields), made=made))


@pytest.mark.parametrize("method", ["calibrated", "guaranteed"])
def test_the_error_grows_with_the_lead(method):
    live, asked = late(timetable(LINE)), {"depart_at": at("08:12"), "method": method}
    assert 0 < margin(live, "B", "C", **asked) < margin(live, "B", "E", **asked)


def test_an_old_measurement_counts_for_less():
    net = timetable(LINE)
    fresh, old = late(net, made="08:21"), late(net, made="08:03")
    unheard = late(net, made="08:21", timestamp=epoch("08:03"))
    assert margin(fresh) < margin(old) == margin(unheard)


@pytest.mark.parametrize("asked", DIRECTIONS)
@pytest.mark.parametrize(
    "said",
    [
        snapshot(update("1", delay=0), made="07:55"),
        snapshot(update("1", delay=0), made="08:00"),
        snapshot(update("1", delay=0), made=None),
        snapshot(update("other", delay=600), made="08:12"),
    ],
)
def test_a_snapshot_that_knows_nothing_of_a_run_changes_nothing(said, asked):
    net = timetable(f"{LINE}\nother  X 08:00  Y 09:00")
    blind, live = (
        each.route("B", "C", reliability=0.9, **asked) for each in (net, net.with_realtime(said))
    )
    for name in ("departure", "reliable_arrival", "probability"):
        assert getattr(live, name) == getattr(blind, name)


def test_far_ahead_a_delay_fades_into_the_usual_one():
    net = timetable(LINE)
    blind, live = (
        each.route("B", "C", depart_at=at("07:00"), reliability=0.9)
        for each in (net, late(net, made="01:00"))
    )
    assert live.reliable_arrival == blind.reliable_arrival


def test_a_late_vehicle_can_catch_up():
    live = late(timetable(LINE), 600)
    journey = live.route("D", "E", arrive_by=at("09:40"), reliability=0.95)
    assert at("08:33") < journey.departure.replace(tzinfo=None) < at("08:48")
    on_the_minute = live.route("D", "E", arrive_by=at("09:40"))
    assert on_the_minute.forecast.boardings[0].risk > 0.25


@pytest.mark.parametrize("made", ["07:30", "08:12"])
def test_a_stated_uncertainty_widens_the_error(made):
    def stated(seconds):
        event = {"delay": 60, "uncertainty": seconds}
        return margin(net.with_realtime(snapshot(update("1", stop("B", event, event)), made=made)))

    net = timetable(LINE)
    assert stated(None) == stated(0) == stated(-5) <= stated(120) < 900 < stated(900)


def test_an_incident_s_delay_does_not_fade():
    live = late(timetable(LINE))
    held = live.with_incident(trip="1", delay="30min", start=at("08:13"), duration="1min")
    journey = held.route("D", "E", arrive_by=at("10:30"), reliability=0.9)
    assert journey.departure.replace(tzinfo=None) > at("09:02")


@pytest.mark.parametrize("asked", DIRECTIONS)
def test_matrices_and_the_curve_agree_with_journeys(asked):
    positions = {name: north(5000 * number) for number, name in enumerate("ABCDEF")}
    live = late(timetable(LINE, positions=positions), 300)
    journey = live.route("B", "D", reliability=0.9, **asked)
    start = asked.get("depart_at") or journey.departure.replace(tzinfo=None)
    end = asked.get("arrive_by") or journey.reliable_arrival.replace(tzinfo=None)
    ends = places([positions["B"]]), places([positions["D"]])
    cell = live.matrix(*ends, reliability=0.9, **asked)["travel_time"].item()
    assert cell == pytest.approx((end - start).total_seconds() / 60, abs=1)
    curve = journey.on_time_curve()
    own = curve.probabilities[curve.departures.index(journey.departure)]
    assert own == pytest.approx(journey.probability, abs=0.01)


def test_a_learned_model_knows_that_delays_last_and_is_saved(tmp_path):
    tables, random = feed_tables(LINE), np.random.default_rng(0)
    visits = stop_visits(tables, days_before(300), lambda *_: int(random.integers(100, 170)))
    net = network(tables)
    leaveby.learn(net, visits).save(tmp_path / "model")
    model = leaveby.Uncertainty.load(tmp_path / "model")
    assert "How live delays develop: learned" in str(model)
    assert margin(late(net.with_uncertainty(model))) < 60 < margin(late(net))


def test_a_model_of_version_1_takes_the_default():
    model = leaveby.Uncertainty.load(Path(__file__).parents[3] / "saved" / "model-1.leaveby")
    assert "How live delays develop: the default" in str(model)
    assert (model.live.terms() == type(model.live).empty().terms()).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_last_delay_is_that_of_the_furthest_call_seen(seed):
    table, random = timetable(LINE).context.indexes.timetable, np.random.default_rng(seed)
    day, call = np.divmod(random.permutation(24)[:16], 6)
    shift, skipped = day * 86_400, random.random(16) < 0.2
    delay = np.where(skipped, np.nan, random.integers(-900, 900, (2, 16)))
    time = shift + table.call_arrival[call] + delay
    seen = LastDelays(table, Visits(day, 0 * day, shift, call, skipped, *time, *delay))
    columns = {"day": day, "call": call}
    events = pd.concat(
        pd.DataFrame({**columns, "leaves": at, "time": time[at], "delay": delay[at]})
        for at in (0, 1)
    ).query("call > 0 or leaves == 1")
    for run, own in enumerate(np.unique(day)):
        for now in own * 86_400 + np.arange(27_000, 35_000, 800):
            past = events[(events["day"] == own) & (events["time"] <= now)]
            expected = [0, *past.sort_values(["call", "leaves"])["delay"]][-1]
            assert seen.at(np.array([run]), np.array([now]))[0] == expected


@pytest.mark.parametrize("offset", [0, 12, 30, 48])
@pytest.mark.parametrize("asked", DIRECTIONS)
def test_delays_in_whole_minutes_are_promised_in_full(offset, asked):
    net = learned(feed_tables(LINE), lambda _, day: offset + 60 * (0, 0, 1, 3)[day % 4], days=80)
    journey = net.route("B", "C", reliability=0.6, **asked)
    assert (journey.reliable_arrival - journey.arrival).total_seconds() == offset + 60
