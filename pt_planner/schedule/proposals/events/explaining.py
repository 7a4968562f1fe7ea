"""What every kind of proposal says: how each course then stands, who is newly late, and how sure it is."""

from collections.abc import Sequence
from datetime import date

from pt_gym.common.argument_checks import counted
from pt_planner.schedule.proposals.search import Aim, SearchResult
from pt_planner.schedule.records import READY_DATE, WAITING, CourseChange, ScheduledCourse
from pt_planner.schedule.snapshot import Snapshot

THIS_PROPOSAL = "this proposal"
DOING_NOTHING = "doing nothing"
NOT_MENDED = "NOT MENDED, for staff to decide:"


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


def certainty_note(result: SearchResult, cost: float) -> str:
    """A sentence on how far a proposal that adds this cost may be from the best."""
    if len(result.proven) == len(Aim):
        return "It is proven to be the best plan of the kinds searched."
    bound = result.bound_for(cost)
    again = "The search did not finish, so asking again may give another plan."
    if cost - bound > 1e-6:
        return f"No plan of the kinds searched can cost less than {bound:,.4g}, against {cost:,.4g}. {again}"
    fewest = ", nor is as good with fewer patients' dates changed" if Aim.PATIENTS in result.proven else ""
    return f"No plan of the kinds searched costs less{fewest}. {again}"


def gain_sentence(change: CourseChange, today: date) -> str:
    """A sentence on how timely a course was before it was brought forward, and is after."""
    before, after, _ = change
    assert before and after
    was = "were waiting for a start" if before.status == WAITING else f"were {timeliness(before, today)}"
    sentence = f"They {was}, and now start {timeliness(after, today)}."
    if READY_DATE in before.assumed:
        sentence += f" Their ready date, {before.ready}, is assumed: check it."
    return sentence
