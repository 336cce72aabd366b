"""Planned drives against timed trips: bias, error and promises kept."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from planner.arrays import Float64s
from planner.errors import InputError, NoJourney
from planner.graph.clock import date_of, local_day
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.route import best_journey
from planner.report import Report

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LENGTH_MINUTES = (0, 5, 10, 20, 40, math.inf)
_LENGTH_NAMES = ("under 5 min", "5 to 10 min", "10 to 20 min", "20 to 40 min", "over 40 min")
_PROGRESS_TRIPS = 100
_FEW_TRIPS = 10  # A group with fewer is left out of the plot.


def refuse_learned_days(context: RoutingContext, departures: Float64s) -> None:
    """A model must not be tested on the days that it has seen."""
    days = {local_day(time, context.zone) for time in departures.tolist()}
    if seen := sorted(days.intersection(context.road_model.day.tolist())):
        raise InputError(
            f"The model learned from {len(seen)} of the {len(days)} days of these trips, "
            f"{date_of(seen[0])} to {date_of(seen[-1])}, so it would look better than it is. "
            "Test it on other days: give first_day and last_day to learn and to backtest."
        )


def drive_trials(
    requests: Sequence[Request],
    seconds: Float64s,
    reliabilities: Sequence[float],
    progress: Callable[[str], None],
) -> pd.DataFrame:
    """Ask for each drive as `route` would. A row has minutes, or NaN where there is no answer."""
    import pandas as pd

    rows = []
    for at, (request, real) in enumerate(zip(requests, seconds.tolist(), strict=True)):
        if at % _PROGRESS_TRIPS == 0:
            progress(f"Planning trip {at + 1:,} of {len(requests):,}")
        row: dict[str, Any] = {"departure": request.context.local(request.time), "real": real / 60}
        row["planned"] = _minutes(request, None)
        rows.append(row | {_name("promised", p): _minutes(request, p) for p in reliabilities})
    trips = pd.DataFrame(rows)
    if trips["planned"].isna().all():
        raise InputError("None of these trips can be planned. Try a longer max_duration.")
    return trips


def _minutes(request: Request, reliability: float | None) -> float:
    options = replace(request.options, reliability=reliability)
    try:
        journey = best_journey(request._replace(options=options))
    except NoJourney:
        return math.nan
    return ((journey.reliable_arrival or journey.arrival).timestamp() - request.time) / 60


def _name(what: str, reliability: float) -> str:
    return f"{what}_{100 * reliability:g}"


class DriveBacktest:
    """How planned drives compare with real ones that the model had not seen. Print it to read it.

    In every table, `ratio` is the median of real over planned time, and `error` the median of
    their difference as a share of the real time. Shares kept are of the promises that were made.

    Attributes
    ----------
    trips
        A row for each: its `departure`, and the minutes that were `real`, `planned` and promised,
        such as `promised_90`. They are NaN where there was no answer.
    report
        The trips that were left out, with counts.
    """

    def __init__(self, trips: pd.DataFrame, reliabilities: Sequence[float], report: Report) -> None:
        self.trips, self.report, self._reliabilities = trips, report, tuple(reliabilities)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each `reliability`.

        `answered` is the share of the `questions` that got a promise, `achieved` the share of
        those kept, and `extra_minutes` the mean of the promised less the planned time.
        """
        import pandas as pd

        trips, rows = self.trips, []
        whole = self._summary(trips)
        for reliability in self._reliabilities:
            promised = trips[_name("promised", reliability)]
            row = {"reliability": reliability, "questions": len(trips)}
            row |= {
                "answered": promised.notna().mean(),
                "achieved": whole[_name("kept", reliability)],
            }
            row["extra_minutes"] = (promised - trips["planned"]).mean()
            rows.append(row | {"ratio": whole["ratio"], "error": whole["error"]})
        return pd.DataFrame(rows)

    def to_frame(self) -> pd.DataFrame:
        """The table."""
        return self.table

    def by_length(self) -> pd.DataFrame:
        """`trips`, `ratio`, `error` and shares kept, such as `kept_90`, by the planned time."""
        import pandas as pd

        length = pd.cut(self.trips["planned"], _LENGTH_MINUTES, right=False, labels=_LENGTH_NAMES)
        return self._by(length, "length")

    def by_hour(self) -> pd.DataFrame:
        """The same as `by_length`, by the local hour of departure."""
        return self._by(self.trips["departure"].dt.hour, "hour")

    def plot(self, ax: Axes | None = None, *, by: str | None = None) -> Axes:
        """Promises kept and real over planned time, `by` "length" or "hour".

        By default both are drawn side by side, and the left axes are returned. Given `ax`, by
        default the first is drawn.
        """
        from planner.results.plots import new_axes, new_pair_of_axes

        if by not in (None, "length", "hour"):
            raise InputError(f"by must be 'length' or 'hour', not {by!r}.")
        if ax is None and by is None:
            left, right = new_pair_of_axes()
            self.plot(right, by="hour")
            return self.plot(left, by="length")
        ax, groups = ax or new_axes(), self.by_hour() if by == "hour" else self.by_length()
        groups = groups[groups["trips"] >= min(_FEW_TRIPS, groups["trips"].max())]
        places = groups.index if by == "hour" else groups.index.astype(str)
        ax.plot(places, groups["ratio"], "o-", color="black", label="real over planned time")
        ax.axhline(1, color="black", linestyle=":", linewidth=1)
        for at, reliability in enumerate(self._reliabilities):
            kept, label = groups[_name("kept", reliability)], f"kept, of {reliability:.0%} promises"
            ax.plot(places, kept, ".-", color=f"C{at}", label=label)
            ax.axhline(reliability, color=f"C{at}", linestyle=":", linewidth=1)
        ax.plot(places, groups["error"], "s-", color="grey", markersize=4, label="median error")
        ax.set(xlabel="Hour of departure" if by == "hour" else "Planned time", ylim=(0, None))
        ax.set_title(f"Real drives, by {by or 'length'}")
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
        return ax

    def _by(self, key: pd.Series, name: str) -> pd.DataFrame:
        import pandas as pd

        groups = self.trips.groupby(key, observed=True)
        rows = {value: self._summary(trips) for value, trips in groups}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(name)

    def _summary(self, trips: pd.DataFrame) -> dict[str, float]:
        real, planned = trips["real"], trips["planned"]
        row = {"trips": len(trips), "ratio": (real / planned).median()}
        row["error"] = ((planned - real).abs() / real).median()
        for reliability in self._reliabilities:
            promised = trips[_name("promised", reliability)]
            row[_name("kept", reliability)] = (real <= promised)[promised.notna()].mean()
        return row

    def __repr__(self) -> str:
        trips, days = self.trips, self.trips["departure"].dt.date
        kept = [_name("kept", reliability) for reliability in self._reliabilities]
        lines = [
            f"{len(trips):,} trips on {days.nunique()} day{'s' * (days.nunique() > 1)}, "
            f"{days.min()} to {days.max()}.",
            f"{'':14}{'trips':>7}  real/planned  median error"
            + "".join(f"{f'{100 * each:g}% kept':>11}" for each in self._reliabilities),
        ]
        rows = {"all": self._summary(trips), **self.by_length().to_dict("index")}
        for hours, group in trips.groupby(trips["departure"].dt.hour // 4):
            rows[f"{4 * hours:02}:00 to {4 * hours + 4:02}:00"] = self._summary(group)
        for name, row in rows.items():
            line = f"{name:14}{row['trips']:7,}  {row['ratio']:12.2f}  {row['error']:12.1%}"
            lines.append(line + "".join(f"{row[each]:11.1%}" for each in kept))
        if unanswered := int(trips.isna().any(axis=1).sum()):
            lines.append(f"{unanswered:,} of the trips lack a plan or a promise.")
        return "\n".join([*lines, *map(str, self.report)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
