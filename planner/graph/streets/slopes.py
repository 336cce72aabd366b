"""How a slope changes the time of walking and cycling. A slope is rise over run."""

import numpy as np

from planner.arrays import Float64s
from planner.graph.streets.mode_graph import DEFAULT_PUSH_FACTOR

STEEPEST = 0.5  # Beyond this a raster shows a wall or a roof, and not the way.
WHEELCHAIR_SLOPE = 1 / 12  # the usual limit for a ramp

# Parkin and Rotheram (2010), in m/s: on the level, and the change with each 1% up and down.
_LEVEL, _UP, _DOWN = 6.01, -0.4002, 0.2379
_FASTEST = 35 / 3.6  # their design speed for steep descents


def walk_factor(slope: Float64s) -> Float64s:
    """Times as long as on the level, by Tobler's hiking function."""
    factor: Float64s = np.exp(3.5 * (np.abs(slope + 0.05) - 0.05))
    return factor


def bike_factor(slope: Float64s) -> Float64s:
    """Times as long as on the level, by Parkin and Rotheram. No climb is slower than pushing."""
    speed = _LEVEL + 100 * np.where(slope > 0, _UP * slope, -_DOWN * slope)
    pushing = _LEVEL / (DEFAULT_PUSH_FACTOR * walk_factor(slope))
    factor: Float64s = _LEVEL / np.clip(speed, pushing, _FASTEST)
    return factor
