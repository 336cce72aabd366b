"""Strongly connected components: places snap only to streets that a trip can leave and reach.

Real maps are full of scraps, such as a platform joined to nothing or a one-way road that runs off
the edge. A place that attached to one would have no journey at all.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s
from planner.graph.geo import METRES_PER_DEGREE, positions_m
from planner.graph.streets.arcs import Arcs, arcs_for, open_arcs
from planner.graph.streets.streets import (
    BIKE,
    CAR,
    NO_THROUGH_CARS,
    ROAD_CLASSES,
    WALK,
    WHEELCHAIR,
    Streets,
)

# Metres of street in a strongly connected component.
SCRAP_M = 500
LARGE_M = 20_000
# A stop or a ferry landing keeps a component this near, unless a kept one is as near as this too.
LANDING_REACH_M = 250

_CELLS, _ROW_STEP = 2**20, 1021
_FERRY = ROAD_CLASSES.index("ferry")


def with_snaps(
    streets: Streets, stop_lat: Array, stop_lon: Array, *, cars_can_stop: Bools
) -> Streets:
    """Fill `segment_snaps`.

    Each mode keeps its largest component, any large one, and real islands: those that are more
    than a scrap and have a stop or a ferry landing of their own. Cars attach only to segments
    where they can stop, unless a component has none.
    """
    streets = _with_enclaves_marked(streets)
    ferries = np.flatnonzero(streets.segment_class == _FERRY)
    landing = np.append(streets.first_point[ferries], streets.first_point[ferries + 1] - 1)
    lat = np.append(stop_lat, streets.point_lat[landing])
    lon = np.append(stop_lon, streets.point_lon[landing])
    landings = np.column_stack([lat, lon])[(np.abs(lat) <= 90) & (np.abs(lon) <= 180)]

    snaps = np.zeros(len(streets.segment_cm), np.uint8)
    for mode in (WALK, WHEELCHAIR, BIKE, CAR):
        component, metres = _segment_components(streets, mode)
        is_kept = _is_main(metres)
        is_kept[_islands(streets, component, is_kept, metres > SCRAP_M, landings)] = True
        attaches = is_kept[component]
        if mode == CAR:
            attaches &= cars_can_stop | ~np.isin(component, component[cars_can_stop])
        snaps[attaches] |= mode
    return replace(streets, segment_snaps=snaps)


def with_snaps_after_closures(streets: Streets, mode: int = CAR) -> Streets:
    """Take a mode from the `segment_snaps` of roads that were closed, or that closures cut off."""
    streets = _with_enclaves_marked(streets) if mode == CAR else streets
    component, metres = _segment_components(streets, mode)
    is_kept = _is_main(metres) | (metres > SCRAP_M)
    snaps = streets.segment_snaps.copy()
    snaps[~is_kept[component]] &= ~np.uint8(mode)
    return replace(streets, segment_snaps=snaps)


def _graph(tail: Array, head: Array, node_count: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(tail)), (tail, head)), shape=(node_count, node_count))


def strong_components(tail: Array, head: Array, node_count: int) -> Int32s:
    """The number of each node's strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    label: Int32s = connected_components(_graph(tail, head, node_count), connection="strong")[1]
    return label


def _with_enclaves_marked(streets: Streets) -> Streets:
    """Close to through traffic the open roads that depend on a destination-only road.

    Otherwise a car could not go there: it may use such roads only at the ends of its trip.
    """
    arcs = open_arcs(streets, CAR)
    tail, head, edge = arcs.tail, arcs.head, arcs.street_edge
    is_open = (streets.edge_access[edge] & NO_THROUGH_CARS) == 0
    if is_open.all():
        return streets
    region = strong_components(tail, head, len(streets.node_id))
    part = strong_components(tail[is_open], head[is_open], len(streets.node_id))
    is_core = _is_in_largest(part, region, arcs, streets.segment_cm, is_open)
    access = streets.edge_access.copy()
    access[edge[(region[tail] == region[head]) & ~(is_core[tail] & is_core[head])]] |= (
        NO_THROUGH_CARS
    )
    return replace(streets, edge_access=access)


def _segment_components(streets: Streets, mode: int) -> tuple[Int32s, Float64s]:
    """Each segment's component, and each component's metres. Component 0 stands for none."""
    arcs = arcs_for(streets, mode)
    # NumPy indexes much faster by integers of full width.
    tail, head, edge = (each.astype(np.intp) for each in (arcs.tail, arcs.head, arcs.street_edge))
    start_node = np.zeros(len(streets.edge_tail), np.intp)
    start_node[edge[arcs.can_start]] = head[arcs.can_start]
    restart = start_node[edge]
    # No cycle runs through a destination-only road, unless a trip ends there and another starts.
    is_local = (streets.edge_access[edge] & NO_THROUGH_CARS > 0) & (mode == CAR)
    label = strong_components(
        np.append(arcs.tail, arcs.tail[is_local]),
        np.append(arcs.head, restart[is_local].astype(np.int32)),
        len(arcs.street_node),
    )
    # A trip that starts on an edge may go on as any trip that has come along it may, even where
    # turn restrictions let no cycle pass through the node at which it starts.
    own = label[tail]
    on_cycle = np.flatnonzero(~is_local & (own == label[head]) | (own == label[restart]))
    # Where a segment's two edges lie in different components, the larger one counts.
    on_cycle = on_cycle[np.argsort(np.bincount(label).take(own[on_cycle]), kind="stable")]
    component = np.zeros(len(streets.segment_cm), np.int32)
    component[edge[on_cycle] >> 1] = own[on_cycle] + 1
    if is_local.any():
        component[~_meets_open_roads(streets, arcs, label, is_local, component - 1)] = 0
    if not component.any():
        # A map of one-way roads that never lead back has nothing better to offer.
        component[arcs.street_edge >> 1] = 1
    component[(streets.segment_class == _FERRY) | (streets.segment_cm == 0)] = 0
    metres = np.bincount(component, streets.segment_cm * (component > 0)) / 100
    return component, metres


def _meets_open_roads(
    streets: Streets, arcs: Arcs, region: Int32s, is_local: Bools, segment_region: Int32s
) -> Bools:
    """The segments from which one trip leads to the core of their region, and one trip back.

    The core is the largest cycle of open roads. In a region without one, every node counts.
    """
    part = strong_components(arcs.tail, arcs.head, len(region))
    is_core = _is_in_largest(part, region, arcs, streets.segment_cm, ~is_local)
    inner = region[arcs.tail] == region[arcs.head]
    tail, head, segment = arcs.tail[inner], arcs.head[inner], arcs.street_edge >> 1

    def segments_at(node: Int32s, is_reached: Bools, is_chosen: Bools | bool) -> Bools:
        is_found = is_chosen & is_reached[node] & (region[node] == segment_region[segment])
        return np.bincount(segment[is_found], minlength=len(segment_region)) > 0

    can_leave = segments_at(arcs.head, _reached(head, tail, is_core), arcs.can_start | ~is_local)
    return can_leave & segments_at(arcs.tail, _reached(tail, head, is_core), True)


def _is_in_largest(
    part: Int32s, region: Int32s, arcs: Arcs, segment_cm: Int32s, is_counted: Bools
) -> Bools:
    """The nodes whose part is the longest of their region, by the counted arcs inside it."""
    is_inside = is_counted & (part[arcs.tail] == part[arcs.head])
    inside_cm = segment_cm[arcs.street_edge >> 1] * is_inside
    part_cm = np.bincount(part[arcs.tail], inside_cm, len(part))[part].astype(float)
    # A ring that allows no U-turn is two parts of equal length.
    part_cm += (part_cm > 0) * part / len(part)
    longest_cm = np.zeros(len(part))
    np.maximum.at(longest_cm, region, part_cm)
    is_in_largest: Bools = part_cm == longest_cm[region]
    return is_in_largest


def _reached(tail: Array, head: Array, is_source: Bools) -> Bools:
    from scipy.sparse.csgraph import breadth_first_order

    root, sources = len(is_source), np.flatnonzero(is_source)
    graph = _graph(np.append(tail, np.full(len(sources), root)), np.append(head, sources), root + 1)
    is_reached = np.zeros(root + 1, bool)
    is_reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return is_reached[:root]


def _is_main(metres: Float64s) -> Bools:
    is_main: Bools = (metres > 0) & (metres >= min(metres.max(), LARGE_M))
    return is_main


def _islands(
    streets: Streets, component: Int32s, is_kept: Bools, is_sizeable: Bools, landings: Float64s
) -> Int32s:
    """The sizeable components that have a landing near, which no kept component has."""
    from scipy.spatial import KDTree

    def nearest(is_chosen: Bools, places: Float64s) -> Int32s:
        """For each place the nearest chosen component within reach, or 0."""
        if len(places) == 0 or not is_chosen.any():
            return np.zeros(len(places), np.int32)
        point = _points_near(streets, is_chosen[component], places)
        points = positions_m(streets.point_lat[point], streets.point_lon[point])
        tree = KDTree(points, leafsize=256, balanced_tree=False, compact_nodes=False)
        found = tree.query(positions_m(*places.T), distance_upper_bound=LANDING_REACH_M)[1]
        segment = streets.first_point.searchsorted(np.append(point, 0)[found], side="right") - 1
        return np.where(found < len(point), component[segment], 0)

    island = nearest(is_sizeable & ~is_kept, landings)
    landings, island = landings[island > 0], island[island > 0]
    alone: Int32s = island[nearest(is_kept, landings) == 0]
    return alone


def _points_near(streets: Streets, is_chosen: Bools, places: Float64s) -> Array:
    """The chosen segments' points that may be near a (lat, lon) place, by a hashed grid."""
    height = LANDING_REACH_M / METRES_PER_DEGREE
    width = height / np.cos(np.radians(np.abs(places[:, 0]).max()))

    def cell(lat: Array, lon: Array) -> Array:
        row, column = ((lat + 90) / height).astype(np.intp), ((lon + 180) / width).astype(np.intp)
        return np.asarray(row * _ROW_STEP + column)

    around = (np.arange(-1, 2)[:, None] * _ROW_STEP + np.arange(-1, 2)).ravel()
    is_near = np.zeros(_CELLS, bool)
    is_near[(cell(*places.T)[:, None] + around) & (_CELLS - 1)] = True
    point = np.flatnonzero(is_chosen.repeat(np.diff(streets.first_point)))
    own = cell(streets.point_lat.take(point), streets.point_lon.take(point))
    return point[is_near.take(own & (_CELLS - 1))]
