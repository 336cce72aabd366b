"""The hours of the week in which roads and turns are closed to cars, and their spans on real dates.

A search treats them as it does incidents: a driver waits until the road opens, so costs stay FIFO.
They are kept apart from the speed profiles, which users' speeds and learned ones replace.
"""

from dataclasses import replace

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, items_of
from planner.graph.clock import DAY_SECONDS, LONGEST_SEARCH_SECONDS
from planner.graph.costs import Clock
from planner.graph.streets.streets import CAR, WEEK_SECONDS, Streets

_FIRST_MONDAY = 4 * DAY_SECONDS
# No search on a clock gets farther than this from the moment at which that clock changes.
_REACH_SECONDS = 2 * (LONGEST_SEARCH_SECONDS + DAY_SECONDS)


def with_hours(streets: Streets, weeks: list[Bools]) -> tuple[Streets, int]:
    """Add hours, each as a flag for every minute of the week. Also the number of the first."""
    changes = [60 * np.flatnonzero(np.diff(week, prepend=False, append=False)) for week in weeks]
    ends = len(streets.span_start) + np.cumsum([len(each) // 2 for each in changes])
    added = replace(
        streets,
        first_span=np.append(streets.first_span, ends).astype(np.int32),
        span_start=np.concatenate([streets.span_start, *(c[0::2] for c in changes)], dtype="i4"),
        span_end=np.concatenate([streets.span_end, *(c[1::2] for c in changes)], dtype="i4"),
    )
    return added, len(streets.first_span) - 1


def mostly_closed(streets: Streets) -> Bools:
    """The segments that are closed to cars for most of the week, in each direction."""
    total = np.append(0, np.cumsum(streets.span_end - streets.span_start))
    seconds = np.append(np.diff(total[streets.first_span]), 0)[streets.edge_closed_hours]
    is_open = (streets.edge_access & CAR) > 0
    open_seconds = (is_open * (WEEK_SECONDS - seconds)).reshape(-1, 2)
    closed: Bools = (open_seconds.max(axis=1) < WEEK_SECONDS / 2) & is_open.reshape(-1, 2).any(
        axis=1
    )
    return closed


def closed_spans(
    streets: Streets, closed_hours: Int32s, clock: Clock
) -> tuple[Int32s, Float64s, Float64s]:
    """The arc, start and end of each closure that a search on a clock can meet."""
    arc, column = np.nonzero(closed_hours >= 0)
    span, owner = items_of(streets.first_span, closed_hours[arc, column])
    first, last = (
        (clock.change_at + reach - _FIRST_MONDAY) // WEEK_SECONDS
        for reach in (-_REACH_SECONDS, _REACH_SECONDS)
    )
    monday = _FIRST_MONDAY + WEEK_SECONDS * np.arange(first, last + 1)

    def in_utc(seconds: Int32s) -> Float64s:
        local = np.add.outer(seconds[span], monday).ravel()
        before = local - clock.offset_before
        after = np.maximum(local - clock.offset_after, clock.change_at)
        return np.asarray(np.where(before < clock.change_at, before, after))

    arc = np.repeat(arc[owner], len(monday))
    return arc.astype(np.int32), in_utc(streets.span_start), in_utc(streets.span_end)
