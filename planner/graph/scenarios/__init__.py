"""Planned changes to a timetable."""
