"""Choosing how a matrix's travel times are computed."""

from typing import Protocol

from planner.arrays import Int32s
from planner.queries.matrices.pair_blocks import PairBlocks, needs_pairs
from planner.queries.matrices.reliable_blocks import ReliableBlocks
from planner.queries.matrices.request import MatrixRequest, Points
from planner.queries.matrices.street_blocks import StreetBlocks
from planner.queries.matrices.transit_blocks import TransitBlocks


class Blocks(Protocol):
    """Holds what all sources of a matrix share. Several threads may ask it at once."""

    sources_per_block: int

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column]. Any beyond `max_duration` means unreachable."""


def blocks_for(request: MatrixRequest) -> Blocks:
    """Prepare a matrix request's targets for its mode and reliability."""
    options = request.options
    if needs_pairs(options):
        return PairBlocks(request)
    if options.uses_transit:
        return TransitBlocks(request) if options.reliability is None else ReliableBlocks(request)
    return StreetBlocks(request, options.mode, options.max_duration)
