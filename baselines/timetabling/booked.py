"""Timetables for the days of a table of bookings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from pt_gym.booking.diary import Diary, longest_course
from pt_gym.booking.fields import clock, given_date, minute_of_day
from pt_gym.booking.problem import BookingProblem
from pt_gym.checks import brief, whole_number
from pt_gym.errors import InputError
from pt_gym.loading import ProblemLike
from pt_gym.tables.bookings import Entry, PatientTable, read_patient_table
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
        warnings: Who has changed rooms, and which bookings look wrong. Show these first.
        notes: What else a reader must know of the bookings.

    Example:
        >>> rows = [{"label": "A", "category": "cns", "start": "2027-03-01", "room": "gantry-1"}]
        >>> baselines.timetable("proton-centre", rows, "2027-03-02").days[0].sessions[0].beam_on  # 07:18
        438
    """

    days: tuple[DayPlan, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def calendars(self) -> dict[str, bytes]:
        """The sessions as iCalendar files, in the centre's local time.

        Returns:
            Each room's file, by the room's name.
        """
        return room_calendars(self.days)


def _doubts(diary: Diary, entry: Entry, visit: Visit) -> Iterator[str]:
    problem, (first, last) = diary.problem, entry.window
    room, category = problem.room[visit.room], problem.categories[entry.category]
    if not diary.rules.eligible[entry.category, visit.room]:
        yield f"{entry.label} is booked in {room.name}, which does not treat {category.name}."
    if 0 < (time := first or last or 0) < minute_of_day(room.opens) - 60:
        yield (
            f"{entry.label} has a window at {clock(time)}, before {room.name} opens. Give times on a 24-hour "
            "clock."
        )
    if 2 * (setup := min(parts[0] for parts in visit.parts)) < category.setup_minutes:
        yield (
            f"{entry.label}'s minutes leave {setup} for the set-up, where {category.name} usually has "
            f"{category.setup_minutes}."
        )


def _visits(diary: Diary, entries: Sequence[Entry], count: int) -> tuple[list[list[Visit]], list[str]]:
    """Per day, and warnings. A session whose room is down goes where `book` counts it, if anywhere."""
    problem, days, warnings = (
        diary.problem,
        [dict[str, tuple[int, Visit]]() for _ in range(count)],
        list[str](),
    )
    moved: dict[tuple[int, int, int], list[str]] = defaultdict(list)
    untreated: dict[tuple[int, int], list[str]] = defaultdict(list)
    for entry, course, start, rooms in diary.enter(entries):
        for room, day in np.argwhere(rooms[:, :count]).tolist():
            if entry.key in days[day]:
                raise InputError(
                    f"the label {brief(entry.label)} has two courses on {diary.date_of(day)}, on lines "
                    f"{days[day][entry.key][0]} and {entry.line}; delete one, or give them different labels",
                    "label",
                )
            if not diary.rules.regular[room, day]:
                untreated[day, room].append(entry.label)
                continue
            visit = replace(
                visit_of(problem, entry.label, entry.category, course, room, day == start),
                window=entry.window,
            )
            days[day][entry.key] = entry.line, visit
            warnings += _doubts(diary, entry, visit)
            if entry.room is not None and room != entry.room:
                moved[day, entry.room, room].append(entry.label)
    warnings += [
        f"{problem.room[own].name} is down on {diary.date_of(day)}. Moved to {problem.room[other].name}: "
        f"{', '.join(labels)}."
        for (day, own, other), labels in sorted(moved.items())
    ]
    warnings[:0] = [
        f"NOT TREATED on {diary.date_of(day)}, since {problem.room[room].name} is down and no other room can "
        f"take them: {', '.join(labels)}. They are not in the timetable, and need a decision by staff."
        for (day, room), labels in sorted(untreated.items())
    ]
    return [[visit for _, visit in day.values()] for day in days], list(dict.fromkeys(warnings))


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
    table = read_patient_table(booked, centre, "booked", day_first)
    return timetable_of(centre, table, first, days, seconds, seed, progress)


def timetable_of(
    centre: BookingProblem,
    table: PatientTable,
    first: date,
    days: int = 1,
    seconds: float = SECONDS,
    seed: int = 0,
    progress: Progress = silent,
    before: DayPlan | None = None,
) -> Timetable:
    """The first day keeps patients near their times in `before`."""
    check_problem(centre)
    diary = Diary(centre, first, longest_course(centre, table.entries, days))
    if diary.today != first:
        raise InputError(
            f"the centre is closed on {first:%A} {first}; give an open day, such as {diary.today}", "day"
        )
    plans: list[DayPlan] = []
    booked_days, warnings = _visits(diary, table.entries, days)
    for place, visits in enumerate(booked_days):
        progress("Timetabling", place, days)
        times = _times(before) if before else {}
        minutes = diary.rules.regular[: len(centre.room), place].tolist()
        known = tuple(replace(visit, before=times.get(visit.label, ())) for visit in visits)
        plans.append(before := plan(Day(centre, diary.date_of(place), tuple(minutes), known), seconds, seed))
    notes = [f"Nobody is booked on {each.date}." for each in plans if not each.sessions]
    if len(centre.room) > 1 and not centre.beam:
        notes.append("The centre is not set to share a beam, so two rooms can have theirs on at once.")
    if table.unread:
        notes.append(f"Columns that were not read: {', '.join(map(brief, table.unread))}.")
    return Timetable(tuple(plans), tuple(warnings), tuple(notes))
