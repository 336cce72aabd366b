"""A matrix with what each travel time is made of: the parts of `route`'s journey."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from planner.arrays import Array, Float64s
from planner.errors import InputError
from planner.queries.matrices.blocks import Blocks, blocks_for
from planner.queries.matrices.cell_journeys import CellJourneys
from planner.queries.matrices.chain_parts import ChainParts
from planner.queries.matrices.matrix import Cells, Effort
from planner.queries.matrices.request import MINUTE, MatrixRequest, Window
from planner.queries.matrices.shared_search import Question, shares_searches
from planner.queries.matrices.workers import in_pieces, parts_of, spread
from planner.results.journey_parts import TIMED_PARTS, JourneyParts
from planner.solvers.raptor.lanes import LANES

_PARTS = JourneyParts._fields
_CELLS_PER_PIECE = 200_000
_SINGLE_JOURNEYS_PER_PIECE = 200


class BrokenDownCells(Cells):
    """Results are [cell, column], with the cells of each source together."""

    def __init__(
        self,
        request: MatrixRequest,
        origin_ids: pd.Series,
        destination_ids: pd.Series,
        pairs: Array | None,
    ) -> None:
        if request.options.reliability is not None:
            raise InputError(
                "breakdown cannot be combined with a reliability, since such a travel time is a "
                "quantile over many days and belongs to no one journey. Leave one of them out, "
                "or ask `itineraries` for the reliable journeys."
            )
        super().__init__(request, origin_ids, destination_ids, pairs)

    @property
    def columns(self) -> list[str]:
        """The travel times, and then the parts of each. Several percentiles mark their own."""
        times = self.request.window.columns
        marks = [name.removeprefix("travel_time") for name in times] if len(times) > 1 else [""]
        return [*times, *(part + mark for mark in marks for part in _PARTS)]

    def results(self, parts: Sequence[slice], effort: Effort) -> Iterator[tuple[slice, Array]]:
        """Yield the cells of each piece of the parts, in order."""
        is_quick = shares_searches(self.request.options)
        size = _CELLS_PER_PIECE if is_quick else _SINGLE_JOURNEYS_PER_PIECE
        sources = len(self.request.sources.lat)
        size = size * sources // max(self.count(slice(0, sources)), 1)
        pieces = in_pieces(parts, min(size, max(LANES // self.request.window.minutes, 4)))
        done = spread(partial(_prepare, self), pieces, effort.threads, effort.cluster)
        return zip(pieces, done, strict=True)

    def part(self, sources: slice, results: Array) -> pd.DataFrame:
        """The rows of some sources."""
        return self.frame(self.ids_at(self.rows_of(sources)), results.T)

    def every_result(self, effort: Effort) -> Array:
        """[column, row]."""
        every = np.empty((len(self.columns), self.count(slice(0, len(self.request.sources.lat)))))
        for sources, results in self.results(parts_of(self.request), effort):
            every[:, self.rows_of(sources)] = results.T
            effort.advance(sources.stop - sources.start)
        return every


class _EveryMinute(Window):
    """A window whose minutes are all kept."""

    @property
    def columns(self) -> list[str]:
        return list(map(str, range(self.minutes)))


def _prepare(cells: Cells) -> Callable[[slice], Float64s]:
    return _Breakdown(cells).of_sources


class _Breakdown:
    """Holds what all sources share. Several threads may ask it at once."""

    def __init__(self, cells: Cells) -> None:
        self._cells, self._request = cells, cells.request
        request = cells.request
        self._journeys, self._chains, self._plain = CellJourneys(request), None, None
        if shares_searches(request.options):
            self._chains = ChainParts(request, self._journeys)
        # Plain times choose the minute, and spare the search for a journey that does not exist.
        if request.window.percentiles or (self._chains is None and cells.pairs is None):
            self._plain = blocks_for(replace(request, window=_EveryMinute(request.window.minutes)))

    def of_sources(self, sources: slice) -> Float64s:
        """[cell, column]."""
        time, targets_of = self._request.time, self._cells.targets_of
        asked = [Question(at, targets_of(at), time) for at in range(sources.start, sources.stop)]
        if self._plain is None:
            parts = np.concatenate(list(self._parts(asked)), axis=1)[np.newaxis]
        else:
            parts = np.concatenate([self._by_percentile(self._plain, each) for each in asked], 2)
        times = parts[:, :TIMED_PARTS].sum(axis=1) / MINUTE
        parts[:, :TIMED_PARTS] /= MINUTE
        return np.concatenate([times, *parts]).T

    def _by_percentile(self, plain: Blocks, question: Question) -> Float64s:
        """[percentile, part, cell]. Of minutes that tie, the nearest to the asked time counts."""
        request, (source, targets, _) = self._request, question
        by_minute = plain.seconds(request.sources.take(slice(source, source + 1)))[0, targets]
        seconds = request.window.summarise(by_minute.copy()).T
        minute = np.array([(by_minute == each[:, np.newaxis]).argmax(axis=1) for each in seconds])
        minute[seconds > request.options.max_duration] = -1
        chosen = {each: np.nonzero(minute == each) for each in np.unique(minute[minute >= 0])}
        asked = [
            Question(source, targets[cell], request.direction * int(request.starts[each]))
            for each, (_, cell) in chosen.items()
        ]
        parts = np.full((len(seconds), len(_PARTS), len(targets)), np.nan)
        for (column, cell), found in zip(chosen.values(), self._parts(asked), strict=True):
            parts[column, :, cell] = found.T
        return parts

    def _parts(self, questions: Sequence[Question]) -> Iterator[Float64s]:
        if self._chains is None:
            return map(self._one_by_one, questions)
        return self._chains.parts(questions)

    def _one_by_one(self, question: Question) -> Float64s:
        source, targets, time = question
        parts = np.full((len(_PARTS), len(targets)), np.nan)
        for at, target in enumerate(targets.tolist()):
            if (journey := self._journeys.single(source, target, time)) is not None:
                parts[:, at] = JourneyParts.of(journey, time, is_departure=self._request.is_forward)
        return parts
