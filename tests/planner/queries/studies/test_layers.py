"""Stops, lines, snapped places and grids."""

import math

import geopandas
import pandas as pd
import pytest
import shapely

import leaveby
from leaveby.cli import app
from tests.support.feeds import feed_tables, network
from tests.support.towns import demo


def test_stops_and_lines_of_two_feeds():
    first = feed_tables(
        """
        red/1  A 08:00  B 08:10  C 08:20
        red/2  A 09:00  B 09:10  C 09:20
        red/3  A 10:00  C 10:10  B 10:20
        """,
        stops="stop_id,location_type,parent_station\nS,1,\nA,,S",
        routes="route_id,route_type\nidle,3",
    )
    net = network(first, feed_tables("blue A 08:00 X 08:10"))
    stops = net.stops().set_index("id")
    assert stops["routes"].to_dict() == {
        **dict.fromkeys(["feed:A", "B", "C", "S"], "red"),
        **dict.fromkeys(["feed-2:A", "X"], "blue"),
    }
    assert (stops.at["feed:A", "station_id"], stops.at["S", "kind"]) == ("S", "station")
    assert stops.geometry["B"] == shapely.Point(13, 52.1)
    lines = net.lines().set_index("route_id").geometry
    assert [[y for _, y in way.coords] for way in lines["red"].geoms] in (
        [[52, 52.1, 52.2], [52, 52.2, 52.1]],
        [[52, 52.2, 52.1], [52, 52.1, 52.2]],
    )
    assert lines["idle"] is None
    with pytest.raises(leaveby.InputError, match="no streets"):
        net.snap("B")


@pytest.mark.parametrize("mode", ["walk", "bike", "car"])
def test_a_journey_passes_where_its_place_snaps(mode):
    net, home, work, depart_at, _ = demo()
    places = pd.DataFrame([("home", *home), ("sea", 0.5, 0.5)], columns=["id", "lat", "lon"])
    snapped = net.snap(places, mode=mode)
    ways = net.route(home, work, depart_at=depart_at, mode=mode).to_frame().geometry
    assert ways.union_all().distance(snapped.geometry[0]) < 1e-7
    assert snapped["distance"][0] == net.snap(home, mode=mode)["distance"][0] < 200
    assert snapped.geometry[1] is None
    assert math.isnan(snapped["distance"][1])


def test_a_grid_covers_the_network_with_equal_squares():
    net = demo().network
    cells = net.grid(1000)
    assert cells.union_all().contains(shapely.box(*net.bounds))
    assert cells.to_crs(6933).area.tolist() == pytest.approx([1e6] * len(cells), rel=1e-4)
    assert shapely.contains_xy(cells.geometry, cells["lon"], cells["lat"]).all()
    assert len(net.grid(1e5)) == 1


@pytest.mark.parametrize("size", [0, -5, math.nan, math.inf, "big", True, 0.001, 1e-320])
def test_a_bad_or_tiny_size_is_refused(size):
    with pytest.raises(leaveby.InputError, match="size"):
        demo().network.grid(size)


def test_the_commands_write_what_the_calls_give(tmp_path):
    net, saved, output = demo().network, str(tmp_path / "net"), str(tmp_path / "out.geojson")
    net.save(saved)
    for expected, name, *flags in [
        (net.stops(), "stops"),
        (net.lines(), "lines"),
        (net.snap("Market", mode="car"), "snap", "--places", "Market", "--mode", "car"),
        (net.grid(2000), "grid", "--size", "2000"),
    ]:
        app([name, saved, *flags, "-o", output], standalone_mode=False)
        written = geopandas.read_file(output)
        assert set(written) == set(expected)
        assert written.geom_equals_exact(expected.geometry, 1e-6).all()
