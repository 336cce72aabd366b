"""The commands that give several journeys between one pair of places."""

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
    PlotFile,
    open_network,
    travel_flags,
)
from leaveby.cli.disruptions import Incidents, Realtime, ScenarioFiles, disrupted
from leaveby.cli.output import PICTURE_ENDINGS, check_ending, write_plot
from planner.results.journey_text import percent


@app.command()
@travel_flags()
def alternatives(
    network: NetworkFile,
    origin: Origin,
    destination: Destination,
    depart_at: DepartAt = None,
    arrive_by: ArriveBy = None,
    as_json: AsJson = False,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    **options: Any,
) -> None:
    """The journeys that trade time against rides, each with its chance of being on time."""
    loaded = disrupted(open_network(network, model), incidents, realtime, scenarios)
    found = loaded.alternatives(
        origin, destination, depart_at=depart_at, arrive_by=arrive_by, **options
    )
    chances = [
        each.on_time_probability(arrive_by or each.reliable_arrival or each.arrival)
        for each in found
    ]
    if as_json:
        say_json(
            [{**each.to_dict(), "probability": p} for each, p in zip(found, chances, strict=True)]
        )
        return
    for journey, chance in zip(found, chances, strict=True):
        say(f"{journey}\nOn time with probability {percent(chance)} ({journey.forecast.basis}).\n")


@app.command()
@travel_flags()
def profile(
    network: NetworkFile,
    origin: Origin,
    destination: Destination,
    earliest: Annotated[str, typer.Option(help="The first departure, such as '2019-05-13 14:00'.")],
    latest: Annotated[str, typer.Option(help="The last departure.")],
    step: Annotated[str, typer.Option(help="The time between samples.")] = "1min",
    plot: PlotFile = None,
    as_json: AsJson = False,
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    **options: Any,
) -> None:
    """Duration against departure time over a window, and the best time to go."""
    check_ending(plot, PICTURE_ENDINGS)
    found = disrupted(open_network(network, model), incidents, realtime, scenarios).profile(
        origin, destination, earliest, latest, step, **options
    )
    write_plot(found.plot, plot)
    if as_json:
        say_json(found.to_dict())
    else:
        say(found)
