"""Car speeds without measurements: the map's limits, and the assumptions that ship with Leaveby."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from importers.osm.raw import Tags
from importers.osm.rules.tags import ZONE_KEYS
from planner.arrays import Array, Float32s, Float64s
from planner.graph.costs import SLOT_SECONDS
from planner.graph.streets.streets import DENSEST

KMH = 1 / 3.6  # in metres a second, as are the next two
MPH = 0.44704
KNOT = 1852 / 3600
SLOWEST, FASTEST = 0.0101, 100.0  # within what `Streets.edge_speed` can hold

# A key of our own, for a speed that the user's graph states: it holds all week.
STATED_KMH = "speed_kph"

_NUMBER = re.compile(r"(?:[a-z-]+:)?(?:zone:?)?(\d+(?:\.\d+)?) *(mph|knots|km/h|kmh|kph)?")
_UNITS = {"mph": MPH, "knots": KNOT}
# Limits that go by a name, such as CH:urban, at their most common value.
_NAMED_KMH = {
    "walk": 7,
    "living_street": 15,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 80,
    "trunk": 100,
    "motorway": 120,
    "nsl_restricted": 48,
    "nsl_single": 96,
    "nsl_dual": 112,
}
_UNLIMITED_KMH = 130
_LINK_KMH = 60
_PLAUSIBLE_KMH = (3, 160)
_CLOCK_DURATION = re.compile(r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?(?: ?min)?")
_ISO_DURATION = re.compile(r"PT(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?")


@cache
def _assumptions() -> dict[str, Any]:
    return tomllib.loads(files("leaveby_data").joinpath("speed_profiles.toml").read_text("utf-8"))


def storable_speeds(speed: Array) -> Float32s:
    """Speeds in metres a second, as `Streets.edge_speed` holds them."""
    return np.asarray(np.clip(speed, SLOWEST, FASTEST), np.float32)


def fitted_numbers() -> dict[str, float]:
    """The delays, and the strength of congestion, as `benchmarks/fit_drives.py` found them."""
    return dict(_assumptions()["fitted"])


def density_range() -> tuple[float, float]:
    """Kilometres of street in a square kilometre: where the country ends, and a city begins."""
    return _assumptions()["surroundings"]["country"], _assumptions()["surroundings"]["city"]


def usual_bus_pace() -> float:
    """Seconds a metre. Where buses are slower or faster than this, so are cars."""
    return float(_assumptions()["surroundings"]["usual_bus_pace"])


def week_levels(name: str) -> Float64s:
    """The "rush" or the "busy" level in each slot of the week."""
    days = _assumptions()["days"][name]
    slot_hour = (np.arange(0, 86_400, SLOT_SECONDS) + SLOT_SECONDS / 2) / 3600
    week = [days["weekday"]] * 5 + [days["saturday"], days["sunday"]]
    return np.concatenate([np.interp(slot_hour, *np.transpose(day)) for day in week])


def default_profiles() -> Float32s:
    """The share of the free-flow speed in each slot of the week.

    The first row never varies. Then there is one for each density, from the country to a city.
    """
    numbers, density = fitted_numbers(), np.linspace(0, 1, DENSEST + 1)[:, None]
    slowness = 1 + numbers["rush"] * week_levels("rush")
    slowness = slowness + numbers["busy"] * density * week_levels("busy")
    return np.vstack([np.ones(slowness.shape[1]), 1 / slowness]).astype(np.float32)


def default_profile(road_class: str | None) -> int:
    """The row of `default_profiles` for a country road; for None, the one that never varies."""
    return int(road_class not in (None, "ferry"))


def free_flow_speed(tags: Tags, road_class: str, direction: str) -> float:
    """Metres a second on an empty road."""
    usual = _assumptions()["classes"][road_class]
    limit = stated_limit(tags, road_class, direction)
    is_link = tags.get("highway", "").endswith("_link")
    usual_kmh = min(usual["limit_kmh"], _LINK_KMH) if is_link else usual["limit_kmh"]
    return float((limit or usual_kmh * KMH) * usual["free_flow"])


def stated_limit(tags: Tags, road_class: str, direction: str) -> float | None:
    """The speed limit that a way's tags give for a direction, in metres a second."""
    for key in (f"maxspeed:{direction}", "maxspeed", *ZONE_KEYS):
        if key in tags and (limit := speed_limit(tags[key], road_class)):
            return limit
    return None


def speed_limit(text: str, road_class: str) -> float | None:
    """The lowest limit that a `maxspeed` value names, in metres a second."""
    limits = []
    for part in re.split("[;|]", text.lower()):
        part = part.strip()
        if number := _NUMBER.fullmatch(part):
            usual_unit = MPH if part.startswith(("gb:", "uk:", "us:")) else KMH
            limits.append(float(number[1]) * _UNITS.get(number[2], usual_unit))
        elif part == "none" and road_class in ("motorway", "trunk"):
            limits.append(_UNLIMITED_KMH * KMH)
        elif named := _NAMED_KMH.get(part.rpartition(":")[2]):
            limits.append(named * KMH)
    low, high = _PLAUSIBLE_KMH
    return min((limit for limit in limits if low * KMH <= limit <= high * KMH), default=None)


def duration_seconds(text: str) -> int:
    """A `duration` of mm, hh:mm, hh:mm:ss or ISO 8601; 0 where it cannot be read."""
    match = _CLOCK_DURATION.fullmatch(text.strip()) or _ISO_DURATION.fullmatch(text.strip())
    hours, minutes, seconds = map(int, match.groups("0")) if match else (0, 0, 0)
    return 3600 * hours + 60 * minutes + seconds
