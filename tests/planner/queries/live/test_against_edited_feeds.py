"""A network with updates and incidents equals one built from a feed edited the same way."""

import random
from datetime import timedelta

import pytest

import leaveby
from tests.support.feeds import DAY, WEEKDAYS, at, network, seconds_of
from tests.support.random_feeds import random_feed
from tests.support.snapshots import epoch, snapshot, stop, update

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")


def one_day_feed(seed):
    """Every trip runs on one date, so that to edit a trip is to edit one run."""
    tables = random_feed(seed)
    date = f"{DAY:%Y%m%d}"
    tables["calendar"] = [
        {"service_id": "day", **dict.fromkeys(WEEKDAYS, "1"), "start_date": date, "end_date": date}
    ]
    tables["trips"] = [{**trip, "service_id": "day"} for trip in tables["trips"]]
    # Delays that carry from trip to trip, and repeating trips, have tests of their own.
    tables["transfers"] = [row for row in tables.get("transfers", []) if row["transfer_type"] < "4"]
    left_out = ("calendar_dates", "frequencies")
    return {name: table for name, table in tables.items() if table and name not in left_out}


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def move(call, arrival_delay, departure_delay):
    for field, delay in (("arrival_time", arrival_delay), ("departure_time", departure_delay)):
        call[field] = clock(seconds_of(call[field]) + delay)


def delay_stop_by_stop(chance, calls):
    """Edit a trip's rows, and return the stop time updates that say the same."""
    stops, delay, left = [], 0, 0
    for call in calls:
        sequence, planned = int(call["stop_sequence"]), seconds_of(call["arrival_time"])
        arrival_delay, kind = delay, chance.choice(["none"] * 3 + ["delay", "time", "skip", "lost"])
        if kind in ("delay", "time"):
            arrival_delay = max(delay + chance.randint(-200, 900), left - planned)
            delay = arrival_delay + chance.choice([0, 0, 90])
        elif kind == "lost" and planned >= left:
            arrival_delay = delay = 0
            stops.append(stop(sequence, kind="NO_DATA"))
        move(call, arrival_delay, delay)
        left = seconds_of(call["departure_time"])
        if kind == "delay":
            stops.append(stop(sequence, arrival_delay, None if delay == arrival_delay else delay))
        elif kind == "time":
            misleading = {"time": epoch(call["arrival_time"]), "delay": 7}
            stops.append(stop(sequence, misleading, call["departure_time"]))
        elif kind == "skip":
            call["pickup_type"] = call["drop_off_type"] = "1"
            stops.append(stop(sequence, kind="SKIPPED"))
    return stops


def edit(chance, tables):
    """Change the tables in place. Return the updates and the incidents that do the same."""
    updates, incidents, all_day = [], [], {"start": at("00:00"), "duration": "48h"}
    for number, trip in enumerate(list(tables["trips"])):
        name = trip["trip_id"]
        calls = [call for call in tables["stop_times"] if call["trip_id"] == name]
        kind = chance.choice(["delay"] * 4 + ["cancel", "copy", "new", "hold", "withdraw", "none"])
        if kind in ("cancel", "withdraw") and number:
            trip["service_id"] = "never"
            if kind == "cancel":
                updates.append(update(name, kind="CANCELED"))
            else:
                incidents.append({"trip": name, **all_day})
        elif kind in ("copy", "new"):
            copies = [{**call, "trip_id": f"{name}+"} for call in calls]
            for call in copies:
                move(call, 420, 420)
            tables["trips"].append({**trip, "trip_id": f"{name}+"})
            tables["stop_times"] += copies
            updates.append(added(chance, trip, copies, is_copy=kind == "copy"))
        elif kind in ("delay", "hold"):
            updates.append(update(name, *delay_stop_by_stop(chance, calls)))
        if kind == "hold":
            incidents.append({"trip": name, "delay": "4min", **all_day})
            for call in calls:
                move(call, 240, 240)
    tables["calendar"].append({**tables["calendar"][0], **dict.fromkeys(WEEKDAYS, "0")})
    tables["calendar"][-1]["service_id"] = "never"
    return updates, incidents


def added(chance, trip, calls, *, is_copy):
    name = calls[0]["trip_id"]
    if is_copy:
        start = {"start_date": f"{DAY:%Y%m%d}", "start_time": calls[0]["departure_time"]}
        stops, properties = delay_stop_by_stop(chance, calls), {"trip_id": name, **start}
        return update(trip["trip_id"], *stops, kind="DUPLICATED", trip_properties=properties)
    for call in calls:
        call["pickup_type"] = call["drop_off_type"] = ""
    stops = [stop(call["stop_id"], call["arrival_time"], call["departure_time"]) for call in calls]
    return update(name, *stops, kind="NEW", route_id=trip["route_id"])


def answer(net, *places, **question):
    try:
        journey = net.route(*places, **question)
    except leaveby.NoJourney:
        return None
    walked = sum(leg.distance for leg in journey.legs if leg.trip_id is None)
    return journey.departure, journey.arrival, journey.rides, round(walked)


@pytest.mark.parametrize("seed", range(15))
def test_updates_and_incidents_equal_an_edited_feed(seed):
    chance, tables = random.Random(seed), one_day_feed(seed)
    original = changed = network(tables)
    updates, incidents = edit(chance, tables)
    steps = [None, *incidents]
    chance.shuffle(steps)
    for step in steps:
        changed = (
            changed.with_incident(**step) if step else changed.with_realtime(snapshot(*updates))
        )
    assert changed.realtime[0].unmatched == 0
    edited, differences = network(tables), 0
    stops = [f"stop:{row['stop_id']}" for row in tables["stops"]]
    for _ in range(60):
        places = chance.sample(stops, 2)
        direction, hour = chance.choice([("depart_at", "07:40"), ("arrive_by", "08:40")])
        question = {direction: at(hour) + timedelta(minutes=chance.randrange(80))}
        expected = answer(edited, *places, **question)
        assert answer(changed, *places, **question) == expected, (places, question)
        differences += answer(original, *places, **question) != expected
    assert differences > 0
