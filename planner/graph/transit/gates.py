"""Stops split into *gates*, so that transfer rules become plain edges.

A stop is one gate, and has one more for each route or trip that a rule names and that calls there.
Every run calls at its most specific gate. The solvers then need to know nothing of rules.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from planner.arrays import (
    ITEMS_PER_BATCH,
    Array,
    Bools,
    Int32s,
    Int64s,
    gather,
    items_of,
    offsets_from_counts,
    owners,
    ranges,
)
from planner.errors import InputError
from planner.graph.geo import distances_m, travel_seconds
from planner.graph.transit.kept_rule_graph import kept_rule_graph
from planner.graph.transit.links import Links
from planner.graph.transit.rule_graph import FREE, NO_RULE, GateTree, TooManyEdgesError
from planner.graph.transit.timetable import (
    FORBIDDEN,
    MINIMUM_TIME,
    STATION,
    TIMED,
    USUAL,
    Timetable,
)
from planner.graph.transit.transfers import Transfers
from planner.threads import batches

MOST_RULE_EDGES = 10_000_000
_BYTES_PER_EDGE = 100  # while the tables of both directions are made


class Gates:
    """The gates of a timetable, numbered stop by stop. A route's trips follow its own gate.

    `kept` is as for `kept_rule_graph`.
    """

    def __init__(self, timetable: Timetable, kept: Mapping[str, Array]) -> None:
        self._timetable = table = timetable
        self.kept = kept
        self._route_count, stops = len(table.route_id), len(table.stop_id)
        self._kinds = 1 + self._route_count + len(table.trip_id)
        calls = self._calls_at_named_stops()
        rule, leaving, joining = self._rules_at_platforms(calls)

        # Neighbouring rules with one effect share a rank, so that their ranges of gates merge.
        is_new = np.ones(len(table.rule_kind), bool)
        is_new[1:] = (np.diff(table.rule_kind) != 0) | (np.diff(table.rule_seconds) != 0)
        rank = (np.cumsum(is_new) - 1)[rule]
        self._kind = np.append(table.rule_kind[is_new], USUAL)  # The last is that of NO_RULE.
        self._seconds = np.append(table.rule_seconds[is_new], 0)

        self._keys = np.unique(np.concatenate([np.arange(stops) * self._kinds, leaving, joining]))
        self._tree = self._number_gates(leaving, joining, rank)
        self.stop = self._tree.stop
        self.first_gate = offsets_from_counts(np.bincount(self.stop, minlength=stops))
        self.call_gate = table.call_stop
        if len(self.stop) > stops:
            is_split = np.diff(self.first_gate) > 1
            call, trip = (each[is_split[table.call_stop[calls[0]]]] for each in calls)
            self.call_gate = gather(self.first_gate, table.call_stop)
            self.call_gate[call] = self._gate_for(
                table.call_stop[call], table.trip_route[trip], trip
            )

        source, target = (self._gate_of_key[self._keys.searchsorted(k)] for k in (leaving, joining))
        self._pairs, last = np.unique(_pair(source, target)[::-1], return_index=True)
        self._pair_rank = rank[::-1][last]
        self._add_rules(self._pairs >> 32, self._pairs & 0xFFFFFFFF, self._pair_rank)

    @property
    def hub_stop(self) -> Int32s:
        """The stop at which each hub of `transfers` lies."""
        return self._graph.node_stop[len(self.stop) :]

    @property
    def hubs(self) -> Int32s:
        """As in `Transfers`."""
        return self._graph.hubs

    @property
    def transfer_inputs(self) -> tuple[Array, ...]:
        """All that `transfers` reads besides its arguments."""
        positions = self._timetable.stop_lat, self._timetable.stop_lon
        return *self._graph, self.stop, self._ruled, self._kind, self._seconds, *positions

    def transfers(
        self,
        walks: Links,
        served: Bools,
        kmh: float,
        slack: int,
        are_barred: Callable[[Int32s, Int32s], Bools],
        *,
        one_stop_only: bool,
    ) -> Transfers:
        """The transfers that the walks between served stops, the slack and the rules allow."""
        graph, start, end = self._graph, walks.source, walks.target

        # A pair of stops with rules has its edges in the graph, and only its length from the walks.
        ruled, _ = items_of(walks.first, np.unique(self._ruled >> 32))
        ruled = ruled[served[start[ruled]] & served[end[ruled]]]
        at, found = _find(self._ruled, _pair(start[ruled], end[ruled]))
        walked_cm = np.full(len(self._ruled), -1)
        walked_cm[at[found]] = walks.cm[ruled[found]]
        is_unused = are_barred(start, end)
        if one_stop_only:
            is_unused |= start != end
        is_unused[ruled[found]] = True

        by_rules = self._ruled_transfers(walked_cm, kmh, slack, are_barred, one_stop_only)
        count, nowhere = len(by_rules[0]), len(graph.node_stop)
        columns = [np.zeros(count + len(end), kind) for kind in (*[np.int32] * 4, bool)]
        for column, values in zip(columns, by_rules, strict=True):
            column[:count] = values
        tail, head, seconds, cm, _ = (column[count:] for column in columns)
        leaving, joining = (np.where(served, node, -1) for node in (graph.leaving, graph.joining))
        for some in batches(len(end), ITEMS_PER_BATCH):
            tail[some], head[some] = leaving.take(start[some]), joining.take(end[some])
            tail[some][is_unused[some] | (tail[some] < 0) | (head[some] < 0)] = nowhere
            seconds[some], cm[some] = travel_seconds(walks.cm[some], kmh) + slack, walks.cm[some]
        return Transfers.of(columns[0], tuple(columns[1:]), len(self.stop), graph.hubs)

    def _ruled_transfers(
        self,
        walked_cm: Array,
        kmh: float,
        slack: int,
        are_barred: Callable[[Int32s, Int32s], Bools],
        one_stop_only: bool,
    ) -> list[Array]:
        """The graph's edges that can be used: tail, head, seconds, walk and whether it is timed."""
        graph, table = self._graph, self._timetable
        is_free, kind = graph.to_stop == FREE, self._kind[graph.rank]
        start = graph.node_stop[graph.tail]
        end = np.where(is_free, start, graph.to_stop)
        cm = np.where(is_free, 0, walked_cm[_find(self._ruled, _pair(start, end))[0]])
        # A stated time holds even between stops that no walk joins, but not over barred stairs.
        is_stated = (kind == TIMED) | (kind == MINIMUM_TIME)
        keep = (is_stated | (cm >= 0)) & (kind != FORBIDDEN) & ~are_barred(start, end)
        keep = is_free | keep & ((start == end) | (not one_stop_only))
        a, b, lat, lon = start[cm < 0], end[cm < 0], table.stop_lat, table.stop_lon
        straight_cm = np.rint(100 * np.nan_to_num(distances_m(lat[a], lon[a], lat[b], lon[b])))
        cm[cm < 0] = straight_cm.clip(max=10**7)
        seconds = np.where(is_stated, self._seconds[graph.rank], travel_seconds(cm, kmh) + slack)
        seconds[is_free | (kind == TIMED)] = 0
        # Timed rows go first, to be found before an equally quick row for the same gates.
        rows = np.flatnonzero(keep)[np.argsort(kind[keep] != TIMED, kind="stable")]
        return [each[rows] for each in (graph.tail, graph.head, seconds, cm, kind == TIMED)]

    def have_rule(self, source: int, targets: Array) -> Bools:
        """Whether any rule holds for the transfer from a gate to each of some others."""
        ruled = np.zeros(len(targets), bool)
        for leaving, joining in product(*map(self._covering, (np.array([source]), targets))):
            ruled |= _find(self._pairs, _pair(leaving, joining))[1]
        return ruled

    def same_as(self, other: Gates, gate: int) -> int:
        """The gate here for a gate of the same network with other trips added."""
        stop, route, trip = other.named_by(gate)
        if trip >= len(self._timetable.trip_route):
            trip = -1
        if route >= self._route_count:
            route = -1
        return int(self._gate_for(*np.array([[stop], [route], [trip]]))[0])

    def named_by(self, gate: int) -> tuple[int, int, int]:
        """A gate's stop, route and trip. The last two may be -1."""
        stop, kind = divmod(int(self._keys[(self._gate_of_key == gate).argmax()]), self._kinds)
        if kind <= self._route_count:
            return stop, kind - 1, -1
        trip = kind - 1 - self._route_count
        return stop, int(self._timetable.trip_route[trip]), trip

    def _rules_at_platforms(self, calls: tuple[Array, Array]) -> tuple[Array, Int64s, Int64s]:
        """Each rule with the keys of its two gates, for all platforms at which it can hold."""
        table, (call, trip) = self._timetable, calls
        at, route = table.call_stop[call], table.trip_route[trip]
        served = np.append(self._key(at, route, trip), self._key(at, route, -1 + 0 * trip))
        served.sort()  # `np.unique` takes ten times as long.
        served = served[np.diff(served, prepend=-1) > 0]
        (first_from, leaving), (first_to, joining) = (
            self._side(self._key(*side), served) for side in _sides(table)
        )
        counts = np.diff(first_from).astype(np.int64) * np.diff(first_to)
        if counts.sum() > MOST_RULE_EDGES:
            raise self._refusal(table.rule_from_stop[counts.argmax()], int(counts.sum()))
        rule = owners(first_from)
        item, pair = items_of(first_to, rule)
        return rule[pair], leaving[pair], joining[item]

    def _side(self, named: Int64s, served: Int64s) -> tuple[Int32s, Int64s]:
        """Offsets by rule into the keys of the gates that one of its sides names."""
        table, is_specific = self._timetable, named % self._kinds > 0
        if not is_specific.any():
            return np.arange(len(named) + 1, dtype=np.int32), named
        station = _station_or_self(table)
        platform, kind = np.divmod(served, self._kinds)
        inside = table.stop_kind[station[platform]] == STATION
        general = np.unique(named[~is_specific])
        names = np.concatenate([served, (station[platform] * self._kinds + kind)[inside], general])
        order = names.argsort(kind="stable")
        names, keys = names[order], np.concatenate([served, served[inside], general])[order]
        start, end = names.searchsorted(named), names.searchsorted(named, side="right")
        return offsets_from_counts(end - start), keys[ranges(start, end - start)]

    def _calls_at_named_stops(self) -> tuple[Array, Array]:
        """The calls at which a rule for a route or trip could hold, and their trips."""
        table = self._timetable
        is_named = np.zeros(len(table.stop_id), bool)
        for stop, route, trip in _sides(table):
            is_named[stop[(route >= 0) | (trip >= 0)]] = True
        call = np.zeros(0, np.intp)
        if is_named.any():
            call = np.flatnonzero(
                gather(is_named | is_named[_station_or_self(table)], table.call_stop)
            )
        return call, table.first_call.searchsorted(call.astype(np.int32), side="right") - 1

    def _number_gates(self, leaving: Array, joining: Array, rank: Array) -> GateTree:
        stop, kind = np.divmod(self._keys, self._kinds)
        is_trip, own = kind > self._route_count, self._keys.searchsorted(stop * self._kinds)
        route = self._timetable.trip_route[kind[is_trip] - 1 - self._route_count]
        at, is_named = _find(self._keys, stop[is_trip] * self._kinds + 1 + route)
        parent, group = np.where(kind > 0, own, -1), np.arange(len(kind))
        parent[is_trip] = group[is_trip] = np.where(is_named, at, own[is_trip])
        # In order of their one-sided rules, the gates at which another rule wins form one range.
        one_sided, is_wide = np.full(len(kind), NO_RULE), leaving % self._kinds <= self._route_count
        np.maximum.at(one_sided, self._keys.searchsorted(joining[is_wide]), rank[is_wide])
        order = np.lexsort((one_sided, is_trip, group))
        self._gate_of_key = gate = np.empty(len(order), np.int32)
        gate[order] = np.arange(len(order))
        size = np.where(kind > 0, np.bincount(group, minlength=len(kind)), np.bincount(stop)[stop])
        columns = stop, np.where(parent < 0, -1, gate[parent]), gate + size.clip(min=1)
        return GateTree(*(each[order].astype(np.int32) for each in columns))

    def _add_rules(self, source: Array, target: Array, rank: Array) -> None:
        """A rule that is alone on its pair of stops, and covers both, is one edge."""
        start, end = self.stop[source], self.stop[target]
        self._ruled, pair = np.unique(_pair(start, end), return_inverse=True)
        is_specific = (source != self.first_gate[start]) | (target != self.first_gate[end])
        hard = np.isin(pair, pair[is_specific])
        try:
            rules = source[hard], target[hard], rank[hard]
            graph, self.kept = kept_rule_graph(
                self._tree, rules, self._kind[:-1], MOST_RULE_EDGES, self.kept
            )
        except TooManyEdgesError as error:
            raise self._refusal(error.stop, MOST_RULE_EDGES) from None
        start, end = start[~hard], end[~hard]
        self._graph = graph._replace(
            tail=np.append(graph.tail, graph.leaving[start]),
            head=np.append(graph.head, graph.joining[end]),
            to_stop=np.append(graph.to_stop, end),
            rank=np.append(graph.rank, rank[~hard]).astype(np.int32),
        )

    def _refusal(self, stop: int, edges: int) -> InputError:
        table = self._timetable
        return InputError(
            f"The rules in transfers.txt of feed {table.feed_name[table.stop_feed[stop]]!r} need "
            f"at least {edges:,} links, or {edges * _BYTES_PER_EDGE / 1e9:.1f} GB; the limit is "
            f"{MOST_RULE_EDGES:,}. Remove some that name routes or trips at stop "
            f"{table.stop_id[stop]!r}."
        )

    def _covering(self, gate: Array) -> list[Array]:
        parent = self._tree.parent[gate]
        return [gate, np.where(parent < 0, gate, parent), self.first_gate[self.stop[gate]]]

    def _key(self, stop: Array, route: Array, trip: Array) -> Int64s:
        kind = np.where(trip >= 0, 1 + self._route_count + trip, 1 + route)
        key: Int64s = stop.astype(np.int64) * self._kinds + kind
        return key

    def _gate_for(self, stop: Array, route: Array, trip: Array) -> Int32s:
        """The most specific gate."""
        gate = self.first_gate[stop]
        for key in (self._key(stop, route, np.full(len(stop), -1)), self._key(stop, route, trip)):
            at, found = _find(self._keys, key)
            gate = np.where(found, self._gate_of_key[at], gate)
        return gate.astype(np.int32)


def _sides(table: Timetable) -> list[tuple[Int32s, Int32s, Int32s]]:
    """The stops, routes and trips that the rules name: where riders leave, and where they join."""
    return [
        (table.rule_from_stop, table.rule_from_route, table.rule_from_trip),
        (table.rule_to_stop, table.rule_to_route, table.rule_to_trip),
    ]


def _station_or_self(table: Timetable) -> Array:
    return np.where(table.stop_station < 0, np.arange(len(table.stop_id)), table.stop_station)


def _pair(left: Array, right: Array) -> Int64s:
    pair: Int64s = left.astype(np.int64) << 32 | right
    return pair


def _find(keys: Array, wanted: Array) -> tuple[Array, Bools]:
    """Positions among sorted keys, and whether each is there."""
    if len(keys) == 0:
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    at = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    return at, keys[at] == wanted
