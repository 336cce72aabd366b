"""Telling a file's name from other text, and writing so that a failure leaves the old file."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from planner.errors import InputError

UNFINISHED = ".unfinished-"
_PAUSE_SECONDS = (0.05, 0.2, 0.75)
_TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".gz", ".parquet"}
_TABLE_ENDINGS |= {".geojson", ".json", ".gpkg", ".shp", ".fgb"}


def names_table_file(given: object) -> bool:
    """Whether something is text that stands for a file of places, and not for one place."""
    return isinstance(given, str) and Path(given).suffix.lower() in _TABLE_ENDINGS


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, with the same ending, that takes its place on success."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    scratch = target.parent / f"{UNFINISHED}{secrets.token_hex(4)}{target.suffix}"
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        _move(scratch, target)
    except OSError as error:
        cause = error.strerror or str(error)
        raise InputError(
            f"Cannot write {path}: {cause}. Check that its folder exists, is writable and has room."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _move(scratch: Path, target: Path) -> None:
    """Windows cannot replace a file that a virus scanner or a spreadsheet holds open."""
    for pause in (0, *_PAUSE_SECONDS):
        time.sleep(pause)
        with suppress(PermissionError):
            scratch.replace(target)
            return
    kept = scratch.rename(target.with_stem(f"{target.stem}-{secrets.token_hex(4)}"))
    raise InputError(
        f"Cannot replace {target}: it is protected, or open in another program. "
        f"The new file is {kept.name}, beside it."
    )
