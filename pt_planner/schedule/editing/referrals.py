"""Booking referrals in a schedule, by the calls that `book` makes for a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

from baselines.core.policies import Policy
from baselines.core.results import Progress, silent
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import YEAR
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import ELSEWHERE, UNPLACED
from pt_planner.booking.booking_calendar import BookingCalendar
from pt_planner.booking.offers import Offer
from pt_planner.booking.placing import (
    Candidate,
    Placement,
    assumed_of,
    attention_rank,
    booking_order,
    candidate_of,
    place_all,
    placement_of,
)
from pt_planner.booking_tables.reading import (
    REFERRALS,
    PatientTable,
    read_patient_table,
)
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.records import (
    CANCELLED,
    REFERRAL_DATE,
    CourseChange,
    Proposal,
    ScheduledCourse,
)
from pt_planner.schedule.schedule_warnings import capacity_warnings
from pt_planner.schedule.snapshot import Snapshot

from .applicants import Applicant, CourseKey, Selection, course_key, turned_away_sentence
from .starts import with_offer

_ONE_DAY = timedelta(1)


class _Outcome(NamedTuple):
    """What became of an applicant, and its course without a start."""

    placement: Placement
    waiting: ScheduledCourse | None
    unbooked: ScheduledCourse

    def change(self, offer: Offer | None, today: date) -> CourseChange:
        """The change that books the course as offered. Without an offer it waits."""
        after = with_offer(self.unbooked, offer, today) if offer else self.unbooked
        return course_change(self.waiting, after, today)


class BookedReferrals(NamedTuple):
    """What booking a table of referrals would do."""

    placements: list[Placement]  # with those who need attention first
    changes: list[CourseChange]
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Advice:
    """The starts that one referral could have.

    Attributes:
        patient: The advised booking with its reason and alternatives; or why the referral is passed over.
        proposals: For each offer, the proposal that books it. That of None puts it on the waiting list.
        warnings: What to know before booking.
        notes: What else a reader must know.
    """

    patient: Placement
    proposals: dict[Offer | None, Proposal]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def _unbooked_course(
    snapshot: Snapshot, applicant: Applicant, candidate: Candidate, placement: Placement
) -> ScheduledCourse:
    """An applicant's course without a start, with all that its referral gives or that is assumed for it."""
    entry = candidate.entry
    waiting = applicant.waiting
    assumed = [*placement.assumed, *([] if entry.referred else [REFERRAL_DATE])]
    if waiting:
        referral = applicant.request.referral
        not_given = assumed_of(snapshot.problem, referral, candidate.course) if referral else waiting.assumed
        if referral and not referral.referred:
            not_given += (REFERRAL_DATE,)
        assumed = [name for name in waiting.assumed if name in not_given] + assumed
    base = waiting or ScheduledCourse(entry.label, entry.further_course or "", placement.category, ())
    return replace(
        base,
        minutes=candidate.course.session_minutes,
        fractions_per_day=candidate.course.fractions_per_day,
        days_between=candidate.course.days_between,
        referred=entry.referred or snapshot.today,
        ready=candidate.ready,
        due=candidate.due,
        assumed=tuple(dict.fromkeys(assumed)),
        fixed_start=entry.fixed_start,
        follows=applicant.follows or base.follows,
        window=entry.window,
        notes="; ".join(dict.fromkeys(filter(None, (base.notes, applicant.notes)))),
    )


def _after_predecessor(calendar: BookingCalendar, candidate: Candidate, last_day: date) -> Candidate:
    """A candidate that cannot start until the day after its predecessor's last. Its own dates stay."""
    if last_day < candidate.ready:
        return candidate
    if candidate.entry.start and candidate.entry.start <= last_day:
        raise InputError(
            f"{brief(candidate.entry.label)} is to start on {candidate.entry.start}, and follows a course "
            f"that ends on {last_day}; give a later start",
            "start",
        )
    return candidate._replace(
        course=calendar.with_timing(candidate.course, last_day + _ONE_DAY, candidate.due)
    )


def _predecessor_ends(
    applicants: Iterable[Applicant], last_days: dict[CourseKey, date | None]
) -> dict[CourseKey, date]:
    """The day after which each applicant's course may begin. One that follows an undated one is left out."""
    ends = {applicant.key: applicant.predecessor_end(last_days) for applicant in applicants}
    return {key: end for key, end in ends.items() if end is not None}


def _place(
    snapshot: Snapshot,
    calendar: BookingCalendar,
    applicants: Sequence[Applicant],
    policy: Policy,
    progress: Progress,
) -> list[_Outcome]:
    """Give the applicants their starts. One that follows another course comes in a round after that one."""
    today = snapshot.today
    last_days = {course_key(each._patient, each.name): each.last_day for each in snapshot.unfinished}
    last_days |= {applicant.key: None for applicant in applicants}
    pending = {each.key: (each, candidate_of(calendar, each.request.entry, today)) for each in applicants}
    outcomes = []
    while ends := _predecessor_ends((applicant for applicant, _ in pending.values()), last_days):
        keys = sorted(ends, key=lambda key: booking_order(snapshot.problem, pending[key][1]))
        candidates = [_after_predecessor(calendar, pending[key][1], ends[key]) for key in keys]
        for key, placement in zip(
            keys, place_all(calendar, policy, candidates, today, progress), strict=True
        ):
            if ends[key] >= placement.ready:
                reason = f"It follows a course that ends on {ends[key]}. {placement.reason}"
                placement = replace(placement, reason=reason.strip())
            if placement.booking:
                last_days[key] = placement.booking.dates[-1]
            outcomes.append(_outcome(snapshot, *pending.pop(key), placement))
    for applicant, candidate in pending.values():
        reason = "It follows a course that has no dates yet."
        placement = placement_of(snapshot.problem, candidate, UNPLACED, None, reason)
        outcomes.append(_outcome(snapshot, applicant, candidate, placement))
    return outcomes


def _outcome(
    snapshot: Snapshot, applicant: Applicant, candidate: Candidate, placement: Placement
) -> _Outcome:
    """An applicant's outcome. Its placement names what is assumed of a course that waited, too."""
    unbooked = _unbooked_course(snapshot, applicant, candidate, placement)
    assumed = tuple(name for name in unbooked.assumed if name != REFERRAL_DATE)
    return _Outcome(replace(placement, assumed=assumed), applicant.waiting, unbooked)


def _select_and_place(
    snapshot: Snapshot, selection: Selection, policy: Policy, progress: Progress
) -> tuple[list[_Outcome], list[Placement]]:
    """The outcomes of a selection's applicants, and the placements of the referrals that it passes over."""
    calendar = snapshot.calendar([applicant.request.entry for applicant in selection.applicants])
    passed_over = [
        placement_of(snapshot.problem, candidate_of(calendar, entry, snapshot.today), status, None, reason)
        for entry, status, reason in selection.passed_over
    ]
    return _place(snapshot, calendar, selection.applicants, policy, progress), passed_over


def _calendar_sentences(snapshot: Snapshot) -> tuple[list[str], list[str]]:
    """The warnings and the notes on the calendar that whoever books today should read."""
    today = snapshot.today
    holidays = holiday_sentences(snapshot.problem.calendar, today, today + timedelta(YEAR))
    notes: list[str] = list(holidays.notes)
    if not snapshot.centre.is_open(today):
        next_open = snapshot.centre.open_days.date_of(today, 0)
        notes.append(f"The centre is closed on {today}, so the first possible start is {next_open}.")
    return [*capacity_warnings(snapshot), *holidays.warnings], notes


def book_referrals(
    snapshot: Snapshot,
    referrals: PatientTable,
    known: Sequence[ScheduledCourse],
    policy: Policy,
    progress: Progress,
) -> BookedReferrals:
    """Book the referrals and the waiting list. `known` has all the courses of the referrals' patients."""
    selection = Selection(snapshot, referrals, known)
    selection.pass_over_turned_away()
    selection.add_waiting_list(snapshot)
    outcomes, placements = _select_and_place(snapshot, selection, policy, progress)
    changes = []
    for outcome in outcomes:
        if outcome.placement.status == ELSEWHERE:
            outcome = outcome._replace(unbooked=replace(outcome.unbooked, status=CANCELLED, reason=ELSEWHERE))
        change = outcome.change(outcome.placement.booking, snapshot.today)
        if change.before != change.after:
            changes.append(change)
        placements.append(outcome.placement)
    warnings, notes = _calendar_sentences(snapshot)
    if referrals.unread_columns:
        headings = ", ".join(map(brief, referrals.unread_columns))
        notes.append(f"Columns of the referrals that were not read, and are kept as notes: {headings}.")
    return BookedReferrals(sorted(placements, key=attention_rank), changes, warnings, notes)


def advise_on_referral(
    snapshot: Snapshot, referral: PatientTable, known: Sequence[ScheduledCourse], policy: Policy
) -> Advice:
    """The starts that the one referral in a table could have. `known` has its patient's courses."""
    outcomes, passed_over = _select_and_place(snapshot, Selection(snapshot, referral, known), policy, silent)
    if passed_over:
        return Advice(passed_over[0], {}, (), ())
    (outcome,) = outcomes
    patient = outcome.placement
    proposals = {}
    for offer in (patient.booking, *patient.alternatives):
        summary = "Booked a referral" if offer else "Put a referral on the waiting list"
        proposals[offer] = snapshot.proposal(summary, [outcome.change(offer, snapshot.today)])
    warnings, notes = _calendar_sentences(snapshot)
    if sentence := turned_away_sentence(known):
        warnings.insert(0, sentence)
    return Advice(patient, proposals, tuple(warnings), tuple(notes))


def usual_referrals(snapshot: Snapshot, policy: Policy, progress: Progress = silent) -> list[Placement]:
    """For each category, the booking that one more referral with its usual course would get today."""
    rows = [{"label": "new", "category": category.name} for category in snapshot.problem.categories]
    entries = read_patient_table(rows, snapshot.problem, REFERRALS).entries
    calendar = snapshot.calendar(entries)
    booked = calendar.booked.copy()
    placements = []
    for entry in entries:
        candidate = candidate_of(
            calendar, replace(entry, label=f"\0{entry.line}"), snapshot.today
        )  # nobody's label
        placements += place_all(calendar, policy, [candidate], snapshot.today, progress)
        calendar.booked[:] = booked
    return placements
