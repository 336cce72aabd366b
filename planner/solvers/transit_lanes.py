"""Sixty-four one-to-all transit searches at once, one in each lane, for matrices.

It works in rounds, one for each ride (RAPTOR), on the graph of `planner.solvers.transit`, and
gives the same arrivals to the second. A lane is an origin at a departure minute. Labels count
from the earliest start, so that up to 18 hours fit into 16 bits.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, Int64s
from planner.graph.gates import Changes
from planner.graph.patterns import Patterns, event_at, next_row, run_count
from planner.graph.timetable import ALIGHT, BOARD
from planner.jit import inline, kernel
from planner.solvers.lanes import LANES, at_most, lower_to_sum, lower_to_time, new_rows
from planner.solvers.transit import NEVER, Transit


class Ways(NamedTuple):
    """For each of some places, other places and the seconds between them."""

    first: Int32s
    target: Int32s
    seconds: Int32s


class Sweep(NamedTuple):
    """The searches of one batch. Each lane has a row of `access` and a time to start."""

    base: int  # the schedule's label that counts as 0
    horizon: int  # the last label of interest
    max_rides: int
    access: Ways
    lane_row: Int32s
    lane_start: Int32s


class LaneLabels(NamedTuple):
    """Labels [gate, lane], and by gate the masks of the lanes that fell in the last step."""

    ready: Array
    arrived: Array
    waiting: Int64s
    alighted: Int64s
    first_waiting: Int32s  # by pattern: the first slot at which a lane waits, or NEVER
    carried: Int64s  # by slot: the lanes that an earlier run took onward in this round
    unreached: int


def new_lane_labels(transit: Transit, horizon: int) -> LaneLabels:
    """State for sweeps with this horizon, in the narrowest type that holds it."""
    dtype = np.uint16 if horizon < 2**16 - 1 else np.uint32
    gates, patterns = len(transit.changes.first) - 1, transit.patterns
    return LaneLabels(
        new_rows(gates, dtype),
        new_rows(gates, dtype),
        np.zeros(gates, np.int64),
        np.zeros(gates, np.int64),
        np.full(len(patterns.first_slot) - 1, NEVER, np.int32),
        np.zeros(len(patterns.slot_gate), np.int64),
        int(np.iinfo(dtype).max),
    )


@kernel
def sweep(transit: Transit, batch: Sweep, labels: LaneLabels) -> None:
    """Fill `labels.arrived` with the earliest time to get off at each gate."""
    _set_out(transit, batch, labels)
    for ride in range(batch.max_rides):
        if ride > 0:
            _change(transit.changes, batch, labels)
        if not _mark_patterns(transit.patterns, labels):
            break
        for pattern in range(len(labels.first_waiting)):
            if labels.first_waiting[pattern] != NEVER:
                _ride(transit.patterns, batch, labels, pattern)
                labels.first_waiting[pattern] = NEVER


@kernel
def walk_to_targets(
    first_gate: Int32s, egress: Ways, horizon: int, labels: LaneLabels, reached: Array
) -> None:
    """Fill `reached[target, lane]` from the stops that `egress` lists for each target."""
    for target in range(len(reached)):
        for lane in range(LANES):
            reached[target, lane] = labels.unreached
        for way in range(egress.first[target], egress.first[target + 1]):
            stop, seconds = egress.target[way], min(egress.seconds[way], horizon + 1)
            for gate in range(first_gate[stop], first_gate[stop + 1]):
                lower_to_sum(reached, target, labels.arrived, gate, seconds)


@inline
def _set_out(transit: Transit, batch: Sweep, labels: LaneLabels) -> None:
    for gate in range(len(labels.ready)):
        labels.waiting[gate] = labels.alighted[gate] = 0
        for lane in range(LANES):
            labels.ready[gate, lane] = labels.arrived[gate, lane] = labels.unreached
    for lane in range(len(batch.lane_row)):
        row = batch.lane_row[lane]
        for way in range(batch.access.first[row], batch.access.first[row + 1]):
            stop, time = (
                batch.access.target[way],
                batch.lane_start[lane] + batch.access.seconds[way],
            )
            for gate in range(transit.first_gate[stop], transit.first_gate[stop + 1]):
                if time <= batch.horizon and time < labels.ready[gate, lane]:
                    labels.ready[gate, lane] = time
                    labels.waiting[gate] |= 1 << lane


@inline
def _mark_patterns(patterns: Patterns, labels: LaneLabels) -> bool:
    any_marked = False
    for gate in range(len(labels.waiting)):
        if labels.waiting[gate] == 0:
            continue
        for boarding in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
            slot = patterns.boarding_slot[boarding]
            pattern, any_marked = patterns.slot_pattern[slot], True
            labels.first_waiting[pattern] = min(labels.first_waiting[pattern], slot)
    return any_marked


@inline
def _ride(patterns: Patterns, batch: Sweep, labels: LaneLabels, pattern: int) -> None:
    """Send a pattern's runs along it in turn, until no lane is left waiting."""
    start, end = labels.first_waiting[pattern], patterns.first_slot[pattern + 1]
    for slot in range(start, end):
        labels.carried[slot] = 0
    rows = run_count(patterns, pattern)
    row = next_row(patterns, end - 1, batch.base, rows)
    while row < rows and start < end:
        event = event_at(patterns, start, row) - start
        aboard, first_left_behind = 0, end
        for slot in range(start, end):
            gate, flags = patterns.slot_gate[slot], patterns.slot_flags[slot]
            if aboard:
                arrival = patterns.arrival[event + slot] - batch.base
                if arrival > batch.horizon:
                    break
                if flags & ALIGHT:
                    labels.alighted[gate] |= lower_to_time(labels.arrived, gate, aboard, arrival)
            waiting = labels.waiting[gate] & ~(aboard | labels.carried[slot])
            if waiting and flags & BOARD:
                departure = patterns.departure[event + slot] - batch.base
                if departure > batch.horizon:
                    break
                if departure >= 0:
                    aboard |= waiting & at_most(labels.ready, gate, departure)
                if waiting & ~aboard:
                    first_left_behind = min(first_left_behind, slot)
            aboard &= ~labels.carried[slot]
            labels.carried[slot] |= aboard
        row, start = row + 1, first_left_behind


@inline
def _change(changes: Changes, batch: Sweep, labels: LaneLabels) -> None:
    for gate in range(len(labels.waiting)):
        labels.waiting[gate] = 0
    for gate in range(len(labels.alighted)):
        if labels.alighted[gate] == 0:
            continue
        labels.alighted[gate] = 0
        for change in range(changes.first[gate], changes.first[gate + 1]):
            other, seconds = changes.gate[change], changes.seconds[change]
            if seconds > batch.horizon:
                break
            labels.waiting[other] |= lower_to_sum(
                labels.ready, other, labels.arrived, gate, seconds
            )
