"""Squares, pavements, platforms and piers that are mapped as areas become ways that cross them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from importers.osm.raw import RawMap, Relation, Tags, is_among
from importers.osm.rules.settings import AREA_KEY, WALLS, level_of
from importers.osm.rules.tags import way_access, way_kind
from importers.osm.visibility import Rings, sight_lines
from planner.arrays import Array, Bools, Int64s, items_of, offsets_from_counts
from planner.graph.streets.streets import GROUND, WALK
from planner.report import Report


class _Area(NamedTuple):
    id: int
    tags: int
    name: int
    rings: list[Int64s]  # points of the raw map, without the repeat that closes a ring
    is_hole: list[bool]


def with_areas(raw: RawMap, report: Report) -> RawMap:
    """Add the rings of multipolygons, and the lines across each area, as ways of the map."""
    tag_sets, names, way_tags = list(raw.tag_sets), list(raw.names), raw.way_tags.copy()
    known: dict[tuple[tuple[str, str], ...], int] = {}

    def tag_set(tags: Tags) -> int:
        at = known.setdefault(tuple(tags.items()), len(tag_sets))
        tag_sets[at : at + 1] = [tags]
        return at

    as_area = cache(lambda at: tag_set(tag_sets[at] | {AREA_KEY: "yes"}))
    as_crossing = cache(lambda at: tag_set(_on_foot(tag_sets[at])))
    is_on_ground = cache(lambda at: level_of(tag_sets[at]) == GROUND)

    areas = []
    for way in closed_areas(raw).tolist():
        way_tags[way] = as_area(way_tags[way])
        ring = np.arange(raw.first_point[way], raw.first_point[way + 1] - 1)
        areas.append(_Area(raw.way_id[way], way_tags[way], raw.way_name[way], [ring], [False]))
    added: list[tuple[int, int, int, Int64s]] = []
    for relation, rings, is_hole in _multipolygons(raw, report):
        tags = {key: text for key, text in relation.tags.items() if not key.startswith("name")}
        name = len(names) if "name" in relation.tags else -1
        names += [relation.tags["name"]] if name >= 0 else []
        area = _Area(
            -relation.id, tag_set(_on_foot(tags) | {AREA_KEY: "yes"}), name, rings, is_hole
        )
        added += [(*area[:3], np.append(ring, ring[0])) for ring in rings]
        areas.append(area)
    if not areas:
        return raw

    crossing = np.array([(a.id, as_crossing(a.tags), a.name) for a in areas])
    on_ground = np.array([is_on_ground(area.tags) for area in areas])
    owner, ends = _lines_across(raw, areas, on_ground)
    rows = np.concatenate([np.reshape([each[:3] for each in added], (-1, 3)), crossing[owner]])
    point = np.concatenate([*(each[3] for each in added), ends.ravel()])
    ring_counts = np.array([len(each[3]) for each in added])
    counts = [np.diff(raw.first_point), ring_counts, np.full(len(ends), 2)]
    return replace(
        raw,
        way_id=np.append(raw.way_id, rows[:, 0].astype(np.int64)),
        way_tags=np.append(way_tags, rows[:, 1].astype(np.int32)),
        way_name=np.append(raw.way_name, rows[:, 2].astype(np.int32)),
        first_point=offsets_from_counts(np.concatenate(counts).astype(np.int32)),
        point_id=np.append(raw.point_id, raw.point_id[point]),
        point_lat=np.append(raw.point_lat, raw.point_lat[point]),
        point_lon=np.append(raw.point_lon, raw.point_lon[point]),
        tag_sets=tag_sets,
        names=names,
    )


def _on_foot(tags: Tags) -> Tags:
    """Cars keep to the ways that are drawn for them, and a line across has no direction."""
    kept = {k: text for k, text in tags.items() if "conditional" not in k and "oneway" not in k}
    return kept | {"motorcar": "no"}


def _is_walked(tags: Tags) -> bool:
    kind = way_kind(tags)
    return kind is not None and kind[0] != "ferry" and bool(way_access(tags)[0] & WALK)


def _is_area(tags: Tags) -> bool:
    """A closed highway is a loop unless it says otherwise; a platform or a pier is an area."""
    platform = "platform" in (
        tags.get("highway"),
        tags.get("railway"),
        tags.get("public_transport"),
    )
    usual = "yes" if platform or tags.get("man_made") == "pier" else "no"
    return tags.get("area", usual) == "yes" and _is_walked(tags)


def closed_areas(raw: RawMap) -> Int64s:
    """The ways that are areas to walk on."""
    is_tagged = np.array([_is_area(tags) for tags in raw.tag_sets], bool)[raw.way_tags]
    way = np.flatnonzero(is_tagged & (np.diff(raw.first_point) > 3))
    closed: Int64s = way[
        raw.point_id[raw.first_point[way]] == raw.point_id[raw.first_point[way + 1] - 1]
    ]
    return closed


def _multipolygons(
    raw: RawMap, report: Report
) -> Iterator[tuple[Relation, list[Int64s], list[bool]]]:
    """Each relation that may be walked on, with its rings and which of them are holes."""
    relations = {each.id: each for each in raw.multipolygons if _is_walked(each.tags)}.values()
    wanted = [member.id for each in relations for member in each.members]
    found = np.flatnonzero(np.isin(raw.way_id, wanted) & (np.diff(raw.first_point) > 1))
    way_of = dict(zip(raw.way_id[found].tolist(), found.tolist(), strict=True))
    for relation in relations:
        members = [each for each in dict.fromkeys(relation.members) if each.kind == "w"]
        ways: tuple[list[int], list[int]] = [], []
        for member in members:
            if member.id in way_of:
                ways[member.role == "inner"].append(way_of[member.id])
        outer, inner = (list(_rings(raw, some)) for some in ways)
        if outer:
            yield relation, outer + inner, [False] * len(outer) + [True] * len(inner)
        else:
            what = "areas whose outline is not closed"
            report.add(raw.source, "ignored", what, 1, f"relation {relation.id}")


def _rings(raw: RawMap, ways: list[int]) -> Iterator[Int64s]:
    """Join ways end to end, in any order and direction. Chains that do not close are left out."""
    lines = [np.arange(raw.first_point[way], raw.first_point[way + 1]) for way in ways]
    starting = defaultdict(list)
    for at, line in enumerate(lines):
        starting[raw.point_id[line[0]]].append((at, line))
        starting[raw.point_id[line[-1]]].append((at, line[::-1]))
    used = set()
    for at, line in enumerate(lines):
        if at in used:
            continue
        used.add(at)
        parts, start, end = [line[:-1]], raw.point_id[line[0]], raw.point_id[line[-1]]
        while end != start and starting[end]:
            following, onward = starting[end].pop()
            if following not in used:
                used.add(following)
                parts.append(onward[:-1])
                end = raw.point_id[onward[-1]]
        if end == start and len(ring := np.concatenate(parts)) > 2:
            yield ring


def _lines_across(raw: RawMap, areas: list[_Area], on_ground: Bools) -> tuple[Array, Array]:
    """For each line its area and its two points. An area ends where the map does."""
    rings = [ring for area in areas for ring in area.rings]
    point, counts = np.concatenate(rings), np.array([len(ring) for ring in rings])
    ring_area = np.repeat(np.arange(len(areas)), [len(area.rings) for area in areas])
    is_hole = np.concatenate([area.is_hole for area in areas])
    is_placed, ring = ~np.isnan(raw.point_lat[point]), np.arange(len(rings)).repeat(counts)
    counts = np.bincount(ring, is_placed).astype(np.int64)
    has_outline = np.bincount(ring_area, (counts > 2) & ~is_hole) > 0
    kept = (counts > 2) & has_outline[ring_area]
    if not kept.any():
        return np.zeros(0, int), np.zeros((0, 2), int)
    point, counts = point[kept[ring] & is_placed], counts[kept]
    shape = Rings(
        offsets_from_counts(counts),
        ring_area[kept],
        is_hole[kept],
        np.column_stack([raw.point_lon[point], raw.point_lat[point]]),
        _is_entrance(raw, point),
    )
    owner, ends = sight_lines(shape)
    ends = point[ends]
    # A bend of an osmnx edge is no node, so nothing can be joined to it.
    is_open = (raw.point_id[ends] != 0).all(axis=1)
    is_open &= ~(on_ground[owner] & _cross_walls(raw, ends))
    return owner[is_open], ends[is_open]


def _is_entrance(raw: RawMap, point: Int64s) -> Bools:
    """Whether another street or area shares each of the points of rings."""
    is_street = np.array([way_kind(tags) is not None for tags in raw.tag_sets])[raw.way_tags]
    is_other = is_street.repeat(np.diff(raw.first_point))
    is_other[point] = False
    last = raw.first_point[1:][np.diff(raw.first_point) > 0] - 1
    first = raw.first_point[:-1][np.diff(raw.first_point) > 0]
    is_other[last[raw.point_id[last] == raw.point_id[first]]] = False
    own = raw.point_id[point]
    ids = np.sort(np.append(raw.point_id[is_other & is_among(raw.point_id, own)], own))
    is_shared: Bools = ids.searchsorted(own, side="right") - ids.searchsorted(own) > 1
    return is_shared


def _cross_walls(raw: RawMap, ends: Array) -> Bools:
    import shapely

    is_wall = np.array([tags.get("barrier") in WALLS for tags in raw.tag_sets])[raw.way_tags]
    point, wall = items_of(raw.first_point, np.flatnonzero(is_wall))
    pieces = point[:-1][wall[1:] == wall[:-1], None] + np.arange(2)
    pieces = pieces[~np.isnan(raw.point_lat[pieces]).any(axis=1)]
    crosses = np.zeros(len(ends), bool)
    if len(pieces) and len(ends):
        walls, lines = (
            shapely.linestrings(raw.point_lon[each], raw.point_lat[each]) for each in (pieces, ends)
        )
        crosses[shapely.STRtree(lines).query(walls, "crosses")[1]] = True
    return crosses
