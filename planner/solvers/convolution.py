"""Time-dependent convolution along a path (paper, section IV), in both directions.

Going forward it gives the distribution of the arrival. Going backward it gives that of the latest
departure that would have been on time, so one pass finds the chance of every departure.

Edges are independent once the *level* of their shared factor is known, so each level is convolved
by itself. A distribution is a set of weighted labels, or *particles*. Where there are too many,
those of each bin become two with the same mass, mean and variance, within the same range.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s
from planner.graph.costs import ROAD, SLOT_SECONDS
from planner.jit import inline, kernel, widen
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.random_costs import Outcomes, RandomCosts, cross_at, share_at_severity

_MASS, _SUM, _SQUARES, _LOWEST, _HIGHEST = range(5)  # what a bin knows of its labels


class Particles(NamedTuple):
    """A row for each level, in which masses add up to 1. Unused places have no mass."""

    label: Float64s
    mass: Float64s

    @classmethod
    def at(cls, label: float, level_count: int) -> "Particles":
        """A label that is certain."""
        return cls(np.full((level_count, 1), label, np.float64), np.ones((level_count, 1)))

    def mixed(self, level_probability: Float64s) -> Distribution:
        """The distribution of the label when the level is not known."""
        return Distribution.of(self.label, self.mass * level_probability[:, None])


def convolve(
    particles: Particles, costs: RandomCosts, outcomes: Outcomes, direction: int, bin_count: int
) -> Particles:
    """The distribution at the far end of an edge. It is exact up to `2 * bin_count` labels."""
    scratch, reached = room_for(particles, len(outcomes.edge), bin_count)
    _convolve_levels(particles, costs, outcomes, direction, scratch, reached)
    return reached


def room_for(
    particles: Particles, outcome_count: int, bin_count: int
) -> tuple[tuple[Float64s, Float64s, Float64s], Particles]:
    """The scratch state of one step, which is labels, masses and bins; and its empty result."""
    level_count, size = particles.label.shape
    offered = size * outcome_count
    shape = level_count, min(offered, 2 * bin_count + 1)
    # Allocating here spares compiling NumPy's functions, which is much of a first demo's time.
    scratch = np.empty(offered), np.empty(offered), np.empty((bin_count, 5))
    return scratch, Particles(np.zeros(shape), np.zeros(shape))


@kernel
def _convolve_levels(
    particles: Particles,
    costs: RandomCosts,
    outcomes: Outcomes,
    direction: int,
    scratch: tuple[Float64s, Float64s, Float64s],
    reached: Particles,
) -> None:
    label, mass, _ = scratch
    for level in range(len(reached.label)):
        count = _cross_level(particles, costs, outcomes, direction, level, label, mass)
        keep_level(scratch, count, reached, level)


@inline
def keep_level(
    scratch: tuple[Float64s, Float64s, Float64s], count: int, reached: Particles, level: int
) -> None:
    """Store the first labels of the scratch state, thinned if they are too many."""
    label, mass, bins = scratch
    if count > reached.label.shape[1]:
        _thin(label[:count], mass, bins, reached.label[level], reached.mass[level])
    else:
        for at in range(count):
            reached.label[level, at], reached.mass[level, at] = label[at], mass[at]


@kernel
def _cross_level(
    particles: Particles,
    costs: RandomCosts,
    outcomes: Outcomes,
    direction: int,
    level: int,
    label: Float64s,
    mass: Float64s,
) -> int:
    """Write every label's every outcome, and return their number."""
    count = 0
    for outcome in range(len(outcomes.edge)):
        edge, severity = widen(outcomes.edge[outcome]), outcomes.severity[level, outcome]
        # Nearly all labels of a level cross a road within one slot, and so at one cost.
        start, end, seconds = math.inf, -math.inf, 0.0
        for at in range(particles.label.shape[1]):
            mass[count] = particles.mass[level, at] * outcomes.probability[level, outcome]
            if mass[count] > 0:
                entered = particles.label[level, at]
                if not start <= entered < end and costs.usual.kind[edge] == ROAD:
                    start, end, seconds = _in_slot(costs, edge, entered, direction, severity)
                label[count] = entered + seconds
                if not label[count] < end:
                    label[count] = cross_at(costs, edge, entered, direction, severity)
                count += 1
    return count


@inline
def _in_slot(
    costs: RandomCosts, edge: int, label: float, direction: int, severity: float
) -> tuple[float, float, float]:
    """The start and the end of a label's slot, and the cost of a road within it."""
    if math.isinf(label):
        return math.inf, -math.inf, 0.0
    slot = math.floor(label / SLOT_SECONDS)
    seconds = costs.usual.seconds[edge] / share_at_severity(costs, edge, slot, direction, severity)
    return float(slot * SLOT_SECONDS), float((slot + 1) * SLOT_SECONDS), float(seconds)


@kernel
def _thin(
    label: Float64s, mass: Float64s, bins: Float64s, kept_label: Float64s, kept_mass: Float64s
) -> None:
    """Keep two labels for each bin, and a last one for never arriving."""
    centre, scale = _centre_and_scale(label, mass)
    for at in range(len(bins)):
        bins[at, _MASS] = bins[at, _SUM] = bins[at, _SQUARES] = 0.0
        bins[at, _LOWEST], bins[at, _HIGHEST] = math.inf, -math.inf
    kept_label[-1] = math.inf
    for at in range(len(label)):
        if label[at] == math.inf:
            kept_mass[-1] += mass[at]
            continue
        above = label[at] - centre  # Squares of times since 1970 would lose the variance.
        # Bins are narrow in the middle and wide in the tails, so that they hold similar masses.
        into = min(int(len(bins) / 2 * (1 + above / (scale + abs(above)))), len(bins) - 1)
        bins[into, _MASS] += mass[at]
        bins[into, _SUM] += mass[at] * above
        bins[into, _SQUARES] += mass[at] * above * above
        bins[into, _LOWEST] = min(bins[into, _LOWEST], label[at])
        bins[into, _HIGHEST] = max(bins[into, _HIGHEST], label[at])
    for at in range(len(bins)):
        if bins[at, _MASS] > 0:
            kept_label[2 * at], kept_label[2 * at + 1], upper = _two_points(bins[at], centre)
            kept_mass[2 * at] = bins[at, _MASS] * (1 - upper)
            kept_mass[2 * at + 1] = bins[at, _MASS] * upper


@inline
def _centre_and_scale(label: Float64s, mass: Float64s) -> tuple[float, float]:
    """The mean of the finite labels, and their mean distance from it, which is kept above 0."""
    total, weighted, distance = 1e-300, 0.0, 0.0
    for at in range(len(label)):
        if label[at] < math.inf:
            total, weighted = total + mass[at], weighted + mass[at] * label[at]
    centre = weighted / total
    for at in range(len(label)):
        if label[at] < math.inf:
            distance += mass[at] * abs(label[at] - centre)
    return centre, distance / total + 1e-300


@inline
def _two_points(sums: Float64s, centre: float) -> tuple[float, float, float]:
    """Two labels between a bin's mean and its extremes, and the upper one's share of the mass."""
    lowest, highest = sums[_LOWEST], sums[_HIGHEST]
    mean = sums[_SUM] / sums[_MASS]
    below, above = mean - (lowest - centre), (highest - centre) - mean
    if below <= 0 or above <= 0:
        return lowest, highest, 1.0 if below > 0 else 0.0
    # The variance is at most below * above, and equals it where the bin held only its extremes.
    inward = 1 - math.sqrt(max(sums[_SQUARES] / sums[_MASS] - mean * mean, 0.0) / (below * above))
    inward = inward if inward > 1e-6 else 0.0
    return lowest + inward * below, highest - inward * above, below / (below + above)
