"""Assumed delays at signals, at junctions and in dense streets, folded into each edge's speed.

An edge thus keeps one cost function, the integral of a speed, which is strongly FIFO.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from importers.osm.raw import Tags
from importers.osm.speeds import default_speeds
from importers.osm.speeds.bus_paces import BusPaces
from importers.osm.speeds.surroundings import Surroundings, surroundings_of
from planner.arrays import Bools, Float64s
from planner.graph.streets.streets import CAR, DENSEST, ROAD_CLASSES, Streets

_TRUNK, _FERRY = ROAD_CLASSES.index("trunk"), ROAD_CLASSES.index("ferry")
_BUS_FACTOR_RANGE = (0.5, 1.75)  # A wrong timetable must not make cars absurd.


def with_delays(streets: Streets, controls: dict[int, Tags], buses: BusPaces | None) -> Streets:
    """Slow the roads whose speeds are assumed. A stated speed already includes its delays."""
    around, numbers = surroundings_of(streets, controls, buses), default_speeds.fitted_numbers()
    is_assumed = streets.edge_speed_is_assumed & (streets.edge_access & CAR > 0)
    is_assumed &= streets.segment_class.repeat(2) != _FERRY
    metres, speed = streets.segment_cm.repeat(2) / 100, streets.edge_speed.copy()
    delay = sum(numbers[name] * amount for name, amount in delay_amounts(streets, around).items())
    slowed = is_assumed & (delay > 0) & (metres > 0)
    seconds = metres / speed + delay
    speed[slowed] = default_speeds.storable_speeds(metres[slowed] / seconds[slowed])
    density = np.where(is_assumed, around.density, 0).astype(np.uint8)
    return replace(
        streets,
        edge_speed=speed,
        edge_profile=streets.edge_profile + density,
        edge_density=density,
        edge_end_seconds=(numbers["end_seconds"] / DENSEST * density).astype(np.float32),
        edge_follows_buses=(density > 0) & _is_street(streets) & ~np.isnan(around.bus_pace),
    )


def delay_amounts(streets: Streets, around: Surroundings) -> Mapping[str, Float64s]:
    """By the name of a fitted number of seconds, how many times each edge is delayed by it."""
    buses = np.clip(around.bus_pace / default_speeds.usual_bus_pace(), *_BUS_FACTOR_RANGE)
    dense_km = streets.segment_cm.repeat(2) / 1e5 * around.density / DENSEST * _is_street(streets)
    return {
        "signal_seconds": around.signals,
        "give_way_seconds": around.gives_way,
        "dense_seconds_per_km": dense_km * np.nan_to_num(buses, nan=1),
    }


def _is_street(streets: Streets) -> Bools:
    """Motorways and trunk roads have no parked cars or people to slow down for."""
    return np.asarray(streets.segment_class.repeat(2) > _TRUNK)
