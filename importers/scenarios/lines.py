"""New lines, from dicts."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from importers.scenarios.values import (
    HEADWAY_KEYS,
    as_list,
    by_key,
    read_flag,
    read_headways,
    read_kmh,
    read_name,
    read_weekdays,
)
from planner.errors import InputError
from planner.files import names_table_file
from planner.graph.clock import DAY_SECONDS
from planner.graph.geo import distances_m
from planner.graph.live.added_trips import positions_of
from planner.graph.scenarios.changes import LineStop, NewLine
from planner.graph.transit.timetable import NO, PLATFORM, UNKNOWN, VEHICLES, YES
from planner.queries.context.indexes import Indexes
from planner.queries.inputs.options import choice
from planner.queries.inputs.places import Place, point
from planner.times import parse_duration

USUAL_HOURS = 5 * 3600, 24 * 3600
LINE_KEYS = {
    "name": "route_name route_short_name short_name line route",
    "id": "route_id",
    "stops": "stations places",
    "speed": "speed_kmh speed_kph kmh average_speed",
    "run_times": "running_times travel_times hop_times",
    "dwell": "dwell_time",
    **HEADWAY_KEYS,
    "days": "weekdays service_days",
    "both_directions": "bidirectional both_ways two_way",
    "one_way": "oneway",
    "vehicle": "mode kind type route_type vehicle_type",
    "color": "colour route_color",
    "timetabled": "exact_times",
    "wheelchair": "wheelchair_accessible",
    "bikes_allowed": "bikes bike_on_board",
}
_STOP_KEYS = {
    "name": "stop_name",
    "id": "stop_id",
    "lat": "latitude stop_lat",
    "lon": "lng longitude stop_lon",
    "place": "stop at geometry location position",
}
_OTHER_VEHICLE_NAMES = {
    **dict(
        zip(
            "01234567",
            ["tram", "subway", "rail", "bus", "ferry", "cable_tram", "gondola", "funicular"],
            strict=True,
        )
    ),
    "11": "trolleybus",
    "12": "monorail",
    "metro": "subway",
    "train": "rail",
    "brt": "bus",
    "light rail": "tram",
    "light_rail": "tram",
    "lrt": "tram",
    "boat": "ferry",
}
_FAR_M = 200_000


def read_lines(given: Any, indexes: Indexes) -> tuple[NewLine, ...]:
    """One dict, a list of them, or a dict of them by name. A line may name an earlier's stops."""
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        given = [row.dropna().to_dict() for _, row in given.iterrows()]
    named: list[tuple[Any, Any]] = [(None, each) for each in as_list(given)]
    if isinstance(given, Mapping) and all(isinstance(each, Mapping) for each in given.values()):
        named = list(given.items())
    lines, new_stops, taken = [], dict[str, LineStop](), set(indexes.timetable.route_id)
    for number, (name, each) in enumerate(named, 1):
        keys = by_key(each, LINE_KEYS, f"Line {number} of add_lines")
        while f"New {number}" in taken:
            number += 1
        name = read_name(keys.get("name", keys.get("id", name or f"New {number}")), "A line's name")
        taken.add(name)
        try:
            lines.append(_line(name, keys, _stops(keys.get("stops", []), indexes, new_stops)))
        except InputError as error:
            raise InputError(f"Line {name!r}: {error}") from None
    return tuple(lines)


def _line(name: str, keys: dict[str, Any], stops: tuple[LineStop, ...]) -> NewLine:
    hops, dwell = _hop_seconds(keys, stops), parse_duration(keys.get("dwell", "0"), "dwell")
    if not 1 <= sum(hops) <= DAY_SECONDS - dwell * (len(stops) - 2):
        raise InputError("A run must take from a second to a day. Check its stops and its speed.")
    periods = read_headways(keys, USUAL_HOURS)
    assert isinstance(periods, tuple)
    if {"one_way", "both_directions"} <= keys.keys():
        raise InputError("Give either both_directions or one_way.")
    one_way = read_flag(keys.get("one_way", False), "one_way")
    vehicle = str(keys.get("vehicle", "bus")).strip().lower()
    color = str(keys.get("color", "")).removeprefix("#")
    if not re.fullmatch(r"([0-9A-Fa-f]{6})?", color):
        raise InputError(f"color must be six hex digits, such as '1F5FBF', not {color!r}.")
    return NewLine(
        read_name(keys.get("id", name), "id"),
        name,
        stops,
        hops,
        dwell,
        periods,
        read_weekdays(keys.get("days", "daily")),
        read_flag(keys.get("both_directions", not one_way), "both_directions"),
        choice("vehicle", _OTHER_VEHICLE_NAMES.get(vehicle, vehicle), VEHICLES),
        color,
        read_flag(keys.get("timetabled", False), "timetabled"),
        _mark(keys, "wheelchair"),
        _mark(keys, "bikes_allowed"),
    )


def _mark(keys: dict[str, Any], key: str) -> int:
    if key not in keys:
        return UNKNOWN
    return YES if read_flag(keys[key], key) else NO


def _hop_seconds(keys: dict[str, Any], stops: tuple[LineStop, ...]) -> tuple[float, ...]:
    if ("speed" in keys) == ("run_times" in keys):
        raise InputError("Give either its speed in km/h, or its run_times from stop to stop.")
    if "run_times" in keys:
        hops = tuple(parse_duration(each, "run_times") for each in as_list(keys["run_times"]))
        if len(hops) != len(stops) - 1:
            raise InputError(f"Its {len(stops)} stops need {len(stops) - 1} run_times.")
        return hops
    lat, lon = np.array([(stop.lat, stop.lon) for stop in stops]).T
    if np.isnan(lat + lon).any():
        unplaced = stops[np.isnan(lat + lon).argmax()].name
        raise InputError(f"The stop {unplaced!r} has no position. Give run_times, not a speed.")
    metres = distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
    return tuple((metres * 3.6 / read_kmh(keys["speed"])).tolist())


def _stops(given: Any, indexes: Indexes, new: dict[str, LineStop]) -> tuple[LineStop, ...]:
    stops: list[LineStop] = []
    for each in _listed_stops(given, indexes):
        stop = new[each] if isinstance(each, str) and each in new else _stop(each, indexes)
        if stops and (stop.stop == stops[-1].stop if stop.stop >= 0 else stop[:3] == stops[-1][:3]):
            raise InputError(f"It calls at {each!r} twice in a row. A line needs different stops.")
        if stop.stop < 0:
            _refuse_swapped(stop, indexes)
            is_free = stop.id and len(positions_of(indexes.timetable.stop_id, stop.id)) == 0
            new |= {text: stop for text in (stop.name, is_free and f"stop:{stop.id}") if text}
        stops.append(stop)
    if len(stops) < 2:
        raise InputError(f"It has {('no stops', 'one stop')[len(stops)]}, and needs at least two.")
    return tuple(stops)


def _listed_stops(given: Any, indexes: Indexes) -> list[Any]:
    if type(given).__name__ == "LineString":
        return [(lat, lon) for lon, lat, *_ in given.coords]
    if isinstance(given, Mapping):
        return [{"name": name, "place": place} for name, place in given.items()]
    if hasattr(given, "to_crs") and not hasattr(given, "columns"):
        given = given.to_frame("geometry")
    is_file = isinstance(given, os.PathLike) or names_table_file(given)
    if not (is_file or hasattr(given, "columns")):
        listed = as_list(given)
        is_point = len(listed) == 2 and all(isinstance(each, float) for each in listed)
        return [listed] if is_point else listed
    from importers.places import read_places

    table = read_places(given, what="stops")
    names = table.get("name", table.get("stop_name"))
    rows: list[Any] = []
    for at, (key, lat, lon) in enumerate(table[["id", "lat", "lon"]].itertuples(index=False)):
        name = None if names is None or names.isna().iloc[at] else str(names.iloc[at])
        rows.append({"id": str(key), "name": name, "lat": lat, "lon": lon})
    return rows


def _stop(given: Any, indexes: Indexes) -> LineStop:
    if isinstance(given, list | tuple) and len(given) == 3 and isinstance(given[0], str):
        given = dict(zip(("name", "lat", "lon"), given, strict=True))
    keys = by_key(given, _STOP_KEYS, "A stop") if isinstance(given, Mapping) else {"place": given}
    name, stop_id = (read_name(keys[key], key) if key in keys else "" for key in ("name", "id"))
    if "lat" in keys or "lon" in keys:
        place = point(keys.get("lat"), keys.get("lon"))
        with suppress(InputError):  # A row of `Network.stops` is that stop.
            known = indexes.gazetteer.resolve(f"stop:{stop_id}")
            place = known if distances_m(*known[1:3], *place[1:3]) < 1 else place
    else:
        place = _place(keys.get("place", f"stop:{stop_id}" if stop_id else name), indexes)
    if len(place.stops) == 0:
        return LineStop(-1, place.lat, place.lon, name, stop_id)
    table = indexes.timetable
    platforms = place.stops[table.stop_kind[place.stops] == PLATFORM]
    if len(platforms) == 0:
        raise InputError(f"{place.name!r} has no platform to call at. Give a new stop's lat, lon.")
    stop = int(platforms[indexes.served_stops[platforms].argmax()])
    return LineStop(stop, float(table.stop_lat[stop]), float(table.stop_lon[stop]), place.name)


def _place(given: Any, indexes: Indexes) -> Place:
    """As anywhere else; and a bare id will do, where no stop has it as its name."""
    given = str(given) if isinstance(given, int | np.integer) else given
    try:
        return indexes.gazetteer.resolve(given)
    except InputError:
        with suppress(InputError):
            return indexes.gazetteer.resolve(f"stop:{given}")
        raise


def _refuse_swapped(stop: LineStop, indexes: Indexes) -> None:
    lat = np.append(indexes.timetable.stop_lat, indexes.streets.point_lat[:1])
    lon = np.append(indexes.timetable.stop_lon, indexes.streets.point_lon[:1])
    if not (distances_m(lat, lon, stop.lat, stop.lon) < _FAR_M).any() and (
        (distances_m(lat, lon, stop.lon, stop.lat) < _FAR_M).any()
    ):
        raise InputError(
            f"({stop.lat}, {stop.lon}) is far from the network. Latitude and longitude look "
            f"swapped: try ({stop.lon}, {stop.lat})."
        )
