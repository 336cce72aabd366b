"""Time-dependent convolution for transit (paper, section IV): the arrival distribution of a plan.

The rider follows `planner.solvers.rider.rules`. A *plan* is a table with a row of forward events,
boarded and alighted, for each ride. Rows of `NO_EVENT` may pad its end.

Days in lockstep, on which all runs have one rank, are followed rank by rank beside the others. A
rider whose run is cancelled on such a day joins the others after that ride.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s, Int64s
from planner.jit import inline, kernel, widen
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import (
    NO_EVENT,
    NO_GATE,
    AccessEgressTimes,
    RandomTransit,
    gate_of,
    stop_of,
    transfer_seconds,
)
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.ranks import RANK_EDGE, RANK_WEIGHT, RANKS

NEGLIGIBLE = 1e-7  # So small a share of riders, still waiting, counts as never arriving.
EXACT = 0.0

# The entries of Arrivals.span.
_START, _LIMIT, _LOW, _HIGH, _COUNT = range(5)
_WAITING, _RIDING = range(2)  # The riders in lockstep, before and after a ride.
# The 32 lowest powers of two all differ modulo this, so the remainder tells which bit is set.
_MODULUS = 37
_BIT_OF = np.zeros(_MODULUS, np.int64)
_BIT_OF[2 ** np.arange(32) % _MODULUS] = np.arange(32)


class Arrivals(NamedTuple):
    """Where the rider may be in time, ride after ride. Arrivals past the limit are left out."""

    time: Int32s  # rising
    mass: Float64s
    risk: Float64s  # by ride
    backup: Int32s  # by ride: boarded and alighted
    by_second: Float64s  # arrivals being gathered; all 0 between rides
    is_gathered: Int64s  # a bit for each of those seconds, 32 to an entry
    unfollowed: Float64s  # the one mass of riders whom a rough forecast left waiting
    span: Int32s
    lines: Int32s  # the next run of each pattern that joins the two stops
    lockstep_time: Int32s  # [waiting or riding, rank]
    lockstep_mass: Float64s


def new_arrivals(network: RandomTransit, seconds: int, max_rides: int) -> Arrivals:
    """State for forecasts that span at most `seconds`."""
    return Arrivals(
        np.empty(seconds + RANKS + 1, np.int32),
        np.empty(seconds + RANKS + 1),
        np.empty(max_rides),
        np.empty((max_rides, 2), np.int32),
        np.zeros(seconds + 1),
        np.zeros(seconds // 32 + 1, np.int64),
        np.zeros(1),
        np.empty(5, np.int32),
        rules.new_lines(network),
        np.zeros((2, RANKS), np.int32),
        np.zeros((2, RANKS)),
    )


@kernel
def forecast_plan(
    network: RandomTransit,
    ends: AccessEgressTimes,
    plan: Int32s,
    ready: int,
    limit: int,
    leeway: float,
    outcomes: Arrivals,
) -> int:
    """Forecast a plan for a rider due at its first stop at `ready`. Return the number of outcomes.

    They are arrivals at the destination, up to `limit`, which is within the span of `outcomes`.
    Unless `leeway` is `EXACT`, a share below it that still waits for a ride is left `unfollowed`.
    """
    stop = stop_of(network, widen(plan[0, 0]))
    count, independent = RANKS if ends.driven[stop] else 1, 1 - network.lockstep
    for rank in range(count):
        outcomes.time[rank] = ready + math.ceil(ends.driven[stop] * ends.excess[rank])
        outcomes.mass[rank] = independent * (RANK_WEIGHT[rank] if ends.driven[stop] else 1.0)
    for rank in range(_lockstep_ranks(network)):
        outcomes.lockstep_time[_WAITING, rank] = outcomes.time[min(rank, count - 1)]
        outcomes.lockstep_mass[_WAITING, rank] = network.lockstep * RANK_WEIGHT[rank]
    last = ride_count(plan) - 1
    egress = ends.egress[stop_of(network, widen(plan[last, 1]))]
    span, gate = outcomes.span, widen(NO_GATE)
    span[_START] = max(ready, limit + 1 - len(outcomes.by_second))
    span[_LIMIT], span[_COUNT] = limit - egress, count
    outcomes.unfollowed[0] = 0.0
    for ride in range(last + 1):
        _ride(network, gate, plan, ride, leeway, outcomes)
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


@inline
def _ride(
    network: RandomTransit, gate: int, plan: Int32s, ride: int, leeway: float, outcomes: Arrivals
) -> None:
    """Replace the times of getting off at `gate` by those of getting off the next ride."""
    span, departure = outcomes.span, network.transit.patterns.departure
    boarded, alighted = widen(plan[ride, 0]), widen(plan[ride, 1])
    planned_run, tried_run = network.event_run[boarded], -1
    span[_LOW], span[_HIGH] = len(outcomes.by_second), -1
    outcomes.backup[ride, 0] = outcomes.backup[ride, 1] = NO_EVENT
    planned, riders, outcomes.risk[ride] = boarded, max(_left(network, outcomes), 1e-300), 1.0
    attempt, lines, left = widen(0), widen(0), riders
    while True:
        run, target = network.event_run[boarded], gate_of(network, boarded)
        transfer = transfer_seconds(network, gate, target)
        # A vehicle that splits is in several patterns, and one on a loop comes by again.
        if transfer < NEVER and (attempt == 0 or (run != planned_run and run != tried_run)):
            is_held = rules.is_held(attempt, rules.is_timed(network, gate, target))
            caught = _try(network, boarded, alighted, transfer, is_held, outcomes)
            caught += _try_in_lockstep(network, boarded, alighted, transfer, is_held, outcomes)
            if attempt == 0 or rules.is_same_wait(network, planned, boarded):
                outcomes.risk[ride] = max(outcomes.risk[ride] - caught / riders, 0.0)
            elif outcomes.backup[ride, 0] == NO_EVENT:
                outcomes.backup[ride, 0], outcomes.backup[ride, 1] = boarded, alighted
            tried_run, has_backup = run, outcomes.backup[ride, 0] != NO_EVENT
            left = max(left - caught, 0.0)
            if left < leeway:
                outcomes.unfollowed[0] += left
                break
            if left < NEGLIGIBLE and (has_backup or rules.on_headway(network, planned)):
                break
        if attempt == 0:
            leaves = widen(departure[boarded])
            lines = rules.open_lines(network, boarded, alighted, leaves, outcomes.lines)
        boarded, alighted = rules.next_ride(network, outcomes.lines, lines)
        if boarded == NO_EVENT:
            break
        attempt, opens = attempt + 1, departure[boarded] - rules.headway_gap(network, boarded)
        if rules.gives_up(attempt, opens, widen(span[_LIMIT])):
            break
    _alight_in_lockstep(network, ride == ride_count(plan) - 1, outcomes)
    _collect(outcomes)


@inline
def _left(network: RandomTransit, outcomes: Arrivals) -> float:
    """The mass of the riders who are still waiting."""
    left = 0.0
    for at in range(outcomes.span[_COUNT]):
        left += outcomes.mass[at]
    for rank in range(_lockstep_ranks(network)):
        left += outcomes.lockstep_mass[_WAITING, rank]
    return left


@inline
def _try(
    network: RandomTransit,
    boarded: int,
    alighted: int,
    transfer: int,
    is_held: bool,
    outcomes: Arrivals,
) -> float:
    """Move the riders who catch one run to its arrivals. Return their mass."""
    patterns, delays, rows = network.transit.patterns, network.delays, network.delays.rows
    departure, arrival = widen(patterns.departure[boarded]), widen(patterns.arrival[alighted])
    leaving, arriving = delays.row[boarded], delays.row[alighted]
    comes, time, mass = rules.chance_to_come(rows, widen(leaving)), outcomes.time, outcomes.mass
    at, count, caught = 0, outcomes.span[_COUNT], 0.0

    # After a random wait, or on a vehicle that waits, the arrival depends on the rider's own time.
    last_call = rules.last_call(network, boarded, is_held)
    while at < count and rules.catches(time[at] + transfer, last_call):
        shift, least = rules.delay_from_rider(network, boarded, time[at] + transfer)
        for rank in range(RANKS if mass[at] else 0):
            arrives = rules.arrives_at(arrival, widen(rows.arrival[arriving, rank]), shift, least)
            _add(outcomes, arrives, mass[at] * comes * RANK_WEIGHT[rank])
        caught += mass[at] * comes
        mass[at] *= 1 - comes
        at += 1

    waiting = 0.0
    for rank in range(RANKS):
        leaves = departure + rows.departure[leaving, rank]
        while at < count and rules.catches(time[at] + transfer, leaves):
            waiting += mass[at] * comes
            mass[at] *= 1 - comes * (1 - RANK_EDGE[rank])
            at += 1
        if waiting:
            _add(outcomes, arrival + rows.arrival[arriving, rank], waiting * RANK_WEIGHT[rank])
            caught += waiting * RANK_WEIGHT[rank]
    return caught


@inline
def _lockstep_ranks(network: RandomTransit) -> int:
    return RANKS if network.lockstep else 0


@inline
def _try_in_lockstep(
    network: RandomTransit,
    boarded: int,
    alighted: int,
    transfer: int,
    is_held: bool,
    outcomes: Arrivals,
) -> float:
    """As `_try`, for the riders who meet every run at one rank."""
    patterns, delays, rows = network.transit.patterns, network.delays, network.delays.rows
    departure, arrival = widen(patterns.departure[boarded]), widen(patterns.arrival[alighted])
    leaving, arriving = delays.row[boarded], delays.row[alighted]
    time, mass, caught = outcomes.lockstep_time, outcomes.lockstep_mass, 0.0
    comes, last_call = (
        rules.chance_to_come(rows, widen(leaving)),
        rules.last_call(network, boarded, is_held),
    )
    for rank in range(_lockstep_ranks(network)):
        ready, riders = time[_WAITING, rank] + transfer, mass[_WAITING, rank] * comes
        delay = widen(rows.arrival[arriving, rank])
        if riders and rules.catches(ready, last_call):
            shift, least = rules.delay_from_rider(network, boarded, ready)
            arrives = rules.arrives_at(arrival, delay, shift, least)
        elif riders and rules.catches(ready, departure + rows.departure[leaving, rank]):
            arrives = arrival + delay
        else:
            continue
        mass[_WAITING, rank] -= riders
        caught += riders
        if mass[_RIDING, rank]:
            _add(outcomes, arrives, riders)
        else:
            time[_RIDING, rank], mass[_RIDING, rank] = arrives, riders
    return caught


@inline
def _alight_in_lockstep(network: RandomTransit, is_last: bool, outcomes: Arrivals) -> None:
    """Let the riders in lockstep wait for their next ride, or else count as arrived."""
    time, mass = outcomes.lockstep_time, outcomes.lockstep_mass
    for rank in range(_lockstep_ranks(network)):
        arrives, riders = widen(time[_RIDING, rank]), mass[_RIDING, rank]
        if is_last and riders:
            _add(outcomes, arrives, riders)
        time[_WAITING, rank], mass[_RIDING, rank] = arrives, 0.0
        mass[_WAITING, rank] = riders if arrives <= outcomes.span[_LIMIT] else 0.0


@inline
def _add(outcomes: Arrivals, time: int, mass: float) -> None:
    span = outcomes.span
    if max(time, span[_START]) <= span[_LIMIT]:
        second = max(time - span[_START], 0)
        outcomes.by_second[second] += mass
        outcomes.is_gathered[second >> 5] |= 1 << (second & 31)
        span[_LOW], span[_HIGH] = min(span[_LOW], second), max(span[_HIGH], second)


@inline
def _collect(outcomes: Arrivals) -> None:
    span, by_second, count = outcomes.span, outcomes.by_second, 0
    for word in range(span[_LOW] >> 5, (span[_HIGH] >> 5) + 1):
        bits, outcomes.is_gathered[word] = outcomes.is_gathered[word], 0
        while bits:
            second = 32 * word + _BIT_OF[np.uint32(bits & -bits) % np.uint32(_MODULUS)]
            outcomes.time[count], outcomes.mass[count] = span[_START] + second, by_second[second]
            count += by_second[second] != 0
            by_second[second], bits = 0.0, bits & (bits - 1)
    span[_COUNT] = count
