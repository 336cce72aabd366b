"""Places, times and options as people give them."""

import inspect
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import shapely

import leaveby
from tests.support.feeds import at, feed_tables, network, north, summary, timetable

STOPS = """
    stop_id,stop_name
    A,Rodoviária
    A2,RODOVIARIA
    B,Łódź Kaliska
    C,Church
    D,Church
"""


@pytest.fixture(scope="module")
def net():
    lines = "bus A 14:00 B 14:20 C 14:40 D 15:00\n back B 15:00 A2 15:20"
    return timetable(lines, stops=STOPS, positions={"A2": north(60)})


@pytest.mark.parametrize(
    "origin",
    [
        (52.0, 13.0),
        [52, 13],
        np.array([52.0, 13.0]),
        shapely.Point(13.0, 52.0),
        "52.0,13.0",
        "(52.0, 13.0)",
        "stop:A",
        " rodoviaria ",
    ],
)
def test_every_form_of_a_place(net, origin):
    assert (
        summary(net.route(origin, "lodz kaliska", depart_at=at("13:00"))) == "A 14:00 bus B 14:20"
    )


def test_stops_that_share_a_name_and_lie_together_are_one_place(net):
    assert (
        summary(net.route("stop:B", "Rodoviária", depart_at=at("13:00"))) == "B 15:00 back A2 15:20"
    )


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        ("Church", "ambiguous.*stop:C.*stop:D"),
        ("Rodovaria", "Did you mean.*Rodovi"),
        ("B", "Did you mean.*stop:B"),
        ("stop:Z", "No stop has the id 'Z'"),
        ("", "No stop is named"),
        ((13.0, 52.0), "km from.*swapped: try \\(52.0, 13.0\\)"),
        ((48.0, 13.0), "444.8 km from"),
        ((130.0, 52.0), "swapped"),
        ((5_800_000, 400_000), "projected"),
        ((float("nan"), 13), "not a position"),
        (("north", "east"), "must be numbers"),
        ((52.0, 13.0, 40.0), "A place is"),
        (None, "A place is"),
        ([(52.0, 13.0), "x"], "must be numbers"),
    ],
)
def test_a_bad_place_is_named(net, origin, message):
    with pytest.raises(leaveby.InputError, match=message):
        net.route(origin, "stop:B", depart_at=at("13:00"))


def test_whole_words_of_only_one_name_find_it_with_a_warning(net):
    with pytest.warns(leaveby.LeavebyWarning, match="Łódź Kaliska"):
        assert net.route("stop:A", "kaliska", depart_at=at("13:00")).legs[0].to_stop_id == "B"


def test_a_station_without_platforms_is_a_point():
    stops = "stop_id,location_type\nCentral,1"
    net = timetable("bus A 08:00 B 08:20", stops=stops, positions={"Central": north(39)})
    assert (
        summary(net.route("Central", "B", depart_at=at("07:00"))) == "walk 30s, A 08:00 bus B 08:20"
    )


def test_a_route_id_that_is_another_routes_name_warns():
    net = timetable(
        "1 A 08:00 B 08:20\n 2 A 08:10 B 08:30", routes="route_id,route_short_name\n1,2\n2,1"
    )
    with pytest.warns(leaveby.LeavebyWarning, match="taken as an id.*feed:1"):
        assert net.route("A", "B", depart_at=at("07:00"), routes="2").legs[0].route_id == "2"


def test_stops_named_after_a_long_avenue_are_not_one_place():
    stops = [{"stop_id": stop, "stop_name": "Avenue"} for stop in "ABCD"]
    positions = {stop: north(400 * n) for n, stop in enumerate("ABCD")}
    net = timetable("bus A 08:00 B 08:01 C 08:02 D 08:03 E 08:20", stops=stops, positions=positions)
    with pytest.raises(leaveby.InputError, match="ambiguous"):
        net.route("Avenue", "E", depart_at=at("07:00"))


def test_an_id_in_two_feeds_is_told_apart_by_its_feed():
    net = network(
        feed_tables("one A 08:00 B 08:20"),
        feed_tables("two A 08:00 C 08:10", positions={"A": (53, 13)}),
    )
    with pytest.raises(leaveby.InputError, match=r"stop:feed:A.*stop:feed-2:A"):
        net.route("stop:A", "stop:C", depart_at=at("07:00"))
    assert net.route("stop:feed-2:A", "stop:C", depart_at=at("07:00")).legs[0].feed == "feed-2"


@pytest.mark.parametrize(
    "moment",
    [
        "2024-05-15 14:00",
        "2024-05-15T14:00",
        " 2024-05-15T14:00:00 ",
        "2024-05-15T12:00Z",
        "2024-05-15 09:00-03:00",
        "2024-05-15 14:00 UTC+2",
        "15 May 2024 2pm",
        "May 15, 2024 at 2:00 PM",
        "15/05/2024 14:00",
        "05/15/2024 14:00",
        "15.05.2024 14.00",
        "2024/05/15 14h00",
        "20240515T1400",
        datetime(2024, 5, 15, 14),
        datetime(2024, 5, 15, 12, tzinfo=UTC),
        pd.Timestamp("2024-05-15 14:00"),
        np.datetime64("2024-05-15T14:00"),
    ],
)
def test_every_form_of_a_time(net, moment):
    assert (
        net.route("stop:A", "stop:A", depart_at=moment).departure.isoformat()
        == "2024-05-15T14:00:00+02:00"
    )


@pytest.mark.parametrize(
    ("moment", "message"),
    [
        ("03/04/2024 14:00", "ambiguous: day and month"),
        ("2024-03-31 02:30", "clock change skips"),
        ("2024-10-27 02:30", r"clock change repeats.*\+02:00.*\+01:00"),
        ("14:00", "lacks a full date"),
        ("15/05/24 14:00", "lacks a full date"),
        ("2024-05-15", "lacks a time"),
        ("2024-05-15 14:00 EST", "abbreviation"),
        ("2024-13-45 14:00", "Cannot read"),
        *(
            (f"2024-05-15 {clock}", "Cannot read")
            for clock in ("08-15", "14-00", "14-30", "14-00-00", "14:00-15:00")
        ),
        ("0001-01-01 00:00", "between the years"),
        (date(2024, 5, 15), "must be a datetime"),
        (pd.NaT, "must be a datetime"),
        (1715774400, "must be a datetime"),
    ],
)
def test_a_bad_time_is_named(net, moment, message):
    with pytest.raises(leaveby.InputError, match=message):
        net.route("stop:A", "stop:B", arrive_by=moment)


@pytest.mark.parametrize(
    "longest", ["80min", "1h20min", "1 h 20 min", "4800s", "1:20:00", timedelta(minutes=80)]
)
def test_every_form_of_a_duration(net, longest):
    assert net.route("stop:A", "stop:B", depart_at=at("13:00"), max_duration=longest).rides == 1
    with pytest.raises(leaveby.NoJourney, match="within 1 h 20 min"):
        net.route("stop:A", "stop:B", depart_at=at("12:59:59"), max_duration=longest)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arrive_by": at("15:00")}, "both were"),
        ({"depart_at": None}, "neither was"),
        *(({"reliability": p}, "between 0 and 1") for p in (0, 1, 95, -0.5, float("nan"), "high")),
        ({"mode": "boat"}, "Choose from"),
        ({"mode": "car"}, "no streets"),
        ({"method": "exact"}, "guaranteed"),
        ({"max_walk": 20}, "with its unit"),
        ({"transfer_slack": "-1min"}, "zero or more"),
        ({"max_duration": "400d"}, "limit is 14 days"),
        ({"walk_speed": 0}, "km/h"),
        ({"max_rides": 2.5}, "whole number"),
        ({"max_ride": 2}, "Did you mean 'max_rides'"),
        ({"vehicles": ["train"]}, "rail"),
        ({"routes": "99"}, "No route has"),
    ],
)
def test_a_bad_option_is_named(net, options, message):
    with pytest.raises(leaveby.InputError, match=message):
        net.route("stop:A", "stop:B", **{"depart_at": at("13:00"), **options})


def test_the_signature_spells_out_the_options():
    parameters = inspect.signature(leaveby.Network.route).parameters
    assert (parameters["max_walk"].default, parameters["max_rides"].default) == ("20min", 8)


def calendar(dates):
    return {
        "calendar": None,
        "calendar_dates": [{"service_id": s, "date": d, "exception_type": 1} for s, d in dates],
    }


@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
def test_a_date_without_service_names_the_nearest_and_is_no_walk(direction):
    days = calendar([("daily", "20240514"), ("daily", "20240520")])
    net = timetable(
        "bus A 08:00 B 08:05\n night A 23:55 B 24:05", positions={"B": north(500)}, **days
    )
    for day in ("2024-05-15", "2024-05-17"):
        with pytest.raises(leaveby.NoJourney, match="2024-05-14 and 2024-05-20"):
            net.route("A", "B", **{direction: f"{day} 07:00"})


def test_thin_service_warns():
    lines = "\n".join(f"bus{n} A 08:0{n} B 08:2{n}" for n in range(8))
    days = calendar([("daily", "20240501"), ("daily", "20240508"), ("holiday", "20240515")])
    net = timetable(lines, trips="trip_id,service_id\nbus0,holiday", **days)
    with pytest.warns(leaveby.LeavebyWarning, match="under a fifth.*Wednesday"):
        net.route("A", "B", depart_at=at("07:00"))


def test_an_expired_feed_among_several_warns():
    net = network(
        feed_tables("one A 08:00 B 08:20"),
        feed_tables("two C 08:00 D 08:20", **calendar([("daily", "20240301")])),
    )
    with pytest.warns(leaveby.LeavebyWarning, match="feed-2 expired on 2024-03-01"):
        net.route("A", "B", depart_at=at("07:00"))
