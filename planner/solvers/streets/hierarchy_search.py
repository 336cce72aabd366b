"""Searches on the time-dependent hierarchy of the roads, by restricted PHAST.

A search climbs upward and across the core, and then comes down in one sweep to its targets.
Labels before the end of the span are exact.
"""

import math

import numpy as np

from planner.arrays import Bools, Float64s, Int32s
from planner.graph.streets.hierarchy import (
    NEXT,
    NO_ROW,
    Hierarchy,
)
from planner.graph.streets.snapping import Sites
from planner.jit import inline, jit, widen
from planner.solvers.dijkstra import (
    NO_EDGE,
    Potential,
    Search,
    lower,
    reset,
)
from planner.solvers.streets.hierarchy_climb import climb_from
from planner.solvers.streets.hierarchy_sweep import (
    LANES,
    Sweep,
    SweepState,
    come_down,
    copy_labels,
)
from planner.solvers.streets.one_to_many import (
    Found,
    Starts,
    Targets,
    append_found,
    collect_targets,
    seed_search,
)
from planner.solvers.streets.one_to_one import StreetMetric, seed_from_site
from planner.solvers.streets.slot_ends import (
    MARGIN,
    cross_or_put_off,
)


@jit
def sweep_to_many(
    hierarchy: Hierarchy,
    scratch: SweepState,
    sweep: Sweep,
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    starts: Starts,
    targets: Targets,
    found: Found,
) -> tuple[Int32s, Int32s, Float64s]:
    """As `one_to_many`. Of a label at or beyond the end of the span, only that much is known."""
    first = np.zeros(len(starts.limit) + 1, np.int32)
    target, reached = np.empty(256, np.int32), np.empty(256)
    for begin in range(0, len(starts.limit), LANES):
        lanes, highest = min(LANES, len(starts.limit) - begin), -math.inf
        for cell in range(len(sweep.cells) if begin else 0):
            sweep.cells[cell] = math.inf
        for lane in range(lanes):
            limit = starts.limit[begin + lane]
            seed_search(metric, potential, search, starts, begin + lane)
            climb_from(hierarchy, scratch.climb, metric.costs, search, sweep.core, limit)
            copy_labels(scratch, sweep.labels, lane)
            highest = max(highest, limit)
        come_down(hierarchy, scratch, metric.costs, sweep, highest)
        for lane in range(lanes):
            reset(search)
            for at in range(len(sweep.entry_node)):
                label = sweep.labels[sweep.entry_place[at], lane]
                lower(search, widen(sweep.entry_node[at]), label, widen(NO_EDGE))
            turn, limit = begin + lane, starts.limit[begin + lane]
            count = collect_targets(metric, search, starts, turn, targets, found)
            target, reached = append_found(found, count, limit, first, turn, target, reached)
    return first, target[: first[-1]], reached[: first[-1]]


@jit
def corridor(
    hierarchy: Hierarchy,
    scratch: SweepState,
    sweep: Sweep,
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    ends: Sites,
    source: int,
    label: float,
    limit: float,
) -> Int32s:
    """A few nodes, among which are those of the quickest drives from a site to a sweep's ends."""
    reset(search)
    seed_from_site(metric, potential, search, ends, source, label)
    climb_from(hierarchy, scratch.climb, metric.costs, search, sweep.core, limit)
    copy_labels(scratch, sweep.labels, widen(0))
    come_down(hierarchy, scratch, metric.costs, sweep, limit)
    is_passed = np.zeros(len(sweep.node), np.bool_)
    for place in sweep.entry_place:
        is_passed[place] = sweep.cells[place] <= limit and sweep.cells[place] < hierarchy.last_label
    count = _list_ways(hierarchy, scratch, sweep, is_passed)
    count = _list_parts(hierarchy, scratch, count)
    nodes = np.empty(count + len(sweep.entry_node), np.int32)
    for at in range(count):
        nodes[at] = hierarchy.road_node[hierarchy.upward.tail[scratch.listed[at]]]
        scratch.is_listed[scratch.listed[at]] = False
    for at in range(len(sweep.entry_node)):
        nodes[count + at] = sweep.entry_node[at]
    return nodes


@inline
def _list_ways(hierarchy: Hierarchy, scratch: SweepState, sweep: Sweep, is_passed: Bools) -> int:
    """List the edges that may have given some places their labels, and so on back to the seeds."""
    down, climb, count = hierarchy.downward, scratch.climb, widen(0)
    search, labels = climb.search, sweep.cells
    for place in range(len(sweep.node) - 1, -1, -1):
        node, best = widen(sweep.node[place]), labels[place]
        if not is_passed[place]:
            continue
        if search.label[node] == best:
            while search.parent_edge[node] != NO_EDGE:
                count = _list(scratch, count, widen(search.parent_edge[node]))
                node = widen(hierarchy.upward.tail[search.parent_edge[node]])
            continue
        for out in range(down.first_out[node], down.first_out[node + 1]):
            above, edge = scratch.place[down.out_head[out]], widen(down.out_edge[out])
            label, put_off = cross_or_put_off(
                hierarchy,
                scratch.climb.put_off,
                widen(0),
                edge,
                labels[above],
                place,
                best + MARGIN,
            )
            if label <= best or put_off:
                is_passed[above], count = True, _list(scratch, count, edge)
    return count


@inline
def _list_parts(hierarchy: Hierarchy, scratch: SweepState, count: int) -> int:
    """Add to the listed edges the parts of all their alternatives, and theirs."""
    done = 0
    while done < count:
        at, done = scratch.listed[done], done + 1
        while at != NO_ROW:
            if hierarchy.part[at, 0] >= 0:
                count = _list(scratch, count, widen(hierarchy.part[at, 0]))
                count = _list(scratch, count, widen(hierarchy.part[at, 1]))
            at = hierarchy.part[at, NEXT]
    return count


@inline
def _list(scratch: SweepState, count: int, edge: int) -> int:
    if scratch.is_listed[edge]:
        return count
    scratch.is_listed[edge], scratch.listed[count] = True, edge
    return count + 1
