"""Hills and traffic stress, against a slow reference that knows the ground as a formula."""

import math
import random
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import rasterio

import leaveby
from tests.support.feeds import at, feed_tables, network
from tests.support.hills import random_grid, random_hills, write_raster
from tests.support.maps import street_map
from tests.support.towns import places, seconds_asked

NOON = at("12:00")
LINE = {"A": (0, 0), "B": (1000, 0)}


def walk_kmh(slope):
    return 4.8 * math.exp(-3.5 * abs(slope + 0.05)) / math.exp(-3.5 * 0.05)


def bike_kmh(slope):
    observed = 6.01 - 40.02 * slope if slope > 0 else min(6.01 - 23.79 * slope, 35 / 3.6)
    return max(15 * observed / 6.01, walk_kmh(slope))


def reference_graph(town, ground, mode, max_stress):
    graph = nx.DiGraph()
    for way, tags in town.ways.items():
        kmh = bike_kmh if mode == "bike" and int(tags[-1]) <= max_stress else walk_kmh
        for a, b in (way.split(), way.split()[::-1]):
            metres = math.dist(town.nodes[a], town.nodes[b])
            points = np.linspace(town.nodes[a], town.nodes[b], 101)
            slopes = np.diff(ground(*points.T)) / (metres / 100)
            graph.add_edge(a, b, seconds=sum(0.036 * metres / kmh(each) for each in slopes))
    return graph


def build(folder, town, ground, **raster):
    elevation = write_raster(folder, ground, **raster)
    return leaveby.build(town.write(folder), elevation=elevation, timezone="Europe/Berlin")


def seconds(net, town, way, **options):
    return seconds_asked(net, *(town[name] for name in way), "depart_at", NOON, **options)


@pytest.mark.parametrize(("seed", "crs"), [*enumerate([4326, 32633, 3857, 3035])])
def test_times_on_hills_equal_the_reference(tmp_path, seed, crs):
    town, ground, chance = random_grid(seed), random_hills(seed), random.Random(seed)
    build(tmp_path, town, ground, crs=crs).save(tmp_path / "net")
    net = leaveby.load(tmp_path / "net")
    for mode, level in [("walk", None), ("bike", None), ("bike", chance.randint(1, 3))]:
        graph, names = (
            reference_graph(town, ground, mode, level or 4),
            chance.sample([*town.nodes], 4),
        )
        expected = [nx.shortest_path_length(graph, a, b, "seconds") for a in names for b in names]
        points, options = [town[name] for name in names], {"mode": mode, "max_stress": level}
        for direction in ("depart_at", "arrive_by"):
            found = [
                seconds_asked(net, a, b, direction, NOON, **options) for a in points for b in points
            ]
            assert found == pytest.approx(expected, rel=0.005, abs=1)
            matrix = net.matrix(places(points), **{direction: NOON}, **options, progress=False)
            assert (60 * matrix.travel_time).tolist() == pytest.approx(found)


@pytest.mark.parametrize("tag", ["bridge", "tunnel"])
def test_bridges_and_tunnels_slope_evenly_between_their_ends(tmp_path, tag):
    nodes = {"Z": (-100, 0), **LINE, "M": (500, 0), "C": (1100, 0), "S": (500, 30)}
    ways = {"Z A": "", "A M": f"{tag}=yes", "M B": f"{tag}=yes", "B C": "", "M S": "highway=steps"}
    town = street_map(nodes, ways)
    net = build(tmp_path, town, lambda x, _: 100 + 0.02 * x - 60 * (abs(x - 500) < 300))
    assert seconds(net, town, "AB", mode="bike") == pytest.approx(3600 / bike_kmh(0.02), abs=1.5)
    assert seconds(net, town, "BA", mode="walk") == pytest.approx(3600 / walk_kmh(-0.02), abs=1.5)


@pytest.mark.parametrize("asked", [{"depart_at": at("07:50")}, {"arrive_by": at("10:00")}])
@pytest.mark.parametrize("slope", [0.06, -0.06])
def test_walks_to_and_between_stops_follow_slopes_and_keep_their_lengths(tmp_path, asked, slope):
    nodes = {name: (east, 0) for name, east in zip("HABCDW", range(0, 5400, 900), strict=True)}
    town = street_map(nodes, [" ".join(nodes)])
    tables = feed_tables(
        "one A 08:20 B 08:21\n two C 09:00 D 09:01", positions={n: town[n] for n in "ABCD"}
    )
    raster = write_raster(tmp_path, lambda x, _: 500 + slope * x, box=(-50, -50, 4600, 50))
    network(tables, osm=town.write(tmp_path), elevation=raster).save(tmp_path / "net")
    walks = leaveby.load(tmp_path / "net").route(town["H"], town["W"], **asked).legs[::2]
    assert [leg.distance for leg in walks] == pytest.approx([900] * 3, abs=0.1)
    for leg in walks:
        assert leg.duration.total_seconds() == pytest.approx(3240 / walk_kmh(slope), abs=1.5)


@pytest.mark.parametrize(("tags", "metres"), [("", 1020), ("wheelchair=yes", 200)])
def test_wheelchairs_go_round_steep_ways(tmp_path, tags, metres):
    town = street_map({"A": (0, 0), "B": (200, 0), "C": (100, 500)}, {"A B": tags, "A C B": ""})
    net = build(tmp_path, town, lambda x, _: 50 + 0.12 * x)
    for a, b in ("AB", "BA"):
        for wheelchair, expected in ((True, metres), (False, 200)):
            journey = net.route(
                town[a], town[b], depart_at=NOON, mode="walk", wheelchair=wheelchair
            )
            assert journey.legs[0].distance == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("asked", [{"depart_at": at("07:30")}, {"arrive_by": at("09:30")}])
@pytest.mark.parametrize("mode", ["walk", "transit"])
def test_a_steep_way_that_cannot_be_avoided_is_slow_and_noted(tmp_path, asked, mode):
    town = street_map({"A": (0, 0), "B": (100, 0), "C": (2000, 0)}, ["A B", "B C"])
    tables = feed_tables("bus B 08:20 C 08:21", positions={name: town[name] for name in "BC"})
    raster = write_raster(tmp_path, lambda x, _: 0.1 * x.clip(max=110))
    net = network(tables, osm=town.write(tmp_path), elevation=raster)
    end = town["B" if mode == "walk" else "C"]
    leg = net.route(town["A"], end, mode=mode, wheelchair=True, **asked).legs[0]
    assert leg.notes[0].startswith("About 100 m are too steep")
    assert leg.distance == pytest.approx(100, abs=0.1)
    assert leg.duration.total_seconds() == pytest.approx(3600 / walk_kmh(0.1), abs=3)
    assert not net.route(town["A"], end, mode=mode, **asked).legs[0].notes


@pytest.mark.parametrize("asked", [{"depart_at": at("07:30")}, {"arrive_by": at("09:30")}])
def test_lengths_stay_true_through_a_station_and_in_a_breakdown(tmp_path, asked):
    town = street_map({"H": (0, 0), "E": (500, 0), "B": (2100, 0)}, ["H E B"])
    tables = feed_tables(
        "out P 08:20 B 08:21",
        positions={**dict.fromkeys("SEP", town["E"]), "B": town["B"]},
        stops="stop_id,location_type,parent_station\nS,1,\nE,2,S\nP,0,S",
        pathways="pathway_id,from_stop_id,to_stop_id,pathway_mode,is_bidirectional,length\n"
        "in,E,P,1,1,80",
    )
    raster = write_raster(tmp_path, lambda x, _: 0.07 * x)
    net = network(tables, osm=town.write(tmp_path), elevation=raster)
    assert net.route(town["H"], town["B"], **asked).legs[0].distance == pytest.approx(580, abs=0.1)
    ends = places([town["H"]]), places([town["B"]])
    parts = net.matrix(*ends, breakdown=True, progress=False, **asked)
    assert parts["distance"][0] == pytest.approx(2180, abs=0.5)


@pytest.mark.parametrize(("incline", "metres"), [("-12%", 1020), ("6°", 1020), ("up", 200)])
def test_an_incline_tag_needs_no_raster(tmp_path, incline, metres):
    ways = {"A B": f"incline={incline}", "A C B": "incline=5%"}
    town = street_map({"A": (0, 0), "B": (200, 0), "C": (100, 500)}, ways)
    journey = leaveby.build(town.write(tmp_path), timezone="UTC").route(
        town["A"], town["B"], depart_at=NOON, mode="walk", wheelchair=True
    )
    assert journey.legs[0].distance == pytest.approx(metres, abs=1)


@pytest.mark.parametrize(
    ("hole", "raster"),
    [(np.nan, {}), (0, {"nodata": 0}), (-32768, {}), (125, {"box": (-50, -50, 500, 50)})],
)
def test_holes_are_flat_and_reported(tmp_path, hole, raster):
    town = street_map(LINE, ["A B"])
    net = build(tmp_path, town, lambda x, _: np.where(x < 510, 100 + 0.05 * x, hole), **raster)
    expected = 375 + 1800 / walk_kmh(0.05)
    assert seconds(net, town, "AB", mode="walk") == pytest.approx(expected, abs=5)
    assert "1 streets to be flat" in str(net.report)


def test_tiles_units_and_scales_give_the_same_heights(tmp_path):
    town = street_map(LINE, ["A B"])
    west = write_raster(tmp_path, lambda x, _: 0.05 * x / 0.3048, box=(-50, -50, 600, 50))
    east = write_raster(tmp_path, lambda x, _: 0.5 * x - 70, box=(400, -50, 1100, 50), name="e.tif")
    with rasterio.open(west, "r+") as one, rasterio.open(east, "r+") as other:
        one.units, other.scales, other.offsets = ["ft"], [0.1], [7]
    net = leaveby.build(town.write(tmp_path), elevation=[west, east], timezone="UTC")
    assert seconds(net, town, "AB", mode="walk") == pytest.approx(3600 / walk_kmh(0.05), abs=1.5)


def test_unusable_rasters_are_refused(tmp_path):
    streets = street_map(LINE, ["A B"]).write(tmp_path)
    far = write_raster(tmp_path, np.add, box=(9000, 0, 9500, 500), name="far.tif")
    cut = write_raster(tmp_path, np.hypot, name="cut.tif")
    cut.write_bytes(cut.read_bytes()[:2000])
    bare = tmp_path / "bare.tif"
    with rasterio.open(bare, "w", "GTiff", 2, 2, 1, None, rasterio.Affine.scale(2), "uint8"):
        pass
    for raster, message in [
        (far, "no height on any street.*far.tif covers latitude 52.500"),
        (cut, "cannot be read"),
        (streets, "cannot be read"),
        (bare, "no CRS"),
        (tmp_path / "none.tif", "no such file"),
        (np.zeros((2, 2)), "path of a GeoTIFF"),
    ]:
        with pytest.raises(leaveby.InputError, match=message):
            leaveby.build(streets, elevation=raster, timezone="UTC")
    with pytest.raises(leaveby.InputError, match="elevation needs streets"):
        network(feed_tables("bus A 08:00 B 08:10"), elevation=far)


def test_levels_of_stress_follow_the_tags(tmp_path):
    levels = {
        "highway=cycleway": [1, 1],
        "highway=residential": [1, 1],
        "highway=primary cycleway=track": [1, 1],
        "highway=primary motor_vehicle=no": [1, 1],
        "highway=tertiary maxspeed='25 mph'": [2, 2],
        "highway=tertiary lanes=2": [2, 2],
        "highway=tertiary maxspeed=30 lanes=4": [3, 3],
        "highway=tertiary cycleway:right=lane": [2, 3],
        "highway=residential maxspeed=70": [3, 3],
        "highway=secondary cycleway:both=lane maxspeed=30": [2, 2],
        "highway=primary oneway=yes cycleway:left=lane": [3, 3],
        "highway=primary": [4, 4],
        "highway=primary lts=2": [2, 2],
        "highway=primary lts=high lanes=many": [4, 4],
    }
    nodes = {f"n{at}": (100 * at, 0) for at in range(len(levels) + 1)}
    town = street_map(nodes, dict(zip(map(" ".join, pairwise(nodes)), levels, strict=True)))
    assert town.streets(tmp_path).edge_stress.reshape(-1, 2).tolist() == list(levels.values())


@pytest.mark.parametrize(
    ("tags", "modes"), [("highway=primary", ["walk"]), ("highway=primary foot=no", ["bike"])]
)
def test_above_max_stress_a_bike_is_pushed_where_walking_is_allowed(tmp_path, tags, modes):
    town = street_map({"A": (0, 0), "B": (200, 0), "C": (100, 500)}, {"A B": tags, "A C B": ""})
    net = leaveby.build(town.write(tmp_path), timezone="UTC")
    legs = net.route(town["A"], town["B"], arrive_by=NOON, mode="bike", max_stress=3).legs
    assert [leg.mode for leg in legs] == modes
    assert legs[0].distance == pytest.approx(200 if modes == ["walk"] else 1020, abs=1)


def test_an_older_network_is_refused_only_what_it_lacks():
    saved = Path(__file__).parents[2] / "saved"
    net = leaveby.load(next(saved.glob("network*1*")))
    streets = net.context.indexes.streets
    ends = [(streets.point_lat[at], streets.point_lon[at]) for at in (0, -1)]
    when = {"depart_at": f"{min(net.report.served.values())[0]} 08:00"}
    assert net.route(*ends, **when, mode="bike", max_stress=4).legs
    for option in ({"mode": "bike", "max_stress": 2}, {"bike_on_board": True}):
        with pytest.raises(leaveby.InputError, match=f"{[*option][-1]} needs.*Rebuild"):
            net.route(*ends, **when, **option)
