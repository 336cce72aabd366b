"""Fetching a snapshot over HTTP, within limits of time and size."""

import base64
import http.client
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from concurrent.futures import Future
from email.message import Message
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes, urlsplit

from planner.errors import InputError


class Reply(NamedTuple):
    """What a server sent. The body is None if it has not changed since a conditional request's."""

    body: bytes | None
    headers: Message


class ErrorReply(InputError):
    """A server answered with an error status."""

    headers = Message()


def is_url(source: object) -> bool:
    """Whether a source is text of the form `scheme://...`."""
    return isinstance(source, str) and "://" in source[:20]


def url_name(url: str) -> str:
    """A URL for messages: without its password and its query, which may hold a key."""
    scheme, _, rest = url.partition("?")[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def download(url: str, headers: Mapping[str, str], timeout: float, most_bytes: int) -> bytes:
    """The body at an http(s) URL, if all of it comes within `timeout` seconds."""
    body = fetch(url, url_name(url), headers, timeout, most_bytes).body
    if body is None:
        raise InputError(f"Cannot fetch {url_name(url)}: the server answered 304 Not Modified.")
    return body


def fetch(
    url: str, name: str, headers: Mapping[str, str], timeout: float, most_bytes: int
) -> Reply:
    """The whole reply at an http(s) URL.

    Errors call the URL `name`, and quote nothing from the server, which may repeat a key.
    """
    reply: Future[Reply] = Future()

    def work() -> None:
        try:
            reply.set_result(_reply(url, name, headers, timeout, most_bytes))
        except Exception as error:
            reply.set_exception(error)

    # A socket's time-out starts again with every byte, and does not cover looking up the host.
    threading.Thread(target=work, daemon=True).start()
    try:
        return reply.result(timeout)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == 304:
            return Reply(None, error.headers)
        status = f"{error.code} {http.client.responses.get(error.code, '')}".strip()
        advice = "" if error.code == 429 or error.code >= 500 else " Check the address and any key."
        refusal = ErrorReply(f"Cannot fetch {name}: the server answered {status}.{advice}")
        refusal.headers = error.headers
        raise refusal from None
    except http.client.InvalidURL:
        cause = "the address is not valid. Check its port, and escape any spaces"
    except OSError as error:
        reason = getattr(error, "reason", error)
        cause = f"{reason}. Check the address and the connection"
        if isinstance(reason, TimeoutError):
            cause = f"it timed out after {timeout:g} s. Try again, or raise timeout"
        elif isinstance(reason, str) and reason.startswith("unknown url type"):
            cause = "it redirects to an unknown url type. Check the address"
    except http.client.HTTPException as error:
        cause = f"the reply is cut short or is not HTTP ({type(error).__name__}). Check the address"
    except ValueError:  # Its text would repeat the URL or the header, and so any key.
        cause = "the address or a header is not valid. Check them"
    raise InputError(f"Cannot fetch {name}: {cause}.")


def _reply(
    url: str, name: str, headers: Mapping[str, str], timeout: float, most_bytes: int
) -> Reply:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise InputError(f"Cannot fetch {name}: give an http or https URL, or a file.")
    deadline = time.monotonic() + timeout
    if user := parts.netloc.rpartition("@")[0]:
        login = unquote_to_bytes(user if ":" in user else f"{user}:")
        headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}", **headers}
        url = url.replace(f"{user}@", "", 1)
    request = urllib.request.Request(url, headers={"User-Agent": "leaveby"})
    for header, value in headers.items():
        request.add_unredirected_header(header, value)  # A key is for this host alone.
    with _web_opener().open(request, timeout=timeout) as response:
        body = bytearray()
        while len(body) + (response.length or 0) <= most_bytes:
            piece = response.read1(2**16)
            if time.monotonic() > deadline:
                raise TimeoutError
            if not piece and response.length:
                raise ConnectionError("the reply was cut short")
            if not piece:
                return Reply(bytes(body), response.headers)
            body += piece
    raise InputError(
        f"The reply from {name} is over the limit of {most_bytes:,} bytes. "
        "Check that it is a TripUpdates feed, or raise max_bytes."
    )


class _Redirects(urllib.request.HTTPRedirectHandler):
    """Passes the caller's headers on for as long as redirects stay on the same server."""

    def redirect_request(
        self, req: urllib.request.Request, *reply: Any, **named: Any
    ) -> urllib.request.Request | None:
        onward = super().redirect_request(req, *reply, **named)
        if onward is not None and is_same_server(req.full_url, onward.full_url):
            for name, value in req.unredirected_hdrs.items():
                if name != "Host":
                    onward.add_unredirected_header(name, value)
        return onward


def is_same_server(url: str, target: str) -> bool:
    """Whether scheme, host and port stay, or plain http moves to https on the usual ports."""
    old, new = urlsplit(url), urlsplit(target)
    before, after = (
        (each.scheme, each.port or (443 if each.scheme == "https" else 80)) for each in (old, new)
    )
    is_upgrade = (before, after) == (("http", 80), ("https", 443))
    return old.hostname == new.hostname and (before == after or is_upgrade)


def _web_opener() -> urllib.request.OpenerDirector:
    """Unlike the default opener, it cannot be redirected to FTP."""
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler(),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        _Redirects(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
        urllib.request.UnknownHandler(),
    ):
        opener.add_handler(handler)
    return opener
