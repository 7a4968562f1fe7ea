"""The proposals that fill an opening, and that give a start which must slip its nearest date."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_planner.booking.book import check_near_today
from pt_planner.schedule.descriptions import course_change, first_few
from pt_planner.schedule.records import READY_DATE, WAITING, CourseChange, Proposal, ScheduledCourse
from pt_planner.schedule.schedule_warnings import warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot

from . import explaining
from .capacity import Capacity
from .checker import Promises, check
from .choices import Choices, as_it_stands, plans_by_room
from .course_rules import ONE_DAY, CourseRules, rules_of_all
from .ledger import Ledger
from .outcomes import added_cost, horizon_date, outcome_of
from .planned_days import PlannedDay, with_days
from .search import Aim, search

# With these, those who are on time are brought forward too, since the wait comes before the patients moved.
_AIMS_WITH_ON_TIME = (Aim.COST, Aim.DELAY, *(aim for aim in Aim if aim not in (Aim.COST, Aim.DELAY)))


def sooner_starts(snapshot: Snapshot, rules: CourseRules, first: date) -> list[list[PlannedDay]]:
    """A course's days from each start since `first` that is before its own, and puts no fraction later."""
    course = rules.course
    if any(other.last_day is None for other in rules.predecessors):
        return []
    last_start = course.start - ONE_DAY if course.start else horizon_date(snapshot)
    starts = []
    for days in itertools.takewhile(lambda days: days[0].date <= last_start, rules.starts_from(first)):
        moved = with_days(snapshot, course, days)
        is_never_later = all(
            new.date <= old.date for new, old in zip(moved.treatments, course.treatments, strict=False)
        )
        if is_never_later and snapshot.centre.days_over_limit(moved) <= snapshot.centre.days_over_limit(
            course
        ):
            starts.append(days)
    return starts


def gain_sentence(change: CourseChange, today: date) -> str:
    """A sentence on how timely a course was before it was brought forward, and is after."""
    before, after, _ = change
    assert before and after
    was = (
        "were waiting for a start"
        if before.status == WAITING
        else f"were {explaining.timeliness(before, today)}"
    )
    sentence = f"They {was}, and now start {explaining.timeliness(after, today)}."
    if READY_DATE in before.assumed:
        sentence += f" Their ready date, {before.ready}, is assumed: check it."
    return sentence


class _Opening:
    """The courses that could start sooner, and the starts that fit if all of those make way."""

    def __init__(self, snapshot: Snapshot, barred: Collection[str], first: date) -> None:
        self._snapshot = snapshot
        self._first = first
        self.capacity = Capacity(snapshot)
        self.courses = rules_of_all(self.capacity, barred)
        self.movable = [rules for rules in self.courses if rules.start_may_move and rules.course.ready]
        self._without_movable = Ledger(self.capacity)
        for rules in self.movable:
            self._without_movable.release(rules, rules.planned)

    def choices(self, rules: CourseRules) -> Choices:
        """A course as it stands, and from each sooner start in each room."""
        choices = as_it_stands(self._snapshot, rules, rooms_may_change=False)
        if rules not in self.movable:
            return choices
        for days in sooner_starts(self._snapshot, rules, self._first):
            for plan in plans_by_room(self._snapshot, rules, days):
                fixed = (
                    need.day for need in plan.needs if len(need.rooms) == 1 and need.day.room in need.rooms
                )
                if all(self._without_movable.fits(rules, day) for day in fixed):
                    choices.plans.append(plan)
        return choices

    def notes(self, changes: Sequence[CourseChange], on_time: bool) -> list[str]:
        """Notes on the late courses with no ready date, and on those on time that could also start sooner."""
        today = self._snapshot.today
        notes = []
        unready = [rules.course for rules in self.courses if rules.start_may_move and not rules.course.ready]
        if titles := [course.title for course in unready if course.days_late(today)]:
            notes.append(
                f"These are late, and are not moved since they have no ready date: {first_few(titles)}."
            )
        if not on_time and (titles := self._could_start_sooner(self._snapshot.after(changes))):
            notes.append(
                f"These are on time, so they stay, though each could start sooner: {first_few(titles)}."
            )
        return notes

    def _could_start_sooner(self, after: Snapshot) -> list[str]:
        """The titles of the courses that each would fit sooner in the schedule `after`, with the gain."""
        ledger = Ledger(Capacity(after))
        gains = {}
        for rules in self.movable:
            if rules.course.start and rules.course in after.courses and not rules.predecessors:
                ledger.release(rules, rules.planned)
                starts = sooner_starts(after, rules, self._first)
                if days := next((days for days in starts if ledger.in_one_room(rules, days)), None):
                    gains[rules.course.title] = (rules.course.start - days[0].date).days
                ledger.take(rules, rules.planned)
        best_first = sorted(gains, key=lambda title: -gains[title])
        return [f"{title} (by {counted(gains[title], 'day')})" for title in best_first]


def openings(
    snapshot: Snapshot, barred: Collection[str], notice: int, on_time: bool, seconds: float
) -> Proposal:
    """The proposal of whom to bring forward, best first. Those `on_time` move only if that is asked for."""
    today = snapshot.today
    first = today + timedelta(notice)
    opening = _Opening(snapshot, barred, first)
    all_choices = [opening.choices(rules) for rules in opening.courses]
    result = search(opening.capacity, all_choices, _AIMS_WITH_ON_TIME if on_time else list(Aim), seconds)
    changes = explaining.changes_to(snapshot, result.days)
    check(snapshot, changes, Promises(barred, {course.number for course in snapshot.unfinished}, first))

    def gain(change: CourseChange) -> tuple[float, timedelta]:
        """The cost and the wait that a change saves."""
        before, after, _ = change
        assert before and after and after.start
        return -added_cost(snapshot, before, after), (before.start or date.max) - after.start

    def reason(change: CourseChange) -> str:
        """Why a course is brought forward."""
        makes_way = "" if gain(change)[0] or on_time else "This frees minutes for someone who is late. "
        return makes_way + gain_sentence(change, today)

    changes.sort(key=gain, reverse=True)
    outcome = outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, changes)
    bound = min(result.cost_bound, outcome.cost)
    return snapshot.proposal(
        "Starts brought forward",
        changes,
        warnings=tuple(warnings_of_changes(snapshot, changes)),
        notes=(*opening.notes(changes, on_time), explaining.certainty_note(result, outcome.cost, bound)),
        reasons=tuple(map(reason, changes)),
        outcomes=(outcome, outcome_of(explaining.DOING_NOTHING, snapshot, snapshot, ())),
        bound=bound,
    )


def check_start_may_move(rules: CourseRules) -> None:
    """Refuse a course that has begun, or whose start is fixed."""
    title = rules.course.title
    if rules.has_begun:
        raise InputError(f"{title} has begun, so its start cannot move; change what is left of it", "course")
    if rules.course.fixed_start:
        raise InputError(f"{title} has a fixed start, which no proposal moves; move it yourself", "course")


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
    taken = {session.date for other in others for session in other.treatments}
    ledger = Ledger(capacity)
    ledger.release(rules, rules.planned)
    for days in rules.starts_from(ready):
        if taken.isdisjoint(day.date for day in days) and (placed := ledger.in_one_room(rules, days)):
            moved = with_days(snapshot, course, placed)
            check(snapshot, [CourseChange(course, moved, "")], Promises())
            assumed = tuple(name for name in course.assumed if name != READY_DATE)
            return replace(moved, ready=ready, assumed=assumed)
    raise InputError(f"no start from {ready} fits {course.title}; cancel the course, or add minutes", "ready")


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
    filling = openings(snapshot.after([slipping]), {*barred, course._patient}, notice, False, seconds)
    changes = [slipping, *filling.changes]
    reason = f"It is the first start from {ready} that fits, {explaining.timeliness(slipping.course, today)}."
    alone = outcome_of("the slip alone", snapshot, snapshot, [slipping])
    return snapshot.proposal(
        "A start that slips",
        changes,
        warnings=(*explaining.lateness_warnings(changes, today), *warnings_of_changes(snapshot, changes)),
        notes=filling.notes
        if filling.changes
        else ("Nobody who is late can use the opening.", *filling.notes[:-1]),
        reasons=(reason, *filling.reasons),
        outcomes=(outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, changes), alone),
        bound=alone.cost + (filling.bound or 0),
    )
