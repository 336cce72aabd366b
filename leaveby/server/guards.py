"""What holds for every request: a bounded body, and headers that keep the page to itself."""

import asyncio
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from leaveby.server import limits
from leaveby.server.refusals import Refused
from planner.errors import InputError

_TILE_URL = re.compile(r"(https?://)(\{s\}\.)?([\w.-]+(?::\d+)?)/\S*", re.ASCII)


def content_policy(tiles: str | None) -> str:
    """A Content-Security-Policy that allows this server alone, and any tile server's images."""
    images = "'self' data:"
    if tiles is not None:
        parts = _TILE_URL.fullmatch(tiles)
        if parts is None or not all(
            f"{{{axis}}}" in tiles.replace("{-y}", "{y}") for axis in "zxy"
        ):
            raise InputError(
                f"Cannot use the tile address {tiles!r}. "
                "Write it as https://tiles.example.org/{z}/{x}/{y}.png."
            )
        images += f" {parts[1]}{'*.' if parts[2] else ''}{parts[3]}"
    return (
        f"default-src 'self'; img-src {images}; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    )


class Guard:
    """ASGI middleware. It reads the body itself, so nothing behind it can be made to hold more."""

    def __init__(self, app: ASGIApp, policy: str) -> None:
        self._app, self._policy = app, policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                headers["Cache-Control"] = "no-cache"
                if scope["path"] != "/docs":  # FastAPI's own page loads its scripts from the web.
                    headers["Content-Security-Policy"] = self._policy
            await send(message)

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        try:
            unread = [await _whole_request(Headers(scope=scope), receive)]
        except Refused as refusal:
            await refusal.response()(scope, receive, send_with_headers)
        else:
            await self._app(scope, replay, send_with_headers)


async def _whole_request(headers: Headers, receive: Receive) -> Message:
    declared, body = int(headers.get("content-length", 0)), b""
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            while max(declared, len(body)) <= limits.BODY_BYTES:
                message = await receive()
                body += message.get("body", b"")
                if not message.get("more_body") and len(body) <= limits.BODY_BYTES:
                    return {**message, "body": body}
    except TimeoutError:
        detail = f"The body did not arrive within {limits.BODY_SECONDS} s."
        raise Refused(408, "too_slow", detail) from None
    raise Refused(413, "too_large", f"The body is over the limit of {limits.BODY_BYTES:,} bytes.")
