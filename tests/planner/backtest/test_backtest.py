"""Replaying plans, and the back-test's figures, on synthetic and on real records."""

import json
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import leaveby
from benchmarks import real_delays
from leaveby.cli import main
from tests.support.delays import days_before, stop_visits
from tests.support.feeds import DAY, feed_tables, network

CHANGE = feed_tables("""
    1/feeder   A> 07:50  A 08:00  B| 08:10  X 08:20
    2/tight    X 08:22  C 08:40
    3/other    X 08:30  D 08:45
    2/later    X 08:52  C 09:10
""")
EVERY_TEN = feed_tables(
    "\n".join(
        f"1/a{m}  A {m // 60}:{m % 60:02}  B {(m + 8) // 60}:{(m + 8) % 60:02}\n"
        f"2/b{m}  B {m // 60}:{m % 60:02}  C {(m + 15) // 60}:{(m + 15) % 60:02}"
        for m in range(420, 560, 10)
    )
)
DAYS = days_before(90)


def random_visits():
    rng = np.random.default_rng(0)
    return stop_visits(EVERY_TEN, DAYS, lambda *_: round(rng.exponential(150)))


@pytest.mark.parametrize(
    ("delays", "arrival"),
    [
        ({}, "08:40"),
        ({"feeder": 60}, "08:40"),
        ({"feeder": 61}, "09:10"),
        ({"feeder": 600, "tight": 540}, "08:49"),
        ({"tight": None}, "09:10"),
        ({"tight": 3000}, "09:30"),
        ({"tight": -120, "later": 60}, "09:11"),
        ({"feeder": 61, "later": None}, "stranded"),
    ],
)
def test_the_rider_takes_the_planned_trip_or_else_the_next(delays, arrival):
    visits = stop_visits(CHANGE, [DAY], lambda trip, _: delays.get(trip, 0))
    result = leaveby.backtest(
        network(CHANGE), visits, reliabilities=[0.1], questions=40, deadlines=("8:50", "8:50")
    )
    trial = result.trials.query("origin == 'A' and destination == 'C'")[:1]
    assert trial["arrival"].dt.strftime("%H:%M").fillna("stranded").item() == arrival
    assert trial["on_time"].item() == (arrival <= "08:50")


def test_a_learned_model_keeps_its_promises_on_unseen_days():
    net, visits = network(EVERY_TEN), random_visits()
    net = net.with_uncertainty(leaveby.learn(net, visits, last_day=DAYS[39]))
    asked = {"first_day": DAYS[40], "deadlines": ("08:30", "09:10"), "questions": 400}
    result = leaveby.backtest(net, visits, reliabilities=[0.7, 0.9], **asked)
    table = result.table
    assert (table["replayed"] == 400).all()
    assert table["achieved"].tolist() == pytest.approx(table["stated"].tolist(), abs=0.04)
    assert (result.timetable_on_time < table["achieved_low"]).all()
    assert table["achieved"].between(table["achieved_low"], table["achieved_high"]).all()
    assert (
        table["achieved"].tolist()
        == result.trials.groupby("reliability")["on_time"].mean().tolist()
    )
    assert (table["extra_minutes"] < 1.1 * table["buffer_extra_minutes"]).all()
    assert result.plot().lines[1].get_ydata().tolist() == table["achieved"].tolist()
    plt.close("all")


def test_the_equally_punctual_buffer_of_a_constant_delay_is_that_delay():
    net = network(EVERY_TEN)
    visits = stop_visits(EVERY_TEN, DAYS, lambda *_: 300)
    net = net.with_uncertainty(leaveby.learn(net, visits, last_day=DAYS[-3]))
    asked = {"first_day": DAYS[-2], "deadlines": ("08:30", "09:10"), "questions": 60}
    (row,) = leaveby.backtest(net, visits, reliability=0.8, **asked).table.itertuples()
    assert (row.achieved, row.buffer_minutes) == (1, 5)
    assert row.extra_minutes <= row.buffer_extra_minutes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_day": DAYS[9]}, "learned from 1 of these 3 days"),
        ({"deadlines": "20:00"}, "deadlines must be"),
        ({"deadlines": ("03:00", "03:10"), "questions": 1}, "No question could be tested"),
        ({"reliabilities": [95]}, "between 0 and 1"),
        ({"questions": 0}, "questions must be"),
        ({"mode": "car"}, "'transit' only"),
    ],
)
def test_what_cannot_be_tested_is_named(options, message):
    net, visits = network(CHANGE), stop_visits(CHANGE, DAYS[:12], lambda *_: 0)
    net = net.with_uncertainty(leaveby.learn(net, visits, last_day=DAYS[9]))
    with pytest.raises(leaveby.InputError, match=message):
        leaveby.backtest(net, visits, **{"first_day": DAYS[10], **options})


def test_the_commands_learn_plan_and_test(tmp_path, monkeypatch, capsys):
    def run(command):
        monkeypatch.setattr(sys, "argv", ["leaveby", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    network(EVERY_TEN).save("net")
    random_visits().rename(columns={"stop_id": "halt"}).to_csv("visits.csv", index=False)
    visits = "net --stop-visits visits.csv --column stop_id=halt"
    assert "learned from 80 days" in run(f"learn {visits} --last-day {DAYS[79]} -o model")[1]
    route = f"route net --from A --to C --arrive-by {DAY}T09:00 --reliability 0.9 --json"
    assert json.loads(run(f"{route} --model model")[1])["distributions"] == "learned"
    test = f"backtest {visits} --model model --questions 20 --deadlines 08:30-09:00"
    status, output, _ = run(f"{test} --first-day {DAYS[80]} --json -o table.csv --plot plot.svg")
    assert (status, len(json.loads(output)["table"])) == (0, 3)
    assert {"table.csv", "plot.svg"} < {path.name for path in tmp_path.iterdir()}
    for command, cause in (
        (test, "learned from 80"),
        (f"learn {visits} -o visits.csv", "one of the inputs"),
        (f"learn {visits} --column halt -o model", "Cannot read --column"),
        (f"{route} --model net", "holds a network"),
    ):
        status, _, error = run(command)
        assert status == 2
        assert cause in error


def test_polish_rail_keeps_its_promises_within_the_days_set_aside_for_tuning(real_data):
    dates = real_delays.polish_dates(real_data)
    table = real_delays.polish_rail(real_data, dates[8:20], dates[20:26], questions=180).table
    assert (table["achieved"] >= table["reliability"] - 0.02).all()
    assert (abs(table["stated"] - table["achieved"]) <= 0.05).all()
    assert (table["answered"] >= 0.9).all()


def test_bloomington_is_learned_through_a_mapping(real_data):
    result = real_delays.bloomington(real_data, questions=40)
    assert (result.table["achieved"] > result.timetable_on_time).all()
    assert "too few days" in str(result)


@pytest.mark.parametrize("headway", [600, None])
def test_a_line_that_was_never_observed_is_not_replayed(headway):
    starts = [
        {"trip_id": "2", "start_time": "07:00:00", "end_time": "10:00:00", "headway_secs": 600}
    ]
    lines = "1  A 08:00  B 08:10\n2  B 08:20  C 08:30\n3  C 06:00  D 06:10"
    tables = feed_tables(lines, **({"frequencies": starts} if headway else {}))
    visits = stop_visits(tables, [DAY], lambda *_: 0).query("trip_id_performed != '2'")
    result = leaveby.backtest(network(tables), visits, questions=30, deadlines=("8:50", "9:00"))
    assert result.timetable_on_time == 1
    assert not (result.trials["destination"] == "C").any()


def test_the_rival_lengthens_transfers_where_padding_does_not_help():
    tables = feed_tables("""
        1/early  A 07:40  B 07:50
        1/tight  A 08:00  B 08:10
        2/only   B 08:12  C 08:30
    """)
    visits = stop_visits(tables, DAYS[:24], lambda trip, _: 180 * (trip != "only"))
    net = network(tables)
    net = net.with_uncertainty(leaveby.learn(net, visits, last_day=DAYS[19]))
    asked = {"first_day": DAYS[20], "deadlines": ("08:35", "08:35"), "questions": 24}
    result = leaveby.backtest(net, visits, reliability=0.7, **asked)
    (row,) = result.table.itertuples()
    assert np.isnan(row.buffer_minutes)
    assert (row.overall_achieved, row.rival_padding_minutes, row.rival_transfer_minutes) == (
        1,
        0,
        2,
    )
    assert row.ratio_low == row.ratio == row.ratio_high == pytest.approx(1)
    assert result.by_rides["rides"].tolist() == ["0 or 1", "2"]
    assert result.by_rides["replayed"].sum() == result.by_length["replayed"].sum() == 24


def test_an_unanswered_question_counts_as_the_timetables_plan():
    visits = stop_visits(CHANGE, DAYS[:2], lambda trip, day: 900 * day * (trip == "feeder"))
    asked = {"deadlines": ("08:50", "08:50"), "questions": 12}
    result = leaveby.backtest(network(CHANGE), visits, reliability=0.9999, **asked)
    (row,) = result.table.itertuples()
    assert (row.answered, row.overall_extra_minutes) == (0, 0)
    assert 0.5 <= row.overall_achieved == result.timetable_on_time < 1
