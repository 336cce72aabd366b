import numpy as np
import pandas as pd
import pytest

from importers.speeds.user_speeds import apply_speeds
from planner.errors import InputError
from planner.graph.columns import check
from planner.graph.streets.streets import CAR, WALK
from planner.report import Report
from tests.support.maps import street_map

# Way 1 is nodes 1 2 3 4, with a bend at 2 and a junction at 3: edges 0 and 2 lead along it.
# Way 3 is a roundabout of nodes 4 6 7: edge 6.
NODES = {"A": (0, 0), "B": (250, 0), "C": (1000, 0), "D": (2000, 0), "E": (1000, 500)}
NODES |= {"F": (2100, 0), "G": (2000, 100)}
TOWN = street_map(NODES, {"A B C D": "highway=primary", "C E": "", "D F G D": "oneway=yes"})
MONDAY, TUESDAY = 0, 24


@pytest.fixture
def plain(tmp_path):
    return TOWN.streets(tmp_path)


@pytest.fixture
def applied(plain, tmp_path):
    def apply(text, report=None, **options):
        source = tmp_path / "speeds.csv"
        source.write_bytes(text if isinstance(text, bytes) else text.replace(" | ", "\n").encode())
        streets = apply_speeds(plain, source, report or Report(strict=True), **options)
        check(streets)
        return streets

    return apply


def kmh(streets, edge, hour=None):
    """The speed in each slot of the week, or in one hour of it."""
    week = 3.6 * streets.edge_speed[edge] * streets.profile_share[streets.edge_profile[edge]]
    return week if hour is None else week[4 * hour : 4 * hour + 4]


def about(expected):
    return pytest.approx(expected, rel=1e-4)


def test_r5r_speeds_hold_all_week_and_factors_keep_the_rush_hour(plain, applied):
    streets = applied("osm_id,max_speed,speed_type | 1,0.5,scale | 2,18,km/h")
    for edge in range(4):
        assert kmh(streets, edge) == about(kmh(plain, edge) / 2)
    assert kmh(streets, 4) == about(18)
    assert kmh(streets, 5) == about(18)
    assert kmh(streets, 6) == about(kmh(plain, 6))
    assert np.flatnonzero(~streets.edge_speed_is_assumed).tolist() == [4, 5]
    assert len(streets.profile_share) == len(plain.profile_share)


@pytest.mark.parametrize("kind", ["scale", "km/h"])
def test_zero_closes_a_road_to_cars(kind, plain, applied):
    streets = applied(f"osm_id,max_speed,speed_type | 2,0,{kind}")
    assert (streets.edge_access[4:6] & (CAR | WALK) == WALK).all()
    assert (streets.segment_snaps & CAR > 0).tolist() == [True, True, False, True]
    assert plain.edge_access[4] & CAR


def test_osrm_rows_set_one_direction_between_adjacent_nodes(plain, applied):
    report = Report(strict=True)
    streets = applied("1,2,10 | 2,3,30 | 4,3,20 | 1,3,99", report)
    assert kmh(streets, 0) == about(1 / (0.25 / 10 + 0.75 / 30))
    assert kmh(streets, 3) == about(20)
    assert kmh(streets, 1) == about(kmh(plain, 1))
    assert repr(report) == "speeds.csv: ignored 1 rows that match no road (for example line 4)"


def test_the_part_of_an_edge_without_a_row_keeps_its_profile(plain, applied):
    streets = applied("1,2,10,1.5")
    expected = 1 / (0.25 / 10 + 0.75 / kmh(plain, 0))
    assert kmh(streets, 0) == pytest.approx(expected, rel=2e-3)
    assert streets.edge_speed_is_assumed[0]


def test_hours_without_a_row_keep_the_default(plain, applied):
    streets = applied("osm_way_id,hour,speed_kmh | 1,8,12 | 1,9,90")
    expected = kmh(plain, 0).reshape(7, 24, 4)
    expected[:, 8], expected[:, 9] = 12, 90
    assert kmh(streets, 3) == about(expected.ravel())
    assert len(streets.profile_share) == len(plain.profile_share) + 1


def test_uber_movement_rows_run_along_a_way_in_one_direction(plain, applied):
    streets = applied(
        "year,quarter,hour_of_day,osm_way_id,osm_start_node_id,osm_end_node_id,"
        "speed_mph_stddev,speed_mph_p85,speed_mph_mean"
        " | 2019,2,8,1,1,4,3,50,10 | 2019,2,8,1,3,1,3,50,20 | 2019,2,8,3,7,6,3,50,5"
    )
    assert kmh(streets, 0, TUESDAY + 8) == about(16.09344)
    assert kmh(streets, 2, 8) == about(16.09344)
    assert kmh(streets, 1, 8) == about(32.18688)
    assert kmh(streets, 3) == about(kmh(plain, 3))
    share = 200 / (200 + 100 * 2**0.5)  # round the ring, past the way's first node
    expected = 1 / (share / 8.04672 + (1 - share) / kmh(plain, 6, 8))
    assert kmh(streets, 6, 8) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("timestamp", "2019-05-14 08:05", "2019-05-21T08:55:00"),
        ("timestamp", "2019-05-14T06:05:00Z", "2019-01-15T08:30:00+01:00"),
        ("utc_timestamp", "2019-05-14 06:05", "2019-01-15 07:00"),
        ("year,month,day,hour", "2019,5,14,8", "2019,5,21,8"),
        ("date,hour", "2019-05-14,8", "2019-05-21,8"),
        ("weekday,hour", "Tue,8", "tuesday,8"),
    ],
)
def test_rows_of_one_hour_of_the_week_give_their_mean_time(header, first, second, plain, applied):
    text = f"osm_way_id,{header},speed_kph | 1,{first},10 | 1,{second},30"
    streets = applied(text, timezone="Europe/Berlin")
    assert kmh(streets, 0, TUESDAY + 8) == about(15)
    assert kmh(streets, 0, MONDAY + 8) == about(kmh(plain, 0, MONDAY + 8))


def test_one_measured_standstill_does_not_close_a_road(applied):
    streets = applied("osm_way_id,time,kph | 1,2019-05-13 08:00,0 | 1,2019-05-13 08:30,9")
    assert kmh(streets, 0, 8) == about(9)


def test_a_later_row_replaces_an_earlier_one(applied):
    text, report = "osm_id,speed_kmh | 1,10 | 1,30", Report()
    assert kmh(applied(text, report), 0) == about(30)
    assert "dropped 1 rows" in repr(report)
    assert kmh(applied("osm_id,speed_kmh | 1,30 | 1,30"), 0) == about(30)


@pytest.mark.parametrize(
    "content",
    [
        "Counts of May\n\nOSM_Way_ID;Speed (km/h)\n1;22,5\n;\n".encode("utf-16"),
        b"osm_id\tspeed_m/s\r\n1.0\t6.25\r\n",
        b"OSM_ID,Max_Speed,Speed_Type\n1, 22.5, KM/H\n2,,km/h\n",
    ],
)
def test_other_spellings_give_the_same_speeds(content, applied):
    assert kmh(applied(content), 0) == about(22.5)


def test_a_data_frame_is_read_like_a_file(plain):
    frame = pd.DataFrame({"osm_way_id": [1], "speed_mph": [10.0]})
    assert kmh(apply_speeds(plain, frame, Report()), 0) == about(16.09344)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("osm_id,speed | 1,30", "no column of speeds with a unit"),
        ("osm_id,am_kph,pm_kph | 1,30,20", "several columns of speeds"),
        ("street,speed_kmh | High,30", "no column osm_way_id"),
        ("osm_id,speed_kmh | 1,30 | 2,-4", "line 3: speed_kmh '-4' is negative"),
        ("osm_id,speed_kmh | 1,3000", "too fast"),
        ("osm_id,speed_kmh | 1,slow", "not a number"),
        ("osm_id,speed_kmh | 1.5,30", "not an OpenStreetMap id"),
        ("osm_id,speed_kmh | 7.62362E+08,30", "rounded by a spreadsheet"),
        ("osm_id,speed_kmh | 77,30", "none of its 1 rows"),
        ("osm_id,speed_kmh", "holds no speeds"),
        ("1,2,,30", "holds no speeds"),
        ("osm_id,max_speed,speed_type | 1,30,percent", "Write scale or km/h"),
        ("osm_id,hour,speed_kmh | 1,24,30", "Give 0 to 23"),
        ("osm_id,weekday,hour,speed_kmh | 1,1,8,30", "Write Mon to Sun"),
        ("osm_id,timestamp,speed_kmh | 1,03/04/2019 08:00,30", "line 2"),
    ],
)
def test_unusable_tables_are_refused_with_the_cause(text, message, applied):
    with pytest.raises(InputError, match=f"speeds.csv.*{message}"):
        applied(text)
