"""Ferries of the street map, which have an interval in place of a timetable.

A ferry's `edge_speed` covers its mean wait and its crossing, so searches treat it as any street.
"""

import math
from dataclasses import replace

import numpy as np

from planner.graph.streets.streets import ROAD_CLASSES, TIMETABLED, Streets

FERRY = ROAD_CLASSES.index("ferry")
ASSUMED_INTERVAL_SECONDS = 600
MEAN_WAIT_SHARE = 0.5  # of the interval
_SAILS = 0.95  # the assumed chance that a sailing takes place and has room
_CLOSED_SECONDS = 1e8  # beyond the limit of any search


def wait_share(probability: float | None) -> float:
    """The wait, in intervals, that suffices with a probability; for None, the usual wait."""
    if probability is None:
        return MEAN_WAIT_SHARE
    if probability <= _SAILS:
        return probability / _SAILS
    return math.log(1 - probability) / math.log(1 - _SAILS)


def without_timetabled_ferries(streets: Streets) -> Streets:
    """The streets for riders of transit, who take such ferries by their timetable."""
    is_served = np.repeat(streets.segment_traits & TIMETABLED > 0, 2)
    if not is_served.any():
        return streets
    crawl = np.maximum(np.repeat(streets.segment_cm, 2), 1) / 100 / _CLOSED_SECONDS
    speed = np.where(is_served, crawl, streets.edge_speed).astype(np.float32)
    return replace(streets, edge_speed=speed)


def with_ferry_times(streets: Streets, share: float, pace: float) -> Streets:
    """Ferries with a wait of a `share` of their interval, for `pace` times the usual speed.

    Walks and bike rides cost lengths. So a quicker traveller needs a longer ferry, to take as long.
    """
    edge = np.flatnonzero(np.repeat((streets.segment_class == FERRY) & (streets.segment_cm > 0), 2))
    metres, speed = streets.segment_cm[edge >> 1] / 100, streets.edge_speed.copy()
    seconds = metres / speed[edge] + streets.segment_wait[edge >> 1] * (share / MEAN_WAIT_SHARE - 1)
    speed[edge] = metres / (seconds.clip(min=0.01) * pace)
    return replace(streets, edge_speed=speed)
