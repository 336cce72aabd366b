"""What GTFS tables mean, in plain Python, for the reference planner and for checking journeys."""

import csv
import io
import math
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import pairwise, product
from typing import NamedTuple
from zoneinfo import ZoneInfo

LONGEST_WALK_CM = 500_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
TABLES = {"agency", "stops", "trips", "stop_times", "calendar", "calendar_dates"}
TABLES |= {"frequencies", "transfers"}
# The order of the GTFS reference, by how many trips and routes a rule names.
SPECIFICITY = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)]
STRICTNESS = {"1": 0, "": 1, "0": 1, "5": 1, "2": 2, "3": 3}


class Call(NamedTuple):
    stop: str
    arrival: int
    departure: int
    boards: bool
    alights: bool


@dataclass(eq=False)
class Run:
    trip: str
    calls: list
    estimated: bool
    continues_as: list = field(default_factory=list)


def read_tables(path):
    """The tables of a clean zip, as lists of dicts."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name[:-4] in TABLES]
        texts = {name: archive.read(name).decode("utf-8-sig") for name in names}
    return {name[:-4]: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items()}


def _seconds(clock):
    hours, minutes, seconds = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes + seconds


def _grouped(rows, column):
    groups = defaultdict(list)
    for row in rows:
        groups[row.get(column, "")].append(row)
    return groups


class Feed:
    """What the tables say: which runs there are, and what a walk or a change takes."""

    def __init__(self, tables):
        self.zone = ZoneInfo(tables["agency"][0]["agency_timezone"])
        self.stops = {row["stop_id"]: row for row in tables["stops"]}
        self.trips = {row["trip_id"]: row for row in tables["trips"]}
        self.calendar = tables.get("calendar", [])
        self.exceptions = _grouped(tables.get("calendar_dates", []), "date")
        self.frequencies = _grouped(tables.get("frequencies", []), "trip_id")
        self.children = _grouped(tables["stops"], "parent_station")
        self.calls = {
            trip: [
                Call(
                    row["stop_id"],
                    _seconds(row["arrival_time"]),
                    _seconds(row["departure_time"]),
                    row.get("pickup_type") != "1",
                    row.get("drop_off_type") != "1",
                )
                for row in sorted(rows, key=lambda row: int(row["stop_sequence"]))
            ]
            for trip, rows in _grouped(tables["stop_times"], "trip_id").items()
        }
        self.served = sorted({call.stop for calls in self.calls.values() for call in calls})
        self._named_at, self._unnamed_at = set(), {}
        self.seated, self.rules = [], defaultdict(lambda: defaultdict(list))
        for row in tables.get("transfers", []):
            self._add_transfer(row)
        self.rules_name_trips = any(
            row.get(f"{side}_{thing}_id")
            for row in tables.get("transfers", [])
            for side in ("from", "to")
            for thing in ("route", "trip")
        )
        self.neighbours = {stop: self.within_walk(stop) for stop in self.served}
        for a, b in self.rules:
            self.neighbours.setdefault(a, set()).add(b)
            self.neighbours.setdefault(b, set()).add(a)
        self._runs_by_day, self.seated_by_block = {}, set()

    def _add_transfer(self, row):
        if row["transfer_type"] == "4":
            self.seated.append((row["from_trip_id"], row["to_trip_id"]))
            return
        leaves = row.get("from_stop_id") or self.calls[row["from_trip_id"]][-1].stop
        joins = row.get("to_stop_id") or self.calls[row["to_trip_id"]][0].stop
        sides = ("from", "to")
        trips = sum(bool(row.get(f"{side}_trip_id")) for side in sides)
        routes = sum(bool(row.get(f"{s}_route_id") and not row.get(f"{s}_trip_id")) for s in sides)
        named_trips = tuple(row.get(f"{side}_trip_id") or None for side in sides)
        for a in self.platforms(leaves):
            for b in self.platforms(joins):
                rank = (
                    SPECIFICITY.index((trips, routes)),
                    (a == leaves) + (b == joins),
                    STRICTNESS[row["transfer_type"]],
                    int(row.get("min_transfer_time") or 0),
                )
                self.rules[a, b][named_trips].append((rank, row))
                self._named_at.update(zip(named_trips, (a, b), strict=True))

    def trip_like(self, trip, stop):
        """One trip stands for all of its route that no rule names at a stop."""
        if (trip, stop) in self._named_at:
            return trip
        return self._unnamed_at.setdefault((self.trips[trip]["route_id"], stop), trip)

    def platforms(self, stop):
        if self.stops[stop].get("location_type") == "1":
            return [row["stop_id"] for row in self.children[stop]]
        return [stop]

    def distance_cm(self, a, b):
        (lat_a, lon_a), (lat_b, lon_b) = (
            [math.radians(float(self.stops[stop][name])) for name in ("stop_lat", "stop_lon")]
            for stop in (a, b)
        )
        east = (lon_b - lon_a) * math.cos((lat_a + lat_b) / 2)
        return round(637_100_880 * math.hypot(east, lat_b - lat_a))

    def within_walk(self, stop):
        return {other for other in self.served if self.distance_cm(stop, other) <= LONGEST_WALK_CM}

    def walk(self, a, b, options):
        """Seconds and centimetres, or None if the walk is too long."""
        cm = self.distance_cm(a, b)
        seconds = math.ceil(round(cm * 3600 / (options.walk_speed * 100_000), 6))
        too_long = options.max_walk is not None and seconds > options.max_walk
        too_long |= options.max_walk == 0 and a != b  # Even to a stop in the same spot.
        return None if too_long or cm > LONGEST_WALK_CM else (seconds, cm)

    def change(self, a, from_trip, b, to_trip, options):
        """Seconds and centimetres from getting off at `a` to boarding at `b`, or None."""
        if options.max_walk == 0 and a != b:
            return None
        matching = [
            (rank, row)
            for named_trips in product({from_trip, None}, {to_trip, None})
            for rank, row in self.rules.get((a, b), {}).get(named_trips, ())
            if self._names(row, "from", from_trip) and self._names(row, "to", to_trip)
        ]
        rule = max(matching, key=lambda each: each[0])[1] if matching else {"transfer_type": "0"}
        if rule["transfer_type"] == "2":
            return int(rule["min_transfer_time"]), self.distance_cm(a, b)
        if rule["transfer_type"] == "1":  # The vehicle waits, whatever the walk.
            return 0, self.distance_cm(a, b)
        walk = self.walk(a, b, options)
        if rule["transfer_type"] == "3" or walk is None:
            return None
        return walk[0] + options.transfer_slack, walk[1]

    def _names(self, rule, side, trip):
        if rule.get(f"{side}_trip_id"):
            return rule[f"{side}_trip_id"] == trip
        route = rule.get(f"{side}_route_id")
        return not route or route == self.trips[trip]["route_id"]

    def stop_is_open(self, stop, options):
        row = self.stops[stop]
        marks = [each.get("wheelchair_boarding") for each in (row, self._station(row))]
        return _allows(next((mark for mark in marks if mark in ("1", "2")), "0"), options)

    def _station(self, row):
        return self.stops.get(row.get("parent_station"), {})

    def trip_is_open(self, trip, options):
        return _allows(self.trips[trip].get("wheelchair_accessible"), options)

    def runs_between(self, earliest, latest):
        """The runs of every service day that could reach into a span of time."""
        first, last = (datetime.fromtimestamp(t, self.zone).date() for t in (earliest, latest))
        days = (first + timedelta(n) for n in range(-2, (last - first).days + 2))
        return [
            run
            for day in days
            for run in self._runs_on(day)
            if run.calls[-1].departure >= earliest and run.calls[0].arrival <= latest
        ]

    def _runs_on(self, day):
        if day not in self._runs_by_day:
            services = self._services_on(day)
            day_start = int(datetime.combine(day, time(12), self.zone).timestamp()) - 12 * 3600
            runs = [
                Run(trip, [_shifted(call, day_start + shift) for call in calls], estimated)
                for trip, calls in self.calls.items()
                if self.trips[trip]["service_id"] in services
                for shift, estimated in self._shifts(trip)
            ]
            run_of = {run.trip: run for run in runs}
            for earlier, later in self.seated:
                if earlier in run_of and later in run_of:
                    run_of[earlier].continues_as.append(run_of[later])
            self._link_blocks(runs)
            self._runs_by_day[day] = runs
        return self._runs_by_day[day]

    def _link_blocks(self, runs):
        """For feeds with one kind of vehicle, and no block that transfers.txt overrules."""
        blocks = defaultdict(list)
        for run in sorted(runs, key=lambda run: run.calls[0].departure):
            if self.trips[run.trip].get("block_id") and not self.frequencies[run.trip]:
                blocks[self.trips[run.trip]["block_id"]].append(run)
        for block in blocks.values():
            for a, b in pairwise(block):
                end, start = a.calls[-1], b.calls[0]
                if (
                    0 <= start.departure - end.arrival <= 600
                    and self.distance_cm(end.stop, start.stop) <= 20_000
                    and not any(_overlap(x, y) for x in (a, b) for y in block if x is not y)
                    and not self._only_turns_back(a.calls, b.calls)
                ):
                    a.continues_as.append(b)
                    self.seated_by_block.add((a.trip, b.trip))

    def _only_turns_back(self, out, back):
        def apart(a, b):
            return self.distance_cm(a.stop, b.stop)

        return apart(out[0], back[-1]) < apart(out[0], back[0]) and all(
            apart(on, off) <= 40_000
            or any(call.alights and apart(call, off) <= 40_000 for call in out[i:])
            or any(call.boards and apart(call, on) <= 40_000 for call in back[:j])
            for i, on in enumerate(out[:-1])
            for j, off in enumerate(back)
            if j and on.boards and off.alights
        )

    def _services_on(self, day):
        text = f"{day:%Y%m%d}"
        services = {
            row["service_id"]
            for row in self.calendar
            if row["start_date"] <= text <= row["end_date"] and row[WEEKDAYS[day.weekday()]] == "1"
        }
        for row in self.exceptions[text]:
            (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
        return services

    def _shifts(self, trip):
        return [
            (start - self.calls[trip][0].departure, row.get("exact_times") != "1")
            for row in self.frequencies[trip]
            for start in range(
                _seconds(row["start_time"]), _seconds(row["end_time"]), int(row["headway_secs"])
            )
        ] or [(0, False)]


def _overlap(a, b):
    return a.calls[0].departure < b.calls[-1].arrival and b.calls[0].departure < a.calls[-1].arrival


def _allows(mark, options):
    return {False: True, True: mark != "2", "strict": mark == "1"}[options.wheelchair]


def _shifted(call, seconds):
    return Call(call.stop, call.arrival + seconds, call.departure + seconds, *call[3:])
