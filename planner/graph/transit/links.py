"""Sparse tables of walks, from each of some places to the stops within reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Int32s, group_by, items_of, offsets_from_counts, owners


class Links(NamedTuple):
    """For each source, its targets and the way to each. A pair stands once."""

    first: Int32s
    target: Int32s
    cm: Int32s

    @classmethod
    def shortest(cls, source: Array, target: Array, cm: Array, source_count: int) -> Links:
        """A table from rows in any order, keeping the shortest of each pair."""
        order = np.lexsort((cm, target, source))
        source, target, cm = source[order], target[order], cm[order]
        keep = np.ones(len(order), bool)
        keep[1:] = (source[1:] != source[:-1]) | (target[1:] != target[:-1])
        first = offsets_from_counts(np.bincount(source[keep], minlength=source_count))
        return cls(first, target[keep].astype(np.int32), cm[keep].astype(np.int32))

    @classmethod
    def stacked(cls, tables: Sequence[Links]) -> Links:
        """The sources of several tables, one table after another."""
        if len(tables) == 1:
            return tables[0]
        none = np.zeros(0, np.int32)
        return cls(
            offsets_from_counts(np.concatenate([none, *(np.diff(each.first) for each in tables)])),
            np.concatenate([none, *(each.target for each in tables)]),
            np.concatenate([none, *(each.cm for each in tables)]),
        )

    @property
    def source(self) -> Int32s:
        """The source of each row."""
        return owners(self.first)

    @property
    def source_count(self) -> int:
        """The number of sources, with or without rows."""
        return len(self.first) - 1

    def row(self, source: int) -> list[tuple[int, int]]:
        """One source's targets, each with its length."""
        own = slice(self.first[source], self.first[source + 1])
        return list(zip(self.target[own].tolist(), self.cm[own].tolist(), strict=True))

    def has(self, source: Array, target: Array) -> Bools:
        """Whether the table lists each pair."""
        asked, listed = (
            a.astype(np.int64) << 32 | b for a, b in ((source, target), (self.source, self.target))
        )
        return np.isin(asked, listed)

    def where(self, keep: Array) -> Links:
        """Only some of the rows."""
        return Links(offsets_from_counts(keep)[self.first], self.target[keep], self.cm[keep])

    def transposed(self, target_count: int) -> Links:
        """The same walks, listed by target."""
        first, order = group_by(self.target, target_count)
        return Links(first, self.source[order], self.cm[order])

    def merged(self, other: Links) -> Links:
        """The links of both tables, with the shorter of any that both have."""
        source, target = np.append(self.source, other.source), np.append(self.target, other.target)
        return Links.shortest(source, target, np.append(self.cm, other.cm), self.source_count)

    def then(self, onward: Links) -> Links:
        """The shortest ways that take a link of this table and then one of `onward`."""
        row, mine = items_of(onward.first, self.target)
        cm = self.cm[mine].astype(np.int64) + onward.cm[row]
        return Links.shortest(self.source[mine], onward.target[row], cm, self.source_count)
