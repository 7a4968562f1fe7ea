"""A day's timetable for a schedule, which keeps the times that are published and publishes the others."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from baselines.core.results import Progress
from pt_gym.booking.fields import format_clock
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import reporting_compilation
from pt_planner.booking.book import check_near_today
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.records import MISSED, PUBLICATION, CourseChange, Proposal, ScheduledCourse
from pt_planner.schedule.schedule_warnings import obstacle_to_session
from pt_planner.schedule.snapshot import Snapshot
from pt_planner.timetabling.day import Day, Visit, check_can_be_timetabled, joined, visit_of
from pt_planner.timetabling.day_plan import DayPlan
from pt_planner.timetabling.overflow import plan_by_midnight, priority, untreated_warning
from pt_planner.timetabling.timetable import Timetable

_VisitKey = tuple[str, str, str]  # a label, a category and a room


class _Slot(NamedTuple):
    """One session of the day: its course, and its index among that course's sessions."""

    course: ScheduledCourse
    position: int

    @property
    def time(self) -> int | None:
        """The session's published time, if it has one."""
        return self.course.sessions[self.position].time


def _slots_of_day(snapshot: Snapshot, day: date) -> tuple[dict[_VisitKey, list[_Slot]], list[str]]:
    """The sessions of a day by visit, and a warning of those whose room or resource is down; or none."""
    slots = defaultdict(list)
    without_room = []
    centre = snapshot.centre
    for course in snapshot.courses:
        for position, session in enumerate(course.sessions):
            if session.date != day or not session.gives_fraction:
                continue
            room = centre.room_indices.get(session.room)
            if room is not None and all(
                centre.limit(facility, day) for facility in (room, *centre.uses(course))
            ):
                slots[course.label, course.category, session.room].append(_Slot(course, position))
            else:
                without_room.append(f"{course.title} ({obstacle_to_session(centre, course, session)})")
    for visit_slots in slots.values():
        visit_slots.sort(key=lambda slot: (slot.time is None, slot.time))
    warning = f"NOT TREATED on {day}, though they are booked: {'; '.join(dict.fromkeys(without_room))}."
    return slots, [warning] if without_room else []


def _previous_times(course: ScheduledCourse, day: date) -> tuple[int, ...]:
    """A course's published times on the last day before this one that has any."""
    timed = [each for each in course.sessions if each.date < day and each.time is not None]
    return tuple(sorted(each.time or 0 for each in timed if each.date == timed[-1].date))


def _visit(snapshot: Snapshot, slots: Sequence[_Slot], day: date) -> Visit:
    """The visit that holds these sessions, which are of one patient, category and room."""
    centre = snapshot.centre
    visits = []
    for course, position in slots:
        session = course.sessions[position]
        category = centre.category_index(course)
        room = centre.room_indices[session.room]
        visit = visit_of(
            snapshot.problem, course.label, category, centre.rules(course), room, [session.minutes]
        )
        outages = centre.outages_for(course, room, day)
        visits.append(replace(visit, window=course.window, published_times=(session.time,), outages=outages))
    previous_times = _previous_times(slots[0].course, day)[: len(slots)]
    return replace(functools.reduce(joined, visits), previous_times=previous_times)


def _priority_of(snapshot: Snapshot, course: ScheduledCourse, day: date) -> tuple[object, ...]:
    """A sort key for courses on a day that cannot hold them all."""
    category = snapshot.problem.categories[snapshot.centre.category_index(course)]
    missed = sum(session.status == MISSED for session in course.sessions)
    return *priority(category, course.start != day, missed), course.number


def _new_times(slots: dict[_VisitKey, list[_Slot]], plan: DayPlan) -> dict[_Slot, int | None]:
    """Each session's time in a day's plan; None for one that the plan leaves out."""
    times = defaultdict(list)
    for session in sorted(plan.sessions, key=lambda session: session.enters):
        times[session.label, session.category, session.room].append(session.enters)
    return {slot: time for key in slots for slot, time in itertools.zip_longest(slots[key], times[key])}


def _time_changes(times: dict[_Slot, int | None], today: date) -> list[CourseChange]:
    """The changes that give sessions these times."""
    sessions = {slot.course: list(slot.course.sessions) for slot in times}
    for (course, position), time in times.items():
        sessions[course][position] = sessions[course][position]._replace(time=time)
    timed = {course: replace(course, sessions=tuple(sessions[course])) for course in sessions}
    return [course_change(course, after, today) for course, after in timed.items() if after != course]


def _move_warnings(times: dict[_Slot, int | None], day: date) -> list[str]:
    """A warning that names the patients whose published times change; or none."""
    moves = defaultdict(list)
    for slot, time in times.items():
        if slot.time is not None and time is not None and time != slot.time:
            moves[slot.course.label].append(f"from {format_clock(slot.time)} to {format_clock(time)}")
    named = "; ".join(f"{label} {' and '.join(words)}" for label, words in moves.items())
    warning = (
        f"Tell {counted(len(moves), 'patient')} of a NEW TIME on {day}: {named}. With the old times, the "
        "day's sessions would overlap or break another rule."
    )
    return [warning] if moves else []


def _publication_note(times: dict[_Slot, int | None]) -> str:
    """A sentence that counts the sessions which keep a published time, and names the new ones."""
    kept = sum(slot.time is not None and slot.time == time for slot, time in times.items())
    new = [
        f"{slot.course.label} at {format_clock(time)}"
        for slot, time in times.items()
        if slot.time is None and time
    ]
    if len(new) == len(times):
        return "These times are now published. Making this day again keeps as many of them as it can."
    added = f" Newly published: {', '.join(new)}." if new else ""
    return f"Sessions that keep their published time: {kept:,} of {len(times):,}.{added}"


def day_timetable(
    snapshot: Snapshot, day: date, seconds: float, seed: int, progress: Progress
) -> tuple[Timetable, Proposal]:
    """A day's timetable, and the proposal that publishes its times."""
    check_near_today("day", day, snapshot.today)
    problem = snapshot.problem
    check_can_be_timetabled(problem)
    slots, warnings = _slots_of_day(snapshot, day)
    minutes = tuple(snapshot.centre.regular_without_outages(room, day) for room in range(len(problem.room)))
    if not (snapshot.centre.is_open(day) or slots):
        next_open = snapshot.centre.open_days.date_of(day, 0)
        raise InputError(
            f"the centre is closed on {day:%A} {day}; give an open day, such as {next_open}", "day"
        )
    visits = {key: _visit(snapshot, visit_slots, day) for key, visit_slots in slots.items()}
    by_priority = sorted(slots, key=lambda key: _priority_of(snapshot, slots[key][0].course, day))
    progress("Timetabling", 0, 1)
    with reporting_compilation(progress):
        plan = plan_by_midnight(
            Day(problem, day, minutes, tuple(visits.values())),
            [visits[key] for key in by_priority],
            seconds,
            seed,
            progress,
        )
    times = _new_times(slots, plan)
    if plan.untreated:
        warnings.append(untreated_warning(plan))
    warnings += _move_warnings(times, day)
    note = (
        _publication_note(times)
        if times
        else f"Nobody {'can be treated' if warnings else 'is booked'} on {day}."
    )
    changes = _time_changes(times, snapshot.today)
    proposal = snapshot.proposal(
        f"Published the times of {day}", changes, _kind=PUBLICATION, _published=day, _must_fit=False
    )
    return Timetable((plan,), tuple(warnings), (note,), problem.calendar.time_zone), proposal
