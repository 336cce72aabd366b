"""Repairing and filling in the times along trips."""

from __future__ import annotations

import numpy as np

from importers.gtfs.reader import BLANK
from importers.gtfs.stops import Stops
from planner.arrays import Float32s, Float64s, Int32s, Int64s
from planner.graph.clock import DAY_SECONDS
from planner.graph.geo import distances_m
from planner.graph.transit.timetable import LONGEST_TRIP_SECONDS
from planner.jit import kernel

# A time this far below the one before it is on the next day's clock: 23:50, then 00:10.
MIDNIGHT_FALL_SECONDS = 18 * 3600


def trips_running_backwards(trip: Int32s, arrival: Int32s, departure: Int32s) -> Int32s:
    """The trips along which some stated time is below the one before it."""
    timed = arrival != BLANK
    if not timed.all():
        trip, arrival, departure = trip[timed], arrival[timed], departure[timed]
    backward = departure < arrival
    backward[1:] |= (arrival[1:] < departure[:-1]) & (trip[1:] == trip[:-1])
    return np.unique(trip[backward])


def repair_backward_times(times: Int32s, first_time: Int32s, trips: Int32s) -> None:
    """Make these trips' times run forwards, in place.

    Times past midnight move to the next day. Then as few times as possible are blanked. Raising
    each time to the one before it would instead let one mistyped hour make the rest of the trip
    instantaneous.
    """
    longest = int(np.diff(first_time).max())
    _repair(times, first_time, trips, np.empty(longest, np.int32), np.empty(longest, np.int32))


@kernel
def _repair(
    times: Int32s, first_time: Int32s, trips: Int32s, run_end: Int32s, run_length: Int32s
) -> None:
    for trip in trips:
        start, end = first_time[trip], first_time[trip + 1]
        previous, added, longest = BLANK, 0, 0
        for at in range(start, end):
            stated = times[at]
            run_length[at - start] = 0
            if stated == BLANK:
                continue
            if previous - stated >= MIDNIGHT_FALL_SECONDS:
                added += DAY_SECONDS
            elif added and stated - previous >= MIDNIGHT_FALL_SECONDS:
                added -= DAY_SECONDS
            previous = stated
            times[at] = min(stated + added, LONGEST_TRIP_SECONDS)
            # run_end[n] is the earliest time that ends a rising run of n + 1 times.
            low, high = 0, longest
            while low < high:
                middle = (low + high) // 2
                if run_end[middle] <= times[at]:
                    low = middle + 1
                else:
                    high = middle
            run_end[low], run_length[at - start] = times[at], low + 1
            longest = max(longest, low + 1)
        for at in range(end - 1, start - 1, -1):
            if run_length[at - start] == longest and longest > 0:
                longest -= 1
            else:
                times[at] = BLANK


def interpolate(
    arrival: Int32s, departure: Int32s, shape_distance: Float32s, stop: Int32s, stops: Stops
) -> None:
    """Fill in blank times, in place. Every trip starts and ends with a stated time.

    A gap between two stated times is shared out by `shape_distance` if that rises all across
    the gap, else by the straight lines between stops, else evenly.
    """
    timed = np.flatnonzero(arrival != BLANK)
    blank = np.flatnonzero(arrival == BLANK)
    if not len(blank):
        return
    gap = blank - np.arange(len(blank)) - 1  # The last timed call before each blank one.
    before, after = timed[gap], timed[gap + 1]
    share = _shares(np.diff(shape_distance).astype(np.float64), timed, blank, gap)
    if np.isnan(share).any():
        lat, lon = stops.lat[stop], stops.lon[stop]
        straight = _shares(distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:]), timed, blank, gap)
        share = np.where(np.isnan(share), straight, share)
        share = np.where(np.isnan(share), (blank - before) / (after - before), share)
    leaves = departure[before]
    arrival[blank] = departure[blank] = leaves + np.rint(share * (arrival[after] - leaves))


def _shares(hop_length: Float64s, timed: Int64s, blank: Int64s, gap: Int64s) -> Float64s:
    """How far through its gap each blank call lies; NaN where the lengths do not tell."""
    sound = (hop_length >= 0) & (hop_length < 1e9)
    if not sound.any():
        return np.full(len(blank), np.nan)
    along = np.append(0, np.cumsum(np.where(sound, hop_length, 0)))
    length = np.diff(along[timed])
    length[(length == 0) | ~np.logical_and.reduceat(sound, timed[:-1])] = np.nan
    shares: Float64s = (along[blank] - along[timed][gap]) / length[gap]
    return shares
