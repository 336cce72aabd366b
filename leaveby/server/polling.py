"""The network as it is now: live updates are fetched, applied aside, and swapped in whole."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from importers.realtime.download import is_url, url_name
from leaveby.network import Network
from leaveby.server import answers
from leaveby.server.work import hearing_warnings
from planner.errors import InputError, LeavebyError

_log = logging.getLogger(__name__)


class Source(NamedTuple):
    """A URL or file of live updates, and the feed that they are about if their ids do not tell."""

    feed: str | None
    address: str
    headers: Mapping[str, str] | None = None

    @property
    def name(self) -> str:
        """The address as messages give it."""
        return url_name(self.address) if is_url(self.address) else self.address

    def checked(self) -> Self:
        """Refuse an address that no later poll could read either."""
        if not (self.address.startswith(("http://", "https://")) or Path(self.address).is_file()):
            raise InputError(f"Cannot poll {self.name}. Give an http or https URL, or a file.")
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

    def poll(self, prepare: Callable[[Network], None] = lambda _: None) -> None:
        """Ask each source once. `prepare` may warm a new state before requests meet it."""
        for at, source in enumerate(self.sources):
            last = self._outcomes[at]
            try:
                with hearing_warnings() as heard:
                    network = self.network.with_realtime(
                        source.address,
                        feed=source.feed,
                        source=f"poll {at}",
                        headers=source.headers,
                    )
                prepare(network)
            except Exception as error:  # No fault may end the polling.
                self._outcomes[at] = last._replace(error=_public_cause(error, source))
                if self._outcomes[at].error != last.error:
                    is_fault = not isinstance(error, LeavebyError)
                    _log.warning("%s The last good updates stay.", error, exc_info=is_fault)
            else:
                self.network = network
                self._outcomes[at] = _Outcome(time.monotonic(), None, heard)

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
                warnings=list(warnings),
            )
            for at, error, warnings in self._outcomes
        ]
        return answers.Health(
            status="degraded" if any(poll.error for poll in polls) else "ok",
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


def _public_cause(error: Exception, source: Source) -> str:
    """Anyone may read this, and even the path of an address can hold a key."""
    if not isinstance(error, LeavebyError):
        return "The updates could not be applied. The server's log has the details."
    return str(error).replace(source.name, "the live feed")
