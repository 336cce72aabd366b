"""Departures to choose from, places to choose from, and the landscape of the map."""

from datetime import datetime

import pytest
import shapely

import leaveby
from leaveby.server.landscape import Landscape
from leaveby.server.questions import FindQuestion
from leaveby.server.site import Look, Site
from tests.support.feeds import feed_tables, write_feed
from tests.support.maps import position, street_map


@pytest.mark.parametrize("reliability", [{}, {"reliability": 0.95}])
@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
def test_departures_hold_the_best_journey_among_others(client, town, pair, direction, reliability):
    asked = pair | reliability | {direction: getattr(town, direction).isoformat()}
    answer, best = (client.get(path, params=asked).json() for path in ("/departures", "/route"))
    journeys = answer["journeys"]
    assert journeys[answer["best"]]["legs"] == best["legs"]
    leaving = [datetime.fromisoformat(each["departure"]) for each in journeys]
    assert leaving == sorted(leaving) and len(set(leaving)) >= 4
    if direction == "depart_at":
        assert leaving[0] >= town.depart_at
    else:
        assert {each["deadline"] for each in journeys} == {town.arrive_by.isoformat()}
        assert journeys[0]["probability"] > journeys[-1]["probability"]


@pytest.mark.parametrize("text", ["corner bakery", "12 baker st", "markt", "old town"])
def test_what_is_found_can_be_asked_for(client, text):
    places = client.get("/find", params={"q": text}).json()["places"]
    assert places
    for each in places:
        again = client.get("/place", params={"place": each["place"]}).json()
        assert (again["lat"], again["lon"]) == (each["lat"], each["lon"])
        assert each["name"] in (again["name"], again["landmark"], again["address"])


def test_the_server_and_the_library_find_the_same_positions(tmp_path):
    town = street_map({"A": (0, 0), "B": (333, 77)}, {"A B": "name=Mill"})
    stops = {"Mill": tuple(each + 1.23e-9 for each in position(0, 0)), "End": position(333, 77)}
    feed = write_feed(tmp_path / "feed", feed_tables("bus Mill 08:00 End 08:05", positions=stops))
    net = leaveby.build(town.write(tmp_path), [feed])
    found = net.find("mill")[["kind", "lat", "lon"]].to_numpy().tolist()
    served = Site(net, Look("Mill")).lookup.find(FindQuestion(q="mill"))["places"]
    assert [[each["kind"], each["lat"], each["lon"]] for each in served] == found
    assert sorted(kind for kind, _, _ in found) == ["stop", "street"]


@pytest.mark.parametrize("nearer", ["name=Deep tunnel=yes", "highway=footway name=4"])
def test_a_place_is_not_named_after_a_tunnel_or_a_number(tmp_path, nearer):
    nodes = {"A": (0, 0), "B": (300, 0), "C": (0, 50), "D": (300, 50)}
    town = street_map(nodes, {"A B": nearer, "C D": "name=Mill", "A C": "", "B D": ""})
    site = Site(leaveby.build(town.write(tmp_path)), Look("Mill"))
    assert site.basemap.street_near(*position(150, 0)) == "Mill"


def drawn(tmp_path, nodes, ways):
    """The areas of a map, by kind."""
    town = street_map({"S": (0, 0), "T": (100, 0), **nodes}, {"S T": "", **ways})
    places = leaveby.build(osm=town.write(tmp_path)).context.indexes.data.places
    features, _ = Landscape(places).areas((13, 52, 14, 53), 1e-5, 6)
    return {
        each["properties"]["kind"]: shapely.geometry.shape(each["geometry"]) for each in features
    }


def holds(area, east, north):
    return area.contains(shapely.Point(position(east, north)[::-1]))


@pytest.mark.parametrize(("coast", "sea_north"), [(("A B", "B C"), -1), (("C B", "B A"), 1)])
def test_the_sea_lies_to_the_right_of_a_coast_that_the_map_cuts(tmp_path, coast, sea_north):
    nodes = {"A": (-2000, -500), "B": (0, -600), "C": (2000, -500)}
    sea = drawn(tmp_path, nodes, dict.fromkeys(coast, "natural=coastline highway=no"))["sea"]
    assert holds(sea, 0, -600 + 200 * sea_north) and not holds(sea, 0, -600 - 200 * sea_north)


def test_an_area_closes_over_points_beyond_the_map(tmp_path):
    nodes = {"A": (0, 100), "B": (400, 100), "C": (400, 500), "D": (0, 500)}
    park = drawn(tmp_path, nodes, {"X A B C D X": "leisure=park highway=no"})["park"]
    assert holds(park, 200, 300) and not holds(park, 200, 0)
