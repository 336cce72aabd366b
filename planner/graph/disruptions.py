"""Departures from the plan, laid over a network without changing it. Times are since 1970."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s


class RunKey(NamedTuple):
    """One run of a trip. `start` is its timetabled first departure, within the service day."""

    trip: int
    day: int
    start: int


class RunChange(NamedTuple):
    """What is expected at each call of a run. The delays must keep its times in order."""

    arrival_delay: Int32s
    departure_delay: Int32s
    skipped: Bools
    known: Bools  # False where nothing was reported, so that the usual delays still apply


class StopClosure(NamedTuple):
    """Nobody gets on or off at a platform from `start` until just before `end`."""

    stop: int
    start: float
    end: float


class RoadSpans(NamedTuple):
    """Street edges that cars drive at a share of their speed, at most 1, for a span of time."""

    edge: Int32s = np.zeros(0, np.int32)
    start: Float64s = np.zeros(0)
    end: Float64s = np.zeros(0)
    share: Float64s = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Disruptions:
    """Changed and cancelled runs, closed stops and slowed roads."""

    changed_runs: Mapping[RunKey, RunChange] = field(default_factory=dict)
    cancelled_runs: frozenset[RunKey] = frozenset()
    closed_stops: tuple[StopClosure, ...] = ()
    roads: RoadSpans = field(default_factory=RoadSpans)
