"""Joining the OPL text of several extracts, which may overlap, into one map."""

import re
from collections.abc import Iterator
from pathlib import Path

# Editors number new objects from -1 in every file. Files that clash are moved this far apart.
_ID_SPACING = 10**12
_NEGATIVE_ID = re.compile(rb"(?<=[nwr])-\d+")
_NO_NODE = b"n0"  # No node has this id, so a way is cut here.


def merge_opl(parts: list[tuple[Path, list[str]]], target: Path) -> None:
    """Write each object once. A part is a file and its deleted objects; the later part wins.

    Extracts may cut a way or a relation at their edges, so what they hold of one is put together.
    """
    others: dict[bytes, tuple[bytes, bytes]] = {}  # tags, and nodes or members
    edited: dict[bytes, bytes] = {}
    with target.open("wb") as merged:
        for number, part in enumerate(parts):
            own = {line.partition(b" ")[0]: line for line in _lines(*part) if line[1:2] == b"-"}
            clashes = any(edited.get(id_, line) != line for id_, line in own.items())
            edited |= {} if clashes else own
            for line in _lines(*part):
                text = _renumbered(line, number) if clashes else line
                if text.startswith(b"n"):
                    merged.write(text)  # Of repeated nodes, the reader takes the last.
                    continue
                id_, tags, items = text.split()
                if id_ in others:
                    items = items[:1] + _joined(others[id_][1][1:], items[1:], id_[:1] == b"w")
                others[id_] = tags, items
        merged.writelines(b"%s %s %s\n" % (id_, *rest) for id_, rest in others.items())


def _lines(path: Path, deleted: list[str]) -> Iterator[bytes]:
    gone = {id_.encode() for id_ in deleted}
    with path.open("rb") as file:
        yield from (line for line in file if not gone or line.partition(b" ")[0] not in gone)


def _renumbered(line: bytes, number: int) -> bytes:
    id_, tags, rest = line.split(b" ", 2)
    id_, rest = (
        _NEGATIVE_ID.sub(lambda old: b"%d" % (int(old[0]) - number * _ID_SPACING), each)
        for each in (id_, rest)
    )
    return b" ".join([id_, tags, rest])


def _joined(earlier: bytes, later: bytes, is_way: bool) -> bytes:
    """The nodes or members of an object that two extracts hold."""
    if earlier == later or not (earlier and later):
        return later or earlier
    old, new = earlier.split(b","), later.split(b",")
    if set(new) <= set(old) and (not is_way or b",%s," % later in b",%s," % earlier):
        return earlier
    if not is_way:
        return later
    for first, second in ((old, new), (new, old)):
        overlap = len(first) - first.index(second[0]) if second[0] in first else 0
        if overlap and first[-overlap:] == second[:overlap]:
            return b",".join(first + second[overlap:])
    # Pieces that meet at most at their ends are both kept. Otherwise the way has been redrawn.
    shared = set(old) & set(new)
    are_pieces = len(shared) < 2 or _NO_NODE in old
    return b",".join([*old, _NO_NODE, *new]) if are_pieces else later
