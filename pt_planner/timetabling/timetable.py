"""Timetables for the days of a table of bookings."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple

from baselines.core.results import Progress, silent
from pt_gym.booking.fields import date_argument, format_clock, minute_of_day
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError
from pt_gym.problem_files.loading import ProblemLike
from pt_gym.tables.table import TableSource
from pt_planner.booking.book import load_booking_problem
from pt_planner.booking.booked_courses import BookedCourse, BookedCourses, repeated_course
from pt_planner.booking.booking_calendar import BookingCalendar, days_to_hold
from pt_planner.booking.booking_warnings import course_warnings, irregular_booking_notes
from pt_planner.booking_tables.reading import BOOKED, Entry, PatientTable, read_patient_table
from pt_planner.booking_tables.unknown_statuses import check_statuses_known

from .day import Day, Visit, check_can_be_timetabled, joined, visit_of
from .day_plan import DayPlan, checked_seconds
from .icalendar_files import TreatmentDays, patient_key, read_calendars, room_calendars
from .overflow import plan_by_midnight, priority, untreated_warning

MAX_DAYS = 30
SECONDS = 8.0
_PRIORITY_NOTE = (
    "Where a day cannot hold everyone, places go first to urgent categories, then to courses under way, then "
    "to those who have missed a day of this timetable, then to categories whose lateness costs most, and "
    "then in the order of the bookings. The bookings are not changed. To add a missed day at the end of a "
    "course, delete it from the booking's treatment dates."
)


@dataclass(frozen=True)
class Timetable:
    """The sessions of one or more days, as `timetable` gives them. Each day has passed the checker.

    Attributes:
        days: A plan for each open day.
        warnings: Who is not treated, whose dates or rooms have changed, and which bookings look wrong. Show
            these first.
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
        return room_calendars(self.days, self.time_zone, self._booked, read_calendars(earlier))


class _Booking(NamedTuple):
    """A patient's visit on one day, with the row that it comes from."""

    entry: Entry
    visit: Visit
    has_begun: bool  # before the timetable's first day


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
    calendar: BookingCalendar, bookings: Sequence[BookedCourse], count: int
) -> tuple[list[list[_Booking]], list[str]]:
    """The bookings of each of the first `count` open days, and the warnings about them."""
    problem = calendar.problem
    days: list[dict[tuple[str, int, int], _Booking]] = [{} for _ in range(count)]
    labels: dict[str, str] = {}  # each patient's first spelling
    warnings: list[str] = []
    moved: dict[tuple[int, int, int], list[str]] = defaultdict(list)
    for booking in sorted(bookings, key=lambda booking: (booking.dates[0], booking.entry.line)):
        entry = booking.entry
        label = labels.setdefault(entry.key, entry.label)
        for day, room, lengths in calendar.treatment_days(booking):
            if day >= count:
                break
            visit = visit_of(problem, label, entry.category, booking.course, room, lengths)
            visit = replace(visit, window=entry.window)
            warnings += _visit_warnings(calendar, entry, visit)
            key = label, entry.category, room
            if earlier := days[day].get(key):
                days[day][key] = earlier._replace(visit=joined(earlier.visit, visit))
            else:
                days[day][key] = _Booking(entry, visit, has_begun=booking.dates[0] < calendar.today)
            if entry.room not in (None, room) and not calendar.rules.regular[entry.room, day]:
                moved[day, entry.room or 0, room].append(label)
    warnings += [
        f"{problem.room[booked_room].name} is down on {calendar.date_of(day)}. "
        f"Moved to {problem.room[other].name}: {', '.join(moved_labels)}."
        for (day, booked_room, other), moved_labels in sorted(moved.items())
    ]
    return [list(day.values()) for day in days], list(dict.fromkeys(warnings))


def _overbooked_resource_warnings(calendar: BookingCalendar, count: int) -> list[str]:
    """A warning for each resource and each of the first `count` open days on which it is overbooked."""
    warnings = []
    for facility, resource in enumerate(calendar.problem.resource, len(calendar.problem.room)):
        booked = calendar.booked[facility, :count].tolist()
        limits = calendar.rules.limits[facility, :count].tolist()
        for day, (minutes, limit) in enumerate(zip(booked, limits, strict=False)):
            if minutes > limit:
                warnings.append(
                    f"{resource.name} is OVERBOOKED on {calendar.date_of(day)}: its patients need "
                    f"{minutes:,} minutes, and it has {limit:,}."
                )
    return warnings


def _visits_by_priority(
    problem: BookingProblem, bookings: Sequence[_Booking], earlier_days: Sequence[DayPlan]
) -> list[Visit]:
    """A day's visits in the order in which they get a place if not all fit. See `_PRIORITY_NOTE`."""
    treated = {session.label for day in earlier_days for session in day.sessions}
    missed = Counter(label for day in earlier_days for label in day.untreated)

    def rank(booking: _Booking) -> tuple[object, ...]:
        """A booking's sort key: the lower, the sooner the patient gets a place."""
        label = booking.visit.label
        category = problem.categories[booking.entry.category]
        return *priority(category, booking.has_begun or label in treated, missed[label]), booking.entry.line

    return [booking.visit for booking in sorted(bookings, key=rank)]


def _with_previous_times(
    problem: BookingProblem, bookings: Sequence[_Booking], previous_plan: DayPlan | None
) -> list[_Booking]:
    """A day's bookings, each with its patient's times in that category in the plan before."""
    times = defaultdict(list)
    for session in sorted(previous_plan.sessions if previous_plan else (), key=lambda each: each.enters):
        times[session.label, session.category].append(session.enters)
    timed = []
    for booking in bookings:
        visit = booking.visit
        unused = times[visit.label, problem.categories[visit.category].name]
        timed.append(
            booking._replace(visit=replace(visit, previous_times=tuple(unused[: len(visit.phases)])))
        )
        del unused[: len(visit.phases)]
    return timed


def _plan_days(
    calendar: BookingCalendar,
    days: Sequence[Sequence[_Booking]],
    seconds: float,
    seed: int,
    progress: Progress,
) -> tuple[list[DayPlan], list[str]]:
    """Timetable the days in turn. Returns their plans, and the warnings of who is not treated.

    Each day keeps patients near their times of the day before.
    """
    problem = calendar.problem
    plans: list[DayPlan] = []
    warnings = []
    for day_index, booked in enumerate(days):
        progress("Timetabling", day_index, len(days))
        when = calendar.date_of(day_index)
        bookings = _with_previous_times(problem, booked, plans[-1] if plans else None)
        minutes = calendar.rules.regular[: len(problem.room), day_index].tolist()
        day = Day(problem, when, tuple(minutes), tuple(booking.visit for booking in bookings))
        day_plan = plan_by_midnight(
            day, _visits_by_priority(problem, bookings, plans), seconds, seed, progress
        )
        if day_plan.untreated:
            warnings.append(untreated_warning(day_plan))
        plans.append(day_plan)
    if warnings:
        warnings.append(_PRIORITY_NOTE)
    return plans, warnings


def _days_of_treatment(
    calendar: BookingCalendar, entries: Sequence[Entry], bookings: Sequence[BookedCourse]
) -> TreatmentDays:
    """Each patient's start and remaining days of treatment, for correcting earlier iCalendar files."""
    starts: dict[str, date] = {}
    for entry in entries:
        if entry.start:
            key = patient_key(entry.label)
            starts[key] = min(entry.start, starts.get(key, date.max))
    ahead: dict[str, frozenset[date]] = {}
    for booking in bookings:
        key = patient_key(booking.entry.label)
        ahead[key] = ahead.get(key, frozenset()).union(day for day in booking.dates if day >= calendar.today)
    return TreatmentDays(calendar.date_of(-1) + timedelta(1), starts, ahead)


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

    Rows with one label are one patient's courses, whose fractions are kept `hours_between` apart.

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
    return _timetable_from_table(centre, table, first, days, seconds, seed, progress)


def _timetable_from_table(
    centre: BookingProblem,
    table: PatientTable,
    first: date,
    days: int,
    seconds: float,
    seed: int,
    progress: Progress,
) -> Timetable:
    """Timetable `days` open days from `first`, for a table of bookings that is already read."""
    check_can_be_timetabled(centre)
    courses = BookedCourses(centre, table.entries, first, may_add_past=True)
    calendar = BookingCalendar(centre, first, max(days, days_to_hold(centre, first, courses.current)))
    if calendar.today != first:
        raise InputError(
            f"the centre is closed on {first:%A} {first}; give an open day, such as {calendar.today}", "day"
        )
    bookings = calendar.add_bookings(courses.current)
    last = calendar.date_of(days - 1)
    under_way = [booking for booking in bookings if booking.dates[0] <= last]
    check_statuses_known(table, [booking.entry for booking in under_way])
    if repeated := repeated_course(under_way):
        raise InputError(repeated, "label")
    booked_days, booking_warnings = _booked_days(calendar, under_way, days)
    plans, untreated = _plan_days(calendar, booked_days, seconds, seed, progress)
    dates = [first, last, *(day for booking in under_way for day in booking.dates)]
    holidays = holiday_sentences(centre.calendar, min(dates), max(dates))
    warnings = (
        *untreated,
        *course_warnings(calendar, bookings, courses.just_ended),
        *booking_warnings,
        *_overbooked_resource_warnings(calendar, days),
        *irregular_booking_notes(calendar, first, table, bookings),
        *holidays.warnings,
    )
    lost = {day for booking in (*bookings, *courses.just_ended) for day in booking.lost}
    notes = [
        f"Nobody {'can be treated' if plan.date in lost else 'is booked'} on {plan.date}."
        for plan in plans
        if not (plan.sessions or plan.untreated)
    ]
    notes += holidays.notes
    if len(centre.room) > 1 and not centre.beam:
        notes.append("The centre is not set to share a beam, so two rooms can have theirs on at once.")
    if table.unread_columns:
        notes.append(f"Columns that were not read: {', '.join(map(brief, table.unread_columns))}.")
    booked = _days_of_treatment(calendar, table.entries, bookings)
    return Timetable(tuple(plans), warnings, tuple(notes), centre.calendar.time_zone, booked)
