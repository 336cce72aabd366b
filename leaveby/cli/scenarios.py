"""The commands about planned changes to a network's service."""

from pathlib import Path
from typing import Annotated, Any

import typer

import leaveby
from leaveby.cli.app import app, say
from leaveby.cli.arguments import (
    ArriveBy,
    DepartAt,
    Encoding,
    MapFile,
    Model,
    NetworkFile,
    PlotFile,
    open_network,
    travel_flags,
)
from leaveby.cli.city import Cluster, Destinations, Origins, Span, Threads
from leaveby.cli.disruptions import Incidents, Realtime, ScenarioFiles, disrupted
from leaveby.cli.output import (
    PICTURE_ENDINGS,
    TABLE_ENDINGS,
    check_ending,
    spare_inputs,
    write_map,
    write_plot,
    write_table,
)
from planner.errors import InputError


@app.command()
def scenario(
    network: NetworkFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The network file to write.")],
    scenarios: ScenarioFiles = None,
) -> None:
    """Save a network with planned changes, as a file of its own."""
    spare_inputs(output, (network, *_required(scenarios)))
    changed = disrupted(leaveby.load(network), None, None, scenarios)
    changed.save(output)
    say(f"{changed}\nSaved as {output}")


@app.command()
@travel_flags()
def impact(
    network: NetworkFile,
    origins: Origins,
    destinations: Destinations = None,
    scenarios: ScenarioFiles = None,
    population: Annotated[
        str, typer.Option(help="The origins' column of people, or 'none' to count places.")
    ] = "population",
    opportunities: Annotated[
        str | None, typer.Option(help="A column of the destinations. By default, travel times.")
    ] = None,
    cutoff: Annotated[str | None, typer.Option(help="For opportunities; 45min by default.")] = None,
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    window: Span = None,
    percentile: Annotated[float | None, typer.Option(help="Of the window's minutes.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write a row for each origin.")
    ] = None,
    plot: PlotFile = None,
    map_file: MapFile = None,
    encoding: Encoding = None,
    threads: Threads = None,
    cluster: Cluster = None,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    **options: Any,
) -> None:
    """Who gains and who loses by a scenario. Incidents and live updates hold on both sides."""
    inputs = network, origins, destinations, *_required(scenarios)
    for path, endings in ((output, TABLE_ENDINGS), (plot, PICTURE_ENDINGS)):
        check_ending(path, endings)
        spare_inputs(path, inputs)
    before = disrupted(open_network(network, model), incidents, realtime)
    found = before.impact(
        disrupted(before, None, None, scenarios),
        origins,
        destinations,
        population=None if population.lower() == "none" else population,
        opportunities=opportunities,
        cutoff=cutoff,
        depart_at=depart_at,
        arrive_by=arrive_by,
        window=window,
        percentile=percentile,
        encoding=encoding,
        threads=threads,
        cluster=cluster,
        **options,
    )
    say(found)
    if output is not None:
        write_table(found.table, output, lambda: found.to_frame().geometry)
    write_plot(found.plot, plot)
    write_map(found.explore, map_file)


def _required(scenarios: list[Path] | None) -> list[Path]:
    if not scenarios:
        raise InputError("Name the file of planned changes with --scenario.")
    return scenarios
