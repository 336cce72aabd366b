"""Stop visits as the TIDES specification has them: sequences, extra trips and missing values."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import leaveby
from tests.support.delays import days_before, stop_visits
from tests.support.feeds import feed_tables, network, timetable
from tests.support.snapshots import snapshot, stop, update

LINE = "t A 08:00  B 08:10  C 08:20  D 08:30"
DUE = ["schedule_arrival_time", "schedule_departure_time"]
SEEN = ["actual_arrival_time", "actual_departure_time"]
VISITS = stop_visits(feed_tables(LINE), days_before(6), lambda _, day: 30 * day)
BARE = VISITS.drop(columns=["stop_id", *DUE])


def numbered(first, step):
    tables = feed_tables(LINE)
    for at, call in enumerate(tables["stop_times"]):
        call["stop_sequence"] = first + step * at
    return network(tables)


NET = numbered(10, 10)


def learned(visits, net=NET, **options):
    """What a model holds, and the count of each action in its report."""
    model = leaveby.learn(net, visits, **options)
    arrays = {name: values.tolist() for name, values in model.archive().arrays.items()}
    return arrays, {finding.action: finding.count for finding in model.report}


def performed(trip, **columns):
    days = VISITS["service_date"].unique()
    return pd.DataFrame({"service_date": days, "trip_id_performed": trip, **columns})


@pytest.mark.parametrize(("first", "step"), [(0, 1), (1, 1), (2, 1), (10, 10), (1, 2)])
def test_either_sequence_finds_the_call_however_the_feed_numbers_it(first, step):
    net, own = numbered(first, step), first + step * (BARE["trip_stop_sequence"] - 1)
    expected = learned(VISITS, net)
    assert learned(BARE, net) == expected
    assert learned(BARE.assign(scheduled_stop_sequence=own), net) == expected
    assert learned(BARE.assign(trip_stop_sequence=own), net) == expected


@pytest.mark.parametrize("nothing", ["", "NA", "NaN", None])
def test_missing_values_hide_nothing(nothing):
    columns = ("stop_id", "scheduled_stop_sequence", "trip_id_scheduled", *DUE)
    trips = performed("t", trip_id_scheduled=nothing, schedule_relationship=nothing)
    visits = BARE.assign(**dict.fromkeys(columns, nothing))
    assert learned(visits) == learned(visits, trips_performed=trips) == learned(VISITS)
    renamed = VISITS.assign(trip_id_performed="run", trip_id_scheduled="t")
    trips = performed("run", trip_id_scheduled=nothing)
    assert learned(renamed, trips_performed=trips) == learned(VISITS)


def test_na_is_an_id_where_the_feed_has_it():
    tables = feed_tables("NA A 08:00 NA 08:10 C 08:20")
    net, visits = network(tables), stop_visits(tables, days_before(3), lambda *_: 60)
    renamed = visits.assign(trip_id_performed="run", trip_id_scheduled="NA")
    assert learned(renamed.drop(columns="trip_stop_sequence"), net) == learned(visits, net)


def with_a_stop_after_a(**marks):
    count = BARE["trip_stop_sequence"]
    extra = BARE[count == 2].assign(**marks)
    extra[SEEN] -= timedelta(minutes=4)
    return pd.concat([extra, BARE.assign(trip_stop_sequence=count + (count > 1))])


def test_an_added_stop_does_not_shift_the_later_ones():
    expected = learned(VISITS)[0], {"ignored": 6}
    assert learned(with_a_stop_after_a(schedule_relationship="Added")) == expected
    own = np.concatenate([[np.nan] * 6, 10 * BARE["trip_stop_sequence"]])
    assert learned(with_a_stop_after_a().assign(scheduled_stop_sequence=own)) == expected


def test_a_count_that_leaves_the_timetable_is_not_trusted_silently():
    with pytest.raises(leaveby.InputError, match="Give stop_id or scheduled_stop_sequence"):
        learned(with_a_stop_after_a())
    without_b = VISITS[VISITS["stop_id"] != "B"].assign(trip_stop_sequence=[1, 2, 3] * 6)
    only_a = learned(VISITS[VISITS["stop_id"] == "A"])[0]
    assert learned(without_b.drop(columns="stop_id")) == (only_a, {"dropped": 12})
    ends_early = learned(VISITS[VISITS["stop_id"] != "D"])[0]
    assert learned(BARE[BARE["trip_stop_sequence"] < 4]) == (ends_early, {"assumed": 18})


@pytest.mark.parametrize("kind", ["Duplicated", "Added", "Unscheduled"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_extra_vehicle_teaches_no_delay(kind, order):
    extra = VISITS.assign(trip_id_performed="extra")
    extra[SEEN] += timedelta(minutes=25)
    trips = performed("extra", trip_id_scheduled="t", schedule_relationship=kind)
    found = learned(pd.concat([extra, VISITS][::order]), trips_performed=trips)
    assert found == (learned(VISITS)[0], {"ignored": 24})


@pytest.mark.parametrize("exact", [0, 1])
def test_written_visits_have_the_key_of_tides_and_can_be_learned(exact):
    periods = f"trip_id,start_time,end_time,headway_secs,exact_times\nf,8:00:00,9:00:00,600,{exact}"
    net = timetable("f A 00:00 B 00:10 C 00:20", frequencies=periods)
    runs = [
        update("f", stop("B", time), start_time=start)
        for start, time in (("08:00:00", "08:11"), ("08:10:00", "08:22"))
    ]
    visits = leaveby.stop_visits(net, snapshot(*runs, made="08:25"))
    assert list(visits["trip_id_performed"]) == ["f@08:00:00", "f@08:10:00"]
    assert list(visits["trip_stop_sequence"]) == [1, 1]
    assert list(visits["scheduled_stop_sequence"]) == [2, 2]
    assert learned(visits, net)[1] == {}
