"""Place search: how often it finds what was typed, how fast it is, and what it adds to a build.

The names to find are read from each extract by osmium alone, apart from Leaveby's reader.
"""

import random
import string
import tempfile
import time
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import osmium

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, median_over, seconds, time_text
from importers.osm.sources import convert, opl
from planner.graph import map_places
from planner.graph.columns import Texts, with_blanks
from planner.graph.geo import distances_m
from planner.graph.map_places import MapPlaces
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext

ADDRESSES, TOWNS, STREET_NAMES, HOUSES = 500_000, 100, 8000, 20
EXTRACTS = {"Helsinki": "helsinki/centre.osm.pbf", "Monaco": "monaco/monaco.osm.pbf"}
_LANDMARK_KEYS = ("amenity", "tourism", "historic", "leisure", "shop", "office", "building")
_FOUND_WITHIN_M = 150


def run(data: Path | None) -> Iterator[Row]:
    """Without real cities, only the speed is measured."""
    with tempfile.TemporaryDirectory() as folder:
        city = cities.demo_town(Path(folder)) if data is None else cities.porto(data)
        network = city.build()
        yield from speed(network, city)
        yield build_cost(city.name, city.osm, city.gtfs)
    for name, file in EXTRACTS.items() if data else ():
        yield from recall(name, data / file)
        yield build_cost(name, data / file, None)


def without_accents(text: str) -> str:
    """In lower case, as on a plain keyboard."""
    letters = unicodedata.normalize("NFKD", text.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def with_slip(text: str, chance: random.Random) -> str:
    """One letter replaced by another."""
    at = chance.choice([at for at, letter in enumerate(text) if letter.isalpha()] or [0])
    return text[:at] + chance.choice(string.ascii_lowercase.replace(text[at], "")) + text[at + 1 :]


def unique_names(path: Path) -> dict[str, dict[str, np.ndarray]]:
    """The landmarks and the addresses whose name only one node or way has, with their positions."""
    found: dict[str, dict[str, list]] = {k: defaultdict(list) for k in ("landmarks", "addresses")}
    objects = osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY).with_locations()
    for each in objects.with_filter(osmium.filter.KeyFilter("name", "addr:housenumber")):
        tags, nodes = each.tags, [each] if each.is_node() else each.nodes
        points = [(node.lat, node.lon) for node in nodes if node.location.valid()]
        if points and "name" in tags and any(key in tags for key in _LANDMARK_KEYS):
            found["landmarks"][without_accents(tags["name"])].append(points)
        if points and "addr:street" in tags and "addr:housenumber" in tags:
            address = f"{tags['addr:street']} {tags['addr:housenumber']}"
            found["addresses"][without_accents(address)].append(points)
    return {
        kind: {name: np.mean(own[0], axis=0) for name, own in names.items() if len(own) == 1}
        for kind, names in found.items()
    }


def recall(name: str, path: Path, most: int = 1000) -> Iterator[Row]:
    """The share of unique names with a result within 150 m among the first three."""
    network, chance = leaveby.build(osm=path), random.Random(1)
    for kind, names in unique_names(path).items():
        tried = chance.sample(sorted(names), min(len(names), most))
        for how, target in (("without accents", 0.95), ("with one letter wrong", 0.85)):
            count = 0
            for text in tried:
                found = network.find(with_slip(text, chance) if "wrong" in how else text, limit=3)
                metres = distances_m(found.lat.to_numpy(), found.lon.to_numpy(), *names[text])
                count += bool((metres < _FOUND_WITHIN_M).any())
            share = count / len(tried)
            what = f"{name}, {len(tried):,} {kind} {how}: among the first three"
            yield Row(what, f"{share:.1%}", f"{target:.0%}", share >= target)


def synthetic_addresses() -> tuple[MapPlaces, list[tuple[str, str, str]]]:
    """Towns that draw their street names from one list, and some of their addresses."""
    chance = np.random.default_rng(1)
    syllables = [a + b for a in "bdfghklmnprstvw" for b in ("a", "e", "i", "o", "u", "en", "ar")]

    def word() -> str:
        return "".join(chance.choice(syllables, chance.integers(2, 5))).title()

    kinds = ("Street", "Road", "Avenue", "Lane")
    texts = [f"{word()} {kinds[at % 4]}" for at in range(STREET_NAMES)]
    texts += [word() for _ in range(TOWNS)] + [str(n + 1) for n in range(HOUSES)]
    streets = ADDRESSES // HOUSES
    # A few names are in nearly every town, and most are rare.
    street = np.repeat((STREET_NAMES * chance.random(streets) ** 2).astype(np.int32), HOUSES)
    town = np.repeat(np.arange(streets, dtype=np.int32) % TOWNS, HOUSES)
    number = np.tile(np.arange(HOUSES, dtype=np.int32), streets)
    north, east = np.repeat(chance.random((2, streets)), HOUSES, axis=1) * 0.04
    columns = {
        "text": Texts.of(texts),
        "site_lat": 41 + town // 10 * 0.05 + north + number * 1e-4,
        "site_lon": -8.7 + town % 10 * 0.05 + east,
        "site_rank": np.full(ADDRESSES, map_places.ORDINARY, np.uint8),
        "site_street": street,
        "site_town": STREET_NAMES + town,
        "site_number": STREET_NAMES + TOWNS + number,
    }
    parts = [columns[name] for name in ("site_street", "site_number", "site_town")]
    some = [tuple(texts[each[at]] for each in parts) for at in chance.choice(ADDRESSES, 40)]
    return MapPlaces(**with_blanks(MapPlaces, columns)), some


def speed(network: leaveby.Network, city: cities.City) -> Iterator[Row]:
    """Searches among synthetic addresses, in units of one transit journey in the city."""
    points = list(city.places(network, 100)[["lat", "lon"]].itertuples(index=False, name=None))

    def journey(ends: tuple) -> None:
        with suppress(leaveby.LeavebyError):
            network.route(*ends, depart_at=city.time)

    pairs = list(zip(points[:50], points[50:100], strict=True))
    median_over(journey, pairs[:5])
    unit = median_over(journey, pairs)
    places, some = synthetic_addresses()
    data = replace(network.context.indexes.data, places=places)
    large, chance = leaveby.Network(RoutingContext(Indexes(data))), random.Random(1)
    what = f"{ADDRESSES:,} synthetic addresses"
    yield Row(f"{what}: the first search", time_text(seconds(lambda: large.find("a"))))
    kinds = {
        "street and number": [f"{street} {number}" for street, number, _ in some],
        "with the town, and a slip": [with_slip(" ".join(each).lower(), chance) for each in some],
        "half typed": [f"{number} {street[:3]}" for street, number, _ in some],
    }
    hard = ["s", "street", "1 r", "1 2 3 4 5 6 7 8 s r a l", "s " * 100, "1 " * 100, "ﷺ" * 200]
    hard += ["1 2 3 4 5 6 s, r, zzzz", "street 1 2 3 4 5 6"]
    times = {kind: median_over(large.find, texts) for kind, texts in kinds.items()}
    times["the slowest hard text"] = max(median_over(large.find, [text] * 3) for text in hard)
    for kind, taken in times.items():
        measured = f"{time_text(taken)}, or {taken / unit:.1f} journeys in {city.name}"
        yield Row(f"{what}: {kind}", measured, "10 journeys", taken <= 10 * unit)


def build_cost(name: str, osm: Path, gtfs: list[Path] | None) -> Row:
    """Builds with places and without, in turn. osmium runs in this process, to be told to skip."""

    def build() -> float:
        start = time.perf_counter()
        leaveby.build(osm=osm, gtfs=gtfs)
        return time.perf_counter() - start

    def write_opl(plain: Path, file_format: str, target: Path, _: Path) -> None:
        convert.write_opl(str(plain), file_format, str(target))

    whole, bare = [], []
    with mock.patch("importers.osm.sources.files._write_opl", write_opl):
        for _ in range(7):
            whole.append(build())
            with (
                mock.patch.object(opl, "read_map_places", lambda *_: MapPlaces.empty()),
                mock.patch.object(convert, "PLACE_KEYS", ()),
            ):
                bare.append(build())
    share = min(whole) / min(bare) - 1
    measured = f"{share:+.0%} of {time_text(min(bare))}"
    return Row(f"{name}: places in a build", measured, "+30%", share <= 0.3)
