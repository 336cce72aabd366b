"""The network's whole-city studies: accessibility, and transit beside car."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from leaveby.base import NetworkBase
from leaveby.matrices import CITY_MAX_DURATION, read_ends
from leaveby.progress import progress_bar
from planner.errors import InputError
from planner.graph.costs import FORWARD
from planner.queries.context.request import asked_time
from planner.queries.inputs.options import Options, TravelOptions, parse_cutoffs, takes_options
from planner.queries.inputs.places import Place
from planner.times import DurationLike, TimeLike

if TYPE_CHECKING:
    import pandas as pd

    from planner.results.comparison import Comparison


class CityStudies(NetworkBase):
    """Part of `Network`."""

    @takes_options
    def accessibility(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        opportunities: str | Iterable[str],
        cutoffs: DurationLike | Iterable[DurationLike] = "45min",
        decay: str = "step",
        width: DurationLike = "10min",
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        window: DurationLike | None = None,
        percentiles: float | Iterable[float] | None = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> pd.DataFrame:
        """The opportunities that each origin reaches. The matrix is never held whole.

        Parameters
        ----------
        opportunities
            Numeric columns of the destinations, such as "jobs". A blank counts as none.
        cutoffs
            One travel time or several.
        decay
            "step" counts what is within the cut-off. "linear", "exponential" and "logistic"
            fall smoothly, through half weight at the cut-off.
        width
            The span over which "linear" falls from 1 to 0; the standard deviation of "logistic".
        origins, destinations, depart_at, arrive_by, window, percentiles
            As for `matrix`.
        encoding, threads, cluster, progress
            As for `matrix`.

        Returns
        -------
        pandas.DataFrame
            `id`, `opportunity`, `cutoff` in minutes, `percentile` with a window, `accessibility`.
        """
        from planner.queries.matrices.checks import matrix_request
        from planner.queries.matrices.matrix import Effort
        from planner.queries.matrices.request import Window
        from planner.queries.studies.accessibility import Decay, accessibility, opportunity_columns

        limits, weighting = parse_cutoffs(cutoffs), Decay.parse(decay, width)
        parsed = Options.parse(options, CITY_MAX_DURATION)
        if options.get("max_duration") is None:
            parsed = replace(parsed, max_duration=weighting.reach(max(limits), parsed.max_duration))
        if parsed.max_duration < max(limits):
            raise InputError("max_duration is shorter than a cut-off. Raise it, or leave it out.")
        asked = asked_time(self.context, depart_at, arrive_by)
        origins, destinations, _ = read_ends(self.context, origins, destinations, encoding=encoding)
        counts = opportunity_columns(destinations, opportunities)
        query = matrix_request(
            self.context, origins, destinations, asked, parsed, Window.parse(window, percentiles)
        )
        with progress_bar(len(query.sources.lat), progress) as advance:
            return accessibility(
                query,
                origins["id"],
                counts,
                (weighting, limits),
                Effort(advance, threads, cluster),
            )

    @takes_options
    def compare(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        depart_at: TimeLike | Iterable[TimeLike] | None = None,
        arrive_by: TimeLike | Iterable[TimeLike] | None = None,
        hours: Iterable[float] | None = None,
        cost_per_km: float | None = None,
        parking_charge: float | None = None,
        pairs: Any = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> Comparison:
        """Transit beside car: times, their ratio, and the minutes that a reliability costs each.

        Parameters
        ----------
        origins, destinations
            Each one place as for `route`, or many as for `matrix`.
        depart_at, arrive_by
            Exactly one: a time or several, or with `hours` a date.
        hours
            The hours of that date to compare, such as `range(6, 22)`.
        cost_per_km, parking_charge
            What the car costs, in the currency of the fares. Either adds the costs of both modes,
            for which each row's journeys are planned one by one.
        pairs, encoding, threads, cluster, progress
            As for `matrix`.

        Notes
        -----
        `mode` chooses the kind of transit, and `parking_time` is added to the car.
        """
        from planner.queries.matrices.matrix import Effort
        from planner.queries.studies import compare
        from planner.queries.studies.costs import CarPrices, with_costs

        context, prices = self.context, CarPrices.parse(cost_per_km, parking_charge)
        parsed = Options.parse(options, CITY_MAX_DURATION, gives_fares=True)
        if prices is not None:
            context.indexes.tariffs.require_read()
            context.indexes.tariffs.check(parsed.rider)
        elif parsed.rider != (None, None):
            raise InputError(
                "rider_category and fare_media choose a fare. To get costs in a comparison, "
                "give cost_per_km or parking_charge too."
            )
        asked = times, direction = compare.asked_times(context, depart_at, arrive_by, hours)
        ends = [
            context.indexes.gazetteer.resolve(each) if compare.is_one_place(each) else each
            for each in (origins, destinations)
        ]
        if isinstance(ends[0], Place) and isinstance(ends[1], Place):
            found = compare.compare_pair(context, (ends[0], ends[1]), asked, parsed)
        else:
            tables = [
                compare.one_place_table(each) if isinstance(each, Place) else each for each in ends
            ]
            places = read_ends(self.context, tables[0], tables[1], pairs, encoding)
            sources = places[0] if direction == FORWARD else places[1]
            searches = len(sources) * len(times) * len(compare.variants_of(parsed))
            with progress_bar(searches, progress) as advance:
                effort = Effort(advance, threads, cluster)
                found = compare.compare_many(context, places, asked, parsed, effort)
        if prices is None:
            return found
        with progress_bar(len(found.table), progress) as advance:
            return with_costs(found, context, (ends, direction, parsed), prices, advance)
