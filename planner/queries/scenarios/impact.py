"""What each origin gains or loses from one network to another. No matrix is held whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from planner.arrays import Float64s, Int32s
from planner.errors import InputError
from planner.queries.matrices.matrix import Effort
from planner.queries.matrices.request import MINUTE, MatrixRequest
from planner.queries.matrices.workers import compute, parts_of
from planner.queries.studies.accessibility import opportunity_columns


def residents(origins: pd.DataFrame, column: str | None) -> Float64s:
    """The weight of each origin: a column of counts, or else one each."""
    if column is None:
        return np.ones(len(origins))
    try:
        counts: Float64s = opportunity_columns(origins, [column]).to_numpy()[:, 0]
    except InputError as error:
        cause = str(error).replace("The destinations", "The origins")
        raise InputError(f"{cause} Name the population, or give None to count places.") from None
    if (counts < 0).any() or not counts.any():
        raise InputError(f"The origins' column {column!r} must count people: none below zero.")
    return counts


def mean_minutes(before: MatrixRequest, after: MatrixRequest, effort: Effort) -> Float64s:
    """The mean travel time [network, origin] to the destinations that either network reaches.

    One that only the other reaches counts as `max_duration`. Leaving it out would make a lost
    connection look like a gain.
    """
    longest = before.options.max_duration
    totals = np.zeros((3, len((before.sources if before.is_forward else before.targets).lat)))
    both = zip(_parts(before, effort), _parts(after, effort), strict=True)
    for part, pair in zip(parts_of(before), both, strict=True):
        seconds = np.stack(pair)
        is_reached = (seconds <= longest).any(axis=0)
        cells = np.stack([*(seconds.clip(max=longest) * is_reached), is_reached])
        if before.is_forward:
            totals[:, part] = cells.sum(axis=2)
        else:
            totals += cells.sum(axis=1)
    minutes: Float64s = totals[:2] / np.where(totals[2] > 0, totals[2], np.nan) / MINUTE
    return minutes


def _parts(request: MatrixRequest, effort: Effort) -> Iterator[Int32s]:
    """The seconds [source, target] of whole parts, since networks may cut them differently."""
    parts, pieces = parts_of(request), []
    ends = {part.stop for part in parts}
    for sources, seconds in compute(request, parts, effort.threads, effort.cluster):
        pieces.append(seconds[:, :, 0])
        effort.advance(len(seconds))
        if sources.stop in ends:
            yield np.concatenate(pieces)
            pieces = []
