"""Overpass replies and exports, in JSON or XML, written as OPL text.

With `out geom`, a way carries the positions of its nodes, which the export need not list.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

Element = dict[str, Any]  # as in Overpass's JSON

_UNSAFE = re.compile("[\x00-\x20,=@%]")
_FIRST_SPARE_ID = -(10**15)  # below any that an editor gives


class CutShort(ValueError):
    """Overpass gave up on a query. It says so in a remark, after whatever it had found."""

    def __init__(self, remark: object) -> None:
        super().__init__(f"Overpass says: {' '.join(str(remark).split())[:200]}")


def elements_of_json(reply: Any) -> list[Element]:
    """The elements of a whole reply."""
    if isinstance(reply, dict) and reply.get("remark"):
        raise CutShort(reply["remark"])
    if not isinstance(reply, dict) or not isinstance(reply.get("elements"), list):
        raise ValueError("it is JSON, but has no list of OpenStreetMap elements")
    return list(reply["elements"])


def elements_of_xml(path: Path) -> list[Element]:
    """The same for XML."""
    elements: list[Element] = []
    within: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        within.append(name)
        if len(within) == 2:
            lists: Element = {"nodes": [], "geometry": [], "members": []}
            elements.append(attributes | lists | {"type": name, "tags": {}})
        elif len(within) == 3 and name == "tag":
            elements[-1]["tags"][attributes.get("k", "")] = attributes.get("v", "")
        elif len(within) == 3 and name == "nd":
            elements[-1]["nodes"].append(attributes.get("ref"))
            elements[-1]["geometry"].append(attributes if "lat" in attributes else None)
        elif len(within) == 3 and name == "member":
            elements[-1]["members"].append(attributes)

    def refuse_entities(*_: object) -> None:
        raise ValueError("XML entities are not supported")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entities
    parser.EndElementHandler = lambda _: within.pop()
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except expat.ExpatError as error:
        raise ValueError(str(error)) from None
    return elements


def write_elements(elements: list[Element], target: Path) -> None:
    """Write nodes, ways and relations. Raise `ValueError` if one is not as Overpass gives it."""
    try:
        with target.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.writelines(f"{line}\n" for line in _lines(elements))
    except (KeyError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise ValueError(f"an element is incomplete: {error!r}") from None


def _lines(elements: list[Element]) -> Iterator[str]:
    # `out; >; out skel;` lists an object again without its tags.
    objects: dict[tuple[str, int], Element] = {}
    for each in elements:
        if each["type"] in ("node", "way", "relation"):
            key = each["type"][0], int(each["id"])
            if each.get("tags") or key not in objects:
                objects[key] = each
    place = {id_: _place(each) for (kind, id_), each in objects.items() if kind == "n"}
    ways = {id_: _points(each) for (kind, id_), each in objects.items() if kind == "w"}
    for points in ways.values():
        place |= {id_: at for id_, at in points if id_ is not None and at and not place.get(id_)}
    # Some forms of output leave out the ids of nodes. Ways then meet where their points do.
    id_at = {at: id_ for id_, at in place.items() if at}
    for way, points in ways.items():
        ids = [
            id_at.setdefault(at, _FIRST_SPARE_ID - len(id_at)) if id_ is None else id_
            for id_, at in points
        ]
        place |= {new: at for new, (id_, at) in zip(ids, points, strict=True) if id_ is None}
        yield f"w{way} {_tags(objects['w', way])} N{_listed(f'n{id_}' for id_ in ids)}"
    for node, at in place.items():
        if at:
            yield f"n{node} {_tags(objects.get(('n', node), {}))} {at}"
    for (kind, relation), each in objects.items():
        if kind == "r":
            members = map(_member, each.get("members", ()))
            yield f"r{relation} {_tags(each)} M{_listed(members)}"


def _member(member: Element) -> str:
    kind, role = _escaped(member["type"][0]), _escaped(member.get("role", ""))
    return f"{kind}{int(member['ref'])}@{role}"


def _points(way: Element) -> list[tuple[int | None, str]]:
    """The id and the place of each node of a way, as far as the way gives them."""
    ids, geometry = way.get("nodes") or [], way.get("geometry") or []
    return [
        (None if id_ is None else int(id_), _place(point))
        for id_, point in zip(
            ids or [None] * len(geometry), geometry or [None] * len(ids), strict=True
        )
    ]


def _place(point: Element | None) -> str:
    if not point or "lat" not in point:
        return ""
    return f"x{float(point['lon']):.7f} y{float(point['lat']):.7f}"


def _tags(element: Element) -> str:
    tags = (element.get("tags") or {}).items()
    return "T" + _listed(f"{_escaped(key)}={_escaped(value)}" for key, value in tags)


def _listed(items: Iterable[str]) -> str:
    return ",".join(items)


def _escaped(text: object) -> str:
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):x}%", str(text))
