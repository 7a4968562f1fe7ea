"""The course that a patient's row prescribes, with what it leaves empty taken from its category."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.keys import check_spread
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, term
from pt_gym.tables.columns import days_for_fractions
from pt_planner.booking_tables.reading import BETWEEN, DAILY, Entry
from pt_planner.booking_tables.session_cells import LISTED_MINUTES

HOW_TO_SPREAD = (
    "The column days counts only the days with a session. Correct or empty the cell that is wrong, and say "
    f"how the fractions are spread under '{BETWEEN}' (2 is alternate days) or '{DAILY}'"
)

# Shares of a category's patients.
_COMMON_SHARE = 0.4
_RARE_SHARE = 0.2
_ROUNDING_TOLERANCE = 1e-6  # minutes


class Prescription(NamedTuple):
    """All that a row says of its course, with None for what it leaves open."""

    category: int
    days: int | None
    fractions: int | None
    fractions_per_day: int | None
    days_between: int | None
    minutes: int | None
    minutes_by_fraction: tuple[int, ...] | None = None
    date_count: int = 0  # of its written treatment dates


def prescription_of(entry: Entry) -> Prescription:
    """What a row says of its course. Rows that are equal in this have the same course."""
    listed = entry.minutes_by_fraction
    return Prescription(
        category=entry.category,
        days=entry.days,
        fractions=entry.fractions or (len(listed) if listed and not entry.days else None),
        fractions_per_day=entry.fractions_per_day,
        days_between=entry.days_between,
        minutes=math.ceil(entry.minutes - _ROUNDING_TOLERANCE) if entry.minutes else None,
        minutes_by_fraction=listed,
        date_count=len(entry.dates or ()),
    )


def _typical_courses(courses: Sequence[Course], key: Callable[[Course], tuple[int, ...]]) -> list[Course]:
    """The courses that share the commonest `key`, or the median `key` if none is common enough."""
    shares: dict[tuple[int, ...], float] = defaultdict(float)
    for course in courses:
        shares[key(course)] += course.share
    total = sum(shares.values())
    typical_key = max(shares, key=shares.__getitem__)
    if shares[typical_key] < _COMMON_SHARE * total:
        keys = sorted(shares)
        cumulative_shares = np.cumsum([shares[value] for value in keys])
        typical_key = keys[int(np.searchsorted(cumulative_shares, total / 2))]
    return [course for course in courses if key(course) == typical_key]


def _usual_course(courses: Sequence[Course]) -> Course:
    """The course that is typical first in length and minutes, then in spacing, then in ready and due days.

    Courses that are ready in time are preferred, since a fit's other courses hold habitual delays.
    """
    same_size = _typical_courses(courses, lambda course: (course.days, course.daily_minutes))
    alike = _typical_courses(same_size, lambda course: (course.days_between,))
    timely = [course for course in alike if course.ready <= course.due]
    return _typical_courses(timely or alike, lambda course: (course.ready, course.due))[0]


def _plausible_courses(courses: Sequence[Course], fractions_per_day: int | None) -> list[Course]:
    """The courses with these fractions a day; or, if there is none, those whose number is not rare.

    So nobody gets a number of sessions a day that is rare in their category, unless their row says so.
    """
    shares: dict[int, float] = defaultdict(float)
    for course in courses:
        shares[course.fractions_per_day] += course.share
    if fractions_per_day in shares:
        return [course for course in courses if course.fractions_per_day == fractions_per_day]
    least_share = min(_RARE_SHARE, max(shares.values()))
    return [course for course in courses if shares[course.fractions_per_day] >= least_share]


def _fractions_per_day(row: Prescription, courses: Sequence[Course]) -> int | None:
    """The fractions a day that a row gives, or that its fractions and days imply and its category allows."""
    if row.fractions_per_day or not (row.fractions and row.days):
        return row.fractions_per_day
    allowed = sorted({1, *(course.fractions_per_day for course in courses)})
    return next((count for count in allowed if days_for_fractions(row.fractions, count) == row.days), None)


def _nearest_course(courses: Sequence[Course], row: Prescription) -> Course:
    """The usual one of the category's `courses` that are most like a row: in length, spacing and minutes."""

    def distance(course: Course) -> tuple[int, bool, bool, bool]:
        """A sort key, which is lower for a course that differs less from what the row gives."""
        days = row.days or course.days
        if row.fractions:
            days = days_for_fractions(row.fractions, row.fractions_per_day or course.fractions_per_day)
        return (
            abs(days - course.days),
            row.fractions not in (None, course.fractions),
            row.days_between not in (None, course.days_between),
            row.minutes not in (None, course.minutes),
        )

    plausible = _plausible_courses(courses, row.fractions_per_day)
    least = min(map(distance, plausible))
    return _usual_course([course for course in plausible if distance(course) == least])


def _session_minutes(row: Prescription, usual: Course) -> list[int]:
    """The minutes of each session of the course `usual`, once a row's own minutes are applied to it.

    One number is that of a usual session, and a longer first session stays as much longer.
    """
    fractions = usual.fractions
    if row.minutes_by_fraction:
        usual = usual.with_session_minutes(row.minutes_by_fraction)
    minutes = [*usual.session_minutes, *[usual.minutes] * fractions][:fractions]
    added = row.minutes - usual.minutes if row.minutes else 0
    return [max(length + added, 1) for length in minutes]


def _with_implied_length(courses: Sequence[Course], row: Prescription) -> Prescription:
    """A row with the fractions a day that its cells imply; and, if it gives no length, that of its dates."""
    row = row._replace(fractions_per_day=_fractions_per_day(row, courses))
    if row.days or row.fractions or row.date_count in (0, _nearest_course(courses, row).days):
        return row
    return row._replace(days=row.date_count)


def _resized(usual: Course, row: Prescription) -> Course:
    """The course `usual` with the fractions, minutes and spacing that a row gives."""
    per_day = row.fractions_per_day or usual.fractions_per_day
    days = row.days or usual.days
    is_usual_length = (days, per_day) == (usual.days, usual.fractions_per_day)
    fractions = row.fractions or (usual.fractions if is_usual_length else days * per_day)
    sized = usual.with_fractions(fractions, per_day)
    sized = sized.with_session_minutes(_session_minutes(row, sized))
    return sized._replace(days_between=row.days_between or usual.days_between)


def _prescribed_course(courses: Sequence[Course], row: Prescription) -> Course:
    """The course that a row prescribes in a category with these `courses`.

    The keys that no cell gives are those that the row will find once it is written in full and read again.
    """
    row = _with_implied_length(courses, row)
    course = _resized(_nearest_course(courses, row), row)
    per_day = course.fractions_per_day
    in_full = Prescription(row.category, None, course.fractions, per_day, course.days_between, course.minutes)
    found_again = _nearest_course(courses, in_full).with_fractions(course.fractions, per_day)
    found_again = found_again.with_session_minutes(course.session_minutes)
    return found_again._replace(days_between=course.days_between, ready=course.ready, due=course.due)


def course_of(problem: BookingProblem, entry: Entry) -> Course:
    """A row's course. Empty cells are filled from its category's usual course of the nearest length.

    Where its cells disagree, `fractions` and `minutes` count, and `disagreement` says so.
    """
    category = problem.categories[entry.category]
    course = _prescribed_course(category.courses, prescription_of(entry))
    try:
        check_spread(category.name, course)
    except InputError as error:
        raise InputError(
            f"the course of {brief(entry.label)} on line {entry.line} {error}", error.field
        ) from None
    return course


def days_disagree(entry: Entry, course: Course) -> bool:
    """Whether a row's `days` are not those that its fractions take."""
    return entry.days not in (None, course.days)


def minutes_disagree(entry: Entry, course: Course) -> bool:
    """Whether a row's `minutes` are not those of a usual session in its list of minutes."""
    listed = entry.minutes_by_fraction
    if not listed:
        return False
    return prescription_of(entry).minutes not in (None, course.with_session_minutes(listed).minutes)


def disagreement(entry: Entry, course: Course) -> str:
    """A clause on how the cells of a row with this course contradict each other; or empty."""
    fractions = counted(course.fractions, "fraction")
    if days_disagree(entry, course):
        needed = f"{fractions} at {course.fractions_per_day} a day take {course.days}"
        return f"days is {entry.days}, but its {needed}"
    listed = entry.minutes_by_fraction
    if listed and len(listed) != course.fractions:
        return f"it has {fractions}, but {LISTED_MINUTES} lists {len(listed):,}"
    if minutes_disagree(entry, course):
        return f"minutes is {entry.minutes:g}, which is not the usual length under {LISTED_MINUTES}"
    return ""


def obstacle_to_booking(problem: BookingProblem, entry: Entry) -> str:
    """A clause on why a row's course is not booked as it stands; or empty."""
    course = course_of(problem, entry)
    beam_minutes = problem.categories[entry.category].beam_minutes or 0
    shortest = min(course.session_minutes)
    if shortest < beam_minutes:
        return (
            f"a session of {counted(shortest, 'minute')} is shorter than its category's "
            f"{term('beam_minutes')} of {beam_minutes}"
        )
    return disagreement(entry, course)
