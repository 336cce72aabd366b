"""A network with live updates, and the account of what they did."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from planner.graph.live.added_trips import with_added_trips
from planner.graph.live.alerts import index_alerts
from planner.graph.live.disrupted_runs import (
    combined_updates,
    with_incident_runs,
    with_snapshot_runs,
)
from planner.graph.live.disruptions import Snapshot
from planner.queries.context.routing_context import RoutingContext
from planner.report import Finding


def with_snapshots(context: RoutingContext, snapshots: Sequence[Snapshot]) -> RoutingContext:
    """The network with these snapshots and no others. Incidents and the model stay."""
    indexes, built = context.indexes, context.indexes.as_built.timetable
    updates = combined_updates(snapshots)
    added = [update.added for update in updates if update.added]
    timetable = with_added_trips(built, added) if added else built
    if timetable is not indexes.timetable:
        indexes = indexes.with_timetable(timetable)
    added_by_id: dict[str, list[int]] = {}
    for trip, each in enumerate(added, len(built.trip_route)):
        added_by_id.setdefault(each.trip_id, []).append(trip)
    alerts = index_alerts((alert for each in snapshots for alert in each.alerts), added_by_id)
    disruptions = replace(context.disruptions, snapshots=tuple(snapshots), alerts=alerts)
    disruptions = with_snapshot_runs(disruptions, updates, len(built.trip_route))
    for incident in disruptions.service_incidents:
        disruptions, _ = with_incident_runs(timetable, indexes.calendar, disruptions, incident)
    return RoutingContext(indexes, disruptions, context.uncertainty)


def reports_of(context: RoutingContext) -> tuple[RealtimeReport, ...]:
    """A report for each feed that has a snapshot, in the order of the feeds."""
    by_feed: dict[str, list[Snapshot]] = {name: [] for name in context.indexes.timetable.feed_name}
    for snapshot in context.disruptions.snapshots:
        by_feed.setdefault(snapshot.feed, []).append(snapshot)
    return tuple(RealtimeReport.of(*own) for own in by_feed.values() if own)


@dataclass(frozen=True, repr=False)
class RealtimeReport:
    """What the snapshots of one feed did.

    Attributes
    ----------
    timestamp
        When the oldest was made, or None if none says.
    updated, cancelled, added
        Numbers of runs.
    unmatched
        The number of trip updates that could not be applied.
    findings
        Why not, and what was repaired or left out of the others, with an example of each.
    alerts, sources
        The numbers of alerts applied, and of sources that were added up.
    """

    feed: str
    timestamp: datetime | None
    updated: int
    cancelled: int
    added: int
    unmatched: int
    findings: tuple[Finding, ...]
    alerts: int = 0
    sources: int = 1

    @classmethod
    def of(cls, *snapshots: Snapshot) -> RealtimeReport:
        """Count what the snapshots of one feed say."""
        updates = combined_updates(snapshots)
        added = sum(update.run is None for update in updates)
        cancelled = sum(update.change is None for update in updates)
        times = [each.time for each in snapshots if each.time]
        return cls(
            snapshots[0].feed,
            min(times, key=datetime.timestamp, default=None),
            len(updates) - added - cancelled,
            cancelled,
            added,
            sum(each.unmatched for each in snapshots),
            tuple(finding for each in snapshots for finding in each.report),
            sum(len(each.alerts) for each in snapshots),
            len(snapshots),
        )

    def __repr__(self) -> str:
        made = f"of {self.timestamp:%Y-%m-%d %H:%M:%S}" if self.timestamp else "without a timestamp"
        headline = (
            f"{self.feed}: snapshot {made}: {self.updated:,} runs updated, {self.cancelled:,} "
            f"cancelled, {self.added:,} added; {self.unmatched:,} updates matched nothing"
        )
        if self.alerts:
            headline += f"; {self.alerts:,} alert{'s' * (self.alerts > 1)}"
        if self.sources > 1:
            headline += f"; from {self.sources} sources"
        return "\n".join([headline, *map(str, self.findings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
