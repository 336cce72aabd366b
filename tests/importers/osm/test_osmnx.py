import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import osmnx as ox
import pytest

from importers.osm import to_osmnx
from planner.errors import InputError, LeavebyWarning
from planner.graph.streets.streets import BIKE, CAR, PUSHED, WALK, WHEELCHAIR
from planner.report import Report
from tests.support.maps import import_map, position, street_map

NODES = {"A": (0, 0), "B": (200, 50), "C": (400, 0), "D": (400, 300), "E": (0, 300)}
NODES |= {"F": (700, 0), "G": (900, 0), "H": (-200, 300), "I": (-200, 500)}
WAYS = {
    "A B C": "highway=primary name=High maxspeed='30 mph'",
    "D C": "oneway=-1",
    "D E": "maxspeed=30",
    "E A": "highway=footway",
    "A D": "highway=tertiary",
    "C F": "name=Quay",
    "F G": "highway=steps name=Stairs",
    "E H I E": "junction=roundabout",
}
TOWN = street_map(NODES, WAYS)
GATED = street_map(
    NODES | {"B": (200, 50, "barrier=bollard")}, WAYS | {"D C": "", "D E": "access=destination"}
)


def costs(streets, mode):
    """Least metres (for a car, seconds at night) between the junctions A, C, D and E."""
    graph = nx.MultiDiGraph()
    tail, head = streets.edge_tail, streets.edge_head
    for edge in np.flatnonzero(streets.edge_access & mode):
        cost = (
            streets.segment_cm[edge >> 1] / 100 / (streets.edge_speed[edge] if mode == CAR else 1)
        )
        graph.add_edge(tail[edge], head[edge], weight=cost)
    nodes = [streets.node_id.tolist().index(TOWN.node_id(name)) for name in "ACDE"]
    return [nx.shortest_path_length(graph, a, b, "weight") for a in nodes for b in nodes]


FORMS = {
    "as read": lambda graph: graph,
    "simplified": ox.simplify_graph,
    "projected": lambda graph: ox.project_graph(ox.simplify_graph(graph)),
    "undirected": lambda graph: ox.convert.to_undirected(ox.simplify_graph(graph)),
    "from frames": lambda graph: ox.graph_from_gdfs(*ox.graph_to_gdfs(ox.simplify_graph(graph))),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_graph_gives_the_routes_of_its_file(form, tmp_path):
    graph = FORMS[form](ox.graph_from_xml(TOWN.write(tmp_path), simplify=False))
    streets, expected = import_map(graph), TOWN.streets(tmp_path)
    assert streets.segment_cm.sum() == pytest.approx(expected.segment_cm.sum(), abs=5)
    assert len(streets.segment_cm) <= len(expected.segment_cm)
    for mode in (WALK, BIKE, CAR):
        assert costs(streets, mode) == pytest.approx(costs(expected, mode), abs=0.05)


def test_an_edge_merged_from_a_road_and_steps_is_closed_to_cars_and_riders(tmp_path):
    streets = import_map(ox.graph_from_xml(TOWN.write(tmp_path)))
    merged = list(streets.segment_name).index(list(streets.names).index("Quay / Stairs"))
    assert streets.edge_access[2 * merged] == WALK | BIKE | PUSHED


def test_a_graph_made_by_hand_needs_only_positions():
    graph = nx.MultiDiGraph([(0, "mill"), ("mill", 0), ("mill", 7)])
    with pytest.raises(InputError, match="node 0 has no position"):
        import_map(graph)
    for node, east_m in zip(graph, (0, 100, 300), strict=True):
        graph.nodes[node].update(zip("yx", position(east_m, 0), strict=True))
    streets = import_map(graph)
    assert sorted(streets.segment_cm) == pytest.approx([10_000, 20_000], abs=2)
    assert (streets.edge_access & CAR > 0).sum() == 3
    graph.nodes[7]["x"] = 390_000
    with pytest.raises(InputError, match="not on the globe"):
        import_map(graph)
    with pytest.raises(InputError, match="no street"):
        import_map(nx.MultiDiGraph())


@pytest.mark.parametrize("mode", [WALK, WHEELCHAIR, BIKE, CAR])
def test_an_export_routes_in_osmnx_and_reads_back(mode, tmp_path):
    streets = GATED.streets(tmp_path)
    graph = to_osmnx(streets, mode, np.repeat(streets.segment_cm / 100, 2) / streets.edge_speed)
    ox.convert.validate_graph(graph)
    route = ox.shortest_path(graph, 1, 3, weight="travel_time")
    legs = ox.routing.route_to_gdf(graph, route, weight="travel_time")
    cost = legs["travel_time" if mode == CAR else "length"].sum()
    assert cost == pytest.approx(costs(streets, mode)[1])
    assert legs.geometry.iloc[0].coords[0][::-1] == pytest.approx(GATED["A"])

    ox.save_graphml(graph, tmp_path / "saved.graphml")
    for copy in (graph, ox.load_graphml(tmp_path / "saved.graphml")):
        again = import_map(copy)
        assert mode == CAR or not (again.edge_access & CAR).any()
        assert costs(again, mode) == pytest.approx(costs(streets, mode), abs=0.05)


ODD = street_map(
    NODES,
    {
        "A B": "highway=motorway",
        "B C": "junction=circular",
        "C D": "oneway=-1 maxspeed=50 maxspeed:backward=20",
        "D E": "",
        "E A": "oneway=yes",
        "A D": "amenity=school building=yes",
    },
)


@pytest.mark.parametrize("all_oneway", [False, True])
@pytest.mark.parametrize("form", ["as read", "undirected"])
def test_directions_and_kinds_of_ways_are_those_of_the_file(
    form, all_oneway, tmp_path, monkeypatch
):
    def driven(streets):
        edges = np.flatnonzero(streets.edge_access & CAR)
        ends = (streets.node_id[each[edges]] for each in (streets.edge_tail, streets.edge_head))
        return sorted(zip(*ends, streets.edge_speed[edges], strict=True))

    monkeypatch.setattr(ox.settings, "all_oneway", all_oneway)
    kept = [*ox.settings.useful_tags_way, "maxspeed:backward"]
    monkeypatch.setattr(ox.settings, "useful_tags_way", kept)
    graph, report = ox.graph_from_xml(ODD.write(tmp_path), simplify=False), Report()
    graph = graph if form == "as read" else ox.convert.to_undirected(graph)
    assert driven(import_map(graph, report)) == driven(ODD.streets(tmp_path))
    assert "without access tags" in repr(report)
    assert "ignored 1 ways without a highway tag" in repr(report)


@pytest.fixture
def faults():
    """What the mock answers first, as pairs of a status and JSON."""
    return []


@pytest.fixture
def asked(monkeypatch, faults):
    """Point osmnx at a mock of Nominatim and Overpass on loopback. Lists the paths requested."""
    paths = []
    root = ElementTree.fromstring(GATED.xml())
    elements = [
        {
            "type": each.tag,
            **{key: json.loads(value) for key, value in each.attrib.items()},
            **(
                {"nodes": [int(nd.get("ref")) for nd in each.iter("nd")]}
                if each.tag == "way"
                else {}
            ),
            "tags": {tag.get("k"): tag.get("v") for tag in each.iter("tag")},
        }
        for each in root
    ]
    ring = [[13.39, 52.49], [13.42, 52.49], [13.42, 52.51], [13.39, 52.51], [13.39, 52.49]]
    place = {"display_name": "Testville", "lat": "52.5", "lon": "13.4", "importance": 1}
    place |= {"boundingbox": ["52.49", "52.51", "13.39", "13.42"]}
    place |= {"geojson": {"type": "Polygon", "coordinates": [ring]}}

    class Mock(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer([place] if "Testville" in self.path else [])

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.answer({"elements": elements})

        def answer(self, content):
            paths.append(self.path)
            status, content = faults.pop(0) if faults else (200, content)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(content).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Mock) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        settings = {"nominatim_url": address, "overpass_url": address, "doh_url_template": None}
        for name, value in (settings | {"use_cache": False, "overpass_rate_limit": False}).items():
            monkeypatch.setattr(ox.settings, name, value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("importers.osm.sources.servers.time.sleep", lambda _: None)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield paths
        server.shutdown()


@pytest.mark.parametrize("source", ["Testville, St. Nowhere", (13.39, 52.49, 13.42, 52.51)])
def test_a_place_or_a_box_is_downloaded_with_its_access_tags(source, asked, tmp_path):
    tags_before = list(ox.settings.useful_tags_way)
    streets = import_map(source)
    assert any("interpreter" in path for path in asked)
    for mode in (WALK, CAR):
        assert costs(streets, mode) == pytest.approx(costs(GATED.streets(tmp_path), mode), abs=0.05)
    assert ox.settings.useful_tags_way == tags_before


BOX = (13.39, 52.49, 13.42, 52.51)


def test_a_download_is_the_network_of_the_file(asked, tmp_path, monkeypatch):
    monkeypatch.setattr(ox.settings, "all_oneway", True)
    streets, expected = import_map(BOX), GATED.streets(tmp_path)
    for column in ("edge_tail", "edge_access", "edge_speed", "segment_cm", "segment_snaps"):
        assert np.array_equal(getattr(streets, column), getattr(expected, column))


def test_a_reply_that_was_cut_short_is_refused_and_not_cached(asked, faults, tmp_path, monkeypatch):
    monkeypatch.setattr(ox.settings, "use_cache", True)
    monkeypatch.setattr(ox.settings, "cache_folder", tmp_path)
    faults.append((200, {"elements": [], "remark": "runtime error: Query timed out"}))
    with pytest.raises(InputError, match=r"cut short.*Query timed out"):
        import_map(BOX)
    assert len(import_map(BOX).segment_cm) == len(import_map(BOX).segment_cm) > 0
    assert len(asked) == 2


@pytest.mark.parametrize("status", [403, 500, 503])
@pytest.mark.parametrize("source", ["Testville", BOX])
def test_a_failure_is_laid_to_the_server(status, source, asked, faults):
    faults.append((status, "No."))
    with pytest.raises(InputError, match=rf"HTTP {status}\). The trouble is at the server"):
        import_map(source)


@pytest.mark.parametrize("source", ["Testville", BOX])
def test_waiting_for_a_busy_server_is_shown_and_bounded(source, asked, faults):
    faults += [(429, "Later.")] * 5
    with pytest.warns(LeavebyWarning, match="Waiting"), pytest.raises(InputError, match="busy"):
        import_map(source)
    assert len(asked) == 4
    with pytest.warns(LeavebyWarning, match="Waiting 5 s"):
        assert len(import_map(source).segment_cm)


def test_an_unknown_place_says_what_to_try(asked):
    with pytest.raises(InputError, match=r"Atlantis.*add its region"):
        import_map("Atlantis")
    assert len(asked) == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        *((path, "no such file") for path in ("city.osm.pbf", "city.pfb", "maps/city", r"C:\city")),
        ("new york.osm", "no such file"),
        ("", "is a folder"),
        pytest.param("x" * 5000 + ".osm", "cannot be read", id="a name too long"),
        ((13.42, 52.49, 13.39, 52.51), "west, south, east, north"),
        (("a", "b", "c", "d"), "not four numbers"),
        (["Testville", "Atlantis"], "no such file"),
        (["a.pbf", "b.pbf", "c.pbf", "d.pbf"], "no such file"),
        ((-170, -80, 170, 80), "more than 100 requests"),
        ([], "list of nothing"),
        (42, "cannot be read from"),
    ],
)
def test_a_mistake_is_never_sent_to_a_server(source, message, asked):
    with pytest.raises(InputError, match=message):
        import_map(source)
    assert asked == []
