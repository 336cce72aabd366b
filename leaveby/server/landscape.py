"""The map's water, sea, parks and names of districts, cut to a viewport and thinned for a zoom."""

from collections.abc import Iterator

import numpy as np
import shapely

from leaveby.server import limits
from leaveby.server.planning import Json, feature
from planner.arrays import Array, owners
from planner.graph import map_places
from planner.graph.map_places import MapPlaces

Box = tuple[float, float, float, float]

# For each rank of site: what it is drawn as, and from which zoom to which.
_NAMES = {
    map_places.CITY: ("town", 0, 13),
    map_places.TOWN: ("town", 8, 15),
    map_places.VILLAGE: ("district", 11.5, 17),
    map_places.SUBURB: ("district", 11.5, 17),
    map_places.NEIGHBOURHOOD: ("district", 14.5, 18),
    map_places.NOTABLE: ("landmark", 16, 99),
    map_places.ORDINARY: ("landmark", 18, 99),
}
_LEAST_AREA_PIXELS = 12
_BESIDE_DEGREES = 1e-7
_OPEN_SEA_DEGREES = 1.0


class Landscape:
    """Made once, and then only read, so threads may share it."""

    def __init__(self, places: MapPlaces) -> None:
        points = np.column_stack([places.vertex_lon, places.vertex_lat]).astype(float)
        lines = np.array([], object)
        if len(points):
            lines = shapely.linestrings(points, indices=owners(places.first_vertex))
        kind, area = places.outline_kind, places.outline_area
        water, banks = _areas(lines[kind == map_places.WATER], area[kind == map_places.WATER])
        parks, _ = _areas(lines[kind == map_places.PARK], area[kind == map_places.PARK])
        coast = lines[kind == map_places.COAST]
        # In the order in which they are kept when not all fit.
        self._areas = {"sea": _sea(coast), "water": water, "park": parks}
        self._area_trees = {name: shapely.STRtree(each) for name, each in self._areas.items()}
        self.lines = {"coast": np.append(coast, banks), "river": lines[kind == map_places.RIVER]}
        named = np.flatnonzero((places.site_name >= 0) & np.isin(places.site_rank, list(_NAMES)))
        self._places, self._named = places, named[places.site_rank[named].argsort(kind="stable")]

    def areas(self, box: Box, pixel: float, decimals: int) -> tuple[list[Json], bool]:
        """A feature for each kind of area, the largest first, and whether all of them fit."""
        features, room, complete = [], limits.MAP_AREA_POINTS, True
        for kind, tree in self._area_trees.items():
            inside = tree.geometries[tree.query(shapely.box(*box))]
            size = shapely.area(inside)
            inside = inside[np.argsort(-size)][: (size > _LEAST_AREA_PIXELS * pixel**2).sum()]
            clipped = shapely.intersection(inside, shapely.box(*box))
            parts = shapely.get_parts(
                shapely.simplify(clipped, 0.6 * pixel, preserve_topology=False)
            )
            parts = parts[shapely.area(parts) > 0]
            fits = np.cumsum(shapely.get_num_coordinates(parts)) <= room
            complete &= bool(fits.all())
            if fits.any():
                room -= shapely.get_num_coordinates(parts[fits]).sum()
                features.append(feature("MultiPolygon", _rings(parts[fits], decimals), kind=kind))
        return features, complete

    def names(self, box: Box, zoom: float) -> Iterator[Json]:
        """Towns, districts and landmarks, the best known first."""
        places, (west, south, east, north) = self._places, box
        ranks = [rank for rank, (_, least, most) in _NAMES.items() if least <= zoom < most]
        site = self._named[np.isin(places.site_rank[self._named], ranks)]
        lat, lon = places.site_lat[site], places.site_lon[site]
        inside = (south <= lat) & (lat <= north) & (west <= lon) & (lon <= east)
        for at in site[inside][: limits.MAP_LABELS]:
            kind, name = _NAMES[places.site_rank[at]][0], places.text[places.site_name[at]]
            yield feature("Point", (places.site_lon[at], places.site_lat[at]), kind=kind, name=name)


def _rings(polygons: Array, decimals: int) -> list[list[list[list[float]]]]:
    rings, owner = shapely.get_rings(polygons, return_index=True)
    points = shapely.get_coordinates(rings).round(decimals).tolist()
    ends = np.cumsum(shapely.get_num_coordinates(rings)).tolist()
    nested: list[list[list[list[float]]]] = [[] for _ in polygons]
    for at, start, end in zip(owner.tolist(), [0, *ends], ends, strict=False):
        nested[at].append(points[start:end])
    return nested


def _areas(lines: Array, area: Array) -> tuple[Array, Array]:
    """The polygons that lines enclose, and the lines of areas that the map holds too little of."""
    if len(lines) == 0:
        return lines, lines
    order = area.argsort(kind="stable")
    group = np.unique(area[order], return_inverse=True)[1]
    outlines = shapely.line_merge(shapely.multilinestrings(lines[order], indices=group))
    polygons = shapely.build_area(outlines)
    # One line that stays open has lost a part at the map's edge, which a straight line replaces.
    is_open = shapely.is_empty(polygons)
    is_closable = is_open & (shapely.get_num_points(outlines) > 3)
    if is_closable.any():
        points, ring = shapely.get_coordinates(outlines[is_closable], return_index=True)
        polygons[is_closable] = shapely.polygons(shapely.linearrings(points, indices=ring))
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygons)))
    return parts[shapely.area(parts) > 0], shapely.get_parts(outlines[is_open & ~is_closable])


def _sea(coast: Array) -> Array:
    """The faces into which the coast cuts its bounding box, where they lie to its right."""
    coast = coast.compress(shapely.length(coast) > 0)
    if len(coast) == 0:
        return coast
    merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(coast), directed=True))
    cut = merged[~shapely.is_closed(merged)]
    # Only islands are known to have sea all around.
    margin = 0.1 * np.ptp(shapely.get_coordinates(merged), axis=0).max()
    west, south, east, north = shapely.total_bounds(merged) + np.array([-1, -1, 1, 1]) * (
        margin if len(cut) else _OPEN_SEA_DEGREES
    )
    frame = shapely.box(west, south, east, north).exterior
    ends = np.append(shapely.get_point(cut, 0), shapely.get_point(cut, -1))
    exits = shapely.get_coordinates(shapely.shortest_line(ends, frame)).reshape(-1, 2, 2)
    exits[:, 1] += (exits[:, 1] - exits[:, 0]) * 0.01  # Past the frame, so as to cross it for sure.
    edges = shapely.union_all([frame, *merged, *map(shapely.LineString, exits)])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))

    points, line = shapely.get_coordinates(merged, return_index=True)
    step, middle = np.diff(points, axis=0), (points[1:] + points[:-1]) / 2
    length = np.hypot(*step.T) * (line[1:] == line[:-1])
    step, middle, length = step[length > 0], middle[length > 0], length[length > 0]
    right = step[:, ::-1] * [1, -1] / length[:, None] * _BESIDE_DEGREES
    sides = []
    for beside in (middle + right, middle - right):
        face, at = shapely.STRtree(shapely.points(beside)).query(faces, "contains")
        sides.append(np.bincount(face, length[at], len(faces)))
    # A face with coast on both sides has a gap in it, and is left blank rather than flooded.
    sea: Array = faces[sides[0] > 4 * sides[1]]
    return sea
