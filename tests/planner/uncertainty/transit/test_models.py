"""What a model learns, where it applies, and its file."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import leaveby
from benchmarks.reliable_matrix import minutes_by_route
from planner.graph.storage.archive import Archive
from tests.support.delays import days_before, learned, stop_visits
from tests.support.feeds import at, feed_tables, network, north, timetable
from tests.support.towns import places

LINES = """
    late/a   A 08:00  B 08:30
    late/b   A 12:00  B 12:30
    sharp/c  C 08:00  D 08:30
    unseen   E 08:00  F 08:30
"""
VERSION_1 = Path(__file__).parents[3] / "saved" / "model-1.leaveby"


def model_of(days=60):
    tables = feed_tables(LINES)
    delays = {"a": 600, "b": 240}
    visits = stop_visits(tables, days_before(days), lambda trip, _: delays.get(trip, 0))
    return leaveby.learn(network(tables), visits[visits["trip_id_performed"] != "unseen"])


def usual_delay(net, origin, destination, clock):
    journey = net.route(origin, destination, depart_at=at(clock))
    return journey.forecast.arrival.quantile(0.7) - journey.arrival.timestamp()


def test_quantiles_of_a_known_distribution_are_recovered():
    late = np.random.default_rng(0).exponential(200, 1500).round()
    tables = feed_tables("1  A 08:00  B 08:30")
    journey = learned(tables, lambda _, day: late[day], 1500).route("A", "B", depart_at=at("08:00"))
    for minutes in (1, 3, 8, 12):
        expected = 1 - np.exp(-60 * minutes / 200)
        assert journey.on_time_probability(at(f"08:{30 + minutes}")) == pytest.approx(
            expected, abs=0.05
        )


def test_thin_data_shrinks_toward_the_prior():
    tables = feed_tables("1  A 08:00  B 08:30")
    nets = [network(tables), *(learned(tables, lambda *_: 0, days) for days in (1, 5, 100))]
    chances = [
        net.route("A", "B", depart_at=at("07:00")).on_time_probability(at("08:32")) for net in nets
    ]
    assert chances == sorted(set(chances))
    assert chances[1] < 0.8
    assert chances[-1] > 0.98


def test_a_later_edition_takes_the_most_specific_row():
    edition = timetable("""
        late/x   A 08:03  B 08:33
        late/y   A 11:58  B 12:28
        late/z   A 18:00  B 18:30
        sharp/w  C 09:00  G 09:30
        new      E 08:00  F 08:30
        boat     H 08:00  I 08:30
    """, routes="route_id,route_type\nboat,4").with_uncertainty(model_of())  # fmt: skip
    assert usual_delay(edition, "A", "B", "08:00") == pytest.approx(600, abs=30)
    assert usual_delay(edition, "A", "B", "11:00") == pytest.approx(240, abs=30)
    assert 240 <= usual_delay(edition, "A", "B", "17:00") <= 600
    assert usual_delay(edition, "C", "G", "08:00") == 0
    bases = [
        edition.route(*pair, depart_at=at("07:00")).forecast.basis for pair in ("AB", "EF", "HI")
    ]
    assert bases == ["learned", "partly learned", "assumed"]


def test_a_route_is_known_by_its_name_when_its_id_changes():
    names = "route_id,route_short_name\nlate,sharp\nsharp,late"
    edition = timetable("sharp/x  A 08:00  B 08:30\nlate/y  C 08:00  D 08:30", routes=names)
    assert usual_delay(edition.with_uncertainty(model_of()), "A", "B", "08:00") > 540


def test_feeds_that_share_ids_keep_their_own_delays():
    tables = feed_tables("1/t  A 08:00  B 08:30"), feed_tables("1/t  C 08:00  D 08:30")
    visits = [
        stop_visits(each, days_before(60), lambda *_, late=late: late)
        for each, late in zip(tables, (600, 0), strict=True)
    ]
    net = network(*tables)
    net = net.with_uncertainty(leaveby.learn(net, visits))
    rides = [
        net.route(f"stop:{a}", f"stop:{b}", depart_at=at("08:00"), max_walk="0s")
        for a, b in ("AB", "CD")
    ]
    assert [round(ride.on_time_probability(at("08:35"))) for ride in rides] == [0, 1]


def test_a_model_of_another_city_warns():
    with pytest.warns(leaveby.LeavebyWarning, match="'late'.*'9'"):
        timetable("9  X 08:00  Y 08:30").with_uncertainty(model_of())


def test_the_first_network_keeps_its_priors():
    net, model = timetable(LINES), model_of()
    before = usual_delay(net, "A", "B", "08:00")
    assert net.with_uncertainty(model).uncertainty is model
    assert usual_delay(net.with_uncertainty(model), "A", "B", "08:00") != before
    assert (net.uncertainty, usual_delay(net, "A", "B", "08:00")) == (None, before)
    with pytest.raises(leaveby.InputError, match="needs a model"):
        net.with_uncertainty("model.leaveby")


def test_coverage_counts_the_calls_by_level():
    model = model_of()
    assert model.coverage["route, stop and time of day"] == 0.75
    assert model.coverage["kind of vehicle"] == 0.25
    assert "learned from 60 days" in str(model)


def test_a_model_survives_its_file_and_pickling(tmp_path):
    model = model_of()
    model.save(tmp_path / "model")
    for copy in (leaveby.Uncertainty.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert b"".join(copy.archive().chunks()) == (tmp_path / "model").read_bytes()
        assert str(copy) == str(model)


def test_a_file_of_version_1_still_plans():
    net = timetable(LINES).with_uncertainty(leaveby.Uncertainty.load(VERSION_1))
    assert usual_delay(net, "A", "B", "08:00") == pytest.approx(600, abs=30)


def tampered(archive, name, change):
    return archive._replace(arrays={**archive.arrays, name: change(archive.arrays[name]).copy()})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a._replace(version=3), "newer"),
        (lambda a: Archive("network", *a[1:]), "holds a network"),
        (lambda a: a._replace(meta={}), "damaged"),
        (lambda a: tampered(a, "transit.row_route", lambda v: v + 99), "damaged"),
        (lambda a: tampered(a, "transit.row_arrival", lambda v: v[:, ::-1]), "damaged"),
        (lambda a: tampered(a, "transit.row_departure", lambda v: v[:, 1:]), "damaged"),
        (lambda a: tampered(a, "transit.row_cancelled", lambda v: v * np.nan), "damaged"),
    ],
)
def test_an_unsound_file_is_refused(spoil, message, tmp_path):
    spoil(model_of(2).archive()).save(tmp_path / "model")
    with pytest.raises(leaveby.InputError, match=message):
        leaveby.Uncertainty.load(tmp_path / "model")


def test_one_trip_that_is_always_late_stands_out_from_its_route():
    tables = feed_tables("\n".join(f"1/{hour}  A {hour}:00  B {hour}:30" for hour in range(5, 23)))
    net = learned(tables, lambda trip, _: 1200 * (trip == "8"), 30)
    late, other = (net.route("A", "B", depart_at=at(f"{hour}:00")) for hour in (8, 9))
    assert late.on_time_probability(at("8:45")) < 0.15
    assert other.on_time_probability(at("9:45")) > 0.95


def risk_on_the_minute(net, origin, clock):
    return net.route(origin, "C", depart_at=at(clock)).forecast.boardings[0].risk


def test_a_bus_is_assumed_to_leave_its_first_stop_early_less_often():
    net = timetable("1  A 08:00  B 08:10  C 08:20")
    assert risk_on_the_minute(net, "A", "08:00") < 0.11
    assert risk_on_the_minute(net, "B", "08:10") > 0.2


def test_early_departures_along_a_route_are_not_learned_of_its_first_stop():
    tables = feed_tables("1  A 08:00  X 08:05  B 08:10  Y 08:15  C 08:20")
    visits = stop_visits(tables, days_before(20), lambda *_: 0)
    for event in ("arrival", "departure"):
        visits.loc[visits["stop_id"] != "A", f"actual_{event}_time"] -= np.timedelta64(60, "s")
    net = network(tables)
    net = net.with_uncertainty(leaveby.learn(net, visits))
    assert risk_on_the_minute(net, "A", "08:00") < 0.05
    assert risk_on_the_minute(net, "B", "08:10") > 0.7


@pytest.mark.parametrize(
    ("direction", "clock", "minutes"),
    [("depart_at", "08:00", (45, 30)), ("arrive_by", "08:55", (55, 35))],
)
def test_weekends_are_told_from_weekdays_on_daily_trips(direction, clock, minutes, tmp_path):
    ends, days = {"A": north(0), "B": north(5000)}, days_before(70)
    tables = feed_tables("1/a  A 08:00  B 08:30\n1/b  A 08:20  B 08:50", positions=ends)
    visits = stop_visits(tables, days, lambda _, day: 900 * (days[day].weekday() < 5))
    leaveby.learn(network(tables), visits).save(tmp_path / "model")
    net = network(tables).with_uncertainty(leaveby.Uncertainty.load(tmp_path / "model"))
    for day in days[-7:]:
        asked = {direction: at(clock, day), "reliability": 0.8}
        expected = pytest.approx(minutes[day.weekday() >= 5], abs=0.6)
        assert minutes_by_route(net, "A", "B", asked) == expected
        cells = net.matrix(places([ends["A"]]), places([ends["B"]]), **asked)
        assert cells["travel_time"].item() == expected


def test_a_model_of_weekdays_alone_serves_at_weekends():
    tables = feed_tables("1  A 08:00  B 08:30")
    weekdays = [day for day in days_before(60) if day.weekday() < 5]
    net = network(tables)
    net = net.with_uncertainty(leaveby.learn(net, stop_visits(tables, weekdays, lambda *_: 600)))
    sunday = next(day for day in days_before(7) if day.weekday() == 6)
    journey = net.route("A", "B", depart_at=at("08:00", sunday), reliability=0.8)
    assert journey.forecast.basis == "learned"
    assert journey.on_time_probability(at("08:38", sunday)) < 0.1
