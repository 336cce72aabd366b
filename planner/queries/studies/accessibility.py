"""The opportunities that each origin reaches, weighted by travel time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from planner.arrays import Float64s
from planner.errors import InputError
from planner.graph.clock import LONGEST_SEARCH_SECONDS
from planner.queries.inputs.options import choice
from planner.queries.matrices.matrix import Effort
from planner.queries.matrices.request import MINUTE, MatrixRequest
from planner.queries.matrices.workers import compute, parts_of
from planner.times import DurationLike, parse_duration

DECAYS = ("step", "linear", "exponential", "logistic")


class Decay(NamedTuple):
    """How much an opportunity counts. Every smooth kind gives half weight at the cut-off."""

    kind: str
    width: int  # seconds

    @classmethod
    def parse(cls, kind: str, width: DurationLike) -> Decay:
        """Check what the user gave."""
        seconds = parse_duration(width, "width")
        if seconds == 0:
            raise InputError("width must be longer than zero. For a sharp edge, use decay='step'.")
        return cls(choice("decay", kind, DECAYS), seconds)

    def weights(self, seconds: Float64s, cutoff: int) -> Float64s:
        """From 1 down to 0."""
        if self.kind == "step":
            return (seconds <= cutoff).astype(np.float64)
        if self.kind == "linear":
            return np.clip(0.5 - (seconds - cutoff) / self.width, 0, 1)
        if self.kind == "exponential":
            return np.exp2(-seconds / cutoff)
        # One less the logistic distribution function whose standard deviation is the width.
        return 0.5 - 0.5 * np.tanh((seconds - cutoff) * math.pi / (2 * math.sqrt(3) * self.width))

    def reach(self, cutoff: int, usual: int) -> int:
        """How far to search: until nothing counts, or else well past the cut-off."""
        ends = {"step": cutoff, "linear": cutoff + math.ceil(self.width / 2)}
        return min(ends.get(self.kind, max(usual, 2 * cutoff)), LONGEST_SEARCH_SECONDS)


def opportunity_columns(destinations: pd.DataFrame, names: str | Iterable[str]) -> pd.DataFrame:
    """The named columns as numbers, with blanks as 0."""
    by_plain_name = {_plain(column): column for column in destinations.columns}
    columns = {}
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        column = name if name in destinations.columns else by_plain_name.get(_plain(name))
        if column is None:
            known = ", ".join(map(str, destinations.columns))
            raise InputError(
                f"The destinations have no column {name!r}. Their columns are: {known}."
            )
        if not pd.api.types.is_numeric_dtype(destinations[column]):
            cause = destinations.attrs.get("not_numeric", {}).get(column, "")
            raise InputError(
                f"The destinations' column {name!r} does not hold numbers. {cause}".strip()
            )
        columns[name] = destinations[column].astype("float64").fillna(0).to_numpy()
        if not np.isfinite(columns[name]).all():
            raise InputError(f"The destinations' column {name!r} holds an infinite number.")
    if not columns:
        raise InputError("Name at least one column of the destinations as opportunities.")
    return pd.DataFrame(columns)


def _plain(name: object) -> str:
    return "_".join(str(name).lower().split())


def accessibility(
    request: MatrixRequest,
    origin_ids: pd.Series,
    opportunities: pd.DataFrame,
    weighting: tuple[Decay, list[int]],
    effort: Effort,
) -> pd.DataFrame:
    """One row for each origin, opportunity, cut-off and percentile."""
    decay, cutoffs = weighting
    counts, longest = opportunities.to_numpy(), request.options.max_duration
    by_second = np.arange(longest + 1, dtype=np.float64)
    weights = [np.append(decay.weights(by_second, cutoff), 0) for cutoff in cutoffs]
    totals = np.zeros((len(origin_ids), counts.shape[1], len(cutoffs), len(request.window.columns)))
    for sources, seconds in compute(request, parts_of(request), effort.threads, effort.cluster):
        for at, column in np.ndindex(totals.shape[2:]):
            weight = weights[at].take(seconds[:, :, column], mode="clip")
            if request.is_forward:
                totals[sources, :, at, column] = weight @ counts
            else:
                totals[:, :, at, column] += weight.T @ counts[sources]
        effort.advance(len(seconds))
    totals[np.isnan((request.sources if request.is_forward else request.targets).lat)] = np.nan

    levels = {
        "id": origin_ids,
        "opportunity": opportunities.columns,
        "cutoff": np.divide(cutoffs, MINUTE),
    }
    if request.window.percentiles:
        levels["percentile"] = request.window.percentiles
    rows = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return rows.to_frame(index=False).assign(accessibility=totals.ravel())
