"""From the bytes of a delimited file, however it was saved, to columns of text."""

from __future__ import annotations

import csv
import gzip
import io
import re
import zlib
from array import array
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from statistics import median_high
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from importers.tables.decoding import Decoder, Guess, line_at
from planner.arrays import Int32s
from planner.errors import InputError

MOST_BYTES = 8 * 2**30
MOST_ROWS = 100_000_000
MOST_COLUMNS = 5_000
LONGEST_LINE_BYTES = 2**20
# Real tables pack by 5 to 40 times. Small ones may pack by any ratio.
MOST_PACKING_RATIO = 200
SMALL_BYTES = 16 * 2**20

_SEPARATORS = "\t;,|"
_SAMPLE_LINES = 50


class Parsed(NamedTuple):
    """Columns of text, and what was noticed on the way to them."""

    columns: pa.Table
    lines: Int32s
    overlong_lines: list[int]  # left out, for having more values than the header has names
    guess: Guess | None  # of the code page


class _Layout(NamedTuple):
    separator: str
    names: list[str]
    lines_before_rows: int
    has_header: bool = True


def column_name(header: object) -> str:
    """A header as it is matched: trimmed, in lower case, with underscores between words."""
    return "_".join(str(header).replace("\ufeff", "").strip().strip('"').lower().split())


def unpacked_limit(packed_bytes: int) -> int:
    """The most that a packed file of this size may hold."""
    return min(MOST_BYTES, max(SMALL_BYTES, MOST_PACKING_RATIO * packed_bytes))


def unpack(stream: IO[bytes] | gzip.GzipFile, name: str, most_bytes: int) -> bytes:
    """Read a packed stream piece by piece, since its own account of its size may be false."""
    unpacked = io.BytesIO()
    while piece := stream.read(2**20):
        unpacked.write(piece)
        if unpacked.tell() > most_bytes:
            raise InputError(
                f"{name} unpacks to more than {most_bytes:,} bytes, the limit for a file of its "
                "size. If you trust it, unpack it first."
            )
    return unpacked.getvalue()


def read_bytes(path: Path, what: str) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        if not path.is_file():
            cause = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"Cannot read the {what}: {path} {cause}. Check the path.")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path} is over the limit of {MOST_BYTES:,} bytes. Split it.")
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            return unpack(
                gzip.GzipFile(fileobj=io.BytesIO(data)), path.name, unpacked_limit(len(data))
            )
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read the {what} from {path}: {error}.") from error
    return data


def parse(
    data: bytes,
    name: str,
    decoder: Decoder,
    *,
    expect: Collection[str] = (),
    only: Collection[str] | None = None,
    headerless: Collection[str] = (),
) -> Parsed:
    """Split text into columns. The options are those of `importers.tables.table.read_table`."""
    data, guess = decoder.as_utf8(data, name)
    line_count = _count_lines(data, name)
    layout = _find_layout(data, name, expect, headerless)
    # Padding short and blank rows must not multiply the size of the file.
    if len(layout.names) > MOST_COLUMNS or len(layout.names) * line_count > 2 * len(data) + 10**7:
        raise InputError(
            f"{name} has {len(layout.names):,} columns: over the limit of {MOST_COLUMNS:,}, or far "
            "more than its rows fill. Remove the empty rows and unused columns."
        )
    wanted = [at for at, each in enumerate(layout.names) if only is None or each in only]
    lines = np.arange(layout.lines_before_rows + 1, line_count + 1, dtype=np.int32)
    overlong_lines: list[int] = []
    columns = _split_if_regular(data, layout, wanted, len(lines))
    if columns is None:
        data, lines, overlong_lines = _made_regular(data, name, layout)
        columns = _split(data, layout._replace(lines_before_rows=0), wanted)
    names = [layout.names[at] for at in wanted]
    return Parsed(columns.rename_columns(names), lines, overlong_lines, guess)


def _count_lines(data: bytes, name: str) -> int:
    start = 0
    while len(data) - start > LONGEST_LINE_BYTES:
        end = data.rfind(b"\n", start, start + LONGEST_LINE_BYTES + 1)
        if end < 0:
            line = line_at(data, start)
            raise InputError(
                f"{name}, line {line} is longer than the limit of {LONGEST_LINE_BYTES:,} bytes. "
                "Check that the file is a table with one row a line."
            )
        start = end + 1
    text = np.frombuffer(data, np.uint8)  # `bytes.count` is slower, and holds up other threads.
    blocks = (text[at : at + 2**20] for at in range(0, len(text), 2**20))
    count = sum(int(np.count_nonzero(each == ord("\n"))) for each in blocks)
    count += not data.endswith(b"\n")
    check_row_count(count, name)
    return count


def check_row_count(count: int, name: str) -> None:
    """Refuse a table with more rows than the limit."""
    if count > MOST_ROWS:
        raise InputError(
            f"{name} has {count:,} rows; the limit is {MOST_ROWS:,}. Use a part of it."
        )


def _text_lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)


def _find_layout(
    data: bytes, name: str, expect: Collection[str], headerless: Collection[str]
) -> _Layout:
    numbered = enumerate(_text_lines(data), start=1)
    filled = ((at, line) for at, line in numbered if line.strip(_SEPARATORS + ' "\n'))
    sample = dict(islice(filled, _SAMPLE_LINES))
    separators = _SEPARATORS
    if sample and (stated := re.match(r'"?sep=(.)', sample[min(sample)], re.IGNORECASE)):
        separators = stated[1] if stated[1] in _SEPARATORS + ": " else separators
        del sample[min(sample)]
    if not sample:
        return _Layout(",", list(headerless), 0)
    splits = {
        separator: {at: _values(line, separator) for at, line in sample.items()}
        for separator in separators
    }

    known = {*expect, *headerless}
    matches = {
        (separator, at): len(known.intersection(map(column_name, values[:MOST_COLUMNS])))
        for separator, rows in splits.items()
        for at, values in rows.items()
    }
    separator, header = max(matches, key=matches.__getitem__)
    if matches[separator, header] < 2:
        separator = max(splits, key=lambda each: _regularity(splits[each]))
        # A title is narrower than the rows below it.
        widths = {at: _filled_width(values) for at, values in splits[separator].items()}
        usual_width = median_high(widths.values())
        wide = next(at for at, width in widths.items() if width >= usual_width)
        header = next((at for at in widths if at < wide and matches[separator, at]), wide)
    names = [column_name(value) for value in splits[separator][header]]
    if headerless and any(map(_is_number, names)):
        # The first row of numbers, which may be narrower than the others.
        header = next(
            at for at, values in splits[separator].items() if _is_number(values[0]) or at == header
        )
        unnamed = [""] * (len(names) - len(headerless))
        return _Layout(separator, [*headerless, *unnamed], header - 1, has_header=False)
    return _Layout(separator, names, header)


def _values(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # Too long for one value, so this is hardly the separator.
        return [line]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d.,]+", text.strip()))


def _filled_width(values: list[str]) -> int:
    return max((at + 1 for at, value in enumerate(values) if value.strip()), default=0)


def _regularity(rows: dict[int, list[str]]) -> tuple[int, int]:
    """How many rows agree on a width above one, and that width."""
    widths = Counter(len(values) for values in rows.values() if len(values) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _split(data: bytes, layout: _Layout, wanted: list[int]) -> pa.Table:
    types = {str(at): pa.string() for at in wanted}
    if not data or not wanted:
        return pa.schema(types).empty_table()
    has_quotes = b'"' in data
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            column_names=[str(at) for at in range(len(layout.names))],
            skip_rows=layout.lines_before_rows,
            block_size=4 * LONGEST_LINE_BYTES,
            use_threads=False,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=layout.separator,
            quote_char='"' if has_quotes else False,
            ignore_empty_lines=False,
            newlines_in_values=has_quotes,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=list(types), check_utf8=False
        ),
    )


def _split_if_regular(
    data: bytes, layout: _Layout, wanted: list[int], row_count: int
) -> pa.Table | None:
    """The columns, if each line is one full row and no padding hides an opening quote."""
    if b'"' in data and re.search(re.escape(layout.separator).encode() + rb' +"', data):
        return None
    try:
        columns = _split(data, layout, wanted)
    except pa.ArrowInvalid:
        return None
    return columns if columns.num_rows == row_count else None


def _made_regular(data: bytes, name: str, layout: _Layout) -> tuple[bytes, Int32s, list[int]]:
    """The slow way: the rows written again at full width, their lines, and overlong lines."""
    width = len(layout.names)
    regular = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline="")
    writer = csv.writer(regular, delimiter=layout.separator)
    lines, overlong_lines = array("i"), []
    for line, values in _rows(data, name, layout):
        if layout.has_header and "".join(values[width:]).strip():
            overlong_lines.append(line)
        elif values:
            writer.writerow(values[:width] + [""] * (width - len(values)))
            lines.append(line)
    regular.seek(0)
    return regular.buffer.read(), np.array(lines, np.int32), overlong_lines


def _rows(data: bytes, name: str, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    row_text: list[str] = []

    def remembered_lines() -> Iterator[str]:
        for text in islice(_text_lines(data), layout.lines_before_rows, None):
            row_text.append(text)
            yield text

    line = layout.lines_before_rows + 1
    separator = layout.separator
    try:
        for values in csv.reader(remembered_lines(), delimiter=separator, skipinitialspace=True):
            if len(row_text) > 1:  # A stray quote would silently swallow the rows after it.
                next(csv.reader(row_text, delimiter=separator, skipinitialspace=True, strict=True))
            yield line, values
            line += len(row_text)
            row_text.clear()
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a quoted value is not closed, or is too long ({error}). "
            "Close the quote or remove it."
        ) from error
