"""Stops split into *gates*, so that rules for changing become plain edges.

A stop is one gate, and has one more for each route or trip that a rule names there. Every run
calls at its most specific gate. The solvers then need to know nothing of rules.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Int32s, Int64s, group_by, items_of, offsets_from_counts, owners
from planner.graph.geo import distances_m
from planner.graph.links import Links
from planner.graph.timetable import FORBIDDEN, MINIMUM_TIME, TIMED, Timetable


class Changes(NamedTuple):
    """From getting off at each gate to being ready to board at another, quickest first."""

    first: Int32s
    gate: Int32s
    seconds: Int32s  # with the slack
    walk_cm: Int32s

    @classmethod
    def of(cls, source: Array, gate: Array, seconds: Array, cm: Array, gates: int) -> "Changes":
        """A table from rows in any order."""
        first, order = _quickest_first(source, seconds, gates)
        return cls(first, *(values[order].astype(np.int32) for values in (gate, seconds, cm)))

    def mirrored(self) -> "Changes":
        """The same changes for a backward search."""
        return self.mirrored_with_order()[0]

    def mirrored_with_order(self) -> tuple["Changes", Int32s]:
        """The mirrored table, and the row here of each of its rows."""
        first, order = _quickest_first(self.gate, self.seconds, len(self.first) - 1)
        return Changes(
            first, owners(self.first)[order], self.seconds[order], self.walk_cm[order]
        ), order

    def where(self, keep: Array) -> "Changes":
        """Only some of the changes."""
        first = offsets_from_counts(keep)[self.first]
        return Changes(first, self.gate[keep], self.seconds[keep], self.walk_cm[keep])


def _quickest_first(source: Array, seconds: Array, gates: int) -> tuple[Int32s, Int32s]:
    by_time = group_by(seconds, 1)[1]
    first, order = group_by(source[by_time], gates)
    return first, by_time[order]


def travel_seconds(cm: Array | float, kmh: float) -> Int32s:
    """The whole seconds that an unbroken walk or bike ride takes, rounded up."""
    seconds: Int32s = np.ceil(cm * (0.036 / kmh) - 1e-9).astype(np.int32)
    return seconds


class Gates:
    """The gates of a timetable, numbered stop by stop."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = table = timetable
        self._route_count = len(table.route_id)
        self._kinds = 1 + self._route_count + len(table.trip_id)
        leaving = self._key(table.rule_from_stop, table.rule_from_route, table.rule_from_trip)
        joining = self._key(table.rule_to_stop, table.rule_to_route, table.rule_to_trip)
        plain = np.arange(len(table.stop_id), dtype=np.int64) * self._kinds
        self._keys = np.unique(np.concatenate([plain, leaving, joining]))
        self._rule_gates = self._keys.searchsorted(leaving), self._keys.searchsorted(joining)
        self.stop = (self._keys // self._kinds).astype(np.int32)
        self.first_gate = offsets_from_counts(np.bincount(self.stop, minlength=len(plain)))
        self.call_gate = table.call_stop
        if len(self.stop) > len(plain):
            trip = owners(table.first_call)
            self.call_gate = self._most_specific(table.call_stop, table.trip_route[trip], trip)

    def changes(self, walks: Links, kmh: float, slack: int, *, one_stop_only: bool) -> Changes:
        """The changes that the walks between stops, the slack and the rules allow."""
        table, count = self._timetable, len(self.stop)
        source, target, cm = walks.source, walks.target, walks.cm
        if count > len(table.stop_id):
            row, source, target = _pairs(self.first_gate, np.arange(count), source, target)
            cm = cm[row]
        seconds = travel_seconds(cm, kmh) + slack
        if len(table.rule_kind):
            source, target, seconds, cm = self._ruled(source, target, seconds, cm, slack)
        if one_stop_only:
            keep = self.stop[source] == self.stop[target]
            source, target, seconds, cm = source[keep], target[keep], seconds[keep], cm[keep]
        return Changes.of(source, target, seconds, cm, count)

    def rule_between(self, source: int, target: int) -> int:
        """The rule that holds for a change between two gates, or -1."""
        pairs, rule = self._winning_rules
        at = int(pairs.searchsorted(source * len(self.stop) + target))
        found = at < len(pairs) and pairs[at] == source * len(self.stop) + target
        return int(rule[at]) if found else -1

    def _ruled(
        self, source: Array, target: Array, seconds: Array, cm: Array, slack: int
    ) -> tuple[Array, Array, Array, Array]:
        table, count = self._timetable, len(self.stop)
        pairs, rule = self._winning_rules
        walked = source.astype(np.int64) * count + target
        # A stated time holds even between stops that no walk joins.
        extra = pairs[(table.rule_kind[rule] == MINIMUM_TIME) & ~np.isin(pairs, walked)]
        a, b = self.stop[extra // count], self.stop[extra % count]
        lat, lon = table.stop_lat, table.stop_lon
        extra_cm = np.rint(100 * np.nan_to_num(distances_m(lat[a], lon[a], lat[b], lon[b])))
        every = np.concatenate([walked, extra])
        cm = np.concatenate([cm, extra_cm.clip(max=10**7).astype(np.int32)])
        seconds = np.concatenate([seconds, np.zeros(len(extra), np.int32)])

        at = pairs.searchsorted(every).clip(max=len(pairs) - 1)
        kind = np.where(pairs[at] == every, table.rule_kind[rule[at]], 0)
        seconds = np.where(kind == TIMED, seconds - slack, seconds)
        seconds = np.where(kind == MINIMUM_TIME, table.rule_seconds[rule[at]], seconds)
        keep = kind != FORBIDDEN
        return every[keep] // count, every[keep] % count, seconds[keep], cm[keep]

    @cached_property
    def _winning_rules(self) -> tuple[Int64s, Int64s]:
        """Sorted pairs of gates, as `source * gate count + target`, and the rule for each."""
        gate = np.arange(len(self.stop))
        trip = self._keys % self._kinds - 1 - self._route_count
        of_trip = gate[trip >= 0]
        route = self._timetable.trip_route[trip[of_trip]]
        of_route = self._most_specific(self.stop[of_trip], route, np.full(len(route), -1))
        # A rule that names a gate also covers the more specific gates under it.
        named = np.concatenate([gate, self.first_gate[self.stop], of_route])
        first, order = group_by(named, len(gate))
        covered = np.concatenate([gate, gate, of_trip])[order]
        rule, source, target = _pairs(first, covered, *self._rule_gates)
        pairs, last = np.unique((source * len(gate) + target)[::-1], return_index=True)
        return pairs, rule[::-1][last]

    def _key(self, stop: Array, route: Array, trip: Array) -> Int64s:
        kind = np.where(trip >= 0, 1 + self._route_count + trip, 1 + route)
        key: Int64s = stop.astype(np.int64) * self._kinds + kind
        return key

    def _most_specific(self, stop: Array, route: Array, trip: Array) -> Int32s:
        gate = self.first_gate[stop]
        for key in (self._key(stop, route, np.full(len(stop), -1)), self._key(stop, route, trip)):
            at = self._keys.searchsorted(key).clip(max=len(self._keys) - 1)
            gate = np.where(self._keys[at] == key, at, gate)
        return gate.astype(np.int32)


def _pairs(first: Int32s, member: Array, left: Array, right: Array) -> tuple[Array, Array, Array]:
    """For each row, every pair of a member of its left group and one of its right group."""
    left_item, row = items_of(first, left)
    right_item, pair = items_of(first, right[row])
    return row[pair], member[left_item[pair]], member[right_item]
