"""Trips that continue as other trips, with riders staying seated."""

from __future__ import annotations

from typing import NamedTuple

from importers.gtfs.reader import Columns
from planner.arrays import Bools, Int32s

STAY_SEATED, BOARD_AGAIN = 4, 5  # transfer_type


class TripLinks(NamedTuple):
    """The rows of transfers.txt that say whether riders stay seated between two trips."""

    from_trip: Int32s
    to_trip: Int32s
    from_stop: Int32s
    to_stop: Int32s
    seated: Bools


def seated_links(stated: TripLinks) -> Columns:
    """The timetable's stay-seated links."""
    return {
        "seated_from_trip": stated.from_trip[stated.seated],
        "seated_to_trip": stated.to_trip[stated.seated],
    }
