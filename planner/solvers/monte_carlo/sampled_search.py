"""RAPTOR with Monte Carlo evaluation: reliable times from one place to all stops.

A label is a plan, which is the same on every sampled day. In each round, one scan for each of
`QUANTILES` proposes plans, taking the rider to be as late as at that quantile. Each is replayed.
None of this depends on the reliability asked for, so a higher one is never quicker.
"""

import math

import numpy as np

from planner.arrays import Array, Int64s
from planner.graph.transit.patterns import event_at, next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.graph.transit.transfers import HUB_NODE, Transfers
from planner.jit import inline, kernel, widen
from planner.jit.prefetching import prefetch
from planner.solvers.monte_carlo.sampled_plans import (
    ALIGHTED,
    ARRIVED,
    BOARDED,
    DAYS_ROW,
    GATE,
    PARENT,
    RIDES,
    SECONDS,
    SLACK,
    SLOT,
    TIME,
    PlanLabels,
    SampledQuery,
    try_offer,
)
from planner.solvers.monte_carlo.sampled_prefetching import prefetch_offers, prefetch_runs
from planner.solvers.monte_carlo.sampled_runs import SampledService
from planner.solvers.rider.random_transit import NO_EVENT, NO_GATE
from planner.solvers.transit.transit_dijkstra import NEVER, NO_LABEL

_GATES_AHEAD, _EVENTS_AHEAD, _ROWS_A_CACHE_LINE = 2, 8, 16  # for prefetching
# A rider is one number: when he is ready in its high half, and in the low half 1 more than his
# label, or 0 if he was there before this round. The least is the earliest, which needs no branch.
_HALF, _LOW_HALF = 32, 2**32 - 1


@kernel
def search(sample: SampledService, start: SampledQuery, plans: PlanLabels) -> None:
    """Fill `plans.reliable`. Times beyond the horizon mean that a gate is out of reach."""
    _seed(sample, start, plans)
    for rides in range(1, start.max_rides + 1):
        known = plans.size[0]
        for quantile in range(len(plans.rider)):
            _mark_patterns(sample, plans, quantile)
            offers = widen(0)
            for pattern in range(len(plans.first_waiting)):
                prefetch_runs(sample, plans, pattern + 1)
                if plans.first_waiting[pattern] != NEVER:
                    offers = _scan(sample, start, plans, quantile, pattern, offers)
                    plans.first_waiting[pattern] = NEVER
            # Line by line, since neighbouring stops share the delays that a replay expands.
            for at in range(offers):
                prefetch_offers(sample, plans, at, offers - 1)
                try_offer(sample, start, plans, quantile, widen(plans.offered[at]))
        if plans.size[0] == known or rides == start.max_rides:
            break
        _transfer(sample.network.transit.transfers, sample.served, plans, known)


@inline
def _seed(sample: SampledService, start: SampledQuery, plans: PlanLabels) -> None:
    """The labels without a ride are numbered as the stops of `start` are."""
    first_gate, beyond = sample.network.transit.first_gate, start.horizon + 1
    for gate in range(len(plans.reliable)):
        plans.reliable[gate], plans.last_tried[gate] = beyond, NO_LABEL
    for quantile in range(len(plans.rider)):
        for gate in range(len(plans.reliable)):
            plans.arrived[quantile, gate], plans.arrived_label[quantile, gate] = beyond, NO_LABEL
        for node in range(plans.rider.shape[1]):
            plans.rider[quantile, node] = beyond << _HALF
    plans.size[0], plans.size[1] = len(start.stop), 0
    for label in range(len(start.stop)):
        stop, seconds, own = start.stop[label], start.seconds[label], plans.store[label]
        own[TIME], own[RIDES], own[GATE], own[DAYS_ROW] = seconds, 0, NO_GATE, NO_LABEL
        for quantile in range(len(plans.rider)):
            excess = start.excess[plans.quantile_days[quantile]]
            time = seconds + max(math.ceil(start.driven[label] * excess), 0)
            own[ARRIVED + quantile] = time
            for gate in range(first_gate[stop], first_gate[stop + 1] if time < beyond else 0):
                plans.rider[quantile, gate] = time << _HALF | label + 1


@inline
def _transfer(transfers: Transfers, served: Array, plans: PlanLabels, first_label: int) -> None:
    """Go on from those labels of this round that are the best at their gates."""
    for quantile in range(len(plans.rider)):
        rider = plans.rider[quantile]
        for node in range(len(rider)):
            rider[node] &= -1 << _HALF
    for at in range(len(served)):
        gate, ahead = served[at], served[min(at + _GATES_AHEAD, len(served) - 1)]
        if plans.last_tried[ahead] >= first_label:
            for row in range(
                transfers.first[ahead], transfers.first[ahead + 1], _ROWS_A_CACHE_LINE
            ):
                prefetch(transfers.gate, row)
                prefetch(transfers.seconds, row)
        for quantile in range(len(plans.rider) if plans.last_tried[gate] >= first_label else 0):
            label = widen(plans.arrived_label[quantile, gate])
            if label >= first_label:
                own = widen(plans.arrived[quantile, gate]) << _HALF | label + 1
                _relax_transfers(transfers, plans.rider[quantile], widen(gate), own)
    for quantile in range(len(plans.rider)):
        rider = plans.rider[quantile]
        for at in range(len(transfers.hubs)):
            hub = widen(transfers.hubs[at, HUB_NODE])
            if rider[hub] & _LOW_HALF:
                _relax_transfers(transfers, rider, hub, rider[hub])


@inline
def _relax_transfers(transfers: Transfers, rider: Int64s, node: int, own: int) -> None:
    for transfer in range(np.uint32(transfers.first[node]), np.uint32(transfers.first[node + 1])):
        other = np.uint32(transfers.gate[transfer])
        rider[other] = min(rider[other], own + (widen(transfers.seconds[transfer]) << _HALF))


@inline
def _mark_patterns(sample: SampledService, plans: PlanLabels, quantile: int) -> None:
    patterns, rider = sample.network.transit.patterns, plans.rider[quantile]
    for pattern in range(len(plans.first_waiting)):
        for slot in range(
            np.uint32(patterns.first_slot[pattern]), np.uint32(patterns.first_slot[pattern + 1])
        ):
            if rider[np.uint32(patterns.slot_gate[slot])] & _LOW_HALF:
                plans.first_waiting[pattern] = slot
                break


@inline
def _scan(
    sample: SampledService,
    start: SampledQuery,
    plans: PlanLabels,
    quantile: int,
    pattern: int,
    offers: int,
) -> int:
    """Offer each gate the first run that can be caught, from where there is most time to spare.

    Return the new number of `offers`.
    """
    patterns, delays = sample.network.transit.patterns, sample.network.delays
    stride, top = slot_count(patterns, pattern), patterns.first_event[pattern]
    bottom, limit = patterns.first_event[pattern + 1], start.time + start.horizon
    riders, arrived = plans.rider[quantile], plans.arrived[quantile]
    event, boarded, aboard, slack = widen(NO_EVENT), 0, 0, 0
    for slot in range(
        np.uint32(plans.first_waiting[pattern]), np.uint32(patterns.first_slot[pattern + 1])
    ):
        gate, flags = np.uint32(patterns.slot_gate[slot]), patterns.slot_flags[slot]
        if event != NO_EVENT:
            event += 1
            prefetch(patterns.arrival, event + _EVENTS_AHEAD)
            prefetch(patterns.arrival, event + _EVENTS_AHEAD - stride)
            time = patterns.arrival[np.uint32(event)] - start.time
            if time < arrived[gate] and flags & ALIGHT:
                offer, parent = plans.offer[gate], (aboard & _LOW_HALF) - 1
                if (time, -slack) < (widen(offer[TIME]), -widen(offer[SLACK])):
                    offer[TIME], offer[SLACK], offer[SLOT] = time, slack, slot
                    offer[BOARDED], offer[ALIGHTED], offer[PARENT] = boarded, event, parent
                    offer[SECONDS] = (aboard >> _HALF) - plans.store[parent, ARRIVED + quantile]
                    plans.offered[offers], offers = slot, offers + 1
        rider = riders[gate]
        if not rider & _LOW_HALF or not flags & BOARD:
            continue
        ready, caught = start.time + (rider >> _HALF), event
        if caught == NO_EVENT:
            row = next_row(patterns, widen(slot), ready, run_count(patterns, pattern) - 1)
            caught = event_at(patterns, widen(slot), row)
        if patterns.departure[np.uint32(caught)] < ready:
            continue
        ready += plans.early[quantile, np.uint32(delays.row[np.uint32(caught)])]
        if event == NO_EVENT:
            while caught < bottom and patterns.departure[caught] < ready:
                caught += stride
            # A run beyond the horizon counts as none, since the sample may or may not hold it.
            if caught >= bottom or patterns.departure[caught] > limit:
                continue
        while caught - stride >= top and patterns.departure[np.uint32(caught - stride)] >= ready:
            caught -= stride
        spare = patterns.departure[np.uint32(caught)] - ready
        if caught != event or spare > slack:
            event, boarded, aboard, slack = caught, caught, rider, spare
    return offers
