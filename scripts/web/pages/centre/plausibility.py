"""Values that a problem file may hold, but that are taken for a slip when they are typed in the app."""

from collections.abc import Iterator

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.tables.durations import MINUTES_PER_DAY


def _implausibilities(problem: BookingProblem) -> Iterator[tuple[object, str]]:
    """Each thing in a centre that cannot be, with words on it and on the fix."""
    for index, room in enumerate(problem.room):
        minutes = max(problem._minutes_by_weekday(room).values()) + room.overtime
        if minutes > MINUTES_PER_DAY:
            finding = (
                f"{room.name} would have {minutes:,} minutes a day with its overtime, and a day has "
                f"{MINUTES_PER_DAY:,}"
            )
            yield ("room", index, minutes), f"{finding}; give fewer, or add a room"
    for index, resource in enumerate(problem.resource):
        if resource.hours and resource.hours[1] <= resource.hours[0]:
            yield (
                ("hours", index),
                f"the hours run from {' to '.join(resource.hours)}; give the earlier time first",
            )
    for index, category in enumerate(problem.categories):
        if all(course.ready > course.due for course in category.courses):
            finding = f"every patient of {category.name} would be due before their preparation ends"
            yield ("due", index), f"{finding}; first shorten that, or give a later deadline"


def check_plausible(before: BookingProblem, after: BookingProblem) -> None:
    """Refuse an edit that gives a centre something that cannot be. What it had before may stay."""
    known = dict(_implausibilities(before))
    for key, message in _implausibilities(after):
        if key not in known:
            raise InputError(message, "problem")
