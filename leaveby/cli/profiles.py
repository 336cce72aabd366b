"""The commands that give several journeys between one pair of places."""

from typing import Annotated, Any

import typer

import leaveby
from leaveby.cli.app import app, say, say_json
from leaveby.cli.arguments import (
    AsJson,
    Destination,
    NetworkFile,
    Origin,
    PlotFile,
    travel_flags,
)
from leaveby.cli.output import PICTURE_ENDINGS, check_ending, write_plot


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
    **options: Any,
) -> None:
    """Duration against departure time over a window, and the best time to go."""
    check_ending(plot, PICTURE_ENDINGS)
    found = leaveby.load(network).profile(origin, destination, earliest, latest, step, **options)
    write_plot(found.plot, plot)
    if as_json:
        say_json(found.to_dict())
    else:
        say(found)
