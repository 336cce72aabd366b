"""Several extracts in one build, Overpass exports, and history files."""

import json
import re

import numpy as np
import pytest

from leaveby.demo import city_files
from planner.errors import InputError
from planner.report import Report
from tests.support.maps import import_map, street_map

NODES = {name: (200 * at, 0) for at, name in enumerate("ABCDEF")} | {"N": (400, 300)}
WAYS = {"A B C D E F": "highway=primary name='High Street, 100% @ ő'", "C N": "oneway=yes"}
TOWN = street_map(NODES | {"E": (800, 0, "barrier=bollard")}, WAYS, [])
RESTRICTED = street_map(
    NODES, ["A B C", "C D E F", "C N"], ["no_left_turn from A B C via C to C N"]
)


def assert_same(streets, expected):
    for column in ("edge_tail", "edge_access", "segment_cm", "point_lat", "restricted_edge"):
        assert np.array_equal(getattr(streets, column), getattr(expected, column))
    assert list(streets.names) == list(expected.names)


def written(folder, *texts):
    paths = [folder / f"part{at}.osm" for at in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def without(town, names, *, drops_references):
    text = town.xml()
    for node in map(town.node_id, names):
        text = re.sub(f'<node id="{node}".*\n', "", text)
        text = text.replace(f'<nd ref="{node}"/>', "") if drops_references else text
    return text


@pytest.mark.parametrize("town", [TOWN, RESTRICTED])
@pytest.mark.parametrize("drops_references", [False, True])
@pytest.mark.parametrize("lacking", [("", ""), ("EF", "ABN"), ("ABN", "DEF"), ("", "AF")])
def test_extracts_give_the_whole_map(town, lacking, drops_references, tmp_path):
    texts = [without(town, names, drops_references=drops_references) for names in lacking]
    report = Report(strict=True)
    assert_same(import_map(written(tmp_path, *texts), report), town.streets(tmp_path))
    assert not report.findings


def test_new_objects_of_two_editors_stay_apart(tmp_path):
    towns = (street_map({"A": (0, y), "B": (x, y)}, ["A B"]) for x, y in ((100, 0), (300, 900)))
    paths = written(tmp_path, *(re.sub('(id|ref)="', r'\1="-', town.xml()) for town in towns))
    assert sorted(import_map(paths).segment_cm) == pytest.approx([10_000, 30_000], abs=9)
    assert city_files(tmp_path) == (paths, [])


def test_the_extract_that_is_damaged_is_named(tmp_path):
    with pytest.raises(InputError, match=r"^\S*part1.osm: damaged"):
        import_map(written(tmp_path, TOWN.xml(), TOWN.xml()[:-40]))


@pytest.mark.parametrize("town", [TOWN, RESTRICTED])
def test_xml_with_inline_geometry(town, tmp_path):
    text = re.sub("<node [^>]*></node>\n", "", town.xml())
    for name in town.nodes:
        start = f'<nd ref="{town.node_id(name)}"'
        text = text.replace(start, '{} lat="{}" lon="{}"'.format(start, *town[name]))
    assert_same(import_map(written(tmp_path, text)), town.streets(tmp_path))


@pytest.mark.parametrize("has_ids", [True, False])
def test_json_with_inline_geometry(has_ids, tmp_path):
    ways = [
        {"type": "way", "id": at, "tags": {"highway": "residential"}}
        | {"geometry": [dict(zip(("lat", "lon"), TOWN[name], strict=True)) for name in way]}
        | ({"nodes": [TOWN.node_id(name) for name in way]} if has_ids else {})
        for at, way in enumerate(["ABCD", "CN"], 1)
    ]
    streets = import_map(written(tmp_path, json.dumps({"elements": ways})))
    assert sorted(streets.segment_cm) == pytest.approx([20_000, 30_000, 40_000], abs=9)
    assert len(streets.node_id) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            TOWN.xml().replace("</osm>", "<remark>runtime error: out of memory</remark></osm>"),
            "out of memory",
        ),
        ('{"elements": [], "remark": "runtime error: timed out"}', "cut short.*timed out"),
        ('{"type": "FeatureCollection"}', "no list of OpenStreetMap elements"),
        ('{"elements": [{"type": "way"}]}', "incomplete"),
        *(
            (
                f'<osm><{kind} id="9" version="1"/><{kind} version="2" id="9"/></osm>',
                "history",
            )
            for kind in ("node", "way", "relation")
        ),
    ],
    ids=range(7),
)
def test_what_is_not_one_whole_map_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        import_map(written(tmp_path, text))
