"""Round-based search for candidate plans. It knows no reliability, so all get the same candidates.

Where there are few plans in all, an exhaustive search lists every one. Otherwise the search finds
the safest plan onto each run: the one whose transfers most often all hold. That yields a plan for
every run that reaches the far end, the slower and steadier ones too. A second search penalises less
the transfers that have a backup soon after. Backward, both run on the mirrored timetable.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s
from planner.graph.costs import FORWARD
from planner.graph.transit.patterns import event_at, next_row, run_count, window_of
from planner.graph.transit.timetable import ALIGHT
from planner.jit import inline, kernel, widen
from planner.solvers.calibrated.earlier_runs import with_earlier_runs
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import (
    IS_TIMED,
    NO_EVENT,
    SECONDS,
    TO_GATE,
    AccessEgressTimes,
    RandomTransit,
    list_onward,
    new_onward,
)
from planner.solvers.transit.transit_dijkstra import ARRIVED, NEVER, NO_LABEL, READY, Transit
from planner.uncertainty.transit.event_delays import PUNCTUAL
from planner.uncertainty.transit.ranks import RANK_EDGE, RANK_WEIGHT, RANKS

THOROUGH_LABELS, _EXHAUSTIVE = 2000, -1
# There is a search for each. A miss counts less if the line's next run comes within this.
PATIENCE_SECONDS = (0, 1800)
# A label's score is the probability that all holds, less a little for each ride and for walking,
# so that neither is added for a negligible gain.
_PER_RIDE, _PER_SECOND = 0.998, 3e-6
_LEAST_GAIN = 1.001
_SURE = 0.995  # Once a run is caught this often, waiting for later ones gains nothing.
_PARENT, _BOARDED, _ALIGHTED, _GATE = range(4)
# A waiting rider: when he is ready as timetabled and on a bad day, and his score in _WHOLE parts.
_READY, _AT_WORST, _LABEL, _SECONDS, _SCORE = range(5)
_WHOLE, _MOST_WAITING = 500, 16
_EARLY, _LATE = RANK_EDGE.searchsorted([0.05, 0.92]).tolist()


class Corridor(NamedTuple):
    """Where a search may go. Times are labels, and `opposite` is as for `transit_dijkstra`."""

    transit: Transit
    direction: int
    start: int
    limit: int
    opposite: Int32s


class _ScoredLabels(NamedTuple):
    exhaustive: bool
    patience: int
    store: Int32s  # [label, column]
    score: Float64s  # by label
    shift: Int32s  # by pattern: from an event to its position in the next two
    best: Float64s  # the best score of a rider who arrives there
    label_at: Int32s  # 1 more than that rider's label
    waiting: Int32s  # [gate, rider, column]
    waiting_count: Int32s
    sizes: Int32s  # of all labels, and of those from earlier rounds
    onward: Int32s


def search_plans(network: RandomTransit, corridor: Corridor, ends: AccessEgressTimes) -> Int32s:
    """Plans, as [plan, ride, boarded or alighted], whose timetabled times lie in the corridor."""
    forward = corridor.direction == FORWARD
    near, far = (ends.access, ends.egress) if forward else (ends.egress, ends.access)
    if (every := _searched(network, corridor, near, _EXHAUSTIVE, THOROUGH_LABELS)) is not None:
        return _traced(network, corridor, far, [every])
    stores = []
    for patience in PATIENCE_SECONDS:
        capacity = 2**16
        while (store := _searched(network, corridor, near, patience, capacity)) is None:
            capacity *= 16
        stores.append(store)
    plans = _traced(network, corridor, far, stores)
    return with_earlier_runs(
        network, ends, plans, corridor.start if forward else -corridor.limit, forward
    )


def _searched(
    network: RandomTransit, corridor: Corridor, near: Int32s, patience: int, capacity: int
) -> Int32s | None:
    """The labels of one search, or None if there are too many."""
    shift, events = window_of(corridor.transit.patterns, corridor.start, corridor.limit)
    gates = len(network.gate_stop)
    labels = _ScoredLabels(
        patience == _EXHAUSTIVE,
        patience,
        np.empty((capacity, 4), np.int32),
        np.empty(capacity),
        shift,
        np.zeros(events + 1),
        np.zeros(events, np.int32),
        np.empty((gates, _MOST_WAITING, 5), np.int32),
        np.zeros(gates, np.int32),
        np.zeros(2, np.int32),
        new_onward(corridor.transit.transfers),
    )
    return labels.store[: labels.sizes[0]] if _search(network, corridor, near, labels) else None


def _traced(
    network: RandomTransit, corridor: Corridor, far: Int32s, stores: list[Int32s]
) -> Int32s:
    """The plans that reach the far end in time, in forward events and in the order of riding."""
    events, forward = len(network.event_run), corridor.direction == FORWARD
    store, sizes = np.concatenate(stores), np.array(list(map(len, stores)))
    store[:, _PARENT] += np.repeat(sizes.cumsum() - sizes, sizes) * (store[:, _PARENT] != NO_LABEL)
    exit_seconds = far[network.gate_stop[store[:, _GATE]]].astype(np.int64)
    arrival = corridor.transit.patterns.arrival[store[:, _ALIGHTED]] + exit_seconds
    label = np.flatnonzero(arrival <= corridor.limit)
    rides: list[Array] = []
    while not rides or (label != NO_LABEL).any():
        ride = store[label, _BOARDED : _ALIGHTED + 1]
        ride = ride if forward else events - 1 - ride[:, ::-1]
        rides.append(np.where(label[:, np.newaxis] != NO_LABEL, ride, NO_EVENT))
        label = np.where(label != NO_LABEL, store[label, _PARENT], NO_LABEL)
    plans = np.stack(rides, axis=1).astype(np.int32)
    if forward:
        count = (plans[:, :, 0] != NO_EVENT).sum(axis=1)
        order = (count[:, np.newaxis] - 1 - np.arange(len(rides))) % len(rides)
        plans = np.take_along_axis(plans, order[:, :, np.newaxis], axis=1)
    return np.ascontiguousarray(plans)


@kernel
def _search(
    network: RandomTransit, corridor: Corridor, near: Int32s, labels: _ScoredLabels
) -> bool:
    """Fill `labels`, and return False if their store was too small."""
    sizes, rides_left, first = labels.sizes, len(corridor.opposite) - 1, 0
    for gate in range(len(network.gate_stop)):
        seconds = widen(near[network.gate_stop[gate]])
        if seconds < NEVER:
            _board(network, corridor, labels, widen(NO_LABEL), gate, seconds, rides_left)
    while rides_left > 1 and first < sizes[0] < len(labels.score):
        rides_left, sizes[1] = rides_left - 1, sizes[0]
        for label in range(first, sizes[1]):
            _transfer(network, corridor, labels, label, rides_left)
            if sizes[0] == len(labels.score):
                return False
        for gate in range(len(network.gate_stop)):
            for at in range(labels.waiting_count[gate]):
                label = labels.waiting[gate, at, _LABEL]
                seconds = labels.waiting[gate, at, _SECONDS]
                if label >= first:
                    _board(
                        network, corridor, labels, widen(label), gate, widen(seconds), rides_left
                    )
        first = sizes[1]
    return bool(sizes[0] < len(labels.score))


@inline
def _transfer(
    network: RandomTransit, corridor: Corridor, labels: _ScoredLabels, label: int, rides_left: int
) -> None:
    """Let the rider of a label wait at every gate that he can transfer to."""
    transfers, delays = corridor.transit.transfers, network.delays
    forward = corridor.direction == FORWARD
    source, alighted = widen(labels.store[label, _GATE]), labels.store[label, _ALIGHTED]
    time = corridor.transit.patterns.arrival[alighted]
    row = delays.row[_forward(network, forward, alighted)]
    delay = delays.rows.arrival[row, _LATE] if forward else -delays.rows.departure[row, _EARLY]
    onward = labels.onward
    for at in range(
        list_onward(transfers, source, widen(time), corridor.opposite[rides_left], onward)
    ):
        gate, seconds = widen(onward[at, TO_GATE]), widen(onward[at, SECONDS])
        ready, timed = time + seconds, onward[at, IS_TIMED] != 0
        if not timed and len(transfers.hubs) and _is_timed(network, forward, source, gate):
            continue  # It is listed again, as timed.
        score = widen(_WHOLE * labels.score[label] * (1 - _PER_SECOND * seconds))
        if (
            labels.exhaustive
            or timed
            or not _wait(labels, gate, (ready, ready + delay, label, seconds, score))
        ):
            _board(network, corridor, labels, label, gate, seconds, rides_left)


@inline
def _wait(labels: _ScoredLabels, gate: int, rider: tuple[int, int, int, int, int]) -> bool:
    """Add a rider to those at a gate, unless one is earlier and safer. False if it is full."""
    waiting, kept = labels.waiting[gate], 0
    ready, late, _, _, score = rider
    for at in range(labels.waiting_count[gate]):
        other = waiting[at]
        if other[_READY] <= ready and other[_AT_WORST] <= late and other[_SCORE] >= score:
            return True
    for at in range(labels.waiting_count[gate]):
        other = waiting[at]
        if ready > other[_READY] or late > other[_AT_WORST] or score < other[_SCORE]:
            for column in range(len(rider)):
                waiting[kept, column] = other[column]
            kept += 1
    if kept == len(waiting):
        return False
    for column in range(len(rider)):
        waiting[kept, column] = rider[column]
    labels.waiting_count[gate] = kept + 1
    return True


@inline
def _is_timed(network: RandomTransit, forward: bool, source: int, gate: int) -> bool:
    leaving, joining = (source, gate) if forward else (gate, source)
    return rules.is_timed(network, leaving, joining)


@kernel
def _board(
    network: RandomTransit,
    corridor: Corridor,
    labels: _ScoredLabels,
    label: int,
    gate: int,
    seconds: int,
    rides_left: int,
) -> None:
    """Offer the rider of a label, `seconds` later, to the runs at a gate."""
    patterns, forward = corridor.transit.patterns, corridor.direction == FORWARD
    ready, before, score, hold = corridor.start + seconds, NO_EVENT, 1 - _PER_SECOND * seconds, 0
    if label != NO_LABEL:
        alighted, source = labels.store[label, _ALIGHTED], widen(labels.store[label, _GATE])
        ready, before = patterns.arrival[alighted] + seconds, _forward(network, forward, alighted)
        timed = _is_timed(network, forward, source, gate)
        score, hold = score * _PER_RIDE * labels.score[label], rules.hold_seconds(timed)
    latest = min(-corridor.opposite[rides_left, 2 * gate + READY ^ 1], corridor.limit)
    for boarding in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
        slot = patterns.boarding_slot[boarding]
        pattern = patterns.slot_pattern[slot]
        rows, shift = run_count(patterns, pattern), labels.shift[pattern]
        for row in range(next_row(patterns, slot, ready, rows), rows):
            event = event_at(patterns, slot, row)
            if patterns.departure[event] > latest:
                break
            after = _forward(network, forward, event)
            beaten = 0.0 if labels.exhaustive else labels.best[event + shift + 1] * _LEAST_GAIN
            if score <= beaten or (
                label != NO_LABEL and network.event_run[before] == network.event_run[after]
            ):
                continue
            first, second = (before, after) if forward else (after, before)
            slack = patterns.departure[event] - ready + hold
            gap = NEVER
            if row + 1 < rows:
                gap = (
                    patterns.departure[event_at(patterns, slot, row + 1)]
                    - patterns.departure[event]
                )
            loss = gap / labels.patience if gap < labels.patience else 1.0
            holds = _chance_to_connect(
                network, first, second, slack, 1 - (1 - beaten / score) / loss
            )
            _ride(
                corridor,
                labels,
                label,
                slot,
                event,
                score * (1 - loss * (1 - holds)),
                rides_left - 1,
            )
            alike = network.runs_alike[_pattern_of(network, after)]
            if holds >= _SURE and alike and not labels.exhaustive:
                break


@inline
def _forward(network: RandomTransit, forward: bool, event: int) -> int:
    return widen(event) if forward else len(network.event_run) - 1 - event


@inline
def _pattern_of(network: RandomTransit, event: int) -> int:
    return widen(network.transit.patterns.slot_pattern[network.event_slot[event]])


@inline
def _chance_to_connect(
    network: RandomTransit, alighted: int, boarded: int, slack: int, least: float
) -> float:
    """How often a transfer holds, or some chance up to `least`. `NO_EVENT` is never late."""
    delays, rows = network.delays, network.delays.rows
    arriving = PUNCTUAL if alighted == NO_EVENT else delays.row[alighted]
    leaving = PUNCTUAL if boarded == NO_EVENT else delays.row[boarded]
    if alighted != NO_EVENT:
        # The estimated times already hold half of the random wait, on average.
        slack += rules.headway_gap(network, alighted) // 2
    chance, gone = 1.0, RANKS
    for rank in range(RANKS - 1, -1, -1):
        ready = rows.arrival[arriving, rank] - slack
        while gone and rules.catches(ready, widen(rows.departure[leaving, gone - 1])):
            gone -= 1
        if gone == 0 or chance <= least:
            break
        chance -= RANK_WEIGHT[rank] * RANK_EDGE[gone]
    return max(chance, 1e-3) * rules.chance_to_come(rows, widen(leaving))


@inline
def _ride(
    corridor: Corridor,
    labels: _ScoredLabels,
    parent: int,
    slot: int,
    boarded: int,
    score: float,
    rides_left: int,
) -> None:
    """Stay aboard for as long as nobody on this run has a better score."""
    patterns, store, count = corridor.transit.patterns, labels.store, labels.sizes
    pattern = patterns.slot_pattern[slot]
    for hops in range(1, patterns.first_slot[pattern + 1] - slot):
        event, gate = boarded + hops, patterns.slot_gate[slot + hops]
        arrival, own = patterns.arrival[event], event + labels.shift[pattern]
        if arrival > corridor.limit or count[0] == len(store):
            return
        if not labels.exhaustive and score <= labels.best[own] * _LEAST_GAIN:
            return
        labels.best[own] = score
        in_time = corridor.opposite[rides_left, 2 * gate + ARRIVED ^ 1] + arrival <= 0
        if in_time and patterns.slot_flags[slot + hops] & ALIGHT:
            if labels.exhaustive or labels.label_at[own] <= count[1]:
                count[0] += 1
                labels.label_at[own] = count[0]
            label = labels.label_at[own] - 1
            store[label, _PARENT], store[label, _GATE], labels.score[label] = parent, gate, score
            store[label, _BOARDED], store[label, _ALIGHTED] = boarded, event
