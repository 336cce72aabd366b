"""Reliable times to all stops, by replaying plans on sampled days."""
