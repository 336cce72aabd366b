"""Importing feeds without building a network, and running an import under limits."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from importers.gtfs import import_feeds
from planner.graph.columns import Texts, check, declared_columns
from planner.report import Report
from tests.support.feeds import write_feed


def imported(source, *, strict=False):
    """The checked timetable and the report of a feed: its tables, a path or a `Feed`."""
    report = Report(strict=strict)
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, dict):
            source = write_feed(Path(folder, "feed"), source)
        timetable = import_feeds([source], report)
    check(timetable)
    return timetable, report


def assert_same_timetable(found, expected):
    for name in declared_columns(expected).keys() - {"feed_name"}:
        a, b = getattr(found, name), getattr(expected, name)
        a, b = (list(a), list(b)) if isinstance(a, Texts) else (a, b)
        np.testing.assert_array_equal(a, b, err_msg=name)


def refusals_under_caps(paths, *, extra_bytes=2**30, cpu_seconds=30):
    """Import each feed in a process with little memory and time. Return the messages."""
    if sys.platform != "linux":
        pytest.skip("needs the resource limits of Linux")
    script = f"""
import resource, sys
from importers.gtfs import import_feeds
from planner.errors import InputError
from planner.report import Report

with open("/proc/self/statm") as sizes:
    used = int(sizes.read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + {extra_bytes},) * 2)
resource.setrlimit(resource.RLIMIT_CPU, ({cpu_seconds},) * 2)
for path in sys.argv[1:]:
    try:
        import_feeds([path], Report())
        print("built")
    except InputError as error:
        print(repr(str(error)))
"""
    command = [sys.executable, "-c", script, *map(str, paths)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=10 * cpu_seconds)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()
