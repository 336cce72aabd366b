"""However a feed is packed, encoded or held, it gives the same timetable."""

import zipfile

import gtfs_kit
import pandas as pd
import pytest

from importers.gtfs import import_feeds, read_feed
from planner.errors import InputError, LeavebyWarning
from planner.graph.columns import check
from planner.report import Report
from tests.support.feeds import as_csv, feed_tables, write_feed
from tests.support.imports import assert_same_timetable, imported
from tests.support.random_feeds import random_feed

TABLES = feed_tables(
    "1/001  NA 6:40  null -  001 07:00-07:01  1 25:10\n1/1  1 08:00  NA 08:30",
    stops="""stop_id,stop_name,location_type,parent_station
             NA,"São João, Praça d’Água",0,S
             S,Gare,1,
             E,,2,S""",
    trips="trip_id,shape_id\n1,s",
    shapes="shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,52.3,13,1\ns,52.0,13,2",
    frequencies="trip_id,start_time,end_time,headway_secs\n1,08:00:00,22:00:00,36000",
    calendar_dates="service_id,date,exception_type\ndaily,20240501,2",
    transfers="from_stop_id,to_stop_id,transfer_type,from_trip_id\n1,1,3,001",
    pathways="from_stop_id,to_stop_id,pathway_mode,is_bidirectional,length\nE,NA,2,1,12.125",
)


@pytest.fixture(scope="module")
def clean():
    return imported(TABLES, strict=True)[0]


def with_header(table, change):
    header, body = as_csv(table).split("\n", 1)
    return f"{change(header)}\n{body}"


def with_values(table, change):
    return [{column: change(str(value)) for column, value in row.items()} for row in table]


def comma_decimals(value):
    return value.replace(".", ",") if value[:1].isdigit() else value


SPELLINGS = {
    "bom": lambda t: as_csv(t).encode("utf-8-sig"),
    "utf-16": lambda t: as_csv(t, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: as_csv(t).encode("utf-16-be"),
    "cp1252": lambda t: as_csv(t).encode("cp1252"),
    "crlf": lambda t: as_csv(t).replace("\n", "\r\n"),
    "cr": lambda t: as_csv(t).replace("\n", "\r"),
    "padded capitals": lambda t: with_header(t, lambda h: h.upper().replace(",", " , ")),
    "padded values": lambda t: as_csv(with_values(t, lambda value: f" {value}\t")),
    "padded quotes": lambda t: as_csv(t).replace(',"', ', "'),
    "blank rows": lambda t: "\n" + as_csv(t).replace("\n", "\n\n,,\n"),
    "columns reversed": lambda t: as_csv([dict(reversed(row.items())) for row in t]),
    "spreadsheet": lambda t: "sep=;\n" + as_csv(with_values(t, comma_decimals), ";"),
    "title": lambda t: "Exported on Monday, at noon\n" + as_csv(t),
    "short rows": lambda t: "\n".join(line.rstrip(",") for line in as_csv(t).splitlines()),
    "trailing commas": lambda t: as_csv(t).replace("\n", ",\n").replace(",\n", "\n", 1),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(clean, spelling):
    files = {name: SPELLINGS[spelling](table) for name, table in TABLES.items()}
    files = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    assert_same_timetable(imported(files)[0], clean)


def test_ids_are_text_and_accents_are_intact(clean):
    assert list(clean.stop_id) == ["NA", "null", "001", "1", "S", "E"]
    assert list(clean.trip_id) == ["001", "1"]
    assert clean.stop_name[0] == "São João, Praça d’Água"


@pytest.mark.parametrize("folder", ["", "city/", "a/b/", "city\\", "../../", "/root/"])
def test_any_one_folder_in_a_zip_and_nothing_is_written(clean, tmp_path, folder):
    path = tmp_path / "a" / "b" / "city.zip"
    path.parent.mkdir(parents=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, table in TABLES.items():
            archive.writestr(f"{folder}{name.upper()}.txt", as_csv(table))
            archive.writestr(f"__MACOSX/{folder}._{name}.txt", b"\0\5\26\7")
    assert_same_timetable(imported(path, strict=True)[0], clean)
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]


def test_a_folder_around_the_feed(clean, tmp_path):
    write_feed(tmp_path / "inner", TABLES)
    assert_same_timetable(imported(tmp_path)[0], clean)
    write_feed(tmp_path / "other", TABLES)
    with pytest.raises(InputError, match="holds inner, other"):
        imported(tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no GTFS feed at"), (b"", "not a zip"), (b"<html>", "not a zip")],
)
def test_not_a_feed(tmp_path, content, message):
    if content is not None:
        (tmp_path / "feed.zip").write_bytes(content)
    with pytest.raises(InputError, match=message):
        imported(tmp_path / "feed.zip")


@pytest.mark.parametrize("name", ["agency", "stops", "routes", "trips", "stop_times"])
def test_a_missing_file_is_named(name):
    with pytest.raises(InputError, match=f"{name}.txt"):
        imported({other: table for other, table in TABLES.items() if other != name})


def test_a_missing_column_is_named():
    with pytest.raises(InputError, match=r"stops\.txt has no column stop_lat.*stop_id, lat"):
        imported({**TABLES, "stops": "stop_id,lat,stop_lon\nA,1,2"})


def test_a_feed_survives_copying_and_writing(clean, tmp_path):
    feed = read_feed(write_feed(tmp_path / "city.zip", TABLES))
    assert isinstance(feed, gtfs_kit.Feed)
    for name in ("again.zip", "again"):
        feed.to_file(tmp_path / name)
    for source in (feed, feed.copy(), tmp_path / "again.zip", tmp_path / "again"):
        assert_same_timetable(imported(source, strict=True)[0], clean)
    assert list(imported(feed)[0].feed_name) == ["city"]


def test_an_edited_feed_builds_and_is_not_changed(tmp_path):
    feed = read_feed(write_feed(tmp_path / "city", TABLES))
    feed.trips = feed.trips[feed.trips.trip_id != "1"]
    feed.stops.loc[0, "stop_name"] = " Renamed "
    before = feed.copy()
    timetable, report = imported(feed)
    assert (list(timetable.trip_id), timetable.stop_name[0]) == (["001"], "Renamed")
    assert "city.stop_times, row 5" in repr(report)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(feed, name), getattr(before, name))


def test_read_feed_warns_of_what_it_could_not_read(tmp_path):
    tables = feed_tables("t A 08:00 B 08:10", stops="stop_id,stop_lat\nA,north")
    with pytest.warns(LeavebyWarning, match="line 2: stop_lat 'north'"):
        read_feed(write_feed(tmp_path, tables))


def test_a_feed_from_the_reader_of_gtfs_kit(tmp_path):
    path = write_feed(tmp_path / "random.zip", random_feed(1))
    assert_same_timetable(imported(gtfs_kit.read_feed(path), strict=True)[0], imported(path)[0])


def test_several_feeds_get_unique_names_and_their_own_ids(clean, tmp_path):
    path = write_feed(tmp_path / "city.zip", TABLES)
    both = import_feeds([path, path], Report())
    check(both)
    assert list(both.feed_name) == ["city", "city-2"]
    assert both.call_stop.tolist() == [*clean.call_stop, *(clean.call_stop + len(clean.stop_id))]
    assert both.trip_shape.tolist() == [-1, 0, -1, 1]


def test_every_real_feed_builds(real_data):
    paths = sorted(real_data.glob("*/*.zip"))
    assert paths
    for path in paths:
        timetable, report = imported(path)
        assert len(timetable.trip_id)
        assert not [each for each in report if each.action == "dropped" and each.count > 10]
