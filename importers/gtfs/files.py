"""The tables of a feed, from a zip, a folder or a gtfs-kit `Feed`. Nothing is unpacked to disk."""

from __future__ import annotations

import copy
import os
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from importers.tables.decoding import Decoder
from importers.tables.delimited import read_bytes, unpack, unpacked_limit
from importers.tables.table import Table, frame_table, text_table
from planner.deflate import crc32, inflated
from planner.errors import InputError

# Columns by which each table's header is known.
HEADERS = {
    "agency": ("agency_name", "agency_timezone"),
    "stops": ("stop_id", "stop_name", "stop_lat"),
    "routes": ("route_id", "route_type"),
    "trips": ("trip_id", "route_id"),
    "stop_times": ("trip_id", "stop_sequence"),
    "calendar": ("service_id", "start_date"),
    "calendar_dates": ("service_id", "date"),
    "frequencies": ("trip_id", "headway_secs"),
    "shapes": ("shape_id", "shape_pt_lat"),
    "transfers": ("from_stop_id", "from_trip_id", "transfer_type"),
    "feed_info": ("feed_publisher_name", "feed_end_date"),
    "pathways": ("from_stop_id", "pathway_mode"),
    "fare_attributes": ("fare_id", "price"),
    "fare_rules": ("fare_id", "route_id", "origin_id", "contains_id"),
    "fare_products": ("fare_product_id", "amount"),
    "fare_leg_rules": ("fare_product_id", "leg_group_id", "network_id"),
    "fare_leg_join_rules": ("from_network_id", "to_network_id"),
    "fare_transfer_rules": ("fare_transfer_type", "from_leg_group_id"),
    "fare_media": ("fare_media_id", "fare_media_type"),
    "rider_categories": ("rider_category_id", "rider_category_name"),
    "timeframes": ("timeframe_group_id", "service_id"),
    "areas": ("area_id", "area_name"),
    "stop_areas": ("area_id", "stop_id"),
    "networks": ("network_id", "network_name"),
    "route_networks": ("network_id", "route_id"),
}

# By table name, a function that reads the given columns, or all of them.
Readers = dict[str, Callable[[Collection[str] | None], Table]]

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


def feed_name(source: Any) -> str:
    """A short name for a feed: the stem of its path."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).absolute()
        return path.stem if path.suffix.lower() == ".zip" else path.name
    return str(getattr(source, "name", "feed"))


@contextmanager
def open_feed(source: Any, name: str, encoding: str | None = None) -> Iterator[Readers]:
    """Readers for the tables that a feed has. `name` stands before each file's name."""
    if not isinstance(source, str | os.PathLike):
        yield _frame_readers(source, name)
        return
    path = Path(source).expanduser()
    if path.is_dir():
        found = [*path.glob("*"), *path.glob("*/*")]
        members = _feed_members((each.relative_to(path).as_posix() for each in found), path)
        yield _text_readers(members, name, encoding, lambda each: read_bytes(path / each, "feed"))
        return
    with _open_zip(path) as archive:
        members = _feed_members(archive.namelist(), path)
        unpacked_bytes = sum(archive.getinfo(each).file_size for each in members.values())
        most_bytes = unpacked_limit(path.stat().st_size)
        if unpacked_bytes > most_bytes:
            raise InputError(
                f"{path} unpacks to {unpacked_bytes:,} bytes; the limit for a zip of its size is "
                f"{most_bytes:,}. If you trust it, unpack it and give the folder."
            )
        yield _text_readers(members, name, encoding, partial(_unzip, archive, most_bytes))


def _open_zip(path: Path) -> zipfile.ZipFile:
    if not path.is_file():
        raise InputError(f"There is no GTFS feed at {path}. Give the path of a zip or a folder.")
    try:
        return zipfile.ZipFile(path)
    except _ZIP_FAULTS as error:
        raise InputError(
            f"{path} is not a zip, or is cut short ({error}). Download it again, or give the "
            "folder that holds stop_times.txt."
        ) from error


def _unzip(archive: zipfile.ZipFile, most_bytes: int, member: str) -> bytes:
    name = f"{member} in {archive.filename}"
    entry = archive.getinfo(member)
    # zipfile unpacks the other methods without any bound on memory.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is packed by an unusual method. Unpack it and give the folder.")
    # zipfile is slow to inflate, so it hands over the packed bytes, as if they were stored.
    packed = copy.copy(entry)
    packed.compress_type, packed.file_size = zipfile.ZIP_STORED, entry.compress_size
    del packed.CRC
    try:
        with archive.open(packed) as stream:
            data = unpack(stream, name, most_bytes)
        if entry.compress_type == zipfile.ZIP_DEFLATED:
            data = inflated(data, entry.file_size)
        if crc32(data) != entry.CRC:
            raise zipfile.BadZipFile("its checksum does not match")
    except _ZIP_FAULTS as error:
        raise InputError(f"{name} is damaged or locked ({error}). Download it again.") from error
    return data


def _feed_members(names: Iterable[str], source: Path) -> dict[str, str]:
    """The files beside stop_times.txt, by table name."""
    folders: dict[PurePosixPath, dict[str, str]] = {}
    zips = []
    for name in sorted(names):  # So stops.txt, coming later, wins over stops.csv.
        path = PurePosixPath(name.replace("\\", "/").lower())
        if "__macosx" in path.parts or path.name.startswith("."):
            continue
        if path.suffix in (".txt", ".csv"):
            folders.setdefault(path.parent, {})[path.stem] = name
        elif path.suffix == ".zip":
            zips.append(name)
    feeds = [folder for folder, members in folders.items() if "stop_times" in members]
    if PurePosixPath() in feeds:
        return folders[PurePosixPath()]
    if len(feeds) == 1:
        return folders[feeds[0]]
    if several := [str(folder) for folder in feeds] or zips:
        raise InputError(
            f"{source} is not a feed itself, but holds {', '.join(several[:5])}. "
            "Give each feed by its own path."
        )
    raise InputError(f"{source} has no stop_times.txt. Check that it is a GTFS Schedule feed.")


def _text_readers(
    members: dict[str, str], name: str, encoding: str | None, read: Callable[[str], bytes]
) -> Readers:
    named = [members[table] for table in ("stops", "routes", "agency") if table in members]
    decoder = Decoder(encoding, lambda: map(read, named))

    def read_text(table: str, only: Collection[str] | None) -> Table:
        data, expect = read(members[table]), HEADERS.get(table, ())
        return text_table(data, f"{name}/{table}.txt", decoder, expect=expect, only=only)

    return {table: partial(read_text, table) for table in members}


def _frame_readers(feed: Any, name: str) -> Readers:
    if not hasattr(feed, "stop_times"):
        raise InputError(
            f"A feed is a path to a zip or folder, or a gtfs-kit Feed, not {type(feed).__name__}."
        )

    def read_frame(table: str, only: Collection[str] | None) -> Table:
        return frame_table(getattr(feed, table), f"{name}.{table}", only=only)

    present = [table for table in HEADERS if isinstance(getattr(feed, table, None), pd.DataFrame)]
    return {table: partial(read_frame, table) for table in present}
