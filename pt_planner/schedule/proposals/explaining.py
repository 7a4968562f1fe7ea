"""What every kind of proposal says: how each course then stands, who is newly late, and how sure it is."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from pt_gym.common.argument_checks import counted
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.records import CourseChange, ScheduledCourse
from pt_planner.schedule.snapshot import Snapshot

from .planned_days import PlannedDay, with_days
from .search import Aim, SearchResult

THIS_PROPOSAL = "this proposal"
DOING_NOTHING = "doing nothing"
SEARCH_SECONDS = 6.0  # unless the user gives others


def changes_to(
    snapshot: Snapshot, days: Mapping[int, Sequence[PlannedDay]], disrupted: Collection[date] = ()
) -> list[CourseChange]:
    """The changes that give the unfinished courses these days, which are by each course's number."""
    changed = (
        (each, with_days(snapshot, each, days[each.number], disrupted)) for each in snapshot.unfinished
    )
    return [course_change(before, after, snapshot.today) for before, after in changed if after != before]


def first_day_changed(change: CourseChange) -> date:
    """The first date on which a change gives a course another room, or more or fewer sessions."""
    before, after = (
        [(each.date, each.room) for each in course.treatments] if course else [] for course in change[:2]
    )
    differing = (day for day, room in before + after if before.count((day, room)) != after.count((day, room)))
    return min(differing, default=date.max)


def timeliness(course: ScheduledCourse, today: date) -> str:
    """Words on whether a course starts by its due date."""
    if not course.due:
        return "with no due date"
    days = course.days_late(today)
    return f"{counted(days, 'day')} late" if days else f"on time (due {course.due})"


def prolongation_sentence(snapshot: Snapshot, course: ScheduledCourse) -> str:
    """A sentence on a course's prolongation, beside its limit."""
    days = snapshot.centre.prolongation(course)
    limit = snapshot.centre.rules(course).max_prolongation
    if not days:
        return "The course is not prolonged."
    if limit is None:
        return f"The course is prolonged by {counted(days, 'day')}, and is not meant to pause."
    relation = "PAST" if days > limit else "within"
    return f"The course is prolonged by {counted(days, 'day')}, {relation} its limit of {limit}."


def lateness_warnings(changes: Sequence[CourseChange], today: date) -> list[str]:
    """A warning of the courses that these changes make start late, or later still; or none."""
    named = [
        f"{after.title} ({timeliness(after, today)})"
        for before, after, _ in changes
        if before and after and before.start and after.days_late(today) > before.days_late(today)
    ]
    return [f"These would start LATE, for a clinician to decide: {'; '.join(named)}."] if named else []


def certainty_note(result: SearchResult, cost: float, bound: float) -> str:
    """A sentence on how far a proposal that adds this cost may be from the best."""
    if len(result.proven) == len(Aim):
        return "It is proven to be the best plan of the kinds searched."
    again = "The time limit ended the search, so asking again may give another plan."
    if cost - bound > 1e-6:
        return f"No plan of the kinds searched can cost less than {bound:,.4g}, against {cost:,.4g}. {again}"
    fewest = ", nor at that cost changes fewer patients' dates" if Aim.PATIENTS in result.proven else ""
    return f"No plan of the kinds searched costs less{fewest}. {again}"
