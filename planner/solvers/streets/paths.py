"""Measuring a path that a search found."""

import numpy as np

from planner.arrays import Float64s
from planner.solvers.streets.one_to_one import Path


def arc_shares(path: Path) -> Float64s:
    """The share of each of its arcs that a path covers."""
    share = np.ones(len(path.arcs))
    share[-1:] = path.end
    share[:1] -= path.start
    return share
