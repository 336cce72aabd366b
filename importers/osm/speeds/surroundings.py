"""What slows a car beyond its own road: signals, junctions, and the density of the streets."""

from typing import NamedTuple

import numpy as np

from importers.osm.raw import Tags, is_among
from importers.osm.speeds.bus_paces import BusPaces
from importers.osm.speeds.default_speeds import density_range
from planner.arrays import Array, Bools, Float64s, group_by, items_of
from planner.graph.geo import distances_m, grid_position_m
from planner.graph.streets.streets import CAR, DENSEST, ROAD_CLASSES, Streets
from planner.uncertainty.roads.marks import marks_along

_MOTORWAY, _LAST_STREET = ROAD_CLASSES.index("motorway"), ROAD_CLASSES.index("living_street")
_NO_STREET = len(ROAD_CLASSES)
# One junction is often mapped with several signals: at its stop lines, and on each carriageway.
_SAME_JUNCTION_M = 40.0
_MOST_EDGES_IN_JUNCTION = 6
_CELL_M = 250.0
_CELL_WEIGHTS = np.array([1, 2, 3, 2, 1]) / 9
_SAMPLE_M = 200.0
_LEAST_STOPS = 0.15  # as weighted by their cells: about three stops close by
_IDLE_SIGNALS = ("blinker", "emergency", "no")


class Surroundings(NamedTuple):
    """One value for each street edge."""

    signals: Float64s  # how many junctions or crossings with signals it leads to
    gives_way: Float64s  # 1 at a sign or before a greater road, and half of it among equals
    density: Float64s  # of the streets around it, in whole steps from 0 to `DENSEST`
    bus_pace: Float64s  # of the buses around it, in seconds a metre; or NaN


def surroundings_of(
    streets: Streets, controls: dict[int, Tags], buses: BusPaces | None
) -> Surroundings:
    """Judge every edge. `controls` holds the tags of signals and signs, by node id."""
    is_open = streets.edge_access & CAR > 0
    road_class = streets.segment_class.repeat(2)
    is_street = is_open & (road_class <= _LAST_STREET)
    lights = {
        node: tags
        for node, tags in controls.items()
        if "traffic_signals" in tags["highway"] and tags.get("traffic_signals") not in _IDLE_SIGNALS
    }
    signs = {
        node: tags for node, tags in controls.items() if "traffic_signals" not in tags["highway"]
    }
    signals, after_signal = _halts(streets, is_open, lights)
    signed, after_sign = _halts(streets, is_open, signs, signs_face_one_way=True)
    unsigned = _rank_at_junctions(streets, is_street) * ~(after_signal | after_sign)
    density, bus_pace = _areas(streets, is_open, is_street, buses)
    return Surroundings(signals, signed + unsigned, density.repeat(2), bus_pace.repeat(2))


def _halts(
    streets: Streets, is_open: Bools, controls: dict[int, Tags], *, signs_face_one_way: bool = False
) -> tuple[Float64s, Bools]:
    """How often each edge halts at one of the controls, and whether it ends just after one."""
    edge_count, metres = len(is_open), streets.segment_cm.repeat(2) / 100
    edge, along = _places(streets, is_open, controls, signs_face_one_way)
    is_last = np.append(edge[1:] != edge[:-1], True)[: len(edge)]
    since = np.full(edge_count, np.inf)  # metres from the last control to the edge's head
    since[edge[is_last]] = (metres[edge] - along)[is_last]
    before = np.full(edge_count, np.inf)  # the same, to its tail

    first_exit, exits = group_by(streets.edge_tail, len(streets.node_id))
    edge_head = streets.edge_head
    for _ in range(_MOST_EDGES_IN_JUNCTION):
        near = np.flatnonzero(since < _SAME_JUNCTION_M)
        position, owner = items_of(first_exit, edge_head[near])
        onward, arriving = exits[position], near[owner]
        leads_on = is_open[onward] & (onward != arriving ^ 1)
        np.minimum.at(before, onward[leads_on], since[arriving[leads_on]])
        since = np.minimum(since, before + metres)

    gap = np.where(np.roll(is_last, 1), before[edge] + along, along - np.roll(along, 1))
    halts = np.bincount(edge[gap >= _SAME_JUNCTION_M], minlength=edge_count)
    return halts.astype(np.float64), since < _SAME_JUNCTION_M


def _places(
    streets: Streets, is_open: Bools, controls: dict[int, Tags], signs_face_one_way: bool
) -> tuple[Array, Float64s]:
    """The edges that controls face, in order, and the metres from the start of each."""
    point = np.flatnonzero(is_among(streets.point_id, np.fromiter(controls, np.int64)))
    segment = streets.first_point.searchsorted(point, side="right") - 1
    line, _ = items_of(streets.first_point, np.unique(segment))
    lat, lon = streets.point_lat[line], streets.point_lon[line]
    odometer = np.append(0, np.cumsum(distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:])))
    ends = streets.first_point[segment], point, streets.first_point[segment + 1] - 1
    along = np.diff(odometer[line.searchsorted(np.column_stack(ends))])
    edge = 2 * segment[:, None] + np.arange(2)

    tags = [controls[node] for node in streets.point_id[point].tolist()]
    facing = [each.get("traffic_signals:direction", each.get("direction")) for each in tags]
    faces = np.array([(each != "backward", each != "forward") for each in facing], bool)
    faces = faces.reshape(-1, 2) & is_open[edge] & (along > 0)
    if signs_face_one_way:  # A sign without a direction is for the nearer junction.
        faces &= ~(faces.all(axis=1, keepdims=True) & (along < along[:, ::-1]))
    order = np.lexsort((along[faces], edge[faces]))
    return edge[faces][order], along[faces][order]


def _rank_at_junctions(streets: Streets, is_street: Bools) -> Float64s:
    """1 where an edge meets a greater road, 0.5 where it meets its equal, and otherwise 0.

    Driveways and paths make no junction, and joining a motorway needs no halt.
    """
    is_arm = is_street.reshape(-1, 2).any(axis=1).repeat(2)
    road_class, node = streets.segment_class.repeat(2), streets.edge_head.astype(np.intp)
    node_count = len(streets.node_id)
    greatest = np.full(node_count, _NO_STREET, np.uint8)
    np.minimum.at(greatest, node[is_arm], road_class[is_arm])
    is_greatest = is_arm & (road_class == greatest[node])
    # A road that merely forks has one way in, and nobody to wait for.
    ways_in = np.bincount(node[is_street], minlength=node_count)[node] + ~is_street
    arms = np.bincount(node[is_arm], minlength=node_count)[node] + ~is_arm
    equals = np.bincount(node[is_greatest], minlength=node_count)[node]
    is_junction = (arms > 2) & (ways_in > 1) & (greatest[node] != _MOTORWAY)
    return np.asarray(is_junction * np.where(is_greatest, 0.5 * (equals > 2), 1.0))


def _areas(
    streets: Streets, is_open: Bools, is_street: Bools, buses: BusPaces | None
) -> tuple[Float64s, Float64s]:
    """The density and the buses' pace around each segment."""
    count, roads = len(streets.segment_cm), np.flatnonzero(is_open[0::2] | is_open[1::2])
    marks = marks_along(streets, 2 * roads, _SAMPLE_M)
    segment, cell = roads[marks.owner], _cells(marks.lat[:, 0], marks.lon[:, 0])
    cells, position = np.unique(cell, return_inverse=True)

    samples = np.bincount(segment, minlength=count).clip(1)

    def around(source: Array, *amounts: Array) -> list[Array]:
        smooth = _smoothed(source, amounts, cells)
        return [np.bincount(segment, each[position], count) / samples for each in smooth]

    km = marks.metres / 1000 * (is_street[0::2] | is_street[1::2])[segment]
    per_square_km = around(cell, km)[0] / (_CELL_M / 1000) ** 2
    density = np.rint(np.interp(per_square_km, density_range(), (0, DENSEST)))
    pace = np.full(count, np.nan)
    if buses is not None:
        cell = _cells(buses.lat, buses.lon)
        seconds, metres, stops = around(cell, buses.seconds, buses.metres, np.ones(len(cell)))
        is_served = (stops >= _LEAST_STOPS) & (metres > 0)
        np.divide(seconds, metres, out=pace, where=is_served)
    return density, pace


def _cells(lat: Float64s, lon: Float64s) -> Array:
    north, east = (np.floor(each / _CELL_M).astype(np.int64) for each in grid_position_m(lat, lon))
    return np.asarray((north << 32) + east)


def _smoothed(source: Array, amounts: tuple[Array, ...], cells: Array) -> Float64s:
    """For some cells, the weighted mean over about a square kilometre of what each cell holds."""
    filled, position = np.unique(source, return_inverse=True)
    held = np.array([np.bincount(position, each) for each in amounts])
    smooth = np.zeros((len(amounts), len(cells)))
    if len(filled) == 0:
        return smooth
    reach = len(_CELL_WEIGHTS) // 2
    for (north, east), weight in np.ndenumerate(np.outer(_CELL_WEIGHTS, _CELL_WEIGHTS)):
        wanted = cells + ((north - reach) << 32) + east - reach
        if east == 0:
            found = np.searchsorted(filled, wanted).clip(max=len(filled) - 1)
        is_filled = filled[found] == wanted
        smooth += weight * held.take(found, axis=1) * is_filled
        found = (found + is_filled).clip(max=len(filled) - 1)  # The next cell east sorts next.
    return smooth
