"""One ride of a fixed plan, replayed on many sampled days at once.

The rider behaves as in `planner.solvers.ride_forecast`: he tries the planned run, and then the
later ones between the same two stops. A row of *days* holds his time on each. Backward, on the
mirrored timetable, that is the latest time from which the rest of the plan is still on time.
"""

from typing import NamedTuple

from planner.arrays import Array, Int32s, first_at_least
from planner.jit import inline, widen
from planner.solvers.random_transit import (
    HOLD_SECONDS,
    RandomTransit,
    change_seconds,
    gate_of,
    stop_of,
)
from planner.solvers.ride_forecast import MOST_BACKUPS
from planner.solvers.transit import NEVER
from planner.uncertainty.event_delays import PUNCTUAL, TIMETABLED

DAYS = 1024
# The kinds of row in Sample.delays. COMES is 0 on a day without a vehicle. WAIT is never mirrored.
LEAVING, ARRIVING, WAIT, COMES = range(4)
# A backup that is timetabled so long after the horizon cannot be early enough to matter.
EARLIEST_SECONDS = 1800
# The columns of Sample.board.
EVENT, SLOT, PATTERN = range(3)


class Sample(NamedTuple):
    """The service in one direction, with every run's delays on each day.

    A row of `delays` holds a shuffled distribution twice over, and each run reads `DAYS` entries
    from an offset of its own. So runs are independent, and each meets every quantile once.
    """

    network: RandomTransit  # mirrored, for a backward search
    is_forward: bool
    delays: Array  # [kind, row, 2 * DAYS]
    run_offset: Int32s
    first_departure: Int32s  # by stop
    departure: Int32s  # of each row of the board
    board: Int32s  # [departure, column]: by stop, and then in the order of the timetable
    first_exit: Int32s  # by stop
    exit_slot: Int32s
    largest: int  # of the times and delays, so that any two can be added


class Ride(NamedTuple):
    """A ride, and the change before it. Times count from the `start` of the search."""

    start: int
    horizon: int
    source: int  # the gate where the ride before ended, or NO_GATE
    seconds: int
    ready: int  # as timetabled, after the change
    boarded: int  # the events of a run that joins the two stops
    alighted: int
    is_held: bool  # for a timed transfer


class Days(NamedTuple):
    """The rider's time on each day. `promised` stands for `after` if no ride follows."""

    before: Array
    after: Array
    promised: Array


@inline
def replay_ride(sample: Sample, ride: Ride, exit_of: Int32s, days: Days) -> int:
    """Fill the days `after` a ride from those `before` it. Return its timetabled arrival.

    The planned run is the first that the timetable allows and that the given run does not overtake.
    `exit_of` is scratch by pattern, all -1 between calls.
    """
    before, after, promised = days
    network, patterns, narrow = sample.network, sample.network.transit.patterns, after.dtype.type
    waiting, lost, horizon = (
        narrow(2 * sample.largest + 1),
        narrow(2 * sample.largest),
        narrow(ride.horizon),
    )
    for day in range(DAYS):
        after[day] = promised[day] = waiting if before[day] <= horizon else lost
    stop, end = stop_of(network, ride.boarded), stop_of(network, ride.alighted)
    gate, planned, attempts = gate_of(network, ride.boarded), widen(NEVER), 0
    _mark_exits(sample, end, exit_of, True)
    first, last = widen(sample.first_departure[stop]), widen(sample.first_departure[stop + 1])
    for at in range(first_at_least(sample.departure, first, last, ride.start + ride.ready), last):
        if (
            attempts > MOST_BACKUPS
            or sample.departure[at] - ride.start > ride.horizon + EARLIEST_SECONDS
        ):
            break
        boarded, slot = widen(sample.board[at, EVENT]), sample.board[at, SLOT]
        if exit_of[sample.board[at, PATTERN]] <= slot:
            continue
        alighted, seconds = boarded + _hops(sample, end, slot), ride.seconds
        if patterns.slot_gate[slot] != gate:
            seconds = change_seconds(network, ride.source, widen(patterns.slot_gate[slot]))
        if attempts == 0:
            if (
                seconds > ride.seconds
                or patterns.arrival[alighted] > patterns.arrival[ride.alighted]
            ):
                continue
            planned = patterns.arrival[alighted] - ride.start
        if seconds <= ride.horizon:
            is_held = ride.is_held and attempts == 0
            run = Ride(
                ride.start, ride.horizon, ride.source, seconds, 0, boarded, alighted, is_held
            )
            attempts += 1
            if not _try_run(sample, run, ride.boarded, days):
                break
    _mark_exits(sample, end, exit_of, False)
    return planned


@inline
def _try_run(sample: Sample, run: Ride, planned: int, days: Days) -> bool:
    """Move the days on which one run is caught to its arrivals. Return whether any are left."""
    network, (before, after, promised) = sample.network, days
    patterns, delays, narrow = network.transit.patterns, network.delays, after.dtype.type
    departure = patterns.departure[run.boarded] - run.start
    arrival = patterns.arrival[run.alighted] - run.start
    leaving, arriving = widen(delays.row[run.boarded]), widen(delays.row[run.alighted])
    offset, opens = (
        sample.run_offset[network.event_run[run.boarded]],
        delays.wait_opens[run.boarded],
    )
    comes, own_arrives = (
        sample.delays[COMES, leaving, offset:],
        sample.delays[ARRIVING, arriving, offset:],
    )
    if not sample.is_forward:
        # Whenever he sets out, he stakes all on the first run that he catches. A day is therefore
        # as bad for each earlier run, or else being late would take several bad draws.
        offset = sample.run_offset[network.event_run[planned]]

    wait_row, onward = PUNCTUAL, narrow(min(run.seconds + arrival - departure, sample.largest))
    if opens != TIMETABLED and sample.is_forward:
        arrival, wait_row = arrival - (departure + run.start - opens), arriving
    elif opens != TIMETABLED:
        departure, wait_row, arriving = 2 * departure + run.start - opens, leaving, PUNCTUAL
    elif run.is_held and sample.is_forward:
        departure, leaving = departure + HOLD_SECONDS, PUNCTUAL
    elif run.is_held:
        arrival, arriving = arrival - HOLD_SECONDS, PUNCTUAL
    leaves, arrives = (
        sample.delays[LEAVING, leaving, offset:],
        sample.delays[ARRIVING, arriving, offset:],
    )
    waits, largest = sample.delays[WAIT, wait_row, offset:], narrow(sample.largest)
    last_call, due = narrow(min(departure - run.seconds, largest)), narrow(min(arrival, largest))
    # After a random wait, or on a vehicle that waits, the arrival follows the rider's own time.
    follows = opens != TIMETABLED or run.is_held
    # Nobody sets out for a vehicle that the timetable says has gone.
    soonest = narrow(0) if sample.is_forward else due
    waiting, left = narrow(2 * largest + 1), narrow(0)
    for day in range(DAYS):
        ready, time, promise = before[day], after[day], promised[day]
        is_caught = (
            (time == waiting) & (comes[day] != 0) & (ready <= narrow(last_call + leaves[day]))
        )
        if follows:
            own = narrow(min(narrow(ready + onward), largest) + waits[day])
            there = max(narrow(due + arrives[day]), own)
        else:
            there = narrow(due + max(arrives[day], own_arrives[day]))
        after[day] = time = there if is_caught else time
        promised[day] = max(there, soonest) if is_caught else promise
        left = narrow(left + (time == waiting))
    return bool(left)


@inline
def _mark_exits(sample: Sample, stop: int, exit_of: Int32s, marked: bool) -> None:
    """Note by pattern its last slot that sets down at a stop, or clear that again."""
    for at in range(sample.first_exit[stop], sample.first_exit[stop + 1]):
        slot = sample.exit_slot[at]
        exit_of[sample.network.transit.patterns.slot_pattern[slot]] = slot if marked else -1


@inline
def _hops(sample: Sample, stop: int, slot: int) -> int:
    """From a slot to the next that sets down at a stop."""
    first, last = widen(sample.first_exit[stop]), widen(sample.first_exit[stop + 1])
    return widen(
        sample.exit_slot[first_at_least(sample.exit_slot, first, last, widen(slot + 1))] - slot
    )


@inline
def time_met(days: Array, count: int, soonest: int, beyond: int, step: int) -> int:
    """The first time from `soonest` on that so many days meet, or else `beyond`.

    The answer may be up to `step - 1` seconds later than need be.
    """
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
