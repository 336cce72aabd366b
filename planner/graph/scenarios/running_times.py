"""Making routes quicker or slower."""

from dataclasses import replace

import numpy as np

from planner.arrays import Float64s, items_of, offsets_from_counts
from planner.errors import InputError
from planner.graph.transit.timetable import LONGEST_TRIP_SECONDS, Timetable


def with_speed_factors(table: Timetable, route_factor: Float64s) -> Timetable:
    """Divide the times between stops. First departures and the waits at stops stay."""
    factor = route_factor[table.trip_route]
    trips = np.flatnonzero(factor != 1)
    call, own = items_of(table.first_call, trips)
    first = offsets_from_counts(np.diff(table.first_call)[trips])[:-1]
    running = np.cumsum(table.call_arrival[call] - table.call_departure[call - 1], dtype=np.int64)
    running -= running[first][own]
    # Rounded once from the trip's start, so that errors do not add up.
    shift = np.rint(running / factor[trips][own]).astype(np.int64) - running
    if (too_late := table.call_departure[call] + shift > LONGEST_TRIP_SECONDS).any():
        trip_id = table.trip_id[trips[own[too_late.argmax()]]]
        raise InputError(f"With its speed factor, trip {trip_id!r} takes more than a month.")
    arrival, departure = table.call_arrival.copy(), table.call_departure.copy()
    arrival[call] += shift
    departure[call] += shift
    return replace(table, call_arrival=arrival, call_departure=departure)
