"""The commands about many places at once."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from leaveby.cli.app import app, say_error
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
from leaveby.matrices import read_ends
from planner.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_PLACES = "A CSV, Parquet, GeoJSON or GeoPackage file of places."
Origins = Annotated[Path, typer.Option(help=_PLACES)]
Destinations = Annotated[Path | None, typer.Option(help="By default, the origins.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        help="A .csv, .parquet, .geojson or .gpkg file. By default, CSV is printed.",
    ),
]
Pairs = Annotated[Path | None, typer.Option(help="A table of from_id and to_id: only these pairs.")]
Span = Annotated[str | None, typer.Option("--window", help="Repeat for each minute of this span.")]
Percentiles = Annotated[str | None, typer.Option(help="Of the window's minutes, such as 25,50,75.")]
Cutoffs = Annotated[str, typer.Option(help="Travel times, such as 15min,30min.")]
Threads = Annotated[int | None, typer.Option(help="By default, one for each core.")]
Cluster = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")]


@app.command()
@travel_flags()
def matrix(
    network: NetworkFile,
    origins: Origins,
    destinations: Destinations = None,
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    window: Span = None,
    percentiles: Percentiles = None,
    breakdown: Annotated[
        bool, typer.Option("--breakdown", help="Add the walking, waiting, riding and distance.")
    ] = False,
    pairs: Pairs = None,
    output: Output = None,
    parts: Annotated[
        Path | None, typer.Option(help="Stream to this folder; resumes a stopped run.")
    ] = None,
    encoding: Encoding = None,
    threads: Threads = None,
    cluster: Cluster = None,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    **options: Any,
) -> None:
    """Travel times between many places."""
    check_output(output, origins, destinations, pairs)
    if parts is not None and output is not None:
        raise InputError("Give either --output or --parts, not both.")
    loaded = disrupted(open_network(network, model), incidents, realtime, scenarios)
    starts, ends, _ = read_ends(loaded.context, origins, destinations, encoding=encoding)
    options |= {
        "depart_at": depart_at,
        "arrive_by": arrive_by,
        "encoding": encoding,
        "threads": threads,
        "cluster": cluster,
    }
    options |= {"window": window, "percentiles": _numbers(percentiles), "pairs": pairs}
    options["breakdown"] = breakdown
    if parts is not None:
        say_error(f"Wrote the matrix to {loaded.write_matrix(parts, starts, ends, **options)}")
        return
    table = loaded.matrix(starts, ends, **options)
    write_table(table, output, partial(_lines, table, starts, ends))


@app.command()
@travel_flags("max_duration")
def isochrones(
    network: NetworkFile,
    place: Annotated[
        str | None,
        typer.Option("--place", "--from", "--to", help="LAT,LON, stop:ID, a name or an address."),
    ] = None,
    places: Annotated[Path | None, typer.Option(help=f"Instead of --place. {_PLACES}")] = None,
    cutoffs: Cutoffs = "15min,30min,45min",
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    window: Span = None,
    percentile: Annotated[float | None, typer.Option(help="Of the window's minutes.")] = None,
    output: Output = None,
    map_file: MapFile = None,
    encoding: Encoding = None,
    threads: Threads = None,
    cluster: Cluster = None,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    **options: Any,
) -> None:
    """The areas within some travel times of a place: outward, or inward with --arrive-by."""
    if (place is None) == (places is None):
        raise InputError("Give exactly one of --place and --places.")
    check_output(output, place, places)
    options |= {
        "depart_at": depart_at,
        "arrive_by": arrive_by,
        "window": window,
        "percentile": percentile,
    }
    options |= {"encoding": encoding, "threads": threads, "cluster": cluster}
    loaded = disrupted(open_network(network, model), incidents, realtime, scenarios)
    if places and output and output.suffix.lower() == ".parquet" and not map_file:
        written = loaded.write_isochrones(output, places, cutoffs.split(","), **options)
        say_error(f"Wrote the isochrones to {written}")
        return
    areas = loaded.isochrones(places or place, cutoffs.split(","), **options)
    write_table(areas, output)
    write_map(partial(_area_map, areas), map_file)


def _area_map(areas: Any) -> Any:
    from planner.results.maps import map_text

    shown = areas[~(areas.is_empty | areas.geometry.isna())][::-1]
    if "id" in shown:
        shown = shown.assign(id=shown["id"].map(map_text))
    return shown.explore("travel_time", categorical=True, cmap="viridis")


@app.command()
@travel_flags()
def accessibility(
    network: NetworkFile,
    origins: Origins,
    opportunities: Annotated[
        str, typer.Option(help="Columns of the destinations, such as jobs,schools.")
    ],
    destinations: Destinations = None,
    cutoffs: Cutoffs = "45min",
    decay: Annotated[str, typer.Option(help="step, linear, exponential or logistic.")] = "step",
    width: Annotated[str, typer.Option(help="How gently linear and logistic fall.")] = "10min",
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    window: Span = None,
    percentiles: Percentiles = None,
    output: Output = None,
    encoding: Encoding = None,
    threads: Threads = None,
    cluster: Cluster = None,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    **options: Any,
) -> None:
    """The opportunities that each origin reaches."""
    check_output(output, origins, destinations)
    loaded = disrupted(open_network(network, model), incidents, realtime, scenarios)
    starts, _, _ = read_ends(loaded.context, origins, None, encoding=encoding)
    table = loaded.accessibility(
        starts,
        destinations or starts,
        opportunities=[name.strip() for name in opportunities.split(",")],
        cutoffs=cutoffs.split(","),
        decay=decay,
        width=width,
        depart_at=depart_at,
        arrive_by=arrive_by,
        window=window,
        percentiles=_numbers(percentiles),
        encoding=encoding,
        threads=threads,
        cluster=cluster,
        **options,
    )
    write_table(table, output, lambda: _points(table["id"], starts))


@app.command()
@travel_flags()
def compare(
    network: NetworkFile,
    origins: Annotated[
        str, typer.Option("--from", "--origins", help="One place, or a file of them.")
    ],
    destinations: Annotated[
        str | None, typer.Option("--to", "--destinations", help="By default, the origins.")
    ] = None,
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    hours: Annotated[
        str | None, typer.Option(help="Of that date, such as 6-21 or 8,12,17.")
    ] = None,
    cost_per_km: Annotated[
        float | None, typer.Option(help="Of the car. Adds fares and costs to the table.")
    ] = None,
    parking_charge: Annotated[float | None, typer.Option(help="Paid once for each drive.")] = None,
    pairs: Pairs = None,
    output: Output = None,
    plot: PlotFile = None,
    map_file: MapFile = None,
    encoding: Encoding = None,
    threads: Threads = None,
    cluster: Cluster = None,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    **options: Any,
) -> None:
    """Transit beside car: times, their ratio, and what a reliability costs each."""
    check_output(output, origins, destinations, pairs)
    check_ending(plot, PICTURE_ENDINGS)
    options |= {
        "depart_at": depart_at,
        "arrive_by": arrive_by,
        "encoding": encoding,
        "threads": threads,
        "cluster": cluster,
    }
    options |= {"cost_per_km": cost_per_km, "parking_charge": parking_charge}
    found = disrupted(open_network(network, model), incidents, realtime, scenarios).compare(
        origins, destinations, hours=_numbers(hours), pairs=pairs, **options
    )
    write_table(
        found.table, output, partial(_lines, found.table, found.origins, found.destinations)
    )
    say_error("\n".join(found.notes))
    write_plot(found.plot, plot)
    write_map(found.explore, map_file)


def check_output(output: Path | None, *inputs: Path | str | None) -> None:
    """Refuse an output that could not be written, or that is one of the inputs."""
    check_ending(output, TABLE_ENDINGS)
    spare_inputs(output, inputs)


def _numbers(text: str | None) -> list[float] | None:
    """Numbers between commas, where `6-9` stands for 6, 7, 8 and 9."""
    if text is None:
        return None
    numbers: list[float] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,3})\s*-\s*(\d{1,3})\s*", part)
        if span and int(span[1]) <= int(span[2]):
            numbers += range(int(span[1]), int(span[2]) + 1)
        elif re.fullmatch(r"\s*\d+(\.\d+)?\s*", part):
            numbers.append(float(part))
        else:
            raise InputError(f"Cannot read {text!r} as numbers. Write them as 8,12,17 or 6-21.")
    return numbers


def _points(ids: pd.Series, places: pd.DataFrame) -> Any:
    import shapely

    lon, lat = places.set_index("id").loc[ids, ["lon", "lat"]].to_numpy().T
    points = shapely.points(lon, lat)
    points[~shapely.is_valid(points)] = None
    return points


def _lines(table: pd.DataFrame, origins: pd.DataFrame, destinations: pd.DataFrame) -> Any:
    """A straight line for each row's pair."""
    import shapely

    return shapely.shortest_line(
        _points(table["from_id"], origins), _points(table["to_id"], destinations)
    )
