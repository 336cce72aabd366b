"""Joining runs through which a rider stays seated into one row of events, which is one ride."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int64s, group_by, items_of, offsets_from_counts
from planner.errors import InputError
from planner.graph.transit.blocks import block_successors
from planner.graph.transit.rows import Rows
from planner.graph.transit.runs import CUT_SHORT, LIVE, REPORTED, EventRanges, Events, Runs, Times
from planner.graph.transit.timetable import (
    LONGEST_WAIT_FOR_NEXT_DAY_SECONDS,
    Timetable,
)

# Vehicles that split and join again multiply the ways through them.
MOST_JOINED_RUNS = 2_000_000
MOST_RUNS_OF_A_BLOCK_RIDE = 8


class Continuations(NamedTuple):
    """A rider who arrives with the event `leave` stays seated and departs with the event `join`."""

    leave: Int64s
    join: Int64s
    by_block: Bools
    join_stop: Array

    def take(self, chosen: Array) -> "Continuations":
        """Some of the continuations."""
        return Continuations._make(values[chosen] for values in self)


def continuations(timetable: Timetable, runs: Runs, events: Events) -> Continuations:
    """Where runs continue as other runs, by the timetable. Stated links overrule blocks."""
    table = timetable
    leave, join = _stated(table, runs, events)
    before, after = block_successors(table, runs)
    ends, starts = events.first[before + 1] - 1, events.first[after]
    barred = _keys(table.seated_from_trip, table.seated_to_trip)[table.seated_barred]
    holds = ~np.isin(_keys(runs.trip[before], runs.trip[after]), barred)
    holds &= ~np.isin(ends, leave) & ~np.isin(starts, join)
    by_block = np.repeat([False, True], [len(leave), holds.sum()])
    leave, join = np.append(leave, ends[holds]), np.append(join, starts[holds])
    found = Continuations(leave, join, by_block, table.call_stop[events.call[join]])
    return found.take(~_could_circle(table, runs, events, found))


def _keys(major: Array, minor: Array) -> Int64s:
    keys: Int64s = (major.astype(np.int64) << 32) + minor
    return keys


def _stated(table: Timetable, runs: Runs, events: Events) -> tuple[Int64s, Int64s]:
    """For each run of a linked trip, the first run of the other trip that has not yet left."""
    link = np.flatnonzero(~table.seated_barred)
    if len(link) == 0 or len(runs.trip) == 0:
        return link[:0], link[:0]
    first_run, by_trip = group_by(runs.trip, len(table.trip_route))
    item, number = items_of(first_run, table.seated_from_trip[link])
    run, link = by_trip[item], link[number]
    onward = table.seated_to_trip[link]
    # A live replacement inherits the link, and may have fewer calls.
    leave = events.first[run + 1] - 1 - table.seated_calls_after[link]
    leave = np.maximum(leave, events.first[run] + 1)
    skipped = np.minimum(table.seated_calls_before[link], np.diff(table.first_call)[onward] - 2)
    arrives = table.call_arrival[events.call[leave]] + runs.shift[run]
    least_shift = arrives - table.call_departure[table.first_call[onward] + skipped]

    day = runs.day - runs.day.min()
    day_count = int(day.max()) + 2
    trip_day = runs.trip.astype(np.int64) * day_count + day
    order = np.lexsort((runs.shift, trip_day))
    keys, other = _keys(trip_day, runs.shift)[order], np.full(len(run), -1)
    for days, longest_wait in ((1, LONGEST_WAIT_FOR_NEXT_DAY_SECONDS), (0, np.inf)):
        wanted = onward.astype(np.int64) * day_count + day[run] + days
        found = order[keys.searchsorted(_keys(wanted, least_shift)).clip(max=len(keys) - 1)]
        wait = runs.shift[found] - least_shift
        fits = (trip_day[found] == wanted) & (wait >= 0) & (wait <= longest_wait)
        other[fits] = found[fits]
    both = np.unique(_keys(leave, events.first[other] + skipped)[other >= 0])
    return both >> 32, both & 0xFFFFFFFF


def _could_circle(table: Timetable, runs: Runs, events: Events, onward: Continuations) -> Bools:
    """Links that take no time, with the hops on either side, must follow one order of the runs."""

    def due(times: Array, event: Array) -> Array:
        seconds: Array = times[events.call[event]] + runs.shift[events.run[event]]
        return seconds

    def span(run: Array) -> Int64s:
        leaves = due(table.call_departure, events.first[run])
        return _keys(leaves, due(table.call_arrival, events.first[run + 1] - 1))

    run, other = events.run[onward.leave], events.run[onward.join]
    backward = (span(other) < span(run)) | ((span(other) == span(run)) & (other <= run))
    at_once = due(table.call_departure, onward.leave - 1) == due(
        table.call_arrival, onward.join + 1
    )
    circles: Bools = backward & at_once
    return circles


def carry_delays(events: Events, onward: Continuations) -> None:
    """A vehicle that arrives after its next run is due starts that run late, unless reported."""
    # A run's first arrival may be timetabled before its vehicle is in.
    starts = onward.join[events.first[events.run[onward.join]] == onward.join]
    events.arrival[starts] = events.departure[starts]
    pending = onward
    while len(pending.leave):
        late = pending.take(events.arrival[pending.leave] > events.departure[pending.join])
        pairs = zip(late.leave.tolist(), late.join.tolist(), strict=True)
        delayed = [events.run[join] for leave, join in pairs if _delay(events, leave, join)]
        pending = onward.take(np.isin(events.run[onward.leave], delayed))


def _delay(events: Events, leave: int, join: int) -> bool:
    """Make a run wait for the vehicle that continues as it. Return whether its times changed."""
    due = events.departure[join]
    late = events.arrival[leave] - due
    if late <= 0 or events.flags[join] & REPORTED or events.flags[leave] & CUT_SHORT:
        return False
    own = slice(join, events.first[events.run[join] + 1])
    reported = np.flatnonzero(events.flags[own] & REPORTED)
    ceiling = np.iinfo(np.int32).max
    if len(reported):
        own = slice(join, join + reported[0])
        ceiling = events.arrival[own.stop]
    for times in (events.arrival, events.departure):
        times[own] = np.minimum(times[own] + late, ceiling)
    events.flags[own] |= LIVE
    return bool(events.departure[join] != due)


class _Steps(NamedTuple):
    """A forest of the ways through linked runs. Each step enters a run at the event `join`."""

    parent: Int64s
    leave: Int64s  # where the parent's run is left
    join: Int64s
    length: Int64s  # the runs of the row so far
    ends_row: Bools


def through_rows(events: Events, onward: Continuations) -> Rows:
    """The rows: every longest sequence of runs that a rider has reason to sit through.

    A block's day is cut into overlapping rows, which recur from block to block and so share their
    patterns. Kept whole, each block would be a pattern of its own.
    """
    times = Times(events.arrival, events.departure, events.flags)
    if len(onward.leave) == 0:
        whole = EventRanges.of(events, events.first[:-1], events.first[1:])
        return Rows(np.arange(len(events.first), dtype=np.int32), whole, times)
    is_in_time = events.departure[onward.join] >= events.arrival[onward.leave]
    steps = _steps(events, onward.take(is_in_time & (events.flags[onward.leave] & CUT_SHORT == 0)))
    step = np.flatnonzero(steps.ends_row)
    first_part = offsets_from_counts(steps.length[step])
    start, last = np.empty((2, first_part[-1]), np.int64)
    part, left = first_part[1:] - 1, steps.length[step]
    leave: Array = events.first[events.run[steps.join[step]] + 1] - 1
    while len(step):
        start[part], last[part] = steps.join[step], leave
        step, part, left = step[left > 1], part[left > 1] - 1, left[left > 1] - 1
        step, leave = steps.parent[step], steps.leave[step]

    return Rows(first_part, EventRanges.of(events, start, last + 1), times)


def _steps(events: Events, onward: Continuations) -> _Steps:
    """Breadth first from the runs that continue no other, all ways at once."""
    first_link, by_run = group_by(events.run[onward.leave], len(events.first) - 1)
    joined = events.run[onward.join]
    continuing = joined[events.first[joined] == onward.join]
    join = np.delete(events.first[:-1], continuing).astype(np.int64)
    parent = leave = np.full(len(join), -1)
    length = np.ones(len(join), np.int64)
    # The stops at which each way last went from one run into the next, latest first.
    junctions = np.full((len(join), MOST_RUNS_OF_A_BLOCK_RIDE - 1), -1, np.int32)
    levels, count, parts = [], 0, 0
    most_parts = MOST_JOINED_RUNS + MOST_RUNS_OF_A_BLOCK_RIDE * len(events.first)
    while len(join):
        item, own = items_of(first_link, events.run[join])
        ahead = onward.leave[by_run[item]] > join[own]
        link, own = onward.take(by_run[item][ahead]), own[ahead]
        # Nobody need sit through a round trip: one could wait for the vehicle to come back.
        again = junctions[own] == link.join_stop[:, None]
        most = np.where(again.any(axis=1), again.argmax(axis=1) + 2, MOST_RUNS_OF_A_BLOCK_RIDE)
        longer = np.where(link.by_block, np.minimum(length[own] + 1, most), length[own] + 1)
        at_end = link.leave == events.first[events.run[link.leave] + 1] - 1
        ends_row = np.ones(len(join), bool)
        ends_row[own[at_end & (longer > length[own])]] = False
        levels.append((parent, leave, join, length, ends_row))

        parts += int(length[ends_row].sum())
        if parts + longer.sum() > most_parts:
            raise InputError(
                f"The stay-seated transfers split and join into more than {MOST_JOINED_RUNS:,} "
                "runs. Remove the rows of type 4 that no single vehicle makes."
            )
        parent, count = count + own, count + len(join)
        leave, join, length = link.leave, link.join, longer
        junctions = np.column_stack([link.join_stop, junctions[own, :-1]])
    return _Steps._make(map(np.concatenate, zip(*levels, strict=True)))
