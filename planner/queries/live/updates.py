"""A network with live updates, and the account of what they did."""

from __future__ import annotations

import html
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from planner.errors import LeavebyWarning
from planner.graph.added_trips import with_added_trips
from planner.graph.disrupted_runs import with_incident_runs, with_snapshot_runs
from planner.graph.disruptions import Snapshot
from planner.queries.router import Router
from planner.report import Finding


def with_snapshots(router: Router, snapshots: Sequence[Snapshot]) -> Router:
    """Each snapshot takes the place of its feed's last one. Incidents and the model stay."""
    atlas, built = router.atlas, router.atlas.as_built.timetable
    feeds = set(built.feed_name)
    held = {each.feed: each for each in router.disruptions.snapshots if each.feed in feeds}
    for snapshot in snapshots:
        last = held.get(snapshot.feed)
        if last and last.time and snapshot.time and _is_before(snapshot.time, last.time):
            warnings.warn(
                f"A snapshot for {snapshot.feed} is stale, and was left out: the network already "
                f"has that of {last.time:%Y-%m-%d %H:%M:%S}. To go back in time, apply it to the "
                "network as built.",
                LeavebyWarning,
                stacklevel=3,
            )
        else:
            held[snapshot.feed] = snapshot

    added = [update.added for each in held.values() for update in each.updates if update.added]
    timetable = with_added_trips(built, added) if added else built
    if timetable is not atlas.timetable:
        atlas = atlas.with_timetable(timetable)
    disruptions = replace(router.disruptions, snapshots=tuple(held.values()))
    disruptions = with_snapshot_runs(disruptions, len(built.trip_route))
    for incident in disruptions.service_incidents:
        disruptions, _ = with_incident_runs(timetable, atlas.calendar, disruptions, incident)
    return Router(atlas, disruptions, router.uncertainty)


def _is_before(time: datetime, other: datetime) -> bool:
    """By real time: times of one zone compare by the clock, which repeats an hour each autumn."""
    return time.timestamp() < other.timestamp()


@dataclass(frozen=True, repr=False)
class RealtimeReport:
    """What one feed's snapshot did.

    Attributes
    ----------
    timestamp
        When the snapshot was made, or None if it does not say.
    updated, cancelled, added
        Numbers of runs.
    unmatched
        The number of trip updates that could not be applied.
    findings
        Why not, and what was repaired or left out of the others, with an example of each.
    """

    feed: str
    timestamp: datetime | None
    updated: int
    cancelled: int
    added: int
    unmatched: int
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, snapshot: Snapshot) -> RealtimeReport:
        """Count a snapshot's updates."""
        added = sum(update.run is None for update in snapshot.updates)
        cancelled = sum(update.change is None for update in snapshot.updates)
        counts = len(snapshot.updates) - added - cancelled, cancelled, added, snapshot.unmatched
        return cls(snapshot.feed, snapshot.time, *counts, tuple(snapshot.report))

    def __repr__(self) -> str:
        made = f"of {self.timestamp:%Y-%m-%d %H:%M:%S}" if self.timestamp else "without a timestamp"
        headline = (
            f"{self.feed}: snapshot {made}: {self.updated:,} runs updated, {self.cancelled:,} "
            f"cancelled, {self.added:,} added; {self.unmatched:,} updates matched nothing"
        )
        return "\n".join([headline, *map(str, self.findings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
