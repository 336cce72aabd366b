"""From the results of a search to what a user gets: a table, one place, or the reason for none."""

from __future__ import annotations

import warnings
from collections import Counter
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from planner.errors import InputError, LeavebyWarning
from planner.graph.geo import distances_m
from planner.graph.storage.network_data import NetworkData
from planner.queries.finding.place_index import Hit, PlaceIndex
from planner.queries.finding.scoring import EXACT, NEAR, PART
from planner.queries.finding.words import words_of

if TYPE_CHECKING:
    import pandas as pd

LONGEST_TEXT = 200
MOST_FOUND = 1000
_ONE_PLACE_M = 250  # Such as a museum, its entrance and the square that is named after it.
_MOST_WEIGHED, _MOST_LISTED, _MOST_SUGGESTED = 100, 8, 3


def checked_text(text: object) -> str:
    """Search text, refused if it is past the limit."""
    if not isinstance(text, str):
        raise InputError(f"The text to search for must be a string, not {type(text).__name__}.")
    if len(text) > LONGEST_TEXT:
        raise InputError(
            f"The text {text[:30]!r}... has {len(text):,} characters, and the limit for a place "
            f"is {LONGEST_TEXT}. Give only its name or its address."
        )
    return text


def lack_of(data: NetworkData) -> str | None:
    """Why a network has no addresses, if it has none."""
    if len(data.streets.node_id) == 0:
        return "This network has no map, so only stops are found. Build it with an OSM extract."
    if data.built_version < 2:
        return (
            "This network was built by an earlier Leaveby, which kept no addresses or landmarks, "
            "so only stops and streets are found. Build it again."
        )
    if (data.places.site_number >= 0).any():
        return None
    lacking = "addresses" if len(data.places.site_lat) else "addresses or landmarks"
    return f"This network's map has no {lacking}. Build it from a whole OSM extract."


def found_table(index: PlaceIndex, text: str, limit: int, lack: str | None) -> pd.DataFrame:
    """The table of `Network.find`. It warns where a lack may be why the place is missing."""
    import pandas as pd

    if isinstance(limit, bool) or not isinstance(limit, Integral) or not 1 <= limit <= MOST_FOUND:
        raise InputError(f"limit must be a whole number from 1 to {MOST_FOUND:,}, not {limit!r}.")
    # More than are shown, so that a name is told from its namesakes whatever the limit.
    hits = index.search(checked_text(text), max(int(limit), _MOST_LISTED))
    if lack and text.strip() and is_wanting(hits, text):
        warnings.warn(f"Nothing is named {text!r}. {lack}", LeavebyWarning, stacklevel=3)
    names, hits = distinct_names(hits)[:limit], hits[:limit]
    columns = {
        "name": pd.array(names, str),
        "kind": pd.array([hit.kind for hit in hits], str),
        "lat": np.array([hit.lat for hit in hits]),
        "lon": np.array([hit.lon for hit in hits]),
    }
    return pd.DataFrame(columns, copy=False)


def is_wanting(hits: list[Hit], text: str) -> bool:
    """Whether nothing is found, or nothing with the number that the text holds."""
    has_number = any(map(str.isdigit, text))
    return not any(not has_number or any(map(str.isdigit, hit.name)) for hit in hits)


def distinct_names(hits: list[Hit]) -> list[str]:
    """Names, followed by the town or the whole locality where that tells two of a kind apart."""
    names = Counter((hit.name.casefold(), hit.kind) for hit in hits)
    towns = Counter((hit.name.casefold(), hit.kind, hit.town) for hit in hits)
    localities = Counter((hit.name.casefold(), hit.kind, hit.locality) for hit in hits)

    def told_apart(hit: Hit) -> str:
        name = hit.name.casefold()
        if localities[name, hit.kind, hit.locality] == names[name, hit.kind]:
            return hit.name
        where = hit.town if towns[name, hit.kind, hit.town] == 1 else hit.locality
        return f"{hit.name}, {where}" if where else hit.name

    return list(map(told_apart, hits))


def meant(index: PlaceIndex, text: str) -> list[Hit]:
    """The places that fit a text equally well, and well enough to be what it means."""
    hits = index.search(text, _MOST_WEIGHED, worst_fit=PART) or _without_country(index, text)
    if not hits or hits[0].fit == PART:
        return []
    hits = [hit for hit in hits if hit.fit == EXACT] or hits
    return [hit for hit in hits if not hit.is_minor] or hits


def _without_country(index: PlaceIndex, text: str) -> list[Hit]:
    """A postal address may go on past its town, to a region or a country that the map lacks."""
    parts = text.split(",")
    for kept in range(len(parts) - 1, max(len(parts) - 3, 1), -1):
        last = set(words_of(parts[kept - 1]))
        hits = index.search(",".join(parts[:kept]), _MOST_WEIGHED, worst_fit=EXACT)
        if hits := [hit for hit in hits if hit.town and last.issuperset(words_of(hit.town))]:
            return [hit._replace(fit=NEAR) for hit in hits]
    return []


def only_place(text: str, hits: list[Hit]) -> Hit:
    """The first of places that lie together. It warns unless the text is its whole name."""
    first = hits[0]
    lat, lon = np.array([(hit.lat, hit.lon) for hit in hits]).T
    if (distances_m(lat, lon, first.lat, first.lon) > _ONE_PLACE_M).any():
        count = f"{len(hits)}{' or more' * (len(hits) >= _MOST_WEIGHED)}"
        raise InputError(
            f"The place {text!r} is ambiguous: {count} places fit it. Add the town, or give "
            f"lat,lon. Choose from: {_listed(hits, _MOST_LISTED)}"
        )
    if first.fit != EXACT:
        message = f"Took {text!r} to mean the {first.kind} {_with_locality(first)!r}."
        warnings.warn(message, LeavebyWarning, stacklevel=2)
    return first


def not_on_map(index: PlaceIndex, text: str, lack: str | None) -> str:
    """What to say of a text that means no place on the map."""
    similar = [hit for hit in index.search(text, _MOST_SUGGESTED) if hit.kind != "stop"]
    advice = f" The closest are: {_listed(similar, _MOST_SUGGESTED)}" if similar else ""
    return f"No street, address or landmark fits it either.{advice} {lack or ''}".rstrip()


def _with_locality(hit: Hit) -> str:
    return f"{hit.name}, {hit.locality}" if hit.locality else hit.name


def _listed(hits: list[Hit], most: int) -> str:
    listed = [
        f"{_with_locality(hit)} ({hit.kind}, at {hit.lat:.5f},{hit.lon:.5f})" for hit in hits[:most]
    ]
    more = f"; and {len(hits) - most} more" if len(hits) > most else ""
    return "; ".join(listed) + more + "."
