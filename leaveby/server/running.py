"""Listening on a port."""

import errno
import socket
from collections.abc import Callable

import uvicorn

from leaveby.server.app import create_app
from leaveby.server.site import Site
from planner.errors import InputError


def listen(host: str, port: int) -> socket.socket:
    """Take a port, so that a failure shows before the network is loaded. Port 0 is any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        taken = socket.create_server((host, port), family=family, backlog=512)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} on {host} is taken. Stop what uses it, or choose another with --port."
            ) from None
        raise InputError(f"Cannot listen on {host}: {error}. Check --host and --port.") from None
    # asyncio turns off Nagle's delay only on sockets that name their protocol.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, taken.detach())


def address_of(listener: socket.socket) -> str:
    """Where a browser on this machine finds the page."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


class Server(uvicorn.Server):
    """Uvicorn for a site. It calls `on_ready` once it answers."""

    def __init__(self, site: Site, on_ready: Callable[[], None]) -> None:
        app = create_app(site)
        app.openapi()
        super().__init__(
            uvicorn.Config(
                app, lifespan="off", ws="none", log_level="warning", timeout_graceful_shutdown=5
            )
        )
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_ready()
