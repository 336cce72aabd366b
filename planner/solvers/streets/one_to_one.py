"""One-to-one A* between places that lie part of the way along streets.

The link from a place to its street is walked. So is the straight line between two places, where
one is off-street or the line is shorter than their two links together. On foot and by bike a place
may meet the streets at several points. The few metres by which a further link is longer than the
first cost as much as street.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.costs import Costs, cross_part
from planner.graph.geo import METRES_PER_DEGREE, position_m, short_distance_m
from planner.graph.streets.mode_graph import StreetView
from planner.graph.streets.snapping import (
    OFF_STREET,
    Shapes,
    Sites,
    length_m,
    meeting,
    meeting_count,
    meeting_point,
)
from planner.jit import inline, jit, kernel, widen
from planner.solvers.dijkstra import NO_EDGE, Potential, Search, reach, reset, settle

LONGEST_STRAIGHT_CM = 500_000


class StreetMetric(NamedTuple):
    """A street mode in one direction, ready to search."""

    streets: StreetView
    costs: Costs
    walk_cost_per_cm: float
    end_seconds: Float64s = np.zeros(0)  # by spot, for cars: to get going there, or to stop


class Path(NamedTuple):
    """The arcs of a trip in the order of the search; none where it is a straight walk."""

    label: float  # infinite where there is no path
    arcs: Int32s
    start: float  # how far along the first arc it starts
    end: float  # how far along the last arc it ends


@inline
def walk_cost(metric: StreetMetric, cm: int) -> float:
    """The cost of walking off the street, in the mode's own unit."""
    return float(np.rint(cm * metric.walk_cost_per_cm))


@inline
def end_cost(metric: StreetMetric, sites: Sites, site: int) -> float:
    """What lies between an on-street site and moving along its street, in either order."""
    cost = walk_cost(metric, sites.link_cm[site])
    if len(metric.end_seconds):
        cost += metric.end_seconds[sites.spot[site]]
    return cost


@inline
def straight_cm(sources: Sites, source: int, targets: Sites, target: int) -> int:
    """The length of the straight walk between two places, or -1 where streets must be used."""
    lat, lon = sources.lat[source], sources.lon[source]
    longest = LONGEST_STRAIGHT_CM
    if sources.spot[source] != OFF_STREET and targets.spot[target] != OFF_STREET:
        longest = sources.link_cm[source] + targets.link_cm[target] + 2  # three roundings
    if 100 * METRES_PER_DEGREE * abs(targets.lat[target] - lat) > longest:
        return -1
    cm = 100 * short_distance_m(lat, lon, targets.lat[target], targets.lon[target])
    return round(cm) if cm <= longest else -1


@inline
def share_before(view: StreetView, sites: Sites, site: int, arc: int, at_junction: float) -> float:
    """How far along an arc a site lies. A junction is at 0 on its exits and at 1 on its entries."""
    return share_at(view, sites.spot[site], sites.along[site], arc, at_junction)


@inline
def share_at(view: StreetView, spot: int, along: float, arc: int, at_junction: float) -> float:
    """The same for any of a site's meeting points."""
    if spot >= view.segment_count:
        return at_junction
    return 1 - along if view.against_segment[arc] else along


@kernel
def seed_from_site(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    sites: Sites,
    site: int,
    label: float,
) -> None:
    """Seed a search from an on-street site. A seed's parent is the complement of its arc."""
    view = metric.streets
    label += end_cost(metric, sites, site)
    for turn in range(meeting_count(sites, site)):
        spot, along, extra = meeting(sites, site, turn)
        for at in range(view.exits.first_arc[spot], view.exits.first_arc[spot + 1]):
            arc = view.exits.arc[at]
            part = 1 - share_at(view, spot, along, arc, 0.0)
            reached = cross_part(metric.costs, arc, label + extra, view.graph.direction, part)
            reach(potential, search, view.graph.head[arc], reached, ~arc)


@kernel
def _settle_site(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    sites: Sites,
    site: int,
    limit: float,
) -> tuple[float, int, int]:
    """Search on until an on-street site is reached. Its label, the last arc, and the turn."""
    view, best, best_arc, best_turn = metric.streets, math.inf, NO_EDGE, 0
    for turn in range(meeting_count(sites, site)):
        spot, along, extra = meeting(sites, site, turn)
        # The potential leads to the first meeting point, so it overrates the way to another.
        lat, lon = meeting_point(sites, site, turn)
        apart = short_distance_m(lat, lon, sites.street_lat[site], sites.street_lon[site])
        slack = apart * potential.cost_per_metre - extra
        for at in range(view.entries.first_arc[spot], view.entries.first_arc[spot + 1]):
            arc = view.entries.arc[at]
            tail = widen(view.graph.tail[arc])
            settle(view.graph, metric.costs, potential, search, min(best, limit) + slack, tail)
            part = share_at(view, spot, along, arc, 1.0)
            label = cross_part(metric.costs, arc, search.label[tail], view.graph.direction, part)
            if label + extra < best:
                best, best_arc, best_turn = label + extra, arc, turn
    return best + end_cost(metric, sites, site), best_arc, best_turn


@kernel
def _from_site_along(
    metric: StreetMetric, sites: Sites, site: int, arc: int, end: float, label: float
) -> tuple[float, float]:
    """The label at a share `end` of an arc by which a site is left, and the share it starts at."""
    view, best, best_start = metric.streets, math.inf, 0.0
    label += end_cost(metric, sites, site)
    for turn in range(meeting_count(sites, site)):
        spot, along, extra = meeting(sites, site, turn)
        for at in range(view.exits.first_arc[spot], view.exits.first_arc[spot + 1]):
            start = share_at(view, spot, along, arc, 0.0)
            if view.exits.arc[at] != arc or start > end:
                continue
            direction = view.graph.direction
            reached = cross_part(metric.costs, arc, label + extra, direction, end - start)
            if reached <= best:
                best, best_start = reached, start
    return best, best_start


@kernel
def along_one_arc(
    metric: StreetMetric, ends: Sites, source: int, label: float
) -> tuple[float, int, int]:
    """As `_settle_site`, for a trip between on-street sites that passes no junction."""
    view, target, best, best_arc, best_turn = metric.streets, 1 - source, math.inf, NO_EDGE, 0
    for turn in range(meeting_count(ends, target)):
        spot, along, extra = meeting(ends, target, turn)
        for at in range(view.entries.first_arc[spot], view.entries.first_arc[spot + 1]):
            arc = widen(view.entries.arc[at])
            end = share_at(view, spot, along, arc, 1.0)
            reached = _from_site_along(metric, ends, source, arc, end, label)[0] + extra
            if reached < best:
                best, best_arc, best_turn = reached, arc, turn
    return best + end_cost(metric, ends, target), best_arc, best_turn


@jit
def shortest_path(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    ends: Sites,
    source: int,
    label: float,
    limit: float,
) -> Path:
    """The best trip from one of two sites to the other, if it ends with a label within `limit`."""
    view, target = metric.streets, 1 - source
    cm = straight_cm(ends, source, ends, target)
    walked = label + walk_cost(metric, cm) if cm >= 0 else math.inf
    straight = Path(walked if walked <= limit else math.inf, np.empty(0, np.int32), 0.0, 0.0)
    if min(ends.spot[0], ends.spot[1]) == OFF_STREET:
        return straight

    goal = position_m(ends.street_lat[target], ends.street_lon[target])
    potential = Potential(
        potential.cost_per_metre, potential.node_position, goal, potential.cost_to_goal
    )
    reset(search)
    seed_from_site(metric, potential, search, ends, source, label)
    direct, direct_arc, direct_turn = along_one_arc(metric, ends, source, label)
    best, last_arc, last_turn = _settle_site(
        metric, potential, search, ends, target, min(direct, walked, limit)
    )
    if min(best, direct) > limit or min(best, direct) >= walked:
        return straight

    arcs = _arcs_back_from(view, search, ~direct_arc if direct <= best else last_arc)
    spot, along, _ = meeting(ends, target, direct_turn if direct <= best else last_turn)
    end = share_at(view, spot, along, arcs[-1], 1.0)
    leaves = end if len(arcs) == 1 else 1.0
    start = _from_site_along(metric, ends, source, widen(arcs[0]), leaves, label)[1]
    return Path(min(best, direct), arcs, start, end)


@jit
def _arcs_back_from(view: StreetView, search: Search, last_arc: int) -> Int32s:
    count, arc = 1, last_arc
    while arc >= 0:
        count, arc = count + 1, search.parent_edge[view.graph.tail[arc]]
    arcs = np.empty(count, np.int32)
    arcs[0], arc = ~arc, last_arc
    for at in range(count - 1, 0, -1):
        arcs[at], arc = arc, search.parent_edge[view.graph.tail[arc]]
    return arcs


@jit
def trace(shapes: Shapes, street_edge: Int32s, path: Path, ends: Sites) -> Float64s:
    """The (lon, lat) line of a forward path, from the first site to the second."""
    room = 4
    for arc in path.arcs:
        segment = street_edge[arc] >> 1
        room += shapes.first_point[segment + 1] - shapes.first_point[segment]
    line = np.empty((room, 2))
    size = _add_point(line, 0, ends.lat[0], ends.lon[0])
    if len(path.arcs):
        lat, lon = _met_at(shapes, ends, 0, street_edge[path.arcs[0]], path.start == 0)
        size = _add_point(line, size, lat, lon)
    for at in range(len(path.arcs)):
        edge = street_edge[path.arcs[at]]
        first, last = shapes.first_point[edge >> 1], shapes.first_point[(edge >> 1) + 1] - 1
        start, end = 0.0, math.inf
        if at == 0:
            start = path.start * length_m(shapes, first, last)
        if at == len(path.arcs) - 1:
            end = path.end * length_m(shapes, first, last)
        point, step, metres = (last, -1, 0.0) if edge & 1 else (first, 1, 0.0)
        for _ in range(last - first):
            piece = min(point, point + step)
            point, metres = point + step, metres + length_m(shapes, piece, piece + 1)
            if start < metres < end:
                size = _add_point(line, size, shapes.lat[point], shapes.lon[point])
    if len(path.arcs):
        lat, lon = _met_at(shapes, ends, 1, street_edge[path.arcs[-1]] ^ 1, path.end == 1)
        size = _add_point(line, size, lat, lon)
    line[size, 0], line[size, 1] = ends.lon[1], ends.lat[1]
    return line[: size + 1]


@inline
def _met_at(
    shapes: Shapes, ends: Sites, site: int, edge: int, at_tail: bool
) -> tuple[float, float]:
    """The meeting point of a site that is on an edge, or at its tail."""
    spot = len(shapes.segment_cm) + shapes.edge_tail[edge] if at_tail else edge >> 1
    found = 0
    for turn in range(meeting_count(ends, site) - 1, -1, -1):
        if meeting(ends, site, turn)[0] == spot:
            found = turn
    return meeting_point(ends, site, found)


@inline
def _add_point(line: Float64s, size: int, lat: float, lon: float) -> int:
    line[size, 0], line[size, 1] = lon, lat
    return size + (size == 0 or lon != line[size - 1, 0] or lat != line[size - 1, 1])
