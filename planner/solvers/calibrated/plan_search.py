"""Round-based search for candidate plans. It knows no reliability, so all get the same candidates.

Where there are few plans in all, an exhaustive search lists every one. Otherwise the search finds
the safest plan onto each run: the one whose transfers most often all hold. That yields a plan for
every run that reaches the far end, the slower and steadier ones too. A second search penalises less
the transfers that have a backup soon after. Backward, both run on the mirrored timetable.
"""

from functools import partial

import numpy as np

from planner.arrays import Array, Int32s
from planner.graph.costs import FORWARD
from planner.jit import inline, kernel, widen
from planner.solvers.calibrated.boarding import (
    ALIGHTED,
    BOARDED,
    GATE,
    PARENT,
    PER_SECOND,
    ScoredLabels,
    board_all,
    forward_event,
    line_up,
)
from planner.solvers.calibrated.corridor import Corridor, UsefulRuns, row_for, useful_runs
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
from planner.solvers.transit.transit_dijkstra import NEVER, NO_LABEL
from planner.threads import side_by_side
from planner.uncertainty.transit.ranks import RANK_EDGE

THOROUGH_LABELS, _EXHAUSTIVE = 2000, -1
# In the second search, a miss counts less if the line's next run comes within this.
PATIENCE_SECONDS = 1800
# A waiting rider: when he is ready as timetabled and on a bad day, and his score in _WHOLE parts.
_READY, _AT_WORST, _SCORE, _LABEL, _SECONDS = range(5)
_WHOLE, _MOST_WAITING = 500, 16
_EARLY, _LATE = RANK_EDGE.searchsorted([0.05, 0.92]).tolist()


def search_plans(network: RandomTransit, corridor: Corridor, ends: AccessEgressTimes) -> Int32s:
    """Plans, as [plan, ride, boarded or alighted], whose timetabled times lie in the corridor."""
    forward = corridor.direction == FORWARD
    near, far = (ends.access, ends.egress) if forward else (ends.egress, ends.access)
    searched = partial(_searched, network, corridor, useful_runs(corridor), near)
    if (every := searched(_EXHAUSTIVE, THOROUGH_LABELS)) is not None:
        return _traced(network, corridor, far, [every])

    def safest(patience: int) -> Int32s:
        capacity = 2**16
        while (store := searched(patience, capacity)) is None:
            capacity *= 16
        return store

    stores = list(side_by_side(partial(safest, 0), partial(safest, PATIENCE_SECONDS)))
    plans = _traced(network, corridor, far, stores)
    return with_earlier_runs(
        network, ends, plans, corridor.start if forward else -corridor.limit, forward
    )


def _searched(
    network: RandomTransit,
    corridor: Corridor,
    runs: UsefulRuns,
    near: Int32s,
    patience: int,
    capacity: int,
) -> Int32s | None:
    """The labels of one search, or None if there are too many."""
    gates, onward = len(runs.gate), new_onward(corridor.transit.transfers)
    labels = ScoredLabels(
        patience == _EXHAUSTIVE,
        patience,
        runs,
        np.empty((capacity, 4), np.int32),
        np.empty(capacity),
        np.zeros(runs.events + 1),
        np.zeros(runs.events, np.int32),
        np.empty((gates, _MOST_WAITING, 5), np.int32),
        np.zeros(gates, np.int32),
        np.full((gates, _SCORE + 1), NEVER, np.int32),
        np.zeros(len(network.gate_stop), np.int32),
        np.empty(capacity, np.int32),
        np.empty((max(gates * _MOST_WAITING, len(onward)), 4), np.int32),
        np.zeros(2, np.int32),
        onward,
    )
    return labels.store[: labels.sizes[0]] if _search(network, corridor, near, labels) else None


def _traced(
    network: RandomTransit, corridor: Corridor, far: Int32s, stores: list[Int32s]
) -> Int32s:
    """The plans that reach the far end in time, in forward events and in the order of riding."""
    chains, before = list[Array](), 0
    for store in stores:
        exit_seconds = far.take(network.gate_stop.take(store[:, GATE]))
        arrival = corridor.transit.patterns.arrival.take(store[:, ALIGHTED])
        chains.append(before + np.flatnonzero(exit_seconds <= corridor.limit - arrival))
        np.add(store[:, PARENT], before, store[:, PARENT], where=store[:, PARENT] != NO_LABEL)
        before += len(store)
    # NO_LABEL reads the last row, which is its own parent and has no events.
    store = np.concatenate([*stores, np.full((1, 4), NO_LABEL, np.int32)])
    parent, chains = store[:, PARENT].copy(), [np.concatenate(chains)]
    while (label := parent.take(chains[-1])).max(initial=NO_LABEL) != NO_LABEL:
        chains.append(label)
    labels = np.array(chains).T
    if corridor.direction == FORWARD:
        order = (labels != NO_LABEL).sum(axis=1, keepdims=True) - 1 - np.arange(len(chains))
        labels = labels[np.arange(len(labels))[:, np.newaxis], order]
        return np.array(store.take(labels, axis=0)[:, :, BOARDED : ALIGHTED + 1], order="C")
    mirrored = store.take(labels, axis=0)[:, :, ALIGHTED:PARENT:-1]
    plans = np.where(mirrored == NO_EVENT, mirrored, len(network.event_run) - 1 - mirrored)
    return np.ascontiguousarray(plans)


@kernel
def _search(network: RandomTransit, corridor: Corridor, near: Int32s, labels: ScoredLabels) -> bool:
    """Fill `labels`, and return False if their store was too small."""
    sizes, gates, rides_left = labels.sizes, labels.runs.gate, corridor.max_rides
    first = riders = widen(0)
    for at in range(len(gates)):
        seconds = widen(near[network.gate_stop[gates[at]]])
        if seconds < NEVER:
            riders = line_up(labels, riders, (widen(NO_LABEL), widen(gates[at]), seconds, 0))
    board_all(network, corridor, labels, riders, rides_left)
    while rides_left > 1 and first < sizes[0] < len(labels.score):
        rides_left, sizes[1] = rides_left - 1, sizes[0]
        for label in range(first, sizes[1]):
            riders = _transfer(network, corridor, labels, label, rides_left)
            if riders:
                board_all(network, corridor, labels, riders, rides_left)
            if sizes[0] == len(labels.score):
                return False
        riders = widen(0)
        for at in range(len(gates)):
            for rider in range(labels.waiting_count[at]):
                label = widen(labels.waiting[at, rider, _LABEL])
                seconds = widen(labels.waiting[at, rider, _SECONDS])
                if label >= first:
                    riders = line_up(labels, riders, (label, widen(gates[at]), seconds, 0))
        board_all(network, corridor, labels, riders, rides_left)
        first = widen(sizes[1])
    return bool(sizes[0] < len(labels.score))


@inline
def _transfer(
    network: RandomTransit, corridor: Corridor, labels: ScoredLabels, label: int, rides_left: int
) -> int:
    """Let the rider of a label wait at every gate that he can transfer to.

    Where he must board at once he is lined up instead. Return the number of such gates.
    """
    transfers, onward, riders = corridor.transit.transfers, labels.onward, widen(0)
    source, (time, late) = widen(labels.store[label, GATE]), _off(network, corridor, labels, label)
    other = labels.last_off[source] - 1
    while other != NO_LABEL:
        if labels.score[other] >= labels.score[label]:
            other_time, other_late = _off(network, corridor, labels, other)
            if other_time <= time and other_late <= late:
                return riders  # That rider is earlier and safer at every gate.
        other = labels.off_before[other] - 1
    count = list_onward(
        transfers, source, time, corridor.opposite[row_for(corridor, rides_left)], onward
    )
    some_timed, whole, kept = False, _WHOLE * labels.score[label], np.uint32(0)
    # The rider from the stop before often beats this one. Sifting those out needs no branch.
    for at in range(np.uint32(count)):
        gate, seconds, timed = onward[at, TO_GATE], onward[at, SECONDS], onward[at, IS_TIMED] != 0
        rival = labels.rival[np.uint32(labels.runs.position[np.uint32(gate)])]
        score = widen(whole * (1 - PER_SECOND * seconds))
        onward[kept, TO_GATE], onward[kept, SECONDS], onward[kept, IS_TIMED] = gate, seconds, timed
        kept = np.uint32(
            kept + (timed | (not _beats(rival, time + seconds, late + seconds, score)))
        )
        some_timed |= timed
    for at in range(kept):
        gate, seconds = widen(onward[at, TO_GATE]), widen(onward[at, SECONDS])
        timed = onward[at, IS_TIMED] != 0
        is_held = some_timed and _is_timed(network, corridor.direction == FORWARD, source, gate)
        if is_held and not timed:
            continue  # It is listed again, as timed.
        score = widen(whole * (1 - PER_SECOND * seconds))
        rider = time + seconds, late + seconds, score, label, seconds
        if labels.exhaustive or timed or not _wait(labels, labels.runs.position[gate], rider):
            riders = line_up(labels, riders, (label, gate, seconds, rules.hold_seconds(is_held)))
    if riders == 0 and not labels.exhaustive:
        labels.off_before[label], labels.last_off[source] = labels.last_off[source], label + 1
    return riders


@inline
def _off(
    network: RandomTransit, corridor: Corridor, labels: ScoredLabels, label: int
) -> tuple[int, int]:
    """When the rider of a label gets off, as timetabled and on a bad day."""
    forward, alighted = corridor.direction == FORWARD, labels.store[label, ALIGHTED]
    rows, row = network.delays.rows, network.delays.row[forward_event(network, forward, alighted)]
    time = widen(corridor.transit.patterns.arrival[alighted])
    return time, time + (rows.arrival[row, _LATE] if forward else -rows.departure[row, _EARLY])


@inline
def _wait(labels: ScoredLabels, position: int, rider: tuple[int, int, int, int, int]) -> bool:
    """Add a rider to those at a gate, unless one is earlier and safer. False if it is full."""
    waiting, count = labels.waiting[np.uint32(position)], labels.waiting_count[np.uint32(position)]
    (ready, late, score, _, _), rival = rider, labels.rival[np.uint32(position)]
    for at in range(np.uint32(count)):
        if _beats(waiting[at], ready, late, score):
            for column in range(_SCORE + 1):
                rival[column] = waiting[at, column]
            return True
    kept = np.uint32(0)
    for at in range(np.uint32(count)):
        is_earlier = (waiting[at, _READY] < ready) | (waiting[at, _AT_WORST] < late)
        for column in range(len(rider)):
            waiting[kept, column] = waiting[at, column]
        kept = np.uint32(kept + (is_earlier | (waiting[at, _SCORE] > score)))
        if kept == len(waiting):
            return False
    for column in range(len(rider)):
        waiting[kept, column] = rider[column]
    labels.waiting_count[position] = kept + 1
    rival[_READY], rival[_AT_WORST], rival[_SCORE] = ready, late, score
    return True


@inline
def _beats(other: Int32s, ready: int, late: int, score: int) -> bool:
    return bool((other[_READY] <= ready) & (other[_AT_WORST] <= late) & (other[_SCORE] >= score))


@inline
def _is_timed(network: RandomTransit, forward: bool, source: int, gate: int) -> bool:
    leaving, joining = (source, gate) if forward else (gate, source)
    return rules.is_timed(network, leaving, joining)
