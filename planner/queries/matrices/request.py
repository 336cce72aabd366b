"""A question about many places at once, and the blocks of travel times that answer it.

Searches run from the *sources*, which hold the asked time: the origins for depart-at, and the
destinations for arrive-by. The other side are the *targets*.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.costs import FORWARD
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.times import DurationLike, parse_duration

MINUTE = 60


class Points(NamedTuple):
    """Positions. One at NaN reaches nothing and is never reached."""

    lat: Float64s
    lon: Float64s

    def take(self, chosen: slice | Array) -> Points:
        """Some of the points."""
        return Points(self.lat[chosen], self.lon[chosen])


class Window(NamedTuple):
    """Each whole minute from the asked time, away from it, and the percentiles to report."""

    minutes: int = 1
    percentiles: tuple[float, ...] = ()

    @classmethod
    def parse(
        cls, window: DurationLike | None, percentiles: float | Iterable[float] | None
    ) -> Window:
        """Check what the user gave."""
        if window is None:
            if percentiles is not None:
                raise InputError("percentiles need a window of times, such as window='60min'.")
            return cls()
        seconds = parse_duration(window, "window")
        if not 0 < seconds <= DAY_SECONDS:
            raise InputError(
                f"window must be longer than zero and at most 24 hours, not {window!r}."
            )
        wanted = [50] if percentiles is None else percentiles
        wanted = list(wanted) if isinstance(wanted, Iterable) else [wanted]
        if not wanted or not all(isinstance(p, numbers.Real) and 1 <= p <= 100 for p in wanted):
            raise InputError(f"percentiles must be numbers from 1 to 100, not {percentiles!r}.")
        return cls(math.ceil(seconds / MINUTE), tuple(dict.fromkeys(map(float, wanted))))

    @property
    def columns(self) -> list[str]:
        """The names of the results."""
        return [f"travel_time_p{each:g}" for each in self.percentiles] or ["travel_time"]

    def summarise(self, seconds: Array) -> Array:
        """Reduce the last axis, of minutes, to percentiles: each the time of some real minute."""
        if not self.percentiles:
            return seconds
        ranks = [math.ceil(each * self.minutes / 100 - 1e-9) - 1 for each in self.percentiles]
        seconds.sort(axis=-1)
        return seconds[..., ranks]


@dataclass(frozen=True, eq=False)
class MatrixRequest:
    """Everything that decides a matrix. It can be pickled, to be worked on elsewhere."""

    context: RoutingContext
    sources: Points
    targets: Points
    time: int
    direction: int
    options: Options
    window: Window = Window()
    targets_key: Hashable = None  # if given, the targets' links to stops are cached under it

    @property
    def starts(self) -> Array:
        """The label at which each minute of the window starts."""
        return self.direction * self.time + MINUTE * np.arange(self.window.minutes)

    @property
    def is_forward(self) -> bool:
        """Whether the sources are the origins."""
        return self.direction == FORWARD


def as_minutes(seconds: Int32s, longest: int) -> Float64s:
    """Travel times as users get them: NaN beyond `longest` seconds."""
    minutes: Float64s = seconds / MINUTE
    minutes[seconds > longest] = np.nan
    return minutes
