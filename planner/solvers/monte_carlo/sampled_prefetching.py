"""Prefetching for the sampled search, whose tables are far larger than the cache."""

import numpy as np

from planner.graph.transit.patterns import event_at, slot_count
from planner.jit import inline, widen
from planner.jit.prefetching import prefetch
from planner.solvers.monte_carlo.sampled_plans import (
    ALIGHTED,
    BOARDED,
    GATE,
    PARENT,
    SLOT,
    PlanLabels,
)
from planner.solvers.monte_carlo.sampled_runs import SampledService
from planner.solvers.transit.transit_dijkstra import NEVER

_AHEAD = 2  # offers between two steps
_LIKELY_BACKUPS = 5


@inline
def prefetch_runs(sample: SampledService, plans: PlanLabels, pattern: int) -> None:
    """Ask for the departures among which a pattern's first rider will look for his run."""
    if pattern < len(plans.first_waiting) and plans.first_waiting[pattern] != NEVER:
        patterns = sample.network.transit.patterns
        event = event_at(patterns, widen(plans.first_waiting[pattern]), widen(0))
        while event < patterns.first_event[pattern + 1]:
            prefetch(patterns.departure, event)
            event += slot_count(patterns, pattern)


@inline
def prefetch_offers(sample: SampledService, plans: PlanLabels, at: int, last: int) -> None:
    """Prefetch for the offers to come, in four steps of which each needs the one before."""
    patterns, transfers = sample.network.transit.patterns, sample.network.forward_transfers
    gate = patterns.slot_gate[np.uint32(plans.offered[min(at + 4 * _AHEAD, last)])]
    prefetch(plans.offer, gate)
    prefetch(plans.last_tried, gate)
    prefetch(plans.reliable, gate)
    prefetch(sample.network.gate_stop, gate)
    for quantile in range(len(plans.rider)):
        prefetch(plans.arrived[quantile], gate)
    for step in range(3):
        slot = np.uint32(plans.offered[min(at + (3 - step) * _AHEAD, last)])
        gate = np.uint32(patterns.slot_gate[slot])
        offer, stop = plans.offer[gate], widen(sample.network.gate_stop[gate])
        if offer[SLOT] != slot:
            continue
        boarded, alighted = widen(offer[BOARDED]), widen(offer[ALIGHTED])
        if step == 0:
            prefetch(patterns.arrival, boarded)
            prefetch(patterns.arrival, alighted)
            prefetch(sample.event_departure, boarded)
            prefetch(sample.exits.first, stop)
            prefetch(plans.store, plans.last_tried[gate])
            prefetch(plans.store, offer[PARENT])
        elif step == 1:
            _prefetch_lines(sample, boarded, stop)
            prefetch(transfers.first, plans.store[offer[PARENT], GATE])
        else:
            _prefetch_backups(sample, boarded, alighted)
            prefetch(transfers.seconds, transfers.first[plans.store[offer[PARENT], GATE]])


@inline
def _prefetch_backups(sample: SampledService, boarded: int, alighted: int) -> None:
    """Ask for the next runs from a ride's first stop, as if they made as many stops on the way."""
    at = widen(sample.event_departure[boarded])
    for later in range(at + 1, min(at + 1 + _LIKELY_BACKUPS, len(sample.departure_event))):
        event = sample.departure_event[np.uint32(later)]
        prefetch(sample.network.transit.patterns.arrival, event)
        prefetch(sample.network.transit.patterns.arrival, event + alighted - boarded)


@inline
def _prefetch_lines(sample: SampledService, boarded: int, end: int) -> None:
    """Ask for the lists of a ride's two stops."""
    at, first = sample.event_departure[boarded], sample.exits.first[end]
    prefetch(sample.departure_time, at)
    prefetch(sample.departure_event, at)
    prefetch(sample.departures.slot, at)
    prefetch(sample.departures.pattern, at)
    prefetch(sample.exits.slot, first)
    prefetch(sample.exits.pattern, first)
