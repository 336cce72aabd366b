"""pathways.txt: the ways on foot inside stations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from importers.gtfs.reader import Columns, FeedReader, decimals
from importers.gtfs.stops import Stops, check_pair_count
from planner.arrays import Array, Bools, Float64s
from planner.graph.geo import distances_m
from planner.graph.transit.timetable import (
    BOARDING_AREA,
    ENTRANCE,
    PLATFORM,
    STATION,
    THROUGH_STATION,
    UNKNOWN_PATHWAY_CM,
)

_STAIRS, _ESCALATOR, _LIFT, _EXIT_GATE = 2, 4, 5, 7
_STEEPEST_RAMP = 0.084  # One in twelve, rounded up.
_CM_PER_SECOND = 4.8 * 100_000 / 3600
_SECONDS_PER_STAIR = 0.6
_STAIRS_PER_FLOOR = 15  # as the GTFS reference advises
_LIFT_SECONDS = 30
_LONGEST_CM = 10**8


class _Ways(NamedTuple):
    from_stop: Array
    to_stop: Array
    cm: Array
    step_free: Bools
    both_ways: Bools


def read_pathways(feed: FeedReader, stops: Stops) -> Columns:
    """The timetable's one-way passages."""
    stated = _stated(feed, stops)
    has_pathway = np.zeros(len(stops.kind), bool)
    has_pathway[stated.from_stop] = has_pathway[stated.to_stop] = True
    parts = (stated, _to_boarding_areas(stops, has_pathway))
    ways = _Ways(*map(np.concatenate, zip(*parts, strict=True)))
    _check_size(stops, ways)
    back = ways.both_ways
    cm = np.minimum(np.append(ways.cm, ways.cm[back]), _LONGEST_CM)
    return {
        "pathway_from_stop": np.append(ways.from_stop, ways.to_stop[back]).astype(np.int32),
        "pathway_to_stop": np.append(ways.to_stop, ways.from_stop[back]).astype(np.int32),
        "pathway_cm": cm.astype(np.int32),
        "pathway_step_free": np.append(ways.step_free, ways.step_free[back]),
    }


def _stated(feed: FeedReader, stops: Stops) -> _Ways:
    ends = ["from_stop_id", "to_stop_id"]
    measures = ["length", "traversal_time", "stair_count", "max_slope"]
    table = feed.table("pathways", ends, ["pathway_mode", "is_bidirectional", *measures])
    stop = {end: table.positions(end, stops.ids) for end in ends}
    faults = {end: (stop[end] < 0) | (stops.kind[stop[end]] == STATION) for end in ends}
    rows = feed.sound_rows("pathways", table, faults)
    from_stop, to_stop = (stop[end][rows] for end in ends)
    length_m, seconds, stair_count, slope = (
        decimals(table, name)[rows].clip(-_LONGEST_CM, _LONGEST_CM) for name in measures
    )
    mode = feed.choice(table, "pathway_mode", _EXIT_GATE)[rows]
    has_steps = np.isin(mode, (_STAIRS, _ESCALATOR)) | (np.abs(stair_count) > 0)

    is_timed, is_measured = seconds >= 0, length_m >= 0
    cm = np.where(is_measured, np.rint(length_m * 100), _straight_cm(stops, from_stop, to_stop))
    unknown = np.isnan(cm) & ~is_timed & np.isnan(stair_count)
    what = f"pathways without a length, a time or positions to be {UNKNOWN_PATHWAY_CM // 100} m"
    feed.note("assumed", what, table, unknown, "from_stop_id", rows)
    cm[unknown] = UNKNOWN_PATHWAY_CM
    # Lengths and positions are horizontal, and leave out the climb.
    stairs = np.fmax(np.abs(stair_count), 0)
    stairs[has_steps & ~is_measured & (stairs == 0)] = _STAIRS_PER_FLOOR
    climb = np.where((mode == _LIFT) & ~is_measured, _LIFT_SECONDS, stairs * _SECONDS_PER_STAIR)
    # Rounded down, so that the walk, which is rounded up, takes the stated time.
    cm = np.fmax(cm, np.floor(climb * _CM_PER_SECOND))
    cm = np.where(is_timed, np.floor(seconds * _CM_PER_SECOND), cm)

    unstated = ~table.filled("is_bidirectional")[rows] & ~np.isin(mode, (_ESCALATOR, _EXIT_GATE))
    what = "pathways without is_bidirectional to lead both ways"
    feed.note("assumed", what, table, unstated, "from_stop_id", rows)
    both_ways = unstated | (feed.choice(table, "is_bidirectional", 1)[rows] == 1)
    return _Ways(from_stop, to_stop, cm, ~has_steps & ~(np.abs(slope) > _STEEPEST_RAMP), both_ways)


def _to_boarding_areas(stops: Stops, has_pathway: Bools) -> _Ways:
    """Trips call at a platform, but pathways lead to its boarding areas."""
    area = np.flatnonzero((stops.kind == BOARDING_AREA) & (stops.parent >= 0) & has_pathway)
    always = np.ones(len(area), bool)
    return _Ways(area, stops.parent[area], np.zeros(len(area)), always, always)


def _check_size(stops: Stops, ways: _Ways) -> None:
    """Refuse stations in which the walks between platforms and entrances would be too many."""
    station = stops.station
    indoor = (stops.kind == ENTRANCE) | (stops.access == THROUGH_STATION)
    indoor[ways.from_stop] = True
    is_end = np.isin(stops.kind, (PLATFORM, ENTRANCE)) & (station >= 0)
    ends = np.bincount(station[is_end & np.isin(station, station[indoor])]).astype(np.int64)
    check_pair_count(int(ends @ ends), stops.table.name)


def _straight_cm(stops: Stops, a: Array, b: Array) -> Float64s:
    return np.rint(100 * distances_m(stops.lat[a], stops.lon[a], stops.lat[b], stops.lon[b]))
