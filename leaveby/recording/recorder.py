"""Polling feeds into an archive until stopped, whatever goes wrong."""

import logging
import threading
import time
from collections.abc import Sequence

from importers.realtime.poller import Poller
from leaveby.recording.store import Store
from planner.errors import LeavebyError

_log = logging.getLogger(__name__)
_REMINDER_SECONDS = 3600


class Recorder:
    """One source, with counts of how its polls ended. Messages call it `name`."""

    def __init__(self, poller: Poller, name: str, store: Store, folder: str) -> None:
        self._poller, self._name, self._store, self._folder = poller, name, store, folder
        self.written = self.unchanged = self.failed = 0
        self._trouble, self._told_at = "", 0.0

    def __str__(self) -> str:
        counts = f"{self.written:,} written, {self.unchanged:,} unchanged, {self.failed:,} failed"
        return f"{self._name}, in {self._store.folder / self._folder}: {counts}"

    def poll(self) -> None:
        """Ask once, and keep the snapshot. Trouble is logged when it changes, and hourly."""
        try:
            is_new = self._store.add(self._folder, self._poller.poll())
        except Exception as error:  # No fault may end the recording.
            # The text of an unforeseen error might hold a key.
            unforeseen = f"Cannot record {self._name}: {type(error).__name__}."
            self._fail(str(error) if isinstance(error, LeavebyError) else unforeseen)
            return
        if is_new and not self.written:
            _log.info("Recording %s in %s.", self._name, self._store.folder / self._folder)
        elif self._trouble:
            _log.info("Recording %s again.", self._name)
        self.written, self.unchanged = self.written + is_new, self.unchanged + (not is_new)
        self._trouble = ""

    def _fail(self, trouble: str) -> None:
        self.failed += 1
        if trouble != self._trouble or time.monotonic() > self._told_at + _REMINDER_SECONDS:
            _log.warning("%s", trouble)
            self._trouble, self._told_at = trouble, time.monotonic()

    def keep_polling(self, every: float, until: float, stop: threading.Event) -> None:
        """Poll at an interval in seconds, up to a moment on the monotonic clock."""
        while True:
            started = time.monotonic()
            self.poll()
            due = max(started + every, time.monotonic() + self._poller.seconds_to_wait)
            if due >= until or stop.wait(due - time.monotonic()):
                return


def record(recorders: Sequence[Recorder], every: float, seconds: float) -> None:
    """Record for so long, or until interrupted. A slow source does not hold up the others."""
    stop, until = threading.Event(), time.monotonic() + seconds
    threads = [
        threading.Thread(target=each.keep_polling, args=(every, until, stop), daemon=True)
        for each in recorders
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(1)  # On Windows, Ctrl-C cannot end a wait without a limit.
    except KeyboardInterrupt:
        stop.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(1)
