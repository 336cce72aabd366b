"""Arrays of streets, timetable and links; edge cost functions; save and load."""
