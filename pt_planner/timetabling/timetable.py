"""Timetables for the days of a table of bookings."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from baselines.core.results import Progress, silent
from pt_gym.booking.fields import date_argument, format_clock, minute_of_day
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError
from pt_gym.problem_files.loading import ProblemLike
from pt_gym.tables.table import TableSource
from pt_planner.booking.book import load_booking_problem
from pt_planner.booking.booking_calendar import BookingCalendar, longest_course_days
from pt_planner.booking.booking_warnings import irregular_booking_notes
from pt_planner.booking_tables.reading import BOOKED, Entry, PatientTable, read_patient_table
from pt_planner.booking_tables.unknown_statuses import check_statuses_known

from .day import Day, Visit, check_can_be_timetabled, visit_of
from .day_plan import DayPlan, checked_seconds
from .icalendar_files import TreatmentDays, patient_key, read_calendar, room_calendars
from .overflow import plan_by_midnight

MAX_DAYS = 30
SECONDS = 8.0
_PRIORITY_NOTE = (
    "Where a day cannot hold everyone, places go first to urgent categories, then to courses under way, then "
    "to those who have missed a day of this timetable, then to categories whose lateness costs most, and "
    "then in the order of the bookings. The bookings are not changed, so no missed session is made up."
)


@dataclass(frozen=True)
class Timetable:
    """The sessions of one or more days, as `timetable` gives them. Each day has passed the checker.

    Attributes:
        days: A plan for each open day.
        warnings: Who is not treated, who has changed rooms, and which bookings look wrong. Show these first.
        notes: What else a reader must know of the bookings.
        time_zone: The centre's, if its problem gives one.

    Example:
        >>> rows = [{"label": "A", "category": "cns", "start": "2027-03-01", "room": "gantry-1"}]
        >>> pt_planner.timetable("proton-centre", rows, "2027-03-02").days[0].sessions[0].beam_on  # 07:18
        438
    """

    days: tuple[DayPlan, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    time_zone: str | None = None
    _booked: TreatmentDays | None = field(default=None, repr=False, compare=False)

    def calendars(self, earlier: Mapping[str, bytes] | None = None) -> dict[str, bytes]:
        """The sessions as iCalendar files, in the centre's local time.

        Args:
            earlier: What this method last gave. Importing the new files then updates those sessions, and
                withdraws any that were cancelled or have gone to another day or room.

        Returns:
            Each room's file, by the room's name; and one for each other key of `earlier`.

        Raises:
            InputError: An earlier file is damaged.
        """
        if not isinstance(earlier, Mapping | None) or not all(
            isinstance(content, bytes) for content in (earlier or {}).values()
        ):
            raise InputError(f"earlier is {brief(earlier)}; give a dict of rooms' files, as bytes", "earlier")
        calendars = {}
        for key, content in (earlier or {}).items():
            if calendar := read_calendar(content, brief(key)):
                calendars[key] = calendar
        return room_calendars(self.days, self.time_zone, self._booked, calendars)


class _Booking(NamedTuple):
    """One patient's part in one day."""

    entry: Entry
    visit: Visit
    has_begun: bool  # before the timetable's first day


class _BookedDay(NamedTuple):
    """One open day's bookings, and the patients whom no room can take on it."""

    bookings: dict[str, _Booking]  # by the entry's key
    stranded: dict[int, list[str]]  # per room that is down, the labels of those who have no other


def _visit_warnings(calendar: BookingCalendar, entry: Entry, visit: Visit) -> Iterator[str]:
    """Warnings that a booking's window is long before opening, or that its minutes leave little set-up."""
    room = calendar.problem.room[visit.room]
    category = calendar.problem.categories[entry.category]
    window_time = entry.window[0] or entry.window[1] or 0
    if 0 < window_time < minute_of_day(room.opens) - 60:
        yield (
            f"{entry.label} has a window at {format_clock(window_time)}, before {room.name} opens. "
            "Give times on a 24-hour clock."
        )
    setup = min(phases[0] for phases in visit.phases)
    if 2 * setup < category.setup_minutes:
        yield (
            f"{entry.label}'s minutes leave {setup} for the set-up, where {category.name} usually has "
            f"{category.setup_minutes}."
        )


def _booked_days(
    calendar: BookingCalendar, entries: Sequence[Entry], count: int
) -> tuple[list[_BookedDay], list[str]]:
    """The bookings of each of the first `count` open days, and the warnings about them.

    A session whose room is down goes where `book` counts it, if anywhere.
    """
    problem = calendar.problem
    days = [_BookedDay({}, defaultdict(list)) for _ in range(count)]
    warnings: list[str] = []
    moved: dict[tuple[int, int, int], list[str]] = defaultdict(list)
    for entry, course, start, rooms in calendar.add_bookings(entries):
        for room, day in np.argwhere(rooms[:, :count]).tolist():
            if other := days[day].bookings.get(entry.key):
                raise InputError(
                    f"the label {brief(entry.label)} has two courses on {calendar.date_of(day)}, on lines "
                    f"{other.entry.line} and {entry.line}; delete one, or give them different labels",
                    "label",
                )
            if not calendar.rules.regular[room, day]:
                days[day].stranded[room].append(entry.label)
                continue
            visit = visit_of(problem, entry.label, entry.category, course, room, day == start)
            visit = replace(visit, window=entry.window)
            days[day].bookings[entry.key] = _Booking(entry, visit, has_begun=start < 0)
            warnings += _visit_warnings(calendar, entry, visit)
            if entry.room is not None and room != entry.room:
                moved[day, entry.room, room].append(entry.label)
    warnings += [
        f"{problem.room[booked_room].name} is down on {calendar.date_of(day)}. "
        f"Moved to {problem.room[other].name}: {', '.join(labels)}."
        for (day, booked_room, other), labels in sorted(moved.items())
    ]
    return days, list(dict.fromkeys(warnings))


def _visits_by_priority(
    problem: BookingProblem, bookings: Sequence[_Booking], earlier_days: Sequence[DayPlan]
) -> list[Visit]:
    """A day's visits in the order in which they get a place if not all fit. See `_PRIORITY_NOTE`."""
    treated = {session.label for day in earlier_days for session in day.sessions}
    missed = Counter(label for day in earlier_days for label in day.untreated)

    def rank(booking: _Booking) -> tuple[bool, bool, int, float, int]:
        """A booking's sort key: the lower, the sooner the patient gets a place."""
        entry = booking.entry
        category = problem.categories[entry.category]
        is_under_way = booking.has_begun or entry.label in treated
        return not category.urgent, not is_under_way, -missed[entry.label], -category.late_cost, entry.line

    return [booking.visit for booking in sorted(bookings, key=rank)]


def _not_treated_warning(when: date, why: str, labels: Sequence[str]) -> str:
    """The warning that these patients are left out of a day's timetable, with the reason."""
    return (
        f"NOT TREATED on {when}, since {why}: {', '.join(labels)}. They are not in the timetable, and need a "
        "decision by staff."
    )


def _plan_days(
    calendar: BookingCalendar,
    days: Sequence[_BookedDay],
    previous_plan: DayPlan | None,
    seconds: float,
    seed: int,
    progress: Progress,
) -> tuple[list[DayPlan], list[str]]:
    """Timetable the days in turn. Returns their plans, and the warnings of who is not treated.

    Each day keeps patients near their times of the day before, which for the first is `previous_plan`.
    """
    problem = calendar.problem
    plans: list[DayPlan] = []
    warnings = []
    is_any_too_full = False
    for day_index, booked in enumerate(days):
        progress("Timetabling", day_index, len(days))
        when = calendar.date_of(day_index)
        times = _entry_times_by_label(previous_plan) if previous_plan else {}
        bookings = []
        for booking in booked.bookings.values():
            visit = replace(booking.visit, previous_times=times.get(booking.visit.label, ()))
            bookings.append(booking._replace(visit=visit))
        minutes = calendar.rules.regular[: len(problem.room), day_index].tolist()
        day = Day(problem, when, tuple(minutes), tuple(booking.visit for booking in bookings))
        day_plan = plan_by_midnight(
            day, _visits_by_priority(problem, bookings, plans), seconds, seed, progress
        )

        stranded = []
        for room, labels in sorted(booked.stranded.items()):
            why = f"{problem.room[room].name} is down and no other room can take them"
            warnings.append(_not_treated_warning(when, why, labels))
            stranded += labels
        if day_plan.untreated:
            why = "no timetable was found that holds them before midnight"
            warnings.append(_not_treated_warning(when, why, day_plan.untreated))
            is_any_too_full = True
        previous_plan = replace(day_plan, untreated=(*stranded, *day_plan.untreated))
        plans.append(previous_plan)
    if is_any_too_full:
        warnings.append(_PRIORITY_NOTE)
    return plans, warnings


def _days_of_treatment(calendar: BookingCalendar, entries: Sequence[Entry]) -> TreatmentDays:
    """Each patient's start and remaining days of treatment, for correcting earlier iCalendar files."""
    starts: dict[str, date] = {}
    for entry in entries:
        if entry.start:
            key = patient_key(entry.label)
            starts[key] = min(entry.start, starts.get(key, date.max))
    ahead: dict[str, frozenset[date]] = {}
    for entry, course, start in calendar.current_courses(entries):
        dates = calendar.open_days.dates(calendar.today, range(max(start, 0), start + course.days)).tolist()
        key = patient_key(entry.label)
        ahead[key] = ahead.get(key, frozenset()).union(dates)
    return TreatmentDays(calendar.date_of(-1) + timedelta(1), starts, ahead)


def _span_of_courses(calendar: BookingCalendar, entries: Sequence[Entry], count: int) -> tuple[date, date]:
    """The first and last dates of the timetable's days and of its patients' courses."""
    first = 0
    last = count - 1
    for _, course, start in calendar.current_courses(entries):
        if start < count:
            first = min(first, start)
            last = max(last, start + course.days - 1)
    return calendar.date_of(first), calendar.date_of(last)


def _entry_times_by_label(day_plan: DayPlan) -> Mapping[str, tuple[int, ...]]:
    """When each patient enters the room for each of their sessions in a day's plan."""
    times: dict[str, tuple[int, ...]] = {}
    for session in day_plan.sessions:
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
    statuses: Mapping[str, str] | None = None,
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
        statuses: What statuses mean, such as `{"RIP": "stop", "interpreter needed": "treat"}`.
        progress: Called with a task, the work done and its total.

    Returns:
        Each day's sessions, its distance from a proven bound, and any rule that it is too full to keep.
        No session ends after midnight: those who do not fit by then are listed as untreated.

    Raises:
        InputError: The centre is closed on that day, the table cannot be read, a patient who is due on
            these days has an unknown status, or a key can never be kept.
        TooLargeError: A day has over 2,000 sessions.

    Example:
        >>> rows = [{"label": n, "category": "cns", "start": "2027-03-01", "room": "gantry-1"} for n in "AB"]
        >>> today = pt_planner.timetable("proton-centre", rows, "2027-03-02").days[0]
        >>> today.minutes, today.gap, today.breaches
        (64, 0.0, ())
    """
    centre = load_booking_problem(problem)
    first = date_argument("day", day)
    days = whole_number("days", days, 1, MAX_DAYS)
    seed = whole_number("seed", seed)
    seconds = checked_seconds(seconds)
    table = read_patient_table(booked, centre, BOOKED, day_first, statuses=statuses)
    return timetable_from_table(centre, table, first, days, seconds, seed, progress)


def timetable_from_table(
    centre: BookingProblem,
    table: PatientTable,
    first: date,
    days: int = 1,
    seconds: float = SECONDS,
    seed: int = 0,
    progress: Progress = silent,
    before: DayPlan | None = None,
) -> Timetable:
    """Timetable `days` open days from `first`, for a table of bookings that is already read.

    The first day keeps patients near their times in the plan `before`.
    """
    check_can_be_timetabled(centre)
    calendar = BookingCalendar(centre, first, longest_course_days(centre, table.entries, days))
    if calendar.today != first:
        raise InputError(
            f"the centre is closed on {first:%A} {first}; give an open day, such as {calendar.today}", "day"
        )
    check_statuses_known(
        table, [entry for entry, _, start in calendar.current_courses(table.entries) if start < days]
    )
    booked_days, booking_warnings = _booked_days(calendar, table.entries, days)
    plans, untreated = _plan_days(calendar, booked_days, before, seconds, seed, progress)
    holidays = holiday_sentences(centre.calendar, *_span_of_courses(calendar, table.entries, days))
    warnings = (
        *untreated,
        *booking_warnings,
        *irregular_booking_notes(calendar, first, table),
        *holidays.warnings,
    )
    notes = [f"Nobody is booked on {plan.date}." for plan in plans if not (plan.sessions or plan.untreated)]
    notes += holidays.notes
    if len(centre.room) > 1 and not centre.beam:
        notes.append("The centre is not set to share a beam, so two rooms can have theirs on at once.")
    if table.unread_columns:
        notes.append(f"Columns that were not read: {', '.join(map(brief, table.unread_columns))}.")
    booked = _days_of_treatment(calendar, table.entries)
    return Timetable(tuple(plans), warnings, tuple(notes), centre.calendar.time_zone, booked)
