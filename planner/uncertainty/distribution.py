"""The distribution of a time, as a finite list of outcomes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Float64s
from planner.errors import InputError

# Sums of probabilities carry rounding errors: ten steps of 0.1 must reach 1.
ROUNDING = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """A random time, in seconds. An outcome of infinity stands for never arriving.

    Attributes
    ----------
    times
        The outcomes, in rising order.
    cumulative
        The probability of each outcome or an earlier one. It ends at 1.
    """

    times: Float64s
    cumulative: Float64s

    def __post_init__(self) -> None:
        self.times.setflags(write=False)
        self.cumulative.setflags(write=False)

    @classmethod
    def of(cls, times: ArrayLike, weights: ArrayLike | None = None) -> Distribution:
        """Gather outcomes that come in any order, may repeat, and by default weigh the same."""
        outcomes = np.asarray(times, np.float64).ravel()
        mass = np.ones(len(outcomes)) if weights is None else np.asarray(weights, float).ravel()
        if len(mass) != len(outcomes) or np.isnan(outcomes).any():
            raise InputError("A distribution needs one weight for each time, and no time of NaN.")
        if not (np.isfinite(mass).all() and (mass >= 0).all() and mass.sum() > 0):
            raise InputError("The weights of a distribution must be 0 or more, and not all 0.")
        distinct, outcome = np.unique(outcomes[mass > 0], return_inverse=True)
        total = np.cumsum(np.bincount(outcome, mass[mass > 0]))
        return cls(distinct, total / total[-1])

    @property
    def probabilities(self) -> Float64s:
        """The probability of each of `times`."""
        return np.diff(self.cumulative, prepend=0.0)

    def cdf(self, time: float) -> float:
        """The probability of `time` or earlier."""
        reached = int(np.searchsorted(self.times, time, side="right"))
        return float(self.cumulative[reached - 1]) if reached else 0.0

    def quantile(self, probability: float) -> float:
        """The earliest time that is met with at least this probability."""
        if not 0 <= probability <= 1:
            raise InputError(f"A probability lies between 0 and 1, and {probability} does not.")
        if probability == 1:
            return float(self.times[-1])
        return float(self.times[np.searchsorted(self.cumulative, probability - ROUNDING)])

    def mean(self) -> float:
        """The expected time."""
        return float(self.times @ self.probabilities)

    def shifted(self, seconds: float) -> Distribution:
        """The same distribution, so many seconds later."""
        return Distribution.of(self.times + seconds, self.probabilities)

    def __repr__(self) -> str:
        low, median, high = (self.quantile(probability) for probability in (0.05, 0.5, 0.95))
        return f"Distribution(median {median:.10g}, 90% from {low:.10g} to {high:.10g})"
