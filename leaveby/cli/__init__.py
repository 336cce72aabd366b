"""The command line. Each module beside this one adds its commands to `app`."""

import gc
import sys
import warnings

from leaveby.cli import (  # noqa: F401
    archives,
    city,
    compiling,
    demo,
    itineraries,
    journeys,
    layers,
    learning,
    networks,
    profiles,
    recording,
    scenarios,
    serve,
)
from leaveby.cli.app import app, say_error
from planner.errors import LeavebyError, NoJourney

NO_JOURNEY, BAD_INPUT = 1, 2


def main() -> None:
    """Run a command. An error is one message, and the exit status tells its kind."""
    gc.freeze()  # Spare the collector, now and at exit, the many objects of the libraries.
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: say_error(f"Warning: {message}")
        try:
            app(prog_name="leaveby")
        except LeavebyError as error:
            say_error(str(error))
            sys.exit(NO_JOURNEY if isinstance(error, NoJourney) else BAD_INPUT)
