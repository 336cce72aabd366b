"""From an archive of snapshots to TIDES `stop_visits`, a few hours of runs at a time."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from importers.realtime.archive import SOURCE, Polled
from importers.realtime.feed_ids import NO_FEED, entities_by_feed
from importers.realtime.run_matching import LiveFeed
from importers.realtime.sightings import INFERRED, PREDICTED, REPORTED, Sightings
from importers.realtime.trip_updates import read_updates
from planner.errors import InputError
from planner.graph.clock import date_of
from planner.graph.live.disruptions import identity
from planner.graph.transit.timetable import Timetable
from planner.report import Report

_KEPT_SECONDS = 3600  # after a run was last seen and last due, in case it comes back
_RUNS_IN_BATCH = 2000
_KEPT_DAYS = 14  # for which the names of runs are remembered; no trip lasts so long


def finished_runs(
    timetable: Timetable,
    snapshots: Iterable[Polled],
    feed_name: str | None,
    report: Report,
) -> Iterator[Sightings]:
    """Each run's sightings, as soon as no later snapshot is likely to add to them."""
    watched: dict[int, dict[Hashable, Sightings]] = {}
    now = 0
    for now, message, _ in snapshots:
        is_whole = message.header.incrementality == message.header.FULL_DATASET
        updates = [e for e in message.entity if e.HasField("trip_update") and not e.is_deleted]
        for number, entities in entities_by_feed(timetable, updates, feed_name).items():
            if number == NO_FEED:
                report.add(SOURCE, "ignored", "updates of trips that are in no feed", len(entities))
                continue
            feed, runs = LiveFeed(timetable, number, now), watched.setdefault(number, {})
            feed.report, seen = report, set()
            for reading in read_updates(feed, entities)[0]:
                key, dated = identity(reading.update), reading.update.added or reading.update.run
                assert dated is not None
                if key not in runs or not runs[key].fits(reading):
                    if key in runs:  # A replacement, or a trip with a new list of stops.
                        yield runs[key]
                    runs[key] = Sightings(reading, feed.day_start(dated.day))
                runs[key].see(reading, now)
                seen.add(key)
            for key in [key for key in runs if key not in seen]:
                run = runs[key]
                if is_whole:
                    run.lose(now)
                if now > max(run.last_seen, run.time[-1]) + _KEPT_SECONDS:
                    run.close(now)
                    yield runs.pop(key)
    for runs in watched.values():
        for run in runs.values():
            run.close(now)
            yield run


def visit_frames(
    timetable: Timetable,
    runs: Iterable[Sightings],
    zone: ZoneInfo,
    least_basis: int,
    report: Report,
) -> Iterator[pd.DataFrame]:
    """Tables of the calls that were observed or skipped."""
    batch, names = [], _RunNames(timetable)
    for run in runs:
        columns = _columns(timetable, run, least_basis, report)
        if count := len(columns["stop_id"]):
            columns["trip_id_performed"] = [names.of(run)] * count
            batch.append(columns)
        if len(batch) == _RUNS_IN_BATCH:
            yield _frame(batch, zone)
            batch = []
    if batch:
        yield _frame(batch, zone)


class _RunNames:
    """Gives each run a `trip_id_performed` that no other has on its day, as TIDES' key needs."""

    def __init__(self, timetable: Timetable) -> None:
        self._table = timetable
        self._repeating = set(timetable.start_trip.tolist())
        self._used: dict[int, Counter[str]] = {}

    def of(self, run: Sightings) -> str:
        name, day = _trip_and_day(self._table, run)
        key = run.update.run
        if key is not None and key.trip in self._repeating:
            name += f"@{key.start // 3600:02}:{key.start // 60 % 60:02}:{key.start % 60:02}"
        if day not in self._used:
            self._used = {
                at: used for at, used in self._used.items() if abs(at - day) <= _KEPT_DAYS
            }
        used = self._used.setdefault(day, Counter())
        used[name] += 1
        return name if used[name] == 1 else f"{name}#{used[name]}"


def _trip_and_day(table: Timetable, run: Sightings) -> tuple[str, int]:
    key, added = run.update.run, run.update.added
    if key is not None:
        return table.trip_id[key.trip], key.day
    assert added is not None
    return added.trip_id, added.day


def _columns(table: Timetable, run: Sightings, least_basis: int, report: Report) -> dict[str, Any]:
    key, (trip_id, day) = run.update.run, _trip_and_day(table, run)
    is_seen = run.basis >= least_basis
    if run.repeats_timetable:
        what = "runs whose times only repeat the timetable"
        report.add(SOURCE, "ignored", what, 1, f"trip {trip_id}")
        is_seen[:] = False
    was_seen = is_seen[0::2] | is_seen[1::2]
    call = np.flatnonzero(was_seen | run.skipped)
    only_predicted = (run.basis.reshape(-1, 2).max(axis=1) >= PREDICTED) & ~was_seen & ~run.skipped
    what = "stop visits that were only predicted"
    report.add(SOURCE, "ignored", what, only_predicted.sum(), f"trip {trip_id}")

    actual = np.where(is_seen, run.time, np.nan).reshape(-1, 2)[call]
    planned = run.planned.reshape(-1, 2)[call]
    is_inferred = (is_seen & (run.basis == INFERRED)).reshape(-1, 2)[call].any(axis=1)
    usual = "Added" if key is None else "Scheduled"
    return {
        "service_date": [date_of(day).isoformat()] * len(call),
        "trip_id_performed": [trip_id] * len(call),
        "trip_id_scheduled": ["" if key is None else trip_id] * len(call),
        "trip_stop_sequence": np.arange(1, len(call) + 1),
        "scheduled_stop_sequence": run.calls.sequence[call].astype(np.int64),
        "stop_id": [table.stop_id[stop] for stop in run.calls.stop[call]],
        "schedule_arrival_time": planned[:, 0],
        "schedule_departure_time": planned[:, 1],
        "actual_arrival_time": actual[:, 0],
        "actual_departure_time": actual[:, 1],
        "schedule_relationship": np.where(was_seen[call], usual, "Skipped"),
        "basis": np.where(is_inferred, "inferred", "reported"),
    }


def _frame(batch: list[dict[str, Any]], zone: ZoneInfo) -> pd.DataFrame:
    frame = pd.DataFrame({name: np.concatenate([run[name] for run in batch]) for name in batch[0]})
    for name in frame.columns[frame.columns.str.endswith("_time")]:
        times = pd.to_datetime(frame[name], unit="s", utc=True)
        frame[name] = times.dt.tz_convert(zone).dt.as_unit("us")
    return frame


def read_archive(
    timetable: Timetable,
    snapshots: Iterable[Polled],
    zone: ZoneInfo,
    report: Report,
    *,
    feed_name: str | None,
    inferred: bool,
) -> Iterator[pd.DataFrame]:
    """The stop visits of an archive, in batches. If there are none, that is an error."""
    runs = finished_runs(timetable, snapshots, feed_name, report)
    is_empty = True
    for frame in visit_frames(timetable, runs, zone, INFERRED if inferred else REPORTED, report):
        is_empty = False
        yield frame
    if is_empty:
        raise InputError(
            "The archive shows no stop visit. Poll a TripUpdates feed at least every two minutes, "
            f"and build the network from the timetable of the same days.\n{report}"
        )
