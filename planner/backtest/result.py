"""Promised against achieved: the table and the plot of a back-test."""

from __future__ import annotations

import html
import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planner.arrays import Array, Bools, Float64s
from planner.backtest.trials import Trial
from planner.graph.clock import date_of
from planner.report import Report

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_RESAMPLES = 2000
_FEW_DAYS = 5


class Backtest:
    """How plans turned out on days that the model had not seen. Print it to read it.

    Attributes
    ----------
    report
        The observations that were left out, with counts.
    """

    def __init__(
        self, trials: list[Trial], reliabilities: tuple[float, ...], report: Report
    ) -> None:
        self.report, self._reliabilities = report, reliabilities
        self._zone = trials[0].request.context.zone
        self._names = [
            (trial.request.origin.name, trial.request.destination.name) for trial in trials
        ]
        self._day = np.array([trial.day for trial in trials])
        self._deadline = np.array([trial.request.time for trial in trials])
        self._reliable = np.array([trial.reliable for trial in trials])
        self._buffered = np.array([trial.buffered for trial in trials])

    @property
    def timetable_on_time(self) -> float:
        """The share of the questions on which the timetable's own plan was on time."""
        return float((self._buffered[:, 0, 1] <= self._deadline).mean())

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each reliability.

        `answered` is the share of the `questions` that got a plan, and `replayed` the number of
        plans whose runs were all observed. Over those, `stated` is the mean stated probability and
        `achieved` the share on time, with a 95% interval from resampling whole days, from
        `achieved_low` to `achieved_high`. `extra_minutes` is how much earlier they leave than the
        timetable's plan. A fixed buffer of `buffer_minutes` is on time as often, and costs
        `buffer_extra_minutes`.
        """
        import pandas as pd

        return pd.DataFrame([self._row(at) for at in range(len(self._reliabilities))])

    @cached_property
    def trials(self) -> pd.DataFrame:
        """One row for each question and reliability. A stranded rider has no `arrival`."""
        import pandas as pd

        def local(seconds: Array) -> pd.DatetimeIndex:
            known = np.where(np.isfinite(seconds), seconds, np.nan)
            return pd.to_datetime(known, unit="s", utc=True).tz_convert(self._zone)

        question = np.repeat(np.arange(len(self._day)), len(self._reliabilities))
        departure, arrival, stated = self._reliable.reshape(-1, 3).T
        on_time = pd.Series(arrival <= self._deadline[question], dtype="boolean")
        columns = {
            "service_date": [date_of(day) for day in self._day[question]],
            "origin": [self._names[at][0] for at in question],
            "destination": [self._names[at][1] for at in question],
            "deadline": local(self._deadline[question]),
            "reliability": np.tile(self._reliabilities, len(self._day)),
            "timetable_departure": local(self._buffered[question, 0, 0]),
            "departure": local(departure),
            "stated": stated,
            "arrival": local(arrival),
            "on_time": on_time.mask(np.isnan(arrival)),
        }
        return pd.DataFrame(columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the share on time against the minutes that it costs, beside fixed buffers."""
        from matplotlib.ticker import PercentFormatter

        from planner.results.plots import new_axes

        ax, table = ax or new_axes(), self.table.dropna(subset="achieved")
        on_time, extra = self._buffers(np.ones(len(self._day), bool))
        reach = 1.25 * np.nanmax([4, *table["extra_minutes"], *table["buffer_extra_minutes"]])
        shown = np.roll(extra <= reach, 1) | (extra <= reach)
        ax.plot(extra[shown], on_time[shown], color="0.5", label="timetable with a fixed buffer")
        minutes, achieved = table["extra_minutes"], table["achieved"]
        ax.plot(
            minutes,
            achieved,
            "o",
            color="C0",
            label="achieved at each reliability, with its interval",
        )
        ax.vlines(minutes, table["achieved_low"], table["achieved_high"], color="C0")
        ax.plot(minutes, table["stated"], "x", color="C1", label="stated")
        for row in table.itertuples():
            place = row.extra_minutes, row.achieved
            label = f"{row.reliability * 100:g}%"
            ax.annotate(label, place, (6, 4), textcoords="offset points")
        ax.set_xlim(-0.08 * reach, reach)
        ax.set_xlabel("Minutes earlier than the timetable's plan, on average")
        ax.set_ylabel("On time")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.set_title(self._size())
        ax.legend(loc="lower right")
        return ax

    def _row(self, at: int) -> dict[str, float]:
        departure, arrival, stated = self._reliable[:, at].T
        known = ~np.isnan(arrival)
        on_time = (arrival <= self._deadline)[known]
        achieved = _mean(on_time)
        low, high = _interval(self._day[known], on_time)
        minutes, cost = _equally_punctual(*self._buffers(known), achieved)
        return {
            "reliability": self._reliabilities[at],
            "questions": len(known),
            "answered": _mean(~np.isnan(departure)),
            "replayed": int(known.sum()),
            "stated": _mean(stated[known]),
            "achieved": achieved,
            "achieved_low": low,
            "achieved_high": high,
            "extra_minutes": _mean((self._buffered[:, 0, 0] - departure)[known]) / 60,
            "buffer_minutes": minutes,
            "buffer_extra_minutes": cost,
        }

    def _buffers(self, chosen: Bools) -> tuple[Float64s, Float64s]:
        """By minutes of buffer, the share on time and the mean extra minutes, on some questions."""
        departure, arrival = self._buffered[chosen].T
        known = (~np.isnan(arrival)).sum(axis=1).clip(min=1)
        extra = (departure[0] - departure).sum(axis=1) / max(chosen.sum(), 1) / 60
        return (arrival <= self._deadline[chosen]).sum(axis=1) / known, extra

    def _size(self) -> str:
        days = np.unique(self._day)
        return (
            f"{len(self._day):,} questions on {len(days)} day{'s' * (len(days) > 1)}, "
            f"{date_of(days[0])} to {date_of(days[-1])}"
        )

    def __repr__(self) -> str:
        lines = [
            f"{self._size()}. The timetable's plan is on time in {self.timetable_on_time:.1%}.",
            "asked  answered  replayed  stated  achieved    95% interval  extra min  with a buffer",
        ]
        for row in self.table.itertuples():
            interval = f"{row.achieved_low:.1%} to {row.achieved_high:.1%}"
            line = (
                f"{row.reliability * 100:4g}%  {row.answered:8.1%}  {row.replayed:8,}  "
                f"{row.stated:6.1%}  {row.achieved:8.1%} {interval:>15}  "
                f"{row.extra_minutes:9.1f}  {row.buffer_extra_minutes:13.1f}"
            )
            lines.append(
                line.replace("nan% to nan%", "-".rjust(12))
                .replace("nan%", "   -")
                .replace("nan", "  -")
            )
        if len(np.unique(self._day)) < _FEW_DAYS:
            lines.append(
                "These are too few days to tell how much days differ, or to trust an interval."
            )
        return "\n".join([*lines, *map(str, self.report)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else math.nan


def _interval(day: Array, on_time: Bools) -> tuple[float, float]:
    """The 95% interval of the share on time, from drawing whole days with replacement."""
    days, day = np.unique(day, return_inverse=True)
    if len(days) < 2:
        return math.nan, math.nan
    drawn = np.random.default_rng(0).integers(len(days), size=(_RESAMPLES, len(days)))
    shares = np.bincount(day, on_time)[drawn].sum(axis=1) / np.bincount(day)[drawn].sum(axis=1)
    low, high = np.quantile(shares, [0.025, 0.975])
    return float(low), float(high)


def _equally_punctual(on_time: Float64s, extra: Float64s, share: float) -> tuple[float, float]:
    """The least buffer that is on time so often, between whole minutes, and its extra minutes."""
    enough = np.flatnonzero(on_time >= share)
    if len(enough) == 0:
        return math.nan, math.nan
    around = slice(max(enough[0] - 1, 0), enough[0] + 1)
    minutes = float(np.interp(share, on_time[around], np.arange(len(on_time))[around]))
    return minutes, float(np.interp(share, on_time[around], extra[around]))
