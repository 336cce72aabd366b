"""Rows of events, each a run or several that a rider sits through, and grouping them in patterns.

A row only refers to stretches of runs, so that its events are copied once: into their pattern.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Int32s, Int64s, group_by, items_of, offsets_from_counts
from planner.graph.transit.runs import EventRanges, Events, Times, events_from
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.jit import inline, kernel, widen

# Where runs all overtake each other, trying every pattern would take the square of their number.
_MOST_TRIED = 64
_ON_AND_OFF = BOARD | ALIGHT


class Rows(NamedTuple):
    """Where a row leaves or enters a run midway, the rest of that call belongs to other rows."""

    first_part: Int32s
    parts: EventRanges
    times: Times

    def events(self, chosen: Int32s) -> Events:
        """A group of events for each of the chosen rows."""
        part, _ = items_of(self.first_part, chosen)
        first_part = offsets_from_counts(np.diff(self.first_part)[chosen])
        parts = EventRanges._make(values[part] for values in self.parts)
        events = events_from(self.times, parts)
        entered = np.delete(events.first, first_part)
        events.arrival[entered] = events.departure[entered]
        events.departure[entered - 1] = events.arrival[entered - 1]
        return events._replace(first=events.first[first_part])


class Places(NamedTuple):
    """What must be equal within a pattern, event by event, besides who may get on and off."""

    run_route: Int32s
    call_gate: Int32s


def group_rows(rows: Rows, places: Places) -> tuple[Int32s, Int32s]:
    """Offsets by pattern, and the rows of each in order of time."""
    count = len(rows.first_part) - 1
    digest = np.empty(count, np.int64)
    _digest(rows, places, digest)
    order = np.lexsort((rows.times.departure[rows.parts.start[rows.first_part[:-1]]], digest))
    pattern, last_row = np.empty(count, np.int32), np.empty(count, np.int32)
    pattern_count = _assign(rows, places, order, digest, pattern, last_row)
    first_row, members = group_by(pattern, pattern_count)
    return first_row, order[members].astype(np.int32)


@kernel
def _digest(rows: Rows, places: Places, digest: Int64s) -> None:
    parts, flags, gate = rows.parts, rows.times.flags, places.call_gate
    for row in range(len(digest)):
        mixed = 0
        for part in range(rows.first_part[row], rows.first_part[row + 1]):
            route = widen(places.run_route[parts.run[part]]) << 32
            start, call = parts.start[part], parts.call[part]
            for at in range(parts.length[part]):
                place = (route | gate[call + at]) << 2 | flags[start + at] & _ON_AND_OFF
                mixed = mixed * 1_099_511_628_211 + place + 1
        digest[row] = mixed


@kernel
def _assign(
    rows: Rows, places: Places, order: Int64s, digest: Int64s, pattern: Int32s, last_row: Int32s
) -> int:
    """Put each row behind a recent pattern of its kind that it can follow, or start a new one."""
    first_of_kind = count = 0
    for at in range(len(order)):
        row = order[at]
        if at > 0 and digest[row] != digest[order[at - 1]]:
            first_of_kind = count
        chosen = max(first_of_kind, count - _MOST_TRIED)
        while chosen < count and not _follows(rows, places, row, last_row[chosen]):
            chosen += 1
        count = max(count, chosen + 1)
        pattern[at], last_row[chosen] = chosen, row
    return count


@inline
def _follows(rows: Rows, places: Places, row: int, ahead: int) -> bool:
    first, other_first = rows.first_part[row], rows.first_part[ahead]
    count = rows.first_part[row + 1] - first
    if count != rows.first_part[ahead + 1] - other_first:
        return False
    (run, call, start, length), (arrival, departure, flags) = rows.parts, rows.times
    route, gate = places
    for part in range(first, first + count):
        other = part - first + other_first
        if length[part] != length[other] or route[run[part]] != route[run[other]]:
            return False
        mine, theirs, my_call, their_call = start[part], start[other], call[part], call[other]
        for at in range(length[part]):
            if (
                arrival[mine + at] <= arrival[theirs + at]
                or departure[mine + at] <= departure[theirs + at]
                or gate[my_call + at] != gate[their_call + at]
                or (flags[mine + at] ^ flags[theirs + at]) & _ON_AND_OFF
            ):
                return False
    return True
