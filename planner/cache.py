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
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value kept under `key`, or else a new one."""
        with self._lock:
            value = self._values.pop(key) if key in self._values else make()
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
