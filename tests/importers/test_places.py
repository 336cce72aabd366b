"""Tables of places, in every form."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from importers.places import read_places
from planner.errors import InputError

PLACES = pd.DataFrame(
    {"id": ["001", "NA"], "lat": [52.5, 52.125], "lon": [13.25, 13.5], "jobs": [10, 2000]}
)
POINTS = geopandas.GeoDataFrame(
    PLACES[["id", "jobs"]], geometry=shapely.points(PLACES.lon, PLACES.lat), crs=4326
)


def assert_places(source):
    pd.testing.assert_frame_equal(read_places(source), PLACES, check_dtype=False, atol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon,jobs\n001,52.5,13.25,10\nNA,52.125,13.5,2000",
        "Zones\n\nJobs;LNG;Latitude;ID\n10;13,25;52,5;001\n;;;\n2 000;13,5;52,125; NA\n",
    ],
)
def test_text(tmp_path, text):
    (tmp_path / "places.csv").write_text(text, "utf-8")
    assert_places(tmp_path / "places.csv")


@pytest.mark.parametrize("crs", [4326, 25833])
def test_frames_and_geographic_files(tmp_path, crs):
    frame = POINTS.to_crs(crs)
    PLACES.to_parquet(tmp_path / "plain.parquet")
    frame.to_parquet(tmp_path / "geo.parquet")
    frame.to_file(tmp_path / "places.gpkg")
    frame.to_file(tmp_path / "places.geojson")
    for source in (frame, frame.set_index("id"), PLACES.set_index("id"), *tmp_path.iterdir()):
        assert_places(source)


def test_geojson_with_feature_ids_in_another_encoding(tmp_path):
    (tmp_path / "places.geojson").write_text(POINTS.set_index("id").to_json(), encoding="utf-16")
    assert_places(tmp_path / "places.geojson")


def test_a_frame_keeps_its_ids_and_names_and_is_not_changed():
    frame = pd.DataFrame({"ID": [7, 3], "Lat": [1, 2], "Lon": ["3", "4"], "Jobs": ["5", "n"]})
    frame.index = [5, 5]
    before = frame.copy()
    places = read_places(frame)
    assert (places.id.tolist(), places.Jobs.tolist()) == ([7, 3], ["5", "n"])
    assert "row 2: jobs 'n' is not a number" in places.attrs["not_numeric"]["Jobs"]
    pd.testing.assert_frame_equal(frame, before)


def test_a_shape_is_placed_inside_itself():
    square = shapely.box(13, 52, 13.2, 52.2)
    ring = square.difference(shapely.box(13.05, 52.05, 13.15, 52.15))
    places = read_places(geopandas.GeoSeries([square, ring, None, shapely.Point()], crs=4326))
    assert places.id.tolist() == [0, 1, 2, 3]
    assert (places.lat[0], places.lon[0]) == pytest.approx((52.1, 13.1))
    assert ring.contains(shapely.Point(places.lon[1], places.lat[1]))
    assert places.lat[2:].isna().all()


def test_a_blank_position_is_no_error():
    places = read_places(PLACES.assign(lat=[None, 52.0]))
    assert np.isnan([places.lat[0], places.lon[0]]).all()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (PLACES.assign(id="a"), "origins table, row 2: id 'a' is also on row 1"),
        (PLACES.assign(id=["a", None]), "row 2: id '' is blank"),
        (PLACES.drop(columns="lon"), "no column lon"),
        (PLACES.drop(columns="id"), "no column id"),
        (PLACES.assign(lat=139.7), "swapped"),
        (PLACES.assign(lat=5_800_000), "Give degrees"),
        (PLACES.assign(lat="north"), "lat 'north' is not a number"),
        (PLACES[:0], "has no rows"),
        (POINTS.set_crs(None, allow_override=True), "has no CRS"),
        ("nowhere.gpkg", "does not exist"),
        (42, "path or a DataFrame"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        read_places(source, what="origins")


@pytest.mark.parametrize("name", ["places.geojson", "places.gpkg"])
@pytest.mark.parametrize("content", ["", "[1]", json.dumps({"features": [{"geometry": 1}]})])
def test_damaged_geographic_files(tmp_path, name, content):
    (tmp_path / name).write_text(content, "utf-8")
    with pytest.raises(InputError, match=name):
        read_places(tmp_path / name)
