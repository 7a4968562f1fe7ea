"""The public `Schedule`: each method is one transaction on its file."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from sqlite3 import Connection
from typing import Self

from baselines.core.results import Progress, silent
from pt_gym.booking.fields import date_argument
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, counted, whole_number
from pt_gym.common.errors import InputError, option
from pt_gym.common.file_reading import user_path
from pt_gym.problem_files.loading import ProblemLike
from pt_gym.tables.table import TableSource
from pt_planner.booking.book import Booked, booking_policy
from pt_planner.booking_tables.reading import label_key
from pt_planner.timetabling.day_plan import checked_seconds
from pt_planner.timetabling.timetable import SECONDS, Timetable

from . import committing
from .arguments import centre_text, checked_label, checked_notice, checked_text, checked_user
from .centre import problem_in
from .descriptions import course_change, course_in_words
from .editing import marking, starts
from .editing.applicants import read_referrals
from .editing.publishing import day_timetable
from .editing.referrals import book_referrals
from .editing.remainders import Remainder, with_remainder
from .exchange import exporting, importing
from .outages import Outage, checked_outage, checked_subject
from .proposals.events.openings import NOTICE_DAYS, openings
from .proposals.events.recovery import recovery
from .proposals.events.repair import repair
from .proposals.events.slip import slip
from .proposals.events.urgent import make_room
from .proposals.search import SEARCH_SECONDS
from .records import CREATION, ERASURE, MISSED, Change, Proposal, ScheduledCourse
from .schedule_warnings import schedule_warnings
from .snapshot import Snapshot
from .storage import centres, courses, history
from .storage.database import Database, check_not_there
from .storage.history import ChangeMetadata

DateLike = date | str


class Schedule:
    """A centre's patients, courses and sessions in one SQLite file, with a history of every change.

    Each change is stored whole or not at all, so several programs can use the file at once. `today` is a date
    or year-month-day. A planned session before it counts as delivered. Where a method takes a `course`, give
    a patient's label, or one of `courses`; the second is refused if someone has changed it since.

    It is a planner's working copy, and no medical record.

    Args:
        path: A file that `create` has made.
        user: The name under which changes are recorded; by default, that of whoever is logged in.

    Attributes:
        path: The file; or None for a schedule in memory.
        user: The name under which changes are recorded.
        import_warnings: What `create` found amiss in the table that it imported.

    Raises:
        InputError: The file is missing, damaged, of a newer format or no schedule. It is left as it is.
        OSError: From any method: the disk is full, or another user has held the file for a minute.

    Example:
        >>> schedule = pt_planner.Schedule.create("centre.schedule", "booking-tiny", "2027-03-01")
        >>> _ = schedule.book([{"label": "A", "category": "routine"}], "2027-03-01")
        >>> other = pt_planner.Schedule("centre.schedule", user="desk 2")
        >>> other.cancel("A", "2027-03-03", reason="unwell").description
        'Stopped a course. A: stopped after 1 of 3, which frees 2 sessions'
    """

    def __init__(self, path: str | os.PathLike[str], *, user: str | None = None) -> None:
        self._attach(Database.open(user_path(path)), user)

    def _attach(self, database: Database, user: str | None) -> None:
        """Make this the schedule in a database."""
        self._database = database
        self.user = checked_user(user)
        self.import_warnings: tuple[str, ...] = ()

    @classmethod
    def _of(cls, database: Database, user: str | None) -> Self:
        """The schedule in a database."""
        schedule = cls.__new__(cls)
        schedule._attach(database, user)
        return schedule

    @classmethod
    def _in_memory(cls, text: str, today: date, user: str | None) -> Self:
        """A new schedule in memory, for the centre in the text of a problem file."""
        schedule = cls._of(Database(None), user)
        with schedule._database.writing() as connection:
            number = history.add_change(
                connection, ChangeMetadata(schedule.user, today, "Created the schedule", kind=CREATION)
            )
            centres.add_centre(connection, number, text, ())
        return schedule

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str] | None,
        problem: ProblemLike,
        today: DateLike,
        booked: TableSource | None = None,
        *,
        user: str | None = None,
        force: bool = False,
        day_first: bool | None = None,
        statuses: Mapping[str, str] | None = None,
        row_per_fraction: bool | None = None,
    ) -> Self:
        """Make a new schedule, in a file that only its owner can read.

        Args:
            path: The new file; or None, to keep the schedule in memory.
            problem: A booking problem: a preset's name, a file, a dict or a problem.
            today: The date.
            booked: A table to import, as `differences` takes it.
            user: The name under which changes are recorded.
            force: Whether to replace a file that is there, with all that it holds.
            day_first: As for `differences`.
            statuses: As for `differences`.
            row_per_fraction: As for `differences`.
        """
        file = None if path is None else user_path(path)
        if file:
            check_not_there(file, force)
        schedule = cls._in_memory(centre_text(problem), date_argument("today", today), user)
        if booked is not None:
            proposal = schedule.differences(
                booked, today, day_first=day_first, statuses=statuses, row_per_fraction=row_per_fraction
            )
            schedule.accept(proposal)
            schedule.import_warnings = (*proposal.warnings, *proposal.notes)
        if file:
            schedule._database = schedule._database.save_as(file, force)
        return schedule

    def __repr__(self) -> str:
        return f"<Schedule in {self.path or 'memory'}>"

    @property
    def path(self) -> Path | None:
        """The file; or None for a schedule in memory."""
        return self._database.path

    @property
    def problem(self) -> BookingProblem:
        """The centre as it stands."""
        with self._database.reading() as connection:
            return problem_in(centres.current_centre(connection).text)

    def _snapshot(self, today: DateLike) -> Snapshot:
        """The schedule as it stands, from today on."""
        day = date_argument("today", today)
        with self._database.reading() as connection:
            return Snapshot.read(connection, day)

    def _metadata(self, today: date, summary: str, reason: str) -> ChangeMetadata:
        """What the history is to say of a change by this schedule's user."""
        return ChangeMetadata(checked_user(self.user), today, summary, checked_text("reason", reason))

    def courses(self, label: str | None = None, *, since: DateLike | None = None) -> list[ScheduledCourse]:
        """The courses, oldest first.

        Args:
            label: The patient whose courses to give, in any case and with or without leading zeros.
            since: For all patients, a date: give only the courses that have a session from then, or are owed
                one.
        """
        with self._database.reading() as connection:
            if label is not None:
                return courses.courses_of_patients(connection, [checked_label(label)])
            return courses.courses_since(
                connection, date.min if since is None else date_argument("since", since)
            )

    def course(self, label: str, name: str | None = None) -> ScheduledCourse:
        """A patient's course of this name, which is `"1"` for an unnamed one; or else their only one."""
        return _one_course(checked_label(label), self.courses(label), name)

    def history(self, label: str | None = None) -> list[Change]:
        """Every change, oldest first; or those of one patient, with their details alone."""
        with self._database.reading() as connection:
            if label is None:
                return history.changes_between(connection, 1, history.revision(connection))
            return history.changes_of(connection, checked_label(label))

    def warnings(self, today: DateLike) -> list[str]:
        """Sentences on planned sessions that do not fit, overbooked days and courses prolonged too far."""
        return schedule_warnings(self._snapshot(today))

    def differences(
        self,
        table: TableSource,
        today: DateLike,
        *,
        keep_changes: bool = False,
        keep_absent: bool = False,
        day_first: bool | None = None,
        statuses: Mapping[str, str] | None = None,
        row_per_fraction: bool | None = None,
    ) -> Proposal:
        """What importing a table would change. Give the result to `accept` to import it.

        Args:
            table: Bookings, as `book` takes them, or a row for each appointment: a path, an open file or
                records.
            today: The date.
            keep_changes: Whether to leave the courses that were changed here since a table last agreed with
                them.
            keep_absent: Whether to leave the courses, and the later sessions, that this table lacks.
            day_first: Whether 01/02/2027 is in February. By default the table's other dates decide.
            statuses: What statuses mean, such as `{"RIP": "stop", "interpreter needed": "treat"}`.
            row_per_fraction: Whether each row is an appointment. By default the headings decide.
        """
        found = importing.differences(
            self._database,
            date_argument("today", today),
            table,
            keep_changes=keep_changes,
            keep_absent=keep_absent,
            day_first=day_first,
            statuses=statuses,
            row_per_fraction=row_per_fraction,
        )
        return found.proposal

    def accept(
        self, proposal: Proposal, *, only: Iterable[str] | None = None, reason: str = ""
    ) -> Change | None:
        """Make a proposal's changes, as one change of the history. Accepting it again does nothing more.

        Args:
            proposal: What this schedule has proposed.
            only: The labels of the patients whose changes to make; by default, all.
            reason: Why, for the history.

        Returns:
            The change; or None if there was nothing to change.

        Raises:
            InputError: It is out of date: the centre or one of its patients has changed, or it no longer
                fits.
        """
        if not isinstance(proposal, Proposal):
            raise InputError(
                f"proposal is {brief(proposal)}; give one that this schedule has made", "proposal"
            )
        changes = proposal.changes
        token = proposal._token
        if only is not None:
            patients = _patients_among(proposal, [only] if isinstance(only, str) else only)
            changes = tuple(change for change in changes if change.course._patient in patients)
        if len(changes) < len(proposal.changes):
            token += f" {[proposal.changes.index(change) for change in changes]}"
        metadata = self._metadata(proposal.today, proposal.summary, reason)._replace(
            kind=proposal._kind, token=token, published=proposal._published
        )
        with self._database.writing() as connection:
            return committing.accept(connection, proposal, changes, metadata)

    def book(
        self,
        referrals: TableSource,
        today: DateLike,
        policy: str = "protect",
        *,
        reason: str = "",
        day_first: bool | None = None,
        statuses: Mapping[str, str] | None = None,
        ignore_starts: bool = False,
        progress: Progress = silent,
    ) -> Booked:
        """Book referrals as `pt_planner.book` does, and try again those who wait, as one change.

        Args:
            referrals: A table, as `pt_planner.book` takes it. `follows` may name a course that must end
                first.
            today: The date.
            policy: `"protect"`, `"earliest"` or `"threshold-N"`.
            reason: Why, for the history.
            day_first: Whether 01/02/2027 is in February. By default the table's other dates decide.
            statuses: What statuses mean, such as `{"RIP": "stop"}`.
            ignore_starts: Whether to leave the referrals' own starts and rooms unread, and choose them all.
            progress: Called with a task, the work done and its total.

        Returns:
            Each referral's booking with its reason. Its `rows` are the courses that this call changed.
        """
        day = date_argument("today", today)
        metadata = self._metadata(day, "Booked referrals", reason)
        problem = self.problem
        table = read_referrals(
            referrals, problem, day, day_first=day_first, statuses=statuses, ignore_starts=ignore_starts
        )
        rule = booking_policy(problem, policy, progress)
        with self._database.writing() as connection:
            snapshot = Snapshot.read(connection, day)
            if snapshot.problem != problem:
                raise InputError(
                    "the centre has just been changed, so nothing was booked; try again", "problem"
                )
            known = courses.courses_of_patients(connection, [entry.label for entry in table.entries])
            placements, changes, warnings, notes = book_referrals(snapshot, table, known, rule, progress)
            if changes:
                warnings += committing.commit(connection, snapshot, metadata, changes).warnings
        rows = exporting.course_rows((change.course for change in changes), day)
        return Booked(rule.name, tuple(placements), rows, tuple(warnings), tuple(notes))

    def _edit(
        self,
        course: str | ScheduledCourse,
        today: DateLike,
        reason: str,
        edit: Callable[[Snapshot, ScheduledCourse], tuple[str, ScheduledCourse]],
        may_overbook: bool = True,
    ) -> Change:
        """Apply `edit` to a course, and store the result. `edit` returns a summary and the changed course."""
        day = date_argument("today", today)
        with self._database.writing() as connection:
            snapshot = Snapshot.read(connection, day)
            before = _course_to_edit(connection, course, day)
            summary, after = edit(snapshot, before)
            if after == before:
                raise InputError(
                    f"that would change nothing for {before.title}; give something new", "course"
                )
            changes = [course_change(before, after, day)]
            if not may_overbook and (shortfall := snapshot.shortfall(snapshot.added_load(changes))):
                raise InputError(
                    f"that does not fit, since {shortfall}; give other days or another room, or give "
                    f"{option('overbook', True)}",
                    "overbook",
                )
            return committing.commit(connection, snapshot, self._metadata(day, summary, reason), changes)

    def cancel(self, course: str | ScheduledCourse, today: DateLike, *, reason: str = "") -> Change:
        """Cancel a course, or stop one that has begun. Its sessions from today on are cancelled."""

        def stop(snapshot: Snapshot, before: ScheduledCourse) -> tuple[str, ScheduledCourse]:
            after = marking.stopped(before, snapshot.today, checked_text("reason", reason))
            return f"{after.status.title()} a course", after

        return self._edit(course, today, reason, stop)

    def mark(
        self,
        course: str | ScheduledCourse,
        day: DateLike,
        today: DateLike,
        status: str = MISSED,
        *,
        fraction: int | None = None,
        reason: str = "",
    ) -> Change:
        """Mark a course's sessions of one day as missed, so that their fractions are owed; or as delivered.

        Args:
            course: A label or a course.
            day: The sessions' date. One that is still to come can be marked as missed.
            today: The date.
            status: `"missed"` or `"delivered"`.
            fraction: The number of the one session to mark, on a day that has several.
            reason: Why, for the history.
        """
        when = date_argument("day", day)

        def mark(snapshot: Snapshot, before: ScheduledCourse) -> tuple[str, ScheduledCourse]:
            after = marking.marked(before, when, status, snapshot.today, fraction)
            return f"Marked a session as {status}", after

        return self._edit(_course_on(self, course, when), today, reason, mark)

    def move(
        self,
        course: str | ScheduledCourse,
        start: DateLike,
        today: DateLike,
        *,
        room: str | None = None,
        reason: str = "",
    ) -> Change:
        """Give a course that has not begun any other start that fits. Its ready and due dates stay.

        Args:
            course: A label or a course, which may be waiting or cancelled.
            start: The new start. It may come before the ready date only if that is assumed.
            today: The date.
            room: The room. By default it is the course's own if that fits, or else the one of least overtime.
            reason: Why, for the history.
        """
        when = date_argument("start", start)

        def move(snapshot: Snapshot, before: ScheduledCourse) -> tuple[str, ScheduledCourse]:
            summary = "Moved a start" if before.start else "Gave a course a start"
            return summary, starts.moved(snapshot, before, when, room)

        return self._edit(course, today, reason, move)

    def change_course(
        self,
        course: str | ScheduledCourse,
        today: DateLike,
        *,
        fractions: int | None = None,
        minutes: int | None = None,
        fractions_per_day: int | None = None,
        days_between: int | None = None,
        room: str | None = None,
        resume: DateLike | None = None,
        overbook: bool = False,
        reason: str = "",
    ) -> Change:
        """Change what is left of a course, and give each fraction that it is owed a date at its end.

        Args:
            course: A label or a course.
            today: The date.
            fractions: The prescription of the whole course, with those that are delivered.
            minutes: The length of each session that is left.
            fractions_per_day: A new spacing, by which the sessions that are left are placed anew.
            days_between: The least calendar days between treatment days, which also places them anew.
            room: The room of the sessions that are left.
            resume: The day from which to place them anew. It also takes up a course that was stopped.
            overbook: Whether a day may pass its limit. The change then warns of that.
            reason: Why, for the history.
        """
        first = None if resume is None else date_argument("resume", resume)
        remainder = Remainder(fractions, minutes, fractions_per_day, days_between, room, first)

        def change(snapshot: Snapshot, before: ScheduledCourse) -> tuple[str, ScheduledCourse]:
            return "Changed what is left of a course", with_remainder(snapshot, before, remainder)

        return self._edit(course, today, reason, change, may_overbook=overbook)

    def change_centre(self, problem: ProblemLike, today: DateLike, *, reason: str = "") -> Change:
        """Give the schedule a new version of its centre. No session moves.

        The change's `warnings` list the planned sessions that no longer fit. A centre is refused if it lacks
        a room or a category that some unfinished course needs.
        """
        text = centre_text(problem)
        metadata = self._metadata(date_argument("today", today), "Changed the centre", reason)
        with self._database.writing() as connection:
            return committing.change_centre(connection, metadata, text)

    def timetable(
        self,
        day: DateLike,
        today: DateLike,
        *,
        seconds: float = SECONDS,
        seed: int = 0,
        progress: Progress = silent,
    ) -> Timetable:
        """Give a day's sessions their times, as `pt_planner.timetable` does, and publish them.

        Times that are published stay. Where some cannot, it moves as few patients as its search can find, and
        its `warnings` name them.
        """
        when = date_argument("day", day)
        search = checked_seconds(seconds), whole_number("seed", seed)
        result, proposal = day_timetable(self._snapshot(today), when, *search, progress)
        progress("Publishing", 1, 1)
        self.accept(proposal)
        return result

    @property
    def outages(self) -> tuple[Outage, ...]:
        """The recorded outages, each with its `kind`, `name`, `first` and `last` day, and `hours`."""
        with self._database.reading() as connection:
            return centres.current_centre(connection).outages

    def _barred(self, keep: Iterable[str]) -> set[str]:
        """The keys of the patients with these labels. A label that the schedule lacks is refused."""
        labels = [checked_label(label) for label in ([keep] if isinstance(keep, str) else keep)]
        for label in labels:
            if not self.courses(label):
                raise InputError(f"keep has {brief(label)}, who is no patient here; check the label", "keep")
        return set(map(label_key, labels))

    def outage(
        self,
        first: DateLike,
        last: DateLike,
        today: DateLike,
        *,
        room: str | None = None,
        resource: str | None = None,
        beam: bool = False,
        hours: tuple[str, str] | None = None,
        keep: Iterable[str] = (),
        seconds: float = SEARCH_SECONDS,
    ) -> Proposal:
        """Propose who is treated where during an outage, and how each lost or owed session is made up.

        Accepting it, for any patients or for none, records the outage.

        Args:
            first: The outage's first day.
            last: Its last day.
            today: The date.
            room: The room that is down. Give this, `resource` or `beam`.
            resource: The resource that is not there.
            beam: Whether every room is down.
            hours: Its beginning and end on each day, such as `("09:00", "13:00")`; by default, whole days.
            keep: The labels of the patients whose dates must not change.
            seconds: The time limit of the search.
        """
        with self._database.reading() as connection:
            snapshot = Snapshot.read(connection, date_argument("today", today), date_argument("first", first))
        subject = checked_subject(snapshot.problem, room, resource, beam)
        outage = checked_outage(subject, first, last, hours, snapshot.today)
        return recovery(snapshot, outage, self._barred(keep), checked_seconds(seconds))

    def end_outage(
        self,
        today: DateLike,
        *,
        room: str | None = None,
        resource: str | None = None,
        beam: bool = False,
        keep: Iterable[str] = (),
    ) -> Proposal:
        """Propose who has a lost session back, now that a room, a resource or the beam works again.

        Accepting it ends the outage from today on. The keywords are as for `outage`.
        """
        snapshot = self._snapshot(today)
        return repair(snapshot, checked_subject(snapshot.problem, room, resource, beam), self._barred(keep))

    def recovery(
        self, today: DateLike, *, keep: Iterable[str] = (), seconds: float = SEARCH_SECONDS
    ) -> Proposal:
        """Propose a place for each fraction that is owed, or is planned where a room is down or closed.

        `keep` and `seconds` are as for `outage`.
        """
        return recovery(self._snapshot(today), None, self._barred(keep), checked_seconds(seconds))

    def openings(
        self,
        today: DateLike,
        *,
        notice: int = NOTICE_DAYS,
        on_time: bool = False,
        keep: Iterable[str] = (),
        seconds: float = SEARCH_SECONDS,
    ) -> Proposal:
        """Propose whom to bring forward into free minutes, best first. Nobody moves later.

        Args:
            today: The date.
            notice: The least calendar days from today to a new start.
            on_time: Whether to bring forward those who are on time too, and not only those late or waiting.
            keep: The labels of the patients whose dates must not change.
            seconds: The time limit of the search.
        """
        return openings(
            self._snapshot(today),
            barred=self._barred(keep),
            notice=checked_notice(notice),
            on_time=bool(on_time),
            seconds=checked_seconds(seconds),
        )

    def _with_course(
        self, course: str | ScheduledCourse, today: DateLike
    ) -> tuple[Snapshot, ScheduledCourse]:
        """The schedule as it stands, and the unfinished course that a user means."""
        day = date_argument("today", today)
        with self._database.reading() as connection:
            chosen = _course_to_edit(connection, course, day)
            if not chosen.is_unfinished(day):
                raise InputError(f"nothing is left of the course of {chosen.title}; give another", "course")
            return Snapshot.read(connection, day), chosen

    def make_room(
        self,
        course: str | ScheduledCourse,
        today: DateLike,
        *,
        notice: int = NOTICE_DAYS,
        keep: Iterable[str] = (),
        seconds: float = SEARCH_SECONDS,
    ) -> Proposal:
        """Propose the fewest others to move, so that a course which is late or waits starts on time.

        Others change their room, or start later if their start is at least `notice` days away. `keep` and
        `seconds` are as for `openings`.
        """
        snapshot, chosen = self._with_course(course, today)
        return make_room(
            snapshot,
            chosen,
            barred=self._barred(keep),
            notice=checked_notice(notice),
            seconds=checked_seconds(seconds),
        )

    def slip(
        self,
        course: str | ScheduledCourse,
        ready: DateLike,
        today: DateLike,
        *,
        notice: int = NOTICE_DAYS,
        keep: Iterable[str] = (),
        seconds: float = SEARCH_SECONDS,
    ) -> Proposal:
        """Propose a course's nearest start from a new `ready` date, and whom to bring forward in its place.

        Its due date stays. `notice`, `keep` and `seconds` are as for `openings`.
        """
        snapshot, chosen = self._with_course(course, today)
        return slip(
            snapshot,
            chosen,
            date_argument("ready", ready),
            barred=self._barred(keep),
            notice=checked_notice(notice),
            seconds=checked_seconds(seconds),
        )

    def undo(self, change: int | Change, today: DateLike, *, reason: str = "") -> Change:
        """Restore what a change changed, as a further change. Undoing it again does nothing more.

        Raises:
            InputError: A later change has touched one of its patients or taken their minutes, or a day that
                it decided on has passed.
        """
        metadata = self._metadata(date_argument("today", today), "", reason)
        with self._database.writing() as connection:
            given = change.number if isinstance(change, Change) else change
            number = whole_number("change", given, 1, history.revision(connection))
            return committing.undo(connection, number, metadata.user, metadata.today, metadata.reason)

    def erase(self, label: str, today: DateLike) -> Change:
        """Erase a patient from the file, with their courses and history. That cannot be undone."""
        label = checked_label(label)
        metadata = self._metadata(date_argument("today", today), "Erased a patient", "")._replace(
            kind=ERASURE
        )
        with self._database.writing() as connection:
            if not history.erase_patient(connection, label):
                raise _no_such_patient(label)
            change = committing.stored_change(connection, history.add_change(connection, metadata))
        with contextlib.suppress(OSError):  # the rows are overwritten already, so this only makes sure
            self._database.remove_traces()
        return change

    def export(self, today: DateLike) -> dict[str, bytes]:
        """The content of `courses.csv`, `sessions.csv`, `changes.csv` and `schedule.xlsx`, by file name.

        The workbook imports to the same courses and sessions. It is left out past 500,000 rows.
        """
        day = date_argument("today", today)
        self._database.check_every_page()
        with self._database.reading() as connection:
            revision = history.revision(connection)
            problem = problem_in(centres.current_centre(connection).text)
            records = (
                courses.courses_since(connection, date.min),
                history.changes_between(connection, 1, revision),
            )
        return exporting.table_files(problem, *records, day)

    def calendars(self, today: DateLike, earlier: Mapping[str, bytes] | None = None) -> dict[str, bytes]:
        """Each room's iCalendar file, by its name. A session whose time is not published takes the whole day.

        Given the `earlier` files, the new ones update those sessions, and withdraw any that have gone.
        """
        snapshot = self._snapshot(today)
        return exporting.room_calendar_files(snapshot.problem, snapshot.courses, snapshot.today, earlier)


def _no_such_patient(label: str) -> InputError:
    """The error for a label that the schedule does not have."""
    return InputError(f"the schedule has no patient {brief(label)}; check the label", "label")


def _one_course(label: str, own: list[ScheduledCourse], name: str | None) -> ScheduledCourse:
    """The one of a patient's `own` courses that has a name, or without a name the only one."""
    if not own:
        raise _no_such_patient(label)
    matches = [course for course in own if name is None or course._is_named(str(name))]
    if len(matches) == 1:
        return matches[0]
    finding = counted(len(own), "course") if name is None else f"no course {brief(name)}"
    choices = " or ".join(f"{option('course', each.display_name)} ({course_in_words(each)})" for each in own)
    raise InputError(f"{own[0].label} has {finding}; give {choices}", "course")


def _course_on(schedule: Schedule, course: str | ScheduledCourse, day: date) -> str | ScheduledCourse:
    """For a label, the patient's course that alone has a session on a day; or else `course` itself."""
    if isinstance(course, ScheduledCourse):
        return course
    own = schedule.courses(checked_label(course))
    on_day = [each for each in own if any(session.date == day for session in each.sessions)]
    return on_day[0] if len(own) > 1 and len(on_day) == 1 else course


def _course_to_edit(connection: Connection, course: str | ScheduledCourse, today: date) -> ScheduledCourse:
    """The course that a user means: this very one, or a label's only unfinished one, or its only one."""
    if isinstance(course, ScheduledCourse):
        committing.check_current(connection, course)
        return course
    label = checked_label(course)
    own = courses.courses_of_patients(connection, [label])
    return _one_course(label, [each for each in own if each.is_unfinished(today)] or own, None)


def _patients_among(proposal: Proposal, labels: Iterable[str]) -> set[str]:
    """The keys of the patients with these labels, each of whom a proposal must change."""
    patients = {label_key(checked_label(label)): label for label in labels}
    if unchanged := patients.keys() - {change.course._patient for change in proposal.changes}:
        raise InputError(
            f"the proposal changes nothing for {brief(patients[min(unchanged)])}; leave that label out",
            "only",
        )
    return set(patients)
