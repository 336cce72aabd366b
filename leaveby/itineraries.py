"""The network's journeys between many places."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from leaveby.base import NetworkBase
from leaveby.matrices import CITY_MAX_DURATION, read_ends
from leaveby.progress import progress_bar
from planner.queries.context.request import asked_time
from planner.queries.inputs.options import Options, TravelOptions, takes_options
from planner.times import TimeLike

if TYPE_CHECKING:
    import geopandas

    from planner.queries.matrices.matrix import Cells


class ItineraryQueries(NetworkBase):
    """Part of `Network`."""

    @takes_options
    def itineraries(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        pairs: Any = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> geopandas.GeoDataFrame:
        """The legs of `route`'s journey for each pair of places. The arguments are `matrix`'s.

        Returns
        -------
        geopandas.GeoDataFrame
            `from_id`, `to_id` and the columns of `Journey.to_frame`, with a row for each leg, in
            order. A pair without a journey within `max_duration` has no rows.
        """
        from planner.queries.matrices.matrix import Effort
        from planner.queries.studies.itineraries import itineraries

        places = origins, destinations, pairs, encoding
        cells = self._journey_cells(places, (depart_at, arrive_by), options)
        with progress_bar(len(cells.request.sources.lat), progress) as advance:
            return itineraries(cells, Effort(advance, threads, cluster))

    @takes_options
    def write_itineraries(
        self,
        file: str | os.PathLike[str],
        origins: Any,
        destinations: Any = None,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        pairs: Any = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> Path:
        """Stream `itineraries` of any size to a GeoParquet file, and return the file.

        The journeys of each origin stand together or, with `arrive_by`, those of each destination.
        """
        from planner.queries.matrices.matrix import Effort
        from planner.queries.studies.itineraries import write_itineraries

        places = origins, destinations, pairs, encoding
        cells = self._journey_cells(places, (depart_at, arrive_by), options)
        with progress_bar(len(cells.request.sources.lat), progress) as advance:
            write_itineraries(cells, Path(file).expanduser(), Effort(advance, threads, cluster))
        return Path(file).expanduser()

    def _journey_cells(
        self,
        places: tuple[Any, Any, Any, str | None],
        times: tuple[TimeLike | None, TimeLike | None],
        options: TravelOptions,
    ) -> Cells:
        from planner.queries.matrices.checks import matrix_request
        from planner.queries.matrices.matrix import Cells
        from planner.queries.matrices.request import Window

        parsed = Options.parse(options, CITY_MAX_DURATION, gives_fares=True)
        asked = asked_time(self.context, *times)
        self.context.indexes.tariffs.check(parsed.rider)
        origins, destinations, pairs = read_ends(self.context, *places)
        query = matrix_request(self.context, origins, destinations, asked, parsed, Window())
        return Cells(query, origins["id"], destinations["id"], pairs)
