"""One feed while it is being read: its tables, its field types, and the notes for the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.gtfs.files import Readers
from importers.gtfs.plain_fields import plain_clock_seconds, plain_digits
from importers.tables.spellings import matching
from importers.tables.table import Table
from planner.arrays import Array, Bools, Float64s, Int32s, UInt8s, gather, offsets_from_counts
from planner.errors import InputError
from planner.graph.columns import Texts
from planner.graph.transit.timetable import LONGEST_TRIP_SECONDS
from planner.report import Action, Report

# Fields of a `Timetable`, by name.
Columns = dict[str, Any]

BLANK, UNREADABLE = -1, -2

# Findings that drop only a copy or a reference.
_HARMLESS = ("repeated", "references")
_CLOCK = r"^(?P<hours>\d{1,3}):(?P<minutes>[0-5]?\d)(?::(?P<seconds>[0-5]?\d)(?:\.\d*)?)?"
_HALF_OF_DAY = r" ?(?P<half>[AaPp][Mm])?$"


@dataclass(frozen=True)
class FeedReader:
    """Reads the tables of one feed, and reports what is wrong with them."""

    name: str
    readers: Readers
    report: Report
    # By table, the rows whose loss changes journeys, and how many rows it had.
    losses: dict[str, tuple[int, int]] = field(default_factory=dict)

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """Some columns of a table. A table that is absent has no rows."""
        if name not in self.readers:
            return Table(f"{self.name}/{name}.txt", {}, np.zeros(0, np.int32))
        table = self.checked(self.readers[name]({*required, *optional}))
        if len(table) and not set(required) <= set(table.columns):
            whole = self.readers[name](None)  # So that the message lists every column.
            for column in required:
                whole.require(column)
        return table

    def needed_table(
        self, name: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Table:
        """Like `table`, for one without which there is no feed."""
        table = self.table(name, required, optional)
        if not len(table):
            columns = ", ".join(required or optional)
            self.give_up(f"{name}.txt is missing, empty or without {columns}")
        return table

    def checked(self, table: Table) -> Table:
        """Report what was noticed when a table's text was split."""
        if guess := table.guess:
            what = f"files in {guess.code_page}, not UTF-8"
            self.report.add(self.name, "repaired", what, 1, f"{table.name}, line {guess.line}")
        if lines := table.overlong_lines:
            what = "rows with more values than their header has names"
            self.report.add(
                self.name, "dropped", what, len(lines), f"{table.name}, line {lines[0]}"
            )
            self.lose(table.name, len(lines), len(table) + len(lines))
        return table

    def note(
        self,
        action: Action,
        what: str,
        table: Table,
        chosen: Bools,
        column: str,
        rows: Array | None = None,
        *,
        is_valid: bool = False,
    ) -> None:
        """Count the chosen rows. If `rows` is given, `chosen` is a mask over those."""
        if count := int(np.count_nonzero(chosen)):
            first = chosen.argmax()
            example = table.describe(first if rows is None else rows[first], column)
            self.report.add(self.name, action, what, count, example, is_valid=is_valid)
            if action == "dropped" and not what.startswith(_HARMLESS):
                self.lose(table.name, count, len(table))

    def lose(self, table_name: str, count: int, row_count: int) -> None:
        """Count rows of a table that are of no use."""
        lost, rows = self.losses.get(table_name, (0, 0))
        self.losses[table_name] = lost + count, max(rows, row_count)

    def drop(self, what: str, table: Table, faulty: Bools, column: str) -> Table:
        """The table without its faulty rows, which are counted."""
        self.note("dropped", what, table, faulty, column)
        return table.take(~faulty) if faulty.any() else table

    def unique(self, things: str, table: Table, column: str) -> Table:
        """The first row for each id."""
        table = self.drop(f"{things} without an id", table, ~table.filled(column), column)
        return self.drop(f"repeated {things}", table, repeated(table.coded(column).code), column)

    def sound_rows(self, things: str, table: Table, faults: dict[str, Bools]) -> Int32s:
        """The rows that have none of the faults, which are given by column."""
        if not any(faulty.any() for faulty in faults.values()):
            return np.arange(len(table), dtype=np.int32)
        sound = np.ones(len(table), bool)
        for column, faulty in faults.items():
            cause = "unknown" if column.endswith("_id") else "unusable"
            self.note(
                "dropped", f"{things} with an {cause} {column}", table, faulty & sound, column
            )
            sound &= ~faulty
        return np.flatnonzero(sound).astype(np.int32)

    def in_order(
        self, things: str, table: Table, rows: Int32s, major: Int32s, minor: Int32s, column: str
    ) -> Int32s:
        """Rows, given rising, sorted by two keys. Of those that agree in both, the first stays."""
        if len(rows) < len(major):
            major, minor = major[rows], minor[rows]
        if ((major[1:] > major[:-1]) | (major[1:] == major[:-1]) & (minor[1:] > minor[:-1])).all():
            return rows
        keys = (major.astype(np.int64) << 31) + minor
        order = np.argsort(keys, kind="stable")
        rows, keys = rows[order], keys[order]
        again = np.append(False, keys[1:] == keys[:-1])
        self.note("dropped", f"repeated {things}", table, again, column, rows)
        return np.compress(~again, rows)

    def choice(self, table: Table, column: str, highest: int) -> UInt8s:
        """A column of options numbered from 0, which is also what a blank means."""
        if (digits := plain_digits(table, column, highest)) is not None:
            return digits
        code, distinct = table.coded(column)
        values = _numbers(distinct)
        valid = np.isin(values, np.arange(highest + 1))
        unknown = ~valid & matching(distinct, ".")
        if unknown.any():
            self.note("repaired", f"unknown values of {column}, to 0", table, unknown[code], column)
        options: UInt8s = np.where(valid, values, 0).astype(np.uint8)[code]
        return options

    def give_up(self, cause: str) -> NoReturn:
        """Refuse a feed of which nothing usable is left, with what may have led to it."""
        own = [each for each in self.report if each.source == self.name]
        losses = [f"\n  {each}" for each in own if each.action != "assumed"]
        raise InputError(
            f"Nothing in the feed {self.name} can be used: {cause}. "
            f"Correct it, or ask its publisher for a new copy.{''.join(losses[:8])}"
        )


def repeated(keys: Array) -> Bools:
    """Which keys have appeared before. The rows of a 2-D array are keys too."""
    again = np.ones(len(keys), bool)
    again[np.unique(keys, return_index=True, axis=0 if keys.ndim > 1 else None)[1]] = False
    return again


def _numbers(texts: pa.Array) -> Float64s:
    lines = np.zeros(len(texts), np.int32)
    return decimals(Table("", {"value": pa.chunked_array([texts])}, lines), "value")


def decimals(table: Table, column: str) -> Float64s:
    """A column of numbers, with NaN for anything else. GTFS never groups digits."""
    return table.numbers(column, thousands=False, lenient=True)


def whole_numbers(table: Table, column: str) -> Int32s:
    """A column of integers from 0 up, with `BLANK` for anything else."""
    code, distinct = table.coded(column)
    values = _numbers(distinct)
    valid = (values >= 0) & (values < 2**31) & (values == np.floor(values))
    return gather(np.where(valid, values, BLANK).astype(np.int32), code)


def coordinates(table: Table, lat_column: str, lon_column: str) -> tuple[Float64s, Float64s]:
    """Latitudes and longitudes; NaN for a pair that is off the globe or the placeholder 0,0."""
    lat, lon = decimals(table, lat_column), decimals(table, lon_column)
    usable = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    return np.where(usable, lat, np.nan), np.where(usable, lon, np.nan)


def clock_seconds(table: Table, column: str) -> Int32s:
    """A column of times such as `6:40:00` or `25:10` in seconds, or `BLANK` or `UNREADABLE`."""
    if (plain := plain_clock_seconds(table, column)) is not None:
        return plain
    code, distinct = table.coded(column)
    parts = pc.extract_regex(distinct, _CLOCK + _HALF_OF_DAY)
    *numbers, half = (part.fill_null("") for part in parts.flatten())
    hours, minutes, seconds = (np.asarray(pc.utf8_lpad(n, 1, "0").cast("int32")) for n in numbers)
    has_half = matching(half, ".")
    total = np.where(has_half, hours % 12 + 12 * matching(half, "[Pp]"), hours) * 3600
    total += minutes * 60 + seconds
    valid = np.asarray(parts.is_valid()) & (total <= LONGEST_TRIP_SECONDS)
    valid &= ~has_half | (hours <= 12)
    fault = np.where(matching(distinct, "."), UNREADABLE, BLANK)
    times: Int32s = np.where(valid, total, fault).astype(np.int32)[code]
    return times


def packed(texts: pa.Array) -> Texts:
    """Arrow strings as a column of a timetable."""
    first = offsets_from_counts(np.asarray(pc.binary_length(texts)))
    whole = pa.ListArray.from_arrays([0, len(texts)], texts)
    utf8 = pc.binary_join(whole, "")[0].as_buffer()
    return Texts(np.frombuffer(utf8, np.uint8).copy(), first)
