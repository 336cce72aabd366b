"""Transfer pruning: dropping walks along a line that the rider could stay on instead.

A transfer is needless if, on every pattern that sets down at its start, staying on one more stop
and walking from there is as quick and shorter. By the mirror image, it is needless if every
pattern at its end can be caught as well a stop earlier. Each replacement walks strictly less, so
replacements end, and arrival, rides, departure and least walking all stay as they were.
"""

import numpy as np

from planner.arrays import Bools, Int32s, offsets_from_counts
from planner.graph.transit.patterns import Patterns, hop_seconds
from planner.graph.transit.timetable import ALIGHT
from planner.graph.transit.transfers import Transfers, gate_count
from planner.jit import kernel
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
        lambda: _needed(transfers, forward), lambda: _needed(mirrored, backward)
    )
    keep_mirrored &= keep[order]
    keep[order] = keep_mirrored
    return side_by_side(lambda: transfers.where(keep), lambda: mirrored.where(keep_mirrored))


def _needed(transfers: Transfers, patterns: Patterns) -> Bools:
    needed = np.zeros(len(transfers.gate), bool)
    needed[transfers.first[gate_count(transfers)] :] = True  # No line runs from a hub.
    onward = np.full((len(transfers.first) - 1, 2), _ABSENT, np.int32)
    _mark_needed(transfers, _next_stops(patterns), onward, needed)
    return needed


def _next_stops(patterns: Patterns) -> tuple[Int32s, Int32s, Int32s]:
    """Offsets by gate into the gates at which its riders can next get off, and the longest rides.

    The gate is -1 where some pattern lets nobody off at its next slot.
    """
    alights = patterns.slot_flags & ALIGHT > 0
    goes_on = np.roll(alights, -1)
    goes_on[patterns.first_slot[1:] - 1] = False
    following = np.where(goes_on, np.roll(patterns.slot_gate, -1) + 1, 0)[alights]
    pairs = patterns.slot_gate[alights].astype(np.int64) << 32 | following
    pairs, pair = np.unique(pairs, return_inverse=True)
    ride = np.zeros(len(pairs), np.int32)
    np.maximum.at(ride, pair, hop_seconds(patterns)[1][alights])
    count = np.bincount(pairs >> 32, minlength=len(patterns.first_boarding) - 1)
    return offsets_from_counts(count), (pairs & 0xFFFFFFFF).astype(np.int32) - 1, ride


@kernel
def _mark_needed(
    transfers: Transfers, next_stops: tuple[Int32s, Int32s, Int32s], onward: Int32s, needed: Bools
) -> None:
    first_hop, following, ride = next_stops
    first = transfers.first
    for gate in range(gate_count(transfers)):
        for hop in range(first_hop[gate], first_hop[gate + 1]):
            start = end = np.uint32(0)
            if following[hop] >= 0:
                start, end = np.uint32(first[following[hop]]), np.uint32(first[following[hop] + 1])
            for transfer in range(start, end):
                other = np.uint32(transfers.gate[transfer])
                onward[other, 0] = ride[hop] + transfers.seconds[transfer]
                onward[other, 1] = transfers.walk_cm[transfer]
            for transfer in range(np.uint32(first[gate]), np.uint32(first[gate + 1])):
                other = np.uint32(transfers.gate[transfer])
                is_slower = onward[other, 0] > transfers.seconds[transfer]
                needed[transfer] |= is_slower | (onward[other, 1] >= transfers.walk_cm[transfer])
            for transfer in range(start, end):
                onward[np.uint32(transfers.gate[transfer]), 0] = _ABSENT
