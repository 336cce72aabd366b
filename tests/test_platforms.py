"""What Windows and macOS do differently, imitated on any system."""

import gzip
import os
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

from importers.osm.sources.files import read_file
from leaveby.cli.output import spare_inputs
from planner import files
from planner.errors import InputError
from planner.queries.matrices.matrix import memory_bytes
from planner.report import Report

MAP = b"""<osm version="0.6"><node id="1" lat="1" lon="1"/><node id="2" lat="1.001" lon="1"/>
<way id="7"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way></osm>"""


def denied(*_):
    raise PermissionError(13, "Access is denied")


@pytest.mark.parametrize("form", ["linked", "copied", "packed"])
def test_osmium_is_given_no_path_with_accents(tmp_path, monkeypatch, form):
    home = tmp_path / "João Łukasz"
    home.mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    path = Path("São Paulo.osm")
    path.write_bytes(gzip.compress(MAP) if form == "packed" else MAP)
    if form == "copied":
        monkeypatch.setattr(Path, "symlink_to", denied)
    given, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda c, **more: given.extend(c[3:]) or run(c, **more))
    assert list(read_file(path, Report()).way_id) == [7]
    assert given and "".join(given).isascii()
    assert list(home.iterdir()) == [home / path]


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that cannot be replaced on the first so many tries."""
    monkeypatch.setattr(files.time, "sleep", lambda _: None)

    def hold(tries):
        replaces = iter([*[denied] * tries, Path.replace])
        monkeypatch.setattr(Path, "replace", lambda *paths: next(replaces)(*paths))
        (tmp_path / "times.csv").write_bytes(b"old")
        return tmp_path / "times.csv"

    return hold


def test_a_file_that_is_open_for_a_moment_is_replaced(held_open):
    with files.replacing(path := held_open(2)) as scratch:
        scratch.write_bytes(b"new")
    assert [each.read_bytes() for each in path.parent.iterdir()] == [b"new"]


def test_a_file_that_stays_open_loses_neither_version(held_open):
    with (
        pytest.raises(InputError, match="open in another program") as refusal,
        files.replacing(path := held_open(99)) as scratch,
    ):
        scratch.write_bytes(b"new")
    (kept,) = path.parent.glob("times-*.csv")
    assert kept.name in str(refusal.value)
    assert (path.read_bytes(), kept.read_bytes()) == (b"old", b"new")


def test_an_input_is_spared_under_another_of_its_names(tmp_path):
    (tmp_path / "feed.zip").touch()
    os.link(tmp_path / "feed.zip", tmp_path / "other.zip")
    with pytest.raises(InputError, match="one of the inputs"):
        spare_inputs(tmp_path / "other.zip", ["Porto", tmp_path / "feed.zip"])


def test_memory_is_asked_of_the_system(monkeypatch):
    small = psutil.virtual_memory()._replace(total=10**8)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    assert memory_bytes() == 10**8
