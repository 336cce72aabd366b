"""How strongly the roads of a route are slow together: the size of their shared factor."""

import numpy as np

from planner.arrays import Float64s, Int64s
from planner.graph.geo import distances_m
from planner.uncertainty.roads.marks import Marks, degrees_apart
from planner.uncertainty.roads.model import road_priors
from planner.uncertainty.roads.readings import Readings

_ROUTE_M = 5000  # Two roads of a typical route lie within this distance.
_TURN_DEGREES = 45
_SAME_MOMENT_SECONDS = 300
_MOST_ROADS, _MOST_PAIRS = 1000, 3000
_PRIOR_PAIRS = 200  # The assumed correlation counts as so many pairs of readings.
_LEAST, _MOST = 0.1, 0.95


def fit_correlation(marks: Marks, readings: Readings, road: Int64s, severity: Float64s) -> float:
    """The correlation of normal scores, read at the same moment on roads that follow each other."""
    from scipy.sparse import csr_array
    from scipy.special import ndtri
    from scipy.stats import rankdata

    prior: float = road_priors()["sensors"]["correlation"]
    moment = (readings.local_time // _SAME_MOMENT_SECONDS).astype(np.int64)
    # A reading that was spread over several roads is the same on all of them, and shows nothing.
    rows = np.arange(len(moment))
    for place in (readings.stretch, road):
        rows = rows[np.unique(moment[rows] << 32 | place[rows], return_index=True)[1]]
    if len(rows) == 0:
        return prior
    cells = road[rows], np.unique(moment[rows], return_inverse=True)[1]
    scores = csr_array((ndtri((rankdata(severity[rows]) - 0.5) / len(rows)), cells))

    one, other = (scores[roads] for roads in _following_pairs(marks, np.unique(road[rows])))
    products = one.multiply(other)
    if products.nnz == 0:
        return prior
    squares = one.power(2).multiply(other != 0).sum() * other.power(2).multiply(one != 0).sum()
    trust = products.nnz / (products.nnz + _PRIOR_PAIRS)
    return float(np.clip(prior + trust * (products.sum() / squares**0.5 - prior), _LEAST, _MOST))


def _following_pairs(marks: Marks, roads: Int64s) -> tuple[Int64s, Int64s]:
    """Pairs of roads that lie near each other and lead the same way."""
    chance = np.random.default_rng(0)
    owners, mark = np.unique(marks.owner, return_index=True)
    mark = chance.permutation(mark[np.isin(owners, roads)])[:_MOST_ROADS]
    lat, lon, bearing = marks.lat[mark, 0], marks.lon[mark, 0], marks.bearing[mark]
    is_near = distances_m(lat[:, None], lon[:, None], lat, lon) <= _ROUTE_M
    is_alike = degrees_apart(bearing[:, None], bearing) <= _TURN_DEGREES
    pairs = chance.permutation(np.argwhere(np.triu(is_near & is_alike, 1)))[:_MOST_PAIRS]
    one, other = marks.owner[mark[pairs.T]]
    return one, other
