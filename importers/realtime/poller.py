"""Asking for a live feed again and again, with conditional requests and `Retry-After`."""

import gzip
import time
from collections.abc import Mapping
from datetime import UTC
from email.message import Message as Headers
from email.utils import parsedate_to_datetime
from typing import NamedTuple

from importers.realtime.download import ErrorReply, fetch, is_url
from importers.realtime.messages import Message, read_message
from planner.errors import InputError

_LONGEST_WAIT_SECONDS = 86_400
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class Fetched(NamedTuple):
    """A snapshot, and its bytes without any gzip."""

    message: Message
    content: bytes


class Poller:
    """One URL or file. Errors call a URL `name`, since any part of it may hold a key."""

    def __init__(
        self, address: str, name: str, headers: Mapping[str, str], timeout: float, most_bytes: int
    ) -> None:
        self._address, self._name, self._headers = address, name, headers
        self._timeout, self._most_bytes = timeout, most_bytes
        self._last: Fetched | None = None
        self._conditions: dict[str, str] = {}
        self._not_before = 0.0

    @property
    def seconds_to_wait(self) -> float:
        """What is left of the wait that the server asked for."""
        return max(self._not_before - time.monotonic(), 0)

    def poll(self) -> Fetched:
        """The current snapshot. If the server says that nothing has changed, the last one."""
        if not is_url(self._address):
            message = read_message(self._address, self._most_bytes)
            return Fetched(message, message.SerializePartialToString())
        # They are dropped on failure, in case they are what the server refuses.
        conditions, self._conditions = self._conditions, {}
        headers = {**self._headers, **conditions}
        try:
            body, told = fetch(self._address, self._name, headers, self._timeout, self._most_bytes)
        except ErrorReply as refusal:
            wait = retry_after(refusal.headers)
            self._not_before = time.monotonic() + wait
            if wait:
                raise InputError(f"{refusal} It asks for a wait, which is kept.") from None
            raise
        if body is not None:
            message = read_message(body, self._most_bytes, f"The reply from {self._name}")
            is_packed = body.startswith(b"\x1f\x8b")
            self._last = Fetched(message, gzip.decompress(body) if is_packed else body)
            conditions = {ask: told[name] for name, ask in _CONDITIONS.items() if told[name]}
        if self._last is None:
            raise InputError(f"Cannot fetch {self._name}: the server answered 304 Not Modified.")
        self._conditions = conditions
        return self._last


def retry_after(headers: Headers) -> float:
    """The seconds that a reply asks a client to wait, up to a day. 0 if it names none."""
    asked = str(headers.get("Retry-After", "")).strip()
    if asked.replace(".", "", 1).isdecimal():
        return min(float(asked), _LONGEST_WAIT_SECONDS)
    # A date is on the server's clock, which may differ from ours.
    until, now = _moment(asked), _moment(str(headers.get("Date", ""))) or time.time()
    return min(max(until - now, 0), _LONGEST_WAIT_SECONDS)


def _moment(text: str) -> float:
    try:
        stated = parsedate_to_datetime(text)
        return stated.replace(tzinfo=stated.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return 0
