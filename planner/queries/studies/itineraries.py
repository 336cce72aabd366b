"""The legs of `route`'s journeys between many places, as one table."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely

from planner.arrays import Array
from planner.queries.matrices.cell_journeys import CellJourneys
from planner.queries.matrices.matrix import Cells, Effort, refuse_beyond_memory, require_plain_ids
from planner.queries.matrices.shared_legs import Memo
from planner.queries.matrices.shared_search import Question
from planner.queries.matrices.workers import in_pieces, spread
from planner.queries.studies.geoparquet import leg_schema, write_geoparquet
from planner.results.journey import Journey
from planner.results.leg import LEG_COLUMNS, Leg, as_json

_PAIRS_PER_PIECE = 500
_SAMPLED_PAIRS = 30
_UNCHECKED_PAIRS = 10_000
_BYTES_PER_LEG, _BYTES_PER_POINT, _BYTES_PER_STOP = 1500, 40, 700  # while the table is being made
_NAMES = [*LEG_COLUMNS, "fare", "currency", "fare_reason"]
_NESTED = [LEG_COLUMNS.index(name) for name in ("stops", "notes")]


class LegRows(NamedTuple):
    """Legs, each with its cell's row in the matrix, the values of `_NAMES`, and its line."""

    cell: list[int]
    values: list[tuple[Any, ...]]
    line: list[Array]


def itineraries(cells: Cells, effort: Effort) -> geopandas.GeoDataFrame:
    """A row for each leg: by origin and then destination, or in the order of the pairs."""
    _refuse_if_too_large(cells)
    legs = LegRows([], [], [])
    for piece in _pieces(cells, effort):
        for whole, more in zip(legs, piece, strict=True):
            whole.extend(more)  # type: ignore[attr-defined]
    columns = _columns(cells, legs, np.argsort(legs.cell, kind="stable").tolist())
    if not legs.cell:  # Without values, the types come from the schema.
        empty = leg_schema(cells).empty_table().to_pandas()
        columns = {**dict(empty.items()), "geometry": columns["geometry"]}
    lines = columns.pop("geometry")
    return geopandas.GeoDataFrame(columns, geometry=lines, crs=4326)


def write_itineraries(cells: Cells, file: Path, effort: Effort) -> None:
    """Stream the same rows to GeoParquet, those of each source together."""
    require_plain_ids(cells.origin_ids, cells.destination_ids)
    tables = (_columns(cells, legs, range(len(legs.cell))) for legs in _pieces(cells, effort))
    write_geoparquet(file, leg_schema(cells), tables)


def _pieces(cells: Cells, effort: Effort) -> Iterator[LegRows]:
    every = slice(0, len(cells.request.sources.lat))
    pieces = in_pieces([every], _PAIRS_PER_PIECE * every.stop // max(cells.count(every), 1))
    done = spread(partial(_prepare, cells), pieces, effort.threads, effort.cluster)
    for sources, legs in zip(pieces, done, strict=True):
        yield legs
        effort.advance(sources.stop - sources.start)


def _prepare(cells: Cells) -> Callable[[slice], LegRows]:
    request, known = cells.request, Memo()
    journeys, tariffs = CellJourneys(request), request.context.indexes.tariffs
    journeys.prepare()

    def values_of(leg: Leg) -> tuple[Any, ...]:
        if leg.trip_id is None:
            return _values(leg)
        # Journeys share their rides. The leg is kept, so that no other gets its id.
        return known.of(id(leg), lambda: (leg, _values(leg)))[1]

    def legs_of(sources: slice) -> LegRows:
        rows = LegRows([], [], [])
        each = range(sources.start, sources.stop)
        found = journeys.journeys([Question(at, cells.targets_of(at), request.time) for at in each])
        for cell, journey in zip(cells.rows_of(sources).tolist(), found, strict=True):
            legs = () if journey is None else journey.legs
            prices = tariffs.quote(legs, request.options.rider).columns(len(legs))
            for leg, *price in zip(legs, *prices.values(), strict=True):
                rows.cell.append(cell)
                rows.values.append((*values_of(leg), *price))
                rows.line.append(leg.coordinates)
        return rows

    return legs_of


def _values(leg: Leg) -> tuple[Any, ...]:
    values = [getattr(leg, name) for name in LEG_COLUMNS]
    for at in _NESTED:
        values[at] = as_json(values[at])
    return tuple(values)


def _columns(cells: Cells, legs: LegRows, order: list[int] | range) -> dict[str, Any]:
    from_id, to_id = cells.ids_at(np.array(legs.cell, np.int64)[order])
    values = map(list, zip(*(legs.values[at] for at in order), strict=True))
    lines = _line_strings([legs.line[at] for at in order])
    named = dict(zip(_NAMES, values, strict=False))
    return {"from_id": pd.Series(from_id), "to_id": pd.Series(to_id), **named, "geometry": lines}


def _line_strings(lines: list[Array]) -> Array:
    shapes: Array = np.full(len(lines), shapely.LineString(), object)
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    if len(owner):
        shapely.linestrings(np.concatenate(lines), indices=owner, out=shapes)
    return shapes


def _refuse_if_too_large(cells: Cells) -> None:
    """Judge by a sample of the journeys, since their size depends on the city and the mode."""
    request = cells.request
    sources, targets = len(request.sources.lat), len(request.targets.lat)
    count = cells.count(slice(0, sources))
    if count <= _UNCHECKED_PAIRS:
        return
    chance, journeys = np.random.default_rng(0), CellJourneys(request)
    sample = chance.integers((sources, targets), size=(_SAMPLED_PAIRS, 2))
    if cells.pairs is not None:
        sample = chance.choice(cells.pairs, _SAMPLED_PAIRS)[:, :: request.direction]
    sizes = [_bytes_of(journeys.single(a, b, request.time)) for a, b in sample.tolist()]
    refuse_beyond_memory(
        count * max(float(np.mean(sizes)), _BYTES_PER_LEG / _SAMPLED_PAIRS),
        f"A table of the legs of {count:,} journeys",
        "Stream it to GeoParquet with `write_itineraries`, or with "
        "`leaveby itineraries --output FILE.parquet`.",
    )


def _bytes_of(journey: Journey | None) -> int:
    return sum(
        _BYTES_PER_LEG + _BYTES_PER_POINT * len(leg.coordinates) + _BYTES_PER_STOP * len(leg.stops)
        for leg in (() if journey is None else journey.legs)
    )
