"""What each change does, the forms in which it is written, and what is refused."""

import pickle
from datetime import date, time, timedelta

import geopandas
import pandas as pd
import pytest
import shapely

import leaveby
from planner.graph.transit.runs import runs_between
from planner.graph.transit.timetable import NO, YES
from tests.support.feeds import DAY, at, north, summary, timetable
from tests.support.snapshots import alert, epoch, snapshot, stop, update

LINES = """
    slow/s1   A 08:00  B 08:30-08:32  C 09:02
    slow/s2   A 09:00  B 09:40-09:42  C 10:22
    other/o1  C 10:30  D 11:00
"""
X = {"name": "X", "stops": ["A", "D"], "run_times": ["10min"], "headway": "15min"}


@pytest.fixture(scope="module")
def net():
    return timetable(LINES)


def ask(net, origin, destination, clock, **options):
    return summary(net.route(origin, destination, depart_at=at(clock), **options))


def departures(net, route, day=DAY):
    """For each first and last stop of a route, the times at which its runs leave on a date."""
    indexes, start, found = net.context.indexes, epoch("00:00", day), {}
    table = indexes.timetable
    runs = runs_between(table, indexes.calendar, start, start, start + 86_399)
    for trip, leaves in sorted(zip(runs.trip, runs.start, strict=True), key=lambda run: run[1]):
        if table.route_id[table.trip_route[trip]] == route:
            ends = table.call_stop[table.first_call[trip : trip + 2] - [0, 1]]
            clock = f"{leaves // 3600}:{leaves // 60 % 60:02}"
            found.setdefault("".join(table.stop_id[end] for end in ends), []).append(clock)
    return {ends: " ".join(times) for ends, times in found.items()}


def test_a_new_line_runs_both_ways_and_the_first_network_is_untouched(net):
    before = pickle.dumps(net.context.indexes.data)
    changed = net.with_scenario(add_lines=[X], headways={"slow": "5min"}, speed_factors={"X": 2})
    assert ask(changed, "A", "D", "08:01") == "A 08:15 X-out D 08:20"
    assert summary(changed.route("D", "A", arrive_by=at("08:19"))) == "D 08:00 X-back A 08:05"
    assert pickle.dumps(net.context.indexes.data) == before
    assert net.scenario == () and "bus X added: 2 stops (0 new)" in changed.scenario[0]


def test_a_headway_keeps_the_running_times_of_each_hour(net):
    changed = net.with_scenario(headways={"slow": "20min"})
    assert departures(changed, "slow") == {"AC": "8:00 8:20 8:40 9:00"}
    assert ask(changed, "A", "C", "08:01") == "A 08:20 s1-2 C 09:22"
    assert ask(changed, "A", "C", "08:21") == "A 08:40 s2-2 C 10:02"


def test_a_headway_holds_each_way_spares_pauses_and_serves_both_branches():
    trips = [
        f"r/{a}{b}{hour}{minute} {a} {hour}:{minute} M {hour}:{minute}:30 {b} {hour}:59"
        for hour in (7, 8, 17)
        for a, b, minute in (("A", "B", "00"), ("A", "C", "30"), ("B", "A", "10"), ("B", "A", "40"))
    ]
    changed = timetable("\n".join(trips)).with_scenario(headways={"r": "1h"})
    assert departures(changed, "r") == {"AB": "7:00 17:00", "AC": "8:00", "BA": "7:10 8:10 17:10"}


def test_services_that_share_a_day_share_the_headway():
    net = timetable(
        "r/all A 08:00 B 08:10\nr/school A 08:30 B 08:40",
        trips="trip_id,service_id\nschool,school",
        calendar_dates="service_id,date,exception_type\nschool,20240515,1\nschool,20240516,1\n"
        "daily,20240516,2",
    ).with_scenario(headways={"r": "15min"})
    found = [departures(net, "r", DAY + timedelta(days))["AB"] for days in (-1, 0, 1, 2)]
    assert found == ["8:00", "8:00 8:15 8:30", "8:30", "8:00"]


def test_blocks_and_stop_headsigns_survive_the_renumbering():
    lines = "gone A 07:00 D 07:10\none A 08:00 B 08:10\ntwo B 08:10 C 08:20"
    calls = [
        {"trip_id": trip, "stop_id": place, "stop_sequence": number, "stop_headsign": f"{trip}!"}
        | dict.fromkeys(("arrival_time", "departure_time"), f"{clock}:00")
        for trip, *rest in map(str.split, lines.splitlines())
        for number, (place, clock) in enumerate((rest[:2], rest[2:]))
    ]
    net = timetable(lines, trips="trip_id,block_id\ngone,b\none,b\ntwo,b", stop_times=calls)
    changed = net.with_scenario(remove_routes="gone", add_lines=X)
    journey = changed.route("A", "C", depart_at=at("07:50"))
    assert journey.rides == 1 and [leg.headsign for leg in journey.legs] == ["one!", "two!"]
    assert changed.route("A", "D", depart_at=at("07:50")).legs[0].headsign == "D"


def test_a_line_can_replace_a_route_and_all_routes_can_go(net):
    replaced = net.with_scenario(remove_routes=["slow"], add_lines={**X, "name": "slow"})
    assert ask(replaced, "A", "D", "08:00", routes=["slow"]) == "A 08:00 slow-out D 08:10"
    with pytest.raises(leaveby.NoJourney):
        ask(net.with_scenario(remove_routes=["slow", "other"]), "A", "D", "08:00")


@pytest.mark.parametrize(
    "stops",
    [
        ["A", north(5000)],
        ["stop:A", shapely.Point(north(5000)[::-1])],
        [{"id": "A"}, {"Name": "Hill", "latitude": north(5000)[0], "lng": 13}],
        [{"name": "A"}, ("Hill", *north(5000))],
        {"first": "A", "Hill": "{}, {}".format(*north(5000))},
        pd.DataFrame({"id": ["A", "h"], "lat": [52, north(5000)[0]], "lon": 13.0}),
        geopandas.GeoSeries(shapely.points([(13, 52), north(5000)[::-1]]), crs=4326).to_crs(3857),
        shapely.LineString([(13, 52), north(5000)[::-1]]),
    ],
)
def test_stops_in_any_form(net, stops):
    changed = net.with_scenario(add_lines={"stops": stops, "speed": "30 km/h", "headway": "10min"})
    journey = changed.route("A", north(5000), depart_at=at("07:55"))
    assert journey.arrival.replace(tzinfo=None) == at("08:10")


@pytest.mark.parametrize(
    "hours",
    [
        {"hours": "07:00-08:00"},
        {"hours": ("7:00", "8:00")},
        {"hours": (7, 8)},
        {"hours": "7-8am"},
        {"hours": "7am-8"},
        {"hours": range(7, 8)},
        {"hours": ["7am to 7:30am", (7.5, time(8))]},
        {"start_time": "07:00:00", "end_time": "08:00:00"},
        {"first": "07:00", "last": "07:45"},
        {"headway": {"7-8": timedelta(minutes=15)}},
        {"headway": None, "headway_minutes": 15, "hours": {"start": 7, "end": 8}},
    ],
)
def test_hours_in_any_form(net, hours):
    changed = net.with_scenario(add_lines={"X": {**X, **hours, "bidirectional": False}})
    assert departures(changed, "X") == {"AD": "7:00 7:15 7:30 7:45"}


@pytest.mark.parametrize(
    ("days", "expected"),
    [("weekdays", "01234"), ("Fri-Mon", "0456"), (["Tuesday", "thurs"], "13"), ("weekends", "56")],
)
def test_days_in_any_form(net, days, expected):
    changed = net.with_scenario(add_lines={**X, "days": days})
    found = [str(day) for day in range(7) if departures(changed, "X", date(2024, 5, 13 + day))]
    assert "".join(found) == expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"stops": ["A"]}, "Line 'X': It has one stop"),
        ({"stops": north(9)}, "one stop"),
        ({"stops": ["A", "stop:A"]}, "twice in a row"),
        ({"stops": ["A", "Nowhere"]}, "Line 'X': No stop is named 'Nowhere'"),
        ({"stops": ["A", (13.0, 52.1)]}, "swapped"),
        ({"stops": ["A", {"lat": 52, "lon": 13, "height": 3}]}, "unknown key 'height'"),
        ({"headwey": "5min"}, "unknown key 'headwey'. Did you mean 'headway'"),
        ({"headway": None}, "Give one headway"),
        ({"headway": 10}, "with its unit"),
        ({"headway": "0s"}, "headway must be from"),
        ({"speed": 30}, "either its speed"),
        ({"run_times": None, "speed": float("nan")}, "speed must be"),
        ({"run_times": ["1min", "2min"]}, "need 1 run_times"),
        ({"hours": "6-10, 9-12"}, "overlap"),
        ({"hours": "4-7pm"}, "am or pm"),
        ({"hours": "4:30-7:15 pm"}, "am or pm"),
        ({"hours": "9am-5"}, "am or pm"),
        ({"start": "4pm", "end": 7}, "am or pm"),
        ({"hours": "morning"}, "hours must be"),
        ({"start": "06:00"}, "a start and an end"),
        ({"days": "T"}, "'t' in days"),
        ({"days": []}, "in days"),
        ({"vehicle": "zeppelin"}, "zeppelin"),
        ({"color": "<b>"}, "hex digits"),
        ({"name": "SLOW"}, "already a route 'SLOW'"),
    ],
)
def test_a_bad_line_is_refused_by_name(net, change, cause):
    with pytest.raises(leaveby.InputError, match=cause):
        net.with_scenario(add_lines=[{**X, **change}])


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({}, "changes nothing"),
        ({"remove_routes": ["slow", "99"]}, "remove_routes: No route has the id or name '99'"),
        ({"headways": {99: "5min"}}, "headways: No route has the id or name '99'"),
        ({"speed_factors": {"99": 2}}, "speed_factors: No route"),
        ({"headways": "5min"}, "a dict by route"),
        ({"headways": {"slow": {"headway": "5min", "when": 7}}}, "unknown key 'when'"),
        ({"speed_factors": {"slow": 0}}, "route 'slow': the factor"),
        ({"speed_factors": {"slow": 2, "feed:slow": 3}}, "two values"),
        ({"remove_routes": "slow", "headways": {"slow": "5min"}}, "both removes and changes"),
        ({"add_lines": ["X"]}, "must be a dict"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(net, scenario, cause):
    with pytest.raises(leaveby.InputError, match=cause):
        net.with_scenario(**scenario)


def test_incidents_and_live_updates_apply_in_either_order(net):
    extra = update(
        "e", stop("D", "12:00", "12:00"), stop("A", "12:30"), kind="NEW", route_id="slow"
    )
    live = snapshot(update("s1", stop("C", "08:50")), update("o1", stop(1, 60, 60)), extra)
    live.entity.add(id="a", alert=alert({"trip": {"trip_id": "s2"}}))
    steps = [
        lambda net: net.with_scenario(
            remove_routes="other", add_lines=X, speed_factors={"slow": 2}
        ),
        lambda net: net.with_realtime(live, stale_after=None),
        lambda net: net.with_incident(route="slow", start=at("07:00"), duration="3h", delay="3min"),
    ]
    for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1), (1, 0, 2)):
        changed = net
        for step in order:
            changed = steps[step](changed)
        assert ask(changed, "A", "C", "07:00") == "A 08:03 s1 C 08:53"
        assert ask(changed, "D", "A", "11:00", exclude_routes="X") == "D 12:00 e A 12:30"
        assert (changed.realtime[0].unmatched, len(changed.incidents)) == (1, 1)
        with pytest.raises(leaveby.NoJourney):
            ask(changed, "B", "C", "08:40", max_duration="3h")


def test_what_a_scenario_cannot_keep_is_told(net):
    held = net.with_incident(trip="o1", start=at("07:00"), duration="9h")
    with pytest.warns(leaveby.LeavebyWarning, match="incident on 'o1' no longer"):
        held.with_scenario(remove_routes="other")
    live = net.with_realtime(snapshot(update("o1", stop(1, 60)), incrementality="DIFFERENTIAL"))
    with pytest.raises(leaveby.InputError, match="Apply the scenario first"):
        live.with_scenario(remove_routes="other")


def test_a_scenario_is_saved_and_pickled_whole(net, tmp_path):
    changed = net.with_scenario(add_lines={**X, "stops": ["A", ("Hill", *north(5000))]})
    changed.save(tmp_path / "plan.leaveby")
    sent = leaveby.Network(pickle.loads(pickle.dumps(changed.context)))
    for other in (leaveby.load(tmp_path / "plan.leaveby"), sent):
        assert other.scenario == changed.scenario and "with a scenario" in repr(other)
        assert ask(other, "Hill", "A", "08:00") == "X-2 08:00 X-back A 08:10"


def test_a_stopped_matrix_resumes_only_with_the_same_scenario(net, tmp_path):
    places, time = net.stops(), {"depart_at": at("08:00")}
    for _ in range(2):
        net.with_scenario(add_lines=X).write_matrix(tmp_path, places, **time)
    assert leaveby.read_matrix(tmp_path).set_index(["from_id", "to_id"]).travel_time["A", "D"] == 10
    for other in (net, net.with_scenario(add_lines={**X, "headway": "16min"})):
        with pytest.raises(leaveby.InputError, match="differs from this one in: network"):
            other.write_matrix(tmp_path, places, **time)


@pytest.mark.parametrize("allowed", [True, False])
def test_a_new_line_carries_wheelchairs_and_bikes_as_it_says(net, allowed):
    changed = net.with_scenario(add_lines={**X, "wheelchair": allowed, "bikes_allowed": allowed})
    table = changed.context.indexes.timetable
    own = [trip for trip, name in enumerate(table.trip_id) if name.startswith("X-")]
    assert {*table.trip_bikes[own], *table.trip_wheelchair[own]} == {YES if allowed else NO}
    assert ("X-out" in ask(changed, "A", "D", "08:00", wheelchair=True)) == allowed
