"""The level of traffic stress for cyclists, from 1 to 4, by a way's tags.

The levels are those of Mekuria, Furth and Nixon (2012). Maps lack the widths and traffic counts
that they use, so class, speed limit, lanes and cycle lanes stand in, with the thresholds of R5.
"""

import re

from importers.osm.raw import Tags
from importers.osm.speeds.default_speeds import KMH, stated_limit
from planner.graph.streets.streets import CAR

_SLOW = 41 * KMH  # takes in 25 mph
_FASTEST_QUIET = 51 * KMH
_MOST_LANES = 3
_QUIET = ("residential", "living_street", "service", "track")
_MINOR = (*_QUIET, "unclassified", "tertiary")
_MAIN = ("secondary", "primary", "trunk", "motorway")
_GIVEN = re.compile(r"([1-4])(?:\.\d*)?")
_NUMBER = re.compile(r"\d{1,2}")


def stress_level(tags: Tags, road_class: str, access: tuple[int, int], direction: str) -> int:
    """The level in one direction of a way, which has these access bits along it and against it."""
    if given := _GIVEN.fullmatch(tags.get("lts", "").strip()):
        return int(given[1])
    if not (access[0] | access[1]) & CAR or road_class not in (*_MINOR, *_MAIN):
        return 1
    beside = _cycleways(tags, direction, is_one_way=not access[0] & access[1] & CAR)
    limit = stated_limit(tags, road_class, direction)
    if "track" in beside or (road_class in _QUIET and (limit or 0) <= _FASTEST_QUIET):
        return 1
    lanes = max(map(int, _NUMBER.findall(tags.get("lanes", ""))), default=0)
    is_calm = lanes <= _MOST_LANES and limit is not None and limit <= _SLOW
    if road_class in _MAIN:
        return 4 if "lane" not in beside else 2 if is_calm else 3
    is_narrow = limit is None and 0 < lanes <= _MOST_LANES
    return 2 if "lane" in beside or is_calm or is_narrow else 3


def _cycleways(tags: Tags, direction: str, *, is_one_way: bool) -> set[str]:
    """The kinds of cycleway that serve a direction. Traffic is taken to keep to the right."""
    own_side, own_way = ("right", "yes") if direction == "forward" else ("left", "-1")
    kinds = {tags.get("cycleway", ""), tags.get("cycleway:both", "")}
    for side in ("left", "right"):
        runs = tags.get(f"cycleway:{side}:oneway")
        if runs in ("no", own_way) or (runs is None and (is_one_way or side == own_side)):
            kinds.add(tags.get(f"cycleway:{side}", ""))
    return {kind.removeprefix("opposite_") for kind in kinds}
