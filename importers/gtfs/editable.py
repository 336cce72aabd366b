"""A feed as a gtfs-kit `Feed`, for users who edit it before they build."""

from __future__ import annotations

import copy
import os
import warnings
import zipfile
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import gtfs_kit
import numpy as np
import pandas as pd
from gtfs_kit.constants import DIST_UNITS, DTYPES

from importers.gtfs.fare_reader import V2_TABLES, FareReader
from importers.gtfs.files import feed_name, open_feed
from importers.gtfs.reader import FeedReader, decimals
from importers.tables.table import Table
from planner.errors import InputError, LeavebyWarning
from planner.report import Report

_PATHWAY_DTYPES = {
    **dict.fromkeys(["pathway_mode", "is_bidirectional", "traversal_time", "stair_count"], "Int32"),
    **dict.fromkeys(["length", "max_slope", "min_width"], "float"),
}
_ENDS = ["from_stop_id", "to_stop_id"]
_IS_PATHWAY = "is_pathway"


def _keeping_pathways(edit: Callable[..., Any]) -> Callable[..., Any]:
    """A gtfs-kit method that changes stop ids, made to change those of the pathways too.

    gtfs-kit knows no pathways, but updates the same two columns in transfers. So the pathways go
    through the method as rows of that table.
    """

    @wraps(edit)
    def method(*arguments: Any, **options: Any) -> Any:
        columns: dict[str, dict[str, None]] = {"pathways": {}, "transfers": {}}
        result = edit(*(_packed(each, columns) for each in arguments), **options)
        if isinstance(result, tuple):  # A feed and a report.
            return _unpacked(result[0], arguments[0].name, columns), *result[1:]
        return _unpacked(result, arguments[0].name, columns)

    return method


def _packed(feed: Any, columns: dict[str, dict[str, None]]) -> Any:
    """Feeds with their pathways among their transfers. `columns` gains those of both tables."""
    if isinstance(feed, list | tuple):
        return type(feed)(_packed(each, columns) for each in feed)
    if not isinstance(feed, gtfs_kit.Feed):
        return feed
    for name, known in columns.items():
        if (table := getattr(feed, name, None)) is not None:
            known.update(dict.fromkeys(table.columns))
    if getattr(feed, "pathways", None) is None:
        return feed
    feed = copy.copy(feed)
    rows = [feed.transfers, feed.pathways.assign(**{_IS_PATHWAY: True})]
    feed.transfers, feed.pathways = pd.concat(rows, ignore_index=True), None
    return feed


def _unpacked(edited: gtfs_kit.Feed, name: str, columns: dict[str, dict[str, None]]) -> Feed:
    feed = Feed(edited.dist_units)
    feed.__dict__.update(vars(edited), name=name)
    rows = edited.transfers
    if rows is None or _IS_PATHWAY not in rows:
        return feed
    is_pathway = rows[_IS_PATHWAY].notna()
    for table, own in (("pathways", rows[is_pathway]), ("transfers", rows[~is_pathway])):
        kept = own.filter(items=list(columns[table])).reset_index(drop=True)
        setattr(feed, table, kept if len(kept) else None)
    if feed.pathways is not None and "pathway_id" in feed.pathways:  # Two feeds may share an id.
        ids = feed.pathways["pathway_id"].astype("string")
        feed.pathways["pathway_id"] = ids.mask(ids.duplicated(), ids + "_" + ids.index.astype(str))
    return feed


class Feed(gtfs_kit.Feed):  # type: ignore[misc]
    """A gtfs-kit `Feed` that keeps its name, pathways and Fares v2 when edited or written."""

    name = "feed"
    pathways: pd.DataFrame | None = None

    aggregate_stops = _keeping_pathways(gtfs_kit.Feed.aggregate_stops)
    clean = _keeping_pathways(gtfs_kit.Feed.clean)
    clean_ids = _keeping_pathways(gtfs_kit.Feed.clean_ids)
    combine_feeds = _keeping_pathways(gtfs_kit.Feed.combine_feeds)
    prefix_feed_ids = _keeping_pathways(gtfs_kit.Feed.prefix_feed_ids)
    remap_ids = _keeping_pathways(gtfs_kit.Feed.remap_ids)

    def __setattr__(self, name: str, value: Any) -> None:
        # gtfs-kit's functions bypass the methods above, and show only as a new table of stops.
        if name == "stops" and self._renames_pathway_ends(value):
            warnings.warn(
                f"The stops of the feed {self.name} get new ids, which its pathways do not follow. "
                "To keep the pathways, call the feed's own methods, such as "
                "feed.combine_feeds(other) and feed.prefix_feed_ids(prefix), not gtfs-kit's "
                "functions.",
                LeavebyWarning,
                stacklevel=2,
            )
        super().__setattr__(name, value)

    def _renames_pathway_ends(self, stops: pd.DataFrame | None) -> bool:
        present = getattr(self, "stops", None)
        if self.pathways is None or present is None or stops is None or len(stops) != len(present):
            return False
        gone = set(present.get("stop_id", ())).difference(stops.get("stop_id", ()))
        return bool(self.pathways.filter(items=_ENDS).isin(gone).any(axis=None))

    def copy(self) -> Feed:
        """A deep copy. gtfs-kit's cleaning and restricting methods start with one."""
        other = Feed(self.dist_units)
        for key, value in vars(self).items():
            setattr(other, key, value.copy() if isinstance(value, pd.DataFrame) else value)
        return other

    def to_file(self, path: str | os.PathLike[str], ndigits: int | None = None) -> None:
        """Write the feed as a zip or a folder."""
        path = Path(path)
        super().to_file(path, ndigits)
        for name in ("pathways", *V2_TABLES):
            if (table := getattr(self, name, None)) is None:
                continue
            if path.suffix == ".zip":
                with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
                    archive.writestr(f"{name}.txt", table.to_csv(index=False))
            else:
                table.to_csv(path / f"{name}.txt", index=False)


def read_editable_feed(
    source: str | os.PathLike[str],
    dist_units: str | None,
    report: Report | None,
    encoding: str | None,
) -> Feed:
    """See `importers.gtfs.read_feed`."""
    if dist_units not in (None, *DIST_UNITS):
        raise InputError(f"dist_units is {dist_units!r}. Use one of {', '.join(DIST_UNITS)}.")
    feed = Feed(dist_units or "km")
    feed.name = feed_name(source)
    with open_feed(source, feed.name, encoding) as readers:
        reader = FeedReader(feed.name, readers, Report() if report is None else report)
        for name, dtypes in {**DTYPES, "pathways": _PATHWAY_DTYPES}.items():
            if name in readers and len(table := reader.checked(readers[name](None))):
                columns = {each: _typed(reader, table, each, dtypes) for each in table.columns}
                setattr(feed, name, pd.DataFrame(columns))
        for name, frame in _fares_v2(reader).items():
            setattr(feed, name, frame)
    if dist_units is None:
        feed.dist_units = _inferred_units(feed.shapes)
    if report is None and reader.report.findings:
        warnings.warn(repr(reader.report), LeavebyWarning, stacklevel=3)
    return feed


def _fares_v2(feed: FeedReader) -> dict[str, pd.DataFrame]:
    """As text, so that amounts stay exact. All or none, since a part would give wrong prices."""
    try:
        tables = {name: FareReader(feed).text(name) for name in V2_TABLES if name in feed.readers}
    except InputError as error:
        feed.report.add(feed.name, "ignored", "sets of fare files that are faulty", 1, error)
        return {}
    return {
        name: pd.DataFrame({each: _typed(feed, table, each, {}) for each in table.columns})
        for name, table in tables.items()
        if len(table)
    }


def _typed(feed: FeedReader, table: Table, column: str, dtypes: dict[str, str]) -> pd.Series:
    dtype = dtypes.get(column, "string")
    if dtype == "string":
        return table.text(column).to_pandas().astype("string").where(table.filled(column))
    numbers = decimals(table, column)
    if dtype != "float":
        dtype = "Int32"  # gtfs-kit's Int16 cannot hold a headway of ten hours.
        numbers[(numbers != np.floor(numbers)) | (np.abs(numbers) >= 2**31)] = np.nan
    unread = np.isnan(numbers) & table.filled(column)
    feed.note("repaired", "unreadable numbers, taken as blank", table, unread, column)
    return pd.Series(numbers).astype(dtype)


def _inferred_units(shapes: pd.DataFrame | None) -> str:
    try:
        return str(gtfs_kit.shapes.infer_dist_units(shapes))
    except (KeyError, ValueError):  # Faulty shapes. Routing does not depend on the unit.
        return "km"
