"""Putting patients on the calendar one after another, each with the reason for their date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from baselines.core.policies import Policy
from baselines.core.results import Progress
from pt_gym.booking.dynamics import NOWHERE
from pt_gym.booking.problem import BookingProblem, Course
from pt_gym.booking.rules import DAY
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Ints
from pt_gym.logs.statuses import ELSEWHERE, UNPLACED
from pt_planner.booking_tables.reading import Entry

from .booking_calendar import Diary, course_of
from .given_starts import given_start_and_room, start_in_given_room
from .offers import Offer, Offers

LATE = "late"
ON_TIME = "on time"


@dataclass(frozen=True)
class Placement:
    """What became of one referral, or of one row of the bookings that waited or was given up.

    Attributes:
        label: The patient's label.
        category: Their category's name.
        status: `"undecided"`, `"unplaced"`, `"not booked"`, `"cancelled"`, `"referred elsewhere"`, `"late"`,
            `"already booked"` or `"on time"`.
        ready: The first possible start.
        due: The last timely start.
        days: Of the course.
        minutes: Of a session.
        booking: The start and the room that it was given now, or None.
        reason: Why it does not start on its ready date; or why it was not booked now.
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


class Candidate(NamedTuple):
    """A patient's row, with the course and the dates that it gives or that are assumed for it."""

    entry: Entry
    course: Course
    ready: date
    due: date


class _Decision(NamedTuple):
    """The day and the room that a candidate gets, which are NOWHERE for one who is not booked."""

    start: int
    room: int
    is_refused: bool = False


def candidate_of(diary: Diary, entry: Entry, today: date) -> Candidate:
    """A row with its course and its ready and due dates, assumed where the row does not give them."""
    course = course_of(diary.problem, entry)
    ready, due = diary.ready_and_due(entry, course, entry.referred or today)
    if entry.start and not entry.ready:
        ready = min(ready, entry.start)  # a start that was given outweighs the usual preparation
    return Candidate(entry, diary.timed(course, ready, due), ready, due)


def placement_of(
    problem: BookingProblem, candidate: Candidate, status: str, booking: Offer | None, reason: str
) -> Placement:
    """What a reader is told of a candidate who ends with this status."""
    entry = candidate.entry
    given = {
        "course": (entry.days or entry.fractions) and entry.minutes,
        "ready date": entry.ready,
        "due date": entry.due,
    }
    return Placement(
        label=entry.label,
        category=problem.categories[entry.category].name,
        status=status,
        ready=candidate.ready,
        due=candidate.due,
        days=candidate.course.days,
        minutes=candidate.course.minutes,
        booking=booking,
        reason=reason,
        assumed=tuple(name for name, value in given.items() if not value),
        fractions_per_day=candidate.course.fractions_per_day,
    )


def place_all(
    diary: Diary, rule: Policy, candidates: Sequence[Candidate], today: date, progress: Progress
) -> list[Placement]:
    """Book the candidates in this order, and then look for alternatives that are still free."""
    calendar_before = diary.booked.copy()
    placements: list[Placement] = []
    decisions = []
    minutes_taken: list[Ints | int] = []
    for candidate in candidates:
        progress("Booking", len(placements), len(candidates))
        diary.take_up(candidate.entry.category, candidate.course)
        decision = _decide(diary, rule, candidate)
        offers = Offers(diary, rule, today, candidate.due)
        placement = _explained(diary, offers, candidate, decision, calendar_before)
        taken = diary.minutes_of(decision.start, decision.room) if placement.booking else 0
        diary.booked[:] += taken
        placements.append(placement)
        decisions.append(decision)
        minutes_taken.append(taken)

    for index, candidate in enumerate(candidates):
        if candidate.entry.start:
            continue
        diary.take_up(candidate.entry.category, candidate.course)
        diary.booked[:] -= minutes_taken[index]
        offers = Offers(diary, rule, today, candidate.due)
        alternatives = offers.alternatives(decisions[index].start, decisions[index].room)
        placements[index] = replace(placements[index], alternatives=alternatives)
        diary.booked[:] += minutes_taken[index]
    return placements


def _decide(diary: Diary, rule: Policy, candidate: Candidate) -> _Decision:
    """Where the referral in hand goes: where its row says, and for the rest where the rule says."""
    entry = candidate.entry
    if entry.start:
        return _Decision(*given_start_and_room(diary, entry))
    decision = _Decision(NOWHERE, NOWHERE)
    if candidate.course.ready <= diary.rules.horizon:
        states = diary.state[None]
        chosen = rule.decide(states)
        start, room = diary.model.outcomes_of(states, chosen)[0].tolist()
        decision = _Decision(start, room, is_refused=bool(chosen[0, DAY] > diary.rules.horizon))
    if entry.room is not None:
        return _Decision(start_in_given_room(diary, entry, decision.start), entry.room)
    return decision


def _explained(
    diary: Diary, offers: Offers, candidate: Candidate, decision: _Decision, calendar_before: Ints
) -> Placement:
    """The placement of the referral in hand, before its minutes are taken."""
    entry = candidate.entry
    if decision.start == NOWHERE:
        booking = None
        status = ELSEWHERE if decision.is_refused else UNPLACED
    else:
        booking = offers.offer(decision.start, decision.room)
        status = LATE if booking.days_late else ON_TIME

    reasons = [_why_due_date_cannot_be_met(diary, candidate)]
    if entry.fractions not in (None, sessions := candidate.course.days * candidate.course.fractions_per_day):
        reasons.append(
            f"CHECK: it has {counted(entry.fractions or 0, 'fraction')}, but is booked for {sessions}, since "
            "every day of a course has the same number."
        )
    if entry.start:
        reasons.append("This start was given.")
    elif entry.room is not None:
        reasons.append("This room was given.")
    else:
        reasons.append(offers.reason(*decision))
    if status != ON_TIME and not entry.start and _fitted_sooner(diary, calendar_before):
        reasons.append("Referrals that were booked before it in this run took earlier room.")
    return placement_of(diary.problem, candidate, status, booking, " ".join(filter(None, reasons)))


def _why_due_date_cannot_be_met(diary: Diary, candidate: Candidate) -> str:
    """A sentence, if even an empty calendar would leave the candidate late; or else nothing."""
    if candidate.ready > max(candidate.due, diary.today):
        assumed = "" if candidate.entry.ready or candidate.entry.start else " (assumed)"
        return f"It is not ready until {candidate.ready}{assumed}, which is past its due date."
    if candidate.ready > candidate.due or candidate.due < diary.today:
        return "It is already past its due date."
    return ""


def _fitted_sooner(diary: Diary, calendar_before: Ints) -> bool:
    """Whether the referral in hand had an earlier start before this run's bookings than it has now."""
    calendar_now = diary.booked.copy()
    fits_now = diary.fits()
    diary.booked[:] = calendar_before
    fitted_before = diary.fits().any(axis=1)
    diary.booked[:] = calendar_now
    return bool(fitted_before.any() and not fits_now[fitted_before.argmax()].any())
