"""What every source of streets is read into, before any tag is judged."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from planner.arrays import Bools, Float64s, Int32s, Int64s
from planner.graph.map_places import MapPlaces

Tags = dict[str, str]

# The values of `highway` on a node at which cars may have to halt, and the keys that matter there.
CONTROLS = ("traffic_signals", "stop", "give_way", "mini_roundabout")
CONTROL_KEYS = ("highway", "direction", "traffic_signals", "traffic_signals:direction")
# The keys of a way that tell its level, and whether it is an area, an obstacle or a ferry.
SETTING_KEYS = (
    *("bridge", "tunnel", "layer", "level", "location", "area", "man_made"),
    *("barrier", "waterway", "interval", "opening_hours"),
)


class Member(NamedTuple):
    """One member of a relation. Its `kind` is "n", "w" or "r"."""

    kind: str
    id: int
    role: str


class Relation(NamedTuple):
    """A turn restriction or a multipolygon as it is mapped."""

    id: int
    tags: Tags
    members: list[Member]


@dataclass(frozen=True, eq=False)
class RawMap:
    """Ways as lists of points. Ways that are tagged alike share one entry of `tag_sets`."""

    source: str  # as the report and messages name it

    way_id: Int64s
    way_tags: Int32s
    way_name: Int32s  # -1 for none
    first_point: Int32s

    point_id: Int64s  # 0 for a bend that is no node of the map
    point_lat: Float64s  # NaN where the map lacks the node
    point_lon: Float64s

    tag_sets: list[Tags]
    names: list[str]
    barriers: dict[int, Tags]  # by node id
    restrictions: list[Relation] = field(default_factory=list)
    car_parks: list[tuple[float, float]] = field(default_factory=list)  # latitude, longitude
    multipolygons: list[Relation] = field(default_factory=list)
    controls: dict[int, Tags] = field(default_factory=dict)  # by node id; see `CONTROLS`
    places: MapPlaces = field(default_factory=MapPlaces.empty)


def is_among(ids: Int64s, wanted: Int64s) -> Bools:
    """`np.isin` by hashing, which is several times as quick for ids."""
    found: Bools = pc.is_in(pa.array(ids), pa.array(wanted)).to_numpy(zero_copy_only=False)
    return found
