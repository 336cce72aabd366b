"""Dividing a bike trip into the stretches that are ridden and those on which the bike is pushed."""

from itertools import pairwise

import numpy as np

from planner.arrays import Float64s
from planner.graph.geo import distances_m
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.streets import PUSHED
from planner.solvers.streets.one_to_one import Path
from planner.solvers.streets.paths import arc_shares

PUSH_THE_BIKE = "Push the bike."
PUSHING = "pushing"  # a kind of stretch, whose leg is a walk

Stretch = tuple[str, int, Float64s]  # its kind, its seconds and its (lon, lat) line


def ridden_and_pushed(
    graph: StreetGraph, path: Path, seconds: int, line: Float64s
) -> list[Stretch]:
    """The stretches of a path by bike, which share out its `seconds` and its `line`."""
    edge, share = graph.arcs.street_edge[path.arcs], arc_shares(path)
    cm, cost = share * graph.streets.segment_cm[edge >> 1], share * graph.costs.seconds[path.arcs]
    is_pushed = (graph.streets.edge_access[edge] & PUSHED) > 0
    is_pushed, cost, cm = is_pushed[cost > 0], cost[cost > 0], cm[cost > 0]
    if not is_pushed.any():
        return [("bike", seconds, line)]

    last_arc = np.flatnonzero(np.append(is_pushed[1:] != is_pushed[:-1], True))
    ends_at = np.rint(seconds * np.cumsum(cost)[last_arc] / cost.sum()).astype(int)
    # A stretch of less than a second goes to a neighbour, so that the line stays whole.
    is_kept = np.diff(ends_at, prepend=0) > 0
    last_arc, ends_at = last_arc[is_kept], ends_at[is_kept]
    lon, lat = line.T
    along = np.append(0, np.cumsum(distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:])))
    goal = along[-1] * np.cumsum(cm)[last_arc[:-1]] / cm.sum()
    cuts = np.rint(np.interp(goal, along, np.arange(len(line)))).astype(int).tolist()
    lines = (
        line[first : last + 1] if first < last else line[[first, first]]
        for first, last in pairwise([0, *cuts, len(line) - 1])
    )
    kinds = [PUSHING if pushed else "bike" for pushed in is_pushed[last_arc]]
    return list(zip(kinds, np.diff(ends_at, prepend=0).tolist(), lines, strict=False))
