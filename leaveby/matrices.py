"""The network's travel-time matrices."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from leaveby.base import NetworkBase
from leaveby.progress import progress_bar
from planner.queries.context.request import asked_time
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options, TravelOptions, takes_options
from planner.times import DurationLike, TimeLike

if TYPE_CHECKING:
    import pandas as pd

    from planner.queries.matrices.matrix import Cells

CITY_MAX_DURATION = "3h"


class MatrixQueries(NetworkBase):
    """Part of `Network`."""

    @takes_options
    def matrix(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        window: DurationLike | None = None,
        percentiles: float | Iterable[float] | None = None,
        breakdown: bool = False,
        pairs: Any = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> pd.DataFrame:
        """Travel times between many places.

        Without a reliability, each is as `route` would give it. With one, it is an approximation.

        Parameters
        ----------
        origins, destinations
            A GeoDataFrame in any CRS, or a DataFrame or file with `id`, `lat` and `lon`.
            Without destinations, the origins serve as both.
        depart_at, arrive_by
            Exactly one. Times are counted from or to it, so they include waiting.
        window
            Repeat for each minute of this span after `depart_at` or before `arrive_by`.
        percentiles
            Which percentiles of the window's minutes to report; by default the median.
        breakdown
            Add the parts of `route`'s journey: `first_wait`, `access_time`, `wait_time`,
            `ride_time`, `transfer_time` and `egress_time`, in minutes that add up to the travel
            time; `rides`; and `distance` in metres. With a window, those of the minute that sets
            the percentile; with several percentiles, `first_wait_p50` and so on.
        pairs
            Only these cells: `(from_id, to_id)` tuples, or a table or file with those columns.
        encoding
            The code page of files that are not Unicode, such as "cp1250". By default it is guessed.
        threads
            By default, one for each core.
        cluster
            A Dask distributed `Client`, or its scheduler's address, to do the work.
        progress
            Whether to show a bar. By default it shows for slow runs in a terminal or notebook.

        Returns
        -------
        pandas.DataFrame
            `from_id`, `to_id`, and `travel_time` in minutes, NaN where unreachable. With a window,
            `travel_time_p50` and so on.
        """
        from planner.queries.matrices.matrix import Effort

        cells = self._cells(
            (origins, destinations, pairs, encoding),
            (depart_at, arrive_by),
            (window, percentiles),
            options,
            breakdown=breakdown,
        )
        with progress_bar(len(cells.request.sources.lat), progress) as advance:
            return cells.whole(Effort(advance, threads, cluster))

    @takes_options
    def write_matrix(
        self,
        folder: str | os.PathLike[str],
        origins: Any,
        destinations: Any = None,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        window: DurationLike | None = None,
        percentiles: float | Iterable[float] | None = None,
        breakdown: bool = False,
        pairs: Any = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> Path:
        """Stream a `matrix` of any size to Parquet parts in a folder, and return the folder.

        The same call again resumes a run that stopped; a call with other inputs is refused.
        Read the result with `leaveby.read_matrix`, or in pieces with any Parquet reader.
        """
        from planner.queries.matrices.matrix import Effort
        from planner.queries.matrices.parts import write_parts

        cells = self._cells(
            (origins, destinations, pairs, encoding),
            (depart_at, arrive_by),
            (window, percentiles),
            options,
            breakdown=breakdown,
        )
        with progress_bar(len(cells.request.sources.lat), progress) as advance:
            write_parts(cells, Path(folder).expanduser(), Effort(advance, threads, cluster))
        return Path(folder).expanduser()

    def _cells(
        self,
        places: tuple[Any, Any, Any, str | None],
        times: tuple[TimeLike | None, TimeLike | None],
        window: tuple[Any, Any],
        options: TravelOptions,
        *,
        breakdown: bool,
    ) -> Cells:
        from planner.queries.matrices.breakdown import BrokenDownCells
        from planner.queries.matrices.checks import matrix_request
        from planner.queries.matrices.matrix import Cells
        from planner.queries.matrices.request import Window

        parsed, asked = Options.parse(options, CITY_MAX_DURATION), asked_time(self.context, *times)
        origins, destinations, pairs = read_ends(self.context, *places)
        query = matrix_request(
            self.context, origins, destinations, asked, parsed, Window.parse(*window)
        )
        kind = BrokenDownCells if breakdown else Cells
        return kind(query, origins["id"], destinations["id"], pairs)


def read_ends(
    context: RoutingContext,
    origins: Any,
    destinations: Any,
    pairs: Any = None,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, Any]:
    """Tables of origins and destinations, and any pairs of ids as positions in them."""
    from importers.pairs import read_pairs
    from importers.places import read_places
    from planner.queries.matrices.matrix import chosen_pairs

    resolve = context.indexes.gazetteer.resolve
    origins = read_places(origins, what="origins", encoding=encoding, resolve=resolve)
    destinations = (
        origins
        if destinations is None
        else read_places(destinations, what="destinations", encoding=encoding, resolve=resolve)
    )
    if pairs is None:
        return origins, destinations, None
    return chosen_pairs(origins, destinations, read_pairs(pairs, encoding))


def read_matrix(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read all the parts that `Network.write_matrix` wrote. An unfinished run is refused."""
    from planner.queries.matrices.parts import read_parts

    return read_parts(Path(folder).expanduser())
