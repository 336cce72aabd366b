"""Users' tables, from a file or a DataFrame, with messages that name the file and the line."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from importers.tables.decoding import Decoder, Guess
from importers.tables.delimited import check_row_count, column_name, parse, read_bytes
from importers.tables.spellings import (
    Misspelt,
    decimal_marks,
    local_to_utc,
    missing,
    parse_datetimes,
    parse_numbers,
)
from planner.arrays import Array, Bools, Float64s, Int32s, gather
from planner.errors import InputError

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_ROWS_SEARCHED_FOR_DECIMAL_MARKS = _ROWS_SEARCHED_FOR_RUNS = 1000


class Coded(NamedTuple):
    """A column of text: row `i` holds `distinct[code[i]]`."""

    code: Int32s
    distinct: pa.Array


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns whose rows remember where they came from.

    Values are trimmed as they are read. A column that the table lacks reads as blank; use
    `require` for one that must be there.
    """

    name: str
    columns: dict[str, pa.ChunkedArray] = field(repr=False)
    lines: Int32s = field(repr=False)
    line_word: str = "line"
    overlong_lines: list[int] = field(default_factory=list, repr=False)
    guess: Guess | None = None  # of the code page

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def find(self, *aliases: str) -> str | None:
        """The first of these columns that the table has."""
        return next((alias for alias in aliases if alias in self), None)

    def require(self, *aliases: str) -> str:
        """Like `find`, but a missing column is an `InputError`."""
        if found := self.find(*aliases):
            return found
        others = f" (or {', '.join(aliases[1:])})" if aliases[1:] else ""
        present = ", ".join(self.columns)[:300] or "none that can be used"
        raise InputError(
            f"{self.name} has no column {aliases[0]}{others}. Its columns are: {present}. "
            "Add or rename one."
        )

    def take(self, rows: Array) -> Table:
        """The rows chosen by positions or by a mask."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        columns = {name: values.take(rows) for name, values in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def where(self, row: int | np.integer) -> str:
        """The place of a row, such as `stops.txt, line 7`."""
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def describe(self, row: int | np.integer, column: str) -> str:
        """The place and text of a value, such as `stops.txt, line 7: stop_lat 'north'`."""
        value = self.columns[column][int(row)].as_py() if column in self else None
        return f"{self.where(row)}: {column} {('' if value is None else str(value).strip())[:60]!r}"

    def refuse(self, faulty: Bools, column: str, cause: str) -> None:
        """Raise an `InputError` for the first faulty row. `cause` follows the value."""
        if faulty.any():
            raise InputError(f"{self.describe(faulty.argmax(), column)} {cause}.")

    def coded(self, column: str) -> Coded:
        """A column as text, with each distinct text held once."""
        if column not in self or not len(self):
            return Coded(np.zeros(len(self), np.int32), pa.array([""]))
        code, distinct = _dictionary_encoded(self._as_text(column))
        trimmed = pc.utf8_trim_whitespace(distinct)
        if not trimmed.equals(distinct):
            merged = pc.dictionary_encode(trimmed)
            return Coded(merged.indices.to_numpy()[code], merged.dictionary)
        return Coded(code, trimmed)

    def text(self, column: str) -> pa.Array:
        """A column as text. A missing value is the empty text."""
        if column not in self:
            return pa.repeat("", len(self))
        return pc.utf8_trim_whitespace(self._as_text(column)).combine_chunks()

    def words(self, column: str, width: int) -> Iterator[Array | None]:
        """Stretches of a column, each text as a little-endian integer of `width` bytes.

        A text that is one byte short gains a leading "0". A stretch with any other is None.
        """
        for chunk in self.columns[column].chunks:
            if chunk.type != pa.string() or chunk.null_count or not len(chunk):
                yield None
                continue
            shortest, longest = (
                each.as_py() for each in pc.min_max(pc.binary_length(chunk)).values()
            )
            if shortest < width - 1 or longest > width:
                yield None
                continue
            even = chunk if shortest == width else pc.ascii_lpad(chunk, width, "0")
            _, offsets, text = even.buffers()
            start = np.frombuffer(offsets, np.int32, 1, 4 * even.offset)[0]
            yield np.frombuffer(text, f"<u{width}", len(even), start)

    def filled(self, column: str) -> Bools:
        """Which rows hold some text."""
        if column not in self:
            return np.zeros(len(self), bool)
        # Not through `text`: one array holds at most 2 GiB, which a nation's trip ids exceed.
        values = self._as_text(column)
        if any(map(_may_hold_space, values.chunks)):
            values = pc.utf8_trim_whitespace(values)
        return np.asarray(pc.binary_length(values)) > 0

    def positions(self, column: str, ids: pa.Array) -> Int32s:
        """For each row, the position of its text in `ids`, or -1."""
        code, distinct = self.coded(column)
        if len(distinct) == 1:  # Hashing all the ids would cost more.
            return np.full(len(code), pc.index(ids, distinct[0]).as_py(), np.int32)
        return gather(pc.index_in(distinct, ids).fill_null(-1).to_numpy(), code)

    def numbers(self, column: str, *, thousands: bool = True, lenient: bool = False) -> Float64s:
        """A column of finite numbers, with NaN where a value is missing.

        Parameters
        ----------
        thousands
            False where values stay below 1,000, as degrees and speeds do. Then `1,234` is not
            ambiguous.
        lenient
            Give NaN for text that is not a number, in place of an `InputError`.
        """
        if column not in self:
            return np.full(len(self), np.nan)
        values = self.columns[column]
        if not (thousands and pa.types.is_string(values.type) and "," in self._decimal_marks):
            # Arrow is slow to fail on a long column, so its start is tried first.
            with suppress(pa.ArrowException):
                pc.cast(values[:100], pa.float64(), safe=False)
                numbers: Float64s = pc.cast(values, pa.float64(), safe=False).to_numpy().copy()
                if not np.isinf(numbers).any():
                    return numbers
        code, distinct = self.coded(column)
        with self._naming_the_row(column, code):
            marks = self._decimal_marks if thousands else set()
            numbers = parse_numbers(distinct, thousands=thousands, marks_nearby=marks)
        numbers[np.isinf(numbers)] = np.nan
        if not lenient:
            unread = np.isnan(numbers) & ~missing(distinct)
            self.refuse(unread[code], column, "is not a number. Correct it or leave it blank")
        return numbers[code]

    def instants(self, column: str, timezone: str, *, lenient: bool = False) -> Float64s:
        """A column of datetimes as seconds since 1970 in UTC, with NaN where one is missing.

        Values without an offset are local to `timezone`. One that a clock change skips or repeats
        is an `InputError`, or NaN if `lenient`.
        """
        seconds, in_utc = self.datetimes(column)
        local = ~in_utc & ~np.isnan(seconds)
        seconds[local] = local_to_utc(seconds[local], timezone)
        if not lenient:
            cause = f"is skipped or repeated by a clock change in {timezone}. Add its UTC offset"
            self.refuse(local & np.isnan(seconds), column, cause)
        return seconds

    def datetimes(self, column: str) -> tuple[Float64s, Bools]:
        """Dates or datetimes as seconds since 1970, and which are in UTC and not local."""
        values = self.columns.get(column)
        if values is not None and pa.types.is_timestamp(values.type):
            milliseconds = values.cast(pa.timestamp("ms", values.type.tz), safe=False)
            seconds = np.array(milliseconds.cast(pa.int64()), np.float64) / 1000
            return seconds, np.full(len(self), values.type.tz is not None)
        code, distinct = self.coded(column)
        with self._naming_the_row(column, code):
            seconds, in_utc = parse_datetimes(distinct)
        return seconds[code], in_utc[code]

    def _as_text(self, column: str) -> pa.ChunkedArray:
        values = self.columns[column]
        if pa.types.is_floating(values.type):  # pandas makes floats of whole ids with gaps.
            with suppress(pa.ArrowInvalid):
                values = values.cast(pa.int64())
        try:
            values = values.cast(pa.string())
        except pa.ArrowException as error:
            raise InputError(f"{self.name}: {column} holds {values.type}, not text.") from error
        return values.fill_null("") if values.null_count else values

    @cached_property
    def _decimal_marks(self) -> set[str]:
        texts = [
            chunk
            for values in self.columns.values()
            if pa.types.is_string(values.type)
            for chunk in values[:_ROWS_SEARCHED_FOR_DECIMAL_MARKS].drop_null().chunks
        ]
        sample = pa.chunked_array(texts, pa.string()).combine_chunks()
        return decimal_marks(pc.utf8_trim_whitespace(sample))

    @contextmanager
    def _naming_the_row(self, column: str, code: Int32s) -> Iterator[None]:
        try:
            yield
        except Misspelt as fault:
            row = (code == fault.at).argmax()
            raise InputError(f"{self.describe(row, column)} {fault.cause}.") from None


def _dictionary_encoded(values: pa.ChunkedArray) -> Coded:
    """Where a text repeats from row to row, as the trip of stop times does, it is hashed once."""
    start, length = values[:_ROWS_SEARCHED_FOR_RUNS], None
    if len(values) > len(start) > 10 * np.count_nonzero(pc.not_equal(start[1:], start[:-1])):
        runs = pc.run_end_encode(values).chunks
        values = pa.chunked_array([each.values for each in runs])
        length = np.concatenate([np.diff(each.run_ends.to_numpy(), prepend=0) for each in runs])
    encoded = pc.dictionary_encode(values).combine_chunks()
    code = encoded.indices.to_numpy()
    return Coded(code if length is None else code.repeat(length), encoded.dictionary)


def _may_hold_space(texts: pa.Array) -> bool:
    """Whether any byte is a space, a control code or beyond ASCII."""
    return bool(np.frombuffer(texts.buffers()[2] or b"", np.int8).min(initial=127) <= ord(" "))


def read_table(
    source: TableSource,
    *,
    what: str,
    expect: Collection[str] = (),
    only: Collection[str] | None = None,
    headerless: Collection[str] = (),
    encoding: str | None = None,
) -> Table:
    """Read delimited text (gzipped or not), Parquet or a DataFrame. Blank rows are left out.

    Parameters
    ----------
    what
        What the table holds, for messages: "speeds".
    expect
        Column names, aliases included, that tell the header from a title above it.
    only
        The columns to keep, if not all.
    headerless
        Names for the columns of a file that starts with numbers and has no header. Further
        values in its rows are left out.
    encoding
        The code page of text that is not Unicode. By default it is guessed.
    """
    decoder = Decoder(encoding)
    if isinstance(source, pd.DataFrame):
        return frame_table(source, f"the {what} table", only=only)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the {what} as a path or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    data = read_bytes(path, what)
    if data.startswith(b"PAR1"):
        return _parquet_table(data, path.name, only)
    table = text_table(data, path.name, decoder, expect=expect, only=only, headerless=headerless)
    if table.overlong_lines:
        raise InputError(
            f"{table.name}, line {table.overlong_lines[0]} has more values than there are columns. "
            "Put quotes around a value that holds the separator, such as a decimal comma."
        )
    return table


def text_table(
    data: bytes,
    name: str,
    decoder: Decoder,
    *,
    expect: Collection[str] = (),
    only: Collection[str] | None = None,
    headerless: Collection[str] = (),
) -> Table:
    """The table in delimited text. The caller answers for its `overlong_lines`."""
    parsed = parse(data, name, decoder, expect=expect, only=only, headerless=headerless)
    columns = _by_name(parsed.columns.column_names, parsed.columns.columns, name)
    table = Table(name, columns, parsed.lines, "line", parsed.overlong_lines, parsed.guess)
    return _without_blank_rows(table)


def frame_table(frame: pd.DataFrame, name: str, *, only: Collection[str] | None = None) -> Table:
    """The table in a DataFrame, which is left as it is. Rows count from 1."""
    names = [column_name(header) for header in frame.columns]
    wanted = [at for at, each in enumerate(names) if only is None or each in only]
    columns = [_to_arrow(frame.iloc[:, at]) for at in wanted]
    return _typed_table([names[at] for at in wanted], columns, name, len(frame))


def _to_arrow(values: pd.Series) -> pa.ChunkedArray:
    try:
        converted = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):  # Mixed kinds of value.
        converted = pa.array(values.astype("string"), from_pandas=True)
    return converted if isinstance(converted, pa.ChunkedArray) else pa.chunked_array([converted])


def _parquet_table(data: bytes, name: str, only: Collection[str] | None) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.BufferReader(data))
        check_row_count(file.metadata.num_rows, name)
        headers = file.schema_arrow.names
        read = file.read([h for h in headers if only is None or column_name(h) in only])
        read.validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Save it again.") from error
    names = [column_name(header) for header in read.column_names]
    return _typed_table(names, read.columns, name, read.num_rows)


def _typed_table(
    names: list[str], columns: list[pa.ChunkedArray], name: str, row_count: int
) -> Table:
    columns = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in columns]
    columns = [c.cast(pa.string()) if pa.types.is_large_string(c.type) else c for c in columns]
    lines = np.arange(1, row_count + 1, dtype=np.int32)
    return _without_blank_rows(Table(name, _by_name(names, columns, name), lines, "row"))


def _by_name(
    names: list[str], columns: list[pa.ChunkedArray], table_name: str
) -> dict[str, pa.ChunkedArray]:
    named: dict[str, pa.ChunkedArray] = {}
    for name, values in zip(names, columns, strict=True):
        if name and not named.setdefault(name, values).equals(values):
            raise InputError(f"{table_name} has two columns called {name}. Rename or remove one.")
    return named


def _without_blank_rows(table: Table) -> Table:
    blank = np.ones(len(table), bool)
    for name, values in sorted(table.columns.items(), key=lambda each: each[1].nbytes):
        blank &= ~table.filled(name) if values.type == pa.string() else np.asarray(values.is_null())
        if not blank.any():
            return table
    return table.take(~blank)
