"""The cost of a course's lateness and prolongation, and the figures of a set of changes."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta

from pt_planner.schedule.records import WAITING, CourseChange, Outcome, ScheduledCourse
from pt_planner.schedule.schedule_warnings import obstacle_to_session
from pt_planner.schedule.snapshot import Snapshot


def horizon_date(snapshot: Snapshot) -> date:
    """The last day on which a referral could be booked to start."""
    return snapshot.centre.open_days.date_of(snapshot.today, snapshot.problem.horizon - 1)


def _days_late(snapshot: Snapshot, course: ScheduledCourse) -> int:
    """A course's days late. One that waits counts as starting just after the horizon, and as late."""
    if course.status == WAITING:
        return max(course.days_late(horizon_date(snapshot) + timedelta(1)), 1)
    return course.days_late(snapshot.today)


def _added_days_over_limit(
    snapshot: Snapshot, before: ScheduledCourse, after: ScheduledCourse, last_day: date | None = None
) -> int:
    """The days that a change adds past a course's limit. With `last_day`, it ends on that day.

    With a new start they are at least 0, or closing a course's own gaps would count as a gain.
    """
    centre = snapshot.centre
    days = centre.days_over_limit(after, last_day) - centre.days_over_limit(before)
    return days if after.start == before.start else max(days, 0)


def added_cost(
    snapshot: Snapshot, before: ScheduledCourse, after: ScheduledCourse, last_day: date | None = None
) -> float:
    """What a change adds to the cost of a course's days late and days past its limit."""
    if after is before and last_day is None:
        return 0
    days = _days_late(snapshot, after) - _days_late(snapshot, before)
    days += _added_days_over_limit(snapshot, before, after, last_day)
    return days * snapshot.problem.categories[snapshot.centre.category_index(before)].late_cost


def has_new_dates(change: CourseChange) -> bool:
    """Whether a change gives a course other dates, and not only other rooms."""
    before, after = (
        Counter(each.date for each in course.treatments) if course else None for course in change[:2]
    )
    return before != after


def _overtime(snapshot: Snapshot) -> int:
    """The minutes that are booked in the rooms' overtime, from today on."""
    centre = snapshot.centre
    return sum(
        max(min(minutes, centre.limit(*cell)) - centre.regular(*cell), 0)
        for cell, minutes in snapshot.load.items()
        if centre.is_room(cell[0])
    )


def _fractions_without_place(snapshot: Snapshot) -> int:
    """The fractions of booked courses that have no date, or one on which they cannot be given."""
    booked = [course for course in snapshot.unfinished if course.status != WAITING]
    centre = snapshot.centre
    has_closed_day = any(not centre.limit(*cell) for cell in snapshot.load)
    owed = sum(course.owed for course in booked)
    if not has_closed_day:
        return owed
    sessions = ((course, session) for course in booked for session in course.to_come(snapshot.today))
    return owed + sum(bool(obstacle_to_session(centre, *pair)) for pair in sessions)


def outcome_of(name: str, before: Snapshot, disrupted: Snapshot, changes: Sequence[CourseChange]) -> Outcome:
    """The figures of some changes. The schedule is `before` any new outage, and `disrupted` with it."""
    today = disrupted.today
    after = disrupted.after(changes)
    pairs = [(change.before, change.after) for change in changes if change.before and change.after]
    added_days = [_added_days_over_limit(disrupted, old, new) for old, new in pairs]
    to_start = [course for course in after.unfinished if not course.delivered(today)]
    patients = {change.course._patient for change in changes if has_new_dates(change)}
    return Outcome(
        name,
        cost=float(sum(added_cost(disrupted, old, new) for old, new in pairs)),
        late_starts=sum(course.status == WAITING or course.days_late(today) > 0 for course in to_start),
        days_late=sum(course.days_late(today) for course in to_start),
        courses_over_limit=sum(days > 0 for days in added_days),
        days_over_limit=sum(added_days),
        patients=len(patients),
        room_changes=len({change.course._patient for change in changes} - patients),
        overtime=_overtime(after) - _overtime(before),
        owed=_fractions_without_place(after),
    )
