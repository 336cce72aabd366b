"""Who cannot get along a way or through a gap, whatever the law allows: sizes and surfaces."""

import math
import re

from importers.osm.raw import Tags
from planner.graph.streets.slopes import WHEELCHAIR_SLOPE
from planner.graph.streets.streets import BIKE, CAR, NO_THROUGH_CARS, WALK, WHEELCHAIR

# An ordinary car, in metres and tonnes.
CAR_SIZE = {"width": 1.8, "height": 1.6, "length": 4.5, "weight": 1.5}
WHEELCHAIR_WIDTH_M = 0.75

_WIDTH_KEYS = ("width", "maxwidth:physical", "maxwidth")
_CAR_LIMITS = {
    **dict.fromkeys(_WIDTH_KEYS, CAR_SIZE["width"]),
    **dict.fromkeys(("maxheight", "maxheight:physical"), CAR_SIZE["height"]),
}
FITNESS_KEYS = (*_CAR_LIMITS, "smoothness", "sac_scale", "impassable", "incline")

_CARS = CAR | NO_THROUGH_CARS
_TOO_ROUGH_FOR = {
    "very_bad": WHEELCHAIR,
    "horrible": WHEELCHAIR | _CARS,
    "very_horrible": WHEELCHAIR | _CARS,
    "impassable": WHEELCHAIR | _CARS | BIKE,
}
_TOO_STEEP_FOR = {
    "hiking": WHEELCHAIR,
    **dict.fromkeys(("mountain_hiking", "demanding_mountain_hiking"), WHEELCHAIR | BIKE | _CARS),
    **dict.fromkeys(
        ("alpine_hiking", "demanding_alpine_hiking", "difficult_alpine_hiking"),
        WALK | WHEELCHAIR | BIKE | _CARS,
    ),
}
_METRIC = re.compile(r"(\d+(?:[.,]\d+)?) *(m|cm|ft)?")
_FEET_AND_INCHES = re.compile(r"""(\d+) *' *(?:(\d+(?:\.\d+)?) *")?""")
_INCLINE = re.compile(r"[+-]?(\d+(?:[.,]\d+)?) *(%|°)?")
_UNIT_M = {"cm": 0.01, "ft": 0.3048}


def unfit_modes(tags: Tags) -> int:
    """The access bits that the state or the size of a way or a node takes away."""
    unfit = _TOO_ROUGH_FOR.get(tags.get("smoothness", ""), 0)
    unfit |= _TOO_STEEP_FOR.get(tags.get("sac_scale", ""), 0)
    # On a road this is said of the carriageway, and the pavement may be better.
    if tags.get("smoothness") == "bad" and tags.get("highway") in ("footway", "path", "track"):
        unfit |= WHEELCHAIR
    if tags.get("impassable") == "yes":
        unfit |= _TOO_ROUGH_FOR["impassable"]
    for key in tags.keys() & _CAR_LIMITS.keys():
        metres = _metres(tags[key])
        if metres < _CAR_LIMITS[key]:
            unfit |= _CARS
        if metres < WHEELCHAIR_WIDTH_M and key in _WIDTH_KEYS:
            unfit |= WHEELCHAIR
    if "incline" in tags and _slope(tags["incline"]) > WHEELCHAIR_SLOPE:
        unfit |= WHEELCHAIR
    return unfit & ~WHEELCHAIR if is_marked_accessible(tags) else unfit


def is_marked_accessible(tags: Tags) -> bool:
    """A mapper who has judged the place for wheelchairs knows better than any rule."""
    return tags.get("wheelchair") in ("yes", "designated")


def is_mountain_path(tags: Tags) -> bool:
    """Whether a way is too steep even to push a bike along."""
    return bool(_TOO_STEEP_FOR.get(tags.get("sac_scale", ""), 0) & BIKE)


def _slope(text: str) -> float:
    """The steepness of an `incline`; 0 for one that says only "up" or "down"."""
    if not (incline := _INCLINE.fullmatch(text.strip())):
        return 0.0
    number = float(incline[1].replace(",", "."))
    return math.tan(math.radians(min(number, 89))) if incline[2] == "°" else number / 100


def _metres(text: str) -> float:
    """A length. One that is 0 or cannot be read limits nothing, and so is infinite."""
    metres = 0.0
    if metric := _METRIC.fullmatch(text.strip()):
        metres = float(metric[1].replace(",", ".")) * _UNIT_M.get(metric[2], 1)
    elif imperial := _FEET_AND_INCHES.fullmatch(text.strip()):
        metres = (float(imperial[1]) + float(imperial[2] or 0) / 12) * _UNIT_M["ft"]
    return metres or math.inf
