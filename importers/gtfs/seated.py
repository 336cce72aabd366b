"""Trips that continue as other trips: the links of transfers.txt, and blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from importers.gtfs.reader import Columns, FeedReader
from importers.tables.table import Table
from planner.arrays import Bools, Int32s, Int64s, items_of
from planner.graph.clock import DAY_SECONDS
from planner.graph.transit.timetable import FORBIDDEN, LONGEST_WAIT_FOR_NEXT_DAY_SECONDS

STAY_SEATED, BOARD_AGAIN = 4, 5  # transfer_type


class TripLinks(NamedTuple):
    """The rows of transfers.txt that say whether riders stay seated between two trips."""

    from_trip: Int32s
    to_trip: Int32s
    from_stop: Int32s
    to_stop: Int32s
    seated: Bools


def read_blocks(trips: Table, start_trip: Int32s) -> Int32s:
    """For each trip, the first trip of its block, or -1.

    A trip in frequencies.txt stands for many vehicles, so it belongs to no block.
    """
    _, first, block = np.unique(
        trips.coded("block_id").code, return_index=True, return_inverse=True
    )
    in_block = trips.filled("block_id").copy()
    in_block[start_trip] = False
    return np.where(in_block, first[block], -1).astype(np.int32)


def seated_links(feed: FeedReader, stated: TripLinks, trips: Columns, rules: Columns) -> Columns:
    """The timetable's stay-seated links, and the pairs of trips that a block must not link."""
    links = TripLinks._make(values[stated.seated] for values in stated)
    first_call = trips["first_call"]
    after = _calls_passed(trips, links.from_trip, links.from_stop, from_end=True)
    before = _calls_passed(trips, links.to_trip, links.to_stop, from_end=False)
    arrives = trips["call_arrival"][first_call[links.from_trip + 1] - 1 - after]
    wait = trips["call_departure"][first_call[links.to_trip] + before] - arrives
    missed = (wait < 0) & (wait + DAY_SECONDS > LONGEST_WAIT_FOR_NEXT_DAY_SECONDS)
    for trip in (links.from_trip, links.to_trip):
        missed &= ~np.isin(trip, trips["start_trip"])
    if missed.any():
        pair = [trips["trip_id"][trip[missed.argmax()]] for trip in links[:2]]
        what = "stay-seated transfers onto a trip that has already left"
        example = f"{feed.name}/transfers.txt, from trip {pair[0]!r} to {pair[1]!r}"
        feed.report.add(feed.name, "dropped", what, missed.sum(), example)

    forbidden = rules["rule_kind"] == FORBIDDEN
    forbidden &= (rules["rule_from_trip"] >= 0) & (rules["rule_to_trip"] >= 0)
    columns = {}
    for end in ("from_trip", "to_trip"):
        barred = getattr(stated, end)[~stated.seated], rules[f"rule_{end}"][forbidden]
        columns[f"seated_{end}"] = np.concatenate([getattr(links, end)[~missed], *barred])
    kept, count = int((~missed).sum()), len(columns["seated_to_trip"])
    return columns | {
        "seated_calls_after": np.pad(after[~missed], (0, count - kept)).astype(np.int32),
        "seated_calls_before": np.pad(before[~missed], (0, count - kept)).astype(np.int32),
        "seated_barred": np.arange(count) >= kept,
    }


def _calls_passed(trips: Columns, trip: Int32s, stop: Int32s, *, from_end: bool) -> Int64s:
    """How many calls lie between one end of each trip and its nearest call at a stop.

    It is 0 where the trip has no such call short of its other end.
    """
    first_call = trips["first_call"]
    call, link = items_of(first_call, trip)
    start, last = first_call[trip][link], first_call[trip + 1][link] - 1
    passed = last - call if from_end else call - start
    fits = (trips["call_stop"][call] == stop[link]) & (passed < last - start)
    none = np.iinfo(np.int64).max
    least = np.full(len(trip), none)
    np.minimum.at(least, link[fits], passed[fits])
    return np.where(least == none, 0, least)
