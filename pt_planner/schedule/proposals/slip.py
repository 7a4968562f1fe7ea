"""The proposal for a start that must slip: its nearest date, and who takes the opening."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from pt_gym.common.errors import InputError
from pt_planner.booking.book import check_near_today
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.records import READY_DATE, CourseChange, Proposal, ScheduledCourse
from pt_planner.schedule.schedule_warnings import warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot

from . import explaining
from .capacity import Capacity
from .checker import Promises, check
from .course_rules import CourseRules, check_start_may_move
from .ledger import Ledger
from .openings import Opening
from .outcomes import outcome_of
from .planned_days import with_days


def _slipped(snapshot: Snapshot, course: ScheduledCourse, ready: date) -> ScheduledCourse:
    """A course with a later ready date, booked from the first start since then that fits."""
    check_near_today("ready", ready, snapshot.today)
    capacity = Capacity(snapshot)
    rules = CourseRules(capacity, course, ())
    check_start_may_move(rules)
    if not course.start or ready <= course.start:
        start = f"starts on {course.start}" if course.start else "has no start"
        raise InputError(
            f"ready is {ready}, and {course.title} {start}; give a day after a booked start", "ready"
        )
    others = [other for other in snapshot.other_courses(course) if other.number not in rules.concurrent]
    ledger = Ledger(capacity)
    ledger.release(rules, rules.planned)
    days = ledger.first_start(
        rules, ready, {session.date for other in others for session in other.treatments}
    )
    for follower in rules.followers:
        if not days or days[-1].date >= (follower.start or date.max):
            raise InputError(
                f"from {ready}, {course.title} would not end before {follower.title} starts on "
                f"{follower.start}; first move that",
                "ready",
            )
    if not days:
        raise InputError(
            f"no start from {ready} fits {course.title}; cancel the course, or add minutes", "ready"
        )
    moved = with_days(snapshot, course, days)
    check(snapshot, [CourseChange(course, moved, "")], Promises())
    return replace(moved, ready=ready, assumed=tuple(name for name in course.assumed if name != READY_DATE))


def slip(
    snapshot: Snapshot,
    course: ScheduledCourse,
    ready: date,
    barred: Collection[str],
    notice: int,
    seconds: float,
) -> Proposal:
    """The proposal of a course's nearest start from a new ready date, and of who takes the opening."""
    today = snapshot.today
    slipping = course_change(course, _slipped(snapshot, course, ready), today)
    opening = Opening(
        snapshot.after([slipping]), {*barred, course._patient}, notice, on_time=False, seconds=seconds
    )
    changes = [slipping, *opening.changes]
    reason = f"It is the first start from {ready} that fits, {explaining.timeliness(slipping.course, today)}."
    outcome = outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, changes)
    alone = outcome_of("the slip alone", snapshot, snapshot, [slipping])
    saving = outcome.cost - alone.cost
    verdict = "Nobody who is late can use the opening."
    if opening.changes:
        verdict = explaining.certainty_note(opening.result, saving)
    return snapshot.proposal(
        "A start that slips",
        changes,
        warnings=(*explaining.lateness_warnings(changes, today), *warnings_of_changes(snapshot, changes)),
        notes=(verdict, *opening.notes()),
        reasons=(reason, *map(opening.reason, opening.changes)),
        outcomes=(outcome, alone),
        bound=alone.cost + opening.result.bound_for(saving),
    )
