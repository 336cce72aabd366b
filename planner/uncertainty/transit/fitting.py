"""Learning delay distributions from stop visits, with thin data shrunk toward wider groups.

At each level, a group's distribution is that of its own visits, mixed with the distribution one
level up as if that were so many more runs. The widest level is mixed with the prior.
"""

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph.columns import Texts
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.lockstep import fit_lockstep
from planner.uncertainty.transit.model import (
    BY_STOP,
    BY_TIME,
    EVERY_DAY,
    LEVELS,
    CallKeys,
    TransitModel,
    kind_of_day,
)
from planner.uncertainty.transit.shares import Counts, Shares, VisitDelays
from planner.uncertainty.transit.visits import Visits

# The runs that the level above is worth: by level for the shape of a distribution, and for how
# late it is on the whole. Chosen on splits of the training days of Polish rail and Boston's buses.
PARENT_RUNS = (4.0, 10.0, 15.0, 18.0, 15.0)
TILT_RUNS = 10.0
# How much of what sets a group apart on weekdays is expected at weekends, and the reverse.
CARRIED_OVER = 0.8
HALF_LIFE_DAYS, LEAST_WEIGHT = 21.0, 0.1
POOLED_SECONDS = 240  # Calls of a route this close in time count as one service.


def fit_delays(timetable: Timetable, visits: Visits, *, lockstep: bool = True) -> TransitModel:
    """The model of the visits that have a delay or were skipped, with the share of `lockstep`."""
    if not (is_usable := visits.skipped | ~np.isnan(visits.arrival_delay)).all():
        visits = visits.take(is_usable)
    if len(visits.day) == 0:
        return TransitModel.empty()
    calls, call = np.unique(visits.call, return_inverse=True)
    keys = CallKeys._make(values[calls] for values in CallKeys.of(timetable))
    weight, run, day_kind = _weights(visits.day), visits.runs(), kind_of_day(visits.day)
    # The visits of a run tell much the same story, so above the stop they count as one.
    part = 3 * run + keys.position[call]
    weights = weight / np.bincount(part)[part], weight

    kinds = np.unique(day_kind).tolist()
    outcomes, rows = VisitDelays.of(visits), []
    shares: list[Shares] = []
    wider = np.zeros(0, np.intp)  # by call: its group one level up
    for level in range(len(LEVELS)):
        places, example, group = np.unique(
            keys.places(level), return_index=True, return_inverse=True
        )
        own = group[call]
        counts = [
            Counts.of(outcomes, own, weights[level >= BY_STOP] * (day_kind == kind), len(places))
            for kind in kinds
        ]
        if level == BY_TIME:
            counts = [each.pooled(places, POOLED_SECONDS) for each in counts]
        above = [each.take(wider[example]) for each in shares]
        above = above or [Shares.prior(keys.vehicle[example], keys.position[example])] * len(kinds)
        shares, wider = _mixed(counts, above, level), group
        for at, kind in enumerate(kinds):
            kept = np.flatnonzero((counts[at].total > 0) | (level < BY_TIME))
            labels = np.tile([[level], [kind if len(kinds) > 1 else EVERY_DAY]], len(kept))
            by_rank = (each[kept] for each in shares[at].rows(outcomes, own))
            rows.append((*labels.astype(np.uint8), example[kept], *by_rank))

    level_of, days, example, arrival, departure, cancelled = map(
        np.concatenate, zip(*rows, strict=True)
    )
    feeds = list(timetable.feed_name)
    return TransitModel(
        route_feed=Texts.of(feeds[feed] for feed in timetable.route_feed),
        route_id=timetable.route_id,
        route_name=timetable.route_name,
        stop_id=timetable.stop_id,
        row_level=level_of,
        row_vehicle=keys.vehicle[example],
        row_route=keys.route[example].astype(np.int32),
        row_stop=keys.stop[example].astype(np.int32),
        row_next=keys.next_stop[example].astype(np.int32),
        row_time=keys.time[example].astype(np.int32),
        row_first=keys.is_first[example].astype(np.uint8),
        row_days=days,
        row_arrival=arrival,
        row_departure=departure,
        row_cancelled=cancelled.astype(np.float32),
        day=np.unique(visits.day),
        lockstep=np.array([fit_lockstep(timetable, visits) if lockstep else 0], np.float32),
    )


def _weights(day: Array) -> Float64s:
    weight: Float64s = (0.5 ** ((day.max() - day) / HALF_LIFE_DAYS)).clip(min=LEAST_WEIGHT)
    weight *= weight.sum() / (weight**2).sum()  # Uneven weights are worth fewer visits.
    return weight


def _mixed(counts: list[Counts], above: list[Shares], level: int) -> list[Shares]:
    """A level's shares on each kind of day. With two kinds, each learns from the other too."""
    worth = PARENT_RUNS[level], TILT_RUNS
    alone = [own.mixed_with(wider, *worth) for own, wider in zip(counts, above, strict=True)]
    if len(counts) == 1:
        return alone
    return [
        counts[at].mixed_with(
            above[at].moved_like(above[other], alone[other], CARRIED_OVER), *worth
        )
        for at, other in ((0, 1), (1, 0))
    ]
