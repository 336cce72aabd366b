"""From any source of streets to `Streets`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from importers.osm.areas import with_areas
from importers.osm.ferries import with_ferry_waits, with_piers_and_shuttles
from importers.osm.raw import RawMap, Tags
from importers.osm.rules.restrictions import with_restrictions
from importers.osm.rules.settings import with_settings
from importers.osm.rules.tags import DIRECTIONS, is_park_and_ride, way_kind
from importers.osm.segments import Segments, cut_ways
from importers.osm.sources.kinds import read_source
from importers.osm.speeds import default_speeds
from importers.osm.speeds.bus_paces import BusPaces
from importers.osm.speeds.default_speeds import KMH, STATED_KMH
from importers.osm.speeds.delays import with_delays
from importers.osm.stress import stress_level
from importers.osm.timed_rules import way_access_ever, with_timed_rules
from planner.arrays import Array, Bools, Float64s, UInt8s, owners
from planner.collector import collector_paused
from planner.errors import InputError
from planner.graph.columns import Texts
from planner.graph.geo import steps_m
from planner.graph.streets.closures import mostly_closed
from planner.graph.streets.components import with_snaps
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS, ROAD_CLASSES, Streets
from planner.report import Report

_LONGEST_SEGMENT_CM = 10**9

# What a set of tags says of its ways. Pairs are along the way and against it.
_RULES = np.dtype(
    [
        ("road_class", "u1"),
        ("access", "u1", 2),
        ("speed", "f4", 2),
        ("is_stated", "?", 2),
        ("profile", "i4", 2),
        ("ferry_seconds", "i4"),
        ("cars_can_stop", "?"),
        ("stress", "u1", 2),
    ]
)


@collector_paused()
def import_streets(
    source: Any, report: Report, *, stop_lat: Array, stop_lon: Array, buses: BusPaces | None = None
) -> Streets:
    """Read a street map.

    Parameters
    ----------
    source
        The path of an OpenStreetMap file or a list of them, an osmnx graph, a place name, or a box
        of (west, south, east, north). The last two are downloaded.
    report
        Takes what was repaired, dropped or ignored.
    stop_lat, stop_lon
        The served transit stops. A street island with a stop on it is not taken for a scrap.
    buses
        Their timetabled paces, which say how slow cars are in dense streets.
    """
    raw = with_areas(with_piers_and_shuttles(read_source(source, report)), report)
    rules = np.array([_judge(tags) for tags in raw.tag_sets], _RULES).take(raw.way_tags)
    is_street = rules["access"].max(axis=1) > 0
    segments = cut_ways(raw, is_street, is_road=(rules["access"] & CAR).any(axis=1))
    if len(segments.way) == 0:
        raise InputError(
            f"{raw.source}: holds no street that anyone may use. "
            "Give a map that has ways tagged highway, together with their nodes."
        )
    is_whole = np.ones(len(raw.way_id), bool)
    is_whole[owners(raw.first_point)[np.isnan(raw.point_lat)]] = False
    _report_gaps(raw, is_street, is_whole, report)

    streets = with_settings(_assemble(raw, segments, rules, is_whole), raw, segments.way)
    streets = with_ferry_waits(streets, raw, segments.way)
    streets = with_delays(streets, raw.controls, buses)
    streets = with_timed_rules(streets, raw, segments.way, report)
    streets = with_restrictions(streets, raw.restrictions, raw.source, report)
    cars_can_stop = rules["cars_can_stop"][segments.way] & ~mostly_closed(streets)
    return with_snaps(streets, stop_lat, stop_lon, cars_can_stop=cars_can_stop)


def _judge(tags: Tags) -> tuple[Any, ...]:
    """One row of `_RULES`."""
    road_class, _ = way_kind(tags) or ("footway", 0)
    stated = [float(tags.get(f"{STATED_KMH}:{direction}", 0)) * KMH for direction in DIRECTIONS]
    usual = [default_speeds.free_flow_speed(tags, road_class, each) for each in DIRECTIONS]
    is_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    access = way_access_ever(tags)
    return (
        ROAD_CLASSES.index(road_class),
        access,
        [given or assumed for given, assumed in zip(stated, usual, strict=True)],
        [given > 0 for given in stated],
        [default_speeds.default_profile(None if given else road_class) for given in stated],
        default_speeds.duration_seconds(tags.get("duration", "")) if road_class == "ferry" else 0,
        road_class != "motorway" and tags.get("motorroad") != "yes" and not is_tunnel,
        [stress_level(tags, road_class, access, each) for each in DIRECTIONS],
    )


def _assemble(raw: RawMap, segments: Segments, way_rules: Array, is_whole: Bools) -> Streets:
    way, rules = segments.way, way_rules.take(segments.way)
    lat, lon = raw.point_lat[segments.raw_point], raw.point_lon[segments.raw_point]
    step_m = np.append(steps_m(lat, lon), 0)
    step_m[segments.first_point[1:] - 1] = 0
    metres = np.add.reduceat(step_m, segments.first_point[:-1])

    # A ferry's duration is for its whole length, so it says nothing of one that is cut short.
    speed, is_stated = rules["speed"].copy(), rules["is_stated"].copy()
    is_timed = (rules["ferry_seconds"] > 0) & is_whole[way]
    way_m = np.bincount(way, metres)[way[is_timed]]
    speed[is_timed] = (way_m / rules["ferry_seconds"][is_timed])[:, None]
    is_stated[is_timed] = True

    car_park_lat, car_park_lon = _car_parks(raw)
    return replace(
        Streets.empty(),
        node_id=segments.node_id,
        edge_tail=segments.edge_tail,
        edge_access=_edge_access(rules["access"], segments.passage_access),
        edge_speed=default_speeds.storable_speeds(speed).ravel(),
        edge_profile=rules["profile"].flatten(),
        edge_speed_is_assumed=~is_stated.ravel(),
        edge_stress=rules["stress"].flatten(),
        edge_walk_extra=np.zeros(2 * len(way), np.float32),
        edge_bike_extra=np.zeros(2 * len(way), np.float32),
        edge_closed_hours=np.full(2 * len(way), -1, np.int32),
        edge_no_through_hours=np.full(2 * len(way), -1, np.int32),
        segment_cm=np.minimum(np.rint(metres * 100), _LONGEST_SEGMENT_CM).astype(np.int32),
        segment_way_id=raw.way_id[way],
        segment_name=raw.way_name[way],
        segment_class=rules["road_class"].copy(),
        segment_snaps=np.zeros(len(way), np.uint8),
        first_point=segments.first_point,
        point_lat=lat,
        point_lon=lon,
        point_id=raw.point_id[segments.raw_point],
        names=Texts.of(raw.names),
        profile_share=default_speeds.default_profiles(),
        car_park_lat=car_park_lat,
        car_park_lon=car_park_lon,
    )


def _edge_access(way_access: UInt8s, passage_access: UInt8s) -> UInt8s:
    """A passage admits, in both directions, whoever may use its way and pass its barrier."""
    access = way_access.copy()
    passages = access[len(access) - len(passage_access) :]
    on_way = passages[:, 0] | passages[:, 1]
    passing = on_way & passage_access
    passing |= np.where(passing & CAR, (on_way | passage_access) & NO_THROUGH_CARS, 0)
    passages[:] = passing[:, None]
    return access.ravel()


def _car_parks(raw: RawMap) -> tuple[Float64s, Float64s]:
    places = list(raw.car_parks)
    is_car_park = np.array([is_park_and_ride(tags) for tags in raw.tag_sets])[raw.way_tags]
    for way in np.flatnonzero(is_car_park):
        points = slice(raw.first_point[way], raw.first_point[way + 1])
        outline = np.column_stack([raw.point_lat[points], raw.point_lon[points]])
        outline = outline[~np.isnan(outline[:, 0])]
        if len(outline):
            places.append(np.unique(outline, axis=0).mean(axis=0))
    lat, lon = np.reshape(places, (-1, 2)).T
    return lat[~np.isnan(lat)], lon[~np.isnan(lat)]


def _report_gaps(raw: RawMap, is_street: Bools, is_whole: Bools, report: Report) -> None:
    def count(what: str, ways: Bools) -> None:
        if ways.any():
            report.add(raw.source, "ignored", what, ways.sum(), f"way {raw.way_id[ways][0]}")

    count("parts of ways beyond the edge of the map", is_street & ~is_whole)
    is_unread = [
        "maxspeed" in tags and default_speeds.speed_limit(tags["maxspeed"], "motorway") is None
        for tags in raw.tag_sets
    ]
    count("maxspeed tags that name no speed", is_street & np.array(is_unread)[raw.way_tags])
