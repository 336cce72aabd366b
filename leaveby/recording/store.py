"""Writing snapshots into an archive, within a limit on disk use.

Each snapshot is a file that appears whole or not at all. None is ever rewritten, and none is
deleted unless the user chose `delete_oldest`.
"""

import gzip
import hashlib
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from importers.realtime.archive_layout import (
    DIGEST_DIGITS,
    digest_in,
    received_at,
    snapshot_path,
    source_name,
)
from importers.realtime.messages import timestamp_of
from importers.realtime.poller import Fetched
from planner.errors import InputError
from planner.files import UNFINISHED, replacing

_log = logging.getLogger(__name__)
_REMEMBERED = 16  # Servers behind one address may take turns with their last few snapshots.


def folder_of(feed: str | None, address: str) -> str:
    """The name of a source's folder. Eight digits of a digest cannot give a key away."""
    return source_name(feed, hashlib.sha256(address.encode(errors="replace")).hexdigest())


@contextmanager
def opened_store(folder: Path, most_bytes: float, *, delete_oldest: bool) -> Iterator["Store"]:
    """An archive, new or not, that no other recorder may use until the block ends."""
    folder = folder.expanduser()
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another recorder is using {folder}. Give all feeds to one, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot record in {folder}: {error.strerror}. Choose a folder.") from None
    try:
        yield Store(folder, most_bytes, delete_oldest=delete_oldest)
    finally:
        lock.release()


class Store:
    """An archive's folder. Threads may share it."""

    def __init__(self, folder: Path, most_bytes: float, *, delete_oldest: bool) -> None:
        self.folder, self._most_bytes, self._delete_oldest = folder, most_bytes, delete_oldest
        self._lock = threading.Lock()
        self._recent: dict[str, deque[str]] = {}
        self._deleted_day = ""
        for scratch in folder.glob(f"*/????-??-??/{UNFINISHED}*.gz"):  # of a killed recorder
            with suppress(OSError):
                scratch.unlink()
        self._take_stock()
        for name, _ in self._files:
            self._recent_of(Path(name).parts[0]).append(digest_in(Path(name)))

    def add(self, source: str, fetched: Fetched) -> bool:
        """Write a snapshot, unless it is unchanged. It is an `InputError` if there is no room."""
        digest = hashlib.sha256(fetched.content).hexdigest()[:DIGEST_DIGITS]
        with self._lock:
            recent = self._recent_of(source)
            # Without a timestamp, a return to an earlier state is news.
            if digest in (recent if timestamp_of(fetched.message.header) else list(recent)[-1:]):
                return False
            packed = gzip.compress(fetched.content, mtime=0)
            self._make_room(len(packed))
            path = snapshot_path(self.folder / source, int(time.time()), digest)
            try:
                with replacing(path) as scratch:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    scratch.write_bytes(packed)
            except InputError as error:
                cause = getattr(error.__cause__, "strerror", None) or error
                raise InputError(
                    f"Cannot write to {self.folder}: {cause}. Nothing is recorded until that is "
                    "put right. Earlier snapshots stay."
                ) from None
            recent.append(digest)
            self._files.append((str(path.relative_to(self.folder)), len(packed)))
            self.used_bytes += len(packed)
            return True

    def _recent_of(self, source: str) -> deque[str]:
        return self._recent.setdefault(source, deque(maxlen=_REMEMBERED))

    def _take_stock(self) -> None:
        """List the recorded files, oldest first. Other files in the folder are not ours."""
        started, found = time.monotonic(), []
        for file in self.folder.glob("*/????-??-??/*.pb.gz"):
            if (received := received_at(file)) is not None:
                with suppress(OSError):
                    stat, name = file.stat(), str(file.relative_to(self.folder))
                    found.append((received, stat.st_mtime_ns, name, stat.st_size))
        self._files = deque((name, size) for *_, name, size in sorted(found))
        self.used_bytes = sum(size for _, size in self._files)
        # A full archive is listed again and again, which must not take much of the time.
        self._next_stock = started + 50 * (time.monotonic() - started)

    def _make_room(self, size: int) -> None:
        if self.used_bytes + size > self._most_bytes and time.monotonic() >= self._next_stock:
            self._take_stock()  # The user may have moved some days away.
        if size > self._most_bytes:
            raise InputError(
                "One snapshot is larger than --max-disk, and is not recorded. Raise it."
            )
        while self.used_bytes + size > self._most_bytes:
            if not self._delete_oldest:
                raise InputError(
                    f"{self.folder} has reached --max-disk, so nothing more is recorded. Nothing "
                    "was deleted. Move some days away, raise the limit, or pass --delete-oldest."
                )
            self._delete_one()

    def _delete_one(self) -> None:
        name, size = self._files[0]
        file = self.folder / name
        if file.parent.name != self._deleted_day:
            self._deleted_day = file.parent.name
            _log.warning("At --max-disk: deleting the snapshots of %s.", self._deleted_day)
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot delete {file} to make room: {error.strerror}.") from None
        self._files.popleft()
        self.used_bytes -= size
        with suppress(OSError):  # It is not empty yet.
            file.parent.rmdir()
