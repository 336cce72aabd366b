"""A scenario on the synthetic town, with each kind of query and with a learned model."""

import pandas as pd
import pytest

import leaveby
from leaveby.demo import write_town
from notebooks.stand_ins import synthetic_stop_visits

HOME, WORK, TIME = (36.021, -35.026), "Harbour Gate", "2027-03-09 08:00"
LINE = {"name": "X", "stops": [("Hill", *HOME), (36.0, -34.97)], "speed": 50, "headway": "5min"}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = write_town(tmp_path_factory.mktemp("town"))
    return folder, leaveby.build(folder / "town.osm", folder / "gtfs.zip")


def test_every_query_takes_the_new_line(town):
    net = town[1]
    changed, time = net.with_scenario(add_lines=LINE), {"depart_at": TIME}
    journey = changed.route(HOME, WORK, **time)
    assert next(leg.route_name for leg in journey.legs if leg.trip_id) == "X"
    assert journey.fare is None and net.route(HOME, WORK, **time).fare is not None
    assert changed.alternatives(HOME, WORK, **time)[0].arrival == journey.arrival
    assert changed.replan(journey, at="2027-03-09 08:02").arrival == journey.arrival
    assert changed.profile(HOME, WORK, TIME, "2027-03-09 08:20").best.duration <= journey.duration
    ends = pd.DataFrame({"id": ["a", "b"], "lat": [HOME[0], 36.0], "lon": [HOME[1], -34.97]})
    assert "X" in set(changed.itineraries(ends, **time)["route_name"])
    assert changed.matrix(ends, breakdown=True, **time)["rides"].max() == 1
    areas = [each.isochrones(HOME, "15min", **time).geometry[0].area for each in (net, changed)]
    minutes = [each.compare(HOME, WORK, **time).table.transit[0] for each in (net, changed)]
    assert areas[0] < areas[1] and minutes[0] > minutes[1]
    assert "X" in set(changed.lines()["name"]) and "Hill" in set(changed.stops()["name"])
    closed = changed.with_incident(stop="Hill", start=TIME, duration="2h")
    assert closed.route(HOME, WORK, **time).arrival > journey.arrival


def test_a_learned_model_holds_in_either_order(town):
    folder, net = town
    visits = synthetic_stop_visits(folder / "gtfs.zip", pd.bdate_range("2027-03-01", periods=2))
    model, plan = leaveby.learn(net, visits), {"add_lines": LINE, "headways": {"2": "5min"}}
    one, other = (
        each.route(HOME, WORK, arrive_by=TIME, reliability=0.9, routes="2")
        for each in (
            net.with_uncertainty(model).with_scenario(**plan),
            net.with_scenario(**plan).with_uncertainty(model),
        )
    )
    assert str(one) == str(other) and "are learned" in str(one)


def test_a_town_without_a_feed_gets_its_first_line(town):
    net = leaveby.build(town[0] / "town.osm", timezone="UTC").with_scenario(add_lines=LINE)
    assert net.route(HOME, (36.0, -34.97), depart_at=TIME).rides == 1


def test_a_new_stop_beyond_the_streets_warns(town):
    with pytest.warns(leaveby.LeavebyWarning, match="'Buoy', lie beyond the streets"):
        town[1].with_scenario(add_lines={**LINE, "stops": ["Market", ("Buoy", 36.2, -35)]})
