"""Code pages on the way into the commands, and on the way out."""

import io
import sys

import pytest

import leaveby
from leaveby.cli import main
from tests.support.delays import days_before, stop_visits
from tests.support.feeds import DAY, as_csv, feed_tables, north, write_feed

# A guess would read these as Western, with õ for ő.
TABLES = feed_tables("hétfő Győr 08:00 Kőbánya 08:10")
pytestmark = pytest.mark.filterwarnings("error::planner.errors.LeavebyWarning")


def saved(path, tables, encoding):
    return write_feed(path, {name: as_csv(rows).encode(encoding) for name, rows in tables.items()})


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command whose output goes to a pipe in cp1252. Gives the bytes."""
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "feed.zip", TABLES, "cp1250")

    def run_command(line, *more):
        pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        monkeypatch.setattr(sys, "stdout", pipe)
        monkeypatch.setattr(sys, "argv", ["leaveby", *line.split(), *more])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0
        return pipe.buffer.getvalue()

    run_command("build --gtfs feed.zip --encoding cp1250 --strict -o net")
    return run_command


@pytest.mark.parametrize("when", [f"--depart-at={DAY} 07:55", f"--arrive-by={DAY} 08:15"])
@pytest.mark.parametrize("command", ["matrix --pairs pairs.csv", "accessibility --opportunities n"])
def test_ids_reach_a_pipe_whole(run, tmp_path, command, when):
    lat, lon = north(0)
    (tmp_path / "places.csv").write_bytes(f"id,lat,lon,n\nGyőr,{lat},{lon},1\n".encode("cp1250"))
    (tmp_path / "pairs.csv").write_bytes("from_id,to_id\nGyőr,Győr\n".encode("cp1250"))
    said = run(f"{command} net --origins places.csv --encoding cp1250", when)
    assert said.decode().splitlines()[1].startswith("Győr,")


def test_letters_that_a_pipe_lacks_are_escaped_in_text(run):
    assert rb"Gy\u0151r" in run("route net --from Győr --to Kőbánya", f"--depart-at={DAY} 07:55")


def test_observations_take_an_encoding(run):
    visits = stop_visits(TABLES, days_before(3), lambda *_: 60)
    visits.to_csv("visits.csv", index=False, encoding="cp1250")
    run("learn net --stop-visits visits.csv --encoding cp1250 --strict -o model")
    assert len(leaveby.Uncertainty.load("model").days) == 3


def test_a_feed_to_edit_takes_an_encoding(tmp_path):
    feed = leaveby.read_feed(saved(tmp_path / "feed", TABLES, "cp1250"), encoding="cp1250")
    assert list(feed.stops["stop_name"]) == ["Győr", "Kőbánya"]


def test_the_files_of_a_feed_share_one_guess(tmp_path):
    # Alone, stop_times.txt would be read as Western, and its id would match no stop.
    names = [{"stop_id": "Vě", "stop_name": "Křižíkova"}, {"stop_id": "B", "stop_name": "Náměstí"}]
    path = saved(tmp_path / "feed", feed_tables("t Vě 08:00 B 08:10", stops=names), "cp1250")
    with pytest.warns(leaveby.LeavebyWarning, match="guessed to be cp1250") as caught:
        net = leaveby.build(gtfs=path)
    assert len(caught) == 1
    assert {each.what: each.count for each in net.report} == {"files in cp1250, not UTF-8": 2}
