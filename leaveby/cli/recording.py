"""The command that keeps an archive of live feeds, and the flags that `serve` shares with it."""

import logging
import math
import re
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from leaveby.cli.app import app, say
from leaveby.cli.disruptions import feed_and_source
from leaveby.live import MOST_SNAPSHOT_BYTES
from planner.errors import InputError
from planner.times import parse_duration

USUAL_MAX_DISK = "10GB"
MaxDisk = Annotated[
    str, typer.Option(help="The most that the archive may hold, such as 500MB, or 'none'.")
]
DeleteOldest = Annotated[
    bool,
    typer.Option("--delete-oldest", help="At --max-disk, delete old snapshots instead of pausing."),
]


@app.command()
def record(
    urls: Annotated[
        list[str], typer.Argument(help="GTFS-Realtime feeds, each after FEED= if need be.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The archive's folder.")],
    header: Annotated[
        list[str] | None,
        typer.Option(help="'Name: value', sent to every URL, or 'FEED=Name: value'. Repeatable."),
    ] = None,
    poll_every: Annotated[str, typer.Option(help="The time between polls.")] = "30s",
    duration: Annotated[
        str | None, typer.Option(help="Stop after this long, such as 14d. By default, never.")
    ] = None,
    timeout: Annotated[str, typer.Option(help="For each reply.")] = "20s",
    max_disk: MaxDisk = USUAL_MAX_DISK,
    delete_oldest: DeleteOldest = False,
) -> None:
    """Keep an archive of live feeds, for `leaveby learn` and `leaveby backtest`."""
    from importers.realtime.poller import Poller
    from leaveby.recording import recorder
    from leaveby.recording.store import folder_of, opened_store

    every, limit = interval(poll_every, "--poll-every"), interval(timeout, "--timeout")
    seconds = math.inf if duration is None else parse_duration(duration, "--duration")
    sources = list(dict.fromkeys(map(feed_and_source, urls)))
    for number, (_, url) in enumerate(sources, 1):
        if not re.match(r"https?://[^/\s]", url, re.IGNORECASE):
            raise InputError(f"Cannot poll source {number}. Give an http or https URL.")
    headers = headers_by_source(header, [feed for feed, _ in sources], "--header")
    most_bytes = disk_bytes(max_disk)

    with opened_store(output, most_bytes, delete_oldest=delete_oldest) as store, _as_a_service():
        recorders = []
        for at, (feed, url) in enumerate(sources):
            name = f"source {at + 1}"
            poller = Poller(url, name, headers[at], limit, MOST_SNAPSHOT_BYTES)
            recorders.append(recorder.Recorder(poller, name, store, folder_of(feed, url)))
        recorder.record(recorders, every, seconds)
    say("\n".join(map(str, recorders)))
    if any(each.failed and not (each.written or each.unchanged) for each in recorders):
        raise InputError("Every poll of a source failed. The causes are above.")


@contextmanager
def _as_a_service() -> Iterator[None]:
    """Log with times to standard error, and take a request to terminate as Ctrl-C."""
    log, handler = logging.getLogger("leaveby.recording"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(handler)


def interval(text: str, flag: str) -> float:
    """The seconds of a pause or a time limit."""
    seconds = parse_duration(text, flag)
    if not 1 <= seconds <= 86_400:
        raise InputError(f"{flag} must be from a second to a day, not {text!r}.")
    return seconds


def disk_bytes(text: str) -> float:
    """The bytes of `--max-disk`."""
    if text.strip().lower() == "none":
        return math.inf
    size = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:b|([kmgt])(i?)b?)\s*", text.lower())
    if size is None or not float(size[1]):
        raise InputError(f"--max-disk must be a size such as 500MB or 10GB, or none, not {text!r}.")
    power = "kmgt".index(size[2]) + 1 if size[2] else 0
    return float(size[1]) * math.pow(1024 if size[3] else 1000, power)


def headers_by_source(
    given: Sequence[str] | None, feeds: Sequence[str | None], flag: str
) -> list[dict[str, str]]:
    """The headers for each source. One that starts with `FEED=` goes to that feed's alone."""
    headers: list[dict[str, str]] = [{} for _ in feeds]
    for text in given or ():
        named = re.fullmatch(r"(?:([^=:]+)=)?\s*([\w!#$%&'*+.^`|~-]+)\s*:([^\r\n]*)", text.strip())
        if named is None:
            raise InputError(f"Write {flag} as 'Name: value', such as 'x-api-key: KEY'.")
        if named[1] and named[1] not in feeds:
            raise InputError(f"A {flag} starts with FEED=, and no URL has that name before it.")
        for feed, own in zip(feeds, headers, strict=True):
            if named[1] in (None, feed):
                own[named[2]] = named[3].strip()
    return headers
