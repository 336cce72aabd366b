"""Monte Carlo replay of one ride of a fixed plan, on `DAYS` stratified samples at once.

The rider follows `planner.solvers.rider.rules`. A row of *days* holds his time in each sample.
Backward, that is the latest time from which the rest of the plan is still on time.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s
from planner.jit import inline, widen
from planner.jit.prefetching import prefetch
from planner.solvers.raptor.lanes import LANES, new_rows
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import RandomTransit, gate_of, stop_of, transfer_seconds
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import PUNCTUAL

DAYS = 1024
# The kinds of delay. WAIT is the arrival's, never mirrored: headway service holds its wait there.
LEAVING, ARRIVING, WAIT = range(3)
_STOP, _SLOT = range(2)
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
    least_delay: Int32s  # by row: of the arrival
    day_rank: Array
    lockstep_days: int
    cancelled_days: Array  # by row: no vehicle comes on a day whose `draw` is below this
    draw: Array  # a permutation of the days, twice over
    run_offset: Int32s
    exits: StopSlots  # where one may get off
    departures: StopSlots  # one for each run, in the order of the timetable
    departure_event: Int32s
    departure_time: Int32s
    event_departure: Int32s  # by event at which one may board: its position in the above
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


class Wanted(NamedTuple):
    """What a replay must tell: the time that so many days meet, if it is before `beyond`.

    Those days stand for a plan that ends with this ride. Later days may be left open.
    """

    days: int
    beyond: int


EVERY_DAY = Wanted(-1, NEVER)  # for a plan that goes on


class Scratch(NamedTuple):
    """What replays reuse. Backward, `promised` stands for the last days if no ride follows them."""

    promised: Array
    exit_of: Int32s  # [pattern, column]: a stop, and the last slot that sets down there
    by_day: Array  # [kind, row % _CACHED_ROWS, day]: delays by day, the independent twice
    cached_row: Int32s


def new_days(shape: tuple[int, ...], sample: SampledService) -> Array:
    """Rows of days that start on cache lines, so that no vector of them lies in two."""
    return new_rows(math.prod(shape) // LANES, sample.delays.dtype.type).reshape(shape)


def new_scratch(sample: SampledService) -> Scratch:
    """State for the replays of one thread."""
    kinds = len(sample.delays)
    return Scratch(
        new_days((DAYS,), sample),
        np.full((len(sample.network.transit.patterns.first_slot) - 1, 2), -1, np.int32),
        new_days((kinds, _CACHED_ROWS, 2 * DAYS), sample),
        np.full((kinds, _CACHED_ROWS), -1, np.int32),
    )


@inline
def replay_ride(
    sample: SampledService,
    ride: PlannedRide,
    wanted: Wanted,
    scratch: Scratch,
    before: Array,
    after: Array,
) -> int:
    """Fill the days `after` a ride from those `before` it. Return its timetabled arrival.

    The planned run is the first that the timetable allows and the given run does not overtake.
    Where a plan ends, no run counts as arriving before one that was tried earlier could. So the
    days that are still open cannot change a quantile up to then, and most backups need no replay.
    """
    network, patterns = sample.network, sample.network.transit.patterns
    departures = sample.departures
    stop, end = stop_of(network, ride.boarded), stop_of(network, ride.alighted)
    first, last = _first_departure(sample, ride, stop), departures.first[stop + 1]
    limit = ride.start + ride.horizon
    planned, arrival, attempts = ride.boarded, widen(NEVER), widen(0)
    floor, left, exit_of = widen(-sample.largest), widen(DAYS), scratch.exit_of
    _wait_for_a_run(sample, ride.horizon, before, after)
    final = after
    if not sample.is_forward:
        final = scratch.promised
        _wait_for_a_run(sample, ride.horizon, before, final)
    for at in range(sample.exits.first[end], sample.exits.first[end + 1]):
        own = exit_of[sample.exits.pattern[at]]
        own[_STOP], own[_SLOT] = end, sample.exits.slot[at]
    for at in range(np.uint32(first), np.uint32(last)):
        slot, own = departures.slot[at], exit_of[departures.pattern[at]]
        if own[_STOP] != end or own[_SLOT] <= slot:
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
        if seconds > ride.horizon:
            continue
        is_held, attempts = rules.is_held(attempts, ride.is_held), attempts + 1
        run = PlannedRide(
            ride.start, ride.horizon, ride.source, seconds, 0, boarded, alighted, is_held
        )
        if wanted.days >= 0:
            floor = max(floor, _soonest(sample, run))
            may_be_met = attempts > 1 and left <= DAYS - wanted.days
            if floor >= wanted.beyond or (may_be_met and _days_by(final, floor) >= wanted.days):
                break
        left = _try_run(sample, run, (planned, floor), scratch, before, after)
        if left == 0:
            break
    return arrival


@inline
def _first_departure(sample: SampledService, ride: PlannedRide, stop: int) -> int:
    """The first at a stop that the timetable allows. It is near that of the given run."""
    at, ready = widen(sample.event_departure[ride.boarded]), ride.start + ride.ready
    while at > sample.departures.first[stop] and sample.departure_time[at - 1] >= ready:
        at -= 1
    while at < sample.departures.first[stop + 1] and sample.departure_time[at] < ready:
        at += 1
    return at


@inline
def prefetch_ride(sample: SampledService, boarded: int, alighted: int, stride: int) -> None:
    """Ask for the events of a run, and of the next two of its pattern, the likeliest backups."""
    for later in range(3):
        prefetch(sample.network.transit.patterns.arrival, boarded + later * stride)
        prefetch(sample.network.transit.patterns.arrival, alighted + later * stride)
    prefetch(sample.event_departure, boarded)


@inline
def prefetch_lines(sample: SampledService, boarded: int, alighted: int) -> None:
    """Ask for the lists of a ride's two stops, once `prefetch_ride` has had time."""
    at, first = (
        sample.event_departure[boarded],
        sample.exits.first[stop_of(sample.network, alighted)],
    )
    prefetch(sample.departure_time, at)
    prefetch(sample.departure_event, at)
    prefetch(sample.departures.slot, at)
    prefetch(sample.departures.pattern, at)
    prefetch(sample.exits.slot, first)
    prefetch(sample.exits.pattern, first)


@inline
def _wait_for_a_run(sample: SampledService, horizon: int, before: Array, after: Array) -> None:
    """Give the type's largest value to the days that are open, and one less to those lost."""
    narrow = after.dtype.type
    waiting, lost = narrow(2 * sample.largest + 1), narrow(2 * sample.largest)
    limit = narrow(horizon)
    for day in range(DAYS):
        after[day] = waiting if before[day] <= limit else lost


@inline
def _soonest(sample: SampledService, run: PlannedRide) -> int:
    """The earliest that a run could arrive."""
    _, arrival, _, arriving, _ = rules.ride_terms(
        sample.network, run.boarded, run.alighted, run.is_held
    )
    return min(arrival + widen(sample.least_delay[arriving]) - run.start, sample.largest)


@inline
def _try_run(
    sample: SampledService,
    run: PlannedRide,
    so_far: tuple[int, int],
    scratch: Scratch,
    before: Array,
    after: Array,
) -> int:
    """Move the days on which one run is caught to its arrivals. Return how many are left.

    `so_far` holds the planned run's event, and the time before which no arrival counts.
    """
    network, narrow, (planned, floor) = sample.network, after.dtype.type, so_far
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
    soonest, left, promised = narrow(floor), narrow(0), scratch.promised
    is_backward = not sample.is_forward
    for part in range(0 if sample.lockstep_days else 1, 2):
        # Unsigned indices need no test for a negative one, so the loop stays vectorised.
        first = np.uint64(part * sample.lockstep_days)
        shared = np.uint64(part * offset * independent // DAYS)
        apart = np.uint64(part * own * independent // DAYS)
        for day in range(first, np.uint64(DAYS if part else sample.lockstep_days)):
            ready, time = before[day], after[day]
            is_open = (time == waiting) & (draw[day] >= cancelled)
            is_caught = is_open & rules.catches(ready, narrow(last_call + leaves[day + shared]))
            if wait == rules.NO_WAIT:
                there = narrow(due + max(arrives[day + shared], arrives[day + apart]))
            else:
                carried = narrow(min(narrow(ready + onward), largest) + waits[day + shared])
                there = max(narrow(due + arrives[day + shared]), carried)
            after[day] = time = max(there, soonest) if is_caught else time
            if is_caught & is_backward:
                # Nobody sets out for a vehicle that the timetable says has gone.
                promised[day] = max(time, due)
            left = narrow(left + (time == waiting))
    return widen(left)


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
    bad, stride = soonest - 1, max(32 * step, 256)
    while True:
        good = min(bad + stride, beyond - 1)
        if good <= bad:
            return beyond
        if _days_by(days, good) >= count:
            break
        bad, stride = good, 2 * stride
    while good - bad > step:
        probe = (bad + good) >> 1
        is_met = _days_by(days, probe) >= count
        bad, good = bad if is_met else probe, probe if is_met else good
    return good


@inline
def _days_by(days: Array, time: int) -> int:
    narrow = days.dtype.type
    count, limit = narrow(0), narrow(time)
    for day in range(DAYS):
        count = narrow(count + (days[day] <= limit))
    return widen(count)
