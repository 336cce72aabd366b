"""Plots of a journey's chances."""

from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.ticker import PercentFormatter

from planner.arrays import Array
from planner.results.forecast import OnTimeCurve, Promise
from planner.results.journey_text import JourneyView, percent
from planner.results.leg import elapsed
from planner.results.plots import clock_axis, new_axes

_LEAST_SPAN_SECONDS = 600


def plot_arrival(journey: JourneyView, promise: Promise | None, ax: Axes | None) -> Axes:
    """The probability of having arrived, by time, without the last hundredth of the tail."""
    ax, arrival = ax or new_axes(), journey.forecast.arrival
    marks = {"timetabled" if journey.rides else "usual": journey.arrival}
    if promise:
        marks[f"{percent(arrival.cdf(promise.deadline.timestamp()))} by"] = promise.deadline
    seconds = [mark.timestamp() for mark in marks.values()]
    finite = arrival.times[np.isfinite(arrival.times)]
    # A backup on the next morning would squeeze everything else into one line.
    horizon = max(seconds) + max(elapsed(journey.departure, journey.arrival).total_seconds(), 3600)
    start = min(finite.min(initial=np.inf), *seconds)
    end = max(min(arrival.quantile(0.99), horizon), *seconds, start + _LEAST_SPAN_SECONDS)
    margin = (end - start) / 20
    times = np.concatenate([[start - margin], finite[finite <= end + margin], [end + margin]])
    _draw_chances(ax, times, np.array(list(map(arrival.cdf, times))), "post")
    for (label, mark), style in zip(marks.items(), (":", "--"), strict=False):
        ax.axvline(_day_number(mark.timestamp()), c="0.2", ls=style, label=f"{label} {mark:%H:%M}")
    ax.set_ylabel("Probability of having arrived")
    _finish(ax, journey, f"Leaving at {journey.departure:%H:%M}", "Time", "lower right")
    return ax


def plot_on_time(
    journey: JourneyView, promise: Promise | None, curve: OnTimeCurve, ax: Axes | None
) -> Axes:
    """The best probability of being on time against the time of departure."""
    ax, departure = ax or new_axes(), journey.departure
    times = np.array(list(map(datetime.timestamp, curve.departures)))
    _draw_chances(ax, times, np.array(curve.probabilities), "pre")
    if promise:
        ax.axhline(promise.reliability, c="0.2", ls=":", label=f"{promise.reliability * 100:g}%")
    ax.axvline(
        _day_number(departure.timestamp()), c="0.2", ls="--", label=f"leave {departure:%H:%M}"
    )
    ax.set_ylabel("Probability of being on time")
    _finish(ax, journey, f"Being there by {curve.deadline:%H:%M}", "Departure", "lower left")
    return ax


def _draw_chances(ax: Axes, seconds: Array, chances: Array, step: str) -> None:
    ax.plot(_day_number(seconds), chances, drawstyle=f"steps-{step}")
    ax.fill_between(_day_number(seconds), chances, step=step, alpha=0.15)  # type: ignore[arg-type]


def _finish(ax: Axes, journey: JourneyView, title: str, x_label: str, corner: str) -> None:
    ax.set_title(f"{title} (probabilities {journey.forecast.basis})")
    ax.set_ylim(0, 1.02)
    ax.margins(x=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    clock_axis(ax, journey.departure.tzinfo, x_label)
    ax.legend(loc=corner)  # type: ignore[call-overload]


def _day_number(seconds: Any) -> Any:
    """Seconds since 1970 as Matplotlib counts time."""
    return date2num(np.datetime64(0, "s")) + seconds / 86_400  # type: ignore[no-untyped-call]
