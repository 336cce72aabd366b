"""Walks inside stations, from the pathways that a feed gives."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Bools
from planner.graph.adjacency import adjacency
from planner.graph.costs import FORWARD, constant_costs
from planner.graph.links import Links
from planner.graph.timetable import ENTRANCE, PLATFORM, Timetable
from planner.solvers.dijkstra import (
    NO_AIM,
    NO_EDGE,
    NO_NODE,
    TOUCHED,
    new_search,
    reach,
    reset,
    settle,
)


class Indoors(NamedTuple):
    """A *sheltered* platform is reached from outdoors through its entrances alone.

    Every other stop is its own way in and out, so the tables have a row for each.
    """

    sheltered: Bools
    outward: Links  # from each stop to where one steps outdoors
    inward: Links  # from there to each stop
    within: Links  # between the platforms and entrances of a station
    joined: Links  # the pairs for which pathways decide, even if this traveller cannot use them


def indoors_of(timetable: Timetable, *, step_free: bool) -> Indoors | None:
    """The walks inside stations, or None where the feeds have no pathways."""
    if len(timetable.pathway_cm) == 0:
        return None
    count = len(timetable.stop_kind)
    is_entrance, is_platform = timetable.stop_kind == ENTRANCE, timetable.stop_kind == PLATFORM
    joined = _shortest_walks(timetable, np.ones(len(timetable.pathway_cm), bool))
    within = _shortest_walks(timetable, timetable.pathway_step_free) if step_free else joined
    leads_out = np.bincount(joined.source, is_entrance[joined.target], count) > 0
    leads_in = np.bincount(joined.target, is_entrance[joined.source], count) > 0
    sheltered = is_platform & leads_out & leads_in

    source, target = within.source, within.target
    own = np.flatnonzero(~sheltered)

    def with_own_rows(chosen: Bools) -> Links:
        tail, head = np.append(source[chosen], own), np.append(target[chosen], own)
        return Links.shortest(tail, head, np.append(within.cm[chosen], 0 * own), count)

    outward = with_own_rows(sheltered[source] & is_entrance[target])
    inward = with_own_rows(is_entrance[source] & sheltered[target])
    return Indoors(sheltered, outward, inward, within, joined)


def _shortest_walks(timetable: Timetable, usable: Bools) -> Links:
    count = len(timetable.stop_kind)
    tail, head = timetable.pathway_from_stop[usable], timetable.pathway_to_stop[usable]
    graph, search = adjacency(tail, head, count, FORWARD), new_search(count)
    costs = constant_costs(timetable.pathway_cm[usable].astype(np.float64))
    is_end = np.isin(timetable.stop_kind, (PLATFORM, ENTRANCE))
    rows = [np.zeros((3, 0), np.int64)]
    for stop in np.unique(tail[is_end[tail]]).tolist():
        reset(search)
        reach(NO_AIM, search, stop, 0.0, NO_EDGE)
        settle(graph, costs, NO_AIM, search, 1e8, NO_NODE)
        reached = search.touched[: search.sizes[TOUCHED]]
        reached = reached[is_end[reached]]
        rows.append(
            np.array([np.full(len(reached), stop), reached, search.label[reached]], np.int64)
        )
    source, target, cm = np.concatenate(rows, axis=1)
    return Links.shortest(source, target, cm, count)
