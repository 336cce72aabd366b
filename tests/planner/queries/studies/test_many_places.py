import distributed
import geopandas
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal
from typer.testing import CliRunner

import leaveby
from leaveby.cli import app
from planner.queries.matrices import matrix
from planner.queries.studies import itineraries, many_isochrones
from tests.support.towns import demo, places

DIRECTIONS = ("depart_at", "arrive_by")


@pytest.fixture(scope="module")
def table():
    return places([demo().origin, demo().destination, (36.01, -35.0)])


def plain(frame):
    """Values alone, since a column of blanks has no type of its own."""
    frame = pd.DataFrame(frame.to_wkb()).reset_index(drop=True)
    frame = frame.assign(**{name: frame[name].map(list) for name in ("stops", "notes")})
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("options", [{}, {"reliability": 0.9}])
def test_itineraries_are_the_frames_of_the_journeys_in_order(table, direction, options):
    net, ask = demo().network, {direction: demo().depart_at, **options}
    pairs, where = [(1, 0), (0, 2), (0, 0), (2, 1)], table[["lat", "lon"]].to_numpy()
    found = net.itineraries(table, pairs=[(f"p{a}", f"p{b}") for a, b in pairs], **ask)
    frames = [
        net.route(where[a], where[b], **ask).to_frame().assign(from_id=f"p{a}", to_id=f"p{b}")
        for a, b in pairs
        if a != b
    ]
    assert list(found.columns) == ["from_id", "to_id", *frames[0].columns[:-2]]
    assert found.crs == frames[0].crs
    assert plain(found) == plain(pd.concat(frames))


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_streamed_itineraries_hold_the_same_rows(tmp_path, table, direction, monkeypatch):
    monkeypatch.setattr(itineraries, "_PAIRS_PER_PIECE", 1)
    net, ask = demo().network, {direction: demo().depart_at}
    streamed = geopandas.read_parquet(net.write_itineraries(tmp_path / "legs", table, **ask))
    assert streamed.crs == "EPSG:4326"
    streamed = streamed.sort_values(["from_id", "to_id"], kind="stable")
    assert plain(streamed) == plain(net.itineraries(table, **ask))


def test_pairs_without_a_journey_have_no_rows_but_all_columns(tmp_path, table):
    net, ask = demo().network, {"depart_at": demo().depart_at, "max_duration": "1min"}
    columns = list(net.itineraries(table, depart_at=demo().depart_at).columns)
    streamed = geopandas.read_parquet(net.write_itineraries(tmp_path / "legs", table, **ask))
    for found in (net.itineraries(table, **ask), streamed):
        assert found.empty and list(found.columns) == columns


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_isochrones_of_many_places_are_those_of_each(tmp_path, direction):
    net, ask = demo().network, {direction: demo().depart_at, "cutoffs": ["5min", "20min"]}
    points = [demo().origin, (0, 0), demo().destination]
    with pytest.warns(leaveby.LeavebyWarning, match="1 of the places"):
        found, listed = net.isochrones(places(points), **ask), net.isochrones(points, **ask)
        file = net.write_isochrones(tmp_path / "areas", places(points), **ask)
    assert found["id"].tolist() == ["p0", "p0", "p1", "p1", "p2", "p2"]
    assert found.geometry[2:4].isna().all() and listed["id"].tolist() == [0, 0, 1, 1, 2, 2]
    assert_geodataframe_equal(geopandas.read_parquet(file), found)
    for at in (0, 2):
        own = found[2 * at : 2 * at + 2].drop(columns="id").reset_index(drop=True)
        assert_geodataframe_equal(own, net.isochrones(points[at], **ask))


def test_a_cluster_gives_the_same_tables(table):
    net, ask = demo().network, {"depart_at": demo().depart_at}
    local = {"processes": False, "n_workers": 1, "dashboard_address": None, "protocol": "inproc"}
    with distributed.Client(**local) as client:
        for query, more in (
            (net.itineraries, {}),
            (net.matrix, {"breakdown": True}),
            (net.isochrones, {"cutoffs": "10min"}),
        ):
            remote = query(table, cluster=client, **ask, **more)
            pd.testing.assert_frame_equal(remote, query(table, threads=1, **ask, **more))


def test_tables_too_large_for_memory_are_refused(table, monkeypatch):
    monkeypatch.setattr(matrix, "memory_bytes", lambda: 1000)
    monkeypatch.setattr(itineraries, "_UNCHECKED_PAIRS", 0)
    monkeypatch.setattr(many_isochrones, "_UNCHECKED_PLACES", 0)
    with pytest.raises(leaveby.InputError, match="write_itineraries"):
        demo().network.itineraries(table, depart_at=demo().depart_at)
    with pytest.raises(leaveby.InputError, match="write_isochrones"):
        demo().network.isochrones(table, "5min", depart_at=demo().depart_at)


@pytest.mark.parametrize("ending", ["csv", "parquet", "gpkg"])
def test_commands(tmp_path, table, ending):
    demo().network.save(tmp_path / "town")
    table.to_csv(tmp_path / "places.csv", index=False)
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet, "gpkg": geopandas.read_file}[ending]
    for command, *flags, column in (
        ("itineraries", "--origins", "fare"),
        ("matrix", "--breakdown", "--origins", "ride_time"),
        ("isochrones", "--cutoffs", "5min", "--places", "id"),
    ):
        output = tmp_path / f"{command}.{ending}"
        words = [command, tmp_path / "town", *flags, tmp_path / "places.csv", "-o", output]
        done = CliRunner().invoke(app, [*map(str, words), "--depart-at", str(demo().depart_at)])
        assert done.exit_code == 0, done.exception
        assert column in read(output) and len(read(output)) >= 3
