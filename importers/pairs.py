"""Lists of pairs of places, by id."""

import os
from typing import Any

import pandas as pd

from importers.tables.table import read_table
from planner.errors import InputError

_FROM = ("from_id", "origin", "origin_id", "from")
_TO = ("to_id", "destination", "destination_id", "to")


def read_pairs(source: Any, encoding: str | None = None) -> tuple[list[str], list[str]]:
    """The ids at both ends, as text, from a table, a file, or a list of two-tuples."""
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        table = read_table(source, what="pairs", expect=(*_FROM, *_TO), encoding=encoding)
        from_ids, to_ids = (table.text(table.require(*names)).to_pylist() for names in (_FROM, _TO))
        return from_ids, to_ids
    try:
        listed = [(str(a), str(b)) for a, b in source]
    except (TypeError, ValueError):
        raise InputError("pairs must be (from_id, to_id) tuples, or a table of them.") from None
    return [a for a, _ in listed], [b for _, b in listed]
