"""Writing what matters in an OpenStreetMap file as OPL text, without leaving osmium's C++.

This file also runs as a script, in a process of its own, so it imports nothing of Leaveby.
"""

import sys
from pathlib import Path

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
# A filter of ids clears 4 MB for each range of them. Up to here, looking at every way is quicker.
_SMALL_BYTES = 1_000_000


class _Rings:
    """Collects the ways of multipolygons, which mostly have no tags of their own."""

    def __init__(self) -> None:
        self.ids: set[int] = set()
        self._keys = (*STREET_KEYS, *PLACE_KEYS)

    def relation(self, relation: osmium.osm.Relation) -> None:
        tags = relation.tags
        if tags.get("type") == "multipolygon" and self._is_wanted(tags):
            self.ids.update(member.ref for member in relation.members if member.type == "w")

    def write(self, source: str, file_format: str, writer: osmium.SimpleWriter) -> None:
        """Read the file again for those of them that have not been written."""
        if not self.ids:
            return

        def way(found: osmium.osm.Way) -> None:
            if found.id in self.ids and not self._is_wanted(found.tags):
                writer.add_way(found)

        # The reader's threads unpack the file while the filter is made.
        with osmium.io.Reader(osmium.io.File(source, file_format), osmium.osm.WAY) as reader:
            # The filter takes no negative ids, which editors give.
            is_filtered = min(self.ids) > 0 and Path(source).stat().st_size > _SMALL_BYTES
            filters = [osmium.filter.IdFilter(self.ids)] if is_filtered else []
            osmium.apply(reader, *filters, osmium.make_simple_handler(way=way))

    def _is_wanted(self, tags: osmium.osm.TagList) -> bool:
        return len(tags) > 0 and any(key in tags for key in self._keys)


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
                rings.write(source, file_format, writer)
    except Exception as error:  # osmium's C++ exceptions arrive as many unrelated types.
        return str(error)
    return None


if __name__ == "__main__":
    sys.exit(write_opl(*sys.argv[1:]))
