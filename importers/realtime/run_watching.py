"""Following each run through the snapshots of an archive, by trip updates and by positions."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from importers.realtime.archive import SOURCE, Polled
from importers.realtime.archive_layout import feed_label, plain_name
from importers.realtime.feed_ids import NO_FEED, entities_by_feed
from importers.realtime.messages import Message
from importers.realtime.run_matching import LiveFeed
from importers.realtime.sightings import INFERRED, PREDICTED, REPORTED, Sightings
from importers.realtime.trip_updates import Reading, read_updates
from importers.realtime.vehicle_positions import Track, Tracker, as_trip_updates, fits_between
from planner.graph.live.disruptions import identity
from planner.graph.transit.timetable import Timetable
from planner.report import Report

MEASURED = REPORTED + 1  # The basis of a time from positions.
_KEPT_SECONDS = 3600  # after a run was last seen and last due, in case it comes back


def finished_runs(
    timetable: Timetable, snapshots: Iterable[Polled], feed_name: str | None, report: Report
) -> Iterator[Sightings]:
    """Each run's sightings, as soon as no later snapshot is likely to add to them."""
    watcher, now = _Watcher(timetable, report), 0
    names = {plain_name(name): name for name in timetable.feed_name}
    for polled in snapshots:
        now, feed = polled.time, feed_name or names.get(feed_label(polled.source) or "")
        present = [entity for entity in polled.message.entity if not entity.is_deleted]
        updates = [entity for entity in present if entity.HasField("trip_update")]
        # Among loose files, one of positions or alerts alone is from another source.
        if updates or polled.source or not present:
            yield from watcher.see_updates(updates, feed, polled)
        if vehicles := [entity for entity in present if entity.HasField("vehicle")]:
            watcher.see_vehicles(vehicles, feed, polled)
        yield from watcher.finish(now, ended_before=now - _KEPT_SECONDS)
    yield from watcher.finish(now, ended_before=float("inf"))


@dataclass
class _WatchedRun:
    sightings: Sightings
    last_seen: int = 0
    listed_by: str | None = None  # the source whose last trip updates had the run
    track: Track = field(default_factory=dict)


class _Watcher:
    """The runs that snapshots may still tell of, by feed and identity."""

    def __init__(self, timetable: Timetable, report: Report) -> None:
        self._table, self._report = timetable, report
        self._tracker = Tracker(timetable, report)
        self._runs: dict[tuple[int, Hashable], _WatchedRun] = {}

    def see_updates(
        self, updates: Sequence[Message], feed_name: str | None, polled: Polled
    ) -> Iterator[Sightings]:
        """Take in trip updates. Yields the runs that they replace."""
        now, message, source = polled
        for feed, entities in self._by_feed(updates, feed_name, now, "updates"):
            feed.report, seen = self._report, set()
            for reading in read_updates(feed, entities)[0]:
                key = feed.feed, identity(reading.update)
                if key in self._runs and not self._runs[key].sightings.fits(reading):
                    # A replacement, or a trip with a new list of stops.
                    yield self._with_positions(self._runs.pop(key))
                run = self._run(feed, reading, now)
                run.sightings.see(reading, now)
                run.listed_by = source
                seen.add(key)
            if message.header.incrementality == message.header.FULL_DATASET:
                for key, run in self._runs.items():
                    if run.listed_by == source and key[0] == feed.feed and key not in seen:
                        run.sightings.lose(now)
                        run.listed_by = None

    def see_vehicles(
        self, vehicles: Sequence[Message], feed_name: str | None, polled: Polled
    ) -> None:
        """Take in vehicle positions."""
        now, updates = polled.time, as_trip_updates(vehicles)
        tracks = {
            reading.update.entity: (feed, self._run(feed, reading, now).track)
            for feed, entities in self._by_feed(updates, feed_name, now, "positions")
            for reading in self._tracker.runs_of(feed, entities)
        }
        self._tracker.see(vehicles, tracks, polled.source, now)

    def finish(self, now: int, ended_before: float) -> Iterator[Sightings]:
        """Give up the runs that were last seen and last due before a moment."""
        for key, run in list(self._runs.items()):
            if run.last_seen < ended_before and run.sightings.time[-1] < ended_before:
                run.sightings.close(now)
                yield self._with_positions(self._runs.pop(key))

    def _by_feed(
        self, updates: Sequence[Message], feed_name: str | None, now: int, what: str
    ) -> Iterator[tuple[LiveFeed, list[Message]]]:
        for number, entities in entities_by_feed(self._table, updates, feed_name).items():
            if number == NO_FEED:
                unknown = f"{what} of trips that are in no feed"
                self._report.add(SOURCE, "ignored", unknown, len(entities))
            else:
                yield LiveFeed(self._table, number, now), entities

    def _run(self, feed: LiveFeed, reading: Reading, now: int) -> _WatchedRun:
        key = feed.feed, identity(reading.update)
        if key not in self._runs:
            dated = reading.update.added or reading.update.run
            assert dated is not None
            self._runs[key] = _WatchedRun(Sightings(reading, feed.day_start(dated.day)))
        self._runs[key].last_seen = now
        return self._runs[key]

    def _with_positions(self, run: _WatchedRun) -> Sightings:
        """Times from positions replace those from trip updates, which fill the gaps if they fit."""
        seen = run.sightings
        if not run.track:
            return seen
        times = self._tracker.times(run.track, seen.update, seen.calls, seen.planned)
        times[np.repeat(seen.skipped, 2)] = np.nan  # The vehicle passed without stopping.
        is_timed = ~np.isnan(times)
        if is_timed.any():
            is_doubtful = ~fits_between(seen.time, times) | seen.repeats_timetable
            seen.basis[is_doubtful & (seen.basis >= INFERRED)] = PREDICTED
            seen.time[is_timed], seen.basis[is_timed] = times[is_timed], MEASURED
        return seen
