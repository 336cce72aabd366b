"""Fetching the streets of a place or a box through osmnx."""

import os
import re
from collections.abc import Callable
from typing import Any

from importers.osm.tags import NODE_KEYS, WAY_KEYS
from planner.errors import InputError

_WAYS = ['["highway"]', '["route"="ferry"]', '["railway"="platform"]']
# A separator that is not set off by spaces as in "Biel / Bienne", or an ending such as ".pbf".
_LIKE_A_PATH = re.compile(r"\\|(?<! )/|/(?! )|^[.~]|_|\.[A-Za-z][A-Za-z0-9]{1,7}\s*$|\.osm\b")
_ADVICE = "Or download an extract, and give its .osm.pbf file."


def is_place_name(text: str) -> bool:
    """Whether to ask a geocoder. A path stays on this machine, even a mistyped one."""
    # Unlike Path.exists, this answers for text that is too long to be a file's name.
    exists = os.path.exists(text)  # noqa: PTH110
    return bool(text.strip()) and not exists and not _LIKE_A_PATH.search(text)


def download_place(name: str) -> Any:
    """The osmnx graph inside the boundary of a named place."""
    import osmnx

    return _download(osmnx.graph_from_place, name, "Check the name, and add its region or country.")


def download_box(box: Any) -> Any:
    """The osmnx graph inside (west, south, east, north)."""
    advice = "A box is (west, south, east, north) in degrees."
    try:
        west, south, east, north = map(float, box)
    except (TypeError, ValueError):
        raise InputError(f"{box!r} is not four numbers. {advice}") from None
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(f"{(west, south, east, north)} encloses nothing. {advice}")
    import osmnx

    return _download(osmnx.graph_from_bbox, (west, south, east, north), advice)


def _download(fetch: Callable[..., Any], area: object, advice: str) -> Any:
    import requests
    from osmnx import settings

    # osmnx keeps only the tags that its global settings name.
    before = settings.useful_tags_way, settings.useful_tags_node
    settings.useful_tags_way = [*WAY_KEYS, "name", "ref"]
    settings.useful_tags_node = list(NODE_KEYS)
    try:
        return fetch(
            area, custom_filter=_WAYS, simplify=False, retain_all=True, truncate_by_edge=True
        )
    except requests.RequestException as error:
        problem = f"the download failed ({type(error).__name__}). Check the connection."
        raise InputError(f"Streets of {area!r}: {problem} {_ADVICE}") from error
    except (ValueError, TypeError) as error:
        problem = f"none were found ({str(error).rstrip('.')})."
        raise InputError(f"Streets of {area!r}: {problem} {advice} {_ADVICE}") from error
    finally:
        settings.useful_tags_way, settings.useful_tags_node = before
