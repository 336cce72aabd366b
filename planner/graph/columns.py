"""Dataclasses of flat arrays that declare their own shape, so that they can be checked and saved.

Compiled kernels do not check bounds. Every index that one will follow is declared here with what
it points to, and `check` proves the declarations of a table before the table is used.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from planner.arrays import Array, Int32s, UInt8s, offsets_from_counts

_MOST_DECODED = 10_000


class Texts:
    """A column of strings, kept as UTF-8 and decoded only when asked."""

    def __init__(self, utf8: UInt8s, first: Int32s) -> None:
        self.utf8, self.first = utf8, first
        self._asked: dict[int, str] = {}  # Each leg asks for a dozen, and mostly the same ones.

    @classmethod
    def of(cls, strings: Iterable[str]) -> Texts:
        """Pack strings."""
        encoded = [text.encode(errors="replace") for text in strings]
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        utf8 = np.frombuffer(bytearray().join(encoded), np.uint8)
        return cls(utf8, offsets_from_counts(lengths))

    def __reduce__(self) -> tuple[Any, ...]:
        return Texts, (self.utf8, self.first)

    def __len__(self) -> int:
        return len(self.first) - 1

    def __getitem__(self, index: Any) -> str:
        text = self._asked.get(index)
        if text is None:
            if len(self._asked) >= _MOST_DECODED:
                self._asked.clear()
            start, end = self.first.item(index), self.first.item(index + 1)
            text = self._asked[index] = str(self.utf8.data[start:end], "utf-8", "replace")
        return text

    def __iter__(self) -> Iterator[str]:
        packed, first = self.utf8.tobytes(), self.first.tolist()
        return (
            packed[first[at] : first[at + 1]].decode(errors="replace") for at in range(len(self))
        )


@dataclass(frozen=True)
class Column:
    """The declaration of one field. `per` and `into` name dimensions, such as "stop".

    `since` is the first version of the saved format that holds the field.
    """

    dtype: str | None
    per: str
    width: int | None = None
    into: str | None = None
    low: float | None = None
    high: float | None = None
    is_offsets: bool = False
    since: int = 1


def column(
    dtype: str,
    per: str,
    *,
    low: float | None = None,
    high: float | None = None,
    width: int | None = None,
    since: int = 1,
) -> Any:
    """One value, or a row of `width` values, for each `per`, from `low` to `high` inclusive."""
    return _field(Column(dtype, per, width, low=low, high=high, since=since))


def index(per: str, into: str, *, optional: bool = False, since: int = 1) -> Any:
    """For each `per`, the position of an `into`; or -1, where that is optional."""
    return _field(Column("i4", per, into=into, low=-1 if optional else 0, since=since))


def offsets(per: str, into: str, *, at_least: int = 0, since: int = 1) -> Any:
    """For each `per`, where its `into` items start, and one more entry for the end."""
    return _field(Column("i4", per, into=into, low=at_least, is_offsets=True, since=since))


def texts(per: str, *, since: int = 1) -> Any:
    """One string for each `per`."""
    return _field(Column(None, per, since=since))


def _field(declared: Column) -> Any:
    return field(repr=False, metadata={"column": declared})


def declared_columns(table: Any) -> dict[str, Column]:
    """The declarations of a table or of its class, by field name."""
    return {each.name: each.metadata["column"] for each in fields(table) if each.metadata}


def check(table: Any, **known_sizes: int) -> dict[str, int]:
    """Raise `ValueError` unless the table is as declared. Return the size of each dimension."""
    declarations = declared_columns(table)
    sizes = dict(known_sizes)
    for name, declared in declarations.items():
        values = getattr(table, name)
        if isinstance(values, Texts):
            _check_layout(name, values.utf8, Column("u1", "byte"))
            _check_layout(name, values.first, Column("i4", declared.per))
            _check_offsets(name, values.first, len(values.utf8), 0)
        else:
            _check_layout(name, values, declared)
        size = len(values) - declared.is_offsets
        if sizes.setdefault(declared.per, size) != size:
            raise ValueError(f"{name} has {size} entries for {sizes[declared.per]} {declared.per}s")
    for name, declared in declarations.items():
        values = getattr(table, name)
        if declared.is_offsets and declared.into:
            _check_offsets(name, values, sizes[declared.into], declared.low or 0)
        elif declared.dtype and values.size:
            high = sizes[declared.into] - 1 if declared.into else declared.high
            # Written so that NaN fails.
            if declared.low is not None and not values.min() >= declared.low:
                raise ValueError(f"{name} holds {values.min()}, below {declared.low}")
            if high is not None and not values.max() <= high:
                raise ValueError(f"{name} holds {values.max()}, above {high}")
    return sizes


def _check_layout(name: str, values: Array, declared: Column) -> None:
    row = () if declared.width is None else (declared.width,)
    if values.dtype != declared.dtype or values.ndim == 0 or values.shape[1:] != row:
        raise ValueError(f"{name} is {values.dtype} {values.shape}, not {declared.dtype} {row}")
    # Numba compiles a kernel again for read-only or strided arrays.
    if not (values.flags.c_contiguous and values.flags.writeable):
        raise ValueError(f"{name} is a read-only or strided view")


def _check_offsets(name: str, first: Array, item_count: int, at_least: float) -> None:
    if len(first) == 0 or first[0] != 0 or first[-1] != item_count:
        raise ValueError(f"{name} does not span its {item_count} items")
    if first.min() < 0 or (np.diff(first) < at_least).any():
        raise ValueError(f"{name} is out of order")


def empty_columns(table_type: type) -> dict[str, Any]:
    """Field values for a table with no rows."""
    return with_blanks(table_type, {})


def with_blanks(table_type: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Field values, where each that is not given is blank: zero, no text, or an index of -1."""
    declarations, values = declared_columns(table_type), dict(given)
    sizes = {
        declared.per: len(given[name]) - declared.is_offsets
        for name, declared in declarations.items()
        if name in given
    }
    for name, declared in declarations.items():
        if name in given:
            continue
        size = sizes.get(declared.per, 0)
        if declared.dtype is None:
            values[name] = Texts(np.zeros(0, np.uint8), np.zeros(size + 1, np.int32))
            continue
        row = () if declared.width is None else (declared.width,)
        blank = -1 if declared.into and not declared.is_offsets else 0
        values[name] = np.full((size + declared.is_offsets, *row), blank, declared.dtype)
    return values
