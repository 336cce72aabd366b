"""Time-dependent Dijkstra on the timetable, for single journeys."""
