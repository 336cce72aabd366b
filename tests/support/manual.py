"""The pages of the manual, their code blocks, and a guard that keeps examples offline."""

import re
import socket
from pathlib import Path
from typing import NamedTuple

import typer.main

from leaveby.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
COMMANDS = typer.main.get_command(app).commands

_BLOCK = re.compile(r"^(<!-- not run[^\n]*-->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    """Fenced code. `<!-- not run -->` on the line above it turns `runs` off."""

    language: str
    code: str
    line: int
    runs: bool


def blocks(text):
    return [
        Block(found[2], found[3], text.count("\n", 0, found.start(3)), not found[1])
        for found in _BLOCK.finditer(text)
    ]


def prose(text):
    return _BLOCK.sub("", text)


def go_offline(replace=setattr):
    """Fail on any look-up or connection, in a way that no `except Exception` can hide."""

    def refuse(*arguments, **_):
        raise SystemExit(f"An example reached for the network: {arguments}")

    replace(socket, "getaddrinfo", refuse)
    replace(socket.socket, "connect", refuse)
