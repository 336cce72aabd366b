"""Turning an archive of live snapshots into observations to learn from."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leaveby.base import NetworkBase
from leaveby.live import MOST_SNAPSHOT_BYTES
from planner.errors import InputError
from planner.files import replacing
from planner.graph.clock import DAY_SECONDS
from planner.queries.context.routing_context import RoutingContext
from planner.report import Report

if TYPE_CHECKING:
    import pandas as pd

    from importers.realtime.archive import Polled
    from importers.realtime.snapshot_sample import SnapshotSample


def stop_visits(
    network: NetworkBase, snapshots: Any, *, feed: str | None = None, inferred: bool = True
) -> pd.DataFrame:
    """The TIDES `stop_visits` that an archive of GTFS-Realtime snapshots shows, for `learn`.

    Predictions are left out. The further column `basis` is "position" where VehiclePositions timed
    the call, "reported" where TripUpdates gave a time as past, and "inferred" where a stop left
    them within two minutes of a prediction for it.
    `attrs["report"]` counts what was left out.

    Parameters
    ----------
    network
        Built from the timetable that held when the snapshots were taken.
    snapshots
        A folder, a pattern such as `"polls/*.pb.gz"`, or a list of files, bytes or messages, in
        any order. An iterator must yield them in order of time. Vehicle positions may also be a
        table: a CSV or Parquet file, or a DataFrame.
    feed
        The name of the feed that they are about. By default their ids tell.
    inferred
        False leaves out the inferred times.

    Raises
    ------
    InputError
        If the archive shows no visit. A damaged snapshot among others is only counted.
    """
    import pandas as pd

    report = Report()
    visits = pd.concat(_batches(network, snapshots, feed, inferred, report), ignore_index=True)
    visits.attrs["report"] = repr(report)
    return visits


def write_stop_visits(
    network: NetworkBase,
    snapshots: Any,
    path: str | os.PathLike[str],
    *,
    feed: str | None = None,
    inferred: bool = True,
) -> Report:
    """Write `stop_visits` to a Parquet or CSV file, holding only a few hours of runs in memory.

    The arguments are those of `stop_visits`. The result counts what was left out.
    """
    import pyarrow
    import pyarrow.parquet

    ending, report = Path(path).suffix.lower(), Report()
    if ending not in (".parquet", ".csv"):
        raise InputError(f"Cannot tell how to write {path}. End it in .parquet or .csv.")
    with replacing(path) as scratch, ExitStack() as files:
        scratch.touch()  # A folder that cannot be written shows before the work, not after it.
        for number, batch in enumerate(_batches(network, snapshots, feed, inferred, report)):
            if ending == ".csv":
                _append_csv(batch, scratch, with_header=number == 0)
                continue
            table = pyarrow.Table.from_pandas(batch, preserve_index=False)
            if number == 0:
                writer = files.enter_context(pyarrow.parquet.ParquetWriter(scratch, table.schema))
            writer.write_table(table)
    return report


def _append_csv(batch: pd.DataFrame, path: Path, *, with_header: bool) -> None:
    # A spreadsheet must not run an id as a formula.
    for name in ("trip_id_performed", "trip_id_scheduled", "stop_id"):
        batch[name] = batch[name].str.replace(r"^([=+@]|-\d*[^\d])", r"'\1", regex=True)
    iso = "%Y-%m-%dT%H:%M:%S%z"
    batch.to_csv(path, mode="a", header=with_header, index=False, date_format=iso)


def _batches(
    network: NetworkBase, snapshots: Any, feed: str | None, inferred: bool, report: Report
) -> Iterator[pd.DataFrame]:
    from importers.realtime.archive import in_order

    if not isinstance(network, NetworkBase):
        raise InputError(f"The first argument is a Network, not {type(network).__name__}.")
    polled = in_order(snapshots, MOST_SNAPSHOT_BYTES, report, timezone=network.context.zone.key)
    return _visits(network.context, polled, feed, inferred, report)


def _visits(
    context: RoutingContext,
    polled: Iterable[Polled],
    feed: str | None,
    inferred: bool,
    report: Report,
) -> Iterator[pd.DataFrame]:
    from importers.realtime.stop_visits import read_archive

    indexes = context.indexes
    indexes.require_timetable()
    table = indexes.as_built.timetable
    return read_archive(table, polled, indexes.zone, report, feed_name=feed, inferred=inferred)


def snapshots_among(
    given: Sequence[Any], days: range, report: Report, timezone: str = "UTC"
) -> Iterator[Polled] | None:
    """The snapshots that can tell of some service days, or None if all that is given is tables.

    Files can be gone through again, by another call.
    """
    from importers.realtime.archive import in_order, is_archive

    archives = list(filter(is_archive, given))
    # A service day starts up to 14 hours from UTC's, and its runs may end on a later date.
    span = range((days.start - 1) * DAY_SECONDS, (days.stop + 2) * DAY_SECONDS)
    if not archives:
        return None
    whole = archives[0] if len(archives) == 1 else archives  # A lone iterator is streamed.
    return in_order(whole, MOST_SNAPSHOT_BYTES, report, span, timezone)


def as_tables(
    context: RoutingContext,
    given: Sequence[Any],
    days: range,
    report: Report,
    sample: SnapshotSample,
) -> list[Any]:
    """The tables of stop visits among what is given, and one more for its archives.

    Some of their snapshots go into `sample`.
    """
    import pandas as pd

    from importers.realtime.archive import is_archive

    tables = [each for each in given if not is_archive(each)]
    if polled := snapshots_among(given, days, report, context.zone.key):
        polled = sample.drawn_from(polled)
        tables.append(pd.concat(_visits(context, polled, None, True, report), ignore_index=True))
    return tables
