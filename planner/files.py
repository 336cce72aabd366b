"""Writing a file so that a failure leaves the earlier one whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from planner.errors import InputError

UNFINISHED = ".unfinished-"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, with the same ending, that takes its place on success."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    scratch = target.parent / f"{UNFINISHED}{secrets.token_hex(4)}{target.suffix}"
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        cause = error.strerror or str(error)
        raise InputError(
            f"Cannot write {path}: {cause}. Check that its folder exists, is writable and has room."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
