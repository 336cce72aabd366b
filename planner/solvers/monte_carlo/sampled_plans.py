"""The plans of a sampled search: storing them, replaying them and rating them.

Few plans are ever continued. So each is first replayed only as far as its rating needs, and again
in full once another goes on from it.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s, Int64s
from planner.jit import inline, widen
from planner.solvers.monte_carlo.sampled_quantiles import DAYS, time_met
from planner.solvers.monte_carlo.sampled_rides import EVERY_DAY, Wanted, replay_ride
from planner.solvers.monte_carlo.sampled_runs import (
    PlannedRide,
    SampledService,
    Scratch,
    new_days,
    new_scratch,
)
from planner.solvers.rider import rules
from planner.solvers.rider.random_transit import gate_of
from planner.solvers.transit.transit_dijkstra import NEVER, NO_LABEL
from planner.uncertainty.transit.ranks import RANK_EDGE

QUANTILES = np.array([0.0, 0.85])  # The first is the timetable's own.
_TIMETABLED, _CAUTIOUS = range(len(QUANTILES))
_CACHED = 4096  # rows of days, for the plans that others go on from
_COARSE_SECONDS = 16

# The columns of an offer, which is a label yet to be replayed, and the further ones of a label.
PARENT, SECONDS, TIME, BOARDED, ALIGHTED, SLACK, SLOT = range(7)
RIDES, HELD, GATE, DAYS_ROW, ARRIVED = range(SLACK, SLACK + 5)  # The last is by quantile.


class SampledQuery(NamedTuple):
    """One search. Of the `seconds` to a stop, `driven` take longer by the share `excess[day]`."""

    time: int  # the schedule's label that counts as 0
    horizon: int
    max_rides: int
    days_on_time: int
    stop: Int32s
    seconds: Int32s
    driven: Int32s
    excess: Float64s


class PlanLabels(NamedTuple):
    """The state of a search. `reliable` is its result: by gate, the best time to get off."""

    reliable: Int32s
    quantile_days: Int64s
    early: Int32s  # [quantile, row]: the seconds by which it allows for a vehicle to leave early
    late: Int32s  # and to arrive late
    store: Int32s  # [label, column]
    size: Int64s  # of the store, and the rows of days that were handed out
    arrived: Int32s  # [quantile, gate]
    arrived_label: Int32s
    rider: Int64s  # [quantile, gate or hub]
    offer: Int32s  # [gate, column]
    offered: Int32s  # the slots at which one scan made offers
    last_tried: Int32s
    first_waiting: Int32s  # by pattern
    days: Array  # [row, day]; the last row is for the plan that is being rated
    days_label: Int32s  # by row
    scratch: Scratch


def new_plan_labels(sample: SampledService, max_rides: int) -> PlanLabels:
    """State for searches with up to `max_rides` rides."""
    gates, quantiles = len(sample.network.gate_stop), len(QUANTILES)
    patterns = len(sample.network.transit.patterns.first_slot) - 1
    rows, nodes = sample.network.delays.rows, len(sample.network.transit.transfers.first) - 1
    return PlanLabels(
        np.empty(gates, np.int32),
        np.ceil(QUANTILES * DAYS).astype(np.int64),
        _allowances(-rows.departure),
        _allowances(rows.arrival),
        np.empty((gates * (1 + 2 * quantiles * max_rides), ARRIVED + quantiles), np.int32),
        np.zeros(2, np.int64),
        np.empty((quantiles, gates), np.int32),
        np.empty((quantiles, gates), np.int32),
        np.empty((quantiles, nodes), np.int64),
        np.full((gates, SLOT + 1), NEVER, np.int32),
        np.empty(len(sample.network.transit.patterns.slot_gate), np.int32),
        np.empty(gates, np.int32),
        np.full(patterns, NEVER, np.int32),
        new_days((_CACHED + 1, DAYS), sample),
        np.empty(_CACHED, np.int32),
        new_scratch(sample),
    )


def _allowances(seconds: Int32s) -> Int32s:
    """[quantile, row] of seconds [row, rank], which may rise or fall with the rank."""
    ranks = RANK_EDGE[1:].searchsorted([QUANTILES, 1 - QUANTILES])
    allowed = seconds.T[ranks].max(axis=0).clip(min=0) * (QUANTILES > 0)[:, np.newaxis]
    return np.ascontiguousarray(allowed, np.int32)


@inline
def try_offer(
    sample: SampledService, start: SampledQuery, plans: PlanLabels, quantile: int, slot: int
) -> None:
    """Replay and rate the offer that was made at a slot, unless a better one replaced it."""
    gate = widen(sample.network.transit.patterns.slot_gate[slot])
    offer = plans.offer[gate]
    if offer[TIME] == NEVER or offer[SLOT] != slot:
        return
    at_best = offer[TIME] + plans.late[quantile, sample.network.delays.row[offer[ALIGHTED]]]
    if at_best < plans.arrived[quantile, gate] and _is_new(sample, plans, gate):
        rides = plans.store[offer[PARENT], RIDES] + 1
        label = plans.last_tried[gate] = _add(plans, offer, rides, gate)
        last = plans.store[label - 1]
        is_sibling = (
            label > len(start.stop)
            and last[PARENT] == offer[PARENT]
            and last[BOARDED] == offer[BOARDED]
        )
        if is_sibling:
            plans.store[label, HELD] = last[HELD]
        else:
            _hold_if_timed(sample, plans, label)
        wanted = Wanted(
            max(start.days_on_time, plans.quantile_days[_CAUTIOUS]),
            widen(max(plans.reliable[gate], plans.arrived[_CAUTIOUS, gate])),
            is_sibling,
        )
        shift = _replay(sample, start, plans, label, wanted)
        _rate(sample, start, plans, label, shift)
    offer[TIME] = NEVER


@inline
def _is_new(sample: SampledService, plans: PlanLabels, gate: int) -> bool:
    """Whether the offer at a gate differs from the plan that was last tried there."""
    if plans.last_tried[gate] == NO_LABEL:
        return True
    offer, tried = plans.offer[gate], plans.store[plans.last_tried[gate]]
    if tried[PARENT] != offer[PARENT] or tried[TIME] > offer[TIME]:
        return True
    boarded_at = gate_of(sample.network, widen(tried[BOARDED]))
    return boarded_at != gate_of(sample.network, widen(offer[BOARDED]))


@inline
def _add(plans: PlanLabels, columns: Int32s, rides: int, gate: int) -> int:
    label = widen(plans.size[0])
    plans.size[0] += 1
    own = plans.store[label]
    for column in range(RIDES):
        own[column] = columns[column]
    own[RIDES], own[HELD], own[GATE], own[DAYS_ROW] = rides, False, gate, NO_LABEL
    return label


@inline
def _hold_if_timed(sample: SampledService, plans: PlanLabels, label: int) -> None:
    """At a timed transfer the later vehicle waits. Backward, that is the ride found before."""
    network, parent = sample.network, plans.store[label, PARENT]
    gate = gate_of(network, widen(plans.store[label, BOARDED]))
    source = widen(plans.store[parent, GATE])
    if rules.is_timed(network, source, gate):
        held = label
        if not sample.is_forward:
            rides = widen(plans.store[parent, RIDES])
            held = plans.store[label, PARENT] = _add(plans, plans.store[parent], rides, source)
        plans.store[held, HELD] = True


@inline
def _replay(
    sample: SampledService, start: SampledQuery, plans: PlanLabels, label: int, wanted: Wanted
) -> int:
    """Fill the last row of days for a label, and return their shift.

    Its earlier rides are replayed unless at hand.
    """
    store = plans.store
    while True:
        step, parent = label, widen(store[label, PARENT])
        while store[step, RIDES] > 0 and not _has_days(plans, parent):
            step, parent = parent, widen(store[parent, PARENT])
        own, row = store[step], widen(_CACHED)
        source_row = store[parent, DAYS_ROW] if own[RIDES] else NO_LABEL
        if step != label:
            plans.size[1] += 1 + ((plans.size[1] + 1) % _CACHED == source_row)
            own[DAYS_ROW] = row = plans.size[1] % _CACHED
            plans.days_label[row] = step
        if own[RIDES] == 0:
            _reach_first_stop(sample, start, step, plans.days[row])
            continue
        seconds = widen(own[SECONDS])
        ride = PlannedRide(
            start.time,
            start.horizon,
            widen(store[parent, GATE]),
            seconds,
            store[parent, TIME] + seconds,
            widen(own[BOARDED]),
            widen(own[ALIGHTED]),
            own[HELD] != 0,
        )
        asked = wanted if step == label else EVERY_DAY
        before, after = plans.days[source_row], plans.days[row]
        own[TIME], shift = replay_ride(sample, ride, asked, plans.scratch, before, after)
        if step == label:
            return shift


@inline
def _has_days(plans: PlanLabels, label: int) -> bool:
    row = plans.store[label, DAYS_ROW]
    return bool(row != NO_LABEL and plans.days_label[row] == label)


@inline
def _reach_first_stop(sample: SampledService, start: SampledQuery, label: int, days: Array) -> None:
    seconds, driven = start.seconds[label], start.driven[label]
    for day in range(DAYS):
        days[day] = seconds
    # The days are in no order for any run, so the drive may meet its quantiles in turn.
    for day in range(DAYS if driven else 0):
        days[day] = min(seconds + math.ceil(driven * start.excess[day]), sample.largest)


@inline
def _rate(
    sample: SampledService, start: SampledQuery, plans: PlanLabels, label: int, shift: int
) -> None:
    """Let a label stand at its gate in each respect in which it is the best so far."""
    own, days, count = plans.store[label], plans.days[_CACHED], plans.quantile_days[_CAUTIOUS]
    gate, brackets = own[GATE], plans.scratch.brackets
    soonest, beyond = widen(own[TIME]), widen(plans.arrived[_CAUTIOUS, gate])
    cautious = time_met(days, count, (soonest, beyond), widen(_COARSE_SECONDS), shift, brackets[0])
    own[ARRIVED + _TIMETABLED], own[ARRIVED + _CAUTIOUS] = soonest, cautious
    for quantile in range(len(plans.rider)):
        if own[ARRIVED + quantile] < plans.arrived[quantile, gate]:
            plans.arrived[quantile, gate] = own[ARRIVED + quantile]
            plans.arrived_label[quantile, gate] = label
    if start.days_on_time >= count:
        soonest = max(soonest, cautious - _COARSE_SECONDS + 1)
    days = days if sample.is_forward else plans.scratch.promised
    span = soonest, widen(plans.reliable[gate])
    plans.reliable[gate] = time_met(days, start.days_on_time, span, widen(1), shift, brackets[1])
