"""From an archive of snapshots to TIDES `stop_visits`, a few hours of runs at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from importers.realtime.archive import SOURCE, Polled
from importers.realtime.run_watching import MEASURED, finished_runs
from importers.realtime.sightings import INFERRED, PREDICTED, REPORTED, Sightings
from planner.errors import InputError
from planner.graph.clock import date_of
from planner.graph.transit.timetable import Timetable
from planner.report import Report

_RUNS_IN_BATCH = 2000
_KEPT_DAYS = 14  # for which the names of runs are remembered; no trip lasts so long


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
        is_seen &= run.basis == MEASURED
    was_seen = is_seen[0::2] | is_seen[1::2]
    call = np.flatnonzero(was_seen | run.skipped)
    only_predicted = (run.basis.reshape(-1, 2).max(axis=1) >= PREDICTED) & ~was_seen & ~run.skipped
    what = "stop visits that were only predicted"
    report.add(SOURCE, "ignored", what, only_predicted.sum(), f"trip {trip_id}")

    actual = np.where(is_seen, run.time, np.nan).reshape(-1, 2)[call]
    planned = run.planned.reshape(-1, 2)[call]
    is_inferred = (is_seen & (run.basis == INFERRED)).reshape(-1, 2)[call].any(axis=1)
    is_measured = (run.basis == MEASURED).reshape(-1, 2)[call].any(axis=1)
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
        "basis": np.select([is_measured, is_inferred], ["position", "inferred"], "reported"),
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
            "The archive shows no stop visit. Poll a VehiclePositions or TripUpdates feed at least "
            "every two minutes, and build the network from the timetable of the same days."
            f"\n{report}"
        )
