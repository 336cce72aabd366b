"""The snapshots of an archive, in order of time."""

import glob
import gzip
import heapq
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from google.transit.gtfs_realtime_pb2 import FeedMessage

from importers.realtime.archive_layout import received_at, source_folder
from importers.realtime.messages import Message, read_message, timestamp_of
from importers.realtime.position_tables import PositionTable, is_table
from planner.errors import InputError
from planner.report import Report

SOURCE = "archive"
ALL_TIME = range(2**62)
_OTHER_DAYS = "snapshots from before first_day or after last_day"
_HEADER = re.compile(rb"\n.\n[\x01-\x08]\d", re.DOTALL)  # as far as the version's first digit


class Polled(NamedTuple):
    """A snapshot. It replaces the one before it of the same `source` only."""

    time: int
    message: Message
    source: str


def is_archive(given: Any) -> bool:
    """Whether something is snapshots, or a folder or pattern of them, and not a table."""
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, bytes | FeedMessage | Iterator)
    try:
        path = Path(given).expanduser()
        if path.is_dir() or path.name.lower().endswith((".pb", ".pb.gz")):
            return True
        if not path.exists():
            return any(map(is_archive, filter(os.path.exists, glob.iglob(str(path)))))  # noqa: PTH207
        if not path.is_file():  # Looking into a pipe would use up its start.
            return False
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(b"\x1f\x8b")
            return bool(_HEADER.match((gzip.GzipFile(fileobj=file) if is_packed else file).read(5)))
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error):
        return False  # The reader of tables names the cause.


def in_order(
    archive: Any, most_bytes: int, report: Report, span: range = ALL_TIME, timezone: str = "UTC"
) -> Iterator[Polled]:
    """The usable snapshots of a span of seconds. Files are sorted by time; a stream is not.

    Tables of vehicle positions count as snapshots. Their times are local to `timezone`.
    """

    def stamped(given: Any) -> Polled | None:
        file = Path(given) if isinstance(given, str | os.PathLike) else Path()
        try:
            message = read_message(given, most_bytes)
        except InputError as error:
            report.add(SOURCE, "dropped", "unreadable snapshots", 1, error)
            return None
        time = timestamp_of(message.header) or received_at(file)
        report.add(SOURCE, "dropped", "snapshots without a timestamp", time is None, _name(given))
        if time is None:
            return None
        report.add(SOURCE, "ignored", _OTHER_DAYS, time not in span)
        return Polled(time, message, source_folder(file)) if time in span else None

    def saved_in(given: Any) -> Iterator[Message]:
        try:
            table = PositionTable(given, timezone)
        except InputError as error:
            report.add(SOURCE, "dropped", "unreadable tables of positions", 1, error)
            return
        report.add(SOURCE, "dropped", "positions without a time", table.undated, table.name)
        yield from table.messages()

    sources, tables = _sources(archive), []
    if isinstance(sources, list):
        tables = [saved_in(each) for each in sources if is_table(each)]
        others = [each for each in sources if not is_table(each)]
        times = ((found.time, at) for at, each in enumerate(others) if (found := stamped(each)))
        sources = [others[at] for _, at in sorted(times)]
    streams = [
        ((found, _name(given)) for given in stream if (found := stamped(given)))
        for stream in (sources, *tables)
    ]
    now, at_this_time = 0, list[Polled]()
    for found, name in heapq.merge(*streams, key=lambda each: each[0].time):
        if found.time < now:
            report.add(SOURCE, "dropped", "snapshots out of order", 1, name)
        elif found in at_this_time:
            report.add(SOURCE, "ignored", "repeated snapshots", 1, name)
        else:
            at_this_time = [*at_this_time[-7:], found] if found.time == now else [found]
            now = found.time
            yield found


def _name(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else ""


def _sources(archive: Any) -> Iterable[Any]:
    """Folders and patterns as their files."""
    if isinstance(archive, list | tuple):
        return [source for each in archive for source in _sources(each)]
    if not isinstance(archive, str | os.PathLike):
        return archive if isinstance(archive, Iterator) else [archive]
    path = Path(archive).expanduser()
    matches = [path] if path.exists() else map(Path, glob.glob(str(path)))  # noqa: PTH207
    files = [file for each in matches for file in (each.rglob("*") if each.is_dir() else [each])]
    files = sorted(file for file in files if file.is_file() and not file.name.startswith("."))
    if not files:
        raise InputError(f"There are no snapshots at {archive}. Give a folder, a pattern or files.")
    return files
