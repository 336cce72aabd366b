"""Learning how road times vary from speeds, flows and timed trips."""

from collections.abc import Sequence
from typing import TypeAlias

from importers.observations.roads_measured import read_flows, read_speeds
from importers.observations.roads_trips import read_timed_trips
from importers.tables.table import TableSource
from planner.graph.streets.streets import CAR
from planner.queries.context.routing_context import RoutingContext
from planner.report import Report
from planner.uncertainty.roads.fitting import fit_roads
from planner.uncertainty.roads.model import RoadModel
from planner.uncertainty.roads.readings import joined

Sources: TypeAlias = "TableSource | Sequence[TableSource] | None"


def learn_roads(
    context: RoutingContext,
    speeds: Sources,
    flows: Sources,
    timed_trips: Sources,
    report: Report,
    encoding: str | None = None,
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
    """
    sources = [
        (read, source)
        for read, given in (
            (read_speeds, speeds),
            (read_flows, flows),
            (read_timed_trips, timed_trips),
        )
        if given is not None
        for source in (given if isinstance(given, list | tuple) else [given])
    ]
    if not sources:
        return RoadModel.prior()
    context.indexes.require_streets(CAR, "car")
    observation_sets = [read(context.indexes, source, report, encoding) for read, source in sources]
    return fit_roads(context.indexes.streets, joined(observation_sets))
