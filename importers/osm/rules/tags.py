"""Who may use a way or pass a barrier, by its tags. The most specific key wins."""

from importers.osm.raw import Tags
from importers.osm.rules.fitness import FITNESS_KEYS, is_mountain_path, unfit_modes
from planner.graph.streets.streets import BIKE, CAR, NO_THROUGH_CARS, PUSHED, WALK, WHEELCHAIR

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

# Who passes each barrier unless a tag says otherwise. Any other kind stops cars alone, unless its
# `access` tag is open.
_GATES = ("gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate")
_OPENINGS = ("no", "entrance", "toll_booth", "border_control", "cattle_grid", "sally_port")
_POSTS = ("bollard", "block", "cycle_barrier", "motorcycle_barrier", "jersey_barrier", "planter")
_BARRIERS = {
    **dict.fromkeys((*_POSTS, "bus_trap", "sump_buster", "log"), ON_FOOT | BIKE),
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
_SIDES = ("", ":left", ":right", ":both")
_CYCLEWAY_KEYS = tuple(f"cycleway{side}" for side in _SIDES)
_SIDEWALK_KEYS = (*(f"sidewalk{side}" for side in _SIDES), "segregated")
_CAR_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_ONEWAY_KEYS = (*_CAR_ONEWAY_KEYS, "oneway:bicycle", "oneway:foot")
# Where there is no `maxspeed`, these name the zone whose limit holds.
ZONE_KEYS = ("maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
# The keys that may also come with `:conditional`.
RULE_KEYS = (
    *(key + side for key in (*_ACCESS_KEYS, "maxspeed") for side in ("", ":forward", ":backward")),
    *_ONEWAY_KEYS,
)

CAR_RULE_KEYS = tuple(key for key in RULE_KEYS if "foot" not in key and "bicycle" not in key)

# Every key of a way that has a bearing on routes. Readers drop the others.
WAY_KEYS = (
    *("highway", "route", "railway", "public_transport", "junction", "motorroad", "service"),
    *("tunnel", "duration", "wheelchair", "ramp:wheelchair", "park_ride", "amenity", "conveying"),
    *("lanes", "lts"),
    *RULE_KEYS,
    *(f"{key}:conditional" for key in RULE_KEYS),
    *_CYCLEWAY_KEYS,
    *(f"{key}:oneway" for key in _CYCLEWAY_KEYS),
    *_SIDEWALK_KEYS,
    *ZONE_KEYS,
    *FITNESS_KEYS,
)
# A node with one of these keys may stop somebody.
OBSTACLE_KEYS = (
    *("barrier", "locked", "kerb", "wheelchair", "maxwidth", "maxwidth:physical", "maxheight"),
    *(key + ending for key in _ACCESS_KEYS for ending in ("", ":conditional")),
)
# With one of these, a node's access tags describe a stop or a shop, and not the way through it.
_PLACE_KEYS = ("public_transport", "amenity", "shop", "tourism", "leisure")
NODE_KEYS = (*OBSTACLE_KEYS, *_PLACE_KEYS, "width", "highway", "railway")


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
    if any(tags.get(key) in ("yes", "both", "left", "right") for key in _SIDEWALK_KEYS):
        usual |= ON_FOOT
    possible = EVERYONE | NO_THROUGH_CARS
    if road_class == "steps":
        has_ramp = "yes" in (tags.get("wheelchair"), tags.get("ramp:wheelchair"))
        possible = WALK | BIKE | (WHEELCHAIR if has_ramp else 0)
    possible &= ~unfit_modes(tags)
    is_escalator = road_class == "steps" and tags.get("conveying", "no") != "no"
    can_push = not (road_class == "ferry" or is_escalator or is_mountain_path(tags))

    def access(direction: str) -> int:
        bits = _permitted(tags, usual, direction) & ~_against_oneway(tags, direction) & possible
        asks_to_dismount = "dismount" in _most_specific(tags, _MODE_KEYS[BIKE], direction)[1]
        if bits & BIKE:
            must_push = road_class == "steps" or (asks_to_dismount and road_class != "ferry")
        else:
            must_push = can_push and bool(bits & WALK)
        return bits | BIKE | PUSHED if must_push else bits

    return access("forward"), access("backward")


def is_obstacle(tags: Tags) -> bool:
    """Whether a node's tags may keep somebody from passing it."""
    if "barrier" in tags or tags.get("amenity") == "parking_entrance":
        return True
    is_place = (
        not tags.keys().isdisjoint(_PLACE_KEYS)
        or tags.get("highway") in ("bus_stop", "platform")
        or tags.get("railway") in ("subway_entrance", "station", "halt", "stop", "tram_stop")
    )
    return not is_place and not tags.keys().isdisjoint(OBSTACLE_KEYS)


def is_crossing(tags: Tags) -> bool:
    """Whether a node's tags bind those who cross a road there, and not those who follow it."""
    return tags.get("highway") in ("crossing", "traffic_signals") and (
        tags.get("barrier", "kerb") == "kerb"
    )


def barrier_access(tags: Tags) -> int:
    """The access bits of the passage through a node that `is_obstacle`."""
    unknown = EVERYONE if tags.get("access") in _OPEN | _DESTINATION else ON_FOOT | BIKE
    usual = 0 if tags.get("locked") == "yes" else _BARRIERS.get(tags.get("barrier", "no"), unknown)
    access = _permitted(tags, usual) & ~unfit_modes(tags)
    if access & WALK and usual != WALK:
        access |= BIKE  # Where it may not be ridden, it is pushed.
    if tags.get("wheelchair") in ("yes", "designated") and access & WALK:
        return access | WHEELCHAIR
    return access & ~WHEELCHAIR if tags.get("kerb") == "raised" or usual == WALK else access


def is_park_and_ride(tags: Tags) -> bool:
    """Whether a node or an area is a car park where anyone may transfer to transit."""
    return tags.get("park_ride", "no") != "no" and tags.get("access") not in _CLOSED


def is_one_way_by_default(tags: Tags) -> bool:
    """Whether a way is one-way without a `oneway` tag."""
    is_circle = tags.get("junction") in ("roundabout", "circular")
    return is_circle or tags.get("highway") in ("motorway", "motorway_link")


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
    implied = "yes" if is_one_way_by_default(tags) else "no"
    for_cars = next((tags[key] for key in _CAR_ONEWAY_KEYS if key in tags), implied)
    for_bikes = tags.get("oneway:vehicle", tags.get("oneway", implied))
    for_bikes = tags.get("oneway:bicycle", "no" if _has_lane(tags, direction) else for_bikes)
    if tags.get(f"bicycle:{direction}") in _OPEN:
        for_bikes = "no"
    # A plain `oneway` binds walkers only on an escalator or a moving walkway.
    moving = {"forward": "yes", "backward": "-1", "yes": tags.get("oneway", "no")}
    on_foot = tags.get("oneway:foot", moving.get(tags.get("conveying", ""), "no"))
    opposed = _BACKWARD_ONLY if direction == "forward" else _FORWARD_ONLY
    # A reversible road changes direction at times that only a conditional tag can give.
    barring = {"reversible", *opposed}
    return (
        (CAR | NO_THROUGH_CARS) * (for_cars in barring)
        | BIKE * (for_bikes in barring)
        | ON_FOOT * (on_foot in opposed)
    )


def _has_lane(tags: Tags, direction: str) -> bool:
    """Whether a cycle lane or track is tagged to run this way, whatever the road's direction."""
    running = {"no", *(_FORWARD_ONLY if direction == "forward" else _BACKWARD_ONLY)}
    return any(
        tags.get(key, "").startswith("opposite")
        or (tags.get(f"{key}:oneway") in running and tags.get(key) not in ("no", "separate"))
        for key in _CYCLEWAY_KEYS
    )
