"""The street map: where each mode may go, and how fast cars move through the week.

A *segment* is a piece of one way between two junctions. It has two *edges*: `2 * segment` runs
from its first point to its last, and `2 * segment + 1` runs back.
"""

from __future__ import annotations

from dataclasses import dataclass

from planner.arrays import Bools, Float32s, Float64s, Int32s, Int64s, UInt8s
from planner.graph.columns import Texts, column, empty_columns, index, offsets, texts
from planner.graph.costs import SLOTS_IN_WEEK

ROAD_CLASSES = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "service",
    "track",
    "pedestrian",
    "cycleway",
    "footway",
    "steps",
    "ferry",
)

# Bits of edge_access and segment_snaps.
WALK, WHEELCHAIR, BIKE, CAR = 1, 2, 4, 8
# A further bit of edge_access: cars may use the edge only to leave or reach a place on such edges.
NO_THROUGH_CARS = 16
# Another, set only beside BIKE: the bike may not be ridden along the edge, and is pushed.
PUSHED = 32

# segment_level
UNKNOWN_LEVEL, GROUND, ABOVE, BELOW = range(4)
# Bits of segment_traits: the outline of an area or a line across it; a "ferry" that is a train;
# a ferry whose crossing a feed serves; and a scrap of path that only areas join to the streets.
AREA, SHUTTLE_TRAIN, TIMETABLED, BEHIND_AREA = 1, 2, 4, 8
MARKED_ACCESSIBLE = 128  # A mapper has judged it fit for wheelchairs, whatever its slope.

HIGHEST_STRESS = 4
DENSEST = 4  # the highest edge_density
WEEK_SECONDS = 7 * 86_400


@dataclass(frozen=True, eq=False)
class Streets:
    """Segments with their shapes, access, speeds and turn restrictions."""

    node_id: Int64s = column("i8", "node")  # the map's own id; a barrier's two sides share one

    # The node that each edge leaves. An edge ends where its twin, `edge ^ 1`, starts.
    edge_tail: Int32s = index("edge", "node")
    edge_access: UInt8s = column("u1", "edge")
    edge_speed: Float32s = column("f4", "edge", low=0.01, high=100)  # m/s; the profile scales it
    edge_profile: Int32s = index("edge", "profile")
    edge_speed_is_assumed: Bools = column("?", "edge")
    # What assumed speeds rest on: how dense the streets around are, from 0 in the country, and
    # whether the buses' timetable had a say.
    edge_density: UInt8s = column("u1", "edge", high=DENSEST, since=2)
    edge_follows_buses: Bools = column("?", "edge", since=2)
    # A car's time to get going on the edge, and again to stop on it.
    edge_end_seconds: Float32s = column("f4", "edge", low=0, high=1e6, since=2)
    # The level of traffic stress for cyclists, from 1. It is 0 in a network that was built without.
    edge_stress: UInt8s = column("u1", "edge", high=HIGHEST_STRESS, since=2)
    # The share by which slopes lengthen a walk or a bike ride. Downhill it may be negative.
    edge_walk_extra: Float32s = column("f4", "edge", low=-0.5, high=100, since=2)
    edge_bike_extra: Float32s = column("f4", "edge", low=-0.5, high=100, since=2)

    segment_cm: Int32s = column("i4", "segment", low=0)
    segment_way_id: Int64s = column("i8", "segment")
    segment_name: Int32s = index("segment", "name", optional=True)
    segment_class: UInt8s = column("u1", "segment", high=len(ROAD_CLASSES) - 1)
    # The modes for which a place may attach here: not scraps, and not ferries.
    segment_snaps: UInt8s = column("u1", "segment")
    # The share of its length that the ground makes too steep for wheelchairs.
    segment_steep_share: Float32s = column("f4", "segment", low=0, high=1, since=2)
    segment_level: UInt8s = column("u1", "segment", high=BELOW, since=2)
    segment_traits: UInt8s = column("u1", "segment", since=2)
    # For a ferry: the mean wait in seconds, which `edge_speed` includes, and `opening_hours`.
    segment_wait: Float32s = column("f4", "segment", low=0, high=WEEK_SECONDS, since=2)
    segment_opening_hours: Int32s = index("segment", "name", optional=True, since=2)
    first_point: Int32s = offsets("segment", "point", at_least=2)

    point_lat: Float64s = column("f8", "point", low=-90, high=90)
    point_lon: Float64s = column("f8", "point", low=-180, high=180)
    point_id: Int64s = column("i8", "point")  # the map's node id, or 0 where it has none

    names: Texts = texts("name")

    # The share of edge_speed that is driven in each slot of the week.
    profile_share: Float32s = column("f4", "profile", low=0.001, high=100, width=SLOTS_IN_WEEK)

    # Each restriction is a sequence of adjoining edges that no car may drive from end to end.
    first_restricted: Int32s = offsets("restriction", "restricted", at_least=2)
    restricted_edge: Int32s = index("restricted", "edge")

    # Rules for cars that hold only at some hours of the week. `edge_access` has what is allowed
    # at any time. A restriction without hours always holds.
    edge_closed_hours: Int32s = index("edge", "hours", optional=True, since=2)
    edge_no_through_hours: Int32s = index("edge", "hours", optional=True, since=2)
    restriction_hours: Int32s = index("restriction", "hours", optional=True, since=2)
    # Hours are spans of local time, in seconds from Monday at 00:00.
    first_span: Int32s = offsets("hours", "span", since=2)
    span_start: Int32s = column("i4", "span", low=0, high=WEEK_SECONDS, since=2)
    span_end: Int32s = column("i4", "span", low=0, high=WEEK_SECONDS, since=2)

    # Lines on the ground that nobody steps across: walls, rivers, railways and motorways.
    first_corner: Int32s = offsets("obstacle", "corner", at_least=2, since=2)
    corner_lat: Float64s = column("f8", "corner", low=-90, high=90, since=2)
    corner_lon: Float64s = column("f8", "corner", low=-180, high=180, since=2)

    # Park-and-ride car parks.
    car_park_lat: Float64s = column("f8", "car_park", low=-90, high=90)
    car_park_lon: Float64s = column("f8", "car_park", low=-180, high=180)

    @classmethod
    def empty(cls) -> Streets:
        """The streets of a network with timetables alone."""
        return cls(**empty_columns(cls))

    @property
    def edge_head(self) -> Int32s:
        """The node that each edge reaches."""
        return self.edge_tail.reshape(-1, 2)[:, ::-1].ravel()
