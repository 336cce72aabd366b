"""The folders that hold machine code, and how long each kernel has run without any."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs

MOST_BYTES = 200_000_000  # in a folder: room for several versions of every kernel
_BLOCK_BYTES = 4096
_TICK_SECONDS = 0.01
_LONGEST_WAIT_SECONDS = 60
_OWN_FILE = re.compile(r"\w+-[0-9a-f]{32}\.(kernel|spent|lock|\w+\.part)")

log = logging.getLogger("leaveby.compile")


def folders() -> list[Path]:
    """Where to look, in order. A read-only folder may have been filled when an image was built."""
    first = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__")
    return [Path(first), platformdirs.user_cache_path("leaveby", appauthor=False)]


def writable_folder() -> Path | None:
    """The first of the folders that can be written."""
    return _first_writable(*folders())


def holds(name: str) -> bool:
    """Whether there is sound machine code of this name."""
    return read(name) is not None


def read(name: str) -> bytes | None:
    """Machine code, unless it is missing or damaged. Damaged code could answer wrongly."""
    for folder in _in_use():
        path = folder / f"{name}.kernel"
        with suppress(OSError):
            content = path.read_bytes()
            if content[:32] == hashlib.sha256(content[32:]).digest():
                with suppress(OSError):
                    os.utime(path)  # The files unused for longest are the first to go.
                return content[32:]
    return None


def write(name: str, payload: bytes) -> None:
    """Keep machine code, in a file that appears whole. Warn if there is no place for it."""
    folder = writable_folder()
    if folder is None:
        _warn_once(f"neither {' nor '.join(map(str, folders()))} can be written")
        return
    try:
        with tempfile.NamedTemporaryFile(
            dir=folder, prefix=f"{name}.", suffix=".part", delete=False
        ) as file:
            file.write(hashlib.sha256(payload).digest() + payload)
        Path(file.name).chmod(0o644)
        Path(file.name).replace(folder / f"{name}.kernel")
    except OSError as error:
        _warn_once(f"{folder}: {error.strerror}")
    with suppress(OSError):
        (folder / f"{name}.spent").unlink(missing_ok=True)
        _trim(folder)


@contextmanager
def lock(name: str) -> Iterator[None]:
    """Wait for another process that is compiling the same, rather than repeat its work."""
    import filelock  # It loads asyncio, which a process that compiles nothing can do without.

    with ExitStack() as held:
        if folder := writable_folder():
            with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
                held.enter_context(
                    filelock.FileLock(folder / f"{name}.lock", _LONGEST_WAIT_SECONDS)
                )
        yield


def seconds_spent(name: str) -> float:
    """How long all processes have run a kernel uncompiled."""
    if folder := writable_folder():
        with suppress(OSError):
            return (folder / f"{name}.spent").stat().st_size * _TICK_SECONDS
    return 0.0


def add_spent(name: str, before: float, after: float) -> None:
    """Record that this process's total has risen. Appending a byte for each tick needs no lock."""
    ticks = int(after / _TICK_SECONDS) - int(before / _TICK_SECONDS)
    if ticks and (folder := writable_folder()):
        with suppress(OSError), (folder / f"{name}.spent").open("ab") as file:
            file.write(b"." * ticks)


def _in_use() -> list[Path]:
    """The user's folder counts only where the first cannot be written."""
    found = folders()
    return found[:1] if writable_folder() == found[0] else found


@cache
def _first_writable(*candidates: Path) -> Path | None:
    for folder in candidates:
        # Not `tempfile`, which on Windows tries name after name in a folder that refuses them all.
        probe = folder / f"probe-{os.urandom(16).hex()}.empty.part"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe.touch()
            probe.unlink()
            return folder
    return None


@cache
def _warn_once(cause: str) -> None:
    # Not a LeavebyWarning: those cast doubt on an answer, and the server passes them to clients.
    log.warning(
        "Warning: compiled code cannot be kept (%s), so every process compiles again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        cause,
    )


def _trim(folder: Path) -> None:
    files = [(path.stat(), path) for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name)]
    total = 0
    for status, path in sorted(files, key=lambda each: -each[0].st_mtime):
        total += max(status.st_size, _BLOCK_BYTES)
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
