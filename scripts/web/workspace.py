"""What one browser tab has open: a schedule, who is using it, and the tab's forms, log and jobs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_planner import Change
from pt_planner.facade import CentreEditor, InteractiveSchedule, Outlook, Renaming, Snapshot, outlook

from . import example
from .documents import Log
from .jobs import Jobs

# Kinds of job.
LOG = "log"
OUTLINE = "outline"
TIMETABLE = "timetable"
PROPOSAL = "proposal"
IMPORT = "import"  # also the uploaded table's key in the form

OUTLOOK = "outlook"  # in the form: the calendar as it was last drawn

GUEST = "guest"  # who changes the example without giving a name
_SECONDS_TO_AWAIT_LOG = 0.2  # so that a short log is fitted before the page is drawn


class Refusal(NamedTuple):
    """A value that a control could not apply, and why."""

    value: Any
    reason: str


class Step(NamedTuple):
    """A change that this tab has made, and what else to do if it is undone."""

    change: Change
    on_undo: Callable[[], None] | None


class Workspace:
    """One browser tab's schedule, user, log, jobs and forms. All that lasts is in the schedule."""

    def __init__(self) -> None:
        self.user = ""
        self.log: Log | None = None  # the last that was uploaded, even if it cannot be read
        self.log_by_headings: dict[tuple[str, ...], Log] = {}  # how each kind of log was last read
        self.fitted_from: Log | None = None  # the log from which this tab made the centre
        self.jobs = Jobs()
        self.steps: list[Step] = []  # those that this tab has not undone
        self.form: dict[str, Any] = {}  # what is typed or chosen
        self.refusals: dict[str, Refusal] = {}  # by the control's name
        self.outbox: list[dict[str, str]] = []  # files on their way to the browser
        self.notice = ""  # what the last action did
        self.noticed_change: Change | None = None  # the change that the last action made
        self.next_page: str | None = None  # the page to which the last action leads
        self.last_seen = time.monotonic()
        self._schedule: InteractiveSchedule | None = None
        self._snapshot: Snapshot | None = None
        self._outlooks: dict[int, Outlook] = {}  # of that snapshot, by their weeks

    @property
    def is_open(self) -> bool:
        """Whether the tab has a schedule, which may be the example."""
        return self._schedule is not None

    @property
    def schedule(self) -> InteractiveSchedule:
        """The open schedule, for reading."""
        assert self._schedule is not None
        return self._schedule

    @property
    def file(self) -> Path | None:
        """The open schedule's file; None for the example, or if none is open."""
        return self._schedule.path if self._schedule else None

    @property
    def is_example(self) -> bool:
        """Whether the open schedule is the example."""
        return self.is_open and self.file is None

    def named_user(self) -> str:
        """The name under which changes to a file are recorded. It is an error if none is given yet."""
        if not self.user:
            raise InputError(
                "every change is recorded with who made it; first give “Your name”, on the left", "user"
            )
        return self.user

    def for_changing(self) -> InteractiveSchedule:
        """The open schedule, set to record its changes under the user's name."""
        self.schedule.user = (self.user or GUEST) if self.is_example else self.named_user()
        return self.schedule

    @property
    def today(self) -> date:
        """The date that the planner has set; or else the example's, or this computer's."""
        return self.form.get("today") or (example.TODAY if self.is_example else date.today())

    @property
    def snapshot(self) -> Snapshot:
        """The schedule as the page shows it."""
        assert self._snapshot is not None
        return self._snapshot

    @property
    def problem(self) -> BookingProblem:
        """The booking problem of the open schedule's centre."""
        return self.snapshot.problem

    @property
    def centre_editor(self) -> CentreEditor:
        """An editor of the centre as it stands."""
        return CentreEditor(self.problem)

    def outlook(self, weeks: int = 1) -> Outlook:
        """The schedule's load and patients over so many weeks from today."""
        if weeks not in self._outlooks:
            self._outlooks[weeks] = outlook(self.snapshot, weeks)
        return self._outlooks[weeks]

    def refresh(self) -> None:
        """Read the schedule again, if it or the date has changed."""
        self.last_seen = time.monotonic()
        if self._schedule:
            snapshot = self._schedule.snapshot(self.today, self._snapshot)
            if snapshot is not self._snapshot:
                self._snapshot = snapshot
                self._outlooks = {}

    def open(self, schedule: InteractiveSchedule, page: str | None = "today") -> None:
        """Make this the tab's schedule, and go to any `page`. The last one's forms and results go."""
        self._schedule = schedule
        self._snapshot = None
        self.fitted_from = None
        self.steps = []
        self.form = {}
        self.refusals = {}
        self.next_page = page
        for kind in self.jobs.latest.keys() - {LOG, OUTLINE}:
            self.jobs.forget(kind)
        if schedule.path and self.log and example.is_its_log(self.log):
            self.close_log()
        self.refresh()

    def record(
        self, change: Change, on_undo: Callable[[], None] | None = None, announce: bool = True
    ) -> None:
        """Take note of a change that this tab has made, so that it is shown and can be undone."""
        if all(step.change.number != change.number for step in self.steps):
            self.steps.append(Step(change, on_undo))
        self.notice = f"{change.description}." if announce else ""
        self.noticed_change = change
        self.refresh()

    def undo(self, change: Change) -> None:
        """Undo a change, which may be someone else's."""
        undoing = self.for_changing().undo(change, self.today)
        undone = [step for step in self.steps if step.change.number == change.number]
        self.steps = [step for step in self.steps if step not in undone]
        self.notice = f"Undone: {change.description}."
        self.noticed_change = undoing
        self.refusals.clear()
        self.refresh()
        for step in undone:
            if step.on_undo:
                step.on_undo()

    def forget_patient(self, label: str) -> None:
        """Drop the steps and the results that may name a patient who has been erased."""
        self.steps = [step for step in self.steps if all(each.label != label for each in step.change.details)]
        for kind in (TIMETABLE, PROPOSAL, IMPORT):
            self.jobs.forget(kind)
        for key in (IMPORT, OUTLOOK):
            self.form.pop(key, None)
        self.refresh()

    def edit_centre(
        self, description: str, problem: BookingProblem, renamed: Sequence[Renaming] = ()
    ) -> None:
        """Give the centre an edited problem. The courses follow any room or category that is `renamed`."""
        if (problem, problem.assumptions) != (self.problem, self.problem.assumptions):
            text = self.centre_editor.rewrite_file(self.snapshot.centre.text, problem)
            self.record(
                self.for_changing().edit_centre(self.snapshot, description, text, renamed), announce=False
            )

    def replace_centre(self, description: str, text: str, log: Log | None = None) -> None:
        """Give the centre the text of another problem file, which may be fitted to a `log`."""
        earlier_log = self.fitted_from
        change = self.for_changing().edit_centre(self.snapshot, description, text)
        self.record(change, on_undo=lambda: setattr(self, "fitted_from", earlier_log))
        self.fitted_from = log
        self.refusals.clear()

    def change_log_reading(self, **changes: Any) -> None:
        """Set fields of the open `Log`, such as its `choices`, so that it is read and fitted again."""
        if self.log:
            self.log = replace(self.log, **changes)

    def close_log(self) -> None:
        """Drop the log and its jobs. A centre that was made from it stays."""
        self.log = None
        for kind in (LOG, OUTLINE):
            self.jobs.forget(kind)

    def fit_log(self) -> None:
        """Start fitting the log, if it or the way to read it has changed."""
        if self.log:
            self.jobs.ensure(LOG, "Reading the log", self.log, self.log.fit).wait(_SECONDS_TO_AWAIT_LOG)
