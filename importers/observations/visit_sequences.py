"""TIDES' two ways to number the stop visits of a run.

`scheduled_stop_sequence` is the feed's `stop_sequence`, and is blank at a stop that the timetable
does not have. `trip_stop_sequence` counts 1, 2, 3 along the stops that the vehicle visited.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from importers.observations.visit_columns import relationship_is
from importers.observations.visit_matching import id_codes
from importers.tables.table import Table
from planner.arrays import Array, Bools, Float64s, owners
from planner.graph.transit.timetable import Timetable


class Numbering(NamedTuple):
    """For each row, where along its timetabled trip it is. NaN where it does not say."""

    sequence: Float64s  # the feed's stop_sequence
    position: Float64s  # among the trip's calls, from 1
    is_added: Bools  # at a stop that the timetable does not have
    surplus: Float64s  # how many more stops its run counts than its trip has calls


def read_numbering(
    timetable: Timetable, visits: Table, trip: Array, day: Float64s, has_stop: Bools
) -> Numbering:
    """Read both columns. `trip` is as in `VisitRows`."""
    sequence = visits.numbers("scheduled_stop_sequence", lenient=True)
    counted = visits.numbers("trip_stop_sequence", lenient=True)
    code = id_codes(list(timetable.trip_id))[1]
    calls = np.zeros(len(code) + 1)  # The last is for trips that are not known.
    np.maximum.at(calls, code, np.diff(timetable.first_call))

    is_added = relationship_is(visits, "added", "unscheduled")
    nothing = np.full(len(visits), np.nan)
    if _holds_stop_sequences(timetable, trip, counted, calls[trip]):
        sequence = np.where(np.isnan(sequence), counted, sequence)
        counted = nothing
    rows = pd.DataFrame({"day": day, "run": visits.coded("trip_id_performed").code})
    run = rows.groupby(["day", "run"], dropna=False).ngroup().to_numpy()
    has_sequence = ~np.isnan(sequence)
    is_added |= ~has_stop & ~has_sequence & (np.bincount(run, has_sequence) > 0)[run]

    position = counted.copy()
    if is_added.any():
        order = np.lexsort((counted, run))
        position[order] -= pd.Series(is_added[order]).groupby(run[order]).cumsum().to_numpy()
    by_run = pd.Series(np.where(is_added, np.nan, position)).groupby(run)
    last = by_run.transform("max").to_numpy()
    # A count with gaps was made along the timetable, so its end says nothing of stops left out.
    has_gaps = by_run.transform("count").to_numpy() < last
    surplus = np.where(has_gaps & (last < calls[trip]), 0, last - calls[trip])
    return Numbering(sequence, position, is_added, surplus)


def _holds_stop_sequences(
    timetable: Timetable, trip: Array, counted: Float64s, calls: Float64s
) -> bool:
    """Whether `trip_stop_sequence` holds the feed's own numbers, as it does in some exports."""
    stated = (trip >= 0) & (counted >= 0) & (counted < 2**31)
    trip, counted, calls = trip[stated], counted[stated], calls[stated]
    is_position = (counted >= 1) & (counted <= calls)
    if is_position.all():
        return False
    code = id_codes(list(timetable.trip_id))[1][owners(timetable.first_call)]
    known = code << 32 | timetable.call_sequence.astype(np.int64).clip(min=0)
    is_sequence = np.isin(trip.astype(np.int64) << 32 | counted.astype(np.int64), known)
    return bool(is_sequence.sum() > is_position.sum())
