"""A network with a scenario equals one built from a feed edited the same way."""

import copy
import os
import random
from datetime import timedelta
from itertools import accumulate, pairwise

import numpy as np
import pytest

import leaveby
from leaveby.demo import write_town
from planner.graph.geo import distances_m
from planner.graph.streets.streets import WALK
from tests.support.feeds import DAY, WEEKDAYS, at, network, seconds_of
from tests.support.random_feeds import random_feed

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")
SEEDS = range(150 if os.environ.get("LEAVEBY_THOROUGH") else 12)


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def calls_of(tables, trip_id):
    return [call for call in tables["stop_times"] if call["trip_id"] == trip_id]


def drop_trips(tables, gone):
    for name in ("trips", "stop_times", "frequencies", "transfers"):
        columns = "trip_id", "from_trip_id", "to_trip_id"
        tables[name] = [row for row in tables[name] if gone.isdisjoint(map(row.get, columns))]


def remove_route(tables, route):
    drop_trips(tables, {trip["trip_id"] for trip in tables["trips"] if trip["route_id"] == route})
    for name in ("routes", "transfers"):
        columns = "route_id", "from_route_id", "to_route_id"
        tables[name] = [row for row in tables[name] if route not in map(row.get, columns)]


def speed_up(tables, route, factor):
    for trip in tables["trips"]:
        running = left = 0
        for call in calls_of(tables, trip["trip_id"]) if trip["route_id"] == route else ():
            running += left and seconds_of(call["arrival_time"]) - left
            left = seconds_of(call["departure_time"]) or 1e-9
            for column in ("arrival_time", "departure_time"):
                shift = round(round(running) / factor) - round(running)
                call[column] = clock(seconds_of(call[column]) + shift)


def runs_on(tables, service, day):
    date = f"{day:%Y%m%d}"
    for row in tables["calendar_dates"]:
        if (row["service_id"], row["date"]) == (service, date):
            return row["exception_type"] == "1"
    return any(
        row["service_id"] == service
        and row["start_date"] <= date <= row["end_date"]
        and row[WEEKDAYS[day.weekday()]] == "1"
        for row in tables["calendar"]
    )


def starts_of(tables, trip):
    listed = [row for row in tables["frequencies"] if row["trip_id"] == trip["trip_id"]]
    return [
        start
        for row in listed
        for start in range(
            seconds_of(row["start_time"]), seconds_of(row["end_time"]), int(row["headway_secs"])
        )
    ] or [seconds_of(calls_of(tables, trip["trip_id"])[0]["departure_time"])]


def set_headway(tables, route, headway):
    """From 07:30 to 10:00, date by date: each new run is a trip of its own."""
    trips = [trip for trip in tables["trips"] if trip["route_id"] == route]
    runs = [(start, trip) for trip in trips for start in starts_of(tables, trip)]
    for day in (DAY + timedelta(days) for days in range(-3, 4)):
        service = f"{route} {day}"
        tables["calendar_dates"].append(
            {"service_id": service, "date": f"{day:%Y%m%d}", "exception_type": "1"}
        )
        today = [run for run in runs if runs_on(tables, run[1]["service_id"], day)]
        for start in range(27_000, 36_000, headway) if today else ():
            _, model = min(today, key=lambda run: (abs(run[0] - start), run[0]))
            calls, name = calls_of(tables, model["trip_id"]), f"{service} {start}"
            shift = start - seconds_of(calls[0]["departure_time"])
            tables["trips"].append({**model, "trip_id": name, "service_id": service})
            for call in calls:
                times = {key: clock(seconds_of(call[key]) + shift) for key in call if "time" in key}
                tables["stop_times"].append({**call, **times, "trip_id": name})
    # The feed's frequencies last half an hour from about 00:00, 08:00 or 23:00.
    replaced = {trip["trip_id"] for start, trip in runs if 27_000 <= start % 86_400 < 36_000}
    drop_trips(tables, replaced)


def add_line(tables, line, span):
    """Its trips come first, as in a scenario, so that they move no stop on the streets."""
    name, known, stops = line["name"], {row["stop_id"]: row for row in tables["stops"]}, []
    for number, each in enumerate(line["stops"], 1):
        if isinstance(each, str):
            stops.append(known[each.removeprefix("stop:")])
        else:
            stops.append({"stop_id": f"{name}-{number}", "stop_lat": each[0], "stop_lon": each[1]})
            tables["stops"].append({**stops[-1], "stop_name": "New"})
    tables["routes"].append({"route_id": name, "route_type": line["vehicle"]})
    days = {day: int(day in line["days"]) for day in WEEKDAYS}
    dates = {"start_date": f"{span[0]:%Y%m%d}", "end_date": f"{span[1]:%Y%m%d}"}
    tables["calendar"].append({"service_id": name, **days, **dates})
    for way, step in (("out", 1), ("back", -1))[: 1 + line["both_directions"]]:
        trip = {"trip_id": f"{name}-{way}"}
        points = [(float(stop["stop_lat"]), float(stop["stop_lon"])) for stop in stops[::step]]
        hops = [distances_m(*a, *b) / (line["speed"] / 3.6) for a, b in pairwise(points)]
        for number, running in enumerate(accumulate(hops, initial=0)):
            arrives = 30_000 + round(running) + 20 * max(number - 1, 0)
            leaves = arrives + 20 * (0 < number < len(hops))
            times = {"arrival_time": clock(arrives), "departure_time": clock(leaves)}
            place = {"stop_id": stops[::step][number]["stop_id"], "stop_sequence": number}
            tables["stop_times"].insert(0, {**trip, **times, **place})
        tables["trips"].insert(0, {**trip, "route_id": name, "service_id": name})
        hours = dict(zip(("start_time", "end_time"), line["hours"], strict=True))
        tables["frequencies"].append({**trip, **hours, "headway_secs": line["headway"].seconds})


def random_line(chance, tables, spread):
    platforms = [row for row in tables["stops"] if row.get("location_type", "0") == "0"]
    stops = [
        f"stop:{row['stop_id']}"
        if number and chance.random() < 0.5
        else tuple(
            float(row[f"stop_{axis}"]) + chance.uniform(0, spread) for axis in ("lat", "lon")
        )
        for number, row in enumerate(chance.sample(platforms, chance.randint(2, 4)))
    ]
    return {
        "name": "N",
        "stops": stops,
        "speed": chance.choice([25, 60]),
        "dwell": "20s",
        "headway": timedelta(minutes=chance.choice([7, 20])),
        "hours": chance.choice([("07:10:00", "09:00:00"), ("08:00:00", "25:00:00")]),
        "days": [day for day in WEEKDAYS if day == "tuesday" or chance.random() < 0.8],
        "both_directions": chance.random() < 0.7,
        "vehicle": chance.choice([1, 3]),
    }


def answer(net, *places, **question):
    try:
        journey = net.route(*places, **question)
    except leaveby.NoJourney:
        return None
    walked = sum(leg.distance for leg in journey.legs if leg.trip_id is None)
    return journey.departure, journey.arrival, journey.rides, round(walked)


def walks(net):
    links, ids = net.context.indexes.links(WALK), list(net.context.indexes.timetable.stop_id)
    found = links.between_stops(160_000)
    rows = zip(found.source, found.target, found.cm.tolist(), strict=True)
    return sorted((ids[source], ids[target], cm) for source, target, cm in rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_scenario_equals_an_edited_feed(seed):
    chance, tables = random.Random(seed), {"transfers": [], "frequencies": [], **random_feed(seed)}
    original = network({name: rows for name, rows in tables.items() if rows})
    removed, quicker, frequent = chance.sample([row["route_id"] for row in tables["routes"]], 3)
    factor, headway = chance.choice([0.6, 1.3, 2]), chance.choice([420, 900, 2400])
    line = random_line(chance, tables, 0.004)
    steps = [
        {"remove_routes": [removed]},
        {"speed_factors": {quicker: factor}},
        {"headways": {frequent: {"07:30-10:00": f"{headway}s"}}},
        {"add_lines": [line]},
    ]
    changed = original
    for step in (
        chance.sample(steps, 4) if seed % 2 else [dict(next(iter(s.items())) for s in steps)]
    ):
        changed = changed.with_scenario(**step)
    changed.context.indexes.data.check()

    remove_route(tables, removed)
    speed_up(tables, quicker, factor)
    set_headway(tables, frequent, headway)
    add_line(tables, line, original.served_dates)
    edited = network({name: rows for name, rows in tables.items() if rows})
    assert walks(changed) == walks(edited)
    stops, differences = [f"stop:{row['stop_id']}" for row in tables["stops"]], 0
    for _ in range(50):
        places, day = chance.sample(stops, 2), DAY + timedelta(chance.randint(-1, 1))
        direction, hour = chance.choice([("depart_at", "07:20"), ("arrive_by", "08:40")])
        question = {direction: at(hour, day) + timedelta(minutes=chance.randrange(80))}
        question["wheelchair"] = chance.random() < 0.2
        expected = answer(edited, *places, **question)
        assert answer(changed, *places, **question) == expected, (places, question)
        differences += "N-" in str(places) or answer(original, *places, **question) != expected
    assert differences > 0


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = write_town(tmp_path_factory.mktemp("town"))
    feed = leaveby.read_feed(folder / "gtfs.zip")
    names = "agency", "stops", "routes", "trips", "stop_times", "calendar", "frequencies", "shapes"
    tables = {
        name: getattr(feed, name).astype("string").fillna("").to_dict("records") for name in names
    }
    return folder, tables, network(tables, osm=folder / "town.osm")


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 6])
def test_on_streets_too_and_with_a_reliability(town, seed):
    folder, tables, original = town[0], {"transfers": [], **copy.deepcopy(town[1])}, town[2]
    chance = random.Random(seed)
    line, (removed, slower) = random_line(chance, tables, 0.001), chance.sample("R1234", 2)
    line["days"] = WEEKDAYS
    changed = original.with_scenario(
        add_lines=line, remove_routes=removed, speed_factors={slower: 0.8}, headways={"H": "4min"}
    )
    remove_route(tables, removed)
    speed_up(tables, slower, 0.8)
    tables["frequencies"] = [{**row, "headway_secs": 240} for row in tables["frequencies"]]
    add_line(tables, line, original.served_dates)
    del tables["transfers"]
    edited = network(tables, osm=folder / "town.osm")
    assert walks(changed) == walks(edited)
    for question in ({"depart_at": "2027-03-09 08:10"}, {"arrive_by": "2027-03-09 09:00"}):
        old, new, expected = (
            net.matrix(folder / "places.csv", **question)["travel_time"]
            for net in (original, changed, edited)
        )
        np.testing.assert_array_equal(new, expected)
        assert not old.equals(expected)
        ends = "stop:N-1", line["stops"][-1]
        reliable = answer(edited, *ends, reliability=0.9, **question)
        assert reliable and answer(changed, *ends, reliability=0.9, **question) == reliable
