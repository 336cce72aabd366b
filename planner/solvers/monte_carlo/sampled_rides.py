"""Monte Carlo replay of one ride of a fixed plan, on `DAYS` stratified samples at once.

The rider follows `planner.solvers.rider.rules`. A row of *days* holds his time in each sample.
Backward, that is the latest time from which the rest of the plan is still on time.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array
from planner.jit import inline, widen
from planner.solvers.monte_carlo.sampled_quantiles import DAYS, days_by
from planner.solvers.monte_carlo.sampled_runs import (
    PlannedRide,
    SampledService,
    Scratch,
    StopSlots,
    soonest_arrival,
    try_run,
    wait_for_a_run,
)
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import gate_of, stop_of, transfer_seconds
from planner.solvers.transit.transit_dijkstra import NEVER

_STOP, _SLOT = range(2)
_RUNS, _LEFT = range(2)
_EVENT, _SECONDS, _ROW, _DUE = range(4)


class Wanted(NamedTuple):
    """What a replay must tell: the time that so many days meet, if it is before `beyond`.

    Those days stand for a plan that ends with this ride. Later days may be left open.
    """

    days: int
    beyond: int
    is_sibling: bool  # of the plan that was replayed last: they differ only in where they end


EVERY_DAY = Wanted(-1, NEVER, False)  # for a plan that goes on


@inline
def replay_ride(
    sample: SampledService,
    ride: PlannedRide,
    wanted: Wanted,
    scratch: Scratch,
    before: Array,
    after: Array,
) -> tuple[int, int]:
    """Fill the days `after` a ride from those `before` it.

    Return its timetabled arrival, and the seconds by which its days are later than stored. If the
    runs that its sibling tried all take equally long from there to here, that one's days serve.

    The planned run is the first that the timetable allows and the given run does not overtake.
    Where a plan ends, no run counts as arriving before one that was tried earlier could. So the
    days that are still open cannot change a quantile up to then, and most backups need no replay.
    """
    network, patterns = sample.network, sample.network.transit.patterns
    departures, exit_of, last_replay = sample.departures, scratch.exit_of, scratch.last_replay
    stop, end = stop_of(network, ride.boarded), stop_of(network, ride.alighted)
    first, last = _first_departure(sample, ride, stop), departures.first[stop + 1]
    limit, final = ride.start + ride.horizon, after if sample.is_forward else scratch.promised
    for at in range(sample.exits.first[end], sample.exits.first[end + 1]):
        own = exit_of[sample.exits.pattern[at]]
        own[_STOP], own[_SLOT] = end, sample.exits.slot[at]
    known = last_replay[_RUNS] if wanted.is_sibling else 0
    while True:
        planned, arrival, attempts = ride.boarded, widen(NEVER), widen(0)
        floor, left, shift = widen(-sample.largest), last_replay[_LEFT], widen(0)
        if not known:
            wait_for_a_run(sample, ride.horizon, scratch, before, after)
            last_replay[_RUNS], left = 0, widen(DAYS)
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
            due, tried = widen(patterns.arrival[alighted]), scratch.tried[attempts]
            if attempts == 0:
                if due > patterns.arrival[ride.alighted] or seconds > ride.seconds:
                    continue
                planned, arrival = boarded, due - ride.start
                shift = max(due - tried[_DUE], 0) if known else 0
            if seconds > ride.horizon:
                continue
            terms = boarded, seconds, widen(network.delays.row[alighted]), due - shift
            earlier = tried[_EVENT], tried[_SECONDS], tried[_ROW], tried[_DUE]
            if attempts < known and terms != earlier:
                break
            is_held, attempts = rules.is_held(attempts, ride.is_held), attempts + 1
            run = PlannedRide(
                ride.start, ride.horizon, ride.source, seconds, 0, boarded, alighted, is_held
            )
            if wanted.days >= 0:
                floor = max(floor, soonest_arrival(sample, run))
                if attempts <= known:
                    continue
                may_be_met = attempts > 1 and left <= DAYS - wanted.days
                if floor >= wanted.beyond or (
                    may_be_met and days_by(final, floor - shift) >= wanted.days
                ):
                    break
            left = try_run(sample, run, (planned, floor, shift), scratch, before, after)
            tried[_EVENT], tried[_SECONDS], tried[_ROW], tried[_DUE] = terms
            last_replay[_RUNS], last_replay[_LEFT] = attempts, left
            if left == 0:
                break
        if attempts >= known:
            break
        known = 0  # The sibling's runs differ, so begin again.
    if wanted.days < 0:
        last_replay[_RUNS] = 0
    return arrival, shift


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
def _hops(exits: StopSlots, stop: int, slot: int) -> int:
    """From a slot to the next that sets down at a stop."""
    at = np.uint32(exits.first[stop])
    while exits.slot[at] <= slot:
        at = np.uint32(at + 1)
    return widen(exits.slot[at]) - slot
