"""The half hours of a weekday, a Saturday and a Sunday, for which road times are learned."""

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph.costs import SLOT_SECONDS, SLOTS_IN_WEEK

PERIOD_SECONDS = 1800
PERIODS_IN_DAY = 86_400 // PERIOD_SECONDS
PERIODS = 3 * PERIODS_IN_DAY


def period_at(seconds_into_week: Array) -> Array:
    """The period of a local time, counted from Monday at 00:00."""
    day, seconds = np.divmod(seconds_into_week.astype(np.int64), 86_400)
    return np.asarray(np.maximum(day - 4, 0) * PERIODS_IN_DAY + seconds // PERIOD_SECONDS)


def bell(width_periods: float) -> Float64s:
    """How much each period tells of each other one. Saturday and Sunday tell of each other."""
    apart = np.abs(np.subtract.outer(*[np.arange(PERIODS_IN_DAY)] * 2))
    in_day = np.exp(-((np.minimum(apart, PERIODS_IN_DAY - apart) / width_periods) ** 2) / 2)
    return np.asarray(np.kron([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]], in_day), np.float64)


def _day_parts() -> Float64s:
    hour = (np.arange(PERIODS) % PERIODS_IN_DAY + 0.5) * PERIOD_SECONDS / 3600
    is_weekday = np.arange(PERIODS) < PERIODS_IN_DAY
    morning = np.interp(hour, [6, 8, 10, 14], [0, 1, 1, 0]) * is_weekday
    afternoon = np.interp(hour, [10, 14, 18, 21], [0, 1, 1, 0]) * np.where(is_weekday, 1, 0.5)
    night = np.interp(hour, [1, 4, 18, 21], [1, 0, 0, 1])
    return np.column_stack([np.ones(PERIODS), morning, afternoon, night])


PERIOD_OF_SLOT = period_at(np.arange(SLOTS_IN_WEEK) * SLOT_SECONDS)
# How far each period belongs to: all week, the weekday morning, the afternoon, and the night.
DAY_PARTS = _day_parts()
