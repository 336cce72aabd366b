"""Parsing OPL text, as osmium writes it without metadata, a column at a time.

    n1 Tbarrier=gate x-8.61 y41.15
    w7 Thighway=primary,name=High%20%Street Nn1,n2
    r9 Ttype=restriction,restriction=no_left_turn Mw7@from,n2@via,w8@to

Spaces, commas, `=` and `@` inside text are escaped, so plain splitting is exact.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.osm.raw import CONTROLS, SETTING_KEYS, Member, RawMap, Relation, Tags
from importers.osm.rules.tags import OBSTACLE_KEYS, WAY_KEYS, is_obstacle, is_park_and_ride
from importers.osm.sources.convert import STREET_KEYS
from importers.osm.sources.map_places import TaggedNodes, TaggedWays, read_map_places
from importers.osm.sources.tag_columns import matching, unescape
from planner.arrays import Array, Float64s, Int32s, Int64s, items_of, offsets_from_counts, owners
from planner.collector import collector_paused
from planner.report import Report

_BLOCK_BYTES = 1 << 24


class _Nodes(NamedTuple):
    id: Int64s
    lat: Float64s
    lon: Float64s


@collector_paused()
def read_opl(path: Path, source: str, deleted: list[str], report: Report) -> RawMap:
    """Read objects in any order and with ids of either sign, leaving out the `deleted` ones."""
    node_blocks = [_Nodes(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    way_blocks, relation_lines = [pa.array([], pa.large_string())], []
    barriers: dict[int, Tags] = {}
    controls: dict[int, Tags] = {}
    car_parks: list[tuple[float, float]] = []
    tagged_blocks = []
    for lines in _line_blocks(path, deleted):
        nodes, tagged, tags = _parse_nodes(lines.filter(pc.starts_with(lines, "n")), source, report)
        tagged_blocks.append(tagged)
        for at, node_tags in tags.items():
            if is_obstacle(node_tags):
                barriers[int(nodes.id[at])] = node_tags
            if node_tags.get("highway") in CONTROLS:
                controls[int(nodes.id[at])] = node_tags
            if is_park_and_ride(node_tags):
                car_parks.append((nodes.lat[at], nodes.lon[at]))
        node_blocks.append(nodes)
        way_blocks.append(lines.filter(pc.starts_with(lines, "w")))
        relation_lines += lines.filter(pc.starts_with(lines, "r")).to_pylist()

    way_id, way_tags, way_nodes = _last_of_each_way(pa.concat_arrays(way_blocks), source, report)
    first_point, references = _split_lists(way_nodes)
    point_id = _numbers(references, pa.int64())
    nodes = _Nodes(*map(np.concatenate, zip(*node_blocks, strict=True)))
    point_lat, point_lon = _locate(point_id, nodes)
    relations = [_parse_relation(line) for line in relation_lines]
    areas = [f"relation {each.id}" for each in relations if is_park_and_ride(each.tags)]
    report.add(source, "ignored", "car parks mapped as relations", len(areas), *areas[:1])
    ways = TaggedWays(way_id, way_tags, first_point, point_lat, point_lon)
    relation_tags = [line.split(" ")[1] for line in relation_lines]
    places = read_map_places(tagged_blocks, ways, relations, relation_tags)
    kept = _ways_for_streets(ways, relations)
    point = items_of(first_point, kept)[0]
    tag_set_of_way, tag_sets, way_name, names = _distinct_tags(way_tags.take(kept))
    return RawMap(
        source=source,
        way_id=way_id[kept],
        way_tags=tag_set_of_way,
        way_name=way_name,
        first_point=offsets_from_counts(np.diff(first_point)[kept]),
        point_id=point_id[point],
        point_lat=point_lat[point],
        point_lon=point_lon[point],
        tag_sets=tag_sets,
        names=names,
        barriers=barriers,
        restrictions=[each for each in relations if "restriction" in each.tags.get("type", "")],
        multipolygons=[each for each in relations if each.tags.get("type") == "multipolygon"],
        car_parks=car_parks,
        controls=controls,
        places=places,
    )


def _ways_for_streets(ways: TaggedWays, relations: list[Relation]) -> Array:
    """Buildings outnumber streets, and have served their purpose once the places are read."""
    members = [member.id for each in relations for member in each.members if member.kind == "w"]
    is_street = matching(ways.tags, f"(^T|,)({'|'.join(STREET_KEYS)})=")
    return np.flatnonzero(is_street | np.isin(ways.id, members))


def _line_blocks(path: Path, deleted: list[str]) -> Iterator[pa.Array]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES) + file.readline():
            text = pa.array([block], pa.large_binary()).view(pa.large_string())
            lines = pc.split_pattern(text, "\n").flatten()
            if deleted:
                is_deleted = pc.is_in(_fields(lines, 1)[0], pa.array(deleted, pa.large_string()))
                lines = lines.filter(pc.invert(is_deleted))
            yield lines


def _fields(lines: pa.Array, count: int) -> list[pa.Array]:
    parts = pc.split_pattern(lines, " ")
    first = parts.offsets.to_numpy()[:-1]
    return [parts.values.take(first + at) for at in range(count)]


def _without_letter(fields: pa.Array) -> pa.Array:
    return pc.binary_slice(fields.view(pa.large_binary()), 1, 1 << 30).view(pa.large_string())


def _numbers(fields: pa.Array, number_type: pa.DataType) -> Array:
    """The number after each field's letter; NaN where a coordinate is blank."""
    digits = _without_letter(fields)
    is_blank = pc.equal(pc.binary_length(digits), 0)
    if is_blank.true_count:
        digits = pc.if_else(is_blank, None, digits)
    numbers: Array = digits.cast(number_type).to_numpy(zero_copy_only=False, writable=True)
    return numbers


def _split_lists(fields: pa.Array) -> tuple[Int32s, pa.Array]:
    """Offsets and items of fields that hold a letter and then a list, which may be empty."""
    is_filled = pc.greater(pc.binary_length(fields), 1)
    lists = pc.split_pattern(_without_letter(fields.filter(is_filled)), ",")
    counts = np.zeros(len(fields), np.int32)
    counts[is_filled.to_numpy(zero_copy_only=False)] = np.diff(lists.offsets.to_numpy())
    return offsets_from_counts(counts), lists.flatten()


def _parse_tags(text: str) -> Tags:
    pairs = [tag.partition("=") for tag in text.split(",") if tag]
    return {key: unescape(value) if "%" in value else value for key, _, value in pairs}


def _parse_nodes(
    lines: pa.Array, source: str, report: Report
) -> tuple[_Nodes, TaggedNodes, dict[int, Tags]]:
    """The nodes, those with tags, and by position the tags that may matter to the streets."""
    ids, tags, x, y = _fields(lines, 4)
    nodes = _Nodes(_numbers(ids, pa.int64()), _numbers(y, pa.float64()), _numbers(x, pa.float64()))
    is_lost = ~((np.abs(nodes.lat) <= 90) & (np.abs(nodes.lon) <= 180))
    if is_lost.any():
        example = f"node {nodes.id[is_lost][0]}"
        report.add(source, "dropped", "nodes without a valid position", is_lost.sum(), example)
        nodes.lat[is_lost] = np.nan
    tagged = pc.indices_nonzero(pc.greater(pc.binary_length(tags), 1))
    id_, lat, lon = (each[tagged.to_numpy()] for each in nodes)
    with_tags = TaggedNodes(id_, tags.take(tagged), lat, lon)
    keys = "|".join((*OBSTACLE_KEYS, "park_ride"))
    wanted = f"[T,](({keys})=|highway=({'|'.join(CONTROLS)}))"
    tagged = tagged.filter(pc.match_substring_regex(with_tags.tags, wanted))
    texts = zip(tagged.to_pylist(), tags.take(tagged).to_pylist(), strict=True)
    return nodes, with_tags, {at: _parse_tags(text[1:]) for at, text in texts}


def _last_of_each_way(
    lines: pa.Array, source: str, report: Report
) -> tuple[Int64s, pa.Array, pa.Array]:
    """Ids, tags and nodes in the order of ids. Extracts that were joined repeat some ways."""
    ids, tags, nodes = _fields(lines, 3)
    every_id = _numbers(ids, pa.int64())
    way_id, from_end, copies = np.unique(every_id[::-1], return_index=True, return_counts=True)
    if len(repeated := way_id[copies > 1]):
        report.add(source, "repaired", "repeated ways", len(repeated), f"way {repeated[0]}")
    last = len(every_id) - 1 - from_end
    return way_id, tags.take(last), nodes.take(last)


def _locate(point_id: Int64s, nodes: _Nodes) -> tuple[Float64s, Float64s]:
    if len(nodes.id) == 0:
        return np.full(len(point_id), np.nan), np.full(len(point_id), np.nan)
    order = np.argsort(nodes.id, kind="stable")
    node = order[np.searchsorted(nodes.id[order], point_id, side="right") - 1]
    return np.where(nodes.id[node] == point_id, nodes.lat[node], np.nan), nodes.lon[node]


def _distinct_tags(fields: pa.Array) -> tuple[Int32s, list[Tags], Int32s, list[str]]:
    """Each way's set of routing tags and its name, as positions in lists of the distinct ones."""
    first_tag, every_tag = _split_lists(fields)
    encoded = every_tag.dictionary_encode()
    distinct, tag, way = encoded.dictionary, encoded.indices.to_numpy(), owners(first_tag)
    keys = pc.list_element(pc.split_pattern(distinct, "=", max_splits=1), 0)

    def has_key(*wanted: str) -> Array:
        found = pc.is_in(keys, pa.array(wanted, pa.large_string()))
        return np.flatnonzero(found.to_numpy(zero_copy_only=False)[tag])

    routing = has_key(*WAY_KEYS, *SETTING_KEYS)
    first_routing = offsets_from_counts(np.bincount(way[routing], minlength=len(fields)))
    lists = pa.ListArray.from_arrays(first_routing, every_tag.take(routing))
    sets = pc.binary_join(lists, pa.scalar(",", pa.large_string())).dictionary_encode()

    name_tag = np.full(len(fields), -1, np.int32)
    for named in (has_key("ref"), has_key("name")):
        name_tag[way[named]] = tag[named]
    used = np.unique(name_tag[name_tag >= 0])
    way_name = np.where(name_tag < 0, -1, np.searchsorted(used, name_tag)).astype(np.int32)
    names = [unescape(text.partition("=")[2]) for text in distinct.take(used).to_pylist()]
    tag_sets = [_parse_tags(text) for text in sets.dictionary.to_pylist()]
    return sets.indices.to_numpy(), tag_sets, way_name, names


def _parse_relation(line: str) -> Relation:
    id_, tags, members = (field[1:] for field in line.split(" "))
    pairs = (member.partition("@") for member in members.split(",") if member)
    parsed = [Member(target[0], int(target[1:]), role) for target, _, role in pairs]
    return Relation(int(id_), _parse_tags(tags), parsed)
