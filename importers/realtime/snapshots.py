"""From a message to the live state of each feed that it is about."""

import time
import warnings
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from importers.realtime.feed_ids import NO_FEED, entities_by_feed
from importers.realtime.messages import Message, text_of, timestamp_of
from importers.realtime.run_matching import LiveFeed
from importers.realtime.trip_updates import identity, read_updates
from planner.errors import InputError, LeavebyWarning
from planner.graph.clock import local_day
from planner.graph.disruptions import RunUpdate, Snapshot
from planner.graph.timetable import Timetable
from planner.report import Report

_DAYS_KEPT = 3  # How long a differential feed's update lasts, if the feed never deletes it.


def trip_entities(message: Message) -> list[Message]:
    """The entities that hold trip updates. A feed of other things alone is refused."""
    present = [entity for entity in message.entity if not entity.is_deleted]
    found = [entity for entity in present if entity.HasField("trip_update")]
    if not found and any(entity.HasField("vehicle") for entity in present):
        raise InputError(
            "The snapshot holds vehicle positions and no trip updates. "
            "Use the publisher's TripUpdates feed."
        )
    return found


def read_snapshots(
    timetable: Timetable,
    message: Message,
    held: Sequence[Snapshot],
    *,
    feed_name: str | None,
    zone: ZoneInfo,
    stale_after: float,
) -> list[Snapshot]:
    """The state of each feed after a message. Only a differential message builds on `held`."""
    timestamp, entities = timestamp_of(message.header), trip_entities(message)
    if timestamp is None:
        timestamp = max((timestamp_of(each.trip_update) or 0 for each in entities), default=0)
    made = datetime.fromtimestamp(timestamp, zone) if timestamp else None
    now = timestamp or time.time()

    dealt = entities_by_feed(timetable, entities, feed_name)
    earlier: dict[str, tuple[RunUpdate, ...]] = {}
    if message.header.incrementality == message.header.DIFFERENTIAL:
        earlier = {each.feed: each.updates for each in held}
        deleted = {text_of(entity.id) for entity in message.entity if entity.is_deleted}
        for number, name in enumerate(timetable.feed_name if feed_name is None else ()):
            if any(update.entity in deleted for update in earlier.get(name, ())):
                dealt.setdefault(number, dealt.pop(NO_FEED, []))

    snapshots = []
    for number, own in dealt.items():
        if number == NO_FEED:
            snapshots.append(_of_no_feed(timetable, own, made))
            continue
        feed = LiveFeed(timetable, number, now)
        readings, unmatched = read_updates(feed, own)
        updates = [reading.update for reading in readings]
        if unmatched and not updates:
            _warn_of_no_match(feed.report)
        if feed.name in earlier:
            updates = _merged(earlier[feed.name], updates, message, local_day(now, zone))
        others = sum(not (e.is_deleted or e.HasField("trip_update")) for e in message.entity)
        feed.report.add(feed.name, "ignored", "entities that are not trip updates", others)
        snapshots.append(
            Snapshot(feed.name, made, stale_after, tuple(updates), unmatched, feed.report)
        )
    return snapshots


def _merged(
    earlier: Sequence[RunUpdate], newer: list[RunUpdate], message: Message, today: int
) -> list[RunUpdate]:
    """An entity replaces, or deletes, the earlier one of its id or of its run."""
    mentioned, runs = {text_of(entity.id) for entity in message.entity}, set(map(identity, newer))

    def stands(update: RunUpdate) -> bool:
        dated = update.run or update.added
        is_recent = dated is not None and dated.day > today - _DAYS_KEPT
        return is_recent and update.entity not in mentioned and identity(update) not in runs

    return [*filter(stands, earlier), *newer]


def _of_no_feed(timetable: Timetable, entities: list[Message], made: datetime | None) -> Snapshot:
    name, report = "no feed", Report()
    example = f"trip {text_of(entities[0].trip_update.trip.trip_id)}" if entities else ""
    report.add(name, "ignored", "updates of trips that are in no feed", len(entities), example)
    warnings.warn(
        "No update in the snapshot matched a trip, so its feed is unknown and nothing changed. "
        f"Name the feed, one of: {', '.join(timetable.feed_name)}.",
        LeavebyWarning,
        stacklevel=4,
    )
    return Snapshot(name, made, float("inf"), (), len(entities), report)


def _warn_of_no_match(report: Report) -> None:
    commonest = max(report, key=lambda finding: finding.count)
    warnings.warn(
        f"No update in the snapshot matched the timetable. {commonest}. "
        "Check that the two are of the same feed and edition.",
        LeavebyWarning,
        stacklevel=4,
    )
