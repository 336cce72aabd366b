"""From bytes or a file to a GTFS-Realtime `FeedMessage`."""

import gzip
import io
import os
import re
import zlib
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2

from planner.errors import InputError
from planner.graph.clock import day_of

Message: TypeAlias = Any  # The bindings' classes are made at run time, and have no types.

_LAST_SECOND = 10**11  # In the year 5138. A later timestamp counts milliseconds, or is nonsense.
_CLOCK = re.compile(r"(\d\d?):(\d\d?)(?::(\d\d?))?")
_OTHER_CONTENT = {
    b"<": "an HTML or XML page, probably an error page. Check the address and any key",
    b"{": "JSON. Ask the publisher for the binary (protobuf) form, or check for an error in it",
    b"PK": "a zip file. A timetable goes to build; an archive of snapshots must be unpacked",
}


def read_message(source: Any, most_bytes: int, name: str = "The snapshot") -> Message:
    """A message from itself, from bytes or from a file, which may be gzipped."""
    if isinstance(source, gtfs_realtime_pb2.FeedMessage):
        return source
    if isinstance(source, str | os.PathLike):
        name, data = str(source), _file_content(Path(source).expanduser(), most_bytes)
    elif isinstance(source, bytes | bytearray | memoryview):
        data = bytes(source)
    elif isinstance(source, io.BufferedIOBase):
        data = source.read(most_bytes + 1)
    else:
        raise InputError(
            "Trip updates must be bytes, a file's path, a URL or a FeedMessage, "
            f"not {type(source).__name__}."
        )
    if data.startswith(b"\x1f\x8b") and len(data) <= most_bytes:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name} is a damaged gzip file: {error}. Fetch it again.") from None
    if len(data) > most_bytes:
        raise InputError(
            f"{name} holds more than the limit of {most_bytes:,} bytes. "
            "Check that it is a TripUpdates feed, or raise max_bytes."
        )
    return _parsed(data, name)


def _file_content(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot read trip updates from {path}: {cause}. Check the path."
        ) from None


def _parsed(data: bytes, name: str) -> Message:
    try:
        message = gtfs_realtime_pb2.FeedMessage.FromString(data)
        if message.header.HasField("gtfs_realtime_version"):
            return message
    except DecodeError:
        pass
    text = data[:200].removeprefix(b"\xef\xbb\xbf").lstrip()
    found = [what for start, what in _OTHER_CONTENT.items() if text.startswith(start)]
    found.append("damaged, cut short or of another format. Fetch it again")
    raise InputError(
        f"{name} is not a GTFS-Realtime message: it is {found[0] if data else 'empty'}."
    )


def timestamp_of(part: Message) -> int | None:
    """The timestamp of a header or a trip update, in seconds, if it has a usable one."""
    seconds = seconds_since_1970(part.timestamp)
    return seconds if 0 < seconds <= _LAST_SECOND else None


def seconds_since_1970(stated: int) -> int:
    """A stated moment, which some feeds give in milliseconds."""
    return stated // 1000 if stated > _LAST_SECOND else stated


def text_of(value: str | bytes) -> str:
    """A text field. The bindings give bytes for one that is not UTF-8."""
    return (value if isinstance(value, str) else value.decode("latin-1")).strip()


def seconds_of(clock: str | bytes) -> int | None:
    """The seconds of a time such as `25:10:00`, or None if it is blank or unreadable."""
    if not (parts := _CLOCK.fullmatch(text_of(clock))):
        return None
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3] or 0)


def day_number(text: str | bytes) -> int | None:
    """The day of a date such as `20190316`, or None if it is blank or unreadable."""
    try:
        when = date.fromisoformat(text_of(text))
    except ValueError:
        return None
    return day_of(when) if 1970 <= when.year <= 9000 else None
