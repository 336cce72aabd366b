"""Single journeys by the timetable and the usual speeds."""
