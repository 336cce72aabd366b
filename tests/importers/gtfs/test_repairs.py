"""What is filled in, repaired and dropped, and how the report tells it."""

import numpy as np
import pytest

from planner.errors import InputError
from planner.graph.transit import timetable as kinds
from tests.support.feeds import feed_tables, north, rows, seconds_of
from tests.support.imports import assert_same_timetable, imported

LINES = "t A 08:00 B 08:10 C 08:20\nu C 09:00 A 09:20"


def arrivals(tables, **options):
    timetable, _ = imported(tables, **options)
    return timetable.call_arrival[: timetable.first_call[1]].tolist()


def clocks(text):
    return [seconds_of(clock) for clock in text.split()]


def test_spellings_of_times():
    tables = feed_tables("t A 1 B 2 C 3 D 4 E 5")
    spellings = ["6:40:00", "06:50", "1:05:00 PM", "32:00:00", "100:00:01"]
    for row, text in zip(tables["stop_times"], spellings, strict=True):
        row["arrival_time"], row["departure_time"] = text, ""
    assert arrivals(tables, strict=True) == clocks("6:40 6:50 13:05 32:00 100:00:01")


@pytest.mark.parametrize(
    ("distances", "b_position", "expected"),
    [
        (["0", "3", "4"], north(1000), "08:15"),
        (["", "", ""], north(1000), "08:05"),
        (["0", "", "4"], north(1000), "08:05"),
        (["0", "9", "4"], north(1000), "08:05"),
        (["0", "0", "0"], north(1000), "08:05"),
        (["", "", ""], (0, 0), "08:10"),
    ],
)
def test_blank_times_are_interpolated(distances, b_position, expected):
    positions = {"A": north(0), "B": b_position, "C": north(4000)}
    tables = feed_tables("t A 07:50-08:00 B - C 08:20-08:30\nu C 9:00 A 9:30", positions=positions)
    for row, distance in zip(tables["stop_times"], distances, strict=False):
        row["shape_dist_traveled"] = distance
    timetable, _ = imported(tables, strict=b_position != (0, 0))
    assert timetable.call_departure[1] == timetable.call_arrival[1] == seconds_of(expected)
    assert np.flatnonzero(timetable.call_flags & kinds.INTERPOLATED).tolist() == [1]


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("23:50 23:55 00:05 00:15", "23:50 23:55 24:05 24:15"),
        ("23:50 00:00 24:10 24:20", "23:50 24:00 24:10 24:20"),
        ("08:00 18:10 08:20 08:30", "08:00 08:10 08:20 08:30"),
        ("20:00 20:10 00:00 20:30", "20:00 20:10 20:20 20:30"),
        ("08:00 8h10 08:20 08:30", "08:00 08:10 08:20 08:30"),
        ("08:00 08:10 08:20 07:00", "08:00 08:10 08:20"),
        ("- 08:10 08:20 -", "08:10 08:20"),
        ("08:00 08:10-07:10 08:20 08:30", "08:00 08:10 08:20 08:30"),
    ],
)
def test_faulty_times(stated, expected):
    calls = " ".join(f"{stop} {time}" for stop, time in zip("ABCD", stated.split(), strict=True))
    tables = feed_tables(f"t {calls}\nu A 09:00 B 09:10")
    assert arrivals(tables) == clocks(expected)
    with pytest.raises(InputError, match=r"stop_times\.txt, line \d"):
        imported(tables, strict=True)


def test_rows_out_of_order_are_valid_and_counted():
    tables = feed_tables(LINES)
    timetable, report = imported({**tables, "stop_times": tables["stop_times"][::-1]}, strict=True)
    assert_same_timetable(timetable, imported(tables)[0])
    assert "3 stop times out of order" in repr(report)


@pytest.mark.parametrize("name", ["stops", "routes", "trips", "stop_times", "calendar"])
def test_repeated_rows(name):
    tables = feed_tables(LINES)
    timetable, report = imported({**tables, name: tables[name] * 2})
    assert_same_timetable(timetable, imported(tables)[0])
    [finding] = report
    assert (finding.action, finding.count) == ("dropped", len(tables[name]))
    assert f"{name}.txt, line {len(tables[name]) + 2}" in finding.example


@pytest.mark.parametrize(
    ("name", "row", "value"),
    [
        ("stop_times", "trip_id,stop_id,stop_sequence\nghost,A,1", "ghost"),
        ("stop_times", "trip_id,stop_id,stop_sequence\nt,ghost,9", "ghost"),
        ("stop_times", "trip_id,stop_id,stop_sequence\nt,A,last", "last"),
        ("trips", "trip_id,route_id,service_id\nv,ghost,daily", "ghost"),
        ("trips", "trip_id,route_id,service_id\nv,t,ghost", "ghost"),
        ("trips", "trip_id,route_id,service_id\nempty,t,daily", "empty"),
        ("calendar_dates", "service_id,date,exception_type\ndaily,20240231,2", "20240231"),
        ("calendar_dates", "service_id,date,exception_type\ndaily,20240201,3", "3"),
        ("frequencies", "trip_id,start_time,end_time,headway_secs\nghost,8:00,9:00,60", "ghost"),
        ("transfers", "from_stop_id,to_stop_id,transfer_type\nA,ghost,3", "ghost"),
        ("transfers", "from_stop_id,to_stop_id,to_trip_id,transfer_type\nA,A,ghost,3", "ghost"),
        ("transfers", "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nA,A,2,-5", "-5"),
        ("pathways", "from_stop_id,to_stop_id\nA,ghost", "ghost"),
    ],
)
def test_an_unusable_row_is_dropped_and_named(name, row, value):
    tables = feed_tables(LINES)
    faulty = {**tables, name: tables.get(name, []) + rows(row)}
    timetable, report = imported(faulty)
    assert_same_timetable(timetable, imported(tables)[0])
    [finding] = report
    assert (finding.action, finding.count) == ("dropped", 1)
    assert f"{name}.txt, line {len(faulty[name]) + 1}: " in finding.example
    assert finding.example.endswith(repr(value))
    with pytest.raises(InputError, match="leave out strict"):
        imported(faulty, strict=True)


def test_nothing_usable_is_an_error_that_tells_why():
    with pytest.raises(InputError, match=r"(?s)no trip has a route.*unknown service_id"):
        imported(feed_tables(LINES, trips="trip_id,service_id\nt,x\nu,x"))
    tables = feed_tables(LINES)
    tables["calendar"][0]["start_date"] = "03/04/2024"
    with pytest.raises(InputError, match=r"(?s)no trip runs.*03/04/2024"):
        imported(tables)


@pytest.mark.parametrize("text", ["20240101", "2024-01-01", "2024/01/01 00:00", "20240101.0"])
def test_spellings_of_dates(text):
    tables = feed_tables(LINES)
    tables["calendar"][0]["start_date"] = text
    assert imported(tables)[0].service_first_day.tolist() == [19723]


def test_time_zones():
    assert list(imported(feed_tables(LINES, timezone="europe/rome"))[0].feed_timezone) == [
        "Europe/Rome"
    ]
    for zone in ("Mars/Olympus", "../../zone", "Europe", ""):
        with pytest.raises(InputError, match="is not a time zone"):
            imported(feed_tables(LINES, timezone=zone))


def test_on_demand_rows_are_valid_and_ignored():
    tables = feed_tables(LINES)
    tables["trips"] += rows("trip_id,route_id,service_id\nflex,t,daily")
    tables["stop_times"] += rows("trip_id,location_id,stop_sequence\nflex,zone,1\nt,zone,9")
    timetable, report = imported(tables, strict=True)
    assert_same_timetable(timetable, imported(feed_tables(LINES))[0])
    assert [(each.action, each.count) for each in report] == [("ignored", 2), ("ignored", 1)]


def test_route_types():
    expected = {0: "tram", 2: "rail", 109: "rail", 401: "subway", 700: "bus", 1500: "taxi"}
    expected |= {8: "other", 99999: "other", "boat": "other"}
    routes = [{"route_id": f"r{each}", "route_type": each} for each in expected]
    timetable, _ = imported(feed_tables(LINES, routes=routes), strict=True)
    assert [kinds.VEHICLES[each] for each in timetable.route_vehicle[2:]] == list(expected.values())


@pytest.mark.parametrize("position", [(0, 0), ("", ""), (91, 13), ("north", 13), ("inf", 13)])
def test_a_stop_without_a_position_stays_rideable(position):
    timetable, report = imported(feed_tables(LINES, positions={"B": position}))
    assert np.isnan([timetable.stop_lat[1], timetable.stop_lon[1]]).all()
    assert timetable.call_stop.tolist() == [0, 1, 2, 2, 0]
    assert "stops.txt, line 3" in repr(report)


def test_a_station_that_trips_call_at_becomes_its_own_platform():
    stops = "stop_id,location_type,parent_station\nA,1,\nB,0,A\nC,0,B"
    transfers = "from_stop_id,to_stop_id,transfer_type\nA,C,3"
    timetable, _ = imported(feed_tables(LINES, stops=stops, transfers=transfers))
    assert (timetable.stop_kind == kinds.PLATFORM).all()
    assert timetable.stop_station.tolist() == [0, 0, -1]
    assert sorted(timetable.rule_from_stop) == [0, 1]


def test_frequencies_that_overlap_wrap_or_are_unusable():
    frequencies = """trip_id,start_time,end_time,headway_secs
                     u,23:00:00,01:00:00,3600
                     u,22:00:00,23:30:00,3600
                     t,08:00:00,09:00:00,0"""
    timetable, _ = imported(feed_tables(LINES, frequencies=frequencies))
    assert list(timetable.trip_id) == ["u"]
    assert timetable.start_trip.tolist() == [0, 0, 0]
    assert timetable.start_time.tolist() == clocks("22:00 23:00 24:00")


def test_pathways_reach_a_platform_through_its_boarding_area():
    stops = """stop_id,location_type,parent_station,wheelchair_boarding
               S,1,,1
               A,0,S,
               front,4,A,
               E,2,S,"""
    pathways = "from_stop_id,to_stop_id,pathway_mode,is_bidirectional,length\nE,front,4,0,25"
    table, _ = imported(feed_tables(LINES, stops=stops, pathways=pathways), strict=True)
    ends = [[table.stop_id[s] for s in e] for e in (table.pathway_from_stop, table.pathway_to_stop)]
    assert set(zip(*ends, table.pathway_cm, table.pathway_step_free, strict=True)) == {
        ("E", "front", 2500, False),
        ("front", "A", 0, True),
        ("A", "front", 0, True),
    }
    front = list(table.stop_id).index("front")
    assert (table.stop_id[table.stop_station[front]], table.stop_wheelchair[front]) == (
        "S",
        kinds.YES,
    )
