"""What the snapshots of an archive predicted, for learning how far that can be trusted."""

from collections.abc import Iterable

import numpy as np

from planner.graph.clock import service_day_start, zone_named
from planner.graph.live.disruptions import Snapshot
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.visits import Predictions

# An archive's visits are often its own last predictions, which would seem never to be wrong.
_LEAST_LEAD_SECONDS = 120
_CALLS_OF_UPDATE = 6


def predictions_of(timetable: Timetable, snapshots: Iterable[Snapshot]) -> Predictions | None:
    """A few random calls ahead from each update of a timetabled run, or None if there are none."""
    table, random, found = timetable, np.random.default_rng(0), []
    zones = [zone_named(name) for name in table.feed_timezone]
    for snapshot in snapshots:
        parts = []
        for _, run, change, added in snapshot.updates:
            if run is None or change is None or added is not None or change.measured is None:
                continue
            first, end = table.first_call[run.trip : run.trip + 2].tolist()
            zone = zones[table.route_feed[table.trip_route[run.trip]]]
            start = service_day_start(run.day, zone) + run.start
            shift = np.int64(start - int(table.call_departure[first]))
            lead = shift + table.call_arrival[first:end] + change.arrival_delay - change.measured
            ahead = np.flatnonzero(change.known & ~change.skipped & (lead >= _LEAST_LEAD_SECONDS))
            call = random.permutation(ahead)[:_CALLS_OF_UPDATE]
            started = start + int(change.departure_delay[0] or 1) <= change.measured
            delays = change.arrival_delay[call], change.departure_delay[call]
            columns = run.trip, shift, first + call, change.measured, started, *delays
            parts.append(np.stack(np.broadcast_arrays(*columns)))
        if parts:
            found.append(np.concatenate(parts, axis=1))
    if not found:
        return None
    types = np.int32, np.int64, np.int32, np.int64, bool, float, float
    return Predictions._make(map(np.ndarray.astype, np.concatenate(found, axis=1), types))
