"""One ride of a fixed plan, replayed on many sampled days at once.

The rider behaves as in `planner.solvers.calibrated.ride_forecast`: he tries the planned run, and
then the later ones between the same two stops. A row of *days* holds his time on each. Backward, on
the mirrored timetable, that is the latest time from which the rest of the plan is still on time.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, first_at_least
from planner.jit import inline, widen
from planner.solvers.calibrated.ride_forecast import MOST_BACKUPS
from planner.solvers.rider.random_transit import (
    HOLD_SECONDS,
    RandomTransit,
    gate_of,
    stop_of,
    transfer_seconds,
)
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import PUNCTUAL, TIMETABLED

DAYS = 1024
# The kinds of delay. WAIT is the arrival's, never mirrored: headway service holds its wait there.
LEAVING, ARRIVING, WAIT = range(3)
_NO_WAIT = -1
_DEALT_ROWS = 512  # A learned model may have a row for every call, too many to deal out at once.
# A backup that is timetabled so long after the horizon cannot be early enough to matter.
EARLIEST_SECONDS = 1800


class Board(NamedTuple):
    """Some slots of each stop. Indices are unsigned, which spares a test at each use."""

    first: Array  # by stop
    slot: Array
    pattern: Array


class Sample(NamedTuple):
    """The service in one direction, with every run's delays on each day.

    There is one shuffled deck of `DAYS` ranks, which each run cuts at an offset of its own. So
    runs are independent, and each meets every rank exactly as often as it should.
    """

    network: RandomTransit  # mirrored, for a backward search
    is_forward: bool
    delays: Array  # [kind, row, rank]
    deck: Array
    cancelled_days: Array  # by row: no vehicle comes on the days whose `lot` is below this
    lot: Array  # shuffled, twice over
    run_offset: Int32s
    exits: Board  # where one may get off
    departures: Board  # one for each run, in the order of the timetable
    departure_event: Int32s
    departure_time: Int32s
    largest: int  # of the times and delays, so that any two can be added


class PlannedRide(NamedTuple):
    """A ride, and the change before it. Times count from the `start` of the search."""

    start: int
    horizon: int
    source: int  # the gate where the ride before ended, or NO_GATE
    seconds: int
    ready: int  # as timetabled, after the change
    boarded: int  # the events of a run that joins the two stops
    alighted: int
    is_held: bool  # for a timed transfer


class Scratch(NamedTuple):
    """What replays reuse. `promised` stands for the last days filled, if no ride follows them."""

    promised: Array
    exit_of: Array  # by pattern; all 0 between replays
    dealt: Array  # [kind, row % _DEALT_ROWS, day]: delays in the order of the deck, twice over
    dealt_row: Int32s


def new_scratch(sample: Sample) -> Scratch:
    """State for the replays of one thread."""
    kinds, dtype = len(sample.delays), sample.delays.dtype
    return Scratch(
        np.empty(DAYS, dtype),
        np.zeros(len(sample.network.transit.patterns.first_slot) - 1, np.uint32),
        np.empty((kinds, _DEALT_ROWS, 2 * DAYS), dtype),
        np.full((kinds, _DEALT_ROWS), -1, np.int32),
    )


@inline
def replay_ride(
    sample: Sample, ride: PlannedRide, scratch: Scratch, before: Array, after: Array
) -> int:
    """Fill the days `after` a ride from those `before` it. Return its timetabled arrival.

    The planned run is the first that the timetable allows and the given run does not overtake.
    """
    network, patterns, board = sample.network, sample.network.transit.patterns, sample.departures
    stop, end = stop_of(network, ride.boarded), stop_of(network, ride.alighted)
    first, last = widen(board.first[stop]), widen(board.first[stop + 1])
    first = first_at_least(sample.departure_time, first, last, ride.start + ride.ready)
    too_late = ride.start + ride.horizon + EARLIEST_SECONDS
    planned, arrival, attempts = ride.boarded, widen(NEVER), 0
    _wait_for_a_run(sample, ride.horizon, scratch, before, after)
    _mark_exits(sample.exits, end, scratch.exit_of, widen(1))
    for at in range(np.uint32(first), np.uint32(last)):
        slot = board.slot[at]
        if scratch.exit_of[board.pattern[at]] <= slot:
            continue
        if attempts > 0 and (attempts > MOST_BACKUPS or sample.departure_time[at] > too_late):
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
            is_held, attempts = ride.is_held and attempts == 0, attempts + 1
            run = PlannedRide(
                ride.start, ride.horizon, ride.source, seconds, 0, boarded, alighted, is_held
            )
            if not _try_run(sample, run, planned, scratch, before, after):
                break
    _mark_exits(sample.exits, end, scratch.exit_of, widen(0))
    return arrival


@inline
def _wait_for_a_run(
    sample: Sample, horizon: int, scratch: Scratch, before: Array, after: Array
) -> None:
    """Give the type's largest value to the days that are open, and one less to those lost."""
    narrow = after.dtype.type
    waiting, lost, limit = (
        narrow(2 * sample.largest + 1),
        narrow(2 * sample.largest),
        narrow(horizon),
    )
    for day in range(DAYS):
        after[day] = scratch.promised[day] = waiting if before[day] <= limit else lost


@inline
def _try_run(
    sample: Sample, run: PlannedRide, planned: int, scratch: Scratch, before: Array, after: Array
) -> bool:
    """Move the days on which one run is caught to its arrivals. Return whether any are left."""
    network, narrow, promised = sample.network, after.dtype.type, scratch.promised
    departure, arrival, leaving, arriving, wait = _terms(sample, run)
    own = cut = sample.run_offset[network.event_run[run.boarded]]
    if not sample.is_forward:
        # Whenever he sets out, he stakes all on the first run that he catches. So a day is as bad
        # for each earlier run; otherwise being late would take several bad draws, not one.
        cut = sample.run_offset[network.event_run[planned]]
    leaves = scratch.dealt[LEAVING, _deal(sample, scratch, widen(LEAVING), leaving), cut:]
    delays = scratch.dealt[ARRIVING, _deal(sample, scratch, widen(ARRIVING), arriving)]
    waits = scratch.dealt[WAIT, _deal(sample, scratch, widen(WAIT), max(wait, PUNCTUAL)), cut:]
    arrives, own_arrives, lot = delays[cut:], delays[own:], sample.lot[own:]
    cancelled = sample.cancelled_days[network.delays.row[run.boarded]]

    patterns, largest = network.transit.patterns, narrow(sample.largest)
    ride_seconds = patterns.arrival[run.alighted] - patterns.departure[run.boarded]
    last_call, due = narrow(min(departure - run.seconds, largest)), narrow(min(arrival, largest))
    onward, waiting = narrow(min(run.seconds + ride_seconds, largest)), narrow(2 * largest + 1)
    # Nobody sets out for a vehicle that the timetable says has gone.
    soonest, left = narrow(0) if sample.is_forward else due, narrow(0)
    for day in range(DAYS):
        ready, time, promise = before[day], after[day], promised[day]
        is_open = (time == waiting) & (lot[day] >= cancelled)
        is_caught = is_open & (ready <= narrow(last_call + leaves[day]))
        if wait == _NO_WAIT:
            there = narrow(due + max(arrives[day], own_arrives[day]))
        else:
            carried = narrow(min(narrow(ready + onward), largest) + waits[day])
            there = max(narrow(due + arrives[day]), carried)
        after[day] = time = there if is_caught else time
        promised[day] = max(there, soonest) if is_caught else promise
        left = narrow(left + (time == waiting))
    return bool(left)


@inline
def _terms(sample: Sample, run: PlannedRide) -> tuple[int, int, int, int, int]:
    """When a run leaves and arrives, the rows of the delays to those times, and that of a wait.

    After a random wait, or on a vehicle that is held, the arrival also follows the rider's time.
    """
    patterns, delays = sample.network.transit.patterns, sample.network.delays
    departure = patterns.departure[run.boarded] - run.start
    arrival = patterns.arrival[run.alighted] - run.start
    leaving, arriving = widen(delays.row[run.boarded]), widen(delays.row[run.alighted])
    if delays.wait_opens[run.boarded] != TIMETABLED:
        gap = patterns.departure[run.boarded] - delays.wait_opens[run.boarded]
        if sample.is_forward:
            return departure, arrival - gap, leaving, arriving, arriving
        return departure + gap, arrival, leaving, PUNCTUAL, leaving
    if not run.is_held:
        return departure, arrival, leaving, arriving, _NO_WAIT
    if sample.is_forward:
        return departure + HOLD_SECONDS, arrival, PUNCTUAL, arriving, PUNCTUAL
    return departure, arrival - HOLD_SECONDS, leaving, PUNCTUAL, PUNCTUAL


@inline
def _deal(sample: Sample, scratch: Scratch, kind: int, row: int) -> int:
    """Make sure that a row of delays is in `scratch.dealt`, and say where."""
    at = row % _DEALT_ROWS
    if scratch.dealt_row[kind, at] != row:
        scratch.dealt_row[kind, at] = row
        by_rank, by_day = sample.delays[kind, row], scratch.dealt[kind, at]
        for day in range(DAYS):
            by_day[day] = by_rank[sample.deck[day]]
        for day in range(DAYS):
            by_day[DAYS + day] = by_day[day]
    return at


@inline
def _mark_exits(exits: Board, stop: int, exit_of: Array, marked: int) -> None:
    """Note by pattern its last slot that sets down at a stop; with 0, clear that again."""
    for at in range(exits.first[stop], exits.first[stop + 1]):
        exit_of[exits.pattern[at]] = exits.slot[at] * marked


@inline
def _hops(exits: Board, stop: int, slot: int) -> int:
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
