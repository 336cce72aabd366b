"""From a message to the live state of each feed that it is about."""

import hashlib
import os
import time
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from importers.realtime.alerts import AMBIGUOUS, NOT_KEPT, read_alerts
from importers.realtime.download import is_url, url_name
from importers.realtime.feed_ids import NO_FEED, entities_by_feed
from importers.realtime.messages import Message, read_message, text_of, timestamp_of
from importers.realtime.run_matching import LiveFeed
from importers.realtime.trip_properties import with_properties
from importers.realtime.trip_updates import read_updates
from planner.errors import InputError, LeavebyWarning
from planner.graph.clock import local_day
from planner.graph.live.disruptions import RunUpdate, Snapshot, SnapshotSource, identity
from planner.graph.transit.timetable import Timetable
from planner.report import Report

_KINDS = ("trip_update", "alert")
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


def source_of(
    given: object, message: Message, name: str, position: int, feed: str | None
) -> SnapshotSource:
    """How later polls will know a message that came from a URL, a path or neither."""
    address = url = ""
    if is_url(given):
        address, url = _digest(str(given)), _digest(url_name(str(given)))
    elif isinstance(given, str | os.PathLike):
        address = _digest(str(Path(given).expanduser().absolute()))
    return SnapshotSource(name, address, url, position, feed, _kinds_in(message))


def _kinds_in(message: Message) -> frozenset[str]:
    return frozenset(kind for kind in _KINDS if any(each.HasField(kind) for each in message.entity))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def read_snapshots(
    timetable: Timetable,
    message: Message,
    source: SnapshotSource,
    base_of: Callable[[str], Snapshot | None],
    *,
    zone: ZoneInfo,
    stale_after: float,
) -> list[Snapshot]:
    """What a message says of each feed. A differential one builds on `base_of` the feed's name."""
    alert_entities = [e for e in message.entity if e.HasField("alert") and not e.is_deleted]
    source_has_updates = "trip_update" in source.kinds
    entities = trip_entities(message) if source_has_updates or not alert_entities else []
    if (timestamp := timestamp_of(message.header)) is None:
        timestamp = max((timestamp_of(each.trip_update) or 0 for each in entities), default=0)
    made = datetime.fromtimestamp(timestamp, zone) if timestamp else None
    now, names = timestamp or time.time(), list(timetable.feed_name)
    is_differential = message.header.incrementality == message.header.DIFFERENTIAL
    blank = Snapshot("no feed", made, stale_after, (), 0, Report(), (), source, is_differential)

    dealt, about_alerts = entities_by_feed(timetable, entities, source.feed), Report()
    feeds = range(len(names)) if source.feed is None else [names.index(source.feed)]
    votes = {number: len(own) for number, own in dealt.items()}
    alerts = read_alerts(timetable, alert_entities, feeds, votes, about_alerts)
    bases = {number: base_of(names[number]) for number in feeds if is_differential}
    mentioned = {text_of(entity.id) for entity in message.entity}
    for number in feeds:
        base = bases.get(number)
        held = (
            {each.entity for part in (base.updates, base.alerts) for each in part} if base else ()
        )
        if number in alerts or not mentioned.isdisjoint(held):
            dealt.setdefault(number, dealt.pop(NO_FEED, []))

    snapshots = []
    for number, own in dealt.items():
        if number == NO_FEED:
            snapshots.append(_of_no_feed(timetable, own, blank))
            continue
        feed = LiveFeed(timetable, number, now)
        readings, unmatched = read_updates(feed, own)
        updates = [with_properties(feed, reading) for reading in readings]
        own_alerts = alerts.get(number, [])
        if unmatched and not updates:
            _warn_of_no_match(feed.report)
        if base := bases.get(number):
            updates = _merged(base.updates, updates, mentioned, local_day(now, zone))
            own_alerts = [*(a for a in base.alerts if a.entity not in mentioned), *own_alerts]
        others = sum(not (e.is_deleted or any(map(e.HasField, _KINDS))) for e in message.entity)
        feed.report.add(
            feed.name, "ignored", "entities that are not trip updates or alerts", others
        )
        snapshots.append(
            blank._replace(
                feed=feed.name,
                updates=tuple(updates),
                unmatched=unmatched,
                report=feed.report,
                alerts=tuple(own_alerts),
                # Alerts that reach a further feed must not replace that feed's trip updates.
                source=source._replace(kinds=frozenset(["alert"]))
                if own_alerts and not own
                else source,
            )
        )
    _report_alerts(about_alerts, snapshots[0], any_matched=bool(alerts or entities))
    packed = b"" if is_differential else message.SerializePartialToString(deterministic=True)
    return [each._replace(message=packed) for each in snapshots]


def read_again(timetable: Timetable, held: Sequence[Snapshot], zone: ZoneInfo) -> list[Snapshot]:
    """The snapshots as they would be, had their messages been read against another timetable."""
    if any(each.is_differential for each in held):
        raise InputError(
            "The network holds differential live updates, which cannot be matched again. "
            "Apply the scenario first, and then with_realtime."
        )
    by_message: dict[tuple[bytes, SnapshotSource], list[Snapshot]] = {}
    for each in held:
        source = each.source._replace(kinds=frozenset())
        by_message.setdefault((each.message, source), []).append(each)
    snapshots, feeds = [], set(timetable.feed_name)
    for (packed, source), own in by_message.items():
        message = read_message(packed, len(packed) + 1)
        source = source._replace(kinds=_kinds_in(message))
        limit = min(each.stale_after for each in own)
        found = read_snapshots(
            timetable, message, source, lambda _: None, zone=zone, stale_after=limit
        )
        # What the message said of other feeds has been replaced by later polls.
        replaced = feeds - {each.feed for each in own}
        snapshots += [each for each in found if each.feed not in replaced]
    return snapshots


def _report_alerts(findings: Report, snapshot: Snapshot, *, any_matched: bool) -> None:
    """Count what was left out, and warn where the caller can do something about it."""
    advice = {
        AMBIGUOUS: "Name their feed with feed=.",
        NOT_KEPT: "If the feed states them, build the network again.",
    }
    for each in findings:
        snapshot.report.add(snapshot.feed, each.action, each.what, each.count, each.example)
        if each.what in advice or not any_matched:
            warnings.warn(
                f"Left out {each.count:,} {each.what}, such as {each.example}. "
                + advice.get(each.what, "Check that they are of the timetable's feed and edition."),
                LeavebyWarning,
                stacklevel=4,
            )


def _merged(
    earlier: Sequence[RunUpdate], newer: list[RunUpdate], mentioned: set[str], today: int
) -> list[RunUpdate]:
    """An entity replaces, or deletes, the earlier one of its id or of its run."""
    runs = set(map(identity, newer))

    def stands(update: RunUpdate) -> bool:
        dated = update.run or update.added
        is_recent = dated is not None and dated.day > today - _DAYS_KEPT
        return is_recent and update.entity not in mentioned and identity(update) not in runs

    return [*filter(stands, earlier), *newer]


def _of_no_feed(timetable: Timetable, entities: list[Message], blank: Snapshot) -> Snapshot:
    example = f"trip {text_of(entities[0].trip_update.trip.trip_id)}" if entities else ""
    what = "updates of trips that are in no feed"
    blank.report.add(blank.feed, "ignored", what, len(entities), example)
    # An empty poll of a name or a URL needs no feed to replace the poll before.
    if entities or not (blank.source.name or blank.source.url or blank.source.kinds):
        warnings.warn(
            "No update in the snapshot matched a trip, so its feed is unknown and none was "
            f"applied. Name the feed, one of: {', '.join(timetable.feed_name)}.",
            LeavebyWarning,
            stacklevel=4,
        )
    return blank._replace(stale_after=float("inf"), unmatched=len(entities))


def _warn_of_no_match(report: Report) -> None:
    commonest = max(report, key=lambda finding: finding.count)
    warnings.warn(
        f"No update in the snapshot matched the timetable. {commonest}. "
        "Check that the two are of the same feed and edition.",
        LeavebyWarning,
        stacklevel=4,
    )
