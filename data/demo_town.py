"""A synthetic town in the middle of the Atlantic, written as the files that a real city has.

Nothing here is measured. The streets are a bent grid, and a place on it is a (column, row). From
`ORIGIN`, bus 1 and the train are the quickest way to `DESTINATION`, but the change between them is
tight. Bus 2 is slower and needs no change.
"""

import csv
import io
import math
import os
import random
import zipfile
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from . import demo_places

Cell = tuple[float, float]
Row = tuple[object, ...]

_CENTRE_LAT, _CENTRE_LON = 36.0, -35.0
_METRES_PER_DEGREE = 111_195
_COLUMNS, _ROWS, _BLOCK_M = 32, 25, 245
_RIVER_COLUMN = 15.5
_BRIDGES = {19: "North Bridge", 12: "Market Bridge"}  # by row

_ROW_NAMES = """Shore Dune Gull Anchor Net Rope Orchard Barley Chapel Station Weaver Cooper High
    Baker Mason Potter Glover School Garden Hill Heather Fern Moor Beacon Summit"""
_COLUMN_NAMES = """Alder Ash Aspen Beech Birch Box Cedar Cherry Elder Elm Fir Hazel Holly Juniper
    Larch Laurel Lime Maple Myrtle Oak Olive Pear Pine Plane Plum Poplar Rowan Spruce Thorn Walnut
    Willow Yew"""
_MAIN_ROWS = {12: "primary", 19: "secondary", 6: "tertiary"}
_MAIN_COLUMNS = {6: "secondary", 26: "secondary", 12: "tertiary", 20: "tertiary"}
_ONE_WAY_COLUMNS = {21: "yes", 22: "-1", 23: "yes", 24: "-1"}

_STATIONS = {
    "Westfield Park and Ride": (1.1, 9.8),
    "West Cross": (6.1, 10.0),
    "Riverside": (12.1, 10.0),
    "Market": (20.1, 10.0),
    "Harbour Gate": (26.1, 9.0),
    "East End": (30.1, 9.0),
}


class _Line(NamedTuple):
    id: str
    name: str
    colour: str
    corners: list[Cell]
    kmh: float
    first_minute: tuple[int, int]  # past five o'clock: outward, and back
    every_minutes: int
    has_timetable: bool = True


_RAIL = _Line("R", "Coast Line", "C0392B", list(_STATIONS.values()), 48, (5, 12), 20)
_LINES = [
    _RAIL,
    _Line("1", "Moor to Orchard", "2471A3", [(6, 22), (6, 3)], 24, (15, 2), 20),
    _Line("2", "Moor to Harbour", "1E8449", [(6, 22), (6, 19), (26, 19), (26, 4)], 24, (7, 0), 15),
    _Line("3", "Crosstown", "B9770E", [(12, 23), (12, 6), (2, 6)], 22, (4, 11), 20),
    _Line("4", "Market Loop", "7D3C98", [(20, 23), (20, 6), (29, 6)], 22, (9, 3), 20),
    _Line("H", "High Street Shuttle", "117A8B", [(0, 12), (30, 12)], 20, (30, 30), 10, False),
]
_LAST_DEPARTURE_S = 23 * 3600 + 1800
_RUSH_HOURS = ((7, 9), (16, 19))
_RUSH_SLOWDOWN = 1.2


def _metres(cell: Cell) -> tuple[float, float]:
    """East and north of the centre."""
    column, row = cell
    bank = 60 * math.tanh(4 * (column - _RIVER_COLUMN))
    east = (column - _RIVER_COLUMN) * _BLOCK_M + bank + 70 * math.sin(column * 0.9)
    north = (row - _ROWS // 2) * _BLOCK_M + 55 * math.sin(row * 1.1)
    meander = 330 * math.sin(north / 900 + 0.5) * math.exp(-((east / 2200) ** 2))
    return east + meander + 0.04 * north, north + 190 * math.sin(east / 1400)


def _position(cell: Cell) -> tuple[float, float]:
    east, north = _metres(cell)
    lon = _CENTRE_LON + east / (_METRES_PER_DEGREE * math.cos(math.radians(_CENTRE_LAT)))
    return round(_CENTRE_LAT + north / _METRES_PER_DEGREE, 6), round(lon, 6)


ORIGIN = _position((5.5, 22))
DESTINATION = _position((26, 8.3))
DATE = "2027-03-09"  # a Tuesday
DEPART_AT = f"{DATE} 08:10"
ARRIVE_BY = f"{DATE} 09:00"


def write(folder: str | os.PathLike[str]) -> None:
    """Write the synthetic town's `town.osm`, `gtfs.zip` and `places.csv`, the same each time."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "town.osm").write_bytes(_osm().encode())
    (folder / "places.csv").write_bytes(_csv("id lat lon population jobs", _places()).encode())
    with zipfile.ZipFile(folder / "gtfs.zip", "w") as feed:
        for name, text in _gtfs().items():
            feed.writestr(zipfile.ZipInfo(f"{name}.txt"), text, zipfile.ZIP_DEFLATED)


def _csv(header: str, rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header.split(), *rows])
    return text.getvalue()


def _is_in_town(cell: Cell) -> bool:
    return abs((cell[0] - _RIVER_COLUMN) / 16) ** 3 + abs((cell[1] - 12) / 12.6) ** 3 < 1


def _cells_along(corners: list[Cell], steps_a_block: int) -> list[Cell]:
    cells = [corners[0]]
    for (column, row), (to_column, to_row) in pairwise(corners):
        steps = round(steps_a_block * max(abs(to_column - column), abs(to_row - row)))
        cells += [
            (column + (to_column - column) * at / steps, row + (to_row - row) * at / steps)
            for at in range(1, steps + 1)
        ]
    return cells


def _block_tags(block: tuple[Cell, Cell], chance: random.Random) -> dict[str, str] | None:
    """The tags of the street between two neighbouring junctions; None where there is none."""
    start, end = block
    column, row = map(int, start)
    if start[1] == end[1]:
        tags = {"highway": _MAIN_ROWS.get(row, "residential"), "name": _row_name(row)}
    else:
        tags = {"highway": _MAIN_COLUMNS.get(column, "residential"), "name": _column_name(column)}
        if column in _ONE_WAY_COLUMNS and 6 <= row < 19:
            return tags | {"oneway": _ONE_WAY_COLUMNS[column]}
    if start[0] < _RIVER_COLUMN < end[0]:
        return tags | {"name": _BRIDGES[row], "bridge": "yes"} if row in _BRIDGES else None
    if not (_is_in_town(start) and _is_in_town(end)):
        return None
    is_fixed = tags["highway"] != "residential" or row in (9, 22) or column in (1, 15, 16, 30)
    luck = 1.0 if is_fixed else chance.random()
    if luck < 0.14:
        return None
    return {"highway": "footway"} if luck < 0.18 else tags


def _row_name(row: float) -> str:
    return f"{_ROW_NAMES.split()[int(row)]} Street"


def _column_name(column: float) -> str:
    return f"{_COLUMN_NAMES.split()[int(column)]} Avenue"


def _ways() -> Iterator[tuple[list[Cell], dict[str, str]]]:
    chance = random.Random(7)
    lines: list[list[Cell]] = [[(c, r) for c in range(_COLUMNS)] for r in range(_ROWS)]
    lines += [[(c, r) for r in range(_ROWS)] for c in range(_COLUMNS)]
    for line in lines:
        for tags, run in groupby(pairwise(line), lambda block: _block_tags(block, chance)):
            blocks = list(run)
            if tags:
                yield _cells_along([blocks[0][0], blocks[-1][1]], 2), tags
    river = _cells_along([(_RIVER_COLUMN, -1), (_RIVER_COLUMN, _ROWS)], 3)
    yield river, {"waterway": "river", "name": "Synthetic River"}
    yield _cells_along(_RAIL.corners, 3), {"railway": "rail", "name": _RAIL.name}
    car_park: list[Cell] = [(1.05, 9.55), (1.3, 9.55), (1.3, 9.75), (1.05, 9.75), (1.05, 9.55)]
    yield car_park, {"amenity": "parking", "park_ride": "yes", "name": "Westfield Park and Ride"}


def _tag_elements(tags: dict[str, str]) -> str:
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def _osm() -> str:
    node_ids: dict[Cell, int] = {}
    ways, streets = [], list(_ways())
    for way_id, (cells, tags) in enumerate([*streets, *demo_places.outlines()], 1):
        ids = [node_ids.setdefault(cell, len(node_ids) + 1) for cell in cells]
        references = "".join(f'<nd ref="{node_id}"/>' for node_id in ids)
        ways.append(f'<way id="{way_id}">{references}{_tag_elements(tags)}</way>')
    nodes = [
        f'<node id="{node_id}" lat="{lat}" lon="{lon}"/>'
        for node_id, (lat, lon) in enumerate(map(_position, node_ids), 1)
    ]
    for node_id, (cell, tags) in enumerate(demo_places.points(streets), len(nodes) + 1):
        lat, lon = _position(cell)
        nodes.append(f'<node id="{node_id}" lat="{lat}" lon="{lon}">{_tag_elements(tags)}</node>')
    start = '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6" generator="synthetic">'
    return "\n".join([start, *nodes, *ways, "</osm>\n"])


def _places() -> Iterator[Row]:
    """Homes thin out towards the edge; jobs gather east of the river."""
    cells = [(column, row) for row in range(0, _ROWS, 2) for column in range(1, _COLUMNS, 2)]
    for number, cell in enumerate(filter(_is_in_town, cells), 1):
        population = 80 + 520 * math.exp(-((math.dist(cell, (12, 14)) / 11) ** 2))
        jobs = 15 + 1500 * math.exp(-((math.dist(cell, (23, 10)) / 4.5) ** 2))
        yield f"P{number:03}", *_position(cell), round(population), round(jobs)


def _stops_of(line: _Line) -> dict[Cell, str]:
    """The names of a line's stops. Buses stop at their ends, and at every other junction."""
    if line is _RAIL:
        return {cell: name for name, cell in _STATIONS.items()}
    cells = _cells_along(line.corners, 1)
    return {
        cell: f"{_row_name(cell[1]).split()[0]} & {_column_name(cell[0]).split()[0]}"
        for cell in cells
        if cell in line.corners or (cell[0] % 2 == 0 and (cell[1] % 2 == 0 or cell[1] == 19))
    }


def _stop_id(name: str) -> str:
    return name.lower().replace(" & ", "-").replace(" ", "-")


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _add_direction(line: _Line, direction: int, tables: dict[str, list[Row]]) -> None:
    shape_id = f"{line.id}-{('out', 'back')[direction]}"
    cells = _cells_along(line.corners, 2)[:: -1 if direction else 1]
    along_m = [0, *accumulate(math.dist(_metres(a), _metres(b)) for a, b in pairwise(cells))]
    tables["shapes"] += [(shape_id, *_position(cell), at) for at, cell in enumerate(cells)]
    calls = sorted(
        (along_m[min(range(len(cells)), key=lambda at: math.dist(cells[at], stop))], name)
        for stop, name in _stops_of(line).items()
    )
    first_s, every_s = 5 * 3600 + 60 * line.first_minute[direction], 60 * line.every_minutes
    starts = range(first_s, _LAST_DEPARTURE_S, every_s) if line.has_timetable else [first_s]
    for start_s in starts:
        trip_id = f"{shape_id}-{_clock(start_s)[:5].replace(':', '')}"
        tables["trips"].append((line.id, "daily", trip_id, calls[-1][1], direction, shape_id))
        is_rush = any(begin <= start_s / 3600 < end for begin, end in _RUSH_HOURS)
        pace = 3.6 / line.kmh * (_RUSH_SLOWDOWN if is_rush and line is not _RAIL else 1)
        for sequence, (metres, name) in enumerate(calls, 1):
            time = _clock(start_s + 30 * round(metres * pace / 30))
            tables["stop_times"].append((trip_id, time, time, _stop_id(name), sequence))
        if not line.has_timetable:
            tables["frequencies"].append((trip_id, _clock(first_s), "23:30:00", every_s, 0))


def _fares() -> dict[str, str]:
    """A bus costs 2 euros and the train 3. Within 90 minutes, only the difference is added."""
    prices = {"bus": ("Bus ticket", 2), "rail": ("Train ticket", 3), "extra": ("Supplement", 1)}
    products = [
        (product, name, category, f"{euros * share:.2f}", "EUR")
        for product, (name, euros) in prices.items()
        for category, share in (("adult", 1), ("child", 0.5))
    ]
    transfers = [
        ("bus", "bus", -1, 5400, 1, 0, ""),
        ("bus", "rail", "", 5400, 1, 0, "extra"),
        ("rail", "bus", "", 5400, 1, 0, ""),
        ("rail", "rail", -1, 5400, 1, 0, ""),
    ]
    return {
        "rider_categories": _csv(
            "rider_category_id rider_category_name is_default_fare_category",
            [("adult", "Adult", 1), ("child", "Child", 0)],
        ),
        "fare_products": _csv(
            "fare_product_id fare_product_name rider_category_id amount currency", products
        ),
        "fare_leg_rules": _csv(
            "leg_group_id network_id fare_product_id", [("bus",) * 3, ("rail",) * 3]
        ),
        "fare_transfer_rules": _csv(
            "from_leg_group_id to_leg_group_id transfer_count duration_limit duration_limit_type "
            "fare_transfer_type fare_product_id",
            transfers,
        ),
    }


def _gtfs() -> dict[str, str]:
    headers = {
        "agency": "agency_id agency_name agency_url agency_timezone",
        "calendar": "service_id monday tuesday wednesday thursday friday saturday sunday "
        "start_date end_date",
        "stops": "stop_id stop_name stop_lat stop_lon wheelchair_boarding",
        "routes": "route_id agency_id route_short_name route_long_name route_type route_color "
        "network_id",
        "trips": "route_id service_id trip_id trip_headsign direction_id shape_id",
        "stop_times": "trip_id arrival_time departure_time stop_id stop_sequence",
        "frequencies": "trip_id start_time end_time headway_secs exact_times",
        "shapes": "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence",
    }
    tables: dict[str, list[Row]] = {name: [] for name in headers}
    tables["agency"] = [("town", "Synthetic Town Transit", "https://example.org", "Etc/UTC")]
    tables["calendar"] = [("daily", *[1] * 7, 20200101, 20691231)]
    stops = {name: cell for line in _LINES for cell, name in _stops_of(line).items()}
    tables["stops"] = [(_stop_id(name), name, *_position(cell), 1) for name, cell in stops.items()]
    for line in _LINES:
        route_type, network = (2, "rail") if line is _RAIL else (3, "bus")
        route = line.id, "town", line.id, line.name, route_type, line.colour, network
        tables["routes"].append(route)
        for direction in (0, 1):
            _add_direction(line, direction, tables)
    return {name: _csv(header, tables[name]) for name, header in headers.items()} | _fares()
