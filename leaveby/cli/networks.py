"""The commands that make and describe a network."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import leaveby
from leaveby.cli.app import app, say, say_json, showing_steps
from leaveby.cli.arguments import AsJson, Encoding, NetworkFile
from leaveby.cli.output import spare_inputs

_BOX = re.compile(r"-?[\d.]+(?: *, *-?[\d.]+){3}")


@app.command()
def build(
    output: Annotated[Path, typer.Option("--output", "-o", help="The network file to write.")],
    osm: Annotated[
        list[str] | None,
        typer.Option(
            help="An OSM file, repeatable; or a place or WEST,SOUTH,EAST,NORTH to download."
        ),
    ] = None,
    gtfs: Annotated[
        list[Path] | None, typer.Option(help="A GTFS zip or folder. Repeatable.")
    ] = None,
    speeds: Annotated[
        list[Path] | None, typer.Option(help="A file of road speeds. Repeatable.")
    ] = None,
    elevation: Annotated[
        list[Path] | None, typer.Option(help="A GeoTIFF of heights. Repeatable, for tiles.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="An IANA name, such as Europe/Lisbon.")
    ] = None,
    encoding: Encoding = None,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse, instead of repairing.")] = False,
) -> None:
    """Build a network from streets, timetables or both, and save it."""
    spare_inputs(output, (*(osm or ()), *(gtfs or ()), *(speeds or ()), *(elevation or ())))
    streets: Any = osm or None
    if osm and len(osm) == 1:
        streets = osm[0].split(",") if _BOX.fullmatch(osm[0]) else osm[0]
    with showing_steps() as step:
        network = leaveby.build(
            streets,
            gtfs,
            speeds=speeds,
            elevation=elevation,
            timezone=timezone,
            encoding=encoding,
            strict=strict,
            progress=step,
        )
        step("Saving")
        network.save(output)
    say(f"{network}\n{network.report}\nSaved as {output}")


@app.command()
def info(network: NetworkFile, as_json: AsJson = False) -> None:
    """Show what a network holds, its served dates, and what its import repaired."""
    loaded = leaveby.load(network)
    if as_json:
        findings = [asdict(finding) for finding in loaded.report]
        described = {"timezone": loaded.timezone.key, "bounds": loaded.bounds}
        say_json({**described, "served": loaded.report.served, "findings": findings})
    else:
        say(f"{loaded}\n{loaded.report}")
