"""The command for the journeys between many places."""

import json
from typing import Any

from leaveby.cli.app import app, say_error
from leaveby.cli.arguments import (
    ArriveBy,
    DepartAt,
    Encoding,
    Model,
    NetworkFile,
    open_network,
    travel_flags,
)
from leaveby.cli.city import Cluster, Destinations, Origins, Output, Pairs, Threads, check_output
from leaveby.cli.disruptions import Incidents, Realtime, ScenarioFiles, disrupted
from leaveby.cli.output import write_table


@app.command()
@travel_flags()
def itineraries(
    network: NetworkFile,
    origins: Origins,
    destinations: Destinations = None,
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    pairs: Pairs = None,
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
    """The legs of the journeys between many places. A .parquet output may have any size."""
    check_output(output, origins, destinations, pairs)
    loaded = disrupted(open_network(network, model), incidents, realtime, scenarios)
    options |= {"depart_at": depart_at, "arrive_by": arrive_by, "pairs": pairs}
    options |= {"encoding": encoding, "threads": threads, "cluster": cluster}
    if output is not None and output.suffix.lower() == ".parquet":
        written = loaded.write_itineraries(output, origins, destinations, **options)
        say_error(f"Wrote the legs to {written}")
        return
    legs = loaded.itineraries(origins, destinations, **options)
    for name in ("stops", "notes"):  # The other formats have no lists.
        legs[name] = [json.dumps(each, ensure_ascii=False) for each in legs[name]]
    write_table(legs, output)
