"""Map matching one vehicle's positions to its trip, and interpolating the times of its calls."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from importers.realtime.trip_lines import Projections, TripLine
from planner.arrays import Bools, Float64s, Int64s
from planner.graph.geo import distances_m

FROZEN = "frozen positions"
LONGEST_GAP_SECONDS = 150  # A call between two positions further apart is not timed.
# A vehicle is at a stop within the first distance. At a terminus, or where it is known to have
# stopped, the second holds, since bays are long. A wait at a signal is shorter than a layover.
AT_STOP_M, AT_BAY_M = 25, 50
_LAYOVER_SECONDS = 90
_JITTER_M = 50  # A standing vehicle may seem to move this far, either way.
_LOOK_BACK = 40  # projections
_SLOWEST_JUMP_M_PER_S = 15


class Fix(NamedTuple):
    """Where a vehicle was at a moment."""

    time: int
    lat: float
    lon: float
    is_stopped: bool  # by the feed's word
    # Given under the trip before or after. Feeds switch trips on the way into a terminus.
    is_borrowed: bool = False


def event_times(
    line: TripLine,
    planned: Int64s,
    fixes: Sequence[Fix],
    top_speed: float,
    count: Callable[[str, int], None],
) -> Float64s:
    """Arrival and departure at each call in turn, or NaN. `count` hears what is left out."""
    time, lat, lon, stopped, borrowed = np.array(fixes, np.float64).T
    is_own, is_placed = borrowed == 0, ~np.isnan(line.call_m)
    stop_m, events = line.call_m[is_placed], np.full((len(line.call_m), 2), np.nan)
    if len(stop_m) < 2:
        count("positions on trips whose stops have no place", is_own.sum())
        return events.ravel()
    is_frozen = _frozen(time, lat, lon)
    found = line.project(lat, lon)
    at_an_end = np.where(
        found.point < is_own.argmax(),
        found.along_m <= stop_m[0] + AT_BAY_M,
        found.along_m >= stop_m[-1] - AT_BAY_M,
    )
    is_usable = ~is_frozen[found.point] & (is_own[found.point] | at_an_end)
    found = Projections(*(each[is_usable] for each in found))
    due = np.interp(found.along_m, stop_m, planned[1::2][is_placed])
    chain = _forward_chain(found, time[found.point], due, top_speed)

    on_route, used = (int(is_own[np.unique(at)].sum()) for at in (found.point, found.point[chain]))
    count(FROZEN, (is_frozen & is_own).sum())
    count("positions off the route", (~is_frozen & is_own).sum() - on_route)
    count("positions that go backward or jump along the route", on_route - used)
    if len(chain) > 1:
        fix = found.point[chain]
        events[is_placed] = _interpolated(time[fix], found.along_m[chain], stopped[fix] > 0, stop_m)
    events[0, 0] = events[-1, 1] = np.nan
    return events.ravel()


def _frozen(time: Float64s, lat: Float64s, lon: Float64s) -> Bools:
    """Repeats of a place that end in a jump, or last to the end. Others are a vehicle standing."""
    metres = distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
    speed, is_frozen = metres / np.diff(time).clip(min=1), np.zeros(len(time), bool)
    edges = np.flatnonzero(np.diff(np.concatenate([[False], metres == 0, [False]])))
    first, last = edges[0::2], edges[1::2]
    usual = np.delete(speed, last[last < len(speed)])
    usual = usual[usual > 0]
    jump = max(_SLOWEST_JUMP_M_PER_S, 1.5 * usual.max()) if len(usual) else np.inf
    for start, end in zip(first, last, strict=True):
        if end < len(speed):
            is_frozen[start + 1 : end + 1] = speed[end] > jump
        else:
            is_frozen[start + 1 :] = time[end] - time[start] > LONGEST_GAP_SECONDS
    return is_frozen


def _forward_chain(found: Projections, time: Float64s, due: Float64s, top_speed: float) -> Int64s:
    """Dynamic programming for the longest series of projections that a vehicle could drive.

    Nearness to the line, an even speed and then the timetable decide between a loop's passes.
    """
    along = found.along_m
    score = 1 - 0.3 * found.off_m / (found.off_m + 50) - 0.1 * np.tanh(abs(time - due) / 3600)
    before, best = np.full(len(along), -1), 0
    for at in range(1, len(along)):
        earlier = np.arange(max(at - _LOOK_BACK, 0) - 1, at)
        earlier[0] = best  # so that a chain outlasts any number of faulty positions
        seconds, metres = time[at] - time[earlier], along[at] - along[earlier]
        fits = (seconds > 0) & (metres >= -_JITTER_M) & (metres <= top_speed * seconds + _JITTER_M)
        # Without a price on steps back, a drive the wrong way in short steps would be a chain.
        price = -metres.clip(max=0) / 25
        price += 0.3 * (metres / seconds.clip(min=1) / top_speed).clip(0, 1) ** 2
        gain = np.where(fits, score[earlier] - price, 0)
        if gain.max() > 0:
            before[at] = earlier[gain.argmax()]
            score[at] += gain.max()
        best = at if score[at] > score[best] else best
    chain = [best] if len(along) else []
    while chain and before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return np.array(chain[::-1], np.int64)


def _in_layover(time: Float64s, along: Float64s) -> Bools:
    """Which positions are part of a long stand."""
    later = np.searchsorted(time, time + _LAYOVER_SECONDS)
    stands = (later < len(time)) & (abs(along[later.clip(max=len(time) - 1)] - along) < 10)
    return np.maximum.accumulate(np.where(stands, later, -1)) >= np.arange(len(time))


def _interpolated(time: Float64s, along: Float64s, is_stopped: Bools, stop_m: Float64s) -> Float64s:
    """When a vehicle reached and left each stop, as two columns."""
    along = along.clip(stop_m[0], stop_m[-1])
    nearest = np.searchsorted((stop_m[:-1] + stop_m[1:]) / 2, along)
    at_terminus = (nearest == 0) | (nearest == len(stop_m) - 1)
    radius = np.where(at_terminus | is_stopped | _in_layover(time, along), AT_BAY_M, AT_STOP_M)
    is_near = abs(along - stop_m[nearest]) <= radius
    speed = np.diff(along) / np.diff(time)
    moving = speed[speed > 1]
    cruising = np.quantile(moving, 0.75) if len(moving) else 1.0
    # A vehicle that comes back to a stop, as from a layover bay, had not left it.
    snapped = np.minimum.accumulate(np.where(is_near, stop_m[nearest], along)[::-1])[::-1]

    events = np.full((len(stop_m), 2), np.nan)
    for column, is_arrival in enumerate((True, False)):
        after = np.searchsorted(snapped, stop_m, "left" if is_arrival else "right")
        stop = np.flatnonzero((after > 0) & (after < len(time)))
        stop = stop[time[after[stop]] - time[after[stop] - 1] <= LONGEST_GAP_SECONDS]
        start, end = after[stop] - 1, after[stop]
        seconds, metres = time[end] - time[start], snapped[end] - snapped[start]
        # What a step took beyond its driving time was spent at the stops at its ends.
        stops_at_ends = is_near[start].astype(int) + is_near[end]
        standing = (seconds - metres / cruising).clip(min=0) / np.maximum(stops_at_ends, 1)
        leaves, reaches = (
            time[start] + standing * is_near[start],
            time[end] - standing * is_near[end],
        )
        events[stop, column] = (
            leaves + (reaches - leaves) * (stop_m[stop] - snapped[start]) / metres
        )
    return events.round()
