"""Random costs written by hand: the paper's c(t, p), the cost that is met with probability p.

Each is bounded, since Algorithm 4 takes the worst case of an edge that it gives no risk.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from planner.arrays import Float64s
from planner.errors import InputError
from planner.graph.cost_functions import CostFunction, CostLike, Piecewise, is_cost, pack
from planner.graph.costs import earliest_arrival
from planner.uncertainty.distribution import ROUNDING

# A continuous distribution is convolved as this many outcomes, which lie closer in its tails.
_OUTCOME_COUNT = 400
_BORDERS = (1 - np.cos(np.linspace(0, math.pi, _OUTCOME_COUNT + 1))) / 2


class RandomCost(ABC):
    """A bounded distribution of an edge's cost, which may depend on the time."""

    @abstractmethod
    def quantile(self, probability: float) -> CostLike:
        """The cost function that is met with this probability."""

    @cached_property
    def outcomes(self) -> tuple[list[CostLike], Float64s]:
        """Cost functions from best to worst, and the probability of each or a better one."""
        middles = (_BORDERS[:-1] + _BORDERS[1:]) / 2
        return [self.quantile(middle) for middle in middles.tolist()], _BORDERS[1:]


class Uniform(RandomCost):
    """A cost that is equally likely anywhere from `low` to `high`."""

    def __init__(self, low: float, high: float) -> None:
        _require_rising("Uniform(low, high)", low, high)
        self.low, self.high = low, high

    def quantile(self, probability: float) -> float:
        """The cost that is met with this probability."""
        return self.low + probability * (self.high - self.low)

    def __repr__(self) -> str:
        return f"Uniform({self.low:g}, {self.high:g})"


class Triangular(RandomCost):
    """A cost from `low` to `high` whose density peaks at `mode`."""

    def __init__(self, low: float, mode: float, high: float) -> None:
        _require_rising("Triangular(low, mode, high)", low, mode, high)
        self.low, self.mode, self.high = low, mode, high

    def quantile(self, probability: float) -> float:
        """The cost that is met with this probability."""
        width = self.high - self.low
        if probability * width < self.mode - self.low:
            return self.low + math.sqrt(probability * width * (self.mode - self.low))
        return self.high - math.sqrt((1 - probability) * width * (self.high - self.mode))

    def __repr__(self) -> str:
        return f"Triangular({self.low:g}, {self.mode:g}, {self.high:g})"


class Discrete(RandomCost):
    """One of a few costs.

    Parameters
    ----------
    probabilities
        The probability of each, such as `{10: 0.9, 30: 0.1}`. They may be cost functions, such as a
        timetable and its late version, if each is at all times no better than the one before.
    """

    def __init__(self, probabilities: Mapping[CostLike, float]) -> None:
        if not (isinstance(probabilities, Mapping) and all(map(is_cost, probabilities.values()))):
            raise InputError(f"Discrete takes {{cost: probability, ...}}, not {probabilities!r}.")
        if abs(sum(probabilities.values()) - 1) > 1e-6:
            raise InputError(
                f"The probabilities of Discrete add up to {sum(probabilities.values()):g}, not 1."
            )
        costs = [checked_cost(cost) for cost in probabilities if probabilities[cost] > 0]
        if not any(isinstance(cost, CostFunction) for cost in costs):
            costs.sort()
        _require_ordered(costs, [f"outcome {number + 1}" for number in range(len(costs))])
        total = np.cumsum([probabilities[cost] for cost in costs])
        self.outcomes = costs, total / total[-1]

    def quantile(self, probability: float) -> CostLike:
        """The cost that is met with this probability."""
        costs, cumulative = self.outcomes
        reached = np.searchsorted(cumulative, probability - ROUNDING)
        return costs[-1 if probability == 1 else reached]

    def __repr__(self) -> str:
        costs, cumulative = self.outcomes
        pairs = zip(costs, np.diff(cumulative, prepend=0), strict=True)
        return f"Discrete({{{', '.join(f'{cost}: {chance:g}' for cost, chance in pairs)}}})"


class Quantiles(RandomCost):
    """Any bounded distribution, which may change with the time.

    Parameters
    ----------
    cost
        The paper's c(t, p): the cost that is met with probability p when leaving at t. It must be
        finite from p = 0 to p = 1, never fall as p rises, and be FIFO for each p.
    times
        Where to sample it. Each quantile is linear between these times, and constant beyond them.
    """

    def __init__(
        self, cost: Callable[[float, float], float], times: Iterable[float] = (0.0,)
    ) -> None:
        self._cost, self._times = cost, list(times)
        checked = _BORDERS.tolist()
        _require_ordered([self.quantile(p) for p in checked], [f"p = {p:.6g}" for p in checked])

    def quantile(self, probability: float) -> Piecewise:
        """The cost function that is met with this probability."""
        costs = {time: self._cost(time, probability) for time in self._times}
        for time, cost in costs.items():
            if not is_cost(cost):
                raise InputError(
                    f"c({time:g}, {probability:g}) is {cost!r}. A distribution must be bounded, "
                    "with costs of 0 or more."
                )
        try:
            return Piecewise(costs)
        except InputError as error:
            raise InputError(f"At p = {probability:.6g}: {error}") from None

    def __repr__(self) -> str:
        return f"Quantiles(at {len(self._times)} times)"


def checked_cost(cost: object) -> CostLike:
    """A constant or a cost function."""
    if isinstance(cost, CostFunction):
        return cost
    if is_cost(cost):
        return float(cost)  # type: ignore[arg-type]
    advice = "Give a finite number of 0 or more, or a Piecewise, Departures or Road."
    if callable(cost):
        advice = "Sample a function with Piecewise.sampled(function, start, end)."
    raise InputError(f"{cost!r} is not a cost. {advice}")


def _require_rising(usage: str, *values: float) -> None:
    if not all(map(is_cost, values)) or sorted(values) != list(values):
        raise InputError(f"{usage} takes finite costs of 0 or more in rising order, not {values}.")


def _require_ordered(costs: list[CostLike], names: list[str]) -> None:
    """Refuse a list of cost functions in which one ever beats the one before."""
    packed = pack(costs)
    for at, pair in enumerate(pairwise(costs)):
        kinks = [cost.departures for cost in pair if isinstance(cost, CostFunction)]
        if not kinks:
            if pair[0] <= pair[1]:  # type: ignore[operator]
                continue
            kinks = [np.zeros(1)]
        times = np.unique(np.concatenate(kinks))
        if len({getattr(cost, "kind", None) for cost in pair} - {Piecewise.kind}):
            # A timetable jumps just after each departure, and its wait grows for ever before them.
            times = np.concatenate([times, np.nextafter(times, math.inf), [times[0] - 1e9]])
        for time in times.tolist():
            better, worse = (earliest_arrival(packed, edge, time) for edge in (at, at + 1))
            if worse < better and not math.isclose(worse, better, rel_tol=1e-12):
                raise InputError(
                    f"Leaving at {time:g}, {names[at + 1]} arrives at {worse:g}, before "
                    f"{names[at]} at {better:g}. Quantiles must not fall as the probability rises."
                )
