"""Networks with planned changes to their service, and who gains and loses by them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from leaveby.layers import MapLayers
from leaveby.matrices import CITY_MAX_DURATION, read_ends
from leaveby.progress import progress_bar
from leaveby.studies import CityStudies
from planner.errors import InputError, LeavebyWarning
from planner.graph.live.disrupted_runs import with_incident_runs
from planner.graph.live.disruptions import Disruptions
from planner.queries.context.request import asked_time
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options, TravelOptions, takes_options
from planner.queries.live.updates import with_snapshots
from planner.times import DurationLike, TimeLike, duration_text, parse_duration

if TYPE_CHECKING:
    import geopandas

    from planner.results.impact import Impact


class Scenarios(CityStudies, MapLayers):
    """Part of `Network`."""

    def with_scenario(
        self,
        *,
        add_lines: Any = None,
        remove_routes: str | Iterable[str] | None = None,
        headways: Mapping[str, Any] | None = None,
        speed_factors: Mapping[str, float] | None = None,
    ) -> Self:
        """The network with planned changes to its service. Its `scenario` tells of them.

        Scenarios add up. Incidents, live updates and the uncertainty model stay, and this network
        does not change. `save` keeps the changes. A route is its id, `"FEED:ID"` or its name.

        Parameters
        ----------
        add_lines
            A dict for each line, with `stops`, `speed` in km/h and `headway`; and if wanted `name`,
            `hours` ("05:00-24:00"), `days` ("daily"), `both_directions` (True), `vehicle` ("bus"),
            `dwell`, `timetabled`, `wheelchair`, `bikes_allowed`, `color`, and `run_times` in place
            of the speed.
            A stop is a place as for `route`. Coordinates make a new one, as does a dict of `name`,
            `lat` and `lon`. The speed holds along straight lines between the stops.
        remove_routes
            Routes that no longer run. Their stops stay.
        headways
            By route, the time between vehicles in each direction: such as `{"12": "10min"}` from
            its first departure to its last, or `{"12": {"07:00-09:00": "5min"}}` for some hours.
        speed_factors
            By route, how many times as fast it runs between stops, such as `{"12": 1.2}`.

        Raises
        ------
        InputError
            Naming a route, a stop or a key that is not known, or a value that cannot be used.
        """
        from importers.realtime.snapshots import read_again
        from importers.scenarios.reading import parse_scenario
        from planner.queries.scenarios.applying import with_scenario

        old = self.context
        scenario = parse_scenario(old.indexes, add_lines, remove_routes, headways, speed_factors)
        indexes = with_scenario(old.indexes, scenario)
        snapshots = read_again(indexes.timetable, old.disruptions.snapshots, old.zone)
        new = with_snapshots(RoutingContext(indexes, old.disruptions, old.uncertainty), snapshots)
        _warn_of_idle_incidents(new)
        return type(self)(new)

    @property
    def scenario(self) -> tuple[str, ...]:
        """What each planned change does, in words."""
        return self.context.indexes.data.scenario

    @takes_options
    def impact(
        self,
        changed: Scenarios,
        origins: Any,
        destinations: Any = None,
        *,
        population: str | None = "population",
        opportunities: str | None = None,
        cutoff: DurationLike | None = None,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        window: DurationLike | None = None,
        percentile: float | None = None,
        encoding: str | None = None,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool | None = None,
        **options: Unpack[TravelOptions],
    ) -> Impact:
        """Who gains and who loses if this network becomes another, as tables and maps.

        Parameters
        ----------
        changed
            The other network, such as one from `with_scenario` or `with_incident`.
        population
            The column of the origins that counts their people. With None, each counts as one.
        opportunities, cutoff
            Measure this column of the destinations, summed within the cut-off, by default 45
            minutes. Without it the measure is the mean travel time to the destinations that either
            network reaches, where one that is out of reach counts as `max_duration`.
        origins, destinations, depart_at, arrive_by, window, percentile
            As for `matrix`, with one percentile. Without a window, much depends on the one minute.
        encoding, threads, cluster, progress
            As for `matrix`.
        """
        from planner.queries.matrices.checks import matrix_request
        from planner.queries.matrices.matrix import Effort
        from planner.queries.matrices.request import Window
        from planner.queries.scenarios.impact import mean_minutes, residents
        from planner.results.impact import Impact, impact_table

        if not isinstance(changed, Scenarios):
            raise InputError("impact takes the changed network first, such as with_scenario gives.")
        if opportunities is None and cutoff is not None:
            raise InputError("cutoff is for counting opportunities. Name their column too.")
        span = Window.parse(window, percentile)
        if len(span.columns) > 1 or not isinstance(opportunities, str | None):
            raise InputError("impact takes one percentile, and one column of opportunities.")
        asked = asked_time(self.context, depart_at, arrive_by)
        origins, destinations, _ = read_ends(self.context, origins, destinations, encoding=encoding)
        places = origins[["id", "lat", "lon"]].assign(population=residents(origins, population))
        if opportunities is None:
            parsed = Options.parse(options, CITY_MAX_DURATION)
            first, second = (
                matrix_request(each.context, origins, destinations, asked, parsed, span)
                for each in (self, changed)
            )
            with progress_bar(2 * len(first.sources.lat), progress) as advance:
                before, after = mean_minutes(first, second, Effort(advance, threads, cluster))
            measure, sign = "minutes of mean travel time", -1
        else:
            cutoff = "45min" if cutoff is None else cutoff
            measure = f"{opportunities} within {duration_text(parse_duration(cutoff, 'cutoff'))}"
            time = self.context.local(asked[0])
            shared: dict[str, Any] = {
                "depart_at" if arrive_by is None else "arrive_by": time,
                "opportunities": opportunities,
                "cutoffs": cutoff,
                "window": window,
                "percentiles": percentile,
                "threads": threads,
                "cluster": cluster,
                "progress": progress,
                **options,
            }
            counts = np.array(
                [
                    each.accessibility(origins, destinations, **shared)["accessibility"]
                    for each in (self, changed)
                ]
            )
            # A place that is beyond one network alone reaches nothing in it.
            before, after = np.where(np.isnan(counts).all(axis=0), np.nan, np.nan_to_num(counts))
            sign = 1
        table = impact_table(places.reset_index(drop=True), before, after, sign)
        return Impact(table, measure, _changed_lines(self.lines(), changed.lines()))


def read_scenario(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the arguments of `Network.with_scenario` from a TOML or JSON file.

    Use it as `net.with_scenario(**leaveby.read_scenario("plan.toml"))`.
    """
    from importers.scenarios.reading import read_scenario_file

    return read_scenario_file(path)


def _changed_lines(
    before: geopandas.GeoDataFrame, after: geopandas.GeoDataFrame
) -> geopandas.GeoDataFrame:
    """A route that was replaced under its own id is told by its `long_name` or `mode`."""
    import pandas as pd

    both = pd.concat([before.assign(change="removed"), after.assign(change="added")])
    ids = both.duplicated(["feed", "route_id", "long_name", "mode"], keep=False)
    return both[~ids & both.geometry.notna()][["name", "change", "geometry"]].reset_index(drop=True)


def _warn_of_idle_incidents(context: RoutingContext) -> None:
    table, calendar = context.indexes.timetable, context.indexes.calendar
    for incident in context.disruptions.service_incidents:
        if with_incident_runs(table, calendar, Disruptions(), incident)[1] == 0:
            warnings.warn(
                f"The incident on {(*incident.trips, *incident.routes)[0][1]!r} no longer touches "
                "anything: the scenario removes or replaces its runs.",
                LeavebyWarning,
                stacklevel=3,
            )
