"""Duration against departure time: the samples, their table and their plot."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.results.journey import Journey
from planner.results.journey_text import span_text
from planner.results.leg import elapsed
from planner.times import duration_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Profile:
    """How long a trip takes for each departure in a window, waiting included.

    Attributes
    ----------
    departures, arrivals
        The sampled times, and the arrival from each, or None. With a reliability, the arrival is
        the one that is met that often.
    best
        The journey from the departure with the least duration.
    error_bound
        No departure in the window beats `best` by more than this: the step, by Proposition III.2,
        or zero where the profile is exact.
    steps
        For transit by the timetable, each pair of a departure and an arrival that no other
        beats. Leaving later than one of them means arriving at the next.
    """

    departures: tuple[datetime, ...]
    arrivals: tuple[datetime | None, ...]
    best: Journey
    error_bound: timedelta
    steps: tuple[tuple[datetime, datetime], ...]
    _corners: tuple[tuple[datetime, float], ...]  # the line to plot, in minutes
    _best_point: tuple[datetime, float]

    @property
    def durations(self) -> tuple[timedelta | None, ...]:
        """From each sampled departure to its arrival."""
        return tuple(
            None if arrival is None else elapsed(departure, arrival)
            for departure, arrival in zip(self.departures, self.arrivals, strict=True)
        )

    def to_frame(self) -> pd.DataFrame:
        """The samples as `departure`, `arrival` and `travel_time` in minutes."""
        import pandas as pd

        columns = {"departure": self.departures, "arrival": self.arrivals}
        return pd.DataFrame(columns).assign(travel_time=np.array(self._minutes(), float))

    def to_dict(self) -> dict[str, Any]:
        """The profile as JSON types."""
        samples = zip(self.departures, self.arrivals, self._minutes(), strict=True)
        return {
            "samples": [
                {"departure": a.isoformat(), "arrival": b and b.isoformat(), "travel_time": minutes}
                for a, b, minutes in samples
            ],
            "steps": [
                {"departure": a.isoformat(), "arrival": b.isoformat()} for a, b in self.steps
            ],
            "best": self.best.to_dict(),
            "error_bound_seconds": self.error_bound.total_seconds(),
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Duration against departure time, with the best departure marked."""
        from planner.results.plots import clock_axis, new_axes

        ax = ax or new_axes()
        times, minutes = zip(*self._corners, strict=True)
        (line,) = ax.plot(times, minutes)
        when, least = self._best_point
        label = f"best: leave {when:%H:%M}, {_span(when, least)}"
        ax.plot(np.array([when]), [least], "o", color=line.get_color(), label=label)
        clock_axis(ax, when.tzinfo, "Departure")
        ax.set(ylabel="Minutes to arrival, with waiting", ylim=(0, 1.15 * ax.dataLim.y1 + 0.1))
        ax.legend(frameon=False)
        return ax

    def _minutes(self) -> list[float | None]:
        return [None if each is None else each.total_seconds() / 60 for each in self.durations]

    def __repr__(self) -> str:
        samples = zip(self.departures, self._minutes(), strict=True)
        answered = [(departure, minutes) for departure, minutes in samples if minutes is not None]
        worst = max([self._best_point, *answered], key=lambda point: point[1])
        bound = self.error_bound.total_seconds()
        lines = [
            f"Leaving from {self.departures[0]:%H:%M} to {self.departures[-1]:%H:%M} takes "
            f"{_span(*self._best_point)} to {_span(*worst)}.",
            *(f"  leave {a:%H:%M:%S}, arrive {b:%H:%M:%S}" for a, b in self.steps),
            f"The best, to within {duration_text(bound)}:" if bound else "The best:",
        ]
        return "\n".join([*lines, repr(self.best)])


def _span(departure: datetime, minutes: float) -> str:
    """A duration in the words of a printed journey."""
    return span_text(departure, departure.astimezone(UTC) + timedelta(seconds=round(minutes * 60)))
