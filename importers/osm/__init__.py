"""OpenStreetMap files, osmnx graphs and downloads, to and from `Streets`."""

from importers.osm.export import to_osmnx
from importers.osm.streets import import_streets

__all__ = ["import_streets", "to_osmnx"]
