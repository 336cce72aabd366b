"""Fitting a `RoadModel` to readings (paper, section V).

Spreads, severities and the correlation come from what a fit gets wrong on days that it has not
seen. A fit's errors on its own days are smaller, and would make promises too bold.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, Int64s
from planner.graph.streets.streets import CAR, ROAD_CLASSES, Streets
from planner.uncertainty.normal import normal_cdf
from planner.uncertainty.random_costs import deviation_of, slowness
from planner.uncertainty.roads.correlation import fit_correlation
from planner.uncertainty.roads.marks import marks_along
from planner.uncertainty.roads.model import (
    FASTEST,
    MOST_FACTOR,
    MOST_SEVERITY,
    MOST_SPREAD,
    SCORES,
    SLOWEST,
    RoadModel,
    assumed_spread,
    road_priors,
)
from planner.uncertainty.roads.periods import PERIODS, bell
from planner.uncertainty.roads.readings import Readings, RoadObservations, Roads, roads_of

_FOLDS = 7
_LEAST_SPREAD = 0.01
_LEAST_WEIGHT = 1 - 1e-6  # A road with less to show is left to its class.
_CLASS_PRIOR_ROADS = 5  # What is assumed of a class counts as so many observed roads.
_ALL_WEEK_PRIOR_WEIGHT = 10  # against a road's being slower or faster at all hours
_CASE_SECONDS = 7200  # A jam lasts: readings of a road within this time count as one case.


class _Smoothing(NamedTuple):
    periods: float  # the width of the bell that pools neighbouring periods
    prior_weight: float  # what a road's class counts for, in days


_PACE, _SPREAD = _Smoothing(1.0, 0.5), _Smoothing(2.0, 6.0)


def fit_roads(streets: Streets, observations: RoadObservations) -> RoadModel:
    """Learn usual speeds, spreads, the shape of the deviations and the shared factor."""
    roads, readings, road = roads_of(streets, observations)
    fit = _Fit(roads, readings, road)
    everything = np.ones(len(road), bool)
    rows, severity, median, row_spread = fit.held_out_severities()
    held_out = readings.take(rows)
    scale = _severity_scale(held_out, severity)

    # The mean of the logarithms is not their median, which is what a severity of 0 stands for.
    usual = readings.log_pace.copy()
    usual[rows] += np.log(slowness(row_spread * median))
    log_pace, class_log_pace = fit.shrunk(everything, usual, roads.log_pace, _PACE)
    relative_spread, class_spread = fit.relative_spread(everything)
    spread = np.clip(_assumed_spread(log_pace) * relative_spread, _LEAST_SPREAD, MOST_SPREAD)

    is_kept = np.bincount(road, readings.weight) >= _LEAST_WEIGHT
    marks = marks_along(streets, roads.edge)
    marks = marks._replace(owner=roads.road[marks.owner])
    marked = is_kept[marks.owner]
    return RoadModel(
        fit_correlation(marks, held_out, road[rows], severity),
        _coverage(streets, roads.edge[is_kept[roads.road]], readings),
        scale,
        np.clip(np.exp(-log_pace[is_kept]), 1.001 * SLOWEST, FASTEST).astype(np.float32),
        spread[is_kept].astype(np.float32),
        (np.cumsum(is_kept) - 1)[marks.owner[marked]].astype(np.int32),
        marks.metres[marked],
        marks.lat[marked],
        marks.lon[marked],
        np.clip(np.exp(class_log_pace), 1.001 / MOST_FACTOR, MOST_FACTOR).astype(np.float32),
        np.clip(1 + class_spread, 0, MOST_FACTOR).astype(np.float32),
        _days(readings),
    )


class _Fit:
    """Estimates from any subset of the readings, and each one's error when its day is unseen."""

    def __init__(self, roads: Roads, readings: Readings, road: Int64s) -> None:
        self._roads, self._readings, self._road = roads, readings, road
        self._cell = road * PERIODS + readings.period
        is_dated = ~np.isnan(readings.local_time)
        days, day = np.unique(readings.local_time[is_dated] // 86_400, return_inverse=True)
        self._fold = np.full(len(road), -1)
        if len(days) > 1:
            self._fold[is_dated] = day * min(_FOLDS, len(days)) // len(days)

        self._error = np.full(len(road), np.nan)
        self._assumed = _assumed_spread(self._log_pace(np.ones(len(road), bool))).take(self._cell)
        for held_out in self._folds():
            log_pace, cell = self._log_pace(~held_out), self._cell[held_out]
            self._error[held_out] = readings.log_pace[held_out] - log_pace.take(cell)
            self._assumed[held_out] = _assumed_spread(log_pace).take(cell)
        self._error[~readings.shows_spread] = np.nan

    def _log_pace(self, rows: Bools) -> Float64s:
        return self.shrunk(rows, self._readings.log_pace, self._roads.log_pace, _PACE)[0]

    def relative_spread(self, rows: Bools) -> tuple[Float64s, Float64s]:
        """The spread over the assumed one, by road and period; and by class, less 1."""
        stated = self._readings.stated_spread
        ratio = np.where(np.isnan(stated), np.abs(self._error), stated) / self._assumed
        ones = np.ones_like(self._roads.log_pace)
        return self.shrunk(rows & ~np.isnan(ratio), ratio, ones, _SPREAD)

    def held_out_severities(self) -> tuple[Int64s, Float64s, float, Float64s]:
        """The rows with an error, their severities about the median, that median, their spreads."""
        spread = self._assumed.copy()
        for held_out in self._folds():
            spread[held_out] *= self.relative_spread(~held_out)[0].take(self._cell[held_out])
        rows = np.flatnonzero(~np.isnan(self._error))
        if len(rows) == 0:
            return rows, np.zeros(0), 0.0, np.zeros(0)
        error, spread = self._error[rows], np.maximum(spread[rows], _LEAST_SPREAD)
        readings = self._readings.take(rows)
        median = _shrunk_quantiles(readings, deviation_of(error) / spread, np.array([0.5]), 0.0)[0]
        severity = deviation_of(error - np.log(slowness(spread * median))) / spread
        return rows, severity, float(median), spread

    def _folds(self) -> Iterator[Bools]:
        return (self._fold == fold for fold in range(self._fold.max() + 1))

    def shrunk(
        self, rows: Bools, values: Array, prior: Float64s, smoothing: _Smoothing
    ) -> tuple[Float64s, Float64s]:
        """Means by road and period, leaning on the class; and each class's excess over `prior`."""
        cell, weight, near = self._cell[rows], self._readings.weight[rows], bell(smoothing.periods)
        weights = np.bincount(cell, weight, prior.size).reshape(prior.shape)
        sums = np.bincount(cell, weight * values[rows], prior.size).reshape(prior.shape)
        excess, near_weights = sums - weights * prior, weights @ near

        in_class = np.arange(len(ROAD_CLASSES))[:, None] == self._roads.road_class
        week_weights = weights.sum(axis=1, keepdims=True)

        def class_mean(sums: Array, weights: Array, full_weight: float, otherwise: Array) -> Array:
            """However many readings a road has, it counts as one road at most."""
            total = in_class @ (sums / (weights + full_weight)) + _CLASS_PRIOR_ROADS * otherwise
            count = in_class @ (weights / (weights + full_weight)) + _CLASS_PRIOR_ROADS
            return np.asarray(total / count)

        week_excess = excess.sum(axis=1, keepdims=True)
        by_class = class_mean(week_excess, week_weights, _ALL_WEEK_PRIOR_WEIGHT, np.zeros(1))
        by_class = class_mean(excess @ near, near_weights, 1, by_class)
        of_class = by_class[self._roads.road_class]

        all_week = (excess - weights * of_class).sum(axis=1, keepdims=True)
        all_week /= week_weights + _ALL_WEEK_PRIOR_WEIGHT
        expected = smoothing.prior_weight * (prior + of_class + all_week)
        return (sums @ near + expected) / (near_weights + smoothing.prior_weight), by_class


def _assumed_spread(log_pace: Float64s) -> Float64s:
    return assumed_spread(np.exp(-log_pace)).astype(np.float64)


def _severity_scale(readings: Readings, severity: Float64s) -> Float64s:
    prior = np.array(road_priors()["sensors"]["severity"])
    if len(severity) == 0:
        return prior
    scale = _shrunk_quantiles(readings, severity, normal_cdf(SCORES), prior)
    scale = np.where(SCORES < 0, scale.clip(max=0), scale.clip(min=0)) * (SCORES != 0)
    return np.asarray(np.maximum.accumulate(scale).clip(-MOST_SEVERITY, MOST_SEVERITY))


def _shrunk_quantiles(
    readings: Readings, values: Float64s, probabilities: Float64s, prior: Float64s | float
) -> Float64s:
    """Quantiles that lean on the prior, which counts as one more case beyond each of them."""
    case = (readings.local_time // _CASE_SECONDS).astype(np.int64) << 32 | readings.stretch
    cases = len(np.unique(case))
    beyond = cases * np.minimum(probabilities, 1 - probabilities)
    seen = np.quantile(values, probabilities, weights=readings.weight, method="inverted_cdf")
    return np.asarray(prior + (seen - prior) * beyond / (beyond + 1))


def _days(readings: Readings) -> Int32s:
    return np.unique(readings.local_time[~np.isnan(readings.local_time)] // 86_400).astype(np.int32)


def _coverage(streets: Streets, edges: Int64s, readings: Readings) -> str:
    km = np.repeat(streets.segment_cm, 2) / 1e5
    learned, total = km[edges].sum(), km[streets.edge_access & CAR > 0].sum()
    days = _days(readings)
    varies = len(days) > 1 and readings.shows_spread.any()
    spread = "learned" if varies or not np.isnan(readings.stated_spread).all() else "assumed"
    seen = f"{len(days):,} day{'s' * (len(days) > 1)}" if len(days) else "typical hours"
    return (
        f"Roads: speeds learned on {learned:,.1f} of {total:,.1f} km, counting each direction "
        f"({learned / total:.1%}), from {seen}; their spread is {spread}."
    )
