"""Which timetabled trip each stop visit is of, by its own ids and TIDES `trips_performed`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from importers.observations.visit_columns import names_something, read_days, relationship_is
from importers.observations.visit_matching import id_codes
from importers.tables.table import Table, TableSource, read_table
from planner.arrays import Array, Bools, Float64s
from planner.graph.transit.timetable import Timetable

CANCELLED = ("canceled", "cancelled")
_COLUMNS = ("service_date", "trip_id_performed", "trip_id_scheduled", "schedule_relationship")


class VisitedTrips(NamedTuple):
    """For each row of a table of stop visits."""

    trip: Array  # a position in `id_codes(timetable.trip_id)`, or -1
    is_extra: Bools  # Its vehicle ran besides those of the timetable, and so has no delay.


def read_performed(timetable: Timetable, source: TableSource, encoding: str | None) -> pd.DataFrame:
    """A table of `trips_performed`: each run's day, its two ids, and how it met the timetable."""
    table = read_table(
        source, what="trips performed", expect=_COLUMNS, only=_COLUMNS, encoding=encoding
    )
    table.require("service_date")
    own = table.text(table.require("trip_id_performed"))
    ids, code = id_codes(list(timetable.trip_id))
    named = names_something(table, "trip_id_scheduled", ids)
    scheduled = pc.if_else(named, table.text("trip_id_scheduled"), own)
    # As in GTFS-Realtime, "Unscheduled" is also the word for an ordinary run of headway service.
    on_headway = ids.take(np.unique(code[timetable.start_trip]))
    unscheduled = relationship_is(table, "unscheduled") & ~np.asarray(
        pc.is_in(scheduled, on_headway)
    )
    return pd.DataFrame(
        {
            "day": read_days(table),
            "performed": own.to_pandas(),
            "scheduled": scheduled.to_pandas(),
            "cancelled": relationship_is(table, *CANCELLED),
            "extra": relationship_is(table, "added", "duplicated") | unscheduled,
        }
    )


def visited_trips(
    timetable: Timetable, visits: Table, day: Float64s, performed: pd.DataFrame | None
) -> VisitedTrips:
    """The trip of each visit. What `trips_performed` says of a run comes first."""
    ids = id_codes(list(timetable.trip_id))[0]
    trip = np.where(
        names_something(visits, "trip_id_scheduled", ids),
        visits.positions("trip_id_scheduled", ids),
        visits.positions("trip_id_performed", ids),
    )
    is_extra = relationship_is(visits, "duplicated")
    if performed is None or performed.empty:
        return VisitedTrips(trip, is_extra)
    code, distinct = visits.coded("trip_id_performed")
    listed = pd.DataFrame(
        {
            "day": performed["day"].to_numpy(),
            "code": _positions(performed["performed"], distinct),
            "trip": _positions(performed["scheduled"], ids),
            "extra": performed["extra"].to_numpy(float),
        }
    ).drop_duplicates(["day", "code"])
    rows = pd.DataFrame({"day": day, "code": code}).merge(listed, how="left")
    # A run that is listed without a timetabled id leaves it to the visits to give one.
    gives_id = rows["trip"].notna() & (rows["trip"] != visits.positions("trip_id_performed", ids))
    trip = np.where(gives_id, rows["trip"], trip).astype(np.int64)
    return VisitedTrips(trip, is_extra | (rows["extra"] == 1).to_numpy())


def _positions(texts: pd.Series, ids: pa.Array) -> Array:
    found: Array = pc.index_in(pa.array(texts, pa.string()), ids).fill_null(-1).to_numpy()
    return found
