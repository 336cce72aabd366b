"""Searches on the time-dependent hierarchy of the roads, by restricted PHAST.

Dijkstra goes upward and across the core. Then one sweep, with no queue, comes down through the
nodes from which a target can be reached. Labels before the end of the span are exact.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s
from planner.graph.costs import Costs
from planner.graph.streets.hierarchy import (
    NEXT,
    NO_ROW,
    TICK_SECONDS,
    Hierarchy,
    cost_in,
    cross_between_slots,
    cross_edge,
    least_overrun,
    new_stack,
    slot_of,
    ticks_in,
)
from planner.graph.streets.snapping import Sites
from planner.jit import inline, jit, kernel, widen
from planner.solvers.dijkstra import (
    NO_EDGE,
    QUEUED,
    TOUCHED,
    Potential,
    Search,
    lower,
    new_search,
    pop,
    reach,
    reset,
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


class SweepState(NamedTuple):
    """The state of one search beyond Dijkstra's. All flags are clear between searches."""

    search: Search  # the labels of the hierarchy's own nodes
    queue: Search  # its labels are lower bounds
    last_put_off: Int32s  # by node
    put_off: Int32s  # [turn, (edge, the turn before it with the same head)]
    least_label: Float64s  # by turn
    is_selected: Bools  # by node
    selected: Int32s
    trail: Int32s  # [depth, (node, next edge)] of a depth-first search
    stack: Float64s
    is_listed: Bools  # by edge
    listed: Int32s
    barred: Float64s  # by node: a potential that is infinite outside a corridor


class Sweep(NamedTuple):
    """The nodes above some targets, each after those above it, with their downward edges."""

    node: Int32s
    first_edge: Int32s
    tail: Int32s
    edge: Int32s
    core_count: int
    ticks: Array  # [slot, edge of the sweep], copied when a slot is first needed
    has_slot: Bools


def new_scratch(hierarchy: Hierarchy) -> SweepState:
    """The state for searches on a hierarchy, in either direction."""
    nodes, edges = len(hierarchy.own_node), len(hierarchy.upward.tail)
    return SweepState(
        new_search(nodes),
        new_search(nodes),
        np.full(nodes, NO_EDGE, np.int32),
        np.empty((edges, 2), np.int32),
        np.empty(edges),
        np.zeros(nodes, bool),
        np.empty(nodes, np.int32),
        np.empty((nodes, 2), np.int32),
        new_stack(hierarchy),
        np.zeros(edges, bool),
        np.empty(edges, np.int32),
        np.full(nodes, np.inf),
    )


@jit
def sweep_to_many(
    hierarchy: Hierarchy,
    scratch: SweepState,
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    starts: Starts,
    targets: Targets,
    found: Found,
) -> tuple[Int32s, Int32s, Float64s]:
    """As `one_to_many`. Of a label at or beyond the end of the span, only that much is known."""
    sweep = _select(hierarchy, scratch, metric.streets.graph.tail, targets.entry_arc)
    first = np.zeros(len(starts.limit) + 1, np.int32)
    target, reached = np.empty(256, np.int32), np.empty(256)
    for turn in range(len(starts.limit)):
        limit = starts.limit[turn]
        seed_search(metric, potential, search, starts, turn)
        _search(hierarchy, scratch, metric.costs, potential, search, sweep, limit)
        for arc in targets.entry_arc:
            node = widen(metric.streets.graph.tail[arc])
            lower(search, node, scratch.search.label[hierarchy.own_node[node]], widen(NO_EDGE))
        count = collect_targets(metric, search, starts, turn, targets, found)
        target, reached = append_found(found, count, limit, first, turn, target, reached)
    _unselect(scratch, sweep)
    return first, target[: first[-1]], reached[: first[-1]]


@jit
def corridor(
    hierarchy: Hierarchy,
    scratch: SweepState,
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    ends: Sites,
    source: int,
    label: float,
    limit: float,
) -> Int32s:
    """A few nodes, among which are those of the quickest drive between two on-street sites."""
    view, spot = metric.streets, ends.spot[1 - source]
    entries = view.entries.arc[view.entries.first_arc[spot] : view.entries.first_arc[spot + 1]]
    sweep = _select(hierarchy, scratch, view.graph.tail, entries)
    reset(search)
    seed_from_site(metric, potential, search, ends, source, label)
    _search(hierarchy, scratch, metric.costs, potential, search, sweep, limit)
    _unselect(scratch, sweep)
    count, own = 0, scratch.search
    for arc in entries:
        node = hierarchy.own_node[view.graph.tail[arc]]
        while own.label[node] < math.inf and own.parent_edge[node] != NO_EDGE:
            count = _list(scratch, count, widen(own.parent_edge[node]))
            node = hierarchy.upward.tail[own.parent_edge[node]]
    count = _unpack(hierarchy, scratch, count)
    nodes = np.empty(count + len(entries), np.int32)
    for at in range(count):
        nodes[at] = hierarchy.road_node[hierarchy.upward.tail[scratch.listed[at]]]
        scratch.is_listed[scratch.listed[at]] = False
    for at in range(len(entries)):
        nodes[count + at] = view.graph.tail[entries[at]]
    return nodes


@kernel
def _search(
    hierarchy: Hierarchy,
    scratch: SweepState,
    costs: Costs,
    potential: Potential,
    seeded: Search,
    sweep: Sweep,
    limit: float,
) -> None:
    """Dijkstra in which an edge that outlasts its slot is queued by a lower bound.

    It is unpacked only if its head comes first in the queue with no better label, which few do.
    """
    search, queue, wanted, put_off = scratch.search, scratch.queue, sweep.core_count, 0
    reset(search)
    for at in range(seeded.sizes[TOUCHED]):
        seed, label = hierarchy.own_node[seeded.touched[at]], seeded.label[seeded.touched[at]]
        lower(search, widen(seed), label, widen(NO_EDGE))
        reach(potential, queue, widen(seed), label, widen(NO_EDGE))
    while queue.sizes[QUEUED] > 0 and queue.queue_key[0] <= limit:
        node = pop(queue)
        if node < hierarchy.core_count and wanted == 0:
            continue
        _catch_up(hierarchy, scratch, costs, node)
        if queue.sizes[QUEUED] > 0 and search.label[node] > queue.queue_key[0]:
            queue.label[node] = 2 * abs(search.label[node]) + 1  # so that `reach` takes it again
            reach(potential, queue, node, search.label[node], widen(NO_EDGE))
            continue
        wanted -= int(node < hierarchy.core_count and scratch.is_selected[node])
        put_off = _go_up(hierarchy, scratch, costs, potential, node, put_off)
    for at in range(queue.sizes[TOUCHED]):
        scratch.last_put_off[queue.touched[at]] = NO_EDGE
    reset(queue)
    for at in range(len(sweep.node)):
        _come_down(hierarchy, scratch, costs, sweep, at, limit)


@inline
def _go_up(
    hierarchy: Hierarchy,
    scratch: SweepState,
    costs: Costs,
    potential: Potential,
    node: int,
    put_off: int,
) -> int:
    """Relax a node's upward edges. Return the new number of edges put off."""
    up, search, label = hierarchy.upward, scratch.search, scratch.search.label[node]
    slot, end = slot_of(hierarchy, min(label, hierarchy.last_label))
    for out in range(np.uint32(up.first_out[node]), np.uint32(up.first_out[node + 1])):
        head, edge = np.uint32(up.out_head[out]), widen(up.out_edge[out])
        known = search.label[head]
        if known <= label:
            continue
        if edge < hierarchy.plain_count or end >= hierarchy.last_label:
            reached = cross_edge(hierarchy, costs, scratch.stack, edge, label, known)
        else:
            reached = label + cost_in(hierarchy, slot, edge)
            if reached > end:
                least = end + least_overrun(hierarchy, slot, edge, end - label)
                if least < known:
                    scratch.put_off[put_off, 0] = edge
                    scratch.put_off[put_off, 1] = scratch.last_put_off[head]
                    scratch.least_label[put_off] = least
                    scratch.last_put_off[head], put_off = put_off, put_off + 1
                    reach(potential, scratch.queue, widen(head), least, edge)
                continue
        if reached < known:
            lower(search, widen(head), reached, edge)
            reach(potential, scratch.queue, widen(head), reached, widen(NO_EDGE))
    return put_off


@inline
def _catch_up(hierarchy: Hierarchy, scratch: SweepState, costs: Costs, node: int) -> None:
    """Unpack the edges into a node that were put off, first the one with the lowest bound."""
    likeliest, at = widen(scratch.queue.parent_edge[node]), scratch.last_put_off[node]
    if at == NO_EDGE:
        return
    if likeliest != NO_EDGE:
        _relax_exactly(hierarchy, scratch, costs, likeliest)
    while at != NO_EDGE:
        edge = widen(scratch.put_off[at, 0])
        if scratch.least_label[at] < scratch.search.label[node] and edge != likeliest:
            _relax_exactly(hierarchy, scratch, costs, edge)
        at = scratch.put_off[at, 1]
    scratch.last_put_off[node] = NO_EDGE


@inline
def _relax_exactly(hierarchy: Hierarchy, scratch: SweepState, costs: Costs, edge: int) -> None:
    search = scratch.search
    label, head = search.label[hierarchy.upward.tail[edge]], widen(hierarchy.upward.head[edge])
    reached = cross_between_slots(hierarchy, costs, scratch.stack, edge, label, search.label[head])
    lower(search, head, reached, edge)


@inline
def _come_down(
    hierarchy: Hierarchy, scratch: SweepState, costs: Costs, sweep: Sweep, at: int, limit: float
) -> None:
    """Give a node its label. Edges are unpacked only if a slot ends before the best of them."""
    search, node = scratch.search, widen(sweep.node[at])
    start, stop = np.uint32(sweep.first_edge[at]), np.uint32(sweep.first_edge[at + 1])
    known, earliest = search.label[node], math.inf
    for down in range(start, stop):
        earliest = min(earliest, search.label[np.uint32(sweep.tail[down])])
    if earliest > limit or earliest >= known:
        return
    best, chosen, is_exact = known, widen(start), False
    if earliest < hierarchy.last_label:
        slot, end = slot_of(hierarchy, earliest)
        if not sweep.has_slot[slot]:
            sweep.has_slot[slot] = True
            for each in range(len(sweep.edge)):
                sweep.ticks[slot, each] = ticks_in(hierarchy, slot, sweep.edge[each])
        for down in range(start, stop):
            label = search.label[np.uint32(sweep.tail[down])]
            label += sweep.ticks[slot, down] * TICK_SECONDS
            chosen, best = widen(down) if label < best else chosen, min(label, best)
        is_exact = best <= end
    if not is_exact:
        best, likeliest = known, chosen  # Trying it first makes the bound on the others tight.
        for turn in range(widen(start) - 1, widen(stop)):
            each = likeliest if turn < widen(start) else turn
            label = search.label[sweep.tail[each]]
            if turn != likeliest and label < best:
                edge = widen(sweep.edge[each])
                label = cross_edge(hierarchy, costs, scratch.stack, edge, label, best)
                chosen, best = each if label < best else chosen, label
    lower(search, node, best, widen(sweep.edge[chosen]))


@jit
def _select(hierarchy: Hierarchy, scratch: SweepState, arc_tail: Int32s, arcs: Int32s) -> Sweep:
    """The sweep to the tails of some arcs. Its nodes stay flagged until `_unselect`."""
    down, count, edge_count, core_count = hierarchy.downward, 0, 0, 0
    for arc in arcs:
        count = _list_above(hierarchy, scratch, widen(hierarchy.own_node[arc_tail[arc]]), count)
    first_edge = np.zeros(count + 1, np.int32)
    for at in range(count):
        node = scratch.selected[at]
        if node < hierarchy.core_count:
            core_count += 1
        else:
            edge_count += down.first_out[node + 1] - down.first_out[node]
        first_edge[at + 1] = edge_count
    tail, edge = np.empty(edge_count, np.int32), np.empty(edge_count, np.int32)
    for at in range(count):
        shift = down.first_out[scratch.selected[at]] - first_edge[at]
        for to in range(first_edge[at], first_edge[at + 1]):
            tail[to], edge[to] = down.out_head[to + shift], down.out_edge[to + shift]
    slots = len(hierarchy.ticks)
    ticks, has_slot = np.empty((slots, edge_count), np.uint32), np.zeros(slots, np.bool_)
    return Sweep(scratch.selected[:count], first_edge, tail, edge, core_count, ticks, has_slot)


@inline
def _list_above(hierarchy: Hierarchy, scratch: SweepState, node: int, count: int) -> int:
    """Depth-first search upward, which lists a node once all above it are listed."""
    down, trail = hierarchy.downward, scratch.trail
    if scratch.is_selected[node]:
        return count
    scratch.is_selected[node] = True
    trail[0, 0], trail[0, 1], depth = node, down.first_out[node], 0
    while depth >= 0:
        node, out = widen(trail[depth, 0]), trail[depth, 1]
        if node < hierarchy.core_count or out == down.first_out[node + 1]:
            scratch.selected[count], count, depth = node, count + 1, depth - 1
            continue
        above, trail[depth, 1] = down.out_head[out], out + 1
        if not scratch.is_selected[above]:
            scratch.is_selected[above], depth = True, depth + 1
            trail[depth, 0], trail[depth, 1] = above, down.first_out[above]
    return count


@inline
def _unselect(scratch: SweepState, sweep: Sweep) -> None:
    for at in range(len(sweep.node)):
        scratch.is_selected[sweep.node[at]] = False


@inline
def _unpack(hierarchy: Hierarchy, scratch: SweepState, count: int) -> int:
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
