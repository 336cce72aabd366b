"""A feed as a gtfs-kit `Feed`, for users who edit it before they build."""

from __future__ import annotations

import os
import warnings
import zipfile
from pathlib import Path

import gtfs_kit
import numpy as np
import pandas as pd
from gtfs_kit.constants import DIST_UNITS, DTYPES

from importers.gtfs.files import feed_name, open_feed
from importers.gtfs.reader import FeedReader, decimals
from importers.tables import Table
from planner.errors import InputError, LeavebyWarning
from planner.report import Report

_PATHWAY_DTYPES = {
    **dict.fromkeys(["pathway_mode", "is_bidirectional", "traversal_time", "stair_count"], "Int32"),
    **dict.fromkeys(["length", "max_slope", "min_width"], "float"),
}


class Feed(gtfs_kit.Feed):  # type: ignore[misc]
    """A gtfs-kit `Feed` that keeps its name and its pathways when it is copied or written."""

    name = "feed"
    pathways: pd.DataFrame | None = None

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
        if self.pathways is None:
            return
        if path.suffix == ".zip":
            with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("pathways.txt", self.pathways.to_csv(index=False))
        else:
            self.pathways.to_csv(path / "pathways.txt", index=False)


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
    if dist_units is None:
        feed.dist_units = _inferred_units(feed.shapes)
    if report is None and reader.report.findings:
        warnings.warn(repr(reader.report), LeavebyWarning, stacklevel=3)
    return feed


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
