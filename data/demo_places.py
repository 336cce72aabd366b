"""The synthetic town's addresses, landmarks, districts, water and parks, by (column, row)."""

import math
from collections.abc import Iterable, Iterator

Cell = tuple[float, float]
Tags = dict[str, str]

_RIVER_COLUMN, _MIDDLE_ROW = 15.5, 12
_DISTRICTS = {
    "Westfield": (3.5, 13.5),
    "Moorside": (9.0, 20.6),
    "Orchard Green": (9.0, 3.6),
    "Old Town": (18.4, 14.6),
    "Beacon Hill": (24.5, 21.3),
    "Harbourside": (24.0, 3.5),
}
_LANDMARKS = [
    ((18.7, 12.3), {"name": "Town Hall", "name:fr": "Hôtel de Ville", "amenity": "townhall"}),
    ((13.3, 12.3), {"name": "Café Étoile", "amenity": "cafe"}),
    ((21.4, 14.3), {"name": "Central Library", "amenity": "library"}),
    ((26.3, 6.4), {"name": "Maritime Museum", "tourism": "museum"}),
    ((28.3, 12.3), {"name": "General Hospital", "amenity": "hospital"}),
    ((12.3, 17.3), {"name": "University College", "amenity": "university"}),
    ((20.3, 22.3), {"name": "Clock Tower", "name:pt": "Torre do Relógio", "historic": "tower"}),
    ((6.3, 6.3), {"name": "Swimming Baths", "leisure": "sports_centre"}),
    ((6.3, 18.6), {"name": "Corner Bakery", "shop": "bakery"}),
    ((25.7, 10.3), {"name": "Corner Bakery", "shop": "bakery"}),
]
# West, south, east and north.
_PARKS = {
    "Weavers' Common": (7.1, 13.1, 9.9, 15.9),
    "Mill Gardens": (16.1, 16.1, 17.9, 18.9),
    "Dune Park": (17.1, 1.1, 19.9, 2.9),
    "Beacon Wood": (27.1, 15.1, 28.9, 17.9),
}


def points(streets: Iterable[tuple[list[Cell], Tags]]) -> Iterator[tuple[Cell, Tags]]:
    """Districts, landmarks, and two houses in each block of the streets, which have two steps."""
    yield from ((cell, {"name": name, "place": "suburb"}) for name, cell in _DISTRICTS.items())
    yield from _LANDMARKS
    for cells, tags in streets:
        if "highway" not in tags or "name" not in tags or "bridge" in tags:
            continue
        is_row = cells[0][1] == cells[-1][1]
        for column, row in cells[1::2]:
            for number, side in ((1, 0.08), (2, -0.08)):
                house = str(2 * int(column if is_row else row) + number)
                cell = (column, row + side) if is_row else (column + side, row)
                yield cell, {"addr:street": tags["name"], "addr:housenumber": house}


def outlines() -> Iterator[tuple[list[Cell], Tags]]:
    """Closed lines. The coast runs with the land on its left, as OpenStreetMap has it."""
    yield _rounded((_RIVER_COLUMN, _MIDDLE_ROW), 17.4, 13.5, 3, 0.012), {"natural": "coastline"}
    rows = [at / 3 - 1.8 for at in range(84)]
    banks = [(_RIVER_COLUMN - 0.13, row) for row in rows]
    banks += [(_RIVER_COLUMN + 0.13, row) for row in reversed(rows)]
    yield [*banks, banks[0]], {"natural": "water", "water": "river"}
    yield _rounded((8.5, 14.5), 0.38, 0.3, 2, 0.05), {"natural": "water", "name": "Mill Pond"}
    for name, (west, south, east, north) in _PARKS.items():
        centre = (west + east) / 2, (south + north) / 2
        outline = _rounded(centre, (east - west) / 2, (north - south) / 2, 10, 0)
        yield outline, {"leisure": "park", "name": name}


def _rounded(centre: Cell, width: float, height: float, power: float, ripple: float) -> list[Cell]:
    """A superellipse with these half sizes, anticlockwise."""
    cells = []
    for step in range(120):
        angle = math.tau * step / 120
        east, north = math.cos(angle), math.sin(angle)
        radius = (abs(east) ** power + abs(north) ** power) ** (-1 / power)
        radius *= 1 + ripple * (math.sin(7 * angle) + 0.6 * math.sin(17 * angle))
        cells.append((centre[0] + width * radius * east, centre[1] + height * radius * north))
    return [*cells, cells[0]]
