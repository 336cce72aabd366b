"""Seeded random feeds that are small but crowded with every trait that routing must obey."""

import random
from datetime import timedelta
from itertools import product

from tests.support.feeds import DAY, TIMEZONE, WEEKDAYS, north, seconds_of


def random_feed(seed, *, day=DAY, timezone=TIMEZONE, transfers=True):
    """Valid GTFS tables with service around `day`, mostly near 08:00 and near midnight."""
    rng = random.Random(seed)
    stops = _stops(rng)
    platforms = [stop["stop_id"] for stop in stops if stop["location_type"] == 0]
    tables = {
        "agency": [{"agency_name": "Random", "agency_timezone": timezone}],
        "stops": stops,
        **_calendars(rng, day),
        **_trips(rng, platforms),
    }
    if transfers:
        tables["transfers"] = _transfers(rng, tables)
    return {
        name: [{column: str(value) for column, value in row.items()} for row in table]
        for name, table in tables.items()
        if table
    }


def _clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _stops(rng):
    stops = []

    def add(name, lat, lon, kind=0, parent=""):
        stops.append(
            {
                "stop_id": name,
                "stop_name": name,
                "stop_lat": round(lat, 6),
                "stop_lon": round(lon, 6),
                "location_type": kind,
                "parent_station": parent,
                "wheelchair_boarding": rng.choice(["", 0, 1, 1, 1, 1, 1, 2]),
            }
        )

    metres = 0
    for place in "ABCDEFG"[: rng.randint(4, 7)]:
        metres += rng.choice([400, 1200, 3000, 9000, 9000])
        lat, lon = north(metres)
        station = place if rng.random() < 0.4 else ""
        if station:
            add(station, lat, lon, kind=1)
        for number in range(rng.randint(1, 3)):
            spread = rng.choice([0, 0.001, 0.003])
            add(f"{place}{number}", lat + spread * rng.random(), lon + spread, parent=station)
    return stops


def _calendars(rng, day):
    def dated(days):
        return f"{day + timedelta(days):%Y%m%d}"

    calendar = [
        {
            "service_id": service,
            **{name: int(service == "daily" or rng.random() < 0.6) for name in WEEKDAYS},
            "start_date": dated(-30 if service == "daily" else rng.choice([-30, -1, 0, 1])),
            "end_date": dated(30 if service == "daily" else rng.choice([1, 2, 30])),
        }
        for service in ("daily", "weekly")
    ]
    calendar_dates = [
        {"service_id": service, "date": dated(days), "exception_type": rng.choice([1, 1, 2])}
        for service, days in product(("weekly", "dated"), range(-2, 3))
        if days == 0 or rng.random() < 0.4
    ]
    return {"calendar": calendar, "calendar_dates": calendar_dates}


def _trips(rng, platforms):
    routes, trips, stop_times, frequencies = [], [], [], []
    ends = []
    for route in (f"r{number}" for number in range(rng.randint(4, 9))):
        routes.append({"route_id": route, "route_type": rng.choice([0, 2, 3, 700])})
        path = rng.choices(platforms, k=rng.randint(2, 6))  # A repeated stop makes a loop.
        if ends and rng.random() < 0.5:
            path[0] = rng.choice(ends)
        ends.append(path[-1])
        for trip in (f"{route}t{number}" for number in range(rng.randint(1, 5))):
            service = rng.choice(["daily"] * 4 + ["weekly", "dated"]) if trips else "daily"
            trips.append(
                {
                    "route_id": route,
                    "service_id": service,
                    "trip_id": trip,
                    "wheelchair_accessible": rng.choice(["", 1, 1, 1, 1, 1, 2]),
                }
            )
            start = 3600 * rng.choice([8, 8, 8, 8, 8, 8, 0, 23, 24, 32]) + 60 * rng.randrange(60)
            stop_times += _calls(rng, trip, path, start)
            if rng.random() < 0.12:
                begin, headway = start + 60 * rng.randrange(10), rng.choice([300, 420, 600])
                frequencies.append(
                    {
                        "trip_id": trip,
                        "start_time": _clock(begin),
                        "end_time": _clock(begin + 1800),
                        "headway_secs": headway,
                        "exact_times": rng.choice(["", 0, 1]),
                    }
                )
    return {"routes": routes, "trips": trips, "stop_times": stop_times, "frequencies": frequencies}


def _calls(rng, trip, path, time):
    for number, stop in enumerate(path):
        wait = rng.choice([0, 0, 0, 30, 120])
        if number == 0:
            leaves = time + wait
        elif number == len(path) - 1 and time == leaves:
            time += 60  # A hop may take no time, but a whole trip may not.
        yield {
            "trip_id": trip,
            "arrival_time": _clock(time),
            "departure_time": _clock(time + wait),
            "stop_id": stop,
            "stop_sequence": 5 * number,
            "pickup_type": rng.choice([""] * 8 + [0, 1, 2, 3]),
            "drop_off_type": rng.choice([""] * 8 + [0, 1, 2, 3]),
        }
        time += wait + rng.choice([0, 60, 60, 120, 180, 300, 600])


def _transfers(rng, tables):
    stop = {row["stop_id"]: row for row in tables["stops"]}
    route = {row["trip_id"]: row["route_id"] for row in tables["trips"]}
    calls = {trip: [c for c in tables["stop_times"] if c["trip_id"] == trip] for trip in route}
    transfers = {}
    for _ in range(rng.choice([0, 10, 40])):
        off = rng.choice(tables["stop_times"])
        near = [call for call in tables["stop_times"] if call["stop_id"][0] == off["stop_id"][0]]
        on = rng.choice(near if rng.random() < 0.85 else tables["stop_times"])
        names = {}
        for side, call in (("from", off), ("to", on)):
            platform, trip = call["stop_id"], call["trip_id"]
            detail = rng.choice(["", "", "", "route", "trip", "route trip"])
            station = stop[platform]["parent_station"] or platform
            names[f"{side}_stop_id"] = rng.choice([platform, station])
            names[f"{side}_route_id"] = route[trip] if "route" in detail else ""
            names[f"{side}_trip_id"] = trip if "trip" in detail else ""
        kind = rng.choice([0, 1, 2, 2, 3])
        seconds = rng.choice([0, 30, 180, 600]) if kind == 2 else ""
        transfers[*names.values()] = {**names, "transfer_type": kind, "min_transfer_time": seconds}

    repeating = {row["trip_id"] for row in tables["frequencies"]}
    for earlier, later in product([trip for trip in route if trip not in repeating], repeat=2):
        end, start = calls[earlier][-1], calls[later][0]
        gap = seconds_of(start["departure_time"]) - seconds_of(end["arrival_time"])
        if earlier != later and end["stop_id"] == start["stop_id"] and 0 < gap + 1 < 3600:
            names = {"from_trip_id": earlier, "to_trip_id": later}
            transfers[earlier, later] = {**names, "transfer_type": rng.choice([4, 4, 5])}
    return list(transfers.values())
