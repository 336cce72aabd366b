"""Warnings for a feed of which much, or all, is left out."""

from __future__ import annotations

import warnings

import numpy as np

from importers.gtfs.calls import flexible_rows
from importers.gtfs.reader import FeedReader
from planner.errors import InputError, LeavebyWarning

LARGE_SHARE = 0.1
_CALLER_OF_BUILD = 5


def warn_of_losses(feed: FeedReader) -> None:
    """Warn once if some table has lost a large share of its rows."""
    large = [
        f"{min(lost, rows):,} of {rows:,} rows of {table}"
        for table, (lost, rows) in feed.losses.items()
        if lost >= LARGE_SHARE * rows
    ]
    if large:
        message = (
            f"Much of the feed {feed.name} cannot be used: {'; '.join(large)}. Journeys may be "
            "missing or wrong. The network's report gives the causes."
        )
        warnings.warn(message, LeavebyWarning, stacklevel=_CALLER_OF_BUILD)


def runs_only_on_demand(feed: FeedReader) -> bool:
    """Whether a feed has on-demand service, and no trip with two calls of the ordinary kind."""
    if "stop_times" not in feed.readers:
        return False
    try:
        table = feed.readers["stop_times"](None)
    except InputError:  # The fault that was met first is the one to tell.
        return False
    flexible = flexible_rows(table)
    fixed_calls = np.bincount(table.coded("trip_id").code[~flexible])
    return bool(flexible.any() and fixed_calls.max(initial=0) < 2)


def leave_out_on_demand(names: list[str], *, others_remain: bool) -> None:
    """Warn that feeds were left out, or refuse if they were the only ones."""
    for name in names:
        cause = f"The feed {name} has only on-demand service, which Leaveby does not plan"
        if not others_remain:
            raise InputError(f"{cause}. Give a feed with timetabled trips.")
        warnings.warn(f"{cause}. It is left out.", LeavebyWarning, stacklevel=_CALLER_OF_BUILD)
