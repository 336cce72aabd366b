"""Stratified sampling of a service's delays and cancellations, in either direction."""

import zlib

import numpy as np

from planner.arrays import Array, group_by
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.service import Service
from planner.queries.reliable.random_service import random_transit, weekend_key
from planner.solvers.monte_carlo.sampled_rides import DAYS, SampledService, StopSlots
from planner.solvers.rider.random_transit import RandomTransit
from planner.solvers.rider.rules import EARLIEST_SECONDS, cancelled_days
from planner.uncertainty.transit.event_delays import TIMETABLED, EventDelays
from planner.uncertainty.transit.ranks import RANK_EDGE

DAY_SHARE = (np.arange(DAYS) + 0.5) / DAYS
_LANES = 32  # Loops over days are quickest in multiples of the widest vector.


def sampled_service(
    context: RoutingContext, service: Service, direction: int, horizon: int
) -> SampledService:
    """The sample for searches of up to `horizon` seconds, in the narrowest type that will do."""
    dtype = np.int16 if horizon + EARLIEST_SECONDS < _largest(np.int16) else np.int32

    def make() -> SampledService:
        network = forward = random_transit(context, service)
        if direction != FORWARD:
            network = _mirrored(forward, service)
        patterns = network.transit.patterns
        event = np.flatnonzero(patterns.slot_flags[network.event_slot] & BOARD).astype(np.int32)
        event = event[np.argsort(patterns.departure[event], kind="stable")]
        departures, order = _by_stop(network, network.event_slot[event])
        rows, largest = network.delays.rows, _largest(dtype)
        delays = np.stack([rows.departure, rows.arrival, forward.delays.rows.arrival])
        lockstep = _LANES * round(network.lockstep * DAYS / _LANES)
        return SampledService(
            network,
            direction == FORWARD,
            delays.clip(-largest, largest).astype(dtype),
            np.concatenate([_ranks_by_day(lockstep), _ranks_by_day(DAYS - lockstep)]),
            lockstep,
            cancelled_days(rows, DAYS),
            np.tile(_permutation(2, DAYS), 2).astype(np.int16),
            _run_offsets(context.indexes.timetable, service),
            _by_stop(network, np.flatnonzero(patterns.slot_flags & ALIGHT))[0],
            departures,
            event[order],
            patterns.departure[event[order]],
            largest,
        )

    key = "sampled service", service.graph_key, weekend_key(context, service), direction, dtype
    return context.derived.get(key, make)


def _by_stop(network: RandomTransit, slot: Array) -> tuple[StopSlots, Array]:
    """Some slots by stop, and their order."""
    patterns, stops = network.transit.patterns, len(network.transit.first_gate) - 1
    first, order = group_by(network.gate_stop[patterns.slot_gate[slot]], stops)
    columns = first, slot[order], patterns.slot_pattern[slot[order]]
    return StopSlots(*(each.astype(np.uint32) for each in columns)), order


def _largest(dtype: type[np.signedinteger]) -> int:
    return int(np.iinfo(dtype).max) // 2


def _ranks_by_day(days: int) -> Array:
    """One rank from each of so many equal bands of probability, in no order."""
    shares = (_permutation(1, days) + 0.5) / max(days, 1)
    return np.asarray(RANK_EDGE.searchsorted(shares) - 1, np.uint8)


def _permutation(seed: int, days: int) -> Array:
    """The legacy generator is the one whose stream never changes between NumPy's versions."""
    return np.random.RandomState(seed).permutation(days)


def _run_offsets(table: Timetable, service: Service) -> Array:
    """Hashed from its id and time, so that a run keeps its days whatever happens to the others.

    Otherwise the noise of sampling would pass for gains and losses between two scenarios.
    """
    runs = service.schedule.runs
    trips, position = np.unique(runs.trip, return_inverse=True)
    digests = [zlib.crc32(table.trip_id[trip].encode()) for trip in trips.tolist()]
    name = np.array(digests, np.int64) + table.route_feed[table.trip_route[trips]]
    mixed = (name[position] * 1_000_003 + runs.shift).astype(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed >> np.uint64(40)) % np.uint64(DAYS)).astype(np.int32)


def _mirrored(network: RandomTransit, service: Service) -> RandomTransit:
    """With time running backward, a vehicle that arrives late is one that leaves early."""
    transit, (rows, row, opens) = service.transit(BACKWARD), network.delays
    gap = (network.transit.patterns.departure - opens)[::-1]
    opens = np.where(opens[::-1] == TIMETABLED, TIMETABLED, transit.patterns.departure - gap)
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
        network.runs_alike[::-1].copy(),
        network.forward_transfers,
        network.has_timed,
        is_mirrored=True,
        lockstep=network.lockstep,
    )
