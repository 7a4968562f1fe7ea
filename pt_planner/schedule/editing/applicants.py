"""Which referrals to book, given the courses that their patients have in the schedule."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import error_in
from pt_gym.common.spelling import fold_name
from pt_gym.logs.statuses import ELSEWHERE, TURNED_AWAY_WORDS
from pt_gym.tables.table import TableSource
from pt_planner.booking.book import check_prescriptions, check_years
from pt_planner.booking.repeated_labels import (
    ALREADY,
    DECISIVE_DIFFERENCES,
    HOW_TO_ADD_A_COURSE,
    NOT_BOOKED,
    UNDECIDED,
    PassedOver,
    Request,
    referral_differences,
)
from pt_planner.booking_tables.reading import (
    REFERRALS,
    Entry,
    PatientTable,
    read_patient_table,
)
from pt_planner.booking_tables.unknown_statuses import check_statuses_known
from pt_planner.schedule.columns import FOLLOWS, FOLLOWS_COLUMN, notes_by_line, texts_by_line
from pt_planner.schedule.descriptions import course_in_words
from pt_planner.schedule.records import (
    FIRST_COURSE,
    WAITING,
    ScheduledCourse,
    course_name_key,
)
from pt_planner.schedule.snapshot import Snapshot

CourseKey = tuple[str, str]


class Applicant(NamedTuple):
    """A course that is to get a start: from a referral, from the waiting list, or from both."""

    request: Request
    waiting: ScheduledCourse | None
    follows: str | None
    notes: str

    @property
    def key(self) -> CourseKey:
        """What the course is known by."""
        entry = self.request.entry
        return course_key(entry.key, self.waiting.name if self.waiting else entry.further_course)

    def predecessor_end(self, last_days: dict[CourseKey, date | None]) -> date | None:
        """The last day of the course that this one follows: None if undated, and long ago without one."""
        name = self.follows or (self.waiting and self.waiting.follows)
        predecessor = course_key(self.key[0], name or "")
        return last_days.get(predecessor, date.min) if name and predecessor != self.key else date.min


def course_key(patient: str, name: str | None) -> CourseKey:
    """What a course is known by: its patient's key, and its own name however that is spelt."""
    return patient, course_name_key(name)


def read_referrals(source: TableSource, problem: BookingProblem, today: date, **reading: Any) -> PatientTable:
    """Read and check a table of referrals. `reading` has further keywords of `read_patient_table`."""
    referrals = read_patient_table(source, problem, REFERRALS, further_columns=[FOLLOWS_COLUMN], **reading)
    check_statuses_known(referrals, referrals.entries)
    check_years(referrals, today)
    first_lines: dict[CourseKey, int] = {}
    for entry in referrals.entries:
        key = course_key(entry.key, entry.further_course)
        if first_lines.setdefault(key, entry.line) != entry.line:
            detail = (
                f"the label {brief(entry.label)} is repeated from line {first_lines[key]}; delete one row. "
                f"If one is a second course, {HOW_TO_ADD_A_COURSE}"
            )
            raise error_in(referrals.table.path, detail, "label", entry.line)
    return referrals


def _course_meant(
    referral: Entry, own: Sequence[ScheduledCourse], snapshot: Snapshot
) -> ScheduledCourse | None:
    """The course that a referral is about: that of its name, or an unfinished one of its category."""
    category = snapshot.problem.categories[referral.category].name
    alike = [each for each in own if each.category == category and each.is_unfinished(snapshot.today)]
    named = [course for course in own if course._is_named(referral.further_course or "")]
    if referral.further_course or any(course in alike for course in named):
        return next(iter(named), None)
    return next(iter([*alike, *named]), None)


def turned_away_sentence(own: Sequence[ScheduledCourse]) -> str:
    """A sentence on a course that was stopped for a reason such as the patient's death; or empty."""
    for course in own:
        if course.is_discontinued and fold_name(course.reason) in set(TURNED_AWAY_WORDS) - {ELSEWHERE}:
            return f"Another course of {course.label} is {course.status}, with the reason {course.reason!r}."
    return ""


def _passed_over(snapshot: Snapshot, referral: Entry, course: ScheduledCourse | None) -> PassedOver | None:
    """Why a referral is not booked, given the `course` that it is about; or None if it is to be."""
    is_unfinished = course and course.is_unfinished(snapshot.today)
    if referral.stopped and course and is_unfinished:
        reason = (
            f"The referral's status is {referral.stopped!r}, but the course ({course_in_words(course)}) "
            "STILL STANDS. If that is not meant, cancel it."
        )
        return PassedOver(referral, UNDECIDED, reason)
    if referral.stopped:
        return PassedOver(referral, NOT_BOOKED, f"Its status is {referral.stopped!r}.")
    if course is None:
        return None
    standing = f"Its label has a course ({course_in_words(course)})."
    if not is_unfinished or course.category != snapshot.problem.categories[referral.category].name:
        return PassedOver(referral, NOT_BOOKED, f"{standing} If this is another, {HOW_TO_ADD_A_COURSE}.")
    if course.status == WAITING:
        return None
    booking = snapshot.centre.entry(course)
    differences = referral_differences(snapshot.problem, booking, referral)
    if not differences:
        return PassedOver(booking, ALREADY, standing)
    reason = (
        f"{standing} That stands, though the referral differs in: {', '.join(differences)}. To follow the "
        f"referral, change the course. If it is another, {HOW_TO_ADD_A_COURSE}."
    )
    return PassedOver(booking, UNDECIDED if set(differences) & set(DECISIVE_DIFFERENCES) else ALREADY, reason)


class Selection:
    """The applicants among some referrals, and the referrals that are passed over."""

    def __init__(self, snapshot: Snapshot, referrals: PatientTable, known: Sequence[ScheduledCourse]) -> None:
        """Sort out the referrals. `known` has all the courses of their patients, even finished ones."""
        self.applicants: list[Applicant] = []
        self.passed_over: list[PassedOver] = []
        self.own_courses = defaultdict(list)
        for own in known:
            self.own_courses[own._patient].append(own)
        follows = texts_by_line(referrals.table, FOLLOWS)
        notes = notes_by_line(referrals)
        for referral in referrals.entries:
            course = _course_meant(referral, self.own_courses[referral.key], snapshot)
            if passed_over := _passed_over(snapshot, referral, course):
                self.passed_over.append(passed_over)
                continue
            self._check_predecessor(referrals, referral, follows[referral.line])
            row = snapshot.centre.entry(course) if course else None
            applicant = Applicant(
                Request(row, referral), course, follows[referral.line] or None, notes[referral.line]
            )
            self.applicants.append(applicant)
        check_prescriptions(snapshot.problem, referrals, [each.request for each in self.applicants])

    def _check_predecessor(self, referrals: PatientTable, referral: Entry, name: str) -> None:
        """Refuse a referral that follows a course which its patient does not have."""
        names = [course.name for course in self.own_courses[referral.key]]
        names += [
            each.further_course or "" for each in referrals.entries if name and each.key == referral.key
        ]
        if name and course_name_key(name) not in map(course_name_key, names):
            detail = (
                f"{FOLLOWS} is {brief(name)}, and {referral.label} has no such course; give another course's "
                f"name, which is {FIRST_COURSE} for one without"
            )
            raise error_in(referrals.table.path, detail, FOLLOWS, referral.line)

    def pass_over_turned_away(self) -> None:
        """Leave undecided a patient's new courses, if another was stopped for a reason such as death."""
        for applicant in list(self.applicants):
            entry = applicant.request.entry
            sentence = turned_away_sentence(self.own_courses[entry.key])
            if sentence and not applicant.waiting:
                self.applicants.remove(applicant)
                reason = f"{sentence} To book this one all the same, take it by itself in the app."
                self.passed_over.append(PassedOver(entry, UNDECIDED, reason))

    def add_waiting_list(self, snapshot: Snapshot) -> None:
        """Make applicants of the courses that wait for a start, unless a referral says something of them."""
        mentioned = {each.waiting.number for each in self.applicants if each.waiting}
        in_doubt = {each.entry.key for each in self.passed_over if each.status == UNDECIDED}
        for course in snapshot.unfinished:
            if (
                course.status == WAITING
                and course.number not in mentioned
                and course._patient not in in_doubt
            ):
                self.applicants.append(
                    Applicant(Request(snapshot.centre.entry(course), None), course, None, "")
                )
