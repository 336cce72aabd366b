"""Transfer pruning: dropping walks along a line that the rider could stay on instead.

A transfer is needless if, on every pattern that sets down at its start, staying on one more stop
and walking from there is as quick and shorter. By the mirror image, it is needless if every
pattern at its end can be caught as well a stop earlier. Each replacement walks strictly less, so
replacements end, and arrival, rides, departure and least walking all stay as they were.
"""

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.transit.patterns import Patterns, event_at, run_count
from planner.graph.transit.timetable import ALIGHT
from planner.graph.transit.transfers import Transfers, gate_count
from planner.jit import inline, kernel
from planner.threads import side_by_side

_ABSENT = 2**30


def pruned_transfers(
    transfers: Transfers, mirror: tuple[Transfers, Int32s], forward: Patterns, backward: Patterns
) -> tuple[Transfers, Transfers]:
    """The transfers that a search by the timetable needs, and their mirror image.

    `mirror` is `transfers.mirrored()`. Delays can make other transfers useful too.
    """
    mirrored, order = mirror
    keep, keep_mirrored = side_by_side(
        lambda: _needed(transfers, forward, backward), lambda: _needed(mirrored, backward, forward)
    )
    keep_mirrored &= keep[order]
    keep[order] = keep_mirrored
    return side_by_side(lambda: transfers.where(keep), lambda: mirrored.where(keep_mirrored))


def _needed(transfers: Transfers, patterns: Patterns, mirror: Patterns) -> Bools:
    needed = np.zeros(len(transfers.gate), bool)
    needed[transfers.first[gate_count(transfers)] :] = True  # No line runs from a hub.
    onward = np.full((len(transfers.first) - 1, 2), _ABSENT, np.int32)
    _mark_needed(transfers, patterns, mirror, onward, needed)
    return needed


@kernel
def _mark_needed(
    transfers: Transfers, patterns: Patterns, mirror: Patterns, onward: Int32s, needed: Bools
) -> None:
    """Where the mirror boards, the patterns set down."""
    last_slot = len(patterns.slot_gate) - 1
    for gate in range(gate_count(transfers)):
        for boarding in range(mirror.first_boarding[gate], mirror.first_boarding[gate + 1]):
            slot = last_slot - mirror.boarding_slot[boarding]
            pattern, start, end, ride = patterns.slot_pattern[slot], 0, 0, 0
            if (
                slot + 1 < patterns.first_slot[pattern + 1]
                and patterns.slot_flags[slot + 1] & ALIGHT
            ):
                following, ride = patterns.slot_gate[slot + 1], _longest_hop(patterns, slot)
                start, end = transfers.first[following], transfers.first[following + 1]
            for transfer in range(start, end):
                onward[transfers.gate[transfer], 0] = ride + transfers.seconds[transfer]
                onward[transfers.gate[transfer], 1] = transfers.walk_cm[transfer]
            for transfer in range(transfers.first[gate], transfers.first[gate + 1]):
                other = transfers.gate[transfer]
                is_slower = onward[other, 0] > transfers.seconds[transfer]
                needed[transfer] |= is_slower | (onward[other, 1] >= transfers.walk_cm[transfer])
            for transfer in range(start, end):
                onward[transfers.gate[transfer], 0] = _ABSENT


@inline
def _longest_hop(patterns: Patterns, slot: int) -> int:
    """The most that any run takes from arriving at a slot to arriving at the next."""
    longest = 0
    for row in range(run_count(patterns, patterns.slot_pattern[slot])):
        event = event_at(patterns, slot, row)
        longest = max(longest, patterns.arrival[event + 1] - patterns.arrival[event])
    return longest
