"""Back-tests with live delays, on synthetic records and on a synthetic archive."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import leaveby
from leaveby.cli import main
from tests.support.delays import days_before, stop_visits
from tests.support.feeds import DAY, feed_tables, network
from tests.support.snapshots import epoch, snapshot, stop, update

STOPS = "ABCDE"
STARTS = range(420, 560, 20)


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


LINE = feed_tables(
    "\n".join(
        f"1/t{start}  " + "  ".join(f"{s} {clock(start + 15 * n)}" for n, s in enumerate(STOPS))
        for start in STARTS
    )
)
ASKED = {"deadlines": ("08:30", "09:30"), "longest_journey": "1h", "reliabilities": [0.8]}


def random_visits(days):
    """Each run starts late, and its delay then takes a random step at every stop."""
    random = np.random.default_rng(0)
    visits = stop_visits(LINE, days, lambda *_: round(random.exponential(200)))
    steps = random.normal(0, 60, (len(visits) // len(STOPS), len(STOPS))).round().cumsum(axis=1)
    for name in ("actual_arrival_time", "actual_departure_time"):
        visits[name] += pd.to_timedelta(steps.ravel(), "s")
    return visits


def test_promises_with_live_delays_hold_on_unseen_days():
    days, net = days_before(80), network(LINE)
    visits = random_visits(days)
    net = net.with_uncertainty(leaveby.learn(net, visits, last_day=days[39]))
    result = leaveby.backtest(net, visits, first_day=days[40], live=True, questions=40, **ASKED)
    row, trials = result.table.iloc[0], result.trials.dropna(subset="departure")
    assert row["questions"] == 40
    assert row["achieved"] == pytest.approx(row["stated"], abs=0.12)
    assert (trials["asked_at"] <= trials["departure"]).all()
    assert result.by_lead["replayed"].sum() == row["replayed"]
    assert "by lead" in str(result)


def test_a_snapshot_holds_what_was_known_and_nothing_later():
    net, visits = network(LINE), random_visits([DAY])

    def promises(from_time):
        changed = visits.copy()
        for name in ("actual_arrival_time", "actual_departure_time"):
            changed.loc[visits[name] > from_time, name] += pd.Timedelta(minutes=7)
        return leaveby.backtest(net, changed, live=True, questions=10, seed=1, **ASKED).trials

    usual, said = promises(pd.Timestamp.max), ["asked_at", "deadline", "departure", "stated"]
    now = usual["asked_at"].max().tz_localize(None)
    later = promises(now)
    assert later[said].equals(usual[said])
    assert not later["arrival"].equals(usual["arrival"])
    assert not promises(now - pd.Timedelta(hours=1))[said].equals(usual[said])


def hopeful_archive(days):
    """A feed whose predictions are all 5 minutes too early."""
    random = np.random.default_rng(0)
    for day in days:
        late = dict(zip(STARTS, random.integers(6, 9, len(STARTS)).tolist(), strict=True))
        for now in range(400, 620, 10):
            updates = []
            for start in STARTS:
                is_past = [start + 15 * n + late[start] <= now for n in range(len(STOPS))]
                said = [60 * (late[start] - 5 * (not past)) for past in is_past]
                calls = [stop(s, each, each) for s, each in zip(STOPS, said, strict=True)]
                # A prediction that has gone by would be read as a report.
                calls = [
                    call
                    for n, call in enumerate(calls)
                    if is_past[n] or start + 15 * n + said[n] // 60 > now
                ]
                if calls and start - 30 <= now <= start + 80:
                    updates.append(update(f"t{start}", *calls, day=day))
            yield snapshot(*updates, made=epoch(clock(now), day))


def test_an_archive_s_own_predictions_are_learned_and_replayed():
    days, net = days_before(10), network(LINE)
    archive = list(hopeful_archive(days[:9]))
    said = snapshot(update("t460", stop("C", 120, 120)), made="08:00")

    def margin(model):
        live = net.with_uncertainty(model).with_realtime(said)
        journey = live.route("C", "D", depart_at=f"{DAY} 08:00", reliability=0.8)
        return (journey.reliable_arrival - journey.arrival).total_seconds()

    model = leaveby.learn(net, iter(archive))
    assert margin(model) == pytest.approx(300, abs=60)
    assert margin(leaveby.learn(net, leaveby.stop_visits(net, archive))) < 200

    later = list(hopeful_archive(days[9:]))
    result = leaveby.backtest(net.with_uncertainty(model), later, live=True, questions=10, **ASKED)
    stamps = {each.header.timestamp for each in later}
    assert {each.timestamp() for each in result.trials["asked_at"]} <= stamps
    assert result.table["achieved"].item() >= 0.8


def test_the_command_line_has_the_flag(tmp_path, monkeypatch, capsys):
    network(LINE).save(tmp_path / "net")
    random_visits([DAY]).to_csv(tmp_path / "visits.csv")
    monkeypatch.chdir(tmp_path)
    command = "leaveby backtest net --stop-visits visits.csv --questions 5 --live --json"
    monkeypatch.setattr(sys, "argv", command.split())
    with pytest.raises(SystemExit, match="0"):
        main()
    assert json.loads(capsys.readouterr().out)["by_lead"]


def test_live_is_true_or_false():
    with pytest.raises(leaveby.InputError, match="live must be True or False"):
        leaveby.backtest(network(LINE), random_visits([DAY]), live="https://example.org/feed")
