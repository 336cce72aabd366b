"""A router's service on the sampled days, in either direction."""

import numpy as np

from planner.arrays import Array, group_by
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.timetable import ALIGHT, BOARD
from planner.queries.random_service import random_transit
from planner.queries.router import Router, Service
from planner.solvers.random_transit import RandomTransit
from planner.solvers.sampled_rides import DAYS, EARLIEST_SECONDS, Sample
from planner.uncertainty.event_delays import TIMETABLED, DelayRows, EventDelays
from planner.uncertainty.ranks import RANK_EDGE

DAY_SHARE = (np.arange(DAYS) + 0.5) / DAYS


def sampled_service(router: Router, service: Service, direction: int, horizon: int) -> Sample:
    """The sample for searches up to `horizon` seconds long, in the narrowest type that holds them."""
    dtype = np.int16 if horizon + EARLIEST_SECONDS < _largest(np.int16) else np.int32

    def make() -> Sample:
        network = forward = random_transit(router, service)
        if direction != FORWARD:
            network = _mirrored(forward, service)
        patterns, stops = network.transit.patterns, len(network.transit.first_gate) - 1
        slot_stop = network.gate_stop[patterns.slot_gate]
        event = np.flatnonzero(patterns.slot_flags[network.event_slot] & BOARD)
        event = event[np.argsort(patterns.departure[event], kind="stable")]
        first_departure, order = group_by(slot_stop[network.event_slot[event]], stops)
        event = event[order]
        slot, exits = network.event_slot[event], np.flatnonzero(patterns.slot_flags & ALIGHT)
        first_exit, order = group_by(slot_stop[exits], stops)
        return Sample(
            network,
            direction == FORWARD,
            _delays_by_day(network.delays.rows, forward.delays.rows, dtype),
            _run_offsets(service),
            first_departure,
            patterns.departure[event],
            np.stack([event, slot, patterns.slot_pattern[slot]], axis=1).astype(np.int32),
            first_exit,
            exits[order].astype(np.int32),
            _largest(dtype),
        )

    sample: Sample = router.derived.get(("sampled service", service, direction, dtype), make)
    return sample


def _largest(dtype: type[np.signedinteger]) -> int:
    return int(np.iinfo(dtype).max) // 2


def _shuffled(count: int, seed: int) -> Array:
    """The legacy generator is the one whose stream never changes between NumPy's versions."""
    return np.random.RandomState(seed).permutation(count)


def _run_offsets(service: Service) -> Array:
    """A run keeps its days when others are added, cancelled or filtered out."""
    runs = service.schedule.runs
    mixed = (runs.trip.astype(np.int64) * 1_000_003 + runs.shift).astype(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed >> np.uint64(40)) % np.uint64(DAYS)).astype(np.int32)


def _delays_by_day(rows: DelayRows, forward: DelayRows, dtype: type[np.signedinteger]) -> Array:
    """The table `Sample.delays`. `rows` may be the mirror of `forward`."""
    rank = RANK_EDGE.searchsorted(np.tile(DAY_SHARE[_shuffled(DAYS, 1)], 2)) - 1
    is_cancelled = np.tile(DAY_SHARE[_shuffled(DAYS, 2)], 2) < rows.cancelled[:, np.newaxis]
    largest = _largest(dtype)
    leaves, arrives, waits = (
        each.clip(-largest, largest).astype(dtype)
        for each in (rows.departure, rows.arrival, forward.arrival)
    )
    kinds = leaves[:, rank], arrives[:, rank], waits[:, rank], (~is_cancelled).astype(dtype)
    return np.ascontiguousarray(kinds)


def _mirrored(network: RandomTransit, service: Service) -> RandomTransit:
    """With time running backward, a vehicle that arrives late is one that leaves early."""
    transit, (rows, row, opens) = service.transit(BACKWARD), network.delays
    gap = (network.transit.patterns.departure - opens)[::-1]
    opens = np.where(opens[::-1] == TIMETABLED, TIMETABLED, transit.patterns.departure - gap)
    pairs = network.timed_pairs
    return RandomTransit(
        transit,
        EventDelays(
            rows._replace(arrival=-rows.departure, departure=-rows.arrival),
            row[::-1].copy(),
            opens.astype(np.int32),
        ),
        network.gate_stop,
        len(transit.patterns.slot_gate) - 1 - network.event_slot[::-1],
        network.event_run[::-1].copy(),
        np.sort((pairs & 0xFFFFFFFF) << 32 | pairs >> 32),
        network.runs_alike[::-1].copy(),
    )
