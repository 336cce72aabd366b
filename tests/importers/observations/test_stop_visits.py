"""Reading observations: their forms, and what is counted and left out."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import leaveby
from tests.support.delays import days_before, stop_visits
from tests.support.feeds import TIMEZONE, at, feed_tables, network

TABLES = feed_tables("""
    1/007   A 08:00  B 08:10-08:12  C 08:30
    2/loop  A 09:00  B 09:10  C 09:15  B 09:20  D 09:30
    3/owl   C 23:50  D 24:20
""")
NET = network(TABLES)
DAYS = days_before(6)
TIMES = [
    f"{kind}_{event}_time" for kind in ("schedule", "actual") for event in ("arrival", "departure")
]


def visits():
    table = stop_visits(TABLES, DAYS, lambda trip, day: 60 * day + 45 * len(trip))
    table.loc[table["trip_stop_sequence"] == 4, TIMES[2:]] += timedelta(minutes=4)
    return table


def contents(model):
    return {name: values.tolist() for name, values in model.archive().arrays.items()}


def findings(model):
    return {finding.what: finding.count for finding in model.report}


def with_times(table, change):
    return table.assign(**{name: change(table[name]) for name in TIMES})


def as_delays(table):
    late = (table["actual_arrival_time"] - table["schedule_arrival_time"]).dt.total_seconds()
    return table.drop(columns=TIMES).assign(arrival_delay_minutes=late / 60)


FORMS = {
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "in UTC": lambda t: with_times(t, lambda c: c.dt.tz_localize(TIMEZONE).dt.tz_convert("UTC")),
    "as text": lambda t: with_times(t, lambda c: c.dt.strftime("%Y-%m-%dT%H:%M:%S+02:00")),
    "on the clock": lambda t: with_times(t, lambda c: c.dt.strftime("%H:%M:%S")),
    "as delays": as_delays,
    "without timetabled times": lambda t: t.drop(columns=TIMES[:2]),
    "without departures": lambda t: t.drop(columns=TIMES[1::2]),
    "without arrivals": lambda t: t.drop(columns=TIMES[::2]),
    "without sequence": lambda t: t.drop(columns="trip_stop_sequence"),
    "without stops": lambda t: t.drop(columns="stop_id"),
    "without dates": lambda t: t.drop(columns="service_date"),
    "dated by the calendar": lambda t: t.assign(service_date=t["schedule_arrival_time"].dt.date),
    "with zoned dates": lambda t: t.assign(
        service_date=pd.to_datetime(t["service_date"]).dt.tz_localize(TIMEZONE)
    ),
    "in two parts": lambda t: [t[:20], t[20:]],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(form):
    model = leaveby.learn(NET, FORMS[form](visits()))
    assert findings(model) == {}
    assert contents(model) == contents(leaveby.learn(NET, visits()))


@pytest.mark.parametrize("name", ["visits.csv", "visits.csv.gz", "visits.parquet"])
def test_files_give_the_same_model(name, tmp_path):
    (visits().to_parquet if "parquet" in name else visits().to_csv)(tmp_path / name, index=False)
    assert contents(leaveby.learn(NET, tmp_path / name)) == contents(leaveby.learn(NET, visits()))


def test_a_mapping_names_columns_either_way_round():
    own = {"trip_id_performed": "Run", "actual_arrival_time": "Seen at", "stop_id": "halt"}
    table, expected = visits().rename(columns=own), contents(leaveby.learn(NET, visits()))
    for columns in (own, {theirs: ours for ours, theirs in own.items()}):
        assert contents(leaveby.learn(NET, table, columns=columns)) == expected


def test_time_alone_tells_a_loops_two_calls_at_a_stop_apart():
    table = stop_visits(TABLES, DAYS, lambda _, day: 40 * day)
    model = leaveby.learn(NET, table.drop(columns=["trip_stop_sequence", *TIMES[:2]]))
    assert contents(model) == contents(leaveby.learn(NET, table))


def test_trips_performed_gives_timetabled_ids_and_cancellations():
    table = stop_visits(TABLES, days_before(60), lambda trip, day: 0)
    table["trip_id_scheduled"] = table["trip_id_performed"]
    table["trip_id_performed"] = "run " + table["trip_id_scheduled"]
    performed = table[["service_date", "trip_id_performed", "trip_id_scheduled"]].drop_duplicates()
    cancelled = (performed["trip_id_scheduled"] == "007") & (np.arange(len(performed)) % 2 == 0)
    performed["schedule_relationship"] = np.where(cancelled, "Canceled", "Scheduled")
    table = table.merge(performed[~cancelled][["service_date", "trip_id_performed"]])
    model = leaveby.learn(NET, table.drop(columns="trip_id_scheduled"), trips_performed=performed)
    assert findings(model) == {}
    journey = NET.with_uncertainty(model).route("A", "C", depart_at=at("07:55"))
    assert journey.forecast.boardings[0].risk == pytest.approx(0.5, abs=0.12)


def test_faulty_visits_are_counted_and_change_nothing():
    good = visits()
    other_day = stop_visits(TABLES, days_before(9)[:1], lambda *_: 0)[:3]
    faulty = [
        good[:4],
        good[:2].assign(trip_id_performed="ghost"),
        good[:1].assign(stop_id="D"),
        with_times(other_day, lambda c: c + timedelta(hours=9 * c.name.startswith("actual"))),
        other_day.assign(actual_arrival_time=pd.NaT, actual_departure_time=pd.NaT),
    ]
    table = pd.concat([good, *faulty])
    model = leaveby.learn(NET, table)
    assert findings(model) == {
        "visits of trips that are not in the timetable": 2,
        "visits to stops that their trip does not call at": 1,
        "visits with no time": 3,
        "visits more than 1 hour early or 6 hours late": 3,
        "repeated visits": 4,
    }
    assert contents(model) == contents(leaveby.learn(NET, good))
    with pytest.raises(leaveby.InputError, match="row 65: trip_id_performed 'ghost'"):
        leaveby.learn(NET, table, strict=True)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(trip_id_performed="T9"), {}, "'T9'.*look like '007'"),
        (lambda t: t.assign(stop_id="Z9"), {}, "'Z9'.*look like 'A'"),
        (lambda t: t.drop(columns=TIMES[2:]), {}, "no column actual_arrival_time"),
        (lambda t: t.drop(columns="trip_id_performed"), {}, "no column trip_id_performed"),
        (lambda t: t.drop(columns=["stop_id", "trip_stop_sequence"]), {}, "no column stop_id"),
        (lambda t: as_delays(t).drop(columns="service_date"), {}, "no column service_date"),
        (lambda t: t.assign(actual_arrival_time="soon"), {}, "row 1: actual_arrival_time 'soon'"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t, {"columns": {"stop_id": "halt"}}, "no column halt"),
        (lambda t: t, {"columns": {"arrival_delay": "late"}}, "needs its unit"),
        (lambda t: t, {"first_day": "2025-01-01"}, "run from 2024-05-09 to 2024-05-14"),
        (lambda t: t, {"last_day": "May"}, "last_day must be a date"),
        (lambda t: None, {}, "nothing to learn from"),
        (lambda t: 7, {}, "a path or a DataFrame"),
    ],
)
def test_what_cannot_be_used_is_named(change, options, message):
    with pytest.raises(leaveby.InputError, match=message):
        leaveby.learn(NET, change(visits()), **options)
