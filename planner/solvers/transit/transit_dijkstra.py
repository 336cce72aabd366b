"""Time-dependent Dijkstra on the combined graph, contracted to its stops.

Walks between stops are single edges, and so is a ride from boarding to alighting. Each gate has
two nodes, *ready* to board and just *arrived*, so that walks never follow each other and staying
aboard costs no transfer time. A label counts its rides, and is dropped only when another is as
early with no more of them. Arrive-by is the same search on the mirrored timetable.

A hub of the transfers has only a *ready* node, from which the transfer goes on.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Int32s, Int64s
from planner.graph.transit.patterns import Patterns, next_run_near
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.graph.transit.transfers import Transfers, gate_count
from planner.jit import inline, kernel, widen
from planner.solvers.transit import label_queue
from planner.solvers.transit.label_queue import LabelQueue

NEVER = 2**30
NO_LABEL = label_queue.NO_LABEL
READY, ARRIVED = 0, 1  # A node is `2 * gate` plus one of these.

# What a search looks for.
EARLIEST = 0  # the earliest arrival
EARLIEST_BY_RIDES = 1  # the earliest arrival for each number of rides
LEAST_WALKING = 2  # the least walking, among arrivals within the limit

# The columns of Labels.store, and the entries of Labels.tally.
NODE, TIME, RIDES, WALK_CM, PARENT, BOARDED, ALIGHTED = range(7)
_STORED, _RIDDEN, _LEAST_CM = range(3)

ANYWHERE = np.zeros((0, 0), np.int32)


class Transit(NamedTuple):
    """The contracted graph in one direction."""

    patterns: Patterns
    transfers: Transfers
    first_gate: Int32s  # by stop


class NearbyStops(NamedTuple):
    """The stops that are joined to one end of a journey."""

    stop: Int32s
    seconds: Int32s
    walk_cm: Int32s


NO_END = NearbyStops(*np.zeros((3, 0), np.int32))  # for a search that goes on until its limit


class DijkstraQuery(NamedTuple):
    """Times are labels: negated, when the search runs backward."""

    wanted: int
    start: int
    limit: int
    max_rides: int
    lower_bound: Int32s = np.zeros(
        0, np.int32
    )  # by gate: the least time to the end, if it is known


class Labels(NamedTuple):
    """The state of one search, which is reset only where it was touched.

    Tables by rides hold the best with that many rides or fewer.
    """

    best: Int32s  # [rides, node]
    best_row: Int32s  # [slot, rides]: the earliest run ridden out of the slot
    last_row: Int32s  # by pattern: the run last boarded, as a guess for the next time
    egress_at: Int32s  # by gate: its position in the last NearbyStops, or -1
    goal_time: Int32s  # by rides
    goal_label: Int32s
    limit: Int32s
    store: Int32s  # [label, column]
    queue: LabelQueue
    ridden: Int32s  # the slots to reset
    tally: Int64s


def label_sizes(transit: Transit) -> tuple[int, int, int]:
    """Room for gates with hubs, slots and patterns. It is rounded up, so that dates share it."""
    slots, patterns = len(transit.patterns.slot_gate), len(transit.patterns.first_slot)
    return len(transit.transfers.first) - 1, 1 << slots.bit_length(), 1 << patterns.bit_length()


def new_labels(transit: Transit, max_rides: int, capacity: int | None = None) -> Labels:
    """State for searches with up to `max_rides` rides, in either direction.

    With 0, rides are not counted: the search is quicker, and finds the best with any number.
    """
    gates, slots, patterns = label_sizes(transit)
    capacity, levels = capacity or 1024 + 16 * gates, max_rides + 1
    return Labels(
        np.full((levels, 2 * gates), NEVER, np.int32),
        np.full((slots, levels), NEVER, np.int32),
        np.zeros(patterns, np.int32),
        np.full(gates, -1, np.int32),
        np.empty(levels, np.int32),
        np.empty(levels, np.int32),
        np.empty(levels, np.int32),
        np.empty((capacity, 8), np.int32),
        label_queue.new_queue(capacity),
        np.empty(slots, np.int32),
        np.zeros(3, np.int64),
    )


@kernel
def search(
    transit: Transit,
    query: DijkstraQuery,
    access: NearbyStops,
    egress: NearbyStops,
    opposite: Int32s,
    labels: Labels,
) -> bool:
    """Fill `labels`, and return False if their store was too small and they are spoilt.

    `opposite` is the `best` table of a search from the other end, or is empty. A label that
    could not meet it lies on no journey in time, which leaves a narrow corridor to search.
    """
    _reset(labels, query)
    _mark_egress(transit, egress, labels, True)
    gates, first_boarding = gate_count(transit.transfers), transit.patterns.first_boarding
    for at in range(len(access.stop)):
        stop, time = access.stop[at], query.start + access.seconds[at]
        for gate in range(transit.first_gate[stop], transit.first_gate[stop + 1]):
            if first_boarding[gate] < first_boarding[gate + 1] and _is_useful(
                query, opposite, labels, 2 * gate + READY, time, 0
            ):
                walk_cm = access.walk_cm[at]
                added = _store(query, labels, 2 * gate + READY, time, 0, walk_cm, NO_LABEL)
                _enqueue(query, labels, added)

    while True:
        label = _next_label(labels)
        if label == NO_LABEL:
            break
        node, time = labels.store[label, NODE], labels.store[label, TIME]
        rides = labels.store[label, RIDES]
        if query.wanted == LEAST_WALKING:
            if labels.store[label, WALK_CM] >= labels.tally[_LEAST_CM]:
                break
            if node & 1 == READY and not _record(labels, node, time, rides):
                continue
        elif time + _lower_bound(query, node) > labels.limit[0]:
            break
        elif time > min(labels.best[rides, node], labels.limit[rides]):
            continue
        if node & 1 == READY and node >> 1 < gates:
            _board(transit.patterns, query, egress, opposite, labels, label)
        else:
            _transfer(transit.transfers, query, opposite, labels, label)
    _mark_egress(transit, egress, labels, False)
    return bool(labels.tally[_STORED] < len(labels.store))


@inline
def _next_label(labels: Labels) -> int:
    """The next label in order, passing over most that are beaten, or NO_LABEL."""
    while labels.tally[_STORED] < len(labels.store):
        label = label_queue.pop(labels.queue)
        if label != NO_LABEL:
            return label
        entry = label_queue.open_bucket(labels.queue)
        if entry == NO_LABEL:
            break
        while entry != NO_LABEL:
            label = label_queue.label_of(entry)
            best = labels.best[labels.store[label, RIDES], labels.store[label, NODE]]
            entry = label_queue.take(labels.queue, entry, labels.store[label, TIME] <= best)
    return NO_LABEL


@inline
def _board(
    patterns: Patterns,
    query: DijkstraQuery,
    egress: NearbyStops,
    opposite: Int32s,
    labels: Labels,
    label: int,
) -> None:
    """Take the next run of each pattern at a gate, unless one as early is already ridden."""
    gate, time = labels.store[label, NODE] >> 1, labels.store[label, TIME]
    rides = widen(np.uint32(labels.store[label, RIDES])) + (len(labels.best) > 1)
    walk_cm = labels.store[label, WALK_CM]
    latest = min(
        labels.limit[rides] - _lower_bound(query, 2 * gate),
        _latest_aboard(query, opposite, gate, rides),
    )
    first, last = patterns.first_boarding[gate], patterns.first_boarding[gate + 1]
    for boarding in range(np.uint32(first), np.uint32(last)):
        slot = widen(np.uint32(patterns.boarding_slot[boarding]))
        pattern, end = np.uint32(patterns.slot_pattern[slot]), widen(labels.best_row[slot, rides])
        guess = widen(labels.last_row[pattern]) if end == NEVER else end
        row, boarded = next_run_near(patterns, slot, time, end, guess)
        if row < 0:
            continue
        labels.last_row[pattern], event = row, np.uint32(boarded)
        if patterns.departure[event] > latest:
            continue
        for hop in range(np.uint32(slot), np.uint32(patterns.first_slot[pattern + 1] - 1)):
            if not _ride_on(labels, hop, row, rides):
                break
            onward, event = np.uint32(hop + 1), np.uint32(event + 1)
            at, flags = widen(np.uint32(patterns.slot_gate[onward])), patterns.slot_flags[onward]
            node, arrival = 2 * at + ARRIVED, patterns.arrival[event]
            if arrival + _lower_bound(query, node) > labels.limit[rides]:
                break
            if flags & ALIGHT and arrival < labels.best[rides, node]:
                # A label that leads nowhere is kept too, for the next search's `_latest_aboard`.
                added = _store(query, labels, node, arrival, rides, walk_cm, label)
                labels.store[added, BOARDED], labels.store[added, ALIGHTED] = boarded, event
                if _can_meet(query, opposite, node ^ 1, arrival, rides):
                    _enqueue(query, labels, added)
                    _egress(query, egress, labels, added)  # Now, so that the limit falls early.
            leaves = patterns.departure[event]
            if flags & BOARD and leaves > _latest_aboard(query, opposite, at, rides):
                break


@inline
def _latest_aboard(query: DijkstraQuery, opposite: Int32s, gate: int, rides: int) -> int:
    """The last time to leave a gate on a run that the opposite search could get off there."""
    if len(opposite) == 0:
        return widen(NEVER)
    return -widen(opposite[min(query.max_rides - rides + 1, len(opposite) - 1), 2 * gate + ARRIVED])


@inline
def _transfer(
    transfers: Transfers, query: DijkstraQuery, opposite: Int32s, labels: Labels, label: int
) -> None:
    gate, time = labels.store[label, NODE] >> 1, labels.store[label, TIME]
    rides, walk_cm = labels.store[label, RIDES], labels.store[label, WALK_CM]
    if rides == query.max_rides and len(labels.best) > 1:
        return
    gates = gate_count(transfers)
    parent = label if gate < gates else widen(labels.store[label, PARENT])
    # The hottest loop. Unsigned positions spare the test for a negative index.
    best, limit = labels.best[rides], labels.limit[rides]
    for transfer in range(np.uint32(transfers.first[gate]), np.uint32(transfers.first[gate + 1])):
        node, ready = 2 * transfers.gate[transfer] + READY, time + transfers.seconds[transfer]
        in_time = ready + _lower_bound(query, node) <= limit
        if in_time & (ready < best[np.uint32(node)]) and _can_meet(
            query, opposite, facing(node, gates), ready, rides
        ):
            cm = walk_cm + transfers.walk_cm[transfer]
            _enqueue(query, labels, _store(query, labels, node, ready, rides, cm, parent))


@inline
def _egress(query: DijkstraQuery, egress: NearbyStops, labels: Labels, label: int) -> None:
    """Go from a gate to the journey's end, if they are joined."""
    at = labels.egress_at[labels.store[label, NODE] >> 1]
    if at < 0:
        return
    time, rides = labels.store[label, TIME] + egress.seconds[at], labels.store[label, RIDES]
    walk_cm = labels.store[label, WALK_CM] + egress.walk_cm[at]
    if time > labels.limit[rides]:
        return
    for level in range(query.max_rides + 1):
        if query.wanted == LEAST_WALKING:
            is_better = walk_cm < labels.tally[_LEAST_CM]
        else:
            is_better = level >= rides and time < labels.goal_time[level]
            if level >= rides or query.wanted == EARLIEST:
                labels.limit[level] = min(labels.limit[level], time)
        if is_better:
            labels.goal_time[level], labels.goal_label[level] = time, label
    labels.tally[_LEAST_CM] = min(walk_cm, labels.tally[_LEAST_CM])


@inline
def _is_useful(
    query: DijkstraQuery, opposite: Int32s, labels: Labels, node: int, time: int, rides: int
) -> bool:
    if time >= labels.best[rides, node] or time + _lower_bound(query, node) > labels.limit[rides]:
        return False
    return _can_meet(query, opposite, node ^ 1, time, rides)


@inline
def facing(node: int, gates: int) -> int:
    """The same node, as a search in the other direction numbers it."""
    return node ^ 1 if node >> 1 < gates else node


@inline
def _can_meet(query: DijkstraQuery, opposite: Int32s, node: int, time: int, rides: int) -> bool:
    if len(opposite) == 0:
        return True
    return bool(opposite[min(query.max_rides - rides, len(opposite) - 1), node] + time <= 0)


@inline
def _store(
    query: DijkstraQuery,
    labels: Labels,
    node: int,
    time: int,
    rides: int,
    walk_cm: int,
    parent: int,
) -> int:
    """Keep a label. A full store ends the search, and its last row takes the spill."""
    label: int = min(labels.tally[_STORED], len(labels.store) - 1)
    labels.tally[_STORED] = label + 1
    store = labels.store
    store[label, NODE], store[label, TIME], store[label, RIDES] = node, time, rides
    store[label, WALK_CM], store[label, PARENT] = walk_cm, parent
    if label == len(store) - 1:
        return label
    # In order of walking, a label may prune others only once none with less walking can follow.
    if query.wanted != LEAST_WALKING or node & 1 == ARRIVED:
        _record(labels, node, time, rides)
    return label


@inline
def _enqueue(query: DijkstraQuery, labels: Labels, label: int) -> None:
    store = labels.store
    if label < len(store) - 1:
        due = store[label, TIME] + _lower_bound(query, store[label, NODE])
        key = widen(store[label, WALK_CM]) if query.wanted == LEAST_WALKING else due
        label_queue.push(labels.queue, key, label)


@inline
def _lower_bound(query: DijkstraQuery, node: int) -> int:
    return int(query.lower_bound[np.uint32(node >> 1)]) if len(query.lower_bound) else 0


@inline
def _record(labels: Labels, node: int, time: int, rides: int) -> bool:
    level = rides
    while level < len(labels.best) and time < labels.best[level, node]:
        labels.best[level, node] = time
        level += 1
    return level > rides


@inline
def _ride_on(labels: Labels, slot: int, row: int, rides: int) -> bool:
    """Claim the hop out of a slot, unless a run as early was ridden there with no more rides."""
    if row >= labels.best_row[slot, rides]:
        return False
    if labels.best_row[slot, -1] == NEVER:
        labels.ridden[labels.tally[_RIDDEN]] = slot
        labels.tally[_RIDDEN] += 1
    for level in range(rides, labels.best_row.shape[1]):
        labels.best_row[slot, level] = min(labels.best_row[slot, level], row)
    return True


@inline
def _mark_egress(transit: Transit, egress: NearbyStops, labels: Labels, marked: bool) -> None:
    for at in range(len(egress.stop)):
        stop = egress.stop[at]
        for gate in range(transit.first_gate[stop], transit.first_gate[stop + 1]):
            labels.egress_at[gate] = at if marked else -1


@inline
def _reset(labels: Labels, query: DijkstraQuery) -> None:
    for level in range(len(labels.best)):
        labels.goal_time[level], labels.goal_label[level] = NEVER, NO_LABEL
        labels.limit[level] = query.limit
        for label in range(labels.tally[_STORED]):
            labels.best[level, labels.store[label, NODE]] = NEVER
    for at in range(labels.tally[_RIDDEN]):
        for level in range(len(labels.best)):
            labels.best_row[labels.ridden[at], level] = NEVER
    labels.tally[_STORED] = labels.tally[_RIDDEN] = 0
    labels.tally[_LEAST_CM] = NEVER
    by_walking = query.wanted == LEAST_WALKING  # Buckets are 2.56 m or 8 s wide.
    label_queue.restart(labels.queue, 0 if by_walking else query.start, 8 if by_walking else 3)
