"""A* lower bounds for transit: the least time from each gate to each district, without waiting."""

import numpy as np

from planner.arrays import Array, Float64s, Int32s, Int64s, gather, group_by, owners
from planner.graph.transit.patterns import hop_seconds
from planner.jit import kernel, widen
from planner.solvers.dijkstra import QUEUED, Search, enqueue, new_search, pop
from planner.solvers.transit.transit_dijkstra import NearbyStops, Transit

_HALVINGS = 6  # 64 districts
_FAR = 2**24


class TransitBounds:
    """For searches in the direction of one `Transit`. A district is searched when first needed."""

    def __init__(self, transit: Transit, stop_lat: Float64s, stop_lon: Float64s) -> None:
        patterns, transfers = transit.patterns, transit.transfers
        gates = len(transit.transfers.first) - 1
        hop = np.flatnonzero(np.diff(patterns.slot_pattern) == 0)
        seconds = np.minimum(hop_seconds(patterns)[0][hop], _FAR)
        tail = np.concatenate([owners(transfers.first), patterns.slot_gate[hop]])
        head = np.concatenate([transfers.gate, patterns.slot_gate[hop + 1]])
        first, edge = group_by(head, gates)
        seconds = np.concatenate([transfers.seconds, seconds])
        self._inward = first, gather(tail, edge), gather(seconds, edge)
        self._district = _districts(np.nan_to_num([stop_lat, stop_lon]))
        # A journey ends at a gate that something calls at.
        self._gate_district = np.full(gates, -1, np.int32)
        district = self._district[owners(transit.first_gate)]
        self._gate_district[patterns.slot_gate] = district[patterns.slot_gate]
        self._least = np.empty((2**_HALVINGS, gates), np.int32)
        self._is_known = np.zeros(2**_HALVINGS, bool)

    def lower_bound(self, egress: NearbyStops) -> Int32s:
        """By gate, seconds that no journey from there to the end of `egress` can beat."""
        districts = self._district[egress.stop]
        for district in set(districts[~self._is_known[districts]].tolist()):
            self._search_from(district)
        least = np.empty(self._least.shape[1], np.int32)
        _combine(self._least, districts, egress.seconds, np.empty(2**_HALVINGS, np.int32), least)
        return least

    def _search_from(self, district: int) -> None:
        """Threads that do this at once write the same values."""
        search = new_search(len(self._gate_district))
        _search_back(self._inward, np.flatnonzero(self._gate_district == district), search)
        self._least[district] = np.minimum(search.label, _FAR)
        self._is_known[district] = True


def _districts(position: Array) -> Int32s:
    """Halve the stops again and again, across the longer side."""
    groups = [np.arange(position.shape[1])]
    for _ in range(_HALVINGS):
        halves = []
        for group in groups:
            along = (
                position[np.ptp(position[:, group], axis=1).argmax(), group]
                if len(group)
                else group
            )
            halves += np.array_split(group[along.argsort()], 2)
        groups = halves
    district = np.empty(position.shape[1], np.int32)
    for number, group in enumerate(groups):
        district[group] = number
    return district


@kernel
def _search_back(inward: tuple[Int32s, Int32s, Int32s], ends: Int64s, search: Search) -> None:
    """Dijkstra on constant costs that lie beside their edges, which `settle` would look up."""
    first, tail, seconds = inward
    label = search.label
    for gate in ends:
        label[gate] = 0.0
        enqueue(search, gate, 0.0)
    while search.sizes[QUEUED] > 0:
        head = pop(search)
        time = label[head]
        for edge in range(np.uint32(first[head]), np.uint32(first[head + 1])):
            gate, longer = np.uint32(tail[edge]), time + seconds[edge]
            if longer < label[gate]:
                label[gate] = longer
                enqueue(search, widen(gate), longer)


@kernel
def _combine(
    table: Int32s, district: Int32s, seconds: Int32s, egress: Int32s, least: Int32s
) -> None:
    for each in range(len(table)):
        egress[each] = _FAR
    for at in range(len(district)):
        egress[district[at]] = min(egress[district[at]], seconds[at])
    for gate in range(len(least)):
        least[gate] = _FAR
    for each in range(len(table)):
        row, walk = table[each], egress[each]
        for gate in range(len(least) if walk < _FAR else 0):
            least[gate] = min(least[gate], np.int32(row[gate] + walk))
