"""Cutting ways into segments at junctions, and opening a gap at each barrier."""

from typing import NamedTuple

import numpy as np

from importers.osm.raw import RawMap, is_among
from importers.osm.rules.conditions import has_conditions
from importers.osm.rules.tags import EVERYONE, is_crossing
from importers.osm.timed_rules import barrier_access_ever
from planner.arrays import (
    Bools,
    Int32s,
    Int64s,
    UInt8s,
    offsets_from_counts,
    owners,
    ranges,
)


class Segments(NamedTuple):
    """Pieces of the ways of a `RawMap`. Passages, the gaps at barriers, come last."""

    node_id: Int64s
    edge_tail: Int32s
    way: Int32s  # for a passage, the way that it leads to
    first_point: Int32s
    raw_point: Int64s
    passage_access: UInt8s


def cut_ways(raw: RawMap, is_street: Bools, is_road: Bools) -> Segments:
    """Cut the chosen ways where they meet, at barriers, and around nodes that the map lacks."""
    point, starts_run = _runs(raw, is_street)
    ends_run = np.roll(starts_run, -1)
    point_id = raw.point_id[point]
    is_on_road = is_road.repeat(np.diff(raw.first_point))[point]
    barriers = _barriers(raw, point_id, is_on_road)
    in_order = np.sort(point_id)
    shared = in_order[1:][(in_order[1:] == in_order[:-1]) & (in_order[1:] != 0)]
    is_cut = is_among(point_id, np.concatenate([shared, np.fromiter(barriers, np.int64)]))
    first = np.flatnonzero(starts_run | (is_cut & ~ends_run))
    last = np.flatnonzero(ends_run | (is_cut & ~starts_run))
    end_point = np.column_stack([first, last]).ravel()
    node_id, edge_tail = np.unique(point_id[end_point], return_inverse=True)

    # At a barrier every edge but one moves to a node of its own, joined to the old by a passage.
    at_barrier = np.flatnonzero(is_among(node_id, np.fromiter(barriers, np.int64))[edge_tail])
    stays = np.zeros(len(at_barrier), bool)
    stays[np.unique(edge_tail[at_barrier], return_index=True)[1]] = True
    # At a crossing it is the road that stays whole.
    at_crossing = np.array(
        [is_crossing(raw.barriers[id_]) for id_ in node_id[edge_tail[at_barrier]].tolist()], bool
    )
    moved = at_barrier[~np.where(at_crossing, is_on_road[end_point[at_barrier]], stays)]
    old_node, new_node = edge_tail[moved], len(node_id) + np.arange(len(moved))
    edge_tail[moved] = new_node
    edge_tail = np.concatenate([edge_tail, np.column_stack([old_node, new_node]).ravel()])

    counts = last - first + 1
    raw_point = point[np.concatenate([ranges(first, counts), np.repeat(end_point[moved], 2)])]
    first_point = offsets_from_counts(np.concatenate([counts, np.full(len(moved), 2)]))
    return Segments(
        node_id=np.concatenate([node_id, node_id[old_node]]),
        edge_tail=edge_tail.astype(np.int32),
        way=owners(raw.first_point)[raw_point[first_point[:-1]]],
        first_point=first_point,
        raw_point=raw_point,
        passage_access=np.array([barriers[id_] for id_ in node_id[old_node].tolist()], np.uint8),
    )


def _barriers(raw: RawMap, point_id: Int64s, is_on_road: Bools) -> dict[int, int]:
    """The access bits of each node that stops somebody. A crossing does so only on a path."""
    ids = np.fromiter(raw.barriers, np.int64)
    is_on_path = is_among(ids, point_id[~is_on_road]).tolist()
    return {
        node: access
        for (node, tags), on_path in zip(raw.barriers.items(), is_on_path, strict=True)
        if (on_path or not is_crossing(tags))
        and ((access := barrier_access_ever(tags)) != EVERYONE or has_conditions(tags))
    }


def _runs(raw: RawMap, is_street: Bools) -> tuple[Int64s, Bools]:
    """The points that lie in unbroken runs of two or more, and which of them start a run."""
    way = owners(raw.first_point)
    is_usable = is_street.repeat(np.diff(raw.first_point)) & ~np.isnan(raw.point_lat)
    follows = np.zeros(len(way), bool)
    follows[1:] = is_usable[1:] & is_usable[:-1] & (way[1:] == way[:-1])
    repeats = follows & (raw.point_id == np.roll(raw.point_id, 1)) & (raw.point_id != 0)
    point = np.flatnonzero(is_usable & ~repeats)
    starts_run = ~follows[point]
    is_alone = starts_run & np.roll(starts_run, -1)
    return point[~is_alone], starts_run[~is_alone]
