"""The contracted transit graph with the delays of its vehicles: what reliable searches run on."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s
from planner.graph.transit.transfers import (
    ANY_LENGTH,
    NO_TRANSFER,
    Transfers,
    gate_count,
    transfer_between,
)
from planner.jit import inline, widen
from planner.solvers.transit.transit_dijkstra import NEVER, READY, Transit, facing
from planner.uncertainty.transit.event_delays import EventDelays

# How long past its timetabled departure the vehicle of a timed transfer waits.
HOLD_SECONDS = 1200
NO_EVENT = NO_GATE = -1
TO_GATE, SECONDS, IS_TIMED = range(3)  # the columns of `list_onward`


class RandomTransit(NamedTuple):
    """Everything is numbered as in the forward patterns."""

    transit: Transit
    delays: EventDelays
    gate_stop: Int32s
    event_slot: Int32s
    event_run: Int32s
    runs_alike: Bools  # by pattern: all its runs have the same distributions
    forward_changes: Transfers  # in which a pair of gates is looked up, in either direction
    has_timed: bool
    is_mirrored: bool


class AccessEgressTimes(NamedTuple):
    """By stop, the seconds to it from the origin and from it to the destination, or NEVER.

    Of the way to a stop, `driven` seconds are by car, and take longer by the share `excess[rank]`.
    """

    access: Int32s
    egress: Int32s
    driven: Int32s
    excess: Float64s


@inline
def gate_of(network: RandomTransit, event: int) -> int:
    """The gate at which an event takes place."""
    return widen(network.transit.patterns.slot_gate[network.event_slot[event]])


@inline
def stop_of(network: RandomTransit, event: int) -> int:
    """The stop at which an event takes place."""
    return widen(network.gate_stop[gate_of(network, event)])


@inline
def is_timed(network: RandomTransit, source: int, target: int) -> bool:
    """Whether the vehicle waits at a change between two gates."""
    if not network.has_timed:
        return False
    transfer = _row(network, source, target, widen(0))
    return bool(transfer != NO_TRANSFER and network.forward_changes.timed[transfer])


@inline
def transfer_seconds(network: RandomTransit, source: int, target: int) -> int:
    """The time that a change takes, or NEVER. From `NO_GATE`, before the first ride, it is 0."""
    if source == NO_GATE:
        return 0
    transfer = _row(network, source, target, widen(ANY_LENGTH))
    return widen(network.forward_changes.seconds[transfer]) if transfer != NO_TRANSFER else NEVER


@inline
def _row(network: RandomTransit, source: int, target: int, longest: int) -> int:
    leaving, joining = widen(source), widen(target)
    if network.is_mirrored:
        leaving, joining = joining, leaving
    return transfer_between(network.forward_changes, leaving, joining, longest)


def new_onward(transfers: Transfers) -> Int32s:
    """Room for `list_onward`. Beside a timed change there may be a usual one to the same gate."""
    return np.empty((2 * len(transfers.first), 3), np.int32)


@inline
def list_onward(
    transfers: Transfers, source: int, time: int, opposite: Int32s, onward: Int32s
) -> int:
    """List the changes from a gate, left at `time`, that can meet a row of `opposite`.

    Return their number. Hubs wait at the far end of `onward` until they are passed.
    """
    gates, count, last = gate_count(transfers), 0, len(onward)
    node, before, was_timed = widen(source), widen(0), False
    while True:
        for transfer in range(transfers.first[node], transfers.first[node + 1]):
            head, seconds = widen(transfers.gate[transfer]), before + transfers.seconds[transfer]
            if opposite[facing(2 * head + READY, gates)] + time + seconds > 0:
                continue
            if head < gates:
                at, count = count, count + 1
            else:
                at = last = last - 1
            onward[at, TO_GATE], onward[at, SECONDS] = head, seconds
            onward[at, IS_TIMED] = was_timed or transfers.timed[transfer]
        if last == len(onward):
            return count
        node, before = widen(onward[last, TO_GATE]), widen(onward[last, SECONDS])
        was_timed, last = onward[last, IS_TIMED] != 0, last + 1
