"""GTFS-Realtime trip updates."""
