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
    forward_transfers: Transfers  # in which a pair of gates is looked up, in either direction
    has_timed: bool
    is_mirrored: bool
    lockstep: float  # the share of days on which all runs have the same rank


class AccessEgressTimes(NamedTuple):
    """By stop, the seconds to it from the origin and from it to the destination, or NEVER.

    Of the access, `driven` seconds are by car, and take longer by the share `excess[rank]`.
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
def transfer_seconds(network: RandomTransit, source: int, target: int) -> int:
    """The time that a transfer takes, or NEVER. From `NO_GATE`, before the first ride, it is 0."""
    if source == NO_GATE:
        return 0
    transfer = transfer_row(network, source, target, widen(ANY_LENGTH))
    return widen(network.forward_transfers.seconds[transfer]) if transfer != NO_TRANSFER else NEVER


@inline
def transfer_row(network: RandomTransit, source: int, target: int, longest: int) -> int:
    """The row of `forward_transfers` between two gates, in the order of the search."""
    leaving, joining = widen(source), widen(target)
    if network.is_mirrored:
        leaving, joining = joining, leaving
    return transfer_between(network.forward_transfers, leaving, joining, longest)


def new_onward(transfers: Transfers) -> Int32s:
    """State for `list_onward`. A gate may be listed twice: by a timed transfer and a usual one."""
    return np.empty((2 * len(transfers.first), 3), np.int32)


@inline
def list_onward(
    transfers: Transfers, source: int, time: int, opposite: Int32s, onward: Int32s
) -> int:
    """List the transfers from a gate, left at `time`, that can meet a row of `opposite`.

    Return their number. Hubs still to be expanded are stacked at the far end of `onward`.
    """
    gates, count, last = gate_count(transfers), 0, len(onward)
    node, before, was_timed = widen(source), widen(0), False
    while True:
        # The hottest loop. It writes every transfer and counts those in time, to spare a branch.
        listed = np.uint32(count)
        for transfer in range(
            np.uint32(transfers.first[node]), np.uint32(transfers.first[node + 1])
        ):
            head, seconds = np.uint32(transfers.gate[transfer]), transfers.seconds[transfer]
            if head < gates:
                onward[listed, TO_GATE] = transfer
                in_time = opposite[2 * head + READY ^ 1] + seconds <= -time - before
                listed = np.uint32(listed + in_time)
            elif opposite[facing(widen(2 * head + READY), gates)] + seconds <= -time - before:
                last -= 1
                onward[last, TO_GATE], onward[last, SECONDS] = head, before + seconds
                onward[last, IS_TIMED] = was_timed or transfers.timed[transfer]
        for at in range(np.uint32(count), listed):
            row = np.uint32(onward[at, TO_GATE])
            onward[at, TO_GATE] = transfers.gate[row]
            onward[at, SECONDS] = before + transfers.seconds[row]
            onward[at, IS_TIMED] = was_timed | transfers.timed[row]
        count = widen(listed)
        if last == len(onward):
            return count
        node, before = widen(onward[last, TO_GATE]), widen(onward[last, SECONDS])
        was_timed, last = onward[last, IS_TIMED] != 0, last + 1
