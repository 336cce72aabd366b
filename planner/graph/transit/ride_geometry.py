"""The geometry of rides, as rows of (lon, lat)."""

import math

import numpy as np

from planner.arrays import Float64s
from planner.graph.transit.timetable import Timetable
from planner.jit import kernel


def ride_line(table: Timetable, trip: int, first: int, last: int) -> Float64s:
    """From call to call along the trip's shape or, without one, through the stops between."""
    shape = table.trip_shape[trip]
    if shape < 0:
        stops = table.call_stop[first : last + 1]
        return placed(np.stack([table.stop_lon[stops], table.stop_lat[stops]], axis=1))
    top, bottom = table.first_shape_point[shape : shape + 2].tolist()
    end = min(top + float(table.call_shape_position[last]), bottom - 1.0)
    start = min(top + float(table.call_shape_position[first]), end)
    line = np.empty((math.ceil(end) - math.floor(start) + 3, 2))
    _follow(table.shape_lon, table.shape_lat, start, end, line)
    for row, stop in ((0, table.call_stop[first]), (-1, table.call_stop[last])):
        line[row, 0], line[row, 1] = table.stop_lon[stop], table.stop_lat[stop]
    return line if line[0, 0] + line[-1, 0] < math.inf else placed(line)


def placed(line: Float64s) -> Float64s:
    """A line without the stops that have no position."""
    if not math.isnan(line.sum()):
        return line
    line = line[~np.isnan(line).any(axis=1)]
    return line[[0, 0]] if len(line) == 1 else line


@kernel
def _follow(lon: Float64s, lat: Float64s, start: float, end: float, line: Float64s) -> None:
    """Fill all but the first and last row with the shape between two positions."""
    for row in range(1, len(line) - 1):
        position = min(max(math.floor(start) + row - 1.0, start), end)
        before, after, part = math.floor(position), math.ceil(position), position % 1
        line[row, 0] = lon[before] + part * (lon[after] - lon[before])
        line[row, 1] = lat[before] + part * (lat[after] - lat[before])
