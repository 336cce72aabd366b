"""The network's own streets, lines, stops and landscape, cut to a viewport and thinned."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from leaveby.server import limits
from leaveby.server.landscape import Landscape
from leaveby.server.planning import Json, feature
from leaveby.server.questions import MapQuestion
from planner.arrays import Array, Bools, Float64s, items_of, owners
from planner.graph.geo import METRES_PER_DEGREE
from planner.graph.map_places import MapPlaces
from planner.graph.streets.streets import AREA, BELOW, ROAD_CLASSES, Streets
from planner.graph.transit.timetable import VEHICLES, Timetable

# Each kind of street, the least zoom at which it is drawn, and its classes of road.
_STREET_KINDS = (
    ("highway", 0, ("motorway", "trunk")),
    ("main", 8, ("primary", "secondary")),
    ("through", 10, ("tertiary",)),
    ("street", 11, ("unclassified", "residential", "living_street", "pedestrian")),
    ("path", 15, ("service", "track", "cycleway", "footway", "steps", "ferry")),
)
_ON_THE_ROAD = [VEHICLES.index(each) for each in ("bus", "trolleybus", "coach", "taxi")]
_WITHOUT_STATIONS = [*_ON_THE_ROAD, VEHICLES.index("tram")]
_STATION_ZOOM, _STOP_ZOOM = 11, 15.5
_LANDMARKS = 120
_LETTER_PIXELS = 6.5
_NEAR_M = 150


class _Layer(NamedTuple):
    properties: Json
    least_zoom: float
    lines: shapely.STRtree


class Basemap:
    """Made once, and then only read, so threads may share it."""

    def __init__(self, streets: Streets, timetable: Timetable, places: MapPlaces) -> None:
        points = np.column_stack([streets.point_lon, streets.point_lat])
        segments = _lines(points, owners(streets.first_point))
        roads = [
            _Layer({"kind": kind}, zoom, _joined(segments[_of_classes(streets, classes)]))
            for kind, zoom, classes in _STREET_KINDS
        ]
        rails, buses = _transit_layers(timetable)
        self._landscape = Landscape(places)
        shores = [
            _Layer({"kind": kind}, 0, _joined(lines))
            for kind, lines in self._landscape.lines.items()
        ]
        # In the order in which they are kept when not all fit.
        self._layers = [*roads[:2], *shores, *rails, *roads[2:4], buses, roads[4]]
        self._named, self._names, self._rank = _named_streets(streets, segments)

        self._timetable = timetable
        vehicle = timetable.route_vehicle[timetable.trip_route][owners(timetable.first_call)]
        stops, calls = np.unique(timetable.call_stop, return_counts=True)
        is_station = np.isin(stops, timetable.call_stop[~np.isin(vehicle, _WITHOUT_STATIONS)])
        order = np.lexsort((-calls, ~is_station))
        self._stops, self._is_station = stops[order], is_station[order]

    def view(self, asked: MapQuestion) -> Json:
        """The water, parks, streets, transit lines, stops and names in a viewport, as GeoJSON."""
        box = asked.west, asked.south, asked.east, asked.north
        pixel = 360 / 256 / 2**asked.zoom  # in degrees of longitude
        decimals = max(math.ceil(-math.log10(pixel / 3)), 2)
        features, complete = self._landscape.areas(box, pixel, decimals)
        room = limits.MAP_POINTS
        for layer in self._layers:
            if asked.zoom < layer.least_zoom:
                continue
            lines = _thinned(layer.lines, box, pixel)
            ends = np.cumsum(shapely.get_num_coordinates(lines)).tolist()
            if ends and ends[-1] > room:
                complete = False
            elif ends:
                room -= ends[-1]
                points = shapely.get_coordinates(lines).round(decimals).tolist()
                parts = [points[a:b] for a, b in zip([0, *ends], ends, strict=False)]
                features.append(feature("MultiLineString", parts, **layer.properties))
        stops = self._stops_in(asked)
        complete &= len(stops) <= limits.MAP_STOPS
        features += [self._stop(at) for at in stops[: limits.MAP_STOPS]]
        features += self._labels(box, pixel)
        features += self._landscape.names(box, asked.zoom)
        return {"type": "FeatureCollection", "features": features, "complete": complete}

    def street_near(self, lat: float, lon: float) -> str | None:
        """The name of the nearest named street, if that is close."""
        if math.isnan(lat + lon):
            return None
        found = self._named.query_nearest(shapely.Point(lon, lat), _NEAR_M / METRES_PER_DEGREE)
        return self._names[found[0]] if len(found) else None

    def _stops_in(self, asked: MapQuestion) -> list[int]:
        """Positions in `_stops`, stations and busy stops first."""
        lat, lon = self._timetable.stop_lat[self._stops], self._timetable.stop_lon[self._stops]
        inside = (asked.south <= lat) & (lat <= asked.north)
        inside &= (asked.west <= lon) & (lon <= asked.east)
        shown = asked.zoom >= np.where(self._is_station, _STATION_ZOOM, _STOP_ZOOM)
        if not self._names:  # Without street names, only stops tell where one is.
            shown |= inside.cumsum() <= _LANDMARKS
        return np.flatnonzero(shown & inside).tolist()

    def _stop(self, at: int) -> Json:
        table, stop = self._timetable, self._stops[at]
        kind = "station" if self._is_station[at] else "stop"
        position = table.stop_lon[stop], table.stop_lat[stop]
        return feature("Point", position, kind=kind, name=table.stop_name[stop])

    def _labels(self, box: tuple[float, ...], pixel: float) -> Iterator[Json]:
        """A name midway along each street that is long enough for it, main streets first."""
        found = self._named.query(shapely.box(*box))
        lines = shapely.clip_by_rect(self._named.geometries[found], *box)
        needed = np.array([len(self._names[at]) for at in found]) * _LETTER_PIXELS * pixel
        lengths = shapely.length(lines)
        order = np.lexsort((-lengths, self._rank[found]))
        order = order[(lengths > needed)[order] & (shapely.get_type_id(lines) == 1)[order]]
        squeeze = max(math.cos(math.radians((box[1] + box[3]) / 2)), 0.01)
        for at in order[: limits.MAP_LABELS]:
            along = (lengths[at] + needed[at] * np.array([-1, 0, 1])) / 2
            start, middle, end = shapely.get_coordinates(
                shapely.line_interpolate_point(lines[at], along)
            )
            east, north = end - start
            if math.hypot(east, north) > 0.95 * needed[at]:  # Straight enough for straight text.
                angle = (90 - math.degrees(math.atan2(north / squeeze, east))) % 180 - 90
                name, position = self._names[found[at]], middle.round(6).tolist()
                yield feature("Point", position, kind="label", name=name, angle=round(angle))


def _thinned(lines: shapely.STRtree, box: tuple[float, ...], pixel: float) -> Array:
    inside = lines.geometries[lines.query(shapely.box(*box))]
    inside = inside[shapely.length(inside) > 1.5 * pixel]
    parts: Array = shapely.get_parts(
        shapely.clip_by_rect(shapely.simplify(inside, 0.6 * pixel, preserve_topology=False), *box)
    )
    return parts.compress(shapely.get_num_coordinates(parts) > 1)


def _lines(points: Float64s, line: Array) -> Array:
    """Lines from their points, each given with its line's number."""
    return np.asarray(shapely.linestrings(points, indices=line) if len(line) else [], object)


def _joined(lines: Array) -> shapely.STRtree:
    """An index of lines, joined end to end so that they simplify further."""
    merged = shapely.line_merge(shapely.multilinestrings(lines)) if len(lines) else []
    return shapely.STRtree(shapely.get_parts(merged))


def _of_classes(streets: Streets, classes: tuple[str, ...]) -> Bools:
    """Without the lines across squares, which only serve the searches."""
    is_wanted = np.isin(streets.segment_class, [ROAD_CLASSES.index(each) for each in classes])
    is_wanted &= streets.segment_traits & AREA == 0
    return is_wanted


def _named_streets(streets: Streets, segments: Array) -> tuple[shapely.STRtree, list[str], Array]:
    """The unbroken stretches of each name, with that name and its highest class of road."""
    texts = list(streets.names)
    # Neither a tunnel's name nor a platform's number tells where on the ground one is.
    is_word = np.array([*(any(map(str.isalpha, text)) for text in texts), False])
    named = np.flatnonzero(is_word[streets.segment_name] & (streets.segment_level != BELOW))
    named = named[streets.segment_name[named].argsort(kind="stable")]
    name, first, group = np.unique(
        streets.segment_name[named], return_index=True, return_inverse=True
    )
    if len(name) == 0:
        return shapely.STRtree([]), [], np.zeros(0, int)
    whole = shapely.line_merge(shapely.multilinestrings(segments[named], indices=group))
    stretches, owner = shapely.get_parts(whole, return_index=True)
    rank = np.minimum.reduceat(streets.segment_class[named], first)
    return shapely.STRtree(stretches), [texts[at] for at in name[owner]], rank[owner]


def _transit_layers(table: Timetable) -> tuple[list[_Layer], _Layer]:
    """One layer for each colour of line off the road, and one for all the buses."""
    is_bus = np.isin(table.route_vehicle, _ON_THE_ROAD)
    colors = np.array(list(table.route_color), str)
    rails = [
        _Layer(
            {"kind": "line", "color": color or None},
            0,
            _paths(table, (~is_bus & (colors == color))[table.trip_route]),
        )
        for color in np.unique(colors[~is_bus]).tolist()
    ]
    return rails, _Layer({"kind": "bus"}, 0, _paths(table, is_bus[table.trip_route]))


def _paths(table: Timetable, trips: Bools) -> shapely.STRtree:
    """Where some trips run, each stretch once: by their shapes, or else from stop to stop."""
    point, shape = items_of(
        table.first_shape_point, np.unique(table.trip_shape[trips & (table.trip_shape >= 0)])
    )
    call, trip = items_of(table.first_call, np.flatnonzero(trips & (table.trip_shape < 0)))
    stop = table.call_stop[call]
    points = np.concatenate(
        [
            table.shape_lon[point] + 1j * table.shape_lat[point],
            table.stop_lon[stop] + 1j * table.stop_lat[stop],
        ]
    )
    owner = np.concatenate([shape, -1 - trip])[~np.isnan(points)]
    places, at = np.unique(points[~np.isnan(points)].round(5), return_inverse=True)
    is_hop = (owner[1:] == owner[:-1]) & (at[1:] != at[:-1])
    hops = np.minimum(at[1:], at[:-1]) * len(places) + np.maximum(at[1:], at[:-1])
    ends = places[np.column_stack(np.divmod(np.unique(hops[is_hop]), max(len(places), 1))).ravel()]
    return _joined(_lines(np.column_stack([ends.real, ends.imag]), np.arange(len(ends)) // 2))
