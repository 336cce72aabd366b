"""Keeping derived tables for reuse, within one budget of bytes for the process.

Each `Cache` holds its own values, so they go when its owner does. When all caches together pass the
budget, the values that were used longest ago are dropped. A value must not refer to itself in a
circle, or it would stay in memory until the garbage collector next ran.
"""

import gc
import itertools
import os
import threading
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar
from weakref import WeakSet

import numpy as np

from planner.errors import InputError

Value = TypeVar("Value")

DEFAULT_BUDGET_MB = 2500
# One query uses fewer tables than this. They stay whatever their size, or every query on a very
# large network would make them again.
ALWAYS_KEPT = 16
_OBJECT_BYTES = 100
_MOST_ITEMS_MEASURED = 1000

_clock = itertools.count()


class Permanent:
    """Marks a part of the network. A cached value that refers to one is not charged for it."""


class _Entry:
    __slots__ = ("used", "value")

    def __init__(self, value: Any) -> None:
        self.value, self.used = value, next(_clock)


class Cache(Permanent):
    """Values by key, each made once at a time. Threads may share it.

    One that is not `evictable` is for the few tables whose number the options cannot raise.
    """

    def __init__(self, *, evictable: bool = True) -> None:
        self.entries: dict[Hashable, _Entry] = {}
        self._making: dict[Hashable, threading.Lock] = {}
        self._evictable = evictable

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value kept under `key`, or else a new one."""
        entry = self.entries.get(key) or self._made(key, make)
        entry.used = next(_clock)
        value: Value = entry.value
        return value

    def _made(self, key: Hashable, make: Callable[[], Any]) -> _Entry:
        with self._making.setdefault(key, threading.Lock()):
            try:
                if entry := self.entries.get(key):
                    return entry
                entry = self.entries[key] = _Entry(make())
            finally:
                self._making.pop(key, None)
        if self._evictable:
            _budget.charge(self, entry)
        return entry


class _Budget:
    def __init__(self) -> None:
        self._caches: WeakSet[Cache] = WeakSet()
        self._lock, self._new_bytes = threading.Lock(), 0

    def charge(self, cache: Cache, entry: _Entry) -> None:
        """Count a new value. All are measured again now and then, since some grow with use."""
        limit, size = budget_bytes(), _bytes_of(entry.value, set())
        with self._lock:
            self._caches.add(cache)
            self._new_bytes += size
            if self._new_bytes > limit // 32:
                self._new_bytes = 0
                self._trim(limit)

    def _trim(self, limit: int) -> None:
        held = [(each, key, cache) for cache in self._caches for key, each in _listed(cache)]
        held.sort(key=lambda row: -row[0].used)
        total, seen = 0, set[int]()
        for rank, (entry, key, cache) in enumerate(held):
            if total <= limit:
                total += _bytes_of(entry.value, seen)
            if total > limit and rank >= ALWAYS_KEPT:
                cache.entries.pop(key, None)


_budget = _Budget()


def budget_bytes() -> int:
    """The limit on all caches together, which the environment may set."""
    given = os.environ.get("LEAVEBY_CACHE_MB", "").strip() or str(DEFAULT_BUDGET_MB)
    if not given.isdecimal():
        raise InputError(f"LEAVEBY_CACHE_MB must be a whole number of megabytes, not {given!r}.")
    return int(given) * 10**6


def _listed(cache: Cache) -> list[tuple[Hashable, _Entry]]:
    return list(cache.entries.copy().items())  # A copy is safe from other threads' additions.


def _bytes_of(value: Any, seen: set[int]) -> int:
    """The memory that a value holds beyond the objects already `seen`, which it adds to."""
    total, unvisited = 0, [value]
    while unvisited:
        each = unvisited.pop()
        if id(each) in seen or isinstance(each, Permanent | type | ModuleType):
            continue
        seen.add(id(each))
        total += _OBJECT_BYTES
        if isinstance(each, np.ndarray):
            if isinstance(each.base, np.ndarray) and each.base.nbytes <= 2 * each.nbytes:
                unvisited.append(each.base)
            else:  # A small view of a large array is a column of the loaded file.
                total += each.nbytes
        elif isinstance(each, FunctionType):
            unvisited += each.__closure__ or ()
        elif len(parts := gc.get_referents(each)) > _MOST_ITEMS_MEASURED:
            total += _OBJECT_BYTES * len(parts)
        else:
            unvisited += parts
    return total


class Spares(Generic[Value]):
    """Scratch state, lent to one search at a time: `with spares.lend() as scratch`."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make = make
        self._idle: list[Value] = []

    def made_by(self, make: Callable[[], Value]) -> "Spares[Value]":
        """The same idle values, with another way to make more."""
        spares = Spares(make)
        spares._idle = self._idle
        return spares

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
