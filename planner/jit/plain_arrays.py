"""Arrays and numbers that behave in Python as they do in compiled code.

Compiled code computes in 64 bits whatever the width of what it reads, where NumPy's scalars keep
their width and overflow. So these arrays hand out Python's numbers, and narrow them on writing.
They offer only what loops need. Anything else raises, and the kernel is then compiled.
"""

import operator
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WRITES_BETWEEN_CHECKS = 1024


class TooSlow(Exception):
    """A call has used the time that it may take uncompiled."""


class Journal:
    """The values that one call has overwritten, so that it can be given up halfway."""

    def __init__(self, seconds: float) -> None:
        self.entries: list[Any] = []  # array, index and value in turn
        self._deadline = time.thread_time() + seconds

    def check_time(self) -> None:
        """Raise `TooSlow` after the deadline."""
        if time.thread_time() > self._deadline:
            raise TooSlow

    def undo(self) -> None:
        """Put back each value, and leave alone what other threads have written."""
        entries = reversed(self.entries)
        for value, index, array in zip(entries, entries, entries, strict=True):
            array[index] = value


def _in_single_precision(operation: Callable[[float, float], float]) -> Any:
    def method(self: float, other: float) -> float:
        if not isinstance(other, int | float):
            return NotImplemented
        result = operation(float(self), float(other))
        return Single(np.float32(result)) if type(other) is Single else result

    return method


class Single(float):
    """A float32: it stays one beside another, and is a float64 beside any other number."""

    __add__ = _in_single_precision(operator.add)
    __sub__ = _in_single_precision(operator.sub)
    __mul__ = _in_single_precision(operator.mul)
    __truediv__ = _in_single_precision(operator.truediv)

    def __neg__(self) -> "Single":
        return Single(-float(self))

    def __abs__(self) -> "Single":
        return Single(abs(float(self)))


class NumberType:
    """Stands for `np.int32` and its like, and for an array's `dtype`. Calling it casts."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype, self.type = dtype, self
        limits = np.iinfo(dtype) if dtype.kind in "iu" else None
        self._lowest, self._mask = (limits.min, limits.max - limits.min) if limits else (0, 0)

    def __call__(self, value: Any) -> Any:
        if self._mask:
            return ((int(value) - self._lowest) & self._mask) + self._lowest
        return _number(self.dtype.type(value))


number_type = cache(NumberType)


class PlainArray:
    """An array whose items are Python's numbers, and whose writes go into a journal."""

    __slots__ = ("_items", "_journal", "array")

    def __init__(self, array: NDArray[Any], journal: Journal) -> None:
        self.array, self._journal = array, journal
        self._items: Any = array.data

    def __getitem__(self, index: Any) -> Any:
        try:
            item = self._items[index]
            if type(item) is not memoryview:
                return item
        except (NotImplementedError, TypeError):  # a row, or a slice in several dimensions
            pass
        return to_plain(self.array[index], self._journal)

    def __setitem__(self, index: Any, value: Any) -> None:
        items, entries = self._items, self._journal.entries
        try:
            before = items[index]
            if type(before) is memoryview:
                raise TypeError
            items[index] = value
            entries += items, index, before
        except (NotImplementedError, TypeError, ValueError):  # many items, or one to be narrowed
            before = self.array[index].copy()
            self.array[index] = value.array if isinstance(value, PlainArray) else self.dtype(value)
            entries += self.array, index, before
        if len(entries) % _WRITES_BETWEEN_CHECKS == 0:
            self._journal.check_time()

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        for at in range(len(self.array)):
            if at % _WRITES_BETWEEN_CHECKS == 0:
                self._journal.check_time()
            yield self[at]

    def __eq__(self, other: object) -> bool:
        raise TypeError("Arrays are compared item by item only in compiled code.")

    @property
    def dtype(self) -> NumberType:
        """The type of the items."""
        return number_type(self.array.dtype)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each dimension."""
        return self.array.shape

    @property
    def size(self) -> int:
        """The number of items."""
        return self.array.size


class _SingleArray(PlainArray):
    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return Single(item) if type(item) is float else item


def to_plain(value: Any, journal: Journal) -> Any:
    """A value as an uncompiled kernel sees it."""
    if isinstance(value, np.ndarray):
        return (_SingleArray if value.dtype == np.float32 else PlainArray)(value, journal)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [to_plain(item, journal) for item in value])
    if isinstance(value, type) and issubclass(value, np.generic):
        return number_type(np.dtype(value))
    return _number(value) if isinstance(value, np.generic) else value


def from_plain(value: Any) -> Any:
    """A value as NumPy, or the caller of a kernel, sees it."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(from_plain, value))
    if isinstance(value, NumberType):
        return value.dtype
    if isinstance(value, Single):
        return float(value)
    return value.array if isinstance(value, PlainArray) else value


def _number(value: np.generic) -> Any:
    return Single(value) if isinstance(value, np.float32) else value.item()
