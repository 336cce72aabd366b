"""Conditional restrictions: what an object's tags are for a car in each minute of the week.

    motor_vehicle:conditional = no @ (Mo-Fr 07:00-19:00); destination @ Sa

While its condition holds, a value takes the place of the plain key's. The last that holds wins.
"""

import operator
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from importers.osm.raw import Tags
from importers.osm.rules.fitness import CAR_SIZE
from importers.osm.rules.weekly import WEEK_MINUTES, weekly_minutes
from planner.arrays import Bools

CONDITIONAL = ":conditional"
# What the report calls the parts that are not applied.
NOT_WEEKLY = "conditions that are not weekly hours, or cannot be read"
ON_HOLIDAYS = "exceptions for holidays in conditions"

_LONGEST_TEXT = 1000  # The map allows 255 characters.
_SEMICOLON_OUTSIDE_BRACKETS = re.compile(r";(?![^(]*\))")
_SIZE = re.compile(
    r"(?:max)?(weight|length|width|height)(?:rating)? ?([<>]=?) ?(\d+(?:\.\d+)?) ?[tm]?"
)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Variant(NamedTuple):
    """Plain tags, and the minutes of the week in which they hold."""

    tags: Tags
    minutes: Bools


class Variants(NamedTuple):
    """The variants that make up the week, and for each part that is not applied, the reason."""

    variants: list[Variant]
    left_out: list[str]


def has_conditions(tags: Tags) -> bool:
    """Whether any tag is conditional."""
    return any(key.endswith(CONDITIONAL) for key in tags)


def variants_of(tags: Tags, keys: tuple[str, ...]) -> Variants:
    """Apply the conditional forms of some keys."""
    changes, left_out = [], []
    for key in keys:
        for value, condition in _clauses(tags.get(key + CONDITIONAL, "")):
            minutes = _minutes_of(condition) if value else None
            if minutes is None:
                left_out.append(NOT_WEEKLY)
                continue
            if re.search(r"\b[ps]h\b", condition.lower()):
                left_out.append(ON_HOLIDAYS)
            changes.append((key, value, minutes))
    holds = np.array([minutes for _, _, minutes in changes], bool).reshape(-1, WEEK_MINUTES)
    starts = np.append(0, np.flatnonzero((holds[:, 1:] != holds[:, :-1]).any(axis=0)) + 1).tolist()
    found: dict[tuple[tuple[str, str], ...], Bools] = {}
    for start, end in zip(starts, [*starts[1:], WEEK_MINUTES], strict=True):
        changed = {key: value for key, value, minutes in changes if minutes[start]}
        found.setdefault(tuple(changed.items()), np.zeros(WEEK_MINUTES, bool))[start:end] = True
    return Variants([Variant(tags | dict(each), when) for each, when in found.items()], left_out)


def _clauses(text: str) -> Iterator[tuple[str, str]]:
    """Each value with its condition. Both may have semicolons of their own."""
    if not text.strip():
        return
    if "@" not in text or len(text) > _LONGEST_TEXT:
        yield "", text
        return
    values: list[str] = []
    clauses: list[list[str]] = []
    for part in _SEMICOLON_OUTSIDE_BRACKETS.split(text):
        value, at_sign, condition = (each.strip() for each in part.partition("@"))
        if at_sign:
            clauses.append([";".join([*values, value]), condition])
            values = []
        elif clauses and weekly_minutes(value) is not None:
            clauses[-1][1] += f";{value}"
        elif value:
            values.append(value)
    yield from ((value, condition) for value, condition in clauses)
    if values:
        yield "", ";".join(values)


def _minutes_of(condition: str) -> Bools | None:
    """When a condition holds for an ordinary car. None if that cannot be told."""
    minutes, is_known = np.ones(WEEK_MINUTES, bool), True
    for part in re.split(r"\band\b", re.sub("[()]", " ", condition.lower())):
        if size := _SIZE.fullmatch(part.strip()):
            minutes &= _COMPARISONS[size[2]](CAR_SIZE[size[1]], float(size[3]))
        elif (hours := weekly_minutes(part)) is not None:
            minutes &= hours
        else:
            is_known = False
    return minutes if is_known or not minutes.any() else None
