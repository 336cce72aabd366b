"""The contracted transit graph with the delays of its vehicles: what reliable searches run on."""

from typing import NamedTuple

from planner.arrays import Bools, Float64s, Int32s, Int64s, first_at_least
from planner.jit import inline, widen
from planner.solvers.transit import NEVER, Transit
from planner.uncertainty.event_delays import EventDelays

# How long past its timetabled departure the vehicle of a timed transfer waits.
HOLD_SECONDS = 1200
NO_EVENT = NO_GATE = -1


class RandomTransit(NamedTuple):
    """Everything is numbered as in the forward patterns."""

    transit: Transit
    delays: EventDelays
    gate_stop: Int32s
    event_slot: Int32s
    event_run: Int32s
    timed_pairs: Int64s  # sorted: `source gate << 32 | target gate`
    runs_alike: Bools  # by pattern: all its runs have the same distributions


class Ends(NamedTuple):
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
    pairs, pair = network.timed_pairs, source << 32 | target
    at = first_at_least(pairs, widen(0), len(pairs), pair)
    return bool(at < len(pairs) and pairs[at] == pair)


@inline
def change_between(network: RandomTransit, source: int, target: int) -> int:
    """The position of the change between two gates, or -1 if there is none."""
    changes = network.transit.changes
    for change in range(changes.first[source], changes.first[source + 1]):
        if changes.gate[change] == target:
            return widen(change)
    return -1


@inline
def change_seconds(network: RandomTransit, source: int, target: int) -> int:
    """The time that a change takes, or NEVER. From `NO_GATE`, before the first ride, it is 0."""
    if source == NO_GATE:
        return 0
    change = change_between(network, source, target)
    return widen(network.transit.changes.seconds[change]) if change >= 0 else NEVER
