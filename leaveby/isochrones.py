"""The network's isochrones, of one place or of many."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from leaveby.base import NetworkBase
from leaveby.progress import progress_bar
from planner.errors import InputError
from planner.queries.context.request import Request, asked_time
from planner.queries.inputs.options import Options, TravelOptions, parse_cutoffs, takes_options
from planner.queries.inputs.places import Place, lists_places
from planner.times import DurationLike, TimeLike

if TYPE_CHECKING:
    import geopandas
    import pandas as pd

    from planner.queries.studies.many_isochrones import ManyIsochrones

_CUTOFFS = ("15min", "30min", "45min")


class IsochroneQueries(NetworkBase):
    """Part of `Network`."""

    @takes_options
    def isochrones(
        self,
        place: Any = None,
        cutoffs: DurationLike | Iterable[DurationLike] = _CUTOFFS,
        *,
        places: Any = None,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        window: DurationLike | None = None,
        percentile: float | None = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> geopandas.GeoDataFrame:
        """The areas within some travel times of a place, or of many, following the streets.

        Parameters
        ----------
        place, places
            Two names for one argument: a place as for `route`; or many, as a table or file for
            `matrix` or as a list, whose ids are its positions. A stop counts as its position.
        cutoffs
            The travel times.
        depart_at, arrive_by
            Exactly one: outward from the place, or inward to it.
        window, percentile
            As for `matrix`, with one percentile.
        encoding, threads, cluster, progress
            As for `matrix`. They matter for many places only.

        Returns
        -------
        geopandas.GeoDataFrame
            For each cut-off, `travel_time` in minutes and the whole area within it. Many places
            add an `id`, and one that is off the network has no geometry.
        """
        from planner.queries.matrices.matrix import Effort
        from planner.queries.matrices.request import Window
        from planner.queries.studies.isochrones import isochrones

        if (place is None) == (places is None):
            raise InputError("Give exactly one of place and places.")
        given, times = places if place is None else place, (depart_at, arrive_by)
        if _is_single(given):
            request = Request.parse(self.context, (given, given), *times, Options.parse(options))
            return isochrones(request, parse_cutoffs(cutoffs), Window.parse(window, percentile))
        study = self._many((given, encoding), cutoffs, times, (window, percentile), options)
        with progress_bar(len(study.ids), progress) as advance:
            return study.whole(Effort(advance, threads, cluster))

    @takes_options
    def write_isochrones(
        self,
        file: str | os.PathLike[str],
        places: Any,
        cutoffs: DurationLike | Iterable[DurationLike] = _CUTOFFS,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        window: DurationLike | None = None,
        percentile: float | None = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> Path:
        """Stream the `isochrones` of any number of places to a GeoParquet file, and return it."""
        from planner.queries.matrices.matrix import Effort

        given, times = [places] if _is_single(places) else places, (depart_at, arrive_by)
        study = self._many((given, encoding), cutoffs, times, (window, percentile), options)
        with progress_bar(len(study.ids), progress) as advance:
            study.write(Path(file).expanduser(), Effort(advance, threads, cluster))
        return Path(file).expanduser()

    def _many(
        self,
        places: tuple[Any, str | None],
        cutoffs: DurationLike | Iterable[DurationLike],
        times: tuple[TimeLike | None, TimeLike | None],
        window: tuple[Any, Any],
        options: TravelOptions,
    ) -> ManyIsochrones:
        from planner.queries.matrices.checks import matrix_request
        from planner.queries.matrices.request import Window
        from planner.queries.studies.many_isochrones import ManyIsochrones

        limits, asked = parse_cutoffs(cutoffs), asked_time(self.context, *times)
        parsed = replace(Options.parse(options), max_duration=max(limits))
        table = self._place_table(*places)
        query = matrix_request(self.context, table, table, asked, parsed, Window.parse(*window))
        return ManyIsochrones(query, table["id"], limits)

    def _place_table(self, places: Any, encoding: str | None) -> pd.DataFrame:
        import pandas as pd

        from importers.places import read_places

        resolve = self.context.indexes.gazetteer.resolve
        if not lists_places(places):
            return read_places(places, encoding=encoding, resolve=resolve)
        rows = [(at, *resolve(each)[1:3]) for at, each in enumerate(places)]
        return pd.DataFrame(rows, columns=["id", "lat", "lon"])


def _is_single(given: Any) -> bool:
    """Whatever is not clearly many places is one, so that a mistake in it gets `route`'s advice."""
    from planner.queries.studies.compare import is_one_place

    if isinstance(given, Place) or (isinstance(given, str) and given[:5].lower() == "stop:"):
        return True
    return is_one_place(given) or not isinstance(given, str | os.PathLike | Iterable)
