"""Walks inside stations: along a feed's pathways, or in straight lines where it gives none."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, group_by, items_of
from planner.graph.adjacency import adjacency
from planner.graph.costs import FORWARD, constant_costs
from planner.graph.geo import distances_m
from planner.graph.transit.links import Links
from planner.graph.transit.timetable import (
    BOARDING_AREA,
    ENTRANCE,
    FROM_STREET,
    NO,
    PLATFORM,
    THROUGH_STATION,
    UNKNOWN_PATHWAY_CM,
    Timetable,
)
from planner.solvers.dijkstra import (
    NO_EDGE,
    NO_NODE,
    NO_POTENTIAL,
    TOUCHED,
    new_search,
    reach,
    reset,
    settle,
)


class Indoors(NamedTuple):
    """A *sheltered* platform is reached from outdoors through its station's *entrances* alone.

    Where the feed gives none, the station's own position serves as one. Every stop that
    is not sheltered is its own entrance, so the tables have a row for each.
    """

    sheltered: Bools
    leads_outdoors: Bools
    # The entrances of stations in which every entrance and platform leads to every platform.
    leads_everywhere: Bools
    outward: Links  # from each stop to where one steps outdoors
    inward: Links  # from there to each stop
    within: Links  # between the platforms and entrances of a station
    joined: Links  # the pairs for which the station decides, even if this traveller cannot pass


def indoors_of(timetable: Timetable, *, step_free: bool) -> Indoors | None:
    """The walks inside stations, or None where every stop is reached from the street."""
    table, count = timetable, len(timetable.stop_kind)
    is_entrance = table.stop_kind == ENTRANCE
    if not (len(table.pathway_cm) or is_entrance.any() or THROUGH_STATION in table.stop_access):
        return None
    joined, within = _pathway_walks(table, step_free=step_free)
    indoor = (table.stop_kind == PLATFORM) & (table.stop_access != FROM_STREET)
    leads_out = np.bincount(joined.source, is_entrance[joined.target], count) > 0
    leads_in = np.bincount(joined.target, is_entrance[joined.source], count) > 0
    sheltered = indoor & (leads_out | leads_in)

    unmapped, leads_outdoors = _unmapped(table, indoor & ~sheltered)
    sheltered |= unmapped
    lines = _straight_walks(table, unmapped, leads_outdoors)
    lines = lines.where(~joined.has(lines.source, lines.target))
    joined = joined.merged(lines)
    if step_free:
        shut = is_entrance & (table.stop_wheelchair == NO)
        within = within.merged(lines.where(~shut[lines.source] & ~shut[lines.target]))
    else:
        within = joined

    source, target = within.source, within.target
    own = np.flatnonzero(~sheltered)

    def with_own_rows(chosen: Bools) -> Links:
        tail, head = np.append(source[chosen], own), np.append(target[chosen], own)
        return Links.shortest(tail, head, np.append(within.cm[chosen], 0 * own), count)

    outward = with_own_rows(sheltered[source] & leads_outdoors[target])
    inward = with_own_rows(leads_outdoors[source] & sheltered[target])
    everywhere = _leading_everywhere(table, joined, sheltered, leads_outdoors)
    return Indoors(sheltered, leads_outdoors, everywhere, outward, inward, within, joined)


def _unmapped(table: Timetable, candidate: Bools) -> tuple[Bools, Bools]:
    """The platforms that are entered through entrances without pathways; and all entrances."""
    station, placed = table.stop_station, ~np.isnan(table.stop_lat)
    leads_outdoors = table.stop_kind == ENTRANCE
    has_entrance = np.isin(station, station[leads_outdoors & placed])
    has_pathways = np.isin(station, station[table.pathway_from_stop])
    has_pathways |= np.isin(station, station[table.pathway_to_stop])
    candidate = candidate & placed & (station >= 0)
    stated = candidate & (table.stop_access == THROUGH_STATION)
    by_station = stated & ~has_entrance & placed[station] & (table.stop_kind[station] != PLATFORM)
    leads_outdoors[station[by_station]] = True
    return by_station | (has_entrance & (stated | (candidate & ~has_pathways))), leads_outdoors


def _stations(table: Timetable) -> Array:
    """The station of each stop, where one that has none is its own."""
    return np.where(table.stop_station < 0, np.arange(len(table.stop_kind)), table.stop_station)


def _straight_walks(table: Timetable, unmapped: Bools, leads_outdoors: Bools) -> Links:
    """Between each unmapped platform and its station's entrances and other such platforms."""
    station, count = _stations(table), len(unmapped)
    ends = np.flatnonzero(unmapped | (leads_outdoors & ~np.isnan(table.stop_lat)))
    first, order = group_by(station[ends], count)
    platform = np.flatnonzero(unmapped)
    item, number = items_of(first, station[platform])
    a, b = platform[number], ends[order[item]]
    cm, back = _straight_cm(table, a, b), leads_outdoors[b]
    return Links.shortest(
        np.append(a, b[back]), np.append(b, a[back]), np.append(cm, cm[back]), count
    )


def _straight_cm(table: Timetable, a: Array, b: Array) -> Array:
    lat, lon = table.stop_lat, table.stop_lon
    cm = np.rint(100 * distances_m(lat[a], lon[a], lat[b], lon[b]))
    return np.nan_to_num(cm, nan=UNKNOWN_PATHWAY_CM).clip(max=10**8)


def _leading_everywhere(
    table: Timetable, joined: Links, sheltered: Bools, leads_outdoors: Bools
) -> Bools:
    station, count, is_end = _stations(table), len(sheltered), sheltered | leads_outdoors
    source, target = joined.source, joined.target
    counted = is_end[source] & sheltered[target] & (station[source] == station[target])
    pairs = np.bincount(station[source], counted, count)
    possible = np.bincount(station, is_end, count) * np.bincount(station, sheltered, count)
    everywhere: Bools = leads_outdoors & (pairs == possible)[station]
    return everywhere


def _pathway_walks(table: Timetable, *, step_free: bool) -> tuple[Links, Links]:
    """The walks along pathways for anyone, and for this traveller.

    One walks along a platform from one boarding area to another only where no pathways lead.
    """
    kind, tail, head = table.stop_kind, table.pathway_from_stop, table.pathway_to_stop
    stated = _shortest_walks(table, np.ones(len(tail), bool), along_platforms=False)

    def walks(usable: Bools) -> Links:
        found = stated if usable.all() else _shortest_walks(table, usable, along_platforms=False)
        if BOARDING_AREA not in kind:
            return found
        further = _shortest_walks(table, usable, along_platforms=True)
        return found.merged(further.where(~stated.has(further.source, further.target)))

    joined = walks(np.ones(len(tail), bool))
    if not step_free:
        return joined, joined
    marked = table.stop_wheelchair == NO
    shut = marked & (kind == ENTRANCE)
    no_boarding = _is_boarding(table) & (marked[tail] | marked[head])
    return joined, walks(table.pathway_step_free & ~shut[tail] & ~shut[head] & ~no_boarding)


def _is_boarding(table: Timetable) -> Bools:
    """Which pathways only tie a boarding area to its platform."""
    tail, head = table.stop_kind[table.pathway_from_stop], table.stop_kind[table.pathway_to_stop]
    tied = (np.minimum(tail, head) == PLATFORM) & (np.maximum(tail, head) == BOARDING_AREA)
    boarding: Bools = tied & (table.pathway_cm == 0)
    return boarding


def _shortest_walks(table: Timetable, usable: Bools, *, along_platforms: bool) -> Links:
    """Dijkstra from each platform and entrance.

    Each has a further node at which walks start and one at which they end. Boarding areas are tied
    to those, so that a platform is no free passage between its areas.
    """
    count, boarding = len(table.stop_kind), _is_boarding(table)
    is_end = np.isin(table.stop_kind, (PLATFORM, ENTRANCE))
    a, b, cm = table.pathway_from_stop, table.pathway_to_stop, table.pathway_cm
    if not usable.any():
        return Links.shortest(a[:0], b[:0], cm[:0], count)
    ends = np.intersect1d(np.append(a, b), np.flatnonzero(is_end))
    plain, tie = usable & ~boarding, usable & boarding
    edges = [
        (a[plain], b[plain], cm[plain]),
        (ends + count, ends, 0 * ends),
        (ends, ends + 2 * count, 0 * ends),
        (a[tie] + count * is_end[a[tie]], b[tie] + 2 * count * is_end[b[tie]], cm[tie]),
    ]
    if along_platforms:
        edges.append((a[tie], b[tie], _straight_cm(table, a[tie], b[tie])))
    tail, head, length = map(np.concatenate, zip(*edges, strict=True))
    graph = adjacency(tail.astype(np.int32), head.astype(np.int32), 3 * count, FORWARD)
    search, costs = new_search(3 * count), constant_costs(length.astype(np.float64))
    rows = [np.zeros((3, 0), np.int64)]
    for stop in ends.tolist():
        reset(search)
        reach(NO_POTENTIAL, search, stop + count, 0.0, NO_EDGE)
        settle(graph, costs, NO_POTENTIAL, search, 1e8, NO_NODE)
        reached = search.touched[: search.sizes[TOUCHED]]
        reached = reached[reached >= 2 * count]
        found = [np.full(len(reached), stop), reached - 2 * count, search.label[reached]]
        rows.append(np.array(found, np.int64))
    source, target, walked = np.concatenate(rows, axis=1)
    return Links.shortest(source, target, walked, count)
