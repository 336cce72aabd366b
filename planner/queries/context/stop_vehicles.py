"""What the vehicles of each stop run on, and which way they head there."""

import numpy as np

from planner.graph.streets.attaching import NO_VEHICLE, ON_RAILS, ON_ROAD, Served
from planner.graph.transit.timetable import VEHICLES, Timetable

_RUNS_ON = {
    **dict.fromkeys(("bus", "trolleybus", "coach", "taxi", "tram", "cable_tram"), ON_ROAD),
    **dict.fromkeys(("subway", "rail", "monorail", "funicular", "gondola"), ON_RAILS),
}


def how_served(table: Timetable) -> Served:
    """By one call at each stop: along its trip's shape, or else between its neighbours."""
    count = len(table.stop_kind)
    served = Served(np.full(count, NO_VEHICLE, np.uint8), np.full(count, np.nan))
    stop = np.flatnonzero(table.last_call >= 0)
    call = table.last_call[stop]
    trip = table.first_call.searchsorted(call, side="right") - 1
    runs_on = np.array([_RUNS_ON.get(vehicle, NO_VEHICLE) for vehicle in VEHICLES], np.uint8)
    served.runs_on[stop] = runs_on[table.route_vehicle[table.trip_route[trip]]]

    before = np.maximum(call - 1, table.first_call[trip])
    after = np.minimum(call + 1, table.first_call[trip + 1] - 1)
    ends = table.call_stop[np.stack([before, after])]
    lat, lon = table.stop_lat[ends], table.stop_lon[ends]
    shaped = np.flatnonzero(table.trip_shape[trip] >= 0)
    shape, first = table.trip_shape[trip[shaped]], table.first_shape_point
    point = first[shape] + table.call_shape_position[call[shaped]].astype(np.int64)
    points = np.minimum(point, first[shape + 1] - 2) + np.arange(2)[:, None]
    lat[:, shaped], lon[:, shaped] = table.shape_lat[points], table.shape_lon[points]
    north, east = lat[1] - lat[0], (lon[1] - lon[0]) * np.cos(np.radians(lat[0]))
    served.heading[stop] = np.where((north == 0) & (east == 0), np.nan, np.arctan2(north, east))
    return served
