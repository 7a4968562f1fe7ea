"""The integer programme that chooses every course's days and rooms.

Each course takes one of its plans, or else makes up its lost sessions day by day. The sessions of a date that
have equal minutes and the same possible rooms form a pool, and the programme only counts how many of a pool
go to each room. That keeps it small, and free of equal solutions.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import Enum, auto
from typing import NamedTuple

from .capacity import Capacity
from .choices import Choices, MakeUps, Need, changes_dates
from .course_rules import DAYS_AHEAD, CourseRules, dates_from
from .ledger import Ledger
from .planned_days import PlannedDay
from .programme import ONE, Objective, Programme, Solution, Terms, negated, summed


class Aim(Enum):
    """Something that the search lowers."""

    COST = auto()  # of days late, and of days past the limits on prolongation
    URGENT_PAUSES = auto()  # of urgent courses under way, which the starting solution does not pause
    PATIENTS = auto()  # whose dates change
    ROOM_CHANGES = auto()  # on days that are not disrupted
    DELAY = auto()  # the days by which starts move later, less those by which they move sooner
    OVERTIME = auto()
    BURDEN = auto()  # other urgent pauses, days of prolongation, second sessions and days in another room


SEARCH_SECONDS = 6.0  # unless the user gives others
_TIME_SHARES = {Aim.COST: 10, Aim.URGENT_PAUSES: 3, Aim.PATIENTS: 4}  # any other aim has 1
_TIE_BREAKS = (Aim.PATIENTS, Aim.ROOM_CHANGES)

# What each part of `Aim.BURDEN` weighs.
_URGENT_PAUSE_WEIGHT = 20
_LATER_END_WEIGHT = 3
_SECOND_SESSION_WEIGHT = 2
_OTHER_ROOM_WEIGHT = 1


class SearchResult(NamedTuple):
    """The days that the search has chosen, and what it has proven."""

    days: dict[int, list[PlannedDay]]  # by the course's number
    cost_bound: float  # what the added cost cannot be below
    proven: tuple[Aim, ...]  # the aims that are known to be at their least

    def bound_for(self, cost: float) -> float:
        """The bound to report beside a plan of this cost, which rounding must not put above that."""
        return min(self.cost_bound, cost)


class _PoolKey(NamedTuple):
    """What the sessions of a pool share."""

    date: date
    minutes: int
    rooms: tuple[int, ...]
    is_as_planned: bool


class _Member(NamedTuple):
    """A course's need, which counts if a variable is 1."""

    number: int  # the course's
    need: Need
    variable: int


@dataclass
class _Pool:
    """Needs that are alike, and the variables that count them by room."""

    members: list[_Member] = field(default_factory=list)
    first_counts: Counter[int] = field(default_factory=Counter)  # by room, in the starting solution
    counts: dict[int, Terms] = field(default_factory=dict)  # by room


@dataclass
class _Course:
    """The linear expressions of one course. Days are counted from today."""

    rules: CourseRules
    is_changed: dict[int, float] = field(default_factory=dict)
    start: dict[int, float] = field(default_factory=dict)
    end: dict[int, float] = field(default_factory=dict)
    is_treated: dict[date, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))


def _all_needs(choices: Choices) -> Iterator[Need]:
    """Every need that some choice of a course has."""
    for plan in choices.plans:
        yield from plan.needs
    if choices.make_ups:
        yield from itertools.chain.from_iterable(choices.make_ups.options.values())


def _contested_dates(capacity: Capacity, all_choices: Sequence[Choices]) -> set[date]:
    """The dates on which some room could not take all that the courses might add to it."""
    load = capacity.snapshot.load.copy()
    for choices in all_choices:
        most: dict[tuple[int, date], int] = {}
        for need in set(_all_needs(choices)):
            if not need.is_as_planned and need.day not in choices.rules.planned:
                for room in need.rooms:
                    most[room, need.day.date] = max(most.get((room, need.day.date), 0), sum(need.day.lengths))
        load.update(most)
    disrupted = {
        need.day.date
        for choices in all_choices
        for need in choices.plans[0].needs
        if not need.is_as_planned and len(need.rooms) > 1 and need.day in choices.rules.planned
    }
    return disrupted | {
        day for (facility, day), minutes in load.items() if minutes > capacity.limit(facility, day)
    }


class _Model:
    """The programme for some courses' choices, and the way back from its solution to their days."""

    def __init__(self, capacity: Capacity, all_choices: Sequence[Choices]) -> None:
        self._capacity = capacity
        self._today = capacity.snapshot.today
        self._contested = _contested_dates(capacity, all_choices)
        self.programme = Programme()
        self.aims: dict[Aim, dict[int, float]] = {aim: defaultdict(float) for aim in Aim}
        self._pools: dict[_PoolKey, _Pool] = defaultdict(_Pool)
        self._loads: dict[tuple[int, date], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._courses = {choices.rules.course.number: self._add_course(choices) for choices in all_choices}
        self._add_pools()
        self._add_limits(all_choices)
        self._add_patients()

    def _day(self, when: date) -> int:
        """The calendar days from today to a date."""
        return (when - self._today).days

    def _pool_of(self, need: Need) -> _Pool:
        """A need's pool. A session as planned stays in its room, unless its date is contested."""
        stays = need.is_as_planned and need.day.date not in self._contested
        rooms = (need.day.room,) if stays else need.rooms
        return self._pools[_PoolKey(need.day.date, sum(need.day.lengths), rooms, need.is_as_planned)]

    def _add_need(self, course: _Course, need: Need, variable: int) -> None:
        """Count a need in its pool and in its resources, if a variable is 1."""
        self._pool_of(need).members.append(_Member(course.rules.course.number, need, variable))
        is_treated = course.is_treated[need.day.date]
        if variable not in is_treated:
            is_treated[variable] = 1
            for facility, minutes in course.rules.uses.items():
                self._loads[facility, need.day.date][variable] += minutes

    def _add_course(self, choices: Choices) -> _Course:
        """Add a variable for each of a course's choices, of which it takes one."""
        rules, plans, first_rooms, make_ups = choices
        course = _Course(rules)
        has_choice = len(plans) > 1 or make_ups is not None
        variables = [
            self.programme.variable(start=index == 0) if has_choice else ONE for index in range(len(plans))
        ]
        common = set.intersection(*(set(plan.needs) for plan in plans))
        if make_ups:
            common &= {
                needs[0]
                for day, needs in make_ups.options.items()
                if day in make_ups.required and not needs[1:]
            }
        for need in sorted(common):
            self._add_need(course, need, ONE)
        for need, room in zip(plans[0].needs, first_rooms, strict=True):
            self._pool_of(need).first_counts[room] += 1

        for plan, variable in zip(plans, variables, strict=True):
            for need in plan.needs:
                if need not in common:
                    self._add_need(course, need, variable)
            self.aims[Aim.COST][variable] += plan.cost
            course.start[variable] = self._day(plan.needs[0].day.date) if plan.needs else DAYS_AHEAD
            course.end[variable] = self._day(plan.needs[-1].day.date) if plan.needs else 0
            if changes_dates(rules, plan):
                course.is_changed[variable] = 1
                self._add_burden_of_plan(rules, plan.days, variable)
        if make_ups:
            variables.append(self._add_make_ups(course, make_ups, common))
        self.programme.constrain(dict.fromkeys(variables, 1), 1, 1)
        if rules.is_urgent and rules.has_begun:
            aim = Aim.BURDEN if changes_dates(rules, plans[0]) else Aim.URGENT_PAUSES
            for variable in course.is_changed:
                self.aims[aim][variable] += _URGENT_PAUSE_WEIGHT
        if has_choice and not rules.has_begun:
            self.aims[Aim.DELAY].update(course.start)
        return course

    def _add_burden_of_plan(self, rules: CourseRules, days: Sequence[PlannedDay], variable: int) -> None:
        """Weigh a plan's later end, its second sessions, and a room that is not the course's own."""
        if not days:
            return
        burden = self.aims[Aim.BURDEN]
        burden[variable] += _LATER_END_WEIGHT * (days[-1].date - (rules.course.last_day or self._today)).days
        burden[variable] += _SECOND_SESSION_WEIGHT * sum(_second_sessions(rules, day) for day in days)
        if days[-1].room != rules.own_room:
            burden[variable] += _OTHER_ROOM_WEIGHT

    def _add_make_ups(self, course: _Course, make_ups: MakeUps, common: set[Need]) -> int:
        """Add the choice to make up a course's sessions day by day, and return the variable that takes it."""
        rules = course.rules
        taken = self.programme.variable()
        course.is_changed[taken] = 1
        course.start[taken] = self._day(rules.course.start or self._today)
        sessions: dict[date, dict[int, float]] = {}  # by date, their number
        for when, needs in make_ups.options.items():
            is_required = when in make_ups.required
            variables = (
                [taken] if is_required and len(needs) == 1 else [self.programme.variable() for _ in needs]
            )
            if variables != [taken]:
                self.programme.constrain(
                    dict.fromkeys(variables, 1) | {taken: -1}, 0 if is_required else -1, 0
                )
            sessions[when] = {}
            for need, variable in zip(needs, variables, strict=True):
                sessions[when][variable] = len(need.day.lengths)
                self.aims[Aim.BURDEN][variable] += _SECOND_SESSION_WEIGHT * _second_sessions(rules, need.day)
                if need not in common:
                    self._add_need(course, need, variable)
        self.programme.constrain(summed(*sessions.values(), {taken: -len(rules.minutes_left)}), 0, 0)
        self._keep_from_running_ahead(rules, make_ups, sessions, taken)
        self._keep_spacing(rules, sessions, taken)
        self._add_end(course, make_ups, sessions, taken)
        return taken

    def _keep_from_running_ahead(
        self, rules: CourseRules, make_ups: MakeUps, sessions: dict[date, dict[int, float]], taken: int
    ) -> None:
        """Let no fraction come sooner than planned, and use closed days only for lost sessions."""
        optional = [
            when for when in rules.counts if when not in make_ups.required or when in make_ups.disrupted
        ]
        ahead: dict[int, float] = {taken: -rules.course.owed}
        for when in dates_from(self._today, max(optional, default=self._today)):
            ahead = summed(ahead, sessions.get(when, {}), {taken: -rules.counts[when]})
            if any(count > rules.counts[when] for count in sessions.get(when, {}).values()):
                self.programme.constrain(ahead, upper=0)

        is_open = self._capacity.snapshot.centre.is_open
        closed = [when for when in sessions if not is_open(when) and when not in rules.counts]
        if closed:
            at_risk = [when for when in rules.counts if when in make_ups.disrupted]
            most_lost = rules.course.owed + sum(rules.counts[when] for when in at_risk)
            given = [sessions.get(when, {}) for when in (*closed, *at_risk)]
            self.programme.constrain(summed(*given, {taken: -most_lost}), upper=0)

    def _keep_spacing(self, rules: CourseRules, sessions: dict[date, dict[int, float]], taken: int) -> None:
        """Keep each run of days from having more treatment days than the spacing or the present plan has."""
        for length, most in rules.spacing_limits:
            run = timedelta(length - 1)
            for first in dates_from(self._today - run, max(sessions)):
                dates = list(dates_from(first, first + run))
                delivered = sum(when in rules.treated_dates and when not in rules.counts for when in dates)
                allowed = max(most - delivered, sum(when in rules.counts for when in dates))
                is_treated = [dict.fromkeys(sessions[when], 1) for when in dates if when in sessions]
                if len(is_treated) > allowed:
                    self.programme.constrain(summed(*is_treated, {taken: -allowed}), upper=0)

    def _add_end(
        self, course: _Course, make_ups: MakeUps, sessions: dict[date, dict[int, float]], taken: int
    ) -> None:
        """Add a variable for each day on which a course may end, with the cost of that."""
        rules = course.rules
        ends = {when: self.programme.variable() for when in make_ups.end_costs}
        self.programme.constrain(dict.fromkeys(ends.values(), 1) | {taken: -1}, 0, 0)
        first_end = next(iter(ends))
        excess: dict[int, float] = {}  # of the sessions after the first end, over those that the end allows
        most_sessions = 0.0
        for when, variable in ends.items():
            course.end[variable] = self._day(when)
            self.aims[Aim.COST][variable] += make_ups.end_costs[when]
            self.aims[Aim.BURDEN][variable] += (
                _LATER_END_WEIGHT * (when - (rules.course.last_day or when)).days
            )
            if when > first_end:
                no_sooner = {later: -1 for day, later in ends.items() if day >= when}
                self.programme.constrain(summed(dict.fromkeys(sessions[when], 1), no_sooner), upper=0)
                most_sessions += max(sessions[when].values())
                excess = summed(excess, sessions[when], {variable: -most_sessions})
        self.programme.constrain(excess, upper=0)

    def _add_pools(self) -> None:
        """Share each pool among its rooms, and weigh the sessions that are not in their preferred room."""
        for key, pool in self._pools.items():
            wanted = summed((member.variable, 1) for member in pool.members)
            if len(key.rooms) == 1:
                pool.counts[key.rooms[0]] = wanted
            else:
                most = len({(member.number, member.need.day.room) for member in pool.members})
                for room in key.rooms:
                    pool.counts[room] = {self.programme.variable(pool.first_counts[room], most): 1}
                self.programme.constrain(summed(*pool.counts.values(), negated(wanted)), 0, 0)
                self._weigh_other_rooms(key, pool)
            for room, count in pool.counts.items():
                for variable, coefficient in count.items():
                    self._loads[room, key.date][variable] += key.minutes * coefficient

    def _weigh_other_rooms(self, key: _PoolKey, pool: _Pool) -> None:
        """Count the sessions of a pool that do not get their preferred room."""
        for room in key.rooms:
            own = summed((member.variable, 1) for member in pool.members if member.need.day.room == room)
            if own:
                moved = self.programme.positive_part(
                    summed(own, negated(pool.counts[room])), sum(own.values())
                )
                aim = Aim.ROOM_CHANGES if key.is_as_planned else Aim.BURDEN
                self.aims[aim][moved] += _OTHER_ROOM_WEIGHT

    def _add_limits(self, all_choices: Sequence[Choices]) -> None:
        """Keep each facility within its minutes, and count each room's overtime."""
        centre = self._capacity.snapshot.centre
        without_planned = Ledger(self._capacity)
        starting_solution = Ledger(self._capacity)
        for rules, plans, first_rooms, _ in all_choices:
            without_planned.release(rules, rules.planned)
            starting_solution.release(rules, rules.planned)
            starting_solution.book(
                rules, [day._replace(room=room) for day, room in zip(plans[0].days, first_rooms, strict=True)]
            )
        for cell, load in self._loads.items():
            load[ONE] += without_planned.load[cell]
            if len(load) > 1:
                # Courses that are held as they stand may take more than the limit by themselves.
                limit = max(self._capacity.limit(*cell), starting_solution.load[cell])
                self.programme.constrain(load, upper=limit)
                if centre.is_room(cell[0]):
                    overtime = self.programme.positive_part(
                        summed(load, {ONE: -centre.regular(*cell)}), limit
                    )
                    self.aims[Aim.OVERTIME][overtime] = 1

    def _add_patients(self) -> None:
        """Count the patients whose dates change, and keep each one's courses apart and in their order."""
        by_patient = defaultdict(list)
        for course in self._courses.values():
            by_patient[course.rules.course._patient].append(course)
        for courses in by_patient.values():
            changes = [course.is_changed for course in courses if course.is_changed]
            if not changes:
                continue
            # The first course that changes counts 1, and each further one only what those before it have not.
            patient_is_changed = changes[0]
            for is_changed in changes[1:]:
                further = self.programme.positive_part(summed(is_changed, negated(patient_is_changed)), 1)
                patient_is_changed = summed(patient_is_changed, {further: 1})
            self.aims[Aim.PATIENTS] = summed(self.aims[Aim.PATIENTS], patient_is_changed)
            for course, other in itertools.combinations(courses, 2):
                self._keep_apart(course, other)

    def _keep_apart(self, course: _Course, other: _Course) -> None:
        """Keep two courses of a patient in order, or else off each other's days unless they share some."""
        for first, second in ((course, other), (other, course)):
            if first.rules.course in second.rules.predecessors and second.rules.start_may_move:
                self.programme.constrain(summed(first.end, negated(second.start)), upper=-1)
                return
        if other.rules.course.number not in course.rules.concurrent:
            for when in sorted(course.is_treated.keys() & other.is_treated.keys()):
                self.programme.constrain(summed(course.is_treated[when], other.is_treated[when]), upper=1)

    def days_of(self, solution: Solution) -> dict[int, list[PlannedDay]]:
        """Each course's days in a solution. Of a pool, those who are disturbed anyway change their room."""
        disturbed = {
            number for number, course in self._courses.items() if solution.value_of(course.is_changed) > 0.5
        }
        last_stand_in: dict[int, int] = {}
        days: dict[int, list[PlannedDay]] = {number: [] for number in self._courses}
        for key in sorted(self._pools):
            pool = self._pools[key]
            places = Counter({room: round(solution.value_of(count)) for room, count in pool.counts.items()})
            members = [member for member in pool.members if solution.values[member.variable] > 0.5]
            members.sort(key=lambda member: (member.number in last_stand_in, member.number in disturbed))
            moving = []
            for number, need, _ in members:
                if places[need.day.room]:
                    places[need.day.room] -= 1
                    days[number].append(need.day)
                else:
                    moving.append((number, need.day))
            for number, day in reversed(moving):
                room = max(+places, key=lambda room: room == last_stand_in.get(number))
                places[room] -= 1
                last_stand_in[number] = room
                days[number].append(day._replace(room=room))
        for number, course in self._courses.items():
            order = {day: index for index, day in enumerate(course.rules.planned)}
            days[number].sort(key=lambda day: (day.date, order.get(day, 0)))
        return days


def _second_sessions(rules: CourseRules, day: PlannedDay) -> int:
    """How many of a day's sessions are more than the course's fractions a day."""
    return max(len(day.lengths) - rules.course.fractions_per_day, 0)


def search(
    capacity: Capacity, all_choices: Sequence[Choices], aims: Sequence[Aim], seconds: float
) -> SearchResult:
    """The best days that are found for every course, by these aims in order. The first must be the cost."""
    model = _Model(capacity, all_choices)
    objectives = []
    for level, aim in enumerate(aims):
        # Without these, a solution that is found early is full of needless changes, which are slow to undo.
        tie_break = summed(*(model.aims[later] for later in aims[level + 1 :] if later in _TIE_BREAKS))
        objectives.append(Objective(model.aims[aim], _TIME_SHARES.get(aim, 1), tie_break))
    solution = model.programme.minimise(objectives, seconds)
    least_by_course = sum(choices.least_cost for choices in all_choices)
    bound = round(max(solution.first_bound, least_by_course), 6)
    return SearchResult(model.days_of(solution), bound, tuple(aims[: solution.proven]))
