"""One step of a convolution for a whole run of short roads.

Within a level the roads are independent, so their means, variances and third moments add up. Each
particle crosses them at their mean costs, and is then spread by outcomes with the other two sums.
"""

import math
from typing import NamedTuple

from planner.arrays import Float64s
from planner.graph.costs import SLOT_SECONDS, share_in_slot
from planner.jit import inline, kernel, widen
from planner.solvers.convolution import Particles, keep_level, room_for
from planner.uncertainty.random_costs import RandomCosts


class Severities(NamedTuple):
    """The outcomes of every road, at standard normal scores that are symmetric about 0."""

    score: Float64s  # by outcome, as is the next
    probability: Float64s
    severity: Float64s  # by level and outcome


def convolve_run(
    particles: Particles,
    costs: RandomCosts,
    roads: range,
    severities: Severities,
    direction: int,
    bin_count: int,
) -> Particles:
    """The distribution after some undisrupted roads, listed in the order of the labels."""
    scratch, reached = room_for(particles, len(severities.score), bin_count)
    run = roads.start, len(roads), direction
    _convolve_run(particles, costs, run, severities, particles.label.copy(), scratch, reached)
    return reached


@kernel
def _convolve_run(
    particles: Particles,
    costs: RandomCosts,
    run: tuple[int, int, int],
    severities: Severities,
    moved: Float64s,
    scratch: tuple[Float64s, Float64s, Float64s],
    reached: Particles,
) -> None:
    label, mass, _ = scratch
    variances, thirds = label, mass  # They are read before the outcomes are written.
    # Products stand for powers, which Python would round otherwise than the compiler does.
    square = fourth = 0.0
    for outcome, score in enumerate(severities.score):
        square += severities.probability[outcome] * score * score
        fourth += severities.probability[outcome] * score * score * score * score
    square_variance = fourth - square * square
    for level in range(len(moved)):
        variance = third = 0.0
        _move(
            moved[level], particles.mass[level], costs, run, severities, level, (variances, thirds)
        )
        for at in range(moved.shape[1]):
            variance += particles.mass[level, at] * variances[at]
            third += particles.mass[level, at] * thirds[at]
        # A parabola in the score has the variance, and to first order the third moment.
        most = math.sqrt(variance / square_variance) / 2
        bend = min(max(third * square / (3 * square_variance * variance + 1e-300), -most), most)
        slope, count = math.sqrt((variance - bend * bend * square_variance) / square), 0
        for outcome, score in enumerate(severities.score):
            change = slope * score + bend * (score * score - square)
            for at in range(moved.shape[1]):
                label[count] = max(moved[level, at] + change, particles.label[level, at])
                mass[count] = particles.mass[level, at] * severities.probability[outcome]
                count += mass[count] > 0
        keep_level(scratch, count, reached, level)


@inline
def _move(
    label: Float64s,
    mass: Float64s,
    costs: RandomCosts,
    run: tuple[int, int, int],
    severities: Severities,
    level: int,
    sums: tuple[Float64s, Float64s],
) -> None:
    """Cross the roads at their mean costs, and add up each particle's other two moments."""
    (first, count, direction), (variance, third) = run, sums
    for at in range(len(label)):
        variance[at] = third[at] = 0.0
    for road in range(first, first + direction * count, direction):
        start, end, mean, own_variance, own_third = math.inf, -math.inf, 0.0, 0.0, 0.0
        for at in range(len(label)):
            time, left = label[at], 1.0
            while mass[at] > 0 and left > 0 and time < math.inf:
                if not start <= time < end:
                    slot, before = math.floor(time / SLOT_SECONDS), mean
                    start, end = float(slot * SLOT_SECONDS), float((slot + 1) * SLOT_SECONDS)
                    mean, own_variance, own_third = _moments(
                        costs, widen(road), slot, direction, severities, level
                    )
                    if left < 1:  # A change of speed stretches the spread that came before it.
                        stretch = mean / before
                        variance[at] *= stretch * stretch
                        third[at] *= stretch * stretch * stretch
                part = left
                if time + left * mean <= end:
                    time += left * mean
                else:
                    part, time = (end - time) / mean, end
                left -= part
                variance[at] += part * own_variance
                third[at] += part * own_third
            label[at] = time


@inline
def _moments(
    costs: RandomCosts, road: int, slot: int, direction: int, severities: Severities, level: int
) -> tuple[float, float, float]:
    """The mean of a road's cost within a slot, and its second and third central moments."""
    spread = share_in_slot(costs.spread, road, slot, direction)
    mean = square = cube = 0.0
    for outcome, probability in enumerate(severities.probability):
        deviation = spread * severities.severity[level, outcome]
        extra = deviation if deviation > 0 else deviation / (1 - deviation)
        mean += probability * extra
        square += probability * extra * extra
        cube += probability * extra * extra * extra
    seconds = costs.usual.seconds[road] / share_in_slot(costs.usual, road, slot, direction)
    variance = max(square - mean * mean, 0.0) * seconds * seconds
    third = (cube - mean * (3 * square - 2 * mean * mean)) * seconds * seconds * seconds
    return seconds * (1 + mean), variance, third
