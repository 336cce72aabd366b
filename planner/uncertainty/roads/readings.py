"""Observations of road times, whatever their source, and the roads that they tell apart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int64s, group_by, items_of
from planner.graph.streets.streets import Streets
from planner.uncertainty.roads.periods import PERIOD_OF_SLOT, PERIODS


class Readings(NamedTuple):
    """One row for each reading of a *stretch* of road."""

    stretch: Int64s
    local_time: Float64s  # seconds since 1970 on the local clock; NaN for a typical value
    period: Int64s
    log_pace: Float64s  # of seconds a metre
    weight: Float64s  # 1 for all that one day shows of one period
    shows_spread: Bools  # The reading varies from day to day as travel times do.
    stated_spread: Float64s  # or NaN

    def take(self, rows: Array) -> "Readings":
        """Some of the rows."""
        return Readings._make(values[rows] for values in self)


class RoadObservations(NamedTuple):
    """Readings, and the pairs of a stretch and one of its street edges."""

    readings: Readings
    stretch: Int64s
    edge: Int64s


class Roads(NamedTuple):
    """The observed edges, grouped so that those of a road lie on the same stretches."""

    edge: Int64s
    road: Int64s  # of each edge
    road_class: Int64s
    log_pace: Float64s  # by road and period, as the network was built


def joined(observation_sets: Sequence[RoadObservations]) -> RoadObservations:
    """Several surveys as one, with their stretches kept apart."""
    parts, stretches, stretch_count = [], [], 0
    for readings, stretch, _ in observation_sets:
        parts.append(readings._replace(stretch=readings.stretch + stretch_count))
        stretches.append(stretch + stretch_count)
        stretch_count += stretch.max() + 1
    return RoadObservations(
        Readings._make(np.concatenate(values) for values in zip(*parts, strict=True)),
        np.concatenate(stretches),
        np.concatenate([observations.edge for observations in observation_sets]),
    )


def roads_of(streets: Streets, observations: RoadObservations) -> tuple[Roads, Readings, Int64s]:
    """The roads; the readings, once for each road of their stretch; and that road for each."""
    is_read = np.isin(observations.stretch, observations.readings.stretch)
    stretch, stretch_count = observations.stretch[is_read], int(observations.stretch.max()) + 1
    edge, position = np.unique(observations.edge[is_read], return_inverse=True)
    # Sums of random 64-bit numbers tell sets of stretches apart.
    signature = np.zeros(len(edge), np.uint64)
    token = np.random.default_rng(0).integers(2**64, size=stretch_count, dtype=np.uint64)
    np.add.at(signature, position, token[stretch])
    _, first, road = np.unique(signature, return_index=True, return_inverse=True)

    pair_stretch, pair_road = np.unique([stretch, road[position]], axis=1)
    pair, row = items_of(group_by(pair_stretch, stretch_count)[0], observations.readings.stretch)
    road_class = streets.segment_class[edge[first] >> 1].astype(np.int64)
    roads = Roads(edge, road, road_class, np.log(_built_paces(streets, edge, road)))
    return roads, observations.readings.take(row), pair_road[pair]


def profile_slowness(streets: Streets) -> Float64s:
    """By profile and period: how many times as slow as its `edge_speed` an edge is."""
    in_period = PERIOD_OF_SLOT[:, None] == np.arange(PERIODS)
    return np.asarray((1 / streets.profile_share) @ (in_period / in_period.sum(axis=0)))


def _built_paces(streets: Streets, edge: Int64s, road: Int64s) -> Float64s:
    from scipy.sparse import csr_array

    length = streets.segment_cm[edge >> 1] + 1.0
    share = length / np.bincount(road, length)[road]
    shape = road.max() + 1, len(streets.profile_share)
    mix = csr_array((share / streets.edge_speed[edge], (road, streets.edge_profile[edge])), shape)
    return np.asarray(mix @ profile_slowness(streets))
