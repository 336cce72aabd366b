"""Departures from the plan, laid over a network without changing it. Times are since 1970."""

import time as wall_clock
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s
from planner.errors import LeavebyWarning
from planner.graph.live.added_trips import AddedTrip
from planner.graph.live.alerts import Alert, AlertIndex
from planner.graph.transit.runs import RunKey
from planner.report import Report


class RunChange(NamedTuple):
    """What is expected at each call of a run. The delays must keep its times in order."""

    arrival_delay: Int32s
    departure_delay: Int32s
    skipped: Bools
    known: Bools  # False where nothing was reported, so that the usual delays still apply
    reported: bool = True  # the known times come from a live feed, not from an incident alone
    cut_short: bool = False  # the vehicle does not go on as any other run
    measured: int | None = None  # when the feed last heard from the vehicle
    uncertainty: Int32s | int = 0  # by call: the error that the feed expects, in seconds
    imposed: Int32s | int = 0  # [arrival or departure, call]: the part that incidents added


class RunUpdate(NamedTuple):
    """What a snapshot says of one run. An added trip takes the place of `run`, if there is one."""

    entity: str
    run: RunKey | None
    change: RunChange | None  # None cancels the run
    added: AddedTrip | None = None


def identity(update: RunUpdate) -> Hashable:
    """What two updates of the same run have in common."""
    if update.run is not None or update.added is None:
        return update.run
    return update.added.trip_id or update.entity, update.added.day, update.added.start


class SnapshotSource(NamedTuple):
    """Where a snapshot came from, which decides what later ones replace it."""

    name: str = ""  # as the caller gave it
    address: str = ""  # a digest of the URL or the path, since either may hold a key
    url: str = ""  # a digest of the URL without its query
    position: int = 0  # among those given together
    feed: str | None = None  # if the caller named one
    kinds: frozenset[str] = frozenset()  # of the message's entities: "trip_update" and "alert"


class Snapshot(NamedTuple):
    """What one source says of one feed."""

    feed: str
    time: datetime | None
    stale_after: float  # seconds
    updates: tuple[RunUpdate, ...]
    unmatched: int
    report: Report
    alerts: tuple[Alert, ...] = ()
    source: SnapshotSource = SnapshotSource()
    is_differential: bool = False  # It includes what still holds of the snapshot before.
    message: bytes = b""  # kept, to be matched again if a scenario changes the timetable

    def is_stale(self, now: float) -> bool:
        """Whether the snapshot is too old to be trusted at a moment."""
        return self.time is not None and now - self.time.timestamp() > self.stale_after

    def warn_if_stale(self, now: float) -> None:
        """Warn if the snapshot is too old to be trusted at a moment."""
        if self.is_stale(now):
            warnings.warn(
                f"The live updates for {self.feed} are stale: they date from "
                f"{self.time:%Y-%m-%d %H:%M}, more than {self.stale_after / 60:g} min earlier. "
                "Apply a newer snapshot, or raise stale_after.",
                LeavebyWarning,
                stacklevel=2,
            )


class ServiceIncident(NamedTuple):
    """A delay or cancellation. It keeps ids, since each snapshot numbers its added trips anew."""

    trips: tuple[tuple[int, str], ...]  # feed and id
    routes: tuple[tuple[int, str], ...]
    start: int
    end: int
    delay: int | None  # None cancels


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
    """Changed and cancelled runs, closed stops and slowed roads.

    The runs are worked out from `snapshots` and then `service_incidents`, whichever came first.
    `snapshots` has one for each source and feed.
    """

    changed_runs: Mapping[RunKey, RunChange] = field(default_factory=dict)
    cancelled_runs: frozenset[RunKey] = frozenset()
    closed_stops: tuple[StopClosure, ...] = ()
    roads: RoadSpans = field(default_factory=RoadSpans)
    snapshots: tuple[Snapshot, ...] = ()
    service_incidents: tuple[ServiceIncident, ...] = ()
    incident_texts: tuple[str, ...] = ()
    alerts: AlertIndex = field(default_factory=dict)

    @property
    def affect_transit(self) -> bool:
        """Whether any run may differ from the timetable."""
        return bool(self.snapshots or self.changed_runs or self.cancelled_runs or self.closed_stops)

    def warn_if_stale(self, time: float) -> None:
        """Warn of snapshots too old for a question about a moment.

        A question about the past is a replay, in which that moment is the present. For one about
        the future, no snapshot could be newer than the clock.
        """
        for snapshot in self.snapshots:
            snapshot.warn_if_stale(min(time, wall_clock.time()))
