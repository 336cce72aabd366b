"""Keeping a large network's transfers, for the default options, in its saved file.

They are kept with a digest of themselves, of their inputs and of the code that made them. Where
that does not match, they are made anew.
"""

import hashlib
import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from planner.arrays import Array, Int32s, gather
from planner.deflate import crc32
from planner.graph.geo import travel_seconds
from planner.graph.transit.gates import Gates
from planner.graph.transit.links import Links
from planner.graph.transit.transfers import Transfers
from planner.queries.context.stop_links import StopLinks
from planner.solvers.transit.transit_dijkstra import NEVER

FEWEST_WALKS_KEPT = 1_000_000
_MADE_BY = Gates, Transfers, Links, StopLinks, travel_seconds, gather
_COLUMNS = "first", "gate", "seconds", "walk_cm", "timed"
_NAMES = (*(f"{way}.{name}" for way in ("forward", "mirrored") for name in _COLUMNS), "forward_row")

BothWays = tuple[Transfers, tuple[Transfers, Int32s]]  # a table, and its `mirrored()`


def arrays_to_keep(tables: BothWays, inputs: Iterable[Array]) -> dict[str, Array]:
    """What `kept_transfers` reads. `inputs` are all that the tables were made from."""
    forward, (mirrored, row) = tables
    arrays = [getattr(table, name) for table in (forward, mirrored) for name in _COLUMNS] + [row]
    return dict(zip(_NAMES, arrays, strict=True), digest=_digest([*inputs, *arrays]))


def kept_transfers(
    kept: Mapping[str, Array], inputs: Iterable[Array], gates: Gates
) -> BothWays | None:
    """The tables in the arrays `kept`, unless they are missing, out of date or unsafe."""
    if set(kept) != {*_NAMES, "digest"}:
        return None
    *columns, row = arrays = [kept[name] for name in _NAMES]
    if not np.array_equal(kept["digest"], _digest([*inputs, *arrays])):
        return None
    forward = Transfers._make([*columns[: len(_COLUMNS)], gates.hubs])
    mirrored = Transfers._make([*columns[len(_COLUMNS) :], gates.hubs[::-1].copy()])
    count, rows = len(gates.stop), row.size
    is_safe = (
        _is_within(row, rows, rows)
        and _is_safe(forward, count, rows, np.greater)
        and _is_safe(mirrored, count, rows, np.less)
    )
    return (forward, (mirrored, row)) if is_safe else None


def _digest(arrays: list[Array]) -> Array:
    """Arrays enter by their CRC-32, since hashing them would cost a third of making the tables."""
    digest = hashlib.sha256()
    for code in _MADE_BY:
        digest.update(Path(inspect.getfile(code)).read_bytes())
    for values in arrays:
        checksum = crc32(values.ravel().view(np.uint8).data)
        digest.update(f"{values.dtype.str}{values.shape}{checksum}".encode())
    return np.frombuffer(digest.digest(), np.uint8)


def _is_safe(table: Transfers, gates: int, rows: int, follows: np.ufunc) -> bool:
    """Whether every index is in range and no hubs form a circle. Kernels test neither."""
    first, nodes = table.first, gates + len(table.hubs)
    if not (
        _is_within(first, nodes + 1, rows + 1)
        and (np.diff(first) >= 0).all()
        and (first[0], first[-1]) == (0, rows)
        and _is_within(table.gate, rows, nodes)
        and _is_within(table.seconds, rows, NEVER)
        and _is_within(table.walk_cm, rows, NEVER)
        and table.timed.dtype == bool
        and table.timed.shape == (rows,)
    ):
        return False
    tail, head = np.arange(gates, nodes).repeat(np.diff(first[gates:])), table.gate[first[gates] :]
    return bool(((head < gates) | follows(head, tail)).all())


def _is_within(values: Array, length: int, end: int) -> bool:
    """Whether there are so many, from 0 to before `end`. Unsigned, negative ones lie above it."""
    if values.dtype != np.int32 or values.shape != (length,):
        return False
    return length == 0 or bool(values.view(np.uint32).max() < end)
