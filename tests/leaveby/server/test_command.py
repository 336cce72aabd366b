"""What `leaveby serve` says when it cannot start."""

import socket
import sys

import pytest

from leaveby import InputError
from leaveby.cli import serve
from leaveby.server.guards import content_policy


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port} on 127.0.0.1 is taken.*--port"):
            serve.serve(port=port)


@pytest.mark.parametrize("module", ["fastapi", "uvicorn", "xstatic.pkg.leaflet"])
def test_a_missing_extra_is_named(module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"leaveby\[server\]"):
        serve.serve(port=0)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"poll_every": "0s"}, "--poll-every"),
        ({"realtime_header": ["key"]}, "Name: value"),
        ({"realtime": ["ftp://127.0.0.1/updates"]}, "http or https"),
        ({"realtime": ["no-such-updates.pb"]}, "http or https"),
        ({"tiles": "tiles.example.org"}, "tile address"),
        ({"tiles": "https://a.example.org;script-src/{z}/{x}/{y}"}, "tile address"),
    ],
)
def test_bad_flags_are_refused(flags, cause):
    with pytest.raises(InputError, match=cause):
        serve.serve(port=0, **flags)


def test_only_a_tile_server_widens_the_policy():
    assert "http" not in content_policy(None)
    policy = content_policy("https://{s}.tiles.example.org/{z}/{x}/{y}.png?key=1")
    assert policy.replace(" https://*.tiles.example.org", "") == content_policy(None)
    assert "img-src 'self' data: https://*.tiles.example.org;" in policy
