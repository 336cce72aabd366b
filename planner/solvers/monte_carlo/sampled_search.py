"""One-to-all reliable times: find good plans, replay each on the sampled days, keep the best.

A label is a plan, which is the same on every day. Plans are proposed in rounds, one for each ride,
by two *outlooks*: searches that take the rider to be as late as he is on some share of the days.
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
    Sample,
    Scratch,
    new_scratch,
    replay_ride,
    time_met,
)
from planner.solvers.rider.random_transit import NO_EVENT, NO_GATE, gate_of, is_timed
from planner.solvers.transit.transit_dijkstra import NEVER, NO_LABEL
from planner.uncertainty.transit.ranks import RANK_EDGE

OUTLOOKS = np.array([0.0, 0.85])  # The first is the timetable's own.
_CACHED = 256  # rows of days for each number of rides
_COARSE_SECONDS = 16

# The columns of a label. An offer is a label yet to be replayed, and a rider one yet to board.
_COLUMNS = 9
_PARENT, _SECONDS, _TIME, _BOARDED, _ALIGHTED, _RIDES, _HELD, _SLACK, _SLOT = range(_COLUMNS)


class Start(NamedTuple):
    """One search. Of the `seconds` to a stop, `driven` take longer by the share `excess[day]`."""

    time: int  # the schedule's label that counts as 0
    horizon: int
    max_rides: int
    days_on_time: int
    stop: Int32s
    seconds: Int32s
    driven: Int32s
    excess: Float64s


class Plans(NamedTuple):
    """The state of a search. `reliable` is its result: by gate, the best time to get off."""

    reliable: Int32s
    outlook_days: Int64s
    early: Int32s  # [outlook, row]: the seconds by which it allows for a vehicle to leave early
    late: Int32s  # and to arrive late
    store: Int32s  # [label, column]
    size: Int64s
    arrived: Int32s  # [outlook, gate]
    arrived_label: Int32s  # of this round, or NO_LABEL
    ready: Int32s
    rider: Int32s  # [outlook, gate, column]: _PARENT and _SECONDS, of this round
    offer: Int32s  # [gate, column]
    last_tried: Int32s
    first_waiting: Int32s  # by pattern
    days: Array  # [rides, label % _CACHED, day]
    days_label: Int32s
    scratch: Scratch


def new_plans(sample: Sample, max_rides: int) -> Plans:
    """State for searches with up to `max_rides` rides."""
    gates, outlooks = len(sample.network.gate_stop), len(OUTLOOKS)
    patterns = len(sample.network.transit.patterns.first_slot) - 1
    rows, nodes = sample.network.delays.rows, len(sample.network.transit.transfers.first) - 1
    return Plans(
        np.empty(gates, np.int32),
        np.ceil(OUTLOOKS * DAYS).astype(np.int64),
        _allowances(-rows.departure),
        _allowances(rows.arrival),
        np.empty((gates * (1 + 2 * outlooks * max_rides), _COLUMNS), np.int32),
        np.zeros(1, np.int64),
        np.empty((outlooks, gates), np.int32),
        np.empty((outlooks, gates), np.int32),
        np.empty((outlooks, nodes), np.int32),
        np.empty((outlooks, nodes, 2), np.int32),
        np.full((gates, _COLUMNS), NEVER, np.int32),
        np.empty(gates, np.int32),
        np.full(patterns, NEVER, np.int32),
        np.empty((max_rides + 1, _CACHED, DAYS), sample.delays.dtype),
        np.empty((max_rides + 1, _CACHED), np.int32),
        new_scratch(sample),
    )


def _allowances(seconds: Int32s) -> Int32s:
    """By outlook and row, a quantile of seconds [row, rank] that may rise or fall with the rank."""
    ranks = RANK_EDGE[1:].searchsorted([OUTLOOKS, 1 - OUTLOOKS])
    allowed = seconds.T[ranks].max(axis=0).clip(min=0) * (OUTLOOKS > 0)[:, np.newaxis]
    return np.ascontiguousarray(allowed, np.int32)


@kernel
def search(sample: Sample, start: Start, plans: Plans) -> None:
    """Fill `plans.reliable`. Times beyond the horizon mean that a gate is out of reach."""
    _set_out(sample, start, plans)
    for rides in range(1, start.max_rides + 1):
        known = plans.size[0]
        for outlook in range(len(plans.ready)):
            _mark_patterns(sample, plans, outlook)
            for pattern in range(len(plans.first_waiting)):
                if plans.first_waiting[pattern] != NEVER:
                    _scan(sample, start, plans, outlook, pattern)
            # Line by line, since neighbouring stops share the delays that a replay deals out.
            for pattern in range(len(plans.first_waiting)):
                if plans.first_waiting[pattern] != NEVER:
                    _try_offers(sample, start, plans, outlook, pattern)
                    plans.first_waiting[pattern] = NEVER
        if plans.size[0] == known or rides == start.max_rides:
            break
        for outlook in range(len(plans.ready)):
            _transfer(sample, plans, outlook)


@inline
def _set_out(sample: Sample, start: Start, plans: Plans) -> None:
    """The labels without a ride are numbered as the stops of `start` are."""
    first_gate, beyond = sample.network.transit.first_gate, start.horizon + 1
    for gate in range(len(plans.reliable)):
        plans.reliable[gate], plans.last_tried[gate] = beyond, NO_LABEL
        for outlook in range(len(plans.ready)):
            plans.arrived[outlook, gate] = plans.ready[outlook, gate] = beyond
            plans.arrived_label[outlook, gate] = plans.rider[outlook, gate, _PARENT] = NO_LABEL
    for hub in range(len(plans.reliable), plans.ready.shape[1]):
        for outlook in range(len(plans.ready)):
            plans.ready[outlook, hub] = beyond
    for rides in range(len(plans.days_label)):
        for row in range(_CACHED):
            plans.days_label[rides, row] = NO_LABEL
    plans.size[0] = len(start.stop)
    for label in range(len(start.stop)):
        stop, seconds = start.stop[label], start.seconds[label]
        plans.store[label, _TIME], plans.store[label, _RIDES] = seconds, 0
        for outlook in range(len(plans.ready)):
            excess = start.excess[plans.outlook_days[outlook]]
            time = seconds + max(math.ceil(start.driven[label] * excess), 0)
            for gate in range(first_gate[stop], first_gate[stop + 1] if time < beyond else 0):
                plans.ready[outlook, gate] = time
                plans.rider[outlook, gate, _PARENT], plans.rider[outlook, gate, _SECONDS] = label, 0


@inline
def _transfer(sample: Sample, plans: Plans, outlook: int) -> None:
    transfers, ready, rider = (
        sample.network.transit.transfers,
        plans.ready[outlook],
        plans.rider[outlook],
    )
    for gate in range(len(ready)):
        rider[gate, _PARENT] = NO_LABEL
    for gate in range(len(plans.reliable)):
        label, time = plans.arrived_label[outlook, gate], plans.arrived[outlook, gate]
        if label == NO_LABEL:
            continue
        plans.arrived_label[outlook, gate] = NO_LABEL
        _go_out(transfers, ready, rider, gate, (widen(label), widen(time), widen(0)))
    for at in range(len(transfers.hubs)):
        hub = widen(transfers.hubs[at, HUB_NODE])
        if rider[hub, _PARENT] != NO_LABEL:
            way = widen(rider[hub, _PARENT]), widen(ready[hub]), widen(rider[hub, _SECONDS])
            _go_out(transfers, ready, rider, hub, way)


@inline
def _go_out(
    transfers: Transfers, ready: Int32s, rider: Int32s, node: int, way: tuple[int, int, int]
) -> None:
    """Take the changes from a gate or hub. `way` is a label, its time and its seconds so far."""
    label, time, before = way
    for transfer in range(np.uint32(transfers.first[node]), np.uint32(transfers.first[node + 1])):
        other, seconds = np.uint32(transfers.gate[transfer]), transfers.seconds[transfer]
        if time + seconds < ready[other]:
            ready[other] = time + seconds
            rider[other, _PARENT], rider[other, _SECONDS] = label, before + seconds


@inline
def _mark_patterns(sample: Sample, plans: Plans, outlook: int) -> None:
    patterns = sample.network.transit.patterns
    for gate in range(len(plans.reliable)):
        if plans.rider[outlook, gate, _PARENT] != NO_LABEL:
            for at in range(patterns.first_boarding[gate], patterns.first_boarding[gate + 1]):
                slot = patterns.boarding_slot[at]
                pattern = patterns.slot_pattern[slot]
                plans.first_waiting[pattern] = min(plans.first_waiting[pattern], slot)


@inline
def _scan(sample: Sample, start: Start, plans: Plans, outlook: int, pattern: int) -> None:
    """Offer each gate the first run that can be caught, from where there is most time to spare."""
    patterns, delays = sample.network.transit.patterns, sample.network.delays
    stride, top = slot_count(patterns, pattern), patterns.first_event[pattern]
    event, boarded, source, slack = widen(NO_EVENT), 0, np.uint32(0), 0
    for slot in range(plans.first_waiting[pattern], patterns.first_slot[pattern + 1]):
        gate, flags = np.uint32(patterns.slot_gate[slot]), patterns.slot_flags[slot]
        if event != NO_EVENT:
            event += 1
            time, offer = patterns.arrival[event] - start.time, plans.offer[gate]
            is_hopeful = flags & ALIGHT and time < plans.arrived[outlook, gate]
            if is_hopeful and (time, -slack) < (widen(offer[_TIME]), -widen(offer[_SLACK])):
                offer[_TIME], offer[_SLACK], offer[_SLOT] = time, slack, slot
                offer[_BOARDED], offer[_ALIGHTED] = boarded, event
                offer[_PARENT] = plans.rider[outlook, source, _PARENT]
                offer[_SECONDS] = plans.rider[outlook, source, _SECONDS]
        if plans.rider[outlook, gate, _PARENT] == NO_LABEL or not flags & BOARD:
            continue
        ready, caught = start.time + plans.ready[outlook, gate], event
        if caught == NO_EVENT:
            rows = run_count(patterns, pattern)
            caught = event_at(patterns, slot, next_row(patterns, slot, ready, rows - 1))
        if patterns.departure[caught] < ready:
            continue
        ready += plans.early[outlook, delays.row[caught]]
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
def _try_offers(sample: Sample, start: Start, plans: Plans, outlook: int, pattern: int) -> None:
    patterns, rows = sample.network.transit.patterns, sample.network.delays.row
    for slot in range(plans.first_waiting[pattern], patterns.first_slot[pattern + 1]):
        gate = widen(patterns.slot_gate[slot])
        offer = plans.offer[gate]
        if offer[_TIME] == NEVER or offer[_SLOT] != slot:
            continue
        at_best = offer[_TIME] + plans.late[outlook, rows[offer[_ALIGHTED]]]
        if at_best < plans.arrived[outlook, gate] and _is_new(sample, plans, gate):
            label = plans.last_tried[gate] = _add(plans, offer)
            plans.store[label, _RIDES] = plans.store[offer[_PARENT], _RIDES] + 1
            _hold_if_timed(sample, plans, label)
            _replay(sample, start, plans, label)
            _rate(start, plans, label, gate)
        offer[_TIME] = NEVER


@inline
def _is_new(sample: Sample, plans: Plans, gate: int) -> bool:
    """Whether the offer at a gate differs from the plan that was last tried there."""
    if plans.last_tried[gate] == NO_LABEL:
        return True
    offer, tried = plans.offer[gate], plans.store[plans.last_tried[gate]]
    if tried[_PARENT] != offer[_PARENT] or tried[_TIME] > offer[_TIME]:
        return True
    boarded_at = gate_of(sample.network, widen(tried[_BOARDED]))
    return boarded_at != gate_of(sample.network, widen(offer[_BOARDED]))


@inline
def _add(plans: Plans, columns: Int32s) -> int:
    label = widen(plans.size[0])
    plans.size[0] += 1
    for column in range(_HELD):
        plans.store[label, column] = columns[column]
    plans.store[label, _HELD] = False
    return label


@inline
def _hold_if_timed(sample: Sample, plans: Plans, label: int) -> None:
    """At a timed transfer the later vehicle waits. Backward, that is the ride found before."""
    network, parent = sample.network, plans.store[label, _PARENT]
    gate = gate_of(network, widen(plans.store[label, _BOARDED]))
    source = _gate_after(sample, plans, widen(parent))
    if source != NO_GATE and is_timed(network, source, gate):
        held = label
        if not sample.is_forward:
            held = plans.store[label, _PARENT] = _add(plans, plans.store[parent])
        plans.store[held, _HELD] = True


@inline
def _gate_after(sample: Sample, plans: Plans, label: int) -> int:
    if plans.store[label, _RIDES] == 0:
        return NO_GATE
    return gate_of(sample.network, widen(plans.store[label, _ALIGHTED]))


@inline
def _replay(sample: Sample, start: Start, plans: Plans, label: int) -> None:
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
def _reach_first_stop(sample: Sample, start: Start, label: int, days: Array) -> None:
    seconds, driven = start.seconds[label], start.driven[label]
    for day in range(DAYS):
        days[day] = seconds
    # The days are in no order for any run, so the drive may meet its quantiles in turn.
    for day in range(DAYS if driven else 0):
        days[day] = min(seconds + math.ceil(driven * start.excess[day]), sample.largest)


@inline
def _rate(start: Start, plans: Plans, label: int, gate: int) -> None:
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
    for outlook in range(len(plans.ready)):
        best = widen(plans.arrived[outlook, gate])
        time = time_met(days, plans.outlook_days[outlook], timetabled, best, widen(_COARSE_SECONDS))
        if time < best:
            plans.arrived[outlook, gate], plans.arrived_label[outlook, gate] = time, label
