"""A monotone bucket queue for whole-number keys, with a binary heap for the nearest bucket.

Most labels are beaten while they wait. In a bucket they cost almost nothing, and they can be
dropped before they ever reach the heap.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Int64s
from planner.jit import inline

NO_LABEL = -1
_BUCKETS = 4096
_IN_HEAP, _WAITING, _OPEN_BUCKET, _LOWEST_KEY, _WIDTH_BITS = range(5)


class LabelQueue(NamedTuple):
    """Entries are a key in the high half of 64 bits, and a label in the low half."""

    heap: Int64s
    last_in_bucket: Int64s  # the head of each bucket's list
    entry_before: Int64s  # by label: the next entry of its list
    state: Int64s


def new_queue(capacity: int) -> LabelQueue:
    """A queue for labels below `capacity`."""
    heap, before = np.empty(capacity + 1, np.int64), np.empty(capacity, np.int64)
    return LabelQueue(heap, np.full(_BUCKETS, NO_LABEL, np.int64), before, np.zeros(5, np.int64))


@inline
def restart(queue: LabelQueue, lowest_key: int, width_bits: int) -> None:
    """Empty the queue, for keys from `lowest_key` up, in buckets `2 ** width_bits` wide."""
    if queue.state[_WAITING]:
        for bucket in range(_BUCKETS):
            queue.last_in_bucket[bucket] = NO_LABEL
    queue.state[_IN_HEAP] = queue.state[_WAITING] = 0
    queue.state[_OPEN_BUCKET] = -1
    queue.state[_LOWEST_KEY], queue.state[_WIDTH_BITS] = lowest_key, width_bits


@inline
def push(queue: LabelQueue, key: int, label: int) -> None:
    """Queue a label."""
    above = max(key - queue.state[_LOWEST_KEY], 0)
    bucket, entry = min(above >> queue.state[_WIDTH_BITS], _BUCKETS - 1), above << 32 | label
    if bucket <= queue.state[_OPEN_BUCKET]:
        admit(queue, entry)
    else:
        queue.entry_before[label], queue.last_in_bucket[bucket] = (
            queue.last_in_bucket[bucket],
            entry,
        )
        queue.state[_WAITING] += 1


@inline
def open_bucket(queue: LabelQueue) -> int:
    """The first entry of the next bucket, or NO_LABEL. The caller must `take` them all."""
    if queue.state[_WAITING] == 0:
        return NO_LABEL
    bucket = queue.state[_OPEN_BUCKET] + 1
    while queue.last_in_bucket[bucket] == NO_LABEL:
        bucket += 1
    entry: int = queue.last_in_bucket[bucket]
    queue.state[_OPEN_BUCKET], queue.last_in_bucket[bucket] = bucket, NO_LABEL
    return entry


@inline
def take(queue: LabelQueue, entry: int, keep: bool) -> int:
    """Move an entry of the opened bucket to the heap, or drop it. Return the bucket's next."""
    queue.state[_WAITING] -= 1
    if keep:
        admit(queue, entry)
    return int(queue.entry_before[label_of(entry)])


@inline
def label_of(entry: int) -> int:
    """The label in an entry."""
    return entry & 0xFFFFFFFF


@inline
def admit(queue: LabelQueue, entry: int) -> None:
    """Put an entry into the heap."""
    queue.state[_IN_HEAP] += 1
    _sift_up(queue.heap, queue.state[_IN_HEAP] - 1, entry)


@inline
def pop(queue: LabelQueue) -> int:
    """The label with the lowest key in the heap, or NO_LABEL when it is time to open a bucket."""
    heap, size = queue.heap, queue.state[_IN_HEAP] - 1
    if size < 0:
        return NO_LABEL
    queue.state[_IN_HEAP] = size
    top, last, hole = heap[0], heap[size], 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += heap[child + 1] < heap[child]
        heap[hole], hole = heap[child], child
    if hole < size:
        _sift_up(heap, hole, last)
    return label_of(top)


@inline
def _sift_up(heap: Int64s, hole: int, entry: int) -> None:
    while hole > 0 and entry < heap[(hole - 1) >> 1]:
        heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
    heap[hole] = entry
