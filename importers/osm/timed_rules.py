"""Conditional access, one-way and speed rules, put into `Streets` as hours and speed profiles."""

from collections import Counter
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from importers.osm.raw import RawMap, Tags
from importers.osm.rules.conditions import (
    CONDITIONAL,
    NOT_WEEKLY,
    Variant,
    has_conditions,
    variants_of,
)
from importers.osm.rules.tags import (
    CAR_RULE_KEYS,
    DIRECTIONS,
    RULE_KEYS,
    barrier_access,
    is_crossing,
    way_access,
    way_kind,
)
from importers.osm.rules.weekly import WEEK_MINUTES
from importers.osm.speeds import default_speeds
from planner.arrays import Bools, Float64s, Int32s, group_by
from planner.graph.costs import SLOTS_IN_WEEK
from planner.graph.streets.closures import with_hours
from planner.graph.streets.components import strong_components
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS, Streets
from planner.report import Report

_NOT_FOR_CARS = "conditions for walkers and bikes, which only cars obey"
_OTHERS_KEYS = ("access", "vehicle", "bicycle", "foot", "oneway")


def way_access_ever(tags: Tags) -> tuple[int, int]:
    """`way_access`, where cars may do what they may do at any time of the week."""
    forward, backward = way_access(tags)
    if not has_conditions(tags):
        return forward, backward
    variants = variants_of(tags, CAR_RULE_KEYS).variants
    along, against = zip(*(way_access(each.tags) for each in variants), strict=True)
    return _with_cars_of(forward, along), _with_cars_of(backward, against)


def barrier_access_ever(tags: Tags) -> int:
    """The same for `barrier_access`."""
    if not has_conditions(tags):
        return barrier_access(tags)
    variants = variants_of(tags, CAR_RULE_KEYS).variants
    return _with_cars_of(barrier_access(tags), tuple(barrier_access(v.tags) for v in variants))


def _with_cars_of(access: int, others: tuple[int, ...]) -> int:
    driven = [bits for bits in others if bits & CAR]
    access &= ~(CAR | NO_THROUGH_CARS)
    if not driven:
        return access
    return access | CAR | NO_THROUGH_CARS * all(bits & NO_THROUGH_CARS for bits in driven)


class _Timing:
    """The columns of some streets that conditions change, while they are filled."""

    def __init__(self, streets: Streets) -> None:
        self._streets = streets
        self._speed, self._profile = streets.edge_speed.copy(), streets.edge_profile.copy()
        self._profiles = {row.tobytes(): at for at, row in enumerate(streets.profile_share)}
        self._shares = list(streets.profile_share)
        self._hours: dict[bytes, int] = {}
        self._closed = streets.edge_closed_hours.copy()
        self._no_through = streets.edge_no_through_hours.copy()

    def restrict(self, edges: Int32s, variants: list[Variant], bits: list[int]) -> None:
        """Close edges, to all cars or to through traffic, in the variants whose `bits` do so."""
        edges = edges[(self._streets.edge_access[edges] & CAR) > 0]
        open_edges = edges[(self._streets.edge_access[edges] & NO_THROUGH_CARS) == 0]
        for column, chosen, applies in (
            (self._closed, edges, [not each & CAR for each in bits]),
            (self._no_through, open_edges, [bool(each & NO_THROUGH_CARS) for each in bits]),
        ):
            if any(applies) and len(chosen):
                held = (each.minutes for each, does in zip(variants, applies, strict=True) if does)
                key = reduce(or_, held).tobytes()
                column[chosen] = self._hours.setdefault(key, len(self._hours))

    def limit_speed(self, edges: Int32s, factor: Float64s) -> None:
        """Multiply the assumed speeds of edges by a factor for each slot of the week."""
        edges = edges[self._streets.edge_speed_is_assumed[edges]]
        if (factor == 1).all() or len(edges) == 0:
            return
        # Shares stay at most 1, as in every other profile.
        self._speed[edges] = default_speeds.storable_speeds(self._speed[edges] * factor.max())
        before = self._profile[edges]
        for profile in np.unique(before).tolist():
            shares = (self._shares[profile] * factor / factor.max()).astype(np.float32)
            number = self._profiles.setdefault(shares.tobytes(), len(self._shares))
            self._shares[number : number + 1] = [shares]
            self._profile[edges[before == profile]] = number

    def streets(self) -> Streets:
        """The streets with all that was set. They had no hours before."""
        if (self._no_through >= 0).any():
            # Hours that hold no minute let cars reach these roads as they do the ones before them.
            never = self._hours.setdefault(bytes(WEEK_MINUTES), len(self._hours))
            self._no_through[_enclaves(self._streets, self._no_through >= 0)] = never
        streets, _ = with_hours(self._streets, [np.frombuffer(key, bool) for key in self._hours])
        return replace(
            streets,
            edge_speed=self._speed,
            edge_profile=self._profile,
            profile_share=np.array(self._shares),
            edge_closed_hours=self._closed,
            edge_no_through_hours=self._no_through,
        )


def _enclaves(streets: Streets, is_timed: Bools) -> Bools:
    """The open edges that depend on roads which are at times for destinations only."""
    tail, head, node_count = streets.edge_tail, streets.edge_head, len(streets.node_id)
    is_driven = (streets.edge_access & CAR) > 0
    is_open = is_driven & ~is_timed & ((streets.edge_access & NO_THROUGH_CARS) == 0)
    region, part = (
        strong_components(tail[each], head[each], node_count) for each in (is_driven, is_open)
    )
    size = np.bincount(part)[part] + part / node_count  # The fraction breaks ties.
    largest = np.zeros(node_count)
    np.maximum.at(largest, region, size)
    is_core = size == largest[region]
    enclaves: Bools = is_open & (region[tail] == region[head]) & ~(is_core[tail] & is_core[head])
    return enclaves


def with_timed_rules(streets: Streets, raw: RawMap, way: Int32s, report: Report) -> Streets:
    """Apply the conditional tags of ways and nodes. `way` is each segment's position in `raw`."""
    timing = _Timing(streets)
    start, end = streets.edge_tail[0::2], streets.edge_tail[1::2]
    is_passage = (streets.node_id[start] == streets.node_id[end]) & (start != end)
    segments = np.flatnonzero(~is_passage).astype(np.int32)
    first, by_tags = group_by(raw.way_tags[way[segments]], len(raw.tag_sets))
    first_way, tagged = group_by(raw.way_tags, len(raw.tag_sets))
    for number, tags in enumerate(raw.tag_sets):
        if not has_conditions(tags) or (kind := way_kind(tags)) is None:
            continue
        own = segments[by_tags[first[number] : first[number + 1]]]
        variants, left_out = variants_of(tags, CAR_RULE_KEYS)
        if len(ways := raw.way_id[tagged[first_way[number] : first_way[number + 1]]]):
            left_out += _unread_limits(variants, tags)
            _count(left_out, tags, len(ways), f"way {ways[0]}", raw.source, report)
        for side, direction in enumerate(DIRECTIONS):
            edges = 2 * own + side
            timing.restrict(edges, variants, [way_access(each.tags)[side] for each in variants])
            timing.limit_speed(edges, _speed_factor(variants, tags, kind[0], direction))

    passages: dict[int, list[int]] = {}
    for segment in np.flatnonzero(is_passage).tolist():
        node = int(streets.node_id[start[segment]])
        passages.setdefault(node, []).extend([2 * segment, 2 * segment + 1])
    for node, edges_there in passages.items():
        if has_conditions(tags := raw.barriers.get(node, {})):
            variants, left_out = variants_of(tags, CAR_RULE_KEYS)
            _count(left_out, tags, 1, f"node {node}", raw.source, report)
            if not is_crossing(tags):
                bits = [barrier_access(each.tags) for each in variants]
                timing.restrict(np.array(edges_there, np.int32), variants, bits)
    return timing.streets()


def _unread_limits(variants: list[Variant], tags: Tags) -> list[str]:
    limits = {
        each.tags[key]
        for each in variants
        for key in each.tags
        if key.startswith("maxspeed") and each.tags[key] != tags.get(key)
    }
    return [NOT_WEEKLY for text in limits if not default_speeds.speed_limit(text, "motorway")]


def _speed_factor(variants: list[Variant], tags: Tags, road_class: str, direction: str) -> Float64s:
    """By slot, the speed as a multiple of that without conditions. A part of a slot counts so."""
    usual = default_speeds.free_flow_speed(tags, road_class, direction)
    by_minute = np.ones(WEEK_MINUTES)
    for each in variants:
        if not _unread_limits([each], tags):
            speed = default_speeds.free_flow_speed(each.tags, road_class, direction)
            by_minute[each.minutes] = speed / usual
    factor: Float64s = by_minute.reshape(SLOTS_IN_WEEK, -1).mean(axis=1)
    return factor


def _count(
    left_out: list[str], tags: Tags, copies: int, example: str, source: str, report: Report
) -> None:
    for_others = [
        key
        for key in RULE_KEYS
        if key + CONDITIONAL in tags and key.startswith(_OTHERS_KEYS) and ":motor" not in key
    ]
    for what, count in Counter(left_out + [_NOT_FOR_CARS] * len(for_others)).items():
        report.add(source, "ignored", what, count * copies, example)
