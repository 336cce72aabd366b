"""A whole scenario, from arguments or from a TOML or JSON file."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from importers.scenarios.lines import LINE_KEYS, read_lines
from importers.scenarios.values import (
    HEADWAY_KEYS,
    as_list,
    by_key,
    read_headways,
    read_name,
    read_number,
    usual_key,
)
from planner.errors import InputError
from planner.files import names_table_file
from planner.graph.scenarios.changes import Period, Scenario
from planner.queries.context.indexes import Indexes

SLOWEST_FACTOR, FASTEST_FACTOR = 0.1, 10
_MOST_FILE_BYTES = 16 * 2**20
_KEYS = {
    "add_lines": "add_line lines line",
    "remove_routes": "remove_route remove",
    "headways": "headway",
    "speed_factors": "speed_factor",
}


def parse_scenario(
    indexes: Indexes, add_lines: Any, remove_routes: Any, headways: Any, speed_factors: Any
) -> Scenario:
    """Check the arguments of `Network.with_scenario`, and find the stops of new lines."""
    if all(each is None for each in (add_lines, remove_routes, headways, speed_factors)):
        raise InputError(f"The scenario changes nothing. Give one of: {', '.join(_KEYS)}.")
    removed = [] if remove_routes is None else as_list(remove_routes)
    return Scenario(
        () if add_lines is None else read_lines(add_lines, indexes),
        tuple(dict.fromkeys(read_name(each, "Each of remove_routes") for each in removed)),
        {
            name: _headways(name, each)
            for name, each in _by_route(headways, "headways", "'10min'").items()
        },
        {
            name: _factor(name, each)
            for name, each in _by_route(speed_factors, "speed_factors", "1.2").items()
        },
    )


def read_scenario_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments in a file. A file of stops that it names is looked for beside it."""
    path = Path(path).expanduser()
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_FILE_BYTES + 1)
        if len(content) > _MOST_FILE_BYTES:
            raise ValueError("it is too large")
        text = content.decode(json.detect_encoding(content))
        is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
        given = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read the scenario {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"The scenario {path} is not Unicode text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read the scenario {path} as TOML or JSON: {error}.") from None
    arguments = by_key(given, _KEYS, f"The scenario {path}")
    lines = arguments.get("add_lines", [])
    for line in [lines, *lines.values()] if isinstance(lines, dict) else as_list(lines):
        for key, value in line.items() if isinstance(line, dict) else ():
            if usual_key(key, LINE_KEYS) == "stops" and names_table_file(value):
                line[key] = path.parent / Path(value).expanduser()
    return arguments


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep only the last of two equal keys."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"it gives {key!r} twice")
        found[key] = value
    return found


def _by_route(given: Any, argument: str, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(
            f"{argument} must be a dict by route, such as {{'12': {example}}}, not {given!r}."
        )
    return {read_name(name, f"Each route of {argument}"): value for name, value in given.items()}


def _headways(name: str, given: Any) -> int | tuple[Period, ...]:
    try:
        if isinstance(given, Mapping) and any(str(key)[:1].isalpha() for key in given):
            return read_headways(by_key(given, HEADWAY_KEYS, "It"))
        return read_headways({"headway": given})
    except InputError as error:
        raise InputError(f"headways, route {name!r}: {error}") from None


def _factor(name: str, given: Any) -> float:
    if not SLOWEST_FACTOR <= (factor := read_number(given)) <= FASTEST_FACTOR:
        raise InputError(
            f"speed_factors, route {name!r}: the factor must be from {SLOWEST_FACTOR} to "
            f"{FASTEST_FACTOR}, not {given!r}. For a fifth faster, write 1.2."
        )
    return factor
