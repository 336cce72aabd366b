"""The commands about one pair of places."""

from typing import Any

from leaveby.cli.app import app, say, say_json
from leaveby.cli.arguments import (
    ArriveBy,
    AsJson,
    DepartAt,
    Destination,
    MapFile,
    Model,
    NetworkFile,
    Origin,
    open_network,
    travel_flags,
)
from leaveby.cli.disruptions import Incidents, Realtime, ScenarioFiles, disrupted
from leaveby.cli.output import write_map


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
    scenarios: ScenarioFiles = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    **options: Any,
) -> None:
    """Plan one journey."""
    loaded = disrupted(open_network(network, model), incidents, realtime, scenarios)
    journey = loaded.route(origin, destination, depart_at=depart_at, arrive_by=arrive_by, **options)
    write_map(journey.explore, map_file)
    if as_json:
        say_json(journey.to_dict())
    else:
        say(journey)
