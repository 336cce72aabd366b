"""Monte Carlo replay of one ride of a fixed plan, on `DAYS` stratified samples at once.

The rider follows `planner.solvers.rider.rules`. A row of *days* holds his time in each sample.
Backward, that is the latest time from which the rest of the plan is still on time.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, first_at_least
from planner.jit import inline, widen
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import RandomTransit, gate_of, stop_of, transfer_seconds
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import PUNCTUAL

DAYS = 1024
# The kinds of delay. WAIT is the arrival's, never mirrored: headway service holds its wait there.
LEAVING, ARRIVING, WAIT = range(3)
_CACHED_ROWS = 512  # A learned model may have a row for every call, too many to expand at once.


class StopSlots(NamedTuple):
    """Some slots of each stop. Indices are unsigned, which spares a test at each use."""

    first: Array  # by stop
    slot: Array
    pattern: Array


class SampledService(NamedTuple):
    """The service in one direction, with every run's delays on each day.

    Sampling is stratified: each run reads one permutation of `DAYS` ranks from an offset of its
    own. So runs are independent, and each has every rank in its exact proportion. The first
    `lockstep_days` have a permutation of their own, which all runs read without an offset.
    """

    network: RandomTransit  # mirrored, for a backward search
    is_forward: bool
    delays: Array  # [kind, row, rank]
    day_rank: Array
    lockstep_days: int
    cancelled_days: Array  # by row: no vehicle comes on a day whose `draw` is below this
    draw: Array  # a permutation of the days, twice over
    run_offset: Int32s
    exits: StopSlots  # where one may get off
    departures: StopSlots  # one for each run, in the order of the timetable
    departure_event: Int32s
    departure_time: Int32s
    largest: int  # of the times and delays, so that any two can be added


class PlannedRide(NamedTuple):
    """A ride, and the transfer before it. Times count from the `start` of the search."""

    start: int
    horizon: int
    source: int  # the gate where the ride before ended, or NO_GATE
    seconds: int
    ready: int  # as timetabled, after the transfer
    boarded: int  # the events of a run that joins the two stops
    alighted: int
    is_held: bool  # for a timed transfer


class Scratch(NamedTuple):
    """What replays reuse. `promised` stands for the last days filled, if no ride follows them."""

    promised: Array
    exit_of: Array  # by pattern; all 0 between replays
    by_day: Array  # [kind, row % _CACHED_ROWS, day]: delays by day, the independent twice
    cached_row: Int32s


def new_scratch(sample: SampledService) -> Scratch:
    """State for the replays of one thread."""
    kinds, dtype = len(sample.delays), sample.delays.dtype
    return Scratch(
        np.empty(DAYS, dtype),
        np.zeros(len(sample.network.transit.patterns.first_slot) - 1, np.uint32),
        np.empty((kinds, _CACHED_ROWS, 2 * DAYS), dtype),
        np.full((kinds, _CACHED_ROWS), -1, np.int32),
    )


@inline
def replay_ride(
    sample: SampledService, ride: PlannedRide, scratch: Scratch, before: Array, after: Array
) -> int:
    """Fill the days `after` a ride from those `before` it. Return its timetabled arrival.

    The planned run is the first that the timetable allows and the given run does not overtake.
    """
    network, patterns = sample.network, sample.network.transit.patterns
    departures = sample.departures
    stop, end = stop_of(network, ride.boarded), stop_of(network, ride.alighted)
    first, last = widen(departures.first[stop]), widen(departures.first[stop + 1])
    first = first_at_least(sample.departure_time, first, last, ride.start + ride.ready)
    limit = ride.start + ride.horizon
    planned, arrival, attempts = ride.boarded, widen(NEVER), widen(0)
    _wait_for_a_run(sample, ride.horizon, scratch, before, after)
    _mark_exits(sample.exits, end, scratch.exit_of, widen(1))
    for at in range(np.uint32(first), np.uint32(last)):
        slot = departures.slot[at]
        if scratch.exit_of[departures.pattern[at]] <= slot:
            continue
        if attempts > 0 and rules.gives_up(attempts, widen(sample.departure_time[at]), limit):
            break
        boarded, gate = widen(sample.departure_event[at]), widen(patterns.slot_gate[slot])
        alighted, seconds = boarded + _hops(sample.exits, end, widen(slot)), ride.seconds
        if gate != gate_of(network, ride.boarded):
            seconds = transfer_seconds(network, ride.source, gate)
        if attempts == 0:
            is_slower = patterns.arrival[alighted] > patterns.arrival[ride.alighted]
            if is_slower or seconds > ride.seconds:
                continue
            planned, arrival = boarded, patterns.arrival[alighted] - ride.start
        if seconds <= ride.horizon:
            is_held, attempts = rules.is_held(attempts, ride.is_held), attempts + 1
            run = PlannedRide(
                ride.start, ride.horizon, ride.source, seconds, 0, boarded, alighted, is_held
            )
            if not _try_run(sample, run, planned, scratch, before, after):
                break
    _mark_exits(sample.exits, end, scratch.exit_of, widen(0))
    return arrival


@inline
def _wait_for_a_run(
    sample: SampledService, horizon: int, scratch: Scratch, before: Array, after: Array
) -> None:
    """Give the type's largest value to the days that are open, and one less to those lost."""
    narrow = after.dtype.type
    waiting, lost = narrow(2 * sample.largest + 1), narrow(2 * sample.largest)
    limit = narrow(horizon)
    for day in range(DAYS):
        after[day] = scratch.promised[day] = waiting if before[day] <= limit else lost


@inline
def _try_run(
    sample: SampledService,
    run: PlannedRide,
    planned: int,
    scratch: Scratch,
    before: Array,
    after: Array,
) -> bool:
    """Move the days on which one run is caught to its arrivals. Return whether any are left."""
    network, narrow, promised = sample.network, after.dtype.type, scratch.promised
    departure, arrival, leaving, arriving, wait = rules.ride_terms(
        network, run.boarded, run.alighted, run.is_held
    )
    departure, arrival = departure - run.start, arrival - run.start
    own = offset = sample.run_offset[network.event_run[run.boarded]]
    if not sample.is_forward:
        # Whenever he sets out, he depends on the first run that he catches. So a day is as bad
        # for each earlier run; otherwise being late would take several bad draws, not one.
        offset = sample.run_offset[network.event_run[planned]]
    leaves = scratch.by_day[LEAVING, _expand(sample, scratch, widen(LEAVING), leaving)]
    arrives = scratch.by_day[ARRIVING, _expand(sample, scratch, widen(ARRIVING), arriving)]
    waits = scratch.by_day[WAIT, _expand(sample, scratch, widen(WAIT), max(wait, PUNCTUAL))]
    draw, independent = sample.draw[own:], DAYS - sample.lockstep_days
    cancelled = sample.cancelled_days[network.delays.row[run.boarded]]

    patterns, largest = network.transit.patterns, narrow(sample.largest)
    ride_seconds = patterns.arrival[run.alighted] - patterns.departure[run.boarded]
    last_call, due = narrow(min(departure - run.seconds, largest)), narrow(min(arrival, largest))
    onward, waiting = narrow(min(run.seconds + ride_seconds, largest)), narrow(2 * largest + 1)
    # Nobody sets out for a vehicle that the timetable says has gone.
    soonest, left = narrow(0) if sample.is_forward else due, narrow(0)
    for part in range(0 if sample.lockstep_days else 1, 2):
        # Unsigned indices need no test for a negative one, so the loop stays vectorised.
        first = np.uint64(part * sample.lockstep_days)
        shared = np.uint64(part * offset * independent // DAYS)
        apart = np.uint64(part * own * independent // DAYS)
        for day in range(first, np.uint64(DAYS if part else sample.lockstep_days)):
            ready, time, promise = before[day], after[day], promised[day]
            is_open = (time == waiting) & (draw[day] >= cancelled)
            is_caught = is_open & rules.catches(ready, narrow(last_call + leaves[day + shared]))
            if wait == rules.NO_WAIT:
                there = narrow(due + max(arrives[day + shared], arrives[day + apart]))
            else:
                carried = narrow(min(narrow(ready + onward), largest) + waits[day + shared])
                there = max(narrow(due + arrives[day + shared]), carried)
            after[day] = time = there if is_caught else time
            promised[day] = max(there, soonest) if is_caught else promise
            left = narrow(left + (time == waiting))
    return bool(left)


@inline
def _expand(sample: SampledService, scratch: Scratch, kind: int, row: int) -> int:
    """Make sure that a row of delays is in `scratch.by_day`, and say where."""
    at = row % _CACHED_ROWS
    if scratch.cached_row[kind, at] != row:
        scratch.cached_row[kind, at] = row
        by_rank, by_day = sample.delays[kind, row], scratch.by_day[kind, at]
        for day in range(DAYS):
            by_day[day] = by_rank[sample.day_rank[day]]
        independent, again = by_day[sample.lockstep_days : DAYS], by_day[DAYS:]
        for day in range(len(independent)):
            again[day] = independent[day]
    return at


@inline
def _mark_exits(exits: StopSlots, stop: int, exit_of: Array, marked: int) -> None:
    """Note by pattern its last slot that sets down at a stop; with 0, clear that again."""
    for at in range(exits.first[stop], exits.first[stop + 1]):
        exit_of[exits.pattern[at]] = exits.slot[at] * marked


@inline
def _hops(exits: StopSlots, stop: int, slot: int) -> int:
    """From a slot to the next that sets down at a stop."""
    at = np.uint32(exits.first[stop])
    while exits.slot[at] <= slot:
        at = np.uint32(at + 1)
    return widen(exits.slot[at]) - slot


@inline
def time_met(days: Array, count: int, soonest: int, beyond: int, step: int) -> int:
    """The first time from `soonest` on that so many days meet, or else `beyond`.

    The answer may be up to `step - 1` seconds later than need be.
    """
    if count == 0:
        return min(soonest, beyond)
    if soonest >= beyond or _days_by(days, beyond - 1) < count:
        return beyond
    if _days_by(days, soonest) >= count:
        return soonest
    bad, good = soonest, beyond - 1
    while good - bad > step:
        probe = min((bad + good) >> 1, 2 * bad - soonest + 512)
        if _days_by(days, probe) >= count:
            good = probe
        else:
            bad = probe
    return good


@inline
def _days_by(days: Array, time: int) -> int:
    narrow = days.dtype.type
    count, limit = narrow(0), narrow(time)
    for day in range(DAYS):
        count = narrow(count + (days[day] <= limit))
    return widen(count)
