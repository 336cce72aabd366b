"""Telling the kinds of `osm=` apart, and reading each."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from importers.osm.raw import RawMap
from importers.osm.sources.download import download_box, download_place, is_place_name
from importers.osm.sources.files import read_file, read_files
from importers.osm.sources.graphs import read_graph
from planner.errors import InputError
from planner.report import Report

_KINDS = (
    "Give an OpenStreetMap file or a list of them, an osmnx graph, a place name, "
    "or a box of (west, south, east, north)."
)


def read_source(source: Any, report: Report) -> RawMap:
    """Read one file or several, a graph, or a download. A map that is read already stays so."""
    if isinstance(source, RawMap):
        return source
    if isinstance(source, str) and is_place_name(source):
        return download_place(source, report)
    if isinstance(source, str | os.PathLike):
        return read_file(Path(source).expanduser(), report)
    if hasattr(source, "is_multigraph"):
        return read_graph(source, "osmnx graph", report)
    if not isinstance(source, Iterable) or isinstance(source, bytes) or hasattr(source, "keys"):
        raise InputError(f"Streets cannot be read from a {type(source).__name__}. {_KINDS}")
    # A set has no order of its own, and the later of two extracts wins.
    items = sorted(source, key=str) if isinstance(source, set | frozenset) else list(source)
    if len(items) == 4 and not any(map(_is_path, items)):
        return download_box(items, report)
    if len(items) == 1 and not isinstance(items[0], int | float):
        return read_source(items[0], report)
    if not items or not all(isinstance(each, str | os.PathLike) for each in items):
        kinds = " and ".join(sorted({type(each).__name__ for each in items})) or "nothing"
        raise InputError(f"Streets cannot be read from a list of {kinds}. {_KINDS}")
    return read_files([Path(each).expanduser() for each in items], report)


def _is_path(item: object) -> bool:
    if not isinstance(item, str):
        return isinstance(item, os.PathLike)
    try:
        float(item)
    except ValueError:
        return not is_place_name(item)
    return False
