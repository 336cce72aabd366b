"""Learning how a delay develops, by quantile regression in each cell of the live model.

The examples are live times beside what then happened. Stop visits give those of a feed in which
each run keeps its last delay. An archive gives the real feed's own.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, Int64s, group_by
from planner.graph.transit.timetable import Timetable
from planner.threads import side_by_side
from planner.uncertainty.transit.event_delays import DelayRows, call_delays
from planner.uncertainty.transit.fitting import HALF_LIFE_DAYS, LEAST_WEIGHT, fit_delays
from planner.uncertainty.transit.last_delays import LastDelays
from planner.uncertainty.transit.live_model import (
    ARRIVAL,
    CANCELLED,
    CELLS,
    DEPARTURE,
    ERROR,
    KEPT,
    SHARES,
    USUAL,
    LiveModel,
    LiveTimes,
    default_terms,
)
from planner.uncertainty.transit.model import TransitModel, nearest
from planner.uncertainty.transit.ranks import ARRIVAL_SHARE, DEPARTURE_SHARE
from planner.uncertainty.transit.visits import Predictions, Visits

_MOST_EXAMPLES, _SECONDS_APART = 1_000_000, 120
_MOST_IN_CELL, _MOST_IN_SEARCH = 20_000, 1500
_LEAST_RUNS = 10
# A cell's earlier terms are worth so many runs, and in a tail so many runs beyond the share.
_EARLIER_RUNS, _EARLIER_TAIL_RUNS = 30.0, 2.0
_WEIGHTS = np.linspace(0, 1, 11)
_SCORED = SHARES.searchsorted([0.06, 0.5, 0.8, 0.95])


class Examples(NamedTuple):
    """Live times of arrivals or of departures, and what came of them."""

    live: LiveTimes
    run: Int64s
    delay: Float64s  # NaN where the call was skipped
    usual_row: Int32s
    usual: Array  # [row, share]
    usual_cancelled: Float64s  # by row


def fit_live(
    timetable: Timetable, visits: Visits, predictions: Predictions | None = None
) -> LiveModel:
    """The live model of some stop visits, and of the predictions that were made of them."""
    seen = LastDelays(timetable, visits)
    if len(seen.run) == 0:
        return LiveModel.empty()
    terms, usual = default_terms().copy(), unseen_usual(timetable, seen.visits)
    sources = [last_delay_predictions(timetable, seen)]
    if predictions is not None:
        sources.append(_matched(predictions, seen))

    def fit(event: int) -> None:
        for source in sources:
            examples = examples_of(timetable, seen, source, usual, event)
            for cell, chosen in enumerate(by_cell(examples)):
                terms[event, cell] = fitted_cell(examples, chosen, terms[event, cell])

    side_by_side(lambda: fit(ARRIVAL), lambda: fit(DEPARTURE))
    return LiveModel.of(terms)


def unseen_usual(timetable: Timetable, visits: Visits) -> tuple[DelayRows, Int32s]:
    """The usual delays of each visit, learned from the other half of the days.

    Those of its own day would have seen it, and make the errors look too small.
    """
    half = np.unique(visits.day, return_inverse=True)[1] % 2
    parts, row, count = [], np.empty(len(half), np.int32), 0
    for own in (half == 0, half == 1):
        rows, row[own] = usual_of(
            fit_delays(timetable, visits.take(~own), lockstep=False), timetable, visits.take(own)
        )
        row[own] += count
        parts.append(rows)
        count += len(rows.learned)
    return DelayRows._make(map(np.concatenate, zip(*parts, strict=True))), row


def usual_of(model: TransitModel, timetable: Timetable, visits: Visits) -> tuple[DelayRows, Int32s]:
    """A model's distributions, and the row of each visit."""
    rows, call_row = call_delays(model, timetable)
    return rows, call_row.on(visits.call, visits.day)


def last_delay_predictions(timetable: Timetable, seen: LastDelays) -> tuple[Int64s, Predictions]:
    """Visits, each with its prediction at a random moment between its run's start and itself.

    Every such moment of a day is as likely as any other, and recent days count for more. A run
    that is overdue at its first stop is said to be on time.
    """
    visits, random = seen.visits, np.random.default_rng(0)
    due = visits.shift + timetable.call_departure[visits.call]
    span = (np.where(visits.skipped, due, visits.departure) - seen.start[seen.run]).clip(min=0)
    weight = span * (0.5 ** ((visits.day.max() - visits.day) / HALF_LIFE_DAYS)).clip(LEAST_WEIGHT)
    draws = weight / max(weight.sum() / _MOST_EXAMPLES, _SECONDS_APART)
    visit = np.repeat(np.arange(len(span)), (draws + random.random(len(span))).astype(int))
    start = seen.start[seen.run[visit]]
    now = start + (span[visit] * random.random(len(visit))).astype(np.int64)
    delay, _ = seen.at(seen.run[visit], now)
    keys = visits.trip[visit], visits.shift[visit], visits.call[visit]
    return visit, Predictions(*keys, now, np.ones(len(now), bool), delay, delay)


def _matched(predictions: Predictions, seen: LastDelays) -> tuple[Int64s, Predictions]:
    """The predictions of calls that were observed, and the visit of each."""
    both = np.concatenate([seen.visits.shift, predictions.shift])
    keys = np.unique(both, return_inverse=True)[1] << 32
    keys |= np.concatenate([seen.visits.call, predictions.call])
    known, wanted = np.split(keys, [len(seen.run)])
    visit = nearest(known, wanted)
    found = known[visit] == wanted
    return visit[found], Predictions._make(values[found] for values in predictions)


def examples_of(
    timetable: Timetable,
    seen: LastDelays,
    predicted: tuple[Int64s, Predictions],
    usual: tuple[DelayRows, Int32s],
    event: int,
) -> Examples:
    """The arrivals or departures that were still to come, both really and by their prediction."""
    (visit, said), (rows, row), visits = predicted, usual, seen.visits
    last = timetable.first_call[said.trip + 1] - 1
    if event == ARRIVAL:
        planned, live, delay = timetable.call_arrival, said.arrival_delay, visits.arrival_delay
        by_rank, shares, never = rows.arrival, ARRIVAL_SHARE, timetable.first_call[said.trip]
    else:
        planned, live = timetable.call_departure, said.departure_delay
        delay, by_rank, shares = visits.departure_delay, rows.departure, DEPARTURE_SHARE
        never = last
    delay = np.where(visits.skipped, np.nan, delay)[visit]
    ahead = said.shift + planned[said.call] - said.made
    kept: Bools = (ahead + live >= 0) & ~(ahead + delay <= 0) & (said.call != never)
    vehicle = timetable.route_vehicle[timetable.trip_route[said.trip]]
    times = LiveTimes(vehicle, said.started, said.call == last, live, ahead + live)
    return Examples(
        LiveTimes._make(values[kept] for values in times),
        seen.run[visit[kept]],
        delay[kept],
        row[visit[kept]],
        by_rank[:, nearest(shares, SHARES)],
        rows.cancelled,
    )


def by_cell(examples: Examples) -> list[Array]:
    """The examples of each cell, or an even sample of them."""
    first, order = group_by(examples.live.cells().astype(np.int32), CELLS)
    return [_thinned(each, _MOST_IN_CELL) for each in np.split(order, first[1:-1])]


def fitted_cell(examples: Examples, chosen: Array, earlier: Float64s) -> Float64s:
    """The terms of one cell, shrunk toward its earlier ones where it has few runs."""
    is_skipped = np.isnan(examples.delay[chosen])
    came = chosen[~is_skipped]
    runs = len(np.unique(examples.run[came]))
    if runs < _LEAST_RUNS:
        return earlier
    delay, live = examples.delay[came], examples.live.delay[came]
    usual, terms = examples.usual[examples.usual_row[came]].T.copy(), earlier.copy()

    few = _thinned(np.arange(len(came)), _MOST_IN_SEARCH)
    best = _best_weights(delay[few], live[few], usual[_SCORED][:, few], earlier[USUAL])
    terms[[KEPT, USUAL]] += (best - earlier[[KEPT, USUAL]]) * runs / (runs + _EARLIER_RUNS)
    # Other weights move the centre of the earlier errors.
    terms[ERROR] += (earlier[KEPT] - terms[KEPT]) * live.mean()
    terms[ERROR] += (earlier[USUAL] - terms[USUAL]) * usual.mean(axis=1)
    own = _quantiles(delay - terms[KEPT] * live - terms[USUAL] * usual, SHARES)
    beyond = runs * np.minimum(SHARES, 1 - SHARES)
    terms[ERROR] += (own - terms[ERROR]) * beyond / (beyond + _EARLIER_TAIL_RUNS)

    per_run = runs / len(came)
    expected = examples.usual_cancelled[examples.usual_row[chosen]].sum() * per_run
    terms[CANCELLED] = min((is_skipped.sum() * per_run + earlier[CANCELLED]) / (expected + 1), 2)
    return terms


def _best_weights(delay: Array, live: Array, usual: Array, weight: float) -> Float64s:
    """The weights of the live and the usual delay with the least pinball loss, one at a time."""
    shares, tried = SHARES[_SCORED], _WEIGHTS[::-1]

    def best(errors: Float64s) -> float:
        """The errors are by [weight tried, share, example]."""
        errors -= _quantiles(errors.swapaxes(0, 1), shares).T[..., np.newaxis]
        loss = errors.mean(axis=2) * shares - np.minimum(errors, 0).mean(axis=2)
        return float(tried[loss.sum(axis=1).argmin()])

    each = tried[:, np.newaxis, np.newaxis]
    usual = np.ascontiguousarray(usual)
    kept = best(delay - each * live - weight * usual)
    return np.array([kept, best(delay - kept * live - each * usual)])


def _quantiles(values: Array, shares: Float64s) -> Float64s:
    """The quantiles along the last axis, with a share for each place on the first."""
    places = zip(values, (shares * values.shape[-1]).astype(int).tolist(), strict=True)
    return np.array([np.partition(row, at)[..., at].copy() for row, at in places])


def _thinned(values: Array, most: int) -> Array:
    return values[:: len(values) // most + 1]
