"""The spread of whole drives, from the errors of their planned times.

Signals and jams along a route largely cancel, so what is left is nearly all shared by its roads.
Getting going and stopping has a spread of its own, which makes short drives the least certain.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s
from planner.uncertainty.normal import normal_cdf
from planner.uncertainty.random_costs import deviation_of
from planner.uncertainty.roads.model import MOST_SEVERITY, SCORES, route_correlation

_PRIOR_TRIPS = 10


class TripErrors(NamedTuple):
    """One row for each trip."""

    error: Float64s  # the logarithm of its real time over its planned time
    road_share: Float64s  # of the planned time
    end_share: Float64s

    def spreads(self, road: float | Array, end: float) -> Float64s:
        """The spread of each whole trip."""
        return np.asarray(road * self.road_share + end * self.end_share).clip(min=1e-3)


def fit_spreads(trips: TripErrors, road: float, end: float) -> tuple[float, float]:
    """The spreads of roads and of ends, by least squares. The given ones count as a few trips."""
    shares = np.column_stack([trips.road_share, trips.end_share])
    weight = _PRIOR_TRIPS * np.diag([1, 0.1])
    known = shares.T @ np.abs(trips.error)
    # The ends' prior is a ratio to the roads', so that trips without any scatter give none.
    level = (np.abs(trips.error).sum() + _PRIOR_TRIPS * road) / (
        trips.spreads(road, end).sum() + _PRIOR_TRIPS * road
    )
    prior = level * np.array([road, end])
    fitted = np.linalg.solve(shares.T @ shares + weight, known + weight @ prior).clip(0.01, 1.5)
    return float(fitted[0]), float(fitted[1])


def fit_severity(error: Array, spread: Array, correlation: float, prior: Float64s) -> Float64s:
    """The roads' severities that give whole trips these errors.

    The prior counts as one more trip beyond each quantile.
    """
    chance = normal_cdf(SCORES / np.sqrt(route_correlation(correlation)))
    seen = np.quantile(deviation_of(error) / spread, chance)
    beyond = len(error) * np.minimum(chance, 1 - chance)
    scale = prior + (seen - prior) * beyond / (beyond + 1)
    scale = np.where(SCORES < 0, scale.clip(max=0), scale.clip(min=0)) * (SCORES != 0)
    return np.asarray(np.maximum.accumulate(scale).clip(-MOST_SEVERITY, MOST_SEVERITY))
