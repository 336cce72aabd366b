"""The labels of a search for plans, and how riders who board a run make and score them."""

from typing import NamedTuple

from planner.arrays import Float64s, Int32s
from planner.graph.costs import FORWARD
from planner.graph.transit.patterns import slot_count
from planner.graph.transit.timetable import ALIGHT
from planner.jit import inline, kernel, widen
from planner.solvers.calibrated.corridor import Corridor, UsefulRuns, row_for
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import (
    NO_EVENT,
    RandomTransit,
)
from planner.solvers.transit.transit_dijkstra import ARRIVED, NEVER, NO_LABEL, READY
from planner.uncertainty.transit.event_delays import PUNCTUAL
from planner.uncertainty.transit.ranks import RANK_EDGE, RANK_WEIGHT, RANKS

# A label's score is the probability that all holds, less a little for each ride and for walking,
# so that neither is added for a negligible gain.
_PER_RIDE, PER_SECOND = 0.998, 3e-6
_LEAST_GAIN = 1.001
_SURE = 0.995  # Once a run is caught this often, waiting for later ones gains nothing.
PARENT, BOARDED, ALIGHTED, GATE = range(4)
_BOARDER, _AT_GATE, _AFTER_SECONDS, _HOLD = range(4)  # the columns of a rider about to board


class ScoredLabels(NamedTuple):
    """The state of one search. A label is a plan that ends with getting off a run."""

    exhaustive: bool
    patience: int
    runs: UsefulRuns
    store: Int32s  # [label, column]
    score: Float64s  # by label
    best: Float64s  # by number of an event: the best score of a rider who arrives there
    label_at: Int32s  # 1 more than that rider's label
    waiting: Int32s  # [position of a gate, rider, column]
    waiting_count: Int32s
    rival: Int32s  # [position of a gate, column]: the rider who last won a comparison there
    last_off: Int32s  # by gate: 1 more than the last label whose rider only went on to wait
    off_before: Int32s  # by such a label: the same for the one before it
    boarding: Int32s  # [rider, column]
    sizes: Int32s  # of all labels, and of those from earlier rounds
    onward: Int32s


@inline
def line_up(labels: ScoredLabels, riders: int, rider: tuple[int, int, int, int]) -> int:
    """Add a rider to those about to board, and return their new number."""
    own = labels.boarding[riders]
    own[_BOARDER], own[_AT_GATE], own[_AFTER_SECONDS], own[_HOLD] = rider
    return riders + 1


@kernel
def board_all(
    network: RandomTransit, corridor: Corridor, labels: ScoredLabels, riders: int, rides_left: int
) -> None:
    """Board those who are lined up. A call for each would cost more than its work."""
    for rider in range(riders):
        if labels.sizes[0] < len(labels.score):
            _board(network, corridor, labels, labels.boarding[rider], rides_left)


@inline
def _board(
    network: RandomTransit,
    corridor: Corridor,
    labels: ScoredLabels,
    rider: Int32s,
    rides_left: int,
) -> None:
    """Offer a rider to the runs at his gate."""
    patterns, runs, forward = corridor.transit.patterns, labels.runs, corridor.direction == FORWARD
    label, gate, seconds = widen(rider[_BOARDER]), rider[_AT_GATE], rider[_AFTER_SECONDS]
    ready, before, score = corridor.start + seconds, NO_EVENT, 1 - PER_SECOND * seconds
    if label != NO_LABEL:
        alighted = labels.store[label, ALIGHTED]
        ready, before = (
            patterns.arrival[alighted] + seconds,
            forward_event(network, forward, alighted),
        )
        score = score * _PER_RIDE * labels.score[label]
    latest = min(
        -corridor.opposite[row_for(corridor, rides_left)][2 * gate + READY ^ 1], corridor.limit
    )
    at = runs.position[gate]
    for boarding in range(runs.first_boarding[at], runs.first_boarding[at + 1]):
        slot = widen(runs.boarding_slot[boarding])
        pattern, end = patterns.slot_pattern[slot], runs.end_event[slot]
        stride, shift = slot_count(patterns, pattern), runs.shift[pattern]
        event, top = end + slot - patterns.first_slot[pattern], patterns.first_event[pattern]
        while event - stride >= top and patterns.departure[event - stride] >= ready:
            event -= stride
        event -= stride
        while event + stride < end and patterns.departure[event + stride] <= latest:
            event += stride
            after = forward_event(network, forward, event)
            beaten = 0.0 if labels.exhaustive else labels.best[event + shift + 1] * _LEAST_GAIN
            if score <= beaten or (
                label != NO_LABEL and network.event_run[before] == network.event_run[after]
            ):
                continue
            first, second = (before, after) if forward else (after, before)
            slack, gap = patterns.departure[event] - ready + rider[_HOLD], NEVER
            if labels.patience > 0 and event + stride < patterns.first_event[pattern + 1]:
                gap = patterns.departure[event + stride] - patterns.departure[event]
            loss = gap / labels.patience if gap < labels.patience else 1.0
            holds = 1.0  # An exhaustive search compares no scores.
            if not labels.exhaustive:
                least = 1 - (1 - beaten / score) / loss
                holds = _chance_to_connect(network, first, second, slack, least)
            own = score * (1 - loss * (1 - holds))
            _ride(corridor, labels, label, slot, event, own, rides_left - 1)
            alike = network.runs_alike[pattern if forward else len(runs.shift) - 1 - pattern]
            if holds >= _SURE and alike and not labels.exhaustive:
                break


@inline
def forward_event(network: RandomTransit, forward: bool, event: int) -> int:
    """An event of a search in either direction, as the network numbers it."""
    return widen(event) if forward else len(network.event_run) - 1 - event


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
    labels: ScoredLabels,
    parent: int,
    slot: int,
    boarded: int,
    score: float,
    rides_left: int,
) -> None:
    """Stay aboard for as long as nobody on this run has a better score."""
    patterns, store, count = corridor.transit.patterns, labels.store, labels.sizes
    shift = labels.runs.shift[patterns.slot_pattern[slot]]
    opposite, event = corridor.opposite[row_for(corridor, rides_left)], boarded
    while event < labels.runs.end_event[slot]:
        slot, event = slot + 1, event + 1
        gate, arrival, own = patterns.slot_gate[slot], patterns.arrival[event], event + shift
        if count[0] == len(store):
            return
        if not labels.exhaustive and score <= labels.best[own] * _LEAST_GAIN:
            return
        labels.best[own] = score
        in_time = opposite[2 * gate + ARRIVED ^ 1] + arrival <= 0
        if in_time and patterns.slot_flags[slot] & ALIGHT:
            if labels.exhaustive or labels.label_at[own] <= count[1]:
                count[0] += 1
                labels.label_at[own] = count[0]
            label = labels.label_at[own] - 1
            store[label, PARENT], store[label, GATE], labels.score[label] = parent, gate, score
            store[label, BOARDED], store[label, ALIGHTED] = boarded, event
