"""Asking Nominatim and Overpass, at the addresses and with the cache of `osmnx.settings`.

osmnx's own requests take a reply that was cut short for a whole one, and retry without end.
"""

import hashlib
import json
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from planner.errors import LeavebyWarning

Reply = TypeVar("Reply")

_BUSY = (429, 504)
_WAITS_SECONDS = (5, 15, 40)
_LONGEST_WAIT_SECONDS = 60  # whatever a server's Retry-After asks for


class ServerFault(Exception):
    """A request failed, through no fault of the question. The text says how."""


def ask(
    server: str, url: str, fields: dict[str, Any], read: Callable[[Any], Reply], *, post: bool
) -> Reply:
    """`read` of a server's JSON. A reply for which that raises `ValueError` is not cached."""
    from osmnx import settings

    digest = hashlib.sha256(json.dumps([url, fields]).encode()).hexdigest()[:40]
    cached = Path(settings.cache_folder, f"leaveby-{digest}.json")
    if settings.use_cache:
        with suppress(OSError, ValueError):
            return read(json.loads(cached.read_bytes()))
    content = _fetch(server, url, fields, post)
    try:
        reply = read(json.loads(content))
    except ValueError as error:
        raise ServerFault(
            f"the {server} server's reply is cut short or damaged ({error})"
        ) from error
    if settings.use_cache:
        with suppress(OSError):  # The download is good even where it cannot be kept.
            cached.parent.mkdir(parents=True, exist_ok=True)
            cached.write_bytes(content)
    return reply


def _fetch(server: str, url: str, fields: dict[str, Any], post: bool) -> bytes:
    import requests
    from osmnx import settings

    headers = {
        "User-Agent": settings.http_user_agent,
        "Referer": settings.http_referer,
        "Accept-Language": settings.http_accept_language,
    }
    # Overpass gets the same time for its work, and must be able to report that it ran out.
    options: dict[str, Any] = {"headers": headers, "timeout": 1.1 * settings.requests_timeout}
    options |= {"data" if post else "params": fields} | settings.requests_kwargs
    for attempt, usual_wait in enumerate((*_WAITS_SECONDS, None), 1):
        try:
            response = requests.request("POST" if post else "GET", url, **options)
        except requests.RequestException as error:
            problem = f"the download failed ({type(error).__name__}). Check the connection"
            raise ServerFault(problem) from error
        if response.status_code not in _BUSY or usual_wait is None:
            break
        asked = response.headers.get("Retry-After", "")
        wait = min(float(asked), _LONGEST_WAIT_SECONDS) if asked.isdecimal() else usual_wait
        warnings.warn(
            f"The {server} server is busy (HTTP {response.status_code}). Waiting {wait:.0f} s "
            f"before retry {attempt} of {len(_WAITS_SECONDS)}.",
            LeavebyWarning,
            stacklevel=2,
        )
        time.sleep(wait)
    if response.status_code != requests.codes.ok:
        state = "is still busy" if response.status_code in _BUSY else "failed or refused to answer"
        raise ServerFault(
            f"the {server} server {state} (HTTP {response.status_code}). The trouble is at the "
            f"server. Try again later, or set another in osmnx.settings.{server.lower()}_url"
        )
    return bytes(response.content)
