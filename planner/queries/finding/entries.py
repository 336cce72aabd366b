"""Everything that can be found, as one table: stops, streets, addresses, landmarks, districts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s
from planner.graph import map_places
from planner.graph.geo import positions_m
from planner.graph.map_places import MapPlaces
from planner.graph.streets.ferries import FERRY
from planner.graph.streets.streets import Streets

KINDS = ("stop", "district", "street", "landmark", "address")
STOP, DISTRICT, STREET, LANDMARK, ADDRESS = range(len(KINDS))

# How far from its centre a settlement of each rank is taken to reach.
_TOWN_REACH_M = {map_places.CITY: 15_000, map_places.TOWN: 6000, map_places.VILLAGE: 2500}
_DISTRICT_REACH_M = {map_places.SUBURB: 2000, map_places.NEIGHBOURHOOD: 600}
_NEIGHBOUR_M = 300  # within which an address lends its town to what states none
_CELL_M, _GAP_M = 100, 700  # Pieces of one name are one street across such a gap.


class Entries(NamedTuple):
    """Texts are positions in a `TextPool`, or -1. An address's `name` is its street's.

    `source` is a stop's position among those given, or a site's in `MapPlaces`.
    """

    kind: Array
    rank: Array
    source: Array
    lat: Float64s
    lon: Float64s
    name: Array
    street: Array
    number: Array
    postcode: Array
    town: Array
    district: Array

    def take(self, rows: Array) -> Entries:
        """Some of the rows."""
        return Entries(*(each[rows] for each in self))


class TextPool:
    """Numbers texts, so that each is held once."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def add(self, texts: Iterable[str]) -> Array:
        """The number of each text, and then -1, so that an index of -1 stays so."""
        known = self._numbers
        return np.array([*(known.setdefault(text, len(known)) for text in texts), -1], np.int32)

    def texts(self) -> list[str]:
        """All of them, by number."""
        return list(self._numbers)


def gather(
    stops: Sequence[tuple[str, float, float]],
    streets: Streets,
    places: MapPlaces,
    text: Array,
    pool: TextPool,
) -> Entries:
    """`stops` are names with positions. `text` numbers the texts of `places` in the pool."""
    position = np.array([stop[1:] for stop in stops]).reshape(-1, 2).T
    of_stops = _entries(STOP, pool.add(stop[0] for stop in stops)[:-1], *position)
    sites = _entries(LANDMARK, text[places.site_name], places.site_lat, places.site_lon)._replace(
        rank=places.site_rank,
        street=text[places.site_street],
        number=text[places.site_number],
        postcode=text[places.site_postcode],
        town=text[places.site_town],
    )
    sites.kind[sites.rank <= map_places.NEIGHBOURHOOD] = DISTRICT
    cells = _street_cells(streets, pool)
    located = _with_localities(_joined([of_stops, sites, cells]))
    of_stops, sites, cells = map(
        located.take,
        np.split(np.arange(len(located.kind)), np.cumsum([len(stops), len(sites.kind)])),
    )
    houses = sites.take((sites.number >= 0) & (sites.street >= 0))
    houses = houses._replace(
        kind=np.full_like(houses.kind, ADDRESS),
        rank=np.full_like(houses.rank, map_places.ORDINARY),
        name=houses.street,
        street=np.full_like(houses.street, -1),
    )
    return _joined([of_stops, sites.take(sites.name >= 0), _whole_streets(cells), houses])


def _entries(kind: int, name: Array, lat: Float64s, lon: Float64s) -> Entries:
    count, blank = len(name), np.full(len(name), -1, np.int32)
    kinds, rank = np.full(count, kind, np.uint8), np.full(count, map_places.NOTABLE, np.uint8)
    return Entries(kinds, rank, np.arange(count), lat, lon, name, *[blank] * 5)


def _joined(parts: list[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def _street_cells(streets: Streets, pool: TextPool) -> Entries:
    """Points along the named streets, one for each name in each cell of a grid."""
    named = np.flatnonzero((streets.segment_name >= 0) & (streets.segment_class != FERRY))
    first, last = streets.first_point[named], streets.first_point[named + 1] - 1
    count = streets.segment_cm[named].clip(max=10**6) // (100 * _CELL_M) + 1
    segment = np.repeat(np.arange(len(named)), count)
    share = (np.arange(len(segment)) - (count.cumsum() - count)[segment] + 0.5) / count[segment]
    along = first[segment] + share * (last - first)[segment]
    before, rest = along.astype(int), along % 1
    lat, lon = (
        each[before] + rest * (each[before + 1] - each[before])
        for each in (streets.point_lat, streets.point_lon)
    )
    name = pool.add(streets.names)[streets.segment_name[named]][segment]
    return _entries(STREET, name, lat, lon).take(
        distinct_rows(name, *(positions_m(lat, lon) // _CELL_M).T)[0]
    )


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """The first row with each set of values, in their order, and for each row its set."""
    order = np.lexsort(columns[::-1])
    is_new = np.arange(len(order)) == 0
    for column in columns:
        is_new[1:] |= np.diff(column[order]) != 0
    group = np.empty(len(order), np.int64)
    group[order] = is_new.cumsum() - 1
    return order[is_new], group


def _whole_streets(cells: Entries) -> Entries:
    """One entry for each unbroken street in each town, at its point nearest to its centre."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    count, position = len(cells.name), positions_m(cells.lat, cells.lon)
    if count == 0:
        return cells
    apart = distinct_rows(cells.name, cells.town)[1] * 10.0 * _GAP_M
    pairs = KDTree(np.column_stack([position, apart])).query_pairs(_GAP_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    street = connected_components(links, directed=False)[1]
    centre = np.column_stack([np.bincount(street, each) for each in position.T])
    off_centre = np.linalg.norm(position - (centre / np.bincount(street)[:, None])[street], axis=1)
    order = np.lexsort((off_centre, street))
    return cells.take(order[np.unique(street[order], return_index=True)[1]])


def _with_localities(entries: Entries) -> Entries:
    """A town that is not stated is that of a neighbouring address, or else the nearest."""
    position = np.nan_to_num(positions_m(entries.lat, entries.lon))
    town = entries.town.copy()
    is_town = (entries.kind == DISTRICT) & (entries.rank <= map_places.VILLAGE)
    stated, unstated = np.flatnonzero(town >= 0), np.flatnonzero((town < 0) & ~is_town)
    # Several neighbours vote, since one address may misspell its town or name its district.
    neighbour = _nearest(position[stated], position[unstated], _NEIGHBOUR_M, 5)[1]
    votes = np.append(town[stated], -1)[neighbour]
    support = (votes[:, :, None] == votes[:, None, :]).sum(axis=2) * (votes >= 0)
    town[unstated] = votes[np.arange(len(votes)), support.argmax(axis=1)]
    unstated = unstated[town[unstated] < 0]
    town[unstated] = _settlement(entries, position, position[unstated], _TOWN_REACH_M)
    district = _settlement(entries, position, position, _DISTRICT_REACH_M)
    return entries._replace(town=town, district=np.where(entries.kind == DISTRICT, -1, district))


def _settlement(entries: Entries, position: Array, points: Array, reach_m: dict[int, int]) -> Array:
    """For each point, the name of the settlement that is nearest for its size, or -1."""
    name, least = np.full(len(points), -1, np.int32), np.full(len(points), np.inf)
    for rank, metres in reach_m.items():
        own = np.flatnonzero((entries.kind == DISTRICT) & (entries.rank == rank))
        distance, found = (each[:, 0] for each in _nearest(position[own], points, metres, 1))
        is_nearer = distance / metres**0.5 < least
        name[is_nearer] = entries.name[own[found[is_nearer]]]
        least[is_nearer] = distance[is_nearer] / metres**0.5
    return name


def _nearest(known: Array, points: Array, within_m: float, count: int) -> tuple[Array, Array]:
    """Distances and positions of the nearest known points: infinite, and past the end, if none."""
    from scipy.spatial import KDTree

    if len(known) == 0 or len(points) == 0:
        return np.full((len(points), count), np.inf), np.full((len(points), count), len(known))
    tree = KDTree(known, balanced_tree=False, compact_nodes=False)
    distance, found = tree.query(points, list(range(1, count + 1)), distance_upper_bound=within_m)
    return distance, found
