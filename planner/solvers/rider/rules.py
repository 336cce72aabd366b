"""The rider's rules: what he does when a vehicle is early, late, held or missing.

He knows no delay beforehand, and keeps to the stops of his plan. Runs are independent, except
on the days of `RandomTransit.lockstep`, when all have the same rank.

1. Early or late. He catches a run if he is ready by the second at which it really leaves.
2. Held. At a timed transfer the planned run waits for him, up to `HOLD_SECONDS` past its
   timetabled departure, and does not make up that time. No backup waits.
3. Headway service. He waits a random time, which the run's arrival delay includes. The wait begins
   when he is ready, but no sooner than the line's run before, and is never held.
4. Missing. A cancelled run never comes, and he learns that only at the stop.
5. Backups. Without his planned run he tries the later ones between the same two stops, on any
   line, in the order of the timetable.
6. Giving up. After `MOST_BACKUPS`, or once no run could be in time, he never arrives.

Every reliable solver takes these from here. The back-test's replay does not, so that it tests them.
"""

import numpy as np

from planner.arrays import Array, Int32s
from planner.graph.transit.patterns import event_at, next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT
from planner.graph.transit.transfers import NO_TRANSFER
from planner.jit import inline, kernel, widen
from planner.solvers.rider.random_transit import (
    NO_EVENT,
    NO_GATE,
    RandomTransit,
    stop_of,
    transfer_row,
)
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import PUNCTUAL, TIMETABLED, DelayRows
from planner.uncertainty.transit.ranks import RANKS

HOLD_SECONDS = 1200
MOST_BACKUPS = 40
EARLIEST_SECONDS = 1800  # No run is taken to be further ahead of its timetable than this.
NO_WAIT = -1
_NEXT, _END, _STRIDE, _HOPS = range(4)  # the columns of `open_lines`


@inline
def catches(ready: int, leaves: int) -> bool:
    """Rule 1. It keeps the width of its arguments, so that loops over days stay vectorised."""
    return ready <= leaves


@inline
def ranks_missed(rows: DelayRows, row: int, departure: int, ready: int) -> int:
    """Rule 1: at how many of the lowest ranks a run has left before the rider is ready."""
    missed = 0
    while missed < RANKS and not catches(ready, departure + rows.departure[row, missed]):
        missed += 1
    return missed


@inline
def is_timed(network: RandomTransit, source: int, target: int) -> bool:
    """Rule 2: whether the transfer between two gates is timed."""
    if not network.has_timed or source == NO_GATE:
        return False
    transfer = transfer_row(network, source, target, widen(0))
    return bool(transfer != NO_TRANSFER and network.forward_transfers.timed[transfer])


@inline
def is_held(attempt: int, timed: bool) -> bool:
    """Rule 2: only the planned run, which is attempt 0, waits."""
    return timed and attempt == 0


@inline
def hold_seconds(held: bool) -> int:
    """Rule 2: how long past its timetabled departure a run waits."""
    return HOLD_SECONDS * held


@inline
def earliest_catchable(due: int, ready: int, held: bool) -> int:
    """Rule 2: the earliest timetabled departure for a rider timetabled to be ready at `due`."""
    return max(due, ready - HOLD_SECONDS) if held else ready


@inline
def on_headway(network: RandomTransit, event: int) -> bool:
    """Rule 3: whether an event's time is only estimated from a headway."""
    return bool(network.delays.wait_opens[event] != TIMETABLED)


@inline
def headway_gap(network: RandomTransit, event: int) -> int:
    """Rule 3: how long before a departure the wait for it may begin. 0 on a timetable."""
    departure = widen(network.transit.patterns.departure[event])
    return departure - network.delays.wait_opens[event] if on_headway(network, event) else 0


@inline
def is_same_wait(network: RandomTransit, planned: int, boarded: int) -> bool:
    """Rule 3: a later estimated run is part of the planned random wait, and is no backup."""
    return on_headway(network, planned) and headway_gap(network, boarded) > 0


@inline
def last_call(network: RandomTransit, boarded: int, held: bool) -> int:
    """Rules 2 and 3: until when a run is caught whatever its delay, or else -NEVER."""
    departure = widen(network.transit.patterns.departure[boarded])
    if on_headway(network, boarded):
        return departure
    return departure + HOLD_SECONDS if held else -NEVER


@inline
def delay_from_rider(network: RandomTransit, boarded: int, ready: int) -> tuple[int, int]:
    """Rules 2 and 3: what the rider's time adds to a run's delay, and the least delay it leaves."""
    late = ready - network.transit.patterns.departure[boarded]
    if on_headway(network, boarded):
        return max(late, -headway_gap(network, boarded)), widen(-NEVER)
    return widen(0), late


@inline
def arrives_at(due: int, delay: int, shift: int, least: int) -> int:
    """Rules 2 and 3: the arrival of a run with a delay of its own, and `delay_from_rider`."""
    return due + max(delay + shift, least)


@inline
def ride_terms(
    network: RandomTransit, boarded: int, alighted: int, held: bool
) -> tuple[int, int, int, int, int]:
    """Rules 2 and 3 for many riders at once, on a network that may be mirrored.

    Return the departure, the arrival, the rows of their delays, and the row of a wait. Unless that
    is `NO_WAIT`, no rider arrives before his own time plus the ride and the wait.
    """
    patterns, row = network.transit.patterns, network.delays.row
    departure, arrival = widen(patterns.departure[boarded]), widen(patterns.arrival[alighted])
    leaving, arriving = widen(row[boarded]), widen(row[alighted])
    if on_headway(network, boarded):
        gap = headway_gap(network, boarded)
        if network.is_mirrored:
            return departure + gap, arrival, leaving, PUNCTUAL, leaving
        return departure, arrival - gap, leaving, arriving, arriving
    if not held:
        return departure, arrival, leaving, arriving, NO_WAIT
    if network.is_mirrored:
        return departure, arrival - HOLD_SECONDS, leaving, PUNCTUAL, PUNCTUAL
    return departure + HOLD_SECONDS, arrival, PUNCTUAL, arriving, PUNCTUAL


@inline
def chance_to_come(rows: DelayRows, row: int) -> float:
    """Rule 4, for the delay row of the event at which the rider boards."""
    return 1 - float(rows.cancelled[row])


def cancelled_days(rows: DelayRows, days: int) -> Array:
    """Rule 4: by row, on how many of some sampled days no vehicle comes."""
    return np.rint(rows.cancelled * days).astype(np.int16)


def new_lines(network: RandomTransit) -> Int32s:
    """State for `open_lines`."""
    return np.empty((len(network.transit.patterns.boarding_slot), 4), np.int32)


@kernel
def open_lines(
    network: RandomTransit, boarded: int, alighted: int, time: int, lines: Int32s
) -> int:
    """Rule 5: list the patterns that join a ride's stops from `time` on. Return their number."""
    patterns, first_gate = network.transit.patterns, network.transit.first_gate
    start, end, count = stop_of(network, boarded), stop_of(network, alighted), 0
    first_boarding = patterns.first_boarding
    for boarding in range(first_boarding[first_gate[start]], first_boarding[first_gate[start + 1]]):
        slot = patterns.boarding_slot[boarding]
        pattern = patterns.slot_pattern[slot]
        for later in range(slot + 1, patterns.first_slot[pattern + 1]):
            there = network.gate_stop[patterns.slot_gate[later]] == end
            if there and patterns.slot_flags[later] & ALIGHT:
                row = next_row(patterns, slot, time, run_count(patterns, pattern))
                lines[count, _NEXT] = event_at(patterns, slot, row)
                lines[count, _END] = patterns.first_event[pattern + 1]
                lines[count, _STRIDE] = slot_count(patterns, pattern)
                lines[count, _HOPS] = later - slot
                count += 1
                break
    return count


@inline
def next_ride(network: RandomTransit, lines: Int32s, count: int) -> tuple[int, int]:
    """Rule 5: take the ride that leaves next, and among those arrives first, off the open lines."""
    patterns, chosen, first = network.transit.patterns, -1, (widen(NEVER), widen(NEVER))
    for line in range(count):
        event = lines[line, _NEXT]
        if event < lines[line, _END]:
            arrival = widen(patterns.arrival[event + lines[line, _HOPS]])
            if (widen(patterns.departure[event]), arrival) < first:
                chosen, first = line, (widen(patterns.departure[event]), arrival)
    if chosen < 0:
        return widen(NO_EVENT), widen(NO_EVENT)
    boarded = widen(lines[chosen, _NEXT])
    lines[chosen, _NEXT] += lines[chosen, _STRIDE]
    return boarded, boarded + lines[chosen, _HOPS]


@inline
def gives_up(attempts: int, departure: int, limit: int) -> bool:
    """Rule 6: whether a rider who must arrive by `limit` does not try one more run."""
    return attempts > MOST_BACKUPS or departure > limit + EARLIEST_SECONDS
