"""A start date and a room for each of today's referrals."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from pt_gym.booking.diary import Diary, course_of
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
from pt_gym.tables.writing import delimited, workbook

from ..adapters.environments import read_environment
from ..policies import Policy
from ..results import Progress, silent
from ..scoring import resolve
from .offers import Offer, Offers

LATE, ON_TIME, ALREADY = "late", "on time", "already booked"
_ORDER = (UNPLACED, ELSEWHERE, LATE, ALREADY, ON_TIME)
_RULES = ("protect", "earliest", "threshold-")


@dataclass(frozen=True)
class Placement:
    """What became of one referral.

    Attributes:
        label: The patient's label.
        category: Their category's name.
        status: `"unplaced"`, `"referred elsewhere"`, `"late"`, `"already booked"` or `"on time"`.
        ready: The first possible start.
        due: The last timely start.
        days: Of the course.
        minutes: Of a session.
        booking: The start and the room that it was given now, or None.
        reason: Why it does not start on its ready date; or where it was booked before.
        alternatives: Up to two other bookings. Each fits beside all that were made now.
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
    alternatives: tuple[Offer, ...] = ()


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
        >>> print(done.as_file().decode("utf-8-sig"))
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
            return workbook({"Bookings": self.rows})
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


def _waiting(diary: Diary, entry: Entry, is_new: bool) -> _Waiting:
    course, since = course_of(diary.problem, entry), entry.referred or diary.today
    ready = entry.ready or diary.calendar.date_of(since, course.ready)
    due = entry.due or diary.calendar.date_of(since, course.due)
    return _Waiting(entry, diary.timed(course, ready, due), ready, due, is_new)


def _placement(
    problem: BookingProblem, who: _Waiting, status: str, booking: Offer | None, reason: str
) -> Placement:
    name, course = problem.categories[who.entry.category].name, who.course
    return Placement(
        who.entry.label, name, status, who.ready, who.due, course.days, course.minutes, booking, reason
    )


def _already(diary: Diary, entry: Entry, earlier: Entry) -> Placement:
    problem, reason = diary.problem, "It was referred elsewhere."
    if earlier.start and earlier.room is not None:
        reason = f"It has a start on {earlier.start} in {problem.room[earlier.room].name}."
        if (
            earlier.category != entry.category
            or diary.day_of(earlier.start) + course_of(problem, earlier).days <= 0
        ):
            reason += " If this is another course, it is NOT booked: give it a label of its own."
    return _placement(problem, _waiting(diary, earlier, False), ALREADY, None, reason)


def _place_all(
    diary: Diary, rule: Policy, waiting: Sequence[_Waiting], today: date, progress: Progress
) -> list[Placement]:
    """Book them in this order, and then look for alternatives that are still free."""
    done: list[tuple[Placement, int, int, Ints | int]] = []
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
                f"It is not ready until {who.ready}, which is past"
                if who.ready > max(who.due, diary.today)
                else "It is already past"
            )
            reason = f"{why} its due date. {reason}".strip()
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


def _cells(placement: Placement) -> dict[str, Any]:
    booking = placement.booking
    return {
        "label": placement.label,
        "category": placement.category,
        "start": booking and booking.start,
        "room": booking and booking.room,
        "days": placement.days,
        "minutes": placement.minutes,
        "ready date": placement.ready,
        "due date": placement.due,
        STATUS: None if booking else placement.status,
    }


def _notes(diary: Diary, today: date, booked: PatientTable, referrals: PatientTable) -> list[str]:
    def lines(entries: list[Entry]) -> str:
        return f"{len(entries):,}, as on line {entries[0].line} of {booked.table.path.name}"

    notes = [f"The centre is closed on {today}, so the first possible start is {diary.today}."] * (
        today != diary.today
    )
    if referrals.unread:
        notes.append(
            f"Columns of the referrals that were not read: {', '.join(map(brief, referrals.unread))}."
        )
    if booked.unread:
        notes.append(
            "Columns of the bookings that were not read, and are kept: "
            f"{', '.join(map(brief, booked.unread))}."
        )
    ahead = [
        each
        for each in booked.entries
        if each.start and diary.day_of(each.start) + course_of(diary.problem, each).days > 0
    ]
    counts = Counter(each.key for each in ahead)
    for odd, words in (
        (
            [each for each in ahead if counts[each.key] > 1],
            "Bookings that share a label, which all take their minutes",
        ),
        (
            [each for each in ahead if not diary.calendar.is_working(each.start or today)],
            "Bookings that start on a closed day, counted from the next open one",
        ),
        (
            [each for each in ahead if not diary.rules.eligible[each.category, each.room]],
            "Bookings in a room that is not among their category's",
        ),
    ):
        notes += [f"{words}: {lines(odd)}." for _ in odd[:1]]
    if booked.entries and not ahead:
        notes.append(f"No earlier booking reaches {today}, so the calendar was empty. Check the date.")
    return notes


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
    _check_once(new)
    diary = Diary(
        centre, today, max((course_of(centre, each).days for each in (*old.entries, *new.entries)), default=1)
    )
    diary.enter(old.entries)
    warnings, notes = diary.overbooking(), _notes(diary, today, old, new)

    settled = {each.key: each for each in old.entries if each.start or each.is_elsewhere}
    again = {each.key: each for each in old.entries if each.key not in settled}
    waiting = [_waiting(diary, each, False) for each in again.values()]
    waiting += [
        _waiting(diary, each, True)
        for each in new.entries
        if each.key not in settled and each.key not in again
    ]
    waiting.sort(key=lambda who: (not centre.categories[who.entry.category].urgent, who.due))
    tuned = resolve(policy, read_environment(centre), progress)
    rule = copy.copy(tuned)
    rule.model = diary.model
    placements = _place_all(diary, rule, waiting, today, progress)

    pairs, carried = list(zip(waiting, placements, strict=True)), bookings.carried_over(new, old)
    changed = {who.entry.line: _cells(each) for who, each in pairs if not who.is_new}
    in_order = sorted((pair for pair in pairs if pair[0].is_new), key=lambda pair: pair[0].entry.line)
    added = [carried[who.entry.line] | _cells(each) for who, each in in_order]
    placements += [_already(diary, each, settled[each.key]) for each in new.entries if each.key in settled]
    placements.sort(
        key=lambda each: (_ORDER.index(each.status), -each.booking.days_late if each.booking else 0)
    )
    separator = old.table.separator if old.table.separator in (";", "\t") else ","
    rows = list(bookings.with_changes(old, changed, added))
    return Booked(tuned.name, tuple(placements), rows, tuple(warnings), tuple(notes), separator)
