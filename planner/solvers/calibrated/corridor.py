"""The part of the timetable that can lead to the far end within a span of time."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.transit.patterns import next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT
from planner.jit import inline, kernel, widen
from planner.solvers.transit.transit_dijkstra import ARRIVED, NEVER, READY, Transit


class Corridor(NamedTuple):
    """Where a search may go. Times are labels, and `opposite` is as for `transit_dijkstra`."""

    transit: Transit
    direction: int
    start: int
    limit: int
    max_rides: int
    opposite: Int32s


class UsefulRuns(NamedTuple):
    """The runs of a corridor that set down somewhere in time. All its searches share this."""

    gate: Int32s  # rising: those from which the far end can be reached
    position: Int32s  # by gate: where it is in the above
    first_boarding: Int32s  # by position
    boarding_slot: Int32s
    end_event: Int32s  # by slot: where the first row begins that is of no use from there on, or 0
    shift: Int32s  # by pattern: from an event to its number among those of useful runs
    events: int = 0


def useful_runs(corridor: Corridor) -> UsefulRuns:
    """List them once, so that no search looks at the others."""
    patterns = corridor.transit.patterns
    gates, count = len(patterns.first_boarding) - 1, len(patterns.first_slot) - 1
    gate = np.flatnonzero(corridor.opposite[-1, READY ^ 1 : 2 * gates : 2] < NEVER)
    runs = UsefulRuns(
        gate.astype(np.int32),
        np.empty(gates, np.int32),
        np.empty(len(gate) + 1, np.int32),
        np.empty(len(patterns.boarding_slot), np.int32),
        np.zeros(len(patterns.slot_gate), np.int32),
        np.empty(count, np.int32),
    )
    return runs._replace(events=_list_runs(corridor, runs, np.zeros(count, bool)))


@inline
def row_for(corridor: Corridor, rides_left: int) -> int:
    """The row of `opposite` for so many rides. It has only one if rides were not counted."""
    return min(rides_left, len(corridor.opposite) - 1)


@kernel
def _list_runs(corridor: Corridor, runs: UsefulRuns, is_seen: Bools) -> int:
    patterns, count, events = corridor.transit.patterns, 0, 0
    for at in range(len(runs.gate)):
        gate = runs.gate[at]
        runs.position[gate], runs.first_boarding[at] = at, count
        for boarding in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
            slot = patterns.boarding_slot[boarding]
            pattern = widen(patterns.slot_pattern[slot])
            if not is_seen[pattern]:
                is_seen[pattern] = True
                events += _mark_ends(corridor, runs, pattern, events)
            if runs.end_event[slot]:
                runs.boarding_slot[count] = slot
                count += 1
    runs.first_boarding[len(runs.gate)] = count
    return events


@inline
def _mark_ends(corridor: Corridor, runs: UsefulRuns, pattern: int, numbered: int) -> int:
    """Fill in a pattern's `end_event` and `shift`, and return the number of its useful events."""
    patterns, opposite = corridor.transit.patterns, corridor.opposite[-1]
    first, last = patterns.first_slot[pattern], patterns.first_slot[pattern + 1] - 1
    stride, bottom = slot_count(patterns, pattern), patterns.first_event[pattern + 1]
    row = next_row(patterns, last, corridor.start, run_count(patterns, pattern))
    end = top = patterns.first_event[pattern] + row * stride
    if top == bottom or patterns.departure[top] > corridor.limit:
        return 0
    for slot in range(last, first - 1, -1):
        runs.end_event[slot] = end if end > top else 0
        latest = min(-opposite[2 * patterns.slot_gate[slot] + ARRIVED ^ 1], corridor.limit)
        if latest >= corridor.start and patterns.slot_flags[slot] & ALIGHT:
            while end < bottom and patterns.arrival[end + slot - first] <= latest:
                end += stride
    runs.shift[pattern] = numbered - top
    return int(end - top)
