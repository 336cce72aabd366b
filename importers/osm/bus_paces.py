"""Timetabled bus speeds, as evidence of how slow each part of a city is."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s
from planner.graph.geo import distances_m
from planner.graph.transit.timetable import VEHICLES, Timetable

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


def bus_paces(table: Timetable) -> BusPaces:
    """Leave out trips whose pace as a whole is not that of a bus in a street."""
    calls = np.diff(table.first_call)
    is_hop = np.repeat(np.isin(table.route_vehicle[table.trip_route], _BUSES), calls)
    is_hop[table.first_call[1:] - 1] = False
    # A trip that runs by headway has times that count from its start, and no hour of its own.
    by_headway = np.repeat(np.isin(np.arange(len(calls)), table.start_trip), calls)
    time = table.call_departure
    call = np.flatnonzero(is_hop & (by_headway | ((time >= _DAYTIME[0]) & (time < _DAYTIME[1]))))
    stop, onward = table.call_stop[call], table.call_stop[call + 1]
    lat, lon = table.stop_lat, table.stop_lon
    metres = distances_m(lat[stop], lon[stop], lat[onward], lon[onward])
    seconds = table.call_arrival[call + 1] - time[call]

    is_used = metres < _LONGEST_HOP_M
    trip = np.searchsorted(table.first_call, call, side="right") - 1
    trip_seconds, trip_m = (
        np.bincount(trip[is_used], each[is_used], len(calls)) for each in (seconds, metres)
    )
    low, high = _PLAUSIBLE_PACE
    is_used &= ((trip_seconds > low * trip_m) & (trip_seconds < high * trip_m))[trip]
    served, at, hops = np.unique(stop[is_used], return_inverse=True, return_counts=True)
    means = (np.bincount(at, each[is_used], len(served)) / hops for each in (seconds, metres))
    return BusPaces(lat[served], lon[served], *means)
