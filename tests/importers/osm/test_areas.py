"""Squares, pavements and piers that are mapped as areas."""

import math
import random

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path

import leaveby
from planner.graph.streets.streets import AREA
from tests.support.feeds import at
from tests.support.maps import import_map, position, street_map

SQUARE = {"P": (-50, 100), "W": (0, 100), "a": (0, 200), "b": (200, 200), "E": (200, 100)}
SQUARE |= {"c": (200, 0), "d": (0, 0), "Q": (250, 100)}
HOLE = {"h": (80, 50), "i": (80, 150), "j": (120, 150), "k": (120, 50)}
UNTAGGED = "amenity=none"


def metres(osm, a, b):
    net = leaveby.build(osm=osm)
    there = net.route(a, b, mode="walk", depart_at=at("12:00"))
    back = net.route(b, a, mode="walk", arrive_by=at("12:00"))
    assert there.duration == back.duration
    return sum(leg.distance for leg in there.legs)


def with_relation(town, folder, **roles):
    members = "".join(
        f'<member type="way" ref="{town.way_id(way)}" role="{role}"/>'
        for role, ways in roles.items()
        for way in ways
    )
    tags = '<tag k="type" v="multipolygon"/><tag k="highway" v="pedestrian"/>'
    path = town.write(folder)
    relation = f'<relation id="1">{members}{tags}</relation></osm>'
    path.write_text(town.xml().replace("</osm>", relation))
    return path


@pytest.mark.parametrize(
    ("tags", "length"),
    [
        ("highway=pedestrian area=yes", 300),
        ("highway=footway area=yes", 300),
        (f"man_made=pier {UNTAGGED}", 300),
        (f"railway=platform {UNTAGGED}", 300),
        ("highway=pedestrian", 500),
    ],
)
def test_an_area_is_crossed_and_a_loop_is_not(tags, length, tmp_path):
    town = street_map(SQUARE, {"P W": "", "E Q": "", "W a b E c d W": tags})
    assert metres(town.write(tmp_path), town["P"], town["Q"]) == pytest.approx(length, abs=1)


def test_a_multipolygon_is_crossed_round_its_holes(tmp_path):
    rings = dict.fromkeys(["W a b", "d c E b", "d W", "h i j k h"], UNTAGGED)
    town = street_map(SQUARE | HOLE, {"P W": "", "E Q": "", **rings})
    osm = with_relation(town, tmp_path, outer=list(rings)[:3], inner=["h i j k h"])
    length = 140 + 2 * math.hypot(80, 50)
    assert metres(osm, town["P"], town["Q"]) == pytest.approx(length, abs=1)


def test_a_wall_across_a_square_is_not_crossed(tmp_path):
    ways = {"P W": "", "E Q": "", "W a b E c d W": "highway=pedestrian area=yes"}
    town = street_map(SQUARE | HOLE, ways | {"h i": f"barrier=wall {UNTAGGED}"})
    assert metres(town.write(tmp_path), town["P"], town["Q"]) > 320


def test_an_outline_that_does_not_close_is_counted(tmp_path):
    town = street_map(SQUARE, {"P W": "", "W a b": UNTAGGED})
    net = leaveby.build(osm=with_relation(town, tmp_path, outer=["W a b"]))
    assert "1 areas whose outline is not closed" in str(net.report)


def star(corners, seed):
    chance = random.Random(seed)
    angles = np.linspace(0, 2 * math.pi, corners, endpoint=False)
    radii = [chance.uniform(60, 200) for _ in angles]
    return {
        f"n{n}": (r * math.cos(angle), r * math.sin(angle))
        for n, (angle, r) in enumerate(zip(angles, radii, strict=True))
    }


@pytest.mark.parametrize("seed", range(4))
def test_a_walk_is_nearly_the_shortest_inside_the_polygon(seed, tmp_path):
    nodes = star(24, seed)
    points, names = np.array(list(nodes.values())), list(nodes)
    polygon = shapely.Polygon(points).buffer(1e-6)
    lines = shapely.linestrings([[[a, b] for b in points] for a in points])
    shortest = shortest_path(shapely.length(lines) * shapely.covers(polygon, lines))[0, 11]
    nodes |= {"P": tuple(3 * points[0]), "Q": tuple(3 * points[11])}
    ways = {" ".join([*names, "n0"]): "highway=pedestrian area=yes", "P n0": "", "Q n11": ""}
    osm = street_map(nodes, ways).write(tmp_path)
    walked = metres(osm, position(*points[0]), position(*points[11]))
    assert shortest - 1 < walked < 1.06 * shortest


def test_lines_across_grow_with_the_corners_and_not_with_their_square(tmp_path):
    nodes = star(1500, 0)
    ways = {" ".join([*nodes, "n0"]): "highway=pedestrian area=yes", "P n0": ""}
    town = street_map(nodes | {"P": (900, 0)}, ways)
    assert 100 < (import_map(town.write(tmp_path)).segment_traits & AREA).sum() < 8 * 1500
