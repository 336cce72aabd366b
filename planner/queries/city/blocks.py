"""Choosing how a survey's travel times are computed."""

from typing import Protocol

from planner.arrays import Int32s
from planner.queries.city.pair_blocks import PairBlocks, needs_pairs
from planner.queries.city.reliable_blocks import ReliableBlocks
from planner.queries.city.street_blocks import StreetBlocks
from planner.queries.city.survey import Points, Survey
from planner.queries.city.transit_blocks import TransitBlocks


class Blocks(Protocol):
    """Holds what all sources of a survey share. Several threads may ask it at once."""

    sources_per_block: int

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column]. Any beyond `max_duration` means unreachable."""


def blocks_for(survey: Survey) -> Blocks:
    """Prepare a survey's targets for its mode and reliability."""
    options = survey.options
    if needs_pairs(options):
        return PairBlocks(survey)
    if options.uses_transit:
        return TransitBlocks(survey) if options.reliability is None else ReliableBlocks(survey)
    return StreetBlocks(survey, options.mode, options.max_duration)
