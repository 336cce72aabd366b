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
    square = fourth = 0.0
    for outcome, score in enumerate(severities.score):
        square += severities.probability[outcome] * score**2
        fourth += severities.probability[outcome] * score**4
    for level in range(len(moved)):
        variance, third = _move(moved[level], particles.mass[level], costs, run, severities, level)
        # A parabola in the score has the variance, and to first order the third moment.
        most = math.sqrt(variance / (fourth - square**2)) / 2
        bend = third * square / (3 * (fourth - square**2) * variance + 1e-300)
        bend = min(max(bend, -most), most)
        slope, count = math.sqrt((variance - bend**2 * (fourth - square**2)) / square), 0
        for outcome, score in enumerate(severities.score):
            change = slope * score + bend * (score**2 - square)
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
) -> tuple[float, float]:
    """Cross the roads at their mean costs. Return the sums of the other two moments."""
    first, count, direction = run
    variance = third = 0.0
    for road in range(first, first + direction * count, direction):
        start, end, mean, own_variance, own_third = math.inf, -math.inf, 0.0, 0.0, 0.0
        for at in range(len(label)):
            time, left = label[at], 1.0
            while mass[at] > 0 and left > 0 and time < math.inf:
                if not start <= time < end:
                    slot = math.floor(time / SLOT_SECONDS)
                    start, end = float(slot * SLOT_SECONDS), float((slot + 1) * SLOT_SECONDS)
                    mean, own_variance, own_third = _moments(
                        costs, widen(road), slot, direction, severities, level
                    )
                part = left
                if time + left * mean <= end:
                    time += left * mean
                else:
                    part, time = (end - time) / mean, end
                left -= part
                variance += mass[at] * part * own_variance
                third += mass[at] * part * own_third
            label[at] = time
    return variance, third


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
        square += probability * extra**2
        cube += probability * extra**3
    seconds = costs.usual.seconds[road] / share_in_slot(costs.usual, road, slot, direction)
    third = cube - 3 * mean * square + 2 * mean**3
    return seconds * (1 + mean), seconds**2 * max(square - mean**2, 0.0), seconds**3 * third
