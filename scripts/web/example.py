"""The built-in example: the preset `proton-centre`, with an invented past and invented bookings."""

import functools
from datetime import date
from typing import Any

import numpy as np

import pt_planner
from pt_gym.booking.problem import BookingProblem
from pt_gym.problem_files.loading import PRESET_FOLDER
from pt_gym.tables.records import NamedRows
from pt_gym.tables.writing import delimited

from .documents import Bookings, Centre, Log, Upload, read_centre

NAME = "proton-centre"
TODAY = date(2027, 3, 1)
_DAYS = 500
_DEMAND = (0.7, 1.02)  # of the preset's: until 40% of the way, and at the end
_HEADER = (
    *("Patient ID", "Category", "First treatment", "Room", "Fractions", "Fractions per day"),
    *("Minutes per session", "Ready date", "Due date", "Referral date", "Last treatment"),
)


@functools.cache
def _file() -> Upload:
    return Upload(f"{NAME}.toml", (PRESET_FOLDER / f"{NAME}.toml").read_bytes())


def centre() -> Centre:
    return read_centre(_file(), is_example=True)


def _courses(problem: BookingProblem) -> list[list[Any]]:
    """Each referral gets the first start in regular hours.

    The model takes no part, since it is to be tested.
    """
    random, rates = np.random.default_rng(0), np.array([each.arrival_rate for each in problem.categories])
    dates = problem.calendar.days.dates(TODAY, np.arange(-_DAYS, _DAYS)).tolist()
    rooms = {room.name: np.full(len(dates), room.minutes) for room in problem.room}
    shared = {each.name: np.full(len(dates), each.minutes) for each in problem.resource}
    rows: list[list[Any]] = []
    for day in range(_DAYS):
        counts = random.poisson(rates * np.interp(day, [0.4 * _DAYS, _DAYS], _DEMAND))
        for category in (problem.categories[place] for place in np.repeat(np.arange(len(rates)), counts)):
            course = category.courses[
                random.choice(len(category.courses), p=[c.share for c in category.courses])
            ]
            needs = {
                name: [
                    (rooms[name], course.daily_minutes),
                    *((shared[each], n) for each, n in course.uses.items()),
                ]
                for name in category.rooms or rooms
            }
            start, room = next(
                (start, room)
                for start in range(day + course.ready, len(dates))
                for room in needs
                if all(free[start : start + course.days].min() >= need for free, need in needs[room])
            )
            for free, need in needs[room]:
                free[start : start + course.days] -= need
            sessions = course.days * course.fractions_per_day, course.fractions_per_day, course.minutes
            days = day + course.ready, day + course.due, day, start + course.days - 1
            rows.append(
                [
                    f"X{len(rows) + 1:04}",
                    category.name,
                    dates[start],
                    room,
                    *sessions,
                    *(dates[n] for n in days),
                ]
            )
    return rows


@functools.cache
def _rows() -> list[list[Any]]:
    return _courses(centre().problem)


@functools.cache
def log() -> Log:
    rooms = tuple(
        (room.name, room.minutes) for room in centre().problem.room if isinstance(room.minutes, int)
    )
    return Log(Upload("example-log.csv", delimited([_HEADER, *_rows()]).encode()), rooms=rooms)


def bookings() -> Bookings:
    """Those of the log that are not over."""
    kept = range(len(_HEADER) - 1)  # without the last treatment
    rows = [_HEADER, *(row for row in _rows() if row[-1] >= TODAY)]
    return Bookings.opened(
        NamedRows("example-bookings", [[row[n] for n in kept] for row in rows]), is_example=True
    )


def warm_up() -> None:
    """Compile what the pages need, while the user still reads the first. Numba keeps it for later starts."""
    booked = bookings().rows
    pt_planner.book(NAME, booked, [{"label": "A", "category": "cns"}], TODAY)
    pt_planner.timetable(NAME, booked, TODAY, seconds=0.01)
    log().back_test()
    pt_planner.what_if(NAME, {"arrival_rate": ["1x"]}, episodes=1)
