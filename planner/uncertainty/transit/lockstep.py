"""How far runs are late together: the share of days on which they all have the same rank.

On the other days runs are independent. In this mixture (a Fréchet copula) each run keeps its own
distribution, and the share equals the rank correlation of two runs, which is how it is measured.
"""

import math

import numpy as np

from planner.arrays import Float64s
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.model import kind_of_day
from planner.uncertainty.transit.visits import Visits

_NEAR_SECONDS = 1800
_STANDARD_ERRORS = 3  # A correlation within so many of 0 is taken for chance.


def fit_lockstep(timetable: Timetable, visits: Visits) -> float:
    """The rank correlation of runs that follow each other at a stop, as in a transfer."""
    visits = visits.take(~visits.skipped & ~np.isnan(visits.arrival_delay))
    stop, due = timetable.call_stop[visits.call], visits.arrival - visits.arrival_delay
    order = np.argsort(stop.astype(np.int64) << 36 | due.astype(np.int64), kind="stable")
    one, other, run = order[:-1], order[1:], visits.runs()
    route, starts = timetable.trip_route[visits.trip], timetable.first_call[visits.trip]
    # A vehicle that turns back carries its own delay, which says nothing of the others.
    turns = (
        (route[one] == route[other]) & (visits.call == starts)[other] & (visits.call != starts)[one]
    )
    is_near = (stop[one] == stop[other]) & (due[other] - due[one] <= _NEAR_SECONDS)
    paired = is_near & (run[one] != run[other]) & ~turns
    rank = _centred_ranks(visits)
    one, other = one[paired], other[paired]
    products, scale = (
        rank[one] * rank[other],
        math.sqrt((rank[one] ** 2).sum() * (rank[other] ** 2).sum()),
    )
    if scale == 0:
        return 0.0
    # Two runs that meet at many stops tell the same each time.
    meeting = np.unique(run[one] << 32 | run[other], return_inverse=True)[1]
    error = math.sqrt((np.bincount(meeting, products) ** 2).sum())
    total = float(products.sum())
    return min(total / scale, 1.0) if total > _STANDARD_ERRORS * error else 0.0


def _centred_ranks(visits: Visits) -> Float64s:
    """Each delay's rank among those of its call on days of its kind, from -0.5 to 0.5."""
    group = 4 * visits.call.astype(np.int64) + kind_of_day(visits.day)
    delay = np.rint(visits.arrival_delay).astype(np.int64)
    keys, key, ties = np.unique(
        (group << 28) + delay + 2**27, return_inverse=True, return_counts=True
    )
    before, own = np.append(0, ties.cumsum()), keys >> 28
    first, end = before[own.searchsorted(own)], before[own.searchsorted(own, side="right")]
    rank: Float64s = ((before[:-1] + ties / 2 - first) / (end - first) - 0.5)[key]
    return rank
