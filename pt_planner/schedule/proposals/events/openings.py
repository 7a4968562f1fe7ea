"""The proposal that fills an opening, by bringing starts forward."""

import itertools
from collections.abc import Collection
from datetime import date, timedelta

from pt_gym.common.argument_checks import counted
from pt_planner.schedule.descriptions import first_few
from pt_planner.schedule.proposals.capacity import Capacity
from pt_planner.schedule.proposals.checker import Promises, check
from pt_planner.schedule.proposals.choices import Choices, as_it_stands, plans_by_room
from pt_planner.schedule.proposals.course_rules import ONE_DAY, CourseRules, rules_of_all
from pt_planner.schedule.proposals.ledger import Ledger
from pt_planner.schedule.proposals.outcomes import added_cost, horizon_date, outcome_of
from pt_planner.schedule.proposals.planned_days import PlannedDay, changes_to, with_days
from pt_planner.schedule.proposals.search import Aim, search
from pt_planner.schedule.records import CourseChange, Proposal
from pt_planner.schedule.schedule_warnings import warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot

from . import explaining

NOTICE_DAYS = 1  # of another start, unless the user gives others

# With these, those who are on time are brought forward too, since the wait comes before the patients moved.
_AIMS_WITH_ON_TIME = (Aim.COST, Aim.DELAY, *(aim for aim in Aim if aim not in (Aim.COST, Aim.DELAY)))


def sooner_starts(snapshot: Snapshot, rules: CourseRules, first: date) -> list[list[PlannedDay]]:
    """A course's days from each start since `first` that is before its own, and puts no fraction later."""
    course = rules.course
    centre = snapshot.centre
    if any(other.last_day is None for other in rules.predecessors):
        return []
    last_start = course.start - ONE_DAY if course.start else horizon_date(snapshot)
    starts = []
    for days in itertools.takewhile(lambda days: days[0].date <= last_start, rules.starts_from(first)):
        moved = with_days(snapshot, course, days)
        is_never_later = all(
            new.date <= old.date for new, old in zip(moved.treatments, course.treatments, strict=False)
        )
        is_no_further_over = centre.days_over_limit(moved) <= centre.days_over_limit(course)
        if is_never_later and is_no_further_over:
            starts.append(days)
    return starts


class Opening:
    """The search for whom to bring forward.

    Without `on_time`, a course that is on time moves only to free minutes for one that is late.

    Attributes:
        result: What the search has found and proven.
        changes: The changes of that, checked, and best first.
    """

    def __init__(
        self, snapshot: Snapshot, barred: Collection[str], notice: int, on_time: bool, seconds: float
    ) -> None:
        self._snapshot = snapshot
        self._first = snapshot.today + timedelta(notice)
        self._on_time = on_time
        capacity = Capacity(snapshot)
        self._courses = rules_of_all(capacity, barred)
        self._movable = [rules for rules in self._courses if rules.start_may_move and rules.course.ready]
        self._without_movable = Ledger(capacity)
        for rules in self._movable:
            self._without_movable.release(rules, rules.planned)

        all_choices = [self._choices(rules) for rules in self._courses]
        self.result = search(capacity, all_choices, _AIMS_WITH_ON_TIME if on_time else list(Aim), seconds)
        self.changes = sorted(changes_to(snapshot, self.result.days), key=self._gain, reverse=True)
        check(
            snapshot,
            self.changes,
            Promises(barred, {each.number for each in snapshot.unfinished}, self._first),
        )

    def _gain(self, change: CourseChange) -> tuple[float, timedelta]:
        """The cost and the wait that a change saves."""
        before, after, _ = change
        assert before and after and after.start
        return -added_cost(self._snapshot, before, after), (before.start or date.max) - after.start

    def reason(self, change: CourseChange) -> str:
        """Why a course is brought forward."""
        gain = explaining.gain_sentence(change, self._snapshot.today)
        saved_cost, _ = self._gain(change)
        return gain if saved_cost or self._on_time else f"This frees minutes for someone who is late. {gain}"

    def _choices(self, rules: CourseRules) -> Choices:
        """A course as it stands, and from each sooner start in each room."""
        choices = as_it_stands(self._snapshot, rules, rooms_may_change=False)
        if rules not in self._movable:
            return choices
        for days in sooner_starts(self._snapshot, rules, self._first):
            for plan in plans_by_room(self._snapshot, rules, days):
                fixed = (
                    need.day for need in plan.needs if len(need.rooms) == 1 and need.day.room in need.rooms
                )
                if all(self._without_movable.fits(rules, day) for day in fixed):
                    choices.plans.append(plan)
        return choices

    def notes(self) -> list[str]:
        """Notes on the late courses with no ready date, and on those on time that could also start sooner."""
        today = self._snapshot.today
        notes = []
        unready = [rules.course for rules in self._courses if rules.start_may_move and not rules.course.ready]
        if titles := [course.title for course in unready if course.days_late(today)]:
            notes.append(
                f"These are late, and are not moved since they have no ready date: {first_few(titles)}."
            )
        if not self._on_time and (titles := self._could_start_sooner(self._snapshot.after(self.changes))):
            notes.append(
                f"These are on time, so they stay, though each could start sooner: {first_few(titles)}."
            )
        return notes

    def _could_start_sooner(self, after: Snapshot) -> list[str]:
        """The titles of the courses that each would fit sooner in the schedule `after`, with the gain."""
        ledger = Ledger(Capacity(after))
        gains = {}
        for rules in self._movable:
            if rules.course.start and rules.course in after.courses and not rules.predecessors:
                ledger.release(rules, rules.planned)
                starts = sooner_starts(after, rules, self._first)
                if days := next((days for days in starts if ledger.in_one_room(rules, days)), None):
                    gains[rules.course.title] = (rules.course.start - days[0].date).days
                ledger.book(rules, rules.planned)
        best_first = sorted(gains, key=lambda title: -gains[title])
        return [f"{title} (by {counted(gains[title], 'day')})" for title in best_first]


def openings(
    snapshot: Snapshot, barred: Collection[str], notice: int, on_time: bool, seconds: float
) -> Proposal:
    """The proposal of whom to bring forward, best first."""
    opening = Opening(snapshot, barred, notice, on_time, seconds)
    outcome = outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, opening.changes)
    return snapshot.proposal(
        "Starts brought forward",
        opening.changes,
        warnings=tuple(warnings_of_changes(snapshot, opening.changes)),
        notes=(*opening.notes(), explaining.certainty_note(opening.result, outcome.cost)),
        reasons=tuple(map(opening.reason, opening.changes)),
        outcomes=(outcome, outcome_of(explaining.DOING_NOTHING, snapshot, snapshot, ())),
        bound=opening.result.bound_for(outcome.cost),
    )
