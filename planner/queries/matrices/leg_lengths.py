"""The lengths that legs would have, for many rides and walks at once and without their lines."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph.geo import distances_m, positions_m
from planner.graph.schedule import Schedule
from planner.graph.streets.ferries import FERRY
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.transit.timetable import Timetable


class RideLengths(NamedTuple):
    """By event, what `ride_line` measures: from the stop to the shape, along it, and back."""

    along: Float64s  # rises through all events
    aside: Float64s
    unplaced: Array  # the stops without a position before each event

    @classmethod
    def of(cls, table: Timetable, schedule: Schedule) -> "RideLengths":
        """Measure all of a schedule's events."""
        call, run = schedule.event_call, schedule.event_run
        stop, shape = table.call_stop[call], table.trip_shape[schedule.runs.trip[run]]
        lat, lon = table.stop_lat[stop], table.stop_lon[stop]
        hop, aside = distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:]), np.zeros(len(call))
        if (shaped := shape >= 0).any():
            top, bottom = (table.first_shape_point[shape[shaped] + end] for end in (0, 1))
            offset = table.call_shape_position[call[shaped]].astype(np.float64)
            position, points = np.minimum(top + offset, bottom - 1), np.arange(len(table.shape_lat))
            line = table.shape_lat, table.shape_lon
            pieces = distances_m(*(axis[:-1] for axis in line), *(axis[1:] for axis in line))
            metres = np.zeros(len(call))
            metres[shaped] = np.interp(position, points, np.append(0, np.cumsum(pieces)))
            beside = (np.interp(position, points, axis) for axis in line)
            aside[shaped] = distances_m(lat[shaped], lon[shaped], *beside)
            hop = np.where(shaped[1:], np.diff(metres), hop)
        # Where a rider stays seated, one leg ends at its stop and the next begins at its own.
        hop = np.where(run[1:] == run[:-1], hop, aside[:-1] + aside[1:])
        along = np.append(0, np.cumsum(np.nan_to_num(hop)))
        return cls(along, aside, np.append(0, np.cumsum(np.isnan(lat + lon), dtype=np.int32)))

    def metres(self, boarded: Array, alighted: Array) -> Float64s:
        """The length of each ride, or NaN if it has a stop without a position."""
        along: Float64s = self.along[alighted] - self.along[boarded]
        along[self.unplaced[alighted + 1] > self.unplaced[boarded]] = np.nan
        return along + self.aside[boarded] + self.aside[alighted]


def cm_to_sail(graph: StreetGraph, lat: Float64s, lon: Float64s) -> Float64s:
    """By point, a bound such that a walk by a map's ferry costs at least the sum of its ends'.

    Only such a walk has a cost that is not its length. On slopes any has, so the bound is 0.
    """
    streets, least = graph.streets, np.full(len(lat), np.inf)
    if graph.has_slopes:
        return np.zeros(len(lat))
    segment = graph.arcs.street_edge >> 1
    afloat = streets.segment_class[segment] == FERRY
    if not afloat.any():
        return least
    from scipy.spatial import KDTree

    ends = np.append(*(streets.first_point[segment[afloat] + end] - end for end in (0, 1)))
    landings = KDTree(positions_m(streets.point_lat[ends], streets.point_lon[ends]))
    placed = ~np.isnan(lat + lon)
    least[placed] = 99 * landings.query(positions_m(lat[placed], lon[placed]))[0]
    least += float(graph.costs.seconds[afloat].min()) / 2
    return least
