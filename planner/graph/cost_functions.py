"""Cost functions written by hand (paper, section II), and their packing into `Costs`.

Times are plain numbers, in any one unit. A number by itself is a constant cost.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from planner.arrays import Float64s, offsets_from_counts
from planner.errors import InputError
from planner.graph.costs import CONSTANT, PIECEWISE, TIMETABLE, Costs

_MOST_SAMPLES = 1_000_000
_ROUNDING = 1e-12  # relative: a slope of exactly -1 must not fail by the last bit


class CostFunction:
    """A FIFO cost, as pairs of a departure and its arrival."""

    kind = PIECEWISE

    def __init__(self, departures: Float64s, arrivals: Float64s) -> None:
        if not (np.isfinite(departures).all() and np.isfinite(arrivals).all()):
            raise InputError("The times and costs of a cost function must be finite numbers.")
        order = np.lexsort((arrivals, departures))
        departures, arrivals = departures[order], arrivals[order]
        if (arrivals < departures).any():
            at = (arrivals < departures).argmax()
            raise InputError(
                f"The cost is negative: leaving at {departures[at]:g} arrives at {arrivals[at]:g}."
            )
        overtaken = np.diff(arrivals) < -_ROUNDING * np.abs(arrivals).max(initial=0)
        if overtaken.any():
            at = overtaken.argmax()
            raise InputError(
                f"The cost is not FIFO: leaving at {departures[at]:g} arrives at {arrivals[at]:g}, "
                f"but leaving later, at {departures[at + 1]:g}, arrives earlier, at "
                f"{arrivals[at + 1]:g}. A cost may fall by at most 1 for each unit of time."
            )
        self.departures, self.arrivals = departures, np.maximum.accumulate(arrivals)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.departures)} points)"


CostLike: TypeAlias = float | CostFunction


class Piecewise(CostFunction):
    """A cost that is linear between some times, and constant before and after them.

    Parameters
    ----------
    costs
        The cost when leaving at each time, such as `{0: 10, 60: 25, 120: 10}`.
    """

    def __init__(self, costs: Mapping[float, float]) -> None:
        times, cost = _pairs(costs, "Piecewise takes {time: cost, ...}")
        super().__init__(times, times + cost)

    @staticmethod
    def sampled(
        cost: Callable[[float], float], start: float, end: float, *, step: float = 1.0
    ) -> Piecewise:
        """The function `cost(t)`, sampled every `step` from `start` to `end`."""
        return Piecewise({time: cost(time) for time in sample_times(start, end, step)})


class Departures(CostFunction):
    """A timetable: wait for the next departure, and ride. After the last there is no way.

    Parameters
    ----------
    runs
        The departure and the arrival of each run, such as `[(10, 25), (40, 55)]`.
    """

    kind = TIMETABLE

    def __init__(self, runs: Iterable[tuple[float, float]]) -> None:
        super().__init__(*_pairs(runs, "Departures takes [(departure, arrival), ...]"))


class Road(CostFunction):
    """A road that is driven at the speed of each moment on the way, and so is strongly FIFO.

    Parameters
    ----------
    length
        In any unit.
    speeds
        The speed from each time on, in units of length for each unit of time, such as
        `{0: 10, 600: 4, 1800: 10}`. The first also holds before its time.
    """

    def __init__(self, length: float, speeds: Mapping[float, float]) -> None:
        times, speed = _pairs(speeds, "Road takes a length and {time: speed, ...}")
        if not (is_cost(length) and length > 0 and speed.min() > 0):
            raise InputError("The length and the speeds of a road must be above 0.")
        times, speed = np.sort(times), speed[times.argsort()]
        # An odometer that runs through all time turns the integral of speed into a difference.
        times = np.concatenate([[times[0] - length / speed[0]], times])
        times = np.append(times, times[-1] + length / speed[-1])
        driven = np.append(0, np.cumsum(np.diff(times) * np.append(speed[0], speed)))
        starts = np.unique(np.concatenate([driven[1:-1], driven[1:-1] - length]))
        super().__init__(
            np.interp(starts, driven, times), np.interp(starts + length, driven, times)
        )


def is_cost(value: object) -> bool:
    """Whether a value can be a constant cost."""
    return isinstance(value, numbers.Real) and 0 <= float(value) < math.inf


def sample_times(start: float, end: float, step: float) -> list[float]:
    """Times from `start` to `end`, both included, at most `step` apart."""
    if not (step > 0 and 0 < (end - start) / step <= _MOST_SAMPLES):
        raise InputError(
            f"Cannot sample from {start} to {end} every {step}. Give a start before the end, "
            f"and a step that makes at most {_MOST_SAMPLES:,} samples."
        )
    return [start + step * sample for sample in range(math.ceil((end - start) / step))] + [end]


def _pairs(given: object, usage: str) -> tuple[Float64s, Float64s]:
    try:
        listed = given.items() if isinstance(given, Mapping) else given
        first, second = np.array(list(listed), np.float64).T  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError(f"{usage}, with at least one pair of numbers, not {given!r}.") from None
    if np.ndim(first) != 1 or not np.isfinite(first + second).all():
        raise InputError(f"{usage}, as pairs of finite numbers.")
    return first, second


def pack(costs: Sequence[CostLike]) -> Costs:
    """The arrays that the solvers take, with one edge for each cost."""
    varying = [cost for cost in costs if isinstance(cost, CostFunction)]
    kind = np.array([getattr(cost, "kind", CONSTANT) for cost in costs], np.uint8)
    return Costs(
        kind,
        np.array([0 if isinstance(cost, CostFunction) else cost for cost in costs], np.float64),
        np.maximum(np.cumsum(kind != CONSTANT) - 1, 0).astype(np.int32),
        first_point=offsets_from_counts(np.array([len(cost.departures) for cost in varying], int)),
        point_departure=np.concatenate([np.zeros(0), *(cost.departures for cost in varying)]),
        point_arrival=np.concatenate([np.zeros(0), *(cost.arrivals for cost in varying)]),
    )
