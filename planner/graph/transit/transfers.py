"""The table of transfers between gates, and the ways to read it.

Where a stop has many gates, a row for every two would grow with their square. Transfers that many
gates share go through *hubs*: nodes without service, numbered after the gates. A transfer is then
the quickest path from one gate through hubs alone to another.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, gather, group_by, items_of, owners
from planner.jit import inline, kernel, widen

# The columns of Transfers.hubs. Going forward, a hub leads only to gates from FIRST_GATE up to
# END_GATE. If IS_WHOLE, it leads to all of those, and takes no time.
HUB_NODE, FIRST_GATE, END_GATE, IS_WHOLE = range(4)
NO_TRANSFER, ANY_LENGTH = -1, 2**31 - 1


class Transfers(NamedTuple):
    """From getting off at each gate to being ready to board at another, quickest first."""

    first: Int32s  # by gate, then by hub
    gate: Int32s  # or hub
    seconds: Int32s  # with the slack
    walk_cm: Int32s
    timed: Bools  # the next vehicle waits
    hubs: Int32s  # [hub, column]; a hub leads only to hubs in later rows

    @classmethod
    def of(cls, source: Array, columns: tuple[Array, ...], gates: int, hubs: Int32s) -> "Transfers":
        """A table from rows of (gate, seconds, walk_cm, timed). Equally quick ones keep order.

        Rows whose source is the number of gates and hubs are left out.
        """
        first, order = _quickest_first(source, columns[1], gates + len(hubs) + 1)
        first, order = first[:-1], order[: first[-2]]
        gate, seconds, cm = (gather(each, order) for each in columns[:3])
        return cls(first, gate, seconds, cm, gather(columns[3], order), hubs)

    def mirrored(self) -> tuple["Transfers", Int32s]:
        """The same transfers for a backward search, and the row here of each of their rows."""
        first, order = _quickest_first(self.gate, self.seconds, len(self.first) - 1)
        return self._rows(first, order, owners(self.first), self.hubs[::-1].copy()), order

    def where(self, keep: Array) -> "Transfers":
        """Only some of the transfers."""
        row = np.flatnonzero(keep).astype(np.int32)
        return self._rows(row.searchsorted(self.first).astype(np.int32), row, self.gate, self.hubs)

    def _rows(self, first: Int32s, row: Int32s, gate: Int32s, hubs: Int32s) -> "Transfers":
        gate, seconds, cm = (gather(each, row) for each in (gate, self.seconds, self.walk_cm))
        return Transfers(first, gate, seconds, cm, gather(self.timed, row), hubs)

    def between(self, source: int, target: int) -> int:
        """`transfer_between`, for use outside kernels."""
        return _between(self, int(source), int(target))

    def from_gates(self, sources: Array) -> tuple[Array, Array, Array, Array]:
        """Every transfer from a few gates: position in `sources`, gate, seconds and centimetres."""
        gates = len(self.first) - 1 - len(self.hubs)
        row, source = items_of(self.first, sources)
        paths = np.stack([source, self.gate[row], self.seconds[row], self.walk_cm[row]])
        while (at_hub := paths[1] >= gates).any():
            row, path = items_of(self.first, paths[1, at_hub])
            longer = paths[:, at_hub][:, path]
            longer[1] = self.gate[row]
            longer[2:] += self.seconds[row], self.walk_cm[row]
            paths = np.concatenate([paths[:, ~at_hub], longer], axis=1)
        paths = paths[:, np.lexsort((paths[2], paths[0]))]
        _, quickest = np.unique(paths[0] << 32 | paths[1], return_index=True)
        source, gate, seconds, cm = paths[:, np.sort(quickest)]
        return source, gate, seconds, cm


def _quickest_first(source: Array, seconds: Array, nodes: int) -> tuple[Int32s, Int32s]:
    by_time = group_by(seconds, 1)[1]
    first, order = group_by(gather(source, by_time), nodes)
    return first, gather(by_time, order)


@inline
def gate_count(transfers: Transfers) -> int:
    """The number of gates, which is also the node of the first hub."""
    return len(transfers.first) - 1 - len(transfers.hubs)


@inline
def transfer_between(transfers: Transfers, source: int, target: int, longest: int) -> int:
    """In a forward table, the row with the time and walk between two gates.

    It is NO_TRANSFER if there is no transfer of up to `longest` seconds.
    Of a gate's hubs, two at most span the target: one for the stops that have rules for single
    routes or trips, and a wider one for all other stops.
    """
    gates, node, wider = gate_count(transfers), widen(source), widen(-1)
    while node >= 0:
        narrowest, width = widen(NO_TRANSFER), widen(gates + 2)
        for transfer in range(transfers.first[node], transfers.first[node + 1]):
            head = widen(transfers.gate[transfer])
            if transfers.seconds[transfer] > longest:
                break
            if head == target:
                return widen(transfer)
            if head < gates:
                continue
            first, end = (
                transfers.hubs[head - gates, FIRST_GATE],
                transfers.hubs[head - gates, END_GATE],
            )
            if first <= target < end:
                if end - first < width:
                    if narrowest != NO_TRANSFER:
                        wider = widen(transfers.gate[narrowest])
                    narrowest, width = widen(transfer), widen(end - first)
                else:
                    wider = head
        if narrowest == NO_TRANSFER:
            node, wider = wider, widen(-1)
        else:
            node = widen(transfers.gate[narrowest])
            if transfers.hubs[node - gates, IS_WHOLE]:
                return narrowest
    return widen(NO_TRANSFER)


@kernel
def _between(transfers: Transfers, source: int, target: int) -> int:
    return transfer_between(transfers, source, target, widen(ANY_LENGTH))
