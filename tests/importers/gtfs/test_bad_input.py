"""Feeds past the limits, and feeds damaged at random."""

import os
import random
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pytest

import leaveby
from importers.tables import delimited
from planner.arrays import owners
from tests.support.feeds import as_csv, at, feed_tables, rows, summary, timetable, write_feed
from tests.support.imports import imported, refusals_under_caps
from tests.support.random_feeds import random_feed

TABLES = feed_tables("t A 08:00 B 08:20")
SEEDS = range(1500 if os.environ.get("LEAVEBY_THOROUGH") else 40)
NONSENSE = [
    *("", " ", "-1", "0", "1", "2", "3", "4", "5", "1.5", "1e400", "1e300", "nan", "2147483648"),
    *("00:00:00", "743:59:59", "999:00:00", "8:61:00", "99991231", "00010101", "20240230"),
    *('"', "A", "A0", "r0", "r0t0", "é", "٣", "\n", "90", "-180", "x" * 500),
]


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are set through Linux")
def test_feeds_past_the_limits_are_refused_with_little_memory_and_time(tmp_path):
    def feed(name, **tables):
        return write_feed(tmp_path / name, {**TABLES, **tables})

    bomb = feed("bomb.zip", stop_times=b"0" * 30_000_000)
    lying = feed("lying.zip", stop_times=b"0" * 30_000_000)
    true_size, small_size = ((size).to_bytes(4, "little") for size in (30_000_000, 1000))
    lying.write_bytes(lying.read_bytes().replace(true_size, small_size))
    bzipped = feed("bzipped.zip")
    with zipfile.ZipFile(bzipped, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("shapes.txt", "shape_id")
    huge = feed("huge")
    os.truncate(huge / "stop_times.txt", delimited.MOST_BYTES + 1)
    every_second = [
        {"trip_id": "t", "start_time": f"0:{n}:00", "end_time": "700:00:00", "headway_secs": 1}
        for n in range(60)
    ]
    platform = {"stop_lat": 52, "stop_lon": 13, "parent_station": "S"}
    one_station = [{"stop_id": n, **platform} for n in range(20_000)]
    one_station += rows("stop_id,stop_lat,stop_lon,location_type\nS,52,13,1") + TABLES["stops"]
    within_station = "from_stop_id,to_stop_id,transfer_type\nS,S,3"

    expected = {
        bomb: "the limit for a zip of its size",
        lying: "damaged",
        bzipped: "unusual method",
        huge: "over the limit",
        feed("line", stops=b"stop_id\n" + b"x" * 3_000_000): "line 2 is longer than the limit",
        feed("wide", stops=b"stop_id," * 100_000): "100,001 columns",
        feed("hollow", stops=b"stop_id," * 4000 + b"\n" * 10**6): "more than its rows fill",
        feed("runs", frequencies=every_second): "headways are in seconds",
        feed("rules", stops=one_station, transfers=within_station): "400,000,000 pairs",
        feed("fine.zip"): "built",
    }
    for found, wanted in zip(refusals_under_caps(expected), expected.values(), strict=True):
        assert wanted in found


def test_the_limit_on_rows(monkeypatch):
    monkeypatch.setattr(delimited, "MOST_ROWS", 2)
    with pytest.raises(leaveby.InputError, match=r"stops\.txt has 3 rows; the limit is 2"):
        imported(TABLES)


def test_a_calendar_to_the_year_9999_is_ordinary():
    forever = [{**TABLES["calendar"][0], "start_date": "00010101", "end_date": "99991231"}]
    net = timetable("t A 08:00 B 08:20", calendar=forever)
    for day in ("2024-05-15", "2300-05-15"):
        assert summary(net.route("A", "B", depart_at=at("07:00", day))) == "A 08:00 t B 08:20"


def with_every_table(seed):
    tables = random_feed(seed)
    position = {stop["stop_id"]: (stop["stop_lat"], stop["stop_lon"]) for stop in tables["stops"]}
    tables["shapes"] = []
    for number, call in enumerate(tables["stop_times"]):
        lat, lon = position[call["stop_id"]]
        call["shape_dist_traveled"] = number
        point = {"shape_pt_lat": lat, "shape_pt_lon": lon, "shape_dist_traveled": number}
        tables["shapes"].append({"shape_id": call["trip_id"], "shape_pt_sequence": number, **point})
    for trip in tables["trips"]:
        trip["shape_id"] = trip["trip_id"]
    tables["stops"].append({**tables["stops"][-1], "stop_id": "door", "location_type": 2})
    tables["pathways"] = rows("""from_stop_id,to_stop_id,pathway_mode,length,traversal_time
                                 door,A0,1,10,
                                 A0,B0,2,,""")
    return tables


def damaged_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.randbytes(1), rng.randbytes(4), b'"', b",", b"\n", b"\r", b""])
        data[start : start + rng.choice([0, len(piece), len(piece), 30, 10**6])] = piece
    return bytes(data)


def damaged_feed(seed, folder):
    rng, tables = random.Random(seed), with_every_table(seed)
    path = folder / "feed.zip"
    if seed % 8 == 0:
        path.write_bytes(damaged_bytes(rng, write_feed(path, tables).read_bytes()))
        return path
    for name in rng.sample(sorted(tables), 4):
        for row in rng.choices(tables[name], k=rng.randint(1, 1 + len(tables[name]) // 2)):
            row[rng.choice(sorted(row))] = rng.choice(NONSENSE)
    if seed % 2:
        name = rng.choice(sorted(tables))
        tables[name] = damaged_bytes(rng, as_csv(tables[name]).encode())
    return write_feed(path, tables)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::leaveby.LeavebyWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_feed_gives_a_sound_network_or_an_input_error(seed, tmp_path):
    path = damaged_feed(seed, tmp_path)
    try:
        table, _ = imported(path)
    except leaveby.InputError as error:
        assert "feed" in str(error)
        return
    same_trip = np.diff(owners(table.first_call)) == 0
    assert (table.call_arrival <= table.call_departure).all()
    assert (table.call_departure[:-1] <= table.call_arrival[1:])[same_trip].all()
    assert (np.diff(table.call_shape_position) >= 0)[same_trip].all()
    net = leaveby.build(gtfs=path)
    ends = [f"stop:{table.stop_id[stop]}" for stop in table.call_stop[[0, -1]]]
    for direction in ("depart_at", "arrive_by"):
        with suppress(leaveby.LeavebyError):
            journey = net.route(*ends, **{direction: at("08:30")})
            assert journey.departure <= journey.arrival
            journey.to_geojson()
