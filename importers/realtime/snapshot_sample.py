"""An even sample of an archive's trip updates, of bounded size, to learn from and to replay."""

import math
import warnings
from collections.abc import Iterable, Iterator
from zoneinfo import ZoneInfo

from google.transit.gtfs_realtime_pb2 import FeedMessage

from importers.realtime.archive import Polled
from importers.realtime.snapshots import read_snapshots
from planner.errors import LeavebyWarning
from planner.graph.live.disruptions import Snapshot, SnapshotSource
from planner.graph.transit.timetable import Timetable

_MOST_MOMENTS, _LEAST_MOMENTS, _MOST_BYTES = 2000, 100, 32 * 2**20
_STALE_SECONDS = 1800


class SnapshotSample:
    """Some moments, each with the newest whole snapshot of every source by then."""

    def __init__(self, timetable: Timetable, zone: ZoneInfo) -> None:
        self._table, self._zone = timetable, zone
        self._kept: dict[int, list[bytes]] = {}
        self._bytes, self._apart = 0, 110  # seconds; a little under two minutes, as polls drift

    def __len__(self) -> int:
        return len(self._kept)

    def __iter__(self) -> Iterator[Snapshot]:
        return (snapshot for moment in self._kept for snapshot in self._read(moment))

    def drawn_from(self, archive: Iterable[Polled]) -> Iterator[Polled]:
        """Pass an archive's snapshots on, and keep some. A stream can be gone through only once."""
        newest, last = dict[str, Polled](), 0
        for polled in archive:
            message = polled.message
            is_whole = message.header.incrementality == message.header.FULL_DATASET
            if is_whole and any(each.HasField("trip_update") for each in message.entity):
                newest[polled.source] = polled
                if polled.time >= last + self._apart:
                    last = polled.time
                    self._keep(last, newest.values())
            yield polled

    def near(self, time: int) -> tuple[int, list[Snapshot]]:
        """The sampled moment that is nearest to a time, and its snapshots."""
        moment = min(self._kept, key=lambda each: abs(each - time))
        return moment, self._read(moment)

    def _keep(self, moment: int, polls: Iterable[Polled]) -> None:
        self._kept[moment] = [
            _packed(each) for each in polls if each.time > moment - _STALE_SECONDS
        ]
        self._bytes += sum(map(len, self._kept[moment]))
        if len(self) > (2 * _LEAST_MOMENTS if self._bytes > _MOST_BYTES else _MOST_MOMENTS):
            self._kept, self._apart = dict(list(self._kept.items())[::2]), 2 * self._apart
            self._bytes = sum(len(each) for own in self._kept.values() for each in own)

    def _read(self, moment: int) -> list[Snapshot]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LeavebyWarning)  # The reader of visits counts faults.
            return [
                snapshot
                for packed in self._kept[moment]
                for snapshot in read_snapshots(
                    self._table,
                    FeedMessage.FromString(packed),
                    SnapshotSource(),
                    lambda _: None,
                    zone=self._zone,
                    stale_after=math.inf,
                )
            ]


def _packed(polled: Polled) -> bytes:
    """An undated snapshot takes the time at which it was received."""
    message = FeedMessage()
    message.CopyFrom(polled.message)
    message.header.timestamp = polled.time
    return bytes(message.SerializePartialToString())
