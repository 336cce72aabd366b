"""Blocks: the runs that one vehicle makes in turn, and where a rider can sit through them."""

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, Int64s, UInt8s, items_of, offsets_from_counts
from planner.graph.geo import METRES_PER_DEGREE, distances_m
from planner.graph.transit.runs import Runs
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable
from planner.jit import kernel

LONGEST_LAYOVER_SECONDS = 600
SAME_PLACE_M = 200
# The two directions of a line may use different streets.
SAME_CORRIDOR_M = 400
_MOST_CALLS_COMPARED = 1_000


def block_successors(table: Timetable, runs: Runs) -> tuple[Int64s, Int64s]:
    """Runs, and the next run of each one's block, where staying seated is possible and of use."""
    before, after = _in_turn(table, runs)
    trip, onward = runs.trip[before], runs.trip[after]
    end, start = (
        table.call_stop[call] for call in (table.first_call[trip + 1] - 1, table.first_call[onward])
    )
    station = table.stop_station
    linked = (end == start) | ((station[end] >= 0) & (station[end] == station[start]))
    linked |= _apart_m(table, end, start) <= SAME_PLACE_M
    vehicle = table.route_vehicle
    linked &= vehicle[table.trip_route[trip]] == vehicle[table.trip_route[onward]]
    linked[linked] = ~_only_turn_back(table, trip[linked], onward[linked])
    return before[linked], after[linked]


def _in_turn(table: Timetable, runs: Runs) -> tuple[Int64s, Int64s]:
    """Consecutive runs of a block and a service day, with a short layover between them."""
    run = np.flatnonzero(table.trip_block[runs.trip] >= 0)
    run = run[np.lexsort((runs.start[run], runs.day[run], table.trip_block[runs.trip[run]]))]
    trip = runs.trip[run]
    is_new = (np.diff(table.trip_block[trip], prepend=-1) != 0) | (
        np.diff(runs.day[run], prepend=0) != 0
    )
    # Blocks are set far apart in time, so that one running maximum serves them all.
    shift = (np.cumsum(is_new, dtype=np.int64) << 32) + runs.shift[run]
    leaves = shift + table.call_departure[table.first_call[trip]]
    arrives = shift + table.call_arrival[table.first_call[trip + 1] - 1]
    # Runs under way at once are not one vehicle's, whatever their block_id says.
    overlaps = leaves[1:] < np.maximum.accumulate(arrives)[:-1]
    alone = np.ones(len(run), bool)
    alone[1:] &= ~overlaps
    alone[:-1] &= ~overlaps
    linked = alone[:-1] & alone[1:] & (leaves[1:] - arrives[:-1] <= LONGEST_LAYOVER_SECONDS)
    return run[:-1][linked], run[1:][linked]


def _apart_m(table: Timetable, a: Int32s, b: Int32s) -> Float64s:
    return distances_m(table.stop_lat[a], table.stop_lon[a], table.stop_lat[b], table.stop_lon[b])


def _only_turn_back(table: Timetable, trip: Int32s, onward: Int32s) -> Bools:
    """Whether each onward trip heads back, and offers no ride that one of the two lacks alone."""
    first_call, stop = table.first_call, table.call_stop
    origin = stop[first_call[trip]]
    turn, end = stop[first_call[onward]], stop[first_call[onward + 1] - 1]
    back = _apart_m(table, origin, end) < _apart_m(table, origin, turn)
    for each in (trip, onward):
        back &= first_call[each + 1] - first_call[each] <= _MOST_CALLS_COMPARED
    if not back.any():
        return back

    # Trips with the same calls give the same answer, and a feed has few such kinds.
    pairs = np.stack([trip[back], onward[back]])
    trips, position = np.unique(pairs, return_inverse=True)
    kind = np.unique(_digests(table, trips), return_inverse=True)[1][position.reshape(2, -1)]
    _, sample, like = np.unique(kind[0] << 32 | kind[1], return_index=True, return_inverse=True)
    north = table.stop_lat * METRES_PER_DEGREE
    east = table.stop_lon * METRES_PER_DEGREE
    useful = np.zeros(len(sample), bool)
    calls, places = (first_call, stop, table.call_flags), (north, east)
    scratch = np.empty(_MOST_CALLS_COMPARED, np.int32)
    _find_new_rides(calls, places, np.ascontiguousarray(pairs[:, sample]), scratch, useful)
    back[back] = ~useful[like]
    return back


def _digests(table: Timetable, trips: Int32s) -> Int64s:
    """A hash of each trip's stops, their order, and where one may get on and off."""
    call, own = items_of(table.first_call, trips)
    first = offsets_from_counts(np.diff(table.first_call)[trips])
    weight = np.random.default_rng(0).integers(2**62, size=_MOST_CALLS_COMPARED)
    place = (table.call_stop[call] + np.int64(1)) << 2 | table.call_flags[call] & (BOARD | ALIGHT)
    digests: Int64s = np.add.reduceat(place * weight[np.arange(len(call)) - first[own]], first[:-1])
    return digests


@kernel
def _find_new_rides(
    calls: tuple[Int32s, Int32s, UInt8s],
    places: tuple[Float64s, Float64s],
    pairs: Int32s,
    passed: Int32s,
    useful: Bools,
) -> None:
    """Look for a call of each trip such that neither trip alone runs from near one to the other."""
    first_call, stop, flags = calls
    north, east = places
    for pair in range(len(useful)):
        start, end = first_call[pairs[0, pair]], first_call[pairs[0, pair] + 1]
        turn, last = first_call[pairs[1, pair]], first_call[pairs[1, pair] + 1]
        narrowing = np.cos(np.radians(north[stop[turn]] / METRES_PER_DEGREE))
        passed[: last - turn] = 0  # whether the first trip has yet to stop near each onward call
        for on in range(end - 1, start - 1, -1):
            can_board_onward = False
            for off in range(turn, last):
                up = north[stop[on]] - north[stop[off]]
                across = (east[stop[on]] - east[stop[off]]) * narrowing
                if up * up + across * across <= SAME_CORRIDOR_M**2:
                    can_board_onward |= flags[off] & BOARD > 0
                    passed[off - turn] |= flags[on] & ALIGHT
                elif on < end - 1 and off > turn and not (can_board_onward or passed[off - turn]):
                    useful[pair] |= flags[on] & BOARD > 0 and flags[off] & ALIGHT > 0
