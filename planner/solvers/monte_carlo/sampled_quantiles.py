"""Quantiles of a row of sampled days, by bisection on counts."""

from planner.arrays import Array, Int64s
from planner.jit import inline, widen

DAYS = 1024
MISSED, MET = range(2)  # the columns of a bracket: times known to lie on each side of a quantile


@inline
def time_met(
    days: Array, count: int, span: tuple[int, int], step: int, shift: int, bracket: Int64s
) -> int:
    """The first time in a span that so many days meet, or else the span's end, which is open.

    The answer may be up to `step - 1` seconds later than need be. The days are `shift` seconds
    later than they are stored. The `bracket` is as stored too, and every count narrows it.
    """
    soonest, beyond = span
    bad, stride = soonest - 1, max(32 * step, 256)
    while True:
        good = min(bad + stride, beyond - 1)
        if good <= bad:
            return beyond
        if _is_met(days, count, good - shift, bracket):
            break
        bad, stride = good, 2 * stride
    while good - bad > step:
        probe = (bad + good) >> 1
        is_met = _is_met(days, count, probe - shift, bracket)
        bad, good = bad if is_met else probe, probe if is_met else good
    return good


@inline
def _is_met(days: Array, count: int, time: int, bracket: Int64s) -> bool:
    if (time <= bracket[MISSED]) | (time >= bracket[MET]):
        return bool(time >= bracket[MET])
    is_met = days_by(days, time) >= count
    bracket[widen(is_met)] = time
    return is_met


@inline
def days_by(days: Array, time: int) -> int:
    """How many days meet a time."""
    narrow = days.dtype.type
    count, limit = narrow(0), narrow(time)
    for day in range(DAYS):
        count = narrow(count + (days[day] <= limit))
    return widen(count)
