"""The simple rule for lost sessions, applied to a schedule. The search for a recovery starts from its result.

`pt_gym.booking.disruptions.simple_rule` states the rule, and makes its choices. This module adds what only a
schedule has: barred patients, fixed starts, patients with several courses, and times of day.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from pt_gym.booking.disruptions.simple_rule import needs_second_sessions, priority
from pt_planner.schedule.records import WAITING

from .capacity import Capacity
from .course_rules import DAYS_AHEAD, ONE_DAY, CourseRules, dates_from
from .ledger import Ledger
from .planned_days import PlannedDay, sessions_by_date, with_days


class RuleResult(NamedTuple):
    """What the simple rule makes of a schedule. Courses are known by their numbers."""

    days: dict[int, list[PlannedDay]]  # of every unfinished course
    # The courses that are left as they are, since only moving a barred patient or a fixed start would help.
    held: set[int]


def _priority(rules: CourseRules) -> tuple[bool, int, float, int]:
    """A sort key for courses: those that may not move come first, and then those that can pause least."""
    has_fixed_start = bool(rules.course.fixed_start) and not rules.has_begun
    is_free = not (rules.is_barred or has_fixed_start)
    return is_free, *priority(rules.prescription.max_prolongation, rules.late_cost), rules.course.number


class _SimpleRule:
    """One pass of the rule, in which the `held` courses keep their minutes whether or not those exist."""

    def __init__(
        self, capacity: Capacity, courses: Sequence[CourseRules], held: set[int], with_remedies: bool
    ) -> None:
        self._snapshot = capacity.snapshot
        self._ledger = Ledger(capacity)
        self._with_remedies = with_remedies
        self._all = {rules.course.number: rules for rules in courses}
        booked = [rules for rules in courses if rules.course.status != WAITING]
        self._courses = sorted((rules for rules in booked if rules.course.number not in held), key=_priority)
        self.days = {number: list(rules.planned) for number, rules in self._all.items()}

    def run(self) -> None:
        """Share out the disrupted days, and then give each lost or owed fraction a date."""
        self._share_out()
        # A patient's later course comes after the one that it follows.
        for rules in sorted(self._courses, key=lambda rules: len(rules.predecessors)):
            self._complete(rules)

    def _share_out(self) -> None:
        """Keep the sessions in doubt while their rooms have minutes, and then move others to another room."""
        in_doubt = [
            (rules, day) for rules in self._courses for day in rules.planned if rules.is_in_doubt(day)
        ]
        for rules, day in in_doubt:
            self._take_away(rules, day)
        displaced = []
        for rules, day in in_doubt:
            if self._ledger.fits(rules, day):
                self._give(rules, day)
            elif self._with_remedies and rules.must_keep(day.date):
                displaced += self._force_in(rules, day)
            else:
                displaced.append((rules, day))
        for rules, day in displaced:
            if self._with_remedies and (moved := self._ledger.in_some_room(rules, day)):
                self._give(rules, moved)

    def _force_in(self, rules: CourseRules, day: PlannedDay) -> list[tuple[CourseRules, PlannedDay]]:
        """Give a room to a day that a course must keep, and return the others' days that make way."""
        if moved := self._ledger.in_some_room(rules, day):
            self._give(rules, moved)
            return []
        for room in rules.rooms_on(day.date, day.lengths):
            wanted = day._replace(room=room)
            needed = rules.load_of([wanted]).keys()
            rivals = [
                (other, each)
                for other in reversed(self._courses)
                for each in self.days[other.course.number]
                if each.date == day.date
                and not other.must_keep(day.date)
                and needed & other.load_of([each]).keys()
            ]
            for count, rival in enumerate(rivals, 1):
                self._take_away(*rival)
                if self._ledger.fits(rules, wanted):
                    self._give(rules, wanted)
                    return rivals[:count][::-1]
            for rival in rivals:
                self._give(*rival)
        return []

    def _take_away(self, rules: CourseRules, day: PlannedDay) -> None:
        """Take a day out of a course's, and give back its minutes."""
        self.days[rules.course.number].remove(day)
        self._ledger.release(rules, [day])

    def _give(self, rules: CourseRules, day: PlannedDay) -> None:
        """Add a day to a course's, and book its minutes."""
        days = self.days[rules.course.number]
        days.append(day)
        days.sort(key=lambda each: each.date)
        self._ledger.book(rules, [day])

    def _complete(self, rules: CourseRules) -> None:
        """Give a course a later start if it needs one, or else dates for what it has lost or is owed."""
        kept = self.days[rules.course.number]
        earlier_days = [day.date for other in rules.predecessors for day in self.days[other.number]]
        earliest = max(earlier_days, default=date.min) + ONE_DAY
        start = rules.course.start
        has_start = rules.has_begun or bool(kept and kept[0].date == start)
        must_wait = bool(start and start < earliest and rules.start_may_move)
        if has_start and not must_wait and sessions_by_date(kept).total() == len(rules.minutes_left):
            return
        self._ledger.release(rules, kept)
        if must_wait or not has_start:
            days = self._ledger.first_start(
                rules, max(earliest, start or date.min), self._dates_of_other_courses(rules)
            )
        else:
            days = self._made_up(rules, kept, allows_second=False)
            course = with_days(self._snapshot, rules.course, days)
            if self._with_remedies and needs_second_sessions(self._snapshot.centre.days_over_limit(course)):
                days = self._made_up(rules, kept, allows_second=True)
        self._ledger.book(rules, days)
        self.days[rules.course.number] = days

    def _dates_of_other_courses(self, rules: CourseRules) -> set[date]:
        """The dates of the patient's other courses, unless they run beside this one or would wait for it."""
        dates = set()
        for course in self._snapshot.other_courses(rules.course):
            other = self._all.get(course.number)
            if other and course.number not in rules.concurrent:
                would_wait = other.start_may_move and rules.course in other.predecessors
                if not would_wait:
                    dates |= {day.date for day in self.days[course.number]}
        return dates

    def _most_sessions(self, rules: CourseRules, day: date, allows_second: bool) -> int:
        """The most sessions that a course may have on a date. Without remedies, none before its end."""
        is_at_end = self._snapshot.centre.is_open(day) and day >= max(rules.counts, default=date.min)
        return rules.most_sessions(day, allows_second) if self._with_remedies or is_at_end else 0

    def _made_up(
        self, rules: CourseRules, kept: Sequence[PlannedDay], allows_second: bool
    ) -> list[PlannedDay]:
        """A course's `kept` days, with each other fraction on the first date after its loss that fits."""
        kept_on = defaultdict(list)
        for day in kept:
            kept_on[day.date].append(day)
        taken = self._dates_of_other_courses(rules)
        today = self._snapshot.today
        first = today if rules.has_begun else kept[0].date
        days: list[PlannedDay] = []
        minutes_left = rules.minutes_left
        behind = rules.course.owed
        for when in dates_from(first, today + timedelta(DAYS_AHEAD)):
            if not minutes_left:
                break
            behind += rules.counts[when]
            own = kept_on.pop(when, [])
            count = sum(len(day.lengths) for day in own)
            others = [*kept_on, *(day.date for day in days)]
            if behind > count and when not in taken and (own or rules.keeps_spacing(when, others)):
                count = max(count, min(behind, self._most_sessions(rules, when, allows_second)))
            placed = self._placed(rules, when, minutes_left[:count], own)
            given = sum(len(day.lengths) for day in placed)
            days += placed
            minutes_left = minutes_left[given:]
            behind -= given
        return days

    def _placed(
        self, rules: CourseRules, when: date, lengths: tuple[int, ...], kept: list[PlannedDay]
    ) -> list[PlannedDay]:
        """As many sessions of these lengths as fit on a date, on which a course has `kept` some or none."""
        kept_lengths = tuple(minutes for day in kept for minutes in day.lengths)
        room = kept[0].room if kept else rules.room_on(when)
        while lengths and lengths != kept_lengths:
            if day := self._ledger.in_some_room(rules, PlannedDay(when, lengths, room)):
                return [day]
            lengths = lengths[:-1]
        return kept if lengths else []


def _breaks_a_bar(rules: CourseRules, days: Sequence[PlannedDay]) -> bool:
    """Whether these days change a barred patient's dates, or a fixed start."""
    if rules.is_barred:
        return sessions_by_date(days) != rules.counts
    start = days[0].date if days else None
    return bool(rules.course.fixed_start) and not rules.has_begun and start != rules.course.start


def apply_simple_rule(capacity: Capacity, courses: Sequence[CourseRules], with_remedies: bool) -> RuleResult:
    """Each course's days under the simple rule.

    The remedies are another room, a closed day and a second session. Without them, lost sessions are only
    added at the end.
    """
    held: set[int] = set()
    while True:
        rule = _SimpleRule(capacity, courses, held, with_remedies)
        rule.run()
        broken = {
            each.course.number for each in courses if _breaks_a_bar(each, rule.days[each.course.number])
        }
        if not broken:
            return RuleResult(rule.days, held)
        held |= broken
