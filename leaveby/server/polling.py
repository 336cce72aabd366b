"""The network as it is now: live updates are fetched, applied aside, and swapped in whole."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from importers.realtime.download import is_url
from importers.realtime.poller import Fetched, Poller
from leaveby.live import MOST_SNAPSHOT_BYTES
from leaveby.network import Network
from leaveby.recording.store import Store, folder_of
from leaveby.server import answers
from leaveby.server.work import hearing_warnings
from planner.errors import InputError, LeavebyError

_log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10
_NOT_RECORDED = "The snapshot was not recorded. The server's log has the cause."


class Source(NamedTuple):
    """A URL or file of live updates, and the feed that they are about if their ids do not tell."""

    feed: str | None
    address: str
    headers: Mapping[str, str] | None = None
    store: Store | None = None  # where its snapshots are recorded

    def name(self, number: int) -> str:
        """What messages call it. Any part of a URL may hold a key."""
        return f"source {number}" if is_url(self.address) else self.address

    def checked(self, number: int) -> Self:
        """Refuse an address that no later poll could read either."""
        if not (self.address.startswith(("http://", "https://")) or Path(self.address).is_file()):
            raise InputError(f"Cannot poll source {number}. Give an http or https URL, or a file.")
        return self


class _Outcome(NamedTuple):
    succeeded_at: float | None = None  # by the monotonic clock
    error: str | None = None
    warnings: Sequence[str] = ()


class LiveNetwork:
    """A request reads `network` once, and so sees one state from start to end."""

    def __init__(self, network: Network, sources: Sequence[Source] = ()) -> None:
        if sources:
            network.context.indexes.require_timetable()
        self.network, self.sources = network, sources
        self._outcomes = [_Outcome()] * len(sources)
        self._pollers = [
            Poller(
                each.address,
                each.name(number),
                each.headers or {},
                _TIMEOUT_SECONDS,
                MOST_SNAPSHOT_BYTES,
            )
            for number, each in enumerate(sources, 1)
        ]
        self._recording_errors = [""] * len(sources)

    def poll(self, prepare: Callable[[Network], None] = lambda _: None) -> None:
        """Ask each source once. `prepare` may warm a new state before requests meet it."""
        for at, source in enumerate(self.sources):
            if self._pollers[at].seconds_to_wait:
                continue
            last = self._outcomes[at]
            try:
                fetched = self._pollers[at].poll()
                self._record(at, fetched)
                with hearing_warnings() as heard:
                    network = self._applied(at, fetched)
                if network is not self.network:
                    prepare(network)
            except Exception as error:  # No fault may end the polling.
                self._outcomes[at] = last._replace(error=_public_cause(error, source.name(at + 1)))
                if self._outcomes[at].error != last.error:
                    is_fault = not isinstance(error, LeavebyError)
                    _log.warning("%s The last good updates stay.", error, exc_info=is_fault)
            else:
                self.network = network
                self._outcomes[at] = _Outcome(time.monotonic(), None, heard)

    def _record(self, at: int, fetched: Fetched) -> None:
        """A snapshot that cannot be kept is still planned with."""
        source, trouble = self.sources[at], ""
        if source.store is not None:
            try:
                source.store.add(folder_of(source.feed, source.address), fetched)
            except InputError as error:
                trouble = str(error)
                if trouble != self._recording_errors[at]:
                    _log.warning("%s", trouble)
        self._recording_errors[at] = trouble

    def _applied(self, at: int, fetched: Fetched) -> Network:
        source, name, message = self.sources[at], f"poll {at}", fetched.message
        is_news = any(e.HasField("trip_update") or e.HasField("alert") for e in message.entity)
        if source.store and not is_news and any(e.HasField("vehicle") for e in message.entity):
            # Positions are for the archive alone, but they do end what the source said before.
            held = self.network.context.disruptions.snapshots
            if all(snapshot.source.name != name for snapshot in held):
                return self.network
            message = type(message)(header=message.header)
        network = self.network.with_realtime(message, feed=source.feed, source=name)
        if is_url(source.address):
            for snapshot in network.context.disruptions.snapshots:
                if snapshot.source.name == name:
                    snapshot.warn_if_stale(time.time())
        return network

    @contextmanager
    def polling(self, seconds: float, prepare: Callable[[Network], None]) -> Iterator[None]:
        """Poll in the background, with a pause of some seconds, until the block ends."""
        stop = threading.Event()

        def keep_polling() -> None:
            while self.sources and not stop.wait(seconds):
                self.poll(prepare)
                gc.collect()  # Old states hold large arrays in cycles of few objects.

        threading.Thread(target=keep_polling, daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def health(self) -> answers.Health:
        """How each source's last poll went, and how old the updates in use are."""
        polls = [
            answers.Poll(
                error=error,
                age_seconds=None if at is None else round(time.monotonic() - at, 1),
                warnings=[*warnings, _NOT_RECORDED] if unrecorded else list(warnings),
            )
            for (at, error, warnings), unrecorded in zip(
                self._outcomes, self._recording_errors, strict=True
            )
        ]
        is_degraded = any(poll.error for poll in polls) or any(self._recording_errors)
        return answers.Health(
            status="degraded" if is_degraded else "ok",
            polls=polls,
            realtime=snapshots_of(self.network),
        )


def snapshots_of(network: Network) -> list[answers.SnapshotSchema]:
    """The live updates that a network holds."""
    return [
        answers.SnapshotSchema(
            feed=report.feed,
            timestamp=report.timestamp.isoformat() if report.timestamp else None,
            age_seconds=round(time.time() - report.timestamp.timestamp())
            if report.timestamp
            else None,
            updated=report.updated,
            cancelled=report.cancelled,
            added=report.added,
            unmatched=report.unmatched,
            alerts=report.alerts,
        )
        for report in network.realtime
    ]


def _public_cause(error: Exception, name: str) -> str:
    """Anyone may read this, so it names no file."""
    if not isinstance(error, LeavebyError):
        return "The updates could not be applied. The server's log has the details."
    return str(error).replace(name, "the live feed")
