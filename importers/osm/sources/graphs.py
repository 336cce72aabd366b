"""Reading an osmnx graph: its directed edges become ways again."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from importers.osm.raw import CONTROL_KEYS, CONTROLS, SETTING_KEYS, RawMap, Tags
from importers.osm.rules.tags import (
    DIRECTIONS,
    NODE_KEYS,
    WAY_KEYS,
    is_obstacle,
    is_one_way_by_default,
    way_access,
)
from importers.osm.speeds.default_speeds import STATED_KMH
from planner.arrays import Float64s, offsets_from_counts
from planner.errors import InputError
from planner.graph.streets.streets import PUSHED
from planner.report import Action, Report

Point = tuple[int, float, float]  # id, x, y
# `oneway` is left out: osmnx has made an edge for each direction that it takes to be driven.
_KEPT_KEYS = frozenset((*WAY_KEYS, *SETTING_KEYS)) - {"oneway"}
_KIND_KEYS = ("highway", "route", "railway", "public_transport", "man_made")
_MODE_KEYS = ("foot", "bicycle", "vehicle", "motor_vehicle", "motorcar")
_MOST_VARIANTS = 64


@dataclass
class _Way:
    id: int
    name: str
    tags: Tags
    points: list[Point]


def read_graph(graph: Any, source: str, report: Report) -> RawMap:
    """Read a graph that may be projected, simplified or undirected. The graph is not changed."""
    points = _node_points(graph, source)
    is_osmnx = str(graph.graph.get("created_with", "")).lower().startswith("osmnx")
    ways = list(_joined(_paired_edges(graph, points, is_osmnx)))
    _report_losses(ways, is_osmnx, source, report)
    tag_sets: dict[tuple[tuple[str, str], ...], int] = {}
    names: dict[str, int] = {}
    way_tags = [tag_sets.setdefault(tuple(way.tags.items()), len(tag_sets)) for way in ways]
    way_name = [names.setdefault(way.name, len(names)) if way.name else -1 for way in ways]
    every_point = np.array([point for way in ways for point in way.points], "i8,f8,f8")
    lat, lon = _in_degrees(every_point["f1"], every_point["f2"], graph.graph.get("crs"), source)
    node_tags = {points[node][0]: _tags(data, NODE_KEYS) for node, data in graph.nodes(data=True)}
    return RawMap(
        source=source,
        way_id=np.array([way.id for way in ways], np.int64),
        way_tags=np.array(way_tags, np.int32),
        way_name=np.array(way_name, np.int32),
        first_point=offsets_from_counts(np.array([len(way.points) for way in ways], np.int32)),
        point_id=every_point["f0"],
        point_lat=lat,
        point_lon=lon,
        tag_sets=[dict(tags) for tags in tag_sets],
        names=list(names),
        barriers={node: tags for node, tags in node_tags.items() if is_obstacle(tags)},
        controls={
            points[node][0]: _tags(data, CONTROL_KEYS)
            for node, data in graph.nodes(data=True)
            if set(_values(data.get("highway"))).intersection(CONTROLS)
        },
    )


def _report_losses(ways: list[_Way], is_osmnx: bool, source: str, report: Report) -> None:
    """Say what a file would have told, and the graph does not."""
    report.add(source, "assumed", "map without turn restrictions, which osmnx does not keep", 1)
    if not is_osmnx:
        return
    if not any(key in way.tags for way in ways for key in _MODE_KEYS):
        what = (
            "map without access tags such as foot, motor_vehicle and barrier, which osmnx drops "
            "unless its settings.useful_tags_way and useful_tags_node name them"
        )
        report.add(source, "assumed", what, 1)
    if any(way.tags.get("oneway") == "no" for way in ways):
        what = "map without reversible roads, which osmnx makes two-way unless all_oneway is set"
        report.add(source, "assumed", what, 1)
    counted: tuple[tuple[Action, str, Callable[[Tags], bool]], ...] = (
        (
            "ignored",
            "ways without a highway tag, such as rivers, railways, buildings and ferries",
            lambda tags: tags.keys().isdisjoint(_KIND_KEYS),
        ),
        (
            "assumed",
            "motorways and circular junctions to be one-way, since osmnx does not keep oneway=no",
            lambda tags: "oneway" not in tags and is_one_way_by_default(tags),
        ),
        (
            "assumed",
            "one-way roads with two limits to run forward, since osmnx does not keep oneway=-1",
            lambda tags: tags.get("oneway") == "yes" and "maxspeed:backward" in tags,
        ),
    )
    for action, what, applies in counted:
        ids = sorted({way.id for way in ways if applies(way.tags)})
        report.add(source, action, what, len(ids), *(f"way {id_}" for id_ in ids[:1]))


def _is_id(value: object) -> bool:
    return isinstance(value, Integral) and 0 < abs(int(value)) < 2**62


def _node_points(graph: Any, source: str) -> dict[Hashable, Point]:
    """Nodes keep their ids. Those with other labels, 0 among them, get new negative ones."""
    spare = itertools.count(min([0, *(int(node) for node in graph if _is_id(node))]) - 1, -1)
    points = {}
    for node, data in graph.nodes(data=True):
        try:
            x, y = float(data["x"]), float(data["y"])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{source}: node {node!r} has no position. Give every node x and y, as osmnx does."
            ) from None
        points[node] = (int(node) if _is_id(node) else next(spare), x, y)
    return points


def _in_degrees(x: Float64s, y: Float64s, crs: Any, source: str) -> tuple[Float64s, Float64s]:
    import pyproj

    advice = 'Set graph.graph["crs"] to the system that x and y are in.'
    try:
        lon, lat = pyproj.Transformer.from_crs(crs or 4326, 4326, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{source}: its crs {crs!r} is unknown. {advice}") from error
    if not ((np.abs(lat) <= 90) & (np.abs(lon) <= 180)).all():
        raise InputError(f"{source}: some of its points are not on the globe. {advice}")
    return np.asarray(lat), np.asarray(lon)


def _values(value: Any) -> list[str]:
    """An attribute as tag values. Simplifying makes lists, and a GeoDataFrame leaves NaN."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, list | tuple | set | np.ndarray):
        return sorted(text for each in value for text in _values(each))
    if isinstance(value, bool | np.bool_):
        return ["yes" if value else "no"]
    return [] if value is None or value != value else [str(value)]


def _tags(data: dict[str, Any], keys: Any) -> Tags:
    return {key: ";".join(texts) for key in keys if (texts := _values(data.get(key)))}


def _edge_tags(data: dict[str, Any], is_mapped: bool) -> Tags:
    """An edge merged from several ways is only as open as the least open of them.

    An edge that says nothing of its kind is a road, unless it `is_mapped`: a way of the map.
    """
    values = {
        key: texts for key in sorted(_KEPT_KEYS & data.keys()) if (texts := _values(data[key]))
    }
    if not is_mapped and values.keys().isdisjoint(_KIND_KEYS):
        values["highway"] = ["road"]
    values |= {
        key: [";".join(texts)]
        for key, texts in values.items()
        if "maxspeed" in key or key.endswith(":conditional")
    }
    choices = itertools.islice(itertools.product(*values.values()), _MOST_VARIANTS)
    variants = [dict(zip(values, choice, strict=True)) for choice in choices]
    if len(variants) == 1:
        return variants[0]
    return min(variants, key=lambda tags: _openness(way_access(tags)[0]))


def _openness(access: int) -> int:
    """The number of modes, where a bike that is pushed counts for less than one that is ridden."""
    return 2 * (access & ~PUSHED).bit_count() - bool(access & PUSHED)


def _is_true(value: Any) -> bool:
    return _values(value) == ["yes"]


def _directed_edges(graph: Any) -> Iterator[tuple[Hashable, Hashable, dict[str, Any]]]:
    for tail, head, data in graph.edges(data=True):
        if graph.is_directed():
            yield tail, head, data
            continue
        tail, head = data.get("from", tail), data.get("to", head)
        yield tail, head, data
        if not _is_true(data.get("oneway")):
            yield head, tail, data


def _shape(start: Point, end: Point, geometry: Any) -> list[Point]:
    line = [(0, x, y) for x, y, *_ in getattr(geometry, "coords", ())]
    if line and math.dist(line[0][1:], start[1:]) > math.dist(line[-1][1:], start[1:]):
        line.reverse()
    return [start, *line[1:-1], end]


def _stated_speed(data: dict[str, Any], direction: str) -> Tags:
    try:
        kmh = float(data.get(STATED_KMH, 0))
    except (TypeError, ValueError):
        return {}
    return {f"{STATED_KMH}:{direction}": str(kmh)} if 0 < kmh < math.inf else {}


def _paired_edges(graph: Any, points: dict[Hashable, Point], is_osmnx: bool) -> list[_Way]:
    """One way for each edge and its opposite, if it has one."""
    ways = []
    unpaired: dict[tuple[int, tuple[Point, ...]], list[_Way]] = defaultdict(list)
    # Edges along their way go first, so that `:forward` tags keep their meaning.
    edges = sorted(_directed_edges(graph), key=lambda edge: _is_true(edge[2].get("reversed")))
    # With `settings.all_oneway`, osmnx makes one edge of any way, and keeps its tag as text.
    has_one_edge_each = is_osmnx and not any(
        isinstance(data.get("oneway"), bool | np.bool_) or _is_true(data.get("reversed"))
        for _, _, data in edges
    )
    for tail, head, data in edges:
        shape = _shape(points[tail], points[head], data.get("geometry"))
        ids = np.ravel(data.get("osmid", ()))
        way_id = min((int(each) for each in ids if _is_id(each)), default=0)
        is_mapped = is_osmnx and "osmid" in data and bool(_values(data.get("reversed")))
        if opposites := unpaired.get((way_id, tuple(reversed(shape)))):
            if not has_one_edge_each:
                _add_opposite(opposites.pop().tags, data, is_mapped)
            continue
        tags = _edge_tags(data, is_mapped)
        is_reversed, oneway = _direction(data, tags, has_one_edge_each)
        tags |= {"oneway": oneway} if oneway else {}
        for direction in DIRECTIONS if has_one_edge_each else [DIRECTIONS[is_reversed]]:
            tags |= _stated_speed(data, direction)
        name = " / ".join(_values(data.get("name")) or _values(data.get("ref")))
        ways.append(_Way(way_id, name, tags, shape[::-1] if is_reversed else shape))
        unpaired[way_id, tuple(shape)].append(ways[-1])
    return ways


def _direction(data: dict[str, Any], tags: Tags, has_one_edge_each: bool) -> tuple[bool, str]:
    """Whether an edge runs against its way, and the way's `oneway` if there is no other edge."""
    stated = _values(data.get("oneway"))
    if "reversible" in stated:
        return _is_true(data.get("reversed")), "reversible"
    if has_one_edge_each:
        # osmnx has turned round the ways of oneway=-1.
        is_turned = bool({"-1", "reverse"}.intersection(stated))
        return is_turned, "-1" if is_turned else max(stated, default="")
    if stated == ["yes"]:
        # Here it has also replaced the tag, which a backward limit by itself gives away.
        is_reversed = "maxspeed:backward" in tags and "maxspeed:forward" not in tags
    else:
        is_reversed = _is_true(data.get("reversed")) or stated == ["-1"]
    return is_reversed, "-1" if is_reversed else "yes"


def _add_opposite(tags: Tags, data: dict[str, Any], is_mapped: bool) -> None:
    tags |= _stated_speed(data, "forward" if tags["oneway"] == "-1" else "backward")
    # osmnx makes two edges of an untagged motorway. `reversed` tells which one the way runs along.
    is_along = len(_values(data.get("reversed"))) == 1 and data.get("oneway") != "no"
    if is_mapped and is_along and is_one_way_by_default(tags):
        del tags["oneway"]
    elif tags["oneway"] != "reversible":
        tags["oneway"] = "no"


def _joined(pieces: list[_Way]) -> Iterator[_Way]:
    """Pieces of one way put end to end, as an unsimplified graph has an edge for every bend."""
    starting: dict[Hashable, list[_Way]] = defaultdict(list)

    def joint(piece: _Way, end: int) -> Hashable:
        return piece.id, piece.name, tuple(piece.tags.items()), piece.points[end]

    for piece in pieces:
        starting[joint(piece, 0)].append(piece)
    ends = {joint(piece, -1) for piece in pieces}
    # Open chains are taken from their first piece; what is left then is rings.
    for start in sorted(starting, key=ends.__contains__):
        while starting[start]:
            way = starting[start].pop()
            while following := starting.get(joint(way, -1)):
                way.points += following.pop().points[1:]
            yield way
