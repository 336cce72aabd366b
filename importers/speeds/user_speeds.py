"""The user's road speeds, put in place of the assumed ones.

Everything is reckoned in pace, seconds a metre, since paces add up along a road and speeds do not.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from importers.osm.speeds.default_speeds import FASTEST, SLOWEST, storable_speeds
from importers.speeds.columns import Periods, read_periods, read_speeds, speed_column, unit_of
from importers.speeds.road_matching import (
    FROM_COLUMNS,
    TO_COLUMNS,
    WAY_COLUMNS,
    Matches,
    match_rows,
)
from importers.tables.table import Table, TableSource, read_table
from planner.arrays import Array, Bools, Float32s, Float64s
from planner.errors import InputError
from planner.graph.costs import SLOT_SECONDS, SLOTS_IN_WEEK
from planner.graph.streets.components import with_snaps_after_closures
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS, Streets
from planner.report import Action, Report
from planner.threads import batches

_OSRM_COLUMNS = ("from_node", "to_node", "speed_kmh")
_EDGES_AT_ONCE = 4096
_LEAST_SHARE = 0.00101  # just above what `Streets.profile_share` can hold
# An edge that rows cover in part mixes their pace with its old profile. The mix is rounded to this
# many steps so that such edges share profiles; that moves a time by at most 0.2%.
_MIX_STEPS = 256

# Each row's speed in metres a second, or else its factor; and which rows hold a factor.
_Values = tuple[Float64s, Bools]


def apply_speeds(
    streets: Streets,
    source: TableSource,
    report: Report,
    *,
    timezone: str = "UTC",
    encoding: str | None = None,
) -> Streets:
    """Give cars the speeds of an r5r file, an OSRM file, or a table of hourly speeds by way.

    Parameters
    ----------
    source
        A file or a DataFrame. Its columns tell the format.
    report
        Counts the rows that match no road.
    timezone
        The network's time zone, into which timestamps with an offset are converted.
    encoding
        The code page of a file that is not Unicode.
    """
    if len(streets.segment_cm) == 0:
        raise InputError("Road speeds need streets. Give an OpenStreetMap file as well.")
    expected = (*WAY_COLUMNS, *FROM_COLUMNS, *TO_COLUMNS)
    table = read_table(
        source, what="speeds", expect=expected, headerless=_OSRM_COLUMNS, encoding=encoding
    )
    stretch, matches = match_rows(streets, table)
    value, is_scale = values = _read_values(table)
    periods = read_periods(table, timezone)
    if periods.size > 1:
        table.refuse(is_scale, "speed_type", "cannot vary by the hour. Give speeds in km/h")
    is_used = _usable_rows(table, stretch, matches, values, periods, report)

    def by_stretch(rows: Bools) -> Array:
        """For each match, the value of its stretch among these rows, or NaN."""
        values = np.full(stretch.max() + 1, np.nan)
        values[stretch[rows]] = value[rows]
        return values[matches.stretch]

    rows = is_used & ~is_scale & ((value > 0) | (periods.size > 1))
    pace = 1 / np.maximum(value[rows], SLOWEST)
    paces = _mean_paces(stretch[rows], periods.of_row[rows], pace, stretch.max() + 1, periods.size)
    streets = _with_paces(streets, matches, paces)
    if periods.size > 1:
        return streets
    streets = _scaled(streets, matches, by_stretch(is_used & is_scale))
    return _closed(streets, matches.edge[by_stretch(is_used) == 0])


def _read_values(table: Table) -> _Values:
    if "speed_type" not in table:
        return read_speeds(table, *speed_column(table)), np.zeros(len(table), bool)
    code, distinct = table.coded("speed_type")
    kinds = [kind.lower() for kind in distinct.tolist()]
    is_scale = np.array([kind == "scale" for kind in kinds])[code]
    unit = np.array([1.0 if kind == "scale" else unit_of(kind) or 0.0 for kind in kinds])[code]
    table.refuse(unit == 0, "speed_type", "is unknown. Write scale or km/h")
    return read_speeds(table, table.require("max_speed", "speed"), unit), is_scale


def _usable_rows(
    table: Table,
    stretch: Array,
    matches: Matches,
    values: _Values,
    periods: Periods,
    report: Report,
) -> Bools:
    value, is_scale = values
    is_used = np.ones(len(table), bool)

    def leave_out(rows: Bools, action: Action, what: str) -> None:
        if (rows := rows & is_used).any():
            example = f"{table.line_word} {table.lines[rows.argmax()]}"
            report.add(table.name, action, what, int(rows.sum()), example)
            is_used[rows] = False

    if np.isnan(value).all():
        raise InputError(
            f"{table.name} holds no speeds. Check its rows, and the order of its columns."
        )
    leave_out(np.isnan(value), "ignored", "rows without a speed")
    leave_out(~np.isin(stretch, matches.stretch), "ignored", "rows that match no road")
    if periods.is_dated:
        # One detector that reads 0 once must not close a road every week.
        leave_out(value == 0, "ignored", "measured speeds of 0")
    if periods.size == 1:
        last_row = np.full(len(table), -1)
        np.maximum.at(last_row, stretch[is_used], np.flatnonzero(is_used))
        last = last_row[stretch]
        differs = (value != value[last]) | (is_scale != is_scale[last])
        leave_out(differs, "dropped", "rows for a road that a later row gives another speed")
        is_used &= last == np.arange(len(table))
    if not is_used.any():
        raise InputError(
            f"{table.name}: none of its {len(table):,} rows gives a speed for a road of this map "
            "that is open to cars. Check that its ids are OpenStreetMap's, for the same area."
        )
    return is_used


def _mean_paces(
    stretch: Array, period: Array, pace: Array, stretch_count: int, period_count: int
) -> csr_array:
    """A row for each stretch and a column for each period."""
    shape = (stretch_count, period_count)
    paces = csr_array((pace, (stretch, period)), shape=shape)
    paces.data /= csr_array((np.ones(len(pace)), (stretch, period)), shape=shape).data
    return paces


def _with_paces(streets: Streets, matches: Matches, paces: csr_array) -> Streets:
    """Stated paces hold as they are. What they leave of an edge, or of the week, is unchanged."""
    is_stated = np.diff(paces.indptr)[matches.stretch] > 0
    edges, position = np.unique(matches.edge[is_stated], return_inverse=True)
    cover = (matches.share[is_stated], (position, matches.stretch[is_stated]))
    share_covered = csr_array(cover, shape=(len(edges), paces.shape[0]))
    has_pace = paces.astype(bool)

    speed, profile = streets.edge_speed.copy(), streets.edge_profile.copy()
    is_assumed = streets.edge_speed_is_assumed.copy()
    profiles = _Profiles(streets.profile_share)
    for batch in batches(len(edges), _EDGES_AT_ONCE):
        edge = edges[batch]
        covered = (share_covered[batch] @ has_pace).toarray()
        # Where stretches overlap, their paces are averaged.
        stated = (share_covered[batch] @ paces).toarray() / np.maximum(covered, 1)
        kept = np.maximum(1 - covered, 0) / speed[edge, None]
        pace = stated + kept
        mix = np.rint(kept / pace * _MIX_STEPS) / _MIX_STEPS
        speed[edge] = storable_speeds(1 / pace.min(axis=1))
        is_assumed[edge] &= mix.any(axis=1)
        profile[edge] = profiles.mixed(profile[edge], pace / pace.min(axis=1)[:, None], mix)
    return replace(
        streets,
        edge_speed=speed,
        edge_profile=profile,
        edge_speed_is_assumed=is_assumed,
        edge_end_seconds=streets.edge_end_seconds * is_assumed,
        profile_share=profiles.shares(),
    )


class _Profiles:
    """A growing list of weekly profiles, each held once."""

    def __init__(self, old_shares: Float32s) -> None:
        self._old_shares = old_shares
        self._rows = [row.tobytes() for row in old_shares]
        self._number = {row: number for number, row in enumerate(self._rows)}

    def mixed(self, old_profile: Array, slowness: Array, mix: Array) -> Array:
        """Profiles that are `slowness` times as slow in each period, `mix` of it on the old one."""
        recipes = np.column_stack([old_profile, slowness, mix]).astype(np.float32)
        as_bytes = recipes.view(f"V{recipes[0].nbytes}").ravel()
        _, first, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
        period = np.arange(SLOTS_IN_WEEK) * SLOT_SECONDS // 3600 % slowness.shape[1]
        slowness, mix = slowness[first][:, period], mix[first][:, period]
        share = 1 / (slowness * (1 - mix + mix / self._old_shares[old_profile[first]]))
        rows = np.maximum(share, _LEAST_SHARE).astype(np.float32)
        return np.array([self._add(row.tobytes()) for row in rows])[inverse]

    def _add(self, row: bytes) -> int:
        if self._number.setdefault(row, len(self._rows)) == len(self._rows):
            self._rows.append(row)
        return self._number[row]

    def shares(self) -> Float32s:
        return np.frombuffer(bytearray().join(self._rows), np.float32).reshape(-1, SLOTS_IN_WEEK)


def _scaled(streets: Streets, matches: Matches, factor: Array) -> Streets:
    """`factor` is one for each match, or NaN."""
    is_scaled = factor > 0
    added_pace = matches.share[is_scaled] * (1 / factor[is_scaled] - 1)
    slowness = 1 + np.bincount(matches.edge[is_scaled], added_pace, len(streets.edge_speed))
    speed = streets.edge_speed / np.maximum(slowness, SLOWEST / FASTEST)
    ends = np.asarray(streets.edge_end_seconds * slowness.clip(0, 10), np.float32)
    return replace(streets, edge_speed=storable_speeds(speed), edge_end_seconds=ends)


def _closed(streets: Streets, edges: Array) -> Streets:
    if len(edges) == 0:
        return streets
    access = streets.edge_access.copy()
    access[edges] &= ~np.uint8(CAR | NO_THROUGH_CARS)
    return with_snaps_after_closures(replace(streets, edge_access=access))
