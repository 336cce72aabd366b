"""pathways.txt and station entrances: the ways on foot inside stations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from importers.gtfs.reader import Columns, FeedReader, decimals
from importers.gtfs.stops import Stops, pairs_of
from planner.arrays import Array, Bools, Float64s, group_by
from planner.graph.geo import distances_m
from planner.graph.timetable import BOARDING_AREA, ENTRANCE, NO, PLATFORM, STATION

_STAIRS, _ESCALATOR, _EXIT_GATE = 2, 4, 7
_STEEPEST_RAMP = 0.084  # One in twelve, rounded up.
_CM_PER_SECOND = 4.8 * 100_000 / 3600
_UNKNOWN_LENGTH_CM = 3_000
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
    parts = (stated, _to_boarding_areas(stops, has_pathway), _from_entrances(stops, has_pathway))
    ways = _Ways(*map(np.concatenate, zip(*parts, strict=True)))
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

    # Rounded down, so that the walk, which is rounded up, takes the stated time.
    cm = np.where(seconds >= 0, np.floor(seconds * _CM_PER_SECOND), np.rint(length_m * 100))
    cm = np.where(cm >= 0, cm, _straight_cm(stops, from_stop, to_stop))
    what = f"pathways without a length, a time or positions to be {_UNKNOWN_LENGTH_CM // 100} m"
    feed.note("assumed", what, table, np.isnan(cm), "from_stop_id", rows)
    mode = feed.choice(table, "pathway_mode", _EXIT_GATE)[rows]
    has_steps = np.isin(mode, (_STAIRS, _ESCALATOR)) | (np.abs(stair_count) > 0)
    return _Ways(
        from_stop,
        to_stop,
        np.nan_to_num(cm, nan=_UNKNOWN_LENGTH_CM),
        ~has_steps & ~(np.abs(slope) > _STEEPEST_RAMP),
        feed.choice(table, "is_bidirectional", 1)[rows] == 1,
    )


def _to_boarding_areas(stops: Stops, has_pathway: Bools) -> _Ways:
    """Trips call at a platform, but pathways lead to its boarding areas."""
    area = np.flatnonzero((stops.kind == BOARDING_AREA) & (stops.parent >= 0) & has_pathway)
    always = np.ones(len(area), bool)
    return _Ways(area, stops.parent[area], np.zeros(len(area)), always, always)


def _from_entrances(stops: Stops, has_pathway: Bools) -> _Ways:
    """Straight lines from each entrance to each platform, in stations without pathways."""
    station = stops.station
    unmapped = (station >= 0) & ~np.isin(station, station[has_pathway]) & ~np.isnan(stops.lat)
    entrances = np.flatnonzero(unmapped & (stops.kind == ENTRANCE))
    platforms = np.flatnonzero(unmapped & (stops.kind == PLATFORM))
    first_platform, order = group_by(station[platforms], len(station))
    each = np.arange(len(entrances) + 1, dtype=np.int32)
    number, _, item = pairs_of(
        each, each[:-1], first_platform, station[entrances], stops.table.name
    )
    entrance, platform = entrances[number], platforms[order[item]]
    cm = _straight_cm(stops, entrance, platform)
    return _Ways(entrance, platform, cm, stops.wheelchair[entrance] != NO, np.ones(len(cm), bool))


def _straight_cm(stops: Stops, a: Array, b: Array) -> Float64s:
    return np.rint(100 * distances_m(stops.lat[a], stops.lon[a], stops.lat[b], stops.lon[b]))
