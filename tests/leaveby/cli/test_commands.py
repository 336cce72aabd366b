import json
import subprocess
import sys

import geopandas
import pandas as pd
import pytest

from leaveby.cli import main
from leaveby.demo import write_town
from tests.support.towns import demo

TRIP = ["--from={},{}".format(*demo().origin), "--to={},{}".format(*demo().destination)]
WHEN = f"{demo().depart_at:%Y-%m-%d %H:%M}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_town(tmp_path_factory.mktemp("town"))
    demo().network.save(folder / "town.leaveby")
    few = pd.read_csv(folder / "places.csv").sample(4, random_state=1)
    few.assign(id=["=1+1", "007", "@home", "-3"]).to_csv(folder / "few.csv", index=False)
    return folder


@pytest.fixture
def leaveby(folder, monkeypatch, capsys):
    """Run a command in the town's folder. Gives its exit status, output and error text."""
    monkeypatch.chdir(folder)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["leaveby", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_build_then_info(leaveby):
    status, said, steps = leaveby(
        "build", "--osm", "town.osm", "--gtfs", "gtfs.zip", "-o", "new.leaveby"
    )
    assert status == 0 and "Saved as new.leaveby" in said and "Reading streets" in steps
    assert "served from" in leaveby("info", "new.leaveby")[1]
    assert list(json.loads(leaveby("info", "new.leaveby", "--json")[1])["served"]) == ["gtfs"]


def test_a_failed_build_leaves_the_earlier_file_whole(leaveby, folder):
    before = [(folder / name).read_bytes() for name in ("town.leaveby", "gtfs.zip")]
    assert leaveby("build", "--gtfs", "town.osm", "-o", "town.leaveby")[0] == 2
    assert leaveby("build", "--gtfs", "gtfs.zip", "-o", "gtfs.zip")[0] == 2
    assert [(folder / name).read_bytes() for name in ("town.leaveby", "gtfs.zip")] == before


def test_route_as_text_json_and_map(leaveby, folder):
    journey = demo().network.route(demo().origin, demo().destination, depart_at=WHEN)
    command = "route", "town.leaveby", *TRIP, "--depart-at", WHEN
    assert leaveby(*command, "--map", "map.html") == (0, f"{journey}\n", "")
    assert "leaflet" in (folder / "map.html").read_text("utf-8")
    assert json.loads(leaveby(*command, "--json")[1])["arrival"] == journey.arrival.isoformat()
    assert "rail" not in leaveby(*command, "--vehicles", "bus", "--max-walk", "none")[1]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["absent.leaveby", *TRIP, "--depart-at", WHEN], 2, "No such file"),
        (["gtfs.zip", *TRIP, "--depart-at", WHEN], 2, "not a saved Leaveby network"),
        (["town.leaveby", *TRIP], 2, "neither"),
        (["town.leaveby", *TRIP, "--arrive-by", WHEN, "--reliability", "95"], 2, "0.95"),
        (["town.leaveby", "--from=-35,36", TRIP[1], "--depart-at", WHEN], 2, "swapped"),
        (["town.leaveby", *TRIP, "--depart-at", "1990-01-01 08:00"], 1, "nearest served date"),
    ],
)
def test_an_error_is_one_message_and_a_status(leaveby, arguments, status, message):
    found, said, error = leaveby("route", *arguments)
    assert (found, said, error.count("\n")) == (status, "", 1)
    assert message in error


def test_a_map_is_never_written_over_the_network(leaveby):
    status, _, error = leaveby(
        "route", "town.leaveby", *TRIP, "--depart-at", WHEN, "--map", "town.leaveby"
    )
    assert status == 2 and ".html" in error and leaveby("info", "town.leaveby")[0] == 0


def test_the_installed_command_prints_no_traceback(folder):
    command = [sys.executable, "-m", "leaveby", "info", "town.osm"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize("own_files", [[], ["."]])
def test_the_demo_answers_three_questions_by_transit_and_car(leaveby, own_files):
    status, said, _ = leaveby("demo", *own_files)
    rows = said.splitlines()[-3:]
    assert status == 0 and all(row.count("leave ") == 2 for row in rows)
    if not own_files:
        assert "synthetic" in said and len({row[38:66] for row in rows}) == 3


def test_the_demo_names_a_folder_without_city_files(leaveby, tmp_path):
    status, _, error = leaveby("demo", str(tmp_path))
    assert status == 2 and "no street file" in error


def test_alternatives_come_with_their_chances(leaveby):
    command = "alternatives", "town.leaveby", *TRIP, "--arrive-by", WHEN[:11] + "09:00"
    quick, direct = json.loads(leaveby(*command, "--json")[1])
    assert quick["rides"] > direct["rides"] and quick["probability"] < direct["probability"]
    assert leaveby(*command)[1].count("On time with probability") == 2


def test_profile(leaveby, folder):
    window = "--earliest", WHEN, "--latest", WHEN[:11] + "10:00"
    status, said, _ = leaveby(
        "profile", "town.leaveby", *TRIP, *window, "--plot", "profile.png", "--json"
    )
    assert status == 0 and len(json.loads(said)["steps"]) > 3
    assert (folder / "profile.png").read_bytes().startswith(b"\x89PNG")


COMMANDS = {
    "matrix": (["--origins", "few.csv", "--window", "5min", "--percentiles", "25,75"], 16),
    "isochrones": ([TRIP[0], "--cutoffs", "10min,20min", "--map", "areas.html"], 2),
    "accessibility": (
        [
            "--origins",
            "few.csv",
            "--destinations",
            "places.csv",
            "--opportunities",
            "jobs,population",
        ],
        8,
    ),
    "compare": (
        ["--from", "few.csv", TRIP[1], "--hours", "7-9", "--plot", "a.svg", "--map", "a.html"],
        12,
    ),
}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("ending", ["csv", "parquet", "geojson", "gpkg"])
def test_city_commands_write_each_format(leaveby, command, ending):
    arguments, rows = COMMANDS[command]
    status, _, error = leaveby(
        command, "town.leaveby", *arguments, "--depart-at", WHEN, "-o", f"out.{ending}"
    )
    assert status == 0, error
    table = {"csv": pd.read_csv, "parquet": pd.read_parquet}.get(ending, geopandas.read_file)(
        f"out.{ending}"
    )
    assert len(table) == rows
    assert ending in ("csv", "parquet") or table.geometry.notna().all()


def test_formulas_stay_text_in_csv_and_ids_stay_whole_in_parquet(leaveby):
    command = "matrix", "town.leaveby", "--origins", "few.csv", "--arrive-by", WHEN
    rows = leaveby(*command)[1].splitlines()[1:5]
    assert [row.split(",")[1] for row in rows] == ["'=1+1", "007", "'@home", "-3"]
    assert leaveby(*command, "--parts", "parts")[0] == 0
    assert set(pd.read_parquet("parts")["to_id"]) == {"=1+1", "007", "@home", "-3"}


@pytest.mark.parametrize(
    ("output", "message"),
    [("out.xlsx", "End it in"), ("few.csv", "one of the inputs"), ("no/out.csv", "no folder")],
)
def test_a_bad_output_is_refused_before_the_work(leaveby, output, message):
    status, _, error = leaveby(
        "matrix", "town.leaveby", "--origins", "few.csv", "--depart-at", WHEN, "-o", output
    )
    assert status == 2 and message in error
