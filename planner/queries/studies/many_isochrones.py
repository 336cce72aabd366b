"""The isochrones of many places, each as if it had been asked for alone."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from planner.arrays import Array
from planner.cache import Cache
from planner.queries.context.request import Request
from planner.queries.inputs.places import point
from planner.queries.matrices.matrix import Effort, refuse_beyond_memory, require_plain_ids
from planner.queries.matrices.request import MINUTE, MatrixRequest
from planner.queries.matrices.workers import spread
from planner.queries.studies.geoparquet import id_type, write_geoparquet
from planner.queries.studies.isochrones import isochrones
from planner.threads import batches

_PLACES_PER_PIECE = 2
_SAMPLED_PLACES = 5
_UNCHECKED_PLACES = 200
_BYTES_PER_POINT = 30


class ManyIsochrones(NamedTuple):
    """The places are the request's sources. One that is off the network gets no geometry."""

    request: MatrixRequest
    ids: pd.Series
    cutoffs: list[int]  # in seconds

    def whole(self, effort: Effort) -> geopandas.GeoDataFrame:
        """A row for each place and cut-off."""
        self._refuse_if_too_large()
        areas = [np.empty(0, object), *(piece["geometry"] for piece in self._pieces(effort))]
        columns = self._columns(slice(0, len(self.ids)), np.concatenate(areas))
        shapes = columns.pop("geometry")
        return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)

    def write(self, file: Path, effort: Effort) -> None:
        """Stream the same rows to GeoParquet."""
        require_plain_ids(self.ids)
        schema = pa.schema({"id": id_type(self.ids), "travel_time": pa.float64()})
        write_geoparquet(file, schema, self._pieces(effort))

    def areas(self, shared: Cache, places: slice) -> Array:
        """The areas of some places, by place and then cut-off."""
        request, points = self.request, self.request.sources.take(places)
        areas = np.full((len(points.lat), len(self.cutoffs)), None, object)
        for at in np.flatnonzero(~np.isnan(points.lat + points.lon)).tolist():
            place = point(points.lat[at], points.lon[at])
            alone = Request(
                request.context, place, place, request.time, request.direction, request.options
            )
            areas[at] = isochrones(alone, self.cutoffs, request.window, shared).geometry.to_numpy()
        return areas.ravel()

    def _pieces(self, effort: Effort) -> Iterator[dict[str, Any]]:
        pieces = batches(len(self.ids), _PLACES_PER_PIECE)
        done = spread(partial(_prepare, self), pieces, effort.threads, effort.cluster)
        for places, areas in zip(pieces, done, strict=True):
            yield self._columns(places, areas)
            effort.advance(places.stop - places.start)

    def _columns(self, places: slice, areas: Array) -> dict[str, Any]:
        ids = self.ids.iloc[places].repeat(len(self.cutoffs)).reset_index(drop=True)
        minutes = np.tile(np.divide(self.cutoffs, MINUTE), places.stop - places.start)
        return {"id": ids, "travel_time": minutes, "geometry": areas}

    def _refuse_if_too_large(self) -> None:
        placed = np.flatnonzero(~np.isnan(self.request.sources.lat))
        if len(placed) <= _UNCHECKED_PLACES:
            return
        sample = np.random.default_rng(0).choice(placed, _SAMPLED_PLACES).tolist()
        areas = _prepare(self)
        points = [shapely.get_num_coordinates(areas(slice(at, at + 1))).sum() for at in sample]
        refuse_beyond_memory(
            len(placed) * float(np.mean(points)) * _BYTES_PER_POINT,
            f"A table of the isochrones of {len(placed):,} places",
            "Stream it to GeoParquet with `write_isochrones`, or with "
            "`leaveby isochrones --places FILE --output FILE.parquet`.",
        )


def _prepare(study: ManyIsochrones) -> Callable[[slice], Array]:
    return partial(study.areas, Cache(evictable=False))
