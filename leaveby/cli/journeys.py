"""The commands about one pair of places."""

from pathlib import Path
from typing import Annotated, Any

import typer

from leaveby.cli.app import app, say, say_json
from leaveby.cli.arguments import (
    ArriveBy,
    AsJson,
    DepartAt,
    Destination,
    Model,
    NetworkFile,
    Origin,
    open_network,
    travel_flags,
)
from leaveby.cli.disruptions import Incidents, Realtime, disrupted
from planner.files import replacing


@app.command()
@travel_flags()
def route(
    network: NetworkFile,
    origin: Origin,
    destination: Destination,
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    as_json: AsJson = False,
    map_file: Annotated[Path | None, typer.Option("--map", help="Also write an HTML map.")] = None,
    **options: Any,
) -> None:
    """Plan one journey."""
    loaded = disrupted(open_network(network, model), incidents, realtime)
    journey = loaded.route(origin, destination, depart_at=depart_at, arrive_by=arrive_by, **options)
    if map_file is not None:
        with replacing(map_file) as scratch:
            journey.explore().save(scratch)
    if as_json:
        say_json(journey.to_dict())
    else:
        say(journey)
