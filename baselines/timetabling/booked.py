"""Timetables for the days of a table of bookings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from pt_gym.booking.diary import Diary, course_of
from pt_gym.booking.fields import given_date
from pt_gym.checks import brief, whole_number
from pt_gym.errors import InputError
from pt_gym.loading import ProblemLike
from pt_gym.tables.bookings import Entry, read_patient_table
from pt_gym.tables.table import TableSource

from ..booking.book import booking_problem
from ..results import Progress, silent
from .calendars import room_calendars
from .day import Day, Visit, check_problem, visit_of
from .solving import DayPlan, checked_seconds, plan

MAX_DAYS = 30
SECONDS = 8.0


@dataclass(frozen=True)
class Timetable:
    """The sessions of one or more days, as `timetable` gives them. Each day has passed the checker.

    Attributes:
        days: A plan for each open day.
        notes: What a reader must know of the bookings.

    Example:
        >>> rows = [{"label": "A", "category": "cns", "start": "2027-03-01", "room": "gantry-1"}]
        >>> baselines.timetable("proton-centre", rows, "2027-03-02").days[0].sessions[0].beam_on  # 07:18
        438
    """

    days: tuple[DayPlan, ...]
    notes: tuple[str, ...]

    def calendars(self) -> dict[str, bytes]:
        """The sessions as iCalendar files, in the centre's local time.

        Returns:
            Each room's file, by the room's name.
        """
        return room_calendars(self.days)


def _labels(entries: Sequence[Entry]) -> dict[int, str]:
    """By line. Two courses with one label are told apart."""
    counts = Counter(entry.label for entry in entries)
    return {each.line: each.label + f" (line {each.line})" * (counts[each.label] > 1) for each in entries}


def _visits(diary: Diary, entries: Sequence[Entry], count: int) -> list[list[Visit]]:
    """Per day. A session whose room is down goes where `book` counts it."""
    problem, current = diary.problem, []
    for entry in sorted((each for each in entries if each.start), key=lambda each: (each.start, each.line)):
        assert entry.start is not None and entry.room is not None
        course, start = course_of(problem, entry), diary.day_of(entry.start)
        if start < count and start + course.days > 0:
            diary.take_up(entry.category, course)
            diary.booked[:] += (taken := diary.minutes_of(start, entry.room))
            current.append((entry, course, start, taken[: len(problem.room), :count]))
    labels, days = _labels([entry for entry, *_ in current]), [list[Visit]() for _ in range(count)]
    for entry, course, start, taken in current:
        for room, day in np.argwhere(taken).tolist():
            visit = visit_of(problem, labels[entry.line], entry.category, course, room, day == start)
            days[day].append(replace(visit, window=entry.window))
    return days


def _times(before: DayPlan) -> Mapping[str, tuple[int, ...]]:
    times: dict[str, tuple[int, ...]] = {}
    for session in before.sessions:
        times[session.label] = (*times.get(session.label, ()), session.enters)
    return times


def timetable(
    problem: ProblemLike,
    booked: TableSource,
    day: date | str,
    days: int = 1,
    *,
    seconds: float = SECONDS,
    seed: int = 0,
    day_first: bool | None = None,
    progress: Progress = silent,
) -> Timetable:
    """Give each booked session its time of day, around the beam, the snouts and the resources' hours.

    Args:
        problem: A booking problem: a preset's name, a file, a dict or a problem.
        booked: A table of bookings, as `book` takes it. `not before` and `not after` give a patient's window.
        day: The first day: a date, or year-month-day.
        days: How many open days, up to 30. Each keeps patients near their times of the day before.
        seconds: The time limit of each day's search.
        seed: Fixes the search.
        day_first: Whether 01/02/2027 is in February. By default the table's other dates decide.
        progress: Called with a task, the work done and its total.

    Returns:
        Each day's sessions, its distance from a proven bound, and any rule that it is too full to keep.

    Raises:
        InputError: The centre is closed on that day, the table cannot be read, or a key can never be kept.
        TooLargeError: A day has over 2,000 sessions.

    Example:
        >>> rows = [{"label": n, "category": "cns", "start": "2027-03-01", "room": "gantry-1"} for n in "AB"]
        >>> today = baselines.timetable("proton-centre", rows, "2027-03-02").days[0]
        >>> today.minutes, today.gap, today.breaches
        (64, 0.0, ())
    """
    centre, first = booking_problem(problem), given_date("day", day)
    days, seed, seconds = (
        whole_number("days", days, 1, MAX_DAYS),
        whole_number("seed", seed),
        checked_seconds(seconds),
    )
    check_problem(centre)
    table = read_patient_table(booked, centre, "booked", day_first)
    diary = Diary(centre, first, max([days, *(course_of(centre, each).days for each in table.entries)]))
    if diary.today != first:
        raise InputError(
            f"the centre is closed on {first:%A} {first}; give an open day, such as {diary.today}", "day"
        )
    plans: list[DayPlan] = []
    for place, visits in enumerate(_visits(diary, table.entries, days)):
        progress("Timetabling", place, days)
        times, minutes = (
            _times(plans[-1]) if plans else {},
            diary.rules.regular[: len(centre.room), place].tolist(),
        )
        known = tuple(replace(visit, before=times.get(visit.label, ())) for visit in visits)
        plans.append(plan(Day(centre, diary.date_of(place), tuple(minutes), known), seconds, seed))
    notes = [f"Nobody is booked on {each.date}." for each in plans if not each.sessions]
    if table.unread:
        notes.append(f"Columns that were not read: {', '.join(map(brief, table.unread))}.")
    return Timetable(tuple(plans), tuple(notes))
