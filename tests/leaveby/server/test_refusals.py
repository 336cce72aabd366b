"""A bad request gets a 4xx with its cause, and none reaches a file or an address."""

import http.client
import json
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from leaveby.server import limits
from leaveby.server.site import Look, Site
from tests.support.snapshots import serving

LEAVE = {"depart_at": "2027-03-09T08:10"}
WINDOW = {"depart_at": None, "earliest": "2027-03-09T08:00", "latest": "2027-03-09T12:00"}
AREA = {"from": None, "to": None, "place": "Market"}


def refusal(response):
    assert response.headers["content-type"] == "application/json"
    body = response.json()
    return response.status_code, body["error"], body["detail"]


def points(count):
    return [{"id": number, "lat": 36.0, "lon": -35.01} for number in range(count)]


@pytest.mark.parametrize(
    ("path", "change", "cause"),
    [
        ("/route", {"to": None}, "to is missing"),
        ("/route", {"to": ["Market", "Riverside"]}, "to is given 2 times"),
        ("/route", {"to": "Markte"}, "Did you mean: Market"),
        ("/route", {"to": "-35.0,36.01"}, "look swapped"),
        ("/route", {"to": "x" * 201}, "at most 200 characters"),
        ("/route", {"depart_at": None}, "neither was given"),
        ("/route", {"arrive_by": "now"}, "both were given"),
        ("/route", {"depart_at": "2027-02-30T08:00"}, "cannot read '2027-02-30T08:00'"),
        ("/route", {"depart_at": "2027-03-09"}, "Write a time such as"),
        ("/route", {"depart_at": "2027-03-09T08:00 02:00"}, "%2B"),
        ("/route", {"depart_at": "0001-01-01T00:00+05:00"}, "between the years"),
        ("/route", {"mode": "rocket"}, "'transit'"),
        ("/route", {"reliability": 95}, "0.999"),
        ("/route", {"reliability": "nan"}, "reliability"),
        ("/route", {"reliabilty": 0.9}, "no parameter 'reliabilty'"),
        ("/route", {"routes": ["nowhere"]}, "nowhere"),
        ("/route", {"max_walk": "20"}, "such as 90s, 20min"),
        ("/route", {"max_walk": "none"}, "such as 90s, 20min"),
        ("/route", {"max_walk": "30min", "walk_speed": 7}, "limit is 2,400"),
        ("/route", {"max_duration": "2d"}, "limit is 24h"),
        ("/route", {"max_rides": 9}, "less than or equal to 8"),
        ("/isochrones", AREA | {"bike_on_board": True, "window": "1h"}, "window with a bike"),
        ("/route", {"max_stress": 2}, "max_stress is for bikes"),
        ("/route", {"max_bike": "1h"}, "limit is 30min"),
        ("/route", {"routes": ["1"] * 21}, "at most 20"),
        ("/on-time", {"window": "3h"}, "limit is 2h"),
        ("/on-time", {"step": "1s"}, "limit is 121"),
        ("/on-time", {"step": "0s"}, "longer than zero"),
        ("/profile", WINDOW | {"latest": "2027-03-10T08:00"}, "limit is 6h"),
        ("/profile", WINDOW | {"latest": "2027-03-09T07:00"}, "must not be before"),
        ("/profile", WINDOW | {"latest": "2027-03-09T09:00-12:00"}, "offset"),
        ("/profile", WINDOW | {"reliability": 0.9}, "limit is 31"),
        ("/compare", {"hours": list(range(25))}, "at most 24"),
        ("/isochrones", AREA | {"cutoffs": ["3h"]}, "limit is 2h"),
        ("/isochrones", AREA | {"cutoffs": ["5min"] * 7}, "at most 6"),
        ("/isochrones", AREA | {"window": "9min", "reliability": 0.9}, "Give one"),
        ("/isochrones", AREA | {"method": "guaranteed", "reliability": 0.9}, "past the limit"),
        ("/isochrones", AREA | {"window": "2h"}, "limit is 1h"),
        ("/isochrones", AREA | {"method": "guaranteed"}, "past the limit"),
    ],
)
def test_bad_parameter(client, pair, path, change, cause):
    asked = {name: value for name, value in (pair | LEAVE | change).items() if value is not None}
    status, error, detail = refusal(client.get(path, params=asked))
    assert (status, error) == (422, "bad_input")
    assert cause in detail


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (LEAVE | {"origins": points(101)}, "at most 100"),
        (LEAVE | {"origins": points(51)}, "limit is 2,500"),
        (LEAVE | {"origins": points(11), "reliability": 0.9}, "with a reliability"),
        (LEAVE | {"origins": points(5), "mode": "car", "window": "1h"}, "300 searches"),
        (LEAVE | {"origins": points(6), "reliability": 0.9, "method": "guaranteed"}, "limit is 25"),
        (LEAVE | {"origins": points(1) * 2}, "id"),
        (LEAVE | {"origins": points(1), "cluster": "here"}, "no parameter 'cluster'"),
        (LEAVE | {"origins": [{"id": "\ud800", "lat": 0, "lon": 0}]}, "origins.0.id"),
        (LEAVE | {"origins": [{"id": 1, "lat": float("nan"), "lon": 0}]}, "origins.0.lat"),
        ([], "JSON object"),
        ("{", "not valid JSON"),
        ("[" * 30_000, "body"),
    ],
    ids=range(12),
)
def test_bad_body(client, body, cause):
    content = body if isinstance(body, str) else json.dumps(body)
    response = client.post("/matrix", content=content, headers={"content-type": "application/json"})
    status, _, detail = refusal(response)
    assert status in (400, 422)
    assert cause in detail


def test_no_journey_unknown_route_and_wrong_method(client, pair):
    status, error, detail = refusal(
        client.get("/route", params=pair | {"depart_at": "2015-01-01T08:00"})
    )
    assert (status, error) == (404, "no_journey")
    assert "2020-01-01" in detail
    assert refusal(client.get("/nothing"))[:2] == (404, "not_found")
    assert refusal(client.get("/page/..%2Fapp.py"))[:2] == (404, "not_found")
    assert refusal(client.post("/route"))[:2] == (405, "method_not_allowed")


def test_a_large_body_is_refused_before_it_is_sent(client):
    link = http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=60)
    link.request("POST", "/matrix", headers={"Content-Length": str(10**9)})
    assert link.getresponse().status == 413
    link.close()
    pieces = (b" " * 1000 for _ in range(limits.BODY_BYTES // 1000 + 1))
    assert refusal(client.post("/matrix", content=pieces))[:2] == (413, "too_large")


def test_a_body_that_never_comes_is_given_up(client, monkeypatch):
    monkeypatch.setattr(limits, "BODY_SECONDS", 0.05)
    link = http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=60)
    link.request("POST", "/matrix", headers={"Content-Length": "10"})
    assert link.getresponse().status == 408
    link.close()


def test_no_text_is_taken_for_a_file_or_an_address(client, town, tmp_path):
    table, fetched = tmp_path / "places.csv", []
    table.write_text("id,lat,lon\na,{},{}\n".format(*town.origin))
    with serving(lambda handler: (fetched.append(1), handler.send(table.read_bytes()))) as address:
        for text in (str(table), f"{address}.csv"):
            for path, asked in (
                ("/compare", {"from": text, "to": "Market"}),
                ("/compare", {"from": "Market", "to": text}),
                ("/route", {"from": text, "to": "Market"}),
                ("/isochrones", {"place": text}),
            ):
                assert "No stop is named" in refusal(client.get(path, params=asked | LEAVE))[2]
            for name in ("origins", "destinations", "pairs"):
                body = LEAVE | {"origins": points(1), name: text}
                assert client.post("/matrix", json=body).status_code == 422
    assert not fetched


def test_work_past_the_limit_is_refused_while_journeys_go_on(served, town, pair, monkeypatch):
    release, compare = threading.Event(), type(town.network).compare

    def held(*arguments, **options):
        release.wait(300)
        return compare(*arguments, **options)

    monkeypatch.setattr(type(town.network), "compare", held)
    monkeypatch.setattr(limits, "SLOW_REQUESTS", 3)
    site = Site(town.network, Look("town"), example=town)
    with served(site) as client, ThreadPoolExecutor(4) as pool:
        asked = [pool.submit(client.get, "/compare", params=pair | LEAVE) for _ in range(4)]
        try:
            first = next(as_completed(asked, 60)).result()
            assert (*refusal(first)[:2], first.headers["retry-after"]) == (429, "busy", "1")
            assert client.get("/route", params=pair | LEAVE).status_code == 200
        finally:
            release.set()
        assert sorted(each.result().status_code for each in asked) == [200, 200, 200, 429]
        assert client.get("/compare", params=pair | LEAVE).status_code == 200
