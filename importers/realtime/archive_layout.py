"""Where `leaveby record` puts snapshots: `ARCHIVE/SOURCE/DATE/SECONDS-DIGEST.pb.gz`."""

import re
from datetime import UTC, datetime
from pathlib import Path

DIGEST_DIGITS = 16
_NAME = re.compile(r"(\d{10})-([0-9a-f]{16})\.pb\.gz")
_SOURCE = re.compile(r"(?:(.+)-)?[0-9a-f]{8}")


def source_name(feed: str | None, digest: str) -> str:
    """The name of a source's folder."""
    return f"{plain_name(feed)}-{digest[:8]}" if feed else digest[:8]


def plain_name(feed: str) -> str:
    """A feed's name as a folder can have it on any system."""
    return re.sub(r"\W", "_", feed)[:60]


def snapshot_path(source: Path, received: int, digest: str) -> Path:
    """The file of a snapshot that came at so many seconds since 1970."""
    day = datetime.fromtimestamp(received, UTC).date().isoformat()
    return source / day / f"{received:010}-{digest}.pb.gz"


def received_at(file: Path) -> int | None:
    """When a snapshot was recorded, or None for a file that `leaveby record` did not write."""
    named = _NAME.fullmatch(file.name)
    return int(named[1]) if named else None


def digest_in(file: Path) -> str:
    """The digest of a recorded file's content, from its name."""
    return file.name.partition("-")[2][:DIGEST_DIGITS]


def source_folder(file: Path) -> str:
    """The name of the source that a recorded file is from, and otherwise the empty text."""
    return file.absolute().parent.parent.name if _NAME.fullmatch(file.name) else ""


def feed_label(source: str) -> str | None:
    """The `plain_name` of the feed under which a source was recorded, if it had one."""
    named = _SOURCE.fullmatch(source)
    return named[1] if named else None
