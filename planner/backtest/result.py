"""Promised against achieved: the table and the plot of a back-test."""

from __future__ import annotations

import html
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planner.arrays import Array
from planner.backtest.comparison import RivalTotals, mean_of, share_interval
from planner.backtest.curves import draw_curves
from planner.backtest.trials import Trial
from planner.graph.clock import date_of
from planner.report import Report

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FEW_DAYS = 5
_RIDES = {"0 or 1": 1, "2": 2, "3 or more": np.inf}  # The most that each group holds.
_MINUTES = {"to 30 min": 30, "30 to 60 min": 60, "1 to 2 h": 120, "over 2 h": np.inf}
_LEADS = {"to 15 min": 15, "15 to 60 min": 60, "over 1 h": np.inf}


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
        self._asked_at = np.array([trial.asked_at for trial in trials])
        self._usual = np.array([trial.usual for trial in trials])
        self._usual_minutes = np.array([trial.usual_minutes for trial in trials])
        self._outcomes = {
            level: np.array([trial.reliable[level] for trial in trials])
            for level in trials[0].reliable
        }
        self._comparison = RivalTotals(self._day, np.array([trial.rival for trial in trials]))

    @property
    def timetable_on_time(self) -> float:
        """The share of the questions on which the timetable's own plan was on time."""
        return float((self._usual[:, 1] <= self._deadline).mean())

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each reliability.

        `answered` is the share of the `questions` that got a plan, and `replayed` the number of
        plans whose runs were all observed. Over those, `stated` is the mean stated probability and
        `achieved` the share on time, with a 95% interval from resampling whole days, from
        `achieved_low` to `achieved_high`. `extra_minutes` is how much earlier they leave than the
        timetable's plan. Padding the deadline alone by `buffer_minutes` is on time as often, and
        costs `buffer_extra_minutes`.

        `overall_achieved` and `overall_extra_minutes` count an unanswered question as the
        timetable's plan. The cheapest rival that is on time as often pads the deadline by
        `rival_padding_minutes`, allows `rival_transfer_minutes` more for each transfer, and costs
        `rival_extra_minutes`. `ratio` is our minutes over the rival's, with a 95% interval from
        `ratio_low` to `ratio_high`.
        """
        import pandas as pd

        return pd.DataFrame([self._row(level) for level in self._reliabilities])

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The columns of `table`, for reliabilities from 50% to 98% as well as those asked for."""
        import pandas as pd

        return pd.DataFrame([self._row(level) for level in self._outcomes])

    @cached_property
    def by_rides(self) -> pd.DataFrame:
        """`replayed`, `stated` and `achieved`, by reliability and by the `rides` of the plan."""
        rides = {level: outcomes[:, 3] for level, outcomes in self._outcomes.items()}
        return self._grouped("rides", _RIDES, rides)

    @cached_property
    def by_length(self) -> pd.DataFrame:
        """The same by the `length` of the timetable's journey."""
        return self._grouped("length", _MINUTES, dict.fromkeys(self._outcomes, self._usual_minutes))

    @cached_property
    def by_lead(self) -> pd.DataFrame:
        """The same by the `lead` from the snapshot to the departure. Empty without live delays."""
        minutes = {
            level: (outcomes[:, 0] - self._asked_at) / 60
            for level, outcomes in self._outcomes.items()
        }
        return self._grouped("lead", _LEADS, minutes)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """One row for each question and reliability. A stranded rider has no `arrival`."""
        import pandas as pd

        def local(seconds: Array) -> pd.DatetimeIndex:
            known = np.where(np.isfinite(seconds), seconds, np.nan)
            return pd.to_datetime(known, unit="s", utc=True).tz_convert(self._zone)

        question = np.repeat(np.arange(len(self._day)), len(self._reliabilities))
        outcomes = np.stack([self._outcomes[level] for level in self._reliabilities], axis=1)
        departure, arrival, stated, rides = outcomes.reshape(len(question), -1).T
        on_time = pd.Series(arrival <= self._deadline[question], dtype="boolean")
        columns = {
            "service_date": [date_of(day) for day in self._day[question]],
            "origin": [self._names[at][0] for at in question],
            "destination": [self._names[at][1] for at in question],
            "deadline": local(self._deadline[question]),
            "reliability": np.tile(self._reliabilities, len(self._day)),
            "timetable_departure": local(self._usual[question, 0]),
            "departure": local(departure),
            "stated": stated,
            "arrival": local(arrival),
            "on_time": on_time.mask(np.isnan(arrival)),
            "rides": pd.Series(rides).astype("Int64"),
            "timetable_minutes": self._usual_minutes[question],
        }
        if not np.isnan(self._asked_at).all():
            columns["asked_at"] = local(self._asked_at[question])
        return pd.DataFrame(columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the share on time against the minutes that it costs, for us and for the rival."""
        return draw_curves(ax, self.table, self.curve, self._comparison, self._size())

    def _row(self, level: float) -> dict[str, float]:
        departure, arrival, stated, _ = self._outcomes[level].T
        known, answered = ~np.isnan(arrival), ~np.isnan(departure)
        on_time = (arrival <= self._deadline)[known]
        low, high = share_interval(self._day[known], on_time)
        buffer = self._comparison.padding_alone(known, mean_of(on_time))
        taken = np.where(answered[:, np.newaxis], self._outcomes[level], self._usual)
        return {
            "reliability": level,
            "questions": len(known),
            "answered": mean_of(answered),
            "replayed": int(known.sum()),
            "stated": mean_of(stated[known]),
            "achieved": mean_of(on_time),
            "achieved_low": low,
            "achieved_high": high,
            "extra_minutes": mean_of((self._usual[:, 0] - departure)[known]) / 60,
            "buffer_minutes": buffer.padding_minutes,
            "buffer_extra_minutes": buffer.extra_minutes,
            **self._comparison.columns(taken[:, 0] - self._deadline, taken[:, 1] - self._deadline),
        }

    def _grouped(
        self, name: str, groups: dict[str, float], values: dict[float, Array]
    ) -> pd.DataFrame:
        import pandas as pd

        rows = []
        for level in self._reliabilities:
            _, arrival, stated, _ = self._outcomes[level].T
            group = np.searchsorted(list(groups.values()), values[level])
            for at, label in enumerate(groups):
                if (own := (group == at) & ~np.isnan(arrival)).any():
                    on_time = (arrival <= self._deadline)[own]
                    rows.append((level, label, int(own.sum()), stated[own].mean(), on_time.mean()))
        return pd.DataFrame(rows, columns=["reliability", name, "replayed", "stated", "achieved"])

    def _size(self) -> str:
        days = np.unique(self._day)
        return (
            f"{len(self._day):,} questions on {len(days)} day{'s' * (len(days) > 1)}, "
            f"{date_of(days[0])} to {date_of(days[-1])}"
        )

    def __repr__(self) -> str:
        lines = [
            f"{self._size()}. The timetable's plan is on time in {self.timetable_on_time:.1%}.",
            "asked  answered  replayed  stated  achieved      95% interval",
        ]
        rows = self.table.to_dict("records")
        for row in rows:
            interval = _span(row["achieved_low"], row["achieved_high"], ".1%")
            lines.append(
                f"{row['reliability'] * 100:4g}%  {row['answered']:8.1%}  {row['replayed']:8,}  "
                f"{_cell(row['stated'], 6, '.1%')}  {_cell(row['achieved'], 8, '.1%')}"
                f"{interval:>18}"
            )
        lines += [
            "Against the best mix of a padded deadline and longer transfers that is as punctual.",
            "An unanswered question counts as the timetable's plan.",
            "asked  on time  extra min  the rival's  ratio  95% interval  its padding  transfers",
        ]
        for row in rows:
            cells = (
                _cell(row["overall_achieved"], 7, ".1%"),
                _cell(row["overall_extra_minutes"], 9, ".1f"),
                _cell(row["rival_extra_minutes"], 11, ".1f"),
                _cell(row["ratio"], 5, ".0%"),
                _span(row["ratio_low"], row["ratio_high"], ".0%").rjust(12),
                _cell(row["rival_padding_minutes"], 11, ".0f"),
                _cell(row["rival_transfer_minutes"], 9, "+.0f"),
            )
            lines.append("  ".join([f"{row['reliability'] * 100:4g}%", *cells]))
        lines += _group_lines(self.by_rides, "rides", _RIDES)
        lines += _group_lines(self.by_length, "length", _MINUTES)
        lines += _group_lines(self.by_lead, "lead", _LEADS)
        if len(np.unique(self._day)) < _FEW_DAYS:
            lines.append(
                "These are too few days to tell how much days differ, or to trust an interval."
            )
        return "\n".join([*lines, *map(str, self.report)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _cell(value: float, width: int, form: str) -> str:
    return ("-" if np.isnan(value) else format(value, form)).rjust(width)


def _span(low: float, high: float, form: str) -> str:
    return "-" if np.isnan(low + high) else f"{low:{form}} to {high:{form}}"


def _group_lines(table: pd.DataFrame, name: str, groups: dict[str, float]) -> list[str]:
    """A line for each reliability, with a column for each group that has plans."""
    labels = [label for label in groups if label in set(table[name])]
    lines = [
        f"Achieved / stated (plans), by {name}:",
        "asked" + "".join(label.rjust(23) for label in labels),
    ]
    for level in table["reliability"].unique():
        cells = {
            row[name]: f"{row['achieved']:.1%} / {row['stated']:.1%} ({row['replayed']:,})"
            for row in table[table["reliability"] == level].to_dict("records")
        }
        lines.append(f"{level * 100:4g}%" + "".join(cells.get(at, "-").rjust(23) for at in labels))
    return lines if labels else []
