"""The plot of a back-test: the share on time against the minutes that it costs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planner.backtest.comparison import RivalTotals
from planner.backtest.rival import cheapest_mix

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def draw_curves(
    ax: Axes | None, table: pd.DataFrame, curve: pd.DataFrame, rival: RivalTotals, title: str
) -> Axes:
    """Our curve with the reliabilities of `table` marked, the rival's, and that of padding."""
    from matplotlib.ticker import PercentFormatter

    from planner.results.plots import new_axes

    ax, table = ax or new_axes(), table.dropna(subset="overall_achieved")
    on_time, extra = rival.curves()
    shares = np.linspace(on_time[0, 0], on_time.max(), 400)
    costs = [cheapest_mix(on_time, extra, share).extra_minutes for share in shares]
    ax.plot(costs, shares, color="C1", label="best mix of padded deadline and longer transfers")
    minutes, achieved = table["overall_extra_minutes"], table["overall_achieved"]
    ax.plot(minutes, achieved, "o", color="C0", label="reliability asked for, with 95% interval")
    ax.vlines(
        minutes,
        achieved + table["achieved_low"] - table["achieved"],
        achieved + table["achieved_high"] - table["achieved"],
        color="C0",
    )
    ax.plot(curve["overall_extra_minutes"], curve["overall_achieved"], color="C0", label="Leaveby")
    ax.plot(extra[0], on_time[0], ":", color="0.5", label="padded deadline alone")
    for level, *place in zip(table["reliability"], minutes, achieved, strict=True):
        label = f"{level * 100:g}%"
        ax.annotate(label, (place[0], place[1]), (-5, 4), textcoords="offset points", ha="right")
    reach = 1.15 * np.nanmax([4, *curve["overall_extra_minutes"], *table["rival_extra_minutes"]])
    ax.set_xlim(-0.08 * reach, reach)
    ax.set_xlabel("Minutes earlier than the timetable's plan, on average")
    ax.set_ylabel("On time")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title(title)
    handles = ax.get_legend_handles_labels()[0][-4:]
    ax.legend(handles=[handles[at] for at in (2, 1, 0, 3)], loc="lower right", fontsize="small")
    return ax
