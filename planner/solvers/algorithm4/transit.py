"""Algorithm 4 of the paper on the contracted transit graph.

The risk is cut into steps of η, and `best[node, i]` is the paper's l_v(i): the time at which a
node is reached with probability η^i. Walks are certain. A ride is one edge from boarding to
alighting, and k steps on it buy the earliest time by which, with probability η^k, some one run
comes, has not left early, and has arrived. Taking the best of all later runs keeps that FIFO.

Labels are settled in rounds of rides, not in order of time, so that `max_rides` holds. They are
never earlier than the timetable, so the journey also works as printed.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s, UInt8s
from planner.graph.transit.patterns import event_at, next_row, run_count, window_of
from planner.graph.transit.timetable import ALIGHT
from planner.jit import inline, kernel, widen
from planner.solvers.algorithm4.plain_graphs import DEFAULT_STEPS
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import (
    IS_TIMED,
    SECONDS,
    TO_GATE,
    AccessEgressTimes,
    RandomTransit,
    list_onward,
    new_onward,
)
from planner.solvers.transit.transit_dijkstra import ARRIVED, NEVER, NO_LABEL, READY
from planner.uncertainty.distribution import ROUNDING
from planner.uncertainty.transit.ranks import RANK_EDGE, RANKS

# The columns of a label. _DUE is its timetabled time, and _HELD tells that the next vehicle waits.
_NODE, _TIME, _STEPS, _PARENT, _BOARDED, _ALIGHTED, _DUE, _HELD = range(8)
_COUNT, _LIMIT, _GOAL, _RIDES_LEFT = range(4)


class Guarantee(NamedTuple):
    """A plan, and the time by which it arrives."""

    plan: Int32s
    arrival: int


class _RiskLabels(NamedTuple):
    chance: Float64s  # by steps: η^steps
    opposite: Int32s
    best: Int32s  # [node, steps]
    best_due: Int32s  # [node, steps]: the timetabled time of that label
    shift: Int32s  # by pattern: from an event to its row in `ridden`
    ridden: UInt8s  # [row, steps]: RANKS less the lowest rank at which it was arrived at
    store: Int32s  # [label, column]
    state: Int32s
    onward: Int32s


def guaranteed_plan(
    network: RandomTransit,
    ends: AccessEgressTimes,
    span: tuple[int, int],
    probability: float,
    opposite: Int32s,
    steps: int = DEFAULT_STEPS,
) -> Guarantee | None:
    """The plan with the earliest guarantee, and then the fewest rides, within a span of time.

    `opposite` is the `best` table of a backward search from the span's end or later. It has a row
    for each number of rides that is allowed.
    """
    window = window_of(network.transit.patterns, *span)
    # A bound that needs one label at a node: each ride may take the whole risk. It often fails.
    if _best_plan(network, ends, span, np.array([probability]), opposite, window) is None:
        return None
    chance = probability ** (np.arange(steps + 1) / steps)
    return _best_plan(network, ends, span, chance, opposite, window)


def _best_plan(
    network: RandomTransit,
    ends: AccessEgressTimes,
    span: tuple[int, int],
    chance: Float64s,
    opposite: Int32s,
    window: tuple[Int32s, int],
) -> Guarantee | None:
    (shift, events), steps, capacity = window, len(chance) - 1, 2**16
    while True:
        search = _RiskLabels(
            chance,
            opposite,
            np.full((opposite.shape[1], steps + 1), NEVER, np.int32),
            np.zeros((opposite.shape[1], steps + 1), np.int32),
            shift,
            np.zeros((events, steps + 1), np.uint8),
            np.empty((capacity, 8), np.int32),
            np.array([0, span[1], NO_LABEL, len(opposite) - 1], np.int32),
            new_onward(network.transit.transfers),
        )
        if _search(network, ends, span[0], search):
            break
        capacity *= 16
    rides, label, store = [], search.state[_GOAL], search.store
    while label != NO_LABEL:
        rides.append(store[label, _BOARDED : _ALIGHTED + 1])
        label = store[store[label, _PARENT], _PARENT]
    return Guarantee(np.array(rides[::-1]), int(search.state[_LIMIT]) + 1) if rides else None


@kernel
def _search(
    network: RandomTransit, ends: AccessEgressTimes, start: int, search: _RiskLabels
) -> bool:
    """Return False if the store was too small."""
    state, first = search.state, 0
    for gate in range(len(network.gate_stop)):
        stop = network.gate_stop[gate]
        for steps in range(len(search.chance) if ends.access[stop] < NEVER else 0):
            excess = ends.excess[_rank_reaching(search.chance[steps])]
            due = start + ends.access[stop]
            time = due + max(math.ceil(ends.driven[stop] * excess), 0)
            _offer(network, search, 2 * gate + READY, time, due, steps, widen(NO_LABEL), False)
    while state[_RIDES_LEFT] > 0 and first < state[_COUNT] < len(search.store):
        state[_RIDES_LEFT] -= 1
        middle = state[_COUNT]
        for label in range(first, middle):
            if search.store[label, _HELD] or _is_current(network, search, label):
                _board(network, search, label)
        first = state[_COUNT]
        for label in range(middle, first):
            if _is_current(network, search, label):
                _egress_and_transfer(network, ends, search, label)
    return bool(state[_COUNT] < len(search.store))


@inline
def _is_current(network: RandomTransit, search: _RiskLabels, label: int) -> bool:
    """Whether no label since is better, or as good with fewer steps."""
    row = search.store[label]
    node, time, due = widen(row[_NODE]), widen(row[_TIME]), widen(row[_DUE])
    steps = widen(row[_STEPS])
    if time > search.state[_LIMIT] or _is_beaten(network, search, node, steps, time - 1, due):
        return False
    return steps == 0 or not _is_beaten(network, search, node, steps - 1, time, due)


@inline
def _is_beaten(
    network: RandomTransit, search: _RiskLabels, node: int, steps: int, time: int, due: int
) -> bool:
    """A timed transfer goes by the timetable, so an arrival that is due sooner may still matter."""
    may_matter = node & 1 == ARRIVED and network.has_timed
    if time < search.best[node, steps]:
        return False
    return not (may_matter and due < search.best_due[node, steps])


@inline
def _board(network: RandomTransit, search: _RiskLabels, label: int) -> None:
    """Spend every number of steps on every run that could be caught at a label's gate."""
    patterns, delays, rows = network.transit.patterns, network.delays, network.delays.rows
    own = search.store[label]
    gate, ready, held = own[_NODE] >> 1, widen(own[_TIME]), own[_HELD] != 0
    latest = -search.opposite[search.state[_RIDES_LEFT] + 1, own[_NODE] ^ 1]
    for boarding in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
        slot = patterns.boarding_slot[boarding]
        pattern = patterns.slot_pattern[slot]
        count = run_count(patterns, pattern)
        soonest = rules.earliest_catchable(widen(own[_DUE]), ready, held)
        for row in range(next_row(patterns, slot, soonest, count), count):
            event = event_at(patterns, slot, row)
            departure, leaving = patterns.departure[event], widen(delays.row[event])
            if departure > latest:
                break
            if departure < ready and rules.on_headway(network, event):
                continue
            gone = 0 if held else rules.ranks_missed(rows, leaving, widen(departure), ready)
            comes, rank = rules.chance_to_come(rows, leaving), RANKS
            for steps in range(own[_STEPS], len(search.chance)):
                needed = RANK_EDGE[gone] + search.chance[steps - own[_STEPS]] / comes
                if rank > 0 and RANK_EDGE[rank] >= needed - ROUNDING:
                    while rank > 0 and RANK_EDGE[rank] >= needed - ROUNDING:
                        rank -= 1
                    _ride(network, search, label, slot, event, steps, rank)
            if gone == 0 and network.runs_alike[pattern]:
                break


@inline
def _rank_reaching(probability: float) -> int:
    rank = RANKS - 1
    while rank > 0 and RANK_EDGE[rank] >= probability - ROUNDING:
        rank -= 1
    return rank


@inline
def _ride(
    network: RandomTransit,
    search: _RiskLabels,
    label: int,
    slot: int,
    boarded: int,
    steps: int,
    rank: int,
) -> None:
    """Offer the arrivals of a run at `rank` to the gates along it."""
    patterns, delays = network.transit.patterns, network.delays
    shift, least = rules.delay_from_rider(network, boarded, widen(search.store[label, _TIME]))
    least = max(least, 0)  # Labels are never earlier than the timetable.
    is_independent = least == 0 and not rules.on_headway(network, boarded)  # of the rider's time
    pattern = patterns.slot_pattern[slot]
    for hops in range(1, patterns.first_slot[pattern + 1] - slot):
        event = boarded + hops
        due, row = widen(patterns.arrival[event]), event + search.shift[pattern]
        if due > search.state[_LIMIT]:
            return
        if is_independent:
            if search.ridden[row, steps] >= RANKS - rank:
                return
            for more in range(steps, len(search.chance)):
                search.ridden[row, more] = max(search.ridden[row, more], RANKS - rank)
        if patterns.slot_flags[slot + hops] & ALIGHT:
            time = rules.arrives_at(
                due, widen(delays.rows.arrival[delays.row[event], rank]), shift, least
            )
            node = 2 * patterns.slot_gate[slot + hops] + ARRIVED
            added = _offer(network, search, node, time, due, steps, label, False)
            if added != NO_LABEL:
                search.store[added, _BOARDED], search.store[added, _ALIGHTED] = boarded, event


@inline
def _egress_and_transfer(
    network: RandomTransit, ends: AccessEgressTimes, search: _RiskLabels, label: int
) -> None:
    """Go from a vehicle to the destination, and to the gates where one can transfer."""
    transfers, own, state = network.transit.transfers, search.store[label], search.state
    gate, time, steps = widen(own[_NODE] >> 1), widen(own[_TIME]), widen(own[_STEPS])
    arrival = time + ends.egress[network.gate_stop[gate]]
    if arrival <= state[_LIMIT]:
        state[_LIMIT], state[_GOAL] = arrival - 1, label
    soonest = rules.earliest_catchable(widen(own[_DUE]), time, network.has_timed)
    onward = search.onward
    for at in range(
        list_onward(transfers, gate, soonest, search.opposite[state[_RIDES_LEFT]], onward)
    ):
        node, seconds = 2 * onward[at, TO_GATE] + READY, onward[at, SECONDS]
        held = onward[at, IS_TIMED] != 0
        _offer(network, search, node, time + seconds, own[_DUE] + seconds, steps, label, held)


@inline
def _offer(
    network: RandomTransit,
    search: _RiskLabels,
    node: int,
    time: int,
    due: int,
    steps: int,
    parent: int,
    held: bool,
) -> int:
    """Store a label and return it, unless it is no better or cannot reach the end in time."""
    state, best = search.state, search.best
    if time > state[_LIMIT] or (not held and _is_beaten(network, search, node, steps, time, due)):
        return widen(NO_LABEL)
    soonest = rules.earliest_catchable(due, time, network.has_timed)
    label = widen(state[_COUNT])
    if search.opposite[state[_RIDES_LEFT], node ^ 1] + soonest > 0 or label == len(search.store):
        return widen(NO_LABEL)
    for more in range(steps, len(search.chance)):
        if (time, due) < (widen(best[node, more]), widen(search.best_due[node, more])):
            best[node, more], search.best_due[node, more] = time, due
    state[_COUNT] += 1
    own = search.store[label]
    own[_NODE], own[_TIME], own[_STEPS], own[_PARENT] = node, time, steps, parent
    own[_DUE], own[_HELD] = due, held
    return label
