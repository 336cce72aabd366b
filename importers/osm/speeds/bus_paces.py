"""Timetabled bus speeds, as evidence of how slow each part of a city is."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, Int64s
from planner.graph.geo import short_distance_m
from planner.graph.transit.timetable import VEHICLES, Timetable
from planner.jit import kernel

_BUSES = [VEHICLES.index(kind) for kind in ("bus", "trolleybus")]
_DAYTIME = (7 * 3600, 20 * 3600)
_LONGEST_HOP_M = 1000.0  # Beyond this it is an express, and says little of the streets at its stop.
_PLAUSIBLE_PACE = (0.06, 1.2)  # seconds a metre: from 60 down to 3 km/h


class BusPaces(NamedTuple):
    """For each bus stop, the mean daytime hop to the next stop, as the crow flies."""

    lat: Float64s
    lon: Float64s
    seconds: Float64s
    metres: Float64s


class _Calls(NamedTuple):
    first: Int32s  # by trip
    stop: Int32s
    arrival: Int32s
    departure: Int32s


def bus_paces(table: Timetable) -> BusPaces:
    """Leave out trips whose pace as a whole is not that of a bus in a street."""
    # A trip that runs by headway has times that count from its start, and no hour of its own.
    by_headway = np.isin(np.arange(len(table.trip_route)), table.start_trip)
    buses = np.flatnonzero(np.isin(table.route_vehicle[table.trip_route], _BUSES))
    calls = _Calls(table.first_call, table.call_stop, table.call_arrival, table.call_departure)
    sums, metres = np.zeros((len(table.stop_lat), 3)), np.empty(np.diff(calls.first).max(initial=0))
    last_hop = np.full(len(sums), -1, np.int32), np.empty(len(sums))
    _add_hops(calls, (table.stop_lat, table.stop_lon), buses, by_headway, last_hop, metres, sums)
    served = sums[:, 0] > 0
    hops, seconds, metres = sums[served].T
    return BusPaces(table.stop_lat[served], table.stop_lon[served], seconds / hops, metres / hops)


@kernel
def _add_hops(
    calls: _Calls,
    position: tuple[Float64s, Float64s],
    trips: Int64s,
    by_headway: Bools,
    last_hop: tuple[Int32s, Float64s],
    metres: Float64s,
    sums: Float64s,
) -> None:
    """By stop, count the hops that leave it, and add up their seconds and their metres."""
    (lat, lon), (last_onward, last_m) = position, last_hop
    for trip in trips:
        first, last = calls.first[trip], calls.first[trip + 1] - 1
        trip_seconds = trip_m = 0.0
        for call in range(first, last):
            stop, onward, hop_m = calls.stop[call], calls.stop[call + 1], math.inf
            if by_headway[trip] or _DAYTIME[0] <= calls.departure[call] < _DAYTIME[1]:
                if last_onward[stop] != onward:  # Most trips repeat the hops of the one before.
                    last_onward[stop] = onward
                    last_m[stop] = short_distance_m(lat[stop], lon[stop], lat[onward], lon[onward])
                hop_m = last_m[stop]
            metres[call - first] = hop_m
            if hop_m < _LONGEST_HOP_M:
                trip_seconds += calls.arrival[call + 1] - calls.departure[call]
                trip_m += hop_m
        if not _PLAUSIBLE_PACE[0] * trip_m < trip_seconds < _PLAUSIBLE_PACE[1] * trip_m:
            continue
        for call in range(first, last):
            if metres[call - first] < _LONGEST_HOP_M:
                sums[calls.stop[call], 0] += 1
                sums[calls.stop[call], 1] += calls.arrival[call + 1] - calls.departure[call]
                sums[calls.stop[call], 2] += metres[call - first]
