"""Closed and slowed roads, closed stops, and delayed and cancelled service."""

import json
import sys
from datetime import timedelta

import pytest
import shapely

import leaveby
from leaveby.cli import main
from tests.support.feeds import at, feed_tables, network, summary, timetable
from tests.support.maps import position, street_map
from tests.support.snapshots import snapshot, stop, update

MORNING = {"start": at("07:00"), "end": at("10:00")}

#  E ------- F     the long way round
#  |         |
#  A-B ===== C-D   B to C is the bridge
TOWN = street_map(
    {
        "W": (-300, 0),
        "A": (0, 0),
        "B": (200, 0),
        "C": (800, 0),
        "D": (1000, 0),
        "X": (1300, 0),
        "E": (0, 1500),
        "F": (1000, 1500),
        "P": (200, -200),
        "Q": (800, -200),
    },
    {
        "W A B": "",
        "B C": "name='Pont Médiéval'",
        "C D X": "",
        "A E F D": "",
        "B P": "",
        "P Q C": "highway=footway name=Towpath",
    },
)


def point(east, north):
    return position(east, north)[::-1]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return leaveby.build(osm=TOWN.write(tmp_path_factory.mktemp("town")))


def drive(net, **time):
    return net.route(TOWN["W"], TOWN["X"], mode="car", **(time or {"depart_at": at("08:00")}))


def kilometres(journey):
    return round(sum(leg.distance for leg in journey.legs) / 1000, 1)


@pytest.mark.parametrize(
    "road",
    [
        TOWN.way_id("B C"),
        str(TOWN.way_id("B C")),
        "pont medieval",
        ["Pont Médiéval", TOWN.way_id("B C")],
        position(500, 10),
        shapely.Point(point(500, 10)),
        shapely.LineString([point(500, -50), point(500, 50)]),
        shapely.LineString([point(200, 0), point(800, 0)]),
        shapely.box(*point(400, -300), *point(600, 50)),
    ],
    ids=repr,
)
def test_a_closed_road_is_driven_round_in_both_directions(town, road):
    closed = town.with_incident(road=road, **MORNING)
    assert closed.incidents[0].endswith("(600 m)")
    assert kilometres(drive(closed)) == kilometres(drive(closed, arrive_by=at("09:00"))) == 4.6
    assert kilometres(closed.route(TOWN["X"], TOWN["W"], mode="car", depart_at=at("08:00"))) == 4.6
    assert kilometres(drive(closed, depart_at=at("10:00"))) == kilometres(drive(town)) == 1.6
    assert kilometres(closed.route(TOWN["W"], TOWN["X"], mode="walk", depart_at=at("08:00"))) == 1.6


def test_a_driver_waits_for_a_road_that_soon_reopens_and_costs_stay_fifo(town):
    closed = town.with_incident(road="Pont Médiéval", start=at("08:00"), duration="20min")
    journeys = [drive(closed, depart_at=at("07:55") + timedelta(0, 20 * n)) for n in range(90)]
    arrivals = [journey.arrival for journey in journeys]
    assert arrivals == sorted(arrivals)
    waiting = drive(closed, depart_at=at("08:17"))
    assert kilometres(waiting) == 1.6
    assert waiting.arrival == drive(closed, depart_at=at("08:18")).arrival
    assert waiting.duration > drive(town, depart_at=at("08:17")).duration + timedelta(minutes=1)


def test_slowdowns_multiply(town):
    def seconds(net):
        journey = net.route(TOWN["B"], TOWN["C"], mode="car", depart_at=at("08:00"))
        return journey.duration.total_seconds()

    once = town.with_incident(road="Pont Médiéval", speed_factor=0.5, **MORNING)
    twice = once.with_incident(road="Pont Médiéval", speed_factor=0.8, **MORNING)
    assert seconds(once) == pytest.approx(2 * seconds(town), abs=2)
    assert seconds(twice) == pytest.approx(2.5 * seconds(town), abs=3)


@pytest.fixture(scope="module")
def line():
    return timetable(
        """
        r/early  A 08:00  B1 08:10  C 08:20  D 08:30
        r/late   A 09:00  B2 09:10  C 09:20  D 09:30
        s/slow   A 08:05  D 11:00
        """,
        stops="stop_id,location_type,parent_station\nB,1,\nB1,0,B\nB2,0,B",
    )


def ride(net, origin, destination, clock="07:00"):
    return summary(net.route(origin, destination, depart_at=at(clock), max_duration="12h"))


def test_a_closed_stop_is_ridden_through(line):
    closed = line.with_incident(stop="C", start=at("08:20"), end=at("09:20"))
    assert ride(closed, "A", "D") == "A 08:00 early D 08:30"
    assert ride(closed, "A", "C") == "A 09:00 late C 09:20"
    assert ride(closed, "C", "D") == "C 09:20 late D 09:30"


def test_a_station_closes_with_all_its_platforms(line):
    assert ride(line.with_incident(stop="stop:B1", **MORNING), "A", "B") == "A 09:00 late B2 09:10"
    with pytest.raises(leaveby.NoJourney):
        ride(line.with_incident(stop="B", **MORNING), "A", "B")


def test_a_cancellation_takes_the_runs_of_its_span(line):
    assert ride(line.with_incident(trip="early", **MORNING), "A", "D") == "A 09:00 late D 09:30"
    assert ride(line.with_incident(route="r", **MORNING), "A", "D") == "A 08:05 slow D 11:00"
    until_nine = line.with_incident(route="r", start=at("07:00"), end=at("09:00"))
    assert ride(until_nine, "A", "D") == "A 09:00 late D 09:30"
    assert ride(until_nine, "A", "D", "31:00") == "A 08:00 early D 08:30"


def test_a_run_under_way_changes_only_from_the_start_of_the_incident(line):
    span = {"trip": "early", "start": at("08:15"), "duration": "1min"}
    assert ride(line.with_incident(**span, delay="7min"), "A", "B") == "A 08:00 early B1 08:10"
    assert ride(line.with_incident(**span, delay="7min"), "A", "C") == "A 08:00 early C 08:27"
    assert ride(line.with_incident(**span), "A", "C") == "A 08:00 early C 08:20"
    assert ride(line.with_incident(**span), "C", "D") == "C 09:20 late D 09:30"


def test_incidents_and_updates_stack_in_either_order(line):
    extra = update("extra", stop("D", "08:00"), stop("A", "08:30"), kind="NEW", route_id="r")
    message = snapshot(update("early", stop("C", 120)), extra)

    def delayed(net):
        net = net.with_incident(route="r", delay="5min", **MORNING)
        return net.with_incident(trip="early", delay="1min", **MORNING)

    for net in (delayed(line.with_realtime(message)), delayed(line).with_realtime(message)):
        assert ride(net, "A", "D") == "A 08:06 early D 08:38"
        assert ride(net, "D", "A") == "D 08:05 extra A 08:35"
        assert len(net.incidents) == 2


def test_an_id_of_two_feeds_needs_its_feed():
    far = {"X": (40, 13), "Y": (41, 13)}
    net = network(feed_tables("t A 08:00 B 08:10"), feed_tables("t X 08:00 Y 08:10", positions=far))
    for kind in ("trip", "route"):
        with pytest.raises(leaveby.InputError, match="'feed:t', 'feed-2:t'"):
            net.with_incident(**{kind: "t"}, **MORNING)
        delayed = net.with_incident(**{kind: "feed-2:t"}, delay="1min", **MORNING)
        assert ride(delayed, "A", "B") == "A 08:00 t B 08:10"
        assert ride(delayed, "X", "Y") == "X 08:01 t Y 08:11"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"road": 999}, "touches nothing: the network has no way 999"),
        ({"road": "Pont"}, "touches nothing.*Did you mean: Pont Médiéval"),
        ({"road": "Towpath"}, "touches nothing.*not open to cars"),
        ({"road": position(500, 700)}, "touches nothing: no road is within 50 m"),
        ({"road": shapely.box(0, 0, 1, 1)}, "touches nothing: no road meets the Polygon"),
        ({"road": []}, "touches nothing"),
        ({"road": 2.5}, "A road is a way id"),
        ({"road": 1, "speed_factor": 30}, "below 1"),
        ({"road": 1, "speed_factor": float("nan")}, "below 1"),
        ({"road": 1, "delay": "5min"}, "delay is for a trip"),
        ({"road": 1, "stop": "A"}, "exactly one of road"),
        ({}, "exactly one of road"),
        ({"road": 1, "duration": "1h"}, "exactly one of end and duration"),
        ({"road": 1, "end": at("06:00")}, "must end after its start"),
        ({"stop": "A"}, "no timetable"),
    ],
)
def test_a_bad_road_incident_is_refused(town, arguments, cause):
    with pytest.raises(leaveby.InputError, match=cause):
        town.with_incident(**{**MORNING, **arguments})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"trip": "ghost"}, "touches nothing: no trip has the id"),
        ({"route": "ghost"}, "No route has"),
        ({"stop": "Nowhere"}, "No stop is named"),
        ({"trip": ["early", "late"], "end": at("08:30")}, "touches nothing: no run of trip late"),
        ({"stop": "C", "end": at("08:15")}, "touches nothing: no vehicle calls at C"),
        ({"route": "r", "start": "2031-01-01 08:00", "end": "2031-02-01 08:00"}, "touches nothing"),
        ({"trip": "early", "delay": 5}, "with its unit"),
        ({"trip": "early", "delay": "0s"}, "over zero"),
        ({"trip": "early", "speed_factor": 0.5}, "is for a road"),
        ({"road": 1}, "no streets"),
    ],
)
def test_a_bad_transit_incident_is_refused(line, arguments, cause):
    with pytest.raises(leaveby.InputError, match=cause):
        line.with_incident(**{**MORNING, **arguments})


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(net, *arguments):
        net.save(tmp_path / "net")
        asked = ["route", str(tmp_path / "net"), "--depart-at", "2024-05-15 08:00", "--json"]
        monkeypatch.setattr(sys, "argv", ["leaveby", *asked, *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_command_takes_updates_and_incidents(line, command, tmp_path):
    path = tmp_path / "date=today.pb"
    path.write_bytes(snapshot(update("early", delay=120), update("ghost")).SerializeToString())
    incident = "route=r; delay=5min; start=2024-05-15 07:00; duration=2h"
    for source in (str(path), f"feed={path}"):
        flags = "--realtime", source, "--incident", incident
        status, out, err = command(line, "--from", "A", "--to", "D", *flags)
        assert (status, json.loads(out)["arrival"]) == (0, "2024-05-15T08:37:00+02:00")
        assert "1 updates matched nothing" in err
        assert "route r delayed by 5 min" in err


@pytest.mark.parametrize(
    ("road", "status"),
    [
        ("road=Pont Médiéval", 0),
        ("road=2; speed-factor=0,05", 0),
        ("road={},{}".format(*position(500, 10)), 0),
        (f"road={shapely.Point(point(500, 0)).buffer(1e-4)}", 0),
        ("road=POLYGON ((", 2),
        ("road=2; speed_factor=slow", 2),
        ("street=2", 2),
        ("road=2; road=3", 2),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_command_reads_each_way_to_name_a_road(town, command, road, status):
    places = ["--from", "{},{}".format(*TOWN["W"]), "--to", "{},{}".format(*TOWN["X"])]
    incident = f"{road}; start=2024-05-15 07:00; end=2024-05-15 10:00;"
    ended, out, _ = command(town, *places, "--mode", "car", "--incident", incident)
    assert ended == status
    assert status or json.loads(out)["legs"][0]["distance"] > 4000
