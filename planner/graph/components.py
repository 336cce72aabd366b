"""Which streets a place may attach to: those that a trip can both leave and reach.

Real maps are full of scraps, such as a platform joined to nothing or a one-way road that runs off
the edge. A place that attached to one would have no journey at all.
"""

from dataclasses import replace

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, items_of
from planner.graph.arcs import arcs_for
from planner.graph.geo import positions_m
from planner.graph.streets import (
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
    landings = positions_m(lat, lon)[np.isfinite(lat + lon)]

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


def with_snaps_after_closures(streets: Streets) -> Streets:
    """Take `CAR` from the `segment_snaps` of roads that were closed, or that closures cut off."""
    streets = _with_enclaves_marked(streets)
    component, metres = _segment_components(streets, CAR)
    is_kept = _is_main(metres) | (metres > SCRAP_M)
    snaps = streets.segment_snaps.copy()
    snaps[~is_kept[component]] &= ~np.uint8(CAR)
    return replace(streets, segment_snaps=snaps)


def _strong_components(tail: Array, head: Array, node_count: int) -> Int32s:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array((np.ones(len(tail)), (tail, head)), shape=(node_count, node_count))
    label: Int32s = connected_components(graph, connection="strong")[1]
    return label


def _with_enclaves_marked(streets: Streets) -> Streets:
    """Close to through traffic the open roads that depend on a destination-only road.

    Otherwise a car could not go there: it may use such roads only at the ends of its trip.
    """
    edge = np.flatnonzero(streets.edge_access & CAR)
    is_open = (streets.edge_access[edge] & NO_THROUGH_CARS) == 0
    if is_open.all():
        return streets
    tail, head, node_count = streets.edge_tail[edge], streets.edge_head[edge], len(streets.node_id)
    region = _strong_components(tail, head, node_count)
    part = _strong_components(tail[is_open], head[is_open], node_count)
    is_inside = is_open & (part[tail] == part[head])
    part_cm = np.bincount(part[tail], streets.segment_cm[edge >> 1] * is_inside, node_count)[part]
    region_best_cm = np.zeros(node_count)
    np.maximum.at(region_best_cm, region, part_cm)
    is_core = (part_cm == region_best_cm[region]) | (part_cm >= 200 * LARGE_M)
    access = streets.edge_access.copy()
    access[edge[(region[tail] == region[head]) & ~(is_core[tail] & is_core[head])]] |= (
        NO_THROUGH_CARS
    )
    return replace(streets, edge_access=access)


def _segment_components(streets: Streets, mode: int) -> tuple[Int32s, Float64s]:
    """Each segment's component, and each component's metres. Component 0 stands for none."""
    arcs = arcs_for(streets, mode)
    start_node = np.zeros(len(streets.edge_tail), np.int32)
    start_node[arcs.street_edge[arcs.can_start]] = arcs.head[arcs.can_start]
    restart = start_node[arcs.street_edge]
    # No cycle runs through a destination-only road, unless a trip ends there and another starts.
    is_local = (streets.edge_access[arcs.street_edge] & NO_THROUGH_CARS > 0) & (mode == CAR)
    label = _strong_components(
        np.append(arcs.tail, arcs.tail[is_local]),
        np.append(arcs.head, restart[is_local]),
        len(arcs.street_node),
    )
    on_cycle = np.flatnonzero(label[arcs.tail] == label[restart])
    # Where a segment's two edges lie in different components, the larger one counts.
    on_cycle = on_cycle[np.argsort(np.bincount(label)[label[restart[on_cycle]]], kind="stable")]
    component = np.zeros(len(streets.segment_cm), np.int32)
    component[arcs.street_edge[on_cycle] >> 1] = label[restart[on_cycle]] + 1
    if not component.any():
        # A map of one-way roads that never lead back has nothing better to offer.
        component[arcs.street_edge >> 1] = 1
    component[(streets.segment_class == _FERRY) | (streets.segment_cm == 0)] = 0
    metres = np.bincount(component, streets.segment_cm * (component > 0)) / 100
    return component, metres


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
        segments = np.flatnonzero(is_chosen[component])
        if len(segments) == 0 or len(places) == 0:
            return np.zeros(len(places), np.int32)
        point, owner = items_of(streets.first_point, segments)
        points = positions_m(streets.point_lat[point], streets.point_lon[point])
        tree = KDTree(points, leafsize=256, balanced_tree=False, compact_nodes=False)
        found = tree.query(places, distance_upper_bound=LANDING_REACH_M)[1]
        nearest_component: Int32s = np.append(component[segments[owner]], 0)[found]
        return nearest_component

    island = nearest(is_sizeable & ~is_kept, landings)
    landings, island = landings[island > 0], island[island > 0]
    alone: Int32s = island[nearest(is_kept, landings) == 0]
    return alone
