"""The proposal that makes room for a course which would start late."""

import itertools
from collections.abc import Collection
from datetime import date, timedelta

from pt_gym.common.errors import InputError
from pt_planner.schedule.proposals.capacity import Capacity
from pt_planner.schedule.proposals.checker import Promises, check
from pt_planner.schedule.proposals.choices import Choices, as_it_stands, later_plans, plans_by_room
from pt_planner.schedule.proposals.course_rules import (
    ONE_DAY,
    CourseRules,
    check_start_may_move,
    rules_of_all,
)
from pt_planner.schedule.proposals.outcomes import has_new_dates, outcome_of
from pt_planner.schedule.proposals.planned_days import changes_to
from pt_planner.schedule.proposals.search import Aim, search
from pt_planner.schedule.records import WAITING, CourseChange, Proposal, ScheduledCourse
from pt_planner.schedule.schedule_warnings import warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot

from . import explaining
from .openings import sooner_starts

_SOONER_STARTS = 20  # that the urgent course is offered
_LATER_STARTS = 15  # that each other course is offered


def _urgent_choices(snapshot: Snapshot, rules: CourseRules) -> Choices:
    """The urgent course as it stands, and from each of its first starts in each room."""
    choices = as_it_stands(snapshot, rules, rooms_may_change=False)
    for days in sooner_starts(snapshot, rules, snapshot.today)[:_SOONER_STARTS]:
        choices.plans.extend(plans_by_room(snapshot, rules, days))
    return choices


def _other_choices(snapshot: Snapshot, rules: CourseRules, first: date, last: date) -> Choices:
    """Another course in any of its rooms; and from later starts, if its own is from `first` to `last`."""
    choices = as_it_stands(snapshot, rules, rooms_may_change=True)
    start = rules.course.start
    if rules.start_may_move and start and first <= start <= last:
        starts = list(itertools.islice(rules.starts_from(start + ONE_DAY), _LATER_STARTS))
        choices.plans.extend(later_plans(snapshot, rules, starts))
    return choices


def _check_needs_room(course: ScheduledCourse, today: date) -> None:
    """Refuse a course that is on time, or of which nobody knows when it could start."""
    if course.status != WAITING and not course.days_late(today):
        raise InputError(
            f"{course.title} starts {explaining.timeliness(course, today)}; give a course that is late or "
            "waits",
            "course",
        )
    if not course.ready:
        raise InputError(
            f"{course.title} has no ready date; import one, or move its start yourself", "course"
        )


def make_room(
    snapshot: Snapshot, course: ScheduledCourse, barred: Collection[str], notice: int, seconds: float
) -> Proposal:
    """The proposal of the fewest others to move, so that a course starts on time or nearer to it."""
    today = snapshot.today
    barred = set(barred) - {course._patient}
    capacity = Capacity(snapshot)
    courses = rules_of_all(capacity, barred)
    urgent = next(rules for rules in courses if rules.course.number == course.number)
    check_start_may_move(urgent)
    _check_needs_room(course, today)
    own = _urgent_choices(snapshot, urgent)
    last = max((plan.days[-1].date for plan in own.plans[1:]), default=today)
    first = today + timedelta(notice)
    others = [_other_choices(snapshot, rules, first, last) for rules in courses if rules is not urgent]
    result = search(capacity, [own, *others], list(Aim), seconds)
    changes = changes_to(snapshot, result.days)
    check(snapshot, changes, Promises(barred, {course.number}))

    def reason(change: CourseChange) -> str:
        """Why a course changes."""
        if change.before == course:
            return explaining.gain_sentence(change, today)
        if not has_new_dates(change):
            return f"This makes space for {course.title}, and changes no date."
        return (
            f"This makes space for {course.title}. They start {explaining.timeliness(change.course, today)}."
        )

    changes.sort(key=lambda change: (change.before != course, explaining.first_day_changed(change)))
    placed = changes[0].course if changes and changes[0].before == course else course
    warnings = [*explaining.lateness_warnings(changes, today), *warnings_of_changes(snapshot, changes)]
    if placed.status == WAITING or placed.days_late(today):
        state = "has no start" if placed.status == WAITING else f"is {explaining.timeliness(placed, today)}"
        warnings.insert(
            0,
            f"{explaining.NOT_MENDED} {course.title} still {state}. It is ready on {course.ready}. "
            "No course under way is interrupted for it, and nobody is made late at a greater cost.",
        )
    outcome = outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, changes)
    return snapshot.proposal(
        "Room for an urgent course",
        changes,
        warnings=tuple(warnings),
        notes=(explaining.certainty_note(result, outcome.cost),),
        reasons=tuple(map(reason, changes)),
        outcomes=(outcome, outcome_of(explaining.DOING_NOTHING, snapshot, snapshot, ())),
        bound=result.bound_for(outcome.cost),
    )
