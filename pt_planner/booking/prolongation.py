"""By how much a course on real dates ends later than it would with nothing down or missed."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache

from pt_gym.booking.courses.course import Course
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.real_dates import treatment_dates
from pt_gym.common.working_days import Calendar

from .past_weekends import MONDAY_TO_FRIDAY


def able_to_pause(course: Course) -> Course:
    """The course, made to skip downtime whatever its keys say: a booked one never loses a fraction."""
    return course._replace(max_prolongation=course.max_prolongation or 0)


class Prolongations:
    """The dates that a centre's courses would have with no room down, and the days by which they run over.

    Attributes:
        usual_dates: From a category's index, a course and its start, the dates with no room down.
    """

    def __init__(self, problem: BookingProblem, open_days: Calendar) -> None:
        rooms = [room.model_copy(update={"down": ()}) for room in problem.room]
        self._never_down = problem.model_copy(update={"room": rooms})
        self._holidays = [
            day
            for day in open_days.closed
            if day.weekday() in open_days.weekdays and day not in open_days.opened
        ]
        self.usual_dates = cache(self._find_usual_dates)

    def _find_usual_dates(self, category: int, course: Course, start: date) -> tuple[date, ...]:
        """A course's dates from a start, if no room were ever down."""
        return tuple(treatment_dates(self._never_down, category, course, start).dates)

    def usual_last_day(self, category: int, course: Course, start: date, planned: Iterable[date]) -> date:
        """The day on which a course would end with nothing down or missed.

        Weekends count as open only if some `planned` date is on one, since they may have been opened since.
        """
        weekdays = MONDAY_TO_FRIDAY | {day.weekday() for day in planned}
        if treat_on := tuple(weekday for weekday in course.treat_on if weekday in weekdays):
            course = course._replace(treat_on=treat_on)
        return self.usual_dates(category, course, start)[-1]

    def days_between(self, usual_last_day: date, last_day: date) -> int:
        """The calendar days, less holidays, from a course's usual last day to a later one; or else 0."""
        holidays = max(
            bisect_left(self._holidays, last_day) - bisect_right(self._holidays, usual_last_day), 0
        )
        return max((last_day - usual_last_day - timedelta(holidays)).days, 0)
