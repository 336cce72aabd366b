"""Runs grouped into *patterns*, within which no vehicle overtakes another.

That makes the wait-and-ride cost between any two stops of a pattern weakly FIFO. A *slot* is a
position in a pattern, so a loop that calls at a stop twice has two slots there.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Int32s, UInt8s, group_by, owners
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.jit import inline, kernel, widen

_NEAR = 8  # rows


class Patterns(NamedTuple):
    """The timetable as a search in one direction sees it.

    Each pattern's events form a table with a row for each run and a column for each slot, and
    times rise strictly down every column. Mirrored, all arrays run backward and times are negated.
    """

    first_slot: Int32s  # by pattern
    first_event: Int32s
    slot_pattern: Int32s
    slot_gate: Int32s
    slot_flags: UInt8s
    arrival: Int32s  # by event
    departure: Int32s
    first_boarding: Int32s  # by gate
    boarding_slot: Int32s

    @classmethod
    def of(
        cls,
        first_slot: Int32s,
        first_event: Int32s,
        slots: tuple[Int32s, UInt8s],
        times: tuple[Int32s, Int32s],
        gate_count: int,
    ) -> "Patterns":
        """Add the look-up tables to the slots' gates and flags and the events' times."""
        gate, flags = slots
        boards = np.flatnonzero(flags & BOARD).astype(np.int32)
        first, order = group_by(gate[boards], gate_count)
        return cls(
            first_slot, first_event, owners(first_slot), *slots, *times, first, boards[order]
        )

    def mirrored(self) -> "Patterns":
        """The same service with time running backward: one gets on where one used to get off."""
        flags = self.slot_flags[::-1]
        swapped = np.where(flags & BOARD, ALIGHT, 0) | np.where(flags & ALIGHT, BOARD, 0)
        return Patterns.of(
            self.first_slot[-1] - self.first_slot[::-1],
            self.first_event[-1] - self.first_event[::-1],
            (self.slot_gate[::-1].copy(), swapped.astype(np.uint8)),
            (-self.departure[::-1], -self.arrival[::-1]),
            len(self.first_boarding) - 1,
        )


@inline
def slot_count(patterns: Patterns, pattern: int) -> int:
    """The length of a row of events."""
    return int(patterns.first_slot[pattern + 1] - patterns.first_slot[pattern])


@inline
def run_count(patterns: Patterns, pattern: int) -> int:
    """The number of rows of events."""
    events = patterns.first_event[pattern + 1] - patterns.first_event[pattern]
    return int(events // slot_count(patterns, pattern))


@inline
def event_at(patterns: Patterns, slot: int, row: int) -> int:
    """The event of a pattern's `row`th run at one of its slots."""
    pattern = patterns.slot_pattern[slot]
    column = slot - patterns.first_slot[pattern]
    return int(patterns.first_event[pattern] + row * slot_count(patterns, pattern) + column)


@inline
def next_row(patterns: Patterns, slot: int, time: int, end: int) -> int:
    """The first run before row `end` that leaves a slot at `time` or later, or else `end`."""
    top, stride = event_at(patterns, slot, 0), slot_count(patterns, patterns.slot_pattern[slot])
    row = 0
    while row < end:
        middle = (row + end) >> 1
        if patterns.departure[top + middle * stride] < time:
            row = middle + 1
        else:
            end = middle
    return row


@inline
def next_run_near(
    patterns: Patterns, slot: int, time: int, end: int, guess: int
) -> tuple[int, int]:
    """As `next_row`, with its event, or (-1, -1). `end` and `guess` may lie beyond the last row.

    Bisecting misses the cache at every step, so rows near the guess are tried first.
    Unsigned positions spare the test for a negative index.
    """
    pattern, departure = np.uint32(patterns.slot_pattern[np.uint32(slot)]), patterns.departure
    first_slot, first_event = patterns.first_slot[pattern], patterns.first_event[pattern]
    top, stride = first_event + slot - first_slot, patterns.first_slot[pattern + 1] - first_slot
    events = patterns.first_event[pattern + 1] - first_event
    if end * stride > events:
        end = widen(np.uint32(events) // np.uint32(stride))
    row = guess = min(guess, end)
    while row > max(guess - _NEAR, 0) and departure[np.uint32(top + (row - 1) * stride)] >= time:
        row -= 1
    while row < min(guess + _NEAR, end) and departure[np.uint32(top + row * stride)] < time:
        row += 1
    if abs(row - guess) == _NEAR:
        row = next_row(patterns, slot, time, end)
    return (row, top + row * stride) if row < end else (widen(-1), widen(-1))


def hop_seconds(patterns: Patterns) -> tuple[Int32s, Int32s]:
    """By slot, the least time that any run takes to the next slot, and the most with its dwell."""
    slots = len(patterns.slot_gate)
    least, most = np.full(slots, 2**31 - 1, np.int32), np.zeros(slots, np.int32)
    _measure_hops(patterns, least, most)
    return least, most


@kernel
def _measure_hops(patterns: Patterns, least: Int32s, most: Int32s) -> None:
    arrival, departure = patterns.arrival, patterns.departure
    for pattern in range(len(patterns.first_slot) - 1):
        first, width = patterns.first_slot[pattern], slot_count(patterns, pattern)
        start, end = patterns.first_event[pattern], patterns.first_event[pattern + 1]
        for row in range(start, end, width):
            for column in range(width - 1):
                slot, event = first + column, row + column
                ride, hop = (
                    arrival[event + 1] - departure[event],
                    arrival[event + 1] - arrival[event],
                )
                if ride < least[slot]:
                    least[slot] = ride
                if hop > most[slot]:
                    most[slot] = hop


def window_of(patterns: Patterns, start: int, end: int) -> tuple[Int32s, int]:
    """Numbers for only the events of runs under way in a span of time, for a search's own tables.

    Returns by pattern what to add to an event to get its number, and how many numbers there are.
    """
    shift = np.empty(len(patterns.first_slot) - 1, np.int32)
    return shift, _number_window(patterns, int(start), int(end), shift)


@kernel
def _number_window(patterns: Patterns, start: int, end: int, shift: Int32s) -> int:
    count = 0
    for pattern in range(len(shift)):
        first, last = patterns.first_slot[pattern], patterns.first_slot[pattern + 1] - 1
        end_row = next_row(patterns, first, end + 1, run_count(patterns, pattern))
        first_row = next_row(patterns, last, start, end_row)
        shift[pattern] = count - event_at(patterns, first, first_row)
        count += (end_row - first_row) * slot_count(patterns, pattern)
    return count
