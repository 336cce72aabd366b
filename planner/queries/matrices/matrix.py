"""A travel-time matrix as rows of `from_id`, `to_id` and minutes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

from planner.arrays import Array, Int32s, group_by
from planner.errors import InputError
from planner.queries.matrices.request import MatrixRequest, as_minutes
from planner.queries.matrices.workers import compute, parts_of
from planner.threads import side_by_side, thread_limit

_RUN_LENGTH = 64

Advance = Callable[[int], None]


class Effort(NamedTuple):
    """Where the work is done, and whom to tell of each few sources finished."""

    advance: Advance
    threads: int | None = None
    cluster: Any = None


class Cells:
    """The cells that are wanted of a matrix: all of them, or a list of pairs."""

    def __init__(
        self,
        request: MatrixRequest,
        origin_ids: pd.Series,
        destination_ids: pd.Series,
        pairs: Array | None,
    ) -> None:
        """`pairs` holds rows of an origin's position and a destination's."""
        self.request, self.pairs = request, pairs
        self.origin_ids, self.destination_ids = origin_ids, destination_ids
        if pairs is not None:
            self._source, self._target = pairs.T if request.is_forward else pairs.T[::-1]
            self._first_pair, self._by_source = group_by(self._source, len(request.sources.lat))

    def count(self, sources: slice) -> int:
        """The number of cells of some sources."""
        if self.pairs is not None:
            return int(self._first_pair[sources.stop] - self._first_pair[sources.start])
        return int((sources.stop - sources.start) * len(self.request.targets.lat))

    @property
    def columns(self) -> list[str]:
        """The names of the results."""
        return self.request.window.columns

    def targets_of(self, source: int) -> Array:
        """The target of each of a source's cells."""
        if self.pairs is None:
            return np.arange(len(self.request.targets.lat))
        targets: Array = self._target[self.rows_of(slice(source, source + 1))]
        return targets

    def rows_of(self, sources: slice) -> Array:
        """Where the cells of some sources, taken source by source, stand in the whole table."""
        if self.pairs is not None:
            return self._by_source[self._first_pair[sources.start] : self._first_pair[sources.stop]]
        source, target = np.ogrid[sources, : len(self.request.targets.lat)]
        origin, destination = (source, target)[:: self.request.direction]
        rows: Array = origin * len(self.destination_ids) + destination
        return rows.ravel()

    def ids_at(self, rows: Array) -> tuple[Any, ...]:
        """The `from_id` and `to_id` of some rows of the whole table."""
        if self.pairs is not None:
            return self._ids_of(self.pairs[rows])
        return self._ids_of(np.stack(np.divmod(rows, max(len(self.destination_ids), 1)), axis=1))

    def results(self, parts: Sequence[slice], effort: Effort) -> Iterator[tuple[slice, Array]]:
        """Yield the results of each part, or of pieces of it, in order. `part` takes a join."""
        return compute(self.request, parts, effort.threads, effort.cluster)

    def whole(self, effort: Effort) -> pd.DataFrame:
        """Every row, by origin and then destination, or in the order of the pairs."""
        self.refuse_if_too_large()
        with thread_limit(effort.threads):
            return self.frame(*side_by_side(self._every_id, lambda: self.every_result(effort)))

    def part(self, sources: slice, results: Array) -> pd.DataFrame:
        """The rows of some sources."""
        if self.pairs is not None:
            rows, chosen = self._pairs_in(sources, results)
            return self.frame(self._ids_of(self.pairs[rows]), self._minutes(chosen).T)
        direction = self.request.direction
        source_ids, target_ids = (self.origin_ids, self.destination_ids)[::direction]
        minutes = self._minutes(results).reshape(-1, results.shape[2]).T
        return self.frame(_all_pairs(source_ids.iloc[sources], target_ids)[::direction], minutes)

    def every_result(self, effort: Effort) -> Array:
        """Minutes [column, row]."""
        request, columns = self.request, len(self.request.window.columns)
        grid = len(self.origin_ids), len(self.destination_ids)
        minutes = np.empty((columns, *(grid if self.pairs is None else [len(self.pairs)])))
        for sources, seconds in self.results(parts_of(request), effort):
            if self.pairs is None:
                by_source = minutes.transpose((1, 2, 0) if request.is_forward else (2, 1, 0))
                by_source[sources] = self._minutes(seconds)
            else:
                rows, chosen = self._pairs_in(sources, seconds)
                minutes[:, rows] = self._minutes(chosen).T
            effort.advance(sources.stop - sources.start)
        return minutes.reshape(columns, -1)

    def _every_id(self) -> tuple[Any, ...]:
        if self.pairs is None:
            return _all_pairs(self.origin_ids, self.destination_ids)
        return self._ids_of(self.pairs)

    def _ids_of(self, pairs: Array) -> tuple[Any, ...]:
        return self.origin_ids.array.take(pairs[:, 0]), self.destination_ids.array.take(pairs[:, 1])

    def _pairs_in(self, sources: slice, seconds: Int32s) -> tuple[Array, Int32s]:
        rows = self.rows_of(sources)
        return rows, seconds[self._source[rows] - sources.start, self._target[rows]]

    def _minutes(self, seconds: Int32s) -> Array:
        return as_minutes(seconds, self.request.options.max_duration)

    def frame(self, ids: tuple[Any, ...], minutes: Array) -> pd.DataFrame:
        """A table from the two columns of ids and the results [column, row]."""
        names = ("from_id", "to_id", *self.columns)
        return pd.DataFrame(dict(zip(names, (*ids, *minutes), strict=True)), copy=False)

    def refuse_if_too_large(self, copies: int = 1) -> None:
        """Raise `InputError` if the rows would not fit into memory so many times over."""
        cells = copies * self.count(slice(0, len(self.request.sources.lat)))
        ids = (self.origin_ids, self.destination_ids)
        id_bytes = sum(each.memory_usage(index=False) / max(len(each), 1) + 8 for each in ids)
        refuse_beyond_memory(
            cells * (id_bytes + 8 * len(self.columns)),
            f"A matrix of {cells:,} cells",
            "Stream it to Parquet parts with `write_matrix`, or with "
            "`leaveby matrix --parts FOLDER`.",
        )


def refuse_beyond_memory(needed: float, what: str, advice: str) -> None:
    """Raise `InputError` for a result whose bytes would take over half of the memory."""
    if needed > (memory := memory_bytes()) / 2:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB, over half of this machine's "
            f"{memory / 1e9:,.1f} GB. {advice}"
        )


def require_plain_ids(*columns: pd.Series) -> None:
    """Refuse ids that Parquet cannot hold."""
    if any(pd.api.types.infer_dtype(ids).startswith("mixed") for ids in columns):
        raise InputError("Parquet needs ids of one kind. Make them all text, or all numbers.")


def _all_pairs(slow: pd.Series, fast: pd.Series) -> tuple[Any, ...]:
    """Each id of `slow` beside all of `fast`. Joined texts share the memory of their parts."""
    run = pd.Series(fast.array.take(np.tile(np.arange(len(fast)), min(len(slow), _RUN_LENGTH))))
    runs = [run] * (len(slow) // _RUN_LENGTH) + [run[: len(slow) % _RUN_LENGTH * len(fast)]]
    repeated = slow.array.take(np.arange(len(slow), dtype=np.int32).repeat(len(fast)))
    return repeated, pd.concat(runs, ignore_index=True).array


def memory_bytes() -> int:
    """The memory of this machine or container."""
    memory = int(psutil.virtual_memory().total)
    with suppress(ValueError, OSError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    return memory


def chosen_pairs(
    origins: pd.DataFrame, destinations: pd.DataFrame, pairs: tuple[list[str], list[str]]
) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """The places that pairs of ids use, and the pairs as positions among those."""
    sides, positions = [], []
    for name, places, ids in zip(
        ("origins", "destinations"), (origins, destinations), pairs, strict=True
    ):
        found = pd.Index(places["id"].astype(str)).get_indexer(ids)
        if (found < 0).any():
            raise InputError(
                f"The pairs name {ids[found.argmin()]!r}, which is no id of the {name}."
            )
        used, position = np.unique(found, return_inverse=True)
        sides.append(places.iloc[used].reset_index(drop=True))
        positions.append(position)
    return sides[0], sides[1], np.stack(positions, axis=1)
