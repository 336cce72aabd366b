"""Sixty-four one-to-all transit searches at once, one in each lane, for matrices.

It works in rounds, one for each ride (RAPTOR), on the graph of
`planner.solvers.transit.transit_dijkstra`, and gives the same arrivals to the second. A lane is an
origin at a departure minute. Labels count from the earliest start, so that up to 18 hours fit into
16 bits.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, Int64s
from planner.graph.transit.patterns import Patterns, event_at, next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.graph.transit.transfers import HUB_NODE, Transfers
from planner.jit import inline, kernel, widen
from planner.solvers.raptor.lanes import (
    LANES,
    at_most,
    load,
    lowered,
    minimum,
    new_rows,
    plus,
    store_lower,
)
from planner.solvers.transit.transit_dijkstra import NEVER, Transit


class LinkTimes(NamedTuple):
    """For each of some places, other places and the seconds between them."""

    first: Int32s
    target: Int32s
    seconds: Int32s


class RaptorBatch(NamedTuple):
    """The searches of one batch. Each lane has a row of `access` and a time to start."""

    base: int  # the schedule's label that counts as 0
    horizon: int  # the last label of interest
    max_rides: int
    access: LinkTimes
    lane_row: Int32s
    lane_start: Int32s


class LaneLabels(NamedTuple):
    """Labels [gate, lane], and by gate the masks of the lanes that fell in the last step."""

    ready: Array
    arrived: Array
    waiting: Int64s
    alighted: Int64s
    first_waiting: Int32s  # by pattern: the first slot at which a lane waits, or NEVER
    aboard: Int64s  # by run of one pattern: the lanes that ride it
    unreached: int
    inward: LinkTimes  # the changes, listed by the gate at which they end


def new_lane_labels(transit: Transit, inward: Transfers, horizon: int) -> LaneLabels:
    """State for sweeps with this horizon, in the narrowest type that holds it."""
    dtype = np.uint16 if horizon < 2**16 - 1 else np.uint32
    gates, patterns = len(transit.transfers.first) - 1, transit.patterns
    return LaneLabels(
        new_rows(gates, dtype),
        new_rows(gates, dtype),
        np.zeros(gates, np.int64),
        np.zeros(gates, np.int64),
        np.full(len(patterns.first_slot) - 1, NEVER, np.int32),
        np.zeros(
            (np.diff(patterns.first_event) // np.diff(patterns.first_slot)).max(initial=0), np.int64
        ),
        int(np.iinfo(dtype).max),
        LinkTimes(inward.first, inward.gate, inward.seconds),
    )


@kernel
def raptor(transit: Transit, batch: RaptorBatch, labels: LaneLabels) -> None:
    """Fill `labels.arrived` with the earliest time to get off at each gate."""
    _set_out(transit, batch, labels)
    for ride in range(batch.max_rides):
        if ride > 0:
            _transfer(transit.transfers, labels)
        if not _mark_patterns(transit.patterns, labels):
            break
        for pattern in range(len(labels.first_waiting)):
            if labels.first_waiting[pattern] != NEVER:
                _ride(transit.patterns, batch, labels, pattern)
                labels.first_waiting[pattern] = NEVER


@kernel
def add_egress(first_gate: Int32s, egress: LinkTimes, labels: LaneLabels, reached: Array) -> None:
    """Fill `reached[target, lane]` from the stops that `egress` lists for each target."""
    by_stop = labels.ready  # The sweep has no more use for it.
    for stop in range(len(first_gate) - 1):
        _clear(by_stop, stop, labels.unreached)
        for gate in range(first_gate[stop], first_gate[stop + 1]):
            store_lower(by_stop, stop, load(labels.arrived, gate))
    for target in range(len(reached)):
        _clear(reached, target, labels.unreached)
        _come_in(egress, by_stop, reached, target, labels.unreached)


@inline
def _clear(rows: Array, row: int, unreached: int) -> None:
    for lane in range(LANES):
        rows[row, lane] = unreached


@inline
def _set_out(transit: Transit, batch: RaptorBatch, labels: LaneLabels) -> None:
    for gate in range(len(labels.ready)):
        labels.waiting[gate] = labels.alighted[gate] = 0
        _clear(labels.ready, gate, labels.unreached)
        _clear(labels.arrived, gate, labels.unreached)
    first_boarding = transit.patterns.first_boarding
    for lane in range(len(batch.lane_row)):
        row = batch.lane_row[lane]
        for way in range(batch.access.first[row], batch.access.first[row + 1]):
            stop, time = (
                batch.access.target[way],
                batch.lane_start[lane] + batch.access.seconds[way],
            )
            for gate in range(transit.first_gate[stop], transit.first_gate[stop + 1]):
                if first_boarding[gate] == first_boarding[gate + 1]:
                    continue
                if time <= batch.horizon and time < labels.ready[gate, lane]:
                    labels.ready[gate, lane] = time
                    labels.waiting[gate] |= 1 << lane


@inline
def _mark_patterns(patterns: Patterns, labels: LaneLabels) -> bool:
    any_marked = False
    for gate in range(len(patterns.first_boarding) - 1):
        if labels.waiting[gate] == 0:
            continue
        for boarding in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
            slot = patterns.boarding_slot[boarding]
            pattern, any_marked = patterns.slot_pattern[slot], True
            labels.first_waiting[pattern] = min(labels.first_waiting[pattern], slot)
    return any_marked


@inline
def _ride(patterns: Patterns, batch: RaptorBatch, labels: LaneLabels, pattern: int) -> None:
    """Move all of a pattern's runs along it together, stop by stop, without a branch for each."""
    start, end = labels.first_waiting[pattern], patterns.first_slot[pattern + 1]
    stride, aboard, rows = (
        slot_count(patterns, pattern),
        labels.aboard,
        run_count(patterns, pattern),
    )
    first_row = next_row(patterns, end - 1, batch.base, rows)
    runs = next_row(patterns, start, batch.base + batch.horizon + 1, rows) - first_row
    for run in range(runs):
        aboard[run] = 0
    for slot in range(start, end):
        gate, event = patterns.slot_gate[slot], event_at(patterns, slot, first_row)
        if patterns.slot_flags[slot] & ALIGHT:
            arrived = load(labels.arrived, gate)
            for run in range(runs):
                time = patterns.arrival[event + run * stride] - batch.base
                if time > batch.horizon:
                    runs = run
                    break
                arrived = lowered(arrived, aboard[run], time)
            labels.alighted[gate] |= store_lower(labels.arrived, gate, arrived)
        if labels.waiting[gate] and patterns.slot_flags[slot] & BOARD:
            ready = load(labels.ready, gate)
            for run in range(runs):
                time = patterns.departure[event + run * stride] - batch.base
                aboard[run] |= at_most(ready, min(time, batch.horizon)) & -(time >= 0)


@inline
def _transfer(transfers: Transfers, labels: LaneLabels) -> None:
    """Walk on from where lanes got off.

    When that is most places, it is quicker to ask at each gate for the best way there, since that
    writes each row once.
    """
    inward, pending = labels.inward, 0
    for gate in range(len(labels.waiting)):
        labels.waiting[gate] = 0
        pending += (labels.alighted[gate] != 0) * (
            transfers.first[gate + 1] - transfers.first[gate]
        )
    for gate in range(len(labels.alighted)):
        if 3 * pending > len(transfers.gate):
            labels.waiting[gate] = _come_in(
                inward, labels.arrived, labels.ready, gate, labels.unreached
            )
        elif labels.alighted[gate]:
            _go_out(transfers, labels.arrived, gate, labels)
        labels.alighted[gate] = 0
    for at in range(len(transfers.hubs)):
        hub = widen(transfers.hubs[at, HUB_NODE])
        if labels.waiting[hub]:
            _go_out(transfers, labels.ready, hub, labels)


@inline
def _go_out(transfers: Transfers, rows: Array, row: int, labels: LaneLabels) -> None:
    """Lower `labels.ready` by the changes from a gate or hub, which is reached at `rows[row]`."""
    reached = load(rows, row)
    for transfer in range(transfers.first[row], transfers.first[row + 1]):
        other, seconds = (
            transfers.gate[transfer],
            min(transfers.seconds[transfer], labels.unreached),
        )
        labels.waiting[other] |= store_lower(labels.ready, other, plus(reached, seconds))


@inline
def _come_in(ways: LinkTimes, others: Array, rows: Array, row: int, unreached: int) -> int:
    """Lower a row by the best of its ways from `others`. Return the mask of the lanes that fell."""
    best = load(rows, row)
    for way in range(ways.first[row], ways.first[row + 1]):
        best = minimum(
            best, plus(load(others, ways.target[way]), min(ways.seconds[way], unreached))
        )
    return store_lower(rows, row, best)
