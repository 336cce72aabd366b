"""The arrival distribution of given rides: the paper's time-dependent convolution, for transit.

The rider takes the planned run if he can catch it, and otherwise tries the later runs between the
same two stops, in the order of the timetable. Runs draw their ranks independently.

A *plan* is a table with a row of forward events, boarded and alighted, for each ride. Rows of
`NO_EVENT` may pad its end.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.transit.patterns import event_at, next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT
from planner.jit import inline, kernel, widen
from planner.solvers.rider.random_transit import (
    HOLD_SECONDS,
    NO_EVENT,
    NO_GATE,
    AccessEgressTimes,
    RandomTransit,
    gate_of,
    is_timed,
    stop_of,
    transfer_seconds,
)
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import TIMETABLED
from planner.uncertainty.transit.ranks import RANK_EDGE, RANK_WEIGHT, RANKS

# Riders who are left after so many runs, or who are this few, count as never arriving.
MOST_BACKUPS = 40
NEGLIGIBLE = 1e-7
# A backup that is timetabled so long after the limit cannot be early enough to matter.
_EARLIEST_SECONDS = 1800

# The entries of Arrivals.span, and the columns of Arrivals.lines.
_START, _LIMIT, _LOW, _HIGH, _COUNT = range(5)
_NEXT, _END, _STRIDE, _HOPS = range(4)


class Arrivals(NamedTuple):
    """Where the rider may be in time, ride after ride. Arrivals past the limit are left out."""

    time: Int32s  # rising
    mass: Float64s
    risk: Float64s  # by ride
    backup: Int32s  # by ride: boarded and alighted
    by_second: Float64s  # arrivals being gathered; all 0 between rides
    span: Int32s
    lines: Int32s  # the next run of each pattern that joins the two stops


def new_arrivals(network: RandomTransit, seconds: int, max_rides: int) -> Arrivals:
    """State for forecasts that span at most `seconds`."""
    return Arrivals(
        np.empty(seconds + RANKS + 1, np.int32),
        np.empty(seconds + RANKS + 1),
        np.empty(max_rides),
        np.empty((max_rides, 2), np.int32),
        np.zeros(seconds + 1),
        np.empty(5, np.int32),
        new_lines(network),
    )


def new_lines(network: RandomTransit) -> Int32s:
    """State for `open_lines`."""
    return np.empty((len(network.transit.patterns.boarding_slot), 4), np.int32)


@kernel
def forecast_plan(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plan: Int32s,
    ready: int,
    limit: int,
    outcomes: Arrivals,
) -> int:
    """Forecast a plan for a rider due at its first stop at `ready`. Return the number of outcomes.

    They are arrivals at the destination, up to `limit`, which is within the span of `outcomes`.
    """
    stop = stop_of(network, widen(plan[0, 0]))
    count = RANKS if ends.driven[stop] else 1
    for rank in range(count):
        outcomes.time[rank] = ready + math.ceil(ends.driven[stop] * ends.excess[rank])
        outcomes.mass[rank] = RANK_WEIGHT[rank] if ends.driven[stop] else 1.0
    last = ride_count(plan) - 1
    egress = ends.egress[stop_of(network, widen(plan[last, 1]))]
    span, gate = outcomes.span, widen(NO_GATE)
    span[_START] = max(ready, limit + 1 - len(outcomes.by_second))
    span[_LIMIT], span[_COUNT] = limit - egress, count
    for ride in range(last + 1):
        _ride(network, gate, plan, ride, outcomes)
        gate = gate_of(network, widen(plan[ride, 1]))
    for at in range(span[_COUNT]):
        outcomes.time[at] += egress
    return widen(span[_COUNT])


@inline
def ride_count(plan: Int32s) -> int:
    """The rides of a plan, without its padding."""
    count = len(plan)
    while plan[count - 1, 0] == NO_EVENT:
        count -= 1
    return count


@kernel
def _ride(network: RandomTransit, gate: int, plan: Int32s, ride: int, outcomes: Arrivals) -> None:
    """Replace the times of getting off at `gate` by those of getting off the next ride."""
    span, departure = outcomes.span, network.transit.patterns.departure
    boarded, alighted = widen(plan[ride, 0]), widen(plan[ride, 1])
    planned_run, tried_run = network.event_run[boarded], -1
    lines = open_lines(network, boarded, alighted, widen(departure[boarded]), outcomes.lines)
    span[_LOW], span[_HIGH] = len(outcomes.by_second), -1
    outcomes.backup[ride, 0] = outcomes.backup[ride, 1] = NO_EVENT
    wait_opens, riders = network.delays.wait_opens, max(_left(outcomes), 1e-300)
    on_headway, outcomes.risk[ride] = wait_opens[boarded] != TIMETABLED, 1.0
    for attempt in range(MOST_BACKUPS + 1):
        run, target = network.event_run[boarded], gate_of(network, boarded)
        change = transfer_seconds(network, gate, target)
        # A vehicle that splits is in several patterns, and one on a loop comes by again.
        if change < NEVER and (attempt == 0 or (run != planned_run and run != tried_run)):
            waits = attempt == 0 and gate != NO_GATE and is_timed(network, gate, target)
            caught = _try(network, boarded, alighted, change, waits, outcomes)
            # On headway service, the line's next estimated run is part of the same random wait.
            if attempt == 0 or (on_headway and wait_opens[boarded] < departure[boarded]):
                outcomes.risk[ride] = max(outcomes.risk[ride] - caught / riders, 0.0)
            elif outcomes.backup[ride, 0] == NO_EVENT:
                outcomes.backup[ride, 0], outcomes.backup[ride, 1] = boarded, alighted
            tried_run, has_backup = run, outcomes.backup[ride, 0] != NO_EVENT
            if _left(outcomes) < NEGLIGIBLE and (has_backup or on_headway):
                break
        boarded, alighted = next_ride(network, outcomes.lines, lines)
        if boarded == NO_EVENT:
            break
        if min(departure[boarded], wait_opens[boarded]) > span[_LIMIT] + _EARLIEST_SECONDS:
            break
    _collect(outcomes)


@inline
def _left(outcomes: Arrivals) -> float:
    """The mass of the riders who are still waiting."""
    left = 0.0
    for at in range(outcomes.span[_COUNT]):
        left += outcomes.mass[at]
    return left


@inline
def _try(
    network: RandomTransit,
    boarded: int,
    alighted: int,
    change: int,
    waits: bool,
    outcomes: Arrivals,
) -> float:
    """Move the riders who catch one run to its arrivals. Return their mass."""
    patterns, delays, rows = network.transit.patterns, network.delays, network.delays.rows
    departure, arrival = widen(patterns.departure[boarded]), widen(patterns.arrival[alighted])
    leaving, arriving, opens = delays.row[boarded], delays.row[alighted], delays.wait_opens[boarded]
    comes, time, mass = 1 - rows.cancelled[leaving], outcomes.time, outcomes.mass
    at, count, caught = 0, outcomes.span[_COUNT], 0.0

    # After a random wait, or on a vehicle that waits, the arrival depends on the rider's own time.
    last_call = departure if opens != TIMETABLED else departure + HOLD_SECONDS if waits else -NEVER
    while at < count and time[at] + change <= last_call:
        ready = time[at] + change
        shift = 0 if opens == TIMETABLED else max(ready, opens) - departure
        soonest = ready + arrival - departure if opens == TIMETABLED else -NEVER
        for rank in range(RANKS if mass[at] else 0):
            arrives = max(arrival + shift + rows.arrival[arriving, rank], soonest)
            _add(outcomes, arrives, mass[at] * comes * RANK_WEIGHT[rank])
        caught += mass[at] * comes
        mass[at] *= 1 - comes
        at += 1

    waiting = 0.0
    for rank in range(RANKS):
        while at < count and time[at] + change <= departure + rows.departure[leaving, rank]:
            waiting += mass[at] * comes
            mass[at] *= 1 - comes * (1 - RANK_EDGE[rank])
            at += 1
        if waiting:
            _add(outcomes, arrival + rows.arrival[arriving, rank], waiting * RANK_WEIGHT[rank])
            caught += waiting * RANK_WEIGHT[rank]
    return caught


@inline
def _add(outcomes: Arrivals, time: int, mass: float) -> None:
    span = outcomes.span
    if max(time, span[_START]) <= span[_LIMIT]:
        second = max(time - span[_START], 0)
        outcomes.by_second[second] += mass
        span[_LOW], span[_HIGH] = min(span[_LOW], second), max(span[_HIGH], second)


@inline
def _collect(outcomes: Arrivals) -> None:
    span, by_second, count = outcomes.span, outcomes.by_second, 0
    for second in range(span[_LOW], span[_HIGH] + 1):
        if by_second[second]:
            outcomes.time[count], outcomes.mass[count] = span[_START] + second, by_second[second]
            by_second[second] = 0.0
            count += 1
    span[_COUNT] = count


@kernel
def open_lines(
    network: RandomTransit, boarded: int, alighted: int, time: int, lines: Int32s
) -> int:
    """List the patterns that join a ride's two stops from `time` on. Return their number."""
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
    """Take the ride that leaves next, and among those arrives first, off the open lines."""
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
