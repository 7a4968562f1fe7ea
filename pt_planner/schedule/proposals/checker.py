"""A plain check of a proposal's changes against every rule. It imports nothing from the search."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from pt_planner.booking.same_day import fit_apart
from pt_planner.schedule.records import CourseChange, ScheduledCourse
from pt_planner.schedule.snapshot import Snapshot


class Promises(NamedTuple):
    """What a kind of proposal promises, besides the rules that hold for all. Courses are known by number."""

    barred: Collection[str] = ()  # the keys of the patients whose dates stay
    # The courses of which no fraction comes later. Of any other, none comes sooner.
    sooner: Collection[int] = ()
    first_start: date = date.min  # to which a start may be brought forward


def _dates(course: ScheduledCourse) -> list[date]:
    """The date of each of a course's fractions that has one."""
    return [session.date for session in course.treatments]


def _record_breaches(before: ScheduledCourse, after: ScheduledCourse, today: date) -> Iterator[str]:
    """Breaches where a prescription, a clinical date or the past has changed, or a fraction is miscounted."""
    if replace(after, sessions=before.sessions, status=before.status, room=before.room) != before:
        yield "its prescription or clinical dates change"
    delivered = [
        [each for each in course.treatments if not each.is_to_come(today)] for course in (before, after)
    ]
    if delivered[0] != delivered[1]:
        yield "its past changes"
    if after.owed < 0:
        yield "it has more sessions than fractions"
    for session, minutes in zip(after.treatments, after.minutes[after.given_before :], strict=False):
        if session.is_to_come(today) and session.minutes != minutes:
            yield f"its session on {session.date} has the wrong minutes"


def _day_breaches(snapshot: Snapshot, before: ScheduledCourse, after: ScheduledCourse) -> Iterator[str]:
    """Breaches where a course gets a room, a weekday or a second session that its category does not allow."""
    centre = snapshot.centre
    rules = centre.rules(after)
    old_places = Counter((session.date, session.room) for session in before.treatments)
    for day, room in Counter((session.date, session.room) for session in after.treatments) - old_places:
        lengths = [each.minutes for each in after.treatments if (each.date, each.room) == (day, room)]
        if room not in centre.rooms_for(after) or day < snapshot.today:
            yield f"it cannot be in {room} on {day}"
        elif len(lengths) > 1 and not fit_apart(
            centre.windows(after, centre.room_indices[room], day, lengths)
        ):
            yield f"its sessions on {day} are too close"
    counts = Counter(_dates(after))
    for day in counts - Counter(_dates(before)):
        if counts[day] > max(after.fractions_per_day, 2 if rules.twice_daily_make_up else 1):
            yield f"it has too many sessions on {day}"
        if day not in _dates(before) and day.weekday() not in rules.treat_on:
            yield f"it is not treated on the weekday of {day}"


def _spacing_breaches(snapshot: Snapshot, before: ScheduledCourse, after: ScheduledCourse) -> Iterator[str]:
    """Breaches where a run of days has more treatment days than the spacing allows, and than it had."""
    rules = snapshot.centre.rules(after)
    old = set(_dates(before))
    new = set(_dates(after))
    for length, most in ((rules.days_between, 1), (7, rules.days_per_week)):
        for first in sorted(new):
            run = {first + timedelta(days) for days in range(length)}
            if len(new & run) > max(most, len(old & run)):
                yield f"it is compressed from {first}"


def _move_breaches(
    snapshot: Snapshot, before: ScheduledCourse, after: ScheduledCourse, promises: Promises
) -> Iterator[str]:
    """Breaches where a course moves though it may not, in the wrong direction, or to a wrong start."""
    old = _dates(before)
    new = _dates(after)
    if before._patient in promises.barred and old != new:
        yield "its patient is barred from being moved"
    if before.number in promises.sooner:
        if len(new) < len(old) or any(day > was for was, day in zip(old, new, strict=False)):
            yield "a fraction comes later"
    elif any(day < was for was, day in zip(old, new[before.owed :], strict=False)):
        yield "a fraction comes sooner"
    if after.start and after.start != before.start:
        if before.fixed_start:
            yield "its fixed start moves"
        if after.start < (after.ready or date.min):
            yield "it starts before it is ready"
        if before.number in promises.sooner and after.start < promises.first_start:
            yield "it starts without enough notice"
        if after.start.weekday() not in snapshot.centre.rules(after).start_weekdays:
            yield "it starts on the wrong weekday"


def _patient_breaches(before: Snapshot, after: Snapshot, course: ScheduledCourse) -> Iterator[str]:
    """Breaches where two courses of a patient newly share days, or lose their order."""
    old = {each.number: set(_dates(each)) for each in before.courses if each._patient == course._patient}
    for other in after.other_courses(course):
        shared = set(_dates(course)) & set(_dates(other))
        if shared and not old[course.number] & old[other.number]:
            yield f"it meets the patient's other course on {min(shared)}"
        for first, second in ((course, other), (other, course)):
            was_in_order = max(old[first.number], default=date.max) < min(
                old[second.number], default=date.min
            )
            if was_in_order and first.last_day and second.start and first.last_day >= second.start:
                yield "the patient's courses lose their order"


def _limit_breaches(before: Snapshot, after: Snapshot) -> Iterator[str]:
    """Breaches where a room or a resource gets more minutes, and is then past its limit."""
    for (facility, day), minutes in after.load.items():
        if minutes > max(after.centre.limit(facility, day), before.load[facility, day]):
            yield f"{after.centre.facility_names[facility]} is past its limit on {day}"


def find_breaches(snapshot: Snapshot, changes: Sequence[CourseChange], promises: Promises) -> list[str]:
    """A sentence for each rule or promise that these changes to a schedule break."""
    changed = snapshot.after(changes)
    breaches = list(_limit_breaches(snapshot, changed))
    for before, after, _ in changes:
        assert before and after
        clauses = [
            *_record_breaches(before, after, snapshot.today),
            *_day_breaches(snapshot, before, after),
            *_spacing_breaches(snapshot, before, after),
            *_move_breaches(snapshot, before, after, promises),
            *_patient_breaches(snapshot, changed, after),
        ]
        breaches += [f"{after.title}: {clause}" for clause in clauses]
    return breaches


def check(snapshot: Snapshot, changes: Sequence[CourseChange], promises: Promises) -> None:
    """Stop changes that break a rule from being proposed. That would be a bug."""
    if breaches := find_breaches(snapshot, changes, promises):
        raise RuntimeError(f"the proposal breaks a rule: {'; '.join(breaches)}")
