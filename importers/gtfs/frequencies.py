"""frequencies.txt: the starts of trips that repeat at a headway."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from importers.gtfs.reader import Columns, FeedReader, clock_seconds, repeated, whole_numbers
from planner.arrays import Bools, Int32s, ranges
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.transit.timetable import LONGEST_TRIP_SECONDS

MOST_RUNS = 2_000_000
MOST_CALLS_OF_RUNS = 50_000_000


def read_starts(feed: FeedReader, trip_ids: pa.Array, call_count: Int32s) -> tuple[Columns, Bools]:
    """The timetable's starts, and which trips are listed but get no start.

    The times of such a trip are only offsets, so it must not run at them.
    """
    required = ["trip_id", "start_time", "end_time", "headway_secs"]
    table = feed.table("frequencies", required, ["exact_times"])
    trip, headway = table.positions("trip_id", trip_ids), whole_numbers(table, "headway_secs")
    begin, end = clock_seconds(table, "start_time"), clock_seconds(table, "end_time")
    is_exact = feed.choice(table, "exact_times", 1) == 1

    wraps = (end >= 0) & (begin - end >= DAY_SECONDS // 2) & (begin < DAY_SECONDS)
    what = "frequencies that end after midnight, with the end moved to the next day"
    feed.note("repaired", what, table, wraps, "end_time")
    end[wraps] += DAY_SECONDS
    faults = {
        "trip_id": trip < 0,
        "start_time": begin < 0,
        "end_time": end <= begin,
        "headway_secs": (headway <= 0) | (headway > LONGEST_TRIP_SECONDS),
    }
    rows = feed.sound_rows("frequencies", table, faults)
    rows = feed.in_order("frequencies", table, rows, trip, begin, "trip_id")

    run_count = -((begin[rows] - end[rows]).astype(np.int64) // headway[rows])
    runs, calls = run_count.sum(), (run_count * call_count[trip[rows]]).sum()
    if runs > MOST_RUNS or calls > MOST_CALLS_OF_RUNS:
        raise InputError(
            f"{table.name} makes {runs:,} runs with {calls:,} calls; the limits are {MOST_RUNS:,} "
            f"and {MOST_CALLS_OF_RUNS:,}. Check that headways are in seconds, starting with "
            f"{table.describe(rows[run_count.argmax()], 'headway_secs')}."
        )
    row = np.repeat(rows, run_count)
    time = begin[row] + headway[row] * ranges(np.zeros_like(run_count), run_count)
    once = ~repeated((trip[row].astype(np.int64) << 31) + time)  # Periods may overlap.
    row, time = row[once], time[once]
    order = np.lexsort((time, trip[row]))
    row, time = row[order], time[order]
    starts = {
        "start_trip": trip[row],
        "start_time": time.astype(np.int32),
        "start_headway": np.where(is_exact[row], 0, headway[row]),
    }
    return starts, np.isin(np.arange(len(trip_ids)), np.setdiff1d(trip, trip[rows]))
