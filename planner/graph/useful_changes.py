"""Dropping the changes that no best journey needs, because they walk along a line that one rides.

A change is needless if, on every pattern that sets down at its start, staying on for one more stop
and walking from there is as quick and shorter. By the mirror image, it is needless if every
pattern at its end can be caught as well a stop earlier. Each replacement walks strictly less, so
replacements end, and arrival, rides, departure and least walking all stay as they were.
"""

import numpy as np

from planner.arrays import Bools, Int32s
from planner.graph.changes import Changes, gate_count
from planner.graph.patterns import Patterns, event_at, run_count
from planner.graph.timetable import ALIGHT
from planner.jit import inline, kernel

_ABSENT = 2**30


def useful_changes(changes: Changes, forward: Patterns, backward: Patterns) -> Changes:
    """The changes that a search by the timetable needs. Delays can make the others useful too."""
    mirrored, order = changes.mirrored_with_order()
    keep = _needed(changes, forward, backward)
    keep[order] &= _needed(mirrored, backward, forward)
    return changes.where(keep)


def _needed(changes: Changes, patterns: Patterns, mirror: Patterns) -> Bools:
    needed = np.zeros(len(changes.gate), bool)
    needed[changes.first[gate_count(changes)] :] = True  # No line runs from a hub.
    onward = np.full((len(changes.first) - 1, 2), _ABSENT, np.int32)
    _mark_needed(changes, patterns, mirror, onward, needed)
    return needed


@kernel
def _mark_needed(
    changes: Changes, patterns: Patterns, mirror: Patterns, onward: Int32s, needed: Bools
) -> None:
    """Where the mirror boards, the patterns set down."""
    last_slot = len(patterns.slot_gate) - 1
    for gate in range(gate_count(changes)):
        for boarding in range(mirror.first_boarding[gate], mirror.first_boarding[gate + 1]):
            slot = last_slot - mirror.boarding_slot[boarding]
            pattern, start, end, ride = patterns.slot_pattern[slot], 0, 0, 0
            if (
                slot + 1 < patterns.first_slot[pattern + 1]
                and patterns.slot_flags[slot + 1] & ALIGHT
            ):
                following, ride = patterns.slot_gate[slot + 1], _longest_hop(patterns, slot)
                start, end = changes.first[following], changes.first[following + 1]
            for change in range(start, end):
                onward[changes.gate[change], 0] = ride + changes.seconds[change]
                onward[changes.gate[change], 1] = changes.walk_cm[change]
            for change in range(changes.first[gate], changes.first[gate + 1]):
                other = changes.gate[change]
                is_slower = onward[other, 0] > changes.seconds[change]
                needed[change] |= is_slower | (onward[other, 1] >= changes.walk_cm[change])
            for change in range(start, end):
                onward[changes.gate[change], 0] = _ABSENT


@inline
def _longest_hop(patterns: Patterns, slot: int) -> int:
    """The most that any run takes from arriving at a slot to arriving at the next."""
    longest = 0
    for row in range(run_count(patterns, patterns.slot_pattern[slot])):
        event = event_at(patterns, slot, row)
        longest = max(longest, patterns.arrival[event + 1] - patterns.arrival[event])
    return longest
