"""The Typer application, and how commands talk to the terminal."""

import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from planner.results.journey_text import printable

app = typer.Typer(
    help="Plan journeys by transit and by car, and know when to leave to be on time.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def say(text: object = "") -> None:
    """Print a result. Names from feeds and maps stay plain text."""
    print(_safe(text, sys.stdout.encoding))


def say_csv(text: str) -> None:
    """Print a table in UTF-8, as in a file. The code page of a pipe may lack letters of its ids."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    say(text)


def say_json(value: Any) -> None:
    """Print a result for programs to read."""
    print(json.dumps(value, allow_nan=False))


def say_error(text: object) -> None:
    """Print something that is not the result."""
    print(_safe(text, sys.stderr.encoding), file=sys.stderr)


def _safe(text: object, encoding: str | None) -> str:
    lines = "\n".join(map(printable, str(text).split("\n")))
    return lines.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


@contextmanager
def showing_steps() -> Iterator[Callable[[str], None]]:
    """Yield a function that announces each step: with a spinner on a terminal, else as lines."""
    if not sys.stderr.isatty():
        yield lambda step: say_error(f"{step}...")
        return
    from rich.console import Console

    with Console(stderr=True).status("Starting") as status:
        yield status.update
