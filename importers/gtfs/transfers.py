"""transfers.txt: transfer rules, and trips that continue as other trips."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from importers.gtfs.reader import Columns, FeedReader, decimals, repeated
from importers.gtfs.seated import BOARD_AGAIN, STAY_SEATED, TripLinks
from importers.gtfs.stops import Stops, pairs_of
from planner.arrays import Array, Int32s, group_by
from planner.graph.transit.timetable import (
    FORBIDDEN,
    LONGEST_TRIP_SECONDS,
    MINIMUM_TIME,
    PLATFORM,
    TIMED,
    USUAL,
)

_KIND_OF_TYPE = np.array([USUAL, TIMED, MINIMUM_TIME, FORBIDDEN, USUAL, USUAL], np.uint8)
_KINDS_BY_STRICTNESS = (TIMED, USUAL, MINIMUM_TIME, FORBIDDEN)
_SIDES = ("from", "to")


def read_transfers(
    feed: FeedReader, stops: Stops, route_ids: pa.Array, trip_ids: pa.Array, trips: Columns
) -> tuple[Columns, TripLinks]:
    """The timetable's rules, least specific first, and the links between trips."""
    ids = {"stop": stops.ids, "route": route_ids, "trip": trip_ids}
    thing_of = {f"{side}_{thing}": thing for thing in ids for side in _SIDES}
    optional = [*(f"{end}_id" for end in thing_of), "min_transfer_time"]
    table = feed.table("transfers", ["transfer_type"], optional)
    named = {end: table.positions(f"{end}_id", ids[thing]) for end, thing in thing_of.items()}
    transfer_type = feed.choice(table, "transfer_type", BOARD_AGAIN)
    links_trips = transfer_type >= STAY_SEATED
    needed = {"stop": ~links_trips, "route": np.zeros(len(table), bool), "trip": links_trips}
    faults = {
        f"{end}_id": (named[end] < 0) & (table.filled(f"{end}_id") | needed[thing])
        for end, thing in thing_of.items()
    }
    seconds = np.ceil(decimals(table, "min_transfer_time"))
    has_minimum = transfer_type == MINIMUM_TIME
    faults["min_transfer_time"] = has_minimum & ((seconds < 0) | (seconds > LONGEST_TRIP_SECONDS))
    rows = feed.sound_rows("transfers", table, faults)

    kind = _KIND_OF_TYPE[transfer_type]
    untimed = has_minimum & np.isnan(seconds)
    what = "transfers of type 2 without a time to take the usual walk and slack"
    feed.note("assumed", what, table, untimed[rows], "min_transfer_time", rows)
    kind[untimed] = USUAL
    what = "transfers that are not of type 2 to hold without their min_transfer_time"
    feed.note(
        "assumed", what, table, (~has_minimum & (seconds > 0))[rows], "min_transfer_time", rows
    )
    seconds[kind != MINIMUM_TIME] = 0
    again = repeated(np.stack([*named.values(), transfer_type, seconds], axis=1)[rows])
    feed.note("dropped", "repeated transfers", table, again, "from_stop_id", rows)
    rows = rows[~again]

    linked = rows[links_trips[rows]]
    ends = (named[end][linked] for end in ("from_trip", "to_trip", "from_stop", "to_stop"))
    links = TripLinks._make([*ends, transfer_type[linked] == STAY_SEATED])
    rows = rows[transfer_type[rows] != STAY_SEATED]
    # A link between trips need not name its stops: it is where one ends and the other starts.
    end_call = {"from": trips["first_call"][1:] - 1, "to": trips["first_call"][:-1]}
    for side in _SIDES:
        stop, trip = named[f"{side}_stop"], named[f"{side}_trip"]
        stop[stop < 0] = trips["call_stop"][end_call[side][trip[stop < 0]]]
        named[f"{side}_route"][trip >= 0] = -1

    strictness = np.argsort(_KINDS_BY_STRICTNESS)[kind]
    keys = (seconds, strictness, _specificity(named, stops))
    rows = rows[np.lexsort([key[rows] for key in keys])]
    first, platform = _covered_platforms(stops)
    # A side that names a route or trip keeps its station: it holds at few of the platforms.
    from_owner, to_owner = (
        named[f"{side}_stop"]
        + len(stops.kind) * ((named[f"{side}_trip"] >= 0) | (named[f"{side}_route"] >= 0))
        for side in _SIDES
    )
    rule, from_item, to_item = pairs_of(first, from_owner[rows], first, to_owner[rows], table.name)
    rows = rows[rule]
    return {
        **{f"rule_{end}": values[rows] for end, values in named.items()},
        "rule_from_stop": platform[from_item],
        "rule_to_stop": platform[to_item],
        "rule_kind": kind[rows],
        "rule_seconds": seconds[rows].astype(np.int32),
    }, links


def _specificity(named: dict[str, Int32s], stops: Stops) -> Array:
    """A trip outweighs any routes, and a route outweighs any platforms."""
    weight = np.zeros(len(named["from_stop"]), np.int64)
    for side in _SIDES:
        weight += 9 * (named[f"{side}_trip"] >= 0) + 3 * (named[f"{side}_route"] >= 0)
        weight += stops.kind[named[f"{side}_stop"]] == PLATFORM
    return weight


def _covered_platforms(stops: Stops) -> tuple[Int32s, Int32s]:
    """Offsets by stop into the platforms that it stands for: itself, or those in it.

    A second group for each stop follows, which holds that stop alone.
    """
    platforms = np.flatnonzero(stops.kind == PLATFORM).astype(np.int32)
    station = stops.parent[platforms]
    in_station = (station >= 0) & (station != platforms)
    every = np.arange(len(stops.kind), dtype=np.int32)
    owner = np.concatenate([platforms, station[in_station], len(every) + every])
    first, order = group_by(owner, 2 * len(every))
    return first, np.concatenate([platforms, platforms[in_station], every])[order]
