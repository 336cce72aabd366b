"""Addresses, landmarks, districts, water and parks, from the OPL fields of a map's objects."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from importers.osm.raw import Relation
from importers.osm.sources.tag_columns import TagColumns, matching, unescape
from planner.arrays import Array, Bools, Float64s, Int32s, Int64s, items_of, offsets_from_counts
from planner.graph import map_places
from planner.graph.columns import Texts
from planner.graph.map_places import MapPlaces

_OTHER_NAMES = "name:[a-z]{2,3}([-_][A-Za-z]+)?|(alt|short|official|loc|int|old)_name(:[a-z]{2,3})?"
_LANDMARK_KEYS = "amenity|tourism|historic|leisure|shop|office|building|man_made|place"
_LINE_KEYS = "highway|railway|waterway|route|boundary|power|barrier"
_SETTLEMENTS = {
    map_places.CITY: ("city",),
    map_places.TOWN: ("town",),
    map_places.VILLAGE: ("village",),
    map_places.SUBURB: ("borough", "suburb", "quarter"),
    map_places.NEIGHBOURHOOD: ("neighbourhood", "hamlet"),
}
_OUTLINES: dict[int, dict[str, tuple[str, ...]]] = {
    map_places.PARK: {
        "leisure": ("park", "garden", "golf_course", "pitch"),
        "landuse": ("forest", "grass", "cemetery", "recreation_ground", "village_green"),
        "natural": ("wood",),
    },
    map_places.RIVER: {"waterway": ("river", "canal")},
    map_places.WATER: {
        "natural": ("water",),
        "waterway": ("riverbank", "dock"),
        "landuse": ("reservoir", "basin"),
    },
    map_places.COAST: {"natural": ("coastline",)},
}
_WANTED = "(^T|,)(name[=:]|[a-z]+_name[=:]|addr:housenumber=|(natural|leisure|landuse|waterway)=)"
# A street's own name is kept with the streets, so most of them need no closer look.
_MORE_THAN_STREET = f"(^T|,)(name:|[a-z]+_name[=:]|addr:housenumber=|(natural|{_LANDMARK_KEYS})=)"


class TaggedNodes(NamedTuple):
    """Nodes that have tags, with their OPL field."""

    id: Int64s
    tags: pa.Array
    lat: Float64s
    lon: Float64s


class TaggedWays(NamedTuple):
    """Ways in the order of their ids. A point that the map lacks is NaN."""

    id: Int64s
    tags: pa.Array
    first_point: Int32s
    lat: Float64s
    lon: Float64s


class _Parts(NamedTuple):
    """The ways that objects consist of: a way of itself, and a multipolygon of its members."""

    owner: Array
    way: Array


def read_map_places(
    node_blocks: list[TaggedNodes],
    ways: TaggedWays,
    relations: list[Relation],
    relation_tags: list[str],
) -> MapPlaces:
    """`relation_tags` are the OPL fields of the relations."""
    nodes = _wanted_nodes(node_blocks)
    is_plain = matching(ways.tags, "(^T|,)highway=") & ~matching(ways.tags, _MORE_THAN_STREET)
    way = np.flatnonzero(~is_plain)
    way = way[matching(ways.tags.take(way), _WANTED)]
    areas = [at for at, each in enumerate(relations) if each.tags.get("type") == "multipolygon"]
    area_tags = pa.array([relation_tags[at] for at in areas], pa.large_string())
    tags = TagColumns(pa.concat_arrays([nodes.tags, ways.tags.take(way), area_tags]))
    first_area = len(nodes.id) + len(way)
    parts = _parts(ways, way, [relations[at] for at in areas], len(nodes.id))
    lat, lon = _centres(ways, parts, tags.count)
    lat[: len(nodes.id)], lon[: len(nodes.id)] = nodes.lat, nodes.lon

    is_way = np.zeros(tags.count, bool)
    is_way[len(nodes.id) : first_area] = True
    is_landmark = tags.has(_LANDMARK_KEYS) | tags.has("railway", ("station", "halt"))
    is_line = is_way & tags.has(_LINE_KEYS) & ~is_landmark
    own_name = tags.value("name", "name:en")
    name = np.where(is_line, -1, own_name)
    street, number = tags.value("addr:street", "addr:place"), tags.value("addr:housenumber")
    more_texts = _name_streets(street, nodes.id, ways.id[way], relations, len(tags.values))
    number[street < 0] = -1
    site = np.flatnonzero(((name >= 0) | (number >= 0)) & ~np.isnan(lat + lon))

    named, alias = tags.pairs(_OTHER_NAMES)
    is_other = (own_name[named] >= 0) & (alias != own_name[named])
    of_site = is_other & (name[named] >= 0) & np.isin(named, site)
    of_street = is_other & (is_way & tags.has("highway"))[named]
    alias_site, alias_text = _distinct(np.searchsorted(site, named[of_site]), alias[of_site])
    alias_of, street_alias = _distinct(own_name[named[of_street]], alias[of_street])
    text_columns = {
        "site_name": name[site],
        "site_street": street[site],
        "site_number": number[site],
        "site_postcode": tags.value("addr:postcode")[site],
        "site_town": tags.value("addr:city")[site],
        "alias_text": alias_text,
        "street_alias_of": alias_of,
        "street_alias_text": street_alias,
    }
    return MapPlaces(
        site_lat=lat[site],
        site_lon=lon[site],
        site_rank=_ranks(tags, is_landmark)[site],
        alias_site=alias_site,
        **_with_used_texts(text_columns, tags.values, more_texts),
        **_outlines(tags, ways, parts),
    )


def _wanted_nodes(blocks: list[TaggedNodes]) -> TaggedNodes:
    """Those with a name or a number, in the order of ids. Of repeated ones, the last counts."""
    tags = pa.concat_arrays([pa.array([], pa.large_string()), *(each.tags for each in blocks)])
    ids = np.concatenate([np.zeros(0, np.int64), *(each.id for each in blocks)])
    lat = np.concatenate([np.zeros(0), *(each.lat for each in blocks)])
    lon = np.concatenate([np.zeros(0), *(each.lon for each in blocks)])
    wanted = np.flatnonzero(matching(tags, "(^T|,)(name|name:en|addr:housenumber)="))[::-1]
    wanted = wanted[np.unique(ids[wanted], return_index=True)[1]]
    return TaggedNodes(ids[wanted], tags.take(wanted), lat[wanted], lon[wanted])


def _positions(ids: Int64s, wanted: list[int]) -> tuple[Array, Bools]:
    """Where sorted ids hold the wanted ones, and which of those they hold."""
    asked = np.array(wanted, np.int64)
    at = np.searchsorted(ids, asked)
    is_held = at < len(ids)
    is_held[is_held] = ids[at[is_held]] == asked[is_held]
    return at[is_held], is_held


def _parts(ways: TaggedWays, way: Array, areas: list[Relation], first_owner: int) -> _Parts:
    members = [[member.id for member in each.members if member.kind == "w"] for each in areas]
    member_way, is_held = _positions(ways.id, [id_ for each in members for id_ in each])
    area = np.repeat(np.arange(len(areas)), np.array([len(each) for each in members], int))
    owner = np.concatenate([np.arange(len(way)), len(way) + area[is_held]])
    return _Parts(first_owner + owner, np.concatenate([way, member_way]))


def _centres(ways: TaggedWays, parts: _Parts, count: int) -> tuple[Float64s, Float64s]:
    """The centre of each object's outline, by length, so that rounded corners do not pull it."""
    point, part = items_of(ways.first_point, parts.way)
    is_known = ~np.isnan(ways.lat[point])
    point, part = point[is_known], part[is_known]
    lat, lon, owner = ways.lat[point], ways.lon[point], parts.owner[part]
    step = np.hypot(np.diff(lat), np.diff(lon)) * (part[1:] == part[:-1])
    weight = np.full(len(point), 1e-12)
    weight[1:] += step
    weight[:-1] += step
    total = np.bincount(owner, weight, count)
    total = np.where(total > 0, total, np.nan)
    lat, lon = (np.bincount(owner, weight * each, count) / total for each in (lat, lon))
    return lat.clip(-90, 90).round(7), lon.clip(-180, 180).round(7)


def _name_streets(
    street: Int32s, node_id: Int64s, way_id: Int64s, relations: list[Relation], first_text: int
) -> list[str]:
    """Give houses the street that only a relation names. Return the names that this adds."""
    named = [
        each
        for each in relations
        if each.tags.get("type") == "associatedStreet" and each.tags.get("name")
    ]
    for kind, ids, first in (("n", node_id, 0), ("w", way_id, len(node_id))):
        houses = [
            (member.id, first_text + at)
            for at, each in enumerate(named)
            for member in each.members
            if member.kind == kind and member.role != "street"
        ]
        house, is_held = _positions(ids, [id_ for id_, _ in houses])
        text = np.array([text for _, text in houses], np.int32)[is_held]
        street[first + house] = np.where(street[first + house] < 0, text, street[first + house])
    return [each.tags["name"] for each in named]


def _distinct(first: Array, second: Array) -> tuple[Int32s, Int32s]:
    pairs = np.unique(first.astype(np.int64) << 32 | second)
    return (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32)


def _ranks(tags: TagColumns, is_landmark: Bools) -> Array:
    rank = np.full(tags.count, map_places.ORDINARY, np.uint8)
    rank[tags.has("highway")] = map_places.MINOR  # The street of that name stands for it.
    rank[tags.has("wikidata|wikipedia")] = map_places.NOTABLE
    rank[tags.has("highway|railway|public_transport") & ~is_landmark] = map_places.MINOR
    # These are commonly named after the street or the sight beside them.
    rank[tags.has("amenity", ("bicycle_rental", "taxi", "parking_entrance"))] = map_places.MINOR
    rank[tags.has("tourism", ("information",))] = map_places.MINOR
    for size, kinds in _SETTLEMENTS.items():
        rank[tags.has("place", kinds)] = size
    return rank


def _with_used_texts(
    columns: dict[str, Array], values: pa.Array, more: list[str]
) -> dict[str, Any]:
    """The columns, renumbered for a list of only those texts that they use."""
    is_used = np.zeros(len(values) + len(more) + 1, bool)
    for each in columns.values():
        is_used[each] = True
    position = np.append(is_used[:-1].cumsum() - 1, -1).astype(np.int32)
    own = values.filter(is_used[: len(values)]).to_pylist()
    used = [*map(unescape, own), *(more[at] for at in np.flatnonzero(is_used[len(values) : -1]))]
    return {"text": Texts.of(used), **{name: position[each] for name, each in columns.items()}}


def _outlines(tags: TagColumns, ways: TaggedWays, parts: _Parts) -> dict[str, Any]:
    kind = np.full(tags.count, -1)
    for drawn_as, wanted in _OUTLINES.items():
        for key, values in wanted.items():
            kind[tags.has(key, values)] = drawn_as
    kind[tags.has("tunnel", ("yes", "culvert"))] = -1
    owner, way = (each[kind[parts.owner] >= 0] for each in parts)
    point, part = items_of(ways.first_point, way)
    is_known = ~np.isnan(ways.lat[point])
    # An area closes over the points that the map lacks. A line ends there.
    is_cut = ~is_known & (kind[owner[part]] >= map_places.COAST)
    piece = np.cumsum(is_cut | (np.diff(part, prepend=-1) != 0))[is_known]
    point, part = point[is_known], part[is_known]
    _, first, count = np.unique(piece, return_index=True, return_counts=True)
    point, owner = point[np.repeat(count > 1, count)], owner[part[first[count > 1]]]
    return {
        "outline_kind": kind[owner].astype(np.uint8),
        "outline_area": owner.astype(np.int32),
        "first_vertex": offsets_from_counts(count[count > 1]),
        "vertex_lat": ways.lat[point].astype(np.float32),
        "vertex_lon": ways.lon[point].astype(np.float32),
    }
