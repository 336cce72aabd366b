"""Ranking places for a text, by an inverted index of their names' words.

A *block* is one named place, or all addresses of one street in one locality. A *listing* is a
block under one of its names. A search scores listings, and only then looks up house numbers, so
its cost goes by the number of streets, and not by the number of houses.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Array, group_by, items_of, ranges
from planner.graph import map_places
from planner.graph.geo import distances_m, positions_m
from planner.graph.map_places import MapPlaces
from planner.graph.streets.streets import Streets
from planner.queries.finding.entries import (
    ADDRESS,
    DISTRICT,
    KINDS,
    LANDMARK,
    STOP,
    Entries,
    TextPool,
    distinct_rows,
    gather,
)
from planner.queries.finding.scoring import EXACT, LOOSE, Listings, Scored, Scorer
from planner.queries.finding.words import MOST_WORDS, WordIndex, beginning_with, words_of

_SAME_PLACE_M = 120  # Entries of one kind and name are listed once within this.
_DECIMALS = 7  # OpenStreetMap's own
_SPARE_CANDIDATES = 40
_MOST_READINGS, _LONGEST_NUMBER = 4, 6
_BEGUN_NUMBER_COST, _NO_NUMBER_COST = 2.0, 5.0
_REMOTE_COST, _REMOTE_M = 0.003, 10_000  # Less than any other cost, so it only orders namesakes.


class Hit(NamedTuple):
    """A place that a text may mean. `stop` is its position among the stops given, or -1."""

    name: str
    kind: str
    lat: float
    lon: float
    town: str
    district: str
    stop: int
    is_minor: bool
    fit: int

    @property
    def locality(self) -> str:
        """Its district and its town, as far as they are known."""
        return ", ".join(dict.fromkeys(filter(None, (self.district, self.town))))

    @property
    def position_text(self) -> str:
        """The `LAT,LON` that asks for exactly this place on the map."""
        return f"{self.lat:.{_DECIMALS}f},{self.lon:.{_DECIMALS}f}"

    def metres_from(self, lat: float, lon: float) -> float:
        """Its distance from a point."""
        return float(distances_m(self.lat, self.lon, lat, lon))


class PlaceIndex:
    """Made once, and then only read, so threads may share it."""

    def __init__(
        self, stops: Sequence[tuple[str, float, float]], streets: Streets, places: MapPlaces
    ) -> None:
        pool = TextPool()
        text = pool.add(places.text)
        entries = gather(stops, streets, places, text, pool)
        self._texts = texts = pool.texts()

        is_house = entries.kind == ADDRESS
        used = np.unique(entries.number[is_house])
        keys = [" ".join(words_of(texts[at])) for at in used.tolist()]
        self._numbers = sorted({"", *keys})
        self._number_of = {key: at for at, key in enumerate(self._numbers)}
        number_of_text = np.zeros(len(texts) + 1, np.int64)
        number_of_text[used] = [self._number_of[key] for key in keys]
        number = np.where(is_house, number_of_text[entries.number], 0)

        own = np.where(is_house, -1, np.arange(len(is_house)))
        locality = entries.town, entries.district, entries.postcode
        heads, block = distinct_rows(own, entries.name, *locality)
        key = block * len(self._numbers) + number
        # Every shop in a building may repeat its address.
        cell = np.nan_to_num([entries.lat, entries.lon]) * 1000 // 1
        kept = distinct_rows(key, cell[0] * 1e6 + cell[1])[0]
        self._entries, self._key = entries.take(kept), key[kept]
        blocks = entries.take(heads)
        self.centre = _centre(blocks)
        listings = _listings(blocks, places, text, len(texts))
        metres = np.nan_to_num(distances_m(blocks.lat, blocks.lon, *self.centre))[listings.block]
        remoteness = _REMOTE_COST * metres / (metres + _REMOTE_M)
        self._listings = listings._replace(cost=listings.cost + remoteness)
        self._words = WordIndex(texts)

    def search(self, text: str, limit: int, *, worst_fit: int = LOOSE) -> list[Hit]:
        """The best places for a text. With a `worst_fit`, the better fits come first."""
        scorer = Scorer(self._words, self._listings)
        hits = self._search(scorer, words_of(text), limit, worst_fit)
        # A postal address may end in a region or a country, which the map does not name.
        parts = text.split(",")
        for kept in range(min(len(parts) - 1, 2), 0, -1):
            if not hits and worst_fit == LOOSE:
                shorter = self._search(scorer, words_of(" ".join(parts[:kept])), limit, LOOSE)
                hits = [hit._replace(fit=LOOSE) for hit in shorter]
        return hits

    def _search(self, scorer: Scorer, words: list[str], limit: int, worst_fit: int) -> list[Hit]:
        if not words:
            return []
        most = 2 * limit + _SPARE_CANDIDATES
        found = [self._entries_of(scorer.score(words, houses=False), 0, 1, most, worst_fit)]
        for number, rest in self._readings(words):
            scored = scorer.score(rest, houses=True)
            start, end = beginning_with(self._numbers, number)
            exact = start + (number in self._number_of)
            found.append(self._entries_of(scored, start, exact, most, worst_fit))
            begun = scored.loosened(_BEGUN_NUMBER_COST)
            found.append(self._entries_of(begun, exact, end, most, worst_fit))
            if worst_fit == LOOSE and not any(len(each[0]) for each in found):
                streets = scorer.score(rest, houses=False).loosened(_NO_NUMBER_COST)
                found.append(self._entries_of(streets, 0, 1, most, worst_fit))
        entry, cost, fit = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((cost, fit > EXACT if worst_fit == LOOSE else fit))
        return self._distinct(entry[order][:most], fit[order][:most], limit)

    def nearest_address(self, lat: float, lon: float, within_m: float) -> Hit | None:
        """The address nearest to a point, if it is that close."""
        return self._nearest(self._trees[0], lat, lon, within_m)

    def named_at(self, lat: float, lon: float) -> Hit | None:
        """The named place that a search gives at just this position."""
        return self._nearest(self._trees[1], lat, lon, 0.1)

    def _readings(self, words: list[str]) -> Iterator[tuple[str, list[str]]]:
        """Ways to take some adjoining words for a house number, with the words that remain."""
        spans = [
            (start, start + length)
            for length in range(min(_LONGEST_NUMBER, len(words) - 1), 0, -1)
            for start in range(min(len(words), MOST_WORDS) - length + 1)
            if " ".join(words[start : start + length]) in self._number_of
            or (length <= 2 and words[start].isdigit() and len(words[start + length - 1]) <= 5)
        ]
        spans.sort(key=lambda span: " ".join(words[span[0] : span[1]]) not in self._number_of)
        for start, end in spans[:_MOST_READINGS]:
            yield " ".join(words[start:end]), words[:start] + words[end:]

    def _entries_of(
        self, scored: Scored, start: int, end: int, most: int, worst_fit: int
    ) -> tuple[Array, Array, Array]:
        """The best entries with a house number in a range, with their costs and fits."""
        scored = scored.take(np.flatnonzero((scored.fit <= worst_fit) & (start < end)))
        if len(scored.listing) == 0:
            return scored
        if start == 0 and end == 1:  # Every such block has its entry, so only the best matter.
            scored = scored.best(most)
        base = self._listings.block[scored.listing] * len(self._numbers)
        first = np.searchsorted(self._key, base + start)
        holds = np.flatnonzero(self._key.take(first, mode="clip") - base < end)
        scored = scored.take(holds).best(most)
        base = self._listings.block[scored.listing] * len(self._numbers)
        first = np.searchsorted(self._key, base + start)
        count = (np.searchsorted(self._key, base + end) - first).clip(max=most)
        return ranges(first, count), np.repeat(scored.cost, count), np.repeat(scored.fit, count)

    def _distinct(self, entry: Array, fit: Array, limit: int) -> list[Hit]:
        hits: list[Hit] = []
        seen: dict[tuple[str, bool], list[list[float]]] = {}
        points = positions_m(self._entries.lat[entry], self._entries.lon[entry]).tolist()
        for hit, point in zip(map(self._hit, entry.tolist(), fit.tolist()), points, strict=True):
            alike = seen.setdefault((hit.name.casefold(), hit.kind == "stop"), [])
            if any(math.dist(point, other) < _SAME_PLACE_M for other in alike):
                continue
            alike.append(point)
            hits.append(hit)
            if len(hits) == limit:
                break
        return hits

    def _hit(self, at: int, fit: int) -> Hit:
        entries = self._entries
        name, number, town, district = (
            self._texts[each[at]] if each[at] >= 0 else ""
            for each in (entries.name, entries.number, entries.town, entries.district)
        )
        kind, lat, lon = entries.kind[at], float(entries.lat[at]), float(entries.lon[at])
        if kind != STOP:  # A stop is asked for by name, and keeps its feed's position everywhere.
            lat, lon = round(lat, _DECIMALS), round(lon, _DECIMALS)
        return Hit(
            f"{name} {number}" if kind == ADDRESS else name,
            KINDS[kind],
            lat,
            lon,
            town,
            district,
            int(entries.source[at]) if kind == STOP else -1,
            bool(entries.rank[at] == map_places.MINOR),
            fit,
        )

    @cached_property
    def _trees(self) -> list[tuple[Array, Any]]:
        from scipy.spatial import KDTree

        kind, position = self._entries.kind, positions_m(self._entries.lat, self._entries.lon)
        parts = map(np.flatnonzero, (kind == ADDRESS, (kind != ADDRESS) & (kind != STOP)))
        return [(own, KDTree(position[own], balanced_tree=False)) for own in parts]

    def _nearest(
        self, among: tuple[Array, Any], lat: float, lon: float, within_m: float
    ) -> Hit | None:
        own, tree = among
        point = positions_m(np.array([lat]), np.array([lon]))[0]
        at = tree.query(point, distance_upper_bound=within_m)[1]
        return self._hit(own[at], EXACT) if at < len(own) else None


def _centre(blocks: Entries) -> tuple[float, float]:
    """The median position of the stops or, without any, of all places. NaN if there is none."""
    is_placed = ~np.isnan(blocks.lat + blocks.lon)
    for own in (is_placed & (blocks.kind == STOP), is_placed):
        if own.any():
            return float(np.median(blocks.lat[own])), float(np.median(blocks.lon[own]))
    return math.nan, math.nan


def _listings(blocks: Entries, places: MapPlaces, text: Array, text_count: int) -> Listings:
    """Each block under its own name, and under every other that it or its street has."""
    is_site = (blocks.kind == LANDMARK) | (blocks.kind == DISTRICT)
    sites, ways = np.flatnonzero(is_site), np.flatnonzero(~is_site & (blocks.kind != STOP))
    block, name = [np.arange(len(blocks.kind))], [blocks.name]
    for own, keys, owner, count, alias in (
        (sites, blocks.source, places.alias_site, len(places.site_lat), places.alias_text),
        (ways, blocks.name, text[places.street_alias_of], text_count, places.street_alias_text),
    ):
        if len(alias):
            first, items = group_by(owner, count)
            item, at = items_of(first, keys[own])
            block.append(own[at])
            name.append(text[alias[items[item]]])
    return Listings.of(blocks, np.concatenate(block), np.concatenate(name))
