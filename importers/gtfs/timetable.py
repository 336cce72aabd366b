"""From feeds to one timetable."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pyarrow as pa

from importers.gtfs.calendars import read_calendars, read_end_day
from importers.gtfs.fares import FareTargets, read_fares
from importers.gtfs.files import HEADERS, feed_name, open_feed
from importers.gtfs.losses import leave_out_on_demand, runs_only_on_demand, warn_of_losses
from importers.gtfs.pathways import read_pathways
from importers.gtfs.reader import Columns, FeedReader
from importers.gtfs.routes import read_routes, read_timezone
from importers.gtfs.seated import seated_links
from importers.gtfs.stops import make_platforms, read_stops
from importers.gtfs.transfers import read_transfers
from importers.gtfs.trips import read_trips
from planner.arrays import Int32s, offsets_from_counts
from planner.errors import InputError
from planner.graph.columns import Texts, check, declared_columns
from planner.graph.transit.timetable import Timetable
from planner.report import Report
from planner.threads import core_count, in_threads

if TYPE_CHECKING:
    import gtfs_kit

FeedSource: TypeAlias = "str | os.PathLike[str] | gtfs_kit.Feed"

_MOST_READ_AT_ONCE = 4  # Each holds the text of its largest table in memory.


def read_feed(
    source: str | os.PathLike[str],
    *,
    dist_units: str | None = None,
    report: Report | None = None,
    encoding: str | None = None,
) -> gtfs_kit.Feed:
    """Read a GTFS zip or folder as a gtfs-kit `Feed`, to edit and then build from.

    Unlike gtfs-kit's own reader, it keeps ids such as `NA`, reads any common encoding, and keeps
    pathways.txt as `feed.pathways`.

    Parameters
    ----------
    dist_units
        The unit of `shape_dist_traveled`: "m", "km", "ft" or "mi". Inferred if left out.
    report
        Collects the rows and values that could not be read. Without one, they raise a warning.
    encoding
        The code page of files that are not Unicode. By default it is guessed.
    """
    from importers.gtfs.editable import read_editable_feed  # gtfs-kit takes seconds to import.

    return read_editable_feed(source, dist_units, report, encoding)


def import_feeds(
    sources: Sequence[FeedSource],
    report: Report,
    encoding: str | None = None,
    timezone: str | None = None,
) -> Timetable:
    """One timetable from zips, folders and gtfs-kit `Feed`s, which are left as they are.

    `timezone` is for feeds that state no valid one.
    """
    named: dict[str, FeedSource] = {}
    for source in sources:
        stem = feed_name(source)
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        named[next(name for name in names if name not in named)] = source

    def read(name: str) -> tuple[FeedReader, Timetable | None]:
        with open_feed(named[name], name, encoding) as readers:
            feed = FeedReader(name, readers, Report(strict=report.strict))
            try:
                return feed, _import_feed(feed, timezone)
            except InputError:
                # Such a feed may lack stops too, so it fails in more ways than one.
                if not runs_only_on_demand(feed):
                    raise
                feed.report.add(name, "ignored", "feeds with only on-demand service", 1)
                return feed, None

    feeds: dict[str, Timetable] = {}
    on_demand: list[str] = []
    threads = min(max(len(named), 1), core_count(), _MOST_READ_AT_ONCE)
    for feed, timetable in in_threads(read, named, threads):
        report.findings += feed.report.findings
        if timetable is None:
            on_demand.append(feed.name)
        else:
            feeds[feed.name] = timetable
            warn_of_losses(feed)
    leave_out_on_demand(on_demand, others_remain=bool(feeds))
    pa.default_memory_pool().release_unused()
    timetables = list(feeds.values()) or [Timetable.empty()]
    return timetables[0] if len(timetables) == 1 else _joined(timetables)


def _import_feed(feed: FeedReader, fallback_zone: str | None) -> Timetable:
    timezone = read_timezone(feed, fallback_zone)
    stops = read_stops(feed)
    route_ids, routes = read_routes(feed)
    service_ids, calendars = read_calendars(feed)
    trip_ids, trips = read_trips(feed, stops, route_ids, service_ids, calendars)
    runs = calendars["service_weekdays"] > 0
    runs[calendars["exception_service"][calendars["exception_runs"]]] = True
    if not runs[trips["trip_service"]].any():
        feed.give_up("no trip runs on any date")
    if any("calendar" in table.removeprefix(feed.name) for table in feed.losses):
        idle = ~runs[trips["trip_service"]]
        feed.lose(f"{feed.name}/trips.txt", int(idle.sum()), len(idle))
    make_platforms(feed, stops, trips["call_stop"])
    rules, links = read_transfers(feed, stops, route_ids, trip_ids, trips)

    unused = sorted(f"{table}.txt" for table in feed.readers if table not in HEADERS)
    what = "files that routing does not use"
    feed.report.add(feed.name, "ignored", what, len(unused), ", ".join(unused))
    return Timetable(
        feed_name=Texts.of([feed.name]),
        feed_timezone=Texts.of([timezone]),
        feed_end_day=read_end_day(feed),
        **stops.columns(),
        **routes,
        **calendars,
        **trips,
        **rules,
        **seated_links(feed, links, trips, rules),
        **read_pathways(feed, stops),
        **read_fares(feed, FareTargets(stops, route_ids, routes["route_agency_id"], service_ids)),
    )


def _joined(timetables: list[Timetable]) -> Timetable:
    """Several timetables as one. Indices move up by the sizes of the timetables before theirs."""
    sizes = [check(timetable) for timetable in timetables]
    columns: Columns = {}
    for name, declared in declared_columns(Timetable).items():
        parts = [getattr(timetable, name) for timetable in timetables]
        if declared.dtype is None:
            first = _joined_offsets([part.first for part in parts])
            columns[name] = Texts(np.concatenate([part.utf8 for part in parts]), first)
        elif declared.is_offsets:
            columns[name] = _joined_offsets(parts)
        elif declared.into:
            before = offsets_from_counts(np.array([size[declared.into] for size in sizes]))
            columns[name] = np.concatenate(parts)
            ends = np.cumsum([len(part) for part in parts])
            for at, own in enumerate(np.split(columns[name], ends[:-1])):
                np.add(own, before[at], out=own, where=declared.low == 0 or own >= 0)
        else:
            columns[name] = np.concatenate(parts)
    by_day = np.argsort(columns["exception_day"], kind="stable")
    for name in ("exception_day", "exception_service", "exception_runs"):
        columns[name] = columns[name][by_day]
    return Timetable(**columns)


def _joined_offsets(parts: list[Int32s]) -> Int32s:
    return offsets_from_counts(np.concatenate([np.diff(part) for part in parts]))
