"""The command that turns an archive of live snapshots into observations."""

from pathlib import Path
from typing import Annotated

import typer

import leaveby
from leaveby.cli.app import app, say, showing_steps
from leaveby.cli.arguments import NetworkFile
from leaveby.cli.output import spare_inputs


@app.command()
def stop_visits(
    network: NetworkFile,
    snapshots: Annotated[
        list[Path],
        typer.Argument(help="TripUpdates or VehiclePositions files, or folders of them."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .parquet or .csv file.")],
    feed: Annotated[str | None, typer.Option(help="The feed that they are about.")] = None,
    reported_only: Annotated[
        bool, typer.Option("--reported-only", help="Infer no time from a last prediction.")
    ] = False,
) -> None:
    """Turn an archive of live snapshots into TIDES stop_visits, for `leaveby learn`."""
    spare_inputs(output, [network, *snapshots])
    with showing_steps() as step:
        step("Reading the snapshots")
        report = leaveby.write_stop_visits(
            leaveby.load(network), snapshots, output, feed=feed, inferred=not reported_only
        )
    say(f"{report}\nSaved as {output}")
