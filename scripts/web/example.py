"""The built-in example: the preset `disrupted-centre`, with an invented past and invented bookings."""

import functools
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pt_planner
from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.spacing import spaced_dates
from pt_gym.booking.problem import BookingCategory, BookingProblem
from pt_gym.jit.compiling import Ints
from pt_gym.problem_files.loading import PRESET_FOLDER
from pt_gym.tables.records import NamedRows
from pt_gym.tables.writing import delimited_text
from pt_planner.facade import InteractiveSchedule, load_booking_problem

from .documents import Log, Upload

NAME = "disrupted-centre"
TODAY = date(2027, 3, 1)
_RECENT = timedelta(14)  # for so long after its end, a course is still in the schedule
_LOG_DAYS = 500  # open days before `TODAY`
# Demand, as a share of the preset's, is level until the first of these days and rises until the second.
_DEMAND_DAYS = (0.4 * _LOG_DAYS, _LOG_DAYS)
_DEMAND = (0.7, 1.02)
_SHARED_COLUMNS = (
    "Patient ID",
    "Category",
    "First treatment",
    "Room",
    "Fractions",
    "Fractions per day",
    "Minutes per session",
    "Ready date",
    "Due date",
    "Referral date",
)
_LOG_COLUMNS = (*_SHARED_COLUMNS, "Last treatment")  # a fit tells the spacing from the dates
_BOOKING_COLUMNS = (*_SHARED_COLUMNS, "Days between", "Notes")


@functools.cache
def _problem() -> BookingProblem:
    """The example's centre."""
    return load_booking_problem(NAME)


class _FreeMinutes:
    """The regular minutes left in each room and resource, by day.

    Of the booking model, only the spacing of sessions helps to invent the log, which is there to test it.
    """

    def __init__(self, problem: BookingProblem, dates: list[date]) -> None:
        days = len(dates)
        self._dates = np.array([day.toordinal() for day in dates])
        self._weekdays = np.array([day.weekday() for day in dates])
        self._treatment_days = functools.cache(self._place)
        self._rooms = {room.name: np.full(days, room.minutes) for room in problem.room}
        self._resources = {resource.name: np.full(days, resource.minutes) for resource in problem.resource}

    def _place(self, course: Course) -> Ints:
        """Starts × treatment days: the number of each of a course's days."""
        return np.searchsorted(
            self._dates, spaced_dates(course.spacing, self._dates, self._dates, course.days)
        )

    def _needs(self, course: Course, room: str) -> list[tuple[NDArray[Any], float]]:
        """For each facility that a course uses, its free minutes by day and the minutes needed a day."""
        needs: list[tuple[NDArray[Any], float]] = [(self._rooms[room], course.daily_minutes)]
        needs += [(self._resources[name], minutes) for name, minutes in course.uses.items()]
        return needs

    def book_earliest(self, category: BookingCategory, course: Course, ready: int) -> tuple[Ints, str]:
        """Book a course on the first of its start days from `ready` that fits. Returns its days and room."""
        needs = {room: self._needs(course, room) for room in category.rooms or self._rooms}
        may_start = np.isin(self._weekdays[ready:], course.start_weekdays)
        for start in ready + np.flatnonzero(may_start):
            days = self._treatment_days(course)[start]
            for room, room_needs in needs.items():
                if all(free[days].min() >= minutes for free, minutes in room_needs):
                    for free, minutes in room_needs:
                        free[days] -= minutes
                    return days, room
        raise RuntimeError("the example's calendar is full")


def _sample_referrals(problem: BookingProblem) -> Iterator[tuple[int, BookingCategory, Course]]:
    """The day, category and course of each invented referral, the same on every call."""
    random = np.random.default_rng(0)
    rates = np.array([category.arrival_rate for category in problem.categories])
    for day in range(_LOG_DAYS):
        counts = random.poisson(rates * np.interp(day, _DEMAND_DAYS, _DEMAND))
        for category, count in zip(problem.categories, counts, strict=True):
            shares = [course.share for course in category.courses]
            for _ in range(count):
                yield day, category, category.courses[random.choice(len(shares), p=shares)]


@functools.cache
def _courses() -> list[dict[str, Any]]:
    """The invented courses, with cells by heading. Each referral gets the first start in regular hours.

    Nothing disrupts this past, so that every course in the schedule is whole.
    """
    problem = _problem()
    dates = problem.calendar.days.dates(TODAY, np.arange(-_LOG_DAYS, _LOG_DAYS)).tolist()
    free_minutes = _FreeMinutes(problem, dates)
    rows = []
    for number, (day, category, course) in enumerate(_sample_referrals(problem), 1):
        days, room = free_minutes.book_earliest(category, course, day + course.ready)
        rows.append(
            {
                "Patient ID": f"X{number:04}",
                "Category": category.name,
                "First treatment": dates[days[0]],
                "Room": room,
                "Fractions": course.fractions,
                "Fractions per day": course.fractions_per_day,
                "Minutes per session": course.minutes,
                "Ready date": dates[day + course.ready],
                "Due date": dates[day + course.due],
                "Referral date": dates[day],
                "Last treatment": dates[days[-1]],
                "Days between": course.days_between,
                "Notes": "an invented patient",
            }
        )
    return rows


def _table(courses: list[dict[str, Any]], columns: tuple[str, ...]) -> list[list[Any]]:
    """A header with these columns, and a row for each course."""
    rows = [[course[column] for column in columns] for course in courses]
    return [list(columns), *rows]


@functools.cache
def log() -> Log:
    """The example's invented log of past referrals, with its rooms' minutes."""
    rooms = tuple((room.name, room.minutes) for room in _problem().room if isinstance(room.minutes, int))
    rows = _table(_courses(), _LOG_COLUMNS)
    return Log(Upload("example-log.csv", delimited_text(rows).encode()), rooms=rooms)


def is_its_log(other: Log) -> bool:
    """Whether a log is the example's, though it may have been downloaded and uploaded again."""
    return other.upload.content == log().upload.content


@functools.cache
def _schedule() -> InteractiveSchedule:
    """The example's schedule, which each tab copies: the log's courses that are not long over."""
    recent = [course for course in _courses() if course["Last treatment"] >= TODAY - _RECENT]
    rows = _table(recent, _BOOKING_COLUMNS)
    text = (PRESET_FOLDER / f"{NAME}.toml").read_text(encoding="utf-8")
    example = InteractiveSchedule.from_centre_file(text, TODAY, "pt-gym")
    example.accept(example.differences(NamedRows("example-bookings", rows), TODAY))
    return example


def schedule() -> InteractiveSchedule:
    """A fresh copy of the example's schedule, in memory."""
    return _schedule().copy_in_memory()


def warm_up() -> None:
    """Compile what the pages need, while the user still reads the first. Numba keeps it for later starts."""
    example = schedule()
    for policy in ("protect", "earliest"):
        example.book([{"label": policy, "category": "cns"}], TODAY, policy)
    example.timetable(TODAY, TODAY, seconds=0.01)
    log().back_test()
    pt_planner.what_if(NAME, {"arrival_rate": ["1x"]}, episodes=1)
