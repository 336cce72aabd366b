"""What the readers of road observations share: leaving rows out, and reading their local time."""

import numpy as np
import pandas as pd

from importers.tables.table import Table
from planner.arrays import Array, Bools, Float64s
from planner.errors import InputError
from planner.report import Action, Report


class Sieve:
    """The rows of a table that are still in use. Each that goes is counted once, with its cause."""

    def __init__(self, table: Table, report: Report) -> None:
        if len(table) == 0:
            raise InputError(f"{table.name} has no rows. Give a table with observations.")
        self._table, self._report = table, report
        self._causes: list[str] = []
        self.kept = np.ones(len(table), bool)

    def leave_out(self, rows: Bools, action: Action, what: str) -> None:
        """Count the rows under a plural phrase. It is an `InputError` if none are left."""
        table, rows = self._table, rows & self.kept
        if rows.any():
            example = f"{table.line_word} {table.lines[rows.argmax()]}"
            self._report.add(table.name, action, what, int(rows.sum()), example)
            self._causes.append(f"{rows.sum():,} {what} (for example {example})")
            self.kept &= ~rows
        self._require_rows()

    def pass_over(self, rows: Bools, what: str) -> None:
        """Leave out rows that the user did not ask for. They are no finding."""
        if (rows := rows & self.kept).any():
            self._causes.append(f"{rows.sum():,} {what}")
            self.kept &= ~rows
        self._require_rows()

    def _require_rows(self) -> None:
        if not self.kept.any():
            raise InputError(
                f"{self._table.name} has no usable row: {'; '.join(self._causes)}. "
                "Check its units, and that it is for the area of this map."
            )

    def leave_out_repeats(self, *keys: Array) -> None:
        """Of rows that agree in all keys, keep the first."""
        repeats = np.zeros(len(self.kept), bool)
        kept_keys = pd.DataFrame({at: key[self.kept] for at, key in enumerate(keys)})
        repeats[self.kept] = kept_keys.duplicated().to_numpy()
        self.leave_out(repeats, "dropped", "rows that repeat the place and time of an earlier one")


def local_seconds(table: Table, column: str, timezone: str) -> Float64s:
    """A column of datetimes as seconds since 1970 on the local clock, or NaN."""
    seconds, in_utc = table.datetimes(column)
    in_utc = (in_utc | column.startswith("utc")) & ~np.isnan(seconds)
    seconds[in_utc] = on_local_clock(seconds[in_utc], timezone)
    return seconds


def on_local_clock(seconds: Float64s, timezone: str) -> Float64s:
    """Moments since 1970 in UTC, as a local clock shows them."""
    moments = pd.to_datetime(seconds.astype("datetime64[s]"), utc=True).tz_convert(timezone)
    local = moments.tz_localize(None).to_numpy().astype("datetime64[s]")
    return np.asarray(local.astype(np.int64), np.float64)


def seconds_into_week(local: Float64s) -> Float64s:
    """From Monday at 00:00. 1970 began on a Thursday."""
    return (local + 3 * 86_400) % (7 * 86_400)
