"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import leaveby
from planner.queries.inputs.options import DEFAULTS, METHODS, STREET_MODES, TRANSIT_MODES

NetworkFile = Annotated[
    Path, typer.Argument(metavar="NETWORK", help="A file from `leaveby build`.")
]
Model = Annotated[
    Path | None, typer.Option(help="A file from `leaveby learn`, instead of the default priors.")
]
Origin = Annotated[str, typer.Option("--from", help="LAT,LON, stop:ID, a name or an address.")]
Destination = Annotated[str, typer.Option("--to", help="LAT,LON, stop:ID, a name or an address.")]
DepartAt = Annotated[str | None, typer.Option(help="Local time, such as '2019-05-13 14:00'.")]
ArriveBy = Annotated[str | None, typer.Option(help="The deadline, instead of --depart-at.")]
MapFile = Annotated[Path | None, typer.Option("--map", help="Also write an HTML map.")]
PlotFile = Annotated[Path | None, typer.Option(help="Also write a .png, .svg or .pdf plot.")]
Encoding = Annotated[
    str | None,
    typer.Option(help="The code page of files that are not Unicode, such as cp1250."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_TRAVEL_FLAGS: dict[str, tuple[Any, str]] = {
    "mode": (str, f"One of {', '.join(TRANSIT_MODES + STREET_MODES)}."),
    "access": (str | None, "To the first stop by walk, bike or car."),
    "egress": (str | None, "From the last stop by walk, bike or car."),
    "bike_on_board": (bool, "Take the bike along, on trips that allow it."),
    "max_stress": (int | None, "The highest traffic stress, 1 to 4, on which a bike is ridden."),
    "reliability": (float | None, "The least probability of being on time, such as 0.95."),
    "method": (str, f"How a reliability is met: {' or '.join(METHODS)}."),
    "max_walk": (str, "The longest unbroken walk, or 'none'."),
    "max_direct_walk": (str | None, "The longest journey wholly on foot: by default max-walk."),
    "walk_speed": (float, "In km/h."),
    "bike_speed": (float, "In km/h."),
    "transfer_slack": (str, "The least time to transfer, on top of walking."),
    "max_rides": (int, "The most vehicles boarded."),
    "max_duration": (str | None, "How far to search: 24h, or 3h for whole-city questions."),
    "max_bike": (str, "The longest bike ride to or from a stop."),
    "window_error": (str, "How far a minute of a car's window may be off; 0s searches each."),
    "parking_time": (str, "Added where a car or a bike is left."),
    "park_at": (list[str] | None, "A stop at which a car may be parked. Repeatable."),
    "wheelchair": (bool, "Avoid steps, steep ways, and what the feeds mark as not accessible."),
    "vehicles": (list[str] | None, "Ride only this kind of vehicle, such as rail. Repeatable."),
    "routes": (list[str] | None, "Ride only this route. Repeatable."),
    "exclude_routes": (list[str] | None, "Never ride this route. Repeatable."),
    "rider_category": (str | None, "Whose fare is given, such as child, where fares are given."),
    "fare_media": (str | None, "How the fare is paid, such as cash. By default, the cheapest."),
}


def open_network(network: Path, model: Path | None) -> leaveby.Network:
    """A saved network that plans with a saved model, if one is named."""
    loaded = leaveby.load(network)
    return loaded if model is None else loaded.with_uncertainty(leaveby.Uncertainty.load(model))


def travel_flags(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a flag for each travel option. It receives them in its `**options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            if str(arguments.get("max_walk")).lower() == "none":
                arguments["max_walk"] = None
            command(**arguments)

        signature = inspect.signature(command, eval_str=True)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        flags = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=dict(DEFAULTS)[name],
                annotation=Annotated[kind, typer.Option(f"--{name.replace('_', '-')}", help=text)],
            )
            for name, (kind, text) in _TRAVEL_FLAGS.items()
            if name not in left_out and name not in signature.parameters
        ]
        with_flags.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in own + flags}
        return with_flags

    return decorate
