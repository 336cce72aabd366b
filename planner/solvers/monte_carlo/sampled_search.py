"""RAPTOR with Monte Carlo evaluation: reliable times from one place to all stops.

A label is a plan, which is the same on every sampled day. In each round, one scan for each of
`QUANTILES` proposes plans, taking the rider to be as late as at that quantile. Each is replayed.
None of this depends on the reliability asked for, so a higher one is never quicker.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s, Int64s
from planner.graph.transit.patterns import event_at, next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.graph.transit.transfers import HUB_NODE, Transfers
from planner.jit import inline, kernel, widen
from planner.solvers.monte_carlo.sampled_rides import (
    DAYS,
    PlannedRide,
    SampledService,
    Scratch,
    new_scratch,
    replay_ride,
    time_met,
)
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import NO_EVENT, NO_GATE, gate_of
from planner.solvers.transit.transit_dijkstra import NEVER, NO_LABEL
from planner.uncertainty.transit.ranks import RANK_EDGE

QUANTILES = np.array([0.0, 0.85])  # The first is the timetable's own.
_CACHED = 256  # rows of days for each number of rides
_COARSE_SECONDS = 16

# The columns of a label. An offer is a label yet to be replayed, and a rider one yet to board.
_COLUMNS = 9
_PARENT, _SECONDS, _TIME, _BOARDED, _ALIGHTED, _RIDES, _HELD, _SLACK, _SLOT = range(_COLUMNS)


class SampledQuery(NamedTuple):
    """One search. Of the `seconds` to a stop, `driven` take longer by the share `excess[day]`."""

    time: int  # the schedule's label that counts as 0
    horizon: int
    max_rides: int
    days_on_time: int
    stop: Int32s
    seconds: Int32s
    driven: Int32s
    excess: Float64s


class PlanLabels(NamedTuple):
    """The state of a search. `reliable` is its result: by gate, the best time to get off."""

    reliable: Int32s
    quantile_days: Int64s
    early: Int32s  # [quantile, row]: the seconds by which it allows for a vehicle to leave early
    late: Int32s  # and to arrive late
    store: Int32s  # [label, column]
    size: Int64s
    arrived: Int32s  # [quantile, gate]
    arrived_label: Int32s  # of this round, or NO_LABEL
    ready: Int32s
    rider: Int32s  # [quantile, gate, column]: _PARENT and _SECONDS, of this round
    offer: Int32s  # [gate, column]
    last_tried: Int32s
    first_waiting: Int32s  # by pattern
    days: Array  # [rides, label % _CACHED, day]
    days_label: Int32s
    scratch: Scratch


def new_plan_labels(sample: SampledService, max_rides: int) -> PlanLabels:
    """State for searches with up to `max_rides` rides."""
    gates, quantiles = len(sample.network.gate_stop), len(QUANTILES)
    patterns = len(sample.network.transit.patterns.first_slot) - 1
    rows, nodes = sample.network.delays.rows, len(sample.network.transit.transfers.first) - 1
    return PlanLabels(
        np.empty(gates, np.int32),
        np.ceil(QUANTILES * DAYS).astype(np.int64),
        _allowances(-rows.departure),
        _allowances(rows.arrival),
        np.empty((gates * (1 + 2 * quantiles * max_rides), _COLUMNS), np.int32),
        np.zeros(1, np.int64),
        np.empty((quantiles, gates), np.int32),
        np.empty((quantiles, gates), np.int32),
        np.empty((quantiles, nodes), np.int32),
        np.empty((quantiles, nodes, 2), np.int32),
        np.full((gates, _COLUMNS), NEVER, np.int32),
        np.empty(gates, np.int32),
        np.full(patterns, NEVER, np.int32),
        np.empty((max_rides + 1, _CACHED, DAYS), sample.delays.dtype),
        np.empty((max_rides + 1, _CACHED), np.int32),
        new_scratch(sample),
    )


def _allowances(seconds: Int32s) -> Int32s:
    """[quantile, row] of seconds [row, rank], which may rise or fall with the rank."""
    ranks = RANK_EDGE[1:].searchsorted([QUANTILES, 1 - QUANTILES])
    allowed = seconds.T[ranks].max(axis=0).clip(min=0) * (QUANTILES > 0)[:, np.newaxis]
    return np.ascontiguousarray(allowed, np.int32)


@kernel
def search(sample: SampledService, start: SampledQuery, plans: PlanLabels) -> None:
    """Fill `plans.reliable`. Times beyond the horizon mean that a gate is out of reach."""
    _seed(sample, start, plans)
    for rides in range(1, start.max_rides + 1):
        known = plans.size[0]
        for quantile in range(len(plans.ready)):
            _mark_patterns(sample, plans, quantile)
            for pattern in range(len(plans.first_waiting)):
                if plans.first_waiting[pattern] != NEVER:
                    _scan(sample, start, plans, quantile, pattern)
            # Line by line, since neighbouring stops share the delays that a replay expands.
            for pattern in range(len(plans.first_waiting)):
                if plans.first_waiting[pattern] != NEVER:
                    _try_offers(sample, start, plans, quantile, pattern)
                    plans.first_waiting[pattern] = NEVER
        if plans.size[0] == known or rides == start.max_rides:
            break
        for quantile in range(len(plans.ready)):
            _transfer(sample, plans, quantile)


@inline
def _seed(sample: SampledService, start: SampledQuery, plans: PlanLabels) -> None:
    """The labels without a ride are numbered as the stops of `start` are."""
    first_gate, beyond = sample.network.transit.first_gate, start.horizon + 1
    for gate in range(len(plans.reliable)):
        plans.reliable[gate], plans.last_tried[gate] = beyond, NO_LABEL
        for quantile in range(len(plans.ready)):
            plans.arrived[quantile, gate] = plans.ready[quantile, gate] = beyond
            plans.arrived_label[quantile, gate] = plans.rider[quantile, gate, _PARENT] = NO_LABEL
    for hub in range(len(plans.reliable), plans.ready.shape[1]):
        for quantile in range(len(plans.ready)):
            plans.ready[quantile, hub] = beyond
    for rides in range(len(plans.days_label)):
        for row in range(_CACHED):
            plans.days_label[rides, row] = NO_LABEL
    plans.size[0] = len(start.stop)
    for label in range(len(start.stop)):
        stop, seconds = start.stop[label], start.seconds[label]
        plans.store[label, _TIME], plans.store[label, _RIDES] = seconds, 0
        for quantile in range(len(plans.ready)):
            excess = start.excess[plans.quantile_days[quantile]]
            time = seconds + max(math.ceil(start.driven[label] * excess), 0)
            for gate in range(first_gate[stop], first_gate[stop + 1] if time < beyond else 0):
                plans.ready[quantile, gate] = time
                plans.rider[quantile, gate, _PARENT], plans.rider[quantile, gate, _SECONDS] = (
                    label,
                    0,
                )


@inline
def _transfer(sample: SampledService, plans: PlanLabels, quantile: int) -> None:
    transfers, ready = sample.network.transit.transfers, plans.ready[quantile]
    rider = plans.rider[quantile]
    for gate in range(len(ready)):
        rider[gate, _PARENT] = NO_LABEL
    for gate in range(len(plans.reliable)):
        label, time = plans.arrived_label[quantile, gate], plans.arrived[quantile, gate]
        if label == NO_LABEL:
            continue
        plans.arrived_label[quantile, gate] = NO_LABEL
        _relax_transfers(transfers, ready, rider, gate, (widen(label), widen(time), widen(0)))
    for at in range(len(transfers.hubs)):
        hub = widen(transfers.hubs[at, HUB_NODE])
        if rider[hub, _PARENT] != NO_LABEL:
            via = widen(rider[hub, _PARENT]), widen(ready[hub]), widen(rider[hub, _SECONDS])
            _relax_transfers(transfers, ready, rider, hub, via)


@inline
def _relax_transfers(
    transfers: Transfers, ready: Int32s, rider: Int32s, node: int, via: tuple[int, int, int]
) -> None:
    """Take the transfers from a gate or hub. `via` is a label, its time and its seconds so far."""
    label, time, before = via
    for transfer in range(np.uint32(transfers.first[node]), np.uint32(transfers.first[node + 1])):
        other, seconds = np.uint32(transfers.gate[transfer]), transfers.seconds[transfer]
        if time + seconds < ready[other]:
            ready[other] = time + seconds
            rider[other, _PARENT], rider[other, _SECONDS] = label, before + seconds


@inline
def _mark_patterns(sample: SampledService, plans: PlanLabels, quantile: int) -> None:
    patterns = sample.network.transit.patterns
    for gate in range(len(plans.reliable)):
        if plans.rider[quantile, gate, _PARENT] != NO_LABEL:
            for at in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
                slot = patterns.boarding_slot[at]
                pattern = patterns.slot_pattern[slot]
                plans.first_waiting[pattern] = min(plans.first_waiting[pattern], slot)


@inline
def _scan(
    sample: SampledService, start: SampledQuery, plans: PlanLabels, quantile: int, pattern: int
) -> None:
    """Offer each gate the first run that can be caught, from where there is most time to spare."""
    patterns, delays = sample.network.transit.patterns, sample.network.delays
    stride, top = slot_count(patterns, pattern), patterns.first_event[pattern]
    event, boarded, source, slack = widen(NO_EVENT), 0, np.uint32(0), 0
    for slot in range(plans.first_waiting[pattern], patterns.first_slot[pattern + 1]):
        gate, flags = np.uint32(patterns.slot_gate[slot]), patterns.slot_flags[slot]
        if event != NO_EVENT:
            event += 1
            time, offer = patterns.arrival[event] - start.time, plans.offer[gate]
            may_improve = flags & ALIGHT and time < plans.arrived[quantile, gate]
            if may_improve and (time, -slack) < (widen(offer[_TIME]), -widen(offer[_SLACK])):
                offer[_TIME], offer[_SLACK], offer[_SLOT] = time, slack, slot
                offer[_BOARDED], offer[_ALIGHTED] = boarded, event
                offer[_PARENT] = plans.rider[quantile, source, _PARENT]
                offer[_SECONDS] = plans.rider[quantile, source, _SECONDS]
        if plans.rider[quantile, gate, _PARENT] == NO_LABEL or not flags & BOARD:
            continue
        ready, caught = start.time + plans.ready[quantile, gate], event
        if caught == NO_EVENT:
            rows = run_count(patterns, pattern)
            caught = event_at(patterns, slot, next_row(patterns, slot, ready, rows - 1))
        if patterns.departure[caught] < ready:
            continue
        ready += plans.early[quantile, delays.row[caught]]
        while (
            event == NO_EVENT
            and patterns.departure[caught] < ready
            and caught + stride < patterns.first_event[pattern + 1]
        ):
            caught += stride
        while caught - stride >= top and patterns.departure[caught - stride] >= ready:
            caught -= stride
        if caught != event or patterns.departure[caught] - ready > slack:
            event, boarded, source, slack = caught, caught, gate, patterns.departure[caught] - ready


@inline
def _try_offers(
    sample: SampledService, start: SampledQuery, plans: PlanLabels, quantile: int, pattern: int
) -> None:
    patterns, rows = sample.network.transit.patterns, sample.network.delays.row
    for slot in range(plans.first_waiting[pattern], patterns.first_slot[pattern + 1]):
        gate = widen(patterns.slot_gate[slot])
        offer = plans.offer[gate]
        if offer[_TIME] == NEVER or offer[_SLOT] != slot:
            continue
        at_best = offer[_TIME] + plans.late[quantile, rows[offer[_ALIGHTED]]]
        if at_best < plans.arrived[quantile, gate] and _is_new(sample, plans, gate):
            label = plans.last_tried[gate] = _add(plans, offer)
            plans.store[label, _RIDES] = plans.store[offer[_PARENT], _RIDES] + 1
            _hold_if_timed(sample, plans, label)
            _replay(sample, start, plans, label)
            _rate(start, plans, label, gate)
        offer[_TIME] = NEVER


@inline
def _is_new(sample: SampledService, plans: PlanLabels, gate: int) -> bool:
    """Whether the offer at a gate differs from the plan that was last tried there."""
    if plans.last_tried[gate] == NO_LABEL:
        return True
    offer, tried = plans.offer[gate], plans.store[plans.last_tried[gate]]
    if tried[_PARENT] != offer[_PARENT] or tried[_TIME] > offer[_TIME]:
        return True
    boarded_at = gate_of(sample.network, widen(tried[_BOARDED]))
    return boarded_at != gate_of(sample.network, widen(offer[_BOARDED]))


@inline
def _add(plans: PlanLabels, columns: Int32s) -> int:
    label = widen(plans.size[0])
    plans.size[0] += 1
    for column in range(_HELD):
        plans.store[label, column] = columns[column]
    plans.store[label, _HELD] = False
    return label


@inline
def _hold_if_timed(sample: SampledService, plans: PlanLabels, label: int) -> None:
    """At a timed transfer the later vehicle waits. Backward, that is the ride found before."""
    network, parent = sample.network, plans.store[label, _PARENT]
    gate = gate_of(network, widen(plans.store[label, _BOARDED]))
    source = _gate_after(sample, plans, widen(parent))
    if rules.is_timed(network, source, gate):
        held = label
        if not sample.is_forward:
            held = plans.store[label, _PARENT] = _add(plans, plans.store[parent])
        plans.store[held, _HELD] = True


@inline
def _gate_after(sample: SampledService, plans: PlanLabels, label: int) -> int:
    if plans.store[label, _RIDES] == 0:
        return NO_GATE
    return gate_of(sample.network, widen(plans.store[label, _ALIGHTED]))


@inline
def _replay(sample: SampledService, start: SampledQuery, plans: PlanLabels, label: int) -> None:
    """Fill the days of a label. Those of its earlier rides are made again if no longer at hand."""
    store = plans.store
    while True:
        step, rides = label, widen(store[label, _RIDES])
        parent = widen(store[step, _PARENT])
        while rides > 0 and plans.days_label[rides - 1, parent % _CACHED] != parent:
            step, rides, parent = parent, rides - 1, widen(store[parent, _PARENT])
        days, own = plans.days[rides, step % _CACHED], store[step]
        plans.days_label[rides, step % _CACHED] = step
        if rides == 0:
            _reach_first_stop(sample, start, step, days)
            continue
        seconds = widen(own[_SECONDS])
        ride = PlannedRide(
            start.time,
            start.horizon,
            _gate_after(sample, plans, parent),
            seconds,
            store[parent, _TIME] + seconds,
            widen(own[_BOARDED]),
            widen(own[_ALIGHTED]),
            own[_HELD] != 0,
        )
        before = plans.days[rides - 1, parent % _CACHED]
        own[_TIME] = replay_ride(sample, ride, plans.scratch, before, days)
        if step == label:
            return


@inline
def _reach_first_stop(sample: SampledService, start: SampledQuery, label: int, days: Array) -> None:
    seconds, driven = start.seconds[label], start.driven[label]
    for day in range(DAYS):
        days[day] = seconds
    # The days are in no order for any run, so the drive may meet its quantiles in turn.
    for day in range(DAYS if driven else 0):
        days[day] = min(seconds + math.ceil(driven * start.excess[day]), sample.largest)


@inline
def _rate(start: SampledQuery, plans: PlanLabels, label: int, gate: int) -> None:
    """Let a label stand at its gate in each respect in which it is the best so far."""
    timetabled = widen(plans.store[label, _TIME])
    days = plans.days[plans.store[label, _RIDES], label % _CACHED]
    plans.reliable[gate] = time_met(
        plans.scratch.promised,
        start.days_on_time,
        timetabled,
        widen(plans.reliable[gate]),
        widen(1),
    )
    for quantile in range(len(plans.ready)):
        best = widen(plans.arrived[quantile, gate])
        time = time_met(
            days, plans.quantile_days[quantile], timetabled, best, widen(_COARSE_SECONDS)
        )
        if time < best:
            plans.arrived[quantile, gate], plans.arrived_label[quantile, gate] = time, label
