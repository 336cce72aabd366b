"""What places need to know of the streets to attach to them: levels, areas and obstacles."""

import re
from dataclasses import replace

import numpy as np

from importers.osm.raw import RawMap, Tags
from importers.osm.rules.fitness import is_marked_accessible
from planner.arrays import Bools, Int32s, Int64s, owners
from planner.graph.streets.components import SCRAP_M
from planner.graph.streets.streets import (
    ABOVE,
    AREA,
    BEHIND_AREA,
    BELOW,
    GROUND,
    MARKED_ACCESSIBLE,
    ROAD_CLASSES,
    WALK,
    Streets,
)

# A key of our own, for the outline of an area and the lines across it.
AREA_KEY = "leaveby:area"

WALLS = ("wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch")
_OBSTACLES = {
    "barrier": WALLS,
    "waterway": ("river", "canal", "stream", "tidal_channel"),
    "railway": ("rail", "subway", "narrow_gauge"),
    "highway": ("motorway", "motorway_link"),
    "motorroad": ("yes",),
}
_NUMBER = re.compile(r"-?\d{1,3}")


def level_of(tags: Tags) -> int:
    """Whether a way is on the ground, above it or below it."""
    if tags.get("tunnel", "no") not in ("no", "building_passage"):
        return BELOW
    if tags.get("bridge", "no") not in ("no", "boardwalk", "low_water_crossing"):
        return ABOVE
    if tags.get("location") == "underground":
        return BELOW
    # Steps with `level=-1;0` reach the ground.
    floors = _NUMBER.findall(tags.get("layer") or tags.get("level", ""))
    floor = min(map(int, floors), key=abs, default=0)
    return GROUND if floor == 0 else ABOVE if floor > 0 else BELOW


def with_settings(streets: Streets, raw: RawMap, segment_way: Int32s) -> Streets:
    """Fill the segments' levels, mark those of areas, and add the obstacles."""
    tag_set = raw.way_tags[segment_way]
    first_corner, point = _obstacles(raw)
    traits = np.array([AREA * (AREA_KEY in tags) for tags in raw.tag_sets], np.uint8)[tag_set]
    traits[_is_behind_area(streets, traits > 0)] = BEHIND_AREA
    traits[np.array(list(map(is_marked_accessible, raw.tag_sets)))[tag_set]] |= MARKED_ACCESSIBLE
    return replace(
        streets,
        segment_level=np.array([level_of(tags) for tags in raw.tag_sets], np.uint8)[tag_set],
        segment_traits=traits,
        segment_steep_share=np.zeros(len(traits), np.float32),
        first_corner=first_corner,
        corner_lat=raw.point_lat[point],
        corner_lon=raw.point_lon[point],
    )


def _is_behind_area(streets: Streets, is_area: Bools) -> Bools:
    """The scraps of path that nothing but an area joins to other streets."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not is_area.any():
        return is_area
    ends, count = streets.edge_tail.reshape(-1, 2), len(streets.node_id)
    is_line = ~is_area & (streets.edge_access[::2] & WALK > 0)
    lines = coo_array((np.ones(is_line.sum(), bool), tuple(ends[is_line].T)), (count, count))
    part = connected_components(lines, directed=False)[1][ends[:, 0]]
    cm = np.bincount(part, streets.segment_cm * is_line)
    is_path = streets.segment_class > ROAD_CLASSES.index("track")
    is_scrap: Bools = is_line & is_path & (cm[part] < min(100 * SCRAP_M, cm.max()))
    return is_scrap


def _is_obstacle(tags: Tags) -> bool:
    is_barred = tags.get("highway") in ("trunk", "primary") and tags.get("foot") == "no"
    if not is_barred and not any(tags.get(key) in values for key, values in _OBSTACLES.items()):
        return False
    # Rivers are often given `layer=-1` only so that bridges are drawn over them.
    is_open_water = "waterway" in tags and tags.get("tunnel", "no") == "no"
    return is_open_water or level_of(tags) == GROUND


def _obstacles(raw: RawMap) -> tuple[Int32s, Int64s]:
    """The offsets and the points of unbroken lines. They end where the map lacks a node."""
    way = owners(raw.first_point)
    is_obstacle = np.array([_is_obstacle(tags) for tags in raw.tag_sets], bool)[raw.way_tags]
    is_usable = is_obstacle[way] & ~np.isnan(raw.point_lat)
    follows = np.append(False, is_usable[1:] & is_usable[:-1] & (way[1:] == way[:-1]))
    point = np.flatnonzero(follows | np.roll(follows, -1))
    return np.append(np.flatnonzero(~follows[point]), len(point)).astype(np.int32), point
