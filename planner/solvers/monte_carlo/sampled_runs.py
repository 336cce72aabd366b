"""The sampled service, and one of its runs tried on all days at once."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, Int64s
from planner.jit import inline, widen
from planner.solvers.monte_carlo.sampled_quantiles import DAYS, MET, MISSED
from planner.solvers.raptor.lanes import LANES, new_rows
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import RandomTransit
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import PUNCTUAL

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
    least_delay: Int32s  # by row: of the arrival
    day_rank: Array
    lockstep_days: int
    cancelled_days: Array  # by row: no vehicle comes on a day whose `draw` is below this
    draw: Array  # a permutation of the days, twice over
    run_offset: Int32s
    served: Array  # the gates at which some run calls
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


class Scratch(NamedTuple):
    """What replays reuse. Backward, `promised` stands for the last days if no ride follows them."""

    promised: Array
    exit_of: Int32s  # [pattern, column]: a stop, and the last slot that sets down there
    by_day: Array  # [kind, row % _CACHED_ROWS, day]: delays by day, the independent twice
    cached_row: Int32s
    last_replay: Int64s  # how many runs it tried, and how many days it left open
    tried: Int64s  # [attempt, column]: the event, the transfer, the row of delays and the arrival
    brackets: Int64s  # [2, column]: for quantiles of the last days, and of those promised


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
        np.zeros(2, np.int64),
        np.zeros((rules.MOST_BACKUPS + 1, 4), np.int64),
        np.zeros((2, 2), np.int64),
    )


@inline
def _forget_quantiles(scratch: Scratch) -> None:
    for at in range(len(scratch.brackets)):
        scratch.brackets[at, MISSED], scratch.brackets[at, MET] = -NEVER, NEVER


@inline
def wait_for_a_run(
    sample: SampledService, horizon: int, scratch: Scratch, before: Array, after: Array
) -> None:
    """Give the type's largest value to the days that are open, and one less to those lost."""
    narrow = after.dtype.type
    waiting, lost = narrow(2 * sample.largest + 1), narrow(2 * sample.largest)
    limit = narrow(horizon)
    for day in range(DAYS):
        after[day] = waiting if before[day] <= limit else lost
    promised = scratch.promised
    for day in range(0 if sample.is_forward else DAYS):
        promised[day] = after[day]
    _forget_quantiles(scratch)


@inline
def soonest_arrival(sample: SampledService, run: PlannedRide) -> int:
    """The earliest that a run could arrive."""
    _, arrival, _, arriving, _ = rules.ride_terms(
        sample.network, run.boarded, run.alighted, run.is_held
    )
    return min(arrival + widen(sample.least_delay[arriving]) - run.start, sample.largest)


@inline
def try_run(
    sample: SampledService,
    run: PlannedRide,
    so_far: tuple[int, int, int],
    scratch: Scratch,
    before: Array,
    after: Array,
) -> int:
    """Move the days on which one run is caught to its arrivals. Return how many are left.

    `so_far` holds the planned run's event, the time before which no arrival counts, and the shift.
    """
    network, narrow, (planned, floor, shift) = sample.network, after.dtype.type, so_far
    departure, arrival, leaving, arriving, wait = rules.ride_terms(
        network, run.boarded, run.alighted, run.is_held
    )
    departure, arrival = departure - run.start, arrival - run.start - shift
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
    ride_seconds = patterns.arrival[run.alighted] - patterns.departure[run.boarded] - shift
    last_call, due = narrow(min(departure - run.seconds, largest)), narrow(min(arrival, largest))
    onward, waiting = narrow(min(run.seconds + ride_seconds, largest)), narrow(2 * largest + 1)
    soonest, left, promised = narrow(floor - shift), narrow(0), scratch.promised
    is_backward = not sample.is_forward
    for part in range(0 if sample.lockstep_days else 1, 2):
        # Unsigned indices need no test for a negative one, so the loop stays vectorised.
        first = np.uint64(part * sample.lockstep_days)
        shared = np.uint64(part * offset * independent // DAYS)
        apart = np.uint64(part * own * independent // DAYS)
        end = np.uint64(DAYS if part else sample.lockstep_days)
        if sample.is_forward and wait == rules.NO_WAIT:
            # The usual case of the loop below, with fewer loads and stores.
            for day in range(first, end):
                time, there = after[day], narrow(due + arrives[day + shared])
                is_open = (time == waiting) & (draw[day] >= cancelled)
                is_caught = rules.catches(before[day], narrow(last_call + leaves[day + shared]))
                after[day] = time = max(there, soonest) if is_open & is_caught else time
                left = narrow(left + (time == waiting))
            continue
        for day in range(first, end):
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
    _forget_quantiles(scratch)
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
