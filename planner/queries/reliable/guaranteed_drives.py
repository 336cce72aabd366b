"""Algorithm 4 for cars, between two places that lie part of the way along roads."""

import math

import numpy as np

from planner.arrays import Int32s
from planner.graph.adjacency import adjacency
from planner.graph.costs import Costs
from planner.graph.streets.mode_graph import SpotArcs, StreetView
from planner.graph.streets.snapping import Sites
from planner.queries.reliable.random_drives import RandomDrives, Stretches
from planner.solvers.algorithm4.plain_graphs import (
    DEFAULT_STEPS,
    StepCosts,
    guaranteed_layers,
    guaranteed_path,
)
from planner.solvers.dijkstra import (
    NO_EDGE,
    NO_NODE,
    NO_POTENTIAL,
    Search,
    new_search,
    reach,
    settle,
)
from planner.solvers.streets.one_to_one import Path, share_before
from planner.uncertainty.normal import normal_score
from planner.uncertainty.random_costs import RandomCosts

_ROUNDING_SECONDS = 0.01


def guaranteed_drive(
    drives: RandomDrives,
    roads: StreetView,
    ends: Sites,
    direction: int,
    labels: tuple[float, float],
    reliability: float,
) -> Path | None:
    """The forward path with the best guaranteed label, from a first label to within a limit.

    `roads` is the forward view. The walks to and from the road are left to the caller.
    """
    (label, limit), node_count = labels, len(roads.graph.first_out) + 1
    stretches, tail, head = _with_ends_as_nodes(roads, ends)
    graph, reverse = (adjacency(tail, head, node_count, way) for way in (direction, -direction))
    source, target = (node_count - 2, node_count - 1)[::direction]

    usual = stretches.costs(drives.usual)
    scores = [
        normal_score(reliability ** (step / DEFAULT_STEPS)) for step in range(DEFAULT_STEPS + 1)
    ]
    severity = drives.model.severity_at(np.array(scores))
    worst, fastest = (usual._replace(profile_share=drives.shares_at(severity[k])) for k in (0, -1))

    def search(backward: bool, costs: Costs, start: float, end: float) -> Search:
        found = new_search(node_count)
        reach(NO_POTENTIAL, found, target if backward else source, start, NO_EDGE)
        until = NO_NODE if backward else target
        settle(reverse if backward else graph, costs, NO_POTENTIAL, found, end, until)
        return found

    # No edge does better than with all the risk, and the answer is no worse than with none.
    limit = min(limit, search(False, worst, label, limit).label[target]) + _ROUNDING_SECONDS
    ceiling = -search(True, fastest, -limit, -label).label
    if ceiling[source] <= label:
        return None
    costs = StepCosts(worst, RandomCosts.of(usual, drives.spread), 0, severity)
    layers = guaranteed_layers(graph, costs, source, label, ceiling)
    hops = guaranteed_path(graph, costs, layers, target)
    if not hops:
        return None
    edges = [hop.edge for hop in hops][::direction]
    start, end = stretches.start[edges[0]], stretches.end[edges[-1]]
    return Path(hops[-1].label, stretches.arc[edges], start, end)


def _with_ends_as_nodes(roads: StreetView, ends: Sites) -> tuple[Stretches, Int32s, Int32s]:
    """Every arc, and the parts of arcs that join two further nodes: the origin, the destination."""
    tail, head, origin = roads.graph.tail, roads.graph.head, len(roads.graph.first_out) - 1

    def shares(at_spots: SpotArcs, site: int) -> dict[int, float]:
        first, end = at_spots.first_arc[ends.spot[site] :][:2]
        arcs = at_spots.arc[first:end].tolist()
        return {arc: share_before(roads, ends, site, arc, float(site)) for arc in arcs}

    starts, stops = shares(roads.exits, 0), shares(roads.entries, 1)
    parts = [(arc, start, 1.0, origin, head[arc]) for arc, start in starts.items()]
    parts += [(arc, 0.0, stop, tail[arc], origin + 1) for arc, stop in stops.items()]
    parts += [
        (arc, start, stops[arc], origin, origin + 1)
        for arc, start in starts.items()
        if start <= stops.get(arc, -math.inf)
    ]
    count = len(tail)
    whole = np.array([np.arange(count), np.zeros(count), np.ones(count), tail, head])
    columns = np.hstack([whole, np.reshape(parts, (-1, len(whole))).T])
    arc, tail, head = columns[[0, 3, 4]].astype(np.int32)
    return Stretches(arc, columns[1], columns[2]), tail, head
