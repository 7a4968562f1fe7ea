"""A start date and a room for each of today's referrals."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from pt_gym.booking.diary import Diary, course_of, longest_course
from pt_gym.booking.fields import given_date
from pt_gym.booking.problem import BookingProblem, Course
from pt_gym.booking.rules import DAY
from pt_gym.checks import brief
from pt_gym.compiling import Ints
from pt_gym.errors import InputError
from pt_gym.loading import ProblemLike, load_problem
from pt_gym.tables import bookings
from pt_gym.tables.bookings import ELSEWHERE, STATUS, UNPLACED, Entry, PatientTable, read_patient_table
from pt_gym.tables.table import TableSource
from pt_gym.tables.writing import delimited

from ..adapters.environments import read_environment
from ..policies import Policy
from ..results import Progress, silent
from ..scoring import PolicyLike, resolve
from .oddities import booking_notes
from .offers import Offer, Offers

LATE, ON_TIME, ALREADY = "late", "on time", "already booked"
NOT_BOOKED = "not booked"
_FAR = 300  # days from today, beyond which a new referral's date is taken for a slip in the year
_ORDER = (UNPLACED, NOT_BOOKED, ELSEWHERE, LATE, ALREADY, ON_TIME)
_RULES = ("protect", "earliest", "threshold-")


@dataclass(frozen=True)
class Placement:
    """What became of one referral.

    Attributes:
        label: The patient's label.
        category: Their category's name.
        status: `"unplaced"`, `"not booked"`, `"referred elsewhere"`, `"late"`, `"already booked"` or `"on
            time"`.
        ready: The first possible start.
        due: The last timely start.
        days: Of the course.
        minutes: Of a session.
        booking: The start and the room that it was given now, or None.
        reason: Why it does not start on its ready date; or where it was booked before.
        assumed: Which of `course`, `ready date` and `due date` came from the problem, and not from the row.
        alternatives: Up to two other bookings. Each fits beside all that were made now.
        fractions_per_day: The sessions on each day of the course.
    """

    label: str
    category: str
    status: str
    ready: date
    due: date
    days: int
    minutes: int
    booking: Offer | None
    reason: str
    assumed: tuple[str, ...]
    alternatives: tuple[Offer, ...] = ()
    fractions_per_day: int = 1


@dataclass(frozen=True, eq=False)
class Booked:
    """Today's bookings, as `book` gives them.

    Attributes:
        policy: The name of the rule that made them.
        patients: Each referral: the unplaced, those referred elsewhere and the late ones first.
        rows: The table of bookings, old and new, with its header first.
        warnings: Where the calendar was already past its limits. Show these before the bookings.
        notes: What else a reader must know.

    Example:
        >>> done = baselines.book("booking-tiny", None, [{"label": "A", "category": "routine"}], "2027-03-01")
        >>> print(done.as_file().decode().strip())
        label,category,start,room,days,minutes,ready date,due date
        A,routine,2027-03-02,gantry,3,30,2027-03-02,2027-03-04
    """

    policy: str
    patients: tuple[Placement, ...]
    rows: list[list[Any]] = field(repr=False)
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _separator: str = field(default=",", repr=False)

    def as_file(self, excel: bool = False) -> bytes:
        """The bookings, old and new, to be given as `booked` tomorrow.

        Args:
            excel: Whether to make an .xlsx workbook, and not a CSV file.

        Returns:
            The file's content.
        """
        if excel:
            return bookings.bookings_workbook(self.rows)
        text = delimited(self.rows, self._separator)
        return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark for accents


class _Waiting(NamedTuple):
    entry: Entry
    course: Course
    ready: date
    due: date
    is_new: bool  # or else a row of the bookings that has no start yet


def booking_problem(source: ProblemLike) -> BookingProblem:
    if not isinstance(problem := load_problem(source), BookingProblem):
        raise InputError(
            f"{problem.name!r} is a problem of the {problem.model} model, which has no calendar; give a "
            "booking problem, such as proton-centre, or fit one with the model booking",
            "problem",
        )
    return problem


def _check_once(referrals: PatientTable) -> None:
    lines: dict[str, int] = {}
    for entry in referrals.entries:
        if lines.setdefault(entry.key, entry.line) != entry.line:
            raise InputError(
                f"{referrals.table.path}, line {entry.line}: the label {brief(entry.label)} is repeated from "
                f"line {lines[entry.key]}; delete one row, or give them different labels if both are meant",
                "label",
            )


def _check_years(referrals: PatientTable, today: date) -> None:
    for entry in referrals.entries:
        for name, day in {
            "ready date": entry.ready,
            "due date": entry.due,
            "referral date": entry.referred,
        }.items():
            if day and (abs((day - today).days) > _FAR or (name == "referral date" and day > today)):
                raise InputError(
                    f"{referrals.table.path}, line {entry.line}: {name} is {day}, and today is {today}; "
                    "correct one of them",
                    name,
                )


def _waiting(diary: Diary, entry: Entry, is_new: bool, today: date) -> _Waiting:
    course = course_of(diary.problem, entry)
    ready, due = diary.ready_and_due(entry, course, entry.referred or today)
    return _Waiting(entry, diary.timed(course, ready, due), ready, due, is_new)


def _updated(old: Entry, new: Entry | None) -> Entry:
    """A row that still waits, with whatever today's referral of the same label says."""
    given = {
        name: value
        for name, value in vars(new or old).items()
        if value not in (None, (None, None)) and name != "line"
    }
    is_resized = new and (new.days or new.fractions)
    return replace(replace(old, days=None, fractions=None) if is_resized else old, **given)


def _placement(
    problem: BookingProblem, who: _Waiting, status: str, booking: Offer | None, reason: str
) -> Placement:
    entry, course = who.entry, who.course
    given = {
        "course": (entry.days or entry.fractions) and entry.minutes,
        "ready date": entry.ready,
        "due date": entry.due,
    }
    assumed = tuple(name for name, value in given.items() if not value)
    name = problem.categories[entry.category].name
    return Placement(
        entry.label,
        name,
        status,
        who.ready,
        who.due,
        course.days,
        course.minutes,
        booking,
        reason,
        assumed,
        fractions_per_day=course.fractions_per_day,
    )


def _passed_over(diary: Diary, entry: Entry, earlier: Entry, today: date) -> Placement:
    """A referral that is not booked now, because of its own status or of an `earlier` row of its label."""
    problem, status = diary.problem, ALREADY if earlier.stopped == ELSEWHERE else NOT_BOOKED
    reason = f"It is marked {earlier.stopped!r}. Empty that cell to have it booked."
    if earlier.start and earlier.room is not None and not entry.stopped:
        kind, room = problem.categories[earlier.category].name, problem.room[earlier.room].name
        status, reason = ALREADY, f"Its label has a course of {kind} from {earlier.start} in {room}."
        if (
            earlier.category != entry.category
            or diary.day_of(earlier.start) + course_of(problem, earlier).days <= 0
        ):
            status, reason = NOT_BOOKED, f"{reason} If this is another course, give it a label of its own."
    return _placement(
        problem,
        _waiting(diary, _updated(earlier, entry) if status == ALREADY else entry, False, today),
        status,
        None,
        reason,
    )


def _fitted_sooner(diary: Diary, morning: Ints) -> bool:
    """Whether the referral in hand had an earlier start on that calendar than it has now."""
    now, later = diary.booked.copy(), diary.fits().sum(axis=1)
    diary.booked[:] = morning
    before = diary.fits().any(axis=1)
    diary.booked[:] = now
    return bool(before.any() and not later[before.argmax()])


def _place_all(
    diary: Diary, rule: Policy, waiting: Sequence[_Waiting], today: date, progress: Progress
) -> list[Placement]:
    """Book them in this order, and then look for alternatives that are still free."""
    done: list[tuple[Placement, int, int, Ints | int]] = []
    morning = diary.booked.copy()
    for who in waiting:
        progress("Booking", len(done), len(waiting))
        diary.take_up(who.entry.category, who.course)
        offers, start, room, refused = Offers(diary, rule, today, who.due), -1, -1, False
        if who.course.ready <= diary.rules.horizon:
            decision = rule.decide(diary.state[None])
            start, room = diary.model.outcomes_of(diary.state[None], decision)[0].tolist()
            refused = bool(decision[0, DAY] > diary.rules.horizon)
        booking, reason = (
            offers.offer(start, room) if start >= 0 else None,
            offers.reason(start, room, refused),
        )
        status = (LATE if booking.days_late else ON_TIME) if booking else ELSEWHERE if refused else UNPLACED
        if who.ready > who.due or who.due < diary.today:
            why = (
                f"It is not ready until {who.ready}{'' if who.entry.ready else ' (assumed)'}, which is past"
                if who.ready > max(who.due, diary.today)
                else "It is already past"
            )
            reason = f"{why} its due date. {reason}".strip()
        if status != ON_TIME and _fitted_sooner(diary, morning):
            reason += " Referrals that were booked before it in this run took earlier room."
        taken = diary.minutes_of(start, room) if booking else 0
        diary.booked[:] += taken
        done.append((_placement(diary.problem, who, status, booking, reason), start, room, taken))
    placements = []
    for who, (placement, start, room, taken) in zip(waiting, done, strict=True):
        diary.take_up(who.entry.category, who.course)
        diary.booked[:] -= taken
        placements.append(
            replace(placement, alternatives=Offers(diary, rule, today, who.due).alternatives(start, room))
        )
        diary.booked[:] += taken
    return placements


def _cells(who: _Waiting, placement: Placement, booked: PatientTable, today: date) -> dict[str, Any]:
    """Two that are not needed to read the row back are filled in if the table has them."""
    booking, entry, daily = placement.booking, who.entry, placement.fractions_per_day
    further = {
        "fractions": (not entry.days and entry.fractions) or placement.days * daily,
        "referral date": today if who.is_new else None,
    }
    return {name: cell for name, cell in further.items() if name in booked.table.places} | {
        "label": placement.label,
        "category": placement.category,
        "start": booking and booking.start,
        "room": booking and booking.room,
        "days": placement.days,
        **({bookings.DAILY: daily} if daily > 1 or entry.fractions_per_day else {}),
        "minutes": placement.minutes,
        "ready date": placement.ready,
        "due date": placement.due,
        **({"referral date": entry.referred} if entry.referred else {}),
        **bookings.window_cells(entry.window),
        STATUS: None if booking else placement.status,
    }


def book(
    problem: ProblemLike,
    booked: TableSource | None,
    referrals: TableSource,
    today: date | str,
    policy: str = "protect",
    *,
    day_first: bool | None = None,
    progress: Progress = silent,
) -> Booked:
    """Give each new referral a start date and a room. It advises a planner, and decides nothing about care.

    Urgent referrals go first, and then the earliest due. A label that is already booked is not booked again,
    and a row of `booked` without a start is tried again.

    Args:
        problem: A booking problem: a preset's name, a file, a dict or a problem.
        booked: A table with `label`, `category`, `start` and `room`: a path, an open file or records; or
            None.
        referrals: A table with `label` and `category`, and perhaps `ready date` and `due date`. Both tables
            may have `days` and `minutes`.
        today: A date, or year-month-day.
        policy: `"protect"`, `"earliest"` or `"threshold-N"`.
        day_first: Whether 01/02/2027 is in February. By default the table's other dates decide.
        progress: Called with a task, the work done and its total.

    Returns:
        Each referral's booking with its reason and alternatives, and the whole table of bookings.

    Raises:
        InputError: A table cannot be read, names an unknown category or room, or repeats a referral.
        TooLargeError: There are over 2,000 referrals or 100,000 bookings.

    Example:
        >>> done = baselines.book("booking-tiny", None, [{"label": "A", "category": "routine"}], "2027-03-01")
        >>> done.patients[0].status, done.patients[0].booking.start
        ('on time', datetime.date(2027, 3, 2))
    """
    centre, today = booking_problem(problem), given_date("today", today)
    if not isinstance(policy, str) or not policy.startswith(_RULES):
        raise InputError(f"policy is {brief(policy)}; give protect, earliest or threshold-N", "policy")
    old = read_patient_table(booked, centre, "booked", day_first)
    new = read_patient_table(referrals, centre, "referrals", day_first)
    return book_tables(centre, old, new, today, policy, progress)


def book_tables(
    centre: BookingProblem,
    old: PatientTable,
    new: PatientTable,
    today: date,
    policy: PolicyLike,
    progress: Progress,
    retry: bool = True,
) -> Booked:
    """Unless `retry`, an old row without a start is booked only if it is referred again."""
    _check_once(new)
    _check_years(new, today)
    diary = Diary(centre, today, longest_course(centre, (*old.entries, *new.entries)))
    diary.enter(old.entries)
    warnings, notes = diary.overbooking(), booking_notes(diary, today, old, new)

    settled = {
        each.key: each
        for each in sorted(old.entries, key=lambda each: each.start or date.min)
        if each.start or each.stopped
    }
    settled |= {each.key: each for each in new.entries if each.stopped}
    again, fresh = (
        {each.key: each for each in table.entries if each.key not in settled} for table in (old, new)
    )
    again = {key: each for key, each in again.items() if retry or key in fresh}
    waiting = [_waiting(diary, _updated(each, fresh.get(key)), False, today) for key, each in again.items()]
    waiting += [_waiting(diary, each, True, today) for key, each in fresh.items() if key not in again]
    waiting.sort(key=lambda who: (not centre.categories[who.entry.category].urgent, who.due))
    tuned = resolve(policy, read_environment(centre), progress)
    rule = copy.copy(tuned)
    rule.model = diary.model
    placements = _place_all(diary, rule, waiting, today, progress)

    pairs, carried = list(zip(waiting, placements, strict=True)), bookings.carried_over(new)
    changed = {who.entry.line: _cells(who, each, old, today) for who, each in pairs if not who.is_new}
    in_order = sorted((pair for pair in pairs if pair[0].is_new), key=lambda pair: pair[0].entry.line)
    added = [carried[who.entry.line] | _cells(who, each, old, today) for who, each in in_order]
    placements += [
        _passed_over(diary, each, settled[each.key], today) for each in new.entries if each.key in settled
    ]
    placements.sort(
        key=lambda each: (_ORDER.index(each.status), -each.booking.days_late if each.booking else 0)
    )
    separator = old.table.separator if old.table.separator in (";", "\t") else ","
    rows = list(bookings.with_changes(old, changed, added))
    return Booked(tuned.name, tuple(placements), rows, tuple(warnings), tuple(notes), separator)
