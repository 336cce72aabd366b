"""Tiny GTFS feeds, written from a few lines of text, and one-line summaries of journeys."""

import csv
import io
import tempfile
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import leaveby
from planner.graph.geo import METRES_PER_DEGREE

DAY = date(2024, 5, 15)  # A Wednesday.
TIMEZONE = "Europe/Berlin"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ORIGIN = (52.0, 13.0)


def north(metres):
    """The position so many metres north of the first stop."""
    return ORIGIN[0] + metres / METRES_PER_DEGREE, ORIGIN[1]


def seconds_of(clock):
    """The seconds in `8:00` or `25:00:30`."""
    hours, minutes, seconds = map(int, f"{clock}:0".split(":")[:3])
    return 3600 * hours + 60 * minutes + seconds


def at(clock, day=DAY):
    """A local time: `at("08:00")`. `at("25:00")` is on the next day."""
    return datetime.fromisoformat(str(day)) + timedelta(seconds=seconds_of(clock))


def rows(table):
    """A table as a list of dicts, from such a list or from CSV text that may be indented."""
    if not isinstance(table, str):
        return [dict(row) for row in table]
    lines = [line.strip() for line in table.strip().splitlines()]
    return list(csv.DictReader(lines, skipinitialspace=True, restval=""))


def feed_tables(lines, *, positions=None, timezone=TIMEZONE, **tables):
    """The tables of a feed, as lists of dicts by table name.

    Each line is a trip, or `route/trip`, followed by stops and times. A time is `08:00`,
    `08:00:30`, `08:00-08:02` for a wait, or `-` for a blank. `A<` allows only boarding, `A>` only
    alighting, and `A|` neither. Trips run daily in 2024. Stops lie 11 km apart, out of walking
    range, unless `positions` gives their `(lat, lon)`.

    Other tables come by keyword, as CSV text or lists of dicts. Rows of `stops`, `routes` and
    `trips` are merged by id into those that the lines imply. Any other table replaces the
    default, and None removes one.
    """
    stops, routes, trips, stop_times = {}, {}, {}, []
    for line in filter(str.strip, lines.splitlines()):
        name, *calls = line.split()
        route, trip = name.split("/") if "/" in name else (name, name)
        routes[route] = {"route_id": route, "route_short_name": route, "route_type": "3"}
        trips[trip] = {"route_id": route, "service_id": "daily", "trip_id": trip}
        for sequence, (stop, times) in enumerate(zip(calls[::2], calls[1::2], strict=True), 1):
            stop_times.append({"trip_id": trip, **_call(stop, times), "stop_sequence": sequence})
            stops.setdefault(stop_times[-1]["stop_id"], {})
    for stop in positions or {}:
        stops.setdefault(stop, {})
    for key, known in (("stop", stops), ("route", routes), ("trip", trips)):
        for row in rows(tables.get(f"{key}s") or []):
            given = {column: value for column, value in row.items() if value != ""}
            known.setdefault(row[f"{key}_id"], {}).update(given)
    for number, (stop, row) in enumerate(stops.items()):
        lat, lon = (positions or {}).get(stop, (ORIGIN[0] + number / 10, ORIGIN[1]))
        stops[stop] = {"stop_id": stop, "stop_name": stop, "stop_lat": lat, "stop_lon": lon, **row}

    agency = {"agency_name": "Test", "agency_url": "https://example.org"}
    year = {"start_date": "20240101", "end_date": "20241231"}
    feed = {
        "agency": [{**agency, "agency_timezone": timezone}],
        "stops": list(stops.values()),
        "routes": list(routes.values()),
        "trips": list(trips.values()),
        "stop_times": stop_times,
        "calendar": [{"service_id": "daily", **dict.fromkeys(WEEKDAYS, "1"), **year}],
    }
    for name, table in tables.items():
        if table is None:
            del feed[name]
        elif name not in ("stops", "routes", "trips"):
            feed[name] = rows(table)
    return feed


def _call(stop, times):
    clocks = [c + ":00" if c.count(":") == 1 else c for c in times.split("-")]
    return {
        "arrival_time": clocks[0],
        "departure_time": clocks[-1],
        "stop_id": stop.rstrip("<>|"),
        "pickup_type": "1" if stop[-1] in ">|" else "",
        "drop_off_type": "1" if stop[-1] in "<|" else "",
    }


def as_csv(table, delimiter=","):
    """A list of dicts as CSV text."""
    text = io.StringIO()
    header = list({column: None for row in table for column in row})
    writer = csv.DictWriter(text, header, delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(table)
    return text.getvalue()


def write_feed(path, tables):
    """Write tables as a zip or a folder, by the path's suffix. Bytes are written as they are."""
    path = Path(path)
    files = {
        f"{name}.txt": table if isinstance(table, bytes) else as_csv(rows(table)).encode()
        for name, table in tables.items()
    }
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        path.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (path / name).write_bytes(content)
    return path


def network(*feeds, **options):
    """A network built from the tables of one or more feeds, named feed, feed-2 and so on."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [write_feed(Path(folder, str(n), "feed"), each) for n, each in enumerate(feeds)]
        return leaveby.build(gtfs=paths, **options)


def timetable(lines, **options):
    """A network without streets. The arguments are those of `feed_tables`."""
    return network(feed_tables(lines, **options))


def summary(journey):
    """A journey in a line: "A 08:05 express C 08:25, walk 60s, D 08:30 local E 08:40"."""
    return ", ".join(map(_leg_summary, journey.legs))


def _leg_summary(leg):
    if leg.trip_id is None:
        return f"{leg.mode} {(leg.arrival - leg.departure).total_seconds():.0f}s"
    leaves, arrives = (
        f"{t:%H:%M:%S}" if t.second else f"{t:%H:%M}" for t in (leg.departure, leg.arrival)
    )
    return f"{leg.from_stop_id} {leaves} {leg.trip_id} {leg.to_stop_id} {arrives}"
