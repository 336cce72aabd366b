"""Writing what matters in an OpenStreetMap file as OPL text, without leaving osmium's C++.

This file also runs as a script, in a process of its own, so it imports nothing of Leaveby.
"""

import sys

import osmium

_WAY_KEYS = ("highway", "route", "railway", "public_transport", "park_ride")
_RELATION_TAGS = (("type", "restriction"), ("type", "restriction:motorcar"), ("amenity", "parking"))


def write_opl(source: str, file_format: str, target: str) -> str | None:
    """Keep every node, and the ways and relations that may matter. Return the fault, if any."""
    ways = osmium.filter.KeyFilter(*_WAY_KEYS).enable_for(osmium.osm.WAY)
    relations = osmium.filter.TagFilter(*_RELATION_TAGS).enable_for(osmium.osm.RELATION)
    try:
        with osmium.io.Reader(osmium.io.File(source, file_format)) as reader:
            if reader.header().has_multiple_object_versions:
                return "it holds changes or history, not a map"
            with osmium.SimpleWriter(osmium.io.File(target, "opl,add_metadata=false")) as writer:
                osmium.apply(reader, ways, relations, writer)
    except Exception as error:  # osmium's C++ exceptions arrive as many unrelated types.
        return str(error)
    return None


if __name__ == "__main__":
    sys.exit(write_opl(*sys.argv[1:]))
