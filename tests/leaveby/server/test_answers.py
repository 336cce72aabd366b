"""Each route gives what the library gives, in the form that the schema states."""

import numpy as np
import pandas as pd
import pytest
import shapely

import leaveby
from leaveby.server import answers, limits
from leaveby.server.site import Look, Site
from tests.support.feeds import north, timetable
from tests.support.maps import random_street_map

LEAVE, ARRIVE = {"depart_at": "2027-03-09T08:10"}, {"arrive_by": "2027-03-09T09:00"}


def checked(response, model):
    """The body without what every answer has. The model must name each of its fields."""
    assert response.status_code == 200, response.text
    body = response.json()
    assert model(**body).model_dump(mode="json", exclude_unset=True) == body
    return {name: value for name, value in body.items() if name not in ("warnings", "realtime")}


@pytest.mark.parametrize(
    "asked",
    [
        LEAVE,
        ARRIVE | {"reliability": 0.95},
        ARRIVE | {"reliability": 0.9, "mode": "car", "parking_time": "5min"},
        LEAVE | {"mode": "bike+transit", "max_bike": "10min"},
        ARRIVE | {"access": "bike", "egress": "car", "max_stress": 2},
        LEAVE | {"vehicles": ["bus"], "exclude_routes": ["2"], "wheelchair": True},
        ARRIVE | {"max_walk": "5min", "walk_speed": 3.5, "max_rides": 1},
    ],
    ids=str,
)
def test_journeys_are_the_librarys(client, town, pair, asked):
    network, ends = town.network, (town.origin, town.destination)
    journey = network.route(*ends, **asked)

    def get(path, model):
        return checked(client.get(path, params=pair | asked), model)

    assert get("/route", answers.JourneyAnswer) == journey.to_dict()
    assert get("/route.geojson", answers.JourneyLines) == journey.to_geojson()
    assert get("/alternatives", answers.Alternatives)["journeys"] == [
        each.to_dict() for each in network.alternatives(*ends, **asked)
    ]


def test_forecast_gives_the_risks_of_a_plain_journey(client, town, pair):
    asked = pair | ARRIVE | {"forecast": True}
    found = checked(client.get("/route", params=asked), answers.JourneyAnswer)
    journey = town.network.route(town.origin, town.destination, **ARRIVE)
    assert found["probability"] == journey.on_time_probability(ARRIVE["arrive_by"]) < 0.95
    assert [each["risk"] for each in found["boardings"]] == [
        each.risk for each in journey.forecast.boardings
    ]


def test_curve_and_profile_are_the_librarys(client, town, pair):
    ends = town.origin, town.destination
    curve = town.network.route(*ends, **LEAVE).on_time_curve("2027-03-09T09:10", step="5min")
    asked = pair | LEAVE | {"deadline": "2027-03-09T09:10", "step": "5min"}
    found = checked(client.get("/on-time", params=asked), answers.Curve)
    assert found == curve.to_dict() | {"distributions": "assumed"}

    window = {"earliest": "2027-03-09T08:00", "latest": "2027-03-09T09:00", "step": "10min"}
    found = checked(client.get("/profile", params=pair | window), answers.ProfileSchema)
    assert found == town.network.profile(*ends, **window).to_dict()


def test_comparison_has_null_where_there_is_no_journey(client, town, pair):
    asked = LEAVE | {"hours": [2, 8], "reliability": 0.9, "max_duration": "90min"}
    night, day = checked(client.get("/compare", params=pair | asked), answers.ComparisonSchema)[
        "rows"
    ]
    table = town.network.compare(town.origin, town.destination, **asked).table
    assert (night["transit"], night["car"]) == (None, table["car"][0])
    assert day == {**table.iloc[1, 3:], "time": "2027-03-09T08:00:00+00:00"}


def test_isochrones_are_the_librarys_areas(client, town, pair):
    asked = ARRIVE | {"cutoffs": ["10min", "30min"], "reliability": 0.95}
    response = client.get("/isochrones", params=asked | {"place": pair["to"]})
    features = checked(response, answers.Isochrones)["features"]
    expected = town.network.isochrones(town.destination, **asked)
    assert [each["properties"]["travel_time"] for each in features] == [10, 30]
    for feature, area in zip(features, expected.geometry, strict=True):
        drawn = shapely.geometry.shape(feature["geometry"])
        assert shapely.make_valid(drawn).symmetric_difference(area).area < 0.03 * area.area
        assert all(polygon.exterior.is_ccw for polygon in drawn.geoms)


@pytest.mark.parametrize("more", [{}, {"window": "20min", "percentiles": [25, 75]}], ids=str)
def test_matrix_is_the_librarys_and_warns_of_far_places(client, town, more):
    points = {"001": town.origin, "NA": town.destination, "far": (1.0, 1.0)}
    places = [{"id": name, "lat": lat, "lon": lon} for name, (lat, lon) in points.items()]
    response = client.post("/matrix", json=LEAVE | more | {"origins": places})
    with pytest.warns(leaveby.LeavebyWarning) as caught:
        expected = town.network.matrix(pd.DataFrame(places), **LEAVE, **more)
    rows = checked(response, answers.Matrix)["rows"]
    assert rows == expected.astype(object).replace({np.nan: None}).to_dict("records")
    assert response.json()["warnings"] == [str(caught[0].message)]


def test_each_stop_that_is_found_can_be_asked_for(served):
    stops = "stop_id,stop_name\nA,Mill\nB,Mill\nC,Église\nD,Église\nE,stop:A\nF,52.5 13.5"
    stops += "\nG,Long Road\nH,Long Road\nI,Long Road"
    positions = {"A": north(0), "B": north(5000), "C": north(9000), "D": north(9050)}
    positions |= {"G": north(20_000), "H": north(20_400), "I": north(20_800)}
    network = timetable(
        "bus A 08:00 B 08:10 C 08:20 D 08:21 E 09:00 F 10:00", positions=positions, stops=stops
    )
    with served(Site(network, Look("tiny"))) as client:

        def found(text):
            listed = checked(client.get("/stops", params={"q": text}), answers.StopsSchema)["stops"]
            for stop in listed:
                response = client.get("/place", params={"place": stop["place"]})
                assert checked(response, answers.PlaceAnswer) == stop
            return [stop["place"] for stop in listed]

        assert found("mil") == ["stop:A", "stop:B"]
        assert found("long") == ["stop:G", "stop:I"]
        assert found("EGLI") == ["Église"]
        assert (found("stop:"), found("52.5"), found("zzz")) == (["stop:E"], ["stop:F"], [])


def viewport(bounds, zoom):
    return dict(zip(("west", "south", "east", "north"), bounds, strict=True), zoom=zoom)


def drawn(client, bounds, zoom):
    found = checked(client.get("/map", params=viewport(bounds, zoom)), answers.Map)
    return {each["properties"]["kind"] for each in found["features"]}, found


def test_map_shows_more_as_one_zooms_and_stays_in_its_viewport(client, town):
    assert drawn(client, town.network.bounds, 9)[0] == {
        "main",
        "line",
        "bus",
        "sea",
        "coast",
        "river",
    }
    box = (-35.01, 35.99, -34.98, 36.005)
    kinds, found = drawn(client, box, 16)
    assert kinds >= {"main", "street", "path", "line", "bus", "stop", "station", "label"}
    shapes = [shapely.geometry.shape(each["geometry"]) for each in found["features"]]
    assert shapely.box(*box).buffer(1e-5).contains(shapes).all()
    assert drawn(client, (10, 10, 11, 11), 16)[0] == set()


def test_map_leaves_out_minor_streets_to_stay_in_size(client, town, monkeypatch):
    monkeypatch.setattr(limits, "MAP_POINTS", 400)
    kinds, found = drawn(client, town.network.bounds, 18)
    lines = [each["geometry"] for each in found["features"] if "Line" in each["geometry"]["type"]]
    assert sum(len(part) for line in lines for part in line["coordinates"]) <= 400
    assert ("main" in kinds, "street" in kinds, found["complete"]) == (True, False, False)


def test_networks_of_streets_alone_or_timetables_alone_are_served(served, tmp_path):
    streets = leaveby.build(osm=random_street_map(1, columns=4, rows=4).write(tmp_path))
    for network, mode in ((streets, "car"), (timetable("bus A 08:00 B 08:30"), "transit")):
        site = Site(network, Look("part"))
        site.prepare(network)
        with served(site) as client:
            about = client.get("/network").json()
            assert (about["has_streets"], bool(about["served_dates"])) == (
                mode == "car",
                mode != "car",
            )
            asked = {name: about["example"][name] for name in ("from", "to", "depart_at")}
            assert client.get("/route", params=asked | {"mode": mode}).json()["legs"]
            assert drawn(client, np.add(network.bounds, [-1, -1, 1, 1]), 14)[0]
