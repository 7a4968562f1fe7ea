"""The proposal that recovers from outages, closures and missed sessions."""

import itertools
import math
from collections.abc import Collection, Sequence
from datetime import date, timedelta

from pt_gym.common.argument_checks import counted
from pt_planner.schedule.descriptions import dates_in_words
from pt_planner.schedule.outages import Outage, with_outage
from pt_planner.schedule.proposals.capacity import Capacity
from pt_planner.schedule.proposals.checker import Promises, check
from pt_planner.schedule.proposals.choices import (
    Choices,
    MakeUps,
    Need,
    Plan,
    fixed_need,
    flexible_need,
    later_plans,
    plan_of,
)
from pt_planner.schedule.proposals.course_rules import (
    ONE_DAY,
    CourseRules,
    dates_from,
    disrupted_dates,
    rules_of_all,
)
from pt_planner.schedule.proposals.outcomes import added_cost, has_new_dates, outcome_of
from pt_planner.schedule.proposals.planned_days import PlannedDay, changes_to, sessions_by_date, with_days
from pt_planner.schedule.proposals.search import Aim, search
from pt_planner.schedule.proposals.simple_rule import RuleResult, apply_simple_rule
from pt_planner.schedule.records import MISSED, WAITING, CourseChange, Outcome, Proposal, ScheduledCourse
from pt_planner.schedule.schedule_warnings import undelivered_warnings, warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot

from . import explaining

SIMPLE_RULE = "the simple rule"
AT_THE_END = "adding days at the end"

_SPARE_DAYS = 7  # in which a make-up may still fall, after a course would end if it lost all that it might
_LATER_STARTS = 5  # that a course is offered after its own, and again after the disrupted days


class _RecoveryChoices:
    """The choices of each course, around what the simple rule gives it."""

    def __init__(self, snapshot: Snapshot, barred: Collection[str]) -> None:
        self._snapshot = snapshot
        self.capacity = Capacity(snapshot, keeps_margin=True)
        self.courses = rules_of_all(self.capacity, barred)
        self.disrupted = disrupted_dates(self.courses)
        self.simple = apply_simple_rule(self.capacity, self.courses, with_remedies=True)

    def changes_of(self, result: RuleResult) -> list[CourseChange]:
        """The changes that give the courses a rule's days."""
        return changes_to(self._snapshot, result.days, self.disrupted)

    def _is_at_risk(self, rules: CourseRules) -> bool:
        """Whether a course is owed a fraction, or has a session on a disrupted day."""
        return bool(rules.course.owed) or not self.disrupted.isdisjoint(rules.counts)

    def _simple_plan(self, rules: CourseRules) -> Plan:
        """The plan of the dates that the simple rule gives a course."""
        needs = []
        for day in self.simple.days[rules.course.number]:
            best = day if day in rules.planned else day._replace(room=rules.room_on(day.date))
            need = flexible_need(rules, best, self.disrupted)
            is_flexible = day.room in need.rooms and not (need.is_as_planned and day != best)
            needs.append(need if is_flexible else fixed_need(day))
        return plan_of(self._snapshot, rules, needs, self.disrupted)

    def choices(self, rules: CourseRules, simple_outcome: Outcome) -> Choices:
        """What the search may choose from for a course."""
        days = self.simple.days[rules.course.number]
        first_rooms = [day.room for day in days]
        is_complete = sessions_by_date(days).total() == len(rules.minutes_left)
        if rules.is_barred or rules.course.number in self.simple.held or not is_complete:
            needs = [fixed_need(day) if day in rules.planned else flexible_need(rules, day) for day in days]
            return Choices(rules, [plan_of(self._snapshot, rules, needs, self.disrupted)], first_rooms)
        plans = [self._simple_plan(rules)]
        if not simple_outcome.patients:
            return Choices(rules, plans, first_rooms)

        as_planned = [flexible_need(rules, day, self.disrupted) for day in rules.planned]
        if not rules.course.owed and all(need.rooms for need in as_planned):
            plans.append(plan_of(self._snapshot, rules, as_planned))
        is_at_risk = self._is_at_risk(rules)
        may_have_come = any(
            day.date == self._snapshot.today and not rules.is_in_doubt(day) for day in rules.planned
        )
        if (
            rules.start_may_move
            and not may_have_come
            and (is_at_risk or rules.predecessors or simple_outcome.cost)
        ):
            plans += later_plans(self._snapshot, rules, self._later_starts(rules), self.disrupted)
        make_ups = self._make_ups(rules) if is_at_risk else None
        return Choices(rules, list(dict.fromkeys(plans)), first_rooms, make_ups)

    def _later_starts(self, rules: CourseRules) -> list[list[PlannedDay]]:
        """A course's days from its next few starts: after its own, any disruption, and the course before."""
        start = rules.course.start or self._snapshot.today - ONE_DAY
        lasts = {
            start,
            *(day for day in self.disrupted if day in rules.counts and day + ONE_DAY not in self.disrupted),
        }
        lasts |= {day.date for other in rules.predecessors for day in self.simple.days[other.number][-1:]}
        by_start = {}
        for last in sorted(last for last in lasts if last >= start):
            for days in itertools.islice(rules.starts_from(last + ONE_DAY), _LATER_STARTS):
                by_start[days[0].date] = days
        return list(by_start.values())

    def _last_make_up_day(self, rules: CourseRules) -> date:
        """The last date on which the search may give a course a session."""
        course = rules.course
        at_risk = sum(count for day, count in rules.counts.items() if day in self.disrupted)
        days_to_make_up = math.ceil((course.owed + at_risk) / course.fractions_per_day)
        days_needed = days_to_make_up * course.days_between
        planned_end = max(rules.counts, default=self._snapshot.today)
        outage_ends = [each.last for each in self._snapshot.centre.outages if each.first <= planned_end]
        end = self._snapshot.centre.open_days.date_of(max([planned_end, *outage_ends]), days_needed)
        return max(end + timedelta(_SPARE_DAYS), self.simple.days[course.number][-1].date)

    def _make_ups(self, rules: CourseRules) -> MakeUps | None:
        """The days on which a course may have more or fewer sessions; or None if it cannot keep its start."""
        course = rules.course
        today = self._snapshot.today
        first_loss = today if course.owed else min(self.disrupted.intersection(rules.counts))
        if not rules.has_begun:
            if not course.start:
                return None
            first_loss = max(first_loss, course.start + ONE_DAY)
        options: dict[date, list[Need]] = {}
        unchanged = [
            day for day in rules.planned if day.date < first_loss or rules.is_too_late_to_change(day.date)
        ]
        for day in unchanged:
            need = flexible_need(rules, day, self.disrupted)
            if not need.rooms or day.date in options:
                return None
            options[day.date] = [need]
        required = set(options)

        # A loss shifts the later fractions, so each session is taken to be as long as the longest of them.
        minutes = max(rules.minutes_left[sessions_by_date(unchanged).total() :], default=0)
        for when in dates_from(first_loss, self._last_make_up_day(rules)):
            if when in required:
                continue
            may_lose = when in self.disrupted or course.days_between > 1
            least = 0 if may_lose else rules.counts[when]
            counts = range(max(least, 1), rules.most_sessions(when) + 1)
            days = (PlannedDay(when, (minutes,) * count, rules.room_on(when)) for count in counts)
            needs = [need for day in days if (need := flexible_need(rules, day, self.disrupted)).rooms]
            if least and not needs:
                return None
            if needs:
                options[when] = needs
            if least:
                required.add(when)
        if not (minutes and options):
            return None
        return MakeUps(options, required, self._end_costs(rules, options), self.disrupted)

    def _end_costs(self, rules: CourseRules, dates: Collection[date]) -> dict[date, float]:
        """A course's added cost if it ends as planned, and if it ends on each later one of these dates."""
        course = rules.course
        centre = self._snapshot.centre
        planned_end = course.last_day or self._snapshot.today - ONE_DAY
        # A session on a day that has been closed is missed in every plan, which bears on the usual last day.
        still_possible = [
            day for day in rules.planned if centre.is_open(day.date) or not rules.is_ruled_out(day)
        ]
        if rules.has_begun or still_possible[:1] == rules.planned[:1]:
            course = with_days(self._snapshot, course, still_possible, self.disrupted)
        ends = [planned_end, *(day for day in dates if day > planned_end)]
        return {day: added_cost(self._snapshot, rules.course, course, day) for day in ends}

    def reason(self, change: CourseChange) -> str:
        """Why a course changes, and how it then stands."""
        before, after, _ = change
        assert before and after
        rules = next(rules for rules in self.courses if rules.course == before)
        in_doubt = [day for day in rules.planned if rules.is_in_doubt(day)]
        if not has_new_dates(change):
            if in_doubt:
                return "Their own room is down or short of minutes, and another has space."
            return "This makes space for a session that has nowhere else to go."
        if after.start != before.start:
            cause = "It has not begun, and starting later leaves its minutes to others."
            if any(day.date == before.start for day in in_doubt):
                cause = "Its first day is lost."
            elif rules.predecessors:
                cause = "It follows another course of theirs."
            return f"{cause} It starts {explaining.timeliness(after, self._snapshot.today)}."
        return (
            f"{self._cause_of_loss(rules, after)} {explaining.prolongation_sentence(self._snapshot, after)}"
        )

    def _cause_of_loss(self, rules: CourseRules, after: ScheduledCourse) -> str:
        """A sentence on why a course that keeps its start has sessions to make up."""
        missed = {each.date for each in after.sessions if each.status == MISSED}
        lost = [day for day in rules.planned if day.date in missed and day.date in self.disrupted]
        if not lost:
            owed = rules.course.owed
            return f"They are owed {counted(owed, 'fraction')}." if owed else "This makes space for others."
        if not any(rules.rooms_on(day.date, day.lengths) for day in lost):
            return "No room can treat them then."
        if any(rules.is_in_doubt(day) for day in lost):
            return "Too few minutes are left for all, and a pause here adds least past the limits."
        return "They give up their place, so that fewer days are past a limit or fewer dates change."

    def unmended_warnings(self, changes: Sequence[CourseChange]) -> list[str]:
        """Warnings of the courses that are held as they stand, and of the fractions that have no place."""
        warnings = []
        for rules in self.courses:
            if rules.course.number in self.simple.held:
                bar = "is barred from being moved" if rules.is_barred else "has a fixed start"
                dates = [day.date for day in rules.planned if rules.is_in_doubt(day)]
                trouble = f"has no place on {dates_in_words(dates)}" if dates else "is still owed a fraction"
                warnings.append(f"{explaining.NOT_MENDED} {rules.course.title} {bar}, and {trouble}.")
        for course in self._snapshot.after(changes).unfinished:
            if course.owed and course.status != WAITING and course.number not in self.simple.held:
                warnings.append(
                    f"{explaining.NOT_MENDED} no date was found for "
                    f"{counted(course.owed, 'fraction')} of {course.title}."
                )
        return warnings


def _urgent_warnings(snapshot: Snapshot, changes: Sequence[CourseChange]) -> list[str]:
    """A warning of the urgent courses that miss a day on which one of their rooms treats others; or none."""
    centre = snapshot.centre
    titles = []
    for before, after, _ in changes:
        assert before and after
        lost = {each.date for each in before.to_come(snapshot.today)} - {
            each.date for each in after.treatments
        }
        facilities = [[centre.room_indices[room], *centre.uses(after)] for room in centre.rooms_for(after)]
        has_room = any(
            all(centre.limit(each, day) for each in needed) for needed in facilities for day in lost
        )
        if (
            has_room
            and after.start == before.start
            and snapshot.problem.categories[centre.category_index(after)].urgent
        ):
            titles.append(after.title)
    warning = (
        f"These URGENT patients would miss a day while others are treated: {'; '.join(titles)}. If that "
        "must not be, bar them from being moved, and ask again."
    )
    return [warning] if titles else []


def _timetable_notes(snapshot: Snapshot, changes: Sequence[CourseChange]) -> list[str]:
    """A note of the days with published times on which a session is new or an outage has hours; or none."""
    published = {
        each.date
        for course in snapshot.unfinished
        for each in course.to_come(snapshot.today)
        if each.time is not None
    }
    dates = {day for _, day in snapshot.added_load(changes)}
    for outage in snapshot.centre.outages:
        if outage.hours:
            dates.update(dates_from(outage.first, outage.last))
    note = f"Afterwards, make the timetable again for {dates_in_words(dates & published)}."
    return [note] if dates & published else []


def recovery(before: Snapshot, outage: Outage | None, barred: Collection[str], seconds: float) -> Proposal:
    """The proposal that records any new outage, and gives a place to each session that is lost or owed."""
    today = before.today
    outages = with_outage(before.centre.outages, outage, today) if outage else None
    snapshot = before.with_outages(outages) if outages else before
    recovering = _RecoveryChoices(snapshot, barred)
    changes = recovering.changes_of(recovering.simple)
    simple = outcome_of(SIMPLE_RULE, before, snapshot, changes)
    changes_at_the_end = recovering.changes_of(
        apply_simple_rule(recovering.capacity, recovering.courses, with_remedies=False)
    )
    outcome = simple._replace(name=explaining.THIS_PROPOSAL)
    bound = None
    notes = []
    if changes:
        result = search(
            recovering.capacity,
            [recovering.choices(each, simple) for each in recovering.courses],
            list(Aim),
            seconds,
        )
        found = changes_to(snapshot, result.days, recovering.disrupted)
        found_outcome = outcome_of(explaining.THIS_PROPOSAL, before, snapshot, found)
        if (found_outcome.cost, found_outcome.patients) <= (simple.cost, simple.patients):
            changes = found
            outcome = found_outcome
        else:
            result = result._replace(proven=())
        bound = result.bound_for(outcome.cost)
        notes.append(explaining.certainty_note(result, outcome.cost))
    check(snapshot, changes, Promises(barred))

    changes.sort(key=lambda change: (explaining.first_day_changed(change), not has_new_dates(change)))
    warnings = (
        *recovering.unmended_warnings(changes),
        *undelivered_warnings(snapshot),
        *warnings_of_changes(snapshot, changes),
        *explaining.lateness_warnings(changes, today),
        *_urgent_warnings(snapshot, changes),
    )
    return snapshot.proposal(
        f"Recovery: {outage.in_words}" if outage else "Recovery of lost sessions",
        changes,
        warnings=warnings,
        notes=(*_timetable_notes(snapshot, changes), *notes),
        reasons=tuple(map(recovering.reason, changes)),
        outcomes=(outcome, simple, outcome_of(AT_THE_END, before, snapshot, changes_at_the_end)),
        bound=bound,
        _outages=outages,
    )
