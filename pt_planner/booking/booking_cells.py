"""The cells that record what was booked, so that a later run need not infer it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pt_gym.booking.courses.course import Course
from pt_gym.booking.problem import BookingProblem
from pt_planner.booking_tables.reading import BETWEEN, DAILY, Entry
from pt_planner.booking_tables.session_cells import (
    DATES,
    LISTED_MINUTES,
    STAND_INS,
    dates_cell,
    minutes_cell,
    stand_ins_cell,
)

from .booked_courses import BookedCourse, has_dates_for_start
from .offers import Offer
from .prescriptions import course_of, days_disagree, minutes_disagree


def prescription_cells(problem: BookingProblem, entry: Entry, course: Course) -> dict[str, Any]:
    """The cells that give a row's whole course. Minutes are listed only if one number would not do."""
    unlisted = replace(
        entry,
        days=None,
        fractions=course.fractions,
        fractions_per_day=course.fractions_per_day,
        days_between=course.days_between,
        minutes=course.minutes,
        minutes_by_fraction=None,
    )
    lengths = {*course.session_minutes, *course_of(problem, unlisted).session_minutes}
    return {
        "fractions": course.fractions,
        DAILY: course.fractions_per_day,
        BETWEEN: course.days_between,
        "days": course.days,
        "minutes": course.minutes,
        LISTED_MINUTES: minutes_cell(course.session_minutes) if len(lengths) > 1 else None,
    }


def offer_cells(offer: Offer | None) -> dict[str, Any]:
    """The cells that book a row as offered: its start, room, dates and stand-ins. None empties them."""
    if offer is None:
        return dict.fromkeys(("start", "room", DATES, STAND_INS))
    return {
        "start": offer.start,
        "room": offer.room,
        DATES: dates_cell(offer.dates),
        STAND_INS: stand_ins_cell(offer.stand_ins),
    }


def changed_cells(room_names: Sequence[str], booking: BookedCourse) -> dict[str, Any]:
    """The cells to rewrite in an earlier booking's row, so that it records its dates and rooms as they are.

    A row whose own cells leave its dates in doubt gets none, so that it is named until a person corrects it.
    """
    entry = booking.entry
    course = booking.course
    cells: dict[str, Any] = {}
    if booking.stand_ins != dict(entry.stand_ins or ()):
        cells[STAND_INS] = stand_ins_cell({day: room_names[room] for day, room in booking.stand_ins.items()})
    if days_disagree(entry, course):
        are_fractions_edited = entry.dates and len(entry.dates) == entry.days
        if not are_fractions_edited:
            return cells
        cells["days"] = course.days
    if booking.planned[0] != entry.start and not has_dates_for_start(entry):
        return cells
    if booking.dates != entry.dates:
        cells[DATES] = dates_cell(booking.dates)
    if booking.dates[0] != entry.start:
        cells["start"] = booking.dates[0]
    listed = entry.minutes_by_fraction
    if listed and len(listed) != course.fractions and not minutes_disagree(entry, course):
        cells |= {"minutes": course.minutes, LISTED_MINUTES: minutes_cell(course.session_minutes)}
    return cells
