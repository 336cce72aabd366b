"""Turn restrictions, from relations of ways to the sequences of edges that they forbid."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from importers.osm.raw import Relation, Tags
from importers.osm.rules.conditions import Variant, Variants, has_conditions, variants_of
from importers.osm.rules.weekly import WEEK_MINUTES, weekly_minutes
from planner.arrays import Bools, group_by, offsets_from_counts
from planner.graph.streets.closures import with_hours
from planner.graph.streets.streets import CAR, Streets
from planner.graph.streets.u_turns import Path
from planner.report import Action, Report

_ALWAYS = np.ones(WEEK_MINUTES, bool)
_CAR_WORDS = ("motorcar", "motor_vehicle", "vehicle")
_RULE_KEYS = (*(f"restriction:{word}" for word in _CAR_WORDS), "restriction")
# Degrees to the left of straight on, least and most.
_TURN_ANGLES = {"left_turn": (20, 175), "right_turn": (-175, -20), "straight_on": (-45, 45)}


class _Unusable(Exception):
    """A restriction that cannot be applied: what the report is to say of it."""

    def __init__(self, action: Action, which: str) -> None:
        self.action, self.which = action, which


def with_restrictions(
    streets: Streets, relations: list[Relation], source: str, report: Report
) -> Streets:
    """Add the restrictions that bind cars. An `only_` rule forbids every other way on."""
    if not relations:
        return streets
    roads = _Roads(streets, relations)
    forbidden: dict[Path, Bools] = {}  # with the minutes of the week in which each is
    for relation in relations:
        example = f"relation {relation.id}"
        variants, left_out = _variants(relation.tags)
        for what in left_out:
            report.add(source, "ignored", what, 1, example)
        faults = set()
        for tags, minutes in variants:
            try:
                for path in _forbidden_by(relation._replace(tags=tags), roads):
                    forbidden[path] = forbidden[path] | minutes if path in forbidden else minutes
            except _Unusable as unusable:
                faults.add((unusable.action, unusable.which))
        for action, which in sorted(faults):
            report.add(source, action, f"turn restrictions {which}", 1, example)
    forbidden |= dict.fromkeys(_turns_inside_barriers(set(forbidden), roads), _ALWAYS)
    paths = sorted(forbidden)
    is_timed = np.array([not forbidden[path].all() for path in paths], bool)
    streets, first = with_hours(streets, [forbidden[paths[at]] for at in np.flatnonzero(is_timed)])
    return replace(
        streets,
        first_restricted=offsets_from_counts(np.array([len(path) for path in paths], np.int32)),
        restricted_edge=np.array([edge for path in paths for edge in path], np.int32),
        restriction_hours=np.where(is_timed, first + is_timed.cumsum() - 1, -1).astype(np.int32),
    )


def _variants(tags: Tags) -> Variants:
    """A relation's tags through the week. `day_on` and the like are the older way to give hours."""
    days, hours = _older_ranges(tags, "day", 2), _older_ranges(tags, "hour", 5)
    if (days or hours) and "restriction" in tags and weekly_minutes(f"{days} {hours}") is not None:
        timed = {"restriction:conditional": f"{tags['restriction']} @ ({days} {hours})"}
        tags = timed | tags | {"restriction": "none"}
    if not has_conditions(tags):
        return Variants([Variant(tags, _ALWAYS)], [])
    return variants_of(tags, (*_RULE_KEYS, "except"))


def _older_ranges(tags: Tags, unit: str, letters: int) -> str:
    starts, ends = (tags.get(f"{unit}_{end}", "").split(";") for end in ("on", "off"))
    pairs = zip(map(str.strip, starts), map(str.strip, ends), strict=False)
    return ",".join(f"{start[:letters]}-{end[:letters]}" for start, end in pairs if start and end)


class _Roads:
    """The streets around the restrictions, for walking along one edge at a time."""

    def __init__(self, streets: Streets, relations: list[Relation]) -> None:
        self.streets = streets
        self._first_out, self._out = group_by(streets.edge_tail, len(streets.node_id))
        named = [member.id for each in relations for member in each.members if member.kind == "w"]
        self.edges_of_way: dict[int, list[int]] = defaultdict(list)
        for segment in np.flatnonzero(np.isin(streets.segment_way_id, named)).tolist():
            if not self.is_passage(2 * segment):
                way = int(streets.segment_way_id[segment])
                self.edges_of_way[way] += [2 * segment, 2 * segment + 1]

    def start_id(self, edge: int) -> int:
        return int(self.streets.node_id[self.streets.edge_tail[edge]])

    def end_id(self, edge: int) -> int:
        return self.start_id(edge ^ 1)

    def is_passage(self, edge: int) -> bool:
        tail = self.streets.edge_tail
        return self.start_id(edge) == self.end_id(edge) and bool(tail[edge] != tail[edge ^ 1])

    def is_driven(self, edge: int) -> bool:
        return bool(self.streets.edge_access[edge] & CAR)

    def after(self, edge: int) -> list[int]:
        """The edges that leave where this one ends."""
        node = self.streets.edge_tail[edge ^ 1]
        edges: list[int] = self._out[self._first_out[node] : self._first_out[node + 1]].tolist()
        return edges

    def onto(self, path: Path, ways: list[int]) -> list[Path]:
        """The path, extended by each next edge on the ways; through a barrier, if need be."""
        extended = []
        for edge in self.after(path[-1]):
            if not self.is_passage(edge):
                if self.streets.segment_way_id[edge >> 1] in ways:
                    extended.append((*path, edge))
            elif edge != path[-1] ^ 1:
                extended += self.onto((*path, edge), ways)
        return extended

    def heading_degrees(self, edge: int) -> float:
        """Where an edge points as it starts, anticlockwise from east."""
        first, end = self.streets.first_point[edge >> 1 : (edge >> 1) + 2]
        at, to = (end - 1, end - 2) if edge & 1 else (first, first + 1)
        lat, lon = self.streets.point_lat, self.streets.point_lon
        east = (lon[to] - lon[at]) * math.cos(math.radians(lat[at]))
        return math.degrees(math.atan2(lat[to] - lat[at], east))


def _turns_inside_barriers(forbidden: set[Path], roads: _Roads) -> set[Path]:
    """A passage has no length, so turning round in one would undo a restriction at no cost."""
    passages = {edge for path in forbidden for edge in path if roads.is_passage(edge)}
    ends = (end for edge in passages for end in (edge, edge ^ 1))
    beside = {edge for end in ends for edge in roads.after(end) if roads.is_passage(edge)}
    return {turn for edge in beside for turn in ((edge, edge ^ 1), (edge ^ 1, edge))}


def _rule_for_cars(tags: Tags) -> str | None:
    if {word.strip() for word in tags.get("except", "").split(";")}.intersection(_CAR_WORDS):
        return None
    rule = next((tags[key] for key in _RULE_KEYS if key in tags), None)
    if rule is None or rule in ("none", "no") or rule.endswith("_on_red"):
        return None
    if not rule.startswith(("no_", "only_")):
        raise _Unusable("ignored", "of an unknown kind")
    return rule


def _forbidden_by(relation: Relation, roads: _Roads) -> list[Path]:
    rule = _rule_for_cars(relation.tags)
    if rule is None:
        return []
    paths = _named_paths(relation, rule, roads)
    if rule.startswith("no_"):
        return paths
    if not paths:
        return []
    begun = {path[:length] for path in paths for length in range(1, len(path))}
    allowed = begun.union(paths)
    others = ((*path, edge) for path in begun for edge in roads.after(path[-1]))
    return [path for path in others if path not in allowed and roads.is_driven(path[-1])]


def _named_paths(relation: Relation, rule: str, roads: _Roads) -> list[Path]:
    """The paths from a `from` way through the `via` members to a `to` way that a car can drive."""

    def ids(kind: str, role: str) -> list[int]:
        return [each.id for each in relation.members if (each.kind, each.role) == (kind, role)]

    from_ways, via_ways, to_ways = ids("w", "from"), ids("w", "via"), ids("w", "to")
    via_nodes = ids("n", "via")
    # Some tools that cut extracts remove the members that lie outside.
    if not (from_ways and to_ways and (via_nodes or via_ways)):
        raise _Unusable("ignored", "that lack a member")
    known = roads.edges_of_way.keys()
    if not (known & from_ways and known & to_ways and known >= set(via_ways)):
        raise _Unusable("ignored", "on ways that are closed or beyond the map")

    paths: list[Path] = [(edge,) for way in from_ways for edge in roads.edges_of_way.get(way, [])]
    if via_ways:
        paths = [whole for path in paths for whole in _along(path, via_ways, roads)]
    else:
        paths = [path for path in paths if roads.end_id(path[0]) in via_nodes]
    paths = [whole for path in paths for whole in roads.onto(path, to_ways)]
    if not paths:
        raise _Unusable("ignored", "whose members do not meet")
    if from_ways == to_ways and not via_ways and rule.endswith("u_turn"):
        return [path for path in paths if path[-1] == path[0] ^ 1]
    paths = [path for path in paths if all(map(roads.is_driven, path))]
    if len(paths) > len(from_ways) * len(to_ways) and not rule.endswith(("entry", "exit")):
        # A way runs through the junction instead of ending there, so the turn's name must decide.
        paths = [path for path in paths if _turns_as_named(path, rule, roads)]
        if len(paths) != 1:
            raise _Unusable("dropped", "that could mean several turns")
    return paths


def _along(start: Path, via_ways: list[int], roads: _Roads) -> list[Path]:
    """Continuations that use every via way, in whichever order they are listed."""
    whole, unfinished = [], [start]
    # A via is a plain chain. The bound only ends the search in a tangle of ways.
    for _ in range(4 * sum(len(roads.edges_of_way[way]) for way in via_ways)):
        if not unfinished:
            break
        path = unfinished.pop()
        used = {edge >> 1 for edge in path}
        onward = [each for each in roads.onto(path, via_ways) if each[-1] >> 1 not in used]
        unfinished += onward
        for each in onward:
            if set(via_ways) <= {int(roads.streets.segment_way_id[edge >> 1]) for edge in each}:
                whole.append(each)
    return whole


def _turns_as_named(path: Path, rule: str, roads: _Roads) -> bool:
    turn = (roads.heading_degrees(path[-1]) - roads.heading_degrees(path[0] ^ 1)) % 360 - 180
    if rule.endswith("u_turn"):
        return abs(turn) > 135
    least, most = _TURN_ANGLES.get(rule.partition("_")[2], (0, 0))
    return least < turn < most
