"""The graph of one street mode, with its costs and its access and egress arcs."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, group_by, ranges
from planner.graph.adjacency import Adjacency, adjacency
from planner.graph.costs import (
    BACKWARD,
    DISRUPTED_ROAD,
    FORWARD,
    ROAD,
    Clock,
    Costs,
    constant_costs,
)
from planner.graph.geo import positions_m
from planner.graph.live.disruptions import RoadSpans
from planner.graph.streets.arcs import arcs_for
from planner.graph.streets.closures import closed_spans
from planner.graph.streets.streets import BIKE, CAR, PUSHED, ROAD_CLASSES, WHEELCHAIR, Streets

DEFAULT_WALK_KMH = 4.8
DEFAULT_BIKE_KMH = 15.0
DEFAULT_PUSH_FACTOR = DEFAULT_BIKE_KMH / DEFAULT_WALK_KMH  # times as slow as riding
# An assumption. Closing steep ways would leave most of a hilly city without any journey.
STEEP_WHEELCHAIR_FACTOR = 10


class SpotArcs(NamedTuple):
    """For each spot, the arcs by which a search may leave it, or those by which it may enter."""

    first_arc: Int32s
    arc: Int32s


class StreetView(NamedTuple):
    """A street graph as a search in one direction sees it. Its edges are the mode's arcs."""

    graph: Adjacency
    exits: SpotArcs
    entries: SpotArcs
    against_segment: Bools  # by arc: the search crosses it from the segment's last point
    segment_count: int


def usual_kmh(mode: str) -> float:
    """The speed of "walk" or "bike" at which a ferry's time is turned into a length."""
    return DEFAULT_BIKE_KMH if mode == "bike" else DEFAULT_WALK_KMH


def _road_costs(streets: Streets, edge: Int32s) -> Costs:
    seconds = streets.segment_cm[edge >> 1] / 100 / streets.edge_speed[edge]
    kind = np.full(len(edge), ROAD, np.uint8)
    return Costs(kind, seconds, streets.edge_profile[edge], streets.profile_share)


def _level_cm(streets: Streets, edge: Int32s, mode: int, push_factor: float) -> Float64s:
    """Walking and cycling costs: the centimetres covered at full speed in the time of an edge."""
    cm = streets.segment_cm[edge >> 1].astype(np.float64)
    extra = streets.edge_walk_extra[edge]
    if mode == BIKE:
        is_pushed = (streets.edge_access[edge] & PUSHED) > 0
        cm[is_pushed] *= push_factor
        extra = np.where(is_pushed, extra, streets.edge_bike_extra[edge])
    cm += cm * extra
    if mode == WHEELCHAIR:
        cm += cm * streets.segment_steep_share[edge >> 1] * (STEEP_WHEELCHAIR_FACTOR - 1)
    is_ferry = streets.segment_class[edge >> 1] == ROAD_CLASSES.index("ferry")
    kmh = usual_kmh("bike" if mode == BIKE else "walk")
    cm[is_ferry] = _road_costs(streets, edge[is_ferry]).seconds * kmh / 0.036
    whole_cm: Float64s = np.rint(cm)
    return whole_cm


class StreetGraph:
    """Cars' costs are in seconds. Walking and cycling cost centimetres, whatever the speed."""

    def __init__(
        self, streets: Streets, mode: int, push_factor: float = DEFAULT_PUSH_FACTOR
    ) -> None:
        self.streets, self.mode = streets, mode
        self.arcs = arcs_for(streets, mode, with_hours=True)
        self.node_count = len(self.arcs.street_node)
        self._views: dict[int, StreetView] = {}
        edge = self.arcs.street_edge
        self.costs = (
            _road_costs(streets, edge)
            if mode == CAR
            else constant_costs(_level_cm(streets, edge, mode, push_factor))
        )

    def view(self, direction: int) -> StreetView:
        """The graph for a search that runs `FORWARD` or `BACKWARD`."""
        if direction not in self._views:
            starts, ends = self._spot_arcs
            arcs = self.arcs
            self._views[direction] = StreetView(
                adjacency(arcs.tail, arcs.head, self.node_count, direction),
                *((starts, ends) if direction == FORWARD else (ends, starts)),
                (arcs.street_edge & 1).astype(bool) ^ (direction == BACKWARD),
                len(self.streets.segment_cm),
            )
        return self._views[direction]

    def disrupted_costs(self, spans: RoadSpans) -> Costs:
        """The costs while some roads are slowed or closed."""
        first_span, by_edge = group_by(spans.edge, len(self.streets.edge_tail))
        count = np.diff(first_span)[self.arcs.street_edge]
        arc = np.repeat(np.arange(len(count), dtype=np.int32), count)
        span = by_edge[ranges(first_span[self.arcs.street_edge], count)]
        return self.costs._replace(
            kind=np.where(count > 0, np.uint8(DISRUPTED_ROAD), self.costs.kind),
            span_edge=arc,
            span_start=spans.start[span],
            span_end=spans.end[span],
            span_share=spans.share[span],
        )

    @cached_property
    def has_slopes(self) -> bool:
        """Whether the network was built with heights, so that a walk's cost is not its length."""
        return bool(self.streets.edge_walk_extra.any())

    @cached_property
    def closes_at_times(self) -> bool:
        """Whether any road or turn is closed for some hours of the week."""
        return bool((self.arcs.closed_hours >= 0).any())

    def with_closures(self, costs: Costs, clock: Clock) -> Costs:
        """Costs of this graph on a clock, with the closures of the weeks around it."""
        arc, start, end = closed_spans(self.streets, self.arcs.closed_hours, clock)
        kind, seconds = costs.kind.copy(), costs.seconds.copy()
        kind[arc] = DISRUPTED_ROAD
        # A gate has no length, and an arc that takes no time would be crossed while closed.
        seconds[arc] = np.maximum(seconds[arc], 0.001)
        arc = np.append(costs.span_edge, arc)
        order = np.argsort(arc, kind="stable")
        return costs._replace(
            kind=kind,
            seconds=seconds,
            clock=clock,
            span_edge=arc[order],
            span_start=np.append(costs.span_start, start)[order],
            span_end=np.append(costs.span_end, end)[order],
            span_share=np.append(costs.span_share, np.zeros(len(start)))[order],
        )

    def at_speeds_of(self, streets: Streets) -> "StreetGraph":
        """The car graph of the same map with other speeds. Arcs and nodes keep their numbers."""
        graph = copy.copy(self)
        vars(graph).pop("least_cost_per_metre", None)
        graph.streets, graph.costs = streets, _road_costs(streets, self.arcs.street_edge)
        return graph

    @cached_property
    def node_position(self) -> Float64s:
        """Each node in space, in metres, for the A* potential."""
        streets = self.streets
        point = np.zeros(len(streets.node_id), np.int64)
        point[streets.edge_tail[0::2]] = streets.first_point[:-1]
        point[streets.edge_tail[1::2]] = streets.first_point[1:] - 1
        point = point[self.arcs.street_node]
        return positions_m(streets.point_lat[point], streets.point_lon[point])

    @cached_property
    def least_cost_per_metre(self) -> float:
        """A lower bound on the cost of getting one metre nearer to anywhere."""
        position = self.node_position
        metres = np.linalg.norm(position[self.arcs.head] - position[self.arcs.tail], axis=1)
        least = self.costs.seconds
        if self.mode == CAR:
            least = least / self.costs.profile_share.max(axis=1, initial=0)[self.costs.table]
        counted = metres > 1
        # The margin covers lengths that were rounded to centimetres.
        return 0.99 * float((least[counted] / metres[counted]).min()) if counted.any() else 0.0

    @cached_property
    def _spot_arcs(self) -> tuple[SpotArcs, SpotArcs]:
        arcs, segment_count = self.arcs, len(self.streets.segment_cm)

        def by_spot(arc: Int32s, node: Int32s) -> SpotArcs:
            spot = np.concatenate([arcs.street_edge[arc] >> 1, arcs.street_node[node[arc]]])
            spot[len(arc) :] += segment_count
            first, order = group_by(spot, segment_count + len(self.streets.node_id))
            return SpotArcs(first, np.tile(arc, 2)[order])

        every_arc = np.arange(len(arcs.tail), dtype=np.int32)
        return by_spot(every_arc[arcs.can_start], arcs.tail), by_spot(every_arc, arcs.head)
