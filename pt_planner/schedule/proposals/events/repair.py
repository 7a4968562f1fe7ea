"""The proposal for an outage that ends early: who can have a lost session back."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from pt_gym.common.errors import InputError, option
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.outages import BEAM, ended, subject_in_words
from pt_planner.schedule.proposals.capacity import Capacity
from pt_planner.schedule.proposals.checker import Promises, check
from pt_planner.schedule.proposals.course_rules import CourseRules, dates_from, rules_of_all
from pt_planner.schedule.proposals.ledger import Ledger
from pt_planner.schedule.proposals.outcomes import outcome_of
from pt_planner.schedule.proposals.planned_days import PlannedDay, with_days
from pt_planner.schedule.records import MISSED, Proposal, ScheduledCourse
from pt_planner.schedule.snapshot import Snapshot

from . import explaining

_LATE_STARTS_NOTE = "Starts and rooms stay as they are. Afterwards, ask for openings to bring starts forward."


def _with_one_back(
    rules: CourseRules, ledger: Ledger, days: list[PlannedDay], when: date
) -> list[PlannedDay] | None:
    """A course's days with a session on a date in place of its last; or None if that does not fit."""
    places = [(day.date, day.room) for day in days for _ in day.lengths]
    if not places or places[-1][0] <= when:
        return None
    rooms = dict(places[:-1])
    if when not in rooms and not rules.keeps_spacing(when, rooms):
        return None
    dates = sorted([when, *(day for day, _ in places[:-1])])
    sessions = list(zip(dates, rules.minutes_left, strict=False))
    changed = []
    for day in dict.fromkeys(dates):
        lengths = tuple(minutes for each, minutes in sessions if each == day)
        wanted = PlannedDay(day, lengths, rooms.get(day, rules.own_room))
        placed = wanted if wanted in days else ledger.in_some_room(rules, wanted)
        if placed is None:
            return None
        changed.append(placed)
    return changed


def _restored(
    snapshot: Snapshot, rules: CourseRules, ledger: Ledger, freed: Collection[date]
) -> ScheduledCourse:
    """A course with each session back that it was to miss on a `freed` date, where that fits."""
    course = rules.course
    days = rules.planned
    sessions = list(course.sessions)
    ledger.release(rules, days)
    for session in course.sessions:
        is_lost = (
            session.status == MISSED and session.date in freed and session.date > (course.start or date.min)
        )
        if is_lost and (changed := _with_one_back(rules, ledger, days, session.date)):
            days = changed
            sessions.remove(session)
    ledger.book(rules, days)
    return with_days(snapshot, replace(course, sessions=tuple(sessions)), days)


def repair(before: Snapshot, subject: tuple[str, str], barred: Collection[str]) -> Proposal:
    """The proposal that ends an outage of this kind and name today, and gives lost sessions back."""
    today = before.today
    name = subject_in_words(subject[1])
    outages = ended(before.centre.outages, subject, today)
    cut_short = [outage for outage in before.centre.outages if outage not in outages]
    if not cut_short:
        has_no_beam = any(each.kind == BEAM and each.first <= today <= each.last for each in outages)
        fix = (
            f"the beam has, so give {option('beam', True)}"
            if has_no_beam
            else "undo one that is still to come"
        )
        raise InputError(f"{name} has no outage of its own on {today}; {fix}", subject[0])
    snapshot = before.with_outages(outages)
    freed = {day for outage in cut_short for day in dates_from(today, outage.last)}
    capacity = Capacity(snapshot, keeps_margin=True)
    ledger = Ledger(capacity)
    courses = [rules for rules in rules_of_all(capacity, barred) if not rules.is_barred]
    courses.sort(key=lambda rules: -rules.late_cost * snapshot.centre.days_over_limit(rules.course))
    restored = ((rules.course, _restored(snapshot, rules, ledger, freed)) for rules in courses)
    changes = [course_change(course, after, today) for course, after in restored if after != course]
    check(snapshot, changes, Promises(barred, {change.course.number for change in changes}))
    return snapshot.proposal(
        f"Repair: {name} works again from {today}",
        changes,
        notes=(_LATE_STARTS_NOTE,),
        reasons=tuple(
            "There is space again; check that they can come. "
            f"{explaining.prolongation_sentence(snapshot, change.course)}"
            for change in changes
        ),
        outcomes=(
            outcome_of(explaining.THIS_PROPOSAL, snapshot, snapshot, changes),
            outcome_of(explaining.DOING_NOTHING, snapshot, snapshot, ()),
        ),
        _outages=outages,
    )
