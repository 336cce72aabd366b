import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from tests.support.feeds import at, timetable
from tests.support.towns import demo


def test_a_journey_as_a_table_and_as_geojson():
    net, home, work, depart_at, _ = demo()
    journey = net.route(home, work, depart_at=depart_at)
    frame, features = journey.to_frame(), json.loads(json.dumps(journey.to_geojson()))["features"]
    assert frame["mode"].tolist() == [each["properties"]["mode"] for each in features]
    assert {"walk", "bus", "rail"} <= set(frame["mode"]) and frame.crs == 4326
    assert features[0]["geometry"]["coordinates"][0] == [home[1], home[0]]
    assert (
        (frame.to_crs(frame.estimate_utm_crs()).length / frame["distance"])
        .between(0.99, 1.01)
        .all()
    )
    walk = journey.legs[0]
    assert (walk.route_id, walk.trip_id, walk.from_stop_id, walk.to_stop_id) == (None,) * 4


def test_names_stay_text_in_terminals_notebooks_and_maps():
    stops = [
        {"stop_id": "A", "stop_name": "<img src=x>\x1b[2J"},
        {"stop_id": "B", "stop_name": "`${x}` {{7*7}}"},
    ]
    journey = timetable("bus A 08:00 B 08:20", stops=stops).route(
        "stop:A", "stop:B", depart_at=at("08:00")
    )
    assert "<img src=x>" in str(journey) and "\x1b" not in str(journey)
    assert "&lt;img src=x&gt;" in journey._repr_html_()
    page = journey.explore().get_root().render()
    assert "img src=x" in page and "7*7" in page
    assert not any(code in page for code in ("<img src=x", "u003cimg", "{{7", "${x}"))


def test_a_duration_is_real_time_across_a_clock_change():
    journey = timetable("night A 25:30 B 26:30").route("A", "B", depart_at="2024-03-31 01:00")
    assert (f"{journey.arrival:%H:%M}", journey.duration) == ("03:30", timedelta(hours=1))


def test_threads_share_a_network():
    net, home, work, depart_at, _ = demo()
    questions = [
        {"mode": mode, direction: depart_at + timedelta(hours=7 * n)}
        for n in range(30)
        for mode in ("transit", "car")
        for direction in ("depart_at", "arrive_by")
    ]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda question: net.route(home, work, **question), questions))
    assert together == [net.route(home, work, **question) for question in questions]
