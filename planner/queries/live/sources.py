"""Which snapshots a network holds after new ones arrive: sources add up, and polls replace."""

import warnings
from collections.abc import Sequence

from planner.errors import LeavebyWarning
from planner.graph.live.disruptions import Snapshot, SnapshotSource


def base_of(held: Sequence[Snapshot], source: SnapshotSource, feed: str) -> Snapshot | None:
    """The snapshot that a differential message builds on: its source's, or the last unnamed."""
    own = [each for each in held if each.feed == feed and each.source.name == source.name]
    same = [each for each in own if _is_same(each.source, source)]
    placed = [each for each in own if not (each.source.url and source.url)]
    same = same or [each for each in placed if each.source.position == source.position] or placed
    return same[-1] if same else None


def after_poll(
    held: Sequence[Snapshot], earlier: Sequence[Snapshot], snapshots: Sequence[Snapshot]
) -> list[Snapshot]:
    """What is held after the snapshots of one message, which are one for each of its feeds.

    `earlier` are those of `held` that came before this call; the rest were given together with it.
    """
    kept, before = list(held), set(map(id, earlier))
    for snapshot in snapshots:
        if snapshot.is_differential:
            base = base_of(kept, snapshot.source, snapshot.feed)
            replaced = [] if base is None else [base]
            snapshot = snapshot._replace(source=(base or snapshot).source)
        else:
            replaced = [each for each in kept if id(each) in before and _replaces(snapshot, each)]
            polled = [each for each in held if _is_same(each.source, snapshot.source)]
            if not snapshot.source.name and any(_covers(snapshot, each) for each in polled):
                replaced = [each for each in polled if _covers(snapshot, each)]
        times = [each.time for each in replaced if each.time]
        # By real time: times of one zone compare by the clock, which repeats an hour each autumn.
        last = min(times, key=lambda time: time.timestamp(), default=None)
        if last and snapshot.time and snapshot.time.timestamp() < last.timestamp():
            warnings.warn(
                f"A snapshot for {snapshot.feed} is stale, and was left out: the network already "
                f"has that of {last:%Y-%m-%d %H:%M:%S}. To go back in time, apply it to the "
                "network as built.",
                LeavebyWarning,
                stacklevel=3,
            )
            continue
        gone = set(map(id, replaced))
        kept = [*(each for each in kept if id(each) not in gone), snapshot]
    return kept


def _is_same(source: SnapshotSource, other: SnapshotSource) -> bool:
    return source.name == other.name and source.address != "" and source.address == other.address


def _covers(new: Snapshot, old: Snapshot) -> bool:
    """A name or a URL stands for the same data at each poll, whichever feeds that then mentions."""
    is_lasting = bool(new.source.name or new.source.url)
    return new.feed == old.feed or (is_lasting and new.source.feed == old.source.feed)


def _replaces(new: Snapshot, old: Snapshot) -> bool:
    """Whether a snapshot from an address that is not held takes the place of an earlier one."""
    if new.source.name or old.source.name:
        return new.source.name == old.source.name and _covers(new, old)
    if new.feed != old.feed:
        return False
    if old.updates and new.time and old.is_stale(new.time.timestamp()):
        return True
    if new.source.url and old.source.url:
        return new.source.url == old.source.url  # The query may hold a new key, or the time.
    kinds = new.source.kinds, old.source.kinds
    return not all(kinds) or bool(kinds[0] & kinds[1])
