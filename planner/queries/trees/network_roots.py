"""Trees on a network's streets, and on its timetable."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from planner.arrays import Array, Float64s, items_of
from planner.errors import InputError
from planner.graph.adjacency import adjacency
from planner.graph.costs import FORWARD, constant_costs
from planner.graph.geo import positions_m, travel_seconds
from planner.graph.plain_graph import PlainGraph
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.snapping import OFF_STREET, meeting, meeting_count
from planner.graph.transit.plain_schedule import FixedEdges, NodeRanges, node_keys, written_out
from planner.queries.access.access_egress import JourneyEnd, StopAccess
from planner.queries.context.request import Request, refuse_if_far
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.service import Service
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place
from planner.queries.trees.roots import Root
from planner.solvers.dijkstra import NO_EDGE
from planner.solvers.streets.one_to_one import StreetMetric, end_cost, share_at
from planner.solvers.trees.tree import Seeds, TreeLabels
from planner.times import parse_duration, parse_time


class NetworkRoot(Root):
    """A place in a network."""

    def __init__(
        self, context: RoutingContext, place: Place, direction: int, options: Options
    ) -> None:
        self.name, self.direction, self.longest = place.name, direction, options.max_duration
        self._context, self._place, self._options = context, place, options

    def moved_to(self, changed: Any) -> Root:
        context = getattr(changed, "context", None)
        if not (
            isinstance(context, RoutingContext)
            and context.indexes.as_built is self._context.indexes.as_built
        ):
            raise InputError(
                "A tree is repaired for a network that comes from its own, as with_incident and "
                "with_realtime make them. For any other, grow a new tree."
            )
        return self._on(context)

    def _on(self, context: RoutingContext) -> Root:
        return type(self)(context, self._place, self.direction, self._options)

    def read_time(self, time: Any, name: str) -> float:
        return parse_time(time, self._context.zone, name)

    def read_duration(self, duration: Any, name: str) -> float:
        return parse_duration(duration, name)

    def show_time(self, time: float) -> datetime | None:
        return self._context.local(time) if math.isfinite(time) else None


class StreetRoot(NetworkRoot):
    """Nodes are junctions, named by their OpenStreetMap ids."""

    _seeds: Seeds | None = None

    def graph_at(self, time: float) -> tuple[PlainGraph, Seeds]:
        options = self._options
        streets, travel = self._context.street_travel(options.mode, self.direction, time, options)
        graph, costs = streets.graph, travel.costs

        def make() -> PlainGraph:
            seconds_per_cm = 0.036 / options.speed_of(options.mode)
            return PlainGraph(
                lambda direction: graph.view(direction).graph,
                costs if options.mode == "car" else constant_costs(costs.seconds * seconds_per_cm),
                np.arange(graph.node_count),
                lambda: graph.streets.node_id[graph.arcs.street_node].tolist(),
            )

        if self._seeds is None:
            self._seeds = self._root_seeds(graph, travel)
        key = "tree", graph.mode, options.speed_of(options.mode), costs.clock, options.max_stress
        return self._context.derived.get(key, make), self._seeds

    def _on(self, context: RoutingContext) -> Root:
        root = StreetRoot(context, self._place, self.direction, self._options)
        root._seeds = self._seeds
        return root

    def _root_seeds(self, graph: StreetGraph, travel: StreetMetric) -> Seeds:
        request = Request(self._context, self._place, self._place, 0, self.direction, self._options)
        sites, view = request.ends(graph.mode), graph.view(self.direction)
        if sites.spot[0] == OFF_STREET:
            raise InputError(f"{self._place.name} is off the streets. Choose a place nearer one.")
        options, seeds = self._options, []
        link = sites.link_cm[0] * 0.036 / options.walk_speed
        if options.mode == "car":
            link = end_cost(travel, sites, 0)
        for turn in range(meeting_count(sites, 0)):
            spot, along, extra = meeting(sites, 0, turn)
            arcs = view.exits.arc[view.exits.first_arc[spot] : view.exits.first_arc[spot + 1]]
            node = view.graph.head[arcs]
            part = np.array([1 - share_at(view, spot, along, arc, 0.0) for arc in arcs])
            if spot >= view.segment_count:  # A junction is a node of the tree itself.
                node, arcs, part = view.graph.tail[arcs], np.full_like(arcs, NO_EDGE), 0 * part
            seconds = link + extra * 0.036 / options.speed_of(options.mode)
            seeds.append(Seeds(node, np.full(len(node), seconds), arcs, part))
        return Seeds._make(map(np.concatenate, zip(*seeds, strict=True)))

    def journey_labels(self, branches: TreeLabels) -> Float64s:
        if self._options.mode != "car":
            return branches.label
        streets, travel = self._context.street_travel("car", self.direction, 0, self._options)
        spot = travel.streets.segment_count + streets.graph.arcs.street_node[: len(branches.label)]
        # A car that ends at the root's own junction never gets going.
        sign = np.where(branches.parent_edge == NO_EDGE, -1, 1)
        return np.asarray(branches.label + sign * travel.end_seconds[spot])

    def names_of(self, node: Any) -> list[Hashable]:
        graph = self._street_graph
        if isinstance(node, numbers.Integral):
            if int(node) not in graph.streets.node_id:
                raise InputError(f"No junction has the id {node}. Give a node of the tree.")
            return [int(node)]
        place = self._context.indexes.gazetteer.resolve(node)
        refuse_if_far(self._context, place, graph.mode, by_transit=False)
        used = np.append(graph.arcs.tail, graph.arcs.head)
        away = graph.node_position[used] - positions_m(np.array([place.lat]), np.array([place.lon]))
        nearest = used[(away**2).sum(axis=1).argmin()]
        return [int(graph.streets.node_id[graph.arcs.street_node[nearest]])]

    def lines(self, time: float, nodes: list[int], parent_edges: list[int]) -> list[Float64s]:
        graph, place = self._street_graph, self._place
        streets, lines = graph.streets, []
        points = np.stack([streets.point_lon, streets.point_lat], axis=1)
        for node, arc in zip(nodes, parent_edges, strict=True):
            if arc == NO_EDGE:
                edge = int((streets.edge_tail == graph.arcs.street_node[node]).argmax())
                end = streets.first_point[(edge >> 1) + (edge & 1)] - (edge & 1)
                lines.append(np.array([(place.lon, place.lat), points[end]])[:: self.direction])
            else:
                edge = int(graph.arcs.street_edge[arc])
                line = points[streets.first_point[edge >> 1] : streets.first_point[(edge >> 1) + 1]]
                lines.append(line[::-1] if edge & 1 else line)
        return lines

    @property
    def _street_graph(self) -> StreetGraph:
        options = self._options
        return self._context.street_travel(options.mode, self.direction, 0, options)[0].graph


class TransitRoot(NetworkRoot):
    """Nodes are "stop:ID", and "ready at", "aboard ROUTE at" and "arrived at" each of those.

    Where rules name routes or trips, there are also nodes "changing at" the stop.
    """

    def graph_at(self, time: float) -> tuple[PlainGraph, Seeds]:
        context, place = self._context, self._place
        context.check_date(time)
        service, layers = context.service(time, self._options), self._layers
        key = "tree", service.graph_key, service.schedule.origin, self.direction
        graph = context.derived.get(key, lambda: self._plain(service))
        request = Request(context, place, place, int(time), self.direction, self._options)
        sites = request.ends(self._options.foot_mode)
        stop, seconds, _ = JourneyEnd(request, self.direction, sites).walked
        gate, link = items_of(context.indexes.gates.first_gate, stop)
        layer = layers.ready if self.direction == FORWARD else layers.arrived
        nodes = np.append(layers.stop + stop, layer + gate).astype(np.int32)
        return graph, Seeds.at(nodes, np.append(seconds, seconds[link]).astype(np.float64))

    def names_of(self, node: Any) -> list[Hashable]:
        if isinstance(node, str) and node.startswith(
            ("ready at ", "aboard ", "arrived at ", "changing at ")
        ):
            return [node]
        gazetteer = self._context.indexes.gazetteer
        stops = gazetteer.resolve(node).stops.tolist()
        if not stops:
            raise InputError(f"A transit tree reaches stops, not {node!r}. Give a name or stop:ID.")
        return list(map(gazetteer.reference, stops))

    def lines(self, time: float, nodes: list[int], parent_edges: list[int]) -> list[Float64s]:
        table, place = self._context.indexes.timetable, self._place
        stop = self._stop_of_nodes(self._context.service(time, self._options))
        points = np.stack([table.stop_lon[stop], table.stop_lat[stop]], axis=1)
        tail = self.graph_at(time)[0].adjacency(self.direction).tail
        parents = [
            (place.lon, place.lat) if e == NO_EDGE else points[tail[e]] for e in parent_edges
        ]
        ends = zip(parents, points[nodes], strict=True)
        return [np.array(both)[:: self.direction] for both in ends]

    @property
    def _layers(self) -> NodeRanges:
        gates = self._context.indexes.gates
        stops = len(gates.first_gate) - 1
        return NodeRanges.of(len(gates.stop), stops, len(gates.hub_stop), len(self._split_stops))

    @property
    def _split_stops(self) -> Array:
        return np.flatnonzero(np.diff(self._context.indexes.gates.first_gate) > 1)

    def _plain(self, service: Service) -> PlainGraph:
        (patterns, transfers, _), layers = service.transit(FORWARD), self._layers
        tail, head, costs = written_out(
            patterns, service.schedule.origin, transfers, layers, self._walks()
        )
        keys = node_keys(patterns, layers)
        both_ways = cache(lambda direction: adjacency(tail, head, len(keys), direction))
        return PlainGraph(both_ways, costs, keys, lambda: self._names(service))

    def _walks(self) -> FixedEdges:
        """The last walk of each journey from the root, or the first of each journey to it."""
        indexes, options, layers = self._context.indexes, self._options, self._layers
        walks = StopAccess(self._context, options, -self.direction).stop_walks(self.direction)
        walks = walks.where(indexes.served_stops[walks.source])
        layer = layers.arrived if self.direction == FORWARD else layers.ready
        node, split = layer + indexes.gates.first_gate[:-1], self._split_stops
        node[split] = layers.walking + np.arange(len(split))
        gate, own = items_of(indexes.gates.first_gate, split)
        near = np.append(node[walks.source], layer + gate)
        far = np.append(layers.stop + walks.target, layers.walking + own)
        seconds = np.append(travel_seconds(walks.cm, options.walk_speed), 0 * gate)
        if self.direction == FORWARD:
            return FixedEdges(near, far, seconds)
        return FixedEdges(far, near, seconds)

    def _stop_of_nodes(self, service: Service) -> Array:
        gates = self._context.indexes.gates
        stops, slot_gate = np.arange(len(gates.first_gate) - 1), service.schedule.forward.slot_gate
        between = gates.hub_stop, self._split_stops
        return np.concatenate([gates.stop, gates.stop, stops, *between, gates.stop[slot_gate]])

    def _names(self, service: Service) -> list[Hashable]:
        indexes, schedule, layers = self._context.indexes, service.schedule, self._layers
        table, patterns = indexes.timetable, schedule.forward
        pattern = patterns.slot_pattern
        event = (
            patterns.first_event[pattern] + np.arange(len(pattern)) - patterns.first_slot[pattern]
        )
        route = table.trip_route[schedule.runs.trip[schedule.event_run[event]]]
        routes = [name or each for name, each in zip(table.route_name, table.route_id, strict=True)]
        states = ["ready at "] * layers.arrived + ["arrived at "] * layers.arrived
        states += [""] * len(table.stop_id) + ["changing at "] * (layers.aboard - layers.hub)
        states += [f"aboard {routes[each]} at " for each in route]
        stops = list(map(indexes.gazetteer.reference, range(len(table.stop_id))))
        nodes = zip(states, self._stop_of_nodes(service).tolist(), strict=True)
        return [state + stops[stop] for state, stop in nodes]
