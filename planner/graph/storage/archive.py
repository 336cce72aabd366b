"""The container of saved files: a JSON header and raw arrays, with a checksum and no pickle.

bytes 0-7    "LEAVEBY\\0"
bytes 8-15   the length of the header, and the CRC-32 of all that follows (little-endian)
header       {"kind", "version", "meta", "arrays": {name: [dtype, shape, offset]}}
arrays       each at a multiple of 16 bytes from the header's end
"""

import json
import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from planner.arrays import Array, UInt8s
from planner.deflate import crc32
from planner.errors import InputError
from planner.files import replacing
from planner.graph.columns import Texts, declared_columns, with_blanks

Table = TypeVar("Table")

_MAGIC = b"LEAVEBY\0"
_PREFIX = struct.Struct("<8sII")
_ALIGNMENT = 16
_DTYPES = {"|b1", "|u1", "<u2", "<i2", "<i4", "<i8", "<f4", "<f8"}


class Archive(NamedTuple):
    """What a saved file holds. `kind` says what it is, such as "network"."""

    kind: str
    version: int
    meta: dict[str, Any]
    arrays: dict[str, Array]

    def chunks(self) -> list[bytes | memoryview]:
        """The bytes of the file, in pieces."""
        body: list[bytes | memoryview] = []
        places, size = {}, 0
        for name, values in self.arrays.items():
            places[name] = [values.dtype.str, values.shape, size]
            padding = -values.nbytes % _ALIGNMENT
            body += [np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, bytes(padding)]
            size += values.nbytes + padding
        described = {"kind": self.kind, "version": self.version, "meta": self.meta}
        header = json.dumps({**described, "arrays": places}).encode()
        header += b" " * (-len(header) % _ALIGNMENT)
        checksum = 0
        for chunk in (header, *body):
            checksum = crc32(chunk, checksum)
        return [_PREFIX.pack(_MAGIC, len(header), checksum), header, *body]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file atomically."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.writelines(self.chunks())


@contextmanager
def opened(path: str | os.PathLike[str], kind: str, newest_version: int) -> Iterator[Archive]:
    """Read a saved file. Whatever the caller then finds wrong with it is reported as damage."""
    try:
        with Path(path).expanduser().open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise InputError(
                    f"{path} is not a saved Leaveby {kind}. Make one first, and save it."
                )
            file.seek(0)
            content = np.fromfile(file, np.uint8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        archive = _unpack(content)
        if archive.kind != kind:
            raise InputError(f"{path} holds a {archive.kind}, where a {kind} is needed.")
        if archive.version > newest_version:
            raise InputError(
                f"{path} has {kind} format {archive.version}, which is newer than this Leaveby "
                f"reads (up to {newest_version}). Upgrade Leaveby."
            )
        yield archive
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path} is damaged or cut short ({error}). Copy it or make it again."
        ) from None


def _unpack(content: UInt8s) -> Archive:
    if len(content) < _PREFIX.size:
        raise ValueError("it ends before its header")
    _, header_size, checksum = _PREFIX.unpack(content[: _PREFIX.size].tobytes())
    if crc32(content[_PREFIX.size :].data) != checksum:
        raise ValueError("its checksum does not match")
    header = json.loads(content[_PREFIX.size : _PREFIX.size + header_size].tobytes())
    body, arrays, free = content[_PREFIX.size + header_size :], {}, 0
    for name, (dtype, shape, offset) in header["arrays"].items():
        if dtype not in _DTYPES or offset < free or (header_size + offset) % _ALIGNMENT:
            raise ValueError(f"{name} is not a plain array")
        free = offset + np.dtype(dtype).itemsize * math.prod(shape)
        arrays[name] = body[offset:free].view(dtype).reshape(shape)
    return Archive(header["kind"], header["version"], header["meta"], arrays)


def table_arrays(prefix: str, table: Any) -> dict[str, Array]:
    """The declared columns of a table, named for an archive."""
    arrays = {}
    for name in declared_columns(table):
        values = getattr(table, name)
        if isinstance(values, Texts):
            arrays[f"{prefix}.{name}.first"], values = values.first, values.utf8
        arrays[f"{prefix}.{name}"] = values
    return arrays


def table_from(prefix: str, table_type: type[Table], archive: Archive) -> Table:
    """The inverse of `table_arrays`. The table is still to be checked.

    Columns that are newer than the archive's version come out blank.
    """
    columns: dict[str, Any] = {}
    arrays = archive.arrays
    for name, declared in declared_columns(table_type).items():
        if declared.since > archive.version:
            continue
        columns[name] = arrays[f"{prefix}.{name}"]
        if declared.dtype is None:
            columns[name] = Texts(columns[name], arrays[f"{prefix}.{name}.first"])
    return table_type(**with_blanks(table_type, columns))
