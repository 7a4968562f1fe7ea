"""Tables into a schedule, and a schedule into tables and calendars."""
