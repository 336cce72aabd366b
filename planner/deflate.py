"""Inflating and CRC-32 by ISA-L, several times as fast as zlib, where it is installed."""

import importlib
import zlib
from typing import Any

try:
    _library: Any = importlib.import_module("isal.isal_zlib")
except ImportError:  # It has wheels for the common processors only.
    _library = zlib


def crc32(data: bytes | memoryview, before: int = 0) -> int:
    """The checksum of some bytes, which follow others whose checksum is `before`."""
    return int(_library.crc32(data, before))


def inflated(packed: bytes, most_bytes: int) -> bytes:
    """The start of a raw deflate stream. Raise `zlib.error` if it is damaged."""
    if most_bytes == 0:  # The library would take that for no limit.
        return b""
    try:
        return bytes(_library.decompressobj(-zlib.MAX_WBITS).decompress(packed, most_bytes))
    except _library.error as error:
        raise zlib.error(error) from None
