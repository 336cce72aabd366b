import threading
from contextlib import contextmanager

import httpx
import pytest

from leaveby.server.running import Server, address_of, listen
from leaveby.server.site import Look, Site
from tests.support.towns import demo


@contextmanager
def _served(site):
    ready = threading.Event()
    with listen("127.0.0.1", 0) as listener:
        address, server = address_of(listener), Server(site, ready.set)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        assert ready.wait(60)
        try:
            with httpx.Client(base_url=address, timeout=300, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join(60)


@pytest.fixture(scope="session")
def served():
    """`with served(site) as client` runs a site on a loopback port."""
    return _served


@pytest.fixture(scope="session")
def town():
    return demo()


@pytest.fixture(scope="session")
def client(town):
    """A client of the demo town's server."""
    with _served(Site(town.network, Look("Demo town", synthetic=True), example=town)) as client:
        yield client


@pytest.fixture(scope="session")
def pair(town):
    return {"from": "{},{}".format(*town.origin), "to": "{},{}".format(*town.destination)}
