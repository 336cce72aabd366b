"""A schedule written out as the paper has it: a plain graph whose timetable edges have slope -1.

    ready -> aboard -> aboard -> ...    ready to board at a gate; on a vehicle as it reaches one
      ^        |         |
      +---- arrived   arrived           just got off; a walk or the slack leads on

The time at an aboard node tells which run the rider is on, because no run of a pattern overtakes
another. So staying aboard costs no transfer time, and cannot be mistaken for boarding.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, Int64s, offsets_from_counts, owners, ranges
from planner.graph.costs import CONSTANT, TIMETABLE, Costs
from planner.graph.transit.patterns import Patterns
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.graph.transit.transfers import Transfers

_MIXER = 0x5851F42D4C957F2D  # Any large odd number would do.


class NodeRanges(NamedTuple):
    """The number of the first node of each kind. `stop` nodes are where journeys start and end."""

    ready: int
    arrived: int
    stop: int
    hub: int  # those of the transfers
    walking: int  # one for each stop with several gates, which share its first or last walks
    aboard: int

    @classmethod
    def of(cls, gates: int, stops: int, hubs: int, split_stops: int) -> "NodeRanges":
        """The layers for so many of each. Aboard nodes go by slot."""
        return cls(*accumulate((0, gates, gates, stops, hubs, split_stops)))


class FixedEdges(NamedTuple):
    """Edges that take the same time at any hour."""

    tail: Array
    head: Array
    seconds: Array


def written_out(
    patterns: Patterns, origin: int, transfers: Transfers, layers: NodeRanges, walks: FixedEdges
) -> tuple[Int32s, Int32s, Costs]:
    """The tails, heads and costs of all edges. `walks` join the stop nodes to the rest."""
    slot, pattern = np.arange(len(patterns.slot_gate)), patterns.slot_pattern
    is_first, is_last = (
        slot == patterns.first_slot[pattern],
        slot == patterns.first_slot[pattern + 1] - 1,
    )
    board = np.flatnonzero(((patterns.slot_flags & BOARD) > 0) & ~is_last)
    stay = np.flatnonzero(~is_first & ~is_last)
    alight = np.flatnonzero(((patterns.slot_flags & ALIGHT) > 0) & ~is_first)
    boarded, board_counts = _events_down(patterns, board)
    stayed, stay_counts = _events_down(patterns, stay)

    gates, hubs = np.arange(layers.arrived), np.arange(layers.hub, layers.walking)
    leaving, joining = (np.append(layer + gates, hubs) for layer in (layers.arrived, layers.ready))
    edges = [
        (layers.ready + patterns.slot_gate[board], layers.aboard + board + 1, 0 * board),
        (layers.aboard + stay, layers.aboard + stay + 1, 0 * stay),
        (layers.aboard + alight, layers.arrived + patterns.slot_gate[alight], 0 * alight),
        (leaving[owners(transfers.first)], joining[transfers.gate], transfers.seconds),
        walks,
    ]
    tail, head, seconds = map(np.concatenate, zip(*edges, strict=True))
    edge = np.arange(len(tail), dtype=np.int32)
    is_ride = edge < len(board) + len(stay)
    entries = np.append(patterns.departure[boarded], patterns.arrival[stayed])
    costs = Costs(
        np.where(is_ride, TIMETABLE, CONSTANT).astype(np.uint8),
        seconds.astype(np.float64),
        edge * is_ride,
        first_point=offsets_from_counts(np.append(board_counts, stay_counts)),
        point_departure=entries.astype(np.float64) + origin,
        point_arrival=patterns.arrival[np.append(boarded, stayed) + 1].astype(np.float64) + origin,
    )
    return tail.astype(np.int32), head.astype(np.int32), costs


def _events_down(patterns: Patterns, slot: Array) -> tuple[Int64s, Array]:
    """The events at some slots, slot by slot in order of time, and the number at each."""
    pattern = patterns.slot_pattern[slot]
    stride = np.diff(patterns.first_slot)[pattern]
    count = np.diff(patterns.first_event)[pattern] // stride
    top = patterns.first_event[pattern] + slot - patterns.first_slot[pattern]
    return np.repeat(top, count) + ranges(0 * count, count) * np.repeat(stride, count), count


def node_keys(patterns: Patterns, layers: NodeRanges) -> Int64s:
    """A number for each node that survives a change of schedule, which renumbers the slots."""
    pattern = patterns.slot_pattern
    column = np.arange(len(pattern)) - patterns.first_slot[pattern]
    place = patterns.slot_gate.astype(np.int64) * 4 + (patterns.slot_flags & (BOARD | ALIGHT))
    digest = np.zeros(len(patterns.first_slot) - 1, np.int64)
    np.add.at(digest, pattern, (place * _MIXER + column) ** 3)
    order = np.argsort(digest, kind="stable")
    digest[order] += np.arange(len(order)) - digest[order].searchsorted(digest[order])
    return np.append(np.arange(layers.aboard), digest[pattern] * _MIXER + column)
