"""Opening an OpenStreetMap file of any format, and turning what matters in it into OPL text.

A Python call for each object would take most of a build. So osmium filters the file and writes it
as OPL, one object a line, without leaving C++, and Arrow parses that text in bulk.
"""

import bz2
import gzip
import json
import mmap
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from importers.osm.raw import RawMap
from importers.osm.sources import convert
from importers.osm.sources.merging import merge_opl
from importers.osm.sources.opl import read_opl
from importers.osm.sources.overpass import (
    CutShort,
    elements_of_json,
    elements_of_xml,
    write_elements,
)
from planner.errors import InputError
from planner.report import Report

MAX_UNPACKED_BYTES = 8 << 30
# Real maps unpack to between 8 and 20 times their size.
MAX_UNPACKED_RATIO = 200
_BLOCK_BYTES = 1 << 22

_DELETED = re.compile(rb"""=\s*["'](?:delete|false)["']""")
_DELETED_OBJECT = re.compile(
    rb"""<(n|w|r)(?:ode|ay|elation)(?=[^>]*\sid\s*=\s*["'](-?\d+))"""
    rb"""[^>]*\s(?:action\s*=\s*["']delete|visible\s*=\s*["']false)"""
)
_VERSIONED_OBJECT = re.compile(
    rb"""<(node|way|relation)(?=[^<>]*?\sid=["'](-?\d+))[^<>]*?\sversion=["'](\d+)"""
)
_INLINE_POINT = re.compile(rb"<nd\s[^<>]*?lat=")
_REMARK = re.compile(rb"<remark>([^<]*)")
_ADVICE = "Download it again; Leaveby reads .osm.pbf, .osm, .osm.gz and .osm.bz2."


def read_file(path: Path, report: Report) -> RawMap:
    """Read a PBF, XML or JSON file, packed or not. Its content decides which, not its name."""
    return read_files([path], report)


def read_files(paths: list[Path], report: Report) -> RawMap:
    """Read extracts as one map. Where they differ about an object, the later one wins."""
    with tempfile.TemporaryDirectory(prefix="leaveby-") as scratch:
        parts = []
        for number, path in enumerate(paths):
            opl = Path(scratch, f"{number}.opl")
            with _faults_of(str(path)):
                parts.append((opl, _to_opl(path, opl)))
        source = " + ".join(path.name for path in paths)
        with _faults_of(" + ".join(map(str, paths))):
            if len(parts) == 1:
                return read_opl(parts[0][0], source, parts[0][1], report)
            merge_opl(parts, merged := Path(scratch, "merged.opl"))
            raw = read_opl(merged, source, [], report)
            return replace(raw, car_parks=list(dict.fromkeys(raw.car_parks)))


@contextmanager
def _faults_of(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        advice = "Check the file, and the free space for temporary files."
        raise InputError(f"{name}: cannot be read ({error}). {advice}") from error
    except (EOFError, zlib.error, ValueError, RecursionError) as error:
        raise InputError(f"{name}: damaged or cut short ({error}). {_ADVICE}") from error


def _to_opl(path: Path, opl: Path) -> list[str]:
    """Write what matters in a file as OPL. Return the objects that it marks as deleted."""
    if not path.is_file():
        problem = "is a folder, not a street file" if path.is_dir() else "no such file"
        raise InputError(f"{path}: {problem}. Give the path of an .osm.pbf or .osm file.")
    plain = _unpacked(path, opl.with_name("unpacked"))
    file_format = _format_of(plain, path)
    if file_format == "json":
        write_elements(elements_of_json(json.loads(plain.read_bytes())), opl)
        return []
    if file_format == "pbf":
        _write_opl(plain, file_format, opl, path)
        return []
    with plain.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        remark = _remark_in(text)
        is_history, has_geometry = _has_versions(text), bool(_INLINE_POINT.search(text))
        deleted = _deleted_objects(text)
    if remark:
        raise CutShort(remark)
    if is_history:
        raise _history_refused(path)
    if has_geometry:
        write_elements(elements_of_xml(plain), opl)
    else:
        _write_opl(plain, file_format, opl, path)
    return deleted


def _history_refused(path: Path) -> InputError:
    return InputError(
        f"{path}: holds changes or history, not a map. Give an extract of one moment, such as "
        "`osmium time-filter` makes from a history file."
    )


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _unpacked(path: Path, target: Path) -> Path:
    start = _start_of(path)
    if not start.startswith((b"\x1f\x8b", b"BZh")):
        return path
    limit = min(MAX_UNPACKED_BYTES, max(MAX_UNPACKED_RATIO * path.stat().st_size, _BLOCK_BYTES))
    packed = bz2.open(path) if start.startswith(b"BZh") else gzip.open(path)  # noqa: SIM115
    with packed, target.open("wb") as plain:
        while block := packed.read(_BLOCK_BYTES):
            plain.write(block)
            if plain.tell() > limit:
                raise InputError(
                    f"{path}: unpacks to more than {limit / 2**20:,.0f} MiB; the limit is "
                    f"{MAX_UNPACKED_RATIO} times a file's size, and {MAX_UNPACKED_BYTES >> 30} GiB."
                    " Use the .osm.pbf form of the map, or a smaller extract."
                )
    return target


def _format_of(plain: Path, path: Path) -> str:
    start = _start_of(plain)
    if b"OSMHeader" in start[:32]:
        return "pbf"
    # Byte-order marks, and the zero bytes of UTF-16, come before the first tag.
    first = start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    if first in (b"<", b"{"):
        return "osm" if first == b"<" else "json"
    if start.startswith(b"PK"):
        raise InputError(f"{path}: is a zip, not a street file. Unzip it, or give it as GTFS.")
    raise InputError(
        f"{path}: {'is not an OpenStreetMap file' if start else 'is empty'}. {_ADVICE}"
    )


def _write_opl(plain: Path, file_format: str, opl: Path, path: Path) -> None:
    """osmium ends the whole process on damaged text in a PBF, and on a full disk.

    So it gets a process of its own, except for small XML, whose text its parser has checked.
    On Windows it may not open a path beyond ASCII, so that process works in the scratch folder,
    with plain names.
    """
    # An absolute path, since osmium would fetch a name that starts like an address.
    source, is_small = str(plain.absolute()), plain.stat().st_size < _BLOCK_BYTES
    if file_format == "osm" and is_small and f"{source}{opl}".isascii():
        fault = convert.write_opl(source, file_format, str(opl))
    else:
        if not source.isascii():
            source = _name_within(opl.parent, plain)
        command = [sys.executable, "-P", convert.__file__, source, file_format, opl.name]
        packages = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
        run = subprocess.run(
            command,
            cwd=opl.parent,
            env=os.environ | {"PYTHONPATH": packages},
            stdin=subprocess.DEVNULL,  # A program without a console has none to hand down.
            capture_output=True,
            check=False,
        )
        said = run.stderr.decode(errors="replace").strip().partition("\n")[0]
        fault = (said or "the reader crashed") if run.returncode else None
    if fault and shutil.disk_usage(opl.parent).free < _BLOCK_BYTES:
        raise OSError(f"{opl.parent.parent} is full")
    if fault and "changes or history" in fault:
        raise _history_refused(path)
    if fault:
        raise ValueError(fault)


def _name_within(scratch: Path, file: Path) -> str:
    """A plain name in the scratch folder for a file."""
    if file.parent == scratch:
        return file.name
    link = scratch / "map"
    link.unlink(missing_ok=True)
    try:
        link.symlink_to(file.absolute())
    except OSError:  # Windows lets few users make links.
        shutil.copyfile(file, link)
    return link.name


def _deleted_objects(xml: mmap.mmap) -> list[str]:
    """Objects such as "w12" that an editor marks as deleted. osmium reads them as any other."""
    if not _DELETED.search(xml):
        return []
    return [(kind + id_).decode() for kind, id_ in _DELETED_OBJECT.findall(xml)]


def _has_versions(xml: mmap.mmap) -> bool:
    """Whether two versions of an object follow each other, which is all that marks XML history."""
    objects = (found.groups() for found in _VERSIONED_OBJECT.finditer(xml))
    return any(one[:2] == other[:2] and one != other for one, other in pairwise(objects))


def _remark_in(xml: mmap.mmap) -> str:
    found = _REMARK.search(xml)
    return found[1].decode(errors="replace").strip() if found else ""
