"""A slow planner that works from GTFS tables in plain Python and shares no code with Leaveby.

It follows every run separately, ride by ride. It takes valid feeds with a time at every call, no
entrances and no streets. Times are seconds since 1970.
"""

import csv
import io
import math
import zipfile
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

LONGEST_WALK_CM = 500_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# The order of the GTFS reference, by how many trips and routes a rule names.
SPECIFICITY = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)]
STRICTNESS = {"1": 0, "": 1, "0": 1, "5": 1, "2": 2, "3": 3}


class Options(NamedTuple):
    max_walk: int | None = 1200
    walk_speed: float = 4.8
    transfer_slack: int = 60
    max_rides: int = 8
    max_duration: int = 86_400
    wheelchair: bool | str = False

    def keywords(self):
        """The same options for `Network.route`."""
        durations = {"max_walk", "transfer_slack", "max_duration"}
        return {
            name: timedelta(seconds=value) if name in durations and value is not None else value
            for name, value in self._asdict().items()
        }


class Answer(NamedTuple):
    arrival: int
    rides: int
    departure: int
    walk_cm: int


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
        texts = {name: archive.read(name).decode("utf-8-sig") for name in archive.namelist()}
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
        self.seated, self.rules = [], defaultdict(list)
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
        self._runs_by_day = {}

    def _add_transfer(self, row):
        if row["transfer_type"] == "4":
            self.seated.append((row["from_trip_id"], row["to_trip_id"]))
            return
        leaves = row.get("from_stop_id") or self.calls[row["from_trip_id"]][-1].stop
        joins = row.get("to_stop_id") or self.calls[row["to_trip_id"]][0].stop
        sides = ("from", "to")
        trips = sum(bool(row.get(f"{side}_trip_id")) for side in sides)
        routes = sum(bool(row.get(f"{s}_route_id") and not row.get(f"{s}_trip_id")) for s in sides)
        for a in self.platforms(leaves):
            for b in self.platforms(joins):
                rank = (
                    SPECIFICITY.index((trips, routes)),
                    (a == leaves) + (b == joins),
                    STRICTNESS[row["transfer_type"]],
                    int(row.get("min_transfer_time") or 0),
                )
                self.rules[a, b].append((rank, row))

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
        return None if too_long or cm > LONGEST_WALK_CM else (seconds, cm)

    def change(self, a, from_trip, b, to_trip, options):
        """Seconds and centimetres from getting off at `a` to boarding at `b`, or None."""
        if options.max_walk == 0 and a != b:
            return None
        matching = [
            (rank, row)
            for rank, row in self.rules.get((a, b), [])
            if self._names(row, "from", from_trip) and self._names(row, "to", to_trip)
        ]
        rule = max(matching, key=lambda each: each[0])[1] if matching else {"transfer_type": "0"}
        if rule["transfer_type"] == "2":
            return int(rule["min_transfer_time"]), self.distance_cm(a, b)
        walk = self.walk(a, b, options)
        if rule["transfer_type"] == "3" or walk is None:
            return None
        return walk[0] + (0 if rule["transfer_type"] == "1" else options.transfer_slack), walk[1]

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
            self._runs_by_day[day] = runs
        return self._runs_by_day[day]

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


def _allows(mark, options):
    return {False: True, True: mark != "2", "strict": mark == "1"}[options.wheelchair]


def _shifted(call, seconds):
    return Call(call.stop, call.arrival + seconds, call.departure + seconds, *call[3:])


class Reference:
    """Best journeys by the tie rules: time, rides, time at the other end, walking."""

    def __init__(self, tables):
        self.feed = Feed(tables)
        self._last_view = None, None

    def depart_at(self, origin, destination, moment, options):
        """The `Answer`, or None."""
        view = self._view(1, moment, options)
        best = _search(view, origin, destination, moment, options)
        return best and Answer(best[0], best[1], -best[2], best[3])

    def arrive_by(self, origin, destination, moment, options):
        """The `Answer`, or None."""
        view = self._view(-1, moment, options)
        best = _search(view, destination, origin, -moment, options)
        return best and Answer(best[2], best[1], -best[0], best[3])

    def _view(self, sign, moment, options):
        # Whole days, so that queries on one day share the work.
        start = moment // 86_400 * 86_400 - (options.max_duration if sign < 0 else 0)
        key = (sign, start, options)
        if self._last_view[0] != key:
            runs = self.feed.runs_between(start, start + 86_400 + options.max_duration)
            self._last_view = key, _View(self.feed, runs, sign, options)
        return self._last_view[1]


class _View:
    """The runs that the options allow. With `sign` -1, they and time itself run backwards."""

    def __init__(self, feed, runs, sign, options):
        self.feed, self.sign, self.options = feed, sign, options
        open_stops = {stop for stop in feed.served if feed.stop_is_open(stop, options)}
        self.calls, self.onward = {}, defaultdict(list)
        self.boardings = defaultdict(lambda: defaultdict(list))
        for run in runs:
            if not feed.trip_is_open(run.trip, options):
                continue
            calls = run.calls
            if sign < 0:
                calls = [Call(s, -d, -a, off, on) for s, a, d, on, off in reversed(calls)]
            calls = [c if c.stop in open_stops else Call(*c[:3], False, False) for c in calls]
            self.calls[run] = calls
            for position, call in enumerate(calls[:-1]):
                if call.boards:
                    self.boardings[call.stop][self.kind(run)].append(
                        (call.departure, run, position)
                    )
        for by_kind in self.boardings.values():
            for boardings in by_kind.values():
                boardings.sort(key=lambda each: each[0])
        for run in self.calls:
            for later in filter(self.calls.__contains__, run.continues_as):
                before, after = (run, later)[::sign]
                self.onward[before].append(after)

    def kind(self, run):
        """What the rules for changing can tell apart."""
        return run.trip if self.feed.rules_name_trips else None

    def change(self, stop, kind, next_stop, next_kind):
        off, on = [(stop, kind), (next_stop, next_kind)][:: self.sign]
        return self.feed.change(*off, *on, self.options)


def _search(view, source, target, start, options):
    """The least (end time, rides, -start time, walking). A *cost* is the last two of those."""
    feed = view.feed
    sources, targets = feed.platforms(source), feed.platforms(target)

    def walks(platforms, stops):
        found = {stop: [feed.walk(stop, each, options) for each in platforms] for stop in stops}
        return {stop: min(filter(None, ways)) for stop, ways in found.items() if any(ways)}

    limit = start + options.max_duration
    results = [(start + s, 0, -start, cm) for s, cm in walks(sources, targets).values()]
    access, egress = (
        walks(platforms, set().union(*map(feed.within_walk, platforms)))
        for platforms in (sources, targets)
    )
    boarded = defaultdict(dict)
    for stop, (seconds, cm) in access.items():
        for boardings in view.boardings[stop].values():
            for departure, run, position in boardings:
                if start + seconds <= departure <= limit:
                    boarded[run][position] = (seconds - departure, cm)

    earlier_rounds = defaultdict(list)
    for rides in range(1, options.max_rides + 1):
        alighted = _ride(view, boarded, limit)
        for (stop, _), arrivals in alighted.items():
            if stop in egress:
                seconds, cm = egress[stop]
                results += [(t + seconds, rides, cost[0], cost[1] + cm) for t, cost in arrivals]
        limit = min([limit, *(result[0] for result in results)])
        for place, arrivals in alighted.items():
            # A journey through a later arrival with more rides loses, whatever its cost.
            soonest = min(earlier_rounds[place], default=math.inf)
            arrivals[:] = sorted(each for each in arrivals if each[0] < soonest)
            earlier_rounds[place] += [t for t, _ in arrivals[:1]]
        boarded = _change(view, alighted, limit)
    return min((result for result in results if result[0] <= limit), default=None)


def _ride(view, boarded, limit):
    """By stop and kind of run, the time and least cost of every way to get off."""
    alighted = defaultdict(list)
    waiting = [(run, costs, (run,)) for run, costs in boarded.items()]
    while waiting:
        run, costs, sat_through = waiting.pop()
        cost = costs.get(-1)  # Position -1 is a rider who stayed seated.
        for position, call in enumerate(view.calls[run]):
            # Where two trips meet, getting off belongs to the first of them.
            if cost and call.alights and position > 0 and call.arrival <= limit:
                alighted[call.stop, view.kind(run)].append((call.arrival, cost))
            if position in costs:
                cost = min(cost or costs[position], costs[position])
        onward = [after for after in view.onward[run] if after not in sat_through]
        waiting += [(after, {-1: cost}, (*sat_through, after)) for after in onward]
    return alighted


def _change(view, alighted, limit):
    """By run and position, the least cost of being there in time to board."""
    boarded = defaultdict(dict)
    for (stop, kind), arrivals in alighted.items():
        for next_stop in view.feed.neighbours[stop] if arrivals else ():
            for next_kind, boardings in view.boardings[next_stop].items():
                change = view.change(stop, kind, next_stop, next_kind)
                if change is None:
                    continue
                seconds, cm = change
                first = bisect_left(boardings, arrivals[0][0] + seconds, key=lambda each: each[0])
                seen, least = 0, arrivals[0][1]
                for departure, run, position in boardings[first:]:
                    if departure > limit:
                        break
                    while seen < len(arrivals) and arrivals[seen][0] + seconds <= departure:
                        least, seen = min(least, arrivals[seen][1]), seen + 1
                    cost = (least[0], least[1] + cm)
                    boarded[run][position] = min(cost, boarded[run].get(position, cost))
    return boarded
