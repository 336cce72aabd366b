"""RAPTOR over 64 one-to-all searches at once, one in each SIMD lane, for matrices.

It runs on the graph of `transit_dijkstra`, and gives the same arrivals to the second. A lane is an
origin at a departure minute. Labels count from the earliest start, so 18 hours fit into 16 bits.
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
    rides_done: int = 0  # to go on from the labels of a batch with so many `max_rides`


class LaneLabels(NamedTuple):
    """Labels [gate, lane], and by gate the masks of the lanes that fell in the last step."""

    ready: Array
    arrived: Array
    waiting: Int64s
    alighted: Int64s
    first_waiting: Int32s  # by pattern: the first slot at which a lane waits, or NEVER
    aboard: Int64s  # by run of one pattern: the lanes that ride it
    unreached: int
    incoming: LinkTimes  # the transfers, listed by the gate at which they end


def new_lane_labels(transit: Transit, incoming: Transfers, horizon: int) -> LaneLabels:
    """State for batches with this horizon, in the narrowest type that holds it."""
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
        LinkTimes(incoming.first, incoming.gate, incoming.seconds),
    )


@kernel
def raptor(transit: Transit, batch: RaptorBatch, labels: LaneLabels) -> None:
    """Fill `labels.arrived` with the earliest time to get off at each gate."""
    if batch.rides_done == 0:
        _seed(transit, batch, labels)
    for ride in range(batch.rides_done, batch.max_rides):
        if ride > 0:
            _transfer(transit.transfers, labels)
        if not _mark_patterns(transit.patterns, labels):
            break
        for pattern in range(len(labels.first_waiting)):
            if labels.first_waiting[pattern] != NEVER:
                _scan_pattern(transit.patterns, batch, labels, pattern)
                labels.first_waiting[pattern] = NEVER


@kernel
def add_egress(first_gate: Int32s, egress: LinkTimes, labels: LaneLabels, reached: Array) -> None:
    """Fill `reached[target, lane]` from the stops that `egress` lists for each target."""
    by_stop = labels.ready  # The search has no more use for it.
    for stop in range(len(first_gate) - 1):
        _clear(by_stop, stop, labels.unreached)
        for gate in range(first_gate[stop], first_gate[stop + 1]):
            store_lower(by_stop, stop, load(labels.arrived, gate))
    for target in range(len(reached)):
        _clear(reached, target, labels.unreached)
        _relax_incoming(egress, by_stop, reached, target, labels.unreached)


@inline
def _clear(rows: Array, row: int, unreached: int) -> None:
    for lane in range(LANES):
        rows[row, lane] = unreached


@inline
def _seed(transit: Transit, batch: RaptorBatch, labels: LaneLabels) -> None:
    for gate in range(len(labels.ready)):
        labels.waiting[gate] = labels.alighted[gate] = 0
        _clear(labels.ready, gate, labels.unreached)
        _clear(labels.arrived, gate, labels.unreached)
    first_boarding = transit.patterns.first_boarding
    for lane in range(len(batch.lane_row)):
        row = batch.lane_row[lane]
        for link in range(batch.access.first[row], batch.access.first[row + 1]):
            stop = batch.access.target[link]
            time = batch.lane_start[lane] + batch.access.seconds[link]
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
def _scan_pattern(patterns: Patterns, batch: RaptorBatch, labels: LaneLabels, pattern: int) -> None:
    """Move all of a pattern's runs along it together, stop by stop, without a branch for each."""
    start, end = labels.first_waiting[pattern], patterns.first_slot[pattern + 1]
    stride, aboard = slot_count(patterns, pattern), labels.aboard
    rows = run_count(patterns, pattern)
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
    """Relax the transfers from the gates where lanes got off.

    When that is most gates, it is quicker to relax the incoming transfers of each gate, since that
    writes each row once.
    """
    incoming, pending = labels.incoming, 0
    for gate in range(len(labels.waiting)):
        labels.waiting[gate] = 0
        pending += (labels.alighted[gate] != 0) * (
            transfers.first[gate + 1] - transfers.first[gate]
        )
    for gate in range(len(labels.alighted)):
        if 3 * pending > len(transfers.gate):
            labels.waiting[gate] = _relax_incoming(
                incoming, labels.arrived, labels.ready, gate, labels.unreached
            )
        elif labels.alighted[gate]:
            _relax_outgoing(transfers, labels.arrived, gate, labels)
        labels.alighted[gate] = 0
    for at in range(len(transfers.hubs)):
        hub = widen(transfers.hubs[at, HUB_NODE])
        if labels.waiting[hub]:
            _relax_outgoing(transfers, labels.ready, hub, labels)


@inline
def _relax_outgoing(transfers: Transfers, rows: Array, row: int, labels: LaneLabels) -> None:
    """Lower `labels.ready` by the transfers from a gate or hub, which is reached at `rows[row]`."""
    reached = load(rows, row)
    for transfer in range(transfers.first[row], transfers.first[row + 1]):
        other = transfers.gate[transfer]
        seconds = min(transfers.seconds[transfer], labels.unreached)
        labels.waiting[other] |= store_lower(labels.ready, other, plus(reached, seconds))


@inline
def _relax_incoming(links: LinkTimes, others: Array, rows: Array, row: int, unreached: int) -> int:
    """Lower a row by its best link from `others`. Return the mask of the lanes that fell."""
    best = load(rows, row)
    for link in range(links.first[row], links.first[row + 1]):
        best = minimum(
            best, plus(load(others, links.target[link]), min(links.seconds[link], unreached))
        )
    return store_lower(rows, row, best)
