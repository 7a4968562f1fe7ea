"""Putting patients on the calendar one after another, each with the reason for their date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from baselines.core.policies import Policy
from baselines.core.results import Progress
from pt_gym.booking.courses.course import Course
from pt_gym.booking.dynamics import NOWHERE
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import DAY
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Ints
from pt_gym.logs.statuses import ELSEWHERE, UNPLACED
from pt_planner.booking_tables.reading import Entry

from .booking_calendar import BookingCalendar, course_of
from .given_starts import given_start_and_room, start_in_given_room
from .offers import Offer, Offers
from .repeated_labels import ALREADY, NOT_BOOKED, UNDECIDED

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

    @property
    def needs_attention(self) -> bool:
        """Whether the patient is anything but booked on time now, or booked already."""
        return self.status not in (ON_TIME, ALREADY)

    @property
    def is_passed_over(self) -> bool:
        """Whether no start was sought, because of the row's status or of other rows with its label."""
        return self.status in (ALREADY, NOT_BOOKED, UNDECIDED)

    @property
    def is_already_booked(self) -> bool:
        """Whether the patient has an earlier booking, which stands."""
        return self.status == ALREADY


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


def candidate_of(calendar: BookingCalendar, entry: Entry, today: date) -> Candidate:
    """A row with its course and its ready and due dates, assumed where the row does not give them."""
    course = course_of(calendar.problem, entry)
    ready, due = calendar.ready_and_due(entry, course, entry.referred or today)
    if entry.start and not entry.ready:
        ready = min(ready, entry.start)  # a start that was given outweighs the usual preparation
    return Candidate(entry, calendar.with_timing(course, ready, due), ready, due)


def placement_of(
    problem: BookingProblem, candidate: Candidate, status: str, booking: Offer | None, reason: str
) -> Placement:
    """The `Placement` of a candidate who ends with this status, booking and reason."""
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
    calendar: BookingCalendar, rule: Policy, candidates: Sequence[Candidate], today: date, progress: Progress
) -> list[Placement]:
    """Book the candidates in this order, and then look for alternatives that are still free."""
    booked_before = calendar.booked.copy()
    placements: list[Placement] = []
    decisions = []
    minutes_taken: list[Ints | int] = []
    for candidate in candidates:
        progress("Booking", len(placements), len(candidates))
        calendar.set_referral(candidate.entry.category, candidate.course)
        decision = _decide(calendar, rule, candidate)
        offers = Offers(calendar, rule, today, candidate.due)
        placement = _explained_placement(calendar, offers, candidate, decision, booked_before)
        minutes = calendar.minutes_needed(decision.start, decision.room) if placement.booking else 0
        calendar.booked[:] += minutes
        placements.append(placement)
        decisions.append(decision)
        minutes_taken.append(minutes)

    for index, candidate in enumerate(candidates):
        if candidate.entry.start:
            continue
        calendar.set_referral(candidate.entry.category, candidate.course)
        calendar.booked[:] -= minutes_taken[index]
        offers = Offers(calendar, rule, today, candidate.due)
        alternatives = offers.alternatives(decisions[index].start, decisions[index].room)
        placements[index] = replace(placements[index], alternatives=alternatives)
        calendar.booked[:] += minutes_taken[index]
    return placements


def _decide(calendar: BookingCalendar, rule: Policy, candidate: Candidate) -> _Decision:
    """The current referral's start and room: its row's where it gives them, and else the rule's."""
    entry = candidate.entry
    if entry.start:
        return _Decision(*given_start_and_room(calendar, entry))
    decision = _Decision(NOWHERE, NOWHERE)
    if candidate.course.ready <= calendar.rules.horizon:
        states = calendar.state[None]
        actions = rule.decide(states)
        start, room = calendar.model.outcomes_of(states, actions)[0].tolist()
        decision = _Decision(start, room, is_refused=bool(actions[0, DAY] > calendar.rules.horizon))
    if entry.room is not None:
        return _Decision(start_in_given_room(calendar, entry, decision.start), entry.room)
    return decision


def _explained_placement(
    calendar: BookingCalendar,
    offers: Offers,
    candidate: Candidate,
    decision: _Decision,
    booked_before: Ints,
) -> Placement:
    """The current referral's placement with its reasons. Call it before its minutes are booked."""
    entry = candidate.entry
    if decision.start == NOWHERE:
        booking = None
        status = ELSEWHERE if decision.is_refused else UNPLACED
    else:
        booking = offers.offer(decision.start, decision.room)
        status = LATE if booking.days_late else ON_TIME

    reasons = [_why_due_date_cannot_be_met(calendar, candidate)]
    sessions = candidate.course.days * candidate.course.fractions_per_day
    if entry.fractions not in (None, sessions):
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
    if status != ON_TIME and not entry.start and _lost_earlier_start(calendar, booked_before):
        reasons.append("Referrals that were booked before it in this run took earlier room.")
    return placement_of(calendar.problem, candidate, status, booking, " ".join(filter(None, reasons)))


def _why_due_date_cannot_be_met(calendar: BookingCalendar, candidate: Candidate) -> str:
    """A sentence, if even an empty calendar would leave the candidate late; or else nothing."""
    if candidate.ready > max(candidate.due, calendar.today):
        assumed = "" if candidate.entry.ready or candidate.entry.start else " (assumed)"
        return f"It is not ready until {candidate.ready}{assumed}, which is past its due date."
    if candidate.ready > candidate.due or candidate.due < calendar.today:
        return "It is already past its due date."
    return ""


def _lost_earlier_start(calendar: BookingCalendar, booked_before: Ints) -> bool:
    """Whether the current referral had an earlier start before this run's bookings than it has now."""
    booked_now = calendar.booked.copy()
    fits_now = calendar.fits()
    calendar.booked[:] = booked_before
    fitted_before = calendar.fits().any(axis=1)
    calendar.booked[:] = booked_now
    return bool(fitted_before.any() and not fits_now[fitted_before.argmax()].any())
