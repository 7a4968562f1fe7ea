"""Putting patients on the calendar one after another, each with the reason for their date."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from baselines.core.policies import Policy
from baselines.core.results import Progress
from pt_gym.booking.courses.course import Course
from pt_gym.booking.dynamics import NOWHERE
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import ANY_ROOM, DAY
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Ints, reporting_compilation
from pt_gym.logs.statuses import CANCELLED, ELSEWHERE, UNPLACED
from pt_planner.booking_tables.reading import BETWEEN, FIXED_START, Entry

from .booked_courses import BookedCourse
from .booking_calendar import BookingCalendar
from .given_starts import given_start_and_room, start_in_given_room
from .offers import Offer, Offers
from .prescriptions import course_of
from .repeated_labels import ALREADY, NOT_BOOKED, UNDECIDED

LATE = "late"
ON_TIME = "on time"
_STATUSES_BY_ATTENTION = (UNDECIDED, UNPLACED, NOT_BOOKED, CANCELLED, ELSEWHERE, LATE, ALREADY, ON_TIME)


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
        days: The course's treatment days.
        minutes: Of a usual session.
        booking: The start and the room that it was given now, or None.
        reason: Why it does not start on its ready date; or why it was not booked now.
        assumed: Which of `course`, `days between`, `ready date` and `due date` came from the problem, and
            not from the row.
        alternatives: Up to two other bookings. Each fits beside all that were made now.
        fractions_per_day: The sessions on a day of the course. Its last day may have fewer.
        fractions: The sessions that are prescribed.
        days_between: The least calendar days from one treatment day to the next.
        further_course: The name that tells this course from the patient's others; or empty.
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
    fractions: int = 0
    days_between: int = 1
    further_course: str = ""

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


def assumed_of(problem: BookingProblem, entry: Entry, course: Course) -> tuple[str, ...]:
    """The names of what a row leaves open of its course and its dates, so that it comes from the problem."""
    is_always_daily = all(each.days_between == 1 for each in problem.categories[entry.category].courses)
    given = {
        "course": entry.minutes_by_fraction or ((entry.days or entry.fractions) and entry.minutes),
        BETWEEN: entry.days_between or is_always_daily or course.days == 1,
        "ready date": entry.ready,
        "due date": entry.due,
    }
    return tuple(name for name, value in given.items() if not value)


def placement_of(
    problem: BookingProblem, candidate: Candidate, status: str, booking: Offer | None, reason: str
) -> Placement:
    """The `Placement` of a candidate who ends with this status, booking and reason."""
    entry = candidate.entry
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
        assumed=assumed_of(problem, entry, candidate.course),
        fractions_per_day=candidate.course.fractions_per_day,
        fractions=candidate.course.fractions,
        days_between=candidate.course.days_between,
        further_course=entry.further_course or "",
    )


def booking_order(problem: BookingProblem, candidate: Candidate) -> tuple[bool, bool, date]:
    """A sort key for the order of booking: given starts, then urgent patients, then the earliest due."""
    is_urgent = problem.categories[candidate.entry.category].urgent
    return candidate.entry.start is None, not is_urgent, candidate.due


def attention_rank(placement: Placement) -> tuple[int, int]:
    """A sort key that puts first the patients who most need attention, by status and lateness."""
    days_late = placement.booking.days_late if placement.booking else 0
    return _STATUSES_BY_ATTENTION.index(placement.status), -days_late


def place_all(
    calendar: BookingCalendar,
    policy: Policy,
    candidates: Sequence[Candidate],
    today: date,
    progress: Progress,
) -> list[Placement]:
    """Book the candidates in this order by a centre's policy, and then look for alternatives."""
    rule = copy.copy(policy)
    rule.model = calendar.model
    with reporting_compilation(progress):
        return _place_in_turn(calendar, rule, candidates, today, progress)


def _place_in_turn(
    calendar: BookingCalendar, rule: Policy, candidates: Sequence[Candidate], today: date, progress: Progress
) -> list[Placement]:
    """Book the candidates by a rule for the calendar's own model. Their alternatives fit beside all."""
    booked_before = calendar.booked.copy()
    placements: list[Placement] = []
    decisions = []
    bookings: list[BookedCourse | None] = []
    for candidate in candidates:
        progress("Booking", len(placements), len(candidates))
        calendar.set_referral(candidate.entry, candidate.course)
        decision = _decide(calendar, rule, candidate)
        offers = Offers(calendar, rule, today, candidate.due, candidate.entry.referred)
        placement = _explained_placement(calendar, offers, candidate, decision, booked_before)
        booking = (
            _booked_course(calendar.problem, candidate, placement.booking) if placement.booking else None
        )
        if booking:
            reasons = [placement.reason, *_same_day_sentences(calendar, booking)]
            placement = replace(placement, reason=" ".join(filter(None, reasons)))
            calendar.add(booking)
        placements.append(placement)
        decisions.append(decision)
        bookings.append(booking)

    for index, (candidate, booking) in enumerate(zip(candidates, bookings, strict=True)):
        if candidate.entry.start:
            continue
        if booking:
            calendar.remove(booking)
        calendar.set_referral(candidate.entry, candidate.course)
        offers = Offers(calendar, rule, today, candidate.due, candidate.entry.referred)
        alternatives = offers.alternatives(decisions[index].start, decisions[index].room)
        placements[index] = replace(placements[index], alternatives=alternatives)
        if booking:
            calendar.add(booking)
    return placements


def _booked_course(problem: BookingProblem, candidate: Candidate, offer: Offer) -> BookedCourse:
    """A candidate's course on the dates and in the rooms of an offer."""
    room_index = problem.room_names.index
    entry = replace(candidate.entry, start=offer.start, room=room_index(offer.room))
    stand_ins = {day: room_index(room) for day, room in offer.stand_ins.items()}
    return BookedCourse(entry, candidate.course, offer.dates, stand_ins)


def _same_day_sentences(calendar: BookingCalendar, booking: BookedCourse) -> list[str]:
    """Sentences on the days on which a new booking gives its patient several fractions, if they need care."""
    sentences = []
    other_dates = {day for other in calendar.bookings_of(booking.entry.key) for day in other.dates}
    if shared := sorted(other_dates.intersection(booking.dates)):
        sentences.append(
            f"It shares {counted(len(shared), 'day')} with another course of this patient, from {shared[0]}. "
            "If it is to follow that course, give it a later ready date."
        )
    least_gap = min((abs((day - other).days) for day in booking.dates for other in other_dates), default=None)
    if least_gap is not None and booking.course.days_between > max(least_gap, 1):
        sentences.append(
            "CHECK: the patient's other course is treated on its days of rest. To keep those free, give it a "
            "later ready date."
        )
    if days := calendar.days_past_closing(booking):
        hours = calendar.problem.categories[booking.entry.category].hours_between
        sentences.append(
            f"CHECK: on {counted(days, 'day')}, its fractions may not fit {hours:g} hours apart before "
            "closing."
        )
    return sentences


def _decide(calendar: BookingCalendar, rule: Policy, candidate: Candidate) -> _Decision:
    """The current referral's start and room: its row's where it gives them, and else the rule's."""
    entry = candidate.entry
    if entry.start:
        return _Decision(*given_start_and_room(calendar, entry))
    decision = _Decision(NOWHERE, NOWHERE)
    if candidate.course.ready <= calendar.rules.horizon:
        states = calendar.referral_states()
        actions = rule.decide(states)
        start, room = _booking_of(calendar, states, actions)
        decision = _Decision(start, room, is_refused=bool(actions[0, DAY] > calendar.rules.horizon))
    if entry.room is not None:
        return _Decision(start_in_given_room(calendar, entry, decision.start), entry.room)
    return decision


def _booking_of(calendar: BookingCalendar, states: Ints, actions: Ints) -> tuple[int, int]:
    """The start and the room that a rule's one decision books.

    A start and a room that fit are taken as they stand, which spares a first run half of its compiling.
    """
    day, named_room = actions[0].tolist()
    if named_room != ANY_ROOM and day <= calendar.rules.horizon and calendar.fits()[day, named_room - 1]:
        return day, named_room - 1
    start, room = calendar.model.outcomes_of(states, actions)[0].tolist()
    return start, room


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
    if entry.start:
        reasons.append("This start is fixed.")
    elif entry.room is not None:
        reasons.append("This room was given.")
    else:
        reasons.append(offers.reason(*decision))
    if status != ON_TIME and not entry.start and _lost_earlier_start(calendar, booked_before):
        reasons.append("Referrals that were booked before it in this run took earlier room.")
    if booking and candidate.ready == candidate.due < booking.start and _fits_on(calendar, candidate.ready):
        reasons.append(f"If it must start on {candidate.due}, give that date as its {FIXED_START}.")
    return placement_of(calendar.problem, candidate, status, booking, " ".join(filter(None, reasons)))


def _fits_on(calendar: BookingCalendar, when: date) -> bool:
    """Whether the current referral could start on a date."""
    return when in calendar.dates and bool(calendar.fits()[calendar.day_of(when)].any())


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
