"""Writing what matters in an OpenStreetMap file as OPL text, without leaving osmium's C++.

This file also runs as a script, in a process of its own, so it imports nothing of Leaveby.
"""

import sys

import osmium

STREET_KEYS = (
    *("highway", "route", "railway", "public_transport", "park_ride"),
    *("man_made", "barrier", "waterway"),
)
PLACE_KEYS = ("name", "name:en", "addr:housenumber", "natural", "leisure", "landuse")
_RELATION_TAGS = (
    *(("type", kind) for kind in ("restriction", "restriction:motorcar")),
    *(("type", kind) for kind in ("multipolygon", "associatedStreet")),
    ("amenity", "parking"),
)


class _Rings:
    """Collects the ways of multipolygons, which mostly have no tags of their own."""

    def __init__(self) -> None:
        self.ids: set[int] = set()
        self._keys = (*STREET_KEYS, *PLACE_KEYS)

    def relation(self, relation: osmium.osm.Relation) -> None:
        tags = relation.tags
        if tags.get("type") == "multipolygon" and any(key in tags for key in self._keys):
            self.ids.update(member.ref for member in relation.members if member.type == "w")

    def write(self, source: osmium.io.File, writer: osmium.SimpleWriter) -> None:
        """Read the file again for those of them that have not been written."""
        if not self.ids:
            return
        ways = osmium.FileProcessor(source, osmium.osm.WAY)
        if min(self.ids) > 0:  # The filter takes no negative ids, which editors give.
            ways = ways.with_filter(osmium.filter.IdFilter(self.ids))
        for way in ways:
            if way.id in self.ids and not any(key in way.tags for key in self._keys):
                writer.add_way(way)


def write_opl(source: str, file_format: str, target: str) -> str | None:
    """Keep every node, and the ways and relations that may matter. Return the fault, if any."""
    ways = osmium.filter.KeyFilter(*STREET_KEYS, *PLACE_KEYS).enable_for(osmium.osm.WAY)
    relations = osmium.filter.TagFilter(*_RELATION_TAGS)
    relations.enable_for(osmium.osm.RELATION)
    rings = _Rings()
    try:
        with osmium.io.Reader(osmium.io.File(source, file_format)) as reader:
            if reader.header().has_multiple_object_versions:
                return "it holds changes or history, not a map"
            with osmium.SimpleWriter(osmium.io.File(target, "opl,add_metadata=false")) as writer:
                osmium.apply(reader, ways, relations, writer, rings)
                rings.write(osmium.io.File(source, file_format), writer)
    except Exception as error:  # osmium's C++ exceptions arrive as many unrelated types.
        return str(error)
    return None


if __name__ == "__main__":
    sys.exit(write_opl(*sys.argv[1:]))
