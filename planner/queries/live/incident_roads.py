"""The roads that an incident names: by way id, by name, by a point or by a shape."""

import difflib
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from planner.arrays import Bools, Int32s, owners
from planner.errors import InputError
from planner.graph.streets.snapping import OFF_STREET
from planner.graph.streets.streets import CAR, Streets
from planner.queries.context.indexes import Indexes
from planner.queries.finding.words import plain_name
from planner.queries.inputs.places import point

NEAREST_ROAD_M = 50.0


def edges_of_roads(indexes: Indexes, roads: Any) -> Int32s:
    """The car edges, in both directions, of one road or several. Each must have some."""
    indexes.require_streets(CAR, "car")
    is_for_cars = (indexes.streets.edge_access & CAR) > 0
    chosen = np.zeros(len(is_for_cars), bool)
    for road in _listed(roads):
        edges = np.repeat(_segments(indexes, road), 2) & is_for_cars
        if not edges.any():
            raise InputError(
                f"The incident touches nothing: {road_text(road)} is not open to cars anyway, "
                "and road incidents hold up cars only."
            )
        chosen |= edges
    if not chosen.any():
        raise InputError("The incident touches nothing: its list of roads is empty.")
    return np.flatnonzero(chosen).astype(np.int32)


def road_text(roads: Any) -> str:
    """Roads as a message names them."""
    return ", ".join(
        f"the {road.geom_type}" if hasattr(road, "geom_type") else f"road {road}"
        for road in _listed(roads)
    )


def _listed(roads: Any) -> list[Any]:
    if hasattr(roads, "to_crs"):  # GeoPandas
        return list((roads if roads.crs is None else roads.to_crs(4326)).geometry)
    if isinstance(roads, str) or not isinstance(roads, Iterable) or _is_position(roads):
        return [roads]
    return list(roads)


def _is_position(road: Any) -> bool:
    is_pair = isinstance(road, tuple | list) and len(road) == 2
    return is_pair and any(isinstance(each, float) for each in road)


def _segments(indexes: Indexes, road: Any) -> Bools:
    if isinstance(road, numbers.Integral) and not isinstance(road, bool):
        return _of_way(indexes.streets, int(road))
    if isinstance(road, str):
        return _named(indexes.streets, road.strip())
    if _is_position(road):
        return _nearest(indexes, *road)
    if getattr(road, "is_empty", True):
        raise InputError(
            f"A road is a way id, a name, (lat, lon) or a shapely shape, not {road!r}."
        )
    if road.geom_type == "Point":
        return _nearest(indexes, road.y, road.x)
    return _meeting(indexes.streets, road)


def _of_way(streets: Streets, way_id: int) -> Bools:
    chosen: Bools = streets.segment_way_id == way_id
    if not chosen.any():
        raise InputError(
            f"The incident touches nothing: the network has no way {way_id}. "
            f"Give an OpenStreetMap way id, such as {streets.segment_way_id[0]}, or a name."
        )
    return chosen


def _named(streets: Streets, text: str) -> Bools:
    names = list(streets.names)
    plain, wanted = list(map(plain_name, names)), plain_name(text)
    chosen = np.isin(streets.segment_name, [at for at, name in enumerate(plain) if name == wanted])
    if chosen.any():
        return chosen
    if way := re.fullmatch(r"(?:way[:/ ]\s*)?(-?\d{1,18})", wanted):
        return _of_way(streets, int(way[1]))
    close = [name for name in plain if wanted and wanted in name][:5]
    close = close or difflib.get_close_matches(wanted[:100], plain, 5)
    advice = "Give a name as the map spells it, a way id or a shape."
    if close:
        advice = f"Did you mean: {'; '.join(names[plain.index(name)] for name in close)}?"
    raise InputError(f"The incident touches nothing: no road is named {text!r}. {advice}")


def _nearest(indexes: Indexes, lat: float, lon: float) -> Bools:
    """The stretch of road at a point, or all that meet there if it is a junction."""
    place, streets = point(lat, lon), indexes.streets
    position = np.array([place.lat]), np.array([place.lon])
    spot = indexes.grid.snap(*position, CAR, np.array([float(NEAREST_ROAD_M)])).spot[0]
    if spot == OFF_STREET:
        raise InputError(
            f"The incident touches nothing: no road is within {NEAREST_ROAD_M:.0f} m of "
            f"({place.name}). Give (lat, lon), or a shapely Point whose x is the longitude."
        )
    count = len(streets.segment_cm)
    at_junction = (streets.edge_tail.reshape(-1, 2) == spot - count).any(axis=1)
    chosen: Bools = at_junction | (np.arange(count) == spot)
    return chosen


def _meeting(streets: Streets, shape: Any) -> Bools:
    """A line along a road does not close the side streets, which only end on it."""
    import shapely

    lines = shapely.linestrings(
        streets.point_lon, streets.point_lat, indices=owners(streets.first_point)
    )
    shape = shapely.make_valid(shape)
    chosen: Bools = shapely.intersects(shape, lines)
    chosen[chosen] = ~shapely.touches(shape, lines[chosen])
    if not chosen.any():
        raise InputError(
            f"The incident touches nothing: no road meets the {shape.geom_type}. "
            "Its coordinates must be degrees, with x the longitude."
        )
    return chosen
