"""What the search may choose for one course: a whole plan, or a way to make up sessions day by day."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from pt_planner.schedule.snapshot import Snapshot

from .course_rules import CourseRules
from .outcomes import added_cost
from .planned_days import PlannedDay, sessions_by_date, with_days


class Need(NamedTuple):
    """A course's sessions of one date, which the search may give any of some rooms."""

    day: PlannedDay  # in its preferred room
    rooms: tuple[int, ...]
    is_as_planned: bool  # so that another room is a change which no outage has forced


class Plan(NamedTuple):
    """All the coming days of a course."""

    needs: tuple[Need, ...]
    cost: float  # that it adds, in days late and days past the limit on prolongation

    @property
    def days(self) -> list[PlannedDay]:
        """The days, each in its preferred room."""
        return [need.day for need in self.needs]


class MakeUps(NamedTuple):
    """The ways in which a course that keeps its start may lose sessions and make them up."""

    options: dict[date, list[Need]]  # for each date in order, one for each number of sessions
    required: set[date]  # the dates on which one of the options must be taken
    end_costs: dict[date, float]  # the added cost, for each date in order on which it may end
    disrupted: Collection[date]


class Choices(NamedTuple):
    """All that the search may choose from for one course."""

    rules: CourseRules
    plans: list[Plan]  # the first is the one that the search starts from
    first_rooms: list[int]  # those of the first plan's days, in which they are known to fit
    make_ups: MakeUps | None = None

    @property
    def least_cost(self) -> float:
        """The least that any of the choices adds to the cost."""
        costs = [plan.cost for plan in self.plans]
        if self.make_ups:
            costs += self.make_ups.end_costs.values()
        return min(costs)


def fixed_need(day: PlannedDay) -> Need:
    """The need of a day that keeps its room."""
    return Need(day, (day.room,), is_as_planned=False)


def flexible_need(rules: CourseRules, day: PlannedDay, disrupted: Collection[date] = ()) -> Need:
    """The need of a day that may be in any room of its course which could take it."""
    if rules.is_too_late_to_change(day.date):
        return fixed_need(day)
    is_planned = day in rules.planned
    rooms = set(rules.rooms_on(day.date, day.lengths))
    if is_planned and not rules.is_ruled_out(day):
        rooms.add(day.room)
    return Need(day, tuple(sorted(rooms)), is_planned and day.date not in disrupted)


def plan_of(
    snapshot: Snapshot, rules: CourseRules, needs: Sequence[Need], disrupted: Collection[date] = ()
) -> Plan:
    """The plan that has these needs, with its cost."""
    course = with_days(snapshot, rules.course, [need.day for need in needs], disrupted)
    return Plan(tuple(needs), added_cost(snapshot, rules.course, course))


def changes_dates(rules: CourseRules, plan: Plan) -> bool:
    """Whether a plan gives a course other dates than it has."""
    return sessions_by_date(plan.days) != rules.counts


def as_it_stands(snapshot: Snapshot, rules: CourseRules, rooms_may_change: bool) -> Choices:
    """The one choice of a course that keeps its dates."""
    is_flexible = rooms_may_change and not rules.is_barred
    needs = [
        flexible_need(rules, day) if is_flexible and not rules.is_ruled_out(day) else fixed_need(day)
        for day in rules.planned
    ]
    return Choices(rules, [plan_of(snapshot, rules, needs)], [day.room for day in rules.planned])


def plans_by_room(snapshot: Snapshot, rules: CourseRules, days: Sequence[PlannedDay]) -> list[Plan]:
    """A plan of these dates for each room of a course. Any other room stands in while that one is down."""
    cost = plan_of(snapshot, rules, [fixed_need(day) for day in days]).cost
    plans = []
    for room in rules.rooms:
        in_room = [day._replace(room=room) for day in days]
        needs = [fixed_need(day) if rules.can_be_in(day) else flexible_need(rules, day) for day in in_room]
        plans.append(Plan(tuple(needs), cost))
    return plans


def later_plans(
    snapshot: Snapshot,
    rules: CourseRules,
    starts: Sequence[Sequence[PlannedDay]],
    disrupted: Collection[date] = (),
) -> list[Plan]:
    """A plan for each of these lists of a course's days, on which its rooms may change."""
    return [
        plan_of(snapshot, rules, [flexible_need(rules, day, disrupted) for day in days]) for days in starts
    ]
