"""Which past weekends a centre worked, as far as its problem and its table of bookings show."""

from collections.abc import Sequence
from datetime import date, timedelta

from pt_gym.booking.problem import BookingProblem
from pt_planner.booking_tables.reading import Entry

MONDAY_TO_FRIDAY = frozenset(range(5))
DAYS_LOOKED_BACK = 1_500  # further than any course lasts


def unproven_weekend_dates(problem: BookingProblem, entries: Sequence[Entry], today: date) -> list[date]:
    """The past Saturdays and Sundays that a week of over five days has open, though nothing shows they were.

    A problem does not say since when a weekday has been open. A start or a written date on such a weekday
    shows that it was from then on, and so does the calendar's `open` for the dates that it lists.
    """
    calendar = problem.calendar.days
    if not set(calendar.weekdays) > MONDAY_TO_FRIDAY:
        return []
    used = {day for entry in entries for day in (entry.start, *(entry.dates or ())) if day}
    used -= set(calendar.opened)
    open_since = dict.fromkeys(set(calendar.weekdays) - MONDAY_TO_FRIDAY, today)
    for day in used:
        if day < open_since.get(day.weekday(), date.min):
            open_since[day.weekday()] = day
    listed = {*calendar.opened, *calendar.closed}
    past = (today - timedelta(days) for days in range(DAYS_LOOKED_BACK, 0, -1))
    return [day for day in past if day < open_since.get(day.weekday(), date.min) and day not in listed]
