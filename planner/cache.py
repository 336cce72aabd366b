"""Keeping derived tables for reuse, safely across threads."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The values most recently used, up to a fixed number, each made once."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, Value] = {}
        self._order, self._making = threading.Lock(), threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value kept under `key`, or else a new one."""
        with self._order:
            if key in self._values:
                self._values[key] = value = self._values.pop(key)
                return value
        with self._making:  # A slow new value holds up only those who also need a new one.
            with self._order:
                if key in self._values:
                    return self._values[key]
            value = make()
            with self._order:
                self._values[key] = value
                if len(self._values) > self._size:
                    del self._values[next(iter(self._values))]
            return value


class Spares(Generic[Value]):
    """Scratch state, lent to one search at a time: `with spares.lend() as scratch`."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make = make
        self._idle: list[Value] = []

    def lend(self) -> "_Loan[Value]":
        """An idle value, or a new one."""
        try:
            return _Loan(self._idle.pop(), self._idle)
        except IndexError:
            return _Loan(self._make(), self._idle)


class _Loan(Generic[Value]):
    def __init__(self, value: Value, idle: list[Value]) -> None:
        self._value, self._idle = value, idle

    def __enter__(self) -> Value:
        return self._value

    def __exit__(self, *_: object) -> None:
        self._idle.append(self._value)
