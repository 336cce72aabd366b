"""Section III.B of the paper: the departures that meet an event at a node.

With l(t) the arrival at the node when leaving at t, and l*(δ) the latest departure that arrives
by δ, the paper gives [l*(δ1), l*(δ2)] for an event from δ1 to δ2. But where l is flat, as behind
any timetable, l*(δ1) is the right end of the flat piece, and the earlier departures that also
arrive at δ1 are missed. The span starts after the last departure that arrives *before* δ1.
"""

import math

import numpy as np

from planner.arrays import Int32s
from planner.solvers.trees.partial_tree_dijkstra import grow
from planner.solvers.trees.tree import Problem, Seeds

_INSTANT = 1e-6  # Small, but not lost when added to seconds since 1970.


def departures_meeting(
    problem: Problem, nodes: Int32s, first: float, last: float
) -> tuple[float, float]:
    """The root's labels, after one and up to the other, whose best at `nodes` is first to last."""
    return _latest_start(problem, nodes, first - _INSTANT), _latest_start(problem, nodes, last)


def _latest_start(problem: Problem, nodes: Int32s, label: float) -> float:
    """l*, by one search from the nodes back to the root."""
    seeds, costs = problem.seeds, problem.costs
    ends = Seeds.at(nodes, np.zeros(len(nodes)))
    back = grow(Problem(problem.reverse, problem.graph, costs, ends, -label, math.inf))
    at_root = seeds.crossed(costs, back.label[seeds.node], problem.reverse.direction)
    return -float((at_root + seeds.seconds).min(initial=math.inf))
