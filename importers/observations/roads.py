"""Learning how road times vary from speeds, flows and timed trips."""

from collections.abc import Sequence
from typing import TypeAlias

from importers.observations.roads_measured import read_flows, read_speeds
from importers.observations.roads_trips import DirectTrips
from importers.tables.table import TableSource
from planner.graph.streets.streets import CAR
from planner.queries.context.routing_context import RoutingContext
from planner.report import Report
from planner.uncertainty.roads.fitting import fit_roads
from planner.uncertainty.roads.model import RoadModel
from planner.uncertainty.roads.readings import joined
from planner.uncertainty.roads.trip_fitting import fit_trips

Sources: TypeAlias = "TableSource | Sequence[TableSource] | None"


def learn_roads(
    context: RoutingContext,
    speeds: Sources,
    flows: Sources,
    timed_trips: Sources,
    report: Report,
    encoding: str | None = None,
    days: range | None = None,
) -> RoadModel:
    """Fit a road model to files or DataFrames. With none of them, it is the prior.

    Parameters
    ----------
    speeds
        Speeds by way or by sensor, each with a timestamp, or typical ones by the hour.
    flows
        Vehicles an hour, by sensor or by way.
    timed_trips
        Drives with the position and the time of both ends.
    report
        Counts the rows that match no road, repeat another or are absurd.
    encoding
        The code page of files that are not Unicode.
    days
        Those whose timed trips count.
    """
    indexes, model = context.indexes, RoadModel.prior()
    measured = [(read_speeds, source) for source in listed(speeds)]
    measured += [(read_flows, source) for source in listed(flows)]
    if measured or listed(timed_trips):
        indexes.require_streets(CAR, "car")
    if measured:
        observation_sets = [read(indexes, source, report, encoding) for read, source in measured]
        model = fit_roads(indexes.streets, joined(observation_sets))
    if not listed(timed_trips):
        return model
    trips = DirectTrips(indexes, listed(timed_trips), report, encoding, days)
    modelled = model.lay_over(indexes.streets, indexes.grid)
    fit = fit_trips(model, modelled, *trips.direct_on(modelled.streets), trips.paths_on)
    trips.count(fit.is_stray, "trips far from the time of others like them", is_fault=False)
    return fit.model


def listed(sources: Sources) -> list[TableSource]:
    """One table, several or none, as a list."""
    if sources is None:
        return []
    return list(sources) if isinstance(sources, list | tuple) else [sources]
