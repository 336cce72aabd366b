"""The command that serves the map page and the HTTP API."""

import gc
import sys
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import leaveby
from leaveby.cli.app import app, say, say_error, showing_steps
from leaveby.cli.arguments import Model
from leaveby.cli.disruptions import Incidents, Realtime, ScenarioFiles, disrupted, feed_and_source
from leaveby.cli.recording import (
    USUAL_MAX_DISK,
    DeleteOldest,
    MaxDisk,
    disk_bytes,
    headers_by_source,
    interval,
)
from leaveby.compiling import compile_in_background
from leaveby.demo import example
from planner.errors import InputError
from planner.jit import policy

_EXTRA_MODULES = ("fastapi", "uvicorn", "xstatic", "xstatic.pkg", "xstatic.pkg.leaflet")


@app.command()
def serve(
    network: Annotated[
        Path | None,
        typer.Argument(help="A file from `leaveby build`. By default, the synthetic demo town."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any free one.")] = 8000,
    host: Annotated[str, typer.Option(help="0.0.0.0 opens it to other machines.")] = "127.0.0.1",
    model: Model = None,
    incidents: Incidents = None,
    realtime: Realtime = None,
    scenarios: ScenarioFiles = None,
    realtime_header: Annotated[
        list[str] | None,
        typer.Option(help="'Name: value', sent to every --realtime URL. Repeatable."),
    ] = None,
    poll_every: Annotated[str, typer.Option(help="The pause between polls of --realtime.")] = "30s",
    record: Annotated[
        Path | None, typer.Option(help="A folder in which to keep what --realtime gives.")
    ] = None,
    max_disk: MaxDisk = USUAL_MAX_DISK,
    delete_oldest: DeleteOldest = False,
    tiles: Annotated[
        str | None,
        typer.Option(help="A tile server's URL with {z}, {x} and {y}, to draw the map from."),
    ] = None,
    tile_credit: Annotated[str | None, typer.Option(help="The credit that it asks for.")] = None,
) -> None:
    """Serve the map page and the HTTP API."""
    if not all(map(find_spec, _EXTRA_MODULES)):
        raise InputError("This needs leaveby[server]. In a clone, run: pip install '.[server]'")
    from leaveby.recording.store import opened_store
    from leaveby.server.polling import Source
    from leaveby.server.running import Server, address_of, listen
    from leaveby.server.site import Look, Site

    pause, most_bytes = interval(poll_every, "--poll-every"), disk_bytes(max_disk)
    named = list(map(feed_and_source, realtime or ()))
    headers = headers_by_source(realtime_header, [feed for feed, _ in named], "--realtime-header")
    sources = [Source(*each, headers[at]).checked(at + 1) for at, each in enumerate(named)]
    if record is not None and not sources:
        raise InputError("--record keeps what is polled. Name a feed with --realtime.")
    if record is None and (delete_oldest or max_disk != USUAL_MAX_DISK):
        raise InputError("--max-disk and --delete-oldest are about an archive. Add --record.")

    with listen(host, port) as listener, ExitStack() as stack:
        if record is not None:
            store = stack.enter_context(
                opened_store(record, most_bytes, delete_oldest=delete_oldest)
            )
            sources = [source._replace(store=store) for source in sources]
        with showing_steps() as step:
            if network is None:
                town = example(progress=step)
                loaded, look = town.network, Look("Demo town", True, tiles, tile_credit)
            else:
                town, loaded = None, leaveby.load(network)
                look = Look(network.stem, False, tiles, tile_credit)
            if model is not None:
                loaded = loaded.with_uncertainty(leaveby.Uncertainty.load(model))
            loaded = disrupted(loaded, incidents, None, scenarios)
            step("Drawing the map")
            site = Site(loaded, look, example=town, sources=sources)
            step("Warming up")
            _warm(site.warm)
            _calm_the_collector()
            site.live.poll(site.prepare)
        what = network or "The synthetic demo town"
        ready = f"{what} is ready at {address_of(listener)} (Ctrl-C stops it)"
        with site.live.polling(pause, site.prepare):
            Server(site, lambda: _announce(ready)).run([listener])


def _warm(rehearse: Callable[[], None]) -> None:
    """Load every solver now or, if some are not compiled yet, have another process compile them."""
    rehearse()
    if not policy.has_interpreted():
        return
    if compile_in_background():
        say_error("Compiling solvers in the background. The first answers are slower.")
        return
    say_error("Compiling solvers, which takes about a minute.")
    with policy.on_miss(policy.OnMiss.COMPILE):
        rehearse()


def _calm_the_collector() -> None:
    """Have it skip all that stays for good, and not be set off by the many small lists of a map."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


def _announce(text: str) -> None:
    """Flushed, since a script may be waiting for it at the end of a pipe."""
    say(text)
    sys.stdout.flush()
