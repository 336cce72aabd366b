"""The command that shows the three questions, transit beside car."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from leaveby.cli.app import app, say, showing_steps
from leaveby.demo import example
from planner.errors import LeavebyError
from planner.results.journey_text import minute_after

_RELIABILITY = 0.95


@app.command()
def demo(
    folder: Annotated[
        Path | None,
        typer.Argument(help="Your own OSM and GTFS files, instead of the synthetic town."),
    ] = None,
) -> None:
    """Build a town, and ask when one arrives, when to leave, and when to leave to be sure."""
    with showing_steps() as step:
        network, origin, destination, depart_at, arrive_by = example(folder, progress=step)
    say(f"{folder or 'A synthetic town'}: {network}")
    deadline = f"Be there by {arrive_by:%H:%M}"
    questions: dict[str, dict[str, Any]] = {
        f"Leave at {depart_at:%H:%M}": {"depart_at": depart_at},
        deadline: {"arrive_by": arrive_by},
        f"{deadline}, 19 days out of 20": {"arrive_by": arrive_by, "reliability": _RELIABILITY},
    }
    summary = [("", "By transit", "By car")]
    for title, question in questions.items():
        say(f"\n{title}\n{'=' * len(title)}")
        cells = []
        for mode in ("transit", "car"):
            try:
                journey = network.route(origin, destination, mode=mode, **question)
            except LeavebyError as error:
                text, cell = str(error), "none"
            else:
                leaves, arrives = journey.departure, minute_after(journey.arrival)
                text, cell = str(journey), f"leave {leaves:%H:%M}, arrive {arrives:%H:%M}"
            say(f"By {mode}:\n{textwrap.indent(text, '  ')}")
            cells.append(cell)
        summary.append((title, cells[0], cells[1]))
    say()
    for title, transit, car in summary:
        say(f"{title:38}{transit:28}{car}")
