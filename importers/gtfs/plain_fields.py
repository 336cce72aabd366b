"""Columns in which every value has the usual spelling, read from their bytes without hashing.

Each function returns None for any other column, which is then read value by distinct value.
"""

import numpy as np

from importers.tables.table import Table
from planner.arrays import Int32s, UInt8s
from planner.graph.transit.timetable import LONGEST_TRIP_SECONDS

_MIDNIGHT = np.frombuffer(b"00:00:00", "<u8")[0]
_HIGH_BITS = np.frombuffer(b"\x80" * 8, "<u8")[0]
# Added to a time's digits, it sets the high bit of each that is too large.
_HEADROOM = np.frombuffer(bytes(127 - most for most in (9, 9, 0, 5, 9, 0, 5, 9)), "<u8")[0]


def plain_digits(table: Table, column: str, highest: int) -> UInt8s | None:
    """A column of single digits up to `highest`, in which a blank is 0."""
    parts = []
    for words in table.words(column, 1) if column in table else ():
        if words is None or (digits := words ^ np.uint8(ord("0"))).max() > highest:
            return None
        parts.append(digits)
    return np.concatenate(parts) if parts else None


def plain_clock_seconds(table: Table, column: str) -> Int32s | None:
    """A column of `HH:MM:SS` or `H:MM:SS`, in seconds."""
    parts = []
    for words in table.words(column, 8) if column in table else ():
        if words is None:
            return None
        digits = words ^ _MIDNIGHT
        if np.bitwise_or.reduce(digits | (digits + _HEADROOM)) & _HIGH_BITS:
            return None
        pairs = (digits * np.uint64(10) + (digits >> np.uint64(8))).astype("<u8").view(np.uint8)
        hours, minutes, seconds = (pairs[at::8].astype(np.int32) for at in (0, 3, 6))
        parts.append(hours * 3600 + minutes * 60 + seconds)
        if parts[-1].max() > LONGEST_TRIP_SECONDS:
            return None
    return np.concatenate(parts) if parts else None
