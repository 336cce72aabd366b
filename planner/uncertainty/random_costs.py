"""Random edges in the form that the probabilistic solvers take (paper, section IV).

A trip draws one *outcome* for each edge, and each outcome is a FIFO cost function. An outcome is an
edge of a `Costs`, driven at a *severity*: in each slot of the week the road is then
`slowness(spread * severity)` times as slow as usual. Roads have one edge and many severities.
Hand-made graphs have an edge for each outcome, all at severity 0.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float32s, Float64s, Int32s
from planner.graph.costs import (
    DISRUPTED_ROAD,
    SLOT_SECONDS,
    Costs,
    cross_part,
    disruption_at,
    share_in_slot,
)
from planner.jit import inline, kernel


class RandomCosts(NamedTuple):
    """The usual costs, and the same edges with each profile's spread in place of its shares."""

    usual: Costs
    spread: Costs

    @classmethod
    def of(cls, usual: Costs, profile_spread: Float32s | None = None) -> "RandomCosts":
        """Join costs with a table of spreads that has the shape of their profiles."""
        if profile_spread is None:
            return cls(usual, usual)
        return cls(usual, usual._replace(profile_share=profile_spread))


class Outcomes(NamedTuple):
    """All that may happen on one edge. A row is one level of the factor that all edges share."""

    edge: Int32s  # by outcome
    severity: Float64s  # by level and outcome
    probability: Float64s  # by level and outcome; each row adds up to 1


def slowness(deviation: Array) -> Array:
    """How many times as slow: a deviation of 0.5 takes 50% more time, and -0.5 is 50% faster."""
    return np.asarray((1 + np.maximum(deviation, 0)) / (1 - np.minimum(deviation, 0)))


def deviation_of(log_slowness: Array) -> Array:
    """The inverse of `slowness`, from its logarithm."""
    return np.asarray(np.sign(log_slowness) * np.expm1(np.abs(log_slowness)))


@inline
def cross_at(costs: RandomCosts, edge: int, label: float, direction: int, severity: float) -> float:
    """`cross`, for one outcome."""
    if severity == 0 or math.isinf(label):
        return cross_part(costs.usual, edge, label, direction, 1.0)
    return _drive_at(costs, edge, label, direction, severity)


@inline
def share_at_severity(
    costs: RandomCosts, edge: int, slot: int, direction: int, severity: float
) -> float:
    """`share_in_slot`, for one outcome."""
    share = share_in_slot(costs.usual, edge, slot, direction)
    deviation = severity * share_in_slot(costs.spread, edge, slot, direction)
    return share / (1 + deviation) if deviation > 0 else share * (1 - deviation)


@kernel
def _drive_at(
    costs: RandomCosts, edge: int, label: float, direction: int, severity: float
) -> float:
    """`drive`, at the speeds of a severity. It is still an integral of speed, and so FIFO."""
    usual = costs.usual
    left: float = usual.seconds[edge]
    while left > 0 and label < math.inf:
        slot = math.floor(label / SLOT_SECONDS)
        until = float((slot + 1) * SLOT_SECONDS)
        share = share_at_severity(costs, edge, slot, direction, severity)
        if usual.kind[edge] == DISRUPTED_ROAD:
            disrupted_share, disrupted_until = disruption_at(usual, edge, label, direction)
            share *= disrupted_share
            until = disrupted_until if share == 0 else min(until, disrupted_until)
        if left <= (until - label) * share:
            return label + left / share
        left -= (until - label) * share if share > 0 else 0.0
        label = until
    return label
