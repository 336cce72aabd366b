"""Names for array types, and the few operations on offset arrays that every layer uses.

An offset array `first_x` has one entry more than there are owners: owner `i` holds the items
`first_x[i]:first_x[i + 1]`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.jit import inline, kernel
from planner.threads import batches

Array = NDArray[Any]
Bools = NDArray[np.bool_]
UInt8s = NDArray[np.uint8]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]

ITEMS_PER_BATCH = 2**17  # so that intermediate arrays stay in the cache


def offsets_from_counts(counts: Array) -> Int32s:
    """The offsets of owners that hold `counts` items each."""
    first = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=first[1:])
    return first


def group_by(owner: Array, owner_count: int) -> tuple[Int32s, Int32s]:
    """Offsets by owner, and the items in that order. Items of one owner keep their order."""
    first = offsets_from_counts(np.bincount(owner, minlength=owner_count))
    items = np.empty(len(owner), np.int32)
    _deal(np.require(owner, np.int32, ["C", "W"]), first.copy(), items)
    return first, items


@kernel
def _deal(owner: Int32s, next_free: Int32s, items: Int32s) -> None:
    for item in range(len(owner)):
        items[next_free[owner[item]]] = item
        next_free[owner[item]] += 1


def gather(values: Array, positions: Array) -> Array:
    """`values[positions]`, in half of NumPy's time where the positions have 32 bits."""
    gathered = np.empty(len(positions), values.dtype)
    for some in batches(len(positions), ITEMS_PER_BATCH):
        gathered[some] = values.take(positions[some])
    return gathered


def owners(first: Array) -> Int32s:
    """The owner of each item."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))


def ranges(start: Array, count: Array) -> Int64s:
    """`start[i], start[i] + 1, ...`, `count[i]` values long, for every `i`, joined."""
    before = np.cumsum(count, dtype=np.int64) - count
    items: Int64s = np.repeat(start - before, count) + np.arange(int(count.sum()))
    return items


def items_of(first: Array, chosen: Array) -> tuple[Int64s, Int64s]:
    """The items of the chosen owners, and for each its owner's position in `chosen`."""
    count = first[chosen + 1] - first[chosen]
    return ranges(first[chosen], count), np.repeat(np.arange(len(chosen)), count)


@inline
def first_at_least(values: Array, start: int, end: int, wanted: float) -> int:
    """Where the sorted `values[start:end]` first hold `wanted` or more, or else `end`."""
    while start < end:
        middle = (start + end) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            end = middle
    return start
