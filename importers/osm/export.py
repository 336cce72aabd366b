"""Writing the streets of one mode as an osmnx graph."""

from typing import Any

import numpy as np

from planner.arrays import Array, Int64s, owners
from planner.graph.streets.streets import (
    BIKE,
    CAR,
    NO_THROUGH_CARS,
    PUSHED,
    ROAD_CLASSES,
    WALK,
    WHEELCHAIR,
    Streets,
)


def to_osmnx(streets: Streets, mode_bit: int, edge_seconds: Array) -> Any:
    """The edges open to a mode as a `networkx.MultiDiGraph`, with the attributes that osmnx uses.

    `edge_seconds` has one value for each street edge, and becomes `travel_time`. The graph has no
    turn restrictions, for which osmnx has no place.
    """
    import networkx as nx
    import shapely

    is_open = (streets.edge_access & mode_bit) > 0
    label = _node_labels(streets)
    tail, head = label[streets.edge_tail].tolist(), label[streets.edge_head].tolist()
    lines = shapely.linestrings(
        streets.point_lon, streets.point_lat, indices=owners(streets.first_point)
    )
    edge_line = np.column_stack([lines, shapely.reverse(lines)]).ravel()
    names = list(streets.names)

    graph = nx.MultiDiGraph(crs="epsg:4326", simplified=True, created_with="Leaveby")
    open_segments = np.flatnonzero(is_open[::2] | is_open[1::2])
    ends = np.concatenate([2 * open_segments, 2 * open_segments + 1])
    nodes, first_end, street_count = np.unique(
        streets.edge_tail[ends], return_index=True, return_counts=True
    )
    for node, end, count in zip(nodes, ends[first_end], street_count.tolist(), strict=True):
        point = streets.first_point[(end + 1) // 2] - end % 2
        lon, lat = float(streets.point_lon[point]), float(streets.point_lat[point])
        graph.add_node(int(label[node]), x=lon, y=lat, street_count=count)

    for edge in np.flatnonzero(is_open).tolist():
        segment, seconds = edge >> 1, float(edge_seconds[edge])
        metres = int(streets.segment_cm[segment]) / 100
        road_class = ROAD_CLASSES[streets.segment_class[segment]]
        attributes = {
            "osmid": int(streets.segment_way_id[segment]),
            "route" if road_class == "ferry" else "highway": road_class,
            "oneway": not is_open[edge ^ 1],
            "reversed": bool(edge & 1),
            "length": metres,
            "travel_time": seconds,
            "speed_kph": 3.6 * (metres / seconds if seconds else float(streets.edge_speed[edge])),
            "geometry": edge_line[edge],
            **_access_tags(int(streets.edge_access[edge]), mode_bit),
        }
        if (name := streets.segment_name[segment]) >= 0:
            attributes["name"] = names[name]
        graph.add_edge(tail[edge], head[edge], **attributes)
    return graph


def _node_labels(streets: Streets) -> Int64s:
    """The map's ids, but new negative ones for the further sides of barriers."""
    label = streets.node_id.copy()
    is_further = np.ones(len(label), bool)
    is_further[np.unique(label, return_index=True)[1]] = False
    label[is_further] = label.min(initial=0) - 1 - np.arange(is_further.sum())
    return label


def _access_tags(access: int, mode_bit: int) -> dict[str, str]:
    """Tags that keep out the other vehicles, whose one-way rules this graph does not show."""
    is_pushed = mode_bit == BIKE and access & PUSHED
    access &= mode_bit | WALK | WHEELCHAIR | (NO_THROUGH_CARS if mode_bit == CAR else 0)
    bits = {"foot": WALK, "wheelchair": WHEELCHAIR, "bicycle": BIKE, "motorcar": CAR}
    tags = {key: "yes" if access & bit else "no" for key, bit in bits.items()}
    if is_pushed:
        tags["bicycle"] = "dismount"
    return tags | {"motorcar": "destination"} if access & NO_THROUGH_CARS else tags
