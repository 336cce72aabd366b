"""The standard normal distribution, without the start-up time of SciPy."""

import math
from statistics import NormalDist

import numpy as np

from planner.arrays import Array, Float64s

_erfc = np.frompyfunc(math.erfc, 1, 1)


def normal_cdf(scores: Array) -> Float64s:
    """The probability below each score."""
    return np.asarray(_erfc(-scores / math.sqrt(2)), np.float64) / 2


def normal_score(probability: float) -> float:
    """The inverse of `normal_cdf`, infinite at 0 and 1."""
    if not 0 < probability < 1:
        return math.copysign(math.inf, probability - 0.5)
    return NormalDist().inv_cdf(probability)


def normal_grid(count: int, reach: float) -> tuple[Float64s, Float64s]:
    """Evenly spaced scores from `-reach` to `reach`, and weights that make them standard normal."""
    scores = np.linspace(-reach, reach, count)
    weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()
