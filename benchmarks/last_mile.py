"""Short walks near mapped areas, and the longest detours around stops, on real maps."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row
from importers.osm import areas
from planner.graph.costs import FORWARD
from planner.graph.geo import METRES_PER_DEGREE, distances_m
from planner.graph.streets.streets import AREA, CAR, WALK

WALKS = 2000
MAPS = {
    "Porto": "porto/porto_portugal.osm.pbf",
    "Helsinki": "helsinki/centre.osm.pbf",
    "Monaco": "monaco/monaco.osm.pbf",
}
TIME = "2024-03-12 12:00"


def run(data: Path | None) -> Iterator[Row]:
    """The share of short walks that areas lengthen, and the worst detours around stops."""
    if data is None:
        return
    for name, file in MAPS.items():
        lost = minutes_lost(leaveby.build(osm=data / file), without_areas(data / file)).lost
        share = float((lost > 2).mean())
        measured = f"{share:.2%} longer, {(lost < -2).mean():.1%} shorter"
        yield Row(
            f"{name}: short walks that areas change by over 2 min", measured, "1%", share <= 0.01
        )
    for city in (cities.porto(data), cities.porto_alegre(data)):
        for each in worst_detours(city.build()).itertuples():
            where = f"{city.name}: stop {each.stop} to ({each.lat:.6f}, {each.lon:.6f})"
            yield Row(where, f"{each.walk:.0f} m for {each.straight:.0f} m", "", None)


def without_areas(osm: Path) -> leaveby.Network:
    """The network of a map from which all areas that one can walk on are taken out."""

    def drop(raw, report):
        way_tags = raw.way_tags.copy()
        way_tags[areas.closed_areas(raw)] = len(raw.tag_sets)
        return replace(raw, tag_sets=[*raw.tag_sets, {}], way_tags=way_tags)

    with mock.patch("importers.osm.streets.with_areas", drop):
        return leaveby.build(osm=osm)


def _moved(lat, lon, metres, chance):
    angle, degrees = chance.uniform(0, 2 * np.pi, len(lat)), metres / METRES_PER_DEGREE
    return lat + degrees * np.sin(angle), lon + degrees * np.cos(angle) / np.cos(np.radians(lat))


def minutes_lost(network: leaveby.Network, plain: leaveby.Network) -> pd.DataFrame:
    """Seeded walks of 100 to 500 m as the crow flies, from within 40 m of an area."""
    streets, chance = network.context.indexes.streets, np.random.default_rng(1)
    is_area = np.repeat(streets.segment_traits & AREA > 0, np.diff(streets.first_point))
    corners = np.unique(np.column_stack([streets.point_lat, streets.point_lon])[is_area], axis=0)
    start = _moved(*chance.choice(corners, WALKS).T, chance.uniform(0, 40, WALKS), chance)
    end = _moved(*start, chance.uniform(100, 500, WALKS), chance)
    walks = pd.DataFrame(np.transpose([*start, *end]), columns=["lat", "lon", "to_lat", "to_lon"])

    def minutes(net: leaveby.Network, walk: np.ndarray) -> float:
        try:
            journey = net.route(tuple(walk[:2]), tuple(walk[2:]), depart_at=TIME, mode="walk")
        except leaveby.NoJourney:
            return 24 * 60
        return journey.duration.total_seconds() / 60

    return walks.assign(lost=[minutes(network, w) - minutes(plain, w) for w in walks.to_numpy()])


def worst_detours(network: leaveby.Network, count: int = 20) -> pd.DataFrame:
    """The stops with the worst ratio of walk to straight line, to roads about 40 m around them."""
    indexes, chance = network.context.indexes, np.random.default_rng(1)
    links, table = indexes.links(WALK), indexes.timetable
    stop = np.flatnonzero(indexes.served_stops & ~links.off_street_stops).repeat(6)
    lat, lon = _moved(table.stop_lat[stop], table.stop_lon[stop], 40, chance)
    road = indexes.grid.snap(lat, lon, CAR, np.full(len(lat), 20.0))
    stop, lat, lon = (each[road.spot >= 0] for each in (stop, road.street_lat, road.street_lon))
    near = links.near(links.streets.snap(lat, lon), FORWARD, 150_000)
    walk = np.full(len(stop), 1500.0)
    is_own = near.target == stop[near.source]
    walk[near.source[is_own]] = near.cm[is_own] / 100
    straight = distances_m(table.stop_lat[stop], table.stop_lon[stop], lat, lon)
    columns = {"lat": lat, "lon": lon, "walk": walk, "straight": straight}
    found = pd.DataFrame({"stop": [table.stop_id[at] for at in stop], "index": stop, **columns})
    found = found.assign(ratio=walk / straight.clip(min=20)).sort_values("ratio", ascending=False)
    return found.drop_duplicates("stop").head(count)
