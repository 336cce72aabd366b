"""GTFS Schedule feeds, as they are published, to a timetable."""

from importers.gtfs.timetable import FeedSource, import_feeds, read_feed

__all__ = ["FeedSource", "import_feeds", "read_feed"]
