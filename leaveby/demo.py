"""A network and a question to ask of it: from the synthetic town, or a folder of city files."""

import os
import tempfile
import warnings
from collections.abc import Callable
from datetime import datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leaveby.network import Network, build
from planner.arrays import Array
from planner.errors import InputError, LeavebyError, LeavebyWarning
from planner.graph.clock import DAY_SECONDS, date_of
from planner.graph.geo import distances_m
from planner.graph.streets.streets import WALK
from planner.queries.context.indexes import Indexes
from planner.queries.inputs.places import PlaceLike
from planner.times import parse_time

__all__ = ["Example", "city_files", "example", "example_in", "write_town"]

_STREET_ENDINGS = (".pbf", ".osm", ".osm.gz", ".osm.bz2")
_TRIES = 40
_TYPICAL_TRIP_M = 6000


class Example(NamedTuple):
    """Two places with a journey between them, a time to leave and a time to arrive by."""

    network: Network
    origin: PlaceLike
    destination: PlaceLike
    depart_at: datetime
    arrive_by: datetime


def write_town(folder: str | os.PathLike[str]) -> Path:
    """Write the synthetic town as town.osm, gtfs.zip and places.csv. Return the folder."""
    import_module("leaveby_data.demo_town").write(folder)
    return Path(folder)


def city_files(folder: str | os.PathLike[str]) -> tuple[Path | list[Path] | None, list[Path]]:
    """The street file, or a list of several, and the GTFS feeds, zipped or not, in a folder."""
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give one with OSM and GTFS files in it.")
    entries = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
    streets = [each for each in entries if each.name.lower().endswith(_STREET_ENDINGS)]
    feeds = [each for each in entries if each.suffix.lower() == ".zip"]
    zipped = {each.stem for each in feeds}
    feeds += [
        each
        for each in (folder, *entries)
        if (each / "stop_times.txt").exists() and each.name not in zipped
    ]
    if not streets and not feeds:
        raise InputError(f"{folder} holds no street file (.pbf, .osm) and no GTFS zip or folder.")
    return (streets[0] if len(streets) == 1 else streets or None), feeds


def example(
    folder: str | os.PathLike[str] | None = None, *, progress: Callable[[str], None] | None = None
) -> Example:
    """Build the synthetic town, or the city in a folder, and choose a question that suits it."""
    if folder is not None:
        return example_in(build(*city_files(folder), progress=progress))
    town = import_module("leaveby_data.demo_town")
    with tempfile.TemporaryDirectory() as scratch:
        network = build(*city_files(write_town(scratch)), progress=progress)
    zone = network.timezone
    leave, arrive = (
        datetime.fromtimestamp(parse_time(each, zone), zone)
        for each in (town.DEPART_AT, town.ARRIVE_BY)
    )
    return Example(network, town.ORIGIN, town.DESTINATION, leave, arrive)


def example_in(network: Network) -> Example:
    """A trip of some kilometres between busy stops, at a busy hour of a well-served day."""
    indexes = network.context.indexes
    time, mode = _busy_time(indexes), "transit" if network.served_dates else "car"
    places, lat, lon = _candidates(indexes)
    cause = "it has no two places"
    for at in range(min(len(places), _TRIES) if len(places) > 1 else 0):
        misfit = np.nan_to_num(abs(distances_m(lat, lon, lat[at], lon[at]) - _TYPICAL_TRIP_M))
        misfit[at] = np.inf
        ends = places[at], places[misfit.argmin()]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", LeavebyWarning)
                journey = network.route(*ends, depart_at=time, mode=mode)
        except LeavebyError as error:
            cause = str(error)
            continue
        deadline = journey.arrival + timedelta(minutes=30 - journey.arrival.minute % 15)
        return Example(network, *ends, time, deadline.replace(second=0))
    raise InputError(f"Found no journey to show in this network. The last try said: {cause}")


def _busy_time(indexes: Indexes) -> datetime:
    """The day on which most feeds and most runs are active, and 08:00 unless little runs then."""
    spans = [indexes.calendar.served_span(feed) for feed in range(len(indexes.timetable.feed_name))]
    days = {
        min(int(week) + weekday, last)
        for first, last in filter(None, spans)
        for week in np.linspace(first, min(last, first + 730), 12)
        for weekday in range(7)
    }
    if not days:
        today = datetime.now(indexes.zone).replace(hour=8, minute=0, second=0, microsecond=0)
        return today + timedelta(days=7 - today.weekday())

    def service(day: int) -> tuple[int, int]:
        runs = [indexes.calendar.run_count(day, feed) for feed in range(len(spans))]
        return sum(map(bool, runs)), sum(runs)

    table = indexes.timetable
    times = (
        table.start_time if len(table.start_time) > len(table.trip_route) else table.call_departure
    )
    by_hour = np.bincount(times % DAY_SECONDS // 3600, minlength=24)
    hour = 8 if by_hour[7:9].min() > by_hour.max() / 2 else int(by_hour.argmax())
    busiest = max(map(service, days))
    equals = sorted(day for day in days if service(day) == busiest)
    date = date_of(equals[len(equals) // 2])  # A feed's first days are often a holiday.
    return datetime(date.year, date.month, date.day, hour, tzinfo=indexes.zone)


def _candidates(indexes: Indexes) -> tuple[list[PlaceLike], Array, Array]:
    """The busiest stops, on the streets if any are; without a timetable, points on the streets."""
    table, streets = indexes.timetable, indexes.streets
    if len(table.call_stop) == 0:
        chosen = np.linspace(0, len(streets.point_lat) - 1, 200).astype(int)
        lat, lon = streets.point_lat[chosen], streets.point_lon[chosen]
        return list(zip(lat.tolist(), lon.tolist(), strict=True)), lat, lon
    calls = np.bincount(table.call_stop, minlength=len(table.stop_lat))
    stops = np.lexsort((-calls, indexes.links(WALK).off_street_stops, calls == 0))[:200]
    stops = stops[calls[stops] > 0]
    return (
        list(map(indexes.gazetteer.reference, stops.tolist())),
        table.stop_lat[stops],
        table.stop_lon[stops],
    )
