"""The geometry of rides, as rows of (lon, lat)."""

import math

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.geo import line_length_m
from planner.graph.transit.timetable import Timetable
from planner.jit import kernel


def ride_line(table: Timetable, trip: int, first: int, last: int) -> tuple[Float64s, float]:
    """From call to call along the trip's shape or, without one, through the stops between.

    Returns the line and its metres.
    """
    shape, stops = table.trip_shape.item(trip), table.call_stop[first : last + 1]
    start = end = -1.0
    size = len(stops)
    if shape >= 0:
        top, bottom = table.first_shape_point[shape : shape + 2].tolist()
        end = min(top + table.call_shape_position.item(last), bottom - 1.0)
        start = min(top + table.call_shape_position.item(first), end)
        size = math.ceil(end) - math.floor(start) + 3
    line = np.empty((size, 2))
    positions = table.stop_lon, table.stop_lat, table.shape_lon, table.shape_lat
    metres = _follow(*positions, stops, start, end, line)
    if math.isnan(metres + line.item(0)):
        line = placed(line)
        metres = line_length_m(line)
    return line, metres


def placed(line: Float64s) -> Float64s:
    """A line without the stops that have no position."""
    if not math.isnan(line.sum()):
        return line
    line = line[~np.isnan(line).any(axis=1)]
    return line[[0, 0]] if len(line) == 1 else line


@kernel
def _follow(
    stop_lon: Float64s,
    stop_lat: Float64s,
    lon: Float64s,
    lat: Float64s,
    stops: Int32s,
    start: float,
    end: float,
    line: Float64s,
) -> float:
    """Fill a line with the stops or, from a `start`, with the shape between the outer two."""
    last = len(line) - 1
    for row in range(len(line)):
        if start < 0 or not 0 < row < last:
            stop = stops[len(stops) - 1 if row == last else row]
            line[row, 0], line[row, 1] = stop_lon[stop], stop_lat[stop]
            continue
        position = min(max(math.floor(start) + row - 1.0, start), end)
        before, after, part = math.floor(position), math.ceil(position), position % 1
        line[row, 0] = lon[before] + part * (lon[after] - lon[before])
        line[row, 1] = lat[before] + part * (lat[after] - lat[before])
    return line_length_m(line)
