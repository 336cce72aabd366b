"""Who gains and who loses, from Python and from the command line."""

import json

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import leaveby
from leaveby.cli import app
from tests.support.feeds import at, timetable

pytestmark = pytest.mark.filterwarnings("ignore:1 of the places")

PLAN = """
remove_routes = ["b"]

[[add_lines]]
name = "<b>{{X}}"
stops = ["A", "D"]
run_times = ["10min"]
headway = "1h"
hours = [08:00:00, 09:00:00]
"""


@pytest.fixture
def study(tmp_path):
    net = timetable("a A 08:00 D 08:40\nb B 08:00 D 08:20\nc C 08:00 D 08:25\ne E 15:00 D 15:10")
    places = net.stops().set_index("id").drop(columns="name")
    places = places.assign(lat=places.geometry.y, lon=places.geometry.x)[["lat", "lon"]]
    homes = places.loc[list("ABCE")].assign(population=[300, 100, 50, 50]).reset_index()
    (tmp_path / "plan.toml").write_text(PLAN, "utf-8-sig")
    changed = net.with_scenario(**leaveby.read_scenario(tmp_path / "plan.toml"))
    return net, changed, homes, places.loc[["D"]].assign(jobs=70).reset_index()


@pytest.mark.parametrize(
    ("time", "before", "after"),
    [
        ({"depart_at": at("08:00")}, [40, 20, 25], [10, 60, 25]),
        ({"arrive_by": at("08:45")}, [45, 45, 45], [45, 60, 45]),
    ],
)
def test_a_lost_connection_counts_as_the_longest_trip(study, time, before, after):
    net, *others = study
    table = net.impact(*others, max_duration="1h", **time).table
    assert (list(table.before[:3]), list(table.after[:3])) == (before, after)
    assert list(table.outcome[1:]) == ["loses", "same", "unknown"]


def test_means_are_weighted_by_population(study):
    net, *others = study
    found = net.impact(*others, opportunities="jobs", cutoff="30min", depart_at=at("08:00"))
    summary = found.summary()
    assert summary.population.to_dict() == {
        "gains": 300,
        "same": 100,
        "loses": 100,
        "everyone": 500,
    }
    assert list(summary.gain) == pytest.approx([70, 0, -70, 70 * (300 - 100) / 500])
    assert dict(zip(found.lines.name, found.lines.change, strict=True))["b"] == "removed"
    page = found.explore().get_root().render()
    assert "<b>{{X}}" not in page and "jobs within 30 min" in page
    assert len(found.plot().collections[0].get_offsets()) == 4
    plt.close("all")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"population": "people"}, "origins have no column 'people'"),
        ({"cutoff": "10min"}, "Name their column"),
        ({"window": "5min", "percentile": [25, 50]}, "one percentile"),
    ],
)
def test_bad_questions_are_refused(study, arguments, cause):
    with pytest.raises(leaveby.InputError, match=cause):
        study[0].impact(*study[1:], depart_at=at("08:00"), **arguments)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"remove_rutes = ['b']", "unknown key 'remove_rutes'"),
        (b"headways: 5", "as TOML or JSON.*line 1"),
        (b'{"headways": {"a": "5min", "a": "9min"}}', "'a' twice"),
        (b"remove_routes = ['\xe9']", "Save it as UTF-8"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, cause):
    (tmp_path / "plan").write_bytes(content)
    with pytest.raises(leaveby.InputError, match=cause):
        leaveby.read_scenario(tmp_path / "plan")


@pytest.mark.parametrize(("key", "file"), [("stops", "new.csv.gz"), ("Stations", "new.csv")])
def test_a_file_of_stops_is_found_beside_its_scenario(study, tmp_path, key, file):
    stops = pd.DataFrame({"id": [1, 2], "name": ["P", "Q"], "lat": [52.01, 52.02], "lon": 13.0})
    stops.to_csv(tmp_path / file, index=False)
    (tmp_path / "plan").write_text(PLAN.replace('stops = ["A", "D"]', f'{key} = "{file}"'), "utf-8")
    changed = study[0].with_scenario(**leaveby.read_scenario(tmp_path / "plan"))
    assert changed.route("P", "Q", depart_at=at("07:59")).rides == 1


def test_the_commands_read_a_scenario(study, tmp_path, monkeypatch, capsys):
    net, changed, homes, work = study
    monkeypatch.chdir(tmp_path)
    net.save("net")
    homes.to_csv("homes.csv", index=False)
    work.to_csv("work.csv", index=False)

    def run(line):
        app([*line.split(), "--depart-at", "2024-05-15 08:00"], standalone_mode=False)
        return capsys.readouterr().out

    journey = json.loads(run("route net --scenario plan.toml --from A --to D --json"))
    assert "08:10" in journey["arrival"]
    said = run(
        "impact net --scenario plan.toml --origins homes.csv --destinations work.csv -o o.csv"
    )
    assert "everyone" in said
    assert list(pd.read_csv("o.csv").outcome) == ["gains", "loses", "same", "unknown"]
    app(["scenario", "net", "--scenario", "plan.toml", "-o", "new"], standalone_mode=False)
    assert leaveby.load("new").scenario == changed.scenario


def test_sampled_delays_make_no_gains_where_nothing_changed():
    net = timetable(
        "gone X 07:00 Y 07:10\n"
        + "\n".join(
            f"a/a{m} A 08:{m} B 08:{m + 5}\nb/b{m} B 08:{m + 7} C 08:{m + 9}"
            for m in (10, 20, 30, 40)
        )
    )
    line = {"stops": ["X", "Y"], "speed": 30, "headway": "9min"}
    changed = net.with_scenario(remove_routes="gone", add_lines=line)
    places = net.stops().query("name in ['A', 'B', 'C']")
    for time in ({"depart_at": at("08:00")}, {"arrive_by": at("09:00")}):
        for reliability in (0.5, 0.7, 0.9):
            found = net.impact(changed, places, population=None, reliability=reliability, **time)
            assert list(found.table.gain) == [0, 0, 0]
