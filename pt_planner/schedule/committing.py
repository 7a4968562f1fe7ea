"""The checks that a change makes inside its transaction, and storing it if they pass."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from sqlite3 import Connection

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError
from pt_planner.booking_tables.reading import label_key

from .centre import Load, problem_in
from .descriptions import course_change, first_few
from .outages import Outage
from .records import CREATION, EDIT, ERASURE, IMPORT, Change, CourseChange, Proposal, ScheduledCourse
from .schedule_warnings import capacity_warnings, schedule_warnings, warnings_of_changes
from .snapshot import Snapshot
from .storage import centres, courses, history
from .storage.centres import Renaming
from .storage.history import ChangeMetadata

_MOST_DETAILS = 1_000  # of a change that is returned


def stored_change(connection: Connection, number: int, warnings: Iterable[str] = ()) -> Change:
    """The change of this number, with these warnings."""
    (change,) = history.changes_between(connection, number, number, _MOST_DETAILS)
    return replace(change, warnings=tuple(warnings))


def commit(
    connection: Connection, snapshot: Snapshot, metadata: ChangeMetadata, changes: Sequence[CourseChange]
) -> Change:
    """Store a change to a snapshot's courses, with its outages. Return it with warnings of what is amiss."""
    number = history.add_change(connection, metadata, changes)
    if snapshot.centre.outages == centres.current_centre(connection).outages:
        return stored_change(connection, number, warnings_of_changes(snapshot, changes))
    centres.add_centre(connection, number, snapshot.centre.text, snapshot.centre.outages)
    after = snapshot.after(changes)
    warnings = [*capacity_warnings(after), *warnings_of_changes(snapshot, changes)]
    return stored_change(connection, number, dict.fromkeys(warnings))


def _by_whom(change: Change) -> str:
    """Words that name a change by its number, its user and its time."""
    return f"change {change.number}, by {change.user} at {change.made:%H:%M} on {change.made:%Y-%m-%d}"


def _last_change_in_words(connection: Connection, label: str) -> str:
    """A clause on the last change to a patient's courses: who made it, when, and what it did."""
    changes = history.changes_of(connection, label)
    if not changes:
        return f"{label} has been erased"
    return f"{label} has changed since ({_by_whom(changes[-1])}: {changes[-1].details[0].description})"


def check_current(connection: Connection, course: ScheduledCourse) -> None:
    """Refuse to edit a course that is no longer as its user last saw it."""
    if course not in courses.courses_of_patients(connection, [course.label]):
        raise InputError(f"{_last_change_in_words(connection, course.label)}; look at it again", "course")


def _check_not_stale(
    connection: Connection, snapshot: Snapshot, proposal: Proposal, changes: Sequence[CourseChange]
) -> None:
    """Refuse a proposal's changes if their patients or the centre have changed, or they do not fit."""

    def stale(reason: str) -> InputError:
        """The error for a proposal that is out of date for this reason."""
        return InputError(f"this is out of date, since {reason}. Nothing was changed; ask again", "proposal")

    if proposal._schedule != snapshot.identity:
        raise InputError("the proposal is for another schedule; ask this one for its own", "proposal")
    centre = centres.current_centre(connection)
    known = centres.centre_after(connection, proposal._revision)
    if centre.text != known.text or centre.outages not in (known.outages, proposal._outages):
        raise stale(f"the centre has changed ({_by_whom(stored_change(connection, centre.change))})")
    changed = history.patients_changed_after(connection, proposal._revision)
    for change in changes:
        is_erased = change.before and not courses.exists(connection, change.before.number)
        if is_erased or change.course._patient in changed:
            raise stale(_last_change_in_words(connection, change.course.label))
    if not proposal._must_fit:
        return
    added = snapshot.added_load(changes)
    if shortfall := snapshot.shortfall(added):
        left_out = [
            each for each in proposal.changes if each.course._patient not in changed and each not in changes
        ]
        if not snapshot.shortfall(snapshot.added_load([*changes, *left_out])):
            titles = _freeing_titles(snapshot, left_out, snapshot.overfull_cells(added))
            raise InputError(
                f"these patients' changes need others of the proposal, or {shortfall}; also accept some of "
                f"{first_few(titles)}",
                "only",
            )
        raise stale(f"{shortfall}, after {_by_whom(stored_change(connection, snapshot.revision))}")


def _freeing_titles(
    snapshot: Snapshot, changes: Sequence[CourseChange], cells: Sequence[tuple[int, date]]
) -> list[str]:
    """The titles of the courses whose changes would free minutes in some of these facilities and dates."""
    return [
        change.course.title
        for change in changes
        if snapshot.added_load([CourseChange(change.after, change.before, "")]).keys() & set(cells)
    ]


def accept(
    connection: Connection, proposal: Proposal, changes: Sequence[CourseChange], metadata: ChangeMetadata
) -> Change | None:
    """Store these changes of a proposal, unless that is done already. Returns None if there is none."""
    if number := history.number_of_token(connection, metadata.token):
        accepted = stored_change(connection, number)
        if accepted.undone_by:
            raise InputError(
                f"this was accepted, and change {accepted.undone_by} undid it; ask again", "proposal"
            )
        return accepted
    snapshot = Snapshot.read(connection, proposal.today)
    if proposal.reasons:  # leave out what was accepted of it before
        changes = [change for change in changes if change.after not in snapshot.courses]
    has_new_outage = proposal._outages not in (None, snapshot.centre.outages)
    if proposal._outages is not None:
        snapshot = snapshot.with_outages(proposal._outages)
    _check_not_stale(connection, snapshot, proposal, changes)
    change = commit(connection, snapshot, metadata, changes) if changes or has_new_outage else None
    if proposal._kind == IMPORT:
        courses.mark_imported(connection, proposal._agreeing, proposal._revision)
        if change:
            courses.mark_imported(
                connection, history.changed_courses(connection, change.number), change.number
            )
    return change


def _check_names_kept(snapshot: Snapshot, problem: BookingProblem, renamed: Sequence[Renaming]) -> None:
    """Refuse a centre that lacks a category or a room in which some fraction is still to be given."""
    known = {("room", name) for name in problem.room_names}
    known |= {("category", category.name) for category in problem.categories}
    known |= {(renaming.kind, renaming.old) for renaming in renamed}
    users = defaultdict(list)
    for course in snapshot.unfinished:
        names = {
            ("category", course.category),
            *(("room", each.room) for each in course.to_come(snapshot.today)),
        }
        for kind_and_name in sorted(names - known):
            users[kind_and_name].append(course.title)
    if users:
        (kind, name), titles = next(iter(users.items()))
        raise InputError(
            f"the {kind} {brief(name)} is needed by {counted(len(titles), 'unfinished course')} "
            f"({first_few(titles)}); keep it under that name until they have ended, moved or been cancelled",
            kind,
        )


def change_centre(
    connection: Connection, metadata: ChangeMetadata, text: str, renamed: Sequence[Renaming] = ()
) -> Change:
    """Store a new version of the centre, with warnings of the planned sessions that then newly do not fit."""
    before = Snapshot.read(connection, metadata.today)
    _check_names_kept(before, problem_in(text), renamed)
    for kind, _, name in renamed:
        if courses.is_name_used(connection, kind, name):
            raise InputError(f"past courses have a {kind} {brief(name)} already; give another name", kind)
    number = history.add_change(connection, metadata)
    centres.add_centre(connection, number, text, before.centre.outages, renamed)
    if renamed:  # under new names, every old warning would look new
        return stored_change(connection, number)
    known = schedule_warnings(before)
    warnings = schedule_warnings(Snapshot.read(connection, metadata.today))
    return stored_change(connection, number, (warning for warning in warnings if warning not in known))


def _changes_since(connection: Connection, first: int, last: int, today: date) -> list[CourseChange]:
    """The changes that would put back each course which the changes `first` to `last` touched."""
    earlier = history.earlier_states(connection, first, last)
    labels = [label for label, _ in earlier.values()]
    now = {course.number: course for course in courses.courses_of_patients(connection, labels)}
    pairs = [(now.get(number), state) for number, (_, state) in earlier.items()]
    return [course_change(current, state, today) for current, state in pairs if current != state]


def _refuse_undo(change: Change, reason: str) -> InputError:
    """The error for a change that cannot be undone for this reason."""
    return InputError(f"change {change.number} cannot be undone, since {reason}", "change")


def _check_past_kept(change: Change, restoring: CourseChange, today: date) -> None:
    """Refuse to undo a change to sessions whose day has passed since it was made."""

    def days_since(course: ScheduledCourse | None) -> set[tuple[date, str]]:
        """The dates and rooms of a course's fractions, from the change's day until yesterday."""
        treatments = course.treatments if course else ()
        return {(each.date, each.room) for each in treatments if change.today <= each.date < today}

    if differing := days_since(restoring.before) ^ days_since(restoring.after):
        reason = (
            f"it decided whether {restoring.course.title} was treated on {min(differing)[0]}, which has "
            "passed"
        )
        raise _refuse_undo(change, f"{reason}; change the course itself")


def _check_independent(
    connection: Connection, snapshot: Snapshot, change: Change, restoring: Sequence[CourseChange]
) -> None:
    """Refuse to restore courses whose patients have changed since, or whose minutes have been taken since."""
    later = _changes_since(connection, change.number + 1, snapshot.revision, snapshot.today)
    patients = {label_key(detail.label) for detail in change.details}
    for each in later:
        if each.course._patient in patients:
            raise _refuse_undo(
                change, f"{_last_change_in_words(connection, each.course.label)}; undo that first"
            )
    for each in restoring:
        _check_past_kept(change, each, snapshot.today)

    added = snapshot.added_load(restoring)
    centre = centres.current_centre(connection)
    then = centres.centre_after(connection, change.number)
    if (centre.text, centre.outages) == (then.text, then.outages):
        # Only minutes that were taken since count: a day that was overbooked before may be so again.
        taken_since = snapshot.added_load([CourseChange(each.after, each.before, "") for each in later])
        added = Load({cell: minutes for cell, minutes in added.items() if cell in taken_since})
    elif centres.has_renamed_since(connection, change.number):
        raise _refuse_undo(change, "a room or a category has been renamed since; undo that first")
    if shortfall := snapshot.shortfall(added):
        raise _refuse_undo(change, f"after later changes {shortfall}; undo those first, or find another date")


def _outages_undone(
    change: Change, snapshot: Snapshot, after: Sequence[Outage], before: Sequence[Outage]
) -> tuple[Outage, ...]:
    """A snapshot's outages, without those that a change added and with those that it took away."""
    added = set(after) - set(before)
    if not added <= set(snapshot.centre.outages):
        raise _refuse_undo(change, "its outage has changed since; undo that first")
    kept = [outage for outage in snapshot.centre.outages if outage not in added]
    return (*kept, *(outage for outage in before if outage not in after and outage not in kept))


def undo(connection: Connection, number: int, user: str, today: date, reason: str) -> Change:
    """Store the change that restores what an earlier one changed, unless it is undone already."""
    (change,) = history.changes_between(connection, number, number)
    if change.undone_by:
        undoing = stored_change(connection, change.undone_by)
        if undoing.undone_by:
            raise _refuse_undo(change, f"change {undoing.undone_by} has made it again; undo that one")
        return undoing
    if history.kind_of(connection, number) in (CREATION, ERASURE):
        raise _refuse_undo(change, "nothing is kept from before it")
    metadata = ChangeMetadata(user, today, f"Undid change {number}", reason, EDIT, undoes=number)
    snapshot = Snapshot.read(connection, today)

    version = centres.centre_after(connection, number)
    earlier = centres.centre_after(connection, number - 1)
    if version.outages != earlier.outages and not version.renamed:
        if later_part := history.later_part(connection, number):
            raise _refuse_undo(
                change, f"change {later_part} has accepted more of its proposal; undo that first"
            )
        snapshot = snapshot.with_outages(_outages_undone(change, snapshot, version.outages, earlier.outages))
    elif version.change == number:
        current = centres.current_centre(connection)
        if current.text != version.text:
            later = _by_whom(stored_change(connection, current.change))
            raise _refuse_undo(change, f"the centre has changed again ({later}); undo that first")
        reversed_names = [Renaming(kind, new, old) for kind, old, new in version.renamed]
        return change_centre(connection, metadata, earlier.text, reversed_names)
    elif not change.details:
        raise _refuse_undo(change, "its patient has been erased")

    restoring = _changes_since(connection, number, number, today)
    _check_independent(connection, snapshot, change, restoring)
    return commit(connection, snapshot, metadata, restoring)
