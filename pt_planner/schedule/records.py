"""What a schedule holds: courses with their sessions, changes, and proposals of changes."""

from __future__ import annotations

import datetime
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from pt_gym.booking.courses.course import commonest_minutes
from pt_planner.booking_tables.reading import label_key

from .outages import Outage

# The statuses of a session.
PLANNED = "planned"
DELIVERED = "delivered"
MISSED = "missed"
CANCELLED = "cancelled"
# The statuses of a course, which may also be cancelled, before its first fraction.
WAITING = "waiting"
BOOKED = "booked"
STOPPED = "stopped"

# What may be assumed of a course, besides its spacing.
PRESCRIPTION = "course"  # its fractions and minutes
REFERRAL_DATE = "referral date"
READY_DATE = "ready date"
DUE_DATE = "due date"

FIRST_COURSE = "1"  # what a user calls a patient's course that has no name

# The kinds of change that the schedule itself tells apart.
CREATION = "creation"
IMPORT = "import"
PUBLICATION = "publication"
ERASURE = "erasure"
EDIT = "edit"


class ScheduledSession(NamedTuple):
    """One visit of a course.

    Attributes:
        date: Its day.
        room: Its room's name.
        minutes: Its length.
        status: `"planned"`, `"delivered"`, `"missed"` or `"cancelled"`, as stored. See `status_on`.
        time: When the patient enters, in minutes after midnight, once that is published.
        fraction: The fraction that it gives or was to give, from 1.
    """

    date: datetime.date
    room: str
    minutes: int
    status: str = PLANNED
    time: int | None = None
    fraction: int = 0

    @property
    def gives_fraction(self) -> bool:
        """Whether the session is planned or delivered."""
        return self.status in (PLANNED, DELIVERED)

    def is_to_come(self, today: datetime.date) -> bool:
        """Whether the session is planned for today or later, and so can still change."""
        return self.status == PLANNED and self.date >= today

    def status_on(self, today: datetime.date) -> str:
        """The session's status, in which a planned one whose day has passed counts as delivered."""
        return DELIVERED if self.status == PLANNED and self.date < today else self.status


@dataclass(frozen=True)
class ScheduledCourse:
    """A patient's course in a schedule, as it stood when it was read.

    Unless it is cancelled or stopped, `fractions` = `delivered(today)` + `planned(today)` + `owed`.

    Attributes:
        label: The patient's label.
        name: What tells it from the patient's other courses. That of a first one may be empty.
        category: Its category's name.
        minutes: The prescribed length of each fraction.
        fractions_per_day: The sessions on a treatment day.
        days_between: The least calendar days from one treatment day to the next.
        status: `"waiting"` for a start, `"booked"`, `"cancelled"` before it began, or `"stopped"` after.
        reason: Why it is cancelled or stopped.
        room: Its own room, once it is booked. Single sessions may be in others.
        referred: The referral's date, if it is known.
        ready: The first possible start, if it is known.
        due: The last timely start, if it is known.
        assumed: Which of `course`, `days between`, `referral date`, `ready date` and `due date` nobody gave.
        fixed_start: A start that no proposal may move.
        follows: The name of the patient's course that must end before this one begins; or None.
        window: The earliest and the latest time at which the patient wishes to begin, in minutes of the day.
        given_before: The fractions that were delivered before its first recorded session.
        notes: The other columns of the row that it came from.
        sessions: By date, including those that were missed or cancelled.
        number: Its identity in the schedule; 0 until it is stored.

    Example:
        >>> schedule = pt_planner.Schedule.create(None, "booking-tiny", "2027-03-01")
        >>> _ = schedule.book([{"label": "A", "category": "routine"}], "2027-03-01")
        >>> course = schedule.course("A")
        >>> course.fractions, course.owed, str(course.start), str(course.last_day)
        (3, 0, '2027-03-02', '2027-03-04')
    """

    label: str
    name: str
    category: str
    minutes: tuple[int, ...] = field(repr=False)
    fractions_per_day: int = 1
    days_between: int = 1
    status: str = WAITING
    reason: str = ""
    room: str | None = None
    referred: date | None = None
    ready: date | None = None
    due: date | None = None
    assumed: tuple[str, ...] = ()
    fixed_start: date | None = None
    follows: str | None = None
    window: tuple[int | None, int | None] = (None, None)
    given_before: int = 0
    notes: str = ""
    sessions: tuple[ScheduledSession, ...] = field(default=(), repr=False)
    number: int = 0

    @property
    def title(self) -> str:
        """The patient's label, with the course's name if it has one."""
        return course_title(self.label, self.name)

    @property
    def display_name(self) -> str:
        """The course's name, which is `"1"` if it has none."""
        return self.name or FIRST_COURSE

    @property
    def _patient(self) -> str:
        """The key that all spellings of the patient's label share."""
        return label_key(self.label)

    def _is_named(self, name: str) -> bool:
        """Whether a user who gives this name means this one of the patient's courses."""
        return course_name_key(name) == course_name_key(self.name)

    @property
    def fractions(self) -> int:
        """The fractions that are prescribed."""
        return len(self.minutes)

    @property
    def usual_minutes(self) -> int:
        """The length of a usual session."""
        return commonest_minutes(self.minutes)

    @cached_property
    def treatments(self) -> tuple[ScheduledSession, ...]:
        """The sessions that are planned or delivered."""
        return tuple(session for session in self.sessions if session.gives_fraction)

    @property
    def is_discontinued(self) -> bool:
        """Whether the course is cancelled or stopped."""
        return self.status in (CANCELLED, STOPPED)

    @property
    def start(self) -> date | None:
        """The date of the first fraction; None if there is none, or it was before the recorded sessions."""
        treatments = self.treatments
        return treatments[0].date if treatments and not self.given_before else None

    @property
    def last_day(self) -> date | None:
        """The date of the last session that is planned or delivered, if there is one."""
        treatments = self.treatments
        return treatments[-1].date if treatments else None

    @property
    def owed(self) -> int:
        """The prescribed fractions that have no session. A course that is stopped is owed none."""
        return 0 if self.is_discontinued else self.fractions - self.given_before - len(self.treatments)

    def to_come(self, today: date) -> list[ScheduledSession]:
        """The sessions that are planned from today on."""
        return [session for session in self.sessions if session.is_to_come(today)]

    def planned(self, today: date) -> int:
        """How many fractions are planned from today on."""
        return len(self.to_come(today))

    def delivered(self, today: date) -> int:
        """How many fractions are delivered, counting those that were planned for a day before today."""
        return self.given_before + len(self.treatments) - self.planned(today)

    def is_unfinished(self, today: date) -> bool:
        """Whether some fraction is still planned or owed."""
        return bool(self.owed or self.planned(today))

    def days_late(self, today: date) -> int:
        """The calendar days from the due date to the start, or to today while it waits; at least 0."""
        start = today if self.status == WAITING else self.start
        return max((start - self.due).days, 0) if start and self.due else 0

    def _with_derived_status(self) -> ScheduledCourse:
        """The course as stopped or booked if it has any fraction, and else as cancelled or waiting."""
        has_fractions = self.given_before or self.treatments
        if self.is_discontinued:
            status = STOPPED if has_fractions else CANCELLED
        else:
            status = BOOKED if has_fractions or (self.status == BOOKED and self.sessions) else WAITING
        return self if status == self.status else replace(self, status=status)

    def _with_sessions(self, sessions: Iterable[ScheduledSession], today: date) -> ScheduledCourse:
        """The course with these sessions, numbered by date. Each one to come takes its fraction's minutes."""
        numbered = []
        given = self.given_before
        cancelled_since = 0
        for session in sorted(sessions, key=lambda session: session.date):
            fraction = min(given + cancelled_since + 1, self.fractions)
            if session.gives_fraction:
                given += 1
                fraction = given
                cancelled_since = 0
            elif session.status == CANCELLED:
                cancelled_since += 1
            minutes = self.minutes[fraction - 1] if session.is_to_come(today) else session.minutes
            numbered.append(
                ScheduledSession(session.date, session.room, minutes, session.status, session.time, fraction)
            )
        return replace(self, sessions=tuple(numbered))


def course_name_key(name: str | None) -> str:
    """The key that all spellings of a course's name share."""
    return label_key(name or FIRST_COURSE)


def course_title(label: str, name: str) -> str:
    """A patient's label, with a course's name if it has one."""
    return f"{label}, course {name}" if name else label


def unused_course_name(courses: Iterable[ScheduledCourse]) -> str:
    """A name for another course beside a patient's own: none if that is free, or else the next number."""
    taken = {course_name_key(course.name) for course in courses}
    number = next(str(number) for number in range(1, len(taken) + 2) if str(number) not in taken)
    return "" if number == FIRST_COURSE else number


class CourseChange(NamedTuple):
    """What a change does to one course.

    Attributes:
        before: The course as it stands; None if it is new.
        after: The course as it would be; None if the change that added it is undone.
        description: The difference in words, without the patient's label.
    """

    before: ScheduledCourse | None
    after: ScheduledCourse | None
    description: str

    @property
    def course(self) -> ScheduledCourse:
        """The course after the change, or else before it."""
        course = self.after or self.before
        assert course is not None
        return course


class Detail(NamedTuple):
    """What a stored change did to one course, in words."""

    label: str
    course: str  # its name
    description: str

    @property
    def in_words(self) -> str:
        """The description, after the patient's label and any name of the course."""
        return f"{course_title(self.label, self.course)}: {self.description}"


@dataclass(frozen=True)
class Change:
    """One entry of a schedule's history.

    Attributes:
        number: Its place in the history, from 1.
        made: When it was made, by the computer's clock.
        user: Who made it.
        today: The date that it took for today.
        summary: What kind of change it was. That names no patient.
        reason: Why, if the user said so.
        details: For each course that it changed, the `label`, the `course`'s name and a `description`.
            A change that was just made lists at most 1,000, and `Schedule.history` lists all.
        undoes: The number of the change that it undid, if any.
        undone_by: The number of the change that undid it, if any.
        warnings: What the change has left that does not fit. Only a change that was just made has these.

    Example:
        >>> schedule = pt_planner.Schedule.create(None, "booking-tiny", "2027-03-01", user="desk 1")
        >>> change = schedule.history()[0]
        >>> change.number, change.user, change.summary
        (1, 'desk 1', 'Created the schedule')
    """

    number: int
    made: datetime.datetime
    user: str
    today: date
    summary: str
    reason: str
    details: tuple[Detail, ...] = field(repr=False)
    undoes: int | None = None
    undone_by: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        """The change in one line, which names the patient if it is about one course."""
        if len(self.details) != 1:
            return self.summary
        (detail,) = self.details
        return f"{self.summary}. {detail.in_words}"


class Outcome(NamedTuple):
    """What one way of answering an event would bring, beside the schedule as it stands. All is exact.

    Attributes:
        name: The way, such as `"this proposal"`.
        cost: What it adds to the cost of days late and of days past the limits, at each `late_cost`.
        late_starts: The courses that are then to start late, or wait for a start.
        days_late: Their calendar days late, in all.
        courses_over_limit: The courses that it takes past their limit on prolongation, or further past it.
        days_over_limit: The days that it adds past those limits.
        patients: The patients whose dates change.
        room_changes: The further patients of whom only some room changes.
        overtime: The minutes that it adds to the rooms' overtime.
        owed: The fractions of booked courses that then have no date, or one on which they cannot be given.
    """

    name: str
    cost: float
    late_starts: int
    days_late: int
    courses_over_limit: int
    days_over_limit: int
    patients: int
    room_changes: int
    overtime: int
    owed: int


@dataclass(frozen=True, eq=False)
class Proposal:
    """Changes to a schedule's courses. Nothing happens until `Schedule.accept` is given it.

    Attributes:
        summary: What it is, in a few words.
        today: The date that it takes for today.
        changes: For each course, its state `before` and `after`, and a `description` of the difference.
        warnings: What needs a decision by staff. Show these first.
        notes: What else a reader must know.
        reasons: For each of the `changes`, why that patient was chosen. An import has none.
        outcomes: The figures of this proposal, and after it those of the other ways to answer its event.
        bound: A cost that no plan of the kinds searched can be below, by proof; or None without a search.

    Example:
        >>> schedule = pt_planner.Schedule.create(None, "booking-tiny", "2027-03-01")
        >>> table = [{"label": "A", "category": "routine", "start": "2027-03-02"}]
        >>> proposal = schedule.differences(table, "2027-03-01")
        >>> proposal.changes[0].description
        'new: routine, 3 fractions from Tue 2027-03-02 to Thu 2027-03-04 in gantry'
    """

    summary: str
    today: date
    changes: tuple[CourseChange, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    reasons: tuple[str, ...] = field(default=(), repr=False)
    outcomes: tuple[Outcome, ...] = field(default=(), repr=False)
    bound: float | None = None
    _outages: tuple[Outage, ...] | None = field(default=None, repr=False)  # the centre's, if it changes them
    _revision: int = field(default=0, repr=False)  # the number of the last change that it knows of
    _schedule: str = field(default="", repr=False)  # the identity of the schedule that it is for
    _kind: str = field(default=EDIT, repr=False)
    _must_fit: bool = field(default=True, repr=False)  # or else it records facts, which may pass a limit
    _agreeing: tuple[int, ...] = field(default=(), repr=False)  # the courses that an imported table confirms
    _published: date | None = field(default=None, repr=False)  # the day whose times it publishes
    _token: str = field(default_factory=secrets.token_hex, repr=False)  # so that it is accepted only once
