"""The flags for scenarios, incidents and live updates, which any command that plans can take."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import leaveby
from leaveby.cli.app import say_error
from planner.errors import InputError

_EXAMPLE = "'road=High Street; start=2027-03-09 08:00; duration=1h'"
_KEYS = ("road", "stop", "trip", "route", "start", "end", "duration", "speed_factor", "delay")

Incidents = Annotated[
    list[str] | None,
    typer.Option(
        "--incident",
        help=f"Such as {_EXAMPLE}. Closes or cancels a road, stop, trip or route from start to "
        "end, or for a duration; speed_factor=0.3 slows it, and delay=10min delays it. Repeatable.",
    ),
]
Realtime = Annotated[
    list[str] | None,
    typer.Option(
        "--realtime",
        help="GTFS-Realtime trip updates or alerts: a file or URL, after FEED= if need be. "
        "Repeatable; they add up.",
    ),
]
ScenarioFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--scenario",
        help="A TOML or JSON file of planned changes: add_lines, remove_routes, headways and "
        "speed_factors. Repeatable.",
    ),
]


def disrupted(
    network: leaveby.Network,
    incidents: list[str] | None,
    realtime: list[str] | None,
    scenarios: list[Path] | None = None,
) -> leaveby.Network:
    """Apply the values of `--scenario`, `--incident` and `--realtime`, and say what they did."""
    for path in scenarios or ():
        arguments = leaveby.read_scenario(path)
        try:
            network = network.with_scenario(**arguments)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    for number, text in enumerate(realtime or ()):
        feed, source = feed_and_source(text)
        network = network.with_realtime(source, feed=feed, source=f"--realtime {number}")
    for text in incidents or ():
        network = network.with_incident(**_incident_arguments(text))
    for line in (*network.scenario, *network.realtime, *network.incidents):
        say_error(line)
    return network


def feed_and_source(text: str) -> tuple[str | None, str]:
    """Split `FEED=SOURCE`. A URL's query and a file's name may hold an equals sign too."""
    named = re.fullmatch(r"([^=/\\]+)=(.+)", text)
    if named is None or ("://" not in text and Path(text).exists()):
        return None, text
    return named[1], named[2]


def _incident_arguments(text: str) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    # A semicolon that no key follows is part of a name.
    for part in re.split(r";(?=\s*[\w-]+\s*=)", text.strip().rstrip(";")):
        key, equals, value = (each.strip() for each in part.partition("="))
        key = key.lower().replace("-", "_")
        if not equals or key not in _KEYS or key in arguments:
            raise InputError(
                f"Cannot read {part.strip()!r} in --incident. Write it as {_EXAMPLE}, "
                f"with each key at most once: {', '.join(_KEYS)}."
            )
        arguments[key] = value
    if "start" not in arguments:
        raise InputError(f"--incident needs a start, as in {_EXAMPLE}.")
    if "road" in arguments:
        arguments["road"] = _road(arguments["road"])
    if re.fullmatch(r"\d*[.,]?\d+", arguments.get("speed_factor", "")):
        arguments["speed_factor"] = float(arguments["speed_factor"].replace(",", "."))
    return arguments


def _road(text: str) -> Any:
    """LAT,LON or a shape in WKT; any other text is a name or a way id."""
    if position := re.fullmatch(r"(-?\d+\.\d+) *, *(-?\d+\.\d+)", text):
        return float(position[1]), float(position[2])
    if not re.match(r"(?i)(multi)?(point|linestring|polygon) *\(", text):
        return text
    import shapely

    try:
        return shapely.from_wkt(text)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"Cannot read the shape in --incident as WKT: {error}.") from None
