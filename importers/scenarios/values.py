"""The values of a scenario: keys, hours, days, headways and speeds, in the forms people write."""

from __future__ import annotations

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from datetime import time, timedelta
from itertools import pairwise
from typing import Any

from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS
from planner.graph.scenarios.changes import Period
from planner.queries.scenarios.applying import DAY_NAMES
from planner.times import parse_duration

SHORTEST_HEADWAY_SECONDS = 30
# Each key, with its other spellings.
HEADWAY_KEYS = {
    "headway": "headways every interval",
    "headway_minutes": "headway_min headway_mins",
    "headway_seconds": "headway_secs headway_s",
    "hours": "service_hours operating_hours span",
    "start": "start_time first first_departure",
    "end": "end_time until",
    "last": "last_departure",
}
_NOON = DAY_SECONDS // 2
_DASH = r"\s*(?:-|–|\bto\b)\s*"
_DAY_SETS = {"daily": 127, "all": 127, "every day": 127, "weekday": 31, "weekend": 96}
_KMH = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "m/s": 3.6}


def by_key(given: Any, keys: Mapping[str, str], what: str) -> dict[str, Any]:
    """A dict under its keys' usual spellings, without None. Unknown keys are refused."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict with keys among {', '.join(keys)}, not {given!r}.")
    found: dict[str, Any] = {}
    for written, value in given.items():
        if (key := usual_key(written, keys)) is None:
            usual = _spellings(keys)
            close = difflib.get_close_matches(_plain_key(written), usual, 1)
            advice = f"Did you mean {usual[close[0]]!r}? " if close else ""
            raise InputError(
                f"{what} has the unknown key {written!r}. {advice}Its keys are: {', '.join(keys)}."
            )
        if key in found:
            raise InputError(f"{what} gives {key} twice, the second time as {written!r}.")
        if value is not None:
            found[key] = value
    return found


def usual_key(written: Any, keys: Mapping[str, str]) -> str | None:
    """The one of `keys` that a spelling stands for, if any."""
    return _spellings(keys).get(_plain_key(written))


def _spellings(keys: Mapping[str, str]) -> dict[str, str]:
    return {each: key for key, others in keys.items() for each in (key, *others.split())}


def _plain_key(written: Any) -> str:
    return re.sub(r"[\s-]+", "_", str(written).strip().lower())


def as_list(given: Any) -> list[Any]:
    """Several values, or one."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return list(given) if is_many else [given]


def read_name(given: Any, what: str) -> str:
    """An id or a name, which may be written as a whole number."""
    is_name = isinstance(given, str | numbers.Integral) and not isinstance(given, bool)
    if not is_name or not str(given).strip():
        raise InputError(f"{what} must be an id or a name, not {given!r}.")
    return str(given).strip()


def read_number(given: Any) -> float:
    """A number, or NaN for anything else."""
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def read_flag(given: Any, what: str) -> bool:
    """True or false."""
    text = str(given).lower()
    if text not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{what} must be true or false, not {given!r}.")
    return text in ("true", "yes", "1")


def read_kmh(given: Any) -> float:
    """A speed in km/h, unless it names another unit."""
    kmh = read_number(given)
    if parts := re.fullmatch(r"\s*([\d.]+)\s*([a-z/]*)\s*", str(given).lower()):
        kmh = read_number(parts[1]) * _KMH.get(parts[2], math.nan)
    if not 1 <= kmh <= 1000:
        raise InputError(f"speed must be from 1 to 1,000 km/h, such as 25, not {given!r}.")
    return kmh


def read_weekdays(given: Any) -> int:
    """The bits of `service_weekdays`, from such as "weekdays", "Mon-Sat" or a list of days."""

    def day(text: str) -> int:
        found = [at for at, name in enumerate(DAY_NAMES) if name.lower().startswith(text)]
        if len(found) != 1:
            raise InputError(
                f"Cannot read {text!r} in days. Write 'daily', 'weekdays', 'weekends', "
                "'Mon-Sat' or a list of the days' names."
            )
        return found[0]

    bits = 0
    for part in ",".join(map(str, as_list(given))).lower().split(","):
        if (text := part.strip().removesuffix("s")) in _DAY_SETS:
            bits |= _DAY_SETS[text]
            continue
        ends = list(map(day, re.split(_DASH, text, maxsplit=1)))
        for step in range((ends[-1] - ends[0]) % 7 + 1):
            bits |= 1 << (ends[0] + step) % 7
    return bits


def read_headways(
    given: Mapping[str, Any], usual_hours: tuple[int, int] | None = None
) -> int | tuple[Period, ...]:
    """From the `HEADWAY_KEYS`: periods, or one headway in seconds if there are no hours at all."""
    stated = [key for key in HEADWAY_KEYS if key.startswith("headway") and key in given]
    if len(stated) != 1:
        raise InputError("Give one headway, such as headway='10min'.")
    headway = given[stated[0]]
    if stated[0] != "headway":
        headway = f"{headway} {stated[0].removeprefix('headway_')}"
    limits = {"hours", "start", "end", "last"} & given.keys()
    if isinstance(headway, Mapping):
        if limits or not headway:
            raise InputError("Give either a headway for each span of hours, or one and its hours.")
        periods = [
            Period(*span, _headway(each))
            for hours, each in headway.items()
            for span in _spans(hours)
        ]
    elif limits == {"hours"}:
        periods = [Period(*span, _headway(headway)) for span in _spans(given["hours"])]
    elif limits in ({"start", "end"}, {"start", "last"}):
        start, end = _span(given["start"], given.get("end", given.get("last")))
        periods = [Period(start, end + ("last" in limits), _headway(headway))]
    elif limits:
        raise InputError("Give either hours, or both a start and an end.")
    elif usual_hours is None:
        return _headway(headway)
    else:
        periods = [Period(*usual_hours, _headway(headway))]
    periods.sort()
    next_day = periods[0]._replace(start=periods[0].start + DAY_SECONDS)
    if any(one.end > other.start for one, other in pairwise([*periods, next_day])):
        raise InputError("Its hours overlap, or cover more than a day.")
    return tuple(periods)


def _headway(given: Any) -> int:
    seconds = parse_duration(given, "headway")
    if not SHORTEST_HEADWAY_SECONDS <= seconds <= DAY_SECONDS:
        raise InputError(
            f"headway must be from {SHORTEST_HEADWAY_SECONDS} seconds to a day, not {given!r}."
        )
    return seconds


def _spans(given: Any) -> list[tuple[int, int]]:
    if isinstance(given, range) and given.step == 1 and len(given):
        return [_span(given.start, given.stop)]
    parts = given.split(",") if isinstance(given, str) else as_list(given)
    if isinstance(given, Mapping):
        parts = [[given.get("start"), given.get("end")]] if len(given) == 2 else []
    ends = [re.split(_DASH, each) if isinstance(each, str) else as_list(each) for each in parts]
    if [len(each) for each in ends] == [1, 1]:
        ends = [ends[0] + ends[1]]
    if not ends or any(len(each) != 2 for each in ends):
        raise InputError(f"hours must be such as '06:00-22:00' or (6, 22), not {given!r}.")
    return [_span(*each) for each in ends]


def _span(first: Any, last: Any) -> tuple[int, int]:
    """An end before the start is on the next day."""
    start, end = _clock(first), _clock(last)
    if start == end or start - end >= DAY_SECONDS:
        raise InputError(f"The hours from {first} to {last} hold no time. All day is '0-24'.")
    if _may_mean_evening(first, last) and start + _NOON < end:
        raise InputError(f"In the hours from {first} to {last}, say if {first} is am or pm.")
    if _may_mean_evening(last, first) and end < start < end + _NOON:
        raise InputError(f"In the hours from {first} to {last}, say if {last} is am or pm.")
    return start, end + DAY_SECONDS * (end < start)


def _may_mean_evening(given: Any, other: Any) -> bool:
    """Whether a time lacks the am or pm that the other has, as the 4 in "4-7pm" does."""
    is_bare = re.fullmatch(r"([1-9]|1[01])([:h.]\d\d)?", str(given).strip())
    return bool(is_bare) and str(other).strip().lower().endswith(("am", "pm"))


def _clock(given: Any) -> int:
    hours = given / timedelta(hours=1) if isinstance(given, timedelta) else math.nan
    text = given.strftime("%H:%M:%S") if isinstance(given, time) else str(given).strip().lower()
    if isinstance(given, numbers.Real):
        hours = read_number(given)
    elif parts := re.fullmatch(r"(\d\d?)(?:[:h.]([0-5]\d)(?::([0-5]\d))?|h)?\s*([ap]m)?", text):
        hours = int(parts[1]) % 12 + 12 * (parts[4] == "pm") if parts[4] else int(parts[1])
        hours += int(parts[2] or 0) / 60 + int(parts[3] or 0) / 3600
    if not 0 <= hours <= 48:
        raise InputError(f"Cannot read {given!r} in hours. Write a time of day, such as '06:30'.")
    return round(hours * 3600)
