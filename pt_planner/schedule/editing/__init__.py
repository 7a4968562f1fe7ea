"""Working out what a booking, an edit or a timetable changes in a schedule's courses."""
