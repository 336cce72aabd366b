"""Car windows that search only some minutes, and interpolate the others within a proven bound.

Leaving a second later moves an arrival by the product, over the ends of slots on the way, of how
the speed changes there. So the profiles bound the slope of every travel time. Between two samples
a function differs from its chord by at most a quarter of their distance times its range of slopes.
"""

import math

import numpy as np

from planner.arrays import Array, Float32s, Int32s
from planner.graph.costs import SLOT_SECONDS, Costs, shares_in_slots
from planner.queries.matrices.request import MINUTE

_LONGEST_STEP = 10  # minutes
_HALF_HOUR = 1800  # The error is allowed once for each that a drive takes, whole or in part.
_ROUNDING_SECONDS = 1.5
_WIDEST_SLOPES = 0.5  # Within it, the drives between two samples span at most two further slots.


def sampling_step(costs: Costs, direction: int, starts: Array, longest: int, error: int) -> int:
    """The most minutes between samples that keep within `error` seconds. 1 means every minute.

    `starts` are the labels of the minutes, and `longest` is the most seconds of a drive.
    """
    first, last = starts[0], starts[-1] + longest + 2 * _LONGEST_STEP * MINUTE
    changes = direction * np.append(costs.span_start, costs.span_end)
    if ((first <= changes) & (changes <= last)).any():
        return 1  # A closure that begins or ends can make a travel time jump.
    early, late = sorted((direction * first, direction * last))
    slots = range(int(early // SLOT_SECONDS) - 1, int(late // SLOT_SECONDS) + 2)
    shares = shares_in_slots(costs, slots)[np.bincount(costs.table).nonzero()[0], ::direction]
    change = np.log(shares[:, :-1] / shares[:, 1:])
    rising, falling = (
        np.append(0, extreme.cumsum())
        for extreme in (change.max(axis=0, initial=0), change.min(axis=0, initial=0))
    )
    # A drive meets its first end of a slot no later than this one.
    begin = np.arange(min((starts[-1] - first) // SLOT_SECONDS + 4, len(rising)))
    seconds = float(_LONGEST_STEP * MINUTE)
    for halves in range(1, math.ceil(longest / _HALF_HOUR) + 1):
        end = np.minimum(begin + 2 * halves + 2, len(rising) - 1)
        slopes = np.exp(rising[end] - rising[begin]) - np.exp(falling[end] - falling[begin])
        if not slopes.max() <= _WIDEST_SLOPES:
            return 1
        seconds = min(seconds, 4 * (halves * error - _ROUNDING_SECONDS) / max(slopes.max(), 1e-9))
    return max(int(seconds // MINUTE), 1)


def sampled_minutes(minutes: int, step: int) -> list[int]:
    """The minutes of a window that are searched. The first and the last are among them."""
    return [*range(0, minutes - 1, step), minutes - 1]


def interpolated(sampled: list[int], seconds: list[Int32s]) -> Float32s:
    """Whole seconds [source, target, minute], from those [source, target] of some minutes."""
    known = [each.astype(np.float32) for each in seconds]
    by_minute = np.empty((sampled[-1] + 1, *known[0].shape), np.float32)
    by_minute[-1] = known[-1]
    for at in range(len(sampled) - 1):
        start, count = sampled[at], sampled[at + 1] - sampled[at]
        share = (np.arange(count, dtype=np.float32) / count)[:, np.newaxis, np.newaxis]
        by_minute[start : start + count] = known[at] + share * (known[at + 1] - known[at])
    return np.ascontiguousarray(np.rint(by_minute).transpose(1, 2, 0))
