"""Robust ridge regression of trips' times on the effects along their paths.

A trip's time is the sum of its edges' times, each scaled by the exponential of its effects.
Gauss-Newton steps fit the logarithm of that sum, with Huber weights against stray trips.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from planner.arrays import Bools, Float64s, Int64s
from planner.graph.streets.streets import ROAD_CLASSES, Streets
from planner.uncertainty.roads.areas import MOST_EFFECT, Samples
from planner.uncertainty.roads.periods import DAY_PARTS, PERIODS, PERIODS_IN_DAY, bell
from planner.uncertainty.roads.readings import profile_slowness

# The deviation of each kind of effect before any trip is seen.
_LEVEL_PRIOR, _CLASS_PRIOR, _HOUR_PRIOR, _END_PRIOR = 0.25, 0.08, 0.07, 0.4
DAY_PRIOR = 0.05
_HUBER = 1.0  # in deviations of the noise


class TimedTrips(NamedTuple):
    """Drives whose real time is known."""

    local_time: Float64s  # of the departure, in seconds since 1970 on the local clock
    period: Int64s  # of the middle
    seconds: Float64s
    end_seconds: Float64s  # assumed, to get going and to stop
    walk_seconds: Float64s  # to the road and from it


class TripPaths(NamedTuple):
    """The paths that trips are taken to have followed."""

    trip: Int64s  # a row for each edge of each trip
    edge: Int64s
    part: Float64s  # the share of the edge that is driven

    def edge_seconds(self, streets: Streets, period: Int64s) -> Float64s:
        """The time of each row, given each trip's period."""
        slowness = profile_slowness(streets)[streets.edge_profile[self.edge], period[self.trip]]
        metres = self.part * streets.segment_cm[self.edge >> 1] / 100
        return np.asarray(metres / streets.edge_speed[self.edge] * slowness)


class Fitted(NamedTuple):
    """Coefficients, and for every trip what they predict without the effect of its day."""

    values: Float64s
    road_seconds: Float64s
    end_seconds: Float64s
    error: Float64s  # the logarithm of real over predicted


def _class_basis() -> tuple[Float64s, Float64s]:
    """For each class and period, its weights on the city-wide effects; and their priors."""
    classes = len(ROAD_CLASSES)
    is_motorway = np.array(ROAD_CLASSES) == "motorway"
    groups = np.column_stack([~is_motorway, is_motorway])
    hours = bell(2.0)[:, ::2]
    every_day = np.tile(bell(4.0)[:PERIODS_IN_DAY, :PERIODS_IN_DAY:4], (3, 1))
    in_week = np.hstack([hours / np.linalg.norm(hours, axis=1)[:, None], every_day / 2])
    all_week = np.ones((PERIODS, 1))
    blocks = (
        (np.kron(groups, all_week), _LEVEL_PRIOR),
        (np.kron(np.eye(classes), all_week), _CLASS_PRIOR),
        (np.kron(groups, in_week), _HOUR_PRIOR),
    )
    priors = np.concatenate([np.full(basis.shape[1], prior) for basis, prior in blocks])
    basis = np.hstack([basis for basis, _ in blocks])
    return basis * (basis > 0.01), priors


class TripRegression:
    """The design for one set of paths. Coefficients are local, then city-wide, the ends, days."""

    def __init__(
        self, streets: Streets, trips: TimedTrips, paths: TripPaths, is_free: Bools
    ) -> None:
        """`is_free` tells the street edges that take effects."""
        self._trips = trips
        seconds, is_free = paths.edge_seconds(streets, trips.period), is_free[paths.edge]
        self._fixed = trips.walk_seconds + np.bincount(
            paths.trip, seconds * ~is_free, len(trips.seconds)
        )
        self._trip, self._seconds = paths.trip[is_free], seconds[is_free]
        edges, self._edge = np.unique(paths.edge[is_free], return_inverse=True)
        period = trips.period[self._trip]
        road_class = streets.segment_class[edges >> 1].astype(np.int64)
        self._cell = road_class[self._edge] * PERIODS + period
        self._day_parts = DAY_PARTS[period]

        samples, keys, priors, parts, blocks = Samples(streets, edges), [], [], [], []
        for tiling, key in samples.every_key():
            distinct, cell = np.unique(key, return_inverse=True)
            shape = len(edges), len(distinct)
            blocks.append(sparse.csr_array((samples.share, (samples.owner, cell)), shape))
            keys.append(distinct)
            priors.append(np.full(len(distinct), tiling.prior))
            parts.append(np.full(len(distinct), tiling.day_part))
        self._local = sparse.hstack(blocks, format="csr")
        self.keys, self._local_prior, self._part = map(np.concatenate, (keys, priors, parts))
        basis, self._class_prior = _class_basis()
        self._basis = sparse.csr_array(basis)
        day = np.unique(trips.local_time // 86_400, return_inverse=True)[1]
        self._days = sparse.csr_array((np.ones(len(day)), (np.arange(len(day)), day)))
        self._end_at = len(self.keys) + len(self._class_prior)

    def start(self) -> Fitted:
        """No effects at all."""
        return self.predict(np.zeros(self._end_at + 1 + self._days.shape[1]))

    def class_effects(self, values: Float64s) -> Float64s:
        """By class and period."""
        return np.asarray(self._basis @ values[len(self.keys) : self._end_at]).reshape(-1, PERIODS)

    def end_effect(self, values: Float64s) -> float:
        """The effect on the time to get going and to stop."""
        return float(np.clip(values[self._end_at], -MOST_EFFECT, MOST_EFFECT))

    def predict(self, values: Float64s) -> Fitted:
        """Every trip's time under some coefficients."""
        free = np.bincount(self._trip, self._edge_seconds(values), len(self._fixed))
        roads = free + self._fixed - self._trips.walk_seconds
        ends = self._trips.end_seconds * np.exp(self.end_effect(values))
        error = np.log(self._trips.seconds / (roads + ends + self._trips.walk_seconds))
        return Fitted(values, roads, ends, error)

    def slopes(self, at: Fitted) -> sparse.csr_array:
        """How the logarithm of each trip's time changes with each coefficient."""
        total = at.road_seconds + at.end_seconds + self._trips.walk_seconds
        share, count = self._edge_seconds(at.values) / total[self._trip], len(total)
        by_edge = sparse.csr_array((share, (self._trip, self._edge)), (count, self._local.shape[0]))
        local = by_edge @ self._local
        trip = np.repeat(np.arange(count), np.diff(local.indptr))
        local.data *= DAY_PARTS[self._trips.period[trip], self._part[local.indices]]
        local.eliminate_zeros()
        by_cell = sparse.csr_array((share, (self._trip, self._cell)), (count, self._basis.shape[0]))
        ends = sparse.csr_array((at.end_seconds / total)[:, None])
        return sparse.hstack([local, by_cell @ self._basis, ends, self._days], format="csr")

    def step(
        self, at: Fitted, slopes: sparse.csr_array, rows: Bools, noise: float, detail: float
    ) -> Fitted:
        """One Gauss-Newton step on some trips. `detail` scales the priors of local effects.

        The result depends on `at` only through the linearisation and the weights.
        """
        days = np.full(self._days.shape[1], DAY_PRIOR)
        prior = np.concatenate([detail * self._local_prior, self._class_prior, [_END_PRIOR], days])
        error = at.error - self._days @ at.values[self._end_at + 1 :]
        weight = np.sqrt(np.minimum(1, _HUBER * noise / (np.abs(error) + 1e-12)))[rows] / noise
        design = slopes[rows]
        target = weight * (error[rows] + design @ at.values)
        design.data *= np.repeat(weight, np.diff(design.indptr)) * prior[design.indices]
        solved = lsqr(design, target, damp=1, atol=1e-4, btol=1e-4, iter_lim=200)[0]
        return self.predict(solved * prior)

    def _edge_seconds(self, values: Float64s) -> Float64s:
        local = values[: len(self.keys), None] * (self._part[:, None] == range(DAY_PARTS.shape[1]))
        effect = ((self._local @ local)[self._edge] * self._day_parts).sum(axis=1)
        effect += self.class_effects(values).take(self._cell)
        return np.asarray(self._seconds * np.exp(effect.clip(-MOST_EFFECT, MOST_EFFECT)))
