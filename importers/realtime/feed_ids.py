"""A timetable's ids feed by feed, and which feed each trip update is about."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa

from importers.realtime.messages import Message, text_of
from planner.arrays import Int32s
from planner.errors import InputError
from planner.graph.columns import Texts
from planner.graph.transit.timetable import Timetable

NO_FEED = -1


class FeedIds(NamedTuple):
    """Positions in the timetable, by id."""

    trips: dict[str, int]
    routes: dict[str, int]
    stops: dict[str, int]


_known: WeakKeyDictionary[Timetable, list[FeedIds]] = WeakKeyDictionary()


def feed_ids(timetable: Timetable) -> list[FeedIds]:
    """The ids of each feed. They are kept for the next snapshot, as long as the timetable lives."""

    def by_feed(ids: Texts, feeds: Int32s) -> list[dict[str, int]]:
        # A feed's rows mostly follow each other, and a slice of them is quick to take.
        texts, own = _strings(ids), [dict[str, int]() for _ in timetable.feed_name]
        starts = np.flatnonzero(np.diff(feeds, prepend=NO_FEED)).tolist()
        for start, end in pairwise([*starts, len(texts)]):
            own[feeds[start]].update(zip(texts[start:end], range(start, end), strict=True))
        return own

    if timetable not in _known:
        trips = by_feed(timetable.trip_id, timetable.route_feed[timetable.trip_route])
        routes = by_feed(timetable.route_id, timetable.route_feed)
        stops = by_feed(timetable.stop_id, timetable.stop_feed)
        _known[timetable] = list(map(FeedIds, trips, routes, stops))
    return _known[timetable]


def _strings(texts: Texts) -> list[str]:
    """Decoding the ids one by one would take longer than applying a snapshot."""
    if texts.utf8.max(initial=0) > 127:
        return list(texts)
    buffers = pa.py_buffer(texts.first), pa.py_buffer(texts.utf8)
    whole = pa.StringArray.from_buffers(len(texts), *buffers)
    return list(whole.to_numpy(zero_copy_only=False))


def entities_by_feed(
    timetable: Timetable, entities: Sequence[Message], feed_name: str | None
) -> dict[int, list[Message]]:
    """Deal trip updates to the named feed, or else to the feeds that know their ids.

    Where several know them, or none, an update goes to the feed that most of the others fit.
    """
    names = list(timetable.feed_name)
    if feed_name is not None and feed_name not in names:
        raise InputError(f"The network has no feed {feed_name!r}. Choose from: {', '.join(names)}.")
    if feed_name is not None or len(names) == 1:
        return {0 if feed_name is None else names.index(feed_name): list(entities)}

    ids = feed_ids(timetable)
    fitting = [
        [feed for feed in range(len(names)) if _fits(entity.trip_update, ids[feed])]
        for entity in entities
    ]
    votes = Counter(feed for feeds in fitting for feed in feeds)
    if not votes:
        return {NO_FEED: list(entities)}
    dealt: dict[int, list[Message]] = {}
    for entity, feeds in zip(entities, fitting, strict=True):
        best, *others = sorted(feeds or votes, key=lambda feed: -votes[feed])
        if feeds and others and votes[others[0]] == votes[best]:
            raise InputError(
                f"The trip {text_of(entity.trip_update.trip.trip_id)!r} is in the feeds "
                f"{names[best]} and {names[others[0]]}, and the snapshot fits both equally. "
                f"Name its feed, as in feed={names[best]!r}."
            )
        dealt.setdefault(best, []).append(entity)
    return dealt


def _fits(update: Message, ids: FeedIds) -> bool:
    trip = update.trip
    route_id = text_of(trip.route_id)
    stop_ids = [text_of(each.stop_id) for each in update.stop_time_update[:3] if each.stop_id]
    if stop_ids and not any(stop_id in ids.stops for stop_id in stop_ids):
        return False
    if trip.schedule_relationship in (trip.ADDED, trip.NEW) and stop_ids:
        return True
    if not trip.trip_id:
        return route_id in ids.routes
    return text_of(trip.trip_id) in ids.trips and (not route_id or route_id in ids.routes)
