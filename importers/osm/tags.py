"""Who may use a way or pass a barrier, by its tags. The most specific key wins."""

from importers.osm.raw import Tags
from planner.graph.streets.streets import BIKE, CAR, NO_THROUGH_CARS, WALK, WHEELCHAIR

ON_FOOT = WALK | WHEELCHAIR
EVERYONE = ON_FOOT | BIKE | CAR
DIRECTIONS = ("forward", "backward")

# For each value of `highway`: its road class, and who may use it unless a tag says otherwise.
_MAIN_ROADS = {
    "motorway": ("motorway", CAR),
    **{name: (name, EVERYONE) for name in ("trunk", "primary", "secondary", "tertiary")},
}
_HIGHWAYS = {
    **_MAIN_ROADS,
    **{f"{name}_link": kind for name, kind in _MAIN_ROADS.items()},
    **{name: (name, EVERYONE) for name in ("residential", "living_street", "service", "track")},
    **dict.fromkeys(("unclassified", "road"), ("unclassified", EVERYONE)),
    **dict.fromkeys(("busway", "bus_guideway"), ("service", 0)),
    **dict.fromkeys(("footway", "platform", "corridor", "elevator"), ("footway", ON_FOOT)),
    **dict.fromkeys(("crossing", "bridleway"), ("footway", ON_FOOT)),
    "pedestrian": ("pedestrian", ON_FOOT),
    "path": ("footway", ON_FOOT | BIKE),
    "cycleway": ("cycleway", BIKE),
    "steps": ("steps", ON_FOOT),
}

# Who passes each barrier unless a tag says otherwise. Any other kind stops cars alone.
_GATES = ("gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate")
_OPENINGS = ("no", "entrance", "toll_booth", "border_control", "cattle_grid", "sally_port")
_BARRIERS = {
    **dict.fromkeys((*_GATES, *_OPENINGS, "height_restrictor", "arch", "kerb"), EVERYONE),
    **dict.fromkeys(("stile", "turnstile", "full-height_turnstile", "kissing_gate"), WALK),
    **dict.fromkeys(("wall", "fence", "hedge", "retaining_wall"), 0),
}

# Access keys, from the most specific to the most general.
_MODE_KEYS = {
    ON_FOOT: ("foot", "access"),
    BIKE: ("bicycle", "vehicle", "access"),
    CAR: ("motorcar", "motor_vehicle", "vehicle", "access"),
}
_OPEN = {"yes", "designated", "permissive", "official", "public", "dismount", "use_sidepath"}
_DESTINATION = {"destination", "customers"}
_CLOSED = {
    *("no", "private", "permit", "residents", "delivery", "agricultural", "forestry"),
    *("military", "emergency", "psv", "bus", "taxi"),
}
_FORWARD_ONLY, _BACKWARD_ONLY = {"yes", "true", "1"}, {"-1", "reverse"}

_ACCESS_KEYS = sorted({key for keys in _MODE_KEYS.values() for key in keys})
_CYCLEWAY_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
_CAR_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway")

# Every key of a way that has a bearing on routes. Readers drop the others.
WAY_KEYS = (
    *("highway", "route", "railway", "public_transport", "junction", "motorroad", "service"),
    *("tunnel", "duration", "wheelchair", "ramp:wheelchair", "park_ride", "amenity"),
    *(key + side for key in (*_ACCESS_KEYS, "maxspeed") for side in ("", ":forward", ":backward")),
    *_CAR_ONEWAY_KEYS,
    "oneway:bicycle",
    *_CYCLEWAY_KEYS,
)
NODE_KEYS = ("barrier", "locked", "kerb", "wheelchair", *_ACCESS_KEYS)


def way_kind(tags: Tags) -> tuple[str, int] | None:
    """The road class and the modes that it admits by default; None if the way is no street."""
    if tags.get("route") == "ferry":
        return "ferry", ON_FOOT | BIKE
    if "highway" not in tags and "platform" in (tags.get("railway"), tags.get("public_transport")):
        return _HIGHWAYS["platform"]
    return _HIGHWAYS.get(tags.get("highway", ""))


def way_access(tags: Tags) -> tuple[int, int]:
    """The access bits of a way, along its nodes and against them."""
    kind = way_kind(tags)
    if kind is None:
        return 0, 0
    road_class, usual = kind
    if tags.get("motorroad") == "yes":
        usual &= CAR
    if tags.get("service") == "emergency_access":
        usual &= ~CAR
    forward, backward = (
        _permitted(tags, usual, direction) & ~_against_oneway(tags, direction)
        for direction in DIRECTIONS
    )
    possible = EVERYONE | NO_THROUGH_CARS
    if road_class == "steps":
        has_ramp = "yes" in (tags.get("wheelchair"), tags.get("ramp:wheelchair"))
        possible = WALK | BIKE | (WHEELCHAIR if has_ramp else 0)
    on_foot = (forward | backward) & ON_FOOT
    return (forward | on_foot) & possible, (backward | on_foot) & possible


def barrier_access(tags: Tags) -> int:
    """The access bits of the passage through a barrier node."""
    usual = 0 if tags.get("locked") == "yes" else _BARRIERS.get(tags["barrier"], ON_FOOT | BIKE)
    access = _permitted(tags, usual)
    if tags.get("wheelchair") in ("yes", "designated") and access & WALK:
        return access | WHEELCHAIR
    return access & ~WHEELCHAIR if tags.get("kerb") == "raised" or usual == WALK else access


def is_park_and_ride(tags: Tags) -> bool:
    """Whether a node or an area is a car park where anyone may transfer to transit."""
    return tags.get("park_ride", "no") != "no" and tags.get("access") not in _CLOSED


def _permitted(tags: Tags, usual: int, direction: str = "") -> int:
    access = 0
    for mode, keys in _MODE_KEYS.items():
        key, values = _most_specific(tags, keys, direction)
        # A general key narrows a way's use, but access=yes does not let cars onto a footway.
        may_open = key != "access" and (key != "vehicle" or mode == CAR)
        if not values:
            access |= usual & mode
        elif values & (_OPEN | _DESTINATION) and (may_open or usual & mode):
            access |= mode
            if mode == CAR and not values & _OPEN:
                access |= NO_THROUGH_CARS
    return access & ~WHEELCHAIR if tags.get("wheelchair") == "no" else access


def _most_specific(tags: Tags, keys: tuple[str, ...], direction: str) -> tuple[str, set[str]]:
    """The first of the keys that has values we know, and those values."""
    for key in keys:
        if text := tags.get(f"{key}:{direction}") or tags.get(key):
            values = {value.strip() for value in text.split(";")}
            if known := values & (_OPEN | _DESTINATION | _CLOSED):
                return key, known
    return "", set()


def _against_oneway(tags: Tags, direction: str) -> int:
    """The access bits that one-way rules take from this direction."""
    is_circle = tags.get("junction") in ("roundabout", "circular")
    implied = "yes" if is_circle or tags.get("highway") in ("motorway", "motorway_link") else "no"
    for_cars = next((tags[key] for key in _CAR_ONEWAY_KEYS if key in tags), implied)
    has_contraflow = any(tags.get(key, "").startswith("opposite") for key in _CYCLEWAY_KEYS)
    for_bikes = tags.get("oneway:bicycle", "no" if has_contraflow else tags.get("oneway", implied))
    # A reversible road changes direction at times that the map does not give.
    barring = {"reversible", *(_BACKWARD_ONLY if direction == "forward" else _FORWARD_ONLY)}
    if tags.get(f"bicycle:{direction}") in _OPEN:
        for_bikes = "no"
    return (CAR | NO_THROUGH_CARS) * (for_cars in barring) | BIKE * (for_bikes in barring)
