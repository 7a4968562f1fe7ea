"""The proposal for a start that must slip: its nearest date, and who takes the opening."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from pt_gym.common.errors import InputError
from pt_planner.booking.book import check_near_today
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.proposals.capacity import Capacity
from pt_planner.schedule.proposals.checker import Promises, check
from pt_planner.schedule.proposals.course_rules import ONE_DAY, CourseRules, check_start_may_move
from pt_planner.schedule.proposals.ledger import Ledger
from pt_planner.schedule.proposals.outcomes import outcome_of
from pt_planner.schedule.proposals.planned_days import with_days
from pt_planner.schedule.records import READY_DATE, CourseChange, Proposal, ScheduledCourse
from pt_planner.schedule.schedule_warnings import warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot

from . import explaining
from .openings import Opening


def _started_from(snapshot: Snapshot, course: ScheduledCourse, first: date) -> ScheduledCourse:
    """A course from its first start that fits since a date, in a schedule that lacks the courses after it."""
    capacity = Capacity(snapshot)
    rules = CourseRules(capacity, course, ())
    check_start_may_move(rules)
    others = [other for other in snapshot.other_courses(course) if other.number not in rules.concurrent]
    ledger = Ledger(capacity)
    ledger.release(rules, rules.planned)
    days = ledger.first_start(
        rules, first, {session.date for other in others for session in other.treatments}
    )
    if not days:
        raise InputError(
            f"no start from {first} fits {course.title}; cancel the course, or add minutes", "ready"
        )
    return with_days(snapshot, course, days)


def _slipping(snapshot: Snapshot, course: ScheduledCourse, ready: date) -> list[CourseChange]:
    """The changes that give a course a later ready date and start, and keep its followers after it."""
    check_near_today("ready", ready, snapshot.today)
    if not course.start or ready <= course.start:
        start = f"starts on {course.start}" if course.start else "has no start"
        raise InputError(
            f"ready is {ready}, and {course.title} {start}; give a day after a booked start", "ready"
        )
    followers = sorted(
        CourseRules(Capacity(snapshot), course, ()).followers, key=lambda each: each.start or ready
    )
    changes: list[CourseChange] = []
    first = ready
    for index, moving in enumerate([course, *followers]):
        if moving.start and moving.start >= first:
            break
        taken_out = [CourseChange(follower, None, "") for follower in followers[index:]]
        moved = _started_from(snapshot.after([*changes, *taken_out]), moving, first)
        changes.append(course_change(moving, moved, snapshot.today))
        first = (moved.last_day or first) + ONE_DAY
    if shortfall := snapshot.shortfall(snapshot.added_load(changes)):
        raise InputError(
            f"{course.title} cannot slip beside its later courses, since {shortfall}; first move those",
            "ready",
        )
    check(snapshot, changes, Promises())
    assumed = tuple(name for name in course.assumed if name != READY_DATE)
    changes[0] = course_change(
        course, replace(changes[0].course, ready=ready, assumed=assumed), snapshot.today
    )
    return changes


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
    slipping = _slipping(snapshot, course, ready)
    opening = Opening(
        snapshot.after(slipping), {*barred, course._patient}, notice, on_time=False, seconds=seconds
    )
    changes = [*slipping, *opening.changes]
    causes = [f"It is the first start from {ready} that fits"] + ["It follows their other course"] * len(
        slipping[1:]
    )
    reasons = [
        f"{cause}. It starts {explaining.timeliness(change.course, today)}."
        for cause, change in zip(causes, slipping, strict=True)
    ]
    outcome = outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, changes)
    alone = outcome_of("the slip alone", snapshot, snapshot, slipping)
    saving = outcome.cost - alone.cost
    verdict = "Nobody who is late can use the opening."
    if opening.changes:
        verdict = explaining.certainty_note(opening.result, saving)
    return snapshot.proposal(
        "A start that slips",
        changes,
        warnings=(*explaining.lateness_warnings(changes, today), *warnings_of_changes(snapshot, changes)),
        notes=(verdict, *opening.notes()),
        reasons=(*reasons, *map(opening.reason, opening.changes)),
        outcomes=(outcome, alone),
        bound=alone.cost + opening.result.bound_for(saving),
    )
