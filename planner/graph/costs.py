"""The arrival function f of every kind of edge, and its inverse f* (paper, section II).

f(t) is the arrival when leaving at t; f*(t) is the latest departure that arrives by t. A search
works on *labels*, `direction * time`, so that smaller is better both ways and one algorithm serves
depart-at and arrive-by. Times are seconds since 1970 in UTC, and are never rounded here.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float32s, Float64s, Int32s, UInt8s, first_at_least
from planner.jit import inline, kernel

SLOT_SECONDS = 900
SLOTS_IN_WEEK = 7 * 86_400 // SLOT_SECONDS  # Slot 0 starts on Monday at 00:00, local time.

FORWARD, BACKWARD = 1, -1

CONSTANT = 0  # walking and cycling
ROAD = 1  # strongly FIFO: the integral of a weekly speed profile
DISRUPTED_ROAD = 2  # the same, further slowed or closed for spans of time
TIMETABLE = 3  # weakly FIFO, with slope -1: the wait for the next departure, and the ride
PIECEWISE = 4  # straight lines between points, and a constant cost beyond both ends

_SLOTS_FROM_MONDAY_TO_1970 = 3 * 86_400 // SLOT_SECONDS


class Clock(NamedTuple):
    """Seconds from UTC to local time, around the one clock change that a query can meet."""

    offset_before: float = 0.0
    change_at: float = math.inf
    offset_after: float = 0.0


class Costs(NamedTuple):
    """The cost function of each edge. Tables that no edge uses may be left out."""

    kind: UInt8s
    seconds: Float64s  # a constant's cost, or a road's at a share of 1
    table: Int32s  # a road's row of profile_share, or else the edge's list of points
    profile_share: Float32s = np.ones((0, SLOTS_IN_WEEK), np.float32)
    clock: Clock = Clock()
    # Both columns are sorted within a list, which is what makes the edge FIFO.
    first_point: Int32s = np.zeros(1, np.int32)
    point_departure: Float64s = np.zeros(0)
    point_arrival: Float64s = np.zeros(0)
    # Sorted by edge. A share of 0 closes the road, and its drivers wait.
    span_edge: Int32s = np.zeros(0, np.int32)
    span_start: Float64s = np.zeros(0)
    span_end: Float64s = np.zeros(0)
    span_share: Float64s = np.zeros(0)


def constant_costs(seconds: Float64s) -> Costs:
    """Edges that cost the same at all times."""
    count = len(seconds)
    return Costs(np.full(count, CONSTANT, np.uint8), seconds, np.zeros(count, np.int32))


@inline
def cross(costs: Costs, edge: int, label: float, direction: int) -> float:
    """The label at the far end of an edge: f going forward, and f* mirrored going backward."""
    kind = costs.kind[edge]
    seconds: float = costs.seconds[edge]
    if kind == CONSTANT:
        return label + seconds
    if kind == ROAD:  # Nearly every crossing ends in the slot in which it starts.
        slot = math.floor(label / SLOT_SECONDS)
        reached = label + seconds / share_in_slot(costs, edge, slot, direction)
        if reached <= (slot + 1) * SLOT_SECONDS:
            return reached
    return cross_part(costs, edge, label, direction, 1.0)


@kernel
def cross_part(costs: Costs, edge: int, label: float, direction: int, part: float) -> float:
    """As `cross`, for a trip that starts or ends on a street and covers only `part` of it."""
    kind = costs.kind[edge]
    seconds: float = part * costs.seconds[edge]
    if kind == CONSTANT or math.isinf(label):
        return label + seconds
    if kind in (ROAD, DISRUPTED_ROAD):
        return drive(costs, edge, label, direction, seconds)
    return _follow_points(costs, edge, label, direction)


@kernel
def drive(costs: Costs, edge: int, label: float, direction: int, seconds: float) -> float:
    """Cover what takes `seconds` at a share of 1, at the speed of each moment on the way."""
    while seconds > 0 and label < math.inf:
        slot = math.floor(label / SLOT_SECONDS)
        share, until = share_in_slot(costs, edge, slot, direction), float((slot + 1) * SLOT_SECONDS)
        if costs.kind[edge] == DISRUPTED_ROAD:
            disrupted_share, disrupted_until = disruption_at(costs, edge, label, direction)
            share *= disrupted_share
            until = disrupted_until if share == 0 else min(until, disrupted_until)
        if share > 0:
            if label + seconds / share <= until:
                return label + seconds / share
            seconds -= (until - label) * share
        label = until
    return label


@inline
def share_in_slot(costs: Costs, edge: int, slot: int, direction: int) -> float:
    """A road's share of its speed in a slot of labels."""
    if direction == BACKWARD:
        slot = -slot - 1
    clock = costs.clock
    offset = clock.offset_before if slot * SLOT_SECONDS < clock.change_at else clock.offset_after
    in_week = (slot + int(offset) // SLOT_SECONDS + _SLOTS_FROM_MONDAY_TO_1970) % SLOTS_IN_WEEK
    return float(np.float64(costs.profile_share[costs.table[edge], in_week]))


@inline
def disruption_at(costs: Costs, edge: int, label: float, direction: int) -> tuple[float, float]:
    """The share that disruptions leave of a road's speed, and the label at which it changes."""
    share, until = 1.0, math.inf
    span = first_at_least(costs.span_edge, 0, len(costs.span_edge), edge)
    while span < len(costs.span_edge) and costs.span_edge[span] == edge:
        start, end = direction * costs.span_start[span], direction * costs.span_end[span]
        start, end = min(start, end), max(start, end)
        if label < start:
            until = min(until, start)
        elif label < end:
            share, until = share * costs.span_share[span], min(until, end)
        span += 1
    return share, until


@inline
def _follow_points(costs: Costs, edge: int, label: float, direction: int) -> float:
    first, end = costs.first_point[costs.table[edge]], costs.first_point[costs.table[edge] + 1]
    if direction == FORWARD:
        entries, exits = costs.point_departure, costs.point_arrival
        ahead = first_at_least(entries, first, end, label)
    else:
        entries, exits = costs.point_arrival, costs.point_departure
        ahead = first_at_least(entries, first, end, np.nextafter(-label, math.inf)) - 1
    time, behind = direction * label, ahead - direction
    if costs.kind[edge] == TIMETABLE:
        reached = exits[ahead] if first <= ahead < end else direction * math.inf
    elif not first <= ahead < end:
        reached = time + (exits[behind] - entries[behind])
    elif not first <= behind < end:
        reached = time + (exits[ahead] - entries[ahead])
    else:
        slope = (exits[ahead] - exits[behind]) / (entries[ahead] - entries[behind])
        reached = exits[ahead] - slope * (entries[ahead] - time)
    return float(direction * reached)


def highest_shares(costs: Costs, start: float, end: float) -> Float32s:
    """For each profile, a share that it does not exceed during a span of time."""
    clock = costs.clock
    early, late = sorted((clock.offset_before, clock.offset_after))
    slots = np.arange((start + early) // SLOT_SECONDS, (end + late) // SLOT_SECONDS + 1, dtype=int)
    in_week = (slots[:SLOTS_IN_WEEK] + _SLOTS_FROM_MONDAY_TO_1970) % SLOTS_IN_WEEK
    highest: Float32s = costs.profile_share[:, in_week].max(axis=1)
    return highest


def shares_in_slots(costs: Costs, slots: range) -> Float64s:
    """The shares [profile, slot] in some slots since 1970, as `share_in_slot` gives them."""
    clock, slot = costs.clock, np.array(slots)
    is_before = slot * SLOT_SECONDS < clock.change_at
    offset = np.where(is_before, clock.offset_before, clock.offset_after).astype(int)
    in_week = (slot + offset // SLOT_SECONDS + _SLOTS_FROM_MONDAY_TO_1970) % SLOTS_IN_WEEK
    return costs.profile_share[:, in_week].astype(np.float64)


def spans_between(costs: Costs, start: float, end: float) -> Bools:
    """Which disruptions hold at some time between two moments."""
    return (costs.span_start <= end) & (costs.span_end >= start)


def earliest_arrival(costs: Costs, edge: int, departure: float) -> float:
    """f, for use outside compiled code."""
    return cross_part(costs, edge, float(departure), FORWARD, 1.0)


def latest_departure(costs: Costs, edge: int, arrival: float) -> float:
    """f*, for use outside compiled code."""
    return -cross_part(costs, edge, -float(arrival), BACKWARD, 1.0)
