"""Our extra minutes beside the rival's, with intervals from resampling whole days."""

import math

import numpy as np

from planner.arrays import Array, Bools, Float32s, Float64s
from planner.backtest.rival import Mix, cheapest_mix

_RESAMPLES = 2000


class RivalTotals:
    """The rival's outcomes on every question. Times are seconds after the question's deadline."""

    def __init__(self, day: Array, rival: Float32s) -> None:
        self._day, self._rival = np.unique(day, return_inverse=True)[1], rival

    def padding_alone(self, chosen: Bools, share: float) -> Mix:
        """The least padding that is on time so often on some questions, with usual transfers."""
        on_time, extra = _means(self._sums(chosen).sum(axis=0), int(chosen.sum()))
        return cheapest_mix(on_time[:1], extra[:1], share)

    def curves(self) -> tuple[Float64s, Float64s]:
        """By transfer and padding, the rival's share on time and its mean extra minutes."""
        return _means(self._sums(np.ones(len(self._day), bool)).sum(axis=0), len(self._day))

    def columns(self, departure: Float64s, arrival: Float64s) -> dict[str, float]:
        """Compare a plan for each question with the rival, on those that could be replayed."""
        known = ~np.isnan(arrival)
        on_time, extra = arrival[known] <= 0, (self._rival[:, 0, 0, 0] - departure)[known] / 60
        sums, minutes = self._sums(known), mean_of(extra)
        mix = cheapest_mix(*_means(sums.sum(axis=0), len(extra)), mean_of(on_time))
        ratio = minutes / mix.extra_minutes if mix.extra_minutes > 0 else math.nan
        days, day = np.unique(self._day[known], return_inverse=True)
        low = high = math.nan
        if len(days) > 1 and not math.isnan(ratio):
            ours = np.array([np.bincount(day, each) for each in (None, on_time, extra)])
            low, high = _ratio_interval(ours, sums[days])
        return {
            "overall_achieved": mean_of(on_time),
            "overall_extra_minutes": minutes,
            "rival_padding_minutes": mix.padding_minutes,
            "rival_transfer_minutes": mix.transfer_minutes,
            "rival_extra_minutes": mix.extra_minutes,
            "ratio": ratio,
            "ratio_low": low,
            "ratio_high": high,
        }

    def _sums(self, chosen: Bools) -> Float64s:
        """By day: the plans replayed, those on time and the extra minutes, at each setting."""
        sums = np.zeros((self._day.max() + 1, 3, *self._rival.shape[1:3]))
        for day in range(len(sums)):
            departure, arrival = np.moveaxis(self._rival[chosen & (self._day == day)], -1, 0)
            extra = (departure[:, :1, :1] - departure).astype(float) / 60
            sums[day] = [each.sum(axis=0) for each in (~np.isnan(arrival), arrival <= 0, extra)]
        return sums


def mean_of(values: Array) -> float:
    """The mean, or NaN of nothing."""
    return float(values.mean()) if len(values) else math.nan


def share_interval(day: Array, on_time: Bools) -> tuple[float, float]:
    """The 95% interval of the share on time."""
    days, day = np.unique(day, return_inverse=True)
    if len(days) < 2:
        return math.nan, math.nan
    drawn = _drawn(len(days))
    shares = np.bincount(day, on_time)[drawn].sum(axis=1) / np.bincount(day)[drawn].sum(axis=1)
    low, high = np.quantile(shares, [0.025, 0.975])
    return float(low), float(high)


def _ratio_interval(ours: Array, rival: Float64s) -> tuple[float, float]:
    """The 95% interval of the ratio. The rival chooses its mix anew for each draw of the days."""
    days, ratios = len(rival), []
    draws, repeats = np.unique(np.sort(_drawn(days)[:500]), axis=0, return_counts=True)
    for drawn in draws:
        questions, kept, minutes = ours[:, drawn].sum(axis=1)
        on_time, extra = _means(rival[drawn].sum(axis=0), questions)
        # A rival that cannot match us is charged only for the best that it can do.
        cost = cheapest_mix(on_time, extra, min(kept / questions, on_time.max())).extra_minutes
        ratios.append(minutes / questions / cost if cost > 0 else math.inf if minutes else 1.0)
    low, high = np.quantile(np.repeat(ratios, repeats), [0.025, 0.975], method="nearest")
    return float(low), float(high)


def _drawn(days: int) -> Array:
    return np.random.default_rng(0).integers(days, size=(_RESAMPLES, days))


def _means(sums: Float64s, questions: int) -> tuple[Float64s, Float64s]:
    replayed, on_time, extra = sums
    return on_time / replayed.clip(min=1), extra / max(questions, 1)
