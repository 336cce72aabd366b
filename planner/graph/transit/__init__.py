"""The timetable, its runs on real dates, and the transfers between them."""
