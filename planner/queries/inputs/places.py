"""Places as people give them: coordinates, points, stops, addresses and landmarks."""

from __future__ import annotations

import numbers
import re
import threading
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Int32s
from planner.errors import InputError, LeavebyWarning
from planner.graph.geo import distances_m
from planner.graph.storage.network_data import NetworkData
from planner.graph.transit.timetable import BOARDING_AREA, ENTRANCE, PLATFORM, STATION
from planner.queries.finding.choosing import (
    LONGEST_TEXT,
    checked_text,
    lack_of,
    meant,
    not_on_map,
    only_place,
)
from planner.queries.finding.place_index import Hit, PlaceIndex
from planner.queries.finding.scoring import EXACT
from planner.queries.finding.words import plain_name

if TYPE_CHECKING:
    from shapely import Point

PlaceLike: TypeAlias = "Sequence[float] | str | Point"

# Stops of one name are one place within this of the first. Chaining them instead would make one
# place of a whole avenue whose stops all bear its name.
TOGETHER_M = 500
_MOST_LISTED = 8
_COORDINATES = re.compile(r"[(\[]?\s*([-+]?\d+(?:\.\d*)?)\s*[,; ]\s*([-+]?\d+(?:\.\d*)?)\s*[)\]]?")


class Place(NamedTuple):
    """One end of a journey. A traveller there is at all its `stops` at once; a point has none."""

    name: str
    lat: float
    lon: float
    stops: Int32s = np.zeros(0, np.int32)


def point(lat: Any, lon: Any) -> Place:
    """A place from coordinates, checked to be on the globe."""
    try:
        lat, lon = float(lat), float(lon)
    except (TypeError, ValueError):
        raise InputError(f"A place's coordinates must be numbers, not {(lat, lon)!r}.") from None
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        advice = "Give degrees of latitude and longitude (WGS 84), not projected coordinates."
        if abs(lon) <= 90 and abs(lat) <= 180:
            advice = f"Latitude and longitude look swapped: try ({lon}, {lat})."
        raise InputError(f"({lat}, {lon}) is not a position on the globe. {advice}")
    return Place(f"{lat:.5f}, {lon:.5f}", lat, lon)


def lists_places(given: Any) -> bool:
    """Whether something is a sequence of places, rather than one place's coordinates or a table."""
    return isinstance(given, list | tuple | np.ndarray) and not any(map(_is_number, given))


def _is_number(value: Any) -> bool:
    if isinstance(value, str):
        return re.fullmatch(r"\s*[-+]?\d+(\.\d*)?\s*", value) is not None
    return value is None or isinstance(value, numbers.Number)


def _as_written(text: str) -> str:
    """A name with its accents, however a keyboard or a file composed them."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


class Gazetteer:
    """Finds stops by id and by name, and then the map's places. A stop's name always wins."""

    def __init__(self, data: NetworkData) -> None:
        self._data, self._table = data, data.timetable
        self._index: PlaceIndex | None = None
        self._making_index = threading.Lock()

    @property
    def index(self) -> PlaceIndex:
        """The search over all names. It is made on first use."""
        with self._making_index:
            if self._index is None:
                stops = [self.place_of(group)[:3] for group in self._stop_groups]
                self._index = PlaceIndex(stops, self._data.streets, self._data.places)
            return self._index

    @cached_property
    def lack(self) -> str | None:
        """Why the network has no addresses, if it has none."""
        return lack_of(self._data)

    def stops_found(self, hit: Hit) -> list[int]:
        """The stops that a result of `index` stands for."""
        return self._stop_groups[hit.stop] if hit.stop >= 0 else []

    def place_found(self, hit: Hit) -> Place:
        """A result of `index` as the end of a journey."""
        stops = self.stops_found(hit)
        return self.place_of(stops) if stops else Place(hit.name, hit.lat, hit.lon)

    def resolve(self, place: PlaceLike) -> Place:
        """The place that a user means."""
        if isinstance(place, Place):
            return place
        if isinstance(place, tuple) and len(place) == 2:
            return point(*place)
        if isinstance(place, str):
            return self._from_text(place.strip())
        if getattr(place, "geom_type", None) == "Point" and not place.is_empty:  # type: ignore[union-attr]
            return point(place.y, place.x)  # type: ignore[union-attr]
        if (
            isinstance(place, Sequence | np.ndarray)
            and getattr(place, "ndim", 1) == 1
            and len(place) == 2
        ):
            return point(*place)
        raise InputError(
            "A place is (lat, lon), a shapely Point, 'stop:ID' or a stop's name, an address or a "
            f"landmark, not {place!r}."
        )

    def stop_with_id(self, text: str) -> int:
        """The stop with an id, which may be written `FEED:ID` where feeds share it."""
        found = self._by_id.get(text) or self._by_id.get(text.strip(), [])
        if not found:
            example = f", such as 'stop:{self._table.stop_id[0]}'" if self._by_id else ""
            raise InputError(
                f"No stop has the id {text!r}. Use an id from stops.txt{example}, or a stop's name."
            )
        if len(found) > 1:
            raise InputError(f"The stop id {text!r} is ambiguous. Choose from: {self._list(found)}")
        return found[0]

    def reference(self, stop: int) -> str:
        """The text that names exactly this stop."""
        stop_id = self._table.stop_id[stop]
        if len(self._by_id[stop_id]) > 1:
            stop_id = f"{self._table.feed_name[self._table.stop_feed[stop]]}:{stop_id}"
        return f"stop:{stop_id}"

    def search(self, text: str, most: int = _MOST_LISTED) -> list[list[int]]:
        """Groups of stops, each one place, whose name is, contains or resembles the text."""
        wanted = plain_name(text)
        names = [name for name in self._by_name if all(word in name for word in wanted.split())]
        names.sort(key=lambda name: (not name.startswith(wanted), len(name), name))
        if not names:
            from rapidfuzz import fuzz, process

            known, text = list(self._by_name), wanted[:100]
            close = process.extract(text, known, scorer=fuzz.ratio, limit=most, score_cutoff=60)
            names = [name for name, _, _ in close]
        names = names[:most]
        return [group for name in names for group in self._groups(self._by_name[name])][:most]

    def place_of(self, stops: Sequence[int]) -> Place:
        """One place from stops that lie together, with the platforms of any station among them."""
        table = self._table
        members = {member for stop in stops for member in self._platforms.get(stop, [stop])}
        lat, lon = table.stop_lat[[*stops, *members]], table.stop_lon[[*stops, *members]]
        at = np.isnan(lat).argmin()
        name = table.stop_name[stops[0]] or table.stop_id[stops[0]]
        boardable = [
            stop for stop in sorted(members) if table.stop_kind[stop] in (PLATFORM, ENTRANCE)
        ]
        return Place(name, float(lat[at]), float(lon[at]), np.array(boardable, np.int32))

    def _from_text(self, text: str) -> Place:
        if text[:5].lower() == "stop:":
            return self.place_of([self.stop_with_id(text[5:])])
        if len(text) > LONGEST_TEXT and plain_name(text) not in self._by_name:
            checked_text(text)
        numbers = _COORDINATES.fullmatch(text.replace("−", "-"))
        if numbers and ("." in text or plain_name(text) not in self._by_name):
            return point(*numbers.groups())
        groups = self._named(text)
        if len(groups) == 1:
            return self.place_of(groups[0])
        if groups:
            raise InputError(
                f"The stop name {text!r} is ambiguous: {len(groups)} places have it. "
                f"Choose from: {self._list([group[0] for group in groups])}"
            )
        words = set(plain_name(text).split())
        fuller = [name for name in self._by_name if words and words <= set(name.split())]
        groups = self._groups(self._by_name[fuller[0]]) if len(fuller) == 1 else []
        if len(groups) == 1 and text not in self._by_id:
            place = self.place_of(groups[0])
            message = f"Took {text!r} to mean {place.name!r}, the only stop with that in its name."
            warnings.warn(message, LeavebyWarning, stacklevel=2)
            return place
        return self._from_map(text)

    def _from_map(self, text: str) -> Place:
        """The one place that the text fits, now that no stop is named so."""
        has_map = len(self._data.streets.node_id) > 0 and text not in self._by_id
        hits = meant(self.index, text) if has_map else []
        if hits and (hits[0].fit == EXACT or any(hit.kind != "stop" for hit in hits)):
            return self.place_found(only_place(text, hits))
        similar = [group[0] for group in self.search(text)] if text else []
        if text in self._by_id:
            similar = self._by_id[text]
        advice = f"Did you mean: {self._list(similar)}" if similar else "Give 'stop:ID' or lat,lon."
        if has_map:
            advice += f" {not_on_map(self.index, text, self.lack)}"
        elif self.lack and not similar:
            advice += f" {self.lack}"
        raise InputError(f"No stop is named {text!r}. {advice}")

    @cached_property
    def _stop_groups(self) -> list[list[int]]:
        return [
            group
            for stops in self._by_name.values()
            for group in (self._groups(stops) if len(stops) > 1 else [stops])
        ]

    def _named(self, text: str) -> list[list[int]]:
        """The places of a name. Of those that differ in accents or case, the exact one wins."""
        groups, names = self._groups(self._by_name.get(plain_name(text), [])), self._table.stop_name
        for form in (_as_written, lambda name: _as_written(name).casefold()):
            wanted = form(text)
            if exact := [each for each in groups if any(form(names[at]) == wanted for at in each)]:
                return exact
        return groups

    def _groups(self, stops: list[int]) -> list[list[int]]:
        table = self._table
        lat, lon = table.stop_lat[stops], table.stop_lon[stops]
        station = np.where(table.stop_station[stops] < 0, stops, table.stop_station[stops])
        groups, left = [], np.ones(len(stops), bool)
        while left.any():
            metres = distances_m(lat, lon, lat[left.argmax()], lon[left.argmax()])
            together = left & ((metres <= TOGETHER_M) | (station == station[left.argmax()]))
            groups.append(np.array(stops)[together].tolist())
            left &= ~together
        return groups

    def _list(self, stops: list[int]) -> str:
        table = self._table
        listed = [
            f"{table.stop_name[stop]} ('{self.reference(stop)}', "
            f"at {table.stop_lat[stop]:.4f},{table.stop_lon[stop]:.4f})"
            for stop in stops[:_MOST_LISTED]
        ]
        more = f"; and {len(stops) - len(listed)} more" if len(stops) > len(listed) else ""
        return "; ".join(listed) + more + "."

    @cached_property
    def _by_id(self) -> dict[str, list[int]]:
        table, found = self._table, defaultdict(list)
        feeds, ids = list(table.feed_name), list(table.stop_id)
        for stop, stop_id in enumerate(ids):
            found[stop_id].append(stop)
        for stop, feed in enumerate(table.stop_feed.tolist()):
            found.setdefault(f"{feeds[feed]}:{ids[stop]}", [stop])
        return dict(found)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        """Stations come first, so that they give a place its name and position."""
        table, found = self._table, defaultdict(list)
        names = list(table.stop_name)
        plain = {name: plain_name(name) for name in set(names)}
        for kind in (STATION, PLATFORM):
            for stop in np.flatnonzero(table.stop_kind == kind).tolist():
                found[plain[names[stop]]].append(stop)
        found.pop("", None)
        return dict(found)

    @cached_property
    def _platforms(self) -> dict[int, list[int]]:
        """What stands for a station, or for a boarding area of a platform."""
        table, found = self._table, defaultdict(list)
        for stop in np.flatnonzero(table.stop_station >= 0).tolist():
            parent = int(table.stop_station[stop])
            if table.stop_kind[stop] == PLATFORM:
                found[parent].append(stop)
            elif table.stop_kind[stop] == BOARDING_AREA and table.stop_kind[parent] == PLATFORM:
                found[stop].append(parent)
        return dict(found)
