"""Stratified sampling of a service's delays and cancellations, in either direction."""

import zlib

import numpy as np

from planner.arrays import Array, group_by, items_of, offsets_from_counts, owners, ranges
from planner.graph.costs import FORWARD
from planner.graph.transit.patterns import Patterns
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.service import Service
from planner.queries.reliable.random_service import random_transit, weekend_key
from planner.solvers.monte_carlo.sampled_quantiles import DAYS
from planner.solvers.monte_carlo.sampled_runs import ARRIVING, SampledService, StopSlots
from planner.solvers.rider.random_transit import RandomTransit
from planner.solvers.rider.rules import EARLIEST_SECONDS, cancelled_days
from planner.uncertainty.transit.event_delays import TIMETABLED, EventDelays
from planner.uncertainty.transit.ranks import RANK_EDGE

DAY_SHARE = (np.arange(DAYS) + 0.5) / DAYS
_HOUR = 3600
_LANES = 32  # Loops over days are quickest in multiples of the widest vector.


def sampled_service(
    context: RoutingContext, service: Service, direction: int, starts: Array, horizon: int
) -> SampledService:
    """The sample for searches from some labels, in the narrowest type that holds the horizon."""
    dtype = np.int16 if horizon + EARLIEST_SECONDS < _largest(np.int16) else np.int32
    # Whole hours, so that questions about nearby times share it.
    first, last = starts[0] // _HOUR, (starts[-1] + horizon + EARLIEST_SECONDS) // _HOUR + 1
    start, end = sorted(int(direction * _HOUR * hour) for hour in (first, last))

    def make() -> SampledService:
        network = forward = _under_way(random_transit(context, service), start, end)
        if direction != FORWARD:
            network = _mirrored(forward)
        transit = network.transit._replace(transfers=service.pruned(direction).transfers)
        runs, event_run = np.unique(network.event_run, return_inverse=True)
        network = network._replace(transit=transit, event_run=event_run.astype(np.int32))
        patterns = network.transit.patterns
        event = np.flatnonzero(patterns.slot_flags[network.event_slot] & BOARD).astype(np.int32)
        event = event[np.argsort(patterns.departure[event], kind="stable")]
        departures, order = _by_stop(network, network.event_slot[event])
        position = np.empty(len(network.event_slot), np.int32)
        position[event[order]] = np.arange(len(order))
        rows, largest = network.delays.rows, _largest(dtype)
        delays = np.stack([rows.departure, rows.arrival, forward.delays.rows.arrival])
        delays = delays.clip(-largest, largest)
        lockstep = _LANES * round(network.lockstep * DAYS / _LANES)
        return SampledService(
            _interleaved(network),
            direction == FORWARD,
            delays.astype(dtype),
            delays[ARRIVING].min(axis=1),
            np.concatenate([_ranks_by_day(lockstep), _ranks_by_day(DAYS - lockstep)]),
            lockstep,
            cancelled_days(rows, DAYS),
            np.tile(_permutation(2, DAYS), 2).astype(np.int16),
            _run_offsets(context.indexes.timetable, service, runs),
            np.unique(patterns.slot_gate).astype(np.uint32),
            _by_stop(network, np.flatnonzero(patterns.slot_flags & ALIGHT))[0],
            departures,
            event[order],
            patterns.departure[event[order]],
            position,
            largest,
        )

    graph = service.graph_key, weekend_key(context, service), direction
    return context.derived.get(("sampled service", graph, dtype, start, end), make)


def _under_way(network: RandomTransit, start: int, end: int) -> RandomTransit:
    """Only the runs that are under way in a span of time, and the patterns that have some."""
    old = network.transit.patterns
    strides = np.diff(old.first_slot)
    pattern = owners(first_row := offsets_from_counts(np.diff(old.first_event) // strides))
    stride = strides[pattern]
    top = old.first_event[pattern] + (np.arange(len(pattern)) - first_row[pattern]) * stride
    rows = np.flatnonzero((old.arrival[top] <= end) & (old.departure[top + stride - 1] >= start))
    event, (kept, counts) = (
        ranges(top[rows], stride[rows]),
        np.unique(pattern[rows], return_counts=True),
    )
    slot = items_of(old.first_slot, kept)[0]
    patterns = Patterns.of(
        offsets_from_counts(strides[kept]),
        offsets_from_counts(strides[kept] * counts),
        (old.slot_gate[slot], old.slot_flags[slot]),
        (old.arrival[event], old.departure[event]),
        len(network.gate_stop),
    )
    new_slot = np.empty(len(old.slot_gate), np.int32)
    new_slot[slot] = np.arange(len(slot))
    return network._replace(
        transit=network.transit._replace(patterns=patterns),
        delays=EventDelays(
            network.delays.rows, network.delays.row[event], network.delays.wait_opens[event]
        ),
        event_slot=new_slot[network.event_slot[event]],
        event_run=network.event_run[event],
        runs_alike=network.runs_alike[kept],
    )


def _interleaved(network: RandomTransit) -> RandomTransit:
    """The same with the columns of an event side by side, so that it costs one cache miss."""
    patterns, (rows, *delays) = network.transit.patterns, network.delays
    columns = patterns.arrival, patterns.departure, *delays, network.event_slot, network.event_run
    # With under two rows, the columns would be of another type and need their own compiling.
    table = np.zeros((max(len(network.event_slot), 2), len(columns)), np.int32)
    np.stack(columns, axis=1, out=table[: len(network.event_slot)])
    arrival, departure, row, wait_opens, slot, run = table.T
    patterns = patterns._replace(arrival=arrival, departure=departure)
    return network._replace(
        transit=network.transit._replace(patterns=patterns),
        delays=EventDelays(rows, row, wait_opens),
        event_slot=slot,
        event_run=run,
    )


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


def _run_offsets(table: Timetable, service: Service, chosen: Array) -> Array:
    """Hashed from its id and time, so that a run keeps its days whatever happens to the others.

    Otherwise the noise of sampling would pass for gains and losses between two scenarios.
    """
    runs = service.schedule.runs
    trips, position = np.unique(runs.trip[chosen], return_inverse=True)
    digests = [zlib.crc32(table.trip_id[trip].encode()) for trip in trips.tolist()]
    name = np.array(digests, np.int64) + table.route_feed[table.trip_route[trips]]
    mixed = (name[position] * 1_000_003 + runs.shift[chosen]).astype(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed >> np.uint64(40)) % np.uint64(DAYS)).astype(np.int32)


def _mirrored(network: RandomTransit) -> RandomTransit:
    """With time running backward, a vehicle that arrives late is one that leaves early."""
    transit = network.transit._replace(patterns=network.transit.patterns.mirrored())
    rows, row, opens = network.delays
    gap = (network.transit.patterns.departure - opens)[::-1]
    opens = np.where(opens[::-1] == TIMETABLED, TIMETABLED, transit.patterns.departure - gap)
    return RandomTransit(
        transit,
        EventDelays(
            rows._replace(arrival=-rows.departure, departure=-rows.arrival),
            row[::-1],
            opens,
        ),
        network.gate_stop,
        len(transit.patterns.slot_gate) - 1 - network.event_slot[::-1],
        network.event_run[::-1],
        network.runs_alike[::-1].copy(),
        network.forward_transfers,
        network.has_timed,
        is_mirrored=True,
        lockstep=network.lockstep,
    )
